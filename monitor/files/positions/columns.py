"""Finds which column of a table has which role, from the titles and then from the cells."""

import re
from collections.abc import Sequence
from functools import lru_cache

from monitor.files.positions.roles import ROLES_OF_COLUMNS, Named
from monitor.files.positions.vocabulary import CURRENCY, TICKER, Layout, has_word, layout_of, titles
from monitor.files.tables import column_names
from monitor.files.tables.column_names import find_columns, normalise_title
from monitor.files.tables.numbers import is_missing, is_number
from monitor.files.tables.rows import Row

ColumnsByRole = dict[str, int]  # This maps a role to the index of its column.

_SYMBOL_TITLE = re.compile(r"(?!fund|etf|underl|root|parent|index).*(ticker|symbol)|.+isin")
_VALUE_IN_CURRENCY = re.compile(r"(.+?)(?:[ _](?:in|en|em))?[ _(\[]+([a-z]{3})[)\]]?$", re.I)


def column_name(header: Row, column: int) -> str:
    """Return what a user calls a column: its title, or its number if that does not tell it."""
    title = header.cell(column)
    return title if title and header.cells.count(title) == 1 else f"#{column + 1}"


def is_ignored(header: Row, column: int, named: Named) -> bool:
    return named.has_labels and named.role_of(column_name(header, column)) == "ignore"


def currency_in_title(title: str) -> str | None:
    """Return the currency in a title such as "Value in EUR" or "Market Value (USD)"."""
    match = _VALUE_IN_CURRENCY.fullmatch(title)
    return match[2].upper() if match and CURRENCY.fullmatch(match[2].upper()) else None


def has_cash_flows(header: Row) -> bool:
    """Whether a header is that of a list of trades and payments."""
    present = set(map(normalise_title, header.cells))
    if present & set(titles("event")) and present & {"amount", "total"}:
        return True
    if layout_of(header.cells).lists_trades:
        return True
    return not present.isdisjoint(titles("only_in_transactions"))


def columns_by_title(header: Row, named: Named) -> ColumnsByRole:
    """Find the roles that a row's cells name."""
    return dict(_columns_by_title(tuple(header.cells), named))


@lru_cache(1 << 8)  # Each account's table or file repeats the header.
def _columns_by_title(cells: tuple[str, ...], named: Named) -> ColumnsByRole:
    header = Row(0, list(cells))
    columns = _named_columns(header.cells, named)
    taken = set(columns.values())
    free = [
        "" if column in taken or is_ignored(header, column, named) else title
        for column, title in enumerate(header.cells)
    ]
    layout = layout_of(header.cells)
    for role in ROLES_OF_COLUMNS:
        if role not in named and (found := _candidates(role, free, columns, layout)):
            columns[role] = found[0]
    if named.columns.get("weight") and "quantity" not in named:
        columns.pop("quantity", None)
    # "Amount" may mean money, so it is the quantity only beside both a price and a value.
    if "price" in columns and {"value", "base_value"} & set(columns) and "quantity" not in named:
        for column in find_columns(free, ["amount"]):
            columns.setdefault("quantity", column)
    # A number names a column only in a row that is a header for another reason.
    if columns:
        for role, title in named.columns.items():
            if re.fullmatch(r"#[1-9]\d{0,3}", title):
                columns[role] = int(title[1:]) - 1
    return columns


def _named_columns(header: Sequence[str], named: Named) -> ColumnsByRole:
    """Find the columns whose titles the user gave, preferring an exact title."""
    columns = {}
    for role, title in named.columns.items():
        if not title:
            continue
        exact = [i for i, cell in enumerate(header) if cell.casefold() == title.strip().casefold()]
        found = exact or find_columns(header, filter(None, [normalise_title(title)]))
        if found:
            columns[role] = found[0]
    return columns


