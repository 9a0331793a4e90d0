"""Symbols' returns from each stored bar to the next, lined up by the benchmark's bars.

They are a function of the stored bars and their base, and nothing here is stored. The bars are
screened again by the model's own guards, so a return counts only if a beta would count it too.
Only the symbols that are asked for are screened, and each bar only once until its symbol's past
changes. A model whose returns nobody reads does no work for them.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import TypeVar

import numpy as np

from monitor.core.base.grid import LONG_WEEKEND, Grid
from monitor.core.base.observations import ObservationRows
from monitor.core.base.units import DAY, NEVER, Floats, Ints
from monitor.core.tape.clocks import Clocks
from monitor.core.tape.pairs import Pairs
from monitor.core.tape.price_state import PriceState
from monitor.core.tape.screening import Screener
from monitor.core.tape.setup import ModelSetup
from monitor.core.tape.stored import StoredBar, StoredBars, as_steps, days_for_risk
from monitor.core.tape.suspects import Span, span_between
from monitor.core.tape.tape import Tape

_PRICES_AT_ONCE = 2**18

_Count = TypeVar("_Count", int, Ints)


@dataclass(frozen=True, eq=False)
class ReturnTable:
    """The latest returns of some symbols and of the benchmark, oldest first. It never changes."""

    setup: ModelSetup
    spans: Ints  # For each bar, the times of the benchmark's prices before it and in it.
    columns: Ints  # The symbols, in order.
    values: Floats  # The axes are (symbol, bar). NaN where a price is missing or is not trusted.
    # By column, the last moves that are left out and may be real. They wait for the next bar, for
    # the user to say whether they were splits, or for a file that joins two scales of prices.
    doubted_moves: Mapping[int, Sequence[Span]] = field(default_factory=dict)

    def of(self, columns: Ints, bars: int) -> Floats:
        """A copy of some symbols' returns in the last so many bars."""
        return self.values[np.searchsorted(self.columns, columns), -bars:]

    def of_benchmark(self, bars: int) -> Floats:
        return self._of_benchmark[-bars:]

    @cached_property
    def ends(self) -> Ints:
        """The end of each bar."""
        _, ends = self.setup.spec.grid.place(self.spans[:, 1])
        return ends

    @cached_property
    def _of_benchmark(self) -> Floats:
        return np.asarray(self.values[np.searchsorted(self.columns, self.setup.benchmark)])

    @cached_property
    def sessions(self) -> Ints:
        """How many trading days each return of a daily model spans."""
        _, starts = self.setup.spec.grid.place(self.spans[:, 0])
        return _sessions_between(starts, self.ends, self.setup.spec.grid)

    def sessions_since(self, time: int) -> int:
        """How many whole trading days have passed between its last bar and this time."""
        grid = self.setup.spec.grid
        days = grid.bars_between(int(self.ends[-1]), time)
        if grid.calendar:
            return days
        return _weekdays_among(days) if days >= LONG_WEEKEND else 0


def _sessions_between(starts: Ints, ends: Ints, grid: Grid) -> Ints:
    if grid.calendar is None:
        days = (ends - starts) // DAY
        return np.where(days > LONG_WEEKEND, _weekdays_among(days), 1)
    dates = np.unique(grid.calendar.days)
    return np.searchsorted(dates, grid.dates(ends)) - np.searchsorted(dates, grid.dates(starts))


def _weekdays_among(days: _Count) -> _Count:
    return days * 5 // 7


