"""A table's rows, either one at a time or in batches."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from monitor.files.tables.cells import take

CELLS_PER_BATCH = 50_000  # an approximate limit, which bounds the memory in use


class Row(NamedTuple):
    """One row's cells, and its line number in the file.

    Lines count from 1. Line 0 holds the column names of a format that keeps them apart from its
    rows, such as JSON or Parquet.
    """

    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """Return a cell's text, or "" if the column is None or the row is too short."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True, slots=True)
class RowBatch:
    """Rows in file order, padded to one width so that many cells can be parsed at once."""

    lines: Sequence[int]  # the line number of each row
    cells: Sequence[str]  # one row after another
    width: int
    widths: list[int]  # how many cells each row had, before short ones were padded

    def column(self, index: int) -> Sequence[str]:
        """Return a column's cells, which are all blank if no row is that wide."""
        if index >= self.width:
            return [""] * len(self.lines)
        return self.cells[index :: self.width]

    def columns(self, indices: Sequence[int]) -> Sequence[str]:
        """Return the cells of these columns, one row after another."""
        if len(indices) == 1:
            return self.column(indices[0])
        if max(indices) >= self.width:
            return [cell for row in zip(*map(self.column, indices), strict=True) for cell in row]
        row_starts = np.arange(0, len(self.cells), self.width)
        return take(self.cells, np.add.outer(row_starts, indices).ravel())

    def row(self, index: int) -> Row:
        """Return one row at its original width, with its cells trimmed."""
        return Row(self.lines[index], list(map(str.strip, self._row_cells(index))))

    def after(self, line: int) -> "RowBatch":
        """Return the rows that come after a line number."""
        start = bisect_right(self.lines, line)
        cells = self.cells[start * self.width :]
        return replace(self, lines=self.lines[start:], cells=cells, widths=self.widths[start:])

    def select(self, rows: list[int]) -> "RowBatch":
        """Return the rows at these indices."""
        indices = np.add.outer(np.array(rows, int) * self.width, np.arange(self.width))
        return replace(
            self,
            lines=[self.lines[row] for row in rows],
            cells=take(self.cells, indices.ravel()),
            widths=[self.widths[row] for row in rows],
        )

    def _row_cells(self, index: int) -> Sequence[str]:
        return self.cells[index * self.width : index * self.width + self.widths[index]]


def to_batches(rows: Iterable[tuple[int, list[str]]]) -> Iterator[RowBatch]:
    """Group (line number, cells) pairs into batches, padding short rows with blank cells."""
    lines: list[int] = []
    pending: list[list[str]] = []
    width = 0

    def pending_as_batch() -> RowBatch:
        widths = list(map(len, pending))
        widest = max(1, *widths)
        padded: list[str] = []
        for cells in pending:
            padded += cells
            padded += [""] * (widest - len(cells))
        return RowBatch(lines, padded, widest, widths)

    for line, cells in rows:
        width = max(width, len(cells))
        if pending and width * len(pending) > CELLS_PER_BATCH:
            yield pending_as_batch()
            lines = []
            pending = []
            width = len(cells)
        lines.append(line)
        pending.append(cells)
    if pending:
        yield pending_as_batch()
