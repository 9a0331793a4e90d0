"""The value and the exposure of one future or option."""

from dataclasses import dataclass, field
from math import fsum, isnan, nan
from typing import NamedTuple

import numpy as np

from monitor.core.base.contracts import Expiry, expiry_of
from monitor.core.base.grid import LONG_WEEKEND
from monitor.core.base.remarks import Remark
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, MINUTE, NEVER, Ints
from monitor.core.books.black_scholes import Option, implied_volatility
from monitor.core.books.contract_remarks import AtLastClose, SettledInCash
from monitor.core.books.instruments import AFTER_EVERY_PRICE
from monitor.core.books.line import Line
from monitor.core.books.remarks import AdjustedPastPrice, OtherPastPrice
from monitor.core.ledger.statement import Statement
from monitor.core.model.market import Market
from monitor.core.model.past_prices import PastPrices, per_share_held
from monitor.core.tape.kept_prices import PastPrice
from monitor.core.tape.stored import MILLISECOND

_OPENING = 5 * MINUTE  # An index reflects its stocks' opening prices only once they have traded.
_CLOSING = 5 * MINUTE  # A session's last price may be stamped this long before the bell.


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
    is_settled: bool = False  # It has expired and left only cash, so nothing is in doubt.
    lacks_delta: bool = False
    uses_realised: bool = False
    never_gains: bool = False  # Its statement is timeless, so its value does not follow prices.
    notes: list[Remark] = field(default_factory=list)


