"""A run of a model's closes, and what books are worth at them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.core.base.columns import Prices, pick
from monitor.core.base.units import DAY, Bools, Floats, Ints
from monitor.core.books.days import Doubt
from monitor.core.books.remarks import GapCause
from monitor.core.books.valuation import Valuations
from monitor.core.model.market import Market
from monitor.core.tape.actions import Crossing

_LONG_WEEKEND = 4  # Without a calendar, closes that are more days apart have missed a session.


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
    def end_days(self) -> Bools:
        """Which closes are known to be the last of their day.

        The start counts only if that was not known when it closed.
        """
        at_the_bell = self.ends >= self.grid.day_ends(self.ends - 1)
        is_last = at_the_bell | np.append(self.dates[:-1] < self.dates[1:], False)
        is_last[0] &= ~at_the_bell[0]
        return np.asarray(is_last)

    @cached_property
    def benchmark_returns(self) -> Floats:
        column = self.market.benchmark
        own = Prices(self.marks.time[:, column], self.marks.price[:, column])
        return self.market.actions.growth(own[:-1], own[1:], column) - 1

    @cached_property
    def benchmark_is_frozen(self) -> Bools:
        """For each bar."""
        return np.asarray(np.atleast_2d(self.market.frozen)[self.steps, self.market.benchmark])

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
            return np.asarray(np.diff(self.dates) > _LONG_WEEKEND)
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


@dataclass
class CloseValues:
    """The arrays have a column for each of some books, and may have a row for each close."""

    nav: Floats
    worth: Floats  # The NAV, or 1 for a book of weights that has none.
    beta: Floats
    # What the bar up to the close has gained that is not in the NAV: weights are always rebalanced.
    paid_out: Floats
    doubts: Ints

    @classmethod
    def blank(cls, shape: Sequence[int]) -> "CloseValues":
        return cls(
            nav=np.full(shape, np.nan),
            worth=np.full(shape, np.nan),
            beta=np.full(shape, np.nan),
            paid_out=np.zeros(shape),
            doubts=np.zeros(shape, np.int64),
        )

    @classmethod
    def of(cls, valuations: Valuations, steps: Ints, closes: Closes, at: Ints) -> "CloseValues":
        """Some steps of valuations, which are at these of the closes."""
        table = valuations.table
        nav = valuations.nav[steps]
        units = np.where(table.is_weighted, np.nan_to_num(table.stated_navs, nan=1.0), 1.0)
        worth = np.where(table.is_weighted & valuations.is_priced[steps], units, nav)
        paid_out = units * _paid_out(valuations, steps, closes, at)
        doubts = _doubts(valuations, steps, closes, at)
        return cls(nav, worth, valuations.beta[steps], paid_out, doubts)

    def __getitem__(self, cells: int | tuple[int | Ints | slice, ...]) -> "CloseValues":
        return CloseValues(*(values[cells] for values in vars(self).values()))

    def put(self, cells: tuple[int | Ints | slice, ...], other: "CloseValues") -> None:
        for name, values in vars(self).items():
            values[cells] = getattr(other, name)


def _paid_out(valuations: Valuations, steps: Ints, closes: Closes, at: Ints) -> Floats:
    """The gains of the lines whose value does not follow their price."""
    table = valuations.table
    priced = valuations.priced
    never_gains = priced.never_gains[steps]
    if not (table.is_weight.any() or never_gains.any()):
        return np.zeros((len(steps), len(table.portfolios)))
    growth = np.nan_to_num(closes.growth[at], nan=1.0)
    rate_growth = pick(growth, table.rates.columns) ** table.rates.powers
    # A roll-up's NAV already moves with the currency of an included book of weights.
    unit_growth = pick(growth, table.stated_rates.columns) ** table.stated_rates.powers
    weight_returns = pick(growth, table.columns) * rate_growth / unit_growth - 1
    gains = np.where(table.is_weight, priced.values[steps] * weight_returns, 0.0)

    follows_underlying = table.is_option | ~priced.on_feed[0]
    own_growth = pick(growth, np.where(follows_underlying, table.beta_columns, table.columns))
    gains += np.where(never_gains, priced.exposures[steps] * (1 - 1 / own_growth), 0.0)
    return table.by_portfolio.sum(gains)


def _doubts(valuations: Valuations, steps: Ints, closes: Closes, at: Ints) -> Ints:
    table = valuations.table
    by_portfolio = table.by_portfolio
    doubts = np.zeros((len(steps), len(table.portfolios)), np.int64)
    if not closes.grid.is_intraday:
        doubts |= by_portfolio.any(_lack_a_close(valuations, closes, at)) * Doubt.NO_USABLE_PRICE
    if not valuations.has_notes[steps].any():
        return doubts
    for cause, lines in valuations.coverage.gaps.items():
        if cause != GapCause.NO_BETA and lines.any():
            is_split = cause == GapCause.SUSPECTED_SPLIT
            doubt = Doubt.SUSPECTED_SPLIT if is_split else Doubt.NO_USABLE_PRICE
            doubts |= by_portfolio.any(lines[steps]) * doubt
    doubts |= by_portfolio.any(valuations.priced.uses_realised[steps]) * Doubt.REALISED_VOLATILITY
    return doubts


def _lack_a_close(valuations: Valuations, closes: Closes, at: Ints) -> Bools:
    """Which lines have no price in a bar of a day or more, however long a price stays fresh."""
    table = valuations.table
    follows_underlying = table.is_option | (table.is_derivative & ~valuations.priced.on_feed[0])
    columns = np.where(follows_underlying, table.beta_columns, table.columns)
    has_not_ticked = closes.marks.time[at] < closes.grid.period_starts(closes.ends[at])[:, None]
    has_not_ticked &= ~closes.market.has_fixed_beta
    lacks_price = pick(has_not_ticked, columns) & ~table.is_cash & (table.amounts != 0)
    lacks_rate = pick(has_not_ticked, table.rates.columns) & (table.rates.powers != 0)
    return np.asarray(lacks_price | lacks_rate)
