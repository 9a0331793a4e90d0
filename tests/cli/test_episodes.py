"""The episodes of `report`, against pandas and QuantLib."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.core.books.test_instruments import black
from tests.core.history.past import random_prices, with_split

# A window of 10 stores the last 100 bars at most, so the episode is older than all of those.
PRICES = random_prices(160)
LAST = PRICES.iloc[-1]
START, MIDDLE, END = 35, 40, 50
WEIGHTS = pd.Series({"A": 0.8, "B": -0.3})


def day(row):
    return f"{PRICES.index[row]:%Y-%m-%d}"


def move(prices, start=START, end=END):
    return prices.iloc[end] / prices.iloc[start] - 1


def beta(prices):
    returns = prices.pct_change().iloc[-10:]
    market = PRICES.SPY.pct_change().iloc[-10:]
    return returns.cov(market) / market.var()


def with_a_day_at_beta(row):
    """The book's return if A follows the benchmark on one day."""
    returns = PRICES.pct_change()
    returns.loc[day(row), "A"] = beta(PRICES.A) * returns.SPY.iloc[row]
    return held((1 + returns).cumprod())


def held(prices):
    return move(prices)[WEIGHTS.index] @ WEIGHTS


def changed(symbol, rows, factor):
    prices = PRICES.copy()
    prices.loc[prices.index[rows], symbol] *= factor
    return prices


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    WEIGHTS.to_csv("book.csv", index_label="symbol", header=["weight"])


@pytest.fixture
def report(command):
    def run(prices, *options, actions=None, code=0, format="json"):
        prices.to_csv("prices.csv")
        if actions:
            Path("actions.csv").write_text(f"date,symbol,split,dividend,rename\n{actions}\n")
            options += ("--actions", "actions.csv")
        book = "--positions", "book.csv", "--benchmark", "SPY", "--window", 10
        done = command("report", "prices.csv", *book, "--format", format, *options, code=code)
        if code:
            return done.stderr
        return json.loads(done.stdout) if format == "json" else done.stdout

    return run


@pytest.fixture
def episode(report):
    def run(prices, *options, **keywords):
        dates = "--episode", f"{day(START)}:{day(END)}"
        [result] = report(prices, *dates, *options, **keywords)["episodes"]
        return result | {"notes": " ".join(result["notes"])}

    return run


@pytest.mark.parametrize("options", [(), ("--calendar", "24/5"), ("--interval", "1w")])
def test_the_weights_are_bought_and_held(episode, options):
    assert episode(PRICES, *options) == {
        "from": day(START),
        "to": day(END),
        "return": approx(held(PRICES), abs=1e-12),
        "change": None,
        "benchmark_return": approx(move(PRICES.SPY), abs=1e-12),
        "assumed": [],
        "return_if_real": None,
        "notes": "",
    }


def test_splits_dividends_and_renames_count(episode):
    raw = with_split(with_split(PRICES, "A", MIDDLE, 4), "SPY", MIDDLE, 1.02)
    raw["OLD"] = raw.B.iloc[:MIDDLE]
    raw["B"] = raw.B.iloc[MIDDLE:]
    when = day(MIDDLE)
    actions = f"{when},A,4,,\n{when},SPY,,{0.02 * raw.SPY.iloc[MIDDLE]},\n{when},OLD,,,B"
    result = episode(raw, actions=actions)
    assert (result["return"], result["benchmark_return"]) == approx(
        (held(PRICES), move(PRICES.SPY))
    )
    assert not (result["assumed"] or result["notes"])
    assert episode(PRICES, "--adjusted", actions=actions)["return"] == approx(held(PRICES))


def test_two_downloads_are_joined_only_if_they_overlap(episode):
    (PRICES * 1.1).iloc[: MIDDLE + 5].to_csv("older.csv")
    joined = episode(PRICES.iloc[MIDDLE:], "older.csv", "--adjusted")
    assert (joined["return"], joined["assumed"]) == (approx(held(PRICES)), [])

    (PRICES[["A"]] * 1.1).iloc[:MIDDLE].to_csv("older.csv")
    apart = episode(changed("A", slice(MIDDLE), np.nan), "older.csv", "--adjusted")
    assert (apart["return"], apart["assumed"]) == (approx(with_a_day_at_beta(MIDDLE)), ["A"])


