"""Reads price files. Each is parsed and checked whole before any of it is used."""

import logging
from collections.abc import Callable, Iterator, Sequence
from statistics import median_low

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.events import NegativePrice
from monitor.core.base.units import DAY, HOUR, Ints, to_datetime
from monitor.files.paths import PricePath, expand_paths
from monitor.files.prices.consistency import warn_of_mismatches
from monitor.files.prices.daily_stamps import trading_dates
from monitor.files.prices.parser import PriceParser
from monitor.files.prices.price_file import PriceFile
from monitor.files.prices.rate_opens import warn_if_closes_are_opens
from monitor.files.prices.records import Records, RecordStore
from monitor.files.tables.options import DEFAULTS, ReadOptions
from monitor.files.tables.table import format_names
from monitor.files.tables.time_column import TimeColumn, to_dates

log = logging.getLogger(__name__)

_SCAN_SIZE = 1 << 16  # how many records are examined at a time


def read_prices(
    paths: Sequence[str | PricePath],
    options: ReadOptions = DEFAULTS,
    *,
    returns: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> list[PriceFile]:
    """Read the price files that the paths name, and warn if they do not fit together.

    A path is a file, a folder or a pattern, with or without SYMBOL= before it. With `returns`,
    the files hold returns. `progress` is called with the bytes read so far and the total.
    """
    found = expand_paths(paths)
    sizes = [price_path.size() for price_path in found]
    store = RecordStore()
    files = []
    done = 0
    total = sum(sizes)
    for price_path, size in zip(found, sizes, strict=True):
        parser = PriceParser(price_path, options, returns)
        start = store.count
        for records in parser.records():
            store.write(store.count, records)
            if progress:
                progress(done + min(parser.table.bytes_read, size), total)
        files.append(_build_price_file(price_path, parser, store, start))
        done += size
        if progress:
            progress(done, total)
    warn_of_mismatches(files)
    return files


def _build_price_file(
    price_path: PricePath, parser: PriceParser, store: RecordStore, start: int
) -> PriceFile:
    """Sort, check and summarise a file's records, which are in the store from `start` on."""
    name = parser.table.name
    count = store.count - start
    dated = parser.times.only_dates
    if not count:
        raise InputError(f"{name}: holds no {'returns' if parser.returns else 'prices'}")
    symbols = list(parser.symbols)
    if given := price_path.symbol:
        if len(symbols) > 1:
            raise InputError(f"{name}: holds {format_names(symbols)}, so leave out {given}=")
        symbols = [given]
    parsed_symbols = symbols
    present = _sort_by_time(store, start, count, len(symbols), wide=len(parser.columns) > 1)
    for code in sorted(set(range(len(symbols))) - set(present)):
        log.warning("%s: the column of %s is blank", name, symbols[code])
    has_blank_columns = len(present) < len(symbols)
    symbols = [symbols[code] for code in present]
    # The symbols of blank columns have been dropped, so the others are numbered again.
    new_codes = np.searchsorted(present, np.arange(present[-1] + 1))
    has_local_midnights = dated and parser.times.has_offsets

    def read(offset: int, size: int) -> Records:
        records = store.read(start + offset, min(size, count - offset))
        if has_blank_columns:
            records["symbol"] = new_codes[records["symbol"]]
        if has_local_midnights:
            records["time"] = to_dates(records["time"], parser.times.largest_offset)
        return records

    spacing = _typical_spacing(read, count)
    redating = None
    if not dated and spacing >= 23 * HOUR:
        redating = _date_daily_bars(store, start, count, parser.times)
    if redating:
        dated = True
        spacing = _typical_spacing(read, count)
    if dated:
        _warn_of_repeated_dates(name, symbols, read, count)
        warn_if_closes_are_opens(parser.table, symbols)
    if dated and not spacing:
        spacing = DAY

    def as_read(times: Ints) -> Ints:
        if redating:
            stamps, dates = redating
            # A row whose prices are all skipped has no stamp here, so it takes the nearest's shift.
            places = np.minimum(np.searchsorted(stamps, times), len(stamps) - 1)
            return dates[places] + np.round((times - stamps[places]) / DAY).astype(np.int64) * DAY
        return to_dates(times, parser.times.largest_offset) if has_local_midnights else times

    raw_ratios = parser.raw_closes.ratios(as_read)
    return PriceFile(
        name=name,
        symbols=symbols,
        count=count,
        first=int(read(0, 1)["time"][0]),
        last=int(read(count - 1, 1)["time"][0]),
        dated=dated,
        spacing=spacing,
        adjusted=any(price_column.adjusted for price_column in parser.layout.price_columns),
        raw_ratios={parsed_symbols[code]: ratios for code, ratios in raw_ratios.items()},
        written=price_path.written(),
        read=read,
        negative_prices=tuple(_negative_prices(parser, parsed_symbols, as_read)),
        currencies=parser.currency_column.currencies(parsed_symbols),
    )


def _negative_prices(
    parser: PriceParser, symbols: list[str], as_read: Callable[[Ints], Ints]
) -> Iterator[NegativePrice]:
    for records in parser.negative_records:
        times = as_read(records["time"]).tolist()
        for code, time in zip(records["symbol"].tolist(), times, strict=True):
            yield NegativePrice(symbols[code], time)


def _date_daily_bars(
    store: RecordStore, start: int, count: int, column: TimeColumn
) -> tuple[Ints, Ints] | None:
    """Replace the stamps of daily or longer bars with dates if need be, and then return both."""
    records = store.read(start, count)
    stamps, index = np.unique(records["time"], return_inverse=True)
    dates = trading_dates(stamps, column)
    if dates is None:
        return None
    records["time"] = dates[index]
    store.write(start, records)
    return stamps, dates


def _sort_by_time(store: RecordStore, start: int, count: int, width: int, wide: bool) -> list[int]:
    """Put a file's records in time order, and return the symbol codes that occur in them.

    The codes are below `width`. Records with the same time keep their order, except that a wide
    file's go by column.
    """
    rises = 0
    falls = 0
    present = np.zeros(width, bool)
    for offset in range(0, count, _SCAN_SIZE):
        records = store.read(start + offset, min(_SCAN_SIZE + 1, count - offset))
        steps = np.diff(records["time"])
        rises += int(np.count_nonzero(steps > 0))
        falls += int(np.count_nonzero(steps < 0))
        if not present.all():
            present[records["symbol"]] = True
    if falls:
        records = store.read(start, count)
        # If the file runs from newest to oldest, the upper of two rows with the same time is the
        # later one. Reversing the rows before the stable sort preserves that.
        if falls > rises:
            records = records[::-1]
        keys = (records["symbol"], records["time"]) if wide else (records["time"],)
        store.write(start, records.take(np.lexsort(keys)))
    return np.flatnonzero(present).tolist()


def _consecutive_pairs(records: Records) -> tuple[Records, Records]:
    """Return each record that has a next one of the same symbol, and those next records."""
    codes = records["symbol"]
    # NumPy sorts integers of up to 16 bits in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
    same = np.diff(codes[order]) == 0
    return records.take(order[:-1][same]), records.take(order[1:][same])


def _typical_spacing(read: Callable[[int, int], Records], count: int) -> int:
    """Return the median gap between a symbol's distinct times, from up to three samples."""
    medians = []
    for offset in range(0, count, max(_SCAN_SIZE, count // 3 + 1)):
        before, after = _consecutive_pairs(read(offset, _SCAN_SIZE))
        gaps = np.sort(after["time"] - before["time"])
        gaps = gaps[gaps > 0]
        if len(gaps):
            medians.append(int(gaps[(len(gaps) - 1) // 2]))
    return median_low(medians or [0])


def _warn_of_repeated_dates(
    name: str, symbols: list[str], read: Callable[[int, int], Records], count: int
) -> None:
    """Warn once if a symbol has different prices on the same date."""
    for offset in range(0, count, _SCAN_SIZE):
        records = read(offset, _SCAN_SIZE + len(symbols))
        times = records["time"]
        codes = records["symbol"]
        if ((times[1:] > times[:-1]) | (codes[1:] > codes[:-1])).all():
            continue  # each date lists its symbols in order, so none comes twice
        before, after = _consecutive_pairs(records)
        repeats = after[(before["time"] == after["time"]) & (before["price"] != after["price"])]
        if len(repeats):
            time, _, code = repeats[0].tolist()
            log.warning(
                "%s: %s has different prices on one date, such as %s; the last one counts",
                name,
                symbols[code],
                to_datetime(time).date(),
            )
            return
