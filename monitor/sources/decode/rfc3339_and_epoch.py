"""Converts whole columns of RFC 3339 texts or epoch numbers to nanoseconds since 1970.

These are the strict formats that feeds use. An invalid value becomes NEVER. `_parse_one` defines
which texts are valid. `_parse_vectorised` reads the usual ones many at a time, and leaves the
others to it.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.units import DAY, FOREVER, NEVER, SECOND, Bools, Floats, Ints
from monitor.sources.decode.string_column import StringColumn

# A matrix of characters has a row for each position in a text, and a column for each text.
Chars = NDArray[np.uint8]

_LOWER_CASE = 0x20  # setting this bit turns an ASCII capital into its small letter

_RFC3339 = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ](?:[01]\d|2[0-3]):\d\d):([0-5]\d|60)(?:\.(\d+))?"
    r"(?:[Zz]|([+-]\d\d:[0-5]\d))",
    re.ASCII,
)
_EPOCH = re.compile(r"\d{1,19}(\.\d+)?", re.ASCII)
_MIN_VECTORISED = 64  # below this many texts, NumPy's overhead outweighs its speed
_BATCH_SIZE = 8192  # this many texts fit in the processor's cache

# _MONTH_STARTS holds the day on which each month starts, counted from 1970, for the years that lie
# wholly between NEVER and FOREVER.
_FIRST_YEAR = 1824
_MONTH_STARTS = (
    np.arange(f"{_FIRST_YEAR}-01", "2116-02", dtype="M8[M]").astype("M8[D]").astype(np.int64)
)
_MONTH_LENGTHS = np.diff(_MONTH_STARTS)
_DECIMAL_PLACES = np.arange(9, dtype=np.int8)[:, None]

# An epoch number is in the largest unit that puts it before the year 5138.
_EPOCH_BOUNDS = np.array([10**11, 10**14, 10**17])
_EPOCH_UNITS = np.array([SECOND, 10**6, 10**3, 1])
_EPOCH_LIMITS = (FOREVER - 1) // _EPOCH_UNITS


def from_rfc3339(texts: Sequence[str]) -> Ints:
    """Read times such as "2025-03-03T15:00:01.045Z" or "2025-03-03 10:00:01-05:00"."""
    if len(texts) < _MIN_VECTORISED:
        return np.array([_parse_one(text) for text in texts], np.int64)
    batch_starts = range(0, len(texts), _BATCH_SIZE)
    times = np.concatenate(
        [
            _parse_vectorised(StringColumn.from_strings(texts[start : start + _BATCH_SIZE]))
            for start in batch_starts
        ]
    )
    for index in (times == NEVER).nonzero()[0].tolist():
        times[index] = _parse_one(texts[index])
    return times


def from_epoch(values: Ints | Floats) -> Ints:
    """Read seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by size.

    Zero and below are invalid: feeds use them for "no time". A fraction is rounded to the
    microsecond, which is all that a float holds of a present-day time.
    """
    whole = np.where((values > 0) & (values < FOREVER), values, 0).astype(np.int64, copy=False)
    unit_index = _EPOCH_BOUNDS.searchsorted(whole, side="right")
    unit = _EPOCH_UNITS[unit_index]
    valid = (whole > 0) & (whole <= _EPOCH_LIMITS[unit_index])
    times = whole * unit
    if values.dtype.kind == "f":
        fraction = np.where(valid, values, 0) % 1
        times += np.rint(fraction * (unit // 1000)).astype(np.int64) * 1000
        valid &= times < FOREVER
    return np.where(valid, times, NEVER)


def from_json(values: Sequence[Any]) -> Ints:
    """Read any mixture of RFC 3339 texts, epoch numbers and quoted epoch numbers."""
    if values and type(values[0]) is str:
        with suppress(TypeError):  # this is raised unless all the values are texts
            times = from_rfc3339(values)
            if others := (times == NEVER).nonzero()[0].tolist():
                times[others] = from_json([_parse_quoted_epoch(values[index]) for index in others])
            return times
    kinds = set(map(type, values))
    if kinds == {float}:
        return from_epoch(np.fromiter(values, np.float64, len(values)))
    if kinds == {int}:
        try:
            return from_epoch(np.fromiter(values, np.int64, len(values)))
        except OverflowError:
            return from_json([value if 0 < value < FOREVER else 0 for value in values])
    times = np.full(len(values), NEVER)
    for kind in kinds & {str, float, int}:
        where = [index for index, value in enumerate(values) if type(value) is kind]
        times[where] = from_json([values[index] for index in where])
    return times


def _parse_quoted_epoch(text: str) -> float | None:
    """Return the epoch number in a text, as an exact integer if it has no fraction, or None."""
    match = _EPOCH.fullmatch(text)
    if not match:
        return None
    return float(text) if match[1] else int(text)


def _parse_one(text: str) -> int:
    match = _RFC3339.fullmatch(text)
    if not match:
        return NEVER
    minute, second, fraction, offset = match.groups("")
    try:
        start = datetime.fromisoformat(minute + (offset or "Z"))
    except ValueError:
        return NEVER
    time = (int(start.timestamp()) + int(second)) * SECOND
    if second == "60" and time % DAY:  # a leap second can only end a UTC day
        return NEVER
    time += int(fraction[:9].ljust(9, "0"))
    return time if NEVER < time < FOREVER else NEVER


def _parse_vectorised(column: StringColumn) -> Ints:
    """Read the texts that have up to nine decimals and no leap second. The rest give NEVER."""
    buffer = np.frombuffer(column.buffer, np.uint8)
    starts = column.starts
    ends = column.ends

    # The first 16 characters give the minute, and neighbouring texts mostly share it. So they are
    # compared as two 64-bit words, and parsed once for each run of equal ones.
    words = column.bytes_at(starts, 16).view(np.uint64)
    changes = (words[2::2] != words[:-2:2]) | (words[3::2] != words[1:-2:2])
    run_starts = np.concatenate(([True], changes, [True])).nonzero()[0]
    minutes, valid = _parse_minutes(_chars_at(column, starts[run_starts[:-1]], 16))
    run_lengths = run_starts[1:] - run_starts[:-1]
    minutes = minutes.repeat(run_lengths)
    valid = valid.repeat(run_lengths)

    # The zone is at the end, and the decimals fill what lies between the seconds and the zone.
    # A text with no decimal point has a count of -1.
    decimals = ends - starts - len("2025-03-03T15:00:01.Z")
    utc = (buffer[ends - 1] | _LOWER_CASE) == ord("z")
    if not utc.all():
        zone = _chars_at(column, np.maximum(ends - 6, 0), 6)
        sign = (zone[0] == ord("+")).astype(np.int32) - (zone[0] == ord("-"))
        hours = _digits_to_int(zone[1:3])
        sign *= _between(zone[1:], b"00:00", b"29:59") & (hours < 24)
        minutes -= sign * (hours * 60 + _digits_to_int(zone[4:]))
        decimals -= 5 * np.abs(sign)
        valid &= utc | (sign != 0)

    # Read the seconds and their fraction, padding shorter fractions with zeros.
    places = min(max(int(decimals.max()), 1), 9)
    chars = _chars_at(column, starts + 16, len(":01.") + places)
    fraction = np.where(
        decimals.astype(np.int8) > _DECIMAL_PLACES[:places], chars[4:], np.uint8(ord("0"))
    )
    valid &= _between(chars[:3], b":00", b":59") & _between(fraction, b"0", b"9")
    valid &= (decimals == -1) | ((chars[3] == ord(".")) & (decimals > 0) & (decimals <= 9))
    times: Ints = (minutes * 60 + _digits_to_int(chars[1:3])) * SECOND
    times += _digits_to_int(fraction) * 10 ** (9 - places)
    times[~valid] = NEVER
    return times


def _parse_minutes(chars: Chars) -> tuple[Ints, Bools]:
    """Return the minutes since 1970 of texts such as "2025-03-03T15:00", and which are valid."""
    # These four two-digit fields start at position 5, and are three characters apart.
    month, day, hour, minute = _digits_to_int(np.array((chars[5::3], chars[6::3])))
    index = (_digits_to_int(chars[:4]) - _FIRST_YEAR) * 12 + month - 1
    valid = _between(chars, b"0000-00-00 00:00", b"2999-19-39t29:59")
    valid &= (chars[10] | _LOWER_CASE == ord("t")) | (chars[10] == ord(" "))
    valid &= (index >= 0) & (index < len(_MONTH_LENGTHS)) & (month >= 1) & (month <= 12)
    valid &= (day >= 1) & (day <= _MONTH_LENGTHS.take(index, mode="clip")) & (hour < 24)
    days = _MONTH_STARTS.take(index, mode="clip") + (day - 1)
    return days * 1440 + (hour * 60 + minute), valid


def _chars_at(column: StringColumn, starts: Ints, width: int) -> Chars:
    """Return the matrix of the `width` characters that begin at each of these offsets."""
    return column.bytes_at(starts, width).view(np.uint8).reshape(-1, width).T.copy()


def _between(chars: Chars, lowest: bytes, highest: bytes) -> Bools:
    """Whether every character of each text is within the bounds given for its position."""
    low = np.frombuffer(lowest, np.uint8)[:, None]
    high = np.frombuffer(highest, np.uint8)[:, None]
    # The subtraction is unsigned, so a character below `low` wraps round to a large number.
    return np.asarray((chars - low <= high - low).all(axis=0))


def _digits_to_int(chars: Chars) -> NDArray[np.int32]:
    """Read the digits down the first axis as a decimal number."""
    digits = (chars - ord("0")).astype(np.int32)
    number: NDArray[np.int32] = digits[0]
    for digit in digits[1:]:
        number = number * 10 + digit
    return number
