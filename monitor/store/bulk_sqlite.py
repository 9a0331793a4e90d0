"""Betas as the image of a small SQLite database, from which one statement copies them.

NumPy lays the image out as https://www.sqlite.org/fileformat2.html describes. Page 1 holds the
schema, page 2 is the root of the only table's B-tree, and the other pages are its leaves. Every
record is padded to the same size, so that they form one array. SQLite only ever reads the image,
and writes the real table itself.
"""

import sqlite3
import struct
from collections.abc import Iterable, Sequence
from contextlib import closing
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy.exc import DBAPIError

from monitor.core.base.units import Ints, to_datetime
from monitor.core.estimators.table import Betas
from monitor.store.bulk import Packed, SqlStatement
from monitor.store.schema import BETA_NUMBERS

# Before version 3.36, SQLite was usually built without a way to read an image.
IS_AVAILABLE = hasattr(sqlite3.Connection, "deserialize")
TIME_FORMAT = "%Y-%m-%d %H:%M:%S.%f"  # SQLite has no type for times. This is SQLAlchemy's text.

_PAGE = 2**16
# These are the kinds of page in a table's B-tree.
_LEAF = 13
_INTERIOR = 5
# A record's header gives each value's serial type. Text of n bytes has _TEXT + 2 * n.
_INT32 = 4
_DOUBLE = 7
_BLOB = 12
_TEXT = 13
_TIME_BYTES = 26

_COLUMNS = ", ".join(["as_of", "observations", *BETA_NUMBERS, "symbol"])
# With OR FAIL, SQLite keeps no journal for undoing this one statement. The transaction is undone.
_COPY = (
    f"INSERT OR FAIL INTO beta_snapshots (model, benchmark, {_COLUMNS}) SELECT ?, ?, {_COLUMNS} "
    "FROM image.new_betas WHERE rowid BETWEEN ? AND ? ON CONFLICT DO NOTHING"
)

_Array = NDArray[Any]


def pack(tables: Sequence[Betas]) -> Packed:
    """The tables must have from two to a million rows in all."""
    statements: list[SqlStatement] = []
    first = 0
    for table in tables:
        last = first + len(table.symbols) - 1
        statements.append((_COPY, (table.model, table.benchmark, first, last)))
        first = last + 1
    return Packed(statements, _image(_cells(tables)))


def attach(connection: sa.Connection, image: bytes) -> None:
    """Put an image in place of the last one. SQLite allows that only between transactions."""
    driver = connection.connection.driver_connection
    assert driver
    try:
        driver.deserialize(image, name="image")
    except sqlite3.Error as error:
        raise DBAPIError(None, None, error) from error


def _cells(tables: Sequence[Betas]) -> _Array:
    """A leaf's cell for each row: its record's size, its rowid, and the record."""
    symbols, lengths = _padded(chain.from_iterable(table.symbols for table in tables))
    as_of = np.concatenate([table.as_of for table in tables])
    times, which = np.unique(as_of, return_inverse=True)
    texts = np.array([f"{to_datetime(time):{TIME_FORMAT}}" for time in times.tolist()], "S")
    types = [_TEXT + 2 * _TIME_BYTES, _INT32, *[_DOUBLE] * len(BETA_NUMBERS)]
    header = bytes([1 + len(types) + 4, *types])  # It starts with its own size.
    layout = [
        ("size", "S2"),
        ("rowid", "S3"),
        ("header", f"S{len(header)}"),
        ("symbol_type", "S2"),
        ("padding_type", "S2"),
        ("as_of", f"S{_TIME_BYTES}"),
        ("observations", ">i4"),
        ("numbers", f"({len(BETA_NUMBERS)},)>f8"),  # SQLite reads NaN as NULL.
        ("symbol_and_padding", symbols.dtype.str),
    ]
    cells = np.empty(len(symbols), layout)
    cells["size"] = _varints(np.array([cells.itemsize - 5]), 2)
    cells["rowid"] = _varints(np.arange(len(cells)), 3)
    cells["header"] = header
    cells["symbol_type"] = _varints(_TEXT + 2 * lengths, 2)
    cells["padding_type"] = _varints(_BLOB + 2 * (symbols.itemsize - lengths), 2)
    cells["as_of"] = texts[which]
    cells["observations"] = np.concatenate([table.observations for table in tables])
    numbers = np.hstack([[table.values[name] for name in BETA_NUMBERS] for table in tables])
    cells["numbers"] = numbers.T
    cells["symbol_and_padding"] = symbols
    return cells


def _padded(symbols: Iterable[str]) -> tuple[_Array, Ints]:
    """The symbols in UTF-8, padded to one width with whatever follows each, and their lengths."""
    text = "\n".join([*symbols, ""]).encode()
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    lengths = np.diff(ends, prepend=-1) - 1
    width = int(lengths.max())
    windows: _Array = np.ndarray(len(text), f"V{width}", text + bytes(width), strides=(1,))
    return windows[ends - lengths], lengths


def _image(cells: _Array) -> bytes:
    # A page has 8 bytes of header and 2 for each cell. The root must have two leaves or more.
    per_leaf = min((_PAGE - 8) // (cells.itemsize + 2), (len(cells) + 1) // 2)
    leaves = [cells[start : start + per_leaf] for start in range(0, len(cells), per_leaf)]
    pages = 2 + len(leaves)
    # The root gives each leaf's page number and highest rowid, but for the last only the number.
    branches = np.empty(len(leaves) - 1, [("page", ">u4"), ("rowid", "S3")])
    branches["page"] = np.arange(3, pages)
    branches["rowid"] = cells["rowid"][per_leaf - 1 : -1 : per_leaf]
    first_page = bytearray(_first_page())
    struct.pack_into(">I", first_page, 28, pages)
    parts = [first_page, *_page(_INTERIOR, branches, struct.pack(">I", pages))]
    for leaf in leaves:
        parts += _page(_LEAF, leaf)
    return b"".join(parts)


def _page(kind: int, cells: _Array, last_child: bytes = b"") -> tuple[Any, ...]:
    """The parts of a page: the header, each cell's offset, unused space, and the cells."""
    start = _PAGE - cells.nbytes
    header = struct.pack(">BHHHB", kind, 0, len(cells), start, 0) + last_child
    offsets = np.arange(start, _PAGE, cells.itemsize).astype(">u2")
    return header, offsets, bytes(start - len(header) - offsets.nbytes), cells.view(np.uint8)


def _varints(numbers: Ints, width: int) -> _Array:
    """Each number in `width` bytes of seven bits. The eighth bit says that another byte follows."""
    digits = np.empty((len(numbers), width), np.uint8)
    for place in range(width):
        seven_bits = (numbers >> (7 * place)) & 0x7F
        eighth_bit = 0x80 if place else 0
        digits[:, -1 - place] = seven_bits | eighth_bit
    return digits.view(f"S{width}")[:, 0]


@cache
def _first_page() -> bytes:
    with closing(sqlite3.connect(":memory:")) as empty:
        empty.execute(f"PRAGMA page_size = {_PAGE}")
        empty.execute("PRAGMA auto_vacuum = NONE")  # It would put a page ahead of the root.
        empty.execute(f"CREATE TABLE new_betas ({_COLUMNS}, padding)")
        return empty.serialize()[:_PAGE]
