"""When the files last vouched for each book.

A ledger keeps the time at which a book changed. A new export with the same rows is no change, but
it shows that the book is still true.
"""

from collections.abc import Iterable

from monitor.core.base.events import Positions
from monitor.core.base.units import to_datetime


class Confirmations:
    def __init__(self, configured: Iterable[Positions]) -> None:
        self._times = {each.portfolio: each.book.as_of or each.received for each in configured}

    def oldest_of(self, parts: Iterable[str]) -> str | None:
        """Its date, or None if no file gives a book of these portfolios."""
        oldest = min(filter(None, map(self._times.get, parts)), default=None)
        return None if oldest is None else to_datetime(oldest).date().isoformat()
