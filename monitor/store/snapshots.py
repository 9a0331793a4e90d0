"""Writing the tables that users query. A row that is already there is left as it is."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from itertools import chain, repeat
from typing import Any

import msgspec
import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from monitor.core.base.columns import nullable
from monitor.core.base.units import FOREVER, from_datetime, to_datetime
from monitor.core.books.reports import Alert, BackfilledReport, Report
from monitor.core.estimators.table import Betas
from monitor.core.results import Output, Restatement
from monitor.core.tape.anomalies import Anomaly
from monitor.store.bulk import Packed
from monitor.store.bulk import postgresql as bulk_postgresql
from monitor.store.bulk import sqlite as bulk_sqlite
from monitor.store.schema import (
    alert_events,
    anomalies,
    beta_snapshots,
    portfolio_snapshots,
    restatements,
)

_PACKED_ROWS = range(64, 500_000)  # Fewer are not worth packing, and more would need much memory.
_PORTION_ROWS = 50_000  # One transaction writes up to about this many rows from history.
_GROUP_ROWS = 4096  # So many rows are Python objects at a time, because those are large.
_SQLITE_ROWS = 256  # One statement inserts this many, well within SQLite's 32,766 variables.


@dataclass(frozen=True)
class PreparedRows:
    """An output that is ready to be saved. Its betas are in `packed`, or else still in `output`."""

    output: Output = field(default_factory=Output)
    packed: Packed = field(default_factory=lambda: Packed([]))
    oldest: int = FOREVER  # The time of the oldest snapshot.


def prepare(dialect: str, output: Output) -> PreparedRows:
    """Do the work that needs no connection."""
    times = [int(table.as_of.min(initial=FOREVER)) for table in output.betas]
    reports: list[Report | BackfilledReport] = [*output.reports, *output.backfilled]
    times += [from_datetime(moment) for moment in {each.as_of for each in reports} if moment]
    oldest = min(times, default=FOREVER)
    if sum(len(table.symbols) for table in output.betas) not in _PACKED_ROWS or (
        dialect == "sqlite" and not bulk_sqlite.IS_AVAILABLE
    ):
        return PreparedRows(output, oldest=oldest)
    pack = bulk_sqlite.pack if dialect == "sqlite" else bulk_postgresql.pack
    return PreparedRows(replace(output, betas=[]), pack(_one_table_per_model(output.betas)), oldest)


def portions(output: Output) -> Iterator[Output]:
    """An output from history, in parts that each suit one transaction."""
    *earlier, last = list(_groups(output.betas, _PORTION_ROWS)) or [[]]
    yield from (Output(betas=tables) for tables in earlier)
    yield replace(output, betas=last)


def save(connection: sa.Connection, rows: PreparedRows) -> None:
    """If the rows have an image, it must have been attached."""
    output = rows.output
    for statement, parameters in rows.packed.statements:
        connection.exec_driver_sql(statement, parameters)
    for tables in _groups(output.betas, _GROUP_ROWS):
        _insert_columns(connection, beta_snapshots, _beta_columns(connection, tables))
    if output.reports or output.backfilled:
        columns = _report_columns(connection, [*output.reports, *output.backfilled])
        _insert_columns(connection, portfolio_snapshots, columns)
    insert = postgresql.insert if connection.dialect.name == "postgresql" else sqlite.insert
    for table, records in (
        (alert_events, [_alert_row(alert) for alert in output.alerts]),
        (anomalies, [_anomaly_row(each) for each in output.anomalies if each.kind != "gap"]),
        (restatements, [_restatement_row(each) for each in output.restatements]),
    ):
        if records:
            connection.execute(insert(table).on_conflict_do_nothing(), records)


def _groups(tables: Sequence[Betas], size: int) -> Iterator[list[Betas]]:
    """The tables in groups of about `size` rows."""
    group, rows = [], 0
    for page in (page for table in tables for page in table.pages(size)):
        group.append(page)
        if (rows := rows + len(page.symbols)) >= size:
            yield group
            group, rows = [], 0
    if group:
        yield group


def _one_table_per_model(tables: Sequence[Betas]) -> list[Betas]:
    by_model = defaultdict(list)
    for table in tables:
        by_model[table.model, table.benchmark].append(table)
    return [
        Betas(
            *key,
            list(chain.from_iterable(table.symbols for table in parts)),
            np.concatenate([table.as_of for table in parts]),
            np.concatenate([table.observations for table in parts]),
            {name: np.concatenate([t.values[name] for t in parts]) for name in parts[0].values},
        )
        for key, parts in by_model.items()
    ]


def _beta_columns(connection: sa.Connection, tables: Sequence[Betas]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {name: [] for name in beta_snapshots.c.keys()}  # noqa: SIM118
    sql_time = cache(lambda time: _sql_time(connection, to_datetime(time)))
    for table in tables:
        columns["model"] += repeat(table.model, len(table.symbols))
        columns["benchmark"] += repeat(table.benchmark, len(table.symbols))
        columns["symbol"] += table.symbols
        columns["as_of"] += map(sql_time, table.as_of.tolist())
        columns["observations"] += table.observations.tolist()
        for name, values in table.values.items():
            columns[name] += nullable(values)
    return columns


def _report_columns(
    connection: sa.Connection, reports: Sequence[Report | BackfilledReport]
) -> dict[str, list[Any]]:
    names = [column.name for column in portfolio_snapshots.c[2:]]
    return {
        "portfolio": [report.name for report in reports],
        "as_of": [report.as_of and _sql_time(connection, report.as_of) for report in reports],
        **{name: [getattr(report, name, None) for report in reports] for name in names},
    }


def _alert_row(alert: Alert) -> dict[str, Any]:
    return {**msgspec.to_builtins(alert), "at": alert.at}


def _anomaly_row(anomaly: Anomaly) -> dict[str, Any]:
    row = {name: getattr(anomaly, name) for name in ("model", "symbol", "kind", "price")}
    return row | {"at": to_datetime(anomaly.at), "text": anomaly.describe()}


def _restatement_row(restatement: Restatement) -> dict[str, Any]:
    row = {name: getattr(restatement, name) for name in ("model", "symbol", "cause")}
    betas = {"beta_before": restatement.before, "beta_after": restatement.after}
    return row | betas | {"at": to_datetime(restatement.at)}


def _sql_time(connection: sa.Connection, moment: datetime) -> datetime | str:
    """A time as the driver needs it."""
    is_sqlite = connection.dialect.name == "sqlite"
    return f"{moment:{bulk_sqlite.TIME_FORMAT}}" if is_sqlite else moment


def _insert_columns(connection: sa.Connection, table: sa.Table, data: dict[str, list[Any]]) -> None:
    """Insert many rows with each statement, because every statement has to wait for the GIL."""
    names = ", ".join(data)
    start, end = f"INSERT INTO {table.name} ({names})", "ON CONFLICT DO NOTHING"
    if connection.dialect.name == "postgresql":
        # Each column goes as JSON, because the driver builds an array item by item, in Python.
        casts = ", ".join(f"{n}::{table.c[n].type.compile(connection.dialect)}" for n in data)
        lists = ", ".join(["json_array_elements_text(%s::json)"] * len(data))
        connection.exec_driver_sql(
            f"{start} SELECT {casts} FROM ROWS FROM ({lists}) AS t ({names}) {end}",
            tuple(msgspec.json.encode(column).decode() for column in data.values()),
        )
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
