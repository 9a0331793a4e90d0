"""Ticks become bars, in event time.

The clock is the benchmark's latest event time, and everything up to `clock - lateness` is closed.
Each tick is judged against the clock as it stood when that tick arrived, so the way that ticks were
grouped into calls cannot matter.

A bar longer than a minute is collected in slices of one minute, because portfolios are revalued
that often. A tick that comes too late for its own slice, but not for its bar, goes into the first
open slice. A bar of a minute or less is a single slice.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.events import Ticks
from monitor.core.base.grid import run_starts
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import MINUTE, NEVER, Bools, Floats, Ints
from monitor.core.tape.late import LateTicks
from monitor.core.tape.steps import Bar, Step, Steps

_FEW_SLICES = 4  # So many slices that were open already may join a batch.


@dataclass(frozen=True)
class LateRows:
    """Ticks for closed bars that may still be amended, in order of arrival."""

    columns: Ints
    times: Ints
    prices: Floats
    ends: Ints
    are_closes: Bools  # Which of them are stamped as a day's close.


@dataclass(frozen=True)
class BarLimits:
    """The width of new arrays, how many slices may be open, and which bars may close or change."""

    width: int
    max_open: int
    horizon: int
    amendable: tuple[int, int]  # Late ticks still count for the bars that end in (start, end].
    batch_size: int = 0  # So many slices may close together, as `Steps`.


@dataclass
class Bars:
    """One model's open bars, and the clocks that close them."""

    clock: int = NEVER  # The benchmark's latest event time.
    session_clock: int = NEVER  # The same, counting only ticks inside a trading session.
    closed_until: int = NEVER  # Every slice that ends by this time is closed.
    slices: dict[int, Bar] = field(default_factory=dict)  # The open slices, by their own end.
    partial_bar: Bar | None = None  # The closed slices of a bar that is still open, merged.

    def add(
        self,
        ticks: Ticks,
        columns: Ints,
        benchmark: int,
        spec: ModelSpec,
        limits: BarLimits,
        counts: Counter[str],
        late_ticks: LateTicks,
    ) -> Iterator[Step | Steps | LateRows]:
        """Take in ticks. Yields the steps that they close, and in between those that amend.

        `counts` is raised by the number of ticks that were "late", or "refused" by the limits.
        """
        of_benchmark = columns == benchmark
        clocks = np.maximum.accumulate(np.where(of_benchmark, ticks.times, self.clock))
        self.clock = int(clocks.max(initial=self.clock))
        closed = np.maximum(np.minimum(clocks - spec.lateness, limits.horizon), self.closed_until)

        times, ends = spec.grid.place(ticks.times)
        in_session = ends != NEVER
        self.session_clock = int(times[of_benchmark & in_session].max(initial=self.session_clock))
        slice_ends = ends
        if spec.grid.length > MINUTE:
            slice_ends = np.minimum((np.maximum(times, closed) // MINUTE + 1) * MINUTE, ends)
        timely, cuts = ends > closed, []
        amending = late = in_session & ~timely
        if late.any():
            counts["late"] += int(np.count_nonzero(late))
            amending = late & (limits.amendable[0] < ends) & (ends <= limits.amendable[1])
            lost = np.flatnonzero(late & ~amending)
            late_ticks.add(columns[lost], times[lost], clocks[lost] - times[lost])
            cuts = (np.flatnonzero(np.diff(amending)) + 1).tolist()

        for start, stop in pairwise([0, *cuts, len(columns)] if len(columns) else []):
            if amending[start]:
                run = slice(start, stop)
                yield from self.close(int(closed[stop - 1]))
                are_closes = spec.grid.are_closes(ticks.times[run])
                yield LateRows(columns[run], times[run], ticks.prices[run], ends[run], are_closes)
                continue
            due, rows = (
                int(clocks[stop - 1]) - spec.lateness,
                start + np.flatnonzero(timely[start:stop]),
            )
            if limits.batch_size and ticks.trade_ids is None and len(self.slices) < limits.max_open:
                placed = _Placed(columns, times, ticks.prices, slice_ends, ends)
                rows = _in_order(rows, slice_ends)
                count = np.searchsorted(
                    slice_ends[rows], limit := min(due, limits.horizon), "right"
                )
                yield from self._close_many(placed.take(rows[:count]), limit, limits)
                rows = rows[count:]
            for group in _groups(rows, slice_ends):
                slice_end = int(slice_ends[group[0]])
                if slice_end not in self.slices:
                    yield from self._make_room(slice_end, due, limits, counts)
                    if len(self.slices) >= limits.max_open:
                        counts["refused"] += len(group)
                        continue
                    self.slices[slice_end] = Bar(int(ends[group[0]]), Prices.blank(limits.width))
                trade_ids = None if ticks.trade_ids is None else ticks.trade_ids[group]
                self.slices[slice_end].add(
                    columns[group], times[group], ticks.prices[group], trade_ids
                )
            yield from self.close(min(due, limits.horizon))

    def _close_many(
        self, ticks: "_Placed", limit: int, limits: BarLimits
    ) -> Iterator[Step | Steps]:
        """Close the slices of these ticks, which are in order and all end by `limit`."""
        firsts = run_starts(ticks.slice_ends)
        if len(firsts) and len(self.slices) > _FEW_SLICES:
            yield from self.close(int(ticks.slice_ends[0]) - 1)
        for start in range(0, len(firsts), limits.batch_size):
            own, later = np.split(firsts[start:], [limits.batch_size])
            stop = int(later[0]) if len(later) else len(ticks.times)
            until = int(ticks.slice_ends[stop]) - 1 if len(later) else limit
            earlier = {end: self.slices.pop(end) for end in list(self.slices) if end <= until}
            bar_ends = dict(
                zip(ticks.slice_ends[own].tolist(), ticks.ends[own].tolist(), strict=True)
            )
            bar_ends |= {end: bar.end for end, bar in earlier.items()}
            times, ends = np.array(sorted(bar_ends.items())).T

            flat, shape = Prices.blank(len(times) * limits.width), (-1, limits.width)
            prices = Prices(flat.time.reshape(shape), flat.price.reshape(shape))
            for end, bar in earlier.items():
                prices[int(np.searchsorted(times, end))].take(bar.prices, bar.prices.known)
            offsets, part = (
                np.searchsorted(times, ticks.slice_ends[own]) * limits.width,
                slice(own[0], stop),
            )
            cells = offsets.repeat(np.diff(own, append=stop)) + ticks.columns[part]
            flat.add(cells, ticks.times[part], ticks.prices[part])

            self.closed_until = until
            yield from self._close_partial_bar(int(times[0]) - 1)
            steps = Steps.of_slices(times, ends, prices, self.partial_bar, until)
            last = steps[len(steps) - 1].bar
            self.partial_bar = Bar(last.end, last.prices.copy()) if last.end > until else None
            yield steps

    def _make_room(
        self, slice_end: int, due: int, limits: BarLimits, counts: Counter[str]
    ) -> Iterator[Step]:
        """Close what is `due` before a new slice. Over the limit, the furthest slice is dropped."""
        yield from self.close(min(due, limits.horizon, slice_end - 1))
        # Rather than refuse ticks, close a slice that only the horizon keeps open.
        if len(self.slices) >= limits.max_open:
            yield from self.close(min(due, slice_end - 1, min(self.slices)))
        if len(self.slices) >= limits.max_open and slice_end < (furthest := max(self.slices)):
            counts["refused"] += int(self.slices.pop(furthest).prices.known.sum())

    def close(self, limit: int) -> Iterator[Step]:
        """Close every slice and bar that ends at or before `limit`."""
        if limit <= self.closed_until:
            return
        self.closed_until = limit
        for slice_end in sorted(slice_end for slice_end in self.slices if slice_end <= limit):
            part = self.slices.pop(slice_end)
            yield from self._close_partial_bar(slice_end - 1)
            bar = self.partial_bar or part
            if bar is not part:
                bar.merge(part)
            self.partial_bar = bar if slice_end < bar.end else None
            yield Step(slice_end, bar, ticked=True)
        yield from self._close_partial_bar(limit)

    def last_end(self, limit: int) -> int:
        """The end of the last slice or bar that holds ticks and ends by `limit`, or NEVER."""
        ends = [*self.slices, *(bar.end for bar in self.unfinished())]
        return max((end for end in ends if end <= limit), default=NEVER)

    def unfinished(self) -> list[Bar]:
        """Every bar that is not complete: the open slices, and the partial bar."""
        return [*self.slices.values(), *([self.partial_bar] if self.partial_bar else [])]

    def _close_partial_bar(self, limit: int) -> Iterator[Step]:
        if (bar := self.partial_bar) and bar.end <= limit:
            self.partial_bar = None
            yield Step(bar.end, bar, ticked=False)


class _Placed(NamedTuple):
    """Ticks, each with the end of its slice and of its bar."""

    columns: Ints
    times: Ints
    prices: Floats
    slice_ends: Ints
    ends: Ints

    def take(self, rows: Ints) -> "_Placed":
        is_run = len(rows) and bool((rows[1:] == rows[:-1] + 1).all())
        part = slice(rows[0], rows[-1] + 1) if is_run else rows
        rest = self.slice_ends[part], self.ends[part]
        return _Placed(self.columns[part], self.times[part], self.prices[part], *rest)


def _in_order(rows: Ints, slice_ends: Ints) -> Ints:
    """These ticks, earliest slice first, keeping their order within each slice."""
    own = slice_ends[rows]
    return rows if (own[:-1] <= own[1:]).all() else rows[np.argsort(own, kind="stable")]


def _groups(rows: Ints, slice_ends: Ints) -> Iterator[Ints]:
    """These ticks, a slice at a time."""
    rows = _in_order(rows, slice_ends)
    if len(rows) and slice_ends[rows[0]] == slice_ends[rows[-1]]:  # This is the usual case.
        yield rows
    elif len(rows):
        yield from np.split(rows, run_starts(slice_ends[rows])[1:])
