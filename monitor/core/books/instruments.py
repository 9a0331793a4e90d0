"""What each holding is: its terms, the symbols that give its price and its beta, and its rate.

A holding's terms come from the configuration, else from its book, else from its symbol.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import isnan
from typing import Literal, NamedTuple

from monitor.core.base.events import Book
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import UNDECLARED, PortfolioSpec, Spec
from monitor.core.base.terms import UNSTATED, Kind, Terms, parse_option, spellings
from monitor.core.books.currencies import (
    NO_CONVERSION,
    Rate,
    find_rate,
    major,
    only_currency,
    rate_symbols,
)
from monitor.core.books.remarks import FutureNeedsMultiplier, WeightsNeedNav
from monitor.core.books.statement import Statement, Statements, have_same_books
from monitor.core.model.market import Market


class Line(NamedTuple):
    """One holding of one book, or its cash in one currency."""

    symbol: str  # As the book spells it.
    part: str  # The portfolio whose book it is in.
    kind: Kind | Literal["cash", "weight"]  # A weight's amount is its exposure.
    amount: float
    terms: Terms
    currency: str | None  # That of its terms, else of its book, else of the portfolio.
    column: int  # The symbol that gives its price.
    beta_column: int  # The symbol that gives its beta.
    rate: Rate
    stated_rate: Rate  # This converts the price and the value that the book states.

    @property
    def multiplier(self) -> float:
        return self.terms.units


class Resolver:
    """It turns one portfolio's statements into lines, given which symbols have prices so far."""

    def __init__(self, spec: PortfolioSpec, statements: Statements, market: Market) -> None:
        self._spec = spec
        self._statements = statements
        self._market = market
        self._universe = market.universe
        self._settings = market.universe.spec
        has_weights = any(each.book.weighted for each in statements.values())
        self.is_weighted = has_weights and not spec.includes
        self._part_currencies = {part: self._currency_of(part) for part in statements}
        self.currency = spec.currency
        shared = set(self._part_currencies.values())
        if self.currency is None and len(shared) == 1:
            self.currency = shared.pop()
        self.problem: Remark | None = None  # Why the lines so far cannot be valued.
        # Each symbol on whose having a price the lines depend, with the answer.
        self.had_price: dict[str, bool] = {}

    def lines(self) -> Iterator[Line]:
        for part in self._statements:
            yield from self._lines_of(part)

    def instrument(self, symbol: str) -> Line:
        """One unit of a symbol that the portfolio could trade."""
        for part, statement in self._statements.items():
            if symbol in statement.book.holdings:
                return self._line(symbol, part, 1.0)
        first_part = next(iter(self._statements))
        return self._line(symbol, first_part, 1.0)

    def _lines_of(self, part: str) -> Iterator[Line]:
        book = self._statements[part].book
        cash: dict[str | None, float] = {None: book.cash}
        cash.update(book.cash_by_currency.items())
        scale = 1.0
        if book.weighted and not self.is_weighted:
            nav = self._spec_of(part).nav
            if nav is None:
                self.problem = WeightsNeedNav(part)
            scale = nav or 0.0
            cash[None] = scale * (1 - sum(book.holdings.values()))

        for symbol, amount in book.holdings.items():
            if not amount:
                continue
            line = self._line(symbol, part, amount * scale)
            if book.weighted:
                line = _as_weight(line, self._rate(None, part))
            elif line.rate.symbol and line.kind != "stock":
                # A derivative's value moves with its rate, which a line of cash stands for.
                cash.setdefault(line.terms.currency, 0.0)
            yield line

        for currency, amount in cash.items():
            line = self._cash_line(currency, part, amount)
            if amount or line.rate.symbol:
                yield line

    def _cash_line(self, currency: str | None, part: str, amount: float) -> Line:
        rate = self._rate(currency, part)
        code = currency or self._part_currencies[part] or self.currency
        return Line(
            symbol=f"{major(code)} cash" if code else "cash",
            part=part,
            kind="cash",
            amount=amount,
            terms=Terms(currency=code),
            currency=code,
            column=self._market.benchmark,
            beta_column=self._market.benchmark,
            rate=rate,
            stated_rate=rate,
        )

    def _line(self, symbol: str, part: str, amount: float) -> Line:
        statement = self._statements[part]
        stated = statement.book.terms.get(symbol, UNSTATED)
        present_name = self._present_name(symbol, statement)
        name = symbol if symbol in self._settings.assets else present_name
        terms = terms_of(name, stated, self._spec_of(part), self._spec, self._settings)
        lacks_multiplier = stated.type == "future" and not terms.multiplier
        if lacks_multiplier and not self._settings.asset(name).terms.type:
            self.problem = FutureNeedsMultiplier(symbol)

        column = self._column(present_name)
        beta_column = self._column_with_fixed_beta(symbol, column)
        kind = terms.type or "stock"
        if beta_column is None:
            beta_column = self._beta_column(terms, column, statement)
        elif kind == "option":
            kind = "stock"  # With a fixed beta, it counts as its value times that beta.

        future = self._spec.future
        if kind == "future" and not terms.currency and future and name == future.symbol:
            # The contract that hedges a benchmark is in that benchmark's currency.
            benchmark = self._settings.asset(self._market.spec.benchmark)
            terms = replace(terms, currency=benchmark.terms.currency)
        currency = terms.currency or self._part_currencies[part] or self.currency
        rate = self._rate(terms.currency, part)
        stated_rate = self._rate(stated.currency, part)
        return Line(
            symbol, part, kind, amount, terms, currency, column, beta_column, rate, stated_rate
        )

    def _column_with_fixed_beta(self, symbol: str, column: int) -> int | None:
        """A beta may be fixed under the book's name for a holding, or under the feed's."""
        for each in (self._universe.columns[symbol], column):
            if not isnan(self._universe.fixed_betas[each]):
                return each
        return None

    def _beta_column(self, terms: Terms, column: int, statement: Statement) -> int:
        if terms.underlying and terms.type in ("future", "option"):
            return self._column(self._present_name(terms.underlying, statement))
        return column

    def _column(self, symbol: str) -> int:
        """A symbol's column, or that of its only other spelling that has a price."""
        names = spellings(symbol)
        if len(names) > 1:
            priced = [name for name in names if self._has_price(name)]
            if len(priced) == 1:
                return self._universe.columns[priced[0]]
        return self._universe.columns[symbol]

    def _present_name(self, symbol: str, statement: Statement) -> str:
        renames = self._universe.renames
        if not renames:
            return symbol
        return renames.follow(symbol, statement.as_of(self._market.time), self._has_price)

    def _rate(self, currency: str | None, part: str) -> Rate:
        currency = currency or self._part_currencies[part]
        stated_rates = self._statements[part].book.rates
        rate = find_rate(currency, self.currency, stated_rates, self._has_price)
        if self.is_weighted and not (rate.symbol or self._spec.currency):
            return NO_CONVERSION
        return rate

    def _has_price(self, symbol: str) -> bool:
        self.had_price[symbol] = self._market.has_price(symbol)
        return self.had_price[symbol]

    def _currency_of(self, part: str) -> str | None:
        configured = self._spec_of(part).currency
        return configured or only_currency(self._statements[part].book, self._settings)

    def _spec_of(self, part: str) -> PortfolioSpec:
        return self._settings.portfolios.get(part, self._spec)


