"""Merges many price files into one stream in time order, with little of each in memory."""

from collections.abc import Iterator, Sequence

import numpy as np

from monitor.core.base.events import Ticks
from monitor.core.base.symbols import CodedSymbols
from monitor.core.base.units import FOREVER, NEVER, Ints
from monitor.files.prices.price_file import PriceFile
from monitor.files.prices.records import Records, join

CHUNK_TICKS = 1 << 17


def merge(files: Sequence[PriceFile]) -> Iterator[Ticks]:
    """Yield the ticks of all the files in time order, in chunks.

    Ticks with the same time come in the order of their files, and then of their rows.
    """
    symbols = [symbol for file in files for symbol in file.symbols]
    codes = {symbol: code for code, symbol in enumerate(dict.fromkeys(symbols))}
    names = list(codes)
    new_codes = np.array([codes[symbol] for symbol in symbols])
    for records in _chunks(files):
        coded = CodedSymbols(names, new_codes.take(records["symbol"]))
        yield Ticks(coded, records["time"].copy(), records["price"].copy())


def times_of(symbol: str | None, files: Sequence[PriceFile]) -> Iterator[Ints]:
    """Yield the times of one symbol's ticks, or with None of all ticks, in order and in chunks."""
    files = [file for file in files if symbol is None or symbol in file.symbols]
    is_wanted = np.array([each == symbol for file in files for each in file.symbols])
    for records in _chunks(files):
        if symbol:
            yield records["time"][is_wanted.take(records["symbol"])]
        else:
            yield records["time"]


def _chunks(files: Sequence[PriceFile]) -> Iterator[Records]:
    """Yield the records in time order. Each chunk but the last has at least half of CHUNK_TICKS.

    The symbols' codes count through the symbols of all the files.
    """
    first_codes = np.cumsum([0, *(len(file.symbols) for file in files)]).tolist()
    waiting: list[Records] = []
    count = 0
    for group in _overlapping(files):
        for records in _interleave([files[i] for i in group], [first_codes[i] for i in group]):
            while len(records):
                part = records[: CHUNK_TICKS - count]
                waiting.append(part)
                records = records[len(part) :]
                count = count + len(part)
                if 2 * count >= CHUNK_TICKS:
                    yield join(waiting)
                    waiting = []
                    count = 0
    if waiting:
        yield join(waiting)


def _overlapping(files: Sequence[PriceFile]) -> Iterator[list[int]]:
    """Yield the indices of each group of files that overlap in time, the earliest group first."""
    group: list[int] = []
    end = NEVER
    for index in sorted(range(len(files)), key=lambda index: files[index].first):
        if group and files[index].first > end:
            yield sorted(group)
            group = []
        group.append(index)
        end = max(end, files[index].last)
    if group:
        yield sorted(group)


def _interleave(files: list[PriceFile], first_codes: list[int]) -> Iterator[Records]:
    """Merge files that overlap in time, by reading a part of each in every round."""
    total = sum(file.count for file in files)
    sizes = [max(256, CHUNK_TICKS * file.count // total) for file in files]
    offsets = [0] * len(files)
    while unfinished := [i for i, file in enumerate(files) if offsets[i] < file.count]:
        loaded = {i: files[i].read(offsets[i], sizes[i]) for i in unfinished}
        with_more = [i for i in unfinished if offsets[i] + sizes[i] < files[i].count]
        # A file with more to read can have nothing before the last time loaded from it. So it is
        # safe to yield up to the earliest such time. At exactly that time, the files that come
        # after the limiting file must wait, because it may have more ticks with the same time.
        last_loaded = [(loaded[i]["time"][-1], i) for i in with_more]
        limit, limiting_file = min(last_loaded, default=(FOREVER, 0))
        ready = []
        for i, records in loaded.items():
            count = int(
                np.searchsorted(records["time"], limit, "right" if i <= limiting_file else "left")
            )
            records["symbol"] += first_codes[i]
            ready.append(records[:count])
            offsets[i] += count
        records = join(ready)
        if len(ready) > 1:
            records = records.take(np.argsort(records["time"], kind="stable"))
        yield records
