"""A portfolio's fix, against the formulas written out in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from monitor.common.documents import portfolio_document
from monitor.core.base.contracts import is_coin
from monitor.core.base.events import Action, Book, Positions
from monitor.core.base.specs import Asset, Band, Future, Hedge, PortfolioSpec
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, HOUR, to_datetime
from monitor.core.books.hedge_remarks import LeftOutOfFix, NoJointHedge, TooLittleBeta, Unfit
from monitor.core.books.remarks import HedgeNeedsCurrency
from monitor.store.codec import dump_engine, load_engine
from tests.core.harness import model
from tests.core.risk.desk import FRAME, SHARES, TARGET, Desk, quantities
from tests.core.risk.market import Fund, closes, daily, returns_of, ticks_of

FUNDS = ("SPY", "QQQ", "TLT")
IN_DOLLARS = Asset(terms=Terms(currency="USD"))


def orthogonal(desk, funds, bars, half_life):
    """The book's beta, and the weighted returns of the book and of what SPY leaves of the funds."""
    returns = returns_of(desk.frame)[-bars:]
    prices = desk.frame.iloc[-1]
    weights = {name: shares * prices[name] / desk.report.nav for name, shares in SHARES.items()}
    roots = np.sqrt(0.5 ** (np.arange(len(returns))[::-1] / half_life))[:, None]
    book = sum(weight * returns[[name]].to_numpy() for name, weight in weights.items()) * roots
    market = returns[["SPY"]].to_numpy() * roots
    own = returns[list(funds)].to_numpy() * roots
    own -= market @ np.linalg.lstsq(market, own)[0]
    beta = sum(weight * desk[name]["rolling"] for name, weight in weights.items())
    return beta, book.ravel(), own


def in_shares(desk, weights):
    prices = desk.frame.iloc[-1]
    return {name: weight * desk.report.nav / prices[name] for name, weight in weights.items()}


def ridge_on_orthogonal_funds(desk, funds=FUNDS[1:], bars=79, half_life=120):
    beta, book, own = orthogonal(desk, funds, bars, half_life)
    products = own.T @ own
    slopes = np.linalg.solve(products + 0.3 * np.diag(np.diag(products)), own.T @ book)
    wanted = dict(zip(funds, -slopes, strict=True))
    beta += sum(weight * desk[name]["rolling"] for name, weight in wanted.items())
    return in_shares(desk, {"SPY": TARGET - beta, **wanted})


def assert_ends_the_advice(desk):
    fix = desk.report.fix
    assert fix.reaches
    after = desk.follow(fix)
    assert after.state == "ok"
    assert after.fix.trades == ()


def test_with_the_benchmark_the_joint_hedge_is_the_ridge_on_orthogonal_funds():
    desk = Desk(using=FUNDS)
    assert quantities(desk.report.fix) == approx(ridge_on_orthogonal_funds(desk), abs=1.5)
    assert desk.report.fix.beta == approx(TARGET, abs=1e-5)
    assert desk.report.notes == ()
    assert_ends_the_advice(desk)


def test_within_a_day_the_half_life_is_still_120_days():
    desk = Desk(FUNDS, frame=closes(45, step=12 * HOUR), model=model("12h", window=40, least=30))
    wanted = ridge_on_orthogonal_funds(desk, bars=40, half_life=240)
    assert quantities(desk.report.fix) == approx(wanted, abs=1.5)


def test_without_the_benchmark_it_is_the_least_penalised_variance_at_the_target():
    funds = ("QQQ", "TLT", "XLF")
    desk = Desk(funds)
    beta, book, own = orthogonal(desk, funds, 79, 120)
    betas = np.array([desk[name]["rolling"] for name in funds])
    # Every mix that reaches the target is one such mix, plus some that have no beta.
    start = betas * (TARGET - beta) / (betas @ betas)
    free = np.linalg.svd(betas[None])[2][1:].T
    design = np.vstack([own, np.diag(np.sqrt(0.3) * np.linalg.norm(own, axis=0))])
    left = np.append(book, np.zeros(3)) + design @ start
    best = start - free @ np.linalg.lstsq(design @ free, left)[0]
    wanted = in_shares(desk, dict(zip(funds, best, strict=True)))
    assert quantities(desk.report.fix) == approx(wanted, abs=2)
    assert_ends_the_advice(desk)


