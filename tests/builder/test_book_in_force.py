"""`report --config` gives the daemon's book, which it reads from the database."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest
from pytest import approx

from monitor.core.performance.accountant import Accountant
from tests.store.releases import folders
from tests.store.releases.desk_story import DeskStory
from tests.support.daemon import query
from tests.support.feeds import START, Feed
from tests.support.forked import ForkedDaemon
from tests.support.in_process import InProcessDaemon
from tests.support.ports import free_port

CONFIG = """
broker.fills_topic = "fills"
models.main = { benchmark = "SPY", window = 20, min_observations = 5, lateness = "0s" }
assets.ES = { type = "future", multiplier = 50 }

[portfolios]
core = { target = 1, positions_file = "../core.csv" }
other = { target = 1, positions = { LOW = 100 } }
firm = { target = 1, includes = ["core", "other"] }
"""
BETAS = {"HIGH": 2.0, "LOW": 0.5, "ES": 1.0}
FIGURES = ("beta", "nav", "hedge_notional")


class Desk:
    """A daemon, the file of the ticks that it has had, and reports on that file."""

    def __init__(self, daemon, folder, command):
        self.daemon = daemon
        self.prices = folder / "ticks.jsonl"
        self._command = command
        self._feed = Feed(daemon.broker, BETAS)
        self._ticks = []

    def bars(self, count):
        ticks = self._feed.ticks(count)
        self._ticks += ticks
        # The last tick closes the daemon's bar, as the end of the file does for a report.
        closing = {"symbol": "SPY", "price": self._feed.prices["SPY"], "timestamp": self._feed.time}
        self.daemon.publish("ticks/all", [*ticks, closing])
        self.write_prices()

    def write_prices(self, first_bar=0):
        rows = [tick for tick in self._ticks if tick["timestamp"] >= START + 60 * first_bar]
        self.prices.write_text("\n".join(map(json.dumps, rows)))

    def state(self, portfolio="core", **book):
        self.daemon.publish(f"positions/{portfolio}", book | {"timestamp": self._feed.time - 30})

    def fill(self, id, symbol, quantity):
        fill = {"id": id, "symbol": symbol, "quantity": quantity, "price": 100}
        self.daemon.publish("fills/core", fill | {"timestamp": self._feed.time - 20})

    def run(self, *options, portfolio="core", code=0):
        config = "--config", self.daemon.config, "--portfolio", portfolio
        return self._command("report", self.prices, *config, *options, code=code)

    def report(self, *options, portfolio="core"):
        return json.loads(self.run(*options, "--format", "json", portfolio=portfolio).stdout)

    def report_all(self):
        options = "--config", self.daemon.config, "--all", "--format", "json"
        return json.loads(self._command("report", self.prices, *options).stdout)

    def assert_agreement(self, portfolio="core"):
        [expected] = self.daemon.api(f"portfolios?portfolio={portfolio}")["portfolios"]
        found = self.report(portfolio=portfolio)["portfolio"]
        assert expected["beta"] is not None
        for name in FIGURES:
            assert found[name] == approx(expected[name], rel=1e-9), name
        assert found["book"] == expected["book"]
        return found


@pytest.fixture
def start_desk(tmp_path, write, command):
    def start(database=None):
        write("symbol,quantity\nHIGH,5000\n", "core.csv")
        daemon = stack.enter_context(InProcessDaemon(tmp_path, CONFIG, database))
        desk = Desk(daemon, tmp_path, command)
        desk.bars(10)
        return desk

    with ExitStack() as stack:
        yield start


@pytest.fixture
def desk(start_desk):
    return start_desk()


def held(report):
    return {row["symbol"]: row["quantity"] for row in report["holdings"] if row["type"] != "cash"}


def test_live_books_have_replaced_the_files(start_desk, database, write):
    desk = start_desk(database)
    desk.state(positions={"LOW": 1000, "ES": 2}, cash=50_000)
    desk.bars(5)
    desk.fill("a", "HIGH", 300)
    desk.fill("b", "ES", -1)
    desk.bars(5)
    before = desk.daemon.sql("SELECT * FROM instances")

    singles = [desk.assert_agreement(), desk.assert_agreement("firm")]
    every = desk.report_all()["portfolios"]
    assert [each for each in singles if each not in every] == []
    report = desk.report()
    assert held(report) == {"LOW": 1000, "ES": 1, "HIGH": 300}
    assert (report["book_from"], report["identity"]) == ("database", "beta-monitor")
    line = (
        "Book in force, from the database (beta-monitor): a published statement of "
        "2025-03-03 15:09:30 UTC, and 2 fill(s) up to 2025-03-03 15:14:40 UTC.\n"
    )
    assert line in desk.run().stdout
    assert line in desk.run("--trade", "SPY=-10").stdout
    assert desk.daemon.sql("SELECT * FROM instances") == before

    report = desk.report("--no-database")
    assert (held(report), report["book_from"]) == ({"HIGH": 5000}, "configuration")
    report = desk.report("--positions", write("symbol,quantity\nLOW,7\n", "export.csv"))
    assert (held(report), report["book_from"]) == ({"LOW": 7}, "positions")


def test_files_count_as_they_would_at_a_restart(desk, write):
    desk.state(positions={"LOW": 1000})
    desk.bars(2)
    desk.daemon.stop()
    write("symbol,quantity\nHIGH,5000\n", "core.csv")
    assert held(desk.report()) == {"LOW": 1000}

    write("symbol,quantity\nHIGH,6000\n", "core.csv")
    write("timestamp,id,symbol,quantity,price\n2025-03-03T15:12:10Z,a,LOW,10,100\n", "fills.csv")
    desk.daemon.configure(CONFIG.replace('core.csv"', 'core.csv", fills_file = "../fills.csv"'))
    report = desk.report()
    assert held(report) == {"HIGH": 6000, "LOW": 10}
    assert report["portfolio"]["book"] == desk.daemon.start().portfolio()["book"]


def test_a_futures_cost_comes_from_prices_and_statements_that_only_the_daemon_has(desk):
    for quantity in (1, 2, 3, 4):
        desk.state(positions={"LOW": 1000, "ES": quantity}, cash=50_000)
        desk.bars(3)
    desk.bars(25)
    desk.write_prices(first_bar=22)
    assert desk.assert_agreement()["notes"] == []


def test_an_action_that_was_declared_live_counts(desk, write):
    desk.state(positions={"OLD": 1000})
    desk.daemon.publish("actions", {"symbol": "OLD", "date": "2025-03-03", "rename": "HIGH"})
    desk.bars(2)
    assert desk.assert_agreement()["beta"] == approx(2)


@pytest.mark.parametrize("text", ["symbol,quantity\n", "symbol,quantity\nHIGH,5"])
def test_the_last_good_book_stands_in_for_a_bad_file(desk, write, text):
    desk.daemon.stop()
    write(text, "core.csv")
    for portfolio in ("core", "firm"):
        report = desk.report(portfolio=portfolio)
        assert held(report)["HIGH"] == 5000
        [note] = report["portfolio"]["notes"]
        assert "the book of core is old" in note
    desk.run("--target=2", "--exit-code", code=1)


def test_a_part_that_the_database_lacks_is_named(desk):
    desk.daemon.stop()
    config = CONFIG.replace('"core", "other"', '"core", "new"')
    desk.daemon.configure(config + "new = { target = 1, positions = { LOW = 3 } }")
    report = desk.report(portfolio="firm")
    assert held(report) == {"HIGH": 5000, "LOW": 3}
    assert "the database has no book of new" in report["portfolio"]["notes"][0]
    assert desk.report(portfolio="new")["book_from"] == "configuration"


def test_a_shard_with_later_prices_outranks_a_former_owner(desk, tmp_path):
    desk.daemon.stop()
    for client_id, quantity in (("beta-monitor-1", 11), ("beta-monitor-test", 22)):
        config = f'broker.client_id = "{client_id}"\n{CONFIG}'
        with InProcessDaemon(tmp_path, config, desk.daemon.database) as other:
            Feed(other.broker, BETAS).bars(quantity + 5)
            other.publish("positions/core", {"positions": {"LOW": quantity}})
    report = desk.report()
    assert (held(report), report["identity"]) == ({"LOW": 11}, "beta-monitor-1")


def test_no_past_day_is_accounted_for(desk):
    desk.state(positions={"LOW": 1000})
    desk.bars(5)
    desk.daemon.stop()
    with (
        mock.patch.object(Accountant, "restate") as restate,
        mock.patch.object(Accountant, "add_bars") as add_bars,
    ):
        assert held(desk.report()) == {"LOW": 1000}
    assert not (restate.called or add_bars.called)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ("UPDATE recovery SET checksum = 0", "fails its checksum"),
        ("UPDATE recovery SET version = 99", "from a newer release"),
        ("UPDATE alembic_version SET version_num = '9999'", "from a newer release"),
        ("DROP TABLE recovery", "no such table"),
    ],
)
def test_a_database_that_cannot_be_read_is_an_error(desk, damage, cause):
    desk.daemon.stop()
    desk.daemon.sql(damage)
    error = desk.run(code=1).stderr
    assert cause in error
    assert "--positions FILE, or --no-database" in error
    assert held(desk.report("--no-database")) == {"HIGH": 5000}


def test_a_server_that_is_down_is_an_error_without_the_password(desk):
    desk.daemon.stop()
    url = f"postgresql://desk:s3cret@127.0.0.1:{free_port()}/books"
    config = desk.daemon.config
    config.write_text(config.read_text().replace(desk.daemon.database, url))
    done = desk.run(code=1)
    assert "Connection refused" in done.stderr
    assert "s3cret" not in done.stdout + done.stderr


def test_without_a_database_none_is_made_and_no_driver_is_imported(desk):
    desk.daemon.stop()
    for file in desk.daemon.folder.glob("state.db*"):
        file.unlink()
    arguments = "report", desk.prices, "--config", desk.daemon.config, "--portfolio", "core"
    command = [sys.executable, "-X", "importtime", "-m", "monitor", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Book from the configuration alone" in done.stdout
    assert "sqlalchemy" not in done.stderr
    assert not list(desk.daemon.folder.glob("state.db*"))


@pytest.mark.parametrize("ending", folders.ENDINGS)
def test_a_database_of_the_last_release_is_read_as_it_is(
    tmp_path, webhook, database, command, ending
):
    folders.restore(folders.RELEASES / "format-2" / ending, database)
    daemon = DeskStory(tmp_path, "mqtt://127.0.0.1:1", webhook, database, ForkedDaemon).daemon
    revision = query(database, "SELECT * FROM alembic_version")
    prices = Path(daemon.folder, "prices")
    options = "--config", daemon.config, "--portfolio", "core", "--interval", "1d"
    done = command("report", prices, *options, "--format", "json", code=None)
    assert done.stdout, done.stderr
    assert held(json.loads(done.stdout)) == {"TECH": 150, "BANK": 70}
    assert query(database, "SELECT * FROM alembic_version") == revision
