"""Hands pandas objects to the readers of files, as CSV in memory.

So a frame gets the checks that a file gets, and gives the same numbers.
"""

import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from monitor.analysis.report.request import GivenBook
from monitor.core.base.errors import InputError
from monitor.core.base.symbols import normalise
from monitor.files import (
    Factors,
    PositionsFile,
    PriceFile,
    ReadOptions,
    read_factors,
    read_positions_file,
)
from monitor.files.paths import PricePath, expand_paths
from monitor.files.positions.vocabulary import titles
from monitor.files.tables import column_names
from monitor.files.tables.date_formats import is_time

_FIRST_DATE_NUMBER = 19000101  # A whole number in an index is a row's number below this.
_SATURDAY = 5
_SAMPLE = 3  # So many labels show whether an index holds times.
_MAX_GROSS_WEIGHT = 10
_MAX_NET_WEIGHT = 2


def prices_of(given: Any) -> list[str | PricePath]:
    """The argument `prices`. Only None leaves it to a configuration."""
    sources = sources_of("prices", given)
    if given is not None and not sources:
        raise InputError("prices is empty")
    return sources


def sources_of(name: str, given: Any, symbol: str | None = None) -> list[str | PricePath]:
    """The tables in an argument: a path or a pandas object, or a list or a mapping of those."""
    if given is None or getattr(given, "empty", False) is True:
        return []
    if isinstance(given, str | os.PathLike):
        path = os.fspath(given)
        if symbol is None:
            return [path]
        return [each._replace(symbol=symbol) for each in expand_paths([path])]
    if isinstance(given, pd.Series):
        given = _frame_of_series(given, is_named=symbol is not None)
    if isinstance(given, pd.DataFrame):
        return [PricePath(Path(f"<{name}>"), symbol, _dated_csv(given))]
    parts: list[tuple[object, Any, str | None]]
    if isinstance(given, Mapping) and symbol is None:
        parts = [(key, each, normalise(str(key))) for key, each in given.items()]
    elif isinstance(given, list | tuple):
        parts = [(place, each, symbol) for place, each in enumerate(given)]
    else:
        raise InputError(
            f"{name} must be a DataFrame, a Series or a path, not {type(given).__name__}"
        )
    sources = []
    for key, part, own_symbol in parts:
        sources += sources_of(f"{name}[{key}]", part, own_symbol)
    return sources


def book_of(
    given: Any, options: ReadOptions, columns: Mapping[str, str], prices: Sequence[PriceFile]
) -> Path | GivenBook:
    """The argument `positions`. A book without a date is taken to be today's."""
    if isinstance(given, str | os.PathLike):
        return Path(given).expanduser()
    if isinstance(given, Mapping):
        given = pd.Series(dict(given), dtype=object)
    if isinstance(given, pd.Series):
        given = _frame_of_amounts(given)
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            "positions must be a Series, a mapping, a DataFrame or a path, "
            f"not {type(given).__name__}"
        )
    if given.empty:
        raise InputError("positions is empty")
    content = _csv(_with_plain_index(given, has_times=False))
    options = ReadOptions(decimal=".").over(options)
    file = read_positions_file(Path("<positions>"), options, columns, content=content)
    _refuse_priced_totals(file, {symbol for each in prices for symbol in each.symbols})
    return GivenBook("positions", file.book, time.time_ns())


def factors_of(given: Any, options: ReadOptions) -> tuple[str, Factors]:
    """The argument `factors`: its name for messages, and its returns."""
    files = expand_paths(sources_of("factors", given))
    if len(files) != 1:
        raise InputError(f"factors must be one table, not {len(files)}")
    return str(files[0].path), read_factors(files[0], options)


def _frame_of_series(series: pd.Series, is_named: bool) -> pd.DataFrame:
    """Its name is its symbol, unless a mapping's key or a level of its index gives that."""
    if series.name is not None and not is_named and series.index.nlevels == 1:
        return series.to_frame()
    fields = (*column_names.ADJUSTED, "dividends", "stocksplits", "dividend", "split")
    is_field = column_names.find_columns([str(series.name)], fields)
    return series.to_frame(series.name if is_field else "value")


