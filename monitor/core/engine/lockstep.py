"""Keeping models level with each other, where a limit on one reads the bars of another.

Each model takes a whole group of ticks in turn, so one could be days ahead of the other. Such a
group is therefore cut after each tick that can close a step, and the daily model goes first. What
a limit sees of it is then the same however the ticks were split into messages.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from monitor.core.base.units import MINUTE, Ints
from monitor.core.tape.setup import ModelSetup


def lockstep_parts(times: Ints, columns: Ints, models: Iterable[ModelSetup]) -> list[slice]:
    """The parts of some ticks, in each of which only the last can close a step of these models."""
    cuts = {0, len(times)}
    for model in models:
        rows = np.flatnonzero(columns == model.benchmark)
        closed_times = np.maximum.accumulate(times[rows]) - model.spec.lateness
        steps = closed_times // np.gcd(model.spec.grid.length, MINUTE)
        may_close = np.ones(len(rows), bool)
        may_close[1:] = steps[1:] > steps[:-1]
        cuts.update((rows[may_close] + 1).tolist())
    return [slice(start, stop) for start, stop in pairwise(sorted(cuts))]
