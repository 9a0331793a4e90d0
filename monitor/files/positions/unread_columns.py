"""Accounts for the columns that have no role.

Such a column is known not to bear on the book, or it is named as not understood. If its cells
could be sides or currencies, the file is refused. `report_date.py` does the same for dates.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from monitor.core.base.errors import InputError
from monitor.files.positions.columns import column_name, is_ignored
from monitor.files.positions.entries import Entry
from monitor.files.positions.labels import BALANCES, meaning_of
from monitor.files.positions.roles import ROLES_OF_COLUMNS, column_hint
from monitor.files.positions.sections import Section
from monitor.files.positions.sides import is_plain_short, sign_in_column
from monitor.files.positions.vocabulary import currency_of_cell, has_word, is_word, plain, titles
from monitor.files.tables.column_names import normalise_title
from monitor.files.tables.numbers import is_missing, is_number

_OVER_ONE = re.compile("[2-9]")  # A number with such a digit is no flag or sign.
_KNOWN_TITLES = (*ROLES_OF_COLUMNS, "other_side", "purchase_date", "only_in_transactions")


def unread_columns(section: Section) -> list[int]:
    """Return the columns that have no role, and that the user has not told us to ignore."""
    width = max(len(row.cells) for row in (section.header, *section.rows))
    first = 0 if section.tag_column is None else section.tag_column + 1
    return [
        column
        for column in range(first, width)
        if column not in section.columns.values()
        and not is_ignored(section.header, column, section.named)
    ]


def check_columns(section: Section, held: Sequence[Entry]) -> list[str]:
    """Return the names of the columns that are not understood. `held` are the rows that count."""
    unread = [column for column in unread_columns(section) if not is_about_cash(section, column)]
    if "side" not in section.named:
        _check_sides(section, held, unread)
    if "currency" not in section.named:
        _check_currencies(section, held, unread)
    return [
        column_name(section.header, column)
        for column in unread
        if _says_something(held, column) and not _is_known(section.header.cell(column))
    ]


def is_about_cash(section: Section, column: int) -> bool:
    """Whether a column has one amount for each account, under a title such as "Cash balance"."""
    if meaning_of(section.header.cell(column), section.named) not in BALANCES:
        return False
    rows = [row for row in section.rows if section.text(row, section.amount_role)]
    amounts = {
        (section.text(row, "account"), section.rough_number(row, column))
        for row in rows
        if abs(section.rough_number(row, column)) > 1
    }
    return 0 < len(amounts) == len({account for account, _ in amounts})


def _check_sides(section: Section, held: Sequence[Entry], unread: list[int]) -> None:
    doubtful = [
        column
        for column in unread
        if _may_hold_sides(section.header.cell(column), _with_plus(section, held, column))
    ]
    if _types_may_be_sides(section):
        doubtful.append(section.columns["type"])
    if any(entry.number("multiplier") < 0 and entry.amount > 0 for entry in held):
        doubtful.append(section.columns["multiplier"])
    for column in doubtful:
        title = section.header.cell(column)
        cells = [cell for cell in _cells(held, column) if not is_missing(cell)]
        if all(sign_in_column(title, cell) for cell in cells):
            cure = column_hint("side", column_name(section.header, column))
        else:
            cure = "the shorts negative quantities"
        raise _refusal(section, column, "may mark shorts or sales", cure)


def _with_plus(section: Section, held: Sequence[Entry], column: int) -> set[str]:
    """A "+" in another account's row shows that a "-" in this one's is a sign."""
    others = section.whole.distinct_cells(column) if section.whole else set()
    return _cells(held, column) | (others & {"+"})


def _check_currencies(section: Section, held: Sequence[Entry], unread: list[int]) -> None:
    doubtful = [column for column in unread if _may_hold_other_currencies(section, held, column)]
    # Converted values are all in one currency.
    is_converted = "value_currency" in section.columns and any(e.is_converted for e in held)
    if is_converted and len({entry.value_currency for entry in held}) > 1:
        doubtful.append(section.columns["value_currency"])
    for column in doubtful:
        if all(currency_of_cell(cell) or is_missing(cell) for cell in _cells(held, column)):
            cure = column_hint("currency", column_name(section.header, column))
        else:
            cure = "the currencies' codes in it"
        raise _refusal(section, column, "may give the rows' currencies", cure)


def _says_something(held: Sequence[Entry], column: int) -> bool:
    """Whether a column has an amount, or tells rows apart."""
    cells = {entry.row.cell(column) for entry in held}
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and (len(cells) > 1 or is_number(filled[0]))


def _cells(held: Sequence[Entry], column: int | None) -> set[str]:
    return {entry.row.cell(column) for entry in held} - {""}


def _is_known(title: str) -> bool:
    if has_word(title, "debt"):
        return False
    if any(normalise_title(title) in titles(name) for name in _KNOWN_TITLES):
        return True
    return has_word(
        title, "no_bearing", "cash_or_debt", "describes_holding", "no_report_date_title"
    )


def _may_hold_sides(title: str, cells: set[str]) -> bool:
    if has_word(title, "no_side_title"):
        return False
    if {"+", "-"} <= cells:
        return True
    filled = [cell for cell in cells if not is_missing(cell)]
    shorts = [cell for cell in filled if _may_be_short(title, cell)]
    if not (shorts or has_word(title, "side_title")):
        return False
    others = [cell for cell in filled if cell not in shorts and sign_in_column(title, cell) != 1]
    if has_word(title, "side_title"):
        return bool(shorts) or "-" in cells or not all(is_word(cell, "no") for cell in others)
    if any(plain(cell) in ("short", "short position", "sold short") for cell in filled):
        return True
    # A letter or a number stands for many things, so it needs nothing but sides beside it.
    is_word_of_its_own = any(len(cell) > 2 for cell in shorts)
    return bool(shorts) and len(others) <= (1 if is_word_of_its_own else 0)


@lru_cache(1 << 14)
def _may_be_short(title: str, cell: str) -> bool:
    if is_number(cell) and _OVER_ONE.search(cell):
        return False
    if cell == "-1.0" or is_word(cell, "debit_or_credit") or is_plain_short(cell):
        return True
    return " " not in cell and sign_in_column(title, cell) == -1


def _types_may_be_sides(section: Section) -> bool:
    """A type of "Short" is read as the side, and "S" alone means stock."""
    column = section.columns.get("type")
    if column is None or column == section.columns.get("side"):
        return False
    cells = {row.cell(column) for row in section.rows} - {""}
    cells = {cell for cell in cells if not is_plain_short(cell)}
    cells = {cell for cell in cells if len(cell) <= 2 or not is_number(cell)}
    return cells != {"S"} and _may_hold_sides("", cells)


def _may_hold_other_currencies(section: Section, held: Sequence[Entry], column: int) -> bool:
    """Whether a column names currencies, and for some row another one than that which was read."""
    title = section.header.cell(column)
    if not has_word(title, "currency_title") and all(map(is_number, _cells(held, column))):
        return False
    filled = [entry for entry in held if not is_missing(entry.row.cell(column))]
    named = [entry for entry in filled if not is_number(entry.row.cell(column))]
    cells = [entry.row.cell(column) for entry in named]
    has_currencies = "currency" in section.columns
    spelled = {entry.row.cell(column) for entry in filled}
    is_titled = has_word(title, "currency_title") and not has_currencies
    if is_titled and len(spelled) > 1 and all(map(_may_stand_for_a_currency, spelled)):
        return True
    if not cells or has_word(title, "name_title") or not all(map(_is_currency, set(cells))):
        return False
    is_uniform = len(named) == len(held) and len(set(cells)) == 1
    is_unit = has_currencies and title == section.title("currency")
    if is_unit and is_uniform and column - 1 not in section.columns.values():
        title = section.header.cell(column - 1)  # It belongs to the amount before it.
    if has_word(title, "no_currency_title") and (is_uniform or has_currencies):
        return False
    if is_uniform and currency_of_cell(cells[0]) == "USD" and not has_currencies:
        return False
    return any(
        (currency_of_cell(cell) or cell) not in (entry.currency, entry.value_currency)
        for entry, cell in zip(named, cells, strict=True)
    )


def _may_stand_for_a_currency(cell: str) -> bool:
    """Whether a cell is a word other than yes or no, or a numeric code such as 840."""
    if is_number(cell):
        return re.fullmatch(r"\d{3}", cell) is not None
    return not is_word(cell, "yes", "no")


def _is_currency(cell: str) -> bool:
    without_mark = re.sub(r" ?\(.{1,3}\)$", "", cell)
    return bool(currency_of_cell(without_mark)) or cell == "¥" or is_word(cell, "some_currency")


def _refusal(section: Section, column: int, doubt: str, cure: str) -> InputError:
    otherwise = column_hint("ignore", column_name(section.header, column))
    cause = f"{doubt}; if it does, give {cure}, and otherwise {otherwise}"
    return section.table.error(section.header.line, column, cause)
