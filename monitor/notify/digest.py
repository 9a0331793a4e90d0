"""The table of many portfolios as one notice, and how it shrinks to fit a service.

The calm rows are cut first, then the notes of the others, and then the least bad of those. The
notice always says how many rows it leaves out.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

import msgspec

from monitor.common.overview import OverviewRow, notice_text
from monitor.common.settings import DigestPeriod


@dataclass(frozen=True)
class Digest:
    """What one target is sent. The outbox stores it whole, and delivery cuts it."""

    id: str
    at: datetime
    title: str
    portfolios: list[OverviewRow]  # The worst comes first.
    remarks: list[str]  # Sentences about the whole table. They are never cut.
    period: DigestPeriod | None = None  # The table of a report has none.
    period_end: date | None = None

    @classmethod
    def decode(cls, body: str) -> Self:
        return msgspec.json.decode(body, type=cls)

    def encode(self) -> str:
        return self._body(len(self.portfolios), in_full=True)

    def encode_to_fit(self, fits: Callable[[str], bool]) -> str:
        """The fullest body that fits, or else one that only counts the rows."""
        if fits(whole := self.encode()):
            return whole
        needing_attention = sum(not row.is_calm for row in self.portfolios)
        in_full = fits(self._body(needing_attention, in_full=True))
        most = len(self.portfolios) if in_full else needing_attention
        fitting = bisect_left(
            range(1, most + 1), True, key=lambda shown: not fits(self._body(shown, in_full))
        )
        return self._body(fitting, in_full)

    def _body(self, shown: int, in_full: bool) -> str:
        """The fields and their order are public."""
        table = notice_text(self.portfolios, shown, in_full=in_full)
        is_calm = not self.remarks and all(row.is_calm for row in self.portfolios)
        fields = {
            "kind": "digest",
            "title": self.title,
            "message": "\n\n".join([*self.remarks, table]).strip(),
            "id": self.id,
            "state": "resolved" if is_calm else "firing",
            "at": self.at,
            "period": self.period,
            "period_end": self.period_end,
            "remarks": self.remarks,
            "portfolios": self.portfolios[:shown],
            "left_out": len(self.portfolios) - shown,
        }
        return msgspec.json.encode(fields).decode()
