"""`database.thin_after`: of older snapshots, each day's last stays."""

from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
import sqlalchemy as sa

from monitor.common.calendars import load_calendar
from monitor.common.clock import Clock
from monitor.config import load_config
from monitor.core.base.units import DAY, HOUR, MINUTE, NEVER, from_datetime, to_datetime
from monitor.core.books.reports import BackfilledReport
from monitor.core.engine.output import Output
from monitor.core.estimators.table import Betas
from monitor.daemon.retention import Retention
from monitor.store import retention
from monitor.store.database import open_database
from monitor.store.reader import TableReader
from monitor.store.schema import BETA_NUMBERS, beta_snapshots, portfolio_snapshots
from monitor.store.store import Store
from monitor.store.worker import DatabaseWorker
from tests.support.daemon import query

CONFIG = """
database.thin_after = "2d"
models.always = { benchmark = "SPY", interval = "1h" }
models.daily = { benchmark = "SPY", interval = "1d" }
models.sydney = { benchmark = "SPY", interval = "1h", calendar = "XASX" }
portfolios.always = { model = "daily", target = 1 }
portfolios.sydney = { model = "sydney", target = 1 }
"""


def at(text):
    return from_datetime(datetime.fromisoformat(text).replace(tzinfo=UTC))


START = at("2025-01-06")  # A Monday. Sydney then trades from 23:00 to 05:00 UTC.


def hours(first, last):
    return [START + hour * HOUR for hour in range(first, last + 1)]


def betas(model, symbols, times):
    as_of = np.repeat(times, len(symbols))
    values = dict.fromkeys(BETA_NUMBERS, as_of / 7)
    return Betas(model, "SPY", symbols * len(times), as_of, np.ones(len(as_of), int), values)


def reports(name, times):
    return [BackfilledReport(name, to_datetime(time), "m", 1, 1, 0.1, 0, 1) for time in times]


class SetClock(Clock):
    now = step = 0

    def wall(self):
        return self.now + self.step

    def steady(self):
        return self.now


@contextmanager
def parts(config, identity="test"):
    with closing(Store(config.database.url, identity)) as store:
        store.migrate()
        store.lead()
        it = SimpleNamespace(store=store, config=config, clock=SetClock())
        it.retention = Retention(store, worker := DatabaseWorker(), lambda: it.config, it.clock)
        yield it
        worker.finish(lambda: None)


@pytest.fixture
def config(database, write):
    return load_config(write(f'database.url = "{database}"{CONFIG}', "config.toml"))


@pytest.fixture
def it(config):
    with parts(config) as it:
        yield it


def stored(it, **names):
    """The times of the rows with these names, in hours from the start."""
    table = portfolio_snapshots if "portfolio" in names else beta_snapshots
    engine = open_database(it.config.database.url, writer=False)
    with engine.connect() as connection:
        times = connection.scalars(sa.select(table.c.as_of).filter_by(**names)).all()
    engine.dispose()
    times = [time if time.tzinfo else time.replace(tzinfo=UTC) for time in times]
    return sorted((from_datetime(time) - START) / HOUR for time in times)


async def thin_until(it, hour):
    it.clock.now = START + hour * HOUR + 2 * DAY
    await it.retention.delete_old_rows()


@pytest.mark.parametrize(
    ("calendar", "time", "start", "end"),
    [
        (None, "2025-01-07", "2025-01-06", "2025-01-07"),
        (None, "2025-01-07 00:01", "2025-01-07", "2025-01-08"),
        ("XASX", "2025-01-06 23:01", "2025-01-06 23:00", "2025-01-07 23:00"),
        ("XTKS", "2025-01-07 06:00", "2025-01-07", "2025-01-08"),  # After the lunch break.
        ("CMES", "2025-01-07 23:00", "2025-01-06 23:00", "2025-01-07 23:00"),  # It never closes.
        ("XNYS", "2025-01-12 12:00", "2025-01-11 14:30", "2025-01-12 14:30"),  # A weekend.
        ("XNYS", "2025-03-10 13:30", "2025-03-09 14:30", "2025-03-10 13:30"),  # Summer time.
    ],
)
def test_the_day_of_a_row(calendar, time, start, end):
    series = retention.Series("model", "m", calendar and load_calendar(calendar))
    assert series.days(at(time)) == (at(start), at(end))


@pytest.mark.parametrize("step_rows", [7, 10_000])
async def test_each_symbol_and_portfolio_keeps_its_last_row_of_each_day(it, step_rows, monkeypatch):
    monkeypatch.setattr(retention, "_STEP_ROWS", step_rows)
    monkeypatch.setattr(retention, "_DAYS_AT_ONCE", 2)
    sessions = [
        START + day * DAY + n * 30 * MINUTE for day in range(3) for n in (-1, 0, 1, 2, 9, 10)
    ]
    tables = [
        betas("always", ["A", "B"], hours(1, 60)),
        betas("always", ["RARE"], [*hours(2, 4), *hours(25, 25)]),
        betas("sydney", ["A"], sessions),
        betas("daily", ["A"], hours(0, 72)[::24]),
        betas("removed", ["A"], hours(1, 3)),
    ]
    books = reports("always", hours(-120, -24)[::24] + hours(1, 60)) + reports("sydney", sessions)
    it.store.save_snapshots(Output(tables, backfilled=books))

    await thin_until(it, 30)
    assert stored(it, model="always", symbol="A") == [24, *range(30, 61)]
    await thin_until(it, 80)
    assert stored(it, model="always", symbol="B") == [24, 48, 60]
    assert stored(it, model="always", symbol="RARE") == [4, 25]
    assert stored(it, portfolio="always") == [-120, -96, -72, -48, -24, 24, 48, 60]
    assert stored(it, model="sydney") == stored(it, portfolio="sydney") == [5, 29, 53]
    assert stored(it, model="daily") == [0, 24, 48, 72]
    assert stored(it, model="removed") == [1, 2, 3]


