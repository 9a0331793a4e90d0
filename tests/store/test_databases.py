"""Databases as users have them: old, in another encoding, on several hosts, and backed up."""

import re
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pytest
import sqlalchemy as sa

from monitor.core.base.errors import Failure
from monitor.core.engine.output import Output
from monitor.core.estimators.table import Betas
from monitor.store.database import open_database
from monitor.store.schema import beta_snapshots
from monitor.store.store import Store
from monitor.store.worker import DatabaseWorker
from tests.support import ROOT, program
from tests.support.daemon import query
from tests.support.ports import free_port


def for_psycopg(url):
    return url.replace("postgresql:", "postgresql+psycopg:")


def save_a_beta(url, symbol="AAPL"):
    one = np.ones(1, int)
    values = {column.name: np.ones(1) for column in beta_snapshots.c[5:]}
    with closing(Store(for_psycopg(url), "test")) as store:
        store.migrate()
        store.lead()
        store.save_snapshots(Output([Betas("main", "SPY", [symbol], one, one, values)]))


def symbols(url):
    return [row["symbol"] for row in query(url, "SELECT symbol FROM beta_snapshots")]


def test_no_statement_needs_the_returning_that_sqlite_3_34_lacks(tmp_path, monkeypatch):
    def refuse(_connection, _cursor, statement, *_):
        assert "RETURNING" not in statement

    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 34, 1))
    sa.event.listen(sa.Engine, "before_cursor_execute", refuse)
    try:
        save_a_beta(f"sqlite:///{tmp_path}/state.db")
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", refuse)


def test_a_sqlite_that_cannot_read_an_image_gets_the_same_rows(tmp_path, monkeypatch):
    order = np.arange(5000)
    values = {column.name: order / 7 for column in beta_snapshots.c[5:]}
    output, found = Output([Betas("m", "SPY", list(map(str, order)), order, order, values)]), []
    for is_available in (True, False):
        monkeypatch.setattr("monitor.store.bulk_sqlite.IS_AVAILABLE", is_available)
        with closing(Store(url := f"sqlite:///{tmp_path}/{is_available}.db", "test")) as store:
            store.migrate()
            store.lead()
            assert bool(store.prepare(output).packed.image) == is_available
            store.save_snapshots(output)
        found.append(query(url, "SELECT * FROM beta_snapshots"))
    assert found[0] == found[1] != []


@pytest.mark.timeout(20, func_only=True)
async def test_a_statement_that_the_database_cannot_parse_is_not_retried(database):
    engine, worker = open_database(for_psycopg(database), writer=True), DatabaseWorker()

    def run():
        with engine.begin() as connection:
            connection.exec_driver_sql("SELECT FROM WHERE")

    with pytest.raises(Failure, match=r"syntax error.*Trying again cannot help"):
        await worker.call(run)
    worker.finish(engine.dispose)


def test_postgresql_in_sql_ascii(postgres):
    with sa.create_engine(for_psycopg(postgres.url()), poolclass=sa.NullPool).connect() as admin:
        admin.execution_options(isolation_level="AUTOCOMMIT").exec_driver_sql(
            "CREATE DATABASE ascii ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0"
        )
    save_a_beta(postgres.url("ascii"), "トヨタ")
    assert symbols(postgres.url("ascii?client_encoding=utf8")) == ["トヨタ"]


def test_a_url_with_two_hosts_reaches_the_one_that_is_up(postgres):
    url = postgres.new_database()
    save_a_beta(url.replace("@", f"@127.0.0.1:{free_port()},"))
    assert symbols(url) == ["AAPL"]


def run_documented(start, folder, database=""):
    """Run the command of operations.md that starts with these words."""
    (command,) = re.findall(rf"`({start} [^`]*)`", (ROOT / "docs/operations.md").read_text())
    subprocess.run(command.replace("DATABASE", database), shell=True, check=True, cwd=folder)


def test_the_documented_sqlite_backup_can_be_repeated(tmp_path):
    program("sqlite3")
    for symbol in ("AAPL", "MSFT"):
        save_a_beta(f"sqlite:///{tmp_path}/beta-monitor.db", symbol)
        run_documented("rm", tmp_path)
    assert sorted(symbols(f"sqlite:///{tmp_path}/backup.db")) == ["AAPL", "MSFT"]


def test_the_documented_restore_fills_an_empty_database_or_a_used_one(tmp_path, postgres):
    used, empty = postgres.new_database(), postgres.new_database()
    save_a_beta(used)
    run_documented("pg_dump", tmp_path, used)
    save_a_beta(used, "MSFT")
    for url in (empty, used):
        run_documented("pg_restore", tmp_path, url)
        assert symbols(url) == ["AAPL"]
