"""Works out which columns of a price file hold the times, the symbols and the prices.

There are three layouts. A long file has a symbol column and a price column. A wide file has a
price column for each symbol. A file with a price column and no symbol column holds a single
symbol, which the file's name gives.
"""

import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from monitor.core.base.errors import InputError
from monitor.files.prices.french import find_french_header
from monitor.files.prices.header import find_header
from monitor.files.tables import column_names
from monitor.files.tables.date_formats import SPREADSHEET_DATE, is_time
from monitor.files.tables.numbers import is_missing, is_number
from monitor.files.tables.options import option_hint
from monitor.files.tables.table import Table, format_names

log = logging.getLogger(__name__)

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*|\d{1,6}")
_ROW_NUMBER_TITLE = re.compile(
    r"unnamed: \d+|index|period|year|month|week|day|obs|row|no\.|#", re.I
)
_SHORT_BAR_TITLES = {
    "o": "open",
    "h": "high",
    "l": "low",
    "c": "close",
    "v": "volume",
    "S": "symbol",
}
# A file with any of these titles holds bars or quotes, and not a column for each symbol.
_NEVER_TICKERS = {
    "high",
    "ask",
    "askprice",
    *column_names.CLOSE,
    *column_names.ADJUSTED,
    *column_names.RETURN,
}


class PriceColumn(NamedTuple):
    """A column of prices or returns that is to be read."""

    column: int
    symbol: str | None = None  # set if the header gives the symbol
    adjusted: bool = False
    raw_column: int | None = None  # the unadjusted close that goes with an adjusted one


@dataclass(frozen=True, slots=True)
class PriceLayout:
    """The columns of a price file that are to be read."""

    time_columns: list[int]  # one, or a date and a time of day; a file of returns may have none
    symbol_column: int | None  # only a long file has one
    price_columns: list[PriceColumn]
    french: bool  # the file is laid out as in Kenneth French's data library


def find_layout(table: Table, returns: bool) -> PriceLayout:
    """Find the table's header and the columns to read. With `returns`, look for returns."""
    french_header = find_french_header(table, returns)
    if french_header:
        table.set_header(french_header)
        titles = french_header.cells
        symbols = None
    else:
        titles, symbols = find_header(table)
    if table.first_rows[-1].line <= table.header.line and len(table.first_rows) < 3:
        raise InputError(f"{table.name}: has no rows below its header")
    if {"o", "h", "l", "c"} <= set(titles):  # the case matters: in capitals, these are tickers
        titles = [_SHORT_BAR_TITLES.get(title, title) for title in titles]
    finder = _ColumnFinder(table, titles, returns)
    time_columns = [0] if french_header else finder.time_columns()
    used = {*time_columns, *finder.date_columns()}
    remaining = [column for column, title in enumerate(titles) if title and column not in used]

    symbol_column = None
    if symbols:  # the header gives each column a field and a symbol
        price_columns = finder.price_column_of_each_symbol(remaining, symbols)
    else:
        symbol_column = finder.symbol_column(remaining)
        is_long = symbol_column is not None
        remaining = [column for column in remaining if column != symbol_column]
        if price_column := finder.price_column(remaining, None, is_long):
            price_columns = [price_column]
        elif is_long:
            price_columns = []
        else:
            price_columns = finder.wide_price_columns(remaining)
    if not price_columns:
        raise finder.no_price_column_error()
    return PriceLayout(time_columns, symbol_column, price_columns, french=bool(french_header))


