"""What one share or contract would add to a portfolio.

A fix is traded as fills, which are paid for in their own currency. So each of its units adds its
symbol's beta, and not that of a rate.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from monitor.core.base.columns import pick
from monitor.core.base.contracts import is_coin
from monitor.core.base.future_symbols import may_be_inverse
from monitor.core.base.remarks import Remark
from monitor.core.base.units import Floats, Ints
from monitor.core.books.contract_remarks import FutureMayBeInverse
from monitor.core.books.hedge_remarks import Unfit
from monitor.core.books.line import Line
from monitor.core.books.lines import HedgeTerms
from monitor.core.books.remarks import HedgeNeedsCurrency
from monitor.core.model.market import Market
from monitor.core.risk.fix import Leg, Unit

# A contract that is neither held nor declared is on the benchmark, if its beta is this near to 1.
_SAME_INDEX = 0.05


class Quote(NamedTuple):
    price: float  # It is raw, and for a share of that step even if it is from before a split.
    beta: float
    is_fresh: bool
    is_doubted: bool  # Whether a guard holds its price back, or finds it frozen.


class DefaultHedge(NamedTuple):
    """Each number is a dollar beta, in the portfolio's currency. None is unknown."""

    # A share of the benchmark, paid for in the portfolio's currency. So its rate's beta counts too.
    share: float | None = None
    contract: float | None = None
    legs: tuple[Leg, ...] = ()  # Those of a fix without `using`.
    note: Remark | None = None


class HedgeMarket:
    """The quotes of some symbols at each step of a market. It keeps no part of the model."""

    def __init__(self, columns: Ints, market: Market, betas: Floats) -> None:
        self._columns = columns
        self._column_of = market.universe.columns
        self._actions = market.actions
        self._has_splits = any(map(market.actions.has_splits, columns.tolist()))
        self._times = np.array(market.marks.time[..., market.benchmark], ndmin=1)
        self._first_times = np.full(len(columns), self._times[0])
        self._prices = np.atleast_2d(market.prices(columns, self._first_times))
        is_doubted = pick(market.held_back, columns) | pick(market.frozen, columns)
        self._others = (pick(betas, columns), pick(market.fresh, columns), is_doubted)
        self._units: dict[tuple[int, int, HedgeTerms], HedgeUnits] = {}
        self._quotes: dict[tuple[int, int], dict[int, Quote]] = {}

    def units(self, terms: HedgeTerms, step: int, book_time: int) -> "HedgeUnits":
        """Most portfolios have the same terms, and so share them.

        A book may be newer than the prices. It then trades the shares of its own time.
        """
        time = int(self._times[step])
        if self._has_splits and book_time > time:
            time = book_time
        key = (step, time, terms)
        units = self._units.get(key)
        if units is None:
            units = HedgeUnits(terms, self._quotes_at(step, time), self._column_of)
            self._units[key] = units
        return units

    def _quotes_at(self, step: int, time: int) -> dict[int, Quote]:
        if (step, time) not in self._quotes:
            now = np.full(len(self._columns), time)
            shares = self._actions.shares(self._columns, self._first_times, now)
            prices = self._prices[step] / shares
            quotes = map(Quote, prices.tolist(), *(each[step].tolist() for each in self._others))
            self._quotes[step, time] = dict(zip(self._columns.tolist(), quotes, strict=True))
        return self._quotes[step, time]


