"""Symbols, and the column that each one has in the engine's arrays."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import overload

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.errors import InputError
from monitor.core.base.units import Ints

MAX_LENGTH = 64

_HASH_BITS = 17
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # This is 2^64 divided by the golden ratio.

# A symbol that is refused gets one of these negative codes in place of a column.
REFUSALS = {-1: "bad_symbol", -2: "symbol_not_listed", -3: "too_many_symbols"}


def normalise(text: str) -> str:
    """The one spelling of a symbol: trimmed and upper-cased."""
    symbol = text.strip().upper()
    if not (0 < len(symbol) <= MAX_LENGTH and symbol.isprintable()):
        raise InputError(
            f"{text[:80]!r} is not a symbol: it needs 1 to {MAX_LENGTH} printable characters"
        )
    return symbol


@dataclass(frozen=True, slots=True)
class CodedSymbols(Sequence[str]):
    """Many ticks' symbols as indices into a list of names, so that each name is looked up once."""

    names: list[str]
    codes: Ints

    def __len__(self) -> int:
        return len(self.codes)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "CodedSymbols": ...
    def __getitem__(self, index: int | slice) -> "str | CodedSymbols":
        if isinstance(index, slice):
            return CodedSymbols(self.names, self.codes[index])
        return self.names[int(self.codes[index])]

    def __iter__(self) -> Iterator[str]:
        return map(self.names.__getitem__, self.codes.tolist())


class PackedSymbols(Sequence[str]):
    """Many ticks' symbols, each as up to eight ASCII characters in one 64-bit word.

    Making a string for each tick and looking it up would take a quarter of a busy daemon's time.
    """

    def __init__(self, words: NDArray[np.uint64]) -> None:
        self.words = words  # Zero bytes follow the characters, of which there is at least one.

    def __len__(self) -> int:
        return len(self.words)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice | Ints) -> "PackedSymbols": ...
    def __getitem__(self, index: int | slice | Ints) -> "str | PackedSymbols":
        if isinstance(index, slice | np.ndarray):
            return PackedSymbols(self.words[index])
        return str(self.words.view("S8")[index], "ascii")

    def __iter__(self) -> Iterator[str]:
        return map(bytes.decode, self.words.view("S8").tolist())


class SymbolColumns(dict[str, int]):
    """Maps any spelling to its column. Looking up a new symbol admits it, if the limits allow."""

    def __init__(self, names: list[str], limit: int, listed: Collection[str] | None) -> None:
        super().__init__((name, column) for column, name in enumerate(names))
        self.names = names
        self.limit = limit
        self.listed = listed

    def admit(self, symbol: str) -> int:
        """Give a symbol a column whatever the limits, so that a holding is never crowded out."""
        if symbol not in self:
            self[symbol] = len(self.names)
            self.names.append(symbol)
        return self[symbol]

    def of(self, spellings: Sequence[str]) -> Ints:
        if isinstance(spellings, PackedSymbols):
            return self._of_packed(spellings)
        if not isinstance(spellings, CodedSymbols) or len(spellings) < len(spellings.names):
            return np.fromiter(map(self.__getitem__, spellings), np.int64, len(spellings))
        names = spellings.names
        codes = spellings.codes
        columns = np.fromiter(map(self.get, names, repeat(-1)), np.int64, len(names))
        if (columns < 0).any():
            # New symbols are admitted in the order of their first ticks.
            for code in dict.fromkeys(codes[columns[codes] < 0].tolist()):
                columns[code] = self[names[code]]
        return columns[codes]

    @cached_property
    def _slots(self) -> NDArray[np.uint64]:
        """A hash table of packed symbols and their columns. The first to reach a slot keeps it."""
        return np.zeros((2**_HASH_BITS, 2), np.uint64)

    def _of_packed(self, spellings: PackedSymbols) -> Ints:
        words = spellings.words
        hashes = words * _HASH_FACTOR
        slots = ((hashes ^ (hashes >> 32)) * _HASH_FACTOR >> (64 - _HASH_BITS)).view(np.int64)
        found = self._slots.take(slots, axis=0)
        columns = found[:, 1].astype(np.int64)
        missed = np.flatnonzero(found[:, 0] != words)
        if len(missed):
            columns[missed] = self.of(list(spellings[missed]))
            new = missed[(columns[missed] >= 0) & (found[missed, 0] == 0)]
            new = new[np.unique(slots[new], return_index=True)[1]]
            self._slots[slots[new], 0] = words[new]
            self._slots[slots[new], 1] = columns[new]
        return columns

    def __missing__(self, spelling: str) -> int:
        try:
            symbol = normalise(spelling)
        except InputError:
            return -1
        if symbol not in self:
            if self.listed is not None and symbol not in self.listed:
                return -2
            if len(self.names) >= self.limit:
                return -3
        column = self.admit(symbol)
        # Remember this spelling for speed, unless a feed has already sent too many variants.
        if len(spelling) <= MAX_LENGTH and len(self) < 3 * len(self.names):
            self[spelling] = column
        return column
