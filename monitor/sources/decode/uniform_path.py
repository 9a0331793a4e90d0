"""Reads arrays of ticks that are all written alike, as columns, straight from their bytes.

One program writes a feed, so its items mostly differ only in their values. The first item gives
the text that surrounds each value. If every other item has that same text between its commas, and
each value is a plain string or a number, the whole is valid JSON, and no item has to become a
Python object.
"""

import re
import struct
from collections.abc import Mapping, Sequence

import msgspec
import numpy as np

from monitor.core.base.events import Ticks
from monitor.core.base.symbols import PackedSymbols
from monitor.core.base.units import Ints
from monitor.sources.decode.rfc3339_and_epoch import from_json
from monitor.sources.decode.string_column import PADDING, StringColumn

_FIELD = rb'"[^",]*": ?(?:"[^",]*"|[-+.\deE]+)'
_FIRST_ITEM = re.compile(rb"\[(\{%b(?:, ?%b){2,15}\})(?:,( ?))?" % (_FIELD, _FIELD))
# The groups are the text before a field's value, its name, any quote, and the text after the value.
_AROUND_VALUE = re.compile(rb'([ {]*"([^"]*)": ?("?)).*?(\3\}?)', re.DOTALL)
_FLOATS = msgspec.json.Decoder(list[float])
_NUMBERS = msgspec.json.Decoder(list[int | float])


def read_uniform(payloads: Sequence[bytes], names: Mapping[str, str], now: int) -> Ticks | None:
    """Return a tick for every item, whatever its values, or None unless the items are all alike.

    `names` has the feed's names for the symbol, the price and the timestamp.
    """
    try:
        strings, numbers = _split(payloads)
        # This also proves that the fields which nobody reads hold numbers.
        values = {}
        for name, column in numbers.items():
            decoder = _FLOATS if name == names["price"] else _NUMBERS
            values[name] = decoder.decode(b"[%b]" % _join(column))
        symbols = _symbols(strings[names["symbol"]])
        prices = values[names["price"]]
        timestamps = (strings | values)[names["timestamp"]]
    except (ValueError, KeyError, msgspec.DecodeError):
        return None
    packed = np.frombuffer(struct.Struct(f"{len(prices)}d").pack(*prices))
    return Ticks(symbols, from_json(timestamps), packed, now)


def _split(payloads: Sequence[bytes]) -> tuple[dict[str, StringColumn], dict[str, StringColumn]]:
    """Return the values of the quoted fields and of the others, by name, or raise ValueError."""
    arrays = [payload.rstrip(b"\r\n") for payload in payloads]
    first = _FIRST_ITEM.match(arrays[0])
    if not (first and all(each.startswith(b"[{") and each.endswith(b"}]") for each in arrays)):
        raise ValueError("these are not arrays of flat objects")
    item, space = first.groups(b"")
    parts = (part for each in arrays for part in (b"," + space, memoryview(each)[1:-1]))
    text = b"".join([*parts, b",", PADDING])
    characters = np.frombuffer(text, np.int8)  # Bytes outside ASCII are negative.
    if characters.min() < ord(" ") or b"\\" in text:
        raise ValueError("some strings may not be plain")

    fields = (space + item).split(b",")
    commas = np.flatnonzero(characters == ord(","))
    count, rest = divmod(len(commas) - 1, len(fields))
    if rest or np.count_nonzero(characters == ord('"')) != count * item.count(b'"'):
        raise ValueError("the items have different fields, or a value holds a comma or a quote")
    strings: dict[str, StringColumn] = {}
    numbers: dict[str, StringColumn] = {}
    for index, field in enumerate(fields):
        before, name, quote, after = _AROUND_VALUE.fullmatch(field).groups()  # type: ignore[union-attr]
        starts = commas[index : -1 : len(fields)] + (1 + len(before))
        column = StringColumn(text, starts, commas[index + 1 :: len(fields)] - len(after))
        if not (
            (starts < column.ends).all()
            and _is_at(before, column, starts - len(before))
            and (not after or _is_at(after, column, column.ends))
        ):
            raise ValueError("the items are written differently")
        if quote:
            strings[name.decode()] = column
        else:
            numbers[name.decode()] = column
    if len(strings | numbers) < len(fields):
        raise ValueError("a field is repeated")
    return strings, numbers


def _is_at(text: bytes, column: StringColumn, offsets: Ints) -> bool:
    """Whether the column's buffer has this text at each of the offsets."""
    return column.bytes_at(offsets, len(text)).tobytes() == text * len(offsets)


def _symbols(column: StringColumn) -> Sequence[str]:
    if (column.ends - column.starts).max() <= 8:
        return PackedSymbols(column.padded(8, b"\0").view(np.uint64).ravel())
    return _join(column).decode().split(",")


def _join(column: StringColumn) -> bytes:
    """Return the values with commas between them, or raise ValueError if any is too long."""
    longest = int((column.ends - column.starts).max())
    if longest >= len(PADDING):
        raise ValueError("a value is too long")
    characters = column.padded(longest // 8 * 8 + 8, b"\0")
    characters[:-1, -1] = ord(",")
    return characters.tobytes().translate(None, b"\0")
