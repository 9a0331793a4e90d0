"""Turns a price file's rows into records, and accounts for every row that gives none."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.events import MAX_PRICE, MIN_PRICE
from monitor.core.base.units import DAY, NEVER, Bools, Floats, Ints
from monitor.files.paths import PricePath
from monitor.files.prices.currency_column import CurrencyColumn
from monitor.files.prices.french import first_table
from monitor.files.prices.layout import find_layout
from monitor.files.prices.raw_closes import RawCloses
from monitor.files.prices.records import RECORD, Records
from monitor.files.tables import column_names
from monitor.files.tables.cells import take, without_repeats
from monitor.files.tables.numbers import NumberReader, is_number
from monitor.files.tables.options import ReadOptions
from monitor.files.tables.rows import Row, RowBatch
from monitor.files.tables.time_column import IN_CLOCK_CHANGE, TimeColumn

log = logging.getLogger(__name__)

_LACKS_RAW_CLOSE = (
    "rows with an adjusted close but no close, which give a book a wrong value on an ex-date"
)
# Research databases write these numbers in place of a missing return.
_MISSING_RETURNS = (-99.99, -999)
_CRSP_MISSING_RETURNS = (-44, -55, -66, -77, -88, -99)


class PriceParser:
    """Parses one file of prices or returns.

    `symbols` and `raw_closes` are complete only once `records` has been read to its end.
    """

    def __init__(self, file: PricePath, options: ReadOptions, returns: bool) -> None:
        table = file.table(options)
        self.table = table
        self.returns = returns
        self.layout = find_layout(table, returns)
        self.columns = [price_column.column for price_column in self.layout.price_columns]
        # This maps the place of each adjusted close in `columns` to the column of its raw close.
        self._raw_columns = {
            index: price_column.raw_column
            for index, price_column in enumerate(self.layout.price_columns)
            if price_column.raw_column is not None
        }
        self.times = TimeColumn(table, self.layout.time_columns)
        titles = {column_names.normalise_title(table.header.cell(i)) for i in self.columns}
        is_wide = any(price_column.symbol for price_column in self.layout.price_columns)
        self._is_crsp = not is_wide and titles <= {"prc", "ret", "retx"}
        self.numbers = NumberReader(
            table,
            self.columns,
            allow_percent=returns,
            all_percent=self.layout.french,
            letter_codes=returns and not is_wide,
        )
        self.symbols: dict[str, int] = {}  # each symbol's code in the records
        self.raw_closes = RawCloses()
        self.negative_records: list[Records] = []
        self.currency_column = CurrencyColumn(table, self.layout)
        self._code_by_spelling: dict[str, int] = {}
        self._row_count = 0
        self._value_count = 0
        self._negative_count = 0
        self._warning_counts: Counter[str] = Counter()
        self._warning_places: dict[str, str] = {}
        if self.layout.symbol_column is None:
            for price_column in self.layout.price_columns:
                text = price_column.symbol or file.own_symbol()
                self._register_symbol(text, table.header.line, price_column.column)

    def records(self) -> Iterator[Records]:
        """Yield the records in file order, then log one warning for each kind of problem."""
        table = self.table
        batches = first_table(table) if self.layout.french else table.batches(table.header.line)
        for batch in batches:
            batch, times = self._data_rows(batch)
            if not batch.lines:
                continue
            records = self._to_records(batch, times)
            if len(records):
                yield records
        if not self.returns and self._negative_count > max(2, self._value_count // 5):
            raise InputError(
                f"{self.table.name}: {self._negative_count} of {self._value_count} prices are"
                " negative; if the file holds returns, use compute --returns"
            )
        for warning, count in self._warning_counts.items():
            log.warning(
                "%s: %s: %d, the first at %s",
                self.table.name,
                warning,
                count,
                self._warning_places[warning],
            )

    def _data_rows(self, batch: RowBatch) -> tuple[RowBatch, Ints]:
        """Return the rows of a batch that hold data, and their times."""
        if self.layout.time_columns:
            times = self.times.read(batch)
            self._count_warning(
                "skipped rows timed in a change of the clocks", batch, times == IN_CLOCK_CHANGE
            )
            for index in np.flatnonzero(times == NEVER).tolist():
                row = batch.row(index)
                self._check_row_without_time(row)
                if re.search(r"\d", "".join(row.cells)) and not _is_total(row):
                    self._count_warning(
                        "skipped rows with no date", batch.select([index]), np.array([True])
                    )
            keep = times > IN_CLOCK_CHANGE  # this also drops NEVER, which is smaller
        else:
            keep = np.array([self._is_data(batch.row(i)) for i in range(len(batch.lines))])
            # Rows of returns with no time column count as consecutive days from 1970-01-01.
            times = (self._row_count + keep.cumsum() - 1) * DAY
            self._row_count += int(keep.sum())
        if not keep.all():
            batch = batch.select(np.flatnonzero(keep).tolist())
            times = times[keep]
        self._check_widths(batch)
        return batch, times

    def _check_widths(self, batch: RowBatch) -> None:
        """Refuse rows that are wider than the header, and warn of those that are narrower."""
        width = len(self.table.header.cells)
        if batch.widths.count(width) < len(batch.widths):
            widths = np.array(batch.widths)
            if any(any(batch.column(column)) for column in range(width, batch.width)):
                for index in np.flatnonzero(widths > width).tolist():
                    self.table.check_width(batch.row(index))
            last_titled = max(i for i, title in enumerate(self.table.header.cells) if title)
            if self.table.separator:
                self._count_warning(
                    "rows with fewer cells than the header", batch, widths <= last_titled
                )

    def _is_data(self, row: Row) -> bool:
        return any(is_number(row.cell(column)) for column in self.columns) and not _is_total(row)

    def _check_row_without_time(self, row: Row) -> None:
        """Refuse a row with no time unless it is blank, a total, a note or the header again."""
        header = self.table.header
        column = self.layout.time_columns[0]
        text = " ".join(map(row.cell, self.layout.time_columns)).strip()
        if self._is_data(row) or text[:1].isdigit():
            cause = f"{text[:40]!r} is not a date or a time" if text else "the date is missing"
            raise self.table.error(row.line, column, cause)
        titles = _titles(row)
        expected = _titles(header)
        is_header = column_names.normalise_title(header.cell(column)) in titles and len(titles) > 1
        if is_header and titles != expected and not any(map(is_number, row.cells)):
            raise self.table.error(
                row.line, None, "another table starts here; give it its own file"
            )

    def _to_records(self, batch: RowBatch, times: Ints) -> Records:
        """Return a record for each valid price in the batch."""
        prices = self.numbers.read_columns(batch, self.columns)
        if self.returns:
            prices[self._is_missing_return(prices)] = np.nan
            self._count_warning(
                "returns below -100% (if they are in percent, add % to their titles)",
                batch,
                np.isfinite(prices) & (prices < -1),
            )
        elif self._is_crsp:  # a minus sign marks the midpoint of the bid and the ask
            prices = abs(prices)
        valid = np.isfinite(prices) if self.returns else _is_price(prices)
        filled = ~np.isnan(prices)
        self._value_count += int(np.count_nonzero(filled))
        self._negative_count += int(np.count_nonzero(prices < 0))
        invalid_kind = "infinite returns" if self.returns else "zero, negative or infinite prices"
        self._count_warning(f"skipped {invalid_kind}", batch, filled & ~valid)
        records = np.empty(prices.shape, RECORD)
        records["time"] = times[:, None]
        records["price"] = prices
        if self.layout.symbol_column is None:
            records["symbol"] = np.arange(len(self.columns))
        else:
            records["symbol"][:, 0] = self._symbol_codes(
                batch, self.layout.symbol_column, valid[:, 0]
            )
        self.currency_column.add(batch, records[:, 0])
        if not self.returns and not valid.all():
            self.negative_records.append(records[_is_price(-prices) & (records["symbol"] >= 0)])
        if self._raw_columns:
            raw = self.numbers.read_columns(batch, list(self._raw_columns.values()))
            adjusted = list(self._raw_columns)
            gaps = _is_price(raw) & ~filled[:, adjusted]
            self._count_warning("skipped rows with a close but no adjusted close", batch, gaps)
            lacks_raw = ~_is_price(raw) & valid[:, adjusted]
            self._count_warning(_LACKS_RAW_CLOSE, batch, lacks_raw)
            both = _is_price(raw) & valid[:, adjusted]
            self.raw_closes.add(records.take(adjusted, axis=1).compress(both.ravel()), raw[both])
        return records.ravel() if valid.all() else records.compress(valid.ravel())

    def _is_missing_return(self, returns: Floats) -> Bools:
        codes = np.array(_MISSING_RETURNS)
        if self._is_crsp:
            codes = np.append(codes, _CRSP_MISSING_RETURNS)
        in_percent = list(map(self.numbers.is_percent_column, self.columns))
        return np.where(in_percent, np.isin(returns, codes / 100), np.isin(returns, codes))

    def _symbol_codes(self, batch: RowBatch, column: int, needed: Bools) -> Ints:
        """Return the code of each row's symbol.

        A new symbol is checked and registered only on the rows that `needed` marks, which are those
        with a valid price. On the other rows, its code is -1.
        """
        kept, places = without_repeats(batch.column(column))
        with suppress(KeyError):
            texts = take(batch.column(column), kept)
            return np.array([self._code_by_spelling[text] for text in texts])[places]
        cells = list(batch.column(column))
        for line, text, priced in zip(batch.lines, cells, needed.tolist(), strict=True):
            if priced and text not in self._code_by_spelling:
                self._code_by_spelling[text] = self._register_symbol(text, line, column)
        return np.array([self._code_by_spelling.get(text, -1) for text in cells])

    def _register_symbol(self, text: str, line: int, column: int) -> int:
        """Return the code of the symbol in a text, giving it the next code if it is new."""
        symbol = self.table.parse_symbol(text, line, column)
        if self.layout.symbol_column is None and symbol in self.symbols:
            raise self.table.error(line, column, f"{symbol} has more than one price column")
        return self.symbols.setdefault(symbol, len(self.symbols))

    def _count_warning(self, warning: str, batch: RowBatch, where: Bools) -> None:
        """Count the rows or cells that `where` marks, and remember the line of the first."""
        if where.any():
            self._warning_counts[warning] += int(where.sum())
            self._warning_places.setdefault(
                warning, f"line {batch.lines[np.argwhere(where)[0, 0]]}"
            )


def _titles(row: Row) -> list[str]:
    """Return a row's cells as normalised titles, without the blank ones."""
    return list(filter(None, map(column_names.normalise_title, row.cells)))


def _is_total(row: Row) -> bool:
    return bool(column_names.TOTAL_LABEL.fullmatch(next(filter(None, row.cells), "")))


def _is_price(values: Floats) -> Bools:
    return (values >= MIN_PRICE) & (values <= MAX_PRICE)
