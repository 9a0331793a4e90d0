"""What the ledgers put out, to be stored for users."""

from collections import Counter
from dataclasses import dataclass, field

from monitor.core.base.events import Book, Fill

# What can become of a fill that is not refused. A superseded one is older than all that the ledger
# still holds, so a later statement includes it already.
FILL_OUTCOMES = ("new", "corrected", "cancelled", "repeated", "superseded")


@dataclass(frozen=True)
class StatementRecord:
    """What a portfolio's statement for one time is. With no book, it no longer has one."""

    portfolio: str
    time: int
    book: Book | None
    configured: bool = False
    # The holdings whose quantities are in the shares of an earlier time, with that time.
    unchanged_since: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class FillRecord:
    """The version of a fill that counts. A cancelled one has a quantity of 0."""

    portfolio: str
    fill: Fill  # Its time is the one at which it counts, even if it gave only a date.
    corrections: int  # How often it has been corrected or cancelled.
    # The ledger cannot tell it from a repeat, so it must not replace a stored version.
    is_superseded: bool = False


@dataclass
class LedgerChange:
    """What some new facts have done to one ledger."""

    since: int | None = None  # The earliest time at which the book is now another.
    is_present_changed: bool = False
    statements: list[StatementRecord] = field(default_factory=list)
    fills: list[FillRecord] = field(default_factory=list)
    outcomes: Counter[str] = field(default_factory=Counter)
    refusals: list[tuple[str, str]] = field(default_factory=list)  # A reason, and its words.

    def touch(self, time: int) -> None:
        self.since = time if self.since is None else min(self.since, time)
