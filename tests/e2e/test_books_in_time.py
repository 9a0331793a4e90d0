"""A book is true at its own time, and its futures and options count from the prices of that time.

The closes are real ones of 2020. The future ES stands at ten times SPY, and a contract is 50 of it.
"""

import json
import os
from math import log, sqrt
from statistics import NormalDist

import pandas as pd
import pytest
from pytest import approx

from tests.cli.conftest import command  # noqa: F401
from tests.support import ROOT
from tests.support.in_process import InProcessDaemon
from tests.support.manual_clock import ManualClock

WINDOW = 20
CASH = 100_000
CONFIG = f"""
history = ["prices"]
assets.ES = {{ type = "future", multiplier = 50, underlying = "SPY" }}

[models.daily]
benchmark = "SPY"
interval = "1d"
window = {WINDOW}
min_observations = 10
calendar = "XNYS"
stale_after = "999d"

[portfolios.core]
target = 1
tolerance = 9
"""


@pytest.fixture(scope="module")
def closes(data):
    rows = pd.read_csv(data / "daily/unadjusted.csv.gz")
    closes = rows.pivot(index="date", columns="symbol", values="close")
    closes = closes.loc["2019-06-03":"2020-12-31", ["SPY", "IBM", "AAPL"]]
    return closes.assign(ES=(10 * closes.SPY).round(1))


def write_prices(folder, closes, title="Close"):
    folder.mkdir(exist_ok=True)
    for symbol in closes:
        closes[symbol].rename(title).to_csv(folder / f"{symbol}.csv")
    return folder


def beta_of(prices, symbol):
    returns = prices[["SPY", symbol]].pct_change().tail(WINDOW)
    return returns[symbol].cov(returns.SPY) / returns.SPY.var()


def evening_of(day):
    return pd.Timestamp(f"{day} 18:00", tz="America/New_York").value


class Desk:
    """A daemon that reads daily files, and a clock that stands at the evening of their last day."""

    def __init__(self, folder, closes, today, settings=""):
        self.closes = closes[["SPY", "IBM", "ES"]].copy()
        self.clock = ManualClock(evening_of(today))
        self.daemon = InProcessDaemon(folder, CONFIG + settings, clock=self.clock)
        self.today = today
        self.download()

    def download(self):
        folder = write_prices(self.daemon.folder / "prices", self.closes.loc[: self.today])
        for path in folder.iterdir():
            self._date_by_the_clock(path)

    def go_to(self, day):
        self.today = day
        self.daemon.let_pass(evening_of(day) - self.clock.now)
        self.download()
        self.let_a_minute_pass()

    def let_a_minute_pass(self):
        self.daemon.let_pass(pd.Timedelta(minutes=1).value)

    def write_positions(self, shares):
        path = self.daemon.folder / "positions.csv"
        path.write_text(f"symbol,quantity\nES,1\nIBM,{shares}\nCASH,{CASH}\n")
        self._date_by_the_clock(path)

    def publish_book(self, day, contracts):
        positions = {"ES": contracts, "IBM": 100}
        book = {"positions": positions, "cash": CASH, "timestamp": f"{day}T21:00:00Z"}
        self.daemon.publish("positions/core", book)
        self.let_a_minute_pass()

    def check(self, bought_on, shares=100):
        """Each contract has gained since the close of its day in `bought_on`. Returns the book."""
        closes = self.closes.loc[: self.today]
        latest = closes.iloc[-1]
        gain = sum(50 * (latest.ES - closes.ES[day]) for day in bought_on)
        nav = CASH + shares * latest.IBM + gain
        dollar_beta = 50 * len(bought_on) * latest.ES + shares * latest.IBM * beta_of(closes, "IBM")
        portfolio = self.daemon.portfolio()
        assert portfolio["nav"] == approx(nav, rel=1e-9)
        assert portfolio["beta"] == approx(dollar_beta / nav, rel=1e-9)
        assert portfolio["notes"] == []
        return portfolio

    def _date_by_the_clock(self, path):
        os.utime(path, ns=(self.clock.now, self.clock.now))


