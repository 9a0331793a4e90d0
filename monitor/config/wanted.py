"""Which symbols `fetch` and `bridge` ask a vendor for."""

from collections.abc import Iterable
from dataclasses import replace

from monitor.core.base.contracts import is_adjusted_root, listed_future, names_cash
from monitor.core.base.currencies import as_dollars, major
from monitor.core.base.events import Book
from monitor.core.base.identifiers import is_longer_than_a_ticker
from monitor.core.base.specs import Spec, terms_in_any_portfolio
from monitor.core.base.terms import UNSTATED, Terms, spellings
from monitor.core.base.underlyings import doubtful_root, underlyings
from monitor.core.books.listings import listings_of, listings_of_underlying


def wanted_symbols(spec: Spec, books: Iterable[Book]) -> set[str]:
    """Return the symbols whose prices a configuration needs in order to value these books.

    An option needs only its underlying. Rates are spelled as Yahoo spells them.
    """
    symbols = {model.benchmark for model in spec.models.values()} | (spec.listed or set())
    symbols |= _hedging_futures(spec)
    symbols |= spec.factors_and_hedges()
    bases = {major(each.currency) for each in spec.portfolios.values() if each.currency}
    books = list(books)
    named = symbols | spec.aliases.keys() | {symbol for book in books for symbol in book.holdings}
    currencies = bases | {spec.asset(symbol).terms.currency for symbol in symbols}
    for book in books:
        currencies |= book.cash_by_currency.keys()
        for symbol in book.holdings:
            stated = book.terms.get(symbol, UNSTATED)
            terms = terms_in_any_portfolio(symbol, stated, spec, min(bases, default=None))
            currencies.add(terms.currency)
            is_at_par = terms.money_market and names_cash(symbol)
            if terms.type in ("future", "option") and terms.underlying:
                symbols.update(_underlyings_to_ask_for(symbol, terms, spec, named))
            elif not (is_at_par or _needs_no_feed(symbol, spec, book)):
                symbols.add(symbol)
    majors = {as_dollars(major(currency)) for currency in currencies if currency}
    bases = set(map(as_dollars, bases))
    rates = {f"{held}{base}=X" for base in bases for held in majors if held != base}
    return {spec.aliases.get(symbol, symbol) for symbol in symbols} | rates


def wanted_listings(spec: Spec, books: Iterable[Book]) -> dict[str, tuple[str, ...]]:
    """Return the tickers that these books list abroad, each with the names that it may have."""
    listings: dict[str, tuple[str, ...]] = {}
    for book in books:
        for symbol, stated in book.terms.items():
            ticker = symbol
            names = listings_of(symbol, stated, spec)
            terms = terms_in_any_portfolio(symbol, stated, spec, None)
            if terms.type == "option" and terms.underlying:
                ticker = terms.underlying
                names = listings_of_underlying(ticker, stated, spec)
            if names and not _needs_no_feed(symbol, spec, book):
                listings[ticker] = tuple(dict.fromkeys([*listings.get(ticker, ()), *names]))
    return listings


def without_listings(spec: Spec, book: Book) -> Book:
    """Return the book without the holdings that `wanted_listings` gives names for."""
    holdings = {}
    for symbol, amount in book.holdings.items():
        alone = Book({symbol: amount}, terms={symbol: book.terms.get(symbol, UNSTATED)})
        if not wanted_listings(spec, [alone]):
            holdings[symbol] = amount
    return replace(book, holdings=holdings)


def futures_roots(spec: Spec) -> set[str]:
    """Return the futures that a vendor would take for stocks: its ES is Eversource Energy."""
    futures = _hedging_futures(spec)
    futures |= {symbol for symbol, asset in spec.assets.items() if asset.terms.type == "future"}
    benchmarks = {model.benchmark for model in spec.models.values()}
    return {symbol for symbol in futures - benchmarks if len(symbol) <= 3 and symbol.isalnum()}


def _underlyings_to_ask_for(symbol: str, terms: Terms, spec: Spec, named: set[str]) -> set[str]:
    """Return a name that the user has elsewhere, or else the one that a vendor would know."""
    names = [each.symbol for each in underlyings(symbol, terms, spec)]
    if terms.type == "future" and doubtful_root(symbol, terms, spec):
        # A vendor may not have the contract, which then follows its index's fund or its root.
        standard = listed_future(symbol, terms)
        return {symbol, standard.index.fund if standard and standard.index else names[1]}
    for name in names:
        for spelling in spellings(name):
            if spelling in named:
                return {spelling}
    for name in names:
        if name.startswith("^"):  # This is how Yahoo spells an index.
            return {name}
    return {next((name for name in names if not is_adjusted_root(name)), names[0])}


def _hedging_futures(spec: Spec) -> set[str]:
    futures = [portfolio.future for portfolio in spec.portfolios.values()]
    return {future.symbol for future in futures if future and future.symbol}


def _needs_no_feed(symbol: str, spec: Spec, book: Book) -> bool:
    """Whether the user gives both a holding's beta and its price, as for a bond."""
    asset = spec.asset(symbol)
    # A broker's export also has prices for ordinary stocks, and those do need a feed.
    priced_by_book = symbol in book.terms and is_longer_than_a_ticker(symbol)
    return asset.beta is not None and (asset.price is not None or priced_by_book)
