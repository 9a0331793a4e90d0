"""A ledger stays bounded, and what it forgets changes no present figure."""

from dataclasses import replace

import pytest
from pytest import approx

from monitor.core.base.events import Fill
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, NEVER
from monitor.core.books.remarks import FillsForgotten, GainInDoubt
from monitor.core.ledger import ledgers
from tests.core.harness import model
from tests.core.ledger.trader import Trader, fill, time_of


def trade_daily(trader, until):
    """Four fills a day, in a stock and in a future."""
    for day in range(trader.day, until):
        pairs = [(symbol, hour) for symbol in ("A", "ES") for hour in (10, 14)]
        fills = [
            fill(
                f"{day} {s} {hour}",
                s,
                1 if s == "A" else hour - 12,
                50 if s == "A" else 1000 + hour,
                day,
                hour,
            )
            for s, hour in pairs
        ]
        trader.trade(*fills).go_to(day + 1)
    return trader


@pytest.fixture(scope="module")
def unbounded():
    return trade_daily(Trader().state({"A": 100}, day=2), until=40)


def test_without_either_setting_every_fill_since_the_statement_stays(unbounded):
    assert len(unbounded.ledger.fills.fills) == 4 * 36


@pytest.mark.parametrize(("setting", "lots"), [("thin_after", 2 * 23), ("retention", 2)])
def test_old_fills_are_netted_and_the_book_stays_the_same(unbounded, setting, lots):
    trader = trade_daily(Trader(**{setting: 3 * DAY}).state({"A": 100}, day=2), until=40)
    assert len(trader.ledger.fills.netted) == lots
    assert len(trader.ledger.fills.fills) == 4 * 13  # Those of the stored bars.
    assert trader.quantities == unbounded.quantities
    assert trader.days == unbounded.days
    assert trader.engine.holdings_at("p", time_of(10, 12)) is None

    # A netted fill cannot be told from a new one, so it must not count again.
    trader.trade(fill("4 A 10", "A", 1, 50, 4, 10))
    assert (trader.quantities, trader.output.refused) == (unbounded.quantities, {"old_fill": 1})


def test_a_late_statement_or_split_finds_its_place_between_days_that_are_netted():
    trader = trade_daily(Trader(thin_after=3 * DAY).state({"A": 100}, day=2), until=40)
    assert trader.declare("A", 10, split=2).quantities["A"] == 2 * (100 + 2 * 6) + 2 * 30
    assert trader.state({"A": 7}, day=19, hour=10, is_dated_by_day=True).quantities["A"] == 47
    assert isinstance(trader.state({"A": 7}, day=21, hour=12).report.reason, FillsForgotten)


def test_a_later_statement_lets_the_earlier_facts_go():
    trader = (
        trade_daily(Trader().state({"A": 100}, day=2), until=8).state({"A": 5}, day=8).go_to(30)
    )
    assert (len(trader.ledger.statements.statements), trader.ledger.fills.fills) == (1, [])
    before = trader.quantities
    assert trader.trade(fill("4 A 10", "A", 1, 50, 4, 10)).quantities == before
    assert trader.output.fill_outcomes == {"superseded": 1}


def test_very_many_statements_with_the_same_cash_lose_no_gain_of_a_future():
    trader = Trader().state({"ES": 1}, day=3)
    gain = 0
    for day in range(4, 30):
        trader.go_to(day + 1, ES=1000.0 + day)
        gain += 50 * (1 if day > 4 else -6)
        for minute in range(8):  # They end with the one contract that they began with.
            trader.state({"ES": 2 - minute % 2}, day, hour=21 + minute / 60)
    trader.go_to(31, ES=1029.0)
    statements = trader.ledger.statements.statements
    assert len(statements) < 16 + 16
    assert max(len(each.futures["ES"].at_market) for each in statements[-17:] if each.futures) < 100
    assert trader.report.nav == approx(10_000 + gain)
    assert trader.engine.holdings_at("p", time_of(25, 21.01)) is None


@pytest.mark.parametrize("late", ["fill", "statement"])
def test_a_late_fact_among_dropped_statements_puts_the_gain_of_a_future_in_doubt(late):
    trader = Trader().state({"ES": 1}, day=3).go_to(5)
    for minute in range(1, 21):
        trader.state({"ES": 1 + minute}, day=5, hour=10 + minute / 60)
    note = GainInDoubt("p", ("ES",))
    assert note not in trader.trade(fill("1", "ES", 1, 990, day=5, hour=10.3)).report.notes
    repeated = trader.state({"ES": 2}, day=5, hour=10 + 1 / 60)
    assert note not in repeated.report.notes

    if late == "fill":
        trader.trade(fill("2", "ES", 1, 990, day=5, hour=10))
    else:
        trader.state({"ES": 1}, day=4, cash=9_000.0)
    assert note in trader.report.notes
    assert note in trader.state({"ES": 2}, day=5, hour=11).go_to(30).report.notes
    trader.state({"ES": 2}, day=29, terms={"ES": Terms(price=1000.0)})
    assert note not in trader.report.notes


def test_a_late_fill_puts_no_gain_in_doubt_if_it_is_before_every_statement():
    trader = Trader().state({"ES": 1}, day=3).go_to(5)
    for minute in range(1, 21):
        trader.state({"ES": 1 + minute}, day=5, hour=10 + minute / 60)
    assert trader.trade(fill("early", "ES", 1, 990, day=1)).report.notes == ()
    # A stock's fill may explain the cash of a dropped statement.
    stock = fill("stock", "A", 1, 50, day=5, hour=10)
    assert trader.trade(stock).report.notes == (GainInDoubt("p", ("ES",)),)


