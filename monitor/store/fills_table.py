"""The table `fills`, which has the version of each fill that counts."""

from collections.abc import Iterable, Sequence
from time import time_ns

import msgspec
import sqlalchemy as sa

from monitor.common.documents import terms_document
from monitor.core.base.events import Fill
from monitor.core.base.terms import Terms
from monitor.core.base.units import NEVER, to_datetime
from monitor.core.ledger.records import FillRecord
from monitor.store.inserts import SqlColumns, columns_outside_key, insert_columns, sql_time
from monitor.store.schema import fills

# A cancel that gives only its id changes these columns of a stored row, and leaves the others.
_CANCELLED_COLUMNS = ("quantity", "fee", "corrections")


def save(connection: sa.Connection, records: Iterable[FillRecord]) -> None:
    """A later record replaces an earlier one for the same fill, unless it is superseded."""
    latest: dict[tuple[str, str], FillRecord] = {}
    for record in records:
        key = (record.portfolio, record.fill.id)
        if not (record.is_superseded and key in latest):
            latest[key] = record

    superseded = []
    bare_cancels = []
    others = []
    # Shards that follow the same book write in the same order, so that they do not deadlock.
    for key in sorted(latest):
        record = latest[key]
        if record.is_superseded:
            superseded.append(record)
        elif not record.fill.symbol:
            bare_cancels.append(record)
        else:
            others.append(record)
    insert_columns(connection, fills, _columns(connection, superseded))
    insert_columns(connection, fills, _columns(connection, bare_cancels), _CANCELLED_COLUMNS)
    insert_columns(connection, fills, _columns(connection, others), columns_outside_key(fills))


def read(connection: sa.Connection, portfolio: str, after: int, until: int) -> list[Fill]:
    """The fills after one time and up to another, oldest first. Cancelled ones are left out."""
    query = fills.select().where(
        fills.c.portfolio == portfolio,
        fills.c.at.between(to_datetime(after), to_datetime(until)),
        fills.c.at_ns > after,
        fills.c.at_ns <= until,
        fills.c.quantity != 0,
    )
    found = [
        Fill(
            id=row.id,
            symbol=row.symbol,
            quantity=row.quantity,
            price=row.price,
            time=row.at_ns,
            fee=row.fee,
            terms=None if row.terms is None else msgspec.convert(row.terms, Terms),
        )
        for row in connection.execute(query)
    ]
    return sorted(found, key=lambda fill: (fill.time, fill.id))


def _columns(connection: sa.Connection, records: Sequence[FillRecord]) -> SqlColumns:
    own = [record.fill for record in records]
    # A cancel that has no time gets that of its writing, so that it expires like any other row.
    now = time_ns()
    times = [now if fill.time == NEVER else fill.time for fill in own]
    return {
        "portfolio": [record.portfolio for record in records],
        "id": [fill.id for fill in own],
        "at": [sql_time(connection, to_datetime(time)) for time in times],
        "at_ns": times,
        "symbol": [fill.symbol or None for fill in own],
        "quantity": [fill.quantity for fill in own],
        "price": [fill.price if fill.symbol else None for fill in own],
        "fee": [fill.fee for fill in own],
        "terms": [_terms_text(fill.terms) for fill in own],
        "corrections": [record.corrections for record in records],
    }


def _terms_text(terms: Terms | None) -> str | None:
    if terms is None:
        return None
    return msgspec.json.encode(terms_document(terms)).decode()
