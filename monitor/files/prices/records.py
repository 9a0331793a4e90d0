"""Temporary storage for parsed ticks, at twenty bytes each."""

import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.errors import InputError

# A record is one tick. Its symbol is a code: an index into the list of its file's symbols.
RECORD = np.dtype([("time", np.int64), ("price", np.float64), ("symbol", np.int32)])
Records = NDArray[np.void]

_MAX_BYTES_IN_MEMORY = 1 << 22


def join(parts: list[Records]) -> Records:
    """Join records as bytes, which is quicker than NumPy's copying of each field."""
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([part.view(np.uint8) for part in parts]).view(RECORD)


class RecordStore:
    """An array of records, held in memory while it is small and then in a temporary file.

    One store serves any number of price files, so that they need only one file descriptor between
    them. Positions in it are counted in records.
    """

    def __init__(self) -> None:
        self.count = 0
        self._lock = threading.Lock()
        self._file = SpooledTemporaryFile(max_size=_MAX_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, start: int, records: Records) -> None:
        with self._seek(start):
            self._file.write(np.ascontiguousarray(records).view(np.uint8).data)
        self.count = max(self.count, start + len(records))

    def read(self, start: int, count: int) -> Records:
        """Return a copy of some records, all of which have been written."""
        records = np.empty(count, RECORD)
        with self._seek(start):
            self._file.readinto(records.view(np.uint8).data)
        return records

    @contextmanager
    def _seek(self, start: int) -> Iterator[None]:
        """Lock the file and move to a record. An I/O failure inside becomes an InputError."""
        try:
            with self._lock:
                self._file.seek(start * RECORD.itemsize)
                yield
        except OSError as error:
            raise InputError(
                f"cannot keep ticks in a temporary file: {error.strerror}; TMPDIR says where"
            ) from None
