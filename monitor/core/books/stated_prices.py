"""What a statement's rows say that the feed's prices were."""

from collections.abc import Callable
from enum import Enum, auto
from math import inf, isnan, log, sqrt
from typing import NamedTuple

import numpy as np

from monitor.core.base.currencies import Rate, major, price_factor
from monitor.core.base.exchanges import is_known_exchange, listing_symbols
from monitor.core.base.remarks import Remark
from monitor.core.base.terms import UNSTATED, Terms
from monitor.core.base.units import DAY, FOREVER
from monitor.core.books.line import Line
from monitor.core.books.reconciliation_remarks import ListingAssumed, RowMismatch, RowsDiffer
from monitor.core.books.row_products import Product, RowFigures, check_product
from monitor.core.ledger.statement import Statement
from monitor.core.model.market import Market

_HALF_CENT = 0.005
_MAX_ROUNDING = 0.05  # Of a price. One that is under a cent is given with more digits.
_OPTION_SPREAD = 0.05


class Evidence(Enum):
    """What a row's price is evidence of, which decides how far off it may be."""

    STOCK = auto()
    DOUBTFUL_STOCK = auto()  # Its row does not multiply out.
    BARE_TICKER = auto()  # The feed lacks the listing that the row names.
    FUTURE = auto()
    OPTION_QUOTE = auto()
    UNDERLYING = auto()  # An option's price only sets bounds to that of its underlying.


class StatedPrice(NamedTuple):
    """A row says that the price in a column was between `low` and `high`."""

    line: Line
    evidence: Evidence
    column: int
    date: int  # Its prices are for one share of this time.
    quantity: float
    price: float  # The row's own, for one unit and in the unit of the feed.
    low: float
    high: float
    rate: float  # From its currency to the portfolio's, leaving pence aside.


class PriceRange(NamedTuple):
    """The rows would be the same with any price of this column from `low` to `high`."""

    column: int
    date: int
    low: float
    high: float


