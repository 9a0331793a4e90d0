"""Betas as arrays in PostgreSQL's binary format, which one statement turns into rows."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.estimators.table import Betas
from monitor.store.bulk import Packed, SqlStatement
from monitor.store.schema import BETA_NUMBERS


class _ItemType(NamedTuple):
    oid: int  # PostgreSQL's number for the type.
    layout: str


_INTEGER = _ItemType(23, ">i4")
_DOUBLE = _ItemType(701, ">f8")
_TIME = _ItemType(1184, ">i8")
_YEAR_2000 = 946_684_800 * 10**6  # PostgreSQL counts microseconds from then.

_INSERT = (
    "INSERT INTO beta_snapshots (model, benchmark, symbol, as_of, observations, "
    f"{', '.join(BETA_NUMBERS)}) SELECT %s, %s, unnest(string_to_array(%s, chr(10))), "
    "unnest(%b::timestamptz[]), unnest(%b::integer[]), "
    + ", ".join(["nullif(unnest(%b::float8[]), 'NaN')"] * len(BETA_NUMBERS))
    + " ON CONFLICT DO NOTHING"
)


class _BinaryArray(bytes):
    """A parameter that is sent as it is, and takes its type from the statement."""


def pack(tables: Sequence[Betas]) -> Packed:
    return Packed([_statement(table) for table in tables])


def register(connection: Any, _: object) -> None:
    """Teach a new connection of the driver to send these arrays."""
    from psycopg import adapt, pq

    class Dumper(adapt.Dumper):
        format = pq.Format.BINARY

        def dump(self, array: bytes) -> bytes:
            return array

    connection.adapters.register_dumper(_BinaryArray, Dumper)


def _statement(table: Betas) -> SqlStatement:
    numbers = (table.values[name] for name in BETA_NUMBERS)
    return _INSERT, (
        table.model,
        table.benchmark,
        "\n".join(table.symbols),  # A symbol has only printable characters.
        _array(table.as_of // 1000 - _YEAR_2000, _TIME),
        _array(table.observations, _INTEGER),
        *(_array(np.where(np.isinf(each), np.nan, each), _DOUBLE) for each in numbers),
    )


def _array(values: NDArray[Any], item_type: _ItemType) -> _BinaryArray:
    items = np.empty(len(values), [("size", ">i4"), ("value", item_type.layout)])
    items["size"] = np.dtype(item_type.layout).itemsize
    items["value"] = values
    # The array has one dimension and no nulls, and its first index is 1.
    header = struct.pack(">5i", 1, 0, item_type.oid, len(values), 1)
    return _BinaryArray(header + items.tobytes())
