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

from monitor.common.documents import alert_document, reason_text
from monitor.core.base.columns import nullable
from monitor.core.base.units import FOREVER, from_datetime, to_datetime
from monitor.core.books.reports import Alert, BackfilledReport, Report
from monitor.core.engine.output import Output
from monitor.core.estimators.table import Betas
from monitor.core.model.output import Restatement
from monitor.core.tape.anomalies import Anomaly
from monitor.store import bulk_postgresql, bulk_sqlite
from monitor.store.bulk import Packed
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
    oldest = _oldest_snapshot(output)
    count = sum(len(table.symbols) for table in output.betas)
    can_pack = dialect != "sqlite" or bulk_sqlite.IS_AVAILABLE
    if count not in _PACKED_ROWS or not can_pack:
        return PreparedRows(output, oldest=oldest)
    pack = bulk_sqlite.pack if dialect == "sqlite" else bulk_postgresql.pack
    packed = pack(_one_table_per_model(output.betas))
    return PreparedRows(replace(output, betas=[]), packed, oldest)


def portions(output: Output) -> Iterator[Output]:
    """An output from history, in parts that each suit one transaction."""
    groups = list(_groups(output.betas, _PORTION_ROWS))
    last = groups.pop() if groups else []
    for tables in groups:
        yield Output(betas=tables)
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


def _oldest_snapshot(output: Output) -> int:
    times = [int(table.as_of.min(initial=FOREVER)) for table in output.betas]
    reports: list[Report | BackfilledReport] = [*output.reports, *output.backfilled]
    moments = {report.as_of for report in reports}
    times += [from_datetime(moment) for moment in moments if moment]
    return min(times, default=FOREVER)


def _groups(tables: Sequence[Betas], size: int) -> Iterator[list[Betas]]:
    """The tables in groups of about `size` rows."""
    group = []
    rows = 0
    for table in tables:
        for page in table.pages(size):
            group.append(page)
            rows += len(page.symbols)
            if rows >= size:
                yield group
                group = []
                rows = 0
    if group:
        yield group


def _one_table_per_model(tables: Sequence[Betas]) -> list[Betas]:
    by_model = defaultdict(list)
    for table in tables:
        by_model[table.model, table.benchmark].append(table)
    return [_joined(parts) for parts in by_model.values()]


def _joined(tables: Sequence[Betas]) -> Betas:
    """The rows of one model's tables, one after another."""
    first = tables[0]
    return Betas(
        model=first.model,
        benchmark=first.benchmark,
        symbols=list(chain.from_iterable(table.symbols for table in tables)),
        as_of=np.concatenate([table.as_of for table in tables]),
        observations=np.concatenate([table.observations for table in tables]),
        values={
            name: np.concatenate([table.values[name] for table in tables]) for name in first.values
        },
    )


def _beta_columns(connection: sa.Connection, tables: Sequence[Betas]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {column.name: [] for column in beta_snapshots.c}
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
    """Each column outside the key takes the report's field of the same name, if it has one."""
    times = [report.as_of for report in reports]
    columns: dict[str, list[Any]] = {
        "portfolio": [report.name for report in reports],
        "as_of": [_sql_time(connection, time) if time else None for time in times],
    }
    names = [column.name for column in portfolio_snapshots.c if not column.primary_key]
    for name in names:
        columns[name] = [getattr(report, name, None) for report in reports]
    columns["reason"] = [reason_text(r) if isinstance(r, Report) else None for r in reports]
    return columns


def _alert_row(alert: Alert) -> dict[str, Any]:
    """Each column takes the alert's field of the same name. A field needs no column."""
    fields = alert_document(alert) | {"at": alert.at}
    return {name: value for name, value in fields.items() if name in alert_events.c}


def _anomaly_row(anomaly: Anomaly) -> dict[str, Any]:
    return {
        "model": anomaly.model,
        "symbol": anomaly.symbol,
        "at": to_datetime(anomaly.at),
        "kind": anomaly.kind,
        "price": anomaly.price,
        "text": anomaly.describe(),
    }


def _restatement_row(restatement: Restatement) -> dict[str, Any]:
    return {
        "model": restatement.model,
        "symbol": restatement.symbol,
        "at": to_datetime(restatement.at),
        "cause": restatement.cause.describe(),
        "beta_before": restatement.before,
        "beta_after": restatement.after,
    }


def _sql_time(connection: sa.Connection, moment: datetime) -> datetime | str:
    """A time as the driver needs it."""
    is_sqlite = connection.dialect.name == "sqlite"
    return f"{moment:{bulk_sqlite.TIME_FORMAT}}" if is_sqlite else moment


def _insert_columns(connection: sa.Connection, table: sa.Table, data: dict[str, list[Any]]) -> None:
    """Insert many rows with each statement, because every statement has to wait for the GIL."""
    if connection.dialect.name == "postgresql":
        _insert_in_postgresql(connection, table, data)
    else:
        _insert_in_sqlite(connection, table, data)


def _insert_in_postgresql(
    connection: sa.Connection, table: sa.Table, data: dict[str, list[Any]]
) -> None:
    """Each column goes as JSON, because the driver builds an array item by item, in Python."""
    names = ", ".join(data)
    casts = ", ".join(f"{name}::{table.c[name].type.compile(connection.dialect)}" for name in data)
    lists = ", ".join(["json_array_elements_text(%s::json)"] * len(data))
    connection.exec_driver_sql(
        f"INSERT INTO {table.name} ({names}) SELECT {casts} "
        f"FROM ROWS FROM ({lists}) AS t ({names}) ON CONFLICT DO NOTHING",
        tuple(msgspec.json.encode(column).decode() for column in data.values()),
    )


def _insert_in_sqlite(
    connection: sa.Connection, table: sa.Table, data: dict[str, list[Any]]
) -> None:
    names = ", ".join(data)
    marks = ", ".join(["?"] * len(data))
    total = len(data["as_of"])
    done = 0
    while done < total:
        # The counts are powers of two, so that SQLite has few statements to compile and keep.
        power_of_two = 2 ** ((total - done).bit_length() - 1)
        count = min(_SQLITE_ROWS, power_of_two)
        rows = zip(*(column[done : done + count] for column in data.values()), strict=True)
        values = ", ".join([f"({marks})"] * count)
        connection.exec_driver_sql(
            f"INSERT INTO {table.name} ({names}) VALUES {values} ON CONFLICT DO NOTHING",
            tuple(chain.from_iterable(rows)),
        )
        done += count
