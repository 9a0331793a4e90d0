"""What one share or contract would add to a portfolio, if it were bought as a fill is.

A fill is paid for in its own currency. So it adds its symbol's beta, and not that of a rate.
"""

import re
from functools import lru_cache
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from monitor.core.base.columns import pick
from monitor.core.base.contract_table import STABLECOINS
from monitor.core.base.units import Ints
from monitor.core.books.hedge import HedgeMarket, lacks_currency, may_be_inverse_line, rate_of
from monitor.core.books.hedge_remarks import Unfit
from monitor.core.books.line import Line
from monitor.core.books.lines import Lines
from monitor.core.model.market import Market
from monitor.core.risk.fix import Leg, Unit

_DOLLARS = "|".join(sorted({"USD", *STABLECOINS}))
_COIN_PAIR = re.compile(
    rf"(\w+:)?[A-Z0-9]{{2,10}}[-/_]({_DOLLARS}|EUR|GBP|JPY|BTC|ETH)(\W.*)?"
    rf"|(\w+:)?[A-Z0-9]{{3,10}}({_DOLLARS}|EUR)(\W.*)?"
)
# Funds have these tickers too, but at far lower prices.
_BARE_COINS = ("BTC", "XBT", "ETH")
_LEAST_PRICE_OF_BARE_COIN = 500


class SharePrices:
    """The raw prices of some symbols at each step of a market. It keeps no part of the model.

    A price that a guard doubts is NaN.
    """

    def __init__(self, columns: Ints, market: Market) -> None:
        self._columns = columns
        self._actions = market.actions
        self._times = np.array(market.marks.time[..., market.benchmark], ndmin=1)
        self._first_times = np.full(len(columns), self._times[0])
        self._prices = np.atleast_2d(market.prices(columns, self._first_times))
        is_doubted = pick(market.held_back, columns) | pick(market.frozen, columns)
        self._prices[is_doubted & ~pick(market.fresh, columns)] = nan
        self._by_step: dict[int, dict[int, float]] = {}

    def at(self, step: int) -> dict[int, float]:
        """By column. Each is for a share of that step, even if it was quoted before a split."""
        if step not in self._by_step:
            now = np.full(len(self._columns), self._times[step])
            shares = self._actions.shares(self._columns, self._first_times, now)
            prices = self._prices[step] / shares
            self._by_step[step] = dict(zip(self._columns.tolist(), prices.tolist(), strict=True))
        return self._by_step[step]


class Units(NamedTuple):
    """Those of one portfolio at one step."""

    lines: Lines
    market: HedgeMarket
    prices: dict[int, float]

    def default_legs(self) -> tuple[Leg, ...]:
        """Without `using`, a fix trades the `future` if it can, and else the benchmark."""
        for line in (self.lines.future, self.lines.benchmark):
            unit = self.of(line)
            if isinstance(unit, Unit) and unit.can_carry_beta:
                return unit.alone()
        return ()

    def of(self, line: Line, needs_fresh_price: bool = True) -> Unit | Unfit:
        """The line is one of the portfolio's instruments."""
        lines = self.lines
        if line.kind == "option" or line.is_like_cash:
            return Unfit.NOT_LINEAR
        if line.kind == "future" and (not line.terms.multiplier or may_be_inverse_line(line)):
            return Unfit.NO_TERMS
        if lacks_currency(line, lines) or line.symbol in lines.in_unclear_currency:
            return Unfit.NO_CURRENCY
        price = self._price(line, needs_fresh_price)
        if not price > 0:
            return Unfit.NO_PRICE
        rate = rate_of(line, lines, self.market)
        if isnan(rate) or self._has_stale_rate(line):
            return Unfit.NO_RATE
        beta = self._beta(line)
        if isnan(beta):
            return Unfit.NO_BETA
        size = line.multiplier if line.terms.inverse else line.multiplier * price
        return Unit(line.symbol, size * rate, beta, _is_coin(line, price))

    def _price(self, line: Line, must_be_fresh: bool) -> float:
        if self.market.is_fresh[line.column] or not must_be_fresh:
            return self.prices[line.column]
        future = self.lines.spec.future
        if future and future.symbol == line.symbol:
            return future.price or nan
        return nan

    def _has_stale_rate(self, line: Line) -> bool:
        if line.rate.symbol is None or line.rate.is_pegged:
            return False
        return not self.market.is_fresh[self.lines.universe.columns[line.rate.symbol]]

    def _beta(self, line: Line) -> float:
        """The portfolio's `future` is taken to follow the benchmark until it has a beta."""
        beta: float = self.market.betas.item(line.beta_column)
        future = self.lines.spec.future
        if isnan(beta) and future and future.symbol == line.symbol:
            return 1.0
        return beta


def _is_coin(line: Line, price: float) -> bool:
    """A contract is whole, unless it is a perpetual whose quantity is in coins."""
    if line.multiplier != 1 or line.terms.inverse:
        return False
    if line.symbol in _BARE_COINS:
        return price > _LEAST_PRICE_OF_BARE_COIN
    return _is_coin_pair(line.symbol)


@lru_cache(maxsize=1024)
def _is_coin_pair(symbol: str) -> bool:
    return bool(_COIN_PAIR.fullmatch(symbol))
