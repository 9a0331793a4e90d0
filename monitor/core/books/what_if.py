"""What trades would do to a portfolio. A copy of its books takes them as fills, and is valued."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from math import isnan, nan

import numpy as np

from monitor.core.base.contracts import names_cash
from monitor.core.base.errors import InputError
from monitor.core.base.events import Book, Fill
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import UNDECLARED, PortfolioSpec
from monitor.core.base.symbols import normalise
from monitor.core.base.terms import parse_option, spellings
from monitor.core.books.balances import BookBalances
from monitor.core.books.breakdown import GivenBreakdown
from monitor.core.books.evaluator import Evaluator
from monitor.core.books.instruments import Resolver
from monitor.core.books.line import Line
from monitor.core.books.line_table import LineTable
from monitor.core.books.lines import Lines
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.pricing import PricedLines
from monitor.core.books.remarks import AccountMissing, NoBook
from monitor.core.books.reports import Report
from monitor.core.books.views import Study
from monitor.core.ledger.held_book import Books, HeldBook
from monitor.core.ledger.lots import Cuts
from monitor.core.ledger.statement import Statement
from monitor.core.model.market import Market, PresentMarket

# It gives a model's market with a column for each of some symbols.
MarketWith = Callable[[str, set[str]], PresentMarket]

MAX_TRADES = 50
_MAX_QUANTITY = 1e15
_NEW = "(trades)"  # A roll-up's book for the symbols that none of its parts holds.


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


def study_trades(
    real: Portfolio, trades: Mapping[str, float], market_with: MarketWith, cuts: Cuts
) -> Study:
    """A copy of the portfolio that has made the trades. The real one stays as it is."""
    if real.spec.is_missing:
        raise InputError(AccountMissing().describe())
    if not real.books:
        raise InputError(NoBook().describe())
    market = market_with(real.spec.model, set())
    if problem := market.problem or market.stale_feed_reason:
        raise InputError(problem.describe())
    lines = real.lines(market)
    if lines.is_weighted and real.spec.nav is None:
        raise InputError(f"{real.name} is a book of weights, so trades by quantity need its nav")

    spec = real.spec
    books = real.books
    if spec.includes:
        books = books | {_NEW: _empty_book(books, market.time)}
        spec = replace(spec, includes=tuple(books), currency=lines.currency)
    market = market_with(spec.model, _symbols_for(trades, market))
    before = _evaluated_copy(real, spec, books, market)
    for symbol, quantity in trades.items():
        if quantity:
            books = _after_trade(spec, books, symbol, quantity, market, cuts)
    after = _evaluated_copy(before, spec, books, market)
    report = _report_of(after, real, market)
    report.notes += _shortfalls(before, after, market)
    return Study(after, market, report, _report_of(before, real, market))


def _shortfalls(before: Portfolio, after: Portfolio, market: Market) -> tuple[Remark, ...]:
    """The short sales and the loans that the trades need."""
    valued_before = before.value(market)
    valued_after = after.value(market)
    if valued_before.nav is None or valued_after.nav is None:
        return ()
    return tuple(BookBalances.of(valued_after).shortfalls_since(BookBalances.of(valued_before)))


def _empty_book(others: Books, now: int) -> HeldBook:
    rates = {}
    for held in others.values():
        rates.update(held.statement.book.rates)
    return HeldBook(Statement(Book({}, as_of=now, rates=rates), now, dating="book"))


def _evaluated_copy(
    original: Portfolio, spec: PortfolioSpec, books: Books, market: Market
) -> Portfolio:
    copy = original.copy_with(spec, books)
    Evaluator().evaluate_at([copy], market, market.times[0])
    return copy


def _report_of(copy: Portfolio, real: Portfolio, market: Market) -> Report:
    """A copy has no past, and so no explanation. It rests on the real portfolio's book."""
    assert copy.report
    breakdown = GivenBreakdown(copy.report.contributors, None)
    return replace(copy.report, breakdown=breakdown, book=real.lines(market).origin)


def _symbols_for(symbols: Iterable[str], market: Market) -> set[str]:
    """The symbols that trades need columns for, such as an option that only a model prices."""
    needed = set(symbols)
    for symbol in symbols:
        declared = market.universe.spec.asset(symbol)
        option = parse_option(symbol)
        has_column = any(name in market.universe.columns for name in spellings(symbol))
        if not (option or has_column or names_cash(symbol) or declared != UNDECLARED):
            raise InputError(f"no price for {symbol}")
        for terms in (declared.terms, option):
            if terms and terms.underlying:
                needed.add(terms.underlying)
    return needed


def _after_trade(
    spec: PortfolioSpec, books: Books, symbol: str, quantity: float, market: Market, cuts: Cuts
) -> Books:
    """The books after a fill at the present price, which leaves the NAV as it is."""
    column = Resolver(spec, books, market).instrument(symbol).column
    _require_listed(symbol, column, market)
    held = _line_priced_by(column, _lines(spec, books, market))
    part = held.part if held else next(reversed(books))
    book = books[part]
    time = max(market.time, book.statement.time, *(lot.last for lot in book.lots))
    fill = Fill("", held.symbol if held else symbol, quantity, price=0.0, time=time)

    # A symbol that is not held gets its price as it would in the book.
    priced_in = books if held else books | {part: book.after([fill], cuts)}
    price = _price_in(priced_in, spec, column, time, market)
    if isnan(price):
        raise InputError(f"no price for {fill.symbol}")
    # The price is the book's own, so it must not count as news of what the holding is worth.
    return books | {part: book.after([replace(fill, price=price)], cuts, shows_prices=False)}


def _require_listed(symbol: str, column: int, market: Market) -> None:
    mergers = market.mergers
    for index in mergers.of(market.universe.names[column]):
        has_happened = mergers.times[index] <= market.time
        if has_happened and not mergers.is_ticker_reused(index, market.marks.time):
            day = mergers.mergers[index].date
            raise InputError(f"{symbol} cannot be traded since its merger of {day}")


def _lines(spec: PortfolioSpec, books: Books, market: Market) -> Lines:
    lines = Lines(spec, books, market)
    if lines.problem:
        raise InputError(lines.problem.describe())
    return lines


def _line_priced_by(column: int, lines: Lines) -> Line | None:
    for line in lines.all:
        if line.column == column and line.kind not in ("cash", "weight"):
            return line
    return None


def _price_in(books: Books, spec: PortfolioSpec, column: int, time: int, market: Market) -> float:
    """The price at which the books value a symbol, for one share of that time."""
    lines = _lines(spec, books, market)
    line = _line_priced_by(column, lines)
    assert line
    index = lines.all.index(line)
    priced = PricedLines(LineTable([lines]), [books], market)
    price = priced.prices[0, index]
    if line.kind != "future":  # Its statement may give a value, though the feed has no price.
        price = priced.values[0, index] / (line.amount * line.multiplier * priced.rates[0, index])
    [shares] = market.actions.shares(np.array([column]), priced.dates[[index]], np.array([time]))
    return float(price / shares)