async def test_thinned_days_are_read_again_only_if_rows_were_added_to_them(it):
    def count(*_):
        statements.append(None)

    it.store.save_snapshots(Output([betas("always", ["A"], hours(1, 480))]))
    await thin_until(it, 480)
    statements = []
    sa.event.listen(sa.Engine, "before_cursor_execute", count)
    await thin_until(it, 481)
    sa.event.remove(sa.Engine, "before_cursor_execute", count)
    assert len(statements) < 20

    late = betas("always", ["A", "NEW"], hours(25, 30))
    it.store.save_snapshots(Output([late], backfilled=reports("always", hours(1, 2))))
    await thin_until(it, 482)
    assert stored(it, symbol="A") == list(range(24, 481, 24))
    assert (stored(it, symbol="NEW"), stored(it, portfolio="always")) == ([30], [2])


async def test_nothing_goes_without_the_setting_or_because_the_clock_is_stepped(it, config):
    it.store.save_snapshots(Output([betas("always", ["A"], hours(1, 3))]))
    it.clock.step = 30 * DAY
    await thin_until(it, 0)
    it.config = replace(config, database=replace(config.database, thin_after=None))
    await thin_until(it, 100)
    assert stored(it, symbol="A") == [1, 2, 3]


def test_a_step_is_small_and_shards_take_turns(it, config):
    series, symbols = retention.Series("model", "always", None), [f"S{n}" for n in range(1000)]
    it.store.save_snapshots(Output([betas("always", symbols, hours(1, 24))]))
    if config.database.url.startswith("postgresql"):
        with parts(config, "other") as other, other.store._transaction() as connection:
            retention.prune(connection, to_datetime(0))
            assert it.store.thin(series, NEVER, START + DAY) == NEVER
    assert it.store.thin(series, NEVER, START + DAY) == START + 11 * HOUR
    assert stored(it, symbol="S0") == list(range(11, 25))


async def test_new_rows_use_the_space_of_thinned_ones(it):
    url, symbols, sizes = it.config.database.url, [f"S{n}" for n in range(100)], []
    engine = open_database(url, writer=False).execution_options(isolation_level="AUTOCOMMIT")
    for day in range(6):
        minutes = START + day * DAY + np.arange(1, 101) * MINUTE
        it.store.save_snapshots(Output([betas("always", symbols, minutes)]))
        await thin_until(it, 24 * day)
        with engine.connect() as connection:
            size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            if url.startswith("postgresql"):
                connection.exec_driver_sql("VACUUM beta_snapshots")  # As autovacuum would.
                size = "SELECT pg_total_relation_size('beta_snapshots')"
            sizes.append(connection.exec_driver_sql(size).scalar())
    engine.dispose()
    assert sizes[5] - sizes[3] < 0.2 * sizes[0]
    assert it.store.disk_use().database >= sizes[5] / 2


async def test_a_chart_has_each_thinned_day_of_a_symbol_that_stops_early(it):
    mornings = [time for time in hours(1, 240) if 0 < time % DAY < 6 * HOUR]
    tables = [betas("always", ["A"], hours(1, 240)), betas("always", ["RARE"], mornings)]
    it.store.save_snapshots(Output(tables))
    await thin_until(it, 240)
    with closing(TableReader(it.config.database.url)) as history:
        for symbol, points, days in ("RARE", 1000, 10), ("RARE", 20, 10), ("NONE", 20, 0):
            filters = {"model": "always", "symbol": symbol}
            page = await history.thinned("betas", filters, None, points, None, None, None)
            found = [from_datetime(row["as_of"]) for row in page["betas"]]
            assert found == [START + day * DAY + 5 * HOUR for day in range(days)]


async def test_a_partitioned_table_loses_only_the_rows_that_are_due(postgres, write):
    """A row's physical address is unique only within its partition."""
    url = postgres.new_database()
    with parts(load_config(write(f'database.url = "{url}"{CONFIG}', "config.toml"))) as it:
        query(url, "ALTER TABLE beta_snapshots RENAME TO old")
        like_old = "(LIKE old INCLUDING ALL) PARTITION BY HASH (as_of)"
        query(url, f"CREATE TABLE beta_snapshots {like_old}")
        for n in range(3):
            values = f"FOR VALUES WITH (MODULUS 3, REMAINDER {n})"
            query(url, f"CREATE TABLE part_{n} PARTITION OF beta_snapshots {values}")
        it.store.save_snapshots(Output([betas("always", ["A"], hours(1, 60))]))
        await thin_until(it, 48)
        assert stored(it, symbol="A") == [24, *range(48, 61)]
