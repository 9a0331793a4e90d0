"""Writing the tables that users query. A row that is already there is left as it is."""

from collections.abc import Sequence
from datetime import datetime
from functools import cache
from itertools import chain, repeat
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from monitor.core.results import Alert, Betas, Output, Report, nullable
from monitor.core.units import to_datetime
from monitor.store.schema import alert_events, beta_snapshots, portfolio_snapshots

_SQLITE_ROWS = 512  # a statement: well within its 32,766 variables


def save(connection: sa.Connection, output: Output) -> None:
    if output.betas:
        _insert_columns(connection, beta_snapshots, _beta_columns(connection, output.betas))
    if output.reports:
        columns = _report_columns(connection, output.reports)
        _insert_columns(connection, portfolio_snapshots, columns)
    if output.alerts:
        insert = postgresql.insert if connection.dialect.name == "postgresql" else sqlite.insert
        statement = insert(alert_events).on_conflict_do_nothing()
        connection.execute(statement, [_alert_row(alert) for alert in output.alerts])


def prune(connection: sa.Connection, before: datetime, after: tuple[str, ...]) -> tuple[str, ...]:
    """Delete a few symbols' old rows, by the primary key. Returns where to go on, or () if done."""
    if not after:
        connection.execute(portfolio_snapshots.delete().where(portfolio_snapshots.c.as_of < before))
    model, symbol, as_of = beta_snapshots.primary_key
    for _ in range(50):
        following = sa.select(model, symbol).order_by(model, symbol).limit(1)
        if after:  # two seeks, where one comparison of pairs would scan
            same_model = following.where(model == after[0], symbol > after[1])
            key = connection.execute(same_model).first()
            key = key or connection.execute(following.where(model > after[0])).first()
        else:
            key = connection.execute(following).first()
        if key is None:
            return ()
        after = tuple(key)
        old = beta_snapshots.delete().where(
            model == key.model, symbol == key.symbol, as_of < before
        )
        connection.execute(old)
    return after


def _beta_columns(connection: sa.Connection, tables: Sequence[Betas]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {name: [] for name in beta_snapshots.c.keys()}  # noqa: SIM118
    stamp = cache(lambda time: _stamp(connection, to_datetime(time)))
    for table in tables:
        columns["model"] += repeat(table.model, len(table.symbols))
        columns["benchmark"] += repeat(table.benchmark, len(table.symbols))
        columns["symbol"] += table.symbols
        columns["as_of"] += map(stamp, table.as_of.tolist())
        columns["observations"] += table.observations.tolist()
        for name, values in table.values.items():
            columns[name] += nullable(values)
    return columns


def _report_columns(connection: sa.Connection, reports: Sequence[Report]) -> dict[str, list[Any]]:
    names = [column.name for column in portfolio_snapshots.c[2:]]
    return {
        "portfolio": [report.name for report in reports],
        "as_of": [report.as_of and _stamp(connection, report.as_of) for report in reports],
        **{name: [getattr(report, name) for report in reports] for name in names},
    }


def _alert_row(alert: Alert) -> dict[str, Any]:
    return {**msgspec.to_builtins(alert), "at": alert.at}


def _stamp(connection: sa.Connection, moment: datetime) -> datetime | str:
    """SQLite has no type for times: this is the text that SQLAlchemy would write."""
    return f"{moment:%Y-%m-%d %H:%M:%S.%f}" if connection.dialect.name == "sqlite" else moment


def _insert_columns(connection: sa.Connection, table: sa.Table, data: dict[str, list[Any]]) -> None:
    """Many rows a statement. One a statement would win the GIL back from ingestion for each."""
    start, end = f"INSERT INTO {table.name} ({', '.join(data)})", "ON CONFLICT DO NOTHING"
    if connection.dialect.name == "postgresql":
        types = (table.c[name].type.compile(connection.dialect) for name in data)
        arrays = ", ".join(f"%b::{kind}[]" for kind in types)
        statement = f"{start} SELECT * FROM unnest({arrays}) {end}"
        connection.exec_driver_sql(statement, tuple(data.values()))
        return
    done, total = 0, len(data["as_of"])
    while done < total:
        # Powers of two, so that SQLite has few distinct statements to compile and keep.
        count = min(_SQLITE_ROWS, 1 << (total - done).bit_length() - 1)
        rows = zip(*(column[done : done + count] for column in data.values()), strict=True)
        marks = ", ".join([f"({', '.join('?' * len(data))})"] * count)
        connection.exec_driver_sql(
            f"{start} VALUES {marks} {end}", tuple(chain.from_iterable(rows))
        )
        done += count
