"""Reads each row of a table of holdings as a holding, as cash, or as a line of text."""

import re
from math import isnan, nan

from monitor.core.base.errors import InputError
from monitor.core.base.terms import parse_currency, parse_option
from monitor.files.positions.columns import CURRENCY, TICKER, column_hint, filled_cells
from monitor.files.positions.entries import Entry, first_number, is_near, ratio
from monitor.files.positions.sections import Section
from monitor.files.positions.sides import check_side_column, split_side
from monitor.files.tables.column_names import TOTAL_LABEL, normalise_title
from monitor.files.tables.numbers import is_missing, is_number
from monitor.files.tables.rows import Row

# Besides the plain words, this matches tickers that end in ** or XX, as money-market funds' do. It
# does not match a ticker with an exchange's suffix, such as CASH.TO.
_CASH = re.compile(
    r"[$_]?(cash|usd)|\w+\*\*|[a-z]{3}xx|pending activity|bargeld"
    r"|(?!cash[.:][a-z]{1,2}$)(?=.*[ _.:&(-])(.*[\W_])?(cash|money market|sweep)([\W_].*)?",
    re.IGNORECASE,
)
_SWEEP = re.compile(r"money market|sweep|^cash\b", re.IGNORECASE)
_CURRENCY_NAME = re.compile(r"([\w.]+ ){0,2}(dollars?|euro|yen|franc|sterling)", re.IGNORECASE)
# The first of these patterns that matches the start of a type cell gives the kind.
_KINDS = {
    "stock": r".*\b(etfs?|etn)\b",
    "option": r".*option(?!s? income)|(opt|fop|fsfop|call|put)s?$",
    "future": r"(\w+ )?futures?( contracts?)?$|fut$",
    "cash": r"cash|money market|currency$|forex$|fx$",
    "bond": r".*(bond|fixed income|treasur|anleihe|obligat)|bill$",
}
COST_TITLES = (
    "purchaseprice pricepaid cost costprice costbasis averagecost avgcost averageprice avgprice"
    " buyprice entryprice"
)


def read_rows(section: Section) -> list[Entry]:
    check_side_column(section)
    # A column titled just "Type" may hold the type of account, which is cash or margin.
    types = [cell.lower() for cell in filled_cells(section.rows, section.columns.get("type"))]
    is_account_type = normalise_title(section.title("type")) == "type" and (
        "margin" in types or 2 * types.count("cash") > len(types)
    )
    return [_read_row(section, row, is_account_type) for row in section.rows]


def has_total_label(entry: Entry) -> bool:
    cells = entry.row.cells
    tag = entry.section.tag_column
    if tag is not None:
        return "total" in entry.row.cell(tag).lower()
    words = next((cell for cell in cells if any(map(str.isalpha, cell))), "")
    labels = [entry.label] if entry.label else [words, entry.name]
    return any(map(TOTAL_LABEL.fullmatch, labels))


def _read_row(section: Section, row: Row, is_account_type: bool) -> Entry:
    label = row.cell(section.columns["symbol"])
    is_only_dashes = not label.strip("-\u2013\u2014")
    entry = Entry(section, row, "" if is_only_dashes else label)
    if _is_text(entry):
        entry.leave_out("a heading or a note")
        return entry
    is_total = has_total_label(entry)
    entry.currency = _currency(entry, is_total)
    if not is_total:
        section.table.check_width(row)
    row, is_short = split_side(section, row)
    _read_numbers(entry, row, is_total)
    entry.kind = _kind(entry, "" if is_account_type else entry.text("type"))
    if is_short or _is_negative(entry):
        entry.make_short()
    if entry.kind == "cash":
        entry.currency = _currency_of_cash(entry)
    if _is_only_watched(entry, row):
        entry.leave_out("watched, but not held")
    return entry


def _read_numbers(entry: Entry, row: Row, is_total: bool) -> None:
    """Fill in a new entry's numbers. `row` is its row, with any side taken out of the amount."""
    section = entry.section
    columns = section.columns
    read = section.number if is_total else section.numbers.read_cell
    entry.amount = read(row, columns[section.amount_role])
    entry.price = read(row, columns.get("price"))
    if "base_value" in columns:
        entry.base_value = read(row, columns["base_value"])
        entry.value = entry.number("value")
        code = CURRENCY.search(entry.text("value"))
        if code and not entry.currency:
            entry.currency = parse_currency(code[0])
    else:
        entry.value = read(row, columns.get("value"))
    entry.multiplier = abs(entry.number("multiplier")) or nan


