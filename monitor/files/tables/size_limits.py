"""The limits on a file's size, which keep a small packed file from using all time and memory.

Price files are rightly large and are streamed, so they are limited only in how far they expand,
and in the parts that must be held in memory whole.
"""

from typing import NamedTuple

from monitor.core.base.errors import InputError

MEGABYTE = 1_000_000
FREE_EXPANSION = 100 * MEGABYTE  # Any packed file may expand to this size.
MAX_LINE = 1 << 26  # characters
MAX_COLUMNS = 250_000
MAX_JSON_ARRAY = 250 * MEGABYTE


class Limits(NamedTuple):
    """The limits for one kind of file. None is no limit."""

    kind: str = "a file"
    size: int | None = None  # in bytes, once it is unpacked
    rows: int | None = None  # Blank rows do not count.
    lines: int | None = None
    cells: int | None = None

    def check_size(self, name: str, size: int) -> None:
        if self.size is not None and size > self.size:
            raise self._error(name, f"{self.size // MEGABYTE} MB of content")

    def check_rows(self, name: str, rows: int) -> None:
        if self.rows is not None and rows > self.rows:
            raise self._error(name, f"{self.rows:,} rows")

    def check_lines(self, name: str, lines: int) -> None:
        if self.lines is not None and lines > self.lines:
            raise self._error(name, f"{self.lines:,} lines")

    def check_cells(self, name: str, cells: int) -> None:
        if self.cells is not None and cells > self.cells:
            raise self._error(name, f"{self.cells:,} cells")

    def _error(self, name: str, limit: str) -> InputError:
        return InputError(
            f"{name}: has over {limit}, which is the limit for {self.kind}; leave out any lots,"
            " transactions and unused columns, or split it"
        )


POSITIONS_LIMITS = Limits(
    "a positions file", size=100 * MEGABYTE, rows=100_000, lines=2_000_000, cells=5_000_000
)
EXPORT_LIMITS = POSITIONS_LIMITS._replace(kind="an export of accounts", rows=250_000)


def check_expansion(name: str, packed: int, expanded: int, factor: int) -> None:
    """Refuse a file that expands past the free size, and to over `factor` times its own size."""
    if expanded > max(FREE_EXPANSION, factor * packed):
        raise InputError(
            f"{name}: expands to over {FREE_EXPANSION // MEGABYTE} MB and over {factor} times its"
            " size, which is the limit; if it is real data, save it as plain CSV"
        )


def too_many_columns(name: str) -> InputError:
    return InputError(f"{name}: has over {MAX_COLUMNS:,} columns, which is the limit")
