"""Reads files of corporate actions: splits, dividends and changes of symbol."""

import math
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from monitor.core.base.errors import InputError
from monitor.core.base.events import Action
from monitor.core.base.units import to_datetime
from monitor.files.paths import PricePath, expand_paths, symbol_from_file_name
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
    "ratio",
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

# For each ex-date and symbol, this holds the "split", the "dividend" or both.
_Amounts = dict[tuple[date, str], dict[str, float]]
# For each date and old symbol, this holds the new symbol.
_Renames = dict[tuple[date, str], str]


def read_actions(paths: Path | Sequence[str], options: ReadOptions = DEFAULTS) -> list[Action]:
    """Return one action for each symbol and ex-date, oldest first. A rename is an action apart.

    Give one path, or any number of files, folders and patterns, with or without SYMBOL=.
    """
    amounts: _Amounts = {}
    renames: _Renames = {}
    for price_path in [PricePath(paths)] if isinstance(paths, Path) else expand_paths(paths):
        _read_file(price_path, options, amounts, renames)
    actions = [
        Action(symbol, day, parts.get("split", 1.0), parts.get("dividend", 0.0))
        for (day, symbol), parts in amounts.items()
    ]
    actions += [Action(symbol, day, rename=new) for (day, symbol), new in renames.items()]
    return sorted(actions, key=lambda action: (action.ex_date, action.symbol))


def _read_file(
    price_path: PricePath, options: ReadOptions, amounts: _Amounts, renames: _Renames
) -> None:
    """Add a file's actions to those of the files before it."""
    table = Table(price_path.path, options)
    date_column, symbol_column, split_column, dividend_column, rename_column = _find_header(table)
    times = TimeColumn(table, [date_column])
    numbers = NumberReader(
        table, [column for column in (split_column, dividend_column) if column is not None]
    )
    stated_symbols: set[str] = set()
    has_prices = any("close" in title.lower() for title in table.header.cells)
    for row in table.rows(table.header.line):
        text = row.cell(date_column)
        parsed = times.parse_cell(text, row.line)
        if not parsed:
            renames_a_symbol = row.cell(symbol_column) and row.cell(rename_column)
            is_header = row.cells == table.header.cells
            if is_header or (
                not renames_a_symbol and _is_total_or_note(row, text, split_column, dividend_column)
            ):
                continue
            raise table.error(row.line, date_column, f"{text[:40]!r} is not a date")
        table.check_width(row)
        for column in split_column, dividend_column, rename_column:
            if row.cell(column).startswith("#"):
                raise table.error(row.line, column, f"holds the error {row.cell(column)[:40]}")
        if symbol_column is None:
            symbol = price_path.symbol or symbol_from_file_name(price_path.path)
        else:
            symbol = table.parse_symbol(row.cell(symbol_column), row.line, symbol_column)
            stated_symbols.add(symbol)
            if price_path.symbol and len(stated_symbols) > 1:
                names = format_names(sorted(stated_symbols))
                cause = f"holds {names}, so leave out {price_path.symbol}="
                raise table.error(row.line, symbol_column, cause)
            symbol = price_path.symbol or symbol
        dividend = numbers.read_cell(row, dividend_column)
        split = _read_split(numbers, row, split_column)
        # yfinance writes 0 for "no split", but then it also fills in the dividend.
        if split == 0 and math.isnan(dividend):
            raise table.error(row.line, split_column, f"{row.cell(split_column)!r} is not a split")
        ex_date = to_datetime(parsed.local_time).date()
        # Fewer words mean a missing value here than among numbers, since NA and NAN are tickers.
        if not re.fullmatch(r"\W*|n/a|null|none", row.cell(rename_column), re.IGNORECASE):
            new = table.parse_symbol(row.cell(rename_column), row.line, rename_column)
            if new == symbol:
                raise table.error(row.line, rename_column, f"renames {symbol} to itself")
            if (other := renames.setdefault((ex_date, symbol), new)) != new:
                cause = f"{symbol} is already renamed to {other} on {ex_date}"
                raise table.error(row.line, rename_column, cause)
        # A split of 1 declares that a move was real, but vendors also put it beside every price.
        is_denial = math.isnan(dividend) and not has_prices and not row.cell(rename_column)
        for kind, column, value, no_effect in (
            ("split", split_column, split, (0,) if is_denial else (0, 1)),
            ("dividend", dividend_column, dividend, (0,)),
        ):
            if value < 0:
                raise table.error(row.line, column, f"a {kind} cannot be negative")
            if math.isnan(value) or value in no_effect:
                continue
            earlier = amounts.setdefault((ex_date, symbol), {}).setdefault(kind, value)
            if earlier != value:
                raise table.error(
                    row.line,
                    column,
                    f"{symbol} already has a {kind} of {earlier:g} on {ex_date}; give one in all",
                )


def _find_header(table: Table) -> tuple[int, int | None, int | None, int | None, int | None]:
    """Set `table.header`, and return the date, symbol, split, dividend and rename columns."""
    for row in table.first_rows:
        day, symbol, split, dividend, rename = (
            next(iter(column_names.find_columns(row.cells, titles)), None)
            for titles in (
                _DATE_TITLES,
                _SYMBOL_TITLES,
                _SPLIT_TITLES,
                _DIVIDEND_TITLES,
                ["rename"],
            )
        )
        if day is not None and {split, dividend, rename} != {None}:
            table.header = row
            return day, symbol, split, dividend, rename
    raise InputError(
        f"{table.name}: needs a header such as date,symbol,split,dividend,"
        f" but starts with {format_names(table.first_rows[0].cells)}"
    )


def _is_total_or_note(row: Row, date_text: str, *amount_columns: int | None) -> bool:
    """Whether a row with no valid date is a total or a note, and so may be skipped."""
    if any(map(column_names.TOTAL_LABEL.fullmatch, row.cells)):
        return True
    cells = [row.cell(column) for column in amount_columns]
    has_amount = any(is_number(cell) or _RATIO.fullmatch(cell) for cell in cells)
    return not date_text[:1].isdigit() and not has_amount


def _read_split(numbers: NumberReader, row: Row, column: int | None) -> float:
    """Read a split as new shares per old share. It may be written 4, 4:1, 4/1 or 4-for-1."""
    ratio = _RATIO.fullmatch(row.cell(column))
    if column is None or not ratio:
        return numbers.read_cell(row, column)
    new, old = (numbers.parse(part, row.line, column) for part in ratio.groups())
    if not (1e-9 < new < 1e9 and 1e-9 < old < 1e9):
        raise numbers.table.error(row.line, column, f"{ratio[0][:40]!r} is not a split")
    return new / old
