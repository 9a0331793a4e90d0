"""The parameters with which a reader asks for part of a list: some rows, and some fields."""

import re
from collections.abc import Mapping
from typing import Any

from monitor.core.base.errors import InputError

MAX_ROWS = 10_000

ApiRow = dict[str, Any]


def listing(name: str, rows: list[ApiRow], query: Mapping[str, str]) -> dict[str, Any]:
    """Search, sort and cut rows that have a symbol. With a `limit`, also give their `total`."""
    if search := query.get("search", "").upper():
        rows = [row for row in rows if search in row["symbol"].upper()]
    if sort := query.get("sort"):
        rows = _sorted(rows, sort.removeprefix("-"), descending=sort.startswith("-"))
    offset = number(query, "offset", 0, 10**7)
    limit = number(query, "limit", 1, MAX_ROWS)
    answer: dict[str, Any] = {name: with_fields(rows[offset:][:limit], query)}
    if limit:
        answer["total"] = len(rows)
    return answer


def with_fields(rows: list[ApiRow], query: Mapping[str, str]) -> list[ApiRow]:
    """Leave out every field that `fields` does not name, if it is given."""
    if "fields" not in query:
        return rows
    fields = query["fields"].split(",")
    _check_fields(rows, fields)
    return [{field: row[field] for field in fields} for row in rows]


def number(query: Mapping[str, str], name: str, low: int, high: int) -> int | None:
    """A whole number within limits, or None if it is not given."""
    if (text := query.get(name)) is None:
        return None
    if not (text.isdecimal() and len(text) < 9 and low <= int(text) <= high):
        raise InputError(f"{name} must be from {low} to {high}")
    return int(text)


def _sorted(rows: list[ApiRow], field: str, descending: bool) -> list[ApiRow]:
    """Undefined values come last in either direction, and S2 comes before S10."""

    def key(row: ApiRow) -> Any:
        value = row[field]
        if isinstance(value, str):
            return re.sub(r"\d+", lambda digits: digits[0].zfill(20), value)
        return value

    _check_fields(rows, [field])
    defined = sorted((row for row in rows if row[field] is not None), key=key, reverse=descending)
    return defined + [row for row in rows if row[field] is None]


def _check_fields(rows: list[ApiRow], fields: list[str]) -> None:
    if not rows:
        return
    for field in fields:
        if field not in rows[0]:
            raise InputError(f"there is no field {field[:40]!r}; there are {', '.join(rows[0])}")
