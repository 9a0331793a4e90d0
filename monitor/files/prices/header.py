"""Finds a price file's header among the captions and notes above its data."""

import re
from functools import lru_cache
from itertools import takewhile

from monitor.files.prices.headerless import bar_titles
from monitor.files.tables import column_names
from monitor.files.tables.date_formats import is_time
from monitor.files.tables.numbers import is_missing, is_number
from monitor.files.tables.rows import Row
from monitor.files.tables.table import Table

_PRICE_NAMES = (*column_names.ADJUSTED, *column_names.CLOSE)
_CLOSE_PATTERN = r"(?P<field>(?:adj(?:usted)?[ ._]?)?close|adjusted)"
# These match a title that holds both a field and a symbol, such as Close_SPY or SPY.Close, or the
# tuple ('Close', 'SPY') that pandas writes.
_FIELD_THEN_SYMBOL = re.compile(
    rf"(?:\(')?{_CLOSE_PATTERN}(?:[ ._]|', ')(?P<symbol>[^']+)(?:'\))?", re.IGNORECASE
)
_SYMBOL_THEN_FIELD = re.compile(
    rf"(?:\(')?(?P<symbol>[^']+?)(?:[ ._]|', '){_CLOSE_PATTERN}(?:'\))?", re.IGNORECASE
)
_NOT_SYMBOLS = (*column_names.NOT_PRICE, "usd", "eur", "time")  # as in "Close Time" or "Close USD"


def find_header(table: Table) -> tuple[list[str], list[str] | None]:
    """Find the header, and store it as `table.header`.

    Return each column's title. If the header also gives symbols, return each column's symbol as
    well, and otherwise None.
    """
    above = _rows_above_data(table)
    if not above:
        titles = bar_titles(table.first_rows)
        if not titles:
            cause = "needs a header above it, such as date,symbol,close"
            raise table.error(table.first_rows[0].line, None, cause)
        table.set_header(Row(0, titles))
        return titles, None
    # Bloomberg puts a row of descriptions between the symbols and the fields.
    levels = _two_level_header(above[-3:]) or _two_level_header(above[-3::2])
    if levels:
        fields, symbols = levels
        titles = [
            f"{field} {symbol}".strip() for field, symbol in zip(fields, symbols, strict=True)
        ]
        table.set_header(Row(above[-1].line, titles))
        return fields, symbols
    with_time_title = [row for row in above if _has_time_title(row)]
    header = None if with_time_title else _header_below_summary(table.first_rows)
    if header:
        table.set_header(header)
        symbol = _symbol_in_captions(above)
        if not symbol:
            return header.cells, None
        return header.cells, [symbol] * len(header.cells)
    header = max(reversed(with_time_title or above), key=_count_titles)
    table.set_header(header)
    return _split_titles(header.cells)


def _rows_above_data(table: Table) -> list[Row]:
    """Return the rows that come before the data, one of which is the header.

    The data starts at the first row with a date and a number or, if there is none, at the first row
    that is mostly numbers.
    """
    rows = table.first_rows
    if rows[0].line == 0:  # JSON and Parquet keep their column names apart from the rows
        return rows[:1]
    # Export details above a header can hold dates and numbers too, but they start with a label.
    labelled = takewhile(lambda row: not is_time(row.cells[0]), rows)
    header = next(filter(_has_time_title, labelled), None) or _header_below_summary(rows)
    header_index = rows.index(header) if header else 0
    data_index = next(
        (i for i in range(header_index, len(rows)) if _has_time_and_value(rows[i])), None
    )
    if data_index is None:
        data_index = next(
            (i for i, row in enumerate(rows) if i and _is_mostly_numbers(row)), len(rows)
        )
    return [row for row in rows[:data_index] if not any(map(_is_date, row.cells))]


def _header_below_summary(rows: list[Row]) -> Row | None:
    """Find a header that follows a summary, whose rows have a label, then dates and numbers.

    That header names a price, and the row below it starts with a date.
    """
    first = next((i for i, row in enumerate(rows) if _is_date(row.cells[0])), 0)
    if not first or not any(map(_has_time_and_value, rows[: first - 1])):
        return None
    header = rows[first - 1]
    return header if column_names.find_columns(header.cells, _PRICE_NAMES) else None


def _symbol_in_captions(rows: list[Row]) -> str | None:
    """Return a word that has a line to itself and also starts a caption, as in "X.N History"."""
    captions = [row.cells[0].split() for row in rows if row.cells[0] and not any(row.cells[1:])]
    starts = {words[0] for words in captions if len(words) > 1}
    found = [word for word, *rest in captions if not rest and word in starts and word.isupper()]
    return found[0] if len(found) == 1 else None


