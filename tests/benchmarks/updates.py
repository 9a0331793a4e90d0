"""The arithmetic alone: beside other libraries, and as the symbols and the window grow."""

import time
from statistics import median

import numpy as np
import wickra
from river import stats, utils

from monitor.core.estimators.window import Window
from tests.benchmarks.market import SYMBOLS, WINDOW

BARS = 100


def nanoseconds(step, symbols, warm_up, bars=BARS):
    """For each symbol and bar, once the windows are full: the median of five means."""
    random = np.random.default_rng(0)

    def timed(count):
        total = 0
        for _ in range(count):
            x = random.normal(0, 1e-3)
            returns = np.array([np.full(symbols, x), x + random.normal(0, 1e-3, symbols)])
            own = returns[1].tolist()
            started = time.perf_counter_ns()
            step(returns, x, own)
            total += time.perf_counter_ns() - started
        return total / count / symbols

    timed(warm_up)
    return median(timed(bars) for _ in range(5))


def ours(symbols=SYMBOLS, size=WINDOW):
    window, observed = Window.blank(size, symbols), np.ones(symbols, dtype=bool)
    window.schedule_rebuilds(
        np.arange(symbols), np.random.default_rng(1).integers(2**32, size=symbols)
    )

    def step(returns, *_):
        window.add(returns, observed)
        return window.slopes(30)

    return nanoseconds(step, symbols, size)


def with_river():
    pairs = [
        (utils.Rolling(stats.Cov, window_size=WINDOW), utils.Rolling(stats.Var, window_size=WINDOW))
        for _ in range(SYMBOLS)
    ]

    def step(_, x, own):
        for (covariance, variance), y in zip(pairs, own, strict=True):
            covariance.update(x, y)
            variance.update(x)
            _ = covariance.get() / (variance.get() or 1)

    return nanoseconds(step, SYMBOLS, WINDOW, bars=10)


def with_wickra():
    """Its sides keep their own last observations, which is a little less work than ours."""
    plain, up, down = (
        [wickra.Beta(size) for _ in range(SYMBOLS)] for size in (WINDOW, WINDOW // 2, WINDOW // 2)
    )

    def step(_, x, own):
        for beta, side, y in zip(plain, up if x > 0 else down, own, strict=True):
            beta.update(y, x)
            side.update(y, x)

    return nanoseconds(step, SYMBOLS, 2 * WINDOW)


def rows(_):
    base, slow, fast = ours(), with_river(), with_wickra()
    yield (
        "rolling, up and down beta, per symbol and bar",
        f"{base:.0f} ns",
        f"river, plain beta {slow:,.0f} ns ({slow / base:.0f} times); "
        f"wickra, all three {fast:.0f} ns",
    )
    for label, cost in (
        ("symbols", ours(symbols=10 * SYMBOLS)),
        ("window", ours(size=10 * WINDOW)),
    ):
        yield (
            f"the same, 10 times the {label}",
            f"{cost:.0f} ns",
            f"{cost / base:.2f} times the base",
        )
