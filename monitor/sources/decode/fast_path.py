"""Decodes in one call to msgspec a message whose items are all prices, with the expected types."""

from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any, Literal

import msgspec

from monitor.sources.decode.layouts import CANCEL, QUOTE, FeedFormat, ItemLayout, ItemRow, mid
from monitor.sources.decode.untrusted_json import as_list

_ROW_FIELDS = msgspec.structs.fields(ItemRow)
# These fields are decoded as other types than `ItemRow` declares.
_JSON_TYPES = {"symbol": str, "timestamp": str | int | float, "conditions": msgspec.Raw}


def build_fast_decoder(format: FeedFormat) -> Callable[[bytes], Any]:
    """Return a function from a payload to a row, a list of rows or a bare price.

    It raises on anything else. Its rows have the attributes of `ItemRow`, but are of other classes.
    """
    layouts = {value: layout for value, layout in format.layouts.items() if layout.kind < CANCEL}
    first = next(iter(layouts.values()))
    # Without a tagged union only one layout can be read, so it is the first: that of the trades.
    values = tuple(value for value, layout in layouts.items() if layout == first)
    if format.envelope is not None:
        return _envelope_decoder(format, first, values)

    if len(values) == len(layouts):
        type_field: list[Any] = [("type", Literal[values])] if format.type else []
        row = _row_class(format, first, type_field)
    else:
        tagged = (_row_class(format, layout, [], value) for value, layout in layouts.items())
        row = reduce(or_, tagged)
    shape: Any = list[row] | row  # type: ignore[valid-type]
    if format.takes_bare_prices:
        shape |= float
    return msgspec.json.Decoder(shape, strict=False).decode


def _envelope_decoder(
    format: FeedFormat, layout: ItemLayout, type_values: tuple[str | None, ...]
) -> Callable[[bytes], Any]:
    """Return a function that takes the items of one layout out of their envelope."""
    type_field: list[Any]
    if not format.type:
        type_field = []
    elif "." in format.type:
        type_field = [("type", Literal[type_values])]
    else:  # The type may be in the envelope or in each item, so it is optional in both.
        type_field = [("type", Literal[type_values], None)]
    row = _row_class(format, layout, type_field)
    shape: Any = msgspec.defstruct(
        "Envelope",
        [("items", list[row] | row), *type_field],  # type: ignore[valid-type]
        rename={"items": format.envelope, "type": format.type}.get,
        gc=False,
    )
    decode = msgspec.json.Decoder(shape, strict=False).decode

    def unwrap(payload: bytes) -> Any:
        outer = decode(payload)
        if (
            type_field
            and outer.type is None
            and any(row.type is None for row in as_list(outer.items))
        ):
            raise ValueError("the items have no type")
        return outer.items

    return unwrap


def _row_class(
    format: FeedFormat, layout: ItemLayout, extra: list[Any], tag: str | None = None
) -> Any:
    """Build a struct with the layout's fields. The rest of a row's are constants of the class."""
    fields = list(extra)
    constants = {}
    for field in _ROW_FIELDS:
        annotation = _JSON_TYPES.get(field.name, field.type)
        if field.name not in layout.names:
            constants[field.name] = field.default
        elif field.name == "price" or "." in layout.names[field.name]:
            # If no field has the dotted name itself, the slow path must look for a nested one.
            fields.append((field.name, annotation))
        else:
            fields.append((field.name, annotation, field.default))
    if layout.kind == QUOTE:
        constants["price"] = property(mid)
    return msgspec.defstruct(
        "FastRow",
        fields,
        namespace=constants | {"kind": layout.kind},
        rename={**layout.names, "type": format.type}.get,
        tag=tag,
        tag_field=None if tag is None else format.type,
        kw_only=True,
        gc=False,
    )
