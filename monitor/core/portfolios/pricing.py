"""What each line of a book is worth, and how much it moves with the symbol that gives its beta.

kind      value                         exposure
stock     units x price                 the same
future    units x its gain              units x price
option    units x its (model) price     units x delta x the underlying's price

A line's units are its quantity times its multiplier.
"""

from datetime import date
from math import isnan, nan

import numpy as np

from monitor.core.instruments.black_scholes import Option
from monitor.core.instruments.terms import Terms
from monitor.core.portfolios.holdings import Holdings
from monitor.core.portfolios.lines import Line, Lines
from monitor.core.portfolios.market import Market
from monitor.core.portfolios.reconciliation import reconcile
from monitor.core.units import DAY, HOUR, MINUTE, from_date

_EXPIRY_TIME = 21 * HOUR  # In UTC. This is about when American exchanges close.


class PricedLines:
    """Amounts are in the portfolio's currency, and are NaN for a line that has no price at all."""

    def __init__(self, lines: Lines, books: dict[str, Holdings], market: Market) -> None:
        self._lines, self._books, self._market = lines, books, market
        stated = {part: holdings.as_of(market.time) for part, holdings in books.items()}
        self.dates = np.array(
            [books[ln.part].unchanged_since.get(ln.symbol, stated[ln.part]) for ln in lines.all],
            np.int64,
        )
        self.rates = lines.rates.latest(market)
        self.prices = market.prices(lines.columns, self.dates)
        self.on_feed = market.marks.known[lines.columns]
        self.is_fresh = market.fresh[lines.columns] | market.has_fixed_beta[lines.sources]
        self.values = lines.amounts * lines.multipliers * self.prices * self.rates
        self._stated_values = lines.stated_values * lines.stated_rates.latest(market)
        self.mismatch = reconcile(lines, books, market, self.values, self._stated_values)

        lacking = np.isnan(self.values)
        if market.model.spec.method.format_1_rules:
            lacking &= market.has_fixed_beta[lines.sources]
        self.values[lacking] = self._stated_values[lacking]
        self._price_cash_and_weights()
        self.exposures = self.values.copy()
        self.deltas, self.volatilities = np.full((2, len(lines.all)), nan)
        # What counts against coverage for an option that has no delta.
        self.at_stake = np.zeros(len(lines.all))
        self.is_expired, self.lacks_delta, self.uses_realised = np.zeros((3, len(lines.all)), bool)
        for index in np.flatnonzero(lines.is_derivative).tolist():
            line = lines.all[index]
            (self._price_future if line.kind == "future" else self._price_option)(index, line)
        self._expose_cash_to_rates()

    def _price_cash_and_weights(self) -> None:
        lines = self._lines
        if (cash := lines.is_cash).any():
            self.values[cash], self.prices[cash] = (lines.amounts * self.rates)[cash], nan
            self.is_fresh |= cash
        if (weights := lines.is_weight).any():
            weights = weights & (
                ~np.isnan(self.prices) | self._market.has_fixed_beta[lines.sources]
            )
            self.values[weights] = (lines.amounts * lines.stated_rates.latest(self._market))[
                weights
            ]

    def _expose_cash_to_rates(self) -> None:
        """Cash moves only with its rate. So does the value of a derivative, beside its exposure."""
        lines = self._lines
        self.exposures[lines.is_cash & (lines.rates.powers == 0)] = 0
        for index in np.flatnonzero(lines.is_derivative & (lines.rates.powers != 0)).tolist():
            same_rate = lines.is_cash & (lines.rates.columns == lines.rates.columns[index])
            self.exposures[np.argmax(same_rate)] += self.values[index]

    def _price_future(self, index: int, line: Line) -> None:
        market, price = self._market, self.prices[index]
        if self.on_feed[index]:
            start = line.terms.price or self._price_then(index, line.symbol, line.column)
        else:
            start = price = (line.terms.price or nan) if isnan(price) else price
            if market.marks.known[line.source]:  # It follows its underlying.
                price *= self._price_now(index, line.source) / self._price_then(
                    index, line.symbol, line.source
                )
                self.is_fresh[index] = market.fresh[line.source]
        units = line.amount * line.multiplier * self.rates[index]
        self.prices[index] = price
        self.values[index], self.exposures[index] = units * (price - start), units * price

    def _price_option(self, index: int, line: Line) -> None:
        market, terms = self._market, line.terms
        units = line.amount * line.multiplier * self.rates[index]
        spot = self._price_now(index, line.source) if terms.underlying else nan
        price, delta = self.values[index] / units, terms.delta
        self.is_fresh[index] = market.fresh[line.source] or market.has_fixed_beta[line.source]
        if terms.expiry and _expiry_time(terms.expiry) <= market.time:
            self.is_expired[index], delta = True, 0.0
            gain = (spot - (terms.strike or nan)) * (1 if terms.right == "call" else -1)
            price = gain if gain > 0 else 0.0
        elif not isnan(spot) and (volatility := self._volatility(index, line)):
            option = option_at(line.terms, market, market.time)
            assert option
            model_price, model_delta = option.price_and_delta(spot, volatility)
            self.volatilities[index], delta = volatility, model_delta if delta is None else delta
            # A quote that is older than the underlying's price does not reflect the move since.
            if market.marks.time[line.column] < market.marks.time[line.source] - MINUTE:
                price = model_price
        self.lacks_delta[index] = not self.is_expired[index] and (delta is None or isnan(spot))
        if self.is_expired[index] or self.lacks_delta[index]:
            self.at_stake[index] = abs(units) * ((terms.strike or nan) if isnan(spot) else spot)
            self.exposures[index] = 0
        elif delta is not None:
            self.deltas[index], self.exposures[index] = delta, units * delta * spot
        self.prices[index], self.values[index] = price, units * price

    def _volatility(self, index: int, line: Line) -> float | None:
        """The stated one, else that implied by the feed or by the book, else the realised one."""
        market, holdings = self._market, self._books[line.part]
        if not option_at(line.terms, market, market.time):
            return None
        if line.terms.volatility:
            return line.terms.volatility
        if self.on_feed[index]:
            time = int(market.marks.time[line.column])
            if holdings.implied.get(line.symbol, (None,))[0] != time:
                spot = self._per_share_held(index, line.source, market.price_at(line.source, time))
                holdings.implied[line.symbol] = (
                    time,
                    self._implied(line, time, spot, self.prices[index]),
                )
            if implied := holdings.implied[line.symbol][1]:
                return implied
        price = market.universe.fixed_prices[line.column]
        if isnan(price):
            price = self._stated_values[index] / (line.amount * line.multiplier * self.rates[index])
        if not isnan(price):
            time = min(holdings.stated_at(market.time), market.time)
            if implied := self._implied(
                line, time, self._price_then(index, line.symbol, line.source), price
            ):
                return implied
        realised = self._realised_volatility(line.source)
        self.uses_realised[index] = realised > 0 and line.terms.delta is None
        return realised if realised > 0 else None

    def _realised_volatility(self, column: int) -> float:
        """The benchmark has no window of its own, so it is measured in that of another symbol."""
        values = self._market.estimates.values
        if column != self._market.benchmark:
            return float(values["volatility"][column])
        measured = values["benchmark_volatility"]
        measured = np.concatenate([measured[self._lines.sources], measured])
        return float(measured[np.argmax(measured > 0)])

    def _implied(self, line: Line, time: int, spot: float, price: float) -> float | None:
        option = option_at(line.terms, self._market, time)
        return option.implied_volatility(spot, float(price)) if option else None

    def _price_now(self, index: int, column: int) -> float:
        return float(self._market.prices(np.array([column]), self.dates[[index]])[0])

    def _price_then(self, index: int, symbol: str, column: int) -> float:
        """A price as of the book's statement. Until event time gets there, it is the latest."""
        market, holdings = self._market, self._books[self._lines.all[index].part]
        if not market.marks.known[column]:
            return self._price_now(index, column)
        stated_at = holdings.stated_at(market.time)
        time = int(market.marks.time[column])
        if symbol not in holdings.prices_then or time <= stated_at:
            holdings.prices_then[symbol] = market.price_at(column, stated_at)
        return self._per_share_held(index, column, holdings.prices_then[symbol])

    def _per_share_held(self, index: int, column: int, tick: tuple[int, float]) -> float:
        shares = self._market.actions.shares(
            np.array([column]), self.dates[[index]], np.array([tick[0]])
        )
        return tick[1] * float(shares[0])


def option_at(terms: Terms, market: Market, time: int) -> Option | None:
    """The option with these terms, unless some are missing or it has expired by then."""
    if not (terms.expiry and terms.strike and terms.right and time < _expiry_time(terms.expiry)):
        return None
    years = (_expiry_time(terms.expiry) - time) / (365 * DAY)
    return Option(terms.right == "call", terms.strike, years, market.universe.spec.risk_free or 0)


def _expiry_time(expiry: date) -> int:
    return from_date(expiry) + _EXPIRY_TIME
