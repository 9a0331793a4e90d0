"""Rebuilding every symbol after a late action of the benchmark, and what stored prices cost."""

import time
from datetime import timedelta
from statistics import median

import numpy as np

from monitor.core.base.events import Action, Restate, Ticks
from monitor.core.base.grid import Grid
from monitor.core.base.specs import Method, ModelSpec, Spec
from monitor.core.base.units import DAY, to_datetime
from monitor.core.engine import Engine
from tests.benchmarks.market import SYMBOLS, WINDOW, Exchange


def rows(_):
    exchange, engine, days = Exchange(SYMBOLS), Engine(), range(19_000, 19_000 + 3 * WINDOW)
    model = ModelSpec("SPY", Grid("1d"), Method(WINDOW), lateness=0)
    engine.configure(Spec({"all": model}, max_symbols=SYMBOLS))
    for day in days:
        engine.apply(Ticks(exchange.names, np.full(SYMBOLS, day * DAY), exchange.move()))
        engine.collect()

    def seconds(symbol, days_ago):
        date = to_datetime(days[-1] * DAY).date() - timedelta(days_ago)
        started = time.perf_counter()
        engine.apply(Action(symbol, date, dividend=0.5))
        engine.apply(Restate())
        assert engine.collect().restatements
        return time.perf_counter() - started

    for label, symbol in (("every symbol", "SPY"), ("one symbol", exchange.names[-1])):
        cost = median(seconds(symbol, days_ago) for days_ago in range(3, 8))
        yield f"a restatement of {label}", f"{cost:.2f} s", ""
    bars = engine.facts().models["all"].tape.stored.bars
    size = sum(array.nbytes for bar in bars for array in vars(bar.stored).values())
    yield "stored prices", f"{size / 1e6:.0f} MB", f"{len(bars)} bars"
