"""Reads the setting `broker.format`: a preset's name, or a table of field names."""

from collections.abc import Mapping
from typing import Any

from monitor.core.base.errors import InputError
from monitor.sources.decode.conditions import on_every_tape
from monitor.sources.decode.layouts import (
    BAR,
    CANCEL,
    CORRECTION,
    MAX_LABEL_LENGTH,
    QUOTE,
    TRADE,
    FeedFormat,
    ItemLayout,
)
from monitor.sources.decode.presets import PRESETS

__all__ = ["PRESETS", "FeedFormat", "parse_format"]

# Each of these keys lists the values of `type` that mean one kind of item.
_KINDS = {
    "trades": TRADE,
    "bars": BAR,
    "quotes": QUOTE,
    "cancels": CANCEL,
    "corrections": CORRECTION,
}
_FIELD_KEYS = (
    "symbol",
    "price",
    "timestamp",
    "envelope",
    "type",
    "close",
    "bid",
    "ask",
    "conditions",
    "id",
    "exchange",
    "original_id",
)
_KEYS = (*_FIELD_KEYS, *_KINDS, "skip")

# A key on the left would do nothing without one of those on the right.
_NEEDS = (
    ("close", ("bars",)),
    ("quotes", ("bid",)),
    ("bid", ("ask",)),
    ("ask", ("bid",)),
    ("conditions", ("skip",)),
    ("skip", ("conditions",)),
    ("cancels", ("trades",)),
    ("cancels", ("id",)),
    ("corrections", ("trades",)),
    ("corrections", ("id",)),
    ("id", ("cancels", "corrections")),
    ("exchange", ("id",)),
    ("original_id", ("id",)),
)


def parse_format(value: object) -> FeedFormat:
    """Read a preset's name, or a table of field names."""
    if isinstance(value, str) and value in PRESETS:
        return PRESETS[value]
    if not isinstance(value, Mapping):
        raise InputError(
            f"{value!r} is not a format: use one of {', '.join(PRESETS)}, "
            f"or a table with the keys {', '.join(_KEYS)}"
        )
    for key, entry in value.items():
        _check_entry(key, entry)
    table = {key: entry for key, entry in value.items() if entry}
    _check_combination(table)

    layouts: dict[str | None, ItemLayout] = {}
    for key, kind in _KINDS.items():
        for type_value in table.get(key, ()):
            if type_value in layouts and layouts[type_value].kind != kind:
                raise InputError(f"{type_value!r} is in {key} and in another list of types")
            layouts[type_value] = _layout(kind, table)
    if not layouts:
        layouts[None] = _layout(QUOTE if "bid" in table else TRADE, table)
    return FeedFormat(
        layouts,
        type=table.get("type"),
        envelope=table.get("envelope"),
        skip=on_every_tape(table["skip"]) if "skip" in table else {},
    )


def _check_entry(key: str, entry: Any) -> None:
    if key in _FIELD_KEYS:
        if not _is_field_name(entry):
            raise InputError(f"{key} must be the name of a JSON field, not {entry!r}")
    elif key in _KINDS:
        if not _is_list_of(entry, str):
            raise InputError(f'{key} must be a list of texts such as ["{key[:-1]}"], not {entry!r}')
    elif key == "skip":
        if not (_is_list_of(entry, str, int) and all(map(_is_code, entry))):
            raise InputError(f'skip must be a list of short codes such as ["I", 37], not {entry!r}')
    else:
        raise InputError(f"unknown key {key!r}: a format has {', '.join(_KEYS)}")


def _is_field_name(value: object) -> bool:
    if not isinstance(value, str) or not value:
        return False
    return value.isprintable() and '"' not in value and "\\" not in value


def _is_code(value: object) -> bool:
    return 0 < len(str(value)) <= MAX_LABEL_LENGTH and str(value).isprintable()


def _is_list_of(value: object, *types: type) -> bool:
    return isinstance(value, list | tuple) and all(type(item) in types for item in value)


def _check_combination(table: Mapping[str, Any]) -> None:
    if ("type" in table) != any(key in table for key in _KINDS):
        raise InputError(
            "type and trades, bars or quotes go together: a field, and what its values mean"
        )
    for key, others in _NEEDS:
        if key in table and not any(other in table for other in others):
            raise InputError(f"{key} needs {' or '.join(others)} as well")
    if "bid" in table and "quotes" not in table and table.keys() & {"type", "price"}:
        raise InputError("beside type or price, bid and ask need quotes: the types of a quote")
    if "skip" in table and "trades" not in table and table.keys() & {"type", "bid"}:
        raise InputError("skip applies only to trades, and this format has none")


def _layout(kind: int, table: Mapping[str, Any]) -> ItemLayout:
    """Pick the fields that one kind of item has."""
    names = {key: table.get(key, key) for key in ("symbol", "timestamp")}
    price = table.get("price", "price")
    if kind == QUOTE:
        names |= {"bid": table["bid"], "ask": table["ask"]}
    elif kind == BAR:
        names["price"] = table.get("close", price)
    else:
        names |= {"id": table.get("id"), "exchange": table.get("exchange")}
        if kind != CANCEL:
            names |= {"price": price, "conditions": table.get("conditions")}
        if kind != TRADE and table.get("original_id", names["id"]) != names["id"]:
            names |= {"id": table["original_id"], "new_id": table["id"]}
    used = [*names.values(), table.get("envelope"), table.get("type")]
    if duplicates := [name for name in used if name and used.count(name) > 1]:
        raise InputError(f"the field {duplicates[0]!r} is named twice: each key needs its own")
    return ItemLayout(kind, {key: name for key, name in names.items() if name})
