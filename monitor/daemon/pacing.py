"""Keeping each turn of the event loop short, however many bars a message would close.

A daemon that closed a year of bars without a pause would fail to renew its lock, and its successor
would be sent the same message. Results do not depend on how ticks are grouped, so a message can be
cut anywhere.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from monitor.core.base.events import Event, Ticks
from monitor.core.base.units import FOREVER, MINUTE
from monitor.core.engine import Engine

# Updating a model or a portfolio takes about half a millisecond. One turn makes this many updates.
_UPDATES_PER_TURN = 100


def portions(engine: Engine, event: Event) -> Iterator[Event]:
    """The event, in parts that each close only a few bars."""
    models = engine.spec.models.values()
    max_steps = _steps_per_turn(engine)
    step = min(MINUTE, *(model.grid.length for model in models))
    if not isinstance(event, Ticks) or np.ptp(event.times) < max_steps * step:
        yield event
        return
    benchmarks = {model.benchmark for model in models}
    benchmark_ticks = np.flatnonzero(
        [symbol.strip().upper() in benchmarks for symbol in event.symbols]
    )
    _, firsts = np.unique(event.times[benchmark_ticks] // step, return_index=True)
    cuts = np.sort(benchmark_ticks[firsts])[max_steps::max_steps].tolist()
    for start, stop in pairwise([0, *cuts, len(event.symbols)]):
        yield event.select(slice(start, stop))


def next_horizon(engine: Engine, wanted: int) -> int:
    """The horizon moved towards `wanted`, but only so far that a few waiting bars close."""
    if engine.horizon == FOREVER or wanted <= engine.horizon:
        return wanted
    ends = (end for model in engine.models.values() for end in model.open_slice_ends)
    held = sorted(end for end in ends if engine.horizon < end <= wanted)
    max_steps = _steps_per_turn(engine)
    return held[max_steps - 1] if len(held) > max_steps else wanted


def _steps_per_turn(engine: Engine) -> int:
    return max(_UPDATES_PER_TURN // (len(engine.spec.models) + len(engine.spec.portfolios)), 1)
