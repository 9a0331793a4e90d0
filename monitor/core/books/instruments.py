"""What each holding is: its terms, the symbols that give its price and its beta, and its rate.

A holding's terms come from the configuration, else from its book, else from its symbol, and else
from the table of contracts.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import fsum, isnan

from monitor.core.base.book_currency import only_currency
from monitor.core.base.contract_table import STABLECOINS, STABLECOINS_LIKE_TICKERS
from monitor.core.base.contracts import names_cash
from monitor.core.base.currencies import (
    NO_CONVERSION,
    Rate,
    as_dollars,
    dollar_prices_of,
    find_rate,
    major,
    rates_between,
)
from monitor.core.base.events import Book
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import PortfolioSpec, Spec, terms_of
from monitor.core.base.terms import UNSTATED, Terms, parse_option, spellings
from monitor.core.base.underlyings import underlyings
from monitor.core.base.units import DAY, FOREVER, NEVER
from monitor.core.books.cash import Cash
from monitor.core.books.contract_checks import ContractChecks
from monitor.core.books.fill_prices import Traded
from monitor.core.books.holdings import Holding, holdings_of, trading_of
from monitor.core.books.line import Line
from monitor.core.books.listings import Listings, listings_of, listings_of_underlying
from monitor.core.books.mergers import MergedBook
from monitor.core.books.price_currencies import BaseCurrency, base_currency, currency_conflict
from monitor.core.books.remarks import (
    FillsForgotten,
    FillsNeedNav,
    WeightsNeedNav,
)
from monitor.core.books.split_notes import HoldingTimes, SplitNote, split_notes
from monitor.core.ledger.futures import Basis
from monitor.core.ledger.held_book import Books, HeldBook, have_same_lines
from monitor.core.model.market import Market

# A timeless statement is as of this time, so its past prices are always the latest ones.
AFTER_EVERY_PRICE = FOREVER - DAY


class Resolver:
    """It turns one portfolio's books into lines, given which symbols have prices so far."""

    def __init__(
        self, spec: PortfolioSpec, books: Books, market: Market, time: int | None = None
    ) -> None:
        """The mergers up to `time` apply, which is the market's own by default."""
        self._time = market.time if time is None else time
        self._spec = spec
        self._books = books
        self._market = market
        self._universe = market.universe
        self._settings = market.universe.spec
        is_only_weights = all(
            held.statement.book.weighted and not held.lots for held in books.values()
        )
        self.is_weighted = is_only_weights and not spec.includes
        self._part_currencies = {part: self._currency_of(part) for part in books}
        self.currency = spec.currency
        shared = set(self._part_currencies.values())
        if self.currency is None and len(shared) == 1:
            self.currency = shared.pop()
        self.problem: Remark | None = None  # Why the lines so far cannot be valued.
        # Each symbol on whose having a price the lines depend, with the answer.
        self.had_price: dict[str, bool] = {}
        self.traded: list[Traded] = []
        self.split_notes: list[SplitNote] = []
        self.merger_notes: list[Remark] = []
        self.checks = ContractChecks(self._settings, self._universe.names, self._has_price)
        self._listings = Listings(self._settings, self._has_price)
        self.currency_note: Remark | None = None
        if self._settings.price_currencies and not (self.currency or any(shared)):
            self.currency, self.currency_note = self._currency_from_prices()

    def lines(self) -> Iterator[Line]:
        for part in self._books:
            yield from self._lines_of(part)
        self.problem = self.problem or self._listings.problem
        self.problem = self.problem or self.checks.mixed_currencies(self.currency)

    def instrument(self, symbol: str) -> Line:
        """One unit of a symbol that the portfolio could trade, in a part that holds it if any."""
        outlines = {part: held.outline() for part, held in self._books.items()}
        holders = [part for part, book in outlines.items() if symbol in book.holdings]
        parts = holders or list(outlines)
        part = min(parts)  # The order of `includes` must not matter.
        stated = outlines[part].terms.get(symbol, UNSTATED) if holders else UNSTATED
        if not holders and symbol == self._market.spec.benchmark:
            stated = Terms("stock")  # Its hedge is in units of its price, unless it is declared.
        present_name = self._present_name(symbol, self._books[part].statement.time)
        line = self._line(self._as_listed(Holding(symbol, present_name, 1.0, stated), part), part)
        currencies = [self._part_currencies[each] or self.currency or "" for each in parts]
        parts_differ = len(set(map(as_dollars, currencies))) > 1
        return line._replace(lacks_currency=parts_differ and not line.terms.currency)

    def kept_names(self, lines: Iterable[Line]) -> set[str]:
        """Every name of what a fix must not sell. A roll-up also keeps what its parts keep."""
        names = self._names_of(self._spec.hedge.keep)
        if not self._spec.includes:
            return names
        for line in lines:
            own = {line.symbol, self._universe.names[line.column]}
            names |= own & self._names_of(self._spec_of(line.part).hedge.keep)
        return names

    def _names_of(self, symbols: Iterable[str]) -> set[str]:
        """They include other spellings, aliases, and later names."""
        names: set[str] = set()
        for symbol in symbols:
            for name in spellings(symbol):
                own = self._settings.aliases.get(name, name)
                names.update((name, own, self._present_name(own, NEVER)))
        return names

    def _lines_of(self, part: str) -> Iterator[Line]:
        held = self._books[part]
        book = held.statement.book
        if held.lacks_fills:
            self.problem = FillsForgotten(part)
        cash = Cash(book, self._part_currencies[part] or self.currency)
        scale = 1.0
        if book.weighted and not self.is_weighted:
            scale = self._nav_of_weights(part)
            cash.add(None, scale * (1 - sum(book.holdings.values())))

        merged = self._after_mergers(part)
        if not self.is_weighted:
            cash.add(None, scale * merged.weight_in_cash)
        with_splits = []
        for holding in merged.holdings:
            if not (holding.stated_amount or holding.lots or holding.bases):
                continue
            line = self._line(holding, part)
            if book.weighted and not holding.lots:
                line = _as_weight(line, line.amount * scale, self._rate(None, part))
                self.checks.note_assumptions(line, self._name_of(holding), holding.stated)
                yield line
                continue
            line = self._as_quantity(line, holding, cash)
            if line.amount or (line.basis and line.basis != Basis()):
                if line.rate.symbol and line.kind != "stock":
                    # A derivative's value moves with its rate, which a line of cash stands for.
                    cash.add(line.terms.currency, 0.0)
                yield line
            column = line.beta_column if line.kind == "option" else line.column
            if self._market.actions.has_splits(column):
                with_splits.append(_times_of(line, holding, held, column))
        self.split_notes += split_notes(with_splits, self._market)
        yield from self._cash_lines(cash, part)

    def _as_quantity(self, line: Line, holding: Holding, cash: Cash) -> Line:
        """The line after its fills, with its terms checked and a future's cost."""
        if holding.lots:
            line = self._after_fills(line, holding, cash)
        if line.terms.money_market:
            line = self._at_par_if_unpriced(line, self._name_of(holding))
        line = self._checked(line, holding)
        if line.kind == "future":
            line = line._replace(basis=_basis_of(line, holding, self._books[line.part]))
        return line

    def _cash_lines(self, cash: Cash, part: str) -> Iterator[Line]:
        for currency, amount in cash.balances():
            line = self._cash_line(currency, part, amount)
            if amount or line.rate.symbol:
                self.checks.note_rate(line, self.currency)
                yield line

    def _checked(self, line: Line, holding: Holding) -> Line:
        """Take note of the terms that a line lacks, or else of what it assumes."""
        name = self._name_of(holding)
        if missing := self.checks.missing_terms(line, name):
            self.problem = missing
            return line._replace(lacks_terms=True)
        if line.amount:
            self.checks.note_assumptions(line, name, holding.stated)
            self.checks.note_rate(line, self.currency)
        return line

    def _at_par_if_unpriced(self, line: Line, name: str) -> Line:
        """Each unit of a bill's face value, a money-market fund or a stablecoin is worth 1."""
        terms = line.terms
        has_price = (
            self._has_price(self._universe.names[line.column])
            or not isnan(self._universe.fixed_prices[line.column])
            or terms.price is not None
            or terms.value is not None
            or bool(line.trading and line.trading.last_price)
        )
        if has_price or not names_cash(name):
            return line
        at_par = replace(terms, price=1 / line.multiplier)
        return line._replace(terms=at_par, stated_rate=line.rate, is_at_par=True)

    def _after_mergers(self, part: str) -> MergedBook:
        held = self._books[part]
        holdings = holdings_of(held, self._present_name, self._column_at, self._market)
        for holding in holdings:
            self._require_one_listing(holding, held.statement.book)
        holdings = [self._as_listed(holding, part) for holding in holdings]
        line_of = partial(self._line, part=part)
        merged = MergedBook(holdings, held, self._market, self._time, line_of, self._present_name)
        self.problem = merged.problem or self.problem
        self.merger_notes += merged.notes
        return merged

    def _nav_of_weights(self, part: str) -> float:
        nav = self._spec_of(part).nav
        if nav is None:
            self.problem = WeightsNeedNav(part) if self._spec.includes else FillsNeedNav(part)
        return nav or 0.0

    def _after_fills(self, line: Line, holding: Holding, cash: Cash) -> Line:
        """A fill moves the quantity, and the cash by its price and fee. A future costs no cash."""
        for lot in holding.lots:
            cost = 0.0 if line.kind == "future" else lot.cost * line.multiplier
            currency = lot.terms.currency if lot.terms else None
            cash.add(currency or line.terms.currency, -(cost + lot.fees))
        held = self._books[line.part]
        trading = trading_of(holding, held, line.column, line.currency, self._market)
        if line.terms.type != "option" and trading.last_price:
            self.traded.append(Traded(line.symbol, line.column, trading))
        terms = line.terms
        if terms.value is not None and line.amount:
            terms = replace(terms, value=terms.value * trading.amount / line.amount)
        return line._replace(amount=trading.amount, terms=terms, trading=trading)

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

    def _line(self, holding: Holding, part: str) -> Line:
        """The holding as its statement has it."""
        symbol = holding.symbol
        stated = holding.stated
        name = self._name_of(holding)
        terms = terms_of(name, stated, self._spec_of(part), self._spec, self._settings)
        self.problem = currency_conflict(name, terms, self._settings) or self.problem

        column = self._column(holding.present_name)
        if name in STABLECOINS and terms.money_market:
            terms, column = self._as_stablecoin(name, terms, stated, column)
        beta_column = self._column_with_fixed_beta(symbol, column)
        kind = terms.type or "stock"
        is_like_cash = bool(terms.money_market) and kind == "stock" and beta_column is None
        underlying_scale = 1.0
        if beta_column is None:
            beta_column, underlying_scale = self._underlying(terms, column, holding, part)
        elif kind == "option":
            kind = "stock"  # With a fixed beta, it counts as its value times that beta.

        future = self._spec.future
        if kind == "future" and not terms.currency and future and name == future.symbol:
            # The contract that hedges a benchmark is in that benchmark's currency.
            terms = replace(terms, currency=self._settings.currency_of(self._market.spec.benchmark))
        currency = terms.currency or self._part_currencies[part] or self.currency
        rate = self._rate(terms.currency, part)
        stated_rate = self._rate(stated.currency, part)
        return Line(
            symbol=symbol,
            part=part,
            kind=kind,
            amount=holding.stated_amount,
            terms=terms,
            currency=currency,
            column=column,
            beta_column=beta_column,
            rate=rate,
            stated_rate=stated_rate,
            underlying_scale=underlying_scale,
            is_like_cash=is_like_cash,
        )

    def _as_listed(self, holding: Holding, part: str) -> Holding:
        """The holding under the name of its listing abroad, if the feed has that."""
        listing = self._listings.name_of(holding.symbol, holding.stated)
        if listing is None:
            return holding
        statement = self._books[part].statement
        present_name = self._present_name(listing, statement.time)
        listed = replace(holding, present_name=present_name, is_listed_abroad=True)
        name = self._name_of(listed)
        if self._settings.currency_of(name):
            return listed
        if not holding.stated.currency:
            self._listings.require_currency(listing, holding.stated, statement.book, self.currency)
        elif not (statement.book.weighted or self._settings.asset(name).terms.multiplier):
            self._listings.require_unit(listing, holding.stated)
        return listed

    def _require_one_listing(self, holding: Holding, book: Book) -> None:
        """Only the fills that name a currency can mean another listing than the book's."""
        mentions = []
        for lot in holding.lots:
            if lot.terms and lot.terms.currency:
                is_like_its_row = lot.terms.currency == holding.stated.currency
                mentions.append(holding.stated if is_like_its_row else lot.terms)
        if mentions and holding.stated_amount:
            mentions.append(book.terms.get(holding.symbol, UNSTATED))
        if len(mentions) > 1:
            self._listings.require_one_listing(holding.symbol, mentions)

    def _name_of(self, holding: Holding) -> str:
        """The name under which its terms are looked up."""
        if holding.is_listed_abroad and self._has_price(holding.symbol):
            return holding.present_name  # The bare ticker is another security.
        return holding.symbol if holding.symbol in self._settings.assets else holding.present_name

    def _as_stablecoin(
        self, name: str, terms: Terms, stated: Terms, column: int
    ) -> tuple[Terms, int]:
        """Its terms and its column, given the names under which the feed has its price."""
        given = self._settings.asset(name).terms.over(stated)
        if self._has_price(name):
            # Under its own name it is priced like any holding, in the portfolio's currency.
            is_cash = given.money_market or name not in STABLECOINS_LIKE_TICKERS
            return replace(terms, currency=given.currency, money_market=is_cash), column
        if (terms.currency or self.currency or "USD") == "USD":
            for pair in filter(self._has_price, dollar_prices_of(name)):
                return terms, self._universe.columns[pair]
        return terms, column

    def _column_with_fixed_beta(self, symbol: str, column: int) -> int | None:
        """A beta may be fixed under the book's name for a holding, or under the feed's."""
        for each in (self._universe.columns[symbol], column):
            if not isnan(self._universe.fixed_betas[each]):
                return each
        return None

    def _underlying(self, terms: Terms, own: int, holding: Holding, part: str) -> tuple[int, float]:
        """The column that gives a holding its beta, and the fraction of its price that counts."""
        name = self._name_of(holding)
        choices = underlyings(name, terms, self._settings)
        if not choices:
            return own, 1.0
        time = self._books[part].statement.time
        if holding.lots and not holding.stated_amount:
            time = holding.lots[0].first
        found = []
        for choice in choices:
            listing = choice.symbol
            if terms.type == "option":
                listing = self._listings.underlying(choice.symbol, holding.stated)
            present_name = self._present_name(listing, time)
            if choice.symbol == name:
                found.append((own, choice.scale))
            elif present_name in self._universe.columns:
                found.append((self._column(present_name), choice.scale))
            else:
                self._has_price(present_name)  # The lines are resolved again once it has one.
        return next(filter(self._is_usable, found), found[0] if found else (own, 1.0))

    def _is_usable(self, underlying: tuple[int, float]) -> bool:
        column, _ = underlying
        has_fixed_price = not isnan(self._universe.fixed_prices[column])
        return self._has_price(self._universe.names[column]) or has_fixed_price

    def _column_at(self, symbol: str, time: int) -> int:
        """The column of what had this name at a time."""
        return self._column(self._present_name(symbol, time))

    def _column(self, symbol: str) -> int:
        """A symbol's column, or that of its only other spelling that has a price."""
        names = spellings(symbol)
        if len(names) > 1:
            priced = [name for name in names if self._has_price(name)]
            if len(priced) == 1:
                return self._universe.columns[priced[0]]
        return self._universe.columns[symbol]

    def _present_name(self, symbol: str, time: int) -> str:
        return self._universe.renames.follow(symbol, time, self._has_price)

    def _rate(self, currency: str | None, part: str) -> Rate:
        currency = currency or self._part_currencies[part]
        stated_rates = self._books[part].statement.book.rates
        rate = find_rate(currency, self.currency, stated_rates, self._has_price)
        if self.is_weighted and not (rate.symbol or self._spec.currency):
            return NO_CONVERSION
        return rate

    def _has_price(self, symbol: str) -> bool:
        self.had_price[symbol] = self._market.has_price(symbol)
        return self.had_price[symbol]

    def _currency_of(self, part: str) -> str | None:
        held = self._books[part]
        currency = self._spec_of(part).currency or only_currency(
            held.statement.book, self._settings
        )
        if currency is None and held.lots:
            return only_currency(held.outline(), self._settings)
        return currency

    def _currency_from_prices(self) -> BaseCurrency:
        """What has no price, or has a rate in its book, says nothing about the portfolio's."""
        found: set[str | None] = set()
        has_cash = False
        for part, held in self._books.items():
            book = held.outline()
            has_cash = has_cash or bool(held.statement.book.cash)
            currencies: set[str | None] = set(held.statement.book.cash_by_currency)
            for symbol in book.holdings:
                stated = book.terms.get(symbol, UNSTATED)
                listing = self._listings.name_of(symbol, stated)
                name = self._present_name(listing or symbol, held.statement.time)
                terms = terms_of(name, stated, self._spec_of(part), self._spec, self._settings)
                if terms.currency or any(map(self._has_price, spellings(name))):
                    currencies.add(terms.currency)
            found |= currencies - held.statement.book.rates.keys()
        home = self._settings.currency_of(self._market.spec.benchmark)
        return base_currency(found, has_cash, home)

    def _spec_of(self, part: str) -> PortfolioSpec:
        return self._settings.portfolios.get(part, self._spec)


