"""Which rate converts an amount into a portfolio's currency."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import nan

from monitor.core.base.events import Book
from monitor.core.base.specs import Spec
from monitor.core.base.terms import Terms

_HUNDREDTHS = {"GBX": "GBP", "ILA": "ILS", "ZAC": "ZAR"}


@dataclass(frozen=True)
class Rate:
    """The rate is `scale`, times the price of `symbol` to the `power` if there is such a symbol."""

    scale: float = 1.0  # It is NaN if no rate is known.
    symbol: str | None = None
    power: int = 0


def major(currency: str) -> str:
    """The currency of which this one is a hundredth, or else itself."""
    return _HUNDREDTHS.get(currency, currency)


def only_currency(book: Book, spec: Spec) -> str | None:
    """The currency of all that names none in a book, if the book and the assets show it."""
    if bases := [currency for currency, rate in book.rates.items() if rate == 1]:
        return bases[0] if len(bases) == 1 else None
    named = [
        spec.asset(symbol).terms.currency or book.terms.get(symbol, Terms()).currency
        for symbol in book.holdings
    ]
    found = {major(currency) for currency in (*named, *book.cash_by_currency) if currency}
    is_declared = any(spec.asset(symbol).terms.currency for symbol in book.holdings)
    # An export may leave a few cells blank, or name the dollar only for its cash.
    is_mostly_named = 2 * named.count(None) < len(named) and not is_declared
    if len(found) == 1 and (all(named) or is_mostly_named or (found == {"USD"} and not any(named))):
        return found.pop()
    return None


def rate_symbols(currency: str, base: str) -> dict[str, int]:
    """The symbols that can give the rate, each with 1, or with -1 if it must be inverted."""
    own, base = major(currency), major(base)
    return {
        spelling.format(*pair): power
        for pair, power in (((own, base), 1), ((base, own), -1))
        for spelling in ("{}{}", "{}/{}", "{}{}=X")
        if own != base
    }


def find_rate(
    currency: str | None,
    base: str | None,
    stated: Mapping[str, float],
    has_price: Callable[[str], bool],
) -> Rate:
    """Prefer a rate on the feed to those that the book has `stated`.

    An amount with no currency is in the base. With no base, only stated rates convert.
    """
    if currency is None or currency == base:
        return Rate()
    if base is None:
        return Rate(_stated_rate(currency, stated))
    scale = _size(currency) / _size(base)
    if major(currency) == major(base):
        return Rate(scale)
    for symbol, power in rate_symbols(currency, base).items():
        if has_price(symbol):
            return Rate(scale, symbol, power)
    if 1 not in stated.values():  # The book does not name its own base, so it is the portfolio's.
        stated = {base: 1.0, **stated}
    return Rate(_stated_rate(currency, stated) / _stated_rate(base, stated))


def _stated_rate(currency: str, stated: Mapping[str, float]) -> float:
    return stated.get(currency, stated.get(major(currency), nan) * _size(currency))


def _size(currency: str) -> float:
    return 0.01 if currency in _HUNDREDTHS else 1.0
