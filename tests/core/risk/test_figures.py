"""Volatilities, loadings and the value at risk, against pandas and statsmodels."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from monitor.core.base.specs import Asset
from monitor.core.base.units import DAY, MINUTE
from monitor.core.risk import remarks
from tests.core.harness import at, model
from tests.core.risk.market import (
    FACTORS,
    WEIGHTS,
    Fund,
    book_of,
    closes,
    daily,
    regression,
    returns_of,
    value_at_risk,
)


def assert_is_of(risk, book, returns, factors=FACTORS):
    fit = regression(book, returns, factors)
    for factor in factors:
        loading = risk.loadings[factor]
        assert loading.value == approx(fit.params[factor], abs=1e-11)
        assert loading.standard_error == approx(fit.bse[factor], abs=1e-11)
        assert loading.observations == fit.nobs
    year = 365**0.5  # These closes come on weekends too.
    assert risk.volatility.value == approx(book.std() * year, rel=1e-11)
    residual = regression(book, returns, ()).resid.std()
    assert risk.residual_volatility.value == approx(residual * year, rel=1e-11)


def test_every_figure_is_of_the_books_returns_at_todays_weights():
    frame = closes(600)
    risk = Fund(frame, model_spec=daily(252)).risk
    returns = returns_of(frame)
    assert_is_of(risk, book_of(returns)[-252:], returns[-252:])
    assert risk.var.value == approx(value_at_risk(book_of(returns)), rel=1e-11)
    assert risk.notes == ()


def test_the_betas_standard_error_is_that_of_the_same_returns():
    frame = closes(130)
    returns = returns_of(frame)[-100:]
    fit = regression(book_of(returns), returns, ())
    report = Fund(frame).report
    assert report.beta == approx(fit.params["SPY"])
    assert report.standard_error == approx(fit.bse["SPY"], abs=1e-11)


def test_a_gap_leaves_out_its_bars_and_is_named():
    frame = closes(130)
    for symbol, row in (("A", 60), ("D", 70), ("D", 71), ("TLT", 90)):
        frame.iloc[row, frame.columns.get_loc(symbol)] = np.nan
    risk = Fund(frame).risk
    returns = returns_of(frame)[-100:]
    assert_is_of(risk, book_of(returns), returns)
    assert risk.volatility.observations == 95
    assert [note.symbols for note in risk.notes] == [("A", "D"), ("TLT",)]


@pytest.mark.parametrize("bad_symbol", ["A", "SPY"])
def test_a_bad_print_counts_as_a_gap(bad_symbol):
    frame = closes(130)
    place = 80, frame.columns.get_loc(bad_symbol)
    frame.iloc[place] *= 3
    risk = Fund(frame).risk
    frame.iloc[80] = np.nan
    returns = returns_of(frame)[-100:]
    assert_is_of(risk, book_of(returns), returns)


@pytest.mark.parametrize("missing", [slice(70, None), slice(None, None, 3), slice(None, 115)])
def test_a_small_holding_that_lacks_most_returns_follows_its_beta(missing):
    frame = closes(130)
    frame.iloc[missing, frame.columns.get_loc("D")] = np.nan
    fund = Fund(frame)
    returns = returns_of(frame)[-100:]
    returns["D"] = returns["D"].fillna((fund["D"]["rolling"] or 1) * returns["SPY"])
    assert_is_of(fund.risk, book_of(returns), returns)
    assert [(type(note), note.symbols) for note in fund.risk.notes] == [
        (remarks.FollowBenchmark, ("D",))
    ]


def test_a_small_holding_that_has_stopped_biases_no_loading_and_hides_no_day():
    frame = closes(200)
    frame.iloc[160:, frame.columns.get_loc("D")] = np.nan
    fund = Fund(frame)
    returns = returns_of(frame)
    assert_is_of(fund.risk, book_of(returns)[-100:], returns[-100:])
    returns["D"] = returns["D"].fillna(fund["D"]["rolling"] * returns["SPY"])
    assert fund.risk.var.value == approx(value_at_risk(book_of(returns)))


def test_a_file_of_factors_gets_only_the_complete_bars():
    frame = closes(130)
    frame.iloc[:90, frame.columns.get_loc("D")] = np.nan
    assert Fund(frame).engine.study("p").past_returns().counted.sum() == 39


def test_a_fixed_beta_stands_in_only_for_a_holding_without_returns():
    frame = closes(130)
    assets = {"A": Asset(beta=3.0), "BOND": Asset(beta=0.2)}
    risk = Fund(frame, WEIGHTS | {"BOND": 2.0}, assets=assets).risk
    returns = returns_of(frame)[-100:]
    assert_is_of(risk, book_of(returns) + 0.4 * returns["SPY"], returns)
    assert risk.notes[0].symbols == ("BOND",)


def test_a_book_of_the_benchmark_alone_and_one_of_cash():
    frame = closes(200)[["SPY"]]
    risk = Fund(frame, {"SPY": 0.5}, daily(factors=())).risk
    assert risk.var.value == approx(value_at_risk(returns_of(frame)["SPY"]) / 2)
    assert risk.residual_volatility.value == approx(0, abs=1e-12)
    risk = Fund(frame, {"SPY": 0}, daily(factors=())).risk
    assert (risk.var.value, risk.volatility.value) == (0, 0)


@pytest.mark.parametrize("noise", [0, 2e-4])
def test_twin_factors_have_no_loadings_and_leave_the_others_alone(noise):
    frame = closes(130)
    frame["QQQM"] = frame["QQQ"] / 2 * (1 + np.random.default_rng(1).normal(0, noise, 130))
    loadings = Fund(frame, model_spec=daily(factors=("QQQ", "QQQM", "TLT"))).risk.loadings
    assert loadings["QQQ"].reason == remarks.FactorsAlike("QQQ", ("QQQM",))
    assert loadings["QQQM"].value is None
    returns = returns_of(frame)[-100:]
    fit = regression(book_of(returns), returns, ("QQQ", "QQQM", "TLT") if noise else FACTORS)
    assert loadings["TLT"].value == approx(fit.params["TLT"], abs=1e-10)
    assert loadings["TLT"].standard_error == approx(fit.bse["TLT"], abs=1e-10)


def test_why_a_loading_is_unknown():
    def reason(frame, **settings):
        return Fund(frame, model_spec=daily(**settings)).risk.loadings["TLT"].reason

    frame = closes(130)
    assert reason(frame.assign(TLT=frame["SPY"] / 3)) == remarks.FactorsAlike("TLT", ("SPY",))
    assert reason(frame.assign(TLT=1.0)) == remarks.NeverMoves("TLT")
    assert reason(frame.drop(columns="QQQ")) == remarks.FactorsWithoutPrice(("QQQ",))
    assert reason(frame.assign(QQQ=frame["QQQ"][:-8])) == remarks.FactorsWithoutPrice(("QQQ",))
    assert reason(frame.assign(QQQ=frame["QQQ"][-20:])) == remarks.TooFewBars(19, 30, "m", ("QQQ",))
    assert reason(frame, window=12, least=5) == remarks.WindowTooShort("m", 15)


def test_a_factor_needs_no_newer_price_than_the_last_few_bars():
    frame = closes(130)
    frame.iloc[-2:, frame.columns.get_loc("QQQ")] = np.nan
    risk = Fund(frame, model_spec=daily(stale_after=10 * MINUTE)).risk
    returns = returns_of(frame)[-100:]
    assert_is_of(risk, book_of(returns), returns)
    assert risk.loadings["QQQ"].notes[0].symbols == ("QQQ",)


def test_the_value_at_risk_needs_150_days():
    frame = closes(151)
    fund = Fund(frame[:-1])
    assert fund.risk.var.reason == remarks.TooFewBars(149, 150, "m", ())
    assert fund.feed(frame[-1:]).risk.var.value == approx(value_at_risk(book_of(returns_of(frame))))
    assert Fund(frame, model_spec=daily(76)).risk.var.value == fund.risk.var.value
    assert Fund(frame, model_spec=daily(75)).risk.var.reason == remarks.WindowTooShort("m", 76)


def test_a_value_at_risk_without_the_last_days_says_so_and_is_then_unknown():
    frame = closes(200)
    frame.iloc[190:, frame.columns.get_loc("A")] = np.nan
    fund = Fund(frame[:191], model_spec=replace(daily(), stale_after=30 * DAY))
    assert remarks.LastClosesLacking() in fund.risk.var.notes
    reason = fund.feed(frame[191:]).risk.var.reason
    assert "recent days, for want of prices of A" in reason.describe()


def test_a_year_of_bars_that_the_book_does_not_trade_in_is_noted():
    frame = closes(130)
    frame.loc[np.arange(130) % 7 > 4, list(WEIGHTS)] = np.nan
    assert remarks.YearOfBars(365) in Fund(frame).risk.notes
    frame = closes(60, step=MINUTE)
    frame.index = frame.index + np.where(np.arange(60) < 30, 0, DAY)
    assert remarks.YearOfBars(252 * 24 * 60) in Fund(frame, model_spec=model(window=50)).risk.notes


def test_an_intraday_model_leaves_out_the_nights_and_has_no_value_at_risk():
    frame = closes(60, step=MINUTE, start=at("2025-03-03T20:30:01"))
    frame.index = frame.index + np.where(np.arange(60) < 30, 0, (17 * 60 + 30) * MINUTE)
    spec = model(calendar="XNYS", window=100, least=30, factors=FACTORS)
    risk = Fund(frame, model_spec=spec).risk
    book = book_of(returns_of(frame)).drop(frame.index[30])
    assert risk.volatility.value == approx(book.std() * (252 * 390) ** 0.5)
    assert risk.notes == (remarks.NightsLeftOut(),)
    assert risk.var.reason == remarks.NoDailyModel("SPY")


def test_the_risk_is_unknown_while_the_beta_is():
    fund = Fund(closes(130), WEIGHTS | {"NONE": 0.5})
    assert fund.risk.volatility.reason == fund.risk.loadings["QQQ"].reason == fund.report.reason
