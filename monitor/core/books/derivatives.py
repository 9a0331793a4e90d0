"""The value and the exposure of one future or option."""

from dataclasses import dataclass
from datetime import date
from math import isnan, nan

import numpy as np

from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, HOUR, MINUTE, from_date
from monitor.core.books.black_scholes import Option
from monitor.core.books.holdings import Holdings
from monitor.core.books.lines import Line, Lines
from monitor.core.model.market import Market

_EXPIRY_TIME = 21 * HOUR  # In UTC. This is about when American exchanges close.


@dataclass
class Derivative:
    """It is made with the figures that the line would have as a stock, and corrects them."""

    line: Line
    lines: Lines
    holdings: Holdings
    market: Market
    date: int  # When its quantity was true.
    rate: float
    stated_value: float
    price: float
    value: float
    is_fresh: bool
    exposure: float = 0.0
    delta: float = nan
    volatility: float = nan
    at_stake: float = 0.0  # What counts against coverage for an option that has no delta.
    is_expired: bool = False
    lacks_delta: bool = False
    uses_realised: bool = False

    def __post_init__(self) -> None:
        self._units = self.line.amount * self.line.multiplier * self.rate
        self._on_feed = bool(self.market.marks.known[self.line.column])
        if self.line.kind == "future":
            self._price_future()
        else:
            self._price_option()

    def _price_future(self) -> None:
        line, market, price = self.line, self.market, self.price
        if self._on_feed:
            start = line.terms.price or self._price_then(line.column)
        else:
            start = price = (line.terms.price or nan) if isnan(price) else price
            if market.marks.known[line.source]:  # It follows its underlying.
                price *= self._price_now(line.source) / self._price_then(line.source)
                self.is_fresh = market.fresh[line.source]
        self.price = price
        self.value, self.exposure = self._units * (price - start), self._units * price

    def _price_option(self) -> None:
        line, market, terms, units = self.line, self.market, self.line.terms, self._units
        spot = self._price_now(line.source) if terms.underlying else nan
        price, delta = self.value / units, terms.delta
        self.is_fresh = market.fresh[line.source] or market.has_fixed_beta[line.source]
        if terms.expiry and _expiry_time(terms.expiry) <= market.time:
            self.is_expired, delta = True, 0.0
            gain = (spot - (terms.strike or nan)) * (1 if terms.right == "call" else -1)
            price = gain if gain > 0 else 0.0
        elif not isnan(spot) and (volatility := self._volatility()):
            option = option_at(terms, market, market.time)
            assert option
            model_price, model_delta = option.price_and_delta(spot, volatility)
            self.volatility, delta = volatility, model_delta if delta is None else delta
            # A quote that is older than the underlying's price does not reflect the move since.
            if market.marks.time[line.column] < market.marks.time[line.source] - MINUTE:
                price = model_price
        self.lacks_delta = not self.is_expired and (delta is None or isnan(spot))
        if self.is_expired or self.lacks_delta:
            self.at_stake = abs(units) * ((terms.strike or nan) if isnan(spot) else spot)
        elif delta is not None:
            self.delta, self.exposure = delta, units * delta * spot
        self.price, self.value = price, units * price

    def _volatility(self) -> float | None:
        """The stated one, else that implied by the feed or by the book, else the realised one."""
        line, market, holdings = self.line, self.market, self.holdings
        if not option_at(line.terms, market, market.time):
            return None
        if line.terms.volatility:
            return line.terms.volatility
        if self._on_feed:
            time = int(market.marks.time[line.column])
            if holdings.implied.get(line.symbol, (None,))[0] != time:
                spot = self._per_share_held(line.source, market.price_at(line.source, time))
                holdings.implied[line.symbol] = time, self._implied(time, spot, self.price)
            if implied := holdings.implied[line.symbol][1]:
                return implied
        price = market.universe.fixed_prices[line.column]
        if isnan(price):
            price = self.stated_value / self._units
        if not isnan(price):
            time = min(holdings.stated_at(market.time), market.time)
            if implied := self._implied(time, self._price_then(line.source), price):
                return implied
        realised = self._realised_volatility(line.source)
        self.uses_realised = realised > 0 and line.terms.delta is None
        return realised if realised > 0 else None

    def _realised_volatility(self, column: int) -> float:
        """The benchmark has no window of its own, so it is measured in that of another symbol."""
        values = self.market.estimates.values
        if column != self.market.benchmark:
            return float(values["volatility"][column])
        measured = values["benchmark_volatility"]
        measured = np.concatenate([measured[self.lines.sources], measured])
        return float(measured[np.argmax(measured > 0)])

    def _implied(self, time: int, spot: float, price: float) -> float | None:
        option = option_at(self.line.terms, self.market, time)
        return option.implied_volatility(spot, float(price)) if option else None

    def _price_now(self, column: int) -> float:
        return float(self.market.prices(np.array([column]), np.array([self.date]))[0])

    def _price_then(self, column: int) -> float:
        """A price as of the book's statement. Until event time gets there, it is the latest."""
        market, holdings, symbol = self.market, self.holdings, self.line.symbol
        if not market.marks.known[column]:
            return self._price_now(column)
        stated_at = holdings.stated_at(market.time)
        time = int(market.marks.time[column])
        if symbol not in holdings.prices_then or time <= stated_at:
            holdings.prices_then[symbol] = market.price_at(column, stated_at)
        return self._per_share_held(column, holdings.prices_then[symbol])

    def _per_share_held(self, column: int, tick: tuple[int, float]) -> float:
        columns, since, until = np.array([[column], [self.date], [tick[0]]])
        return tick[1] * float(self.market.shares(columns, since, until)[0])


def option_at(terms: Terms, market: Market, time: int) -> Option | None:
    """The option with these terms, unless some are missing or it has expired by then."""
    if not (terms.expiry and terms.strike and terms.right and time < _expiry_time(terms.expiry)):
        return None
    years = (_expiry_time(terms.expiry) - time) / (365 * DAY)
    return Option(terms.right == "call", terms.strike, years, market.universe.spec.risk_free or 0)


def _expiry_time(expiry: date) -> int:
    return from_date(expiry) + _EXPIRY_TIME