def _frame_of_amounts(amounts: pd.Series) -> pd.DataFrame:
    """They are quantities, unless the name of the Series says what they are."""
    known = [title for role in ("quantity", "weight", "value") for title in titles(role)]
    title = amounts.name
    if not column_names.find_columns([str(title)], known):
        _refuse_likely_weights(amounts)
        title = "quantity"
    if amounts.index.nlevels == 1:
        amounts = amounts.rename_axis("symbol")
    return amounts.to_frame(title)


def _refuse_likely_weights(amounts: pd.Series) -> None:
    numbers = pd.to_numeric(amounts, errors="coerce").dropna().astype(float)
    are_small = numbers.abs().sum() <= _MAX_GROSS_WEIGHT and numbers.sum() <= _MAX_NET_WEIGHT
    are_percentages = abs(numbers.sum() - 100) < 0.1
    if (numbers % 1).any() and (are_small or are_percentages):
        raise InputError(
            "positions may be weights or quantities; say which, with "
            'pd.Series(positions, name="weight") or name="quantity"'
        )


def _refuse_priced_totals(file: PositionsFile, priced: set[str]) -> None:
    """A row with a label such as TOTAL is left out, which is wrong if that is a ticker."""
    for row in file.left_out:
        for label in map(normalise, row.text.split(", ")):
            if label in priced and column_names.TOTAL_LABEL.fullmatch(label):
                raise InputError(
                    f"positions has {label}, which reads as a total of its rows, but prices has "
                    "such a symbol: rename the symbol in both, or drop the row if it is a total"
                )


def _dated_csv(frame: pd.DataFrame) -> bytes:
    if frame.columns.nlevels > 1:
        # After reset_index(), the dates are a column whose second title is blank.
        plain = [title for title in frame.columns if not any(title[1:])]
        if plain:
            frame = frame.set_index(plain[0]).rename_axis(plain[0][0])
    frame = _with_plain_index(frame, has_times=True)
    for title, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.PeriodDtype):
            frame[title] = _times_of_periods(pd.PeriodIndex(frame[title]))
    return _csv(frame)


def _with_plain_index(frame: pd.DataFrame, has_times: bool) -> pd.DataFrame:
    """A new frame whose index has only what the columns lack, under titles that say what it is."""
    levels = []
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if isinstance(level, pd.PeriodIndex):
            level = _times_of_periods(level)
        if level.name is None and not _are_row_numbers(level):
            if has_times and any(is_time(str(label)) for label in level[:_SAMPLE]):
                level = level.rename("date")
            elif not column_names.find_columns(list(map(str, frame.columns)), column_names.SYMBOL):
                level = level.rename("symbol")
        if level.name is not None and level.name not in frame.columns:
            levels.append(level)
    return frame.set_index(levels) if levels else frame.reset_index(drop=True)


def _are_row_numbers(level: pd.Index) -> bool:
    return bool(pd.api.types.is_integer_dtype(level) and level.max() < _FIRST_DATE_NUMBER)


def _times_of_periods(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    """A week or a month has its price on its last weekday, or today if it is not over."""
    starts = periods.to_timestamp()
    dates = periods.to_timestamp(how="end").normalize()
    if (starts != starts.normalize()).any():
        return starts
    ends_on_weekend = (dates.day_of_week >= _SATURDAY) & (dates > starts)
    dates = dates.where(~ends_on_weekend, dates - pd.offsets.BDay())
    today = pd.Timestamp.today().normalize()
    return dates.where((dates < today) | (starts > today), today)


def _csv(frame: pd.DataFrame) -> bytes:
    has_index = frame.index.names != [None]
    text: str = frame.to_csv(index=has_index, lineterminator="\n")
    return text.encode(errors="replace")
