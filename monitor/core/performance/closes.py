"""A run of a model's closes: their times, and how prices moved from each to the next."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.grid import LONG_WEEKEND
from monitor.core.base.units import DAY, Bools, Floats, Ints
from monitor.core.model.market import Market
from monitor.core.tape.actions import Crossing
from monitor.core.tape.unit_changes import have_changed_unit


class Closes:
    """Close 0 is the start. Each later one ends a bar, and is one of a market's steps."""

    def __init__(self, start: Market, market: Market, steps: Ints) -> None:
        self.start = start
        self.market = market
        self.steps = steps
        self.grid = market.spec.grid
        self.ends = np.append(start.times[0], np.array(market.times)[steps])
        self.times = self.grid.closing_times(self.ends)  # Later facts belong to the next bar.
        self.dates = self.grid.dates(self.ends)
        rows = Prices(np.atleast_2d(market.marks.time), np.atleast_2d(market.marks.price))
        self.marks = rows[steps].after(start.marks)

    @property
    def bar_count(self) -> int:
        return len(self.steps)

    def market_at(self, close: int) -> Market:
        return self.market.at(int(self.steps[close - 1])) if close else self.start

    def bar_of(self, time: int) -> int:
        """The bar that a statement or a fill belongs to. Bar 0 ends at close 1."""
        return int(np.searchsorted(self.times, time)) - 1

    @cached_property
    def are_at_the_bell(self) -> Bools:
        """Which closes are at the very end of their day."""
        return np.asarray(self.ends >= self.grid.day_ends(self.ends - 1))

    @cached_property
    def end_days(self) -> Bools:
        """Which closes are known to be the last of their day.

        The start counts only if that was not known when it closed.
        """
        at_the_bell = self.are_at_the_bell
        is_last = at_the_bell | np.append(self.dates[:-1] < self.dates[1:], False)
        is_last[0] &= ~at_the_bell[0]
        return np.asarray(is_last)

    @cached_property
    def benchmark_returns(self) -> Floats:
        column = self.market.benchmark
        own = Prices(self.marks.time[:, column], self.marks.price[:, column])
        growth = self.market.actions.growth(own[:-1], own[1:], column)
        return np.where(self.changes_of_unit[1:, column], np.nan, growth - 1)

    @cached_property
    def changes_of_unit(self) -> Bools:
        """For each close, which prices are in another unit than at the one before."""
        if not self.market.suspects.units.known.any():
            return np.zeros(self.marks.price.shape, bool)
        return have_changed_unit(np.abs(np.log(self.growth)), self.market.universe)

    @cached_property
    def benchmark_is_frozen(self) -> Bools:
        """For each bar."""
        return np.asarray(np.atleast_2d(self.market.frozen)[self.steps, self.market.benchmark])

    @cached_property
    def lagging(self) -> Bools:
        """For each close, which marks leave out a move that the guard is waiting to judge."""
        return np.vstack([self.start.lagging, np.atleast_2d(self.market.lagging)[self.steps]])

    @property
    def are_observations(self) -> Bools:
        """For each bar, whether its return would enter a window. A night's may not."""
        times = self.marks.time[:, self.market.benchmark]
        starts_in_time = times[:-1] >= self.grid.earliest_return_start(times[1:])
        return starts_in_time & ~np.isnan(self.benchmark_returns) & ~self.benchmark_is_frozen

    @property
    def span_several_days(self) -> Bools:
        """For each bar, whether the benchmark has missed a whole day since the last close."""
        calendar = self.grid.calendar
        if self.grid.length > DAY:
            return np.zeros(self.bar_count, bool)
        if calendar is None:
            return np.asarray(np.diff(self.dates) > LONG_WEEKEND)
        next_sessions = calendar.days[calendar.first_span(self.dates[:-1] + 1)]
        return np.asarray(self.dates[1:] > next_sessions)

    @cached_property
    def crossings(self) -> list[Crossing]:
        """The actions and the changes of scale. Each one's row is its bar."""
        return list(self.market.actions.crossings(self.marks.time))

    @cached_property
    def growth(self) -> Floats:
        """One plus each symbol's total return up to each close. It is NaN at the start."""
        growth = np.full(self.marks.price.shape, np.nan)
        growth[1:] = self.marks.price[1:] / self.marks.price[:-1]
        for bar in {crossing.row for crossing in self.crossings}:
            growth[bar + 1] = self.market.actions.growth(self.marks[bar], self.marks[bar + 1])
        return growth


def runs_of(markets: Iterable[Market]) -> Iterator[Closes]:
    """The bars of markets whose steps are all closes. The very first close is only a start."""
    start = None
    for market in markets:
        steps = np.arange(len(market.times))
        if start is None:
            start = market.at(0)
            steps = steps[1:]
        if len(steps):
            yield Closes(start, market, steps)
            start = market.at(int(steps[-1]))
