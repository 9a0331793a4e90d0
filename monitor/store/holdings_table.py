"""The table `holding_snapshots`, which has each portfolio's lines at each day's last close."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import sqlalchemy as sa

from monitor.core.base.columns import nullable
from monitor.core.base.events import Book
from monitor.core.base.terms import Terms
from monitor.core.base.units import to_datetime
from monitor.core.books.reports import HoldingLabel, HoldingRows
from monitor.core.ledger.records import StatementRecord
from monitor.core.performance.records import ClosingHoldings
from monitor.store.inserts import SqlColumns, insert_columns, sql_time
from monitor.store.schema import holding_snapshots

_FIGURES = ("quantity", "multiplier", "price", "rate", "value", "exposure", "weight")

_DELETE_DAY = holding_snapshots.delete().where(
    holding_snapshots.c.date == sa.bindparam("date"),
    holding_snapshots.c.portfolio.in_(sa.bindparam("portfolios", expanding=True)),
)


def latest(closes: Iterable[ClosingHoldings]) -> list[ClosingHoldings]:
    """The last one for each portfolio and date."""
    return list({(close.portfolio, close.date): close for close in closes}.values())


def save(connection: sa.Connection, closes: Sequence[ClosingHoldings]) -> None:
    """No two of them may have the same portfolio and date."""
    portfolios_by_date = defaultdict(list)
    columns: SqlColumns = defaultdict(list)
    for close in closes:
        portfolios_by_date[close.date].append(close.portfolio)
        for name, values in _columns(connection, close).items():
            columns[name] += values
    for day, portfolios in portfolios_by_date.items():
        connection.execute(_DELETE_DAY, {"date": day, "portfolios": portfolios})
    insert_columns(connection, holding_snapshots, columns)


def read(connection: sa.Connection, portfolio: str, day: date) -> ClosingHoldings | None:
    """A portfolio's last close on or before a date, if it has one."""
    lines = _last_lines(connection, portfolio, holding_snapshots.c.date <= day)
    if not lines:
        return None
    labels = [
        HoldingLabel(line.symbol, line.part, line.type, line.currency, None, None) for line in lines
    ]
    values = np.array([[getattr(line, name) for name in _FIGURES] for line in lines], float)
    rows = HoldingRows(labels, np.zeros(len(lines), bool), _FIGURES, values)
    return ClosingHoldings(portfolio, lines[0].date, lines[0].as_of_ns, rows)


def read_as_statement(
    connection: sa.Connection, portfolio: str, time: int
) -> StatementRecord | None:
    """The last close up to a time, of a portfolio that includes no others, as a book."""
    is_early_enough = holding_snapshots.c.as_of_ns <= time
    is_early_enough &= holding_snapshots.c.date <= latest_session_date(time)
    lines = _last_lines(connection, portfolio, is_early_enough)
    if not lines:
        return None
    return StatementRecord(portfolio, lines[0].as_of_ns, _book(lines))


def latest_session_date(time: int) -> date:
    """No bar that has ended by this time has a later date. A session can open on the day before."""
    return to_datetime(time).date() + timedelta(days=1)


def _columns(connection: sa.Connection, close: ClosingHoldings) -> SqlColumns:
    if close.rows is None:
        return {}
    rows = close.rows if close.rows.labels else _no_cash(close.portfolio)
    count = len(rows.labels)
    return {
        "portfolio": [close.portfolio] * count,
        "date": [close.date.isoformat()] * count,
        "line": list(range(1, count + 1)),
        "as_of": [sql_time(connection, to_datetime(close.time))] * count,
        "as_of_ns": [close.time] * count,
        "symbol": [label.symbol for label in rows.labels],
        "part": [label.portfolio for label in rows.labels],
        "type": [label.type for label in rows.labels],
        "currency": [label.currency for label in rows.labels],
        **{name: nullable(rows.figures[name]) for name in _FIGURES},
    }


def _no_cash(portfolio: str) -> HoldingRows:
    """The line of an empty book. With no line, an earlier day would pass for the last close."""
    label = HoldingLabel("cash", portfolio, "cash", None, None, None)
    known = {"quantity": 0.0, "value": 0.0, "exposure": 0.0}
    values = np.array([[known.get(name, np.nan) for name in _FIGURES]])
    return HoldingRows([label], np.ones(1, bool), _FIGURES, values)


def _last_lines(
    connection: sa.Connection, portfolio: str, is_wanted: sa.ColumnElement[bool]
) -> Sequence[sa.Row[Any]]:
    """The lines of the last of the wanted days."""
    day = holding_snapshots.c.date
    own = holding_snapshots.c.portfolio == portfolio
    last_day = sa.select(day).where(own, is_wanted).order_by(day.desc()).limit(1)
    query = holding_snapshots.select().where(own, day == last_day.correlate(None).scalar_subquery())
    return connection.execute(query.order_by(holding_snapshots.c.line)).all()


def _book(lines: Sequence[sa.Row[Any]]) -> Book:
    is_weighted = any(line.quantity is None for line in lines)
    holdings: dict[str, float] = defaultdict(float)
    terms = {}
    cash: dict[str | None, float] = defaultdict(float)
    for line in lines:
        if line.type == "cash":
            cash[line.currency] += line.quantity or 0.0
        else:
            amount = line.weight if is_weighted else line.quantity
            holdings[line.symbol] += amount or 0.0
            terms[line.symbol] = Terms(line.type, line.multiplier, line.currency)
    return Book(
        holdings=dict(holdings),
        weighted=is_weighted,
        cash=cash[None],
        as_of=lines[0].as_of_ns,
        terms=terms,
        cash_by_currency={code: amount for code, amount in cash.items() if code},
    )
