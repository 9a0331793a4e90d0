"""Finds the rows that lack a cell, so that another cell stands where the account's id should."""

import re
from collections import Counter
from collections.abc import Sequence

from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.vocabulary import TICKER
from monitor.files.tables.numbers import is_number

Shape = tuple[str, ...]


def rows_shifted_left(lines: Sequence[ExportLine], column: int) -> list[ExportLine]:
    """Return the rows of a table that are short, and look like its other rows less one cell.

    `column` is that of the accounts.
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
    in_place = _ids_in_place(set(rows) - set(short), short, column)
    short = [line for line in short if line.row.cell(column) not in in_place]
    if not short:
        return []
    shapes = Counter(map(_shape, rows))
    less_one: Counter[Shape] = Counter()
    for shape, count in shapes.items():
        for rest in {shape[1:], shape[:column] + shape[column + 1 :]}:
            less_one[rest] += count
    return [line for line in short if less_one[_shape(line)] >= shapes[_shape(line)]]


def _ids_in_place(whole: set[ExportLine], short: list[ExportLine], column: int) -> set[str]:
    """Return the ids of the whole rows, and those of short rows that are written in the same form.

    If the next column's cells are written so too, an id must be in several rows and not in that
    column.
    """
    known = {line.row.cell(column) for line in whole}
    next_cells = {line.row.cell(column + 1) for line in whole}
    forms = set(map(_form, known))
    next_forms = set(map(_form, next_cells))
    starts = {shape[:end] for shape in set(map(_shape, whole)) for end in range(len(shape))}
    lacking_only_the_end = [line for line in short if _shape(line) in starts]
    for account, count in Counter(line.row.cell(column) for line in lacking_only_the_end).items():
        is_repeated = count > 1 and account not in next_cells
        if _form(account) in forms and (is_repeated or _form(account) not in next_forms):
            known.add(account)
    return known | {""}


def _form(cell: str) -> str:
    """Z123 and AB7 have one form."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "A", cell))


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
