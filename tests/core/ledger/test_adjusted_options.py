"""After a split, fills name an option by its adjusted strike."""

import pytest
from pytest import approx

from monitor.core.base.terms import Terms
from monitor.core.books.split_notes import OptionsUnmatched
from tests.core.ledger.trader import Trader, fill

OLD = "A240621P00050000"
NEW = "A240621P00012500"


def after_a_split(holdings, *fills, is_declared=True):
    terms = {symbol: Terms(price=4.0) for symbol in holdings}
    trader = Trader(window=20).state(holdings, day=3, terms=terms).go_to(6).trade(*fills)
    if is_declared:
        trader.declare("A", 6, split=4)
    return trader.go_to(9, A=12.5)


@pytest.mark.parametrize("sold", [40, 10, -8])
@pytest.mark.parametrize("terms", [None, Terms("option", strike=12.5)])
def test_a_fill_of_the_adjusted_contract_counts_as_one_of_the_old(sold, terms):
    adjusted = after_a_split({OLD: 10}).trade(fill("1", NEW, -sold, 1.1, day=7, terms=terms))
    old = after_a_split({OLD: 10}).trade(fill("1", OLD, -sold / 4, 4.4, day=7))
    assert adjusted.quantities == approx(old.quantities)
    assert adjusted.report.nav == approx(old.report.nav)
    for number, day in old.days.items():
        assert adjusted.days[number].pnl == approx(day.pnl)


def test_an_option_that_a_fill_bought_is_closed_once_the_split_is_declared():
    trader = after_a_split({}, fill("1", OLD, 10, 4, day=4), is_declared=False)
    trader.trade(fill("2", NEW, -40, 1.1, day=7)).declare("A", 6, split=4)
    assert trader.quantities == approx({"cash": 10_400})


def test_a_strike_means_another_contract_on_each_side_of_the_split():
    trader = after_a_split({OLD: 10}, fill("1", NEW, 3, 0.1, day=4))
    assert trader.trade(fill("2", NEW, -40, 1.1, day=7)).quantities == approx(
        {NEW: 3, "cash": 14_370}
    )


def test_an_option_that_was_closed_before_the_split_takes_no_fills():
    trader = after_a_split({OLD: 10}, fill("1", OLD, -10, 4, day=4))
    assert trader.trade(fill("2", NEW, 4, 1, day=7)).quantities[NEW] == 4


@pytest.mark.parametrize("split", [1.5, 0.5])
@pytest.mark.parametrize("symbol", [OLD, "A240621P00033330"])
def test_a_fill_after_another_kind_of_split_has_a_note_until_a_statement(split, symbol):
    terms = {OLD: Terms(price=4.0)}
    trader = Trader(window=20).state({OLD: 10}, day=3, terms=terms).go_to(6)
    trader.trade(fill("1", OLD, 2, 4, day=4)).declare("A", 6, split=split).go_to(9, A=50 / split)
    note = OptionsUnmatched((OLD,))
    assert note not in trader.report.notes
    assert note in trader.trade(fill("2", symbol, -5, 3, day=7)).report.notes
    assert note not in trader.state({OLD: 7}, day=8).report.notes
