"""Which symbols `fetch` and `bridge` ask a vendor for."""

from collections.abc import Iterable

from monitor.core.base.currencies import major
from monitor.core.base.events import Book
from monitor.core.base.specs import Spec
from monitor.core.base.terms import Terms, parse_option

_CUSIP_LENGTH = 9  # ISINs and the names of options are longer still, and tickers are shorter.


def wanted_symbols(spec: Spec, books: Iterable[Book]) -> set[str]:
    """Return the symbols whose prices a configuration needs in order to value these books.

    An option needs only its underlying. Rates are spelled as Yahoo spells them.
    """
    symbols = {model.benchmark for model in spec.models.values()} | (spec.listed or set())
    symbols |= _hedging_futures(spec)
    bases = {major(each.currency) for each in spec.portfolios.values() if each.currency}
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
    majors = {major(currency) for currency in currencies if currency}
    rates = {f"{held}{base}=X" for base in bases for held in majors if held != base}
    return {spec.aliases.get(symbol, symbol) for symbol in symbols} | rates


def futures_roots(spec: Spec) -> set[str]:
    """Return the futures that a vendor would take for stocks: its ES is Eversource Energy."""
    futures = _hedging_futures(spec)
    futures |= {symbol for symbol, asset in spec.assets.items() if asset.terms.type == "future"}
    benchmarks = {model.benchmark for model in spec.models.values()}
    return {symbol for symbol in futures - benchmarks if len(symbol) <= 3 and symbol.isalnum()}


def _hedging_futures(spec: Spec) -> set[str]:
    futures = [portfolio.future for portfolio in spec.portfolios.values()]
    return {future.symbol for future in futures if future and future.symbol}


def _needs_no_feed(symbol: str, spec: Spec, book: Book) -> bool:
    """Whether the user gives both a holding's beta and its price, as for a bond."""
    asset = spec.asset(symbol)
    # A broker's export also has prices for ordinary stocks, and those do need a feed.
    priced_by_book = symbol in book.terms and len(symbol) >= _CUSIP_LENGTH
    return asset.beta is not None and (asset.price is not None or priced_by_book)
