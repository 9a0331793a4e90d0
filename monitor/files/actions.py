"""Reads files of corporate actions: splits, dividends, changes of symbol and mergers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

from monitor.core.base.errors import InputError
from monitor.core.base.events import Action, Merger
from monitor.core.base.mergers import merger_of
from monitor.core.base.one_action import is_same_amount
from monitor.core.base.units import to_datetime
from monitor.files.paths import PricePath, expand_paths
from monitor.files.tables import column_names
from monitor.files.tables.numbers import NumberReader, is_number
from monitor.files.tables.options import DEFAULTS, ReadOptions
from monitor.files.tables.rows import Row
from monitor.files.tables.table import Table, format_names
from monitor.files.tables.time_column import TimeColumn

_DATE_TITLES = ("exdate", "exdividenddate", "effectivedate", "date", "datum", *column_names.TIME)
_SYMBOL_TITLES = (*column_names.SYMBOL, *column_names.MAYBE_SYMBOL)
_SPLIT_TITLES = (
    "split",
    "splits",
    "stocksplits",
    "splitratio",
    "splitfactor",
    "splitcoefficient",
)
_DIVIDEND_TITLES = (
    "dividend",
    "dividends",
    "dividendamount",
    "cashdividend",
    "divcash",
    "dividende",
)
_RATIO = re.compile(r"([\d.,]+)[ -]*(?::|/|for)[ -]*([\d.,]+)", re.IGNORECASE)

# Fewer words mean a missing symbol than mean a missing number, since NA and NAN are tickers.
_NO_SYMBOL = re.compile(r"\W*|n/a|null|none", re.IGNORECASE)

_Key = tuple[date, str]  # An action's date and its symbol.


@dataclass
class _Declared:
    """What the files so far declare."""

    # Each has the "split", the "dividend" or both.
    amounts: dict[_Key, dict[str, float]] = field(default_factory=dict)
    renames: dict[_Key, str] = field(default_factory=dict)
    mergers: dict[_Key, Merger] = field(default_factory=dict)


class _ActionColumns(NamedTuple):
    """Where a file of actions keeps each field. It has one kind of action at least."""

    date: int
    symbol: int | None
    split: int | None
    dividend: int | None
    rename: int | None
    into: int | None
    ratio: int | None  # A merger's. In a file without `into`, that title means a split.
    cash: int | None

    @property
    def amounts(self) -> list[int]:
        columns = [self.split, self.dividend]
        if self.into is not None:
            columns += [self.ratio, self.cash]
        return [column for column in columns if column is not None]


def read_actions(
    paths: Path | Sequence[str | PricePath], options: ReadOptions = DEFAULTS
) -> list[Action]:
    """Return one action for each symbol and ex-date, oldest first. Renames and mergers are apart.

    Give one path, or any number of files, folders and patterns, with or without SYMBOL=.
    """
    declared = _Declared()
    files = [PricePath(paths)] if isinstance(paths, Path) else expand_paths(paths)
    for file in files:
        _ActionsReader(file, options, declared).read()
    actions = [
        Action(symbol, day, parts.get("split", 1.0), parts.get("dividend", 0.0))
        for (day, symbol), parts in declared.amounts.items()
    ]
    for (day, symbol), new in declared.renames.items():
        actions.append(Action(symbol, day, rename=new))
    for (day, symbol), merger in declared.mergers.items():
        actions.append(Action(symbol, day, merger=merger))
    return sorted(actions, key=lambda action: (action.ex_date, action.symbol))


class _ActionsReader:
    """Adds one file's actions to those that the files before have declared."""

    def __init__(self, file: PricePath, options: ReadOptions, declared: _Declared) -> None:
        self._file = file
        self._declared = declared
        self._table = file.table(options)
        header, self._columns = _find_header(self._table)
        self._table.set_header(header)
        self._times = TimeColumn(self._table, [self._columns.date])
        self._numbers = NumberReader(self._table, self._columns.amounts)
        self._has_prices = any("close" in title.lower() for title in header.cells)
        self._stated_symbols: set[str] = set()

    def read(self) -> None:
        table = self._table
        for row in table.rows(table.header.line):
            text = row.cell(self._columns.date)
            parsed = self._times.parse_cell(text, row.line)
            if parsed:
                self._read_row(row, to_datetime(parsed.local_time).date())
            elif not self._may_be_skipped(row):
                raise table.error(row.line, self._columns.date, f"{text[:40]!r} is not a date")

    def _may_be_skipped(self, row: Row) -> bool:
        """Whether a row with no valid date is the header again, a total or a note."""
        columns = self._columns
        if row.cells == self._table.header.cells:
            return True
        if row.cell(columns.symbol) and (row.cell(columns.rename) or row.cell(columns.into)):
            return False
        if any(map(column_names.TOTAL_LABEL.fullmatch, row.cells)):
            return True
        cells = [row.cell(column) for column in columns.amounts]
        has_amount = any(is_number(cell) or _RATIO.fullmatch(cell) for cell in cells)
        return not row.cell(columns.date)[:1].isdigit() and not has_amount

    def _read_row(self, row: Row, ex_date: date) -> None:
        table = self._table
        columns = self._columns
        table.check_width(row)
        for column in (*columns.amounts, columns.rename, columns.into):
            if row.cell(column).startswith("#"):
                raise table.error(row.line, column, f"holds the error {row.cell(column)[:40]}")
        symbol = self._read_symbol(row)
        dividend = self._numbers.read_cell(row, columns.dividend)
        split = _read_split(self._numbers, row, columns.split)
        # yfinance writes 0 for "no split", but then it also fills in the dividend.
        if split == 0 and math.isnan(dividend):
            cause = f"{row.cell(columns.split)!r} is not a split"
            raise table.error(row.line, columns.split, cause)
        if not _NO_SYMBOL.fullmatch(row.cell(columns.rename)):
            self._add_rename(row, ex_date, symbol)
        elif columns.into is None and math.isnan(split) and math.isnan(dividend):
            self._refuse_cash(row)
        if merger := self._read_merger(row, symbol):
            self._add_merger(row, ex_date, symbol, merger, split)
            split = math.nan
        # A split of 1 declares that a move was real, but vendors also put it beside every price.
        is_denial = math.isnan(dividend) and not self._has_prices and not row.cell(columns.rename)
        if split != 1 or is_denial:
            self._add_amount(row, ex_date, symbol, "split", split)
        self._add_amount(row, ex_date, symbol, "dividend", dividend)

    def _read_symbol(self, row: Row) -> str:
        given = self._file.symbol
        column = self._columns.symbol
        if column is None:
            return self._file.own_symbol()
        stated = self._table.parse_symbol(row.cell(column), row.line, column)
        self._stated_symbols.add(stated)
        if given and len(self._stated_symbols) > 1:
            names = format_names(sorted(self._stated_symbols))
            raise self._table.error(row.line, column, f"holds {names}, so leave out {given}=")
        return given or stated

    def _add_rename(self, row: Row, ex_date: date, symbol: str) -> None:
        column = self._columns.rename
        new = self._table.parse_symbol(row.cell(column), row.line, column)
        if new == symbol:
            raise self._table.error(row.line, column, f"renames {symbol} to itself")
        earlier = self._declared.renames.setdefault((ex_date, symbol), new)
        if earlier != new:
            cause = f"{symbol} is already renamed to {earlier} on {ex_date}"
            raise self._table.error(row.line, column, cause)

    def _refuse_cash(self, row: Row) -> None:
        """Cash alone may be a dividend or the price of a takeover, and those are far apart."""
        if is_number(row.cell(self._columns.cash)):
            cause = "a merger needs the column into, even if blank; a dividend goes under dividend"
            raise self._table.error(row.line, self._columns.cash, cause)

    def _read_merger(self, row: Row, symbol: str) -> Merger | None:
        columns = self._columns
        if columns.into is None:
            return None
        into = None
        if not _NO_SYMBOL.fullmatch(row.cell(columns.into)):
            into = self._table.parse_symbol(row.cell(columns.into), row.line, columns.into)
        ratio = _or_zero(_read_split(self._numbers, row, columns.ratio))
        cash = _or_zero(self._numbers.read_cell(row, columns.cash))
        if not (into or ratio or cash):
            return None
        try:
            return merger_of(symbol, into, ratio, cash)
        except InputError as error:
            raise self._table.error(row.line, columns.into, str(error)) from None

    def _add_merger(
        self, row: Row, ex_date: date, symbol: str, merger: Merger, split: float
    ) -> None:
        columns = self._columns
        has_rename = not _NO_SYMBOL.fullmatch(row.cell(columns.rename))
        if has_rename or _or_zero(split) not in (0, 1):
            cause = "a merger's row has no split and no rename: its shares go under ratio"
            raise self._table.error(row.line, columns.into, cause)
        if self._declared.mergers.setdefault((ex_date, symbol), merger) != merger:
            cause = f"{symbol} already has another merger on {ex_date}"
            raise self._table.error(row.line, columns.into, cause)

    def _add_amount(self, row: Row, ex_date: date, symbol: str, kind: str, value: float) -> None:
        """Add a "split" or a "dividend", unless it is missing or zero."""
        column = self._columns.split if kind == "split" else self._columns.dividend
        if value < 0:
            raise self._table.error(row.line, column, f"a {kind} cannot be negative")
        if math.isnan(value) or value == 0:
            return
        earlier = self._declared.amounts.setdefault((ex_date, symbol), {}).setdefault(kind, value)
        if not is_same_amount(earlier, value):
            cause = f"{symbol} already has a {kind} of {earlier:g} on {ex_date}; give one in all"
            raise self._table.error(row.line, column, cause)


