"""The engine's state in SQL: one checkpoint, and the journal of events since.

Every commit writes one or the other under the next sequence number, in checksummed parts.
A checkpoint deletes all that came before it, in the same transaction.
"""

from collections.abc import Iterator
from itertools import groupby
from zlib import crc32

import msgspec
import sqlalchemy as sa

from monitor.core.engine import Engine
from monitor.core.errors import Failure
from monitor.store import codec
from monitor.store.schema import recovery

_PART = 2**19  # drivers copy a value several times over

_INSERT = recovery.insert()


def save(connection: sa.Connection, identity: str, sequence: int, kind: str, body: bytes) -> None:
    if kind == "checkpoint":
        connection.execute(recovery.delete().where(recovery.c.identity == identity))
    key = {"identity": identity, "sequence": sequence, "kind": kind, "version": codec.VERSION}
    for part, start in enumerate(range(0, len(body), _PART)):
        data = memoryview(body)[start : start + _PART]
        connection.execute(_INSERT, key | {"part": part, "checksum": crc32(data), "body": data})


def restore(connection: sa.Connection, identity: str, last: int) -> Engine:
    """The engine as it was at commit number `last`, or a refusal: never a guess."""
    engine, reached = Engine(), 0
    try:
        for sequence, kind, body in _entries(connection, identity):
            if kind == "checkpoint":
                engine = codec.load_engine(body)
            elif reached and sequence == reached + 1:
                for event in codec.load_events(body):
                    engine.apply(event)
                engine.collect()  # already stored, with those events
            else:
                raise ValueError(f"what came before entry {sequence} is missing")
            reached = sequence
        if reached != last:
            raise ValueError(f"it ends at entry {reached} of {last}")
    except (ValueError, TypeError, msgspec.DecodeError) as error:
        raise Failure(
            f"the checkpoint or journal of {identity!r} is damaged: {error}. Nothing was changed. "
            "Restore a backup, or start with empty windows under another broker.client_id; "
            "snapshots and alert events stay either way"
        ) from None
    return engine


def _entries(connection: sa.Connection, identity: str) -> Iterator[tuple[int, str, bytearray]]:
    query = recovery.select().where(recovery.c.identity == identity)
    query = query.order_by(recovery.c.sequence, recovery.c.part).execution_options(yield_per=4)
    with connection.execute(query) as rows:
        for (sequence, kind), parts in groupby(rows, lambda row: (row.sequence, row.kind)):
            body = bytearray()
            for part in parts:
                if part.version > codec.VERSION:
                    raise Failure(
                        f"the state of {identity!r} is in format {part.version}, from a newer "
                        "release. Nothing was changed. Upgrade beta-monitor, or restore a backup"
                    )
                if crc32(part.body) != part.checksum:
                    raise ValueError(f"part {part.part} of {kind} {sequence} fails its checksum")
                body += part.body
            yield sequence, kind, body
