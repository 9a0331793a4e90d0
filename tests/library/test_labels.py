"""The functions match by label wherever both sides have labels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

import monitor
from monitor import BetaStream, InputError, InputWarning, betas

RNG = np.random.default_rng(0)
DATES = pd.bdate_range("2024-01-01", periods=60)
MARKET = pd.Series(RNG.normal(0, 0.01, 60), DATES)
RETURNS = pd.DataFrame({"BULL": 2 * MARKET, "BEAR": -MARKET}) + RNG.normal(0, 0.005, (60, 2))
BETAS = pd.Series({"A": 1.5, "B": 0.5})

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("prior", "in_order"),
    [
        (pd.Series({"BEAR": -1, "BULL": 2}), [2, -1]),
        ({"BEAR": -1, "OTHER": 3, "BULL": 2}, [2, -1]),
        ({"BEAR": -1}, [np.nan, -1]),
        ({}, None),
        (pd.Series([2, -1]), [2, -1]),
    ],
)
def test_a_prior_goes_to_the_asset_that_it_names(prior, in_order):
    assert_equal(betas(RETURNS, MARKET, prior=prior), betas(RETURNS, MARKET, prior=in_order))


def test_a_lone_series_finds_its_prior_by_its_name():
    found = betas(RETURNS.BEAR, MARKET, prior={"BULL": 2, "BEAR": -1})
    assert_equal(found, betas(RETURNS.BEAR, MARKET, prior=-1))


@pytest.mark.parametrize("index", [DATES, DATES.to_period("D"), DATES.date, DATES.astype(str)])
def test_rows_are_paired_by_date_and_taken_oldest_first(index):
    returns = RETURNS.set_axis(index)
    market = MARKET.set_axis(index)
    expected = betas(RETURNS.to_numpy(), MARKET.to_numpy(), 30)
    assert_equal(betas(returns, market[::-1], 30), expected)
    assert_equal(betas(returns.sample(frac=1, random_state=0), market, 30), expected)
    assert_equal(betas(returns[::-1], market[::-1], 30), expected)
    assert_equal(betas(dict(returns.items()), market.to_dict(), 30), expected)


def test_only_shared_rows_count_and_a_hole_among_them_is_warned_of():
    assert_equal(betas(RETURNS[5:], MARKET[:-5]), betas(RETURNS[5:-5], MARKET[5:-5]))
    market = MARKET.drop(DATES[9])
    with pytest.warns(InputWarning, match="2024-01-12") as caught:
        assert_equal(betas(RETURNS, market), betas(RETURNS.drop(DATES[9]), market))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("own", "market"),
    [
        (range(5, 65), range(60)),
        (range(60), range(5, 65)),
        (range(5, 65), range(1, 61)),
        (DATES, range(60)),
        (DATES, DATES.tz_localize("UTC")),
    ],
)
def test_indexes_that_cannot_show_which_rows_belong_together_are_refused(own, market):
    with pytest.raises(InputError, match="different indexes"):
        betas(RETURNS.set_axis(own), MARKET.set_axis(market))


def test_a_hole_just_before_the_first_shared_row_is_warned_of():
    with pytest.warns(InputWarning, match="2024-01-02"):
        betas(RETURNS.drop(DATES[1]), MARKET[1:])


def test_a_stream_keeps_the_assets_of_its_first_update():
    stream = BetaStream(prior={"BEAR": -1}).update(RETURNS[:30], MARKET)
    stream.update(RETURNS[30:58][["BEAR", "BULL"]], MARKET)
    stream.update(RETURNS.iloc[58][::-1], MARKET.iloc[58])
    stream.update({"BEAR": RETURNS.BEAR.iloc[59]}, MARKET.iloc[59])
    returns = RETURNS.to_numpy(copy=True)
    returns[59, 0] = np.nan
    assert_equal(stream.estimates(), betas(returns, MARKET.to_numpy(), 252, prior=[np.nan, -1]))


@pytest.mark.parametrize(
    "function",
    [
        monitor.blume,
        monitor.hedge_notional,
        monitor.portfolio_beta,
        lambda first, other: monitor.unlever(first, 0.5, other),
        lambda first, other: monitor.relever(first, other, other),
        lambda first, other: monitor.cost_of_equity(first, other, 0.1),
        lambda first, other: monitor.beta_from_correlation(0.5, first, other),
    ],
)
@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_formulas_follow_the_labels_of_the_first_argument(function, kind):
    found = function(kind({"A": 1.5, "B": 0.5}), kind({"C": 0.9, "B": 0.2, "A": 0.3}))
    expected = function([1.5, 0.5], [0.3, 0.2])
    assert type(found) is type(expected)
    assert_equal(found, expected)


def test_a_series_goes_with_the_axis_of_a_frame_that_has_its_labels():
    values = pd.DataFrame([[1, 2], [3, 4]], index=["B", "A"], columns=["X", "Y"])
    assert_allclose(monitor.hedge_notional(values, BETAS), [[-0.5, -1], [-4.5, -6]])
    assert_allclose(monitor.hedge_notional(values.T, BETAS), [[-0.5, -4.5], [-1, -6]])
    assert_allclose(monitor.hedge_notional(values[["X"]], BETAS), [[-0.5], [-4.5]])
    assert_allclose(monitor.blume(values, values.iloc[::-1, ::-1]), values)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: betas(RETURNS, MARKET, prior={"bear": -1}), "prior has bear, which returns lacks"),
        (lambda: betas(RETURNS, MARKET, prior=pd.Series(1, ["BEAR"] * 2)), "BEAR more than once"),
        (lambda: betas(RETURNS, pd.concat([MARKET, MARKET[:1]])), "benchmark has 2024-01-01"),
        (lambda: betas(RETURNS, MARKET.tz_localize("UTC")), "no row in common"),
        (lambda: betas(RETURNS[::5], MARKET), "share only 12 of 56 rows"),
        (lambda: betas(pd.Series([1, 2, 3]), pd.Series([1, 2])), "their shapes are"),
        (lambda: BetaStream().update(BETAS, 0.1).update({"C": 1}, 0.1), "has C, which the first"),
        (lambda: monitor.portfolio_beta({"A": 0.5, "C": 0.5}, BETAS), "betas lacks C"),
        (lambda: monitor.blume(BETAS, pd.Series(1, list("ABA"))), "prior has A more than once"),
    ],
)
def test_labels_that_do_not_match_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("own", "market"),
    [
        (DATES, DATES.date),
        (DATES.date, DATES),
        ([np.nan, *range(59)],) * 2,
        ([f"2024-01-02 {8 + minute // 20}:{minute:02}" for minute in range(60)],) * 2,
        ([*DATES[:30], *DATES[30:].tz_localize("UTC")],) * 2,
    ],
    ids=["dates", "times", "NaN", "text that sorts otherwise", "times without an order"],
)
def test_rows_that_are_the_same_to_pandas_are_paired_as_they_are(own, market):
    found = betas(RETURNS.set_axis(own), MARKET.set_axis(market), 30)
    assert_equal(found, betas(RETURNS.to_numpy(), MARKET.to_numpy(), 30))


def test_a_frame_of_one_column_goes_with_every_column():
    table = RETURNS.abs().assign(SPY=0.2)
    for column in (table[["SPY"]], MARKET.abs().to_frame("other").set_axis(DATES.date)):
        assert_equal(monitor.blume(table, column), monitor.blume(table.values, column.values))
        assert_equal(monitor.blume(column, table), monitor.blume(column.values, table.values))


@pytest.mark.parametrize("ticker_level", [0, 1])
def test_columns_of_two_levels_match_by_the_level_that_has_the_labels(ticker_level):
    yahoo = pd.concat({"Close": RETURNS}, axis=1).swaplevel(1, ticker_level, axis=1)
    prior = pd.Series({"BEAR": -1, "BULL": 2})
    expected = betas(RETURNS, MARKET, 60, prior=prior)
    assert_equal(betas(yahoo, MARKET, prior=prior), expected)
    assert_equal(betas(RETURNS, MARKET, prior=prior.set_axis(yahoo.columns[::-1])), expected)
    stream = BetaStream(60, prior=prior).update(yahoo[:30], MARKET)
    assert_equal(stream.update(RETURNS[30:][["BEAR", "BULL"]], MARKET).estimates(), expected)
    assert_equal(monitor.blume(yahoo, RETURNS[["BEAR", "BULL"]]), monitor.blume(RETURNS, RETURNS))


@pytest.mark.parametrize("names", [["bull", "bear"], ["BULL", "RENAMED"]])
@pytest.mark.parametrize(
    "call",
    [
        lambda other: monitor.blume(RETURNS, other),
        lambda other: betas(RETURNS, MARKET, prior=other.iloc[0]),
        lambda other: BetaStream().update(RETURNS, MARKET).update(other, MARKET).estimates(),
    ],
)
def test_as_many_columns_with_other_names_go_by_position_with_a_warning(call, names):
    with pytest.warns(InputWarning, match="by position"):
        assert_equal(call(RETURNS.set_axis(names, axis=1)), call(RETURNS))
    assert_equal(call(RETURNS.set_axis([0, 1], axis=1)), call(RETURNS))
    with pytest.raises(InputError):
        call(RETURNS.set_axis(["BEAR", "RENAMED"], axis=1))
