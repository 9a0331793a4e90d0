"""Reads each row of a table of holdings as a holding, as cash, or as a line of its own."""

import re
from functools import lru_cache
from math import isnan, nan

from monitor.core.base.errors import InputError
from monitor.core.base.terms import parse_currency
from monitor.files.positions.columns import filled_cells
from monitor.files.positions.entries import Entry, first_number, is_near
from monitor.files.positions.kinds import kind_of, kind_of_security, names_cash
from monitor.files.positions.labels import Meaning, meaning_of
from monitor.files.positions.nested import name_nested_rows
from monitor.files.positions.roles import column_hint
from monitor.files.positions.sections import Section
from monitor.files.positions.sides import is_plain_short, settle_side_column, split_side
from monitor.files.positions.units import read_units
from monitor.files.positions.vocabulary import (
    TICKER,
    currency_in,
    currency_named,
    currency_of_cell,
    has_word,
    is_word,
    mark_of,
    without_words,
)
from monitor.files.tables.column_names import TOTAL_LABEL, normalise_title
from monitor.files.tables.numbers import is_missing, is_number
from monitor.files.tables.rows import Row

_TICKER_AFTER_NAME = re.compile(r".+ \(([A-Z][A-Z0-9.]{0,7})\)")


def read_rows(section: Section) -> list[Entry]:
    if section.layout.is_nested:
        name_nested_rows(section)
    settle_side_column(section)
    # A column titled just "Type" may hold the type of account, which is cash or margin.
    types = [cell.lower() for cell in filled_cells(section.rows, section.columns.get("type"))]
    is_account_type = normalise_title(section.title("type")) == "type" and (
        "margin" in types or 2 * types.count("cash") > len(types)
    )
    entries = [
        _read_usual_row(section, row, is_account_type) or _read_row(section, row, is_account_type)
        for row in section.rows
    ]
    rows = [entry for entry in entries if not entry.left_out]
    _take_tickers_from_names([entry for entry in rows if entry.kind != "cash"])
    read_units(section, rows)
    return entries


def has_total_label(entry: Entry) -> bool:
    section = entry.section
    if section.tag_column is not None:
        return "total" in entry.row.cell(section.tag_column).lower()
    if entry.label:
        return is_total_label(entry.label)
    return is_total_label(_first_words(entry.row)) or is_total_label(entry.name)


@lru_cache(1 << 14)
def is_total_label(label: str) -> bool:
    return TOTAL_LABEL.fullmatch(label) is not None


def _first_words(row: Row) -> str:
    words = (cell for cell in row.cells if any(map(str.isalpha, cell)) and not is_number(cell))
    return next(words, "")


def _read_usual_row(section: Section, row: Row, is_account_type: bool) -> Entry | None:
    """Read a long holding of a plain ticker, as `_read_row` would in many more steps.

    Nearly every row of a large export is one. Any other row gives None.
    """
    if not section.is_simple:
        return None
    columns = section.columns
    label = row.cell(columns["symbol"])
    type_text = section.text(row, "type")
    if type_text and is_account_type and type_text.lower() in ("cash", "margin"):
        type_text = ""
    elif type_text and (is_account_type or is_plain_short(type_text)):
        return None
    kind = kind_of_security(label, section.text(row, "description"), type_text)
    amount_column = columns[section.amount_role]
    price = section.text(row, "price")
    if kind is None or not is_number(row.cell(amount_column)) or price.endswith("p"):
        return None
    entry = Entry(section, row, label, kind)
    entry.currency = _currency(entry, is_total=False)
    section.table.check_width(row)
    read = section.numbers.read_cell
    entry.amount = read(row, amount_column)
    entry.price = read(row, columns.get("price"))
    entry.value = read(row, columns.get("value"))
    return None if entry.amount < 0 or entry.value < 0 or label == entry.currency else entry


