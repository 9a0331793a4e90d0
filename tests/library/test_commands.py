"""`compute`, `report` and `replay`, on whatever a notebook holds."""

import copy
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import monitor
from monitor import InputError, InputWarning

RNG = np.random.default_rng(0)
MOVES = RNG.normal(0, 0.01, (40, 1)) * [1, 1.5, 0.5] + RNG.normal(0, 0.002, (40, 3))
DATES = pd.bdate_range("2024-02-20", periods=40)  # The clocks change in this span.
PRICES = 100 * pd.DataFrame(1 + MOVES, DATES, ["SPY", "A", "B"]).cumprod()
PRICES.iloc[7, 1] = np.nan
LONG = PRICES.rename_axis("date").reset_index().melt("date", None, "symbol", "close")
YAHOO = pd.concat({"Close": PRICES, "Open": PRICES[::-1].set_axis(DATES)}, axis=1)
YAHOO = YAHOO.rename_axis(index="Date", columns=["Price", "Ticker"])
BOOK = {"A": 100, "B": 50.5, "CASH": 1000}
CONFIG = """
models.daily = { benchmark = "SPY", interval = "1d", window = 20 }
portfolios.fund = { positions = { A = 100, B = 100 }, target = 3, for = "0s" }
"""

pytestmark = pytest.mark.filterwarnings("error")

FORMS = {
    "zoned": PRICES.tz_localize("Asia/Tokyo"),
    "zoned, with a change of the clocks": PRICES.tz_localize("America/New_York"),
    "periods": PRICES.to_period("D"),
    "text": PRICES.set_axis(DATES.strftime("%Y-%m-%d")),
    "dates": PRICES.set_axis(DATES.date),
    "numbers": PRICES.set_axis(DATES.strftime("%Y%m%d").astype(int)),
    "seconds": PRICES.set_axis(DATES.as_unit("s")),
    "shuffled": PRICES.sample(frac=1, random_state=0),
    "nullable": PRICES.astype("Float64"),
    "lower case": PRICES.rename(columns=str.lower),
    "dates in a column": PRICES.reset_index(),
    "long": LONG.dropna().sample(frac=1, random_state=0),
    "long, with periods": LONG.assign(date=LONG.date.dt.to_period("D")),
    "long, with an index": LONG.set_index(["symbol", "date"]),
    "long, with the dates twice": LONG.set_index("date", drop=False),
    "stacked": PRICES.stack(),
    "yfinance": YAHOO,
    "yfinance, by ticker": YAHOO.swaplevel(axis=1).sort_index(axis=1),
    "yfinance, with no index": YAHOO.reset_index(),
    "yfinance, one by one": [YAHOO.xs(name, axis=1, level=1, drop_level=False) for name in PRICES],
    "series": {name: column.dropna().rename("Close") for name, column in PRICES.items()},
    "frames": {name: YAHOO.xs(name, axis=1, level=1) for name in PRICES},
    "named series": [PRICES.SPY, PRICES[["A", "B"]]],
}


@pytest.fixture(scope="module")
def table():
    return monitor.compute(PRICES, "spy")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_prices_gives_the_same_table_and_stays_as_it_is(form, table):
    prices = FORMS[form]
    before = repr(copy.deepcopy(prices))
    assert_frame_equal(monitor.compute(prices, "SPY"), table, rtol=1e-12)
    assert repr(prices) == before


def test_paths_are_read_too(table, tmp_path):
    for name, column in PRICES.items():
        column.to_csv(tmp_path / f"{name}.csv", header=["close"])
    paths = {name: tmp_path / f"{name}.csv" for name in PRICES}
    for prices in tmp_path, list(map(str, paths.values())), paths:
        assert_frame_equal(monitor.compute(prices, "SPY"), table, rtol=1e-12)


def test_periods_times_of_day_returns_and_actions(table):
    weeks = PRICES.set_axis(pd.period_range("2023-04-10", periods=40, freq="W"))
    months = PRICES.set_axis(pd.period_range("2020-01", periods=40, freq="M"))
    minutes = PRICES.set_axis(pd.date_range("2024-01-02 10:00", periods=40, freq="min"))
    raw = PRICES.assign(B=PRICES.B.where(DATES[20] > DATES, PRICES.B / 2))
    splits = {"A": pd.Series(), "B": pd.Series({DATES[20]: 2}, name="Stock Splits")}
    for found in (
        monitor.compute(weeks, "SPY", interval="1w", calendar="XNYS"),
        monitor.compute(months, "SPY", interval="1mo"),
        monitor.compute(minutes, "SPY", timezone="America/New_York"),
        monitor.compute(dict(PRICES.pct_change().items()), "SPY", returns=True),
        monitor.compute(raw, "SPY", actions=splits),
    ):
        assert found.loc["B", "rolling"] == pytest.approx(table.loc["B", "rolling"], 1e-9)


def test_every_form_of_positions_gives_the_same_beta(tmp_path):
    expected = monitor.report(PRICES, BOOK, "SPY", window=20)
    frame = pd.DataFrame({"Ticker": list(BOOK), "Shares": BOOK.values()})
    frame.to_csv(tmp_path / "book.csv", index=False)
    weights = expected.holdings["weight"].drop("cash")
    for positions in (
        pd.Series(BOOK, name="mine").rename(str.lower),
        frame.set_axis(["x", "y", "z"]),
        frame.set_index("Ticker").rename_axis(None),
        tmp_path / "book.csv",
        weights,
    ):
        found = monitor.report(PRICES, positions, "SPY", window=20)
        assert found.portfolio["beta"] == pytest.approx(expected.portfolio["beta"], 1e-12)


