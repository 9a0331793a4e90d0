"""Deleting old rows from the tables that users query."""

from collections.abc import Collection
from datetime import datetime

import sqlalchemy as sa

from monitor.store.schema import anomalies, beta_snapshots, portfolio_snapshots, restatements

_PRUNE_ROWS = 10_000  # One transaction deletes about this many, so that commits never wait long.


def prune(
    connection: sa.Connection,
    before: datetime,
    models: Collection[str] | None = None,
    portfolios: Collection[str] | None = None,
) -> bool:
    """Delete some of the rows from before a time. Returns whether there may be more.

    If names are given, the rows of other models and portfolios are kept.
    """
    deleted = 0
    for table in (anomalies, restatements):
        expired = sa.select(table.c.number).where(table.c.at < before).limit(_PRUNE_ROWS)
        if models is not None:
            expired = expired.where(table.c.model.in_(models))
        deleted += connection.execute(table.delete().where(table.c.number.in_(expired))).rowcount
    for table, own in ((beta_snapshots, models), (portfolio_snapshots, portfolios)):
        owner, as_of = table.c[0], table.c.as_of
        name = connection.scalar(sa.select(sa.func.min(owner)))
        # One name at a time uses the key's index.
        while name is not None and deleted < _PRUNE_ROWS:
            if own is None or name in own:
                old = (owner == name) & (as_of < before)
                last = sa.select(as_of).where(old).order_by(as_of).offset(_PRUNE_ROWS).limit(1)
                some = as_of <= (connection.scalar(last) or before)
                deleted += connection.execute(table.delete().where(old, some)).rowcount
            name = connection.scalar(sa.select(sa.func.min(owner)).where(owner > name))
    return deleted >= _PRUNE_ROWS