def _read_row(section: Section, row: Row, is_account_type: bool) -> Entry:
    label = row.cell(section.columns["symbol"])
    is_only_dashes = not label.strip("-\u2013\u2014")
    entry = Entry(section, _with_description(section, row), "" if is_only_dashes else label)
    if _is_labelled_amount(entry) or _is_text(entry):
        entry.mark_as_line()
        return entry
    is_total = has_total_label(entry)
    entry.currency = _currency(entry, is_total)
    if not is_total:
        section.table.check_width(entry.row)
    row, is_short = split_side(section, entry.row) if not is_total else (entry.row, False)
    _read_numbers(entry, row, is_total)
    entry.kind = kind_of(entry, "" if is_account_type else entry.text("type"))
    if is_short or _is_negative(entry):
        entry.make_short()
    if entry.kind == "cash":
        entry.currency = _currency_of_cash(entry)
    if _is_only_watched(entry, row):
        entry.leave_out("watched, but not held")
    return entry


def _with_description(section: Section, row: Row) -> Row:
    """Put back the cell for a description, in a row whose numbers only agree with it there."""
    column = section.columns.get("description")
    if column is None or not is_number(row.cell(column)):
        return row
    moved = Row(row.line, [*row.cells[:column], "", *row.cells[column:]])
    if _agrees_with_itself(section, moved) and not _agrees_with_itself(section, row):
        return Row(row.line, moved.cells[: len(section.header.cells)])
    return row


def _agrees_with_itself(section: Section, row: Row) -> bool:
    columns = [section.columns.get(role) for role in ("quantity", "price", "value")]
    quantity, price, value = (section.rough_number(row, column) for column in columns)
    return is_near(quantity * price, value)


def _is_labelled_amount(entry: Entry) -> bool:
    """Whether a row is a line such as "Margin loan, 40000", and not a holding or a row of cash."""
    section = entry.section
    row = entry.row
    numbers = [i for i, cell in enumerate(row.cells) if is_number(cell) and "%" not in cell]
    if len(numbers) != 1 or section.is_tagged(row):
        return False
    [column] = numbers
    is_named = entry.name and column != section.columns["symbol"]
    label = entry.name if is_named else _first_words(row)
    if section.named.role_of(label):
        return True
    if label == entry.label and TICKER.fullmatch(label) and label.upper() != "CASH":
        return False
    roles = (section.amount_role, "value", "base_value")
    if column not in map(section.columns.get, roles):
        return label != "" and len(list(filter(None, row.cells))) <= 3
    return _is_no_holding(entry, label, column)


def _is_no_holding(entry: Entry, label: str, column: int) -> bool:
    """Judge a row whose only number is where a holding has its quantity or value."""
    section = entry.section
    meaning = meaning_of(label, section.named)
    if section.weighted:
        return False
    if has_total_label(entry):  # "Total cash" may be all that the file says of its cash.
        return meaning in (Meaning.CASH, Meaning.DEBT)
    if meaning is Meaning.DEBT:
        return True
    if names_cash(label):
        return _may_not_add_to_cash(entry, label)
    if meaning is Meaning.CASH:
        return False
    if meaning in (Meaning.CASH_IF_NEGATIVE, Meaning.TOTAL):
        return True
    if not (section.has_values or "price" in section.columns):
        return False
    if column == section.columns.get("quantity") and mark_of(entry.row.cell(column)):
        return True
    # These labels have no word of a security's name.
    if not without_words(label, "available", "maybe_cash", "with_credit", "no_bearing", "filler"):
        return True
    may_be_name = meaning is Meaning.NO_BEARING or has_word(label, "fund")
    return entry.row.line in section.footer and not may_be_name


def _may_not_add_to_cash(entry: Entry, label: str) -> bool:
    """Whether a row that names cash may be owed, or be a part of the cash in another row."""
    section = entry.section
    if any(is_word(cell, "debit_or_credit") for cell in entry.row.cells):
        return True
    if meaning_of(label, section.named) is Meaning.CASH:
        return False
    if has_word(label, "debt"):
        return True
    if not has_word(label, "available"):
        return False
    others = [section.text(row, "symbol") for row in section.rows if row.line != entry.row.line]
    return has_word(label, "with_credit") or any(map(names_cash, others))