def _candidates(role: str, header: list[str], known: ColumnsByRole, layout: Layout) -> list[int]:
    """Return the columns whose titles suit a role, the best first."""
    found = find_columns(header, titles(role))
    if role == "symbol":
        normalised = map(normalise_title, header)
        alike = [i for i, title in enumerate(normalised) if _SYMBOL_TITLE.fullmatch(title)]
        names = find_columns(header, (*column_names.MAYBE_SYMBOL, *titles("other_symbol")))
        found = find_columns(header, column_names.SYMBOL) + alike + found + names
    elif role == "base_value":
        found += _values_in_currency(header)
    elif role == "value":
        base_values = _values_in_currency(header)
        found = [i for i in found if i not in base_values]
    elif role == "side":
        found += find_columns(header, titles("other_side"))
        found = [i for i in found if i != known.get("quantity")]
    elif role == "account":
        found.sort(key=lambda column: "#" not in header[column])  # Names repeat, unlike numbers.
    elif role == "currency":
        found = _repeated_after(header, known.get("price", known.get("value"))) + found
    elif role == "value_currency":
        found += _repeated_after(header, known.get("value"))
        # Beside a title such as "Market Currency", a plain "Currency" is that of the values.
        if "currency" in known and normalise_title(header[known["currency"]]).endswith("currency"):
            found += find_columns(header, ["currency"])[:1]
        found = [i for i in found if i != known.get("currency")]
    found = find_columns(header, map(normalise_title, layout.titles.get(role, ()))) + found
    # "Change %" and "Value %" have the same normalised titles as "Change" and "Value".
    if role != "weight":
        found = [i for i in found if "%" not in header[i]]
    # Values in thousands or millions would not agree with the prices.
    if role in ("value", "base_value"):
        found = [i for i in found if not re.search("000|thousand|million", header[i], re.I)]
    return found


def _repeated_after(header: list[str], amount: int | None) -> list[int]:
    """Where a title of currencies repeats, each of its columns belongs to the amount before it."""
    if amount is None or amount + 1 not in find_columns(header, titles("currency")):
        return []
    return [amount + 1] if header.count(header[amount + 1]) > 1 else []


def _values_in_currency(header: Sequence[str]) -> list[int]:
    without_currency = [
        _VALUE_IN_CURRENCY.sub(r"\1", title) if currency_in_title(title) else "" for title in header
    ]
    return find_columns(without_currency, [*titles("value"), "montant"])


def filled_cells(rows: Sequence[Row], column: int | None) -> list[str]:
    if column is None:
        return []
    cells = (row.cell(column) for row in rows)
    return [cell for cell in cells if not is_missing(cell)]


def columns_by_cells(header: Row, rows: Sequence[Row], columns: ColumnsByRole) -> ColumnsByRole:
    """Find a currency that has an unusual title, or shares one with a value or a price."""
    for column in range(1, max((len(row.cells) for row in rows), default=0)):
        is_unread = column - 1 not in columns.values() and "value" not in columns
        is_value = is_unread or column - 1 == columns.get("value")
        if header.cell(column) or not header.cell(column - 1) or not is_value:
            continue
        if _has_currencies(rows, column - 1) and _has_numbers(rows, column):
            return {"currency": column - 1, "value": column}
    found: ColumnsByRole = {}
    for column, title in enumerate(header.cells):
        is_titled = has_word(title, "currency_title") and not has_word(title, "no_currency_title")
        is_free = "currency" not in columns and column not in columns.values()
        if is_titled and is_free and _has_currencies(rows, column):
            found.setdefault("currency", column)
    for role, amount in (("currency", "price"), ("value_currency", "value")):
        if amount in columns and role not in columns:
            after = columns[amount] + 1
            if not header.cell(after) and _has_currencies(rows, after):
                found.setdefault(role, after)
    return found


def _has_currencies(rows: Sequence[Row], column: int) -> bool:
    cells = filled_cells(rows, column)
    return bool(cells) and all(map(CURRENCY.fullmatch, cells))


def _has_numbers(rows: Sequence[Row], column: int) -> bool:
    cells = filled_cells(rows, column)
    return bool(cells) and all(map(is_number, cells))


def ticker_columns(rows: Sequence[Row], columns: ColumnsByRole) -> list[int]:
    """If the symbol column holds names, return the unread columns that look like tickers."""
    names = filled_cells(rows, columns["symbol"])
    like_tickers = [name for name in names if TICKER.fullmatch(name)]
    if 2 * len(like_tickers) > len(names):
        return []
    found = []
    for column in range(max((len(row.cells) for row in rows), default=0)):
        tickers = {
            cell
            for cell in filled_cells(rows, column)
            if re.fullmatch(r"[A-Z][A-Z0-9./-]{0,8}", cell) and not CURRENCY.fullmatch(cell)
        }
        if column not in columns.values() and len(tickers) > 0.6 * len(set(names)):
            found.append(column)
    return found
