"""Keeping each turn of the event loop short, however many bars a message would close.

A daemon that closed a year of bars in one turn would lose its lock, and its successor would get
the same message. Results do not depend on how ticks are grouped, so they can be cut anywhere.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from monitor.core.engine import Engine
from monitor.core.events import Event, Ticks
from monitor.core.units import FOREVER, MINUTE

_EVALUATIONS = 100  # a turn, of a model or a portfolio: about half a millisecond each


def portions(engine: Engine, event: Event) -> Iterator[Event]:
    """The event, in parts that each close only a few bars."""
    models, most = engine.spec.models.values(), _steps(engine)
    step = min(MINUTE, *(model.grid.length for model in models))
    if not isinstance(event, Ticks) or np.ptp(event.times) < most * step:
        yield event
        return
    benchmarks = {model.benchmark for model in models}
    moving = np.flatnonzero([symbol.strip().upper() in benchmarks for symbol in event.symbols])
    _, firsts = np.unique(event.times[moving] // step, return_index=True)
    cuts = np.sort(moving[firsts])[most::most].tolist()
    for start, stop in pairwise([0, *cuts, len(event.symbols)]):
        part = slice(start, stop)
        yield Ticks(event.symbols[part], event.times[part], event.prices[part], event.received)


def next_horizon(engine: Engine, wanted: int) -> int:
    """As far towards `wanted` as lets only a few of the bars that were held back close."""
    if engine.horizon == FOREVER or wanted <= engine.horizon:
        return wanted
    ends = (end for model in engine.models.values() for end in model.bars.slices)
    held = sorted(end for end in ends if engine.horizon < end <= wanted)
    return held[most - 1] if len(held) > (most := _steps(engine)) else wanted


def _steps(engine: Engine) -> int:
    return max(_EVALUATIONS // (len(engine.models) + len(engine.portfolios)), 1)