def _count_titles(row: Row) -> int:
    """Count a row's distinct titles. A header has more than a caption or a row of units has."""
    return len(set(map(column_names.normalise_title, row.cells)) - {""})


@lru_cache(1 << 16)  # the titles of a wide file are tested several times
def _is_date(cell: str) -> bool:
    """Whether a cell is a date or a time that could not also be a plain number."""
    return not is_number(cell) and is_time(cell)


def _has_time_title(row: Row) -> bool:
    """Whether a row has the title of a time column and no actual date, as a header does."""
    time_columns = column_names.find_columns(row.cells, column_names.TIME)
    return bool(time_columns) and not any(map(_is_date, row.cells))


def _has_time_and_value(row: Row) -> bool:
    """Whether a row looks like data: a time, and a number or a marker such as "null"."""
    if column_names.find_columns(row.cells, column_names.TIME):
        return False
    time_column = next((i for i, cell in enumerate(row.cells) if is_time(cell)), None)
    if time_column is None:
        return False
    others = row.cells[:time_column] + row.cells[time_column + 1 :]
    return any(is_number(cell) or (cell and is_missing(cell)) for cell in others)


def _is_mostly_numbers(row: Row) -> bool:
    words = [cell for cell in row.cells if not is_number(cell) and not is_missing(cell)]
    return any(map(is_number, row.cells)) and 2 * len(words) <= len(row.cells)


def _two_level_header(rows: list[Row]) -> tuple[list[str], list[str]] | None:
    """Return each column's field and symbol, if these rows end in a header of two levels.

    Such a header has a row of fields and a row of symbols, in either order, as yfinance writes it.
    """
    width = max(len(row.cells) for row in rows)
    levels = [[row.cell(column) for column in range(width)] for row in rows]
    has_index_row = (
        not any(levels[-1][1:2])
        and column_names.normalise_title(levels[-1][0]) in column_names.TIME
    )
    if has_index_row:  # a third row names the time column
        levels.pop()
    if len(levels) < 2:
        return None
    upper, lower = levels[-2:]
    for column in range(2, width):  # a merged cell has its text in the first of its columns
        if lower[column] and not upper[column]:
            upper[column] = upper[column - 1]
    # Try each row as the row of fields.
    for fields, symbols in (upper, lower), (lower, upper):
        labelled = has_index_row or _starts_with_symbol_label(symbols)
        if _are_fields_and_symbols(fields, symbols, labelled):
            if labelled:  # the first column holds the words Price and Ticker
                fields[0] = rows[-1].cell(0) if has_index_row else ""
                symbols[0] = ""
            return fields, symbols
    return None


def _starts_with_symbol_label(cells: list[str]) -> bool:
    """Whether a row starts with a word such as "Ticker", and is not a header of one level."""
    is_label = column_names.normalise_title(cells[0]) in column_names.SYMBOL
    return is_label and not column_names.find_columns(cells, _PRICE_NAMES)


def _are_fields_and_symbols(fields: list[str], symbols: list[str], labelled: bool) -> bool:
    """Whether two rows are the levels of a header.

    They are if the first column labels them, or if a price field occurs more than once, each time
    with another symbol.
    """
    prices = [
        column
        for column in column_names.find_columns(fields, _PRICE_NAMES)
        if symbols[column] and (column > 0 or not labelled)
    ]
    if not prices:
        return False
    distinct = len({(fields[column], symbols[column]) for column in prices}) == len(prices)
    repeated = len({fields[column] for column in prices}) < len(prices)
    return distinct and (labelled or repeated)


def _split_titles(titles: list[str]) -> tuple[list[str], list[str] | None]:
    """Split titles such as "SPY.Close" into a field and a symbol.

    Nothing is split if the header already has a plain price or symbol column.
    """
    fields = list(titles)
    symbols = [""] * len(titles)
    if not column_names.find_columns(titles, (*_PRICE_NAMES, *column_names.SYMBOL)):
        for column, title in enumerate(titles):
            match = _FIELD_THEN_SYMBOL.fullmatch(title) or _SYMBOL_THEN_FIELD.fullmatch(title)
            if match and column_names.normalise_title(match["symbol"]) not in _NOT_SYMBOLS:
                fields[column] = match["field"]
                symbols[column] = match["symbol"]
    return fields, (symbols if any(symbols) else None)
