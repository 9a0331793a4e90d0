"""What the days say after other settings, a late book, or a book that is older than the prices."""

from dataclasses import replace

import pytest
from pytest import approx

from monitor.common.performance import performance_document
from monitor.core.base.events import Book, Positions
from monitor.core.base.specs import Asset, PortfolioSpec
from monitor.core.base.terms import Terms
from monitor.core.base.units import HOUR
from tests.core.harness import BAND, ticks
from tests.core.ledger.trader import Trader, fill, time_of

IN_DOLLARS = {"A": Asset(terms=Terms(currency="USD"))}


def days_noting(trader, words):
    return [
        number
        for number, day in sorted(trader.days.items())
        if any(words in note for note in day.doubts.describe())
    ]


def reload(trader, **settings):
    trader.engine.configure(replace(trader.engine.spec, **settings))
    return trader.apply()


def set_currency(trader, currency):
    return reload(trader, portfolios={"p": PortfolioSpec("m", BAND, currency=currency)})


def totals(trader):
    return performance_document("p", None, [day for _, day in sorted(trader.days.items())])


@pytest.fixture
def in_euros():
    """Days 4 and 5 are in dollars, and 6 to 8 in euros, each of which is worth two dollars."""
    trader = Trader(0, {"currency": "USD"}, assets=IN_DOLLARS).go_to(4, EURUSD=2.0)
    trader.state({"A": 100}, day=3, cash=0.0).go_to(5, EURUSD=2.0).go_to(6, EURUSD=2.0, A=52.0)
    return set_currency(trader, "EUR").go_to(9, EURUSD=2.0)


def test_another_currency_is_no_flow_and_the_totals_leave_out_the_days_before_it(in_euros):
    document = totals(in_euros)
    assert (document["pnl"], document["flows"]) == (-100, 0)
    assert [day["currency"] for day in document["days"]] == ["USD"] * 2 + ["EUR"] * 3
    assert (document["currency"], document["observations"]) == ("EUR", 5)
    assert "amounts in an earlier currency are left out" in document["notes"]


def test_a_late_fill_leaves_the_days_in_the_earlier_currency(in_euros):
    before = dict(in_euros.days)
    in_euros.trade(fill("1", "A", 100, 50, day=4))
    assert [in_euros.days[day] for day in (4, 5)] == [before[4], before[5]]
    assert (in_euros.days[7].pnl, in_euros.days[6].flows) == (100, 0)


def test_a_day_counts_only_its_bars_in_the_last_currency():
    trader = Trader(0, {"currency": "USD"}, grid=("1h", None), assets=IN_DOLLARS)
    trader.state({"A": 100}, day=0, hour=0, cash=0.0)
    for hour in range(6):
        if hour == 4:
            set_currency(trader, "EUR")
        prices = {"SPY": 100.0 + hour, "A": 50.0 + hour, "EURUSD": 2.0}
        time = time_of(0, hour) + HOUR // 2
        trader.engine.apply(ticks(*((name, time, price) for name, price in prices.items())))
        trader.engine.close("m")
    assert (trader.apply().days[0].pnl, trader.days[0].flows) == (100, 0)
    assert days_noting(trader, "earlier currency") == [0]
    assert trader.trade(fill("1", "A", 100, 50, day=0, hour=1.2)).days[0].pnl == 200


@pytest.mark.parametrize("hour", [0, 12])
def test_a_statement_that_changes_the_books_only_currency_is_no_flow(hour):
    assets = IN_DOLLARS | {"ES": Asset(terms=Terms(currency="EUR"))}
    trader = Trader(assets=assets).state({"A": 100}, day=3)
    trader.state({"ES": 1}, day=5, hour=hour).go_to(7)
    document = totals(trader)
    assert (document["currency"], document["flows"]) == ("EUR", 0)
    assert document["pnl"] == (0 if hour == 0 else -10)


@pytest.mark.parametrize(("stated_on", "noted"), [(-9, [1]), (0, []), (2, [])])
def test_the_first_day_says_if_the_book_is_older(stated_on, noted):
    trader = Trader().state({"A": 100}, day=stated_on).go_to(6)
    assert days_noting(trader, "book is older") == noted
    assert days_noting(trader.trade(fill("1", "A", 1, 50, day=1)), "book is older") == noted


def test_a_late_fill_marks_the_days_whose_beta_was_predicted_without_it():
    trader = Trader().state({"A": 100}, day=3).go_to(8)
    sale = fill("1", "A", -100, 50, day=5)
    assert days_noting(trader.trade(sale).go_to(10), "other holdings") == [6, 7]
    assert days_noting(trader.trade(replace(sale, quantity=0.0)), "other holdings") == [8, 9]


def test_facts_that_leave_the_holdings_alone_mark_no_day():
    bought = fill("1", "A", 10, 50, day=4)
    trader = Trader().state({"A": 100}, day=3).trade(bought).declare("A", 5, split=2.0)
    trader.go_to(5).go_to(8, A=25.0).trade(replace(bought, price=49.0, fee=3.0))
    trader.state({"A": 220}, day=5, cash=1.0).apply(ticks(("A", time_of(6, 20), 25.5)))
    assert days_noting(trader, "other holdings") == []


def test_another_spelling_of_a_holding_marks_no_day():
    prices = {"BRK.B": 50.0}
    trader = Trader(0).go_to(4, **prices).state({"BRK.B": 100}, day=3).go_to(9, **prices)
    assert not days_noting(trader.state({"BRK-B": 100}, day=5), "other holdings")


def test_a_repeated_split_marks_the_days_from_its_second_date_until_it_is_withdrawn():
    trader = Trader(window=20).state({"A": 10}, day=3)
    trader.declare("A", 8, split=2).declare("A", 9, split=2).go_to(8).go_to(12, A=25.0)
    assert days_noting(trader, "wrong quantity") == [9, 10, 11]
    assert days_noting(trader.declare("A", 9, split=1), "wrong quantity") == []


def test_a_corrected_multiplier_marks_the_days():
    trader = Trader().state({"ES": 2}, day=3).go_to(6)
    reload(trader, assets={"ES": Asset(terms=Terms("future", 5, underlying="SPY"))})
    assert days_noting(trader.go_to(7), "other holdings") == [4, 5]


def test_a_new_part_of_a_roll_up_is_a_flow_and_is_in_none_of_its_earlier_days():
    own = PortfolioSpec("m", BAND)
    trader = Trader()
    parts = {"p": own, "q": own}
    reload(trader, portfolios={**parts, "all": replace(own, includes=("p",))})
    trader.apply(Positions("q", Book({"A": 10.0}, cash=0.0, as_of=time_of(3, 22))))
    trader.state({"A": 100}, day=3).go_to(6)
    reload(trader, portfolios={**parts, "all": replace(own, includes=("p", "q"))})
    trader.go_to(8).trade(fill("1", "A", 1, 51, day=3, hour=23))

    days = [table.days()[-1] for table in trader.engine.view().performance[0].days[-4:]]
    assert [day.pnl for day in days] == [-100, 100, -111, 111]
    assert [day.flows for day in days] == approx([0, 0, 510, 0])
    restated = [each for each in trader.output.closing_holdings if each.portfolio == "all"]
    assert [each.date for each in restated] == [day.date for day in days[2:]]


def test_the_first_day_with_another_benchmark_says_that_earlier_ones_stay():
    trader = Trader().state({"A": 100}, day=3).go_to(6)
    reload(trader, models={"m": replace(trader.engine.spec.models["m"], benchmark="ES")})
    trader.go_to(9).trade(fill("1", "A", 1, 50, day=4))
    assert days_noting(trader, "settings changed") == [6]
