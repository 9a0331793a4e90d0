"""Reads each row of a table of holdings as a holding, as cash, or as a line of text."""

import re
from math import isnan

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
    if (tag := entry.section.tag_column) is not None:
        return "total" in entry.row.cell(tag).lower()
    words = next((cell for cell in cells if any(map(str.isalpha, cell))), "")
    return any(map(TOTAL_LABEL.fullmatch, [entry.label] if entry.label else [words, entry.name]))


def _read_row(section: Section, row: Row, is_account_type: bool) -> Entry:
    columns = section.columns
    label = row.cell(columns["symbol"])
    entry = Entry(section, row, label if label.strip("-\u2013\u2014") else "")
    if _is_text(entry):
        entry.left_out = "a heading or a note"
        return entry
    is_total = has_total_label(entry)
    entry.currency = _currency(entry, is_total)
    if not is_total:
        section.table.check_width(row)
    row, is_short = split_side(section, row)
    read = section.number if is_total else section.numbers.read_cell
    entry.amount = read(row, columns[section.amount_role])
    entry.price = read(row, columns.get("price"))
    if "base_value" in columns:
        entry.base_value = read(row, columns["base_value"])
        entry.value = entry.number("value")
        if code := CURRENCY.search(entry.text("value")):
            entry.currency = entry.currency or parse_currency(code[0])
    else:
        entry.value = read(row, columns.get("value"))
    entry.multiplier = abs(ratio(entry.number("multiplier"), 1))
    entry.kind = _kind(entry, "" if is_account_type else entry.text("type"))
    # A future's value may be its gain, whose sign says nothing about the side.
    value_is_signed = entry.kind != "future" or is_near(-entry.any_value, entry.quoted_value)
    if is_short or entry.amount < 0 or (entry.any_value < 0 and value_is_signed):
        entry.amount = -abs(entry.amount)
        entry.value, entry.base_value = -abs(entry.value), -abs(entry.base_value)
    if entry.kind == "cash" and (code := re.search(rf"\b({CURRENCY.pattern})\b", _words(entry))):
        is_bare = entry.label == code[0]
        entry.currency = (
            parse_currency(code[0]) if is_bare or not entry.currency else entry.currency
        )
    is_blank = isnan(first_number(entry.amount, entry.any_value))
    cost = section.find(COST_TITLES)
    if is_blank and not isnan(entry.price) and cost is not None and is_missing(row.cell(cost)):
        entry.left_out = "watched, but not held"
    return entry


def _currency(entry: Entry, is_total: bool) -> str | None:
    """Return a row's currency. It need not be a code if all the rows have the same one."""
    text, column = entry.text("currency"), entry.section.columns.get("currency")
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
    section, row, label = entry.section, entry.row, entry.label
    if section.tag_column is not None:
        return not re.fullmatch("data|(sub)?total", row.cell(section.tag_column), re.IGNORECASE)
    if any(is_number(entry.text(role)) for role in (section.amount_role, "value", "base_value")):
        return False
    if label and entry.text(section.amount_role) and len(label.split()) < 4:
        return False
    if sum(map(bool, row.cells)) == 1:
        # A single cell that ends a table other than the last is the name of the next account.
        if row is section.rows[-1] and not section.is_last:
            return True
        is_wide = len(section.header.cells) > 3 and row is not section.rows[-1]
        if is_wide and (len(label) > 6 or label not in (label.upper(), label.lower())):
            return True
    ticker = TICKER.fullmatch(label.upper() if len(label) < 5 else label)
    return not ticker and not any(map(is_number, row.cells))


def _kind(entry: Entry, type_text: str) -> str:
    kind = next((k for k, words in _KINDS.items() if re.match(words, type_text, re.I)), "")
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
    label, description = entry.label, entry.text("description")
    is_ticker = bool(TICKER.fullmatch(label))
    is_currency = label == entry.currency or bool(CURRENCY.fullmatch(label))
    unit_value = abs(ratio(entry.any_value, entry.amount))
    price = entry.price if entry.section.weighted else first_number(unit_value, entry.price)
    is_at_par = abs(price - 1) <= 0.01 or isnan(first_number(price, entry.amount))
    if stated_kind == "cash" and (is_currency or not is_ticker or is_at_par):
        return True
    if not label and _CURRENCY_NAME.fullmatch(description):
        return True
    # CASH and USD are also tickers, so several units at a price other than 1 are not cash.
    if abs(price - 1) > 0.01 and abs(entry.amount) > 1:
        return False
    if _SWEEP.search(description) and (abs(price - 1) <= 0.01 or not is_ticker):
        return True
    if description and not label and is_near(unit_value, 1, 1e-6) and not entry.price > 1.01:
        return stated_kind != "bond"
    name = label or description or next(filter(None, entry.row.cells))
    return label == entry.currency or bool(_CASH.fullmatch(name))
