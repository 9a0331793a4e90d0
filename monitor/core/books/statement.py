"""A statement is a whole book that was true at some time. It never changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from monitor.core.base.events import Book, Positions
from monitor.core.base.units import DAY, FOREVER, NEVER
from monitor.core.model.market import PastPrice


@dataclass(frozen=True)
class UnderlyingAtQuote:
    """Where an option's underlying stood when the option was last quoted."""

    quoted_at: int
    underlying: PastPrice
    needs_new_lookup: bool = False  # It was found for an older book.


@dataclass(frozen=True)
class VolatilityAtQuote:
    """What an option's last quote implied. Format 2 stored this, and not the underlying's price."""

    quoted_at: int
    volatility: float


@dataclass
class Findings:
    """What the feed has shown about a statement. It is kept because the stored bars move on.

    A valuation adds to a copy, and the portfolio decides whether to keep that.
    """

    clock: int | None = None  # The model's clock at its arrival, or else at its first valuation.
    # For each future and option, the price that it or its underlying had when the book was stated.
    prices_then: dict[str, PastPrice] = field(default_factory=dict)
    underlyings: dict[str, UnderlyingAtQuote] = field(default_factory=dict)  # By option.
    # The holdings whose stated value has agreed with the feed's price. Prices may move on from it.
    reconciled: list[str] = field(default_factory=list)
    volatilities: dict[str, VolatilityAtQuote] = field(default_factory=dict)  # From an upgrade.

    def copy(self) -> "Findings":
        return Findings(
            clock=self.clock,
            prices_then=dict(self.prices_then),
            underlyings=dict(self.underlyings),
            reconciled=list(self.reconciled),
            volatilities=dict(self.volatilities),
        )


@dataclass(frozen=True)
class Statement:
    book: Book
    received: int | None  # The wall time of its arrival.
    configured: bool = False
    # The holdings that a new positions file left as they were, with their earlier dates.
    unchanged_since: dict[str, int] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings, compare=False)

    @classmethod
    def of(cls, positions: Positions, clock: int) -> "Statement":
        findings = Findings(clock=None if clock == NEVER else clock)
        return cls(positions.book, positions.received, positions.configured, findings=findings)

    def with_quotes_from(self, older: "Statement") -> "Statement":
        """The underlying's price at an option's last quote holds for the next book, too."""
        if not older.findings.underlyings:
            return self
        findings = self.findings.copy()
        for option, found in older.findings.underlyings.items():
            if option in self.book.holdings:
                findings.underlyings[option] = replace(found, needs_new_lookup=True)
        return replace(self, findings=findings)

    def as_edit_of(self, older: "Statement", now: int) -> "Statement":
        """An edit of one row says nothing new about the others, which may predate a split."""
        unchanged_since = {}
        findings = self.findings.copy()
        has_same_cash = older.book.cash == self.book.cash
        for symbol, amount in self.book.holdings.items():
            if older.book.holdings.get(symbol) != amount:
                continue
            unchanged_since[symbol] = older.date_of(symbol, now)
            # A future's gain stays too, unless it may have been settled into the cash.
            if has_same_cash and symbol in older.findings.prices_then:
                findings.prices_then[symbol] = older.findings.prices_then[symbol]
        return replace(self, unchanged_since=unchanged_since, findings=findings)

    def as_of(self, now: int) -> int:
        """The time at which the quantities were true, given the present event time."""
        if self.book.as_of is not None:
            return self.book.as_of
        if self.received is not None and not self.is_dated_by_prices(now):
            return self.received
        if self.findings.clock is not None:
            return self.findings.clock
        return now

    def date_of(self, symbol: str, now: int) -> int:
        """The time at which one holding's quantity was true."""
        return self.unchanged_since.get(symbol, self.as_of(now))

    def is_dated_by_prices(self, now: int) -> bool:
        """Whether it has no date, and wall time says nothing because the feed replays the past."""
        if self.book.as_of is not None:
            return False
        return self.received is None or now <= self.received - 7 * DAY

    def stated_at(self, now: int) -> int:
        """The time to which the book's cash and prices belong.

        For a file with no date, that is when it was written, which is after any replayed price.
        """
        if self.configured and self.book.as_of is None:
            return self.received or FOREVER - DAY
        return self.as_of(now)


# By the portfolio whose book each one is. Such a map is replaced, and never changed.
Statements = dict[str, Statement]


def with_findings(statements: Statements, findings: Mapping[str, Findings]) -> Statements:
    """The same statements, some of them with newer findings."""
    changed = {part: replace(statements[part], findings=own) for part, own in findings.items()}
    return statements | changed


def have_same_books(some: Statements, others: Statements) -> bool:
    """Whether they are the very same books, whatever has been found out about them since."""
    if some is others:
        return True
    if some.keys() != others.keys():
        return False
    return all(statement.book is others[part].book for part, statement in some.items())
