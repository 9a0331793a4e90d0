"""`score` on files, and what it shows of `forecast` on real prices."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.core.base.errors import InputError
from monitor.core.estimators.suite import ESTIMATORS

SHORT = ("--window", 30, "--horizon", 20, "--step", 10)


def score(*arguments):
    line = ["score", "--benchmark", "spy", *map(str, arguments)]
    return CliRunner().invoke(app, line, catch_exceptions=False).stdout


def scores(*arguments):
    rows = json.loads(score(*arguments, "--format", "json"))["scores"]
    return pd.DataFrame(rows).set_index("estimator")


@pytest.fixture
def prices(tmp_path):
    returns = np.random.default_rng(0).normal(0, 0.01, (101, 2)).cumsum(axis=1)
    dates = pd.date_range("2024-01-01", periods=101, name="date")
    frame = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates, ["SPY", "A"])
    frame.to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


def test_the_formats_agree(prices):
    expected = scores(prices, *SHORT)
    assert expected.forecasts.to_dict() == dict.fromkeys(ESTIMATORS, 6) | {"vasicek": 0}
    text = score(prices, *SHORT, "--format", "csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(text), index_col=0), expected)
    lines = [line.split() for line in score(prices, *SHORT).splitlines()]
    assert ["rolling", f"{expected.rmse['rolling']:.4f}", "1.000", "6"] in lines
    assert ["vasicek", "-", "-", "0"] in lines


def test_a_split_is_warned_of_once_unless_it_is_declared(prices, tmp_path, caplog):
    expected = scores(prices, *SHORT)
    frame = pd.read_csv(prices, index_col=0)
    frame.loc["2024-02-15":, "A"] /= 2
    frame.to_csv(prices)
    (actions := tmp_path / "actions.csv").write_text("date,symbol,split\n2024-02-15,A,2\n")
    pd.testing.assert_frame_equal(scores(prices, *SHORT, "--actions", actions), expected)
    assert not caplog.records
    score(prices, *SHORT)
    assert sum("A went from" in message for message in caplog.messages) == 1
    assert "without the bar of 2024-02-15" in caplog.text


def test_the_interval_sets_what_an_observation_is(prices):
    with pytest.raises(InputError, match=r"needs 504 observations .* more than 14$"):
        score(prices, "--interval", "1w")


def test_forecast_beats_rolling_by_14_percent_and_welch_too(data):
    ratio = scores(data / "daily/adjusted.csv.gz").ratio
    assert ratio["forecast"] <= 0.858
    assert ratio["forecast"] < ratio["welch"]