class StoredReturns:
    """It keeps the returns that it has worked out. Tell it whenever the tape's past changes."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape
        self._screened: _Screened | None = None
        self._table: ReturnTable | None = None
        self._changed: set[str] = set()

    @property
    def setup(self) -> ModelSetup:
        return self._tape.setup

    @property
    def bars_per_year(self) -> float:
        return self._tape.spec.annual_bars(self._tape.clocks.trades_on_weekends)

    def forget(self, symbols: Iterable[str] | None = None) -> None:
        """The past of these symbols has changed, or else that of all."""
        if symbols is None:
            self._screened = None
            self._table = None
        elif self._screened:
            self._changed.update(symbols)

    def table(self, columns: Ints) -> ReturnTable:
        """A table that has at least these symbols."""
        setup = self.setup
        stored = self._tape.stored
        wanted = np.union1d(columns, [setup.benchmark])
        if stored is None:
            return ReturnTable(
                setup, np.empty((0, 2), np.int64), wanted, np.empty((len(wanted), 0))
            )
        screened = self._still_true(stored)
        table = self._table
        if screened and table and table.setup is setup and screened.until == stored.last_end:
            is_whole = screened.columns is table.columns
            if is_whole and np.isin(wanted, table.columns).all():
                return table

        bars = _Bars(setup, stored)
        if screened:
            screened = screened.brought_up_to(bars)
        missing = np.setdiff1d(wanted, screened.columns) if screened else wanted
        if len(missing):
            new = _Screened.at_the_base(stored, np.union1d(missing, [setup.benchmark]))
            new = new.brought_up_to(bars)
            screened = screened.joined(new) if screened else new
        assert screened
        self._screened = screened
        moves = screened.doubted_moves(bars) if setup.spec.is_daily else {}
        self._table = ReturnTable(setup, bars.spans, screened.columns, screened.values, moves)
        return self._table

    def _still_true(self, stored: StoredBars) -> "_Screened | None":
        """What was screened before, without the symbols whose past has changed since."""
        changed = self._changed | stored.outdated.keys()
        self._changed = set(stored.outdated)  # These may change again before they are rebuilt.
        screened = self._screened
        if screened is None or screened.until < stored.base_end:
            return None
        if self._tape.spec.benchmark in changed:
            return None
        universe = self.setup.universe
        return screened.without(universe.locate(changed & universe.columns.keys()))


class _Bars:
    """The stored bars, and the last of them that have a return of the benchmark."""

    def __init__(self, setup: ModelSetup, stored: StoredBars) -> None:
        self.setup = setup
        self.stored = stored
        spec = setup.spec
        benchmark = setup.benchmark
        prices = np.array([bar.stored.price[benchmark] for bar in stored.bars])
        closes = [stored.bars[index] for index in np.flatnonzero(~np.isnan(prices)).tolist()]
        times = np.array([bar.time_of(benchmark) for bar in closes], np.int64)
        has_return = times[:-1] >= spec.grid.earliest_return_start(times[1:])
        count = spec.method.window
        if spec.is_daily:
            count = max(count, days_for_risk(count))
        starts = np.flatnonzero(has_return)[-count:]
        self.pairs = [(closes[index], closes[index + 1]) for index in starts.tolist()]
        self.ends = np.array([after.end for _, after in self.pairs], np.int64)
        self.spans = np.column_stack([times[starts], times[starts + 1]])

    def after(self, time: int) -> Sequence[StoredBar]:
        bars = self.stored.bars
        return bars[bisect_right(bars, time, key=attrgetter("end")) :]


class _PairsWithBenchmark(Pairs):
    includes_benchmark = True


@dataclass(frozen=True)
class _Screened:
    """Some symbols, among them the benchmark, after the stored bars up to a time."""

    columns: Ints
    prices: PriceState
    until: int
    ends: Ints  # Those of the bars that `values` has.
    values: Floats

    @classmethod
    def at_the_base(cls, stored: StoredBars, columns: Ints) -> "_Screened":
        no_values = np.empty((len(columns), 0))
        return cls(columns, stored.base.copy_of(columns), NEVER, np.empty(0, np.int64), no_values)

    def without(self, columns: Ints) -> "_Screened":
        kept = np.flatnonzero(~np.isin(self.columns, columns))
        if len(kept) == len(self.columns):
            return self
        prices = self.prices.copy_of(kept)
        return replace(self, columns=self.columns[kept], prices=prices, values=self.values[kept])

    def doubted_moves(self, bars: _Bars) -> dict[int, list[Span]]:
        setup = bars.setup
        moves = defaultdict[int, list[Span]](list)
        guard = self.prices.guard
        for place in np.flatnonzero(guard.held.known).tolist():
            moves[int(self.columns[place])].append(span_between(guard.accepted, guard.held, place))
        for suspects in (self.prices.suspects.splits, self.prices.suspects.others):
            for place in np.flatnonzero(suspects.known).tolist():
                column = int(self.columns[place])
                span = suspects.of(place)
                if not setup.actions.declared(column, span.start, span.end):
                    moves[column].append(span)
        for column, span in self._moves_across_seams(bars):
            moves[column].append(span)
        return dict(moves)

    def _moves_across_seams(self, bars: _Bars) -> Iterator[tuple[int, Span]]:
        """Those of the bars whose two prices of the benchmark are on different scales."""
        benchmark = bars.setup.benchmark
        of_benchmark = self.values[np.searchsorted(self.columns, benchmark)]
        for place in np.flatnonzero(np.isnan(of_benchmark)).tolist():
            before, after = (bar.prices() for bar in bars.pairs[place])
            if np.isnan(bars.setup.actions.growth(before, after)[benchmark]):
                for column in self.columns[(before.known & after.known)[self.columns]].tolist():
                    yield column, span_between(before, after, column)

    def joined(self, other: "_Screened") -> "_Screened":
        """The symbols of both, which must have been brought up to the same bars."""
        columns = np.union1d(self.columns, other.columns)
        prices = PriceState.blank(len(columns))
        values = np.empty((len(columns), len(self.ends)))
        for part in (self, other):
            places = np.searchsorted(columns, part.columns)
            prices.assign(places, part.prices, slice(None))
            values[places] = part.values
        return replace(self, columns=columns, prices=prices, values=values)

    def brought_up_to(self, bars: _Bars) -> "_Screened":
        """Screen the bars that have closed since. This one must not be used again."""
        new_bars = bars.after(self.until)
        kept = int(np.isin(self.ends, bars.ends).sum())
        values = np.empty((len(self.columns), len(bars.ends)))
        values[:, :kept] = self.values[:, len(self.ends) - kept :]
        values[:, kept:] = np.nan

        prices = replace(self.prices, pairs=_PairsWithBenchmark(**vars(self.prices.pairs)))
        screener = Screener(bars.setup.subset(self.columns, snapshots=False), prices, Clocks())
        size = max(_PRICES_AT_ONCE // bars.stored.width, 1)
        for start in range(0, len(new_bars), size):
            steps = as_steps(new_bars[start : start + size], self.columns)
            for rows in screener.take_many(steps, keep_quotes=False).observations:
                self._fill_in(values, rows, bars, screener.setup)
        return _Screened(self.columns, screener.prices, bars.stored.last_end, bars.ends, values)

    def _fill_in(
        self, values: Floats, rows: ObservationRows, bars: _Bars, setup: ModelSetup
    ) -> None:
        """Keep the observations that are returns over one bar. One that spans a gap is not."""
        for returns, observed, ends in zip(rows.y, rows.observed, rows.bar_ends, strict=True):
            for end in np.unique(ends[observed]).tolist():
                place = int(np.searchsorted(bars.ends, end))
                if place == len(bars.ends) or bars.ends[place] != end:
                    continue
                before, after = (bar.prices(self.columns) for bar in bars.pairs[place])
                # An observation between the same two prices was worked out in the very same way.
                is_one_bar = returns == setup.actions.growth(before, after) - 1
                np.copyto(values[:, place], returns, where=observed & (ends == end) & is_one_bar)
