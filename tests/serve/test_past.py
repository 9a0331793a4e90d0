"""A daemon's past as its users read it: days of P&L, and the holdings at a date or a time.

A desk trades on a feed of daily closes. Its stock HIGH splits, and LOW is renamed.
"""

import json
from datetime import date

import pytest
from pytest import approx

from monitor.core.base.units import DAY, HOUR, SECOND, rfc3339, to_datetime
from monitor.serve.http import Routes
from tests.cli.conftest import command
from tests.support.feeds import START, Feed
from tests.support.in_process import InProcessDaemon
from tests.support.manual_clock import ManualClock

__all__ = ["command"]

CONFIG = """
broker.fills_topic = "fills"

[models.main]
benchmark = "SPY"
interval = "1d"
window = 5
min_observations = 3
lateness = "0s"
stale_after = "5d"

[portfolios]
one = { target = 1, currency = "USD" }
two = { target = 1, currency = "USD" }
weights = { target = 1, nav = 1000 }
firm = { target = 1, currency = "USD", includes = ["one", "two"] }
no_book.target = 1
"""
FIRST_BOOKS = 6  # The day of the first statements.
SPLIT = 9
RENAME = 11
LAST_DAY = 13


def time_of(day, hour=15):
    return START * SECOND + day * DAY + (hour - 15) * HOUR


def date_of(day):
    return to_datetime(time_of(day)).date().isoformat()


class Desk:
    def __init__(self, daemon):
        self.daemon = daemon
        self.feed = Feed(daemon.broker)
        self.day = -1
        self.closes = []

    def go_to(self, last_day):
        """Send the prices of each day up to this one, which stays open."""
        while self.day < last_day:
            self.day += 1
            self.daemon.clock.now = time_of(self.day, 23)
            self.feed.time = time_of(self.day) // SECOND
            if self.day == SPLIT:
                self.feed.prices["HIGH"] /= 2
            ticks = self.feed.ticks(1)
            for tick in ticks:
                if tick["symbol"] == "LOW" and self.day >= RENAME:
                    tick["symbol"] = "NEW"
            self.closes.append(dict(self.feed.prices))
            self.daemon.publish("ticks/all", ticks)

    def state(self, portfolio, hour=16, **book):
        timestamp = rfc3339(time_of(self.day, hour))
        self.daemon.publish(f"positions/{portfolio}", book | {"timestamp": timestamp})

    def trade(self, portfolio, id, symbol, quantity, price, hour=14):
        timestamp = rfc3339(time_of(self.day, hour))
        fill = {"id": id, "symbol": symbol, "quantity": quantity, "price": price}
        self.daemon.publish(f"fills/{portfolio}", fill | {"timestamp": timestamp})

    def tell_the_story(self):
        split = {"symbol": "HIGH", "date": date_of(SPLIT), "split": 2}
        rename = {"symbol": "LOW", "date": date_of(RENAME), "rename": "NEW"}
        self.daemon.publish("actions", [split, rename])
        self.go_to(FIRST_BOOKS)
        self.state("one", positions={"HIGH": 10}, cash=1000)
        self.state("two", positions={"HIGH": 1, "LOW": 20})
        self.state("weights", weights={"HIGH": 0.5})
        self.go_to(8)
        self.trade("one", "a", "HIGH", 4, 100)
        self.trade("one", "a", "HIGH", 5, 100)
        self.trade("one", "b", "LOW", 1, 100)
        self.daemon.publish("fills/one", {"id": "b", "quantity": 0})
        self.go_to(10)
        self.trade("one", "c", "HIGH", -6, 50)
        self.go_to(12)
        self.state("one", positions={"HIGH": 7}, cash=2000)
        self.state("two", positions={"HIGH": 2, "NEW": 20})
        self.state("weights", weights={"HIGH": 0.25})
        self.go_to(LAST_DAY)

    def holdings(self, portfolio, at):
        at = at if isinstance(at, str) else rfc3339(at)
        return self.daemon.api(f"holdings?portfolio={portfolio}&at={at}")

    def refusal(self, route):
        status, text = self.daemon.get(f"/api/v1/{route}")
        return status, json.loads(text)["error"]


@pytest.fixture
def desk(tmp_path, database):
    with InProcessDaemon(tmp_path, CONFIG, database, clock=ManualClock(time_of(0))) as daemon:
        desk = Desk(daemon)
        desk.tell_the_story()
        yield desk


def quantities(answer):
    rows = answer["holdings"]
    found = {(row["portfolio"], row["symbol"]): row["quantity"] for row in rows}
    assert len(found) == len(rows)
    return found


