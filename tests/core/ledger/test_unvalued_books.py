"""What is said of a book that cannot be valued, or that is forgotten."""

from dataclasses import replace

import pytest

from monitor.core.base.events import Book, Positions
from tests.core.ledger.trader import Trader, fill, time_of


def test_a_report_names_its_book_while_the_benchmark_has_no_price():
    trader = Trader(days=0)
    assert trader.report.book is None
    trader.state({"A": 100}, day=2).trade(fill("1", "A", 1, 50, day=3))
    assert trader.report.book.fills == 1


def test_a_report_names_its_book_once_the_benchmark_is_silent():
    trader = Trader().state({"A": 100}, day=2)
    book = trader.report.book
    assert trader.go_to(12, SPY=None).report.reason
    assert trader.report.book == book
    assert trader.report.as_unknown(trader.report.reason).book == book


@pytest.mark.parametrize("becomes_a_roll_up", [False, True])
def test_a_note_says_that_a_reload_forgets_fills_which_may_be_sent_again(becomes_a_roll_up):
    bought = fill("1", "A", 100, 50, day=3)
    trader = Trader().state({"A": 100}, day=2).trade(bought)
    spec = trader.engine.spec
    others = {"q": spec.portfolios["p"]}
    if becomes_a_roll_up:
        others["p"] = replace(others["q"], includes=("q",))
    notes = trader.engine.configure(replace(spec, portfolios=others))
    assert any("the fills of p are forgotten" in note for note in notes)

    assert trader.engine.configure(spec) == ["portfolio q is gone from the configuration"]
    trader.apply(Positions("p", Book({"A": 100.0}, as_of=time_of(2))))
    assert trader.quantities["A"] == 100
    assert trader.trade(bought).quantities["A"] == 200
