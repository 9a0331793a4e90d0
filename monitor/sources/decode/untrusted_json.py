"""Parses and inspects JSON that may hold anything."""

import json
import math
import reprlib
from typing import Any

import msgspec
import numpy as np

MAX_DEPTH = 64  # how deeply arrays and objects may be nested

_NON_STRUCTURAL_BYTES = bytes(set(range(256)) - set(b'[]{}"'))
_SHORT_REPR = reprlib.Repr()
_SHORT_REPR.maxlevel = 2
_SHORT_REPR.maxdict = 8
_SHORT_REPR.maxstring = 100


def parse_json(payload: bytes) -> object:
    """Parse JSON so that an invalid byte or a huge integer spoils only the value that holds it."""
    text = payload.decode("utf-8", "surrogateescape").removeprefix("\N{BYTE ORDER MARK}")
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        raise
    except ValueError:  # an integer with more digits than Python converts
        return json.loads(text, parse_int=lambda n: int(n) if len(n) <= 4300 else math.inf)


def too_deep(payload: bytes, siblings: int = 1) -> bool:
    """Whether JSON nests more deeply than MAX_DEPTH.

    Counting the opening brackets usually settles it without a full scan. `siblings` is the number
    of objects known to be side by side, which add only one level between them.
    """
    if len(payload) < 2048:
        openings = payload.count(b"[") + payload.count(b"{")
    else:
        # Setting bit 0x20 turns "[" into "{", so one comparison finds both.
        openings = int(np.count_nonzero(np.frombuffer(payload, np.uint8) | 0x20 == ord("{")))
    if openings - (siblings - 1) <= MAX_DEPTH:
        return False
    # Keep only the brackets that are outside strings, and follow the depth through them.
    if b"\\" in payload:
        payload = payload.replace(b"\\\\", b"").replace(b'\\"', b"")
    structure = np.frombuffer(payload.translate(None, _NON_STRUCTURAL_BYTES), np.uint8)
    quotes = structure == ord('"')
    brackets = structure[~(quotes | np.logical_xor.accumulate(quotes))]
    depths = np.where(brackets | 0x20 == ord("{"), np.int8(1), np.int8(-1)).cumsum(dtype=np.int32)
    return bool(depths.max(initial=0) > MAX_DEPTH)


def to_number(value: object) -> float | None:
    """Return a JSON number, quoted or not, as a float, or else None. It may be NaN or infinite."""
    try:
        return msgspec.convert(value, float, strict=False)
    except (msgspec.ValidationError, ValueError):
        return None


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def is_storable_text(value: object) -> bool:
    """Whether a value is a string with no invalid bytes or lone surrogates."""
    return isinstance(value, str) and value.encode(errors="replace").decode() == value


def short_repr(value: object) -> str:
    """Return an untrusted value as one short line that is safe to log."""
    return _SHORT_REPR.repr(value)[:200]
