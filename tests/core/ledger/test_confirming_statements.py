"""A statement whose cash is what the fills have left takes in no gain of a future."""

import pytest
from pytest import approx

from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY
from tests.core.ledger.trader import Trader, fill

GAIN = 2 * 50 * (1100 - 1010)


def with_a_gain(**settings):
    return Trader(**settings).state({"ES": 2}, day=3).go_to(7, ES=1100.0, A=50.0)


@pytest.mark.parametrize(
    ("cash", "gain"), [(9_949.0, GAIN), (9_949.01, GAIN), (10_000.0, GAIN), (9_949.5, 0)]
)
def test_the_gain_stays_unless_more_than_the_fills_has_moved_the_cash(cash, gain):
    trader = with_a_gain().trade(fill("1", "A", 1, 50, day=4, fee=1.0))
    assert trader.state({"ES": 2, "A": 1}, day=5, cash=cash).report.nav == approx(cash + 50 + gain)


def test_a_late_or_corrected_fill_decides_whether_the_cash_was_left_alone():
    trader = with_a_gain().state({"ES": 2, "A": 1}, day=5, cash=9_950.0)
    assert trader.report.nav == approx(10_000)
    assert trader.trade(fill("1", "A", 1, 50, day=4)).report.nav == approx(10_000 + GAIN)
    assert trader.trade(fill("1", "A", 1, 49, day=4)).report.nav == approx(10_000)


def test_the_gain_outlasts_netted_fills_and_dropped_statements():
    trader = with_a_gain(retention=3 * DAY)
    trader.trade(fill("1", "A", 1, 50, day=4), fill("2", "A", 1, 50, day=5))
    assert trader.go_to(20, ES=1100.0, A=50.0).ledger.fills.netted
    trader.state({"ES": 2, "A": 2}, day=19, cash=9_900.0).go_to(40, ES=1100.0, A=50.0)
    assert len(trader.ledger.statements.statements) == 1
    assert trader.report.nav == approx(10_000 + GAIN)


def test_a_fill_in_pence_moves_the_pounds_however_a_statement_names_them():
    trader = with_a_gain(portfolio={"currency": "GBP"})
    trader.trade(fill("1", "A", 100, 50, day=4, terms=Terms(currency="GBX")))
    trader.state({"ES": 2}, day=5, cash=0.0, cash_by_currency={"GBP": 9_950.0})
    assert trader.report.nav == approx(9_950 + GAIN)
