"""The arithmetic alone, beside other libraries."""

import time
from statistics import median

import numpy as np
import wickra
from river import stats, utils

from monitor.core.estimators.window import Window
from tests.benchmarks.exchange import SYMBOLS, WINDOW
from tests.benchmarks.figures import Figure

BARS = 100


def nanoseconds(step, warm_up, repeats, bars=BARS):
    """For each symbol and bar, once the windows are full: the median of several means."""
    random = np.random.default_rng(0)

    def timed(count):
        total = 0
        for _ in range(count):
            x = random.normal(0, 1e-3)
            returns = np.array([np.full(SYMBOLS, x), x + random.normal(0, 1e-3, SYMBOLS)])
            own = returns[1].tolist()
            started = time.perf_counter_ns()
            step(returns, x, own)
            total += time.perf_counter_ns() - started
        return total / count / SYMBOLS

    timed(warm_up)
    return median(timed(bars) for _ in range(repeats))


def ours(repeats):
    window, observed = Window.blank(WINDOW, SYMBOLS), np.ones(SYMBOLS, dtype=bool)
    window.schedule_rebuilds(
        np.arange(SYMBOLS), np.random.default_rng(1).integers(2**32, size=SYMBOLS)
    )

    def step(returns, *_):
        window.add(returns, observed)
        return window.slopes(30)

    return nanoseconds(step, WINDOW, repeats)


def with_river(repeats):
    pairs = [
        (utils.Rolling(stats.Cov, window_size=WINDOW), utils.Rolling(stats.Var, window_size=WINDOW))
        for _ in range(SYMBOLS)
    ]

    def step(_, x, own):
        for (covariance, variance), y in zip(pairs, own, strict=True):
            covariance.update(x, y)
            variance.update(x)
            _ = covariance.get() / (variance.get() or 1)

    return nanoseconds(step, WINDOW, repeats, bars=10)


def with_wickra(repeats):
    """Its sides keep their own last observations, which is a little less work than ours."""
    plain, up, down = (
        [wickra.Beta(size) for _ in range(SYMBOLS)] for size in (WINDOW, WINDOW // 2, WINDOW // 2)
    )

    def step(_, x, own):
        for beta, side, y in zip(plain, up if x > 0 else down, own, strict=True):
            beta.update(y, x)
            side.update(y, x)

    return nanoseconds(step, 2 * WINDOW, repeats)


def beside_libraries(_, repeats=5):
    label = "for each symbol and bar"
    yield Figure(f"our rolling, up and down betas, {label}", "ns", ours(repeats))
    yield Figure(f"wickra's same three, {label}", "ns", with_wickra(repeats))
    yield Figure(f"river's rolling beta alone, {label}", "ns", with_river(repeats))