def test_what_is_already_held_of_the_funds_counts_towards_the_wanted_positions():
    held = {"QQQ": 7_000, "SPY": -900}
    cost = sum(shares * FRAME[name].iloc[-1] for name, shares in held.items())
    desk = Desk(using=FUNDS, shares=SHARES | held, book={"cash": 2e6 - cost})
    ends_at = {name: held.get(name, 0) + each for name, each in quantities(desk.report.fix).items()}
    assert ends_at == quantities(Desk(using=FUNDS).report.fix)


def test_by_default_it_is_the_hedge_in_whole_shares_and_without_a_target_there_is_none():
    desk = Desk()
    report = desk.report
    shares = round(report.hedge_shares)
    trade = {"symbol": "SPY", "quantity": shares, "amount": approx(shares * FRAME["SPY"].iloc[-1])}
    fix = {"trades": [trade], "beta": approx(TARGET, abs=1e-5), "reaches": True}
    assert portfolio_document(report)["fix"].items() >= fix.items()
    assert_ends_the_advice(desk)
    assert Desk(using=FUNDS, band=None).report.fix is None


def test_a_future_is_traded_in_whole_contracts_which_may_be_too_large():
    future = Future(50, symbol="ESZ3")
    desk = Desk(future=future)
    assert quantities(desk.report.fix) == {"ESZ3": round(desk.report.hedge_contracts)}
    assert_ends_the_advice(desk)
    small = Desk(shares={"A": 10}, book={}, future=future).report
    assert (small.fix.trades, small.fix.beta, small.fix.reaches) == ((), small.beta, False)
    # A contract without a symbol cannot be named in a trade.
    # With only a configured price, a fill of it would leave the beta unknown.
    for symbol in (None, "ESH4"):
        assert list(quantities(Desk(future=Future(50, 5000, symbol)).report.fix)) == ["SPY"]


@pytest.mark.parametrize("using", [["SH"], ["SH", "QQQ", "TLT"], ["NQZ3", "TLT", "SPY"]])
def test_inverse_funds_and_futures_can_be_used(using):
    desk = Desk(using, assets={"NQZ3": Asset(terms=Terms("future", 20))})
    assert list(quantities(desk.report.fix)) == using
    assert_ends_the_advice(desk)


@pytest.mark.parametrize("using", [(), FUNDS])
def test_a_fund_in_another_currency_is_sized_as_its_fill_would_count(using):
    assets = dict.fromkeys((*FUNDS, "A"), IN_DOLLARS)
    desk = Desk(using, assets=assets, currency="EUR")
    trade = desk.report.fix.trades[0]
    assert trade.amount == approx(trade.quantity * FRAME[["SPY", "USDEUR=X"]].iloc[-1].prod())
    assert_ends_the_advice(desk)


def test_shares_make_up_for_the_rounding_of_a_large_contract():
    desk = Desk(["ESZ3", "QQQ", "TLT"], assets={"ESZ3": Asset(terms=Terms("future", 2500))})
    assert desk.report.fix.beta == approx(TARGET, abs=1e-4)
    assert_ends_the_advice(desk)


def test_a_fund_with_little_beta_does_not_make_up_for_a_contract():
    def bonds(multiplier):
        desk = Desk(["ESZ3", "TLT"], assets={"ESZ3": Asset(terms=Terms("future", multiplier))})
        return quantities(desk.report.fix)["TLT"]

    assert bonds(2500) == bonds(5)


