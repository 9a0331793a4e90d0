"""Accounts come and go in a running daemon, as their export changes."""

import json
import os
import threading

import pytest

from monitor.core.base.units import DAY, SECOND
from monitor.core.books import evaluation
from monitor.core.books.beta_fix import beta_fix
from tests.builder.conftest import command  # noqa: F401
from tests.support.feeds import START, Feed
from tests.support.in_process import InProcessDaemon
from tests.support.manual_clock import ManualClock

SMITH = "Z7654321"
CONFIG = """
broker.fills_topic = "fills"
models.main = {{ benchmark = "SPY", window = 6, min_observations = 5, lateness = "0s" }}
notify.desk = {{ webhook = "{webhook}", portfolios = ["clients-*"] }}
portfolios.all = {{ includes = ["clients"], target = 1, tolerance = 5 }}

[portfolios.clients]
positions_file = "{export}"
per_account = true
target = 0.5
for = "0s"
accounts.Z7654321 = {{ name = "smith" }}
"""
# With `Feed`, smith has a beta of 2 and is firing, and the others are on target.
ROWS = {SMITH: "HIGH,100", "A100": "LOW,100", "B200": "LOW,300"}


class Desk:
    def __init__(self, folder, webhook):
        self.export = folder / "export.csv"
        self.webhook = webhook
        self.clock = ManualClock((START - 55) * SECOND)
        self.config = CONFIG.format(webhook=webhook.url, export=self.export)
        self.write(SMITH, "A100")
        self.daemon = InProcessDaemon(folder, self.config, clock=self.clock)
        self.feed = Feed(self.daemon.broker)

    def write(self, *accounts, **rows):
        rows = {account: ROWS[account] for account in accounts} | rows
        lines = [f"{account},{row}\n" for account, row in rows.items()]
        self.write_text("".join(["Account,Symbol,Quantity\n", *lines]))

    def write_text(self, text):
        self.export.write_text(text)
        self.clock.now += SECOND
        os.utime(self.export, ns=(self.clock.now, self.clock.now))

    def bars(self, count):
        self.clock.now += count * 60 * SECOND
        self.daemon.publish("ticks/all", self.feed.ticks(count))

    def portfolios(self):
        self.daemon.settle()
        return {each["name"]: each for each in self.daemon.api("portfolios")["portfolios"]}

    def states(self):
        return {name: each["state"] for name, each in self.portfolios().items()}

    def quantities(self, name):
        self.daemon.settle()
        holdings = self.daemon.api(f"holdings?portfolio={name}")["holdings"]
        return {each["symbol"]: each["quantity"] for each in holdings if each["symbol"] != "cash"}

    def breaches(self):
        return [(each["portfolio"], each["ended_by"]) for each in self.daemon.api("breaches")]

    def notices(self):
        self.daemon.settle()
        self.daemon.until(lambda: not self.daemon.status().targets["desk"].waiting)
        by_id = {each["id"]: each for each in self.webhook.received}  # A crash may repeat one.
        return [(n["portfolio"], n["state"]) for n in by_id.values() if n["kind"] == "file"]

    def sell(self, name, symbol):
        fill = {"id": "1", "symbol": symbol, "quantity": -1, "price": 100}
        self.daemon.publish(f"fills/{name}", fill | {"timestamp": self.feed.time - 60})

    def restart(self):
        self.daemon.abort()
        self.daemon.start()


@pytest.fixture
def desk(tmp_path, webhook):
    desk = Desk(tmp_path, webhook)
    with desk.daemon:
        desk.bars(12)
        assert desk.states() == {"all": "ok", "clients-A100": "ok", "clients-smith": "firing"}
        yield desk


def test_a_new_account_appears_and_its_roll_up_does_not_blame_prices(desk):
    before = desk.portfolios()
    desk.write(*ROWS)
    after = desk.portfolios()
    assert after["clients-B200"]["state"] == "ok"
    assert after["clients-smith"] == before["clients-smith"]
    assert after["all"]["nav"] == pytest.approx(sum(after[n]["nav"] for n in after if n != "all"))
    moved = after["all"]["beta"] - before["all"]["beta"]
    assert after["all"]["explanation"]["trades"] == pytest.approx(moved, abs=0.01)
    assert desk.notices() == []
    desk.bars(3)
    days = {name: desk.daemon.api(f"performance?portfolio={name}") for name in after}
    whole = days.pop("all")
    assert whole["pnl"] == pytest.approx(sum(each["pnl"] for each in days.values()))
    assert whole["flows"] == pytest.approx(after["clients-B200"]["nav"], rel=0.02)