def configured_book(day):
    return f"as_of = {day}\ncash = {CASH}\npositions = {{ ES = 1, IBM = 100 }}\n"


def test_an_edit_of_another_row_keeps_a_futures_loss(tmp_path, closes):
    desk = Desk(tmp_path, closes, "2020-02-21", 'positions_file = "positions.csv"')
    desk.write_positions(shares=100)
    with desk.daemon:
        desk.go_to("2020-03-12")
        before = desk.check(bought_on=["2020-02-21"])
        assert before["nav"] == approx(67_596)

        desk.write_positions(shares=101)
        desk.let_a_minute_pass()
        after = desk.check(bought_on=["2020-02-21"], shares=101)
        assert after["nav"] == approx(67_596 + 102.81)
        assert after["explanation"]["trades"] == approx(0, abs=0.01)


def test_a_live_book_with_another_contract_and_the_same_cash_keeps_the_loss(tmp_path, closes):
    desk = Desk(tmp_path, closes, "2020-02-21")
    with desk.daemon:
        desk.publish_book("2020-02-21", contracts=1)
        desk.go_to("2020-03-12")
        desk.publish_book("2020-03-12", contracts=2)
        assert desk.check(bought_on=["2020-02-21", "2020-03-12"])["nav"] == approx(67_596)

        desk.go_to("2020-03-13")
        desk.check(bought_on=["2020-02-21", "2020-03-12"])


@pytest.mark.parametrize("today", ["2020-03-12", "2020-06-30"], ids=["stored", "no longer stored"])
def test_a_corrected_close_of_the_books_date_changes_the_futures_gain(tmp_path, closes, today):
    desk = Desk(tmp_path, closes, today, configured_book("2020-02-21"))
    desk.closes.loc["2020-02-21", "ES"] -= 200
    desk.download()
    with desk.daemon:
        wrong = desk.check(bought_on=["2020-02-21"])

        desk.let_a_minute_pass()
        desk.closes.loc["2020-02-21", "ES"] += 200
        desk.download()
        desk.let_a_minute_pass()
        assert desk.check(bought_on=["2020-02-21"])["nav"] == approx(wrong["nav"] - 10_000)


@pytest.mark.parametrize("arrival", ["at the start", "by a reload", "over the broker"])
def test_a_book_older_than_the_stored_bars_takes_its_price_from_files(tmp_path, closes, arrival):
    book = configured_book("2020-02-19")
    desk = Desk(tmp_path, closes, "2020-09-15", book if arrival == "at the start" else "")
    assert len(desk.closes.loc["2020-02-19" : desk.today]) > 3 * WINDOW
    with desk.daemon as daemon:
        if arrival == "by a reload":
            daemon.reload(CONFIG + book)
        if arrival == "over the broker":
            desk.publish_book("2020-02-19", contracts=1)
        desk.let_a_minute_pass()
        nav = desk.check(bought_on=["2020-02-19"])["nav"]
        assert nav - CASH - 100 * closes.IBM[desk.today] == approx(915)

        daemon.stop()
        daemon.start()
        desk.check(bought_on=["2020-02-19"])


@pytest.fixture
def report(command):  # noqa: F811
    def run(prices, *options, code=0):
        arguments = "report", prices, "--benchmark", "SPY", "--window", WINDOW, *options
        return json.loads(command(*arguments, "--format", "json", code=code).stdout)

    return run


def option_in(document):
    [option] = [each for each in document["holdings"] if each["type"] == "option"]
    return option


