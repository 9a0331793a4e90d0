"""What trades would do to a portfolio. A copy of its books is traded, and valued like any other."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from math import isnan, nan

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.events import Book
from monitor.core.base.specs import UNDECLARED, PortfolioSpec
from monitor.core.base.symbols import normalise
from monitor.core.base.terms import parse_option, spellings
from monitor.core.books.breakdown import GivenBreakdown
from monitor.core.books.evaluator import Evaluator
from monitor.core.books.instruments import Line, Resolver
from monitor.core.books.line_table import LineTable
from monitor.core.books.lines import Lines
from monitor.core.books.portfolio import Portfolio, PortfolioFacts
from monitor.core.books.pricing import PricedLines
from monitor.core.books.remarks import NoBook
from monitor.core.books.reports import Report
from monitor.core.books.statement import Findings, Statement, Statements
from monitor.core.books.views import Study
from monitor.core.model.market import Market, PresentMarket

# It gives a model's market with a column for each of some symbols.
MarketWith = Callable[[str, set[str]], PresentMarket]

MAX_TRADES = 50
_MAX_QUANTITY = 1e15
_NEW = "(trades)"  # The book for symbols that no book of quantities holds.


def parse_trades(texts: Iterable[str]) -> dict[str, float]:
    """Read each SYMBOL=QUANTITY, and add up the trades in one symbol."""
    trades: dict[str, float] = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        try:
            quantity = float(number)
        except ValueError:
            quantity = nan
        if not (name.strip() and abs(quantity) < _MAX_QUANTITY):
            raise InputError(f"a trade is SYMBOL=QUANTITY, such as SPY=-100, not {text[:80]!r}")
        symbol = normalise(name)
        trades[symbol] = trades.get(symbol, 0.0) + quantity
    if not 0 < len(trades) <= MAX_TRADES:
        raise InputError(f"there must be a trade for 1 to {MAX_TRADES} symbols")
    return trades


def study_trades(real: Portfolio, trades: Mapping[str, float], market_with: MarketWith) -> Study:
    """A copy of the portfolio that has made the trades. The real one stays as it is."""
    if not real.statements:
        raise InputError(NoBook().describe())
    market = market_with(real.spec.model, set())
    if problem := market.problem or market.stale_feed_reason:
        raise InputError(problem.describe())
    lines = real.lines(market)
    if lines.is_weighted and real.spec.nav is None:
        raise InputError(f"{real.name} is a book of weights, so trades by quantity need its nav")

    # The copy includes the real books, and an empty one for the symbols that they lack.
    statements = real.statements | {_NEW: _empty_statement(real.statements, market.time)}
    spec = replace(real.spec, includes=tuple(statements), currency=lines.currency)
    market = market_with(real.spec.model, _symbols_for(trades, market))
    before = _evaluated_copy(real, spec, statements, market)

    statements = before.statements
    for symbol, quantity in trades.items():
        statements = _after_trade(spec, statements, symbol, quantity, market)
    after = _evaluated_copy(before, spec, statements, market)
    return Study(after, market, _report_of(after), _report_of(before))


def _empty_statement(others: Statements, now: int) -> Statement:
    rates = {}
    for statement in others.values():
        rates.update(statement.book.rates)
    return Statement(Book({}, as_of=now, rates=rates), None, findings=Findings(clock=now))


def _evaluated_copy(
    original: Portfolio, spec: PortfolioSpec, statements: Statements, market: Market
) -> Portfolio:
    facts = PortfolioFacts(
        last_betas=original.last_betas, drift=original.drift, evaluated_at=original.evaluated_at
    )
    copy = Portfolio(original.name, spec, facts, statements)
    Evaluator().evaluate_at([copy], market, market.times[0])
    return copy


def _report_of(copy: Portfolio) -> Report:
    """A copy has no past, and so no explanation."""
    assert copy.report
    return replace(copy.report, breakdown=GivenBreakdown(copy.report.contributors, None))


def _symbols_for(symbols: Iterable[str], market: Market) -> set[str]:
    """The symbols that trades need columns for, such as an option that only a model prices."""
    needed = set(symbols)
    for symbol in symbols:
        declared = market.universe.spec.asset(symbol)
        option = parse_option(symbol)
        has_column = any(name in market.universe.columns for name in spellings(symbol))
        if not (option or has_column or declared != UNDECLARED):
            raise InputError(f"no price for {symbol}")
        for terms in (declared.terms, option):
            if terms and terms.underlying:
                needed.add(terms.underlying)
    return needed


def _after_trade(
    spec: PortfolioSpec, statements: Statements, symbol: str, quantity: float, market: Market
) -> Statements:
    """Change a quantity, and pay for it in its own currency, so that the NAV stays the same.

    A future costs nothing. The cash then only offsets its gain since the book's date.
    """
    column = Resolver(spec, statements, market).instrument(symbol).column
    lines = _lines(spec, statements, market)
    held = _line_priced_by(column, lines)
    part = _NEW
    if held:
        symbol = held.symbol
        part = held.part
    statement = statements[part]
    value_before = _own_value(held, lines, statements, market)

    # A book counts in the shares of its own date, and a trade in those of today.
    columns = np.array([column])
    dates = np.array([statement.date_of(symbol, market.time)])
    [shares] = market.shares(columns, dates, market.marks.time[columns])
    book = _with_more(statement.book, symbol, quantity / float(shares), held)

    unpaid = statements | {part: replace(statement, book=book)}
    lines = _lines(spec, unpaid, market)
    traded = _line_named(symbol, part, lines)
    cost = _own_value(traded, lines, unpaid, market) - value_before
    if isnan(cost):
        raise InputError(f"no price for {symbol}")
    line = traded or held
    book = _less_cash(book, cost, line.terms.currency if line else None)
    return statements | {part: replace(statement, book=book)}


def _lines(spec: PortfolioSpec, statements: Statements, market: Market) -> Lines:
    lines = Lines(spec, statements, market)
    if lines.problem:
        raise InputError(lines.problem.describe())
    return lines


def _line_priced_by(column: int, lines: Lines) -> Line | None:
    for line in lines.all:
        if line.column == column and line.kind not in ("cash", "weight"):
            return line
    return None


def _line_named(symbol: str, part: str, lines: Lines) -> Line | None:
    for line in lines.all:
        if line.symbol == symbol and line.part == part:
            return line
    return None


def _own_value(line: Line | None, lines: Lines, statements: Statements, market: Market) -> float:
    """A holding's value in its own currency, or 0 if it is not held."""
    if line is None:
        return 0.0
    index = lines.all.index(line)
    priced = PricedLines(LineTable([lines]), [statements], market)
    return float(priced.values[0, index] / priced.rates[0, index])


def _with_more(book: Book, symbol: str, quantity: float, held: Line | None) -> Book:
    """The book with a changed quantity, and a stated value that has changed in proportion."""
    amount = book.holdings.get(symbol, 0.0) + quantity
    terms = dict(book.terms)
    stated = terms.get(symbol)
    if held and stated and stated.value is not None:
        terms[symbol] = replace(stated, value=stated.value * amount / held.amount)
    return replace(book, holdings=book.holdings | {symbol: amount}, terms=terms)


def _less_cash(book: Book, cost: float, currency: str | None) -> Book:
    if currency is None:
        return replace(book, cash=book.cash - cost)
    left = book.cash_by_currency.get(currency, 0.0) - cost
    return replace(book, cash_by_currency=book.cash_by_currency | {currency: left})