def test_a_held_share_of_a_foreign_benchmark_has_a_delta_of_one():
    settings = {"assets": {"SPY": IN_DOLLARS}, "currency": "EUR"}
    assert Desk(shares={"SPY": 70}, **settings).report.beta_weighted_delta == approx(70)


def test_a_coin_is_traded_in_fractions():
    desk = Desk(["BTC-USD"], shares={"A": 200}, book={})
    [trade] = desk.report.fix.trades
    assert -1 < trade.quantity < 0
    assert trade.quantity == round(trade.quantity, 5)
    assert_ends_the_advice(desk)


def test_a_coin_is_told_from_a_fund_and_from_a_contract():
    for symbol in ("BTC", "ETHUSDT", "BINANCE:ETHBTC", "BTC/USDT:USDT", "BTC-EUR"):
        assert is_coin(symbol, Terms(), price=3000)
    assert not any(is_coin(symbol, Terms(), price=40) for symbol in ("BTC", "GBTC", "USD", "FETH"))
    assert not is_coin("BTC-USDT-SWAP", Terms("future", 0.01), price=60_000)


def test_a_price_from_before_a_split_gives_the_shares_of_today():
    desk = Desk(["LATE"])
    [before] = desk.report.fix.trades
    desk.engine.apply(Action("LATE", to_datetime(int(FRAME.index[-1])).date(), split=4))
    desk.hold(SHARES, cash=2e6, as_of=int(FRAME.index[-1]))
    assert quantities(desk.report.fix) == {"LATE": approx(4 * before.quantity, abs=3)}


def test_a_book_of_weights_needs_a_nav_for_quantities():
    settings = {"shares": {"A": 0.8, "C": 0.5, "QQQ": -0.2}, "book": {"weighted": True}}
    assert Desk(**settings).report.fix is None
    shown = portfolio_document(Desk(using=FUNDS, **settings).report)["fix"]["trades"]
    desk = Desk(using=FUNDS, nav=1e7, **settings)
    for each, trade in zip(shown, desk.report.fix.trades, strict=True):
        assert (each["quantity"], each["amount"]) == (None, None)
        assert each["weight"] == approx(trade.amount / 1e7, abs=2e-4)
    assert_ends_the_advice(desk)


def test_a_roll_up_has_the_fix_of_its_books_together():
    held = SHARES | {"QQQ": 500}
    desk = Desk(using=FUNDS, shares=held)
    together = desk.report.fix
    part = PortfolioSpec("m", None)
    whole = PortfolioSpec("m", Band(TARGET), hedge=Hedge(FUNDS), includes=("p", "q"))
    desk.engine.configure(replace(desk.engine.spec, portfolios={"p": part, "q": part, "r": whole}))
    desk.hold(SHARES | {"QQQ": 200}, cash=2e6, as_of=int(FRAME.index[-1]))
    desk.engine.apply(Positions("q", Book({"QQQ": 300})))
    fix = desk.engine.study("r").report.fix
    assert quantities(fix) == quantities(together)
    assert desk.engine.study("r", quantities(fix)).report.beta == approx(fix.beta)


def roll_up_of_two_currencies(order, in_euros, in_dollars, assets):
    desk = Desk(shares=SHARES | in_euros, assets=assets)
    parts = {"p": PortfolioSpec("m", None, currency="EUR"), "q": PortfolioSpec("m", None)}
    whole = PortfolioSpec("m", Band(TARGET), includes=tuple(order), currency="USD")
    desk.engine.configure(replace(desk.engine.spec, portfolios=parts | {"r": whole}))
    desk.engine.apply(Positions("q", Book({"C": 30_000} | in_dollars)))
    return desk.engine


@pytest.mark.parametrize("order", ["pq", "qp"])
@pytest.mark.parametrize("held", [{}, {"SPY": 10}])
def test_a_roll_up_of_two_currencies_does_not_guess_that_of_the_benchmark(order, held):
    report = roll_up_of_two_currencies(order, held, held, {}).study("r").report
    assert (report.fix, report.hedge_shares, report.beta_weighted_delta) == (None, None, None)
    assert report.notes == (HedgeNeedsCurrency("SPY"),)


