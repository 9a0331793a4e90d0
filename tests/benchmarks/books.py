"""All of the engine's work on one bar, beside the release, and as symbols and books grow.

That work is the ticks, the guards, every estimator, the snapshots, the portfolios and the view.
Each engine has its own process. They take turns bar by bar, so that a change in the machine's speed
falls on all of them.
"""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from pytest import approx

from tests.benchmarks import released
from tests.benchmarks.market import SYMBOLS, WARM_BARS, WINDOW, Exchange

UNTIMED_BARS, TIMED_BARS = 5, 31
DEFAULTS = {"portfolios": 0, "holdings": 50, "estimator": "rolling", "confidence": None}
DEFAULTS |= {"read": False, "missing": 0, "window": WINDOW, "warm_bars": WARM_BARS}


class Case:
    """One engine. Its memory is its process's peak, less that of the same process when idle."""

    def __init__(self, symbols=SYMBOLS, release=False, **settings):
        script = Path(__file__).with_name("timed_engine.py")
        self.exchange, self.times = Exchange(symbols), []
        self.process = subprocess.Popen(
            [sys.executable, script, json.dumps(DEFAULTS | settings | {"symbols": symbols})],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=released.environment() if release else None,
        )

    def bar(self):
        self.process.stdin.write(self.exchange.move().tobytes())
        self.process.stdin.flush()
        time, self.megabytes, self.sum_of_betas = map(float, self.process.stdout.readline().split())
        self.times.append(time)

    @property
    def milliseconds(self):
        return median(self.times[-TIMED_BARS:])

    def __str__(self):
        return f"{self.milliseconds:,.1f} ms, {self.megabytes:,.0f} MB"


def measure(*cases):
    with ExitStack() as stack:
        for case in cases:
            stack.enter_context(case.process)
        for _ in range(WARM_BARS + UNTIMED_BARS + TIMED_BARS):
            for case in cases:
                case.bar()
    return cases


def rows(_):
    for label, settings in (
        ("no books", {}),
        ("1,000 books of 50", {"portfolios": 1000}),
        ("the same on `ewma`", {"portfolios": 1000, "estimator": "ewma", "confidence": 0.975}),
        ("the same on `rolling`, 2% of prices missing", {"portfolios": 1000, "missing": 0.02}),
        ("the same on `rolling`, every report read", {"portfolios": 1000, "read": True}),
    ):
        ours, old = measure(Case(**settings), Case(release=True, **settings))
        assert ours.sum_of_betas == approx(old.sum_of_betas, rel=1e-9)
        ratio = old.milliseconds / ours.milliseconds
        yield f"a bar, {label}", str(ours), f"{released.COMMIT} {old}: {ratio:.2f} times as long"

    yield from growth("symbols", f"{SYMBOLS:,} symbols", {}, {"symbols": 10 * SYMBOLS})
    yield from growth("books", "1,000 books of 50", {"portfolios": 1000}, {"portfolios": 10_000})
    yield from growth("holdings", "1,000 books of 50", {"portfolios": 1000}, {"holdings": 500})


def growth(grown, label, settings, changes):
    base, large = measure(Case(**settings), Case(**settings | changes))
    yield (
        f"a bar, ten times the {grown} of {label}",
        f"{large}: {large.milliseconds / base.milliseconds:.1f} times the time and"
        f" {large.megabytes / base.megabytes:.1f} times the memory",
        str(base),
    )
