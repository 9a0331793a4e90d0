"""Books as lines that are ready to be priced: each with its terms, its symbols and its rate.

A holding's terms come from the configuration, else from its book, else from its symbol. A line is
resolved once, and again when the configuration or a book changes, or its symbol first has a price.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from math import copysign, isnan, nan
from typing import Literal

import numpy as np

from monitor.core.base.columns import pick
from monitor.core.base.errors import join_names
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.terms import Kind, Terms, parse_option, spellings
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.books.currencies import Rate, find_rate, major, only_currency, rate_symbols
from monitor.core.books.holdings import Holdings
from monitor.core.books.reports import HoldingLabel
from monitor.core.model.market import Market

_UNSTATED = Terms()


@dataclass(frozen=True)
class Line:
    """One holding of one book, or its cash in one currency."""

    symbol: str  # As the book spells it.
    part: str  # The portfolio whose book it is in.
    kind: Kind | Literal["cash", "weight"]  # A weight's amount is its exposure.
    amount: float
    terms: Terms
    column: int  # The symbol that gives its price.
    source: int  # The symbol that gives its beta.
    rate: Rate
    stated_rate: Rate  # This converts the price and the value that the book states.

    @property
    def multiplier(self) -> float:
        return self.terms.units


class Lines:
    """The lines of one portfolio, in the order of their symbols, and the same as arrays."""

    def __init__(self, spec: PortfolioSpec, books: Mapping[str, Holdings], market: Market) -> None:
        self.weighted = not spec.includes and any(each.book.weighted for each in books.values())
        self.spec, self._market, self._books = spec, market, dict(books)
        self.parts = list(books)
        self._priced_count, self._instruments = market.priced_count, dict[str, Line]()
        self._had_price: dict[str, bool] = {}  # Each symbol that resolving the lines asked about.
        self._dates = _dates_for_renames(books, market)
        self.problem: str | None = None
        self._currencies = {
            part: self._part_spec(part).currency or only_currency(each.book, market.universe.spec)
            for part, each in books.items()
        }
        shared = {*self._currencies.values()}
        self.currency = spec.currency or (shared.pop() if len(shared) == 1 else None)
        self.all = sorted(
            (line for part in books for line in self._of_book(part)), key=lambda line: line.symbol
        )
        self.symbols = sorted({line.symbol for line in self.all})
        self.rows = np.searchsorted(self.symbols, [line.symbol for line in self.all])
        self.columns = np.array([line.column for line in self.all], np.int64)
        self.sources = np.array([line.source for line in self.all], np.int64)
        self.amounts = np.array([line.amount for line in self.all], float)
        self.multipliers = np.array([line.multiplier for line in self.all], float)
        self.is_cash, self.is_weight = self.of_kind("cash"), self.of_kind("weight")
        self.is_option = self.of_kind("option")
        self.is_derivative = self.of_kind("future") | self.is_option
        self.part_indexes = np.array([self.parts.index(line.part) for line in self.all], np.int64)
        self.own_dates = np.array(  # NEVER for a line that is as old as its book.
            [books[ln.part].unchanged_since.get(ln.symbol, NEVER) for ln in self.all], np.int64
        )
        self.labels = [self._label(line) for line in self.all]
        self.currencies = {label.currency for label in self.labels}
        self.stated_values = np.array([_stated_value(line) for line in self.all], float)
        self.states_value = np.array([line.terms.value is not None for line in self.all], bool)
        self.rates = Rates.of([line.rate for line in self.all], market)
        self.stated_rates = Rates.of([line.stated_rate for line in self.all], market)
        moving = np.unique(self.rows[~self.is_cash | (self.rates.powers != 0)])
        self.moving_rows = moving.astype(np.int64)  # All symbols but cash that does not move.
        self.moving_symbols = [self.symbols[row] for row in self.moving_rows.tolist()]
        self.problem = self.problem or self._missing_rates()

    def of_kind(self, kind: str) -> Bools:
        return np.array([line.kind == kind for line in self.all], bool)

    @cached_property
    def watched(self) -> Ints:
        """The symbols whose ticks change the portfolio."""
        return np.unique([*self.columns, *self.sources, *self.rates.columns]).astype(np.int64)

    @cached_property
    def near_misses(self) -> str | None:
        """Suggest symbols that have prices, for the first few that have none."""
        market, names = self._market, self._market.universe.names
        is_priced = market.marks.known
        others = [names[c] for c in np.setdiff1d(np.flatnonzero(is_priced), self.watched).tolist()]
        lacking = self.sources[~(is_priced | market.has_fixed_beta)[self.sources]]
        guesses = [
            f"{' or '.join(near)} for {names[column]}"
            for column in np.unique(lacking)[:3].tolist()
            if (near := get_close_matches(names[column], others, cutoff=0.7))
        ]
        return f"the feed has {', and '.join(guesses)}: see `aliases`" if guesses else None

    def named(self, where: Bools) -> str:
        return join_names({self.all[index].symbol for index in np.flatnonzero(where).tolist()})

    def instrument(self, symbol: str) -> Line:
        """One unit of a symbol that the portfolio could trade."""
        if symbol not in self._instruments:
            holders = (part for part, each in self._books.items() if symbol in each.book.holdings)
            part = next(holders, next(iter(self._books)))
            self._instruments[symbol] = self._line(symbol, part, 1.0)
        return self._instruments[symbol]

    def carry_over(self, books: Mapping[str, Holdings], market: Market) -> bool:
        """Take these lines into a later market, unless they must be resolved again."""
        if len(books) != len(self._books):
            return False
        for part, holdings in self._books.items():
            if part not in books or books[part].book is not holdings.book:
                return False
        if _dates_for_renames(books, market) != self._dates:
            return False
        universe, before = market.universe, self._market.universe
        if universe is not before or market.priced_count != self._priced_count:
            if universe.names[: len(before.names)] != before.names:  # Columns have moved.
                return False
            answers = (market.has_price(name) == had for name, had in self._had_price.items())
            if universe.renames != before.renames or not all(answers):
                return False
            vars(self).pop("near_misses", None)
        self._market, self._priced_count = market, market.priced_count
        return True

    def _has_price(self, symbol: str) -> bool:
        self._had_price[symbol] = self._market.has_price(symbol)
        return self._had_price[symbol]

    def _label(self, line: Line) -> HoldingLabel:
        names, is_cash = self._market.universe.names, line.kind == "cash"
        return HoldingLabel(
            line.symbol,
            line.part,
            "cash" if is_cash else line.terms.type or "stock",
            line.terms.currency or self._currencies[line.part] or self.currency,
            None if is_cash else names[line.column],
            None if is_cash else names[line.source],
        )

    def _of_book(self, part: str) -> Iterator[Line]:
        book, spec = self._books[part].book, self._part_spec(part)
        cash = dict[str | None, float]([(None, book.cash), *book.cash_by_currency.items()])
        scale = 1.0
        if book.weighted and not self.weighted:
            if spec.nav is None:
                self.problem = f"{part} is a book of weights, so it needs a nav to be included"
            scale = spec.nav or 0.0
            cash[None] = scale * (1 - sum(book.holdings.values()))
        for symbol, amount in book.holdings.items():
            if amount:
                line = self._line(symbol, part, amount * scale)
                yield _as_weight(line, self._rate(None, part)) if book.weighted else line
                if line.rate.symbol and line.kind != "stock" and not book.weighted:
                    cash.setdefault(line.terms.currency, 0.0)
        for currency, amount in cash.items():
            rate, benchmark = self._rate(currency, part), self._market.benchmark
            code = currency or self._currencies[part] or self.currency
            name = f"{major(code)} cash" if code else "cash"
            if amount or rate.symbol:
                terms = Terms(currency=code)
                yield Line(name, part, "cash", amount, terms, benchmark, benchmark, rate, rate)

    def _line(self, symbol: str, part: str, amount: float) -> Line:
        universe, holdings = self._market.universe, self._books[part]
        stated = holdings.book.terms.get(symbol, _UNSTATED)
        column = source = self._locate(symbol, holdings)
        name = symbol if symbol in universe.spec.assets else self._present_name(symbol, holdings)
        terms = terms_of(name, stated, self._part_spec(part), self.spec, universe.spec)
        if stated.type == "future" and not (
            terms.multiplier or universe.spec.asset(name).terms.type
        ):
            self.problem = f'the future {symbol} needs a multiplier, as under [assets."{symbol}"]'
        if not isnan(universe.fixed_betas[own := universe.columns[symbol]]):
            source = own
        elif (
            terms.underlying
            and terms.type in ("future", "option")
            and isnan(universe.fixed_betas[column])
        ):
            source = self._locate(terms.underlying, holdings)
        # An option with a fixed beta counts as its value times that beta, as a stock does.
        is_plain = (
            terms.type == "option"
            and source in (own, column)
            and not isnan(universe.fixed_betas[source])
        )
        kind = "stock" if is_plain else terms.type or "stock"
        if (
            kind == "future"
            and not terms.currency
            and self.spec.future
            and name == self.spec.future.symbol
        ):
            # The contract that hedges a benchmark is in that benchmark's currency.
            terms = replace(
                terms,
                currency=universe.spec.asset(self._market.spec.benchmark).terms.currency,
            )
        rates = (self._rate(each.currency, part) for each in (terms, stated))
        return Line(symbol, part, kind, amount, terms, column, source, *rates)

    def _locate(self, symbol: str, holdings: Holdings) -> int:
        """The column of a symbol's present name, or of its only other spelling that has a price."""
        universe = self._market.universe
        symbol = self._present_name(symbol, holdings)
        priced = [name for name in spellings(symbol) if self._has_price(name)]
        return universe.columns[priced[0] if len(priced) == 1 else symbol]

    def _present_name(self, symbol: str, holdings: Holdings) -> str:
        market = self._market
        return market.universe.renames.follow(symbol, holdings.as_of(market.time), self._has_price)

    def _rate(self, currency: str | None, part: str) -> Rate:
        book, has_price = self._books[part].book, self._has_price
        currency = currency or self._currencies[part]
        rate = find_rate(currency, self.currency, book.rates, has_price)
        return Rate() if self.weighted and not (rate.symbol or self.spec.currency) else rate

    def _part_spec(self, part: str) -> PortfolioSpec:
        return self._market.universe.spec.portfolios.get(part, self.spec)

    def _missing_rates(self) -> str | None:
        lacking = [line for line in self.all if isnan(line.rate.scale)]
        if not (missing := {ln.terms.currency or self._currencies[ln.part] for ln in lacking}):
            return None
        codes = sorted(filter(None, missing))
        if self.spec.currency is None:
            return f"it mixes currencies ({join_names(codes)}): set the portfolio's currency"
        symbols = join_names(major(code) + major(self.spec.currency) for code in codes)
        return f"no rate for {join_names(codes)}: the feed needs {symbols}, or the book a rate"


