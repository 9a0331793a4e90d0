"""A portfolio's lines as arrays, ready to be priced.

They are resolved once, and again when the settings, a book, a split or the columns change, when a
merger happens, or when a symbol on which they depend first has a price.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import copysign, isnan, nan
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from monitor.core.base.columns import pick
from monitor.core.base.currencies import Rate, as_dollars
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import Future, PortfolioSpec
from monitor.core.base.terms import spellings
from monitor.core.base.units import FOREVER, NEVER, Bools, Floats, Ints, to_datetime
from monitor.core.base.universe import Universe
from monitor.core.books.instruments import Resolver
from monitor.core.books.line import Line
from monitor.core.books.remarks import FillsAssumed, GainInDoubt, NoRate, OlderFileLeftOut
from monitor.core.books.reports import BookOrigin, HoldingLabel
from monitor.core.books.statement_check import CheckCache
from monitor.core.ledger.held_book import Books, HeldBook, have_same_lines
from monitor.core.model.market import Market


@dataclass(frozen=True)
class Rates:
    """One rate for each line. One with no symbol has the benchmark's column and a power of 0."""

    scales: Floats
    powers: Floats
    columns: Ints
    have_beta: Bools  # A rate has one if it is on the feed, and is not a stablecoin's.

    @classmethod
    def of(cls, rates: Sequence[Rate], market: Market) -> "Rates":
        column_of = market.universe.columns
        columns = [column_of[rate.symbol] if rate.symbol else market.benchmark for rate in rates]
        return cls(
            scales=np.array([rate.scale for rate in rates], float),
            powers=np.array([rate.power for rate in rates], float),
            columns=np.array(columns, np.int64),
            have_beta=np.array([bool(rate.power) and not rate.is_pegged for rate in rates], bool),
        )

    @classmethod
    def joined(cls, parts: Sequence["Rates"]) -> "Rates":
        return cls(
            scales=np.concatenate([part.scales for part in parts]),
            powers=np.concatenate([part.powers for part in parts]),
            columns=np.concatenate([part.columns for part in parts]),
            have_beta=np.concatenate([part.have_beta for part in parts]),
        )

    def latest(self, market: Market) -> Floats:
        """The rates at each step of the market."""
        on_feed = np.flatnonzero(self.powers)
        prices = pick(market.marks.price, self.columns[on_feed])
        rates = np.tile(self.scales, (len(prices), 1))
        rates[:, on_feed] *= prices ** self.powers[on_feed]
        return rates


class HedgeTerms(NamedTuple):
    """All that the units of a portfolio's hedge depend on, besides the market."""

    benchmark: Line
    future: Line  # It is the benchmark, unless the configured future has a symbol.
    configured: Future | None
    is_future_known: bool  # Whether it is held or declared.
    has_foreign_dollars: bool  # Whether it holds dollars, and is in another currency.


