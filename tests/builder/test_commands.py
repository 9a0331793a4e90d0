"""Small inputs on which the commands could disagree, each with its right result."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from tests.core.books.test_instruments import black
from tests.core.history.past import random_prices, with_split

PRICES = random_prices(120)
LAST = PRICES.iloc[-1]
WINDOW = 50
MODEL = f"""
history = ["prices"]
models.daily.benchmark = "SPY"
models.daily.interval = "1d"
models.daily.window = {WINDOW}
"""
ONLY_A = "portfolios.core = { target = 1, weights = { A = 1 } }\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("prices").mkdir()


@pytest.fixture
def run(command):
    """Runs a command on a configuration, and returns its JSON."""

    def run(name, config, *options, code=0):
        Path("config.toml").write_text(config)
        done = command(name, "--config", "config.toml", "--format", "json", *options, code=code)
        return json.loads(done.stdout)

    return run


@pytest.fixture(params=["replay", "report"])
def portfolio(request, run):
    """Gives the only portfolio of a configuration, by each of the two commands."""

    def portfolio(config):
        document = run(request.param, config)
        if request.param == "report":
            return document["portfolio"]
        return document["portfolios"][0]

    return portfolio


def write_prices(prices, column="Close"):
    for symbol in prices:
        prices[symbol].dropna().rename(column).to_csv(f"prices/{symbol}.csv")


def betas_of(symbol, prices=PRICES, window=WINDOW):
    """The beta after each full window."""
    returns = prices.pct_change()
    covariances = returns[symbol].rolling(window).cov(returns.SPY)
    return (covariances / returns.SPY.rolling(window).var()).dropna()


def day(row):
    return PRICES.index[row].date()


def test_a_quantity_follows_a_split_that_adjusted_prices_hide(portfolio):
    write_prices(PRICES, "Adj Close")
    Path("actions.csv").write_text(f"date,symbol,split\n{day(100)},A,4\n")
    book = f"target = 1, positions = {{ A = 100 }}, cash = 20000, as_of = {day(90)}"
    found = portfolio(f'{MODEL}actions = "actions.csv"\nportfolios.core = {{ {book} }}')

    value = 400 * LAST.A
    assert found["nav"] == approx(value + 20000)
    assert found["beta"] == approx(betas_of("A").iloc[-1] * value / (value + 20000))
    assert found["state"] == "ok"


def test_a_rename_counts_in_files_that_are_declared_adjusted(portfolio):
    write_prices(PRICES.assign(OLD=PRICES.A[:110], A=PRICES.A[110:]))
    Path("actions.csv").write_text(f"date,symbol,rename\n{day(110)},OLD,A\n")
    found = portfolio(f'{MODEL}{ONLY_A}actions = "actions.csv"\nfiles.adjusted = true')
    assert found["beta"] == approx(betas_of("A").iloc[-1])


@pytest.mark.parametrize(
    "other_name",
    ['actions = "actions.csv"', 'assets.A.aliases = ["OLD"]'],
    ids=["rename", "alias"],
)
def test_adjusted_prices_under_two_names_stay_level(portfolio, other_name):
    """Only the rows of the old name have raw closes from before the split."""
    write_prices(PRICES[["SPY"]])
    before_the_split = 4 * PRICES.A[:100]
    closes = pd.concat([before_the_split, PRICES.A[100:]])
    table = pd.DataFrame({"Close": closes, "Adj Close": PRICES.A})
    table[:90].to_csv("prices/OLD.csv")
    table[90:].to_csv("prices/A.csv")
    Path("actions.csv").write_text(f"date,symbol,rename\n{day(90)},OLD,A\n")
    found = portfolio(MODEL + ONLY_A + other_name)
    assert found["beta"] == approx(betas_of("A").iloc[-1])


def test_an_adjusted_history_stays_level_with_the_files_after_it(run):
    write_prices(PRICES[["SPY"]][:90])
    PRICES[["SPY"]][90:].to_csv("SPY.csv")
    table = pd.DataFrame({"Close": with_split(4 * PRICES, "A", 100, 4).A, "Adj Close": PRICES.A})
    table[:90].to_csv("prices/A.csv")
    table[90:].to_csv("A.csv")
    [found] = run("replay", MODEL + ONLY_A, "SPY.csv", "A.csv")["portfolios"]
    assert found["beta"] == approx(betas_of("A").iloc[-1])


@pytest.mark.parametrize("option", [("--interval", "1d"), ("--calendar", "24/5")], ids=" ".join)
class TestAnOptionChangesOnlyItsOwnSetting:
    def test_the_guards_stay_as_configured(self, run, option):
        prices = PRICES.copy()
        prices.loc[prices.index[100], "A"] *= 1.5
        write_prices(prices)
        found = run("report", f"{MODEL}{ONLY_A}models.daily.max_jump = 0", *option)
        assert found["portfolio"]["beta"] == approx(betas_of("A", prices).iloc[-1])

    def test_stale_after_stays_as_configured(self, run, option):
        prices = PRICES.assign(A=PRICES.A[:-10])
        write_prices(prices)
        found = run("report", f'{MODEL}{ONLY_A}models.daily.stale_after = "30d"', *option)
        assert found["portfolio"]["beta"] == approx(betas_of("A", prices[:-10]).iloc[-1])


def test_an_option_is_valued_at_the_close_of_a_daily_file(portfolio):
    prices = PRICES[-25:-3].set_axis(pd.bdate_range(end="2023-08-17", periods=22, name="date"))
    write_prices(prices)
    spot = prices.SPY.iloc[-1]
    strike = round(spot)
    symbol = f"SPY230818P{strike * 1000:08}"
    config = f"""
    history = ["prices"]
    models.daily = {{ benchmark = "SPY", interval = "1d", calendar = "XNYS" }}
    assets.{symbol}.volatility = 0.2
    portfolios.core = {{ target = 1, positions = {{ SPY = 100, {symbol} = 1 }} }}
    """
    found = portfolio(config)

    years = 25 / 24 / 365  # From the bell at 20:00 UTC until 21:00 UTC on the next day.
    put = black(False, spot, strike, years, 0, 0.2)
    assert found["nav"] == approx(100 * (spot + put.value()))
    assert found["beta"] == approx(spot * (1 + put.delta(spot)) / (spot + put.value()))


@pytest.mark.parametrize("calendar", [[], ["--calendar", "XNYS"]], ids=["always open", "XNYS"])
def test_a_weekly_report_has_the_prices_of_the_last_day(command, calendar):
    """The files end on a Wednesday of the week that is under way."""
    prices = PRICES[:-2]
    write_prices(prices)
    written = (prices.index[-1] + pd.Timedelta(hours=23)).timestamp()
    for file in Path("prices").iterdir():
        os.utime(file, (written, written))
    Path("book.csv").write_text("symbol,quantity\nA,100\n")
    options = "--positions", "book.csv", "--benchmark", "SPY", "--interval", "1w", "--window", 10
    done = command("report", "prices", *options, *calendar, "--format", "json")
    assert json.loads(done.stdout)["portfolio"]["nav"] == approx(100 * prices.A.iloc[-1])


def test_replay_gives_every_alert_however_many(run):
    """The beta of two returns is 1 at first. It then swings between 1 and 2, every two days."""
    days = pd.date_range("2015-01-01", periods=2403, name="date")
    market = pd.Series([0.01, -0.01] * 1201, days[1:])
    stock = market * ([1, 1, 2, 2] * 601)[:2402]
    returns = pd.DataFrame({"SPY": market, "A": stock}).reindex(days, fill_value=0)
    write_prices(100 * (1 + returns).cumprod())
    config = """
    history = ["prices"]
    models.daily = { benchmark = "SPY", interval = "1d", window = 2 }
    portfolios.core = { target = 1, weights = { A = 1 }, for = "0s" }
    """
    alerts = run("replay", config)["alerts"]
    assert [alert["state"] for alert in alerts] == ["firing", "resolved"] * 600


def test_the_past_of_a_report_has_only_full_windows(run):
    write_prices(PRICES)
    history = run("report", MODEL + ONLY_A)["history"]
    assert [row["beta"] for row in history] == approx(betas_of("A").tolist())


def test_an_option_on_the_benchmark_has_its_volatility_though_nothing_else_is_held(portfolio):
    write_prices(PRICES)
    book = "portfolios.core = { target = 1, positions = { SPY = 1000, SPY231215P00100000 = 5 } }"
    found = portfolio(MODEL + book)
    assert found["beta"] < 1
    assert found["notes"] == ["realised volatility gives the delta of SPY231215P00100000"]


@pytest.mark.parametrize("is_declared", [True, False])
@pytest.mark.parametrize("is_dated", [True, False])
def test_replay_says_when_a_split_makes_a_books_missing_date_matter(
    run, caplog, is_declared, is_dated
):
    write_prices(with_split(PRICES, "A", 100, 4))
    config = MODEL + "portfolios.core = { target = 1, positions = { A = 10, B = 10 } }\n"
    if is_dated:
        config = config.replace("target = 1", f"target = 1, as_of = {day(110)}")
    if is_declared:
        Path("actions.csv").write_text(f"date,symbol,split\n{day(100)},A,4\n")
        config = 'actions = "actions.csv"\n' + config
    run("replay", config)
    warning = "core has no as_of, so its quantities count from the first price, before A split"
    assert (warning in caplog.text) != is_dated


@pytest.mark.parametrize(
    ("setting", "options", "counts"),
    [
        ("", (), True),
        ("", ("--drop-bad-prints",), False),
        ("models.daily.max_jump = 0.25", (), False),
    ],
)
def test_weeks_in_place_of_days_keep_a_large_move_unless_a_guard_was_asked_for(
    run, setting, options, counts
):
    """A loses 8% on each day of one week."""
    prices = PRICES.copy()
    for row in range(60, 65):
        prices = with_split(prices, "A", row, 1.08)
    write_prices(prices)
    found = run("report", MODEL + ONLY_A + setting, "--interval=1w", "--window=20", *options)
    weeks = prices.resample("W").last()
    assert (found["portfolio"]["beta"] == approx(betas_of("A", weeks, 20).iloc[-1])) == counts
