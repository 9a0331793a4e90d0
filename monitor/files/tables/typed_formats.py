"""Reads the formats whose cells have types: JSON, xlsx and Parquet.

Their values are converted to text, so that the rest of the readers treat all formats alike.
"""

import importlib
import json
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from decimal import Decimal
from itertools import chain
from typing import IO, Any

import msgspec

from monitor.core.base.errors import InputError
from monitor.files.tables.rows import CELLS_PER_BATCH, RowBatch, to_batches
from monitor.files.tables.size_limits import (
    MAX_COLUMNS,
    MAX_JSON_ARRAY,
    MEGABYTE,
    Limits,
    check_expansion,
    too_many_columns,
)
from monitor.files.tables.xlsx_checks import check_workbook

log = logging.getLogger(__name__)

_MAX_SHEET_ROWS = 1 << 20  # Excel has no more.
_MAX_SHEET_CELLS = 25_000_000  # This includes the blank ones before each row's last value.
_MAX_PARQUET_EXPANSION = 100
_LONG_TEXT = 1000  # A batch of shorter texts always fits in memory.

JsonRecord = tuple[int, dict[str, Any]]  # a line number and the object found there


def json_records(
    name: str, chunks: Iterator[str], is_multiline_array: bool, limits: Limits
) -> Iterator[JsonRecord]:
    """Yield the objects of a JSON Lines file, or of a file that is one JSON array.

    Each comes with the line on which its top-level JSON value starts, so all the objects of an
    array share one line.
    """
    documents: Iterable[str]
    if is_multiline_array:
        documents = [_whole_array(name, chunks)]
    else:
        documents = (line for chunk in chunks for line in chunk[:-1].split("\n"))
    for line, text in enumerate(documents, 1):
        if not text.strip():
            continue
        if limits.cells:
            limits.check_cells(name, text.count(","))
        try:
            try:
                value = msgspec.json.decode(text)
            except msgspec.DecodeError:
                value = json.loads(text)  # this is slower than msgspec, but accepts NaN
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{name}, line {line + getattr(error, 'lineno', 1) - 1}: is not JSON with one"
                f" object a line, or one array of objects: {getattr(error, 'msg', error)}"
            ) from None
        records = value if isinstance(value, list) else [value]
        for record in records:
            if not isinstance(record, dict):
                raise InputError(f"{name}, line {line}: {str(record)[:40]} is not a JSON object")
            yield line, record


def _whole_array(name: str, chunks: Iterator[str]) -> str:
    kept = []
    size = 0
    for chunk in chunks:
        kept.append(chunk)
        size += len(chunk)
        if size > MAX_JSON_ARRAY:
            raise InputError(
                f"{name}: is one JSON array of over {MAX_JSON_ARRAY // MEGABYTE} MB, which is the"
                " limit; write one object on each line"
            )
    return "".join(kept)


def json_keys(name: str, records: Iterable[JsonRecord], limits: Limits) -> list[str]:
    """Return the keys of all the objects, in the order in which they first occur."""
    keys: dict[str, Any] = {}
    for count, (_, record) in enumerate(records, 1):
        keys.update(record)
        limits.check_rows(name, count)
        if len(keys) > MAX_COLUMNS:
            raise too_many_columns(name)
    return list(keys)


def read_json(keys: list[str], records: Iterable[JsonRecord]) -> Iterator[RowBatch]:
    """Turn JSON objects into rows, below a header on line 0 that holds the keys."""
    rows = (
        (line, ["" if value is None else str(value) for value in map(record.get, keys)])
        for line, record in records
    )
    return to_batches(chain([(0, keys)], rows))


def read_xlsx(
    name: str, stream: IO[bytes], size: int, limits: Limits, warn: bool
) -> Iterator[RowBatch]:
    """Read the first sheet that holds a table. With `warn`, warn if other sheets are left out."""
    with _open_sheets(name, stream, size, limits) as sheets:
        tables = list(filter(_holds_table, sheets)) or sheets
        if warn and len(tables) > 1:
            log.warning("%s: of %d sheets, only %r is read", name, len(tables), tables[0].title)
        yield from to_batches(_sheet_rows(name, tables[0]))


def read_sheets(
    name: str, stream: IO[bytes], size: int, limits: Limits
) -> dict[str, list[tuple[int, list[str]]]]:
    """Return the rows of each visible sheet that has any, by its title."""
    by_title: dict[str, list[tuple[int, list[str]]]] = {}
    cells = 0
    with _open_sheets(name, stream, size, limits) as sheets:
        for sheet in (sheet for sheet in sheets if sheet.sheet_state == "visible"):
            sheet.reset_dimensions()
            for line, row in _sheet_rows(name, sheet):
                cells += len(row)
                limits.check_cells(name, cells)
                if any(map(str.strip, row)):
                    by_title.setdefault(sheet.title, []).append((line, row))
    return by_title


