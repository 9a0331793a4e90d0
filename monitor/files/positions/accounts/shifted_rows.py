"""Finds the rows that lack a cell, so that another cell stands where the account's id should."""

from collections import Counter
from collections.abc import Sequence

from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.vocabulary import TICKER
from monitor.files.tables.numbers import is_number

Shape = tuple[str, ...]


def rows_shifted_left(lines: Sequence[ExportLine], column: int) -> list[ExportLine]:
    """Return the rows of a table that are short, and look like its other rows less one cell.

    `column` is that of the accounts. A row whose id a whole row has too is in its place.
    """
    rows = [
        line
        for line in lines
        if line.kind is Kind.HOLDING
        or (line.kind is Kind.AMOUNT and TICKER.fullmatch(line.row.cell(column)))
    ]
    short = _short_rows(rows)
    if not short:
        return []
    known = {line.row.cell(column) for line in set(rows) - set(short)} | {""}
    short = [line for line in short if line.row.cell(column) not in known]
    if not short:
        return []
    shapes = Counter(map(_shape, rows))
    less_one: Counter[Shape] = Counter()
    for shape, count in shapes.items():
        for rest in {shape[1:], shape[:column] + shape[column + 1 :]}:
            less_one[rest] += count
    return [line for line in short if less_one[_shape(line)] >= shapes[_shape(line)]]


def _short_rows(rows: list[ExportLine]) -> list[ExportLine]:
    """Return the rows that have nothing in the last column that most rows fill."""
    width = len(rows[0].section.header.cells) if rows else 0
    for last in reversed(range(width)):
        short = [line for line in rows if not line.row.cell(last)]
        if 2 * len(short) <= len(rows):
            return short
    return []


def _shape(line: ExportLine) -> Shape:
    shape = [cell and ("number" if is_number(cell) else "text") for cell in line.row.cells]
    while not shape[-1]:
        shape.pop()
    return tuple(shape)
