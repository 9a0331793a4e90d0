"""Random daily closes, an engine that is fed them, and what pandas and statsmodels make of them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import statsmodels.api as sm

from monitor.core.base.events import Ticks
from monitor.core.base.units import DAY, HOUR
from tests.core.harness import Run, at, model

FACTORS = ("QQQ", "TLT")
WEIGHTS = {"A": 0.6, "B": -0.3, "C": 0.45, "D": 0.05}
FIRST_CLOSE = at("2023-01-02T20:00")


def closes(days, seed=0, step=DAY, start=FIRST_CLOSE):
    random = np.random.default_rng(seed)
    market, growth, bonds = random.standard_t(5, (3, days)) * 0.007
    returns = {"SPY": market, "QQQ": 1.1 * market + growth / 2, "TLT": bonds - 0.2 * market}
    for symbol in WEIGHTS:
        loadings = random.normal([1, 0, 0], 0.4)
        returns[symbol] = loadings @ [market, growth, bonds] + random.normal(0, 0.01, days)
    return 100 * (1 + pd.DataFrame(returns, start + step * np.arange(days))).cumprod()


def ticks_of(frame):
    """The benchmark's tick comes last in each bar."""
    rows = frame[[*frame.columns.drop("SPY"), "SPY"]].stack().dropna()
    times, symbols = zip(*rows.index, strict=True)
    return Ticks(list(symbols), np.array(times, np.int64), rows.to_numpy(copy=True))


def daily(window=100, least=30, factors=FACTORS, **settings):
    settings = {"stale_after": 4 * DAY + HOUR, "max_jump": 0.3, **settings}
    return model("1d", window=window, least=least, factors=factors, **settings)


class Fund(Run):
    def __init__(self, frame, weights=WEIGHTS, model_spec=None, assets=None, **portfolio):
        super().__init__(model_spec or daily(), {"band": None, **portfolio}, assets=assets or {})
        self.feed(frame)
        self.hold(weights, weighted=True)

    def feed(self, frame):
        self.engine.apply_in_batches(ticks_of(frame))
        self.close()
        return self

    @property
    def risk(self):
        return self.engine.risks(["p"])["p"]


def returns_of(frame):
    return (frame / frame.shift() - 1).iloc[1:]


def book_of(returns, weights=WEIGHTS):
    return returns[list(weights)] @ pd.Series(weights)


def regression(book, returns, factors=FACTORS):
    design = sm.add_constant(returns[["SPY", *factors]])
    return sm.OLS(book, design, missing="drop").fit(cov_type="HC3")


def value_at_risk(book):
    book = book.iloc[-320:].dropna()
    sigma = (book**2).ewm(halflife=11).mean() ** 0.5
    scaled = (book / sigma.shift()).iloc[20:].iloc[-252:]
    return -np.quantile(scaled, 0.01, method="weibull") * sigma.iloc[-1]


def book_through_gaps(levels, weights, betas):
    """For the value at risk. A symbol follows SPY in a gap, and catches up after a short one."""
    levels = levels.dropna(subset="SPY")
    market = returns_of(levels["SPY"])
    book = 0 * market
    for symbol, weight in weights.items():
        prices = levels[symbol].reset_index(drop=True).dropna()
        own = betas[symbol] * market
        for (start, before), (end, after) in pairwise(prices.items()):
            if end - start == 1 or (end - start <= 10 and end > 10):
                own.iloc[end - 1] = after / before - 1 - own.iloc[start : end - 1].sum()
        book += weight * own
    return book
