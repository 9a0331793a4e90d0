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

_Key = tuple[str, str]  # An action is known by its date, as the file writes it, and its symbol.


class ActionsFile:
    """Reads the file if it exists, and refuses one to which rows cannot be added."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        self._options = options
        self._read()

    def update(self, downloads: Mapping[str, Download]) -> None:
        """Replace our rows for the days that were downloaded. The user's own rows win."""
        header, rows, before = self._read()  # The user may have edited it during the download.
        titles = [title.strip().lower() for title in header]
        kept, replaced, stated = _sort_out_rows(titles, rows, downloads)
        staying = [
            action for action in before if _key(action) not in replaced or _key(action) in stated
        ]
        new = _new_actions(downloads, staying, stated)
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(kept)
        writer.writerows(_to_row(action, titles) for action in new)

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


def _sort_out_rows(
    titles: list[str], rows: list[list[str]], downloads: Mapping[str, Download]
) -> tuple[list[list[str]], set[_Key], set[_Key]]:
    """Return the rows to keep, the keys of those that are replaced, and the keys of those kept."""
    first_days = {symbol: str(min(download.closes)) for symbol, download in downloads.items()}
    kept = []
    replaced = set()
    stated = set()
    for row in rows:
        cells = dict(zip(titles, map(str.strip, row), strict=False))
        day = cells.get("date", "")
        symbol = cells.get("symbol", "").upper()
        is_ours = cells.get("source") == _SOURCE
        if is_ours and symbol in first_days and day >= first_days[symbol]:
            replaced.add((day, symbol))
        else:
            kept.append(row)
            stated.add((day, symbol))  # The reader leaves out a row with a split of 1.
    return kept, replaced, stated


def _new_actions(
    downloads: Mapping[str, Download], staying: list[Action], stated: set[_Key]
) -> list[Action]:
    """Return the downloaded actions that the file does not already state, oldest first."""
    stated = stated | {_key(action) for action in staying}
    split_days: dict[str, list[date]] = {}
    for action in staying:
        if action.split != 1:
            split_days.setdefault(action.symbol, []).append(action.ex_date)

    def is_stated(action: Action) -> bool:
        if _key(action) in stated:
            return True
        if action.split == 1:
            return False
        gaps = (abs(action.ex_date - day).days for day in split_days.get(action.symbol, []))
        return any(gap <= _SAME_SPLIT_DAYS for gap in gaps)

    downloaded = [action for download in downloads.values() for action in download.actions]
    return sorted((action for action in downloaded if not is_stated(action)), key=_key)


def _to_row(action: Action, titles: list[str]) -> list[object]:
    cells = {
        "date": action.ex_date,
        "symbol": action.symbol,
        "split": action.split if action.split != 1 else "",
        "dividend": action.dividend or "",
        "source": _SOURCE,
    }
    return [cells.get(title, "") for title in titles]


def _key(action: Action) -> _Key:
    return str(action.ex_date), action.symbol