def terms_of(
    symbol: str, stated: Terms, part: PortfolioSpec, whole: PortfolioSpec, spec: Spec
) -> Terms:
    """A holding's terms. `part` is the portfolio that holds it, and `whole` the one valued."""
    asset = spec.asset(symbol)
    implied = parse_option(symbol) or UNSTATED
    for future in (whole.future, part.future):
        # The benchmark's symbol may only be standing in for the contract's price.
        if future and future.symbol == symbol != spec.models[whole.model].benchmark:
            implied = Terms("future", future.multiplier)
    if asset is UNDECLARED and implied is UNSTATED:
        return stated
    if asset.beta is not None and asset.price and not asset.terms.type:
        stated = replace(stated, multiplier=1.0)  # Such a price is that of one whole unit held.
    declared_type = asset.terms.type or stated.type
    if declared_type and declared_type != implied.type:
        implied = UNSTATED
    return asset.terms.over(stated.over(implied))


def candidate_symbols(portfolio: PortfolioSpec, books: Mapping[str, Book], spec: Spec) -> set[str]:
    """Every symbol that could give a price, a beta or a rate to these books or to their hedge."""
    hedges = [spec.models[portfolio.model].benchmark]
    if portfolio.future and portfolio.future.symbol:
        hedges.append(portfolio.future.symbol)
    wanted = set(hedges)
    currencies: set[str | None] = set()
    for name, book in books.items():
        part = spec.portfolios.get(name, portfolio)
        currencies.update([part.currency, *book.cash_by_currency])
        for symbol in (*book.holdings, *hedges):
            stated = book.terms.get(symbol, UNSTATED)
            terms = terms_of(symbol, stated, part, portfolio, spec)
            wanted.update(spellings(symbol))
            if terms.underlying:
                wanted.update(spellings(terms.underlying))
            currencies.add(terms.currency)
            currencies.add(stated.currency)
    for currency in currencies:
        if currency and portfolio.currency:
            wanted.update(rate_symbols(currency, portfolio.currency))
    return wanted


def has_options(portfolio: PortfolioSpec, name: str, book: Book, spec: Spec) -> bool:
    """Whether a book that counts towards the portfolio under this name holds an option."""
    part = spec.portfolios.get(name, portfolio)
    for symbol in book.holdings:
        stated = book.terms.get(symbol, UNSTATED)
        if terms_of(symbol, stated, part, portfolio, spec).type == "option":
            return True
    return False


class CandidateCache:
    """It keeps the candidate symbols of one portfolio until its books change."""

    def __init__(self, portfolio: PortfolioSpec) -> None:
        self._portfolio = portfolio
        self._statements: Statements = {}
        self._symbols: set[str] | None = None

    def symbols(self, statements: Statements, spec: Spec) -> set[str]:
        if self._symbols is None or not have_same_books(statements, self._statements):
            books = {part: statement.book for part, statement in statements.items()}
            self._symbols = candidate_symbols(self._portfolio, books, spec)
        self._statements = statements
        return self._symbols


def _as_weight(line: Line, unit: Rate) -> Line:
    """A weight is a share of NAV already, so its terms matter only for its beta."""
    beta_column = line.column if line.kind == "option" else line.beta_column
    terms = Terms(currency=line.terms.currency)
    return line._replace(kind="weight", terms=terms, beta_column=beta_column, stated_rate=unit)