def candidate_symbols(portfolio: PortfolioSpec, books: Mapping[str, Book], spec: Spec) -> set[str]:
    """Every symbol that could give a price, a beta or a rate to these books or their hedges."""
    model = spec.models[portfolio.model]
    hedges = [model.benchmark, *model.factors, *portfolio.hedge.using]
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
            listings = listings_of(symbol, stated, spec)
            wanted.update(listings)
            currencies.update(map(spec.currency_of, listings))
            if symbol in STABLECOINS:
                wanted.update(dollar_prices_of(symbol))
            if symbol in book.holdings or symbol in portfolio.hedge.using:
                for underlying in underlyings(symbol, terms, spec):
                    wanted.update(spellings(underlying.symbol))
                    wanted.update(listings_of_underlying(underlying.symbol, stated, spec))
            # One fill may call an option's symbol a stock, and another leave it an option.
            for each in (terms, stated, parse_option(symbol)):
                if each and each.underlying:
                    wanted.update(spellings(each.underlying))
            currencies.add(terms.currency)
            currencies.add(stated.currency)
    # Where price files name currencies, any of them may turn out to be the portfolio's.
    bases = currencies if spec.price_currencies and not portfolio.currency else {portfolio.currency}
    return wanted | rates_between(currencies, bases)


def has_options(portfolio: PortfolioSpec, name: str, book: Book, spec: Spec) -> bool:
    """Whether a book that counts towards the portfolio under this name holds an option."""
    part = spec.portfolios.get(name, portfolio)
    for symbol in book.holdings:
        stated = book.terms.get(symbol, UNSTATED)
        may_be_one = stated.type or spec.asset(symbol).terms.type or parse_option(symbol)
        if may_be_one and terms_of(symbol, stated, part, portfolio, spec).type == "option":
            return True
    return False


