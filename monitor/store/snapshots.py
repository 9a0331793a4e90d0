"""Writing an engine's output to the tables that users query.

A snapshot or an event that is already there is left as it is. Statements, fills, days and closing
holdings can be corrected, and each of their tables has a file of its own.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, repeat
from typing import Any, TypeVar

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
from monitor.core.performance.days import DayTable, latest_tables
from monitor.core.performance.records import ClosingHoldings
from monitor.core.tape.anomalies import Anomaly
from monitor.store import (
    bulk_postgresql,
    bulk_sqlite,
    days_table,
    fills_table,
    holdings_table,
    statements_table,
)
from monitor.store.bulk import Packed
from monitor.store.inserts import GROUP_ROWS, SqlColumns, insert_columns, sql_time
from monitor.store.schema import (
    alert_events,
    anomalies,
    beta_snapshots,
    portfolio_snapshots,
    restatements,
)

T = TypeVar("T")

_PACKED_ROWS = range(64, 500_000)  # Fewer are not worth packing, and more would need much memory.
_PORTION_ROWS = 50_000  # One transaction writes up to about this many rows from history.


@dataclass(frozen=True)
class PreparedRows:
    """An output that is ready to be saved. Its betas are in `packed`, or else still in `output`."""

    output: Output = field(default_factory=Output)
    packed: Packed = field(default_factory=lambda: Packed([]))
    oldest: int = FOREVER  # The time of the oldest snapshot or statement.


def prepare(dialect: str, output: Output) -> PreparedRows:
    """Do the work that needs no connection."""
    output = _without_replaced_days(output)
    oldest = _oldest_time(output)
    count = sum(len(table.symbols) for table in output.betas)
    can_pack = dialect != "sqlite" or bulk_sqlite.IS_AVAILABLE
    if count not in _PACKED_ROWS or not can_pack:
        return PreparedRows(output, oldest=oldest)
    pack = bulk_sqlite.pack if dialect == "sqlite" else bulk_postgresql.pack
    packed = pack(_one_table_per_model(output.betas))
    return PreparedRows(replace(output, betas=[]), packed, oldest)


def portions(output: Output) -> Iterator[Output]:
    """An output from history, in parts that each suit one transaction."""
    output = _without_replaced_days(output)
    *betas, last_betas = _at_least_one(_beta_groups(output.betas, _PORTION_ROWS))
    *days, last_days = _at_least_one(_day_groups(output.days, _PORTION_ROWS))
    *closes, last_closes = _at_least_one(_close_groups(output.closing_holdings, _PORTION_ROWS))
    yield from (Output(betas=group) for group in betas)
    yield from (Output(days=group) for group in days)
    yield from (Output(closing_holdings=group) for group in closes)
    yield replace(output, betas=last_betas, days=last_days, closing_holdings=last_closes)


def save(connection: sa.Connection, rows: PreparedRows) -> None:
    """If the rows have an image, it must have been attached."""
    output = rows.output
    for statement, parameters in rows.packed.statements:
        connection.exec_driver_sql(statement, parameters)
    for tables in _beta_groups(output.betas, GROUP_ROWS):
        insert_columns(connection, beta_snapshots, _beta_columns(connection, tables))
    if output.reports or output.backfilled:
        columns = _report_columns(connection, [*output.reports, *output.backfilled])
        insert_columns(connection, portfolio_snapshots, columns)
    insert = postgresql.insert if connection.dialect.name == "postgresql" else sqlite.insert
    for table, records in (
        (alert_events, [_alert_row(alert) for alert in output.alerts]),
        (anomalies, [_anomaly_row(each) for each in output.anomalies if each.kind != "gap"]),
        (restatements, [_restatement_row(each) for each in output.restatements]),
    ):
        if records:
            connection.execute(insert(table).on_conflict_do_nothing(), records)
    if output.statements:
        statements_table.save(connection, output.statements)
    if output.fills:
        fills_table.save(connection, output.fills)
    for days in _day_groups(output.days, GROUP_ROWS):
        days_table.save(connection, days)
    for closes in _close_groups(output.closing_holdings, GROUP_ROWS):
        holdings_table.save(connection, closes)


def _without_replaced_days(output: Output) -> Output:
    closes = holdings_table.latest(output.closing_holdings)
    return replace(output, days=latest_tables(output.days), closing_holdings=closes)


def _oldest_time(output: Output) -> int:
    times = [int(table.as_of.min(initial=FOREVER)) for table in output.betas]
    reports: list[Report | BackfilledReport] = [*output.reports, *output.backfilled]
    moments = {report.as_of for report in reports}
    times += [from_datetime(moment) for moment in moments if moment]
    times += [statement.time for statement in output.statements]
    return min(times, default=FOREVER)


def _beta_groups(tables: Sequence[Betas], size: int) -> Iterator[list[Betas]]:
    pages = (page for table in tables for page in table.pages(size))
    return _groups(pages, lambda page: len(page.symbols), size)


def _day_groups(tables: Sequence[DayTable], size: int) -> Iterator[list[DayTable]]:
    return _groups(tables, lambda table: len(table.portfolios), size)


def _close_groups(closes: Sequence[ClosingHoldings], size: int) -> Iterator[list[ClosingHoldings]]:
    return _groups(closes, lambda close: 1 + len(close.rows.labels) if close.rows else 1, size)


def _groups(items: Iterable[T], count_rows: Callable[[T], int], size: int) -> Iterator[list[T]]:
    """The items in groups of about `size` rows."""
    group = []
    rows = 0
    for item in items:
        group.append(item)
        rows += count_rows(item)
        if rows >= size:
            yield group
            group = []
            rows = 0
    if group:
        yield group


def _at_least_one(groups: Iterable[list[T]]) -> list[list[T]]:
    return list(groups) or [[]]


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


def _beta_columns(connection: sa.Connection, tables: Sequence[Betas]) -> SqlColumns:
    columns: SqlColumns = {column.name: [] for column in beta_snapshots.c}
    time_of = cache(lambda time: sql_time(connection, to_datetime(time)))
    for table in tables:
        columns["model"] += repeat(table.model, len(table.symbols))
        columns["benchmark"] += repeat(table.benchmark, len(table.symbols))
        columns["symbol"] += table.symbols
        columns["as_of"] += map(time_of, table.as_of.tolist())
        columns["observations"] += table.observations.tolist()
        for name, values in table.values.items():
            columns[name] += nullable(values)
    return columns


def _report_columns(
    connection: sa.Connection, reports: Sequence[Report | BackfilledReport]
) -> SqlColumns:
    """Each column outside the key takes the report's field of the same name, if it has one."""
    time_of = cache(lambda moment: sql_time(connection, moment))
    times = [report.as_of for report in reports]
    columns: SqlColumns = {
        "portfolio": [report.name for report in reports],
        "as_of": [time_of(time) if time else None for time in times],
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