@contextmanager
def _open_sheets(name: str, stream: IO[bytes], size: int, limits: Limits) -> Iterator[list[Any]]:
    with _optional_library(name, "openpyxl", "xlsx") as openpyxl:
        check_workbook(name, stream, size, limits)
        # openpyxl warns about styles, which do not matter here.
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        with closing(workbook):
            yield workbook.worksheets


def _sheet_rows(name: str, sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """Yield a sheet's rows. One cell far from the rest stands for all the blank ones before it."""
    cells = 0
    for line, row in enumerate(sheet.rows, 1):
        cells += len(row)
        if line > _MAX_SHEET_ROWS or cells > _MAX_SHEET_CELLS:
            raise InputError(
                f"{name}: its sheet spans over {_MAX_SHEET_ROWS:,} rows or {_MAX_SHEET_CELLS:,}"
                " cells, which is the limit; delete any stray cells, or save it as CSV"
            )
        yield line, ["" if cell.value is None else _cell_text(cell) for cell in row]


def _holds_table(sheet: Any) -> bool:
    """Whether a sheet is visible and at least two of its first rows have several values."""
    sheet.reset_dimensions()  # some programs record a sheet's size wrongly
    rows = sheet.iter_rows(max_row=100, values_only=True)
    filled = [row for row in rows if len(row) - row.count(None) > 1]
    return sheet.sheet_state == "visible" and len(filled) > 1


def _cell_text(cell: Any) -> str:
    """Return a spreadsheet cell as text, with no time on a date and a % sign on a percentage."""
    value = cell.value
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if type(value) in (int, float) and "%" in cell.number_format.replace('"%"', ""):
        return f"{Decimal(str(value)).scaleb(2):f}%"
    return str(value)


def read_parquet(name: str, stream: IO[bytes], size: int, limits: Limits) -> Iterator[RowBatch]:
    """Read the columns that are not nested, below a header on line 0 that holds their names."""
    with _optional_library(name, "pyarrow.parquet", "parquet") as parquet:
        file = parquet.ParquetFile(stream)
        keys = [field.name for field in file.schema_arrow if not field.type.num_fields]
        limits.check_rows(name, file.metadata.num_rows)
        _check_parquet_size(name, size, _stated_size(file.metadata), limits)
        encoded = parquet.ParquetFile(stream, metadata=file.metadata, read_dictionary=keys)
        _check_parquet_size(name, size, _size_of_long_texts(encoded), limits)
        # pandas saves an unnamed index as __index_level_0__, which is given a blank title here.
        yield from to_batches([(0, ["" if key.startswith("__index_") else key for key in keys])])
        line = 1
        expanded = 0
        for arrow_batch in file.iter_batches(
            CELLS_PER_BATCH // len(keys) + 1, columns=keys, use_threads=False
        ):
            expanded += sum(each.nbytes for each in arrow_batch.columns if _is_text(each.type))
            _check_parquet_size(name, size, expanded, limits)
            columns = [
                [text or "" for text in column.cast("string").to_pylist()]
                for column in arrow_batch.columns
            ]
            cells = list(chain.from_iterable(zip(*columns, strict=True)))
            lines = range(line, line + len(arrow_batch))
            yield RowBatch(lines, cells, len(keys), [len(keys)] * len(lines))
            line += len(arrow_batch)


def _check_parquet_size(name: str, packed: int, expanded: int, limits: Limits) -> None:
    limits.check_size(name, expanded)
    check_expansion(name, packed, expanded, _MAX_PARQUET_EXPANSION)


def _stated_size(metadata: Any) -> int:
    """Return the bytes that a Parquet file unpacks to, counting at least one for each cell."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    unpacked = sum(group.total_byte_size for group in groups)
    return int(max(unpacked, metadata.num_rows * metadata.num_columns))


def _size_of_long_texts(file: Any) -> int:
    """Return the most bytes that the long texts in a file's dictionaries could expand to.

    A dictionary stores a text once for any number of rows. It comes whole with a group's first row.
    """
    compute = importlib.import_module("pyarrow.compute")
    names = [field.name for field in file.schema_arrow if hasattr(field.type, "index_type")]
    size = 0
    for group in range(file.num_row_groups if names else 0):
        first_row = next(file.iter_batches(1, [group], names, use_threads=False), None)
        for column in first_row.columns if first_row else []:
            lengths = compute.binary_length(column.dictionary.cast("string"))
            longest = compute.max(lengths).as_py() or 0
            if longest > _LONG_TEXT:
                size += longest * file.metadata.row_group(group).num_rows
    return size


def _is_text(arrow_type: Any) -> bool:
    return str(arrow_type).endswith(("string", "binary"))


@contextmanager
def _optional_library(name: str, module: str, extra: str) -> Iterator[Any]:
    """Import a library that an extra installs, and report its failures as input errors."""
    try:
        library = importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{name}: reading {extra} files needs an extra: pip install 'beta-monitor[{extra}]'"
        ) from None
    try:
        yield library
    except InputError:
        raise
    except Exception as error:  # a damaged file can cause an exception of any type
        raise InputError(f"{name}: is not a readable {extra} file: {error}") from None