@dataclass(frozen=True)
class HedgeUnits:
    """Those of a portfolio at one step."""

    terms: HedgeTerms
    quotes: dict[int, Quote]  # By column.
    column_of: Mapping[str, int]

    @cached_property
    def default(self) -> DefaultHedge:
        line = self.terms.benchmark
        legs = self._default_legs()
        if self._lacks_currency(line):
            return DefaultHedge(legs=legs, note=HedgeNeedsCurrency(line.symbol))
        value = self._value(line, self.quotes[line.column].price)
        share = _known(value * (self._beta(line) + self.beta_of_rate(line)))
        contract = self._contract()
        if isinstance(contract, Remark):
            return DefaultHedge(share, None, legs, note=contract)
        return DefaultHedge(share, contract, legs)

    def of(self, line: Line, needs_fresh_price: bool = True) -> Unit | Unfit:
        """One of the portfolio's instruments as a fix would trade it, or why it cannot."""
        if line.kind == "option" or line.is_like_cash:
            return Unfit.NOT_LINEAR
        if line.kind == "future" and (not line.terms.multiplier or _may_be_inverse(line)):
            return Unfit.NO_TERMS
        if self._lacks_currency(line):
            return Unfit.NO_CURRENCY
        quote = self.quotes[line.column]
        price = quote.price
        is_recent = quote.is_fresh or not (needs_fresh_price or quote.is_doubted)
        if not (is_recent and price > 0):
            return Unfit.NO_PRICE
        value = self._value(line, price)
        if isnan(value) or self._has_stale_rate(line):
            return Unfit.NO_RATE
        beta = self._beta(line)
        if isnan(beta):
            return Unfit.NO_BETA
        return Unit(line.symbol, value, beta, is_coin(line.symbol, line.terms, price))

    def _default_legs(self) -> tuple[Leg, ...]:
        """A fix trades the `future` if it can, and else the benchmark."""
        for line in (self.terms.future, self.terms.benchmark):
            unit = self.of(line)
            if isinstance(unit, Unit) and unit.can_carry_beta:
                return unit.alone()
        return ()

    def _contract(self) -> float | Remark | None:
        future = self.terms.configured
        line = self.terms.future
        if future is None:
            return None
        if _may_be_inverse(line):
            return FutureMayBeInverse(line.symbol)
        price = self._recent_price(line) if future.symbol else future.price or nan
        beta = self._beta(line)
        is_apart = self.terms.is_future_known or abs(beta - 1) > _SAME_INDEX or line.terms.inverse
        if line.kind != "future" or not is_apart:
            # The contract is then on the benchmark, and in its currency.
            return _known(future.multiplier * price * self._rate(self.terms.benchmark))
        if line.lacks_currency:
            return HedgeNeedsCurrency(line.symbol)
        return _known(self._value(line, price) * beta)

    def _value(self, line: Line, price: float) -> float:
        size = line.multiplier if line.terms.inverse else line.multiplier * price
        return size * self._rate(line)

    def _recent_price(self, line: Line) -> float:
        quote = self.quotes[line.column]
        if quote.is_fresh:
            return quote.price
        future = self.terms.configured
        if future and future.symbol == line.symbol:
            return future.price or nan
        return nan

    def _beta(self, line: Line) -> float:
        """The benchmark and the portfolio's `future` count at 1 until they have a beta."""
        beta = self.quotes[line.beta_column].beta
        if isnan(beta) and line.symbol in (self.terms.benchmark.symbol, self.terms.future.symbol):
            return 1.0
        return beta

    def _rate(self, line: Line) -> float:
        rate = line.rate
        if rate.symbol is None:
            return rate.scale
        return rate.scale * self._quote_of(rate.symbol).price ** rate.power

    def beta_of_rate(self, line: Line) -> float:
        if line.rate.symbol is None or line.rate.is_pegged or line.kind == "future":
            return 0.0
        return line.rate.power * self._quote_of(line.rate.symbol).beta

    def _has_stale_rate(self, line: Line) -> bool:
        if line.rate.symbol is None or line.rate.is_pegged:
            return False
        return not self._quote_of(line.rate.symbol).is_fresh

    def _quote_of(self, symbol: str) -> Quote:
        return self.quotes[self.column_of[symbol]]

    def _lacks_currency(self, line: Line) -> bool:
        """A portfolio in another currency that holds dollars may well hedge in dollars too."""
        return line.lacks_currency or (self.terms.has_foreign_dollars and not line.terms.currency)


def _may_be_inverse(line: Line) -> bool:
    is_unstated = line.kind == "future" and line.terms.inverse is None
    return is_unstated and may_be_inverse(line.symbol, line.multiplier)


def _known(dollar_beta: float) -> float | None:
    return None if isnan(dollar_beta) or dollar_beta == 0 else dollar_beta
