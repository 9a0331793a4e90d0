"""One symbol's file of daily closes, as `fetch` keeps it.

Each row has the raw close and an adjusted one. The adjusted closes give the right returns with no
file of actions, and the raw close tells the daemon how to join them to live prices. They are
adjusted here by the daemon's own formula, so that they change only when there is a new action.
"""

import csv
import io
from datetime import date
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from monitor.common.encodings import read_text
from monitor.core.base.errors import Failure
from monitor.vendors.fetch.whole_files import write_whole
from monitor.vendors.fetch.yahoo import Download

_HEADER = ["Date", "Symbol", "Close", "Adj Close"]


class _Close(NamedTuple):
    raw: float
    adjusted: float


class ClosesFile:
    """Reads the file if it exists. A file of any other origin is refused, and so left alone."""

    def __init__(self, folder: Path, symbol: str) -> None:
        name = quote(symbol, safe="^=")
        if name.startswith("."):  # The daemon skips hidden files.
            name = f"%2E{name[1:]}"
        self.symbol = symbol
        self.path = folder / f"{name}.csv"
        self.days = self._read() if self.path.exists() else {}

    def update(self, download: Download) -> None:
        """Take the downloaded days, and keep the older ones. Nothing is written until `save`."""
        new = _adjusted(download)
        if self.days and max(new) < max(self.days):
            raise Failure(f"Yahoo's prices end on {max(new)}, before those in {self.path}")
        if self.days and min(self.days) < min(new):
            shared = min(self.days.keys() & new.keys(), default=None)
            if shared is None:
                raise Failure(f"Yahoo's prices share no day with {self.path}; move that file away")
            scale = new[shared].adjusted / self.days[shared].adjusted
            for day, close in self.days.items():
                if day < shared:
                    new[day] = _Close(close.raw, close.adjusted * scale)
        self.days = dict(sorted(new.items()))

    def save(self) -> None:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(_HEADER)
        for day, close in self.days.items():
            writer.writerow((day, self.symbol, close.raw, close.adjusted))
        write_whole(self.path, text.getvalue())

    def _read(self) -> dict[date, _Close]:
        try:
            header, *rows = filter(None, csv.reader(read_text(self.path).splitlines()))
            if header != _HEADER:
                raise ValueError
            days = {
                date.fromisoformat(day): _Close(float(raw), float(adjusted))
                for day, _, raw, adjusted in rows
            }
            if not all(close.adjusted > 0 for close in days.values()):
                raise ValueError
        except (ValueError, csv.Error):
            raise Failure(
                f"{self.path} is not as fetch writes it, so it is left alone; move it away"
            ) from None
        return days


def _adjusted(download: Download) -> dict[date, _Close]:
    """Scale the closes so that their returns are total returns, and the last one stays raw."""
    days = {}
    actions = list(download.actions)
    scale = 1.0
    later_close = None
    for day, close in reversed(download.closes.items()):
        # This becomes what one share at this close is worth by the next close.
        value: float | None = later_close
        while actions and actions[-1].ex_date > day:
            action = actions.pop()
            if value:
                value = value * action.split + action.dividend
        if value and later_close:
            scale *= later_close / value
        days[day] = _Close(close, float(f"{close * scale:.12g}"))
        later_close = close
    return days
