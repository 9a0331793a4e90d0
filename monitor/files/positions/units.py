"""Reads the units that stand in the cells and titles of amounts, such as "€" or "Price (pence)"."""

import re
from math import isnan

from monitor.files.positions.entries import Entry, is_near, ratio
from monitor.files.positions.roles import column_hint
from monitor.files.positions.sections import Section
from monitor.files.positions.vocabulary import currency_in, mark_of
from monitor.files.tables.numbers import is_number

_PENCE = re.compile(r"\dp$|GB[Xp]")
_ONLY_DIGITS = re.compile(r"[-\d.,]*")  # Most cells are, and so have no mark.
_PENCE_TITLE = re.compile(r"(?i:pence)|GB[Xp]|[ (\[]p[)\]]?$")


def read_units(section: Section, rows: list[Entry]) -> None:
    if "price" in section.columns:
        is_in_title = _PENCE_TITLE.search(section.title("price"))
        for entry in rows:
            if entry.kind != "cash" and (is_in_title or _PENCE.search(entry.text("price"))):
                _read_pence(entry)
    if "currency" not in section.named:
        for role in ("value", "price"):
            if role in section.columns:
                _read_marks(section, rows, role)


def _read_pence(entry: Entry) -> None:
    """A price has the unit of its row's value. With no value, it stays in pence."""
    if isnan(entry.any_value) and entry.currency in (None, "GBP"):
        entry.currency = "GBX"
    elif is_near(ratio(entry.any_value, entry.quoted_value), 0.01, 0.1):
        entry.price /= 100


def _read_marks(section: Section, rows: list[Entry], role: str) -> None:
    """If the marks in a column differ, each gives the currency of its row."""
    marks = {}
    for entry in rows:
        text = entry.text(role)
        if not _ONLY_DIGITS.fullmatch(text) and is_number(text) and (mark := mark_of(text)):
            marks[entry] = mark
    is_mixed = len(set(marks.values())) > 1
    if not (is_mixed or section.is_among_currencies):
        return
    for entry, mark in marks.items():
        entry.currency = entry.currency or currency_in(mark)
        if is_mixed and not entry.currency:
            raise section.table.error(
                entry.row.line,
                section.columns[role],
                f"{mark!r} could be one of several currencies; add a column of currencies, or, if"
                f" all amounts are in one, give {column_hint('currency', '')}",
            )
