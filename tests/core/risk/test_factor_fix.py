"""The trades that end a breach of a limit on a loading."""

from dataclasses import replace

import pytest
from pytest import approx

from monitor.core.base.limits import Limit
from monitor.core.base.specs import Asset
from monitor.core.base.terms import Terms
from monitor.core.base.units import HOUR
from monitor.core.books.hedge_remarks import NoFactorFix, Unfit
from monitor.store.codec import dump_engine, load_engine
from tests.core.risk.desk import FRAME, MODEL, SHARES, Desk, quantities

LONG = SHARES | {"QQQ": 150_000}
SHORT = SHARES | {"QQQ": -60_000}


def limited(shares, book=None, assets=None, **bounds):
    limits = {"growth": Limit("factor:QQQ", **{"for_duration": 0, **bounds})}
    return Desk(shares=shares, book=book, limits=limits, band=None, assets=assets or {})


@pytest.mark.parametrize(
    ("shares", "bounds", "aim"),
    [
        (LONG, {"min": -0.1, "max": 0.1}, 0.0784),
        (SHORT, {"min": -0.1, "max": 0.1}, -0.0784),
        (LONG, {"max": 0.1, "clear_margin": 0.05}, 0.03),
        (LONG, {"max": 0}, -0.02),
        (SHORT, {"min": 0}, 0.02),
        (SHORT, {"min": 0.5}, 0.612),
    ],
)
def test_its_fills_clear_the_breach_and_leave_the_beta_and_other_loadings(shares, bounds, aim):
    desk = limited(shares, **bounds)
    before = desk.report
    other = desk.engine.study("p").risk.loadings["TLT"].value
    assert before.limit("growth").state == "firing"
    fix = before.limit("growth").fix
    assert list(quantities(fix)) == ["QQQ", "SPY"]
    assert fix.reaches
    assert load_engine(dump_engine(desk.engine)).view().portfolios == (before,)

    after = desk.follow(fix)
    assert (after.limit("growth").state, after.limit("growth").fix) == ("ok", None)
    assert after.limit("growth").value == approx(aim, abs=1e-4)
    assert abs(after.beta - before.beta) <= FRAME["SPY"].iloc[-1] / 2 / before.nav
    assert desk.engine.study("p").risk.loadings["TLT"].value == approx(other)


def test_there_is_one_while_the_limit_is_pending_and_none_inside_it():
    status = limited(LONG, max=0.1, for_duration=10**15).report.limit("growth")
    assert status.state == "pending"
    assert status.fix.trades
    assert limited(LONG, max=5).report.limit("growth").fix is None


def test_a_small_book_trades_a_whole_share_if_that_clears_the_breach():
    small = {"shares": {"QQQ": 3}, "book": {}}
    desk = limited(max=0.99, **small)
    assert quantities(desk.report.limit("growth").fix)["QQQ"] == -1
    assert not limited(min=0.9, max=0.95, **small).report.limit("growth").fix.reaches


def test_a_factor_that_comes_only_as_closes_is_sized_at_its_last():
    limits = {"late": Limit("factor:LATE", min=1)}
    desk = Desk(model=replace(MODEL, factors=("LATE",), stale_after=HOUR), limits=limits)
    trade = desk.report.limit("late").fix.trades[0]
    assert trade.amount == approx(trade.quantity * FRAME["LATE"].iloc[-2])


def test_a_fund_that_cannot_be_traded_is_named():
    report = limited(SHARES, assets={"QQQ": Asset(terms=Terms("future"))}, min=3).report
    assert report.limit("growth").fix is None
    assert report.notes == (NoFactorFix("QQQ", "QQQ", Unfit.NO_TERMS),)
