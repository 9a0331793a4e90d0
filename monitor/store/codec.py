"""The recovery format, version 1: the core's dataclasses as MessagePack, field by field.

An array is [dtype, shape, bytes]. A journal entry is a list of [event type, event].
"""

from collections.abc import Iterator, Sequence
from typing import Any, get_args

import msgspec
import numpy as np

from monitor.core.engine import Engine
from monitor.core.events import Event

VERSION = 1

Buffer = bytes | bytearray

_EVENTS = {kind.__name__: kind for kind in get_args(Event)}


def dump_engine(engine: Engine) -> bytes:
    return msgspec.msgpack.encode(engine, enc_hook=_pack)


def load_engine(body: Buffer) -> Engine:
    return msgspec.msgpack.decode(body, type=Engine, dec_hook=_unpack)


def dump_events(events: Sequence[Event]) -> bytes:
    return msgspec.msgpack.encode([(type(e).__name__, e) for e in events], enc_hook=_pack)


def load_events(body: Buffer) -> Iterator[Event]:
    for kind, event in msgspec.msgpack.decode(body, type=list[tuple[str, msgspec.Raw]]):
        yield msgspec.msgpack.decode(event, type=_EVENTS[kind], dec_hook=_unpack)


def _pack(array: np.ndarray[Any, Any]) -> object:
    return array.dtype.str, array.shape, np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def _unpack(_: type, packed: tuple[str, list[int], bytes]) -> object:
    dtype, shape, data = packed
    return np.frombuffer(data, dtype).reshape(shape).copy()
