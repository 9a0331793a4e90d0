"""The table `portfolio_days`. A day's row is replaced at each bar, and whenever it is restated."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cache
from itertools import compress

import sqlalchemy as sa

from monitor.core.base.columns import nullable
from monitor.core.base.units import from_datetime, to_datetime
from monitor.core.performance.currency_codes import currency_of
from monitor.core.performance.days import BetaSums, Day, DayTable, Doubt
from monitor.store.database import as_utc
from monitor.store.inserts import SqlColumns, columns_outside_key, insert_columns, sql_time
from monitor.store.schema import portfolio_days


def save(connection: sa.Connection, tables: Sequence[DayTable]) -> None:
    """No two of the tables may have the same portfolio on the same date."""
    columns: SqlColumns = defaultdict(list)
    for table in tables:
        for name, values in _columns(connection, table.with_books()).items():
            columns[name] += values
    insert_columns(connection, portfolio_days, columns, columns_outside_key(portfolio_days))
    _delete_days_without_books(connection, tables)


def read(connection: sa.Connection, portfolio: str, first: date, last: date) -> list[Day] | None:
    """A portfolio's days from one date to another, oldest first. None if it has no day at all."""
    own = portfolio_days.c.portfolio == portfolio
    query = portfolio_days.select().where(own, portfolio_days.c.date.between(first, last))
    rows = connection.execute(query.order_by(portfolio_days.c.date)).all()
    if not rows and not connection.scalar(sa.select(sa.exists().where(own))):
        return None
    return [
        Day(
            portfolio=row.portfolio,
            date=row.date,
            as_of=from_datetime(as_utc(row.as_of)),
            currency=row.currency,
            nav=row.nav,
            pnl=row.pnl,
            market=row.market,
            residual=row.residual,
            flows=row.flows,
            sums=BetaSums(*(getattr(row, name) for name in BetaSums._fields)),
            doubts=Doubt(row.doubts),
        )
        for row in rows
    ]


def _columns(connection: sa.Connection, table: DayTable) -> SqlColumns:
    count = len(table.portfolios)
    doubts = table.doubts.tolist()
    sums = dict(zip(BetaSums._fields, table.sums.tolist(), strict=True))
    sums["observations"] = list(map(round, sums["observations"]))
    return {
        "portfolio": list(table.portfolios),
        "date": [table.date.isoformat()] * count,
        "as_of": [sql_time(connection, to_datetime(table.as_of))] * count,
        "currency": list(map(currency_of, table.currency.tolist())),
        "nav": nullable(table.nav),
        "pnl": nullable(table.pnl),
        "market": nullable(table.market),
        "residual": nullable(table.residual),
        "flows": nullable(table.flows),
        **sums,
        "doubts": doubts,
        "notes": list(map(_notes, doubts)),
    }


@cache
def _notes(doubts: int) -> str | None:
    return "; ".join(Doubt(doubts).describe()) or None


def _delete_days_without_books(connection: sa.Connection, tables: Sequence[DayTable]) -> None:
    """Few of these days ever had a row, so one query first finds those that do."""
    without_books: dict[date, set[str]] = defaultdict(set)
    for table in tables:
        if not table.bars.all():
            without_books[table.date].update(compress(table.portfolios, table.bars == 0))
    if not without_books:
        return
    portfolio = portfolio_days.c.portfolio
    day = portfolio_days.c.date
    names = set[str]().union(*without_books.values())
    query = sa.select(portfolio, day).where(portfolio.in_(names), day.in_(list(without_books)))
    stored = connection.execute(query)
    keys = [row._asdict() for row in stored if row.portfolio in without_books[row.date]]
    if keys:
        is_one = (portfolio == sa.bindparam("portfolio")) & (day == sa.bindparam("date"))
        connection.execute(portfolio_days.delete().where(is_one), keys)