@dataclass(frozen=True)
class Rates:
    """One rate for each line. One with no symbol has the benchmark's column and a power of 0."""

    scales: Floats
    powers: Floats
    columns: Ints

    @classmethod
    def of(cls, rates: Sequence[Rate], market: Market) -> "Rates":
        columns = market.universe.columns
        return cls(
            np.array([rate.scale for rate in rates], float),
            np.array([rate.power for rate in rates], float),
            np.array(
                [columns[rate.symbol] if rate.symbol else market.benchmark for rate in rates],
                np.int64,
            ),
        )

    @classmethod
    def joined(cls, parts: Sequence["Rates"]) -> "Rates":
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    def latest(self, market: Market) -> Floats:
        """The rates at each step of the market."""
        on_feed = np.flatnonzero(self.powers)
        prices = pick(market.marks.price, self.columns[on_feed])
        rates = np.tile(self.scales, (len(prices), 1))
        rates[:, on_feed] *= prices ** self.powers[on_feed]
        return rates


def terms_of(
    symbol: str, stated: Terms, part: PortfolioSpec, whole: PortfolioSpec, spec: Spec
) -> Terms:
    """A holding's terms. `part` is the portfolio that holds it, and `whole` the one valued."""
    model = spec.models[whole.model]
    asset = spec.asset(symbol)
    implied = parse_option(symbol) or _UNSTATED
    # The benchmark's symbol may only be standing in for the contract's price.
    for future in (whole.future, part.future):
        if future and future.symbol == symbol != model.benchmark:
            implied = Terms("future", future.multiplier)
    if asset.beta is not None and asset.price and not asset.terms.type:
        stated = replace(stated, multiplier=1.0)  # Such a price is that of one whole unit held.
    if asset.terms == implied == _UNSTATED:
        return stated
    if (asset.terms.type or stated.type or implied.type) != implied.type:
        implied = _UNSTATED
    return asset.terms.over(stated.over(implied))


