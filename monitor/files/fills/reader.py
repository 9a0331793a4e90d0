"""Reads a fills file. A bad row is set aside with its cause, and does not stop the others."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from monitor.core.base.errors import InputError
from monitor.core.base.events import Fill
from monitor.files.fills.columns import find_columns
from monitor.files.fills.rows import FillRows
from monitor.files.tables.options import ReadOptions
from monitor.files.tables.table import Table

# A file's first rows show how its numbers are written. Rows past this line cannot change that.
_SETTLED_LINE = 1000


class BadRow(NamedTuple):
    cells: tuple[str, ...]
    id: str
    error: str  # It names the file, the line and the cause.


@dataclass(frozen=True)
class FillsFile:
    """A fills file as it was understood."""

    fills: tuple[Fill, ...] = field(default=(), repr=False)  # In the order of the rows.
    bad_rows: tuple[BadRow, ...] = ()  # A later good row with the same id mends a bad one.
    # These say what was read, so that a file that has only grown need not be parsed again.
    size: int = 0
    digest: bytes = b""
    last_line: int = 0

    def changes_since(self, earlier: "FillsFile") -> tuple[Fill, ...]:
        """All the rows of each id whose rows are not as they were."""
        same = self._rows_in_common(earlier)
        before = _by_id(earlier.fills[same:])
        after = _by_id(self.fills[same:])
        changed = {each for each in before.keys() | after.keys() if before[each] != after[each]}
        return tuple(fill for fill in self.fills if fill.id in changed)

    def is_the_start_of(self, other: "FillsFile") -> bool:
        """Whether the other file has all these fills first, and then some more."""
        return self._rows_in_common(other) == len(self.fills) < len(other.fills)

    def _rows_in_common(self, other: "FillsFile") -> int:
        for index, (own, others) in enumerate(zip(self.fills, other.fills, strict=False)):
            if own is not others and own != others:
                return index
        return min(len(self.fills), len(other.fills))


def read_fills(
    path: Path, content: bytes, options: ReadOptions, now: int, earlier: FillsFile | None = None
) -> FillsFile:
    """Read a fills file's content. `earlier` is what the same file and options gave last time."""
    table = Table(path, options, content)
    rows = FillRows(table, find_columns(table), now)
    if earlier is None or not _has_only_grown(earlier, table, content):
        earlier = FillsFile(last_line=table.header.line)

    fills = list(earlier.fills)
    bad_rows = _BadRows(earlier.bad_rows)
    last_line = earlier.last_line
    for row in table.rows(earlier.last_line):
        last_line = row.line
        if rows.may_be_skipped(row):
            continue
        try:
            fill = rows.read(row)
        except InputError as error:
            bad_rows.add(BadRow(tuple(row.cells), rows.id_text(row), str(error)))
        else:
            fills.append(fill)
            bad_rows.mend(fill.id)
    return FillsFile(
        tuple(fills), bad_rows.unmended(), len(content), sha256(content).digest(), last_line
    )


class _BadRows:
    def __init__(self, rows: Sequence[BadRow]) -> None:
        self._by_id: dict[str, list[BadRow]] = defaultdict(list)
        for row in rows:
            self.add(row)

    def add(self, row: BadRow) -> None:
        self._by_id[row.id].append(row)

    def mend(self, fill_id: str) -> None:
        self._by_id.pop(fill_id, None)

    def unmended(self) -> tuple[BadRow, ...]:
        return tuple(row for rows in self._by_id.values() for row in rows)


def _has_only_grown(earlier: FillsFile, table: Table, content: bytes) -> bool:
    """Whether a long text file is as it was, apart from the lines that follow its old end."""
    if earlier.last_line < _SETTLED_LINE or table.separator is None:
        return False
    start = content[: earlier.size]
    return start.endswith(b"\n") and sha256(start).digest() == earlier.digest


def _by_id(fills: Sequence[Fill]) -> defaultdict[str, list[Fill]]:
    rows = defaultdict(list)
    for fill in fills:
        rows[fill.id].append(fill)
    return rows
