"""A past price that a book rests on stays true when history is adjusted again."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from monitor.core.base.events import Action, Book, Positions
from monitor.core.base.units import DAY
from monitor.core.books.remarks import AdjustedPastPrice
from tests.core.history.past import CONFIG, Monitor, random_prices, with_split

PRICES = random_prices()
CALL = "A231215C00100000"
COVERED_CALL = f"""
{CONFIG.partition("[portfolios.core]")[0]}
[portfolios.core]
target = 1
as_of = {PRICES.index[100].date()}T23:00:00Z
positions = {{ A = 100, {CALL} = -1 }}
[assets.{CALL}]
price = 25
"""
WITH_CASH = COVERED_CALL.replace("target = 1", "target = 1\ncash = 1")
SPLIT = Action("A", PRICES.index[110].date(), split=4)
ADJUSTED_FOR_THE_SPLIT = with_split(PRICES, "A", 0, 4)
RAW = with_split(PRICES, "A", 110, 4)


def volatility(monitor):
    assert all(isinstance(note, AdjustedPastPrice) for note in monitor.report.notes)
    return monitor.engine.view().holding_records("core")[1]["volatility"]


@pytest.fixture
def wanted(tmp_path):
    return approx(volatility(Monitor(tmp_path, COVERED_CALL).load(PRICES[:105])))


@pytest.mark.parametrize("is_declared_first", [True, False])
@pytest.mark.parametrize("earlier", ["nothing", "raw", "adjusted", "live"])
def test_a_later_split_leaves_an_options_volatility(tmp_path, wanted, earlier, is_declared_first):
    monitor = Monitor(tmp_path, COVERED_CALL)
    if earlier == "live":
        monitor.live(PRICES[:105].shift(20, "h"))
    elif earlier != "nothing":
        monitor.load(PRICES[:105], adjusted=earlier == "adjusted")
    if is_declared_first:
        monitor.apply(SPLIT)
    monitor.load(ADJUSTED_FOR_THE_SPLIT, adjusted=True).apply(SPLIT)
    assert volatility(monitor) == wanted


@pytest.mark.parametrize("first_row", [0, 103, 108])
def test_raw_prices_in_place_of_adjusted_ones_leave_it_too(tmp_path, wanted, first_row):
    monitor = Monitor(tmp_path, COVERED_CALL).apply(SPLIT)
    monitor.load(ADJUSTED_FOR_THE_SPLIT, adjusted=True)
    monitor.load(RAW[first_row:])
    assert volatility(monitor) == wanted


@pytest.mark.parametrize("split", [4, 1.05])
def test_a_short_file_adjusted_again_leaves_older_prices_on_their_scale(tmp_path, wanted, split):
    monitor = Monitor(tmp_path, COVERED_CALL).apply(replace(SPLIT, split=split))
    monitor.load(PRICES[:108], adjusted=True)
    monitor.load(with_split(PRICES, "A", 0, split)[103:], adjusted=True)
    monitor.configure(WITH_CASH)
    assert volatility(monitor) == wanted


def test_a_file_may_be_adjusted_the_evening_before_a_split(tmp_path, wanted):
    monitor = Monitor(tmp_path, COVERED_CALL).apply(SPLIT)
    monitor.load(ADJUSTED_FOR_THE_SPLIT[:110], adjusted=True)
    monitor.load(ADJUSTED_FOR_THE_SPLIT, adjusted=True)
    assert volatility(monitor) == wanted


def test_a_raw_price_stays_when_a_file_is_adjusted_for_a_dividend(tmp_path, wanted):
    monitor = Monitor(tmp_path, COVERED_CALL).load(PRICES[:105])
    monitor.load(with_split(PRICES, "A", 0, 1.02), adjusted=True)
    assert volatility(monitor) == wanted
    assert not monitor.report.notes


@pytest.mark.parametrize("paid", [0.02, 0.2])
@pytest.mark.parametrize("split", [1, 1.02, 4])
def test_declared_actions_are_undone_in_an_adjusted_price_with_a_note(
    tmp_path, wanted, split, paid
):
    """The dividend goes ex on the day after the book, so adding it back is exact."""
    dividend = Action("A", PRICES.index[101].date(), dividend=float(paid * PRICES.A.iloc[100]))
    adjusted = with_split(PRICES, "A", 0, split / (1 - paid))
    monitor = Monitor(tmp_path, COVERED_CALL).apply(replace(SPLIT, split=split))
    assert volatility(monitor.load(adjusted, adjusted=True)) != wanted
    assert volatility(monitor.apply(dividend)) == wanted
    assert monitor.report.has_note(AdjustedPastPrice)


@pytest.mark.parametrize(
    "loads",
    [
        [(PRICES[:108], True), (RAW[:111], True), (ADJUSTED_FOR_THE_SPLIT, True)],
        [(RAW, True), (ADJUSTED_FOR_THE_SPLIT, True)],
        [(RAW, True), (RAW, False)],
        [(PRICES[:105], False), (RAW[:116], True), (RAW[103:], False)],
    ],
)
def test_the_right_file_repairs_one_that_was_loaded_as_the_wrong_kind(tmp_path, wanted, loads):
    monitor = Monitor(tmp_path, COVERED_CALL).apply(SPLIT)
    for prices, adjusted in loads:
        monitor.load(prices, adjusted=adjusted)
    assert volatility(monitor) == wanted


def test_a_short_file_that_differs_by_no_split_leaves_older_prices_as_they_are(tmp_path, wanted):
    provisional = with_split(PRICES, "A", 107, 1.03)[:108]
    monitor = Monitor(tmp_path, COVERED_CALL).load(provisional, adjusted=True)
    monitor.load(PRICES[107:], adjusted=True).configure(WITH_CASH)
    assert volatility(monitor) == wanted


def test_the_right_file_repairs_a_small_split_too(tmp_path, wanted):
    monitor = Monitor(tmp_path, COVERED_CALL).apply(replace(SPLIT, split=1.1))
    monitor.load(with_split(PRICES, "A", 110, 1.1), adjusted=True)
    monitor.load(with_split(PRICES, "A", 0, 1.1), adjusted=True)
    assert volatility(monitor) == wanted


def test_a_corrected_price_for_the_time_of_a_quote_changes_the_volatility(tmp_path):
    config = COVERED_CALL.partition("[assets")[0]
    quoted = PRICES.assign(**{CALL: pd.Series({PRICES.index[100]: 25.0})})
    right = volatility(Monitor(tmp_path, config).load(quoted))
    wrong = quoted.copy()
    wrong.loc[PRICES.index[100], "A"] *= 1.03
    monitor = Monitor(tmp_path, config).load(wrong).load(quoted)
    assert volatility(monitor) == approx(right)


@pytest.mark.parametrize(("has_prices_first", "quantity"), [(True, 400), (False, 100)])
def test_an_undated_message_on_an_old_feed_follows_the_splits_that_come_after_it(
    tmp_path, has_prices_first, quantity
):
    monitor = Monitor(tmp_path, COVERED_CALL.partition("as_of")[0])
    if has_prices_first:
        monitor.load(PRICES[:105], adjusted=True)
    received = PRICES.index[-1].value + 30 * DAY
    monitor.apply(Positions("core", Book({"A": 100.0}), received=received))
    monitor.apply(SPLIT).load(ADJUSTED_FOR_THE_SPLIT, adjusted=True)
    assert monitor.engine.view().holding_records("core")[0]["quantity"] == quantity
