"""Time is an integer: nanoseconds since the Unix epoch, or between two instants."""

import re
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

# These lie before and after every real instant, and a duration can be added without overflow.
NEVER = -(2**62)  # The year 1823.
FOREVER = 2**62  # The year 2116.

EPOCH_DATE = date(1970, 1, 1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": SECOND // 1000}
_TERM = r"(\d{1,9}(?:\.\d+)?) ?(ms|[dhms]) ?"


def parse_duration(text: str) -> int:
    """Read a duration such as "90s", "1h30m" or "0"."""
    if text.strip() != "0" and not re.fullmatch(f"({_TERM})+", text.strip()):
        raise InputError(f'{text!r} is not a duration such as "30s", "5m", "1h30m" or "7d"')
    total = sum(round(float(count) * _UNITS[unit]) for count, unit in re.findall(_TERM, text))
    if total > 36_500 * DAY:
        raise InputError(f"{text!r} is over the longest duration, 100 years")
    return total


def format_duration(duration: int) -> str:
    for name, unit in _UNITS.items():
        if duration and duration % unit == 0:
            return f"{duration // unit}{name}"
    return f"{duration / SECOND:g}s"


@lru_cache(maxsize=256)  # The reports of many portfolios ask for the same few times.
def to_datetime(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time // 1000)


def from_date(day: date) -> int:
    """The midnight, in UTC, with which a date begins."""
    return (day - EPOCH_DATE).days * DAY


def stamp_of_day(day: date) -> int:
    """The time that stands for a date alone. 10:00 UTC is within it from Honolulu to Auckland."""
    return from_date(day) + 10 * HOUR


def from_datetime(moment: datetime) -> int:
    """The instant of a datetime that has a zone."""
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def rfc3339(time: int) -> str:
    return to_datetime(time).isoformat().replace("+00:00", "Z")
