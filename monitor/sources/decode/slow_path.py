"""Reads the items of a parsed message one by one, whatever they hold."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from monitor.sources.decode.layouts import (
    CANCEL,
    MAX_LABEL_LENGTH,
    QUOTE,
    Code,
    FeedFormat,
    ItemLayout,
    ItemRow,
    mid,
)
from monitor.sources.decode.rfc3339_and_epoch import from_json
from monitor.sources.decode.untrusted_json import as_list, is_storable_text, short_repr, to_number

_MISSING = object()


class Rejected(Exception):
    """An item is bad. The argument is the reason."""


class OtherType(Exception):
    """An item is of no use to the format. The argument is its type, as a short and safe text."""


def items(format: FeedFormat, document: object) -> Iterator[tuple[object, object]]:
    """Yield each item of a message, taking it out of its envelope if it has one.

    Each comes with the type that it has if it has no type field of its own.
    """
    for outer in as_list(document):
        inner = _find(outer, format.envelope) if format.envelope else _MISSING
        if inner is _MISSING:
            yield outer, _MISSING
            continue
        type_value = _find(outer, format.type)
        if type_value is _MISSING or _layout_of(format, type_value):
            for item in as_list(inner):
                yield item, type_value
        else:
            yield outer, _MISSING


def read_item(format: FeedFormat, item: object, outer_type: object) -> ItemRow:
    """Return the row of an item whose fields have usable types, or raise Rejected or OtherType."""
    if not isinstance(item, dict):
        raise Rejected("bad_tick")
    layout = _layout_of_item(format, item, outer_type) if format.type else format.layouts[None]
    names = layout.names
    row = ItemRow(symbol=_read_symbol(item, names), kind=layout.kind)

    if layout.kind == QUOTE:
        row.bid = to_number(_find(item, names["bid"])) or 0.0
        row.ask = to_number(_find(item, names["ask"])) or 0.0
        row.price = mid(row)
    elif layout.kind != CANCEL:
        price = to_number(_find(item, names["price"]))
        if price is None:
            raise Rejected("bad_price")
        row.price = price

    row.timestamp = _read_timestamp(item, names)
    if format.skip:
        conditions = _find(item, names.get("conditions"))
        if conditions is not _MISSING:
            row.conditions = json.dumps(conditions).encode()
            row.tape = _code(_find(item, names.get("tape")))
    if "id" in names:
        row.exchange = _code(_find(item, names.get("exchange")))
        row.id = _code(_find(item, names["id"]))
        row.new_id = _code(_find(item, names.get("new_id")))
    return row


def _read_symbol(item: dict[str, object], names: Mapping[str, str]) -> object:
    """Return an item's symbol as a text, or None if it has no such field."""
    symbol = _find(item, names["symbol"])
    if symbol is _MISSING:
        return None
    if type(symbol) is int:
        return str(symbol)
    if not is_storable_text(symbol):
        raise Rejected("bad_tick")
    return symbol


def _read_timestamp(item: dict[str, object], names: Mapping[str, str]) -> object:
    """Return an item's timestamp as it was sent, or None if it has no such field."""
    timestamp = _find(item, names["timestamp"])
    if timestamp is None:
        raise Rejected("bad_timestamp")
    if "end" in names:
        return _earlier(timestamp, _find(item, names["end"]))
    return None if timestamp is _MISSING else timestamp


def _layout_of_item(format: FeedFormat, item: dict[str, object], outer_type: object) -> ItemLayout:
    type_value = _find(item, format.type)
    if type_value is _MISSING:
        type_value = outer_type
    layout = _layout_of(format, type_value)
    if layout is None:
        if type_value == "error" or _is_error(item):
            raise Rejected("vendor_error")
        raise OtherType(_describe(type_value))
    if "minutes" in layout.names and _find(item, layout.names["minutes"]) != 1:
        raise OtherType(f"{type_value} that is not of 1 minute")
    return layout


def _find(item: Any, name: str | None) -> Any:
    """Return the field with this name, or else the nested one that it is the dotted path of."""
    if name is None or not isinstance(item, dict):
        return _MISSING
    if name in item:
        return item[name]
    for key in name.split("."):
        if not (isinstance(item, dict) and key in item):
            return _MISSING
        item = item[key]
    return item


def _layout_of(format: FeedFormat, type_value: object) -> ItemLayout | None:
    return format.layouts.get(type_value) if isinstance(type_value, str) else None


def _is_error(item: dict[str, object]) -> bool:
    """Whether an item is a vendor's error message, though its type does not say so."""
    return (
        item.get("status") in ("error", "auth_failed", "max_connections")  # Polygon
        or bool(item.get("error"))  # Binance, Kraken
        or ("code" in item and "msg" in item)  # Binance
    )


def _describe(type_value: object) -> str:
    if type_value is _MISSING:
        return "(no type)"
    if isinstance(type_value, str) and type_value and type_value.isprintable():
        return type_value[:MAX_LABEL_LENGTH]
    return short_repr(type_value)[:MAX_LABEL_LENGTH]


def _earlier(timestamp: object, end: object) -> object:
    """Return the earlier of two times as it was sent. An unreadable one counts as the earlier."""
    if timestamp is _MISSING or end is _MISSING or end is None:
        raise Rejected("bad_timestamp")
    times = from_json([timestamp, end])
    return timestamp if times[0] <= times[1] else end


def _code(value: object) -> Code | None:
    """Return a text or a whole number, or else None."""
    if type(value) is str or type(value) is int:
        return value
    return int(value) if type(value) is float and value.is_integer() else None
