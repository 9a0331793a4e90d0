"""What the tables still have of a portfolio's book at a past time."""

from dataclasses import dataclass

import sqlalchemy as sa

from monitor.core.base.events import Fill
from monitor.core.ledger.records import StatementRecord
from monitor.store import fills_table, holdings_table, statements_table


@dataclass(frozen=True)
class PastBook:
    """The book at that time is the statement plus the fills."""

    statement: StatementRecord
    fills: list[Fill]
    is_from_close: bool  # No statement is left, so a day's closing holdings stand in for one.


def read(connection: sa.Connection, portfolio: str, time: int) -> PastBook | None:
    """It is None if neither a statement nor a close is stored from that time or before."""
    stated = statements_table.read(connection, portfolio, time)
    start = stated or holdings_table.read_as_statement(connection, portfolio, time)
    if start is None:
        return None
    fills = fills_table.read(connection, portfolio, start.time, time)
    return PastBook(start, fills, is_from_close=stated is None)
