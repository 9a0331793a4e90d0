"""Deleting old rows from the tables that users query, a few thousand in each transaction.

`prune` deletes every old row. `thin` deletes a snapshot or a statement only if the same symbol or
portfolio has a later one on the same day. So it can stop at any point, and can be repeated, without
ever losing a day's last row.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import OID

from monitor.core.base.grid import Calendar
from monitor.core.base.units import DAY, Ints, from_datetime, to_datetime
from monitor.store.database import as_utc
from monitor.store.holdings_table import latest_session_date
from monitor.store.schema import (
    anomalies,
    beta_snapshots,
    fills,
    holding_snapshots,
    portfolio_days,
    portfolio_snapshots,
    restatements,
    statements,
)

_STEP_ROWS = 10_000  # One transaction deletes about this many, so that commits never wait long.
_DAYS_AT_ONCE = 128  # One transaction passes over this many of a portfolio's thinned days.
_DELETION_LOCK = 0x7468696E  # The key of an advisory lock. These are the bytes of "thin".

# For each kind of series, the column that has its name.
_OWNERS = {
    "model": beta_snapshots.c.model,
    "portfolio": portfolio_snapshots.c.portfolio,
    "statements": statements.c.portfolio,
}


@dataclass(frozen=True)
class Series:
    """The snapshots of one model or one portfolio, or a portfolio's statements.

    The calendar gives them their days.
    """

    kind: Literal["model", "portfolio", "statements"]
    name: str
    calendar: Calendar | None = field(compare=False)

    @property
    def table(self) -> sa.Table:
        return _OWNERS[self.kind].table

    def between(self, after: int, until: int) -> sa.ColumnElement[bool]:
        owner = _OWNERS[self.kind]
        as_of = self.table.c.as_of
        return (owner == self.name) & (as_of > to_datetime(after)) & (as_of <= to_datetime(until))

    def days(self, times: Ints | int) -> tuple[Ints, Ints]:
        """The start and the end of each time's day, which runs from one session's open to the next.

        No day is longer than 24 hours, and without a calendar it starts at midnight UTC. A row has
        the time at which its bar ended, so one on the boundary belongs to the earlier day.
        """
        inside = np.asarray(times) - 1
        calendar = self.calendar
        if calendar is None:
            midnights = inside // DAY * DAY
            return midnights, midnights + DAY
        session = calendar.days[calendar.span(inside)]
        opens = calendar.opens[calendar.first_span(session)]
        next_opens = calendar.opens[calendar.first_span(session + 1)]
        starts = inside - (inside - opens) % DAY
        cut_short = (inside < next_opens) & (next_opens < starts + DAY)
        return starts, np.where(cut_short, next_opens, starts + DAY)


def prune(
    connection: sa.Connection,
    before: datetime,
    models: Collection[str] | None = None,
    portfolios: Collection[str] | None = None,
) -> bool:
    """Delete some of the rows from before a time. Returns whether there may be more.

    If names are given, the rows of other models and portfolios are kept.
    """
    if not _take_turn(connection):
        return True
    deleted = 0
    for table in (anomalies, restatements):
        deleted += _prune_events(connection, table, before, models)
    for owner, names in (
        (beta_snapshots.c.model, models),
        (portfolio_snapshots.c.portfolio, portfolios),
    ):
        deleted += _prune_snapshots(connection, owner, before, names, room=_STEP_ROWS - deleted)
    deleted += _prune_books(connection, before, portfolios, room=_STEP_ROWS - deleted)
    return deleted >= _STEP_ROWS


def _prune_events(
    connection: sa.Connection, table: sa.Table, before: datetime, models: Collection[str] | None
) -> int:
    """Delete some old anomalies or restatements, and return how many."""
    expired = sa.select(table.c.number).where(table.c.at < before).limit(_STEP_ROWS)
    if models is not None:
        expired = expired.where(table.c.model.in_(models))
    return connection.execute(table.delete().where(table.c.number.in_(expired))).rowcount


def _prune_snapshots(
    connection: sa.Connection,
    owner: sa.Column[str],
    before: datetime,
    names: Collection[str] | None,
    room: int,
) -> int:
    """Delete old snapshots until about `room` are gone, and return how many.

    `owner` is the column that names their model or portfolio.
    """
    table = owner.table
    as_of = table.c.as_of
    deleted = 0
    name = connection.scalar(sa.select(sa.func.min(owner)))
    # One name at a time uses the key's index.
    while name is not None and deleted < room:
        if names is None or name in names:
            old = (owner == name) & (as_of < before)
            last = sa.select(as_of).where(old).order_by(as_of).offset(_STEP_ROWS).limit(1)
            some = as_of <= (connection.scalar(last) or before)
            deleted += connection.execute(table.delete().where(old, some)).rowcount
        name = connection.scalar(sa.select(sa.func.min(owner)).where(owner > name))
    return deleted


def _prune_books(
    connection: sa.Connection, before: datetime, portfolios: Collection[str] | None, room: int
) -> int:
    """Delete old statements, closes, days and fills until about `room` are gone. Returns how many.

    Fills go last. A statement or a close without the fills after it would give a wrong past book.
    """
    last_date = latest_session_date(from_datetime(before))
    closes = holding_snapshots.c
    days = portfolio_days.c
    # Each table's index has the portfolio and then the column that is given here.
    expired: list[tuple[sa.Column[Any], sa.ColumnElement[bool]]] = [
        (statements.c.as_of, statements.c.as_of < before),
        (closes.date, (closes.date <= last_date) & (closes.as_of < before)),
        (days.date, (days.date <= last_date) & (days.as_of < before)),
        (fills.c.at, fills.c.at < before),
    ]
    deleted = 0
    for time, is_old in expired:
        if deleted >= room:
            break
        table = time.table
        owner = table.c.portfolio
        names = _portfolios_in(connection, table) if portfolios is None else portfolios
        oldest = sa.select(owner, time).where(owner.in_(names), is_old).order_by(owner, time)
        is_among_oldest = sa.tuple_(owner, time).in_(oldest.limit(room - deleted).correlate(None))
        deleted += connection.execute(table.delete().where(is_among_oldest)).rowcount
    return deleted


def _portfolios_in(connection: sa.Connection, table: sa.Table) -> Collection[str]:
    """A recursive query seeks from each name to the next. A scan would read every row."""
    first = sa.select(sa.func.min(table.c.portfolio).label("name"))
    names = first.cte(recursive=True)
    following = first.where(table.c.portfolio > names.c.name).correlate(names).scalar_subquery()
    names = names.union_all(sa.select(following).where(names.c.name.is_not(None)))
    return connection.scalars(sa.select(names.c.name).where(names.c.name.is_not(None))).all()


def thin(connection: sa.Connection, series: Series, after: int, until: int) -> int | None:
    """Thin some of the rows in a span of time, the earlier ones being done already.

    Returns the time up to which they are done now, or None if the span has no rows.
    """
    if not _take_turn(connection):
        return after
    if connection.dialect.name == "postgresql":
        # Only a plain index scan stops early whatever the statistics say, and learns to pass over
        # deleted rows before they are vacuumed.
        settings = "enable_seqscan", "enable_bitmapscan", "jit"
        connection.execute(sa.select(*(sa.func.set_config(name, "off", True) for name in settings)))
    if series.kind != "model":
        after = _skip_thinned_days(connection, series, after, until)
    first = _times(connection, series, after, until)
    if not first:
        return None
    start, end = map(int, series.days(first[0]))
    end = min(end, until)
    step_end = _times(connection, series, after, end, skip=_STEP_ROWS)
    last = step_end[0] if step_end else end
    # Of the day's earlier rows, only each symbol's last is left, so reading them again is cheap.
    _keep_the_last(connection, series, series.between(start, last))
    return last


def _skip_thinned_days(connection: sa.Connection, series: Series, after: int, until: int) -> int:
    """Thinning the days one by one would take long with many portfolios and a row for each day."""
    start, _ = series.days(after)
    times = _times(connection, series, int(start), until, count=_DAYS_AT_ONCE)
    if not times:
        return after
    days, _ = series.days(np.array(times))
    with_several_rows = days[1:][days[1:] == days[:-1]]
    thinned_until = with_several_rows[0] if len(with_several_rows) else days[-1]
    return max(after, int(thinned_until))


def _times(
    connection: sa.Connection, series: Series, after: int, until: int, skip: int = 0, count: int = 1
) -> list[int]:
    as_of = series.table.c.as_of
    query = sa.select(as_of).where(series.between(after, until)).order_by(as_of)
    found = connection.scalars(query.offset(skip).limit(count))
    return [from_datetime(as_utc(each)) for each in found]


def _keep_the_last(connection: sa.Connection, series: Series, rows: sa.ColumnElement[bool]) -> None:
    """Delete all of these rows but each symbol's last, or the portfolio's."""
    table = series.table
    subject = table.c.symbol if series.kind == "model" else table.c.portfolio
    as_of = table.c.as_of_ns if series.kind == "statements" else table.c.as_of
    if connection.dialect.name == "sqlite":
        # Beside max(), SQLite takes the other columns from the row that has the maximum.
        rowid = sa.column("rowid", sa.Integer)
        last = sa.select(rowid, sa.func.max(as_of)).where(rows).group_by(subject).subquery()
        connection.execute(table.delete().where(rows, rowid.not_in(sa.select(last.c.rowid))))
        return
    # A ctid is a row's address within its partition, in case the user has partitioned the table.
    partition = sa.column("tableoid", OID)
    ctid = sa.column("ctid", sa.Text)
    rank = sa.func.row_number().over(partition_by=subject.collate("C"), order_by=as_of.desc())
    ranked = sa.select(partition, ctid, rank.label("rank")).where(rows).subquery()
    earlier = sa.select(ranked.c.tableoid, sa.cast(sa.func.array_agg(ranked.c.ctid), sa.Text))
    earlier = earlier.where(ranked.c.rank > 1).group_by(ranked.c.tableoid)
    for number, addresses in connection.execute(earlier).all():
        among = sa.text("ctid = ANY(CAST(:addresses AS tid[]))").bindparams(addresses=addresses)
        connection.execute(table.delete().where(partition == number, among))


def _take_turn(connection: sa.Connection) -> bool:
    """Whether no other daemon is deleting. Shards share their models' rows, and could deadlock."""
    if connection.dialect.name == "sqlite":
        return True
    return bool(connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(_DELETION_LOCK))))
