"""The risk that `report` shows for configured books, and the notes beside it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.core.history.past import random_prices, with_split
from tests.core.risk.market import value_at_risk

PRICES = random_prices(200)  # The last day is Friday 2023-10-06, in New York's summer time.
LAST = PRICES.iloc[-1]
DAILY = '[models.daily]\nbenchmark = "SPY"\ninterval = "1d"\nwindow = 100\n'
INTRADAY = '[models.fast]\nbenchmark = "SPY"\ninterval = "1m"\nwindow = 100\n'
NEW_YORK = 'calendar = "XNYS"\n'


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")


@pytest.fixture
def report(command):
    def run(config, *options, code=0, format="json"):
        Path("c.toml").write_text(config)
        options += ("--config", "c.toml", "--no-database", "--format", format)
        done = command("report", "prices.csv", *options, code=code)
        return json.loads(done.stdout) if format == "json" and not code else done

    return run


def put(expiry, strike):
    return f"A{expiry}P{round(strike * 1000):08}"


def with_a_put(symbol, model=DAILY, terms="volatility = 0.3"):
    book = f"[portfolios.p]\npositions = {{ A = 100, {symbol} = 1 }}\n"
    return f"{model}{book}[assets.{symbol}]\n{terms}\n"


def minutes(last):
    """An hour of prices, which ends at the last closes."""
    prices = random_prices(60, seed=5)
    times = pd.date_range(end=last, periods=60, freq="min", name="time")
    return (prices * LAST / prices.iloc[-1]).set_axis(times)


def losses(result):
    rows = result["scenarios"] + result["episodes"]
    return [result["portfolio"]["beta"], result["risk"]["var"], *(row["return"] for row in rows)]


@pytest.mark.parametrize(
    ("model", "expiry", "terms"),
    [
        (DAILY, "231006", "volatility = 0.3"),
        (DAILY, "231006", "delta = -0.4"),
        (DAILY + NEW_YORK, "231006", "volatility = 0.3"),
        (DAILY + NEW_YORK, "231007", "volatility = 0.3"),
    ],
    ids=["dates", "stated delta", "calendar", "saturday"],
)
def test_a_put_that_ends_worthless_at_the_last_close_protects_nothing(report, model, expiry, terms):
    symbol = put(expiry, LAST.A - 0.1)
    result = report(with_a_put(symbol, model, terms))
    alone = report(model + "[portfolios.p]\npositions = { A = 100 }")
    assert losses(result) == approx(losses(alone))
    assert f"{symbol} has had its last close" in result["portfolio"]["notes"][0]
    assert result["scenario_notes"] == []


@pytest.mark.parametrize("calendar", ["", NEW_YORK])
def test_intraday_prices_reach_the_last_close_too(report, calendar):
    config = with_a_put(put("231006", LAST.A - 0.1), INTRADAY + calendar)
    deltas = []
    for last in ("2023-10-06 19:57Z", "2023-10-06 19:59Z"):
        minutes(last).to_csv("prices.csv")
        deltas.append(report(config)["holdings"][1]["delta"])
    assert deltas[0] < -0.01 and deltas[1] == 0


def test_a_replay_that_ends_on_the_morning_of_the_expiry_keeps_the_put(command):
    times = PRICES.index.tz_localize("UTC") + pd.Timedelta(hours=14)
    PRICES.set_axis(times.rename("time")).to_csv("prices.csv")
    Path("c.toml").write_text(with_a_put(put("231006", LAST.A - 0.1), DAILY + NEW_YORK))
    done = command("replay", "prices.csv", "--config", "c.toml", "--format", "json")
    [portfolio] = json.loads(done.stdout)["portfolios"]
    assert portfolio["beta"] and not any("last close" in note for note in portfolio["notes"])


def test_a_put_that_ends_in_the_money_has_sold_the_stock(report):
    result = report(with_a_put(put("231006", LAST.A + 0.1)))
    assert result["portfolio"]["beta"] == approx(0)
    assert [row["return"] for row in result["scenarios"]] == approx([0, 0, 0])
    assert result["scenario_notes"] == []


def test_an_option_that_would_not_last_through_an_episode_is_named(report):
    symbol = put("231016", LAST.A)
    dates = "--episode", "2023-03-01:2023-03-08", "--episode", "2023-03-01:2023-03-15"
    result = report(with_a_put(symbol), *dates)
    short, long = (each["notes"] for each in result["episodes"])
    assert not short and f"{symbol} would expire within these 14 days" in long[0]
    assert f"{symbol} would expire within 30 days" in result["scenario_notes"][1]


def test_a_book_with_an_option_has_notes_only_on_its_own_symbols(report, caplog):
    with_split(with_split(PRICES, "B", 180, 2), "A", 170, 2).to_csv("prices.csv")
    done = report(with_a_put(put("241220", 50)), format="table")
    assert "A went from" in done.stdout and "A went from" in caplog.text
    assert "B went from" not in done.stdout + caplog.text


def test_a_note_on_a_limited_risk_is_printed_once(report):
    limit = '[portfolios.p.limits.loss]\nmeasure = "var"\nmax = 0.5\n'
    text = report(with_a_put(put("241220", 50)) + limit, format="table").stdout
    assert text.count("options count at their delta") == 1


def test_a_trade_shows_the_risk_before_and_after(report):
    config = DAILY + 'factors = ["B"]\n[portfolios.p]\npositions = { A = 100 }'
    before = report(config)["risk"]
    traded = report(config, "--trade", "SPY=-50")
    assert traded["before"]["risk"] == before != traded["risk"]

    lines = report(config, "--trade", "SPY=-50", format="table").stdout.splitlines()
    [var] = (line.split() for line in lines if line.startswith("value at risk"))
    assert var[-4:-2] == [f"{before['var']:.2%}", f"{traded['risk']['var']:.2%}"]
    [loading] = (line.split() for line in lines if line.startswith("B "))
    assert loading[1] == f"{before['factors'][0]['beta']:.3f}"


def test_an_intraday_book_takes_its_value_at_risk_from_the_daily_closes(report):
    config = DAILY + INTRADAY + '[portfolios.p]\nmodel = "fast"\nweights = { A = 0.8, B = -0.3 }'
    wanted = value_at_risk(PRICES.pct_change() @ [0, 0.8, -0.3])
    assert "give --interval, such as 1d" in report(config, code=2).stderr
    assert report(config, "--interval", "1d")["risk"]["var"] == approx(wanted)

    minutes("2023-10-06 19:59Z").to_csv("minutes.csv")
    result = report(config, "minutes.csv")
    assert (result["interval"], result["risk"]["var_model"]) == ("1m", "daily")
    assert result["risk"]["var"] == approx(wanted)


def test_loadings_on_a_file_name_the_holding_that_follows_the_benchmark(report):
    PRICES.pct_change().dropna()[["B"]].add_prefix("F").to_csv("factors.csv")
    config = DAILY + "[portfolios.p]\nweights = { A = 0.8, NEW = 0.2 }\n[assets.NEW]\nbeta = 1.2"
    PRICES.assign(NEW=np.where(np.arange(200) > 196, PRICES.B, np.nan)).to_csv("prices.csv")
    notes = report(config, "--factors", "factors.csv")["portfolio"]["notes"]
    [note] = (each for each in notes if "the loadings on the file" in each)
    assert "NEW" in note
