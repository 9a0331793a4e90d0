"""The ledgers that one portfolio adds up."""

from collections.abc import Iterator, Mapping, Sequence

from monitor.core.base.events import Book, Fill
from monitor.core.base.units import FOREVER, NEVER
from monitor.core.ledger.held_book import Books, HeldBook
from monitor.core.ledger.ledger import Ledger


class Parts:
    """A portfolio's own ledger, or those that it includes.

    It has no books until all have one. But a part that has joined a roll-up takes none of the
    roll-up's past away: the past books are without that part until its first statement.
    """

    def __init__(self, ledgers: Sequence[Ledger], joined: Mapping[str, int]) -> None:
        """`joined` has the parts that were added later, each with a time just before that."""
        self._ledgers = ledgers
        self._joined = joined

    def __iter__(self) -> Iterator[Ledger]:
        return iter(self._ledgers)

    @property
    def first_time(self) -> int:
        """From when on it has books."""
        earliest = min(ledger.first_time for ledger in self._ledgers)
        needed = (each.first_time for each in self._ledgers if not self._may_begin_late(each))
        return max(needed, default=earliest)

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

    def needed_at(self, time: int) -> set[str]:
        """The parts without whose books nobody can say what the portfolio held at a time."""
        return {each.name for each in self._ledgers if not self._joined_after(each, time)}

    def are_exact_at(self, time: int) -> bool:
        """Whether the ledgers still have every fact that `at` needs for a time within a bar."""
        needed = self.needed_at(time)
        books = self.at(time)
        if not books or needed - books.keys():
            return False
        return all(each.is_exact_at(time) for each in self._ledgers if each.name in books)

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
        lacking = (ledger for ledger in self._ledgers if ledger.name not in found)
        return found if all(map(self._may_begin_late, lacking)) else {}

    def _may_begin_late(self, ledger: Ledger) -> bool:
        """Whether the part has joined, and the oldest statement that it has is its very first."""
        return ledger.name in self._joined and ledger.reach == NEVER

    def _joined_after(self, ledger: Ledger, time: int) -> bool:
        if self._may_begin_late(ledger) and time < ledger.first_time < FOREVER:
            return True
        return time <= self._joined.get(ledger.name, NEVER)
