"""Tells long from short, and a purchase from a sale."""

import re
from functools import lru_cache

from monitor.files.positions.roles import column_hint
from monitor.files.positions.sections import Section
from monitor.files.positions.vocabulary import has_word, is_word, titles, without_words
from monitor.files.tables.column_names import normalise_title
from monitor.files.tables.numbers import is_missing
from monitor.files.tables.rows import Row

_SIGNS = {"S": -1, "-1": -1, "L": 1, "B": 1, "1": 1, "+1": 1, "+": 1}
# This matches an amount such as "short 100" or "100 (long)".
_AMOUNT_WITH_SIDE = re.compile(r"(long|short) (.+)|(.+) \(?(long|short)\)?", re.IGNORECASE)


def sign_of(side: str) -> int | None:
    """Return -1 for a short or a sale, 1 for the opposite, and None for a text that is no side."""
    if side.upper() in _SIGNS:
        return _SIGNS[side.upper()]
    first, *rest = without_words(side, "order").split() or [""]
    if rest[:1] == ["term"]:
        return None
    if is_word(first, "short", "borrowed"):
        return -1
    return 1 if is_word(first, "long") else None


def sign_in_column(title: str, cell: str) -> int | None:
    """As `sign_of`, but under a title such as "Short?" or "Is long" a cell may be yes or no."""
    is_short_title = has_word(title, "short", "borrowed") or "short" in title.lower()
    if is_short_title != has_word(title, "long") and is_word(cell, "yes", "no"):
        return -1 if is_word(cell, "yes") == is_short_title else 1
    return sign_of(cell)


def settle_side_column(section: Section) -> None:
    """Correct what the titles say of the side by what the cells show."""
    if "side" in section.named:
        return
    if not _must_be_side(section) and not any(map(sign_of, _cells(section, "side"))):
        section.columns.pop("side", None)
    if "side" not in section.columns and _cells(section, "type") == {"L", "S"}:
        section.assign_roles({"side": section.columns["type"]})


def _cells(section: Section, role: str) -> set[str]:
    cells = section.distinct_cells(section.columns.get(role))
    return {cell.upper() for cell in cells if not is_missing(cell)}


def _must_be_side(section: Section) -> bool:
    title = normalise_title(section.title("side"))
    return title in titles("side") or (title in titles("event") and not section.has_values)


def split_side(section: Section, row: Row) -> tuple[Row, bool]:
    """Return a row with a plain amount, and whether the row says that it is short or a sale."""
    column = section.columns[section.amount_role]
    side = section.text(row, "side")
    if row.cell(section.columns.get("side")) == "-" and section.has_plus_as_side:
        side = "short"
    if with_side := _AMOUNT_WITH_SIDE.fullmatch(row.cell(column)):
        side = with_side[1] or with_side[4]
        cells = list(row.cells)
        cells[column] = with_side[2] or with_side[3]
        row = Row(row.line, cells)
    sign = sign_in_column(section.title("side"), side)
    # A type column may hold the side too.
    if "side" not in section.named and is_plain_short(section.text(row, "type")):
        if sign == 1:
            hint = column_hint("side", section.title("side"))
            cause = f"says short, and another column says {side!r}; say which counts, as in {hint}"
            raise section.table.error(row.line, section.columns["type"], cause)
        sign = -1
    if sign:
        return row, sign < 0
    if side and not is_word(side, "account_type") and section.text(row, section.amount_role):
        cause = f"{side[:40]!r} is not long, short, buy or sell"
        hint = f"if the quantities carry their own signs, give {column_hint('side', '')}"
        raise section.table.error(row.line, section.columns["side"], f"{cause}; {hint}")
    return row, False


@lru_cache(1 << 10)
def is_plain_short(text: str) -> bool:
    """Whether a text says short or sale and nothing else, unlike "Short Duration Bond"."""
    rest = without_words(text, "short", "order")
    return has_word(text, "short") and bool(re.fullmatch(r"(to \w+|position)?", rest))
