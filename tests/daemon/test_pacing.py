import numpy as np

from monitor.core.base.events import Horizon, Ticks
from monitor.core.base.grid import Grid
from monitor.core.base.specs import ModelSpec, Spec
from monitor.core.base.units import FOREVER, MINUTE, NEVER
from monitor.core.engine import Engine
from monitor.daemon.pacing import next_horizon, portions
from monitor.store.codec import dump_engine

BARS = 350


def engine():
    engine = Engine()
    engine.configure(Spec({"m": ModelSpec("SPY", Grid(MINUTE))}))
    return engine


def history():
    """One symbol's bars and then the benchmark's, so that the second half closes them all."""
    prices = np.random.default_rng(0).uniform(99, 101, 2 * BARS)
    return Ticks(["a"] * BARS + ["spy"] * BARS, np.tile(np.arange(BARS) * MINUTE, 2), prices)


def closed_by(engine, event):
    before = engine.facts().models["m"].fit.window.bars_seen
    engine.apply(event)
    return engine.facts().models["m"].fit.window.bars_seen - before


def test_a_long_message_goes_in_portions_with_the_same_result():
    whole, paced = engine(), engine()
    whole.apply(history())
    assert [closed_by(paced, part) for part in portions(paced, history())] == [98, 100, 100, 50]
    assert dump_engine(paced) == dump_engine(whole)


def test_held_bars_are_let_go_a_few_at_a_time():
    held, counts = engine(), []
    held.apply(Horizon(NEVER))
    held.apply(history())
    while held.horizon != FOREVER:
        counts.append(closed_by(held, Horizon(next_horizon(held, FOREVER))))
    assert counts == [100, 100, 100, 48]
