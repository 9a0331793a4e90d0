"""Stored bars that are screened again by the model's own guards, for some of its symbols.

So a return counts here only if a beta would count it too.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from monitor.core.base.observations import ObservationRows
from monitor.core.base.units import NEVER, Floats, Ints
from monitor.core.tape.clocks import Clocks
from monitor.core.tape.pairs import Pairs
from monitor.core.tape.price_state import PriceState
from monitor.core.tape.return_table import ReturnTable
from monitor.core.tape.screening import Screener
from monitor.core.tape.setup import ModelSetup
from monitor.core.tape.stored import StoredBar, StoredBars, as_steps, days_for_risk
from monitor.core.tape.suspects import Span, span_between

LONGEST_BRIDGE = 10  # On daily bars, a return over up to so many is kept, and not only over one.
_PRICES_AT_ONCE = 2**18

# The returns over one bar, the two parts of the bridges, and the observations that fit neither.
_LAYERS = _ONE_BAR, _OWN, _MARKET, _UNPLACED = range(4)


class ReturnBars:
    """The stored bars, and the last of them that have a return of the benchmark."""

    def __init__(self, setup: ModelSetup, stored: StoredBars) -> None:
        self.setup = setup
        self.stored = stored
        spec = setup.spec
        benchmark = setup.benchmark
        closes = [stored.bars[index] for index in stored.bars_with(benchmark).tolist()]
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
class ScreenedBars:
    """Some symbols, among them the benchmark, after the stored bars up to a time."""

    columns: Ints
    prices: PriceState
    until: int
    ends: Ints  # Those of the bars that `values` has.
    # The axes are (layer, symbol, bar). Only a daily model has more layers than the first.
    values: Floats

    @classmethod
    def at_the_base(cls, bars: ReturnBars, columns: Ints) -> "ScreenedBars":
        layers = len(_LAYERS) if bars.setup.spec.is_daily else 1
        prices = bars.stored.base.copy_of(columns)
        no_values = np.empty((layers, len(columns), 0))
        return cls(columns, prices, NEVER, np.empty(0, np.int64), no_values)

    def table(self, bars: ReturnBars) -> ReturnTable:
        """It must have been brought up to these bars."""
        table = ReturnTable(bars.setup, bars.spans, bars.ends, self.columns, self.values[_ONE_BAR])
        if not bars.setup.spec.is_daily:
            return table
        bridges = (self.values[_OWN], self.values[_MARKET])
        return replace(table, bridges=bridges, doubted_moves=self._doubted_moves(bars))

    def without(self, columns: Ints) -> "ScreenedBars":
        kept = np.flatnonzero(~np.isin(self.columns, columns))
        if len(kept) == len(self.columns):
            return self
        prices = self.prices.copy_of(kept)
        return replace(self, columns=self.columns[kept], prices=prices, values=self.values[:, kept])

    def _doubted_moves(self, bars: ReturnBars) -> dict[int, list[Span]]:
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
        unplaced = self.values[_UNPLACED]
        for place, bar in np.argwhere(~np.isnan(unplaced)).tolist():
            start, end = bars.spans[bar].tolist()
            ratio = 1 / (1 + unplaced.item(place, bar))
            moves[int(self.columns[place])].append(Span(start, end, ratio))
        return dict(moves)

    def _moves_across_seams(self, bars: ReturnBars) -> Iterator[tuple[int, Span]]:
        """Those of the bars whose two prices of the benchmark are on different scales."""
        benchmark = bars.setup.benchmark
        of_benchmark = self.values[_ONE_BAR, np.searchsorted(self.columns, benchmark)]
        for place in np.flatnonzero(np.isnan(of_benchmark)).tolist():
            before, after = (bar.prices() for bar in bars.pairs[place])
            if np.isnan(bars.setup.actions.growth(before, after)[benchmark]):
                for column in self.columns[(before.known & after.known)[self.columns]].tolist():
                    yield column, span_between(before, after, column)

    def joined(self, other: "ScreenedBars") -> "ScreenedBars":
        """The symbols of both, which must have been brought up to the same bars."""
        columns = np.union1d(self.columns, other.columns)
        prices = PriceState.blank(len(columns))
        values = np.empty((len(self.values), len(columns), len(self.ends)))
        for part in (self, other):
            places = np.searchsorted(columns, part.columns)
            prices.assign(places, part.prices, slice(None))
            values[:, places] = part.values
        return replace(self, columns=columns, prices=prices, values=values)

    def brought_up_to(self, bars: ReturnBars) -> "ScreenedBars":
        """Screen the bars that have closed since. This one must not be used again."""
        new_bars = bars.after(self.until)
        kept = int(np.isin(self.ends, bars.ends).sum())
        values = np.empty((len(self.values), len(self.columns), len(bars.ends)))
        values[..., :kept] = self.values[..., len(self.ends) - kept :]
        values[..., kept:] = np.nan

        prices = replace(self.prices, pairs=_PairsWithBenchmark(**vars(self.prices.pairs)))
        screener = Screener(bars.setup.subset(self.columns, snapshots=False), prices, Clocks())
        size = max(_PRICES_AT_ONCE // bars.stored.width, 1)
        for start in range(0, len(new_bars), size):
            steps = as_steps(new_bars[start : start + size], self.columns)
            for rows in screener.take_many(steps, keep_quotes=False).observations:
                self._fill_in(values, rows, bars, screener.setup)
        # These may have begun before the oldest bar, where a fresh run could not find them.
        values[_OWN:, :, :LONGEST_BRIDGE] = np.nan
        return ScreenedBars(self.columns, screener.prices, bars.stored.last_end, bars.ends, values)

    def _fill_in(
        self, values: Floats, rows: ObservationRows, bars: ReturnBars, setup: ModelSetup
    ) -> None:
        for returns, observed, ends in zip(rows.y, rows.observed, rows.bar_ends, strict=True):
            for end in np.unique(ends[observed]).tolist():
                place = int(np.searchsorted(bars.ends, end))
                if place < len(bars.ends) and bars.ends[place] == end:
                    own = np.where(observed & (ends == end), returns, np.nan)
                    self._put(values, own, place, bars, setup)

    def _put(
        self, values: Floats, returns: Floats, last: int, bars: ReturnBars, setup: ModelSetup
    ) -> None:
        """Find the bar at which each of one bar's observations starts, and keep it accordingly."""
        is_daily = setup.spec.is_daily
        longest = LONGEST_BRIDGE if is_daily else 1
        after = bars.pairs[last][1].prices(self.columns)
        is_unplaced = ~np.isnan(returns)
        is_in_a_gap = is_unplaced.copy()
        for first in range(last, max(last - longest, -1), -1):
            in_the_gap = values[_ONE_BAR, setup.benchmark, first:last]
            if not is_in_a_gap.any() or np.isnan(in_the_gap).any():
                break
            before = bars.pairs[first][0].prices(self.columns)
            # An observation between the same two prices was worked out in the very same way.
            starts_here = is_in_a_gap & (returns == setup.actions.growth(before, after) - 1)
            if first == last:
                values[_ONE_BAR, starts_here, last] = returns[starts_here]
            else:
                values[_OWN, starts_here, first:last] = 0
                values[_OWN, starts_here, last] = returns[starts_here]
                values[_MARKET, starts_here, first:last] = in_the_gap
                values[_MARKET, starts_here, last] = -in_the_gap.sum()
            is_unplaced &= ~starts_here
            is_in_a_gap &= ~before.known
        if is_daily:
            values[_UNPLACED, is_unplaced, last] = returns[is_unplaced]