class StatedRows:
    """It is shown each line of one statement, and finds what needs no price to be found."""

    def __init__(
        self,
        statement: Statement,
        market: Market,
        price_then: Callable[[int, int], float],
    ) -> None:
        """`price_then` gives a column's price at the statement's time, for a share of some time."""
        self._statement = statement
        self._market = market
        self._price_then = price_then
        self._has_price = market.marks.known
        self._rates: dict[Rate, float] = {}
        self._differing: list[RowsDiffer] = []
        self._assumed: list[Remark] = []
        self.prices: list[StatedPrice] = []
        self.ranges: list[PriceRange] = []
        self.reason: Remark | None = None

    def notes(self) -> list[Remark]:
        if not self._differing:
            return self._assumed
        first, *rest = self._differing
        others = tuple(each.symbol for each in rest)
        return [RowsDiffer(first.symbol, first.product, first.stated, others), *self._assumed]

    def add(self, line: Line, date: int) -> None:
        book = self._statement.book
        stated = book.terms.get(line.symbol, UNSTATED)
        quantity = abs(book.holdings.get(line.symbol, 0.0))
        if line.kind == "cash" or line.lacks_terms or stated is UNSTATED or not quantity:
            return
        listing = missing_listing(line, stated, self._market)
        row = RowFigures(quantity, abs(stated.price or 0.0), abs(stated.value or 0.0))
        if line.kind == "weight" or not (row.price or row.value):
            if listing:
                self._assumed.append(ListingAssumed(line.symbol, listing))
            return
        if isnan(line.rate.scale + line.stated_rate.scale):  # The missing rate is the reason.
            return

        outcome = self._check_product(line, row)
        if outcome is Product.IS_IN_BASE_CURRENCY:
            row = row._replace(value=0.0)
        if line.kind == "future":
            self._add_future(line, date, row, stated)
        elif line.terms.type == "option":
            self._add_option(line, date, row)
        elif self._is_on_feed(line.column):
            evidence = Evidence.DOUBTFUL_STOCK if outcome is Product.IS_FAR else Evidence.STOCK
            self._add_stock(line, date, row, stated, Evidence.BARE_TICKER if listing else evidence)

    def _check_product(self, line: Line, row: RowFigures) -> Product:
        """Where the result does not rest on the row's figures, a wrong one gets only a note."""
        is_on_feed = self._is_on_feed(line.column)
        outcome = check_product(line, row, is_on_feed, self._rate_then(line.stated_rate))
        product = row.quantity * line.multiplier * row.price
        has_price = is_on_feed or not isnan(self._market.universe.fixed_prices[line.column])
        is_used = line.kind != "stock" or not has_price
        if outcome is Product.IS_FAR and is_used:
            mismatch = RowMismatch(line.symbol, line.multiplier, product, row.value)
            self.reason = self.reason or mismatch
        elif outcome in (Product.IS_FAR, Product.DIFFERS):
            self._differing.append(RowsDiffer(line.symbol, product, row.value, ()))
        return outcome

    def _add_stock(
        self, line: Line, date: int, row: RowFigures, stated: Terms, evidence: Evidence
    ) -> None:
        """The feed's price is used, so any unit in which the row agrees with it confirms it."""
        units = row.quantity * line.multiplier
        price = row.value / units if row.value else row.price
        rounding = _HALF_CENT / units if row.value else _HALF_CENT
        scales = [self._conversion(line), 1.0]
        if stated.currency is None and line.currency:
            scales.append(price_factor(major(line.currency), line.currency) or 1.0)
        if not row.value:
            scales.append(1 / line.multiplier)
        if self._market.actions.has_splits(line.column):
            # Past prices may include later splits, though no column's name says so.
            scales.append(scales[0] / self._shares_after_splits(line.column, date))
        scale = self._nearest_scale(scales, price, line.column, date)
        rounding = min(rounding, _MAX_ROUNDING * price)
        self._add_near(line, evidence, date, row, scale * price, scale * rounding)

    def _nearest_scale(self, scales: list[float], price: float, column: int, date: int) -> float:
        """The one that brings a row's price nearest to the feed's."""
        if len(set(scales)) == 1:
            return scales[0]
        on_feed = self._price_then(column, date)
        scale = min(scales, key=lambda each: abs(log(each * price / on_feed)))
        lower = max((each for each in scales if each < scale), default=0.0)
        higher = min((each for each in scales if each > scale), default=inf)
        low = price * sqrt(lower * scale)
        high = price * sqrt(higher * scale)
        self.ranges.append(PriceRange(column, date, low, high))
        return scale

    def _shares_after_splits(self, column: int, date: int) -> float:
        """What one share of that time becomes, by every declared split."""
        times = np.array([date]), np.array([FOREVER - DAY])
        return float(self._market.actions.shares(np.array([column]), *times)[0])

    def _add_future(self, line: Line, date: int, row: RowFigures, stated: Terms) -> None:
        if stated.price and stated.price > 0 and self._is_on_feed(line.column):
            self._add_near(line, Evidence.FUTURE, date, row, stated.price, rounding=0.0)

    def _add_option(self, line: Line, date: int, row: RowFigures) -> None:
        price = row.value / (row.quantity * line.multiplier) if row.value else row.price
        price *= self._conversion(line)
        if self._is_on_feed(line.column):
            self._add_near(line, Evidence.OPTION_QUOTE, date, row, price, _OPTION_SPREAD)
            return
        terms = line.terms
        follows_underlying = line.kind == "option" and line.beta_column != line.column
        if not (follows_underlying and self._is_on_feed(line.beta_column)):
            return
        if terms.strike and terms.right:
            low, high = _bounds_of_underlying(terms.right == "call", terms.strike, price)
            self.prices.append(
                StatedPrice(
                    line=line,
                    evidence=Evidence.UNDERLYING,
                    column=line.beta_column,
                    date=date,
                    quantity=row.quantity,
                    price=price,
                    low=low / line.underlying_scale,
                    high=high / line.underlying_scale,
                    rate=1.0,
                )
            )

    def _add_near(
        self,
        line: Line,
        evidence: Evidence,
        date: int,
        row: RowFigures,
        price: float,
        rounding: float,
    ) -> None:
        rate = self._rate_then(line.rate)
        if line.currency:
            rate *= price_factor(major(line.currency), line.currency) or 1.0
        self.prices.append(
            StatedPrice(
                line=line,
                evidence=evidence,
                column=line.column,
                date=date,
                quantity=row.quantity,
                price=price,
                low=max(price - rounding, 0.0),
                high=price + rounding,
                rate=rate,
            )
        )

    def _conversion(self, line: Line) -> float:
        """From the currency of a row's figures to that of its prices on the feed."""
        return self._rate_then(line.stated_rate) / self._rate_then(line.rate)

    def _rate_then(self, rate: Rate) -> float:
        if rate.symbol is None:
            return rate.scale
        if rate not in self._rates:
            column = self._market.universe.columns[rate.symbol]
            price = self._price_then(column, self._statement.time)
            self.ranges.append(PriceRange(column, self._statement.time, price, price))
            self._rates[rate] = rate.scale * price**rate.power
        return self._rates[rate]

    def _is_on_feed(self, column: int) -> bool:
        return bool(self._has_price[column])


def missing_listing(line: Line, stated: Terms, market: Market) -> str | None:
    """The listing that a row names, if it is priced by its bare ticker for want of that."""
    if not is_known_exchange(stated.exchange) or line.terms.type not in (None, "stock"):
        return None
    name = market.universe.names[line.column]
    if name != line.symbol or not market.has_price(name) or market.universe.spec.currency_of(name):
        return None
    return next(iter(listing_symbols(name, stated.exchange, stated.currency)), None)


def _bounds_of_underlying(is_call: bool, strike: float, price: float) -> tuple[float, float]:
    """An option is worth at least what exercising it pays, and no more than what it delivers."""
    if is_call:
        return price, strike + price
    if price > strike:  # No price of the underlying explains that.
        return 0.0, 0.0
    return strike - price, inf
