"""What trades would do to a portfolio. A copy of its books is traded, and valued like any other."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from math import isnan, nan

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.events import Book
from monitor.core.base.specs import Asset
from monitor.core.base.symbols import normalise
from monitor.core.base.terms import parse_option, spellings
from monitor.core.books.evaluation import Evaluations, Evaluator
from monitor.core.books.holdings import Holdings
from monitor.core.books.line_table import LineTable
from monitor.core.books.lines import Line
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.pricing import PricedLines
from monitor.core.books.reports import Report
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
        trades[normalise(name)] = trades.get(normalise(name), 0.0) + quantity
    if not 0 < len(trades) <= MAX_TRADES:
        raise InputError(f"there must be a trade for 1 to {MAX_TRADES} symbols")
    return trades


def make_trades(
    real: Portfolio, trades: Mapping[str, float], market_with: MarketWith
) -> tuple[Report, Portfolio, PresentMarket]:
    """The report before the trades, an evaluated copy that has made them, and its market."""
    if not real.books:
        raise InputError("no positions have arrived yet")
    market = market_with(real.spec.model, set())
    if problem := market.problem or market.stale_feed_reason:
        raise InputError(problem)
    portfolio = _copy(real, market)
    market = market_with(real.spec.model, _symbols_for(trades, market))
    before = _evaluate(portfolio, market)
    for symbol, quantity in trades.items():
        _trade(portfolio, symbol, quantity, market)
    portfolio.report = _evaluate(portfolio, market)
    return before, portfolio, market


def _copy(real: Portfolio, market: Market) -> Portfolio:
    """A portfolio that includes copies of the real one's books, and an empty book dated now."""
    books = {part: holdings.copy() for part, holdings in real.books.items()}
    lines = real.lines(market)
    if lines.weighted and real.spec.nav is None:
        raise InputError(f"{real.name} is a book of weights, so trades by quantity need its nav")
    rates = {code: rate for each in books.values() for code, rate in each.book.rates.items()}
    books[_NEW] = Holdings(Book({}, as_of=market.time, rates=rates), None, market.time)
    spec = replace(real.spec, includes=tuple(books), currency=lines.currency)
    return Portfolio(
        real.name,
        spec,
        parts=books,
        drift=real.drift,
        evaluated_at=real.evaluated_at,
        last_betas=dict(real.last_betas),
    )


def _symbols_for(symbols: Iterable[str], market: Market) -> set[str]:
    """The symbols that trades need columns for, such as an option that only a model prices."""
    needed = set(symbols)
    for symbol in symbols:
        declared, option = market.universe.spec.asset(symbol), parse_option(symbol)
        if not (
            option or declared != Asset() or market.universe.columns.keys() & spellings(symbol)
        ):
            raise InputError(f"no price for {symbol}")
        needed.update(t.underlying for t in (declared.terms, option) if t and t.underlying)
    return needed


def _trade(portfolio: Portfolio, symbol: str, quantity: float, market: Market) -> None:
    """Change a quantity, and pay for it in its own currency, so that the NAV stays the same.

    A future costs nothing. The cash then only offsets its gain since the book's date.
    """
    lines = portfolio.lines(market)
    column = lines.instrument(symbol).column
    held = (ln for ln in lines.all if ln.column == column and ln.kind not in ("cash", "weight"))
    line = next(held, None)
    symbol, part = (line.symbol, line.part) if line else (symbol, _NEW)
    holdings = portfolio.parts[part]
    book, (_, value_before) = holdings.book, _valued(portfolio, symbol, part, market)

    # A book counts in the shares of its own date, and a trade in those of today.
    dated = holdings.unchanged_since.get(symbol, holdings.as_of(market.time))
    columns = np.array([column])
    shares = market.shares(columns, np.array([dated]), market.marks.time[columns])[0]
    amount = book.holdings.get(symbol, 0.0) + quantity / float(shares)
    terms = dict(book.terms)
    if line and symbol in terms and (stated := terms[symbol].value) is not None:
        terms[symbol] = replace(terms[symbol], value=stated * amount / line.amount)
    book = replace(book, holdings=book.holdings | {symbol: amount}, terms=terms)
    portfolio.parts[part] = replace(holdings, book=book)

    traded, value_after = _valued(portfolio, symbol, part, market)
    if isnan(cost := value_after - value_before):
        raise InputError(f"no price for {symbol}")
    if (line := traded or line) and (code := line.terms.currency):
        cash = book.cash_by_currency | {code: book.cash_by_currency.get(code, 0.0) - cost}
        book = replace(book, cash_by_currency=cash)
    else:
        book = replace(book, cash=book.cash - cost)
    portfolio.parts[part] = replace(holdings, book=book)


def _valued(
    portfolio: Portfolio, symbol: str, part: str, market: Market
) -> tuple[Line | None, float]:
    """A holding's line, if it is held, and its value in its own currency."""
    lines = portfolio.lines(market)
    if lines.problem:
        raise InputError(lines.problem)
    for index, line in enumerate(lines.all):
        if (line.symbol, line.part) == (symbol, part):
            priced = PricedLines(LineTable([lines]), [portfolio.books], market)
            return line, float(priced.values[0, index] / priced.rates[0, index])
    return None, 0.0


def _evaluate(portfolio: Portfolio, market: Market) -> Report:
    portfolio.baseline = None
    Evaluator().evaluate([portfolio], market, market.times, Evaluations())
    assert portfolio.report
    return replace(portfolio.report, explanation=None)
