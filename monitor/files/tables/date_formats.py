"""Parses a single date or time, in any of the formats that people and spreadsheets write.

Questions that take a whole column to answer, such as the time zone, are left to time_column.py.
"""

import re
import unicodedata
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.units import DAY, FOREVER, HOUR, MINUTE, NEVER, SECOND
from monitor.sources.decode.rfc3339_and_epoch import from_epoch

# The months are separated by "|". Each has its English, German, French and Spanish names.
_MONTH_NAMES = (
    "january januar janvier enero|february februar février febrero|march märz mrz mars marzo"
    "|april avril abril|may mai mayo|june juni juin junio|july juli juillet julio"
    "|august août agosto|september septembre septiembre|october oktober octobre octubre"
    "|november novembre noviembre|december dezember décembre diciembre"
)
_ZONE_OFFSET_HOURS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "est": -5,
    "edt": -4,
    "cet": 1,
    "cest": 2,
    "jst": 9,
}

# This matches dates such as 31/01/2024 and 1/31/24, in which the day or the month may be first.
YEAR_LAST = re.compile(r"(?<![\w./-])(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?!\d)")
# A spreadsheet stores a date as a count of days, such as 45322, and the time as a fraction.
SPREADSHEET_DATE = re.compile(r"([1-6]\d{4})(?:[.,](\d{1,20}))?")
# This matches a time since 1970, but not a compact date and time such as 201901020930.
EPOCH_NUMBER = re.compile(r"(?!(19|20)\d{10}(\d\d)?$)-?\d{9,19}(\.\d+)?")

_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d\d?)(?:[-/.月] ?(\d\d?)[日.]?)?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?")
_MONTH_NAME = r"(?P<month>[^\W\d]{3,})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_WITH_MONTH_NAME = [
    re.compile(rf"{_DAY}[-/ ]?{_MONTH_NAME}[-/, ]*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_MONTH_NAME}[-/ ]{_DAY}[-/, ]+(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}})[-/ ]{_MONTH_NAME}[-/ ]{_DAY}"),
    re.compile(rf"{_MONTH_NAME}[-/ ](?P<year>\d{{4}})(?P<day>)"),
]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ZONE = (
    rf" ?(?P<zone>{'|'.join(_ZONE_OFFSET_HOURS)})?"
    r" ?(?:(?P<sign>[-+])(?P<offset_hours>[01]?\d):?(?P<offset_minutes>[0-5]\d)?)?"
)
_DATE_AND_TIME = re.compile(  # as in "1/31/2024 9:30 am est"
    r"(?P<date>.+?),?[ t_-](?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?"
    rf" ?(?:(?P<am_pm>[ap])\.?m\.?)?{_ZONE}"
)
_DATE_AND_COMPACT_TIME = re.compile(  # as in "20240131 093000"
    r"(?P<date>\d{8}|.{8,10}(?= \d{5,6}$))[ t]?(?P<hour>\d\d|(?<= )\d(?=\d{4}$))(?P<minute>\d\d)"
    rf"(?:(?P<second>\d\d)(?:\.(?P<fraction>\d+))?)?(?P<am_pm>){_ZONE}"
)
_EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
_EPOCH_SPREADSHEET_DATE = 25_569  # 1970-01-01 in a spreadsheet's count of days

# This function takes a date's text and its first two numbers, and says whether the day is first.
IsDayFirst = Callable[[str, int, int], bool]


class ParsedTime(NamedTuple):
    """A date or time as it was written. Both fields are in nanoseconds."""

    local_time: int  # what the local clock showed, counted as if it were UTC
    offset: int | None = None  # how far that clock is ahead of UTC, if the text says


