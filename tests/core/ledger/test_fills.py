"""What a fill does to a book, and which fills count."""

from dataclasses import replace

import pytest
from pytest import approx

from monitor.core.base.events import Book, Fill, Positions
from monitor.core.base.specs import Asset
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, NEVER
from monitor.core.books.remarks import FillMismatch, FillsAssumed, FillsNeedNav, OlderFileLeftOut
from tests.core.harness import model, ticks
from tests.core.ledger.trader import Trader, fill, time_of

BUY = fill("1", "A", 10, 50, day=3, fee=2.0)
MORE = replace(BUY, quantity=30.0)


@pytest.fixture
def trader():
    return Trader().state({"A": 100}, day=2)


def test_a_fill_moves_the_quantity_and_the_cash_at_once(trader):
    assert trader.trade(BUY).quantities == {"A": 110, "cash": 10_000 - 502}
    assert (trader.report.book.fills, trader.report.book.source) == (1, "broker")


def test_a_repeated_original_never_undoes_its_correction_or_its_cancel(trader):
    assert trader.trade(BUY, MORE, BUY).quantities["A"] == 130
    assert trader.output.fill_outcomes == {"new": 1, "corrected": 1, "repeated": 1}
    trader.trade(Fill("1", "", 0.0, 0.0, NEVER))
    assert trader.output.fills[0].fill == replace(MORE, quantity=0.0)
    assert trader.trade(MORE, BUY).quantities == {"A": 100, "cash": 10_000}


def test_a_cancel_that_gives_only_an_unknown_id_is_refused(trader):
    assert trader.trade(Fill("typo", "", 0.0, 0.0, NEVER)).output.refused == {"bad_fill": 1}


def test_a_file_can_be_edited_back_but_does_not_undo_a_live_correction(trader):
    trader.trade(BUY, from_file=True).trade(MORE, from_file=True)
    assert trader.trade(BUY, from_file=True).quantities["A"] == 110
    assert trader.trade(BUY, MORE, BUY, from_file=True).quantities["A"] == 130
    trader.trade(replace(BUY, quantity=70.0))
    assert trader.trade(BUY, MORE, from_file=True).quantities["A"] == 170


def test_a_position_that_is_closed_in_fractions_leaves_no_line():
    trader = Trader().state({"A": 0.3}, day=2)
    trader.trade(fill("1", "A", -0.1, 50, day=3), fill("2", "A", -0.2, 50, day=3))
    assert trader.quantities.keys() == {"cash"}


def test_fills_follow_a_split_and_a_rename_that_are_declared_later(trader):
    trader.trade(BUY).go_to(5, A=25.0).trade(fill("2", "A", 5, 25, day=4))
    trader.go_to(7, A=None, NEW=25.0).trade(fill("3", "NEW", 1, 25, day=6))
    trader.declare("A", 4, split=2).declare("A", 5, rename="NEW")
    assert trader.quantities == {"A": 226, "cash": 10_000 - 502 - 150}
    assert trader.report.nav == 226 * 25 + 10_000 - 652


def test_a_fill_finds_its_holding_under_another_spelling():
    trader = Trader().go_to(8, **{"BRK.B": 400.0}).state({"BRK/B": 5}, day=6)
    assert trader.trade(fill("1", "BRK-B", 1, 400, day=7)).quantities == {"BRK/B": 6, "cash": 9600}


def test_a_future_that_a_statement_has_closed_is_still_a_future():
    trader = Trader(assets={}).state({"ES": 1}, day=1, terms={"ES": Terms("future", 50)})
    trader.state({"A": 1}, day=2, cash=20_000.0).trade(fill("1", "ES", 2, 1000, day=3))
    assert trader.quantities["cash"] == 20_000
    assert trader.report.nav == 20_000 + 51 + 2 * 50 * 10


def test_a_closed_future_keeps_its_gain_and_needs_no_price(trader):
    trader.trade(fill("1", "ES", 1, 1000, day=3), fill("2", "ES", -1, 1020, day=3, hour=13))
    report = trader.go_to(12, ES=None).report
    assert (report.nav, report.notes) == (5100 + 10_000 + 1000, ())


@pytest.mark.parametrize(("price", "terms"), [(200, None), (2, Terms(currency="GBP"))])
def test_a_fill_in_pence_or_in_pounds_is_paid_from_the_same_pounds(price, terms):
    assets = {"L": Asset(terms=Terms(currency="GBX"))}
    trader = Trader(0, {"currency": "USD"}, assets=assets).go_to(4, L=200.0, GBPUSD=1.5)
    trader.state({}, day=2, cash_by_currency={"GBP": 100.0})
    trader.trade(fill("1", "L", 10, price, day=3, terms=terms))
    assert trader.quantities == approx({"L": 10, "GBP cash": 80, "USD cash": 10_000})
    assert trader.report.nav == approx(10_150)


def test_a_price_in_the_wrong_unit_makes_the_beta_unknown_until_it_is_corrected(trader):
    sale = fill("1", "A", -100, 5000, day=3)
    assert isinstance(trader.trade(sale).report.reason, FillMismatch)
    assert trader.trade(replace(sale, price=50.0)).report.nav == 15_000


def test_a_price_that_has_really_grown_a_hundredfold_over_years_is_no_wrong_unit():
    trader = Trader().state({}, day=-4000).trade(fill("1", "A", 10, 0.5, day=-3000))
    assert trader.report.reason is None
    assert trader.trade(BUY).report.reason is None


