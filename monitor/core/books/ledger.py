"""Which statements are in force for a portfolio: its own, or those that it includes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from monitor.core.base.events import Book, Positions
from monitor.core.base.units import NEVER
from monitor.core.books.statement import Findings, Statement, Statements, with_findings


@dataclass(frozen=True)
class LedgerFacts:
    statement: Statement | None = None  # Its own.
    configured_book: Book | None = None  # The last book that the configuration gave.
    # A roll-up may have another model than its parts, so it has its own findings on their books.
    part_findings: dict[str, Findings] = field(default_factory=dict)


class Ledger:
    def __init__(
        self, name: str, includes: Sequence[str], facts: LedgerFacts, others: Statements
    ) -> None:
        """`others` holds the statement of each included portfolio that has one."""
        self._name = name
        self._includes = includes
        self.own = facts.statement
        self._configured_book = facts.configured_book
        self._parts = {part: others[part] for part in includes if part in others}
        for part in facts.part_findings.keys() & self._parts.keys():
            self._parts[part] = replace(self._parts[part], findings=facts.part_findings[part])
        self._in_force: Statements | None = None  # Many books may arrive before it is read.

    @property
    def in_force(self) -> Statements:
        """The statements to value. There are none until all have arrived."""
        if self._in_force is None:
            self._in_force = self._gather()
        return self._in_force

    def facts(self) -> LedgerFacts:
        part_findings = {part: each.findings for part, each in self.arrived_parts().items()}
        return LedgerFacts(self.own, self._configured_book, part_findings)

    def arrived_parts(self) -> Statements:
        """The statements of the included portfolios, in the order of the configuration."""
        return {part: self._parts[part] for part in self._includes if part in self._parts}

    def missing_parts(self) -> tuple[str, ...]:
        return tuple(part for part in self._includes if part not in self._parts)

    def has_newer(self, book: Book) -> bool:
        """Whether its own book has a later timestamp than this one."""
        if self.own is None or self.own.book.as_of is None or book.as_of is None:
            return False
        return book.as_of < self.own.book.as_of

    def take(self, positions: Positions, clock: int) -> Statement | None:
        """Put a book in force, and return its statement unless that changes nothing.

        A configured book replaces a live one only when its amounts differ from the last configured
        ones, so that a restart does not undo a live book.
        """
        book = positions.book
        current = self.own
        is_edit = False
        if positions.configured:
            before = self._configured_book
            self._configured_book = book
            is_edit = current is not None and current.book == before
            if not is_edit and before and _amounts(before) == _amounts(book):
                return None
        if current and book == current.book:
            return None
        statement = Statement.of(positions, clock)
        if current and is_edit and book.as_of is None and clock != NEVER:
            statement = statement.as_edit_of(current, clock)
        if current:
            statement = statement.with_quotes_from(current)
        self._put(self._name, statement)
        return statement

    def follow(self, part: str, statement: Statement) -> None:
        """Put in force the new statement of an included portfolio."""
        if part in self._parts:
            statement = statement.with_quotes_from(self._parts[part])
        self._put(part, statement)

    def start_clocks(self, now: int) -> None:
        """A statement that came before any price is dated by its first valuation."""
        for part, statement in self.in_force.items():
            if statement.findings.clock is None:
                findings = replace(statement.findings, clock=now)
                self._put(part, replace(statement, findings=findings))

    def keep(self, findings: Mapping[str, Findings]) -> None:
        """Keep what a valuation has found out about the statements in force."""
        for portfolio, statement in with_findings(self.in_force, findings).items():
            self._put(portfolio, statement)

    def _put(self, portfolio: str, statement: Statement) -> None:
        if self._includes:
            self._parts[portfolio] = statement
        else:
            self.own = statement
        self._in_force = None

    def _gather(self) -> Statements:
        if not self._includes:
            return {self._name: self.own} if self.own else {}
        if len(self._parts) < len(self._includes):
            return {}
        return self.arrived_parts()


def _amounts(book: Book) -> object:
    cash = book.cash + sum(book.cash_by_currency.values())
    return book.holdings, book.weighted, cash, book.as_of
