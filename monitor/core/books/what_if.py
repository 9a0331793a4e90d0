"""What trades would do to a portfolio. A copy of its books takes them as fills, and is valued."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from math import isfinite

import numpy as np

from monitor.core.base.contracts import names_cash
from monitor.core.base.errors import InputError
from monitor.core.base.events import Book, Fill
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import UNDECLARED, PortfolioSpec
from monitor.core.base.terms import parse_option, spellings
from monitor.core.books.balances import BookBalances
from monitor.core.books.breakdown import GivenBreakdown
from monitor.core.books.evaluator import Evaluator
from monitor.core.books.fix_check import breach_by_trades
from monitor.core.books.instruments import Resolver
from monitor.core.books.line_table import LineTable
from monitor.core.books.lines import Lines, Rates
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.pricing import PricedLines
from monitor.core.books.remarks import AccountMissing, NoBook
from monitor.core.books.reports import Report
from monitor.core.books.trial_trades import ShareOfNav, TrialTrades
from monitor.core.books.views import Study
from monitor.core.ledger.held_book import Books, HeldBook
from monitor.core.ledger.lots import Cuts
from monitor.core.ledger.statement import Statement
from monitor.core.model.market import Market, PresentMarket

# It gives a model's market with a column for each of some symbols.
MarketWith = Callable[[str, set[str]], PresentMarket]

_NEW = "(trades)"  # A roll-up's book for the symbols that none of its parts holds.


def study_trades(
    real: Portfolio, trades: TrialTrades, market_with: MarketWith, cuts: Cuts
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

    spec = real.spec
    books = real.books
    if spec.includes:
        books = books | {_NEW: _empty_book(books, market.time)}
        spec = replace(spec, includes=tuple(books), currency=lines.currency)
    market = market_with(spec.model, _symbols_for(trades, lines, market))
    before = _evaluated_copy(real, spec, books, market)
    report_before = _report_of(before, real, market)
    made = {symbol: size for symbol, size in trades.items() if size not in (0, ShareOfNav(0))}
    if lines.is_weighted and spec.nav is None:
        books = _with_new_weights(before, made, market)
    elif made:
        books = _after_fills(before, made, report_before.nav, market, cuts)
    after = _evaluated_copy(before, spec, books, market)
    report = _report_of(after, real, market)
    shortfalls = _shortfalls(before, after, market)
    report.notes += shortfalls
    warnings = (*shortfalls, *_breaches(report_before, report))
    return Study(after, market, report, report_before, warnings)


def _breaches(before: Report, after: Report) -> Iterator[Remark]:
    """The limits that the trades take outside their bounds, or further outside."""
    for earlier, later in zip(before.limits, after.limits, strict=True):
        if later.value is not None and (note := breach_by_trades(earlier, later.value)):
            yield note


def _shortfalls(before: Portfolio, after: Portfolio, market: Market) -> tuple[Remark, ...]:
    """The short sales and the loans that the trades need."""
    valued_before = before.value(market)
    valued_after = after.value(market)
    is_weighted = valued_after.lines.is_weighted
    if not is_weighted and (valued_before.nav is None or valued_after.nav is None):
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


def _symbols_for(symbols: Iterable[str], lines: Lines, market: Market) -> set[str]:
    """The symbols that trades need columns for, such as an option that only a model prices."""
    needed = set(symbols)
    in_book = {line.symbol for line in (*lines.all, *lines.tradable)}
    for symbol in symbols:
        declared = market.universe.spec.asset(symbol)
        option = parse_option(symbol)
        has_column = any(name in market.universe.columns for name in spellings(symbol))
        is_known = has_column or symbol in in_book or declared != UNDECLARED
        if not (option or is_known or names_cash(symbol)):
            raise InputError(f"no price for {symbol}")
        for terms in (declared.terms, option):
            if terms and terms.underlying:
                needed.add(terms.underlying)
    return needed


def _with_new_weights(portfolio: Portfolio, trades: TrialTrades, market: Market) -> Books:
    """A book of weights with no NAV takes no fills, so its weights change instead."""
    lines = _valid(portfolio.lines(market))
    [(part, held)] = portfolio.books.items()
    book = held.statement.book
    weights = dict(book.holdings)
    cash = dict(book.cash_by_currency)
    resolver = Resolver(portfolio.spec, portfolio.books, market)
    line_of = {line.column: line for line in lines.all if line.kind == "weight"}
    for symbol, column in _columns(portfolio, trades, market).items():
        size = trades[symbol]
        if not isinstance(size, ShareOfNav):
            raise InputError(
                f"{part} is a book of weights, so trades by quantity need its nav; "
                f"give a share of the NAV instead, such as {symbol}=-5%"
            )
        if column not in line_of and not market.has_price(market.universe.names[column]):
            raise InputError(f"no price for {symbol}")
        line = line_of.get(column) or resolver.instrument(symbol)
        weights[line.symbol] = weights.get(line.symbol, 0.0) + size.weight
        if line.currency and line.rate.symbol:  # It is paid for in its own currency, as a fill is.
            rate = float(Rates.of([line.rate], market).latest(market)[0, 0])
            cash[line.currency] = cash.get(line.currency, 0.0) - size.weight / rate
    book = replace(book, holdings=weights, cash_by_currency=cash)
    statement = replace(held.statement, book=book)
    return {part: replace(held, statement=statement)}


def _after_fills(
    portfolio: Portfolio, trades: TrialTrades, nav: float | None, market: Market, cuts: Cuts
) -> Books:
    """The books after fills at the present prices, which leave the NAV as it is."""
    books = portfolio.books
    columns = _columns(portfolio, trades, market)
    times = {part: max(market.time, held.last_fact_time) for part, held in books.items()}

    # A symbol that is not held gets its price as one unit of it would in the book.
    lines = _valid(portfolio.lines(market))
    held = _rows_by_column(lines)
    new = {column: symbol for symbol, column in columns.items() if column not in held}
    if new:
        part = next(reversed(books))
        units = [Fill("", symbol, 1.0, price=0.0, time=times[part]) for symbol in new.values()]
        lines = _valid(
            Lines(portfolio.spec, books | {part: books[part].after(units, cuts)}, market)
        )
    rows = _rows_by_column(lines)
    prices, exposures = _unit_values(lines, [times[line.part] for line in lines.all], market)

    fills: dict[str, list[Fill]] = {part: [] for part in books}
    for symbol, size in trades.items():
        row = rows.get(columns[symbol])
        if row is None or not isfinite(prices[row]):
            raise InputError(f"no price for {symbol}")
        line = lines.all[row]
        quantity = _quantity(symbol, size, exposures[row], nav)
        time = times[line.part]
        name = lines.present_symbol(line.symbol, line, time)  # Another may have its former name.
        fills[line.part].append(Fill("", name, quantity, prices[row], time))
    # The prices are the book's own, so they must not count as news of what a holding is worth.
    return books | {
        part: books[part].after(own, cuts, shows_prices=False) for part, own in fills.items() if own
    }


def _quantity(symbol: str, size: float | ShareOfNav, exposure: float, nav: float | None) -> float:
    """`exposure` is that of one unit."""
    if not isinstance(size, ShareOfNav):
        return size
    if nav is None or nav <= 0 or not abs(exposure) > 0:
        raise InputError(f"{symbol}={size} needs a positive NAV and an exposure; give a quantity")
    return size.weight * nav / exposure


def _columns(portfolio: Portfolio, symbols: Iterable[str], market: Market) -> dict[str, int]:
    """The column that gives each symbol's price."""
    held = {line.symbol: line.column for line in portfolio.lines(market).all if line.kind != "cash"}
    resolver = Resolver(portfolio.spec, portfolio.books, market)
    columns = {}
    for symbol in symbols:
        columns[symbol] = held[symbol] if symbol in held else resolver.instrument(symbol).column
        _require_listed(symbol, columns[symbol], market)
    return columns