def candidate_symbols(
    portfolio: PortfolioSpec, books: Mapping[str, Holdings], spec: Spec
) -> set[str]:
    """Every symbol that could give a portfolio a price, a beta or a rate."""
    benchmark, wanted = spec.models[portfolio.model].benchmark, set[str]()
    for name, holdings in books.items():
        part, book = spec.portfolios.get(name, portfolio), holdings.book
        currencies = {part.currency, *book.cash_by_currency}
        hedges = benchmark, portfolio.future.symbol if portfolio.future else None
        for symbol in (*book.holdings, *filter(None, hedges)):
            stated = book.terms.get(symbol, _UNSTATED)
            terms = terms_of(symbol, stated, part, portfolio, spec)
            wanted.update(spellings(symbol), spellings(terms.underlying or symbol))
            currencies |= {terms.currency, stated.currency}
        for currency in filter(None, currencies if portfolio.currency else ()):
            wanted.update(rate_symbols(currency, portfolio.currency or currency))
    return wanted


def _as_weight(line: Line, unit: Rate) -> Line:
    """A weight is a share of NAV already, so its terms matter only for its beta."""
    source = line.column if line.kind == "option" else line.source
    terms = Terms(currency=line.terms.currency)
    return replace(line, kind="weight", terms=terms, source=source, stated_rate=unit)


def _stated_value(line: Line) -> float:
    terms = line.terms
    if terms.value is not None and line.kind != "future":
        return copysign(terms.value, line.amount)
    return nan if terms.price is None else line.amount * line.multiplier * terms.price


def _dates_for_renames(books: Mapping[str, Holdings], market: Market) -> list[int]:
    """A book's date decides which renames apply to it, and an unstated one can still change."""
    return [each.as_of(market.time) for each in books.values()] if market.universe.renames else []