def _is_text(entry: Entry) -> bool:
    """Whether a row is a heading or a footnote."""
    section = entry.section
    row = entry.row
    label = entry.label
    if section.tag_column is not None:
        return not re.fullmatch("data|(sub)?total", row.cell(section.tag_column), re.IGNORECASE)
    if any(is_number(entry.text(role)) for role in (section.amount_role, "value", "base_value")):
        return False
    if label and entry.text(section.amount_role) and len(label.split()) < 4:
        return False
    filled = [cell for cell in row.cells if cell]
    if len(filled) == 1:
        # A single cell that ends a table other than the last is the name of the next account.
        if row is section.rows[-1] and not section.is_last:
            return True
        is_wide = len(section.header.cells) > 3 and row is not section.rows[-1]
        if is_wide and (len(label) > 6 or label not in (label.upper(), label.lower())):
            return True
    ticker = TICKER.fullmatch(label.upper() if len(label) < 5 else label)
    return not ticker and not any(map(is_number, row.cells))


def _read_numbers(entry: Entry, row: Row, is_total: bool) -> None:
    """Fill in a new entry's numbers. `row` is its row, with any side taken out of the amount."""
    section = entry.section
    columns = section.columns
    may_be_total = is_total or not (entry.name or entry.text(section.amount_role))
    read = section.number if may_be_total else section.numbers.read_cell
    entry.amount = read(row, columns[section.amount_role])
    # A price in pence may end in a "p", which `read_units` looks for.
    in_pence = Row(row.line, [re.sub(r"(?<=\d)p$", "", cell) for cell in row.cells])
    entry.price = read(in_pence, columns.get("price"))
    if "base_value" in columns:
        entry.base_value = read(row, columns["base_value"])
        entry.value = entry.number("value")
        entry.currency = entry.currency or currency_in(entry.text("value"))
    else:
        entry.value = read(row, columns.get("value"))
    entry.multiplier = abs(entry.number("multiplier")) or nan


def _is_negative(entry: Entry) -> bool:
    # A future's value may be its gain, whose sign says nothing about the side.
    value_is_signed = entry.kind != "future" or is_near(-entry.any_value, entry.quoted_value)
    return entry.amount < 0 or (entry.any_value < 0 and value_is_signed)


def _currency(entry: Entry, is_total: bool) -> str | None:
    """Return a row's currency. It need not be a code if all the rows have the same one."""
    text = entry.text("currency") or entry.text("value_currency")
    if not text:
        return None
    column = entry.section.columns.get("currency")
    try:
        return parse_currency(text)
    except InputError as error:
        if is_total or set(filled_cells(entry.section.rows, column)) == {text}:
            return None
        if code := currency_of_cell(text):
            return code
        cause = f"{error}; if all amounts are in one currency, give {column_hint('currency', '')}"
        raise entry.section.table.error(entry.row.line, column, cause) from None


def _currency_of_cash(entry: Entry) -> str | None:
    """A code in the name counts if it is the whole label, or if no column gives a currency."""
    label = entry.name or next(filter(None, entry.row.cells))
    # Beside a quantity or a mark of its own, the value may have been converted.
    is_converted = mark_of(entry.text("value")) or abs(entry.value - entry.amount) > 1
    code = currency_in(label) if is_converted else currency_named(label)
    if code and (entry.label == code or not entry.currency):
        return code
    return entry.currency


def _is_only_watched(entry: Entry, row: Row) -> bool:
    """Whether a row has a price, but no amount, no value, and nothing in the column of costs."""
    is_blank = isnan(first_number(entry.amount, entry.any_value))
    cost = entry.section.find("cost")
    return is_blank and not isnan(entry.price) and cost is not None and is_missing(row.cell(cost))


def _take_tickers_from_names(rows: list[Entry]) -> None:
    """Read "Example Fund (ACME)" as ACME, if most names end so and no two end alike."""
    matches = [(entry, _TICKER_AFTER_NAME.fullmatch(entry.label)) for entry in rows]
    tickers = {entry.label: match[1] for entry, match in matches if match}
    is_distinct = len(set(tickers.values())) == len(tickers)
    is_no_ticker = any(is_word(each, "no_ticker") for each in tickers.values())
    if is_distinct and not is_no_ticker and 2 * len(tickers) >= len({row.label for row in rows}):
        for entry in rows:
            entry.label = tickers.get(entry.label, entry.label)
