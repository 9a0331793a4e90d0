"""Turning the engine's facts, its events and the daemon's state into bytes, and back.

A dataclass is stored as a map from the names of its fields to their values: in MessagePack for a
checkpoint and for events, and in JSON for the daemon's state. An array is [dtype, shape, bytes].
A journal entry is a list of [name of the event's class, event]. The symbols of ticks are a list,
or bytes if they are packed.

Loading first gives plain maps and lists, which upgrades/ brings to the present version. They
must then have exactly the fields of today's classes. A field never falls back on its default,
because that would turn a forgotten upgrade into a silently wrong state. Only the documents of
derived.py are exempt.
"""

import secrets
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from itertools import chain
from typing import Any, TypeVar, get_args

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.core.base.events import Event, Ticks
from monitor.core.base.remarks import Remark
from monitor.core.base.symbols import PackedSymbols
from monitor.core.books.breakdown import Breakdown
from monitor.core.engine import Engine
from monitor.core.engine.facts import Facts
from monitor.core.risk.fix import LazyFix
from monitor.store import derived
from monitor.store.daemon_state import DaemonState
from monitor.store.upgrades import VERSION, upgrades_from

Buffer = bytes | bytearray | memoryview
T = TypeVar("T")

_EVENTS = {kind.__name__: kind for kind in get_args(Event)}
_LARGE_ARRAY_BYTES = 4096
_EXT_32 = 0xC9  # In MessagePack, this starts an extension. Its length and its type follow.


def dump_engine(engine: Engine, memory: NDArray[np.uint8] | None = None) -> memoryview:
    """The result lies in `memory`, if it fits. The large arrays are copied only once, to there."""
    marker = secrets.token_bytes(16)
    large = []

    def pack(value: Any) -> object:
        if isinstance(value, Breakdown):
            return derived.dump_breakdown(value)
        if isinstance(value, LazyFix):
            return value.get()
        return pack_array(value)

    def pack_array(array: np.ndarray[Any, Any]) -> object:
        if array.nbytes < _LARGE_ARRAY_BYTES:
            return _pack_array(array)
        large.append(_bytes_of(array))
        header = struct.pack(">BIb", _EXT_32, array.nbytes, 0)
        return array.dtype.str, array.shape, msgspec.Raw(header + marker)

    first, *rest = msgspec.msgpack.encode(engine.facts(), enc_hook=pack).split(marker)
    parts: list[Any] = [first, *chain.from_iterable(zip(large, rest, strict=True))]
    size = sum(map(len, parts))
    out = memory[:size] if memory is not None and size <= len(memory) else None
    return np.concatenate([np.frombuffer(part, np.uint8) for part in parts], out=out).data


def load_engine(body: Buffer, version: int = VERSION) -> Engine:
    stored = _decode(body)
    with _expecting_fields():
        for upgrade in upgrades_from(version):
            upgrade.checkpoint(stored)
    return Engine(_build(stored, Facts))


def dump_event(event: Event) -> bytes:
    def pack(value: Any) -> object:
        is_packed = isinstance(value, PackedSymbols)
        return _bytes_of(value.words) if is_packed else _pack_array(value)

    return msgspec.msgpack.encode((type(event).__name__, event), enc_hook=pack)


def join_events(dumped: Sequence[bytes]) -> bytes:
    """One journal entry from the results of `dump_event`."""
    return msgspec.msgpack.encode([msgspec.Raw(event) for event in dumped])


def load_events(body: Buffer, version: int = VERSION) -> Iterator[Event]:
    upgrades = upgrades_from(version)
    for kind, stored in _decode(body):
        with _expecting_fields():
            for upgrade in upgrades:
                kind = upgrade.event(kind, stored)
            event_class = _EVENTS[kind]
        packed = stored.get("symbols")
        if isinstance(packed, bytes):
            ticks = _build(stored | {"symbols": []}, Ticks)
            yield replace(ticks, symbols=PackedSymbols(np.frombuffer(packed, np.uint64)))
        else:
            yield _build(stored, event_class)


def dump_state(state: DaemonState) -> str:
    return msgspec.json.encode({"version": VERSION, **msgspec.to_builtins(state)}).decode()


def load_state(text: str) -> DaemonState:
    stored = msgspec.json.decode(text, type=dict[str, Any])
    if not stored:  # A new identity starts with an empty object.
        return DaemonState()
    with _expecting_fields():
        for upgrade in upgrades_from(stored.pop("version", 1)):  # Format 1 stated no version.
            upgrade.state(stored)
    return _build(stored, DaemonState)


@contextmanager
def _expecting_fields() -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise ValueError(f"the name {error} is missing or unknown") from None


def _decode(body: Buffer) -> Any:
    # The bytes of an array are a MessagePack extension, so that reading copies them only once.
    return msgspec.msgpack.decode(body, ext_hook=lambda _, data: bytearray(data))


def _build(stored: object, kind: type[T]) -> T:
    loaded = msgspec.convert(stored, kind, dec_hook=_unpack)
    _check_fields(stored, loaded, kind.__name__)
    return loaded


def _check_fields(stored: Any, loaded: Any, place: str) -> None:
    """Raise an error where a stored map has more or fewer fields than its dataclass."""
    if isinstance(loaded, derived.DOCUMENTS):
        return
    if is_dataclass(loaded):
        if odd := {field.name for field in fields(loaded)} ^ stored.keys():
            raise ValueError(f"{place} does not match its format in {', '.join(sorted(odd))}")
        for name, value in stored.items():
            _check_fields(value, getattr(loaded, name), f"{place}.{name}")
    elif isinstance(loaded, dict) and not isinstance(next(iter(loaded.values()), 0.0), float):
        for key, value in loaded.items():
            _check_fields(stored[key], value, place)
    elif isinstance(loaded, list | tuple) and loaded and is_dataclass(loaded[0]):
        for stored_item, item in zip(stored, loaded, strict=True):
            _check_fields(stored_item, item, place)


def _pack_array(array: np.ndarray[Any, Any]) -> object:
    return array.dtype.str, array.shape, msgspec.msgpack.Ext(0, _bytes_of(array))


def _bytes_of(array: np.ndarray[Any, Any]) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def _unpack(kind: type, stored: Any) -> object:
    if kind is Breakdown:
        return derived.load_breakdown(stored)
    if kind is LazyFix:
        return derived.load_fix(stored)
    if kind is Remark:
        return derived.load_remark(stored)
    dtype, shape, data = stored
    return np.frombuffer(data, dtype).reshape(shape)
