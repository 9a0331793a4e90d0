"""Walk-forward scores: their arithmetic, and that no forecast sees its own future."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from monitor.analysis.scoring import WalkForward, scoring_spec
from monitor.builder.inputs import Inputs, new_engine
from monitor.core.base.errors import InputError
from monitor.core.base.events import Action, Ticks
from monitor.core.base.grid import Grid
from monitor.core.base.specs import Method, ModelSpec
from monitor.core.base.units import DAY
from monitor.core.estimators.suite import ESTIMATORS

WINDOW, HORIZON, STEP = 30, 20, 7


@pytest.fixture
def prices():
    rng = np.random.default_rng(3)
    returns = np.outer(rng.normal(0, 0.01, 130), [1, 0.5, 1.2, 2])
    returns[:, 1:] += rng.normal(0, 0.01, (130, 3))
    frame = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), columns=["SPY", "A", "B", "C"])
    return frame.mask(rng.random(frame.shape) < 0.05)


def walk(prices, *actions):
    spec = ModelSpec("SPY", Grid("1d"), Method(WINDOW, 10), keep_every_price=True)
    result = WalkForward(new_engine(Inputs(scoring_spec(spec, HORIZON), actions)), STEP)
    long = prices.stack().dropna()
    days, symbols = (long.index.get_level_values(level) for level in (0, 1))
    result.run([Ticks(list(symbols), days.to_numpy() * DAY, long.to_numpy())])
    return result


def scores(result):
    return {score.estimator: score for score in result.scores()}


def test_errors_match_pandas(prices):
    slopes = []
    for symbol in "ABC":
        x, y = prices[["SPY", symbol]].dropna().pct_change().dropna().to_numpy().T
        for made in range(WINDOW, len(x) - HORIZON + 1, STEP):
            spans = slice(made - WINDOW, made), slice(made, made + HORIZON)
            slopes.append([np.polyfit(x[span], y[span], 1)[0] for span in spans])
    past, future = np.transpose(slopes)
    rolling, adjusted = (np.mean((b - future) ** 2) ** 0.5 for b in (past, (2 * past + 1) / 3))

    result = scores(walk(prices))
    assert result["rolling"].rmse == pytest.approx(rolling, abs=1e-9)
    assert result["adjusted"].rmse == pytest.approx(adjusted, abs=1e-9)
    assert result["adjusted"].ratio == pytest.approx(adjusted / rolling, abs=1e-9)
    assert {score.forecasts for score in result.values()} == {len(slopes)}


def test_a_forecast_is_the_same_when_the_history_ends_on_its_date(prices):
    forecasts = walk(prices).forecasts
    for symbol, made in [("A", WINDOW), ("B", WINDOW + 3 * STEP), ("C", WINDOW + 6 * STEP)]:
        day = prices[["SPY", symbol]].dropna().index[made]
        assert walk(prices.loc[:day]).forecasts[symbol, made] == forecasts[symbol, made]


def test_a_date_that_one_estimator_misses_counts_for_none(prices):
    prices.loc[:50, "C"] = np.nan  # until it lists, vasicek has no cross-section
    result = walk(prices)
    complete = [key for key in result.realised if not np.isnan(result.forecasts[key]["vasicek"])]
    assert 0 < len(complete) < len(result.realised)
    assert {score.forecasts for score in result.scores()} == {len(complete)}


def test_an_estimator_that_is_never_defined_does_not_hold_back_the_rest(prices):
    result = scores(walk(prices[["SPY", "A"]]))
    assert [name for name in ESTIMATORS if result[name].rmse is None] == ["vasicek"]
    assert result["vasicek"].forecasts == 0 < result["forecast"].forecasts


def test_a_declared_split_changes_nothing(prices):
    raw = prices.copy()
    raw.loc[60:, "A"] /= 4
    split = Action("A", date(1970, 1, 1) + timedelta(60), split=4)
    expected = [score.rmse for score in walk(prices).scores()]
    assert [score.rmse for score in walk(raw, split).scores()] == pytest.approx(expected)


def test_too_short_a_history_says_how_much_is_needed(prices):
    with pytest.raises(InputError, match=r"needs 50 observations with SPY .* more than 39"):
        walk(prices.dropna().head(40)).scores()


def test_a_flat_benchmark_is_named(prices):
    with pytest.raises(InputError, match="returns of SPY vary too little"):
        walk(prices.assign(SPY=100.0)).scores()
