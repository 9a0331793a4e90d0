"""Warns of price files that are each valid, but do not fit together."""

import calendar
import logging

import numpy as np

from monitor.core.base.units import DAY, MINUTE, format_duration, to_datetime
from monitor.files.prices.daily_stamps import weekdays
from monitor.files.prices.price_file import PriceFile
from monitor.files.tables.table import format_names

log = logging.getLogger(__name__)


def warn_of_mismatches(files: list[PriceFile]) -> None:
    _warn_of_different_spacings(files)
    _warn_of_unaligned_weeks(files)
    _warn_of_little_overlap(files)
    _warn_of_mixed_adjustment(files)


def _warn_of_different_spacings(files: list[PriceFile]) -> None:
    spaced = sorted((file for file in files if file.spacing), key=lambda file: file.spacing)
    if not spaced:
        return
    fine = spaced[0]
    coarse = spaced[-1]
    # Spacings below a minute mean that both files hold trades, whose rates differ anyway.
    if coarse.spacing >= max(MINUTE, 4 * fine.spacing):
        log.warning(
            "the files differ in frequency: %s has a price every %s, and %s every %s",
            fine.name,
            format_duration(fine.spacing),
            coarse.name,
            format_duration(coarse.spacing),
        )


def _warn_of_unaligned_weeks(files: list[PriceFile]) -> None:
    """Warn if the weekly rows of two symbols usually fall on different days of the week."""
    symbol_by_weekday: dict[int, str] = {}
    for file in files:
        if round(file.spacing / DAY) == 7:
            records = file.read(0, file.count)
            counts = np.zeros((len(file.symbols), 7), int)
            np.add.at(counts, (records["symbol"], weekdays(records["time"])), 1)
            symbol_by_weekday.update(zip(counts.argmax(axis=1).tolist(), file.symbols, strict=True))
    if len(set(symbol_by_weekday.values())) > 1:
        log.warning(
            "the weeks do not line up: the rows of %s; unless they close on the same day, the betas"
            " are too low, so use daily prices with --interval 1w",
            ", and of ".join(
                f"{symbol} fall on {calendar.day_name[day]}s"
                for day, symbol in symbol_by_weekday.items()
            ),
        )


def _warn_of_mixed_adjustment(files: list[PriceFile]) -> None:
    adjusted = {symbol for file in files if file.adjusted for symbol in file.symbols}
    raw = {symbol for file in files if not file.adjusted for symbol in file.symbols}
    if both := adjusted & raw:
        log.warning("the files hold both adjusted and raw prices of %s", format_names(sorted(both)))


def _warn_of_little_overlap(files: list[PriceFile]) -> None:
    """Warn of a symbol that shares under half of its period with the longest period."""
    periods: dict[str, tuple[int, int]] = {}
    for file in files:
        for symbol in file.symbols:
            first, last = periods.get(symbol, (file.first, file.last))
            periods[symbol] = min(first, file.first), max(last, file.last)
    longest = max(periods, key=lambda symbol: periods[symbol][1] - periods[symbol][0], default="")
    # Symbols with the same period get one warning between them.
    symbol_by_period = {period: symbol for symbol, period in periods.items()}
    for (first, last), symbol in symbol_by_period.items():
        start, end = periods[longest]
        if 2 * (min(last, end) - max(first, start)) < last - first:
            log.warning(
                "the files overlap little: %s runs from %s to %s, and %s from %s to %s",
                symbol,
                to_datetime(first).date(),
                to_datetime(last).date(),
                longest,
                to_datetime(start).date(),
                to_datetime(end).date(),
            )
