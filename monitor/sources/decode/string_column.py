"""A column of strings that stay in the buffer that they were read into.

Making a Python string of every cell costs more than everything that is then done with it. So
timestamps and prices are parsed straight from the bytes, and of symbols only the few distinct
values become Python strings.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.units import Ints

# This follows the last string, so that a read of a fixed width stays inside the buffer.
PADDING = b" " * 32


@dataclass(frozen=True, slots=True)
class StringColumn(Sequence[str]):
    """A sequence of strings, each given by its start and end in one shared buffer."""

    buffer: bytes  # ASCII text that ends with PADDING
    starts: Ints
    ends: Ints

    @staticmethod
    def from_strings(strings: Sequence[str]) -> "StringColumn":
        """Build a column. Line breaks and characters outside ASCII become question marks."""
        if isinstance(strings, StringColumn):
            return strings
        buffer = "\n".join(strings).encode("ascii", "replace") + b"\n" + PADDING
        ends = np.flatnonzero(np.frombuffer(buffer, np.uint8) == ord("\n"))
        if len(ends) > len(strings):
            return StringColumn.from_strings([text.replace("\n", "?") for text in strings])
        return StringColumn(buffer, np.concatenate(([0], ends[:-1] + 1)), ends)

    def __len__(self) -> int:
        return len(self.starts)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "StringColumn": ...
    def __getitem__(self, index: int | slice) -> "str | StringColumn":
        if isinstance(index, slice):
            return StringColumn(self.buffer, self.starts[index], self.ends[index])
        return self.buffer[self.starts[index] : self.ends[index]].decode()

    def __iter__(self) -> Iterator[str]:
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return iter([self.buffer[start:end].decode() for start, end in spans])

    def bytes_at(self, starts: Ints, width: int) -> NDArray[np.void]:
        """Return the `width` bytes that begin at each of these offsets in the buffer."""
        return np.ndarray(len(self.buffer) - width, f"V{width}", self.buffer, strides=(1,))[starts]

    def padded(self, width: int, filler: bytes) -> NDArray[np.uint8]:
        """Return a row of `width` characters for each string. The width is a multiple of eight."""
        is_text = np.arange(width) < np.arange(width + 1)[:, None]  # a row for each length
        masks = (is_text * np.uint8(0xFF)).view(np.uint64).take(self.ends - self.starts, axis=0)
        words = self.bytes_at(self.starts, width).view(np.uint64).reshape(masks.shape)
        fill = np.frombuffer(filler * 8, np.uint64)[0]
        return np.asarray(((words ^ fill) & masks) ^ fill).view(np.uint8)