def test_the_engine_and_the_tables_give_the_same_past(desk):
    def answers():
        times = [time_of(day, hour) for day in range(7, 12) for hour in (13, 14, 16)]
        names = ("one", "two", "weights", "firm")
        return [desk.holdings(name, time) for name in names for time in times]

    assert quantities(desk.holdings("one", time_of(8, 14) - 1000)) == {
        ("one", "HIGH"): 10,
        ("one", "USD cash"): 1000,
    }
    after_the_rename = desk.holdings("firm", time_of(RENAME))
    assert quantities(after_the_rename) == {
        ("one", "HIGH"): 24,
        ("one", "USD cash"): 800,
        ("two", "HIGH"): 2,
        ("two", "LOW"): 20,
    }
    assert after_the_rename["holdings"][2]["priced_as"] == "NEW"
    assert after_the_rename["statement"] == rfc3339(time_of(FIRST_BOOKS, 16))
    assert after_the_rename["fills"] == 2
    [present, *_] = desk.daemon.api("holdings?portfolio=one")["holdings"]
    assert list(after_the_rename["holdings"][0]) == list(present)
    from_the_engine = answers()

    # A part that joins changes no earlier answer, even once its first statement is dropped.
    desk.daemon.reload(CONFIG.replace('"two"]', '"two", "no_book"]'))
    assert desk.refusal(f"holdings?portfolio=firm&at={rfc3339(time_of(LAST_DAY, 23))}")[0] == 404
    desk.state("no_book", positions={"HIGH": 1})
    desk.state("no_book", positions={"HIGH": 2}, hour=17)
    assert desk.holdings("firm", time_of(RENAME)) == after_the_rename

    desk.go_to(45)
    assert answers() == from_the_engine

    # Only the tables reach so far, so without its statements a book rests on its closes.
    desk.daemon.sql("DELETE FROM statements")
    for answer, expected in zip(answers(), from_the_engine, strict=True):
        assert "closing holdings stand in" in answer["notes"][0]
        assert quantities(answer) == approx(quantities(expected))


def test_a_date_gives_the_last_close_on_or_before_it(desk):
    answer = desk.holdings("firm", date_of(10))
    assert answer["date"] == date_of(10)
    assert quantities(answer) == quantities(desk.holdings("firm", time_of(10, 23)))
    high = answer["holdings"][0]
    assert high["value"] == approx(24 * desk.closes[10]["HIGH"])
    assert high["beta"] is None
    assert list(high) == list(desk.daemon.api("holdings?portfolio=one")["holdings"][0])
    assert desk.holdings("one", "2099-01-01")["date"] == date_of(LAST_DAY - 1)
    desk.daemon.publish("positions/two", {"positions": {"HIGH": 3}, "timestamp": date_of(10)})
    restated = desk.holdings("two", date_of(10))
    assert quantities(restated) == {("two", "HIGH"): 3}
    assert quantities(desk.holdings("two", restated["as_of"])) == quantities(restated)
    [weight] = desk.holdings("weights", f"{date_of(7)}&search=HIGH")["holdings"]
    assert (weight["quantity"], weight["weight"]) == (None, 0.5)


def test_the_api_the_metrics_and_status_show_the_same_days(desk, command, monkeypatch):
    daemon = desk.daemon
    closes = desk.closes
    period = daemon.api(f"performance?portfolio=one&from={date_of(7)}&to={date_of(8)}")
    first, second = period["days"]
    assert (first["date"], second["date"], period["currency"]) == (date_of(7), date_of(8), "USD")
    assert first["pnl"] == approx(10 * (closes[7]["HIGH"] - closes[6]["HIGH"]))
    assert first["market"] == approx(first["pnl"])
    assert period["pnl"] == approx(15 * closes[8]["HIGH"] - 10 * closes[6]["HIGH"] - 500)

    whole = daemon.api("performance?portfolio=firm")
    *_, previous, latest = whole["days"]
    assert latest["date"] == date_of(LAST_DAY - 1)
    for name in ("realised_beta", "predicted_beta"):
        assert daemon.metric(f"portfolio_{name}", portfolio="firm") == approx(whole[name])
    assert daemon.metric("portfolio_day_pnl", portfolio="firm") == latest["pnl"]
    assert daemon.metric("portfolio_day_flows", portfolio="firm") == latest["flows"] != 0
    assert daemon.metric("portfolio_day_pnl", portfolio="no_book") is None
    outcomes = {"new": 3, "corrected": 1, "cancelled": 1, "repeated": 0}
    assert {each: daemon.metric("fills_total", outcome=each) for each in outcomes} == outcomes

    asking = ("status", "--url", daemon.url, "--portfolio", "firm")
    [firm] = json.loads(command(*asking, "--format", "json").stdout)["portfolios"]
    assert firm["performance"]["latest_day"] == latest
    assert firm["performance"]["previous_day"] == previous
    assert firm["performance"]["standard_error"] == approx(whole["standard_error"])
    monkeypatch.setenv("LINES", "40")
    text = command(*asking).stdout
    assert previous["date"] in text
    assert f"{whole['realised_beta']:.3f}" in text.partition("realised beta")[2]