def parse_time(text: str, is_day_first: IsDayFirst) -> ParsedTime | None:
    """Parse a date or a time, or return None if the text is not a valid one.

    The only error that is raised is an InputError from `is_day_first`.
    """
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split()).lstrip("'")
    if len(text) >= 80:
        return None
    try:
        parsed = _parse_time(_WEEKDAY.sub("", text), is_day_first)
    except InputError:
        raise
    except (ValueError, OverflowError):
        return None
    is_in_range = NEVER + 2 * DAY < parsed.local_time < FOREVER - 2 * DAY
    return parsed if is_in_range else None


def is_time(text: str) -> bool:
    """Whether the text is a valid date or time, with either the day or the month first."""
    return parse_time(text, lambda _, first, second: first > 12) is not None


def _parse_time(text: str, is_day_first: IsDayFirst) -> ParsedTime:
    """Parse a text that is already in lower case. Raise ValueError if it is invalid."""
    if EPOCH_NUMBER.fullmatch(text):
        value = np.array([float(text)]) if "." in text else np.array([int(text)], np.int64)
        return ParsedTime(int(from_epoch(value)[0]), 0)
    if serial := SPREADSHEET_DATE.fullmatch(text):
        milliseconds = round(float(f"0.{serial[2] or 0}") * 86_400_000)
        return ParsedTime((int(serial[1]) - _EPOCH_SPREADSHEET_DATE) * DAY + milliseconds * 10**6)
    clock = _DATE_AND_TIME.fullmatch(text) or _DATE_AND_COMPACT_TIME.fullmatch(text)
    if not clock:
        return ParsedTime(_parse_date(text, is_day_first))
    time_of_day = _time_of_day(clock)
    midnight = _parse_date(clock["date"], is_day_first)
    return ParsedTime(midnight + time_of_day, _stated_offset(clock))


def _time_of_day(clock: re.Match[str]) -> int:
    """Return the nanoseconds since midnight. Raise ValueError if no clock shows such a time."""
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    second = int(clock["second"] or 0)
    last_hour = 12 if clock["am_pm"] else 23
    if hour > last_hour or minute > 59 or second > 60:
        raise ValueError(clock[0])
    if clock["am_pm"]:
        hour %= 12
        if clock["am_pm"] == "p":
            hour += 12
    nanoseconds = int((clock["fraction"] or "")[:9].ljust(9, "0"))
    return hour * HOUR + minute * MINUTE + second * SECOND + nanoseconds


def _stated_offset(clock: re.Match[str]) -> int | None:
    """Return how far a time's clock is ahead of UTC, if the time says."""
    if clock["sign"]:
        offset = int(clock["offset_hours"]) * HOUR + int(clock["offset_minutes"] or 0) * MINUTE
        return -offset if clock["sign"] == "-" else offset
    if clock["zone"]:
        return _ZONE_OFFSET_HOURS[clock["zone"]] * HOUR
    return None


def _parse_date(text: str, is_day_first: IsDayFirst) -> int:
    """Return a date's midnight, counted as if it were UTC. A month stands for its first day."""
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        year = match[1]
        month = int(match[2])
        day = int(match[3] or 1)
    elif match := YEAR_LAST.fullmatch(text):
        year = match[4]
        month = int(match[1])
        day = int(match[3])
        if day != month and is_day_first(text, month, day):
            day, month = month, day
    elif match := _match_with_month_name(text):
        year = match["year"]
        day = int(match["day"] or 1)
        month = _month_number(match["month"])
    else:
        raise ValueError(text)
    full_year = int(year)
    if len(year) != 4:
        full_year += 2000 if full_year < 50 else 1900
    return (date(full_year, month, day).toordinal() - _EPOCH_ORDINAL) * DAY


def _match_with_month_name(text: str) -> re.Match[str] | None:
    for pattern in _WITH_MONTH_NAME:
        if match := pattern.fullmatch(text):
            return match
    return None


def _month_number(word: str) -> int:
    """Return the month whose name starts with a word. Raise ValueError unless there is just one."""
    (month,) = (
        number
        for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
        if any(name.startswith(word) for name in names.split())
    )
    return month