def _find_header(table: Table) -> tuple[Row, _ActionColumns]:
    for row in table.first_rows:
        day = column_names.first_column(row.cells, _DATE_TITLES)
        symbol = column_names.first_column(row.cells, _SYMBOL_TITLES)
        into = column_names.first_column(row.cells, ["into"])
        ratio = column_names.first_column(row.cells, ["ratio"])
        cash = column_names.first_column(row.cells, ["cash"])
        split = column_names.first_column(row.cells, _SPLIT_TITLES)
        if into is None and split is None:
            split = ratio
        dividend = column_names.first_column(row.cells, _DIVIDEND_TITLES)
        rename = column_names.first_column(row.cells, ["rename"])
        has_action = any(column is not None for column in (split, dividend, rename, into))
        if day is not None and has_action:
            return row, _ActionColumns(day, symbol, split, dividend, rename, into, ratio, cash)
    raise InputError(
        f"{table.name}: needs a header such as date,symbol,split,dividend"
        " or date,symbol,into,ratio,cash,"
        f" but starts with {format_names(table.first_rows[0].cells)}"
    )


def _or_zero(amount: float) -> float:
    return 0.0 if math.isnan(amount) else amount


def _read_split(numbers: NumberReader, row: Row, column: int | None) -> float:
    """Read a split as new shares per old share. It may be written 4, 4:1, 4/1 or 4-for-1."""
    ratio = _RATIO.fullmatch(row.cell(column))
    if column is None or not ratio:
        return numbers.read_cell(row, column)
    new = numbers.parse(ratio[1], row.line, column)
    old = numbers.parse(ratio[2], row.line, column)
    if not (1e-9 < new < 1e9 and 1e-9 < old < 1e9):
        raise numbers.table.error(row.line, column, f"{ratio[0][:40]!r} is not a split")
    return new / old
