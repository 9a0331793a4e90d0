"""Which symbols `fetch` and `bridge` ask a vendor for."""

from collections.abc import Iterable

from monitor.core.base.events import Book
from monitor.core.base.specs import Spec
from monitor.core.base.terms import Terms, parse_option
from monitor.core.books.currencies import major

_CUSIP_LENGTH = 9  # ISINs and the names of options are longer still, and tickers are shorter.


def wanted_symbols(spec: Spec, books: Iterable[Book]) -> set[str]:
    """Return the symbols whose prices a configuration needs in order to value these books.

    An option needs only its underlying. Rates are spelled as Yahoo spells them.
    """
    portfolios = spec.portfolios.values()
    symbols = {model.benchmark for model in spec.models.values()} | (spec.listed or set())
    symbols |= {p.future.symbol for p in portfolios if p.future and p.future.symbol}
    bases = {major(p.currency) for p in portfolios if p.currency}
    currencies = bases | {spec.asset(symbol).terms.currency for symbol in symbols}
    for book in books:
        currencies |= book.cash_by_currency.keys()
        for symbol in book.holdings:
            stated = book.terms.get(symbol, Terms()).over(parse_option(symbol) or Terms())
            terms = spec.asset(symbol).terms.over(stated)
            currencies.add(terms.currency)
            if terms.type in ("future", "option") and terms.underlying:
                symbols.add(terms.underlying)
            elif not _needs_no_feed(symbol, spec, book):
                symbols.add(symbol)
    owns = {major(currency) for currency in currencies if currency}
    rates = {f"{own}{base}=X" for base in bases for own in owns if own != base}
    return {spec.aliases.get(symbol, symbol) for symbol in symbols} | rates


def futures_roots(spec: Spec) -> set[str]:
    """Return the futures that a vendor would take for stocks: its ES is Eversource Energy."""
    futures = {p.future.symbol for p in spec.portfolios.values() if p.future and p.future.symbol}
    futures |= {symbol for symbol, asset in spec.assets.items() if asset.terms.type == "future"}
    benchmarks = {model.benchmark for model in spec.models.values()}
    return {symbol for symbol in futures - benchmarks if len(symbol) <= 3 and symbol.isalnum()}


def _needs_no_feed(symbol: str, spec: Spec, book: Book) -> bool:
    """Whether the user gives both a holding's beta and its price, as for a bond."""
    asset = spec.asset(symbol)
    # A broker's export also has prices for ordinary stocks, and those do need a feed.
    priced_by_book = symbol in book.terms and len(symbol) >= _CUSIP_LENGTH
    return asset.beta is not None and (asset.price is not None or priced_by_book)