class _ColumnFinder:
    """Decides what columns hold, from their titles and their first cells."""

    def __init__(self, table: Table, titles: list[str], returns: bool) -> None:
        self.table = table
        self.titles = titles
        self.normalised_titles = list(map(column_names.normalise_title, titles))
        self.returns = returns
        wanted = table.options.column
        self.requested = self._requested_columns(wanted)
        if wanted and not self.requested:
            log.warning("%s: has no column %r, so the usual one is read", table.name, wanted)

    def date_columns(self) -> list[int]:
        """Return the columns that are titled as dates or times and whose cells include a date."""
        named = column_names.find_columns(self.titles, column_names.TIME)
        return [column for column in named if self._mostly(column, is_time)]

    def time_columns(self) -> list[int]:
        """Return the column that gives each row's time, or a date and a time-of-day column."""
        named = column_names.find_columns(self.titles, column_names.TIME)
        times_of_day = [column for column in named if self._mostly(column, _TIME_OF_DAY.fullmatch)]
        # 45322 under "time" may be a date, but beside a date column it is a time of day.
        titled_dates = self.date_columns()
        dates = [column for column in titled_dates if column not in times_of_day]
        if not dates:
            dates = titled_dates[::-1] or self._dates_under_other_titles()
        if dates:
            date = dates[0]
            self._refuse_tables_side_by_side(date)
            if self._mostly(date, lambda cell: ":" in cell or re.match(r"\d{9}", cell)):
                return [date]  # it holds clock times or epoch numbers, so it needs no other column
            others = [column for column in times_of_day if column != date]
            return [date, *others[:1]]
        if named or self.returns:
            return named[:1]  # if its cells are not times, reading it will report that
        raise self._error(f"no column holds dates or times, among {format_names(self.titles)}")

    def _dates_under_other_titles(self) -> list[int]:
        # Under any other title, five digits are more likely a price than a spreadsheet's date.
        return [
            column
            for column, title in enumerate(self.titles)
            if self._mostly(column, is_time)
            and not (title and self._mostly(column, SPREADSHEET_DATE.fullmatch))
            and not self._is_quote_field(column)
        ]

    def symbol_column(self, columns: list[int]) -> int | None:
        """Return the one of these columns that holds each row's symbol, if there is one."""
        if titled := self._with_titles(columns, column_names.SYMBOL):
            return titled[0]
        for column in self._with_titles(columns, column_names.MAYBE_SYMBOL):
            if self._is_text(column):
                return column
        for column in self._with_titles(columns, ("code", "permno", "securityid")):
            if self._mostly(column, str.isdigit):
                return column
        return None

    def price_column_of_each_symbol(
        self, columns: list[int], symbols: list[str]
    ) -> list[PriceColumn]:
        """Choose the columns to read, given the symbol that the header has for every column."""
        by_symbol: dict[str, list[int]] = {}
        for column in columns:
            if symbols[column]:
                by_symbol.setdefault(symbols[column], []).append(column)
        chosen = [self.price_column(group, symbol) for symbol, group in by_symbol.items()]
        return [price_column for price_column in chosen if price_column]

    def price_column(
        self, columns: list[int], symbol: str | None, is_long: bool = False
    ) -> PriceColumn | None:
        """Choose the column to read from among one symbol's columns, if any will do.

        The column that the user asked for comes first, then the adjusted close, then the close.
        `is_long` says that the file has a symbol column, so no title can be a ticker. Then an
        ambiguous title such as "NAV" is accepted too, and so is a lone column of numbers.
        """
        adjusted = self._with_titles(columns, column_names.ADJUSTED)
        close = self._with_titles(columns, column_names.CLOSE)
        if adjusted and close and self._is_blank(adjusted[0]) and not self._is_blank(close[0]):
            log.warning("%s: is blank, so the close is read", self.table.location(0, adjusted[0]))
            adjusted = []
        found = [column for column in self.requested if column in columns]
        if not found and self.returns:
            found = self._with_titles(columns, column_names.RETURN)
        elif not found:
            found = adjusted or close
        if not found:
            found = self._less_certain_columns(columns, is_long)
        if not found:
            return None
        best = found[0]
        titles = [self.titles[column].lower() for column in found]
        if titles.count(titles[0]) > 1:
            raise self._error(f"more than one column is called {self.titles[best]!r}")
        if best in adjusted:
            return PriceColumn(best, symbol, adjusted=True, raw_column=close[0] if close else None)
        return PriceColumn(best, symbol)

    def _less_certain_columns(self, columns: list[int], is_long: bool) -> list[int]:
        """Return the columns with an ambiguous title, or else a long file's lone numeric one."""
        quote_fields = [column for column in columns if self._is_quote_field(column)]
        if is_long or quote_fields == columns:
            ambiguous = column_names.MAYBE_RETURN if self.returns else column_names.MAYBE_PRICE
            if found := self._with_titles(columns, ambiguous):
                return found
        if is_long and not quote_fields:
            numeric = [column for column in columns if self._mostly(column, is_number)]
            if len(numeric) == 1:
                return numeric
        return []

    def wide_price_columns(self, columns: list[int]) -> list[PriceColumn]:
        """Take each column of numbers as the prices of the symbol in its title.

        Return no columns if the titles are those of bars or quotes.
        """
        if any(self.normalised_titles[column] in _NEVER_TICKERS for column in columns):
            return []
        found = []
        candidates = set(columns)
        for column, title in enumerate(self.titles):
            if column in candidates and not self._holds_row_numbers(column):
                if self.normalised_titles[column] in ("volume", "size") or self._is_text(column):
                    log.warning(
                        "%s: holds no prices; it is left out", self.table.location(0, column)
                    )
                else:
                    without_unit = re.sub(r"\s*(\([^)]*\)|%)$", "", title)
                    found.append(PriceColumn(column, without_unit or title))
            elif column and not title and self._mostly(column, is_number):
                log.warning("%s: has no name; it is left out", self.table.location(0, column))
        symbols = [str(price_column.symbol).upper() for price_column in found]
        if len(set(symbols)) < len(symbols):
            raise self._error(f"more than one column is called {max(symbols, key=symbols.count)!r}")
        return found

    def no_price_column_error(self) -> InputError:
        return self._error(
            f"cannot tell which of {format_names(self.titles)} holds the"
            f" {'returns' if self.returns else 'prices'};"
            f" name it with {option_hint('column', 'NAME')}"
        )

    def _error(self, cause: str) -> InputError:
        return self.table.error(self.table.header.line, None, cause)

    def _refuse_tables_side_by_side(self, date_column: int) -> None:
        """Refuse a second date column with the same title, such as "date.1" beside "date"."""
        stems = [title.rstrip("0123456789") for title in self.normalised_titles]
        same_title = [column for column, stem in enumerate(stems) if stem == stems[date_column]]
        if stems[date_column] and sum(self._mostly(column, is_time) for column in same_title) > 1:
            raise self._error("these are tables side by side; give each its own file")

    def _requested_columns(self, wanted: str | None) -> list[int]:
        """Return the columns that the user's `column` option names, preferring an exact title."""
        if not wanted:
            return []
        name = wanted.lower()
        exact = [column for column, title in enumerate(self.titles) if title.lower() == name]
        if exact:
            return exact
        return column_names.find_columns(self.titles, [column_names.normalise_title(wanted)])

    def _with_titles(self, columns: list[int], wanted: tuple[str, ...]) -> list[int]:
        """Return those of the columns that have a wanted title, in the order of `wanted`."""
        return [
            column
            for name in wanted
            for column in columns
            if self.normalised_titles[column] == name
        ]

    def _sample_values(self, column: int) -> Iterator[str]:
        """Yield a column's first cells, without the missing ones."""
        return (cell for cell in self.table.sample(column) if cell and not is_missing(cell))

    def _is_quote_field(self, column: int) -> bool:
        return self.normalised_titles[column] in column_names.QUOTE_FIELDS

    def _is_blank(self, column: int) -> bool:
        return all(map(is_missing, self.table.sample(column)))

    def _holds_row_numbers(self, column: int) -> bool:
        """Whether a column has a title such as "index" and counts up by one on each row."""
        if not _ROW_NUMBER_TITLE.fullmatch(self.titles[column]):
            return False
        cells = list(self._sample_values(column))
        return all(map(str.isdecimal, cells)) and all(
            float(after) == float(before) + 1 for before, after in pairwise(cells)
        )

    def _is_text(self, column: int) -> bool:
        if any(map(is_number, self._sample_values(column))):
            return False
        return len(list(self._sample_values(column))) > 1

    def _mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether at least half of a column's first nine values pass a test."""
        cells = list(islice(self._sample_values(column), 9))
        passing = [cell for cell in cells if test(cell)]
        return 0 < len(cells) <= 2 * len(passing)
