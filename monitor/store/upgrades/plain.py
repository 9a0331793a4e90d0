"""Helpers for stored data in its plain form: maps, lists, and arrays as [dtype, shape, bytes]."""

from collections.abc import Iterator
from typing import Any

import numpy as np

Stored = dict[str, Any]
NEVER = -(2**62)  # The stored time of what has not happened.


def at(stored: Any, path: str) -> Iterator[Stored]:
    """The maps at a path such as "models.*.bars", where * is every entry. None is skipped."""
    if stored is None:
        return
    if not path:
        yield stored
        return
    key, _, rest = path.partition(".")
    for child in stored.values() if key == "*" else [stored[key]]:
        yield from at(child, rest)


def rename(stored: Stored, path: str, **new_names: str) -> None:
    for fields in at(stored, path):
        for old, new in new_names.items():
            fields[new] = fields.pop(old)


def add(stored: Stored, path: str, **new_fields: object) -> None:
    for fields in at(stored, path):
        fields.update(new_fields)


def to_array(packed: list[Any]) -> np.ndarray[Any, Any]:
    dtype, shape, data = packed
    return np.frombuffer(data, dtype).reshape(shape)


def from_array(array: np.ndarray[Any, Any]) -> list[Any]:
    return [array.dtype.str, list(array.shape), bytearray(array.tobytes())]


def filled(shape: int | tuple[int, ...], value: float) -> list[Any]:
    """An array of one value: of 64-bit integers for an int, and of doubles for a float."""
    return from_array(np.full(shape, value, np.int64 if isinstance(value, int) else np.float64))