def with_a_carried_gain():
    """Only the second statement is still kept, and it has left the cash alone."""
    trader = Trader().state({"ES": 1}, day=3).go_to(5).state({"ES": 2}, day=5).go_to(30)
    assert len(trader.ledger.statements.statements) == 1
    return trader


def test_a_late_fill_before_the_oldest_statement_puts_a_carried_gain_in_doubt():
    trader = with_a_carried_gain().trade(fill("1", "ES", 1, 900, day=4))
    assert trader.report.notes == (GainInDoubt("p", ("ES",)),)


@pytest.mark.parametrize("contracts", [2, 3])
def test_a_correction_keeps_the_gain_that_came_from_dropped_statements(contracts):
    def stated_twice(holdings):
        trader = Trader().state({"ES": 1}, day=2).go_to(5).state(holdings, day=5)
        return trader.go_to(30, ES=1100.0)

    corrected = {"ES": contracts, "A": 1}
    late = stated_twice({"ES": 2}).state(corrected, day=5)
    on_time = stated_twice(corrected)
    assert late.report.nav == approx(on_time.report.nav)


def test_a_correction_keeps_no_price_of_the_statement_that_it_replaces():
    trader = Trader().state({"ES": 1}, day=2, cash=5_000.0).go_to(5)
    trader.state({"ES": 2}, day=5, terms={"ES": Terms(price=900.0)}).go_to(30)
    assert trader.state({}, day=5).report.nav == 10_000


@pytest.mark.parametrize("holdings", [{"ES": 1}, {"A": 1}])
def test_a_correction_after_a_dropped_statement_carries_nothing_from_the_one_before(holdings):
    trader = Trader().state({"ES": 1}, day=3, terms={"ES": Terms(price=900.0)}).go_to(6)
    trader.state({"ES": 1}, day=5, hour=10, cash=9_000.0).state(holdings, day=5, hour=11)
    for minute in range(15):
        trader.state(holdings | {"A": 2 + minute}, day=5, hour=12 + minute / 60)
    assert len(trader.ledger.statements.statements) == 17
    nav = trader.report.nav
    assert trader.state(holdings | {"A": 3}, day=5, hour=11).report.nav == nav


def test_a_correction_leaves_no_line_for_a_future_that_it_takes_out_and_that_gained_nothing():
    trader = Trader().state({"A": 1}, day=2).go_to(6).state({"A": 1, "ES": 1}, day=5).go_to(30)
    assert "ES" not in trader.state({"A": 1}, day=5).quantities


PRICED = {"terms": {"ES": Terms(price=950.0)}}


@pytest.mark.parametrize(
    ("original", "holdings", "correction", "is_in_doubt"),
    [
        (PRICED, {"ES": 1}, {}, True),
        (PRICED, {}, {}, True),
        ({"cash": 1_000.0}, {"ES": 1}, {}, True),
        ({"cash": 1_000.0}, {"ES": 1}, PRICED, False),
        (PRICED, {"ES": 2}, PRICED, False),
        ({}, {"ES": 2}, {}, False),
    ],
)
def test_a_correction_that_needs_a_dropped_statement_puts_the_gain_in_doubt(
    original, holdings, correction, is_in_doubt
):
    trader = Trader().state({"ES": 1}, day=2).go_to(6).state({"ES": 1}, day=5, **original)
    trader.go_to(30).state(holdings, day=5, **correction)
    assert (GainInDoubt("p", ("ES",)) in trader.report.notes) == is_in_doubt


def test_past_statements_have_a_limit_on_their_holdings(monkeypatch):
    monkeypatch.setattr(ledgers, "_PAST_HOLDINGS", 6)
    trader = Trader(window=40)
    for day in range(3, 30):
        trader.go_to(day + 1).state({"A": day}, day)
    assert len(trader.ledger.statements.statements) == 16 + 3
    before = dict(trader.days)
    trader.declare("A", 6, dividend=1).declare("A", 20, dividend=1)
    assert {day for day in before if trader.days[day] != before[day]} == {20}


def test_a_cancel_that_may_be_of_a_netted_fill_is_refused():
    trader = trade_daily(Trader(retention=3 * DAY).state({}, day=2), until=20)
    trader.trade(Fill("4 A 10", "", 0.0, 0.0, NEVER), from_file=True)
    assert (trader.output.refused, trader.output.fills) == ({"old_fill": 1}, [])


def test_fills_that_were_all_cancelled_are_forgotten_too():
    trader = Trader(retention=3 * DAY).state({}, day=2).trade(fill("1", "A", 0, 50, day=3))
    assert trader.go_to(30).ledger.fills.fills == []


def test_bars_of_pnl_are_dropped_even_if_each_is_restated():
    trader = Trader()
    for day in range(3, 110):
        trader.go_to(day + 1).state({"A": day}, day)
    assert sum(map(len, trader.engine.facts().performance["m"].bars.tables)) < 13 + 65


def test_a_shard_shortens_a_ledger_that_it_only_follows():
    trader = Trader(portfolio={"is_evaluated": False})
    spec = trader.engine.spec
    roll_up = replace(spec.portfolios["p"], model="idle", includes=("p",), is_evaluated=True)
    models = spec.models | {"idle": model("1d", benchmark="NONE")}
    trader.engine.configure(
        replace(spec, models=models, portfolios=spec.portfolios | {"all": roll_up})
    )
    for day in range(3, 40):
        trader.go_to(day + 1).state({"A": day}, day)
    assert len(trader.ledger.statements.statements) < 16