def test_an_option_without_quotes_takes_its_volatility_from_its_last_fill(trader):
    put = "SPY240315P00100000"
    trader.trade(fill("1", put, 2, 3.5, day=3, hour=21))
    assert (trader.report.nav, trader.report.notes) == (approx(15_100), ())
    assert trader.quantities["cash"] == 10_000 - 700


def test_a_book_of_weights_takes_fills_only_with_a_nav():
    weights = {"holdings": {"A": 1.0}, "day": 2, "cash": 0.0, "weighted": True}
    refusing = Trader().state(**weights).trade(BUY)
    assert (refusing.output.refused, refusing.report.reason) == ({"bad_fill": 1}, None)
    assert isinstance(Trader().trade(BUY).state(**weights).report.reason, FillsNeedNav)

    trader = Trader(portfolio={"nav": 10_100.0}).state(**weights)
    alone = trader.report.beta
    assert trader.trade(fill("1", "SPY", -100, 101, day=3)).report.beta == approx(alone - 1)


def test_a_book_without_a_time_says_which_fills_it_is_taken_to_include(trader):
    trader.trade(BUY)
    book = Book({"A": 101.0}, cash=10_000.0)
    trader.apply(Positions("p", book, configured=True, received=time_of(4)))
    assert trader.quantities["A"] == 101
    assert trader.report.notes == (FillsAssumed("p", 1, time_of(4)),)


def test_a_what_if_gives_what_its_fill_then_does(trader):
    study = trader.engine.study("p", {"ES": -1.0, "A": 20.0})
    trader.trade(fill("1", "ES", -1, 1010, day=3, hour=21), fill("2", "A", 20, 51, day=3, hour=21))
    assert study.holdings == trader.engine.view().holding_records("p")
    assert study.report.nav == study.before.nav


@pytest.mark.parametrize("is_cancelled", [False, True])
def test_a_correction_or_a_cancel_undoes_a_fills_terms(is_cancelled):
    trader = Trader().state({}, day=2).trade(replace(BUY, terms=Terms(multiplier=100)))
    if is_cancelled:
        trader.trade(replace(BUY, quantity=0.0), replace(BUY, id="2"))
    else:
        trader.trade(BUY)
    assert trader.report.nav == 10_008


def test_a_fill_has_the_terms_of_the_last_statement_before_it_in_any_order():
    trader = Trader(assets={}).state({}, day=2, cash=1.0).trade(fill("1", "ES", 1, 1000, day=3))
    for day, multiplier in ((1, 50), (0, 5)):
        trader.state({"ES": 1}, day, terms={"ES": Terms("future", multiplier)})
    assert trader.report.nav == 1 + 50 * 10


def test_of_fills_with_other_terms_the_last_counts_and_a_delta_makes_no_lot_of_its_own(trader):
    option = Terms("option", underlying="NONE", delta=0.1)
    fills = [fill(str(n), "X", 1, 2, day=3, hour=n, terms=option) for n in range(3)]
    fills += [
        fill(str(n), "X", 1, 2, day=3, hour=n, terms=replace(option, underlying="A", delta=n / 10))
        for n in (4, 5)
    ]
    [row] = [row for row in trader.trade(*fills).engine.view().holding_records("p") if row["delta"]]
    assert (row["beta_from"], row["delta"]) == ("A", 0.5)
    assert len(trader.engine.facts().books.portfolios["p"].baseline.books["p"].lots) <= 2


def test_a_past_book_keeps_the_column_of_an_underlying_that_has_been_replaced():
    trader = Trader(window=20, forget_after=2 * DAY)
    for day, underlying in ((3, "NONE"), (5, "A")):
        terms = {"X": Terms("option", underlying=underlying, price=2.0, delta=0.5)}
        trader.state({"X": 1}, day, terms=terms).go_to(day + 2)
    trader.go_to(12).trade(fill("1", "A", 1, 49, day=4))
    rows = trader.engine.holdings_at("p", time_of(4, 23)).rows
    assert {"A", "X"} <= {row["symbol"] for row in rows}
    assert trader.days[4].pnl is None


def test_another_calendar_moves_a_fill_of_a_day_with_the_statement_of_that_day():
    trader = Trader().trade(fill("1", "A", 10, 50, day=2, hour=10, is_dated_by_day=True))
    spec = trader.state({"A": 10}, day=2, hour=10, is_dated_by_day=True).engine.spec
    trader.engine.configure(replace(spec, models={"m": model("1d", "XNYS")}))
    assert trader.apply().engine.holdings_at("p", time_of(3)).rows[0]["quantity"] == 10


def test_a_wrong_unit_is_judged_by_the_present_price_with_or_without_a_restart(trader):
    trader.trade(BUY).engine.view()
    for day, price, reason in ((4, 0.5, FillMismatch), (5, 50.0, type(None))):
        trader.engine.apply(ticks(("SPY", time_of(day), 100.0 + day), ("A", time_of(day), price)))
        trader.engine.close("m")
        assert isinstance(trader.report.reason, reason)


def test_a_file_with_a_wrong_year_loses_no_history_and_says_so():
    trader = Trader().go_to(10)

    def write(day, quantity):
        book = Book({"A": quantity}, as_of=time_of(day, 22))
        return trader.apply(Positions("p", book, configured=True))

    for day in (4, 6, 8):
        write(day, float(day))
    before = dict(trader.days)
    assert write(9 - 365, 9.0).report.has_note(OlderFileLeftOut)
    assert (trader.quantities["A"], trader.days) == (8, before)
    assert not write(8, 8.0).report.notes
    assert (write(9, 9.0).quantities["A"], trader.days[8]) == (9, before[8])
