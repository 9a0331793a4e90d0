"""A jump is a real move, a bad print, a change of unit or a doubt, whichever way prices come."""

from datetime import date
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from monitor.common.documents import reason_text
from monitor.core.base.events import Action, Book, Positions
from monitor.core.base.terms import Terms
from monitor.core.books.doubtful_prices import ChangedUnit, JumpAwaited
from monitor.core.tape.split_sizes import likely_split
from monitor.files import read_actions
from monitor.sources.decode.control import decode_actions
from tests.core.harness import at
from tests.core.history.past import CONFIG, Fresh, Monitor, random_prices, with_split

PRICES = random_prices()
ROW = 100
DAY = PRICES.index[ROW].date()
SHARES = CONFIG.replace("weights = { A = 0.5, B = 0.5 }", 'currency = "GBP"')
BEFORE = at("2023-01-02")
AFTER = at(str(PRICES.index[ROW + 5].date()))


def holding(folder, kind=Monitor, as_of=BEFORE, currency="GBP", config=SHARES):
    book = Book({"A": 100, "B": 100}, as_of=as_of, terms={"A": Terms(currency=currency)})
    return kind(folder, config).apply(Positions("core", book))


def beta_of(prices, symbol="A", without=()):
    returns = prices.pct_change().drop(prices.index[list(without)]).tail(50)
    return returns[symbol].cov(returns.SPY) / returns.SPY.var()


def kinds(monitor):
    """Those of the last change, whether it was live or a load."""
    loaded = [each for rows in monitor.rows for each in rows.anomalies]
    found = [*loaded, *monitor.output.anomalies]
    return [(each.kind, each.symbol) for each in found if each.kind != "gap"]


@pytest.mark.parametrize("symbol", ["A", "SPY"])
@pytest.mark.parametrize("ratios", [[2.08], [1 / 1.6], [1.45, 2.5], [1.8, 1 / 1.31]])
def test_an_adjusted_jump_that_stays_counts(tmp_path, symbol, ratios):
    prices = PRICES
    for row, ratio in enumerate(ratios, ROW):
        prices = with_split(prices, symbol, row, ratio)
    monitor = holding(tmp_path).load(prices, adjusted=True)
    assert monitor.betas()["A"]["rolling"] == approx(beta_of(prices), abs=1e-9)
    assert monitor.report.nav == approx(100 * (prices.A + prices.B).iloc[-1])
    assert monitor.report.coverage == 1
    assert ("real_move", symbol) in kinds(monitor)
    assert not monitor.engine.view().undeclared_jumps


def test_an_adjusted_price_that_comes_back_is_dropped(tmp_path):
    prices = PRICES.copy()
    prices.loc[prices.index[ROW], "A"] /= 2
    monitor = holding(tmp_path).load(prices, adjusted=True)
    assert kinds(monitor) == [("bad_print", "A")]
    assert monitor.betas()["A"]["rolling"] == approx(beta_of(prices.drop(prices.index[ROW])))


def test_a_book_stays_known_when_adjusted_files_are_its_only_feed(tmp_path):
    """Each file has the last few days. The crash is on a Monday, when Friday's price is old."""
    config = SHARES.replace("window = 50", "window = 10").replace('"4d"', '"1d"')
    prices = with_split(PRICES, "A", 20, 2.08)
    monitor = holding(tmp_path, config=config).load(prices[:18], adjusted=True)
    for end in (19, 20, 21, 22, 23, *range(30, 121, 10)):
        monitor.load(prices[end - 15 : end], adjusted=True)
        assert monitor.report.coverage == 1
        assert monitor.report.has_note(JumpAwaited) == (end == 21)
        counted = prices.A.iloc[19 if end == 21 else end - 1]
        assert monitor.report.nav == approx(100 * (counted + prices.B.iloc[end - 1]))


def test_an_adjusted_file_settles_a_jump_of_the_live_feed(tmp_path):
    prices = with_split(PRICES, "A", ROW, 2.08)
    monitor = holding(tmp_path).live(prices)
    assert monitor.report.beta is None
    assert monitor.load(prices, adjusted=True).report.coverage == 1
    assert monitor.betas()["A"]["rolling"] == approx(beta_of(prices), abs=1e-9)


def test_a_books_returns_have_a_real_move_but_no_bad_print(tmp_path):
    prices = with_split(PRICES, "A", ROW, 2.08)
    prices.loc[prices.index[110], "A"] *= 2
    study = Monitor(tmp_path).load(prices, adjusted=True).engine.study("core")
    past = study.past_returns()
    returns = np.where(past.counted, past.book, np.nan)
    wanted = prices[["A", "B"]].pct_change().mean(axis=1)
    wanted.iloc[[110, 111]] = float("nan")
    assert returns == approx(wanted.tail(50).to_numpy(), nan_ok=True)