@pytest.mark.parametrize("order", ["pq", "qp"])
@pytest.mark.parametrize(("held", "assets"), [({"SPY": 10}, {}), ({}, {"SPY": IN_DOLLARS})])
def test_a_roll_up_hedges_in_the_currency_that_is_declared_or_held(order, held, assets):
    engine = roll_up_of_two_currencies(order, {}, held, assets)
    shares = engine.study("r").report.hedge_shares
    assert engine.study("r", {"SPY": shares}).report.beta == approx(TARGET)


def test_a_fund_that_cannot_help_is_left_out_and_named():
    desk = Desk(("VOO", "BIL", "ABSENT", "OLD", "NEW", "YOUNG", *FUNDS))
    assert quantities(desk.report.fix) == quantities(Desk(using=FUNDS).report.fix)
    assert desk.report.notes == (
        LeftOutOfFix(("ABSENT", "OLD"), Unfit.NO_PRICE),
        LeftOutOfFix(("NEW",), Unfit.NO_BETA),
        LeftOutOfFix(("YOUNG",), Unfit.FEW_BARS),
        LeftOutOfFix(("VOO", "BIL"), Unfit.ADDS_NOTHING),
    )
    assert load_engine(dump_engine(desk.engine)).view().portfolios == (desk.report,)


def test_twin_funds_share_a_position():
    fix = Desk((*FUNDS, "QQQM")).report.fix
    alone = quantities(Desk(using=FUNDS).report.fix)["QQQ"]
    assert quantities(fix)["QQQ"] == quantities(fix)["QQQM"] == approx(alone / 2, rel=0.2)


@pytest.mark.parametrize("using", [("GLD",), ("GLD", "DBA")])
def test_funds_with_hardly_any_beta_give_no_fix(using):
    report = Desk(using).report
    assert report.fix is None
    assert report.notes == (TooLittleBeta(using, "SPY"),)
    assert report.hedge_shares


def test_with_too_few_bars_only_the_beta_is_hedged_if_the_benchmark_may_be_traded():
    few = {"frame": FRAME[:12], "model": model("1d", window=60, least=5, stale_after=4 * DAY)}
    report = Desk(using=FUNDS, **few).report
    assert quantities(report.fix) == {"SPY": round(report.hedge_shares)}
    assert [note.describe() for note in report.notes] == [
        "the fix trades only SPY, for want of a joint hedge: "
        "it needs 15 bars of returns, and model m has 11"
    ]
    report = Desk(using=("QQQ", "TLT", "D"), **few).report
    assert report.fix is None
    assert report.has_note(NoJointHedge)


def test_a_fund_whose_price_has_gone_flat_leaves_the_beta_to_the_benchmark():
    frame = closes(200)
    frame.loc[frame.index[:-45], "A"] = np.nan
    frame.loc[frame.index[-50:], "TLT"] = frame["TLT"].iloc[-50]
    settings = {"band": Band(TARGET), "hedge": Hedge(("SPY", "TLT"))}
    report = Fund(frame, model_spec=daily(frozen_guard=False), **settings).report
    assert list(quantities(report.fix)) == ["SPY"]
    assert report.fix.reaches
    assert [note.describe() for note in report.notes] == [
        "the fix trades only SPY, for want of a joint hedge: "
        "it would take positions of 170.3 times the NAV to move the beta by 1"
    ]


def test_a_report_keeps_the_fix_of_its_own_bar():
    desk = Desk(FUNDS, frame=FRAME[:20])
    desk.engine.apply_in_batches(ticks_of(FRAME[20:21]))
    desk.close()
    first = desk.report
    desk.engine.apply_in_batches(ticks_of(FRAME[21:23]))
    desk.close()
    assert quantities(first.fix) == quantities(Desk(FUNDS, frame=FRAME[:21]).report.fix)
    assert quantities(first.fix) != quantities(desk.report.fix)
