"""What the engine puts out of its closing books, to be stored for users."""

from dataclasses import dataclass
from datetime import date

from monitor.core.books.reports import HoldingRows


@dataclass(frozen=True)
class ClosingHoldings:
    """A portfolio's lines at the last close of a day. They replace any earlier ones of that day.

    The betas among their figures are not for use, because a restated day has none.
    """

    portfolio: str
    date: date
    time: int  # The fills and statements up to this time are in it.
    rows: HoldingRows | None  # It is None if the portfolio had no book on that day after all.