class CandidateCache:
    """It keeps the candidate symbols of one portfolio until its books change."""

    def __init__(self, portfolio: PortfolioSpec) -> None:
        self._portfolio = portfolio
        self._books: Books = {}
        self._symbols: set[str] | None = None

    def symbols(self, books: Books, spec: Spec) -> set[str]:
        if self._symbols is None or not have_same_lines(books, self._books):
            outlines = {part: held.outline() for part, held in books.items()}
            self._symbols = candidate_symbols(self._portfolio, outlines, spec)
        self._books = books
        return self._symbols


def _basis_of(line: Line, holding: Holding, held: HeldBook) -> Basis:
    statement = held.statement
    if statement.is_timeless:
        bases = [Basis.as_stated(statement.book, holding.symbol, AFTER_EVERY_PRICE)]
    elif holding.bases or not holding.stated_amount:
        bases = holding.bases
    else:
        bases = [Basis.as_stated(statement.book, holding.symbol, statement.time)]
    traded_cost = line.trading.cost if line.trading else 0.0
    known_cost = fsum([traded_cost, *(basis.known_cost for basis in bases)])
    traded_coins = line.trading.coins if line.trading else 0.0
    known_coins = fsum([traded_coins, *(basis.known_coins for basis in bases)])
    at_market = tuple(entry for basis in bases for entry in basis.at_market)
    if line.terms.inverse:
        return Basis(at_market=at_market, known_coins=known_coins)
    return Basis(known_cost, at_market)


def _times_of(line: Line, holding: Holding, held: HeldBook, column: int) -> HoldingTimes:
    times = [time for lot in holding.lots for time in (lot.first, lot.last)]
    last_fill = max(times, default=NEVER)
    if holding.stated_amount or not times:
        times.append(held.statement.date_of(holding.symbol))
    return HoldingTimes(
        symbol=line.symbol,
        is_option=line.kind == "option",
        is_open=line.amount != 0,
        column=column,
        times=times,
        last_fill=last_fill,
    )


def _as_weight(line: Line, amount: float, unit: Rate) -> Line:
    """A weight is a share of NAV already, so its terms matter only for its beta."""
    return line._replace(
        kind="weight",
        amount=amount,
        terms=Terms(currency=line.terms.currency),
        beta_column=line.column if line.kind == "option" else line.beta_column,
        underlying_scale=1.0,
        stated_rate=unit,
    )
