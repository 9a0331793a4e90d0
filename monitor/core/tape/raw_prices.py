"""Turning adjusted prices back into the raw ones at which books are valued.

A fill's price is raw, and so is a broker's NAV. A file's ratio of its two closes gives the raw one.
It is then divided by the later declared splits, because `CorporateActions.share_dates` converts
quantities to the shares after those. Some vendors have already divided their raw closes so.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations
from math import inf, isnan, log, nan, prod
from typing import NamedTuple

import numpy as np

from monitor.core.base.raw_ratios import RawRatios, ratios_at, step_at
from monitor.core.base.units import FOREVER, Floats, Ints
from monitor.core.tape.raw_jumps import FileActions, Jumps, shows_splits


class AdjustedHistory(NamedTuple):
    """What is known of one symbol's adjusted prices."""

    column: int
    spans: Sequence[tuple[int, int]]
    ratios: RawRatios
    links: Mapping[int, float]  # As in its scale, but each at the start of its day.
    actions: FileActions
    jumps: Jumps


class Division(NamedTuple):
    """The span, perhaps empty, in which raw closes have yet to be divided by a later split."""

    start: int
    stop: int
    split: float


class _Piece(NamedTuple):
    column: int
    start: int
    stop: int
    factor: float


class RawPrices:
    """The factors that make the stored prices of all symbols raw."""

    def __init__(self, histories: Iterable[AdjustedHistory]) -> None:
        pieces: list[_Piece] = []
        self.divisions: dict[int, list[Division]] = {}  # By column, one for each split.
        for history in histories:
            divisions = _divisions(history)
            pieces += _pieces(history, divisions)
            if divisions:
                self.divisions[history.column] = divisions
        self._columns = np.array([piece.column for piece in pieces], np.int64)
        self._starts = np.array([piece.start for piece in pieces], np.int64)
        self._stops = np.array([piece.stop for piece in pieces], np.int64)
        self._factors = np.array([piece.factor for piece in pieces], float)

    def __bool__(self) -> bool:
        """Whether any price is known not to be raw."""
        return len(self._factors) > 0

    def factors(self, times: Ints) -> Floats:
        """For the prices of all symbols at these times, which may have a row for each step.

        A factor is NaN if the price includes a declared dividend, and its raw close is unknown.
        """
        rows = np.atleast_2d(times)
        factors = np.ones(rows.shape)
        earliest = rows.min(axis=0)[self._columns]
        latest = rows.max(axis=0)[self._columns]
        near = np.flatnonzero((self._starts <= latest) & (earliest < self._stops))
        own = rows[:, self._columns[near]]
        steps, places = np.nonzero((self._starts[near] <= own) & (own < self._stops[near]))
        factors[steps, self._columns[near[places]]] = self._factors[near[places]]
        return factors.reshape(times.shape)

    def factor(self, column: int, time: int) -> float:
        """That of one price."""
        own = (self._columns == column) & (self._starts <= time) & (time < self._stops)
        return float(self._factors[own].prod())

    def changes(self, since: int, until: int) -> Iterator[tuple[int, int]]:
        """The time and the column of each change of a known factor in this span."""
        for times in (self._starts, self._stops):
            within = (since < times) & (times <= until) & ~np.isnan(self._factors)
            yield from zip(times[within].tolist(), self._columns[within].tolist(), strict=True)


def _pieces(history: AdjustedHistory, divisions: Sequence[Division]) -> Iterator[_Piece]:
    """Those with a factor of 1 are left out."""
    last_dividend = max(history.actions.dividends, default=None)
    edges = [time for each in divisions for time in (each.start, each.stop)]
    starts = sorted({*history.ratios, *edges})
    values = ratios_at(history.ratios, np.array(starts, np.int64)).tolist()
    for start, stop, ratio in zip(starts, [*starts[1:], FOREVER], values, strict=False):
        divisor = prod(each.split for each in divisions if each.start <= start < each.stop)
        factor = (1.0 if isnan(ratio) else ratio) / divisor
        if abs(factor - 1) > 1e-9:
            yield _Piece(history.column, start, stop, factor)
        elif isnan(ratio) and last_dividend is not None and start < last_dividend:
            yield _Piece(history.column, start, min(stop, last_dividend), nan)


def _divisions(history: AdjustedHistory) -> list[Division]:
    """One for each split, the latest first."""
    splits = history.actions.splits
    times = sorted(splits, reverse=True)
    starts = {
        time: next(start for start, end in history.spans if start < time <= end) for time in times
    }
    stops = {time: jump.time for time in times if (jump := history.jumps[time])}
    # Files from before a split may be linked to later ones that did not go back as far. The latest
    # link is matched first, because a split is in the first file that was downloaded after it.
    for link_time, step in sorted(_steps_at_links(history).items(), reverse=True):
        later = {
            time: splits[time]
            for time in times
            if time not in stops and starts[time] < link_time <= time
        }
        stops.update(dict.fromkeys(_splits_in_step(step, later), link_time))
    return [Division(starts[time], stops.get(time, starts[time]), splits[time]) for time in times]


def _steps_at_links(history: AdjustedHistory) -> dict[int, float]:
    """Where two files meet, the older one's raw closes over the newer one's."""
    steps = {}
    for start, link in history.links.items():
        step = step_at(history.ratios, start)
        steps[start] = link if isnan(step) else link * step
    return steps


def _splits_in_step(step: float, splits: Mapping[int, float]) -> list[int]:
    """The times of the consecutive splits that best explain a step. A tie goes to the latest."""
    times = sorted(splits, reverse=True)
    best: list[int] = []
    least_error = inf
    for first, stop in combinations(range(len(times) + 1), 2):
        ratios = [splits[time] for time in times[first:stop]]
        error = abs(log(step / prod(ratios)))
        if error < least_error and shows_splits(step, ratios):
            best = times[first:stop]
            least_error = error
    return best
