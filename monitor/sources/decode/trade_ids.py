"""Gives each trade a 64-bit id that is the same in every process, so that it can be corrected.

A vendor's id is unique only for one symbol on one exchange. So the id here is the sum of the
vendor's number and of a hash of each of those two, and only a new symbol or exchange costs a hash.
"""

import re
import struct
from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from monitor.core.base.symbols import MAX_LENGTH
from monitor.core.base.units import Ints
from monitor.sources.decode.layouts import Code, ItemRow

_MAX_REMEMBERED = 100_000
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")


class TradeIds:
    def __init__(self) -> None:
        self._symbols = _Hashes("symbol")
        self._exchanges = _Hashes("exchange")

    def of_rows(self, symbols: Sequence[str], rows: Sequence[ItemRow]) -> Ints:
        return self.of(symbols, [row.exchange for row in rows], [row.id for row in rows])

    def of(
        self,
        symbols: Sequence[str],
        exchanges: Sequence[Code | None],
        vendor_ids: Sequence[Code | None],
    ) -> Ints:
        """Return an id for each trade. It is 0 only where the vendor's id is None."""
        ids = self._symbols.of(symbols) + self._exchanges.of(exchanges)
        try:
            ids += np.frombuffer(struct.pack(f"{len(ids)}q", *vendor_ids), np.int64)
        except struct.error:  # Some of them are not 64-bit integers.
            ids += np.fromiter(map(_number, vendor_ids), np.int64, len(ids))
            has_no_id = [vendor_id is None for vendor_id in vendor_ids]
            ids[ids == 0] = 1
            return np.where(has_no_id, 0, ids)
        return np.where(ids == 0, 1, ids)


class _Hashes(dict[Code | None, int]):
    """The hash of each name, whatever its case and padding. It remembers the short ones."""

    def __init__(self, label: str) -> None:
        self._label = label

    def of(self, names: Sequence[Code | None]) -> Ints:
        return np.fromiter(map(self.__getitem__, names), np.int64, len(names))

    def __missing__(self, name: Code | None) -> int:
        value = _hash(f"{self._label} {str(name).strip().upper()}")
        if len(self) >= _MAX_REMEMBERED:
            self.clear()
        if len(str(name)) <= MAX_LENGTH:
            self[name] = value
        return value


def _number(vendor_id: Code | None) -> int:
    """Return an id that is a 64-bit integer, quoted or not, as it is. Any other is hashed."""
    number = vendor_id or 0
    if isinstance(number, str) and _INTEGER.fullmatch(number):
        number = int(number)
    if isinstance(number, int) and -(2**63) <= number < 2**63:
        return number
    return _hash(str(number))


def _hash(text: str) -> int:
    digest = blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)
