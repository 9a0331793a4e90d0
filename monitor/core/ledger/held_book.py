"""A book at one time: a statement, and the fills since. It is a value, and never changes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from monitor.core.base.events import Book, Fill
from monitor.core.base.terms import Terms
from monitor.core.ledger.futures import Basis
from monitor.core.ledger.lots import Cuts, Lot, net_fills, net_lots
from monitor.core.ledger.outlines import outline_of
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
    # The time of a newer positions file that is left out, because it is dated before this one.
    older_file: int | None = None
    lacks_fills: bool = False  # The ledger no longer has all the fills after the statement.

    @property
    def last_fact_time(self) -> int:
        """That of its statement, or of its latest fill."""
        return max([self.statement.time, *(lot.last for lot in self.lots)])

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
        outline = outline_of(self.stated_terms(), book.cash_by_currency)
        return replace(outline, rates=book.rates)

    def stated_terms(self) -> Iterator[tuple[str, Terms | None]]:
        """Each of its symbols, with what is said of it. A later entry goes over an earlier one."""
        book = self.statement.book
        yield from ((symbol, self.known_terms.get(symbol)) for symbol in self.futures)
        yield from self.known_terms.items()
        yield from ((lot.symbol, lot.terms) for lot in self.lots)
        yield from ((symbol, book.terms.get(symbol)) for symbol in book.holdings)

    def has_same_lines(self, other: "HeldBook") -> bool:
        """Whether it is the very same book, which is quicker to tell than equality."""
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
