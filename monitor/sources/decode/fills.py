"""Decodes a message of fills.

Each fill has its own id, so a bad one does not spoil the others in its array. As in a book, an
unknown or repeated key is an error.
"""

from typing import Any, NamedTuple

from monitor.core.base.errors import InputError
from monitor.core.base.events import Fill
from monitor.core.base.symbols import normalise
from monitor.core.base.terms import Terms
from monitor.core.base.units import NEVER
from monitor.sources.decode.fields import (
    check_object,
    dict_without_duplicates,
    is_in_the_future,
    parse_number,
    parse_strictly,
    parse_term,
    parse_timestamp,
)
from monitor.sources.decode.untrusted_json import as_list, short_repr

TERM_KEYS = tuple(key for key in vars(Terms()) if key not in ("price", "value"))

_TRADE_KEYS = ("id", "symbol", "quantity", "price", "timestamp")
_CANCEL_KEYS = ("id", "quantity")
_KEYS = (*_TRADE_KEYS, "fee", *TERM_KEYS)
_LONGEST_ID = 128


class DecodedFills(NamedTuple):
    fills: tuple[Fill, ...]
    rejections: tuple[str, ...]  # The place and the cause of each bad fill.


class _Pairs(tuple[tuple[str, object], ...]):
    """A JSON object that has not yet been checked for repeated keys."""


def decode_fills(payload: bytes, now: int) -> DecodedFills:
    """Read one fill or an array of them. It raises InputError only if the message is not JSON."""
    fills = []
    rejections = []
    for position, item in enumerate(as_list(parse_strictly(payload, _Pairs)), 1):
        try:
            fills.append(_parse_fill(item, now))
        except InputError as error:
            rejections.append(f"{_place(position, item)}: {error}")
    return DecodedFills(tuple(fills), tuple(rejections))


def parse_fill_id(value: object) -> str:
    """An integer is the same id as its digits in a text."""
    text = str(value).strip() if type(value) in (str, int) else ""
    if not (0 < len(text) <= _LONGEST_ID and text.isprintable()):
        raise InputError(
            f"id must be an integer or a text of 1 to {_LONGEST_ID} printable characters,"
            f" not {short_repr(value)}"
        )
    return text


def _place(position: int, item: object) -> str:
    fields = dict(item) if isinstance(item, _Pairs) else {}
    if "id" in fields:
        return f"fill {position} (id {short_repr(fields['id'])})"
    return f"fill {position}"


def _parse_fill(item: object, now: int) -> Fill:
    if isinstance(item, _Pairs):
        item = dict_without_duplicates(list(item))
    fields = check_object(item, "a fill", _KEYS)
    _require(fields, _CANCEL_KEYS)
    quantity = parse_number(fields["quantity"], "quantity")
    if quantity:
        _require(fields, _TRADE_KEYS)

    time = NEVER
    is_dated_by_day = False
    if "timestamp" in fields:
        time, is_dated_by_day = parse_timestamp(fields["timestamp"])
    if is_in_the_future(time, is_dated_by_day, now):
        raise InputError("its timestamp is in the future")

    terms = {key: parse_term(key, fields[key]) for key in TERM_KEYS if key in fields}
    return Fill(
        id=parse_fill_id(fields["id"]),
        symbol=_parse_symbol(fields["symbol"]) if "symbol" in fields else "",
        quantity=quantity,
        price=parse_number(fields.get("price", 0), "price", low=0),
        time=time,
        fee=parse_number(fields.get("fee", 0), "fee"),
        terms=Terms(**terms) if terms else None,
        is_dated_by_day=is_dated_by_day,
    )


def _require(fields: dict[str, Any], keys: tuple[str, ...]) -> None:
    for key in keys:
        if key not in fields:
            raise InputError(f"{key} is missing: a fill needs {', '.join(_TRADE_KEYS)}")


def _parse_symbol(value: object) -> str:
    if type(value) not in (str, int):
        raise InputError(f"symbol must be a text, not {short_repr(value)}")
    return normalise(str(value))
