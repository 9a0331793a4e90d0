"""Reads the items of a parsed message one by one, whatever they hold."""

import json
from collections.abc import Iterator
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
        if format.envelope and (inner := _find(outer, format.envelope)) is not _MISSING:
            type_value = _find(outer, format.type)
            if type_value is _MISSING or _layout_of(format, type_value):
                for item in as_list(inner):
                    yield item, type_value
                continue
        yield outer, _MISSING


def read_item(format: FeedFormat, item: object, outer_type: object) -> ItemRow:
    """Return the row of an item whose fields have usable types, or raise Rejected or OtherType."""
    if not isinstance(item, dict):
        raise Rejected("bad_tick")
    layout = _layout_of_item(format, item, outer_type) if format.type else format.layouts[None]
    names, kind = layout.names, layout.kind

    if (symbol := _find(item, names["symbol"])) is _MISSING:
        symbol = None
    elif type(symbol) is int:
        symbol = str(symbol)
    elif not is_storable_text(symbol):
        raise Rejected("bad_tick")
    row = ItemRow(symbol=symbol, kind=kind)

    if kind == QUOTE:
        row.bid, row.ask = (to_number(_find(item, names[side])) or 0.0 for side in ("bid", "ask"))
        row.price = mid(row)
    elif kind != CANCEL:
        if (price := to_number(_find(item, names["price"]))) is None:
            raise Rejected("bad_price")
        row.price = price

    if (timestamp := _find(item, names["timestamp"])) is None:
        raise Rejected("bad_timestamp")
    if "end" in names:
        row.timestamp = _earlier(timestamp, _find(item, names["end"]))
    elif timestamp is not _MISSING:
        row.timestamp = timestamp

    if format.skip and (conditions := _find(item, names.get("conditions"))) is not _MISSING:
        row.conditions = json.dumps(conditions).encode()
        row.tape = _code(_find(item, names.get("tape")))
    if "id" in names:
        row.exchange, row.id, row.new_id = (
            _code(_find(item, names.get(key))) for key in ("exchange", "id", "new_id")
        )
    return row


def _layout_of_item(format: FeedFormat, item: dict[str, object], outer_type: object) -> ItemLayout:
    if (type_value := _find(item, format.type)) is _MISSING:
        type_value = outer_type
    if (layout := _layout_of(format, type_value)) is None:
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
    return (timestamp, end)[from_json([timestamp, end]).argmin()]


def _code(value: object) -> Code | None:
    """Return a text or a whole number, or else None."""
    if type(value) is str or type(value) is int:
        return value
    return int(value) if type(value) is float and value.is_integer() else None