def test_the_options_of_report_are_the_commands(json_of):
    PRICES.to_csv("prices.csv")
    Path("config.toml").write_text(CONFIG)
    options = {"window": 30, "estimator": "ewma", "target": 0.7, "tolerance": 0.2, "using": "B"}
    options |= {"keep": "B", "to": "edge"}
    options |= {"factor": "B", "episode": "2024-03-01:2024-03-15"}
    flags = [f"--{name}={value}" for name, value in options.items()]
    expected = json_of("report", "prices.csv", "--config", "config.toml", "--adjusted", *flags)
    found = monitor.report(PRICES, config="config.toml", adjusted=True, **options)
    assert found.document == expected
    assert "the prices are" in found.prices_note in repr(found)


async def test_they_run_in_an_event_loop_print_nothing_and_leave_nothing(json_of, capsys, caplog):
    """The configuration names a database, as every one does by default."""
    jumping = PRICES.assign(B=PRICES.B.where(DATES[20] > DATES, PRICES.B / 2))
    with caplog.at_level(logging.ERROR), pytest.warns(InputWarning) as caught:
        monitor.compute(jumping, "SPY")
        assert "declare it with `actions`" in str(caught[0].message)
        past = monitor.replay(CONFIG, jumping)
        unknown = monitor.report(PRICES, {"NOPE": 10}, config=CONFIG)
    assert {each.filename for each in caught} == {__file__}
    assert "B went from" in past.warnings[0]
    assert "the beta is unknown: no price for NOPE" in unknown.warnings[-1] in repr(unknown)
    assert capsys.readouterr() == ("", "")
    assert not list(Path().iterdir())


def test_a_table_with_no_rows_has_columns():
    firing = monitor.replay(CONFIG, PRICES)
    calm = monitor.replay(CONFIG.replace("target = 3", "target = 1"), PRICES)
    for name in "alerts", "breaches":
        assert getattr(calm, name).empty
        assert {"id", "portfolio"} < set(getattr(calm, name)) <= set(getattr(firing, name))
    assert firing.days["pnl"].sum() == pytest.approx(firing.performance.loc["fund", "pnl"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: monitor.compute(PRICES, PRICES.SPY), "benchmark must be a string"),
        (lambda: monitor.compute(PRICES, "QQQ"), "the benchmark QQQ is not in"),
        (lambda: monitor.compute(PRICES.to_numpy(), "SPY"), "prices must be a DataFrame"),
        (lambda: monitor.compute(PRICES.reset_index(drop=True), "SPY"), "no column holds dates"),
        (lambda: monitor.compute(PRICES.SPY.rename("Close"), "SPY"), "names no symbol"),
        (lambda: monitor.compute(PRICES.pct_change(), "SPY"), "holds returns, use compute `ret"),
        (lambda: monitor.compute(PRICES.assign(a=1.0), "SPY"), "more than one column is called"),
        (lambda: monitor.compute(PRICES, "SPY", window=1), "window must be a whole number"),
        (lambda: monitor.compute(PRICES, "SPY", window=2, min_observations=3), "than `window` 2"),
        (lambda: monitor.compute(PRICES, "SPY", adjusted="no"), "adjusted must be True or False"),
        (lambda: monitor.replay(CONFIG, []), "prices is empty"),
        (lambda: monitor.replay({}, PRICES), "config must be a path or TOML"),
        (lambda: monitor.report(PRICES, BOOK), "give prices, positions and benchmark"),
        (lambda: monitor.report(PRICES, {"A": 0.6, "B": 0.4}, "SPY"), "weights or quantities"),
        (lambda: monitor.report(PRICES, {"A": 66.7, "B": 33.3}, "SPY"), "weights or quantities"),
        (lambda: monitor.report(PRICES, {"A": 5, "B": np.nan}, "SPY"), "B has no amount"),
        (lambda: monitor.report(PRICES, pd.Series(BOOK, name="value"), "SPY"), "quantity or wei"),
        (lambda: monitor.report(PRICES, BOOK, "SPY", target=np.nan), "target must be a number"),
        (lambda: monitor.report(PRICES, BOOK, "SPY", tolerance=1), "`tolerance` needs `target`"),
    ],
)
def test_bad_input_names_its_argument(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_warnings_of_a_what_if_are_among_the_others():
    with pytest.warns(InputWarning, match="needs a loan"):
        result = monitor.report(PRICES, BOOK, "SPY", trades={"A": 100})
    assert result.warnings == result.document["warnings"]


def test_messages_name_only_arguments_that_exist(tmp_path):
    (tmp_path / "smith.csv").write_text("symbol,quantity\nA,1\n")
    with pytest.raises(InputError, match="give the command `report --all`, or one of its files"):
        monitor.report(PRICES, tmp_path, "SPY")
    result = monitor.report(PRICES, BOOK, "SPY", using="B")
    assert "without a target; give `target`" in repr(result)
    assert "without a target; give --target" in str(result.document)


def test_a_priced_symbol_is_never_dropped_as_a_total():
    with pytest.raises(InputError, match="positions has TOTAL, which reads as a total"):
        monitor.report(PRICES.rename(columns={"B": "TOTAL"}), {"A": 5, "TOTAL": 1}, "SPY")
