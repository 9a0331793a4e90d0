"""A book at one time: a statement, and the fills since. It is a value, and never changes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from monitor.core.base.events import Book, Fill
from monitor.core.base.terms import UNSTATED, Terms
from monitor.core.ledger.futures import Basis
from monitor.core.ledger.lots import Cuts, Lot, net_fills, net_lots
from monitor.core.ledger.statement import Statement


@dataclass(frozen=True)
class HeldBook:
    statement: Statement
    lots: tuple[Lot, ...] = ()  # In order of symbol and time.
    futures: dict[str, Basis] = field(default_factory=dict)  # As of the statement.
    # What other statements and fills have said of the symbols that this statement does not hold.
    known_terms: dict[str, Terms] = field(default_factory=dict)
    # How many earlier fills it is only assumed to include, because its own time is in doubt.
    assumed_fills: int = 0
    lacks_fills: bool = False  # The ledger no longer has all the fills after the statement.

    def after(self, fills: Iterable[Fill], cuts: Cuts, shows_prices: bool = True) -> "HeldBook":
        """The book after some later fills, which must be in order of time.

        Without `shows_prices`, they say nothing of what the market's prices were.
        """
        new = net_fills(fills, cuts)
        if not shows_prices:
            new = [lot.without_prices() for lot in new]
        return replace(self, lots=net_lots([*self.lots, *new], cuts))

    def outline(self) -> Book:
        """A book that names every symbol that this one has held, with its terms."""
        book = self.statement.book
        if not (self.lots or self.futures):
            return book
        holdings = dict.fromkeys([*self.futures, *(lot.symbol for lot in self.lots)], 0.0)
        terms = dict(book.terms)
        for lot in reversed(self.lots):
            if lot.terms:
                terms[lot.symbol] = terms.get(lot.symbol, UNSTATED).over(lot.terms)
        for symbol, known in self.known_terms.items():
            terms[symbol] = terms.get(symbol, UNSTATED).over(known)
        return replace(book, holdings=holdings | book.holdings, terms=terms)

    def has_same_lines(self, other: "HeldBook") -> bool:
        """Whether it is the very same book, whatever has been reconciled since."""
        if self is other:
            return True
        return self.statement.book is other.statement.book and self == other


# By the portfolio whose book each one is. Such a map is replaced, and never changed.
Books = dict[str, HeldBook]


def have_same_lines(some: Books, others: Books) -> bool:
    if some is others:
        return True
    if some.keys() != others.keys():
        return False
    return all(held.has_same_lines(others[part]) for part, held in some.items())


def outline_of(fills: Iterable[Fill]) -> Book:
    """A book that names the symbols of some fills, with their terms."""
    holdings = {}
    terms: dict[str, Terms] = {}
    for fill in fills:
        if fill.quantity:
            holdings[fill.symbol] = 0.0
            if fill.terms:
                terms[fill.symbol] = fill.terms.over(terms.get(fill.symbol, UNSTATED))
    return Book(holdings, terms=terms)