class Derivative:
    """One line at one step."""

    def __init__(
        self, line: Line, as_stock: AsStock, statement: Statement, past: PastPrices, market: Market
    ) -> None:
        self._line = line
        self._as_stock = as_stock
        self._statement = statement
        self._stated_at = AFTER_EVERY_PRICE if statement.is_timeless else statement.time
        self._past = past
        self._market = market
        self._units = line.amount * line.multiplier * as_stock.rate
        self._used: list[PastPrice] = []

    def price_future(self) -> PricedDerivative:
        """Its value is its gain since its contracts were bought."""
        line = self._line
        assert line.basis
        priced = PricedDerivative(self._as_stock.price, self._as_stock.is_fresh)
        source = line.column
        scale = 1.0  # The future's price over that of its source.
        if not self._is_on_feed(line.column):
            priced.price, priced_at = self._last_known_price()
            source = line.beta_column
            if self._is_on_feed(source) and not isnan(priced.price):  # It follows its underlying.
                scale = priced.price / self._price_then(source, priced_at)
                priced.price = scale * self._price_now(source)
                priced.is_fresh = self._market.fresh[source]

        bought = []  # Each quantity that cost the market's price, with that price.
        for time, quantity in line.basis.at_market:
            if self._is_on_feed(source):
                bought.append((quantity, scale * self._price_then(source, time)))
            else:
                bought.append((quantity, priced.price))

        if line.terms.inverse:
            # A contract gains what the coins that it cost are worth now, less its fixed size.
            coins = [quantity / price for quantity, price in bought]
            worth = fsum([line.basis.known_coins, *coins]) * priced.price
            cost = line.amount
        else:
            worth = line.amount * priced.price if line.amount else 0.0
            cost = fsum([line.basis.known_cost, *(quantity * price for quantity, price in bought)])
        size = line.multiplier * self._as_stock.rate
        priced.value = size * (worth - cost)
        priced.exposure = size * worth
        return self._with_notes(priced)

    def price_option(self, all_beta_columns: Ints) -> PricedDerivative:
        """`all_beta_columns` are the symbols that give the betas of the option's portfolio."""
        line = self._line
        market = self._market
        terms = line.terms
        spot = line.underlying_scale * self._price_now(line.beta_column)
        if not terms.underlying:
            spot = nan
        is_fresh = market.fresh[line.beta_column] or market.has_fixed_beta[line.beta_column]
        priced = PricedDerivative(self._as_stock.value / self._units, is_fresh)

        expiry = expiry_of(line.symbol, terms)
        if expiry and _has_passed(expiry, market):
            if expiry.is_in_cash and terms.strike and terms.right and not isnan(spot):
                return self._settled(expiry)
            priced.is_expired = True
            priced.price = intrinsic_value(terms, spot)
        elif expiry and is_at_last_close(line, market) and not isnan(spot):
            return self._at_last_close(priced, spot, expiry)
        elif not isnan(spot):
            if expiry and expiry.is_at_the_open and self._is_on_feed(line.beta_column):
                # A replay stores no bars, so it must keep this price while it is the latest.
                self._past.at(market, line.beta_column, self._settlement_time(expiry))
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
        return self._with_notes(priced)

    def _at_last_close(
        self, priced: PricedDerivative, spot: float, expiry: Expiry
    ) -> PricedDerivative:
        """No later move can change whether it is exercised, so only what it delivers is exposed."""
        terms = self._line.terms
        priced.price = intrinsic_value(terms, spot)
        priced.delta = 0.0
        if not priced.price:
            outcome = "worthless"
        elif expiry.is_in_cash:
            outcome = "its payoff in cash"
        else:
            outcome = "exercised"
            priced.delta = 1.0 if terms.right == "call" else -1.0
        priced.value = self._units * priced.price
        priced.exposure = self._units * priced.delta * spot
        priced.notes = [AtLastClose(self._line.symbol, outcome)]
        return priced

    def _settled(self, expiry: Expiry) -> PricedDerivative:
        """An index option after its settlement. Its payoff no longer follows the index."""
        line = self._line
        payoff = intrinsic_value(line.terms, self._spot_then(self._settlement_time(expiry)))
        priced = PricedDerivative(payoff, is_fresh=True, delta=0.0, is_settled=True)
        priced.value = self._units * payoff
        self._with_notes(priced).notes.insert(0, SettledInCash(line.symbol))
        return priced

    def _settlement_time(self, expiry: Expiry) -> int:
        """A daily price is a close, however it is stamped, so a morning takes the day before's."""
        if not expiry.is_at_the_open:
            return expiry.time
        grid = self._market.spec.grid
        if grid.is_intraday:
            return expiry.time + _OPENING
        return int(grid.starts_of_days(np.array([expiry.time]))[0]) - 1

    def _last_known_price(self) -> tuple[float, int]:
        """For a future without ticks, its last fill's price or else a stated one, with its time."""
        line = self._line
        if line.trading and line.trading.last_price:
            return line.trading.last_price, line.trading.priced_at
        if isnan(self._as_stock.price):
            return line.terms.price or nan, self._stated_at
        # The configuration's price has no time, so it is the one from which the gain counts.
        assert line.basis
        first_time = min((time for time, _ in line.basis.at_market), default=self._stated_at)
        return self._as_stock.price, first_time

    def _with_notes(self, priced: PricedDerivative) -> PricedDerivative:
        """Say which of the past prices that were used are not the raw ones of their times."""
        holding = self._line.symbol
        own_symbol = self._market.universe.names[self._line.column]
        for past in self._used:
            if past.wanted == AFTER_EVERY_PRICE:
                priced.never_gains = True
            elif not past.is_exact:
                priced.notes = [OtherPastPrice(holding, past.symbol, past.wanted, past.time)]
            elif not (past.is_raw or past.symbol == own_symbol or priced.notes):
                priced.notes = [AdjustedPastPrice(holding, past.symbol)]
        return priced

    def _apply_model(self, priced: PricedDerivative, spot: float, all_beta_columns: Ints) -> None:
        """The volatility is the stated one, else one that a price implies, else the realised."""
        line = self._line
        option = option_at(line, self._market, self._market.time)
        if option is None:
            return
        volatility = (
            line.terms.volatility
            or self._implied_by_quote()
            or self._implied_by_fill()
            or self._implied_by_book()
        )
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
        upgraded = market.kept.volatilities.get(line.symbol)
        if upgraded and upgraded.quoted_at == quoted_at:
            return upgraded.volatility
        purpose = f"the last quote of {market.universe.names[line.column]}"
        # Only the last tick of a slice is known, so the two prices are paired by their slice.
        length = min(market.spec.grid.length, MINUTE)
        slice_end = (quoted_at // length + 1) * length
        spot = self._spot_then(slice_end - 1, purpose)
        return self._implied(quoted_at, spot, self._as_stock.price)

    def _implied_by_fill(self) -> float | None:
        trading = self._line.trading
        if not (trading and trading.last_price):
            return None
        spot = self._spot_then(trading.priced_at)
        return self._implied(self._time_of_last_used(), spot, trading.last_price)

    def _implied_by_book(self) -> float | None:
        price = self._market.universe.fixed_prices[self._line.column]
        if isnan(price):
            price = self._as_stock.stated_value / self._units
        if isnan(price):
            return None
        spot = self._spot_then(self._stated_at)
        time = min(self._stated_at, self._market.time)
        if self._statement.book.is_dated_by_day:
            time = min(self._time_of_last_used(), time)
        return self._implied(time, spot, price)

    def _time_of_last_used(self) -> int:
        """The time of the past price that was just looked up, as the feed stamps such a moment."""
        if not self._used:
            return self._market.time
        past = self._used[-1]
        return past.time if past.is_exact else min(past.wanted, self._market.time)

    def _implied(self, time: int, spot: float, price: float) -> float | None:
        option = option_at(self._line, self._market, time)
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

    def _spot_then(self, time: int, purpose: str | None = None) -> float:
        """A past price of an option's underlying."""
        line = self._line
        return line.underlying_scale * self._price_then(line.beta_column, time, purpose)

    def _price_then(self, column: int, time: int, purpose: str | None = None) -> float:
        """A past price. Until event time gets there, it is the latest."""
        if not self._is_on_feed(column):
            return self._price_now(column)
        past = self._past.at(self._market, column, time, purpose)
        self._used.append(past)
        return per_share_held(past, self._market, column, self._as_stock.date)


def option_at(line: Line, market: Market, time: int) -> Option | None:
    """A line's option, unless some of its terms are missing or it has expired by then."""
    terms = line.terms
    expiry = expiry_of(line.symbol, terms)
    if not (expiry and terms.strike and terms.right):
        return None
    # A stored price keeps its time only to the millisecond, and must give the value of a live one.
    time -= time % MILLISECOND
    years = (expiry.time - time) / (365 * DAY)
    if years <= 0:
        return None
    rate = market.universe.spec.risk_free or 0
    return Option(terms.right == "call", terms.strike, years, rate)


def is_at_last_close(line: Line, market: Market) -> bool:
    """Whether the last session in which a line's option can be traded is over."""
    terms = line.terms
    expiry = expiry_of(line.symbol, terms)
    if not (expiry and terms.strike and terms.right) or expiry.is_at_the_open:
        return False
    # A file that ends in the morning has its last bar closed too, so the price must also be late.
    reached = min(market.times[0], _closing_time(market) + _CLOSING)
    if expiry.last_close <= reached:
        return True
    grid = market.spec.grid
    if grid.calendar is None or expiry.time - market.time > LONG_WEEKEND * DAY:
        return False
    # The last day may close early, and an expiry on a weekend is decided on its Friday.
    last_day = np.busday_offset(np.datetime64(expiry.time // DAY, "D"), 0, roll="backward")
    [bell] = grid.day_ends(np.array([market.time]))
    [day] = grid.dates(np.array([bell]))
    return bool(bell <= reached and day >= last_day.astype(int))


def intrinsic_value(terms: Terms, spot: float) -> float:
    """It is 0 if the strike or the underlying's price is not known."""
    strike = terms.strike or nan
    gain = spot - strike if terms.right == "call" else strike - spot
    return gain if gain > 0 else 0.0


def _has_passed(expiry: Expiry, market: Market) -> bool:
    """An option that is settled in cash has ended with the close of its last day."""
    if not expiry.is_in_cash:
        return expiry.time <= market.time
    # A close is stamped just inside its session.
    return expiry.time <= _closing_time(market) + MILLISECOND


def _closing_time(market: Market) -> int:
    """The time of the prices. A midnight that stands for a day's close counts as that day's end."""
    grid = market.spec.grid
    if not (grid.is_intraday or grid.calendar) and market.time % DAY == 0:
        return market.time + DAY
    return market.time