def _is_negative(entry: Entry) -> bool:
    # A future's value may be its gain, whose sign says nothing about the side.
    value_is_signed = entry.kind != "future" or is_near(-entry.any_value, entry.quoted_value)
    return entry.amount < 0 or (entry.any_value < 0 and value_is_signed)


def _currency_of_cash(entry: Entry) -> str | None:
    """A code in the name counts if it is the whole label, or if no column gives a currency."""
    code = re.search(rf"\b({CURRENCY.pattern})\b", _words(entry))
    if code and (entry.label == code[0] or not entry.currency):
        return parse_currency(code[0])
    return entry.currency


def _is_only_watched(entry: Entry, row: Row) -> bool:
    """Whether a row has a price, but no amount, no value, and nothing in the column of costs."""
    is_blank = isnan(first_number(entry.amount, entry.any_value))
    cost = entry.section.find(COST_TITLES)
    return is_blank and not isnan(entry.price) and cost is not None and is_missing(row.cell(cost))


def _currency(entry: Entry, is_total: bool) -> str | None:
    """Return a row's currency. It need not be a code if all the rows have the same one."""
    text = entry.text("currency")
    column = entry.section.columns.get("currency")
    try:
        return parse_currency(text) if text else None
    except InputError as error:
        if is_total or set(filled_cells(entry.section.rows, column)) == {text}:
            return None
        cause = f"{error}; if all amounts are in one currency, give {column_hint('currency', '')}"
        raise entry.section.table.error(entry.row.line, column, cause) from None


def _words(entry: Entry) -> str:
    return (entry.name or next(filter(None, entry.row.cells))).replace("_", " ")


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


def _stated_kind(type_text: str) -> str:
    for kind, pattern in _KINDS.items():
        if re.match(pattern, type_text, re.IGNORECASE):
            return kind
    return ""


def _kind(entry: Entry, type_text: str) -> str:
    kind = _stated_kind(type_text)
    if kind in ("option", "future"):
        return kind
    has_right = re.fullmatch("c|p|call|put", entry.text("right"), re.IGNORECASE)
    if parse_option(entry.label.upper()) or (has_right and entry.number("strike") > 0):
        return "option"
    is_all_notional = entry.any_value == 0 and abs(entry.number("notional")) > 0
    if re.fullmatch(r"/[A-Z0-9]{1,4}[FGHJKMNQUVXZ]\d\d?", entry.label) or is_all_notional:
        return "future"
    if _is_cash(entry, kind):
        return "cash"
    if kind == "bond":
        return kind
    return "stock" if re.match("stk$|stock|equit|common", type_text, re.IGNORECASE) else ""


def _is_cash(entry: Entry, stated_kind: str) -> bool:
    label = entry.label
    description = entry.text("description")
    is_ticker = bool(TICKER.fullmatch(label))
    is_currency = label == entry.currency or bool(CURRENCY.fullmatch(label))
    unit_value = abs(ratio(entry.any_value, entry.amount))
    price = entry.price if entry.section.weighted else first_number(unit_value, entry.price)
    is_at_par = abs(price - 1) <= 0.01
    has_no_numbers = isnan(price) and isnan(entry.amount)
    if stated_kind == "cash" and (is_currency or not is_ticker or is_at_par or has_no_numbers):
        return True
    if not label and _CURRENCY_NAME.fullmatch(description):
        return True
    # CASH and USD are also tickers, so several units at a price other than 1 are not cash.
    if abs(price - 1) > 0.01 and abs(entry.amount) > 1:
        return False
    if _SWEEP.search(description) and (is_at_par or not is_ticker):
        return True
    if description and not label and is_near(unit_value, 1, 1e-6) and not entry.price > 1.01:
        return stated_kind != "bond"
    name = label or description or next(filter(None, entry.row.cells))
    return label == entry.currency or bool(_CASH.fullmatch(name))