def test_intraday_files_give_each_days_last_price(episode):
    mornings = (PRICES * 1.01).set_axis(PRICES.index + pd.Timedelta("15h"))
    closes = PRICES.set_axis(PRICES.index + pd.Timedelta("16h"))
    result = episode(pd.concat([mornings, closes]).sort_index().tz_localize("UTC"))
    assert (result["to"], result["return"]) == (day(END), approx(held(PRICES)))


def test_currencies_futures_options_and_trades(command):
    prices = PRICES.assign(USDJPY=PRICES.B * 1.5, EURUSD=PRICES.A / 100, F=PRICES.A * 2)
    prices.assign(COIN=PRICES.B * 3).to_csv("prices.csv")
    strike = round(LAST.SPY)
    put = f"SPY{PRICES.index[-1] + pd.Timedelta(days=30):%y%m%d}P{strike * 1000:08}"
    Path("book.csv").write_text(
        f"symbol,quantity,currency\nA,900,JPY\nF,-2,EUR\nCOIN,7,USD\n{put},3,USD\nCASH,9000,EUR\n"
    )
    Path("beta-monitor.toml").write_text(f"""
        history = ["prices.csv"]
        models.daily = {{ benchmark = "SPY", interval = "1d", window = 10, min_observations = 5 }}
        portfolios.core = {{ currency = "USD", positions_file = "book.csv" }}
        assets.F = {{ type = "future", multiplier = 5 }}
        assets.COIN = {{ type = "future", multiplier = 100, inverse = true }}
        assets.{put} = {{ volatility = 0.25 }}
    """)
    options = "--episode", f"{day(START)}:{day(END)}", "--trade", "B=40", "--format", "json"
    result = json.loads(command("report", "--portfolio", "core", *options).stdout)

    def worth(at):
        option = black(False, at.SPY, strike, (30 + 21 / 24) / 365, 0, 0.25).value()
        euros = 9000 - 2 * 5 * (at.F - now.F)
        coins = 700 / LAST.B - 700 / at.B
        return 900 * at.A / at.USDJPY + euros * at.EURUSD + coins * at.B + 300 * option + 40 * at.B

    now = prices.iloc[-1]
    gain = worth(now * (1 + move(prices))) - worth(now)
    [episode] = result["episodes"]
    assert (episode["change"], episode["return"]) == approx(
        (gain, gain / result["portfolio"]["nav"])
    )
    assert "today's volatility and time to expiry" in result["scenario_notes"][0]


@pytest.mark.parametrize(
    "prices",
    [
        changed("A", slice(MIDDLE), np.nan),
        changed("A", slice(END - 6, END + 1), np.nan),
        changed("A", slice(MIDDLE), np.nan).bfill(),
    ],
    ids=["unlisted", "old", "frozen"],
)
def test_a_holding_without_prices_follows_its_beta(episode, prices):
    result = episode(prices)
    assert result["return"] == approx(
        0.8 * beta(PRICES.A) * move(PRICES.SPY) - 0.3 * move(PRICES.B)
    )
    assert result["assumed"] == ["A"]


def test_a_price_that_always_changes_rarely_is_not_frozen(episode):
    prices = PRICES.assign(A=PRICES.A.iloc[::3])
    prices.loc[day(25) : day(END + 3), "A"] = np.nan
    prices = prices.ffill()
    assert episode(prices)["assumed"] == []


def test_a_holiday_of_one_holding_takes_its_close_before(episode):
    prices = changed("A", [END], np.nan)
    result = episode(prices)
    assert (result["return"], result["assumed"]) == (approx(held(prices.ffill())), [])
    assert "for A, one of the dates has no close" in result["notes"]


def test_a_jump_that_may_be_a_split_gives_both_figures_until_it_is_settled(episode):
    raw = with_split(PRICES, "A", MIDDLE, 2)
    result = episode(raw)
    assert (result["return"], result["assumed"]) == (approx(with_a_day_at_beta(MIDDLE)), ["A"])
    assert result["return_if_real"] == approx(held(raw))
    assert f"`{day(MIDDLE)},A,1`" in result["notes"] and f"`{day(MIDDLE)},A,2`" in result["notes"]

    for real in (episode(raw, actions=f"{day(MIDDLE)},A,1,,"), episode(raw, "--adjusted")):
        assert (real["return"], real["assumed"], real["notes"]) == (approx(held(raw)), [], "")


