"""A portfolio's fix, against the formula written out in NumPy."""

import numpy as np
from pytest import approx

from monitor.core.base.specs import Band, Hedge
from tests.core.harness import Run
from tests.core.risk.market import closes, daily, returns_of, ticks_of

SHARES = {"A": 60_000, "B": -30_000, "C": 45_000, "D": 5_000}
FUNDS = ("SPY", "QQQ", "TLT")


class Desk(Run):
    def __init__(self, frame, using=(), shares=SHARES, model=None, assets=None, book=None, **more):
        settings = {"band": Band(0.2, for_duration=0), "hedge": Hedge(tuple(using)), **more}
        super().__init__(model or daily(factors=()), settings, assets=assets or {})
        self.frame = frame
        self.engine.apply_in_batches(ticks_of(frame))
        self.close()
        self.hold(shares, **({"cash": 2e6} if book is None else book))


def quantities(fix):
    return {trade.symbol: trade.quantity for trade in fix.trades}


def trial(desk, funds, bars=199, half_life=120):
    """The wanted weights, by orthogonal funds and a ridge. The benchmark takes the rest."""
    returns = returns_of(desk.frame)[-bars:]
    prices = desk.frame.iloc[-1]
    weights = {name: shares * prices[name] / desk.report.nav for name, shares in SHARES.items()}
    roots = np.sqrt(0.5 ** (np.arange(len(returns))[::-1] / half_life))[:, None]
    book = sum(weight * returns[[name]].to_numpy() for name, weight in weights.items()) * roots
    market = returns[["SPY"]].to_numpy() * roots
    own = returns[list(funds)].to_numpy() * roots
    own -= market @ np.linalg.lstsq(market, own)[0]
    products = own.T @ own
    slopes = np.linalg.solve(products + 0.3 * np.diag(np.diag(products)), own.T @ book).ravel()
    wanted = dict(zip(funds, -slopes, strict=True))
    beta = sum(weight * desk[name]["rolling"] for name, weight in (weights | wanted).items())
    return {"SPY": 0.2 - beta, **wanted}


def test_with_the_benchmark_the_joint_hedge_is_the_ridge_on_orthogonal_funds():
    desk = Desk(closes(260), FUNDS)
    report = desk.report
    for symbol, weight in trial(desk, FUNDS[1:]).items():
        exact = weight * report.nav / desk.frame[symbol].iloc[-1]
        assert quantities(report.fix)[symbol] == approx(exact, abs=2 if symbol == "SPY" else 0.5)
    assert report.fix.beta == approx(0.2, abs=1e-5)
    assert desk.engine.study("p", quantities(report.fix)).report.beta == approx(report.fix.beta)
    assert report.notes == ()
