"""Keeping each turn of the event loop short, however many bars a message would close.

A daemon that closed a year of bars without a pause would fail to renew its lock, and its successor
would be sent the same message. Results do not depend on how ticks are grouped, so a message can be
cut anywhere.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from monitor.core.base.events import Event, Ticks
from monitor.core.base.units import FOREVER, HOUR, MINUTE, Ints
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
    benchmark_ticks = _ticks_of(event, {model.benchmark for model in models})
    _, firsts = np.unique(event.times[benchmark_ticks] // step, return_index=True)
    cuts = np.sort(benchmark_ticks[firsts])[max_steps::max_steps].tolist()
    yield from _cut(event, cuts)


def by_the_hour(engine: Engine, ticks: Ticks) -> Iterator[Ticks]:
    """The ticks, in parts that each end as soon as a model has finished another hour."""
    cuts: set[int] = set()
    for model in engine.models.values():
        lateness = model.spec.lateness
        reached = (model.clocks.clock - lateness) // HOUR
        hours = (ticks.times - lateness) // HOUR
        if (hours > reached).any():
            own = _ticks_of(ticks, {model.spec.benchmark})
            own_hours = np.maximum.accumulate(np.append(reached, hours[own]))
            starts_an_hour = np.diff(own_hours) > 0
            cuts.update(own[1:][starts_an_hour[:-1]].tolist())
    return _cut(ticks, sorted(cuts)) if cuts else iter([ticks])


def next_horizon(engine: Engine, wanted: int) -> int:
    """The horizon moved towards `wanted`, but only so far that a few waiting bars close."""
    if engine.horizon == FOREVER or wanted <= engine.horizon:
        return wanted
    ends = (end for model in engine.models.values() for end in model.open_slice_ends)
    held = sorted(end for end in ends if engine.horizon < end <= wanted)
    max_steps = _steps_per_turn(engine)
    return held[max_steps - 1] if len(held) > max_steps else wanted


def _ticks_of(ticks: Ticks, symbols: set[str]) -> Ints:
    return np.flatnonzero([symbol.strip().upper() in symbols for symbol in ticks.symbols])


def _cut(ticks: Ticks, cuts: list[int]) -> Iterator[Ticks]:
    for start, stop in pairwise([0, *cuts, len(ticks.symbols)]):
        yield ticks.select(slice(start, stop))


def _steps_per_turn(engine: Engine) -> int:
    return max(_UPDATES_PER_TURN // (len(engine.spec.models) + len(engine.spec.portfolios)), 1)
