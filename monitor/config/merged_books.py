"""Which symbols `fetch` and `bridge` ask for because of mergers and renames."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date

from monitor.core.base.events import Action, Book
from monitor.core.base.mergers import Mergers
from monitor.core.base.renames import Renames
from monitor.core.base.specs import Spec
from monitor.core.base.terms import UNSTATED, common_spelling
from monitor.core.base.units import NEVER
from monitor.core.books.listings import listings_of


def with_buyers(
    books: Iterable[Book], spec: Spec, actions: Collection[Action], today: date
) -> list[Book]:
    """The books without what has stopped trading, and one more of the buyers. Amounts are moot.

    The buyers are kept apart, because a book may use a buyer's ticker for a listing abroad.
    """
    renames = Renames(spec, actions)
    mergers = Mergers(spec, actions, renames)
    books = list(books)
    held = {name for book in books for name in _possible_names(book, spec)}
    buyers: set[str] = set()
    ended: set[str] = set()
    for merger in mergers:
        names = set(map(common_spelling, [merger.old, *renames.linked_to([merger.old])]))
        if merger.terms.into and not names.isdisjoint(held):
            buyer = renames.follow(merger.terms.into, NEVER, lambda _: True)
            buyers.add(buyer)
            held.add(common_spelling(buyer))
            ended.discard(common_spelling(buyer))  # It may have the ticker of an earlier company.
        if merger.date < today:
            ended |= names
    if buyers:
        books.append(Book(dict.fromkeys(sorted(buyers), 0.0)))
    return [_without(ended, book, spec) for book in books] if ended else books


def new_names(symbols: Iterable[str], spec: Spec, actions: Collection[Action]) -> dict[str, str]:
    """The last name of each of these symbols that is renamed. A vendor may have either, or both."""
    renames = Renames(spec, actions)
    names = {symbol: renames.follow(symbol, NEVER, lambda _: True) for symbol in symbols}
    return {old: new for old, new in names.items() if old != new}


def _names_of(symbol: str, book: Book, spec: Spec) -> list[str]:
    """Those that a feed may have for a holding, the likeliest first, in their common spellings."""
    listings = listings_of(symbol, book.terms.get(symbol, UNSTATED), spec)
    return [common_spelling(name) for name in (*listings, symbol)]


def _possible_names(book: Book, spec: Spec) -> set[str]:
    return {name for symbol in book.holdings for name in _names_of(symbol, book, spec)}


def _without(ended: set[str], book: Book, spec: Spec) -> Book:
    holdings = {
        symbol: amount
        for symbol, amount in book.holdings.items()
        if _names_of(symbol, book, spec)[0] not in ended
    }
    terms = {symbol: each for symbol, each in book.terms.items() if symbol in holdings}
    return replace(book, holdings=holdings, terms=terms)
