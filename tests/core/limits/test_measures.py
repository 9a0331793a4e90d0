"""Each measure, against arithmetic by hand. A has a beta of 2, and B one of 0.5."""

from dataclasses import replace

import pytest
from pytest import approx

from monitor.core.base.events import Book, Positions
from monitor.core.base.limits import Limit
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.terms import Terms
from monitor.core.limits.measures import MEASURES
from tests.core.harness import B, Run, model, prices
from tests.core.limits.desk import ASSETS, Desk

EVERY_MEASURE = {name: Limit(name, max=1e9) for name in MEASURES if name != "var"}


def values(report):
    return {each.name: each.value for each in report.limits}


def test_a_long_and_short_book():
    desk = Desk(limits=EVERY_MEASURE).hold({"A": 30, "B": -20}, cash=1000)
    expected = {"beta": 2.5, "dollar_beta": 5000, "down": 2.5, "gross": 2.5, "net": 0.5}
    assert {name: values(desk.report)[name] for name in expected} == approx(expected)
    assert values(desk.report)["share"] == approx(6 / 7)
    assert (desk.report.gross, desk.report.net) == approx((2.5, 0.5))


def test_without_a_target_there_is_no_drift_and_no_hedge():
    report = Desk().hold({"A": 10}).report
    assert (report.beta, report.state, report.limits) == (2, "ok", ())
    assert (report.target, report.drift, report.hedge_notional) == (None, None, None)
    assert not report.is_unwatched


@pytest.mark.parametrize("cash", [0, 1000])
def test_a_sleeve_with_no_positive_nav_shows_and_limits_its_dollar_beta(cash):
    limit = Limit("dollar_beta", min=-1500, for_duration=0)
    desk = Desk(limits={"size": limit}).hold({"A": -10}, cash=cash)
    report = desk.report
    assert (report.beta, report.gross, report.dollar_beta) == (None, None, -2000)
    assert report.beta_weighted_delta == -20
    assert desk.states == {"size": "firing"}
    assert not report.is_unwatched


def test_each_unknown_measure_has_its_own_reason():
    report = Desk(limits=EVERY_MEASURE).hold({"A": 1}, weighted=True).report
    [unknown] = [each for each in report.limits if each.value is None]
    assert (unknown.name, unknown.state) == ("dollar_beta", "unknown")
    assert "`nav`" in unknown.reason.describe()
    assert report.is_unwatched
    assert Desk(nav=500.0).hold({"A": 1}, weighted=True).report.dollar_beta == 1000


def test_exposures_are_limited_before_there_is_any_beta():
    desk = Desk(limits=EVERY_MEASURE).bar(NEW=50).hold({"NEW": 40}, cash=-1000)
    known = {name: value for name, value in values(desk.report).items() if value is not None}
    assert known == {"gross": 2, "net": 2}


def test_exposures_at_stale_prices_are_unknown():
    desk = Desk(limits=EVERY_MEASURE).bars(SPY=100, NEW=50).hold({"NEW": 40})
    desk.bars(SPY=[100] * 12)
    assert (desk.report.gross, desk.report.net) == (None, None)
    assert "NEW" in desk.report.limit("gross").reason.describe()


def test_down_beta_is_that_of_the_falling_bars():
    stock = [3 * each if each < 0 else each for each in B]
    run = Run(portfolio={"band": None, "limits": EVERY_MEASURE})
    run.bars(SPY=prices(B), X=prices(stock)).hold({"X": 0.5}, weighted=True)
    assert values(run.report)["down"] == approx(1.5)


def test_a_roll_up_nets_the_same_holding_of_its_parts():
    desk = Desk()
    part = PortfolioSpec("m", None)
    firm = PortfolioSpec("m", None, limits=EVERY_MEASURE, includes=("long", "short"))
    portfolios = {"firm": firm, "long": part, "short": part}
    desk.engine.configure(Spec({"m": model()}, portfolios, ASSETS))
    desk.engine.apply(Positions("long", Book({"A": 30, "B": 40})))
    desk.engine.apply(Positions("short", Book({"A": -25})))
    assert values(desk.report)["gross"] == approx(1)
    assert values(desk.report)["share"] == approx(2 / 3)


@pytest.mark.parametrize(("quantity", "gross", "share"), [(-25, 1, 2 / 3), (10, 1, 0.8)])
def test_a_roll_up_nets_one_holding_under_two_names(quantity, gross, share):
    desk = Desk()
    part = PortfolioSpec("m", None)
    firm = PortfolioSpec("m", None, limits=EVERY_MEASURE, includes=("one", "other"))
    portfolios = {"firm": firm, "one": part, "other": part}
    desk.engine.configure(Spec({"m": model()}, portfolios, ASSETS, aliases={"ALIAS": "A"}))
    desk.engine.apply(Positions("one", Book({"A": 30, "B": 40})))
    desk.engine.apply(Positions("other", Book({"ALIAS": quantity})))
    assert values(desk.report)["gross"] == approx(gross)
    assert values(desk.report)["share"] == approx(share)
    assert desk.report.contributors[0].share == approx(share)


@pytest.mark.parametrize("includes", [("us", "canada"), ("canada", "us")])
def test_two_securities_with_one_ticker_are_not_netted(includes):
    desk = Desk()
    part = PortfolioSpec("m", None, currency="USD")
    portfolios = {"firm": replace(part, includes=includes), "us": part, "canada": part}
    desk.engine.configure(Spec({"m": model()}, portfolios))
    desk.bar(**{"T": 100, "T.TO": 100, "USDCAD": 1})
    in_toronto = {"T": Terms(currency="CAD", exchange="TSE")}
    desk.engine.apply(Positions("us", Book({"T": 10}, cash=1000)))
    desk.engine.apply(Positions("canada", Book({"T": -10}, cash=1000, terms=in_toronto)))
    assert desk.report.gross == approx(1)
