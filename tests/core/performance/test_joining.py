"""A part that joins a roll-up is a flow, and the roll-up's P&L stays the sum of its parts'."""

from dataclasses import replace
from itertools import pairwise

import pytest
from pytest import approx

from monitor.core.base.events import Book, Fills, Positions
from monitor.core.base.specs import PortfolioSpec
from tests.core.harness import BAND
from tests.core.ledger.trader import Trader, fill, time_of


def include(trader, *parts):
    own = PortfolioSpec("m", BAND)
    portfolios = dict.fromkeys(parts, own) | {"all": replace(own, includes=parts)}
    trader.engine.configure(replace(trader.engine.spec, portfolios=portfolios))
    return trader.apply()


def statement(name, as_of=None, received=None):
    return Positions(name, Book({"A": 10.0}, cash=7.0, as_of=as_of), received=received)


def days_of(trader, name):
    tables = trader.engine.view().performance[0].days
    days = (day for table in tables for day in table.days() if day.portfolio == name)
    return {day.date.day - 1: day for day in days}


def assert_adds_up(trader, *parts):
    whole = days_of(trader, "all")
    assert list(whole) == list(range(4, trader.day))
    for before, day in pairwise(whole.values()):
        assert day.nav - before.nav == approx(day.pnl + day.flows)
    of_parts = [days_of(trader, part) for part in parts]
    for number in range(6, trader.day):
        assert whole[number].pnl == approx(sum(d[number].pnl for d in of_parts if number in d))


@pytest.fixture
def trader():
    """The part `q` is added after the close of day 5, and has no book yet."""
    trader = include(Trader(window=20), "p").state({"A": 100}, day=3).go_to(6)
    return include(trader, "p", "q")


@pytest.mark.parametrize("arrives_before", [6, 9])
@pytest.mark.parametrize(
    "book",
    [
        statement("q", as_of=time_of(3, 22)),
        statement("q", as_of=time_of(6, 0)),
        statement("q", as_of=time_of(6, 12)),
        statement("q", as_of=time_of(7, 22)),
        statement("q", received=time_of(6, 12)),
    ],
    ids=["past", "overnight", "in a bar", "days later", "undated"],
)
def test_joining_is_a_flow_whenever_the_first_book_is_dated_and_arrives(
    trader, book, arrives_before
):
    earlier = days_of(trader, "all")
    trader.go_to(arrives_before).apply(book).go_to(10)
    assert_adds_up(trader, "p", "q")
    days = days_of(trader, "all")
    assert [days[4], days[5]] == [earlier[4], earlier[5]]
    assert sum(day.flows for day in days.values()) == approx(512, abs=5)

    trader.trade(fill("1", "A", 5, 49, day=6, hour=1))
    trader.apply(Fills("q", (fill("2", "A", 3, 48, day=7, hour=23),), False, received=0))
    assert_adds_up(trader, "p", "q")


def test_a_roll_up_goes_on_when_its_first_parts_have_left(trader):
    trader.apply(statement("q", as_of=time_of(6, 12))).go_to(8)
    include(trader, "q", "r").apply(statement("r", as_of=time_of(8, 12))).go_to(10)
    days = days_of(trader, "all")
    assert [days[8].pnl, days[9].pnl] == [-10, 20]
    assert days[8].flows == approx(507 - 15_100)


def test_a_roll_up_gets_the_dividend_of_a_part_that_has_just_joined(trader):
    trader.declare("A", 7, dividend=1.0).apply(statement("q", as_of=time_of(6, 12)))
    assert_adds_up(trader.go_to(9), "p", "q")


def test_the_holdings_from_before_a_part_joined_are_those_of_the_others(trader):
    trader.apply(statement("q", as_of=time_of(6, 12))).go_to(8)
    found = [trader.engine.holdings_at("all", time_of(day, 6)) for day in (2, 5, 6, 7)]
    parts = [each and {row["portfolio"] for row in each.rows} for each in found]
    assert parts == [None, {"p"}, {"p"}, {"p", "q"}]
