"""Arithmetic, alignment and statistics, on inputs whose right result is known."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from monitor.core.base.grid import EVERY_TIMESTAMP, Grid
from monitor.core.base.specs import Asset, Method
from monitor.core.base.units import DAY, MINUTE, SECOND, to_datetime
from tests.benchmarks import accuracy
from tests.core.harness import START, B, Run, at, model, prices

TWO = approx(2, abs=1e-9)


def twice(returns, model_spec=None):
    return Run(model_spec).bars(SPY=prices(returns), A=prices(returns, 2))


def test_an_outlier_leaves_no_trace_once_it_has_left_the_window():
    own = np.array(B * 4) / 100
    market = own.copy()
    market[2] = 1e6
    run = Run()
    for count, (spy, a) in enumerate(zip(prices(market), prices(own, 2), strict=True)):
        run.bars(SPY=spy, A=a)
        assert (run["A"]["rolling"] == TWO) == (count == 2 or count >= 8)


def test_a_flat_benchmark_gives_no_beta_until_it_moves():
    run = twice(B)
    spy = prices(B)[-1]
    a = prices(B, first=prices(B, 2)[-1])
    run.bars(SPY=[spy] * 5, A=a[1:])
    assert {run["A"][name] for name in ("rolling", "up", "down", "adjusted", "ewma")} == {None}
    run.bars(SPY=prices(B, first=spy)[1:], A=prices(B, 2, first=a[-1])[1:])
    assert run["A"]["rolling"] == TWO


def test_a_benchmark_that_rises_at_a_constant_rate_does_not_vary():
    assert Run().bars(SPY=prices([0.01] * 5), A=prices(B))["A"]["rolling"] is None


@pytest.mark.parametrize("rate", [0, 0.01])
def test_a_symbol_that_does_not_vary_has_no_correlation(rate):
    a = Run().bars(SPY=prices(B), A=prices([rate] * 5))["A"]
    assert (a["rolling"], a["correlation"], a["r_squared"]) == (approx(0, abs=1e-9), None, None)


def test_one_observation_is_never_a_beta():
    assert twice(B * 3, model(window=1, least=1)).engine.collect().betas == []


def test_down_beta_goes_and_comes_back():
    returns = [-0.01, -0.02, 0.01, 0.02, 0.03, 0.01, 0.02, 0.03, -0.005, -0.015, -0.03]
    downs = [twice(returns[:count])["A"]["down"] for count in (2, 8, 11)]
    assert downs == [TWO, None, TWO]


def test_a_rising_market_has_all_but_down_beta():
    a = twice(np.linspace(0.01, 0.02, 10))["A"]
    assert (a["rolling"], a["up"], a["down"], a["adjusted"]) == (TWO, TWO, None, approx(5 / 3))


def test_a_return_of_zero_is_on_neither_side():
    market = [0.01, 0.02, 0, -0.01, -0.02]
    own = [0.02, 0.04, 0.1, -0.005, -0.01]
    a = Run().bars(SPY=prices(market), A=prices(own))["A"]
    assert (a["up"], a["down"]) == (TWO, approx(0.5))


def test_rounding_error_does_not_build_up():
    errors = accuracy.measure(15_000, Method(window=20, min_observations=6))
    assert 0 < errors.undefined < errors.checks
    assert max(errors.worst.values()) < accuracy.TOLERANCE


def test_a_missing_bar_is_joined_before_returns_are_taken():
    spy = [100, 101, 99, 102, 100, 103]
    a = prices(np.diff(spy) / spy[:-1], 2)
    a[2] = None
    assert Run().bars(SPY=spy, A=a)["A"]["rolling"] == approx(1.998, abs=5e-4)


def test_a_symbol_knows_nothing_of_the_bars_before_its_first():
    a = Run(model(window=9)).bars(SPY=prices([-0.1, *B]), A=[None, *prices(B, 2)])["A"]
    assert (a["rolling"], a["observations"]) == (TWO, 5)


def test_one_series_under_two_names_has_beta_one():
    run = Run()
    for index, price in enumerate(prices(B * 2)):
        names = ["SPY", "A"][:: (-1) ** index] * (1 + index % 3)
        for name in names:
            run.send((name, START + index * MINUTE, price))
    assert run["A"]["rolling"] == approx(1, abs=1e-12)


def test_a_day_without_the_benchmark_is_no_observation():
    run = Run(model("1d"), start=at("2025-03-07T20:00"), step=DAY)
    run.bars(SPY=[100, None, None, None, 101], A=[50, None, None, 60, 51])
    returns = run.engine.models["m"].returns("A")
    assert returns.tolist() == [[approx(0.01)], [approx(0.02)]]
    assert run["A"]["as_of"] == to_datetime(at("2025-03-12"))


def test_the_latest_tick_prices_a_bar_and_the_later_arrival_wins_a_tie():
    run = Run().bars(SPY=[100, 101], A=[100, 102])
    last = START + 3 * MINUTE - 1
    run.send(("A", last, 1), ("A", last, 102), ("A", last - SECOND, 2), ("SPY", last, 101))
    run.close()
    assert run["A"]["rolling"] == TWO


def test_statistics_match_statsmodels():
    rng = np.random.default_rng(1)
    x = rng.normal(0, 0.01, 150)
    y = 0.001 + 1.3 * x + rng.normal(0, 0.01, 150)
    run = Run(model("1d", window=60), step=DAY)
    a = run.bars(SPY=prices(x), A=prices(y))["A"]
    x = x[-60:]
    y = y[-60:]
    fit = sm.OLS(y, sm.add_constant(x)).fit()
    expected = {
        "alpha": fit.params[0],
        "rolling": fit.params[1],
        "standard_error": fit.bse[1],
        "r_squared": fit.rsquared,
        "correlation": np.corrcoef(x, y)[0, 1],
        "volatility": y.std(ddof=1) * 365**0.5,  # this market trades on Saturdays
        "benchmark_volatility": x.std(ddof=1) * 365**0.5,
    }
    assert {name: a[name] for name in expected} == approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("interval", "calendar", "step", "bars"),
    [
        ("1m", None, MINUTE, 252 * 1440),
        ("1m", "XNYS", MINUTE, 252 * 390),
        ("1w", None, 7 * DAY, 52),
    ],
)
def test_volatility_is_annualised_by_the_bars_in_a_year(interval, calendar, step, bars):
    a = Run(model(interval, calendar), step=step).bars(SPY=prices(B), A=prices(B, 2))["A"]
    assert a["benchmark_volatility"] == approx(np.std(B, ddof=1) * bars**0.5)


def test_declared_facts_give_unlevered_beta_and_cost_of_equity():
    assets = {"A": Asset(prior=2, debt_to_equity=1.25, tax_rate=0.2)}
    run = Run(assets=assets, risk_free=0.04, market_return=0.09)
    a = run.bars(SPY=prices(B), A=prices(B, 2))["A"]
    assert (a["adjusted"], a["unlevered"], a["cost_of_equity"]) == approx((2, 1, 0.14))


def test_where_each_timestamp_is_a_bar_there_are_no_gaps():
    run = twice(B, replace(model(), grid=Grid(EVERY_TIMESTAMP)))
    assert (run["A"]["rolling"], run.anomalies()) == (TWO, [])
