"""A book of shares on random daily closes, which can follow the advice that it is given."""

from functools import cache

import numpy as np
from pytest import approx

from monitor.core.base.events import Fill, Fills
from monitor.core.base.specs import Band, Hedge
from monitor.store.codec import dump_engine, load_engine
from tests.core.harness import Run, spec
from tests.core.risk.market import closes, daily, ticks_of

SHARES = {"A": 60_000, "B": -30_000, "C": 45_000, "D": 5_000}
TARGET = 0.2
MODEL = daily(window=40, least=15)
# Each has a beta, a daily residual and a first price.
_OTHERS = {
    "XLF": (1.2, 0.006, 40),
    "SH": (-1, 1e-4, 40),
    "VOO": (1, 1e-4, 400),
    "BIL": (0, 1e-4, 90),
    "GLD": (0, 0.003, 200),
    "DBA": (0.02, 0.003, 20),
    "OLD": (1, 0.01, 50),
    "NEW": (1, 0.01, 50),
    "YOUNG": (1, 0.01, 50),
    "USDEUR=X": (-0.3, 0.003, 0.9),
    "BTC-USD": (1.5, 0.01, 60_000),
}


def _closes_of_all():
    frame = closes(85)
    market = frame["SPY"].pct_change().fillna(0)
    random = np.random.default_rng(1)
    for symbol, (beta, residual, price) in _OTHERS.items():
        returns = beta * market + random.normal(0, residual, len(frame))
        frame[symbol] = price * (1 + returns).cumprod()
    frame.loc[frame.index[-10:], "OLD"] = np.nan
    frame.loc[frame.index[:-10], "NEW"] = np.nan
    frame.loc[frame.index[:-20], "YOUNG"] = np.nan
    frame["LATE"] = frame["XLF"][:-1]
    return frame.assign(ESZ3=frame["SPY"] * 10, NQZ3=frame["QQQ"] * 4, QQQM=frame["QQQ"])


FRAME = _closes_of_all()


def _fed_engine(frame, model):
    run = Run(model)
    run.engine.skip_performance()
    run.engine.apply_in_batches(ticks_of(frame))
    run.close()
    return run.engine


@cache
def _checkpoint():
    return bytes(dump_engine(_fed_engine(FRAME, MODEL)))


class Desk(Run):
    def __init__(self, using=(), shares=SHARES, book=None, frame=FRAME, model=MODEL, **settings):
        assets = settings.pop("assets", {})
        portfolio = {"band": Band(TARGET, for_duration=0), "hedge": Hedge(tuple(using)), **settings}
        self.frame = frame
        self.engine = load_engine(_checkpoint()) if frame is FRAME else _fed_engine(frame, model)
        self.engine.configure(spec(model, portfolio, assets=assets))
        self.engine.restate()
        book = {"cash": 2e6} if book is None else book
        self.hold(shares, as_of=int(frame.index[-2]), **book)

    def follow(self, fix):
        """Try the trades, and then send them as fills. Both must give the beta that it names."""
        assert self.engine.study("p", quantities(fix)).report.beta == approx(fix.beta, abs=1e-9)
        time = int(self.frame.index[-1])
        fills = [
            Fill(symbol, symbol, quantity, self.frame[symbol].iloc[-1], time)
            for symbol, quantity in quantities(fix).items()
        ]
        self.engine.apply(Fills("p", tuple(fills)))
        self.engine.evaluate_changed()
        assert self.report.beta == approx(fix.beta, abs=1e-9)
        return self.report


def quantities(fix):
    return {trade.symbol: trade.quantity for trade in fix.trades}
