"""Reads one file into a book for each account."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from monitor.core.base.errors import InputError
from monitor.files.positions.accounts.readings import AccountReading
from monitor.files.positions.reader import read_sections
from monitor.files.positions.roles import Named, column_hint
from monitor.files.positions.sections import holdings_sections, split_sections
from monitor.files.positions.statements.table import PositionsTable
from monitor.files.tables.options import ReadOptions
from monitor.files.tables.rows import Row


def read_export(
    path: Path, options: ReadOptions, columns: Mapping[str, str], cash: float, stem: str | None
) -> dict[str, AccountReading]:
    table = PositionsTable(path, options)
    section = holdings_sections(table, split_sections(table, Named(columns)))[0]
    rows: dict[str, list[Row]] = defaultdict(list)
    for row in section.rows:
        rows[section.text(row, "account") or stem or ""].append(row)
    if "" in rows:
        raise InputError(f"{path}: no accounts were found; give {column_hint('account')}")
    written = path.stat().st_mtime_ns
    by_id = {}
    for key, own in rows.items():
        part = section.with_rows(own)
        try:
            by_id[key] = AccountReading(
                (path,), written, read_sections(table, [part], [part], cash)
            )
        except InputError as error:
            place, _, cause = str(error).removeprefix(str(path)).partition(": ")
            by_id[key] = AccountReading((path,), written, None, place.lstrip(", "), cause)
    return by_id
