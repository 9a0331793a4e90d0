"""Puts downloaded splits and dividends into the user's file of actions.

The rows that `fetch` wrote have "yahoo" in the column `source`, and only those are ever replaced.
"""

import csv
import io
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from monitor.common.encodings import read_text
from monitor.core.base.errors import InputError
from monitor.core.base.events import Action
from monitor.files import ReadOptions, read_actions
from monitor.vendors.fetch.whole_files import write_whole
from monitor.vendors.fetch.yahoo import Download

_COLUMNS = ("date", "symbol", "split", "dividend", "source")
_SOURCE = "yahoo"
_SAME_SPLIT_DAYS = 7  # Two splits of a symbol this close together are one, differently dated.


class ActionsFile:
    """Reads the file if it exists, and refuses one to which rows cannot be added."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options = path, options
        self._read()

    def update(self, downloads: Mapping[str, Download]) -> None:
        """Replace our rows for the days that were downloaded. The user's own rows win."""
        header, rows, before = self._read()  # The user may have edited it during the download.
        titles = [title.strip().lower() for title in header]
        first_days = {symbol: str(min(download.closes)) for symbol, download in downloads.items()}
        kept, replaced, stated = [], set(), set()
        for row in rows:
            cells = dict(zip(titles, map(str.strip, row), strict=False))
            day, symbol = cells.get("date", ""), cells.get("symbol", "").upper()
            if (
                cells.get("source") == _SOURCE
                and symbol in first_days
                and day >= first_days[symbol]
            ):
                replaced.add((day, symbol))
            else:
                kept.append(row)
                stated.add((day, symbol))  # The reader leaves out a row with a split of 1.
        staying = [a for a in before if _key(a) not in replaced or _key(a) in stated]
        stated.update(map(_key, staying))
        splits: dict[str, list[date]] = {}
        for action in staying:
            if action.split != 1:
                splits.setdefault(action.symbol, []).append(action.ex_date)

        def is_stated(action: Action) -> bool:
            others = splits.get(action.symbol, []) if action.split != 1 else []
            gaps = (abs(action.ex_date - day).days for day in others)
            return _key(action) in stated or any(gap <= _SAME_SPLIT_DAYS for gap in gaps)

        new = [a for download in downloads.values() for a in download.actions if not is_stated(a)]
        new.sort(key=_key)
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerows([header, *kept])
        for action in new:
            split = action.split if action.split != 1 else ""
            values = action.ex_date, action.symbol, split, action.dividend or "", _SOURCE
            by_title = dict(zip(_COLUMNS, values, strict=True))
            writer.writerow(by_title.get(title, "") for title in titles)

        def check(draft: Path) -> None:
            try:
                if {*staying, *new} <= set(read_actions(draft, self._options)):
                    return
            except InputError:
                pass
            raise self._unsuitable()

        write_whole(self._path, text.getvalue(), check)

    def _read(self) -> tuple[list[str], list[list[str]], list[Action]]:
        """Return the header with any column that it lacks, the rows, and what they declare."""
        if not self._path.exists():
            return list(_COLUMNS), [], []
        actions = read_actions(self._path, self._options)
        try:
            header, *rows = csv.reader(io.StringIO(read_text(self._path, self._options.encoding)))
        except (InputError, csv.Error):
            raise self._unsuitable() from None
        titles = {title.strip().lower() for title in header}
        if not {"date", "symbol"} <= titles:
            raise self._unsuitable()
        return header + [title for title in _COLUMNS if title not in titles], rows, actions

    def _unsuitable(self) -> InputError:
        return InputError(
            f"{self._path}: fetch can add only to a CSV file with the header "
            "date,symbol,split,dividend and with decimal points; nothing was written"
        )


def _key(action: Action) -> tuple[str, str]:
    return str(action.ex_date), action.symbol
