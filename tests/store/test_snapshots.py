"""Paging and pruning at sizes where they take several steps."""

import asyncio
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC
from operator import itemgetter

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy.exc import DBAPIError

from monitor.core.base.units import MINUTE, to_datetime
from monitor.core.engine.output import Output
from monitor.core.estimators.table import Betas
from monitor.store import bulk_sqlite
from monitor.store.database import migrate, open_database
from monitor.store.reader import TableReader
from monitor.store.schema import BETA_NUMBERS, beta_snapshots, metadata
from monitor.store.store import Store
from tests.support.daemon import query


@pytest.fixture
def url(database):
    return database.replace("postgresql:", "postgresql+psycopg:")


@pytest.fixture
def store(url):
    """1,500 bars of ten symbols in two models, but RARE is in every 400th only."""
    rows = [(bar, f"S{n}") for bar in range(1500) for n in range(10)]
    bars, symbols = zip(*rows, *((bar, "RARE") for bar in range(0, 1500, 400)), strict=True)
    bars = np.array(bars)
    values = {column.name: bars / 1000 for column in beta_snapshots.c[5:]}
    tables = [Betas(model, "SPY", list(symbols), bars * MINUTE, bars, values) for model in "ab"]
    with closing(Store(url, "test")) as store:
        store.migrate()
        store.lead()
        store.save_snapshots(Output(tables))
        yield store


def test_the_migrations_build_the_schema(url):
    engine = open_database(url, writer=True)
    migrate(engine)
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    engine.dispose()


def odd_betas(model, count):
    symbols = ["NULL", "null", 'A"B\\', "{%s,'}", "トヨタ😀", "7203", "😀" * 64, "A"]
    numbers = [0.1 + 0.2, 5e-324, -1.7976931348623157e308, 1e22, 1 / 3, np.nan, 0, 1, -2]
    order = np.arange(count)
    values = {name: np.take(numbers, order + n, mode="wrap") for n, name in enumerate(BETA_NUMBERS)}
    times = (order // 4 - 2) * (MINUTE + 1001)
    return Betas(model, f"{model}'s", (symbols * count)[:count], times, order * 40_000, values)


@pytest.mark.parametrize("count", [9, 1000])
def test_any_symbol_and_every_bit_of_a_number_is_stored(url, count):
    """Few rows are bound one by one, and many are packed. Either way, a stored row stays."""
    tables = [odd_betas(model, count) for model in "ab"]
    mixed = [page for pages in zip(*(t.pages(7) for t in tables), strict=True) for page in pages]
    later = [replace(table, observations=table.observations + 1) for table in tables]
    with closing(Store(url, "test")) as store:
        store.migrate()
        store.lead()
        store.save_all_snapshots([Output(mixed[:1]), Output(), Output(mixed), Output(later)])
    engine = open_database(url, writer=False)
    with engine.connect() as connection:
        rows = connection.execute(beta_snapshots.select().order_by("model", "observations")).all()
    engine.dispose()
    expected = sorted(
        (record for table in tables for record in table.records()),
        key=itemgetter("model", "observations"),
    )
    for row, record in zip(rows, expected, strict=True):
        as_of = row.as_of if row.as_of.tzinfo else row.as_of.replace(tzinfo=UTC)
        assert (row._asdict() | {"as_of": as_of}).items() <= record.items()


@pytest.mark.parametrize("has_reader", [False, True])
def test_only_the_first_betas_of_an_unread_file_bypass_the_wal(tmp_path, has_reader):
    file, wal = tmp_path / "state.db", tmp_path / "state.db-wal"
    with (
        closing(Store(f"sqlite:///{file}", "test")) as store,
        closing(sqlite3.connect(file)) as reader,
    ):
        store.migrate()
        store.lead()
        if has_reader:
            reader.execute("SELECT * FROM beta_snapshots").fetchall()
        for model, is_bypassed in ("a", not has_reader), ("b", False):
            with store.as_only_writer():
                store.save_all_snapshots([Output([odd_betas(model, 1000)])])
                assert wal.exists() != is_bypassed
            store.renew()
        assert reader.execute("SELECT count(*) FROM beta_snapshots").fetchall() == [(2000,)]
        assert reader.execute("PRAGMA journal_mode").fetchall() == [("wal",)]
    assert not (tmp_path / "state.db-journal").exists()


@pytest.mark.parametrize("count", [2, 3, 292, 293, 20_000])
def test_sqlite_finds_no_fault_in_an_image(count):
    with closing(sqlite3.connect(":memory:")) as image:
        image.deserialize(bulk_sqlite.pack([odd_betas("a", count)]).image)
        assert image.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert image.execute("SELECT count(*) FROM new_betas").fetchall() == [(count,)]


def test_a_write_that_fails_on_its_thread_is_raised(database, store):
    query(database, "DROP TABLE beta_snapshots")
    with pytest.raises(DBAPIError, match="beta_snapshots"):
        store.save_all_snapshots([Output([odd_betas("a", 100)])])


def test_pages_hop_over_other_symbols_and_missing_bars(url, store):
    def page(symbol, limit, before=None):
        filters = {"model": "a", "symbol": symbol}
        page = asyncio.run(history.page("betas", filters, before and before.isoformat(), limit))
        return [row["observations"] for row in page["betas"]], page["next"]

    with closing(TableReader(url)) as history:
        latest, cursor = page("S3", 1000)
        assert latest == list(range(500, 1500))
        assert page("S3", 1000, cursor) == (list(range(500)), None)
        assert page("RARE", 10) == ([0, 400, 800, 1200], None)
        assert page("NONE", 10) == ([], None)


def test_pruning_goes_in_steps_and_stops_at_the_time_given(database, store):
    """An identity that has the database to itself also prunes the models that it has dropped."""
    steps = 1
    while store.prune(to_datetime(1400 * MINUTE), models=["a"], portfolios=[]):
        steps += 1
    assert steps == 3
    left = "SELECT min(observations) AS first, count(*) AS n FROM beta_snapshots GROUP BY model"
    assert query(database, left) == [{"first": 1400, "n": 1000}] * 2


def test_in_a_shared_database_only_an_identitys_own_rows_are_pruned(database, url, store):
    with closing(Store(url, "other")) as other:
        other.lead()
    old = "'1970-01-01 00:00:00.000000'"
    rows = {
        "portfolio_snapshots (portfolio, as_of, model, state)": f"'NAME', {old}, 'a', 'ok'",
        "anomalies (model, symbol, at, kind, price, text)": f"'NAME', 'S', {old}, 'k', 1, 't'",
        "restatements (model, symbol, at, cause)": f"'NAME', 'S', {old}, 'c'",
    }
    for table, row in rows.items():
        for name in "ab":
            query(database, f"INSERT INTO {table} VALUES ({row.replace('NAME', name)})")
    while store.prune(to_datetime(2000 * MINUTE), models=["a"], portfolios=["b"]):
        pass
    for table in ("beta_snapshots", "anomalies", "restatements"):
        assert query(database, f"SELECT DISTINCT model FROM {table}") == [{"model": "b"}]
    assert query(database, "SELECT portfolio FROM portfolio_snapshots") == [{"portfolio": "a"}]