def test_a_jump_that_is_no_usual_split_counts_with_a_note(episode):
    raw = with_split(PRICES, "A", MIDDLE, 1.73)
    result = episode(raw)
    assert (result["return"], result["assumed"]) == (approx(held(raw)), [])
    assert "no usual split" in result["notes"]


def test_a_return_that_only_the_beta_leaves_out_says_where_it_counts(report):
    raw = with_split(PRICES, "A", 155, 1.33)
    result = report(raw, "--episode", f"{day(150)}:{day(159)}")
    assert result["portfolio"]["notes"][0].startswith("for the beta and the risk, A went from")
    assert "counts in the episodes" in result["episodes"][0]["notes"][0]


@pytest.mark.parametrize("factor", [1.5, 3])
def test_a_move_across_missing_weeks_is_no_jump(episode, factor):
    prices = changed("A", slice(END - 2, None), factor)
    prices.loc[day(START + 2) : day(END - 3), "A"] = np.nan
    result = episode(prices)
    assert (result["return"], result["assumed"]) == (approx(held(prices)), [])
    assert f"A has no close between {day(START + 1)} and {day(END - 2)}" in result["notes"]
    assert "a split" in result["notes"]
    assert "split" not in episode(prices, "--adjusted")["notes"]


def test_a_close_beside_missing_weeks_is_a_bad_print_only_if_the_next_day_undoes_it(episode):
    prices = changed("A", slice(END - 2, None), 3)
    prices.loc[day(START + 2) : day(END - 3), "A"] = np.nan
    prices.loc[day(END - 2), "A"] *= 10
    assert episode(prices)["return"] == approx(held(prices))

    prices = changed("A", [START + 1], 0.5)
    prices.loc[day(START + 2) : day(END - 3), "A"] = np.nan
    assert "bad print" not in episode(prices)["notes"]


def test_the_deepest_falls_say_which_dates_are_missing(report):
    result = report(changed("SPY", slice(60, 100), np.nan), "--adjusted")
    assert f"between {day(59)} and {day(100)}, so a fall" in result["scenario_notes"][0]


def test_a_change_of_unit_never_counts(episode):
    result = episode(with_split(PRICES, "A", MIDDLE, 100), "--adjusted")
    assert (result["return"], result["assumed"]) == (approx(with_a_day_at_beta(MIDDLE)), ["A"])
    assert result["return_if_real"] is None


@pytest.mark.parametrize(("row", "step"), [(START, START + 1), (END, END)])
def test_a_bad_print_on_either_date_is_left_out(episode, row, step):
    result = episode(changed("A", [row], 1.6), "--adjusted")
    assert (result["return"], result["assumed"]) == (approx(with_a_day_at_beta(step)), ["A"])
    assert f"on {day(row)} looks like a bad print" in result["notes"]


def test_a_bad_print_between_the_dates_does_no_harm(episode):
    result = episode(changed("A", [MIDDLE], 10))
    assert (result["return"], result["notes"]) == (approx(held(PRICES)), "")


def test_a_bad_print_of_the_benchmark_is_no_close(episode):
    result = episode(changed("SPY", [END], 0.1))
    assert result["to"] == day(END - 1)
    assert result["benchmark_return"] == approx(move(PRICES.SPY, end=END - 1))
    assert "bad print" in result["notes"]


def test_the_default_is_the_deepest_falls_without_splits_or_bad_prints(report):
    turns = {0: 100, 10: 110, 20: 99, 30: 120, 40: 90, 45: 110, 50: 84, 80: 130, 90: 125}
    turns |= {120: 140, 159: 112}
    prices = PRICES.assign(SPY=np.interp(range(160), list(turns), list(turns.values())))
    raw = with_split(prices, "SPY", 100, 2)
    raw.loc[day(70), "SPY"] /= 3
    result = report(raw)
    falls = [(30, 50), (120, 159), (10, 20)]
    assert [
        (each["from"], each["to"], each["benchmark_return"]) for each in result["episodes"]
    ] == [(day(start), day(end), approx(move(prices.SPY, start, end))) for start, end in falls]
    assert f"on {day(100)}, which may be a split" in result["scenario_notes"][0]


