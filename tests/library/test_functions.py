"""The Python API as a notebook uses it."""

import subprocess
import sys
from pathlib import Path
from pkgutil import iter_modules

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

import monitor
from monitor import BetaStream, InputError, betas
from monitor.core.estimators.suite import ESTIMATORS

PAGE = Path(__file__).parents[2] / "docs" / "python.md"
X = [0.01, -0.02, 0.03]


@pytest.fixture
def returns():
    rng = np.random.default_rng(0)
    x = rng.normal(0, 0.01, 80)
    frame = pd.DataFrame(np.outer(x, [1, 0.5, 1.2, 2]), columns=["SPY", "A", "B", "C"])
    frame[["A", "B", "C"]] += rng.normal(0, 0.01, (80, 3))
    return frame.mask(rng.random(frame.shape) < 0.1)


@pytest.mark.parametrize("name", monitor.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(monitor, name).__doc__
    assert name in PAGE.read_text()


def test_importing_loads_no_library_but_numpy():
    code = (
        "import sys, numpy; before = set(sys.modules); import monitor;"
        "print(*{m.split('.')[0] for m in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=PAGE.parents[1], text=True)
    assert set(loaded.split()) - {"numpy"} == {"monitor"}


def test_importing_loads_no_engine_and_no_module_can_hide_a_public_name():
    code = "from monitor import *; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=PAGE.parents[1], text=True)
    assert not {"pandas", "monitor.core.engine", "monitor.files"} & set(loaded.split())
    for package in monitor, monitor.library:
        assert not {each.name for each in iter_modules(package.__path__)} & set(monitor.__all__)


@pytest.mark.parametrize("window", [None, 30])
def test_statistics_match_pandas_across_gaps(returns, window):
    result = betas(returns[["A", "B", "C"]], returns.SPY, window, bars_per_year=52)
    assert set(ESTIMATORS) < result.keys()
    for column, symbol in enumerate("ABC"):
        pairs = returns[["SPY", symbol]].dropna().tail(window or len(returns))
        x = pairs.SPY
        y = pairs[symbol]
        (slope, intercept), covariance = np.polyfit(x, y, 1, cov=True)
        expected = {
            "observations": len(pairs),
            "rolling": slope,
            "up": np.polyfit(x[x > 0], y[x > 0], 1)[0],
            "down": np.polyfit(x[x < 0], y[x < 0], 1)[0],
            "adjusted": slope * 2 / 3 + 1 / 3,
            "alpha": intercept,
            "correlation": x.corr(y),
            "r_squared": x.corr(y) ** 2,
            "standard_error": covariance[0, 0] ** 0.5,
            "volatility": y.std() * 52**0.5,
            "benchmark_volatility": x.std() * 52**0.5,
        }
        assert {name: result[name][column] for name in expected} == pytest.approx(expected, 1e-9)


def test_bar_by_bar_equals_all_at_once(returns):
    stream = BetaStream(30)
    for _, row in returns.iterrows():
        stream.update(row[["A", "B", "C"]], row.SPY)
    assert_equal(stream.estimates(), betas(returns[["A", "B", "C"]], returns.SPY, 30))


def test_nullable_pandas_columns_are_gaps_too(returns):
    nullable = returns.astype("Float64")
    assert_equal(betas(nullable, nullable.SPY), betas(returns, returns.SPY))


def test_one_asset_gives_plain_numbers_and_one_column_gives_arrays(returns):
    assert {type(value) for value in betas(returns.A, returns.SPY).values()} == {int, float}
    assert {value.shape for value in betas(returns[["A"]], returns.SPY).values()} == {(1,)}


@pytest.mark.parametrize(
    ("y", "x", "options"),
    [([], [], {}), ([0.1], [0.2], {}), (X, [0.01] * 3, {}), (X, X, {"min_observations": 4})],
)
def test_too_little_to_go_on_is_undefined(y, x, options):
    result = betas(y, x, **options)
    assert np.isnan([result[name] for name in ESTIMATORS]).all()


def test_a_refused_update_changes_nothing():
    stream = BetaStream().update(X, X)
    before = stream.estimates()
    with pytest.raises(InputError, match="returns must be finite, not inf"):
        stream.update([0.1, np.inf], [0.1, 0.2])
    assert_equal(stream.estimates(), before)


def test_formulas_take_arrays_and_keep_undefined_betas():
    unlevered = monitor.unlever(pd.Series([1.4, np.nan]), 0.5, 0.2)
    assert_allclose(unlevered, [1.0, np.nan])
    assert_allclose(monitor.relever(unlevered, 0.5, 0.2), [1.4, np.nan])
    assert type(monitor.blume(2)) is float


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: betas(X, X[:2]), r"shapes are \(2,\) and \(3,\)"),
        (lambda: betas([X], [X]), "benchmark needs one number for each bar"),
        (lambda: betas(["a", "b", "c"], X), "returns must be numeric"),
        (lambda: betas(pd.date_range("2024", periods=3), X), "numeric: it is datetime64"),
        (lambda: betas(X, None), "benchmark must be numeric"),
        (lambda: betas(pd.Series(X), pd.Series(X, [3, 4, 5])), "different indexes"),
        (lambda: betas(X, X, 2.5), "window must be a whole number"),
        (lambda: betas(X, X, 2, min_observations=3), "is over window"),
        (lambda: betas(X, X, half_life=0), "half_life must be above 0"),
        (lambda: betas(X, X, half_life=np.nan), "half_life must be one number"),
        (lambda: betas(X, X, prior_mean=1), "prior_sd must be one number, not None"),
        (lambda: betas(X, X, prior=[1, 2]), "prior has shape"),
        (lambda: BetaStream().update(X, 0.1).update(X[:2], 0.1), "earlier had"),
        (lambda: BetaStream().estimates(), "no returns yet"),
        (lambda: monitor.beta_from_correlation(72, 0.3, 0.2), "between -1 and 1, not 72"),
        (lambda: monitor.beta_from_correlation(0.7, 0.3, 0), "volatility must be above 0"),
        (lambda: monitor.unlever(1, 0.5, 21), "21% is 0.21"),
        (lambda: monitor.relever(1, -0.5, 0.2), "debt_to_equity must be 0 or more"),
        (lambda: monitor.cost_of_equity(1, 4, 10), "risk_free must be between"),
        (lambda: monitor.hedge_notional(X, X[:2]), "shapes do not match"),
        (lambda: monitor.portfolio_beta([1.0], X), "same length"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