def test_a_missing_account_keeps_its_breach_and_its_ledger_until_it_is_closed(desk):
    desk.sell("clients-smith", "HIGH")
    desk.daemon.abort()
    desk.write("B200")
    desk.daemon.start()
    desk.feed.betas["HIGH"] = 0.5  # The last book would now be on target.
    desk.bars(10)
    desk.restart()
    desk.daemon.reload()
    found = desk.portfolios()
    assert (found["clients-A100"]["state"], found["clients-A100"]["beta"]) == ("unknown", None)
    assert (found["clients-smith"]["state"], found["clients-smith"]["beta"]) == ("firing", None)
    assert "clients-smith" in str(found["all"]["notes"])
    assert desk.breaches() == [("clients-smith", None)]
    assert desk.notices() == [("clients-A100", "firing"), ("clients-smith", "firing")]
    assert desk.daemon.metric("portfolio_file_failing") == 2
    assert "clients-smith is missing" in str(desk.daemon.api("status")["problems"])

    desk.write(SMITH, "B200")
    assert desk.quantities("clients-smith") == {"HIGH": 99}
    desk.daemon.let_pass(8 * DAY)
    assert "clients-A100" in desk.states()
    desk.write(SMITH, "B200")
    assert desk.states().keys() == {"all", "clients-B200", "clients-smith"}
    assert desk.notices()[2:] == [("clients-smith", "resolved"), ("clients-A100", "resolved")]
    assert not desk.daemon.status().file_problems


def test_a_bad_export_removes_nobody_and_a_bad_account_affects_only_itself(desk):
    states = desk.states()
    desk.write(A100="LOW,200", **{SMITH: f"HIGH,{SMITH} shares"})
    assert desk.quantities("clients-A100") == {"LOW": 200}
    assert desk.quantities("clients-smith") == {"HIGH": 100}
    for text in ("", "Account,Symbol,Quantity\n", "Account,Symbol,Quantity\nA100,LOW,2"):
        desk.write_text(text)
        assert desk.states() == states
    desk.restart()
    assert desk.states() == states
    assert desk.quantities("clients-A100") == {"LOW": 200}
    assert len(desk.portfolios()["all"]["notes"]) == 1
    assert desk.daemon.metric("portfolio_file_failing", portfolio="clients-A100") == 1
    assert desk.notices() == [("clients-smith", "firing"), ("clients", "firing")]


@pytest.mark.parametrize(
    ("route", "names"),
    [("clients-smith", "clients-smith"), ("all", "clients-A100, clients-smith")],
)
def test_a_bad_export_names_only_the_accounts_on_a_targets_route(desk, route, names):
    desk.daemon.reload(desk.config.replace("clients-*", route))
    desk.write_text("")
    assert desk.notices() == [("clients", "firing")]
    assert f"This affects {names}." in desk.webhook.received[-1]["message"]
    assert ("A100" in json.dumps(desk.webhook.received)) == (route == "all")


def test_no_fix_is_worked_out_on_the_event_loop_for_a_checkpoint(desk, monkeypatch):
    threads = []

    def noting_the_thread(*arguments):
        threads.append(threading.current_thread().name)
        return beta_fix(*arguments)

    monkeypatch.setattr(evaluation, "beta_fix", noting_the_thread)
    desk.write(SMITH, A100="LOW,200")
    desk.daemon.settle()
    assert threads
    assert all(name.startswith("asyncio") for name in threads)


def test_a_renamed_account_keeps_its_fills_and_is_not_missing(desk):
    desk.sell("clients-A100", "LOW")
    desk.daemon.reload(desk.config + 'accounts.A100.name = "jones"')
    assert desk.states().keys() == {"all", "clients-jones", "clients-smith"}
    assert desk.quantities("clients-jones") == {"LOW": 99}
    assert desk.notices() == []


def test_the_number_of_a_named_account_is_shown_nowhere(desk):
    routes = ["status", "portfolios", "alerts", "breaches"]
    routes += [f"{each}?portfolio=all" for each in ("holdings", "risk", "performance")]
    paths = ["/", "/metrics", *(f"/api/v1/{route}" for route in routes)]
    shown = []
    desk.daemon.reload(desk.config.replace('name = "smith"', 'name = "smith", target = "x"'))
    for rows in ({SMITH: f"HIGH,{SMITH} shares"}, {"B200": f"LOW,from{SMITH}"}):
        desk.write("A100", **rows)
        assert desk.notices()
        shown += [desk.daemon.get(path)[1] for path in paths]
    assert "must be a number" in shown[2]
    assert SMITH[1:] not in json.dumps([shown, desk.webhook.received])


def test_commands_take_the_accounts_and_the_books_from_the_database(desk, command, write):  # noqa: F811
    desk.sell("clients-smith", "HIGH")
    desk.write(SMITH)
    desk.daemon.settle()
    desk.write_text("")
    rows = (f"{t['timestamp']},{t['symbol']},{t['price']}\n" for t in Feed(None).ticks(12))
    prices = write("timestamp,symbol,price\n" + "".join(rows))

    def report(name):
        arguments = "--config", desk.daemon.config, "--portfolio", name, "--format", "json"
        return json.loads(command("report", prices, *arguments, code=None).stdout)

    assert report("clients-smith")["holdings"][0]["quantity"] == 99
    assert report("clients-A100")["portfolio"]["beta"] is None
    desk.write(SMITH, **{f"C{index:03}": "LOW,1" for index in range(60)}, B200="LOW,many")
    done = command("check", "--config", desk.daemon.config, code=2)
    assert "63 account(s)" in done.stdout
    assert "account A100 is missing" in done.stdout
    assert "clients-B200" in done.stderr
    assert len(done.stdout.splitlines()) < 30
