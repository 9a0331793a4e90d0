"""Bars become observations: two returns over the very same span.

Each symbol remembers the last bar in which both it and the benchmark had a price. Matching the
bars before taking returns keeps a missing bar from biasing beta.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns, Prices, latest_rows
from monitor.core.base.grid import Grid
from monitor.core.base.observations import ObservationRows, Observations
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.tape.actions import CorporateActions
from monitor.core.tape.guard import Verdict


@dataclass
class PricePair(Columns):
    """Each symbol's price in one bar, and the benchmark's price in that same bar."""

    own: Prices
    benchmark: Prices

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(Prices.blank(width), Prices.blank(width))

    def take(self, other: "PricePair", where: Bools) -> None:
        self.own.take(other.own, where)
        self.benchmark.take(other.benchmark, where)

    def clear(self, where: Bools) -> None:
        self.own.clear(where)
        self.benchmark.clear(where)


@dataclass
class Pairs(Columns):
    """Turns each bar into returns, by remembering where every symbol's next return starts."""

    start: PricePair
    pending: PricePair  # A bar in which the guard held back one of the two prices.
    first_paired_time: Ints  # When each symbol first had a price beside the benchmark's.

    includes_benchmark = False  # Whether the benchmark is paired with itself. It is not a field.

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(PricePair.blank(width), PricePair.blank(width), np.full(width, NEVER))

    def settle(self, verdict: Verdict, benchmark: int) -> None:
        """Forget the pairs that hold a bad print, or a price from before a new level."""
        restart = verdict.new_level | verdict.bad_opening
        if not (restart | verdict.dropped).any():
            return
        self.start.clear(restart | restart[benchmark])
        own_was_judged = self.pending.own.time == verdict.judged.time
        self.pending.clear(np.where(own_was_judged, verdict.dropped, verdict.new_level))
        was_judged = self.pending.benchmark.time == verdict.judged.time[benchmark]
        self.pending.clear(
            np.where(was_judged, verdict.dropped[benchmark], verdict.new_level[benchmark])
        )

    def forget(self, where: Bools) -> None:
        """Let these symbols' next returns start from their next prices."""
        self.start.clear(where)
        self.pending.clear(where)

    def take_pending(
        self, bar: Prices, benchmark: int, grid: Grid, actions: CorporateActions
    ) -> Observations | None:
        """The observations of held bars that stood. Call it after `settle` and before `advance`.

        Once a symbol and the benchmark have a price in this bar, both held prices have been judged.
        """
        due = bar.known & bar.known[benchmark] & self.pending.own.known
        if not due.any():
            return None
        times = np.where(due, self.pending.own.time, bar.time[benchmark])
        returns, observed = self._returns_to(
            self.pending, due, grid.earliest_return_start(times), benchmark, actions
        )
        self.pending.clear(due)
        return Observations(returns, observed, grid.place(times)[1]) if observed.any() else None

    def advance(
        self,
        bar: Prices,
        end: int,
        verdict: Verdict,
        benchmark: int,
        grid: Grid,
        actions: CorporateActions,
    ) -> Observations:
        """The observations of the bar that ends at `end`."""
        now = PricePair(bar, bar.broadcast(benchmark))
        both = bar.known & bar.known[benchmark]
        both[benchmark] &= self.includes_benchmark
        paired = both & verdict.accepted & verdict.accepted[benchmark]
        earliest = grid.earliest_return_start(bar.time[benchmark])
        returns, observed = self._returns_to(now, paired, earliest, benchmark, actions)
        if verdict.held.any():
            self.pending.take(now, both & ~paired)
        is_first = paired & (self.first_paired_time == NEVER)
        np.copyto(self.first_paired_time, bar.time, where=is_first)
        return Observations(returns, observed, np.full(len(observed), end))

    def advance_many(
        self, bars: Prices, steps: Ints, ends: Ints, benchmark: int, grid: Grid
    ) -> ObservationRows:
        """`advance` for many bars that have the benchmark, and no doubtful price or action."""
        market_times = bars.time[:, benchmark]
        market_prices = bars.price[:, benchmark]
        paired = bars.known
        paired[:, benchmark] &= self.includes_benchmark
        # Row 0 of each start is the present one, and the other rows follow the bars.
        start_bars = latest_rows(paired)
        own_starts = bars.after(self.start.own).at(start_bars)
        market_starts = np.append(np.nan, market_prices).take(start_bars)
        np.copyto(market_starts, self.start.benchmark.price, where=start_bars == 0)

        x = market_prices[:, None] / market_starts[:-1]
        y = bars.price / own_starts.price[:-1]
        earliest = grid.earliest_return_start(market_times[:, None])
        observed = paired & (own_starts.time[:-1] >= earliest)
        for growth in (x, y):
            growth -= 1
            growth[~observed] = 0

        if len(steps):
            has_moved_on = start_bars[-1] > 0
            self.start.own = own_starts[-1].copy()
            last = Prices(market_times[start_bars[-1] - 1], market_starts[-1])
            self.start.benchmark.take(last, has_moved_on)
            new = np.flatnonzero(has_moved_on & (self.first_paired_time == NEVER))
            self.first_paired_time[new] = bars.time[paired[:, new].argmax(axis=0), new]
        return ObservationRows(
            steps=steps,
            are_held=np.zeros(len(steps), bool),
            x=x,
            y=y,
            observed=observed,
            bar_ends=np.broadcast_to(ends[:, None], x.shape),
            bar_numbers=np.broadcast_to(grid.bar_numbers(ends)[:, None], x.shape),
        )

    def _returns_to(
        self,
        end: PricePair,
        where: Bools,
        earliest: Ints,
        benchmark: int,
        actions: CorporateActions,
    ) -> tuple[Floats, Bools]:
        """The returns that start no earlier than `earliest`. Then `end` becomes the new start."""
        market = actions.growth(self.start.benchmark, end.benchmark, benchmark)
        returns = np.array([market, actions.growth(self.start.own, end.own)]) - 1
        observed = where & (self.start.own.time >= earliest) & ~np.isnan(returns[0] + returns[1])
        self.start.take(end, where)
        return np.where(observed, returns, 0.0), observed
