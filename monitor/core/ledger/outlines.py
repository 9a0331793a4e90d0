"""An outline is a book that only names symbols and currencies, to say which need columns."""

from collections.abc import Iterable

from monitor.core.base.events import Book, Fill
from monitor.core.base.terms import UNSTATED, Terms


def outline_of(stated: Iterable[tuple[str, Terms | None]], currencies: Iterable[str] = ()) -> Book:
    """Of the terms that are given for one symbol, later ones go over earlier ones.

    An underlying or a currency that is replaced is still named, because a past book may need it.
    """
    holdings: dict[str, float] = {}
    terms: dict[str, Terms] = {}
    cash = dict.fromkeys(currencies, 0.0)
    for symbol, own in stated:
        holdings[symbol] = 0.0
        before = terms.get(symbol, UNSTATED)
        if own is None or own == before:
            continue
        terms[symbol] = own.over(before) if symbol in terms else own
        if before.underlying and before.underlying != terms[symbol].underlying:
            holdings[before.underlying] = 0.0
        if before.currency and before.currency != terms[symbol].currency:
            cash[before.currency] = 0.0
    return Book(holdings, terms=terms, cash_by_currency=cash)


def outline_of_fills(fills: Iterable[Fill]) -> Book:
    return outline_of((fill.symbol, fill.terms) for fill in fills if fill.quantity)