@pytest.mark.parametrize("way", ["live", "batches", "raw file", "adjusted file"])
@pytest.mark.parametrize("ratio", [100, 0.01])
def test_a_factor_of_100_is_no_return(tmp_path, way, ratio):
    prices = with_split(PRICES, "A", ROW, ratio)
    monitor = holding(tmp_path, Fresh if way == "batches" else Monitor)
    if "file" in way:
        monitor.load(prices, adjusted=way == "adjusted file")
    else:
        monitor.live(prices)
    assert kinds(monitor) == [("changed_unit", "A")]
    assert monitor.betas()["A"]["rolling"] == approx(beta_of(PRICES, without=[ROW]), abs=1e-9)
    assert isinstance(monitor.report.reason, ChangedUnit)


@pytest.mark.parametrize(
    ("currency", "ratio", "is_known"),
    [("GBX", 100, False), ("GBP", 100, True), ("GBX", 0.01, True), ("GBP", 0.01, False)],
)
def test_a_later_book_is_known_only_in_the_new_unit(tmp_path, currency, ratio, is_known):
    prices = with_split(PRICES, "A", ROW, ratio)
    report = holding(tmp_path, as_of=AFTER, currency=currency).live(prices).report
    pounds = prices.A.iloc[-1] / (100 if currency == "GBX" else 1)
    assert report.nav == (approx(100 * (pounds + prices.B.iloc[-1])) if is_known else None)
    assert is_known or "a change of unit" in reason_text(report)


def test_a_few_days_in_the_wrong_unit_leave_no_doubt(tmp_path):
    prices = with_split(with_split(PRICES, "A", ROW, 0.01), "A", ROW + 3, 100)
    monitor = holding(tmp_path).live(prices)
    assert monitor.report.nav == approx(100 * (PRICES.A + PRICES.B).iloc[-1])
    assert monitor.betas()["A"]["rolling"] == approx(beta_of(PRICES, without=[ROW, ROW + 3]))


def test_an_accepted_change_of_unit_is_still_no_return_and_no_loss(tmp_path):
    prices = with_split(PRICES, "A", ROW, 100)
    monitor = holding(tmp_path).apply(Action("A", DAY, split=1)).live(prices)
    assert monitor.report.nav == approx(100 * (prices.A + prices.B).iloc[-1])
    assert monitor.betas()["A"]["rolling"] == approx(beta_of(PRICES, without=[ROW]))
    assert min(day.pnl or 0 for day in monitor.output.days) > -1000


@pytest.mark.parametrize("kind", [Monitor, Fresh])
@pytest.mark.parametrize("share", [0.12, 0.25, 1.5])
def test_a_dividend_in_cents_is_named_and_left_out(tmp_path, kind, share):
    amount = round(share * PRICES.A.iloc[ROW])
    monitor = holding(tmp_path, kind).apply(Action("A", DAY, dividend=amount)).live(PRICES)
    [anomaly] = [each for each in monitor.output.anomalies if each.kind != "gap"]
    assert f"A has a declared dividend of {amount}," in anomaly.describe()
    assert monitor.betas()["A"]["rolling"] == approx(beta_of(PRICES), abs=1e-9)
    assert max(day.pnl or 0 for day in monitor.output.days) < 1000


@pytest.mark.parametrize("form", ["row", "message"])
@pytest.mark.parametrize("dividend", [0, 0.5])
@pytest.mark.parametrize("ratio", [2, 1.5, 1 / 3])
@pytest.mark.parametrize("was_split", [True, False])
def test_each_line_settles_a_raw_jump_as_it_is(tmp_path, form, dividend, ratio, was_split):
    prices = with_split(PRICES, "A", ROW, ratio)
    monitor = holding(tmp_path)
    if dividend:
        monitor.apply(Action("A", DAY, dividend=dividend))
    [jump] = monitor.live(prices).engine.view().undeclared_jumps
    line = jump.choices.split if was_split else jump.choices.no_split
    assert f"`{line.row}`" in reason_text(monitor.report)
    if form == "row":
        path = tmp_path / "actions.csv"
        path.write_text(f"date,symbol,split,dividend\n{DAY},A,,{dividend}\n{line.row}\n")
        monitor.apply(*read_actions(path))
    else:
        monitor.apply(*decode_actions(line.message.encode()))

    wanted = PRICES if was_split else prices
    paid = 1 + dividend / wanted.A.iloc[ROW]
    assert not monitor.engine.view().undeclared_jumps
    assert monitor.report.nav == approx(100 * (wanted.A + wanted.B).iloc[-1])
    total = with_split(wanted, "A", ROW, 1 / paid)
    assert monitor.betas()["A"]["rolling"] == approx(beta_of(total), abs=1e-9)


def test_the_jump_before_a_declared_one_is_asked_about_next(tmp_path):
    monitor = holding(tmp_path).live(with_split(with_split(PRICES, "A", 90, 1.34), "A", ROW, 1.36))
    [jump] = monitor.apply(Action("A", DAY)).engine.view().undeclared_jumps
    assert jump.choices.no_split.ex_date == PRICES.index[90].date() == date(2023, 5, 8)


@pytest.mark.parametrize(
    ("ratio", "split"), [(9.4, "10"), (7.1, "7"), (1.33, "4/3"), (2.45, "5/2"), (1 / 20.9, "1/20")]
)
def test_the_split_that_is_offered_is_the_likeliest(ratio, split):
    assert likely_split(ratio) == Fraction(split)