def _require_listed(symbol: str, column: int, market: Market) -> None:
    mergers = market.mergers
    for index in mergers.of(market.universe.names[column]):
        has_happened = mergers.times[index] <= market.time
        if has_happened and not mergers.is_ticker_reused(index, market.marks.time):
            day = mergers.mergers[index].date
            raise InputError(f"{symbol} cannot be traded since its merger of {day}")


def _valid(lines: Lines) -> Lines:
    if lines.problem:
        raise InputError(lines.problem.describe())
    return lines


def _rows_by_column(lines: Lines) -> dict[int, int]:
    """For each column, the first line that holds a quantity of it."""
    rows: dict[int, int] = {}
    for row, line in enumerate(lines.all):
        if line.kind not in ("cash", "weight"):
            rows.setdefault(line.column, row)
    return rows


def _unit_values(
    lines: Lines, times: Sequence[int], market: Market
) -> tuple[list[float], list[float]]:
    """Each line's price as its book values it, and its exposure, for one share of its time."""
    priced = PricedLines(LineTable([lines]), [lines.books], market)
    shares = market.actions.shares(lines.columns, priced.dates, np.array(times, np.int64))
    is_future = lines.is_derivative & ~lines.is_option
    with np.errstate(divide="ignore", invalid="ignore"):
        # A statement may give a value, though the feed has no price.
        from_values = priced.values[0] / (lines.amounts * lines.multipliers * priced.rates[0])
        prices = np.where(is_future, priced.prices[0], from_values) / shares
        exposures = priced.exposures[0] / lines.amounts / shares
    return prices.tolist(), exposures.tolist()