class Lines:
    """The lines of one portfolio, in the order of their symbols. They never change."""

    def __init__(
        self, spec: PortfolioSpec, books: Books, market: Market, time: int | None = None
    ) -> None:
        """The mergers up to `time` apply, which is the market's own by default."""
        resolver = Resolver(spec, books, market, time)
        lines = sorted(resolver.lines(), key=attrgetter("symbol"))
        self.all = lines
        self.spec = spec
        self.universe = market.universe
        self.actions = market.actions
        self.merger_stages = market.merger_stages
        self.books = books
        self.is_weighted = resolver.is_weighted
        self.currency = resolver.currency
        self.problem = resolver.problem or _missing_rates(lines, resolver.currency)

        # One unit of each instrument in which the hedge is given.
        self.benchmark = resolver.instrument(market.spec.benchmark)
        self.benchmark_column = market.benchmark
        self.future = self.benchmark
        if spec.future and spec.future.symbol:
            self.future = resolver.instrument(spec.future.symbol)
        self.factors = [resolver.instrument(symbol) for symbol in market.spec.factors]
        self.using = [resolver.instrument(symbol) for symbol in spec.hedge.using]
        self.tradable = [self.benchmark, self.future, *self.factors, *self.using]
        self._kept_names = resolver.kept_names(lines)
        self.had_price = resolver.had_price
        self.traded = resolver.traded

        self.columns = np.array([line.column for line in lines], np.int64)
        self.beta_columns = np.array([line.beta_column for line in lines], np.int64)
        self.amounts = np.array([line.amount for line in lines], float)
        self.multipliers = np.array([line.multiplier for line in lines], float)
        self.stated_values = np.array([_stated_value(line) for line in lines], float)
        self.values_at_last_fill = np.array([_value_at_last_fill(line) for line in lines], float)
        self.rates = Rates.of([line.rate for line in lines], market)
        self.stated_rates = Rates.of([line.stated_rate for line in lines], market)

        kinds = np.array([line.kind for line in lines], object)
        self.is_cash: Bools = kinds == "cash"
        self.is_like_cash = np.array([line.is_like_cash for line in lines], bool)
        self.is_inverse = np.array([bool(line.terms.inverse) for line in lines], bool)
        self.is_weight: Bools = kinds == "weight"
        self.is_option: Bools = kinds == "option"
        self.is_derivative: Bools = self.is_option | (kinds == "future")

        # The time whose shares each line counts, and the later of that and its last fill.
        dates = [_date_of(line, books) for line in lines]
        self.dates = np.array(dates, np.int64)
        self.latest_dates = self.dates.copy()
        self.is_dated_by_prices = np.zeros(len(lines), bool)
        for index, line in enumerate(lines):
            statement = books[line.part].statement
            if line.trading:
                self.latest_dates[index] = max(line.trading.date, line.trading.last_time)
            elif statement.dating == "prices":
                self.is_dated_by_prices[index] = line.symbol not in statement.unchanged_since
        self.checked_parts = [part for part, held in books.items() if _can_be_checked(held)]
        self.checks = CheckCache()
        self.has_fills = any(held.lots for held in books.values())
        split_notes = resolver.split_notes
        self.split_doubt_since = min((note.since for note in split_notes), default=FOREVER)
        self.notes = [*_notes_on(books), *dict.fromkeys(note.remark for note in split_notes)]
        if resolver.currency_note:
            self.notes.append(resolver.currency_note)
        self.notes += resolver.checks.notes()
        self.notes += dict.fromkeys(resolver.merger_notes)

        # A symbol has several lines if several of a roll-up's parts hold it, under any name.
        names = _shared_names(lines, market.universe.names)
        self.symbols = sorted(set(names))
        row_of = {symbol: row for row, symbol in enumerate(self.symbols)}
        self.rows = np.array([row_of[name] for name in names], np.int64)
        moves = ~self.is_cash | self.rates.have_beta  # Cash moves only with a rate on the feed.
        self.moving_rows = np.flatnonzero(np.bincount(self.rows[moves]))
        self.moving_symbols = [self.symbols[row] for row in self.moving_rows.tolist()]

    @cached_property
    def watched(self) -> Ints:
        """The symbols whose ticks change the portfolio."""
        funds = np.array([line.column for line in self.using], np.int64)
        held = [self.columns, self.beta_columns, self.rates.columns]
        return np.unique(np.concatenate([*held, funds]))

    @cached_property
    def factor_columns(self) -> Ints:
        return np.array([line.column for line in self.factors], np.int64)

    @cached_property
    def hedge_terms(self) -> HedgeTerms:
        symbol = self.future.symbol
        is_held = any(line.symbol == symbol for line in self.all)
        holds_dollars = any(line.currency == "USD" for line in self.all)
        return HedgeTerms(
            benchmark=self.benchmark._replace(part=""),
            future=self.future._replace(part=""),
            configured=self.spec.future,
            is_future_known=is_held or symbol in self.universe.spec.assets,
            has_foreign_dollars=holds_dollars and as_dollars(self.currency or "") != "USD",
        )

    @cached_property
    def last_fact_time(self) -> int:
        """That of the latest statement or fill of its books."""
        return max(held.last_fact_time for held in self.books.values())

    @cached_property
    def labels(self) -> list[HoldingLabel]:
        return [_label(line, self.universe.names) for line in self.all]

    @cached_property
    def origin(self) -> BookOrigin:
        return origin_of(self.books)

    def is_kept(self, line: Line) -> bool:
        """Whether `hedge.keep` names it, as its book or as the feed spells it."""
        return not self._kept_names.isdisjoint((line.symbol, self.universe.names[line.column]))

    def present_symbol(self, symbol: str, line: Line, time: int) -> str:
        """What a broker calls a line's security at a time. Its book may use a former name."""
        for rename in self.universe.renames:
            is_former = symbol in spellings(rename.old) and rename.until <= time
            if is_former and self.universe.names[line.column] != rename.old:
                symbol = rename.new
        return symbol

    def symbols_at(self, where: Bools) -> tuple[str, ...]:
        """The symbols of some of the lines, each once and as their books spell them."""
        return tuple(sorted({self.all[index].symbol for index in np.flatnonzero(where).tolist()}))


