"""Reads the dates in a positions file."""

import re
from datetime import date, timedelta
from functools import lru_cache

from monitor.core.base.errors import InputError
from monitor.core.base.units import DAY
from monitor.files.tables.date_formats import is_time, parse_time
from monitor.files.tables.options import option_hint

_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_DAY_OR_PERIOD = re.compile(
    rf"\d{{1,4}}([-/.])\w{{1,3}}\1\d{{2,4}}|\b(?:\d\d? )?{_MONTH}[ -](?:\d\d?, )?(?:20)?\d\d\b"
    r"|\b20\d\d[-/ ]?(?:[01]\d|Q[1-4])\b|\b(?:Q[1-4]|[01]\d)[-/ ]20\d\d\b",
    re.IGNORECASE,
)


def dates_in(text: str) -> list[str]:
    """Return the days, months and quarters that a text names."""
    return [match[0] for match in _DAY_OR_PERIOD.finditer(text)]


def may_be_report_date(text: str) -> bool:
    """Whether a text is a day or a period, also as a spreadsheet's count of days."""
    is_period = _DAY_OR_PERIOD.fullmatch(text) or re.fullmatch(f"4\\d{{4}}|{_MONTH}", text, re.I)
    return bool(is_period) or looks_like_date(text)


@lru_cache(1 << 14)
def is_date(text: str) -> bool:
    """Whether a text is a date that could not also be a number or a ticker."""
    return bool(re.search(r"\w[-/. ]+\w+[-/., ]+\d", text)) and is_time(text)


@lru_cache(1 << 14)
def looks_like_date(text: str) -> bool:
    """Whether a text is a date, which may also be written as 20240131."""
    return is_date(text) or bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text))


def parse_date(text: str, date_order: str | None) -> date | None:
    """Return the date in a text, if any. Raise InputError if the day or month could be first."""

    def is_day_first(text: str, first: int, second: int) -> bool:
        if max(first, second) > 12 or ("." in text and not date_order):
            return second <= 12
        if not date_order:
            hint = option_hint("date_order", "dmy or mdy")
            raise InputError(f"{text!r} could have the day or month first; say which with {hint}")
        return date_order == "dmy"

    parsed = parse_time(text, is_day_first)
    return date(1970, 1, 1) + timedelta(parsed.local_time // DAY) if parsed else None
