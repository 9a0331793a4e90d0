"""An engine in a process of its own, for books.py. It imports only what the release has too.

For each bar of prices on standard input, it prints the milliseconds, its peak megabytes so far, and
the sum of its portfolios' betas.
"""

import json
import sys
import time
from itertools import compress
from pathlib import Path

import numpy as np

from monitor.core.base.events import Book, Positions, Ticks
from monitor.core.base.grid import Grid
from monitor.core.base.specs import Band, Method, ModelSpec, PortfolioSpec, Spec
from monitor.core.base.units import MINUTE
from monitor.core.engine import Engine


def peak():
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def main(symbols, window, warm_bars, portfolios, holdings, estimator, confidence, read, missing):
    engine, idle, random = Engine(), peak(), np.random.default_rng(2)
    names = ["SPY", *(f"S{number:05}" for number in range(1, symbols))]
    models = {"all": ModelSpec("SPY", Grid(MINUTE), Method(window), lateness=0)}
    engine.configure(Spec(models, max_symbols=symbols))
    for bar, line in enumerate(iter(lambda: sys.stdin.buffer.read(8 * symbols), b"")):
        if bar == warm_bars:
            spec = PortfolioSpec("all", Band(1.1, confidence=confidence), estimator)
            specs = {f"p{number}": spec for number in range(portfolios)}
            engine.configure(Spec(models, specs, max_symbols=symbols))
            for name in specs:
                held = [names[n] for n in random.choice(symbols, holdings, replace=False)]
                engine.apply(Positions(name, Book(dict.fromkeys(held, 100.0)), configured=True))
        traded = (random.random(symbols) >= missing) | (np.arange(symbols) == 0)
        times = np.full(traded.sum(), (29_000_000 + bar) * MINUTE)
        ticks = Ticks(list(compress(names, traded)), times, np.frombuffer(line)[traded])
        started = time.perf_counter()
        engine.apply(ticks)
        _, view = engine.collect(), engine.view()
        for report in view.portfolios if read else ():
            _ = report.contributors, report.explanation
        seconds = time.perf_counter() - started
        total = sum(each.beta for each in view.portfolios if bar > warm_bars)
        print(seconds * 1000, peak() - idle, total, flush=True)


main(**json.loads(sys.argv[1]))