class LineCache:
    """It keeps a portfolio's lines for as long as resolving them again would give the same."""

    def __init__(self, spec: PortfolioSpec) -> None:
        self._spec = spec
        self._lines: Lines | None = None
        # The lines were last found to hold for these.
        self._books: Books = {}
        self._universe: Universe | None = None
        self._priced_symbols = b""

    def has(self, books: Books) -> bool:
        """Whether its lines are of these books."""
        return self._lines is not None and have_same_lines(books, self._books)

    def lines(self, books: Books, market: Market) -> Lines:
        """The lines at a market's first step. They are the same at its other steps."""
        market = market.at(0)
        lines = self._lines
        if lines is None or not self.has(books) or not self._holds_for(lines, market):
            lines = Lines(self._spec, books, market)
        self._lines = lines
        self._books = books
        self._universe = market.universe
        self._priced_symbols = market.priced_symbols
        return lines

    def forget_checks(self) -> None:
        """Past prices have changed, so the statements must be compared with them again."""
        if self._lines:
            self._lines.checks.clear()

    def _holds_for(self, lines: Lines, market: Market) -> bool:
        now = market.universe
        before = self._universe
        if now is not before and not (before and now.extends(before)):
            return False
        if market.merger_stages != lines.merger_stages:
            return False
        depends_on_splits = lines.has_fills or market.merger_stages
        if depends_on_splits and not market.actions.has_splits_of(lines.actions):
            return False
        if market.actions.doubtful_splits != lines.actions.doubtful_splits:
            return False
        if now is before and market.priced_symbols == self._priced_symbols:
            return True
        return all(market.has_price(name) == had for name, had in lines.had_price.items())


def _shared_names(lines: Sequence[Line], feed_names: Sequence[str]) -> list[str]:
    """For each line, the symbol of the first line that holds the same security.

    Two books may have one security under an alias, another spelling, or an old and a new name.
    They may also have two securities under one ticker, which then go by the feed's names.
    """
    first_symbols: dict[int, str] = {}
    for line in lines:
        if line.kind != "cash":
            first_symbols.setdefault(line.column, line.symbol)
    uses = Counter(first_symbols.values())
    names = {
        column: symbol if uses[symbol] == 1 else feed_names[column]
        for column, symbol in first_symbols.items()
    }
    return [line.symbol if line.kind == "cash" else names[line.column] for line in lines]


def origin_of(books: Books) -> BookOrigin:
    """There must be some books."""
    oldest = min((held.statement for held in books.values()), key=attrgetter("time"))
    lots = [lot for held in books.values() for lot in held.lots]
    return BookOrigin(
        source="configuration" if oldest.configured else "broker",
        as_of=None if oldest.time == NEVER else to_datetime(oldest.time),
        is_dated=oldest.is_dated,
        fills=sum(lot.count for lot in lots),
        last_fill=to_datetime(max(lot.last for lot in lots)) if lots else None,
    )


def _notes_on(books: Books) -> list[Remark]:
    notes: list[Remark] = []
    for part, held in books.items():
        if held.assumed_fills:
            notes.append(FillsAssumed(part, held.assumed_fills, held.statement.time))
        if held.older_file is not None:
            notes.append(OlderFileLeftOut(part, held.older_file, held.statement.time))
        if futures := tuple(symbol for symbol, basis in held.futures.items() if basis.is_in_doubt):
            notes.append(GainInDoubt(part, futures))
    return notes


def _can_be_checked(held: HeldBook) -> bool:
    stated = held.statement.book.terms.values()
    return any(terms.price or terms.value or terms.exchange for terms in stated)


def _date_of(line: Line, books: Books) -> int:
    if line.trading:
        return line.trading.date
    return books[line.part].statement.date_of(line.symbol)


def _missing_rates(lines: Sequence[Line], base: str | None) -> Remark | None:
    missing = {line.currency for line in lines if line.currency and isnan(line.rate.scale)}
    if not missing:
        return None
    return NoRate(tuple(sorted(missing)), base)


def _stated_value(line: Line) -> float:
    terms = line.terms
    if terms.value is not None and line.kind != "future":
        return copysign(terms.value, line.amount)
    if terms.price is None:
        return nan
    return line.amount * line.multiplier * terms.price


def _value_at_last_fill(line: Line) -> float:
    if not (line.trading and line.trading.last_price):
        return nan
    return line.amount * line.multiplier * line.trading.last_price


def _label(line: Line, names: Sequence[str]) -> HoldingLabel:
    if line.kind == "cash":
        return HoldingLabel(line.symbol, line.part, "cash", line.currency, None, None)
    return HoldingLabel(
        symbol=line.symbol,
        portfolio=line.part,
        type=line.terms.type or "stock",
        currency=line.currency,
        priced_as=names[line.column],
        beta_from=None if line.is_like_cash else names[line.beta_column],
    )
