"""Tells long from short, and a purchase from a sale."""

import re

from monitor.files.positions.columns import EVENT_TITLES, column_hint, filled_cells
from monitor.files.positions.sections import Section
from monitor.files.tables.column_names import normalise_title
from monitor.files.tables.rows import Row

_ORDER = r"(?:(?:market|limit|stop|you) )?"
_SHORT = re.compile(
    rf"{_ORDER}(short|sell|sold|sale|sld|verkauf|verkoop|vente|venta)([ _](?!term).*)?", re.I
)
_LONG = re.compile(
    rf"{_ORDER}(long|buy|bought|bot|cover|kauf|koop|achat|compra)([ _](?!term).*)?", re.I
)
# This matches an amount such as "short 100" or "100 (long)".
_AMOUNT_WITH_SIDE = re.compile(r"(long|short) (.+)|(.+) \(?(long|short)\)?", re.IGNORECASE)


def check_side_column(section: Section) -> None:
    """Refuse a table in which a column other than the side may mark sales or shorts."""
    if "side" in section.columns or "side" in section.named:
        return
    for column, title in enumerate(section.header.cells):
        cells = {cell.upper() for cell in filled_cells(section.rows, column)}
        is_type = column == section.columns.get("type")
        if is_type and cells == {"L", "S"}:
            section.assign_roles({"side": column})
            return
        is_unread = column not in section.columns.values() and not section.has_values
        has_sales = any(map(_SHORT.fullmatch, cells)) and any(map(_LONG.fullmatch, cells))
        if (is_unread and has_sales) or (cells == {"B", "S"} and (is_type or is_unread)):
            raise section.table.error(
                section.header.line,
                column,
                f"may mark sales; if it does, give {column_hint('side', title)}, and otherwise"
                f" {column_hint('side', '')}",
            )


def split_side(section: Section, row: Row) -> tuple[Row, bool]:
    """Return a row with a plain amount, and whether the row says that it is short or a sale."""
    column = section.columns[section.amount_role]
    side = section.text(row, "side")
    if with_side := _AMOUNT_WITH_SIDE.fullmatch(row.cell(column)):
        side = with_side[1] or with_side[4]
        cells = list(row.cells)
        cells[column] = with_side[2] or with_side[3]
        row = Row(row.line, cells)
    if side.upper() == "S" or _SHORT.fullmatch(side):
        return row, True
    if side.upper() in ("B", "L") or _LONG.fullmatch(side):
        return row, False
    lists_events = normalise_title(section.title("side")) in EVENT_TITLES and not section.has_values
    must_be_side = lists_events or "side" in section.named
    if side and must_be_side and section.text(row, section.amount_role):
        cause = f"{side[:40]!r} is not long, short, buy or sell"
        hint = f"if the quantities carry their own signs, give {column_hint('side', '')}"
        raise section.table.error(row.line, section.columns["side"], f"{cause}; {hint}")
    # A type column may hold the side too, but there "Short Duration Bond" is no short.
    kind = section.text(row, "type") if "side" not in section.named else ""
    return row, bool(re.fullmatch(r"((short|sell|sold|sale)\b ?)+([_ ]to[_ ]\w+)?", kind, re.I))