def test_what_cannot_be_answered_says_why(desk):
    early = time_of(FIRST_BOOKS, 16) - 1000
    for route, status, why in (
        (f"holdings?portfolio=one&at={rfc3339(early)}", 404, "no book of one is known from"),
        (f"holdings?portfolio=firm&at={date_of(2)}", 404, "no close of firm is stored from"),
        (f"holdings?portfolio=no_book&at={rfc3339(time_of(9))}", 404, "no book of no_book"),
        (f"holdings?portfolio=one&at={date.min}", 404, "no close"),
        (f"holdings?portfolio=other&at={date_of(9)}", 404, "no such portfolio"),
        ("holdings?portfolio=one&at=yesterday", 400, "at must be a date or a time"),
        ("holdings?portfolio=one&at=", 400, "at must be a date or a time"),
        ("holdings?portfolio=one&at=9999-01-01T00:00Z", 400, "from 1900 to 2099"),
        ("performance", 400, "needs ?portfolio="),
        ("performance?portfolio=other", 404, "no such portfolio"),
        ("performance?portfolio=one&to=2025-03-03T15:00Z", 400, "to must be a date"),
        ("performance?portfolio=one&from=2025-03-04&to=2025-03-03", 400, "is after to"),
    ):
        found = desk.refusal(route)
        assert found[0] == status, route
        assert why in found[1], route
    empty = desk.daemon.api("performance?portfolio=no_book")
    assert (empty["days"], empty["pnl"], empty["realised_beta"]) == ([], None, None)


def test_status_reads_a_daemon_that_has_no_route_for_performance(tmp_path, command, monkeypatch):
    def earlier_table(routes, table=Routes.table):
        return [each for each in table(routes) if "/performance" not in str(each.path)]

    monkeypatch.setattr(Routes, "table", earlier_table)
    with InProcessDaemon(tmp_path, CONFIG) as daemon:
        assert daemon.get("/api/v1/performance/recent")[0] == 404
        assert "no_book" in command("status", "--url", daemon.url).stdout


def test_replay_and_backfill_give_the_same_days(tmp_path, database, write, command):
    feed = Feed(None)
    lines = ["date,SPY,A,B"]
    for day in range(9):
        lines.append(",".join([date_of(day), *(str(tick["price"]) for tick in feed.ticks(1))]))
    prices = write("\n".join(lines) + "\n")
    book = f"cash = 500\npositions.A = 10\nas_of = {date_of(5)}"
    config = f"{CONFIG}\n[portfolios.held]\ntarget = 1\n{book}"
    daemon = InProcessDaemon(tmp_path, config, database)
    asking = ("replay", prices, "-c", daemon.config)
    documents = json.loads(command(*asking, "--format", "json").stdout)["performance"]
    [replayed] = [each for each in documents if each["days"]]
    assert replayed["portfolio"] == "held"
    assert replayed["days"][-1]["date"] == date_of(8)
    assert f"{replayed['realised_beta']:.3f}" in command(*asking).stdout.partition("realised")[2]

    command("backfill", prices, "-c", daemon.config)
    with daemon:
        stored = daemon.api("performance?portfolio=held")
        assert quantities(Desk(daemon).holdings("held", date_of(7)))["held", "A"] == 10
    assert stored.keys() == replayed.keys()
    assert [day["date"] for day in stored["days"]] == [day["date"] for day in replayed["days"]]
    assert stored["pnl"] == approx(replayed["pnl"])


def test_a_stored_fill_has_the_terms_that_only_an_earlier_statement_gave(tmp_path):
    with InProcessDaemon(tmp_path, CONFIG, clock=ManualClock(time_of(0))) as daemon:
        desk = Desk(daemon)
        desk.go_to(5)
        future = {"quantity": 1, "type": "future", "multiplier": 50}
        desk.state("one", positions={"LOW": future}, cash=1000)
        desk.go_to(6)
        desk.state("one", positions={"HIGH": 1}, cash=2000)
        desk.go_to(8)
        desk.trade("one", "a", "LOW", 1, 100)
        desk.go_to(10)
        desk.state("one", positions={"HIGH": 1}, cash=3000)
        desk.go_to(75)
        assert quantities(desk.holdings("one", time_of(9)))["one", "USD cash"] == 2000
