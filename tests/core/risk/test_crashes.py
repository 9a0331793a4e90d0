"""A gap in the prices must not take a crash out of the value at risk."""

import numpy as np
import pytest
from pytest import approx

from monitor.core.base.events import Action, Restate
from monitor.core.base.units import to_datetime
from monitor.core.risk import remarks
from tests.core.risk.market import (
    WEIGHTS,
    Fund,
    book_of,
    book_through_gaps,
    closes,
    returns_of,
    value_at_risk,
)


def with_a_crash(row):
    frame = closes(200)
    frame.iloc[row:] *= 0.88
    return frame


def without_price(frame, symbol, rows):
    frame = frame.copy()
    frame.iloc[rows, frame.columns.get_loc(symbol)] = np.nan
    return frame


@pytest.mark.parametrize("symbol", ["D", "A"])
@pytest.mark.parametrize("row", [160, 194, 199])
def test_a_holding_without_a_close_on_the_day_of_a_crash_follows_the_benchmark(symbol, row):
    frame = with_a_crash(row)
    var = Fund(without_price(frame, symbol, row)).risk.var
    assert var.value == approx(value_at_risk(book_of(returns_of(frame))), rel=0.15)
    assert [note.symbols for note in var.notes[:1]] == ([(symbol,)] if row == 199 else [])


@pytest.mark.parametrize("days", [1, 9])
def test_a_holdings_own_crash_during_a_halt_counts_when_its_price_is_back(days):
    frame = closes(200)
    frame.iloc[197:, frame.columns.get_loc("A")] *= 0.82
    frame = without_price(frame, "A", slice(197 - days, 197))
    fund = Fund(frame)
    betas = {symbol: fund[symbol]["rolling"] for symbol in WEIGHTS}
    assert fund.risk.var.value == approx(value_at_risk(book_through_gaps(frame, WEIGHTS, betas)))
    assert fund.risk.var.value > 0.06


def test_holidays_all_over_a_book_leave_its_value_at_risk_known():
    frame = closes(200)
    for first, symbol in enumerate(WEIGHTS):
        frame = without_price(frame, symbol, slice(first, 197, 5))
    assert Fund(frame).risk.var.value == approx(Fund(closes(200)).risk.var.value, rel=0.3)


def test_a_crash_in_a_few_missing_days_counts():
    frame = with_a_crash(194)
    frame = frame.drop(frame.index[191:195])
    book = book_of(returns_of(frame))
    # With no calendar, five days are taken to have three sessions.
    book.iloc[190] /= 3**0.5
    days = book.repeat(np.where(np.arange(len(book)) == 190, 3, 1))
    assert Fund(frame).risk.var.value == approx(value_at_risk(days))


def test_after_a_long_hole_the_value_at_risk_waits_for_enough_new_days():
    frame = closes(230)
    frame.iloc[205:] *= frame.iloc[179] / frame.iloc[204]
    frame = frame.drop(frame.index[180:205])
    fund = Fund(frame[:185])
    assert "lacks many of the recent days" in fund.risk.var.reason.describe()
    book = book_of(returns_of(frame))
    days = book.drop(book.index[179])[-198:]
    assert fund.feed(frame[185:]).risk.var.value == approx(value_at_risk(days))


def test_a_new_listing_is_judged_by_its_share_of_the_nav_in_a_hedged_book():
    frame = without_price(closes(200), "D", slice(None, 175))
    var = Fund(frame, {"A": 1.0, "SPY": -1.0, "D": 0.14}).risk.var
    assert var.reason == remarks.TooFewBars(24, 150, "m", ("D",))


@pytest.mark.parametrize("days_ago", [0, 1, 50])
def test_a_crash_that_is_left_out_gives_no_calm_value_at_risk_until_it_is_settled(days_ago):
    frame = closes(200)
    frame.iloc[199 - days_ago :, frame.columns.get_loc("A")] *= 0.45
    fund = Fund(frame)
    reason = fund.risk.var.reason
    assert (reason.symbol, reason.move) == ("A", approx(-0.55, abs=0.03))
    fund.engine.apply(Action("A", to_datetime(reason.time).date(), split=1))
    fund.engine.apply(Restate())
    assert fund.risk.var.value == approx(value_at_risk(book_of(returns_of(frame))))


def test_a_doubted_jump_of_a_small_holding_or_of_long_ago_is_only_noted():
    for weight, first in ((0.01, 198), (0.6, 60)):
        frame = closes(200)
        frame.iloc[first:, frame.columns.get_loc("D")] *= 0.45
        assert Fund(frame, WEIGHTS | {"D": weight}).risk.var.notes[0].symbols == ("D",)


@pytest.mark.parametrize(
    ("falling", "bad_print", "gap"),
    [
        (["A"], "A", slice(0)),
        (["SPY", *WEIGHTS], "SPY", slice(0)),
        (["A"], "SPY", slice(191, 196)),
        (["A"], None, slice(184, 196)),
    ],
)
def test_a_crash_beside_a_bad_print_or_in_a_long_halt_gives_no_calm_value(falling, bad_print, gap):
    frame = closes(208)
    frame.loc[frame.index[196:], falling] *= 0.8
    if bad_print:
        frame.loc[frame.index[195], bad_print] *= 10
    var = Fund(without_price(frame, "A", gap), {"A": 1.0}).risk.var
    assert var.reason.move == approx(-0.2, abs=0.08)


def test_a_crash_in_a_long_hole_gives_no_calm_value():
    frame = closes(200)
    frame.iloc[190:] *= 0.85 * frame.iloc[173] / frame.iloc[190]
    frame = frame.drop(frame.index[174:190])
    assert Fund(frame).risk.var.reason == remarks.NoRecentDays("m", ("SPY",))
