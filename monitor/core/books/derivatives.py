"""The value and the exposure of one future or option."""

from dataclasses import dataclass
from datetime import date
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, HOUR, MINUTE, NEVER, Ints, from_date
from monitor.core.books.black_scholes import Option, implied_volatility
from monitor.core.books.instruments import Line
from monitor.core.books.statement import Findings, UnderlyingAtQuote
from monitor.core.model.market import Market, PastPrice
from monitor.core.tape.stored import MILLISECOND

_EXPIRY_TIME = 21 * HOUR  # In UTC. This is about when American exchanges close.


class AsStock(NamedTuple):
    """The figures that a line would have if it were a stock."""

    date: int  # When its quantity was true.
    rate: float
    price: float
    value: float
    stated_value: float
    is_fresh: bool


@dataclass
class PricedDerivative:
    price: float
    is_fresh: bool
    value: float = nan
    exposure: float = 0.0
    delta: float = nan
    volatility: float = nan
    at_stake: float = 0.0  # What counts against coverage for an option that has no delta.
    is_expired: bool = False
    lacks_delta: bool = False
    uses_realised: bool = False


class Derivative:
    """One line at one step. The past prices that it looks up are added to `findings`."""

    def __init__(
        self, line: Line, as_stock: AsStock, stated_at: int, findings: Findings, market: Market
    ) -> None:
        self._line = line
        self._as_stock = as_stock
        self._stated_at = stated_at
        self._findings = findings
        self._market = market
        self._units = line.amount * line.multiplier * as_stock.rate

    def price_future(self) -> PricedDerivative:
        line = self._line
        priced = PricedDerivative(self._as_stock.price, self._as_stock.is_fresh)
        if self._is_on_feed(line.column):
            start = line.terms.price or self._price_then(line.column)
        else:
            if isnan(priced.price):
                priced.price = line.terms.price or nan
            start = priced.price
            if self._is_on_feed(line.beta_column):  # It follows its underlying.
                priced.price *= self._price_now(line.beta_column) / self._price_then(
                    line.beta_column
                )
                priced.is_fresh = self._market.fresh[line.beta_column]
        priced.value = self._units * (priced.price - start)
        priced.exposure = self._units * priced.price
        return priced

    def price_option(self, all_beta_columns: Ints) -> PricedDerivative:
        """`all_beta_columns` are the symbols that give the betas of the option's portfolio."""
        line = self._line
        market = self._market
        terms = line.terms
        spot = self._price_now(line.beta_column) if terms.underlying else nan
        is_fresh = market.fresh[line.beta_column] or market.has_fixed_beta[line.beta_column]
        priced = PricedDerivative(self._as_stock.value / self._units, is_fresh)

        if terms.expiry and _expiry_time(terms.expiry) <= market.time:
            priced.is_expired = True
            priced.price = _intrinsic_value(terms, spot)
        elif not isnan(spot):
            self._apply_model(priced, spot, all_beta_columns)
            if terms.delta is not None:
                priced.delta = terms.delta

        priced.value = self._units * priced.price
        if isnan(priced.delta):
            priced.lacks_delta = not priced.is_expired
            at_stake_each = (terms.strike or nan) if isnan(spot) else spot
            priced.at_stake = abs(self._units) * at_stake_each
        else:
            priced.exposure = self._units * priced.delta * spot
        return priced

    def _apply_model(self, priced: PricedDerivative, spot: float, all_beta_columns: Ints) -> None:
        """The volatility is the stated one, else the quote's or the book's, else the realised."""
        line = self._line
        option = option_at(line.terms, self._market, self._market.time)
        if option is None:
            return
        volatility = line.terms.volatility or self._implied_by_quote() or self._implied_by_book()
        if volatility is None:
            volatility = self._realised_volatility(all_beta_columns)
            if not volatility > 0:
                return
            priced.uses_realised = line.terms.delta is None
        priced.volatility = volatility
        model_price, priced.delta = option.price_and_delta(spot, volatility)
        # A quote that is older than the underlying's price does not reflect the move since.
        times = self._market.marks.time
        if times[line.column] < times[line.beta_column] - MINUTE:
            priced.price = model_price

    def _implied_by_quote(self) -> float | None:
        line = self._line
        if not self._is_on_feed(line.column):
            return None
        market = self._market
        quoted_at = int(market.marks.time[line.column])
        upgraded = self._findings.volatilities.get(line.symbol)
        if upgraded and upgraded.quoted_at == quoted_at:
            return upgraded.volatility
        self._findings.volatilities.pop(line.symbol, None)  # A newer quote has come.
        underlying = self._underlying_at(quoted_at)
        spot = market.per_share_held(underlying, line.beta_column, self._as_stock.date)
        return self._implied(quoted_at, spot, self._as_stock.price)

    def _underlying_at(self, quoted_at: int) -> PastPrice:
        """The underlying's price at the time of a quote.

        A new book looks it up again, unless the stored bars no longer have a price as near to then.
        """
        market = self._market
        column = self._line.beta_column
        found = self._findings.underlyings.get(self._line.symbol)
        if found and found.quoted_at == quoted_at and market.is_price_of(found.underlying, column):
            price = market.checked_for_splits(found.underlying, column)
            if found.needs_new_lookup:
                stored = market.price_at(column, quoted_at)
                if abs(stored.time - quoted_at) <= abs(price.time - quoted_at):
                    price = stored
        else:
            price = market.price_at(column, quoted_at)
        self._findings.underlyings[self._line.symbol] = UnderlyingAtQuote(quoted_at, price)
        return price

    def _implied_by_book(self) -> float | None:
        price = self._market.universe.fixed_prices[self._line.column]
        if isnan(price):
            price = self._as_stock.stated_value / self._units
        if isnan(price):
            return None
        time = min(self._stated_at, self._market.time)
        return self._implied(time, self._price_then(self._line.beta_column), price)

    def _implied(self, time: int, spot: float, price: float) -> float | None:
        option = option_at(self._line.terms, self._market, time)
        if option is None:
            return None
        return implied_volatility(option, spot, float(price))

    def _realised_volatility(self, all_beta_columns: Ints) -> float:
        """The benchmark has no window of its own, so it is measured in that of another symbol."""
        values = self._market.estimates.values
        if self._line.beta_column != self._market.benchmark:
            return float(values["volatility"][self._line.beta_column])
        measured = values["benchmark_volatility"]
        holdings_first = np.concatenate([measured[all_beta_columns], measured])
        first_known = np.argmax(holdings_first > 0)
        return float(holdings_first[first_known])

    def _is_on_feed(self, column: int) -> bool:
        return bool(self._market.marks.time[column] > NEVER)

    def _price_now(self, column: int) -> float:
        [price] = self._market.prices(np.array([column]), np.array([self._as_stock.date]))
        return float(price)

    def _price_then(self, column: int) -> float:
        """A price as of the statement. Until event time gets there, it is the latest."""
        if not self._is_on_feed(column):
            return self._price_now(column)
        market = self._market
        found = self._findings.prices_then.get(self._line.symbol)
        is_final = market.marks.time[column] > self._stated_at
        if found and is_final and market.is_price_of(found, column):
            price = market.checked_for_splits(found, column)
        else:
            price = market.price_at(column, self._stated_at)
        self._findings.prices_then[self._line.symbol] = price
        return market.per_share_held(price, column, self._as_stock.date)


def option_at(terms: Terms, market: Market, time: int) -> Option | None:
    """The option with these terms, unless some are missing or it has expired by then."""
    if not (terms.expiry and terms.strike and terms.right):
        return None
    # A stored price keeps its time only to the millisecond, and must give the value of a live one.
    time -= time % MILLISECOND
    years = (_expiry_time(terms.expiry) - time) / (365 * DAY)
    if years <= 0:
        return None
    rate = market.universe.spec.risk_free or 0
    return Option(terms.right == "call", terms.strike, years, rate)


def _intrinsic_value(terms: Terms, spot: float) -> float:
    """It is 0 if the strike or the underlying's price is not known."""
    strike = terms.strike or nan
    gain = spot - strike if terms.right == "call" else strike - spot
    return gain if gain > 0 else 0.0


def _expiry_time(expiry: date) -> int:
    return from_date(expiry) + _EXPIRY_TIME
