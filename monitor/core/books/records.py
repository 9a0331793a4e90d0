"""What the engine puts out of its ledgers and closing books, to be stored for users."""

from dataclasses import dataclass, field
from datetime import date

from monitor.core.base.events import Book, Fill
from monitor.core.books.reports import HoldingRows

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


@dataclass(frozen=True)
class ClosingHoldings:
    """A portfolio's lines at the last close of a day. They replace any earlier ones of that day.

    The betas among their figures are not for use, because a restated day has none.
    """

    portfolio: str
    date: date
    time: int  # The fills and statements up to this time are in it.
    rows: HoldingRows | None  # It is None if the portfolio had no book on that day after all.
