"""Reads the cash, the total and the base currency that an export gives in tables of their own."""

import math
from collections.abc import Iterator
from math import isnan

from monitor.files.positions.columns import CURRENCY
from monitor.files.positions.entries import Entry
from monitor.files.positions.sections import Section
from monitor.files.tables.column_names import normalise_title
from monitor.files.tables.rows import Row


def summary_cash(sections: list[Section]) -> list[Entry]:
    """Return the cash in the most detailed table of balances."""
    tables = []
    for section in sections:
        entries = [entry for entry in _balances(section) if not isnan(entry.value)]
        # A table that names currencies also has their sum, in a row that names none.
        with_currency = [entry for entry in entries if entry.currency]
        if entries:
            tables.append(with_currency or entries)
    if not tables:
        return []
    best = max(tables, key=_detail)
    # Each account has a table with the same header.
    return [entry for entries in tables for entry in entries if _titles(entry) == _titles(best[0])]


def _detail(entries: list[Entry]) -> tuple[bool, bool]:
    """Rank a table by whether it names currencies, and then by whether it converts them."""
    names_currencies = any(entry.currency for entry in entries)
    converts_them = any(entry.base_value > 0 for entry in entries)
    return names_currencies, converts_them


def _titles(entry: Entry) -> list[str]:
    return entry.section.header.cells


def _balances(section: Section) -> Iterator[Entry]:
    for row in section.rows:
        code = section.text(row, "currency")
        column = section.find("endingcash cashbalance")
        base_value = math.nan
        if section.text(row, "type") == "Forex" and section.has_values:
            code = section.text(row, "description")
            column = section.columns.get("quantity")
            base_value = section.number(row, section.columns.get("base_value"))
        elif _has_label(row, "endingcash"):
            column = section.find("total")
        elif _has_label(row, "cash") and column is None:
            column = section.find("currenttotal")
        currency = code if len(code) == 3 and code.isalpha() and code.isupper() else None
        value = section.number(row, column)
        if not _has_label(row, "total"):
            yield Entry(section, row, "", "cash", currency, value=value, base_value=base_value)


def summary_total(sections: list[Section]) -> float | None:
    """Return the value of the accounts, if a summary states it."""
    values = []
    for section in sections:
        column = section.find("netaccountvalue endingmktvalue netliquidationvalue")
        for row in section.rows:
            is_total = _has_label(row, "total")
            values.append(section.number(row, section.find("currenttotal") if is_total else column))
    stated = [value for value in values if not isnan(value)]
    return math.fsum(stated) if stated else None


def summary_currency(sections: list[Section]) -> str | None:
    """Return the currency in a row such as "Base Currency, USD"."""
    rows = (row for section in sections for row in section.rows if _has_label(row, "basecurrency"))
    return next((cell for row in rows for cell in row.cells if CURRENCY.fullmatch(cell)), None)


def _has_label(row: Row, label: str) -> bool:
    return label in map(normalise_title, row.cells[:3])