@pytest.mark.parametrize("calendar", [(), ("--calendar", "XNYS")], ids=["no calendar", "XNYS"])
def test_a_statements_puts_have_its_price_at_its_days_close(
    tmp_path, closes, write, report, calendar
):
    prices = write_prices(tmp_path / "prices", closes.loc[:"2020-02-27", ["SPY"]])
    statement = (
        "Symbol,Quantity,MarkPrice,ReportDate\n"
        "SPY,1000,297.51,2020-02-27\n"
        "SPY200320P00280000,10,4.64,2020-02-27\n"
    )
    document = report(prices, "--positions", write(statement, "statement.csv"), *calendar)

    assert option_in(document)["price"] == approx(4.64)
    assert document["portfolio"]["nav"] == approx(297_510 + 4_640)
    assert document["portfolio"]["beta"] == approx(0.736, abs=0.001)


def call_price_and_delta(spot, day, volatility):
    """By Black-Scholes, for a strike of 500, from the bell of a summer's day to 18 September."""
    years = (pd.Timestamp("2020-09-18 21:00") - pd.Timestamp(f"{day} 20:00")) / pd.Timedelta(
        days=365
    )
    spread = volatility * sqrt(years)
    d1 = log(spot / 500) / spread + spread / 2
    delta = NormalDist().cdf(d1)
    return delta * spot - 500 * NormalDist().cdf(d1 - spread), delta


@pytest.mark.parametrize("title", ["Close", "Adj Close"])
def test_a_covered_call_from_before_a_split_is_the_same_on_adjusted_closes(
    tmp_path, closes, write, report, title
):
    """AAPL split 4-for-1 on 31 August, and paid 0.82 on the 7th, before the book's date."""
    raw = closes.loc["2020-07-01":"2020-09-02", ["SPY", "AAPL"]]
    adjusted = raw.copy()
    adjusted.loc[:"2020-08-28", "AAPL"] /= 4
    adjusted.loc[:"2020-08-06", "AAPL"] /= 1 + 0.82 / raw.AAPL["2020-08-07"]
    prices = write_prices(tmp_path / "prices", raw if title == "Close" else adjusted, title)
    actions = "date,symbol,split,dividend\n2020-08-07,AAPL,,0.82\n2020-08-31,AAPL,4,\n"
    stated_price, _ = call_price_and_delta(473.10, "2020-08-20", volatility=0.47)
    statement = (
        "Symbol,Quantity,MarkPrice,ReportDate\n"
        "AAPL,100,473.10,2020-08-20\n"
        f"AAPL200918C00500000,-1,{stated_price},2020-08-20\n"
    )
    document = report(
        prices,
        *("--positions", write(statement, "statement.csv")),
        *("--actions", write(actions, "actions.csv")),
        *("--calendar", "XNYS"),
    )

    spot = 4 * raw.AAPL["2020-09-02"]
    price, delta = call_price_and_delta(spot, "2020-09-02", volatility=0.47)
    beta = beta_of(adjusted, "AAPL") * (1 - delta) * spot / (spot - price)
    assert option_in(document)["volatility"] == approx(0.47)
    assert document["portfolio"]["nav"] == approx(100 * (spot - price))
    assert document["portfolio"]["beta"] == approx(beta)


def test_a_future_with_no_ticks_needs_a_price_and_then_follows_its_underlying(
    tmp_path, closes, write, report
):
    prices = write_prices(tmp_path / "prices", closes.loc[:"2020-03-12", ["SPY", "IBM"]])
    config = CONFIG + configured_book("2020-02-21")
    portfolio = report(prices, "--config", write(config, "config.toml"), code=1)["portfolio"]
    assert portfolio["beta"] is None
    assert "the future ES has no ticks, and needs a price" in portfolio["reason"]
    assert 'in its book or under [assets."ES"]' in portfolio["reason"]

    config = config.replace("multiplier = 50", "multiplier = 50, price = 3334.8")
    portfolio = report(prices, "--config", write(config, "config.toml"))["portfolio"]
    assert portfolio["nav"] == approx(67_596)


def test_the_docs_say_that_a_future_with_no_feed_needs_a_price():
    words = " ".join((ROOT / "docs/holdings.md").read_text().split())
    assert "follows its `underlying`, and needs a price" in words
