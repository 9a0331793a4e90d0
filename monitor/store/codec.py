"""The recovery format, version 1: the core's dataclasses as MessagePack, field by field.

An array is [dtype, shape, bytes], the bytes as an extension so that reading copies them once.
A journal entry is a list of [event type, event].
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args

import msgspec
import numpy as np

from monitor.core.engine import Engine
from monitor.core.events import Event

VERSION = 1

Buffer = bytes | bytearray
T = TypeVar("T")

_EVENTS = {kind.__name__: kind for kind in get_args(Event)}


def dump_engine(engine: Engine) -> bytes:
    return msgspec.msgpack.encode(engine, enc_hook=_pack)


def load_engine(body: Buffer) -> Engine:
    return _load(body, Engine)


def dump_event(event: Event) -> bytes:
    return msgspec.msgpack.encode((type(event).__name__, event), enc_hook=_pack)


def join_events(dumped: Sequence[bytes]) -> bytes:
    return msgspec.msgpack.encode([msgspec.Raw(event) for event in dumped])


def load_events(body: Buffer) -> Iterator[Event]:
    for kind, event in msgspec.msgpack.decode(body, type=list[tuple[str, msgspec.Raw]]):
        yield _load(event, _EVENTS[kind])


def _load(body: Buffer | msgspec.Raw, kind: type[T]) -> T:
    return msgspec.msgpack.decode(
        body, type=kind, dec_hook=_unpack, ext_hook=lambda _, data: bytearray(data)
    )


def _pack(array: np.ndarray[Any, Any]) -> object:
    data = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
    return array.dtype.str, array.shape, msgspec.msgpack.Ext(0, data)


def _unpack(_: type, packed: tuple[str, list[int], bytearray]) -> object:
    dtype, shape, data = packed
    return np.frombuffer(data, dtype).reshape(shape)
