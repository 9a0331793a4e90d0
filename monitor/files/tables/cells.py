"""Operations on many cells at once. On a StringColumn, they make no Python strings."""

import struct
from collections.abc import Sequence

import msgspec
import numpy as np

from monitor.core.base.units import Floats, Ints
from monitor.sources.decode.string_column import PADDING, StringColumn

_MIN_CELLS = 256  # below this many, looking for repeats takes longer than it saves
_HASH_BITS = 16
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2^64 divided by the golden ratio
_JSON_NUMBERS = msgspec.json.Decoder(list[float])


def take(cells: Sequence[str], indices: Ints) -> Sequence[str]:
    """Return the cells at these indices."""
    if isinstance(cells, StringColumn):
        return StringColumn(cells.buffer, cells.starts[indices], cells.ends[indices])
    return [cells[index] for index in indices.tolist()]


def without_repeats(cells: Sequence[str]) -> tuple[Ints, Ints]:
    """Return the indices of the cells to keep, in order, and each cell's place among those.

    The first cell with each text is kept. Its repeats are left out only where that is quick: in a
    long StringColumn of texts with at most 16 characters, unless another text has the same hash.
    """
    indices = np.arange(len(cells))
    if not isinstance(cells, StringColumn) or len(cells) < _MIN_CELLS:
        return indices, indices
    longest = int((cells.ends - cells.starts).max())
    if longest > 16:
        return indices, indices
    words = cells.padded(8 if longest <= 8 else 16, b"\0").view(np.uint64).T
    hashes = words[0] * _HASH_FACTOR
    hashes = (hashes ^ (hashes >> 32) ^ words[-1]) * _HASH_FACTOR
    slots = (hashes >> (64 - _HASH_BITS)).view(np.int64)
    first_in_slot = np.full(1 << _HASH_BITS, len(cells))
    np.minimum.at(first_in_slot, slots, indices)
    firsts = first_in_slot[slots]
    for word in words:
        np.copyto(firsts, indices, where=word[firsts] != word)
    kept = np.flatnonzero(firsts == indices)
    places = np.empty_like(indices)
    places[kept] = indices[: len(kept)]
    return kept, places[firsts]


def plain_numbers(cells: StringColumn, translation: bytes | None = None) -> Floats:
    """Read the cells that end in a digit, if they are all numbers as JSON writes them.

    Every other cell is NaN. The JSON decoder gives the same values as float(), several times as
    fast. `translation` is a table for bytes.translate, which is applied to the cells first.
    """
    values = np.full(len(cells), np.nan)
    lengths = cells.ends - cells.starts
    last = np.frombuffer(cells.buffer, np.uint8)[cells.ends - 1]
    chosen = (last >= ord("0")) & (last <= ord("9")) & (lengths > 0) & (lengths < len(PADDING))
    if not chosen.any():
        return values
    if not chosen.all():
        cells = StringColumn(cells.buffer, cells.starts[chosen], cells.ends[chosen])
    width = int((cells.ends - cells.starts).max()) // 8 * 8 + 8
    characters = cells.padded(width, b" ")
    if translation:
        translated = bytearray(characters).translate(translation)
        characters = np.frombuffer(translated, np.uint8).reshape(-1, width)
    characters[:, -1] = ord(",")
    characters[-1, -1] = ord("]")
    try:
        numbers = _JSON_NUMBERS.decode(b"[" + characters.data)
    except msgspec.DecodeError:
        return values
    if len(numbers) == len(cells):  # a cell with a comma in it gives two numbers
        # struct converts a list in half the time that NumPy takes.
        values[chosen] = np.frombuffer(struct.Struct(f"{len(numbers)}d").pack(*numbers))
    return values