def test_a_weekend_takes_fridays_close_and_the_text_says_so(report):
    text = report(PRICES, "--episode", "2023-01-08:2023-08-12", format="table")
    assert "2023-01-06  2023-08-11" in text
    assert "SPY has no close on 2023-01-08, so 2023-01-06 counts" in text
    assert "the market's part alone" in text


@pytest.mark.parametrize(
    ("dates", "complaint"),
    [
        ("2023-02-01", "is FROM:TO"),
        ("2023-02-01:2023-02-30", "does not exist"),
        ("2023-03-01:2023-02-01", "must end after it starts"),
        ("2022-12-30:2023-02-01", "from 2023-01-02 to 2023-08-11"),
        ("2023-02-01:2023-08-14", "2023-08-14 is outside the files"),
        ("2023-01-06:2023-01-08", "both dates have SPY's close of 2023-01-06"),
        ("2023-01-06:2023-03-20", "last close before 2023-03-20 is of 2023-02-24"),
    ],
)
def test_bad_dates(report, dates, complaint):
    with_hole = changed("SPY", slice(MIDDLE, 60), np.nan)
    assert complaint in report(with_hole, "--episode", dates, code=2)


@pytest.mark.parametrize("unit", ["weight", "quantity"])
def test_a_book_that_was_neutral_lost_15_percent_in_the_crash_of_2020(data, command, unit):
    """The book is made neutral on the prices up to the peak, and then held to the trough."""
    rows = pd.read_csv(data / "daily/unadjusted.csv.gz", usecols=["date", "symbol", "close"])
    closes = rows.pivot(index="date", columns="symbol", values="close").loc["2019":"2020-03-23"]
    weights = pd.Series({"AAPL": -0.3, "BAC": 0.4, "AIG": 0.3, "IBM": 0.2, "SPY": 0.0})
    actions = data / "daily/actions.csv"

    def report(last_day, *options):
        closes.loc[:last_day].to_csv("prices.csv")
        book = weights.copy()
        if unit == "quantity":
            book *= 1e7 / closes.loc[last_day, weights.index]
            book["CASH"] = 1e7 * (1 - weights.sum())
        book.to_csv("book.csv", index_label="symbol", header=[unit])
        options += ("--positions", "book.csv", "--benchmark", "SPY", "--actions", actions)
        return json.loads(command("report", "prices.csv", *options, "--format", "json").stdout)

    weights["SPY"] = -report("2020-02-19")["portfolio"]["beta"]
    [episode] = report("2020-03-23", "--episode", "2020-02-19:2020-03-23")["episodes"]

    paid = pd.read_csv(actions).pivot_table("dividend", "date", "symbol")
    growth = (closes + paid.reindex_like(closes).fillna(0)) / closes.shift()
    wanted = (growth.loc["2020-02-20":].prod() - 1)[weights.index] @ weights
    assert (episode["return"], episode["assumed"]) == (approx(wanted, abs=1e-9), [])
    assert wanted == approx(-0.15, abs=0.005)


def test_the_falls_stand_beside_the_risk_and_an_unknown_figure_has_its_reason(report):
    risk = report(PRICES, "--factor", "A")["risk"]
    text = report(PRICES, "--factor", "A", format="table")
    assert f"the residual volatility, of {risk['residual_volatility']:.1%} a year" in text
    assert f"{risk['volatility']:.2%}" in text
    assert f"the value at risk: unknown, because {risk['var_reason']}" in text


def test_a_file_of_weeks_keeps_a_trough_that_the_next_week_undoes(report):
    weeks = changed("SPY", [END], 0.7).iloc[::5]
    deepest = report(weeks, "--adjusted")["episodes"][0]
    assert deepest["to"] == day(END)
    assert deepest["benchmark_return"] == approx((weeks.SPY / weeks.SPY.cummax()).min() - 1)
