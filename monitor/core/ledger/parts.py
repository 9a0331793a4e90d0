"""The ledgers that one portfolio adds up."""

from collections.abc import Iterator, Sequence

from monitor.core.base.events import Book, Fill
from monitor.core.base.units import FOREVER
from monitor.core.ledger.held_book import Books, HeldBook
from monitor.core.ledger.ledger import Ledger


class Parts:
    """A portfolio's own ledger, or those that it includes. It has no books until all have one."""

    def __init__(self, ledgers: Sequence[Ledger]) -> None:
        self._ledgers = ledgers

    def __iter__(self) -> Iterator[Ledger]:
        return iter(self._ledgers)

    @property
    def first_time(self) -> int:
        """From when on it has books."""
        return max(ledger.first_time for ledger in self._ledgers)

    @property
    def last_statement_time(self) -> int:
        statements = (ledger.in_force for ledger in self._ledgers)
        return max(statement.time if statement else FOREVER for statement in statements)

    @property
    def last_time(self) -> int:
        """From when on its books are the present ones."""
        return max(ledger.last_time for ledger in self._ledgers)

    @property
    def reach(self) -> int:
        """Before this time, its books are no longer known."""
        return max(ledger.reach for ledger in self._ledgers)

    def arrived(self) -> Books:
        """The present books of the parts that have one."""
        present = {ledger.name: ledger.present() for ledger in self._ledgers}
        return {name: held for name, held in present.items() if held}

    def missing(self) -> tuple[str, ...]:
        return tuple(ledger.name for ledger in self._ledgers if not ledger.in_force)

    def present(self) -> Books:
        if not all(ledger.in_force for ledger in self._ledgers):
            return {}
        return self.arrived()

    def at(self, time: int, stated_by: int = FOREVER) -> Books:
        """The books at a time, leaving out any statement after `stated_by`."""
        return self._if_complete([ledger.book_at(time, stated_by) for ledger in self._ledgers])

    def at_or_as_stated(self, time: int, stated_by: int) -> Books:
        """Each part's book at a time, or at its own statement if one follows by `stated_by`."""
        books = []
        for ledger in self._ledgers:
            own_time = max([time, *ledger.statement_times(time, stated_by)])
            books.append(ledger.book_at(own_time, stated_by))
        return self._if_complete(books)

    def moved_on(self, books: Books, since: int, time: int) -> Books:
        """`at` a time, given the books at an earlier one."""
        moved = [each.moved_on(books.get(each.name), since, time) for each in self._ledgers]
        return self._if_complete(moved)

    def statement_times(self, after: int, until: int) -> list[int]:
        """In order."""
        return sorted(time for each in self._ledgers for time in each.statement_times(after, until))

    def fills_between(self, after: int, until: int) -> list[Fill]:
        return [fill for ledger in self._ledgers for fill in ledger.fills_between(after, until)]

    def outlines(self) -> dict[str, Book]:
        return {ledger.name: ledger.outline() for ledger in self._ledgers}

    def _if_complete(self, books: Sequence[HeldBook | None]) -> Books:
        pairs = zip(self._ledgers, books, strict=True)
        found = {ledger.name: held for ledger, held in pairs if held}
        return found if len(found) == len(books) else {}
