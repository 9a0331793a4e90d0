"""A symbol's raw closes over its adjusted ones. The ratio changes only at an action."""

from collections.abc import Mapping
from math import isnan, nan

import numpy as np

from monitor.core.base.units import FOREVER, NEVER, Floats, Ints

# The ratio from each time on, in order of time. It is 1 before the first, and NaN where a file has
# no raw closes.
RawRatios = dict[int, float]


def ratios_of(symbol: str, known: Mapping[str, RawRatios]) -> RawRatios:
    """Those of a symbol in adjusted files. They are unknown if the files have no raw closes."""
    return known.get(symbol, {NEVER: nan})


def ratio_at(ratios: Mapping[int, float], time: int) -> float:
    latest = max((start for start in ratios if start <= time), default=None)
    return 1.0 if latest is None else ratios[latest]


def ratios_at(ratios: RawRatios, times: Ints) -> Floats:
    values = np.array([1.0, *ratios.values()])
    return values[np.searchsorted(np.array(list(ratios), np.int64), times, side="right")]


def overlaid(old: RawRatios, new: RawRatios, start: int, stop: int = FOREVER) -> RawRatios:
    """The new ratios from `start` until just before `stop`, and the old ones at other times."""
    ratios = {time: ratio for time, ratio in old.items() if not start <= time < stop}
    ratios[start] = ratio_at(new, start)
    ratios |= {time: ratio for time, ratio in new.items() if start < time < stop}
    if stop < FOREVER:
        ratios[stop] = ratio_at(old, stop)
    return _only_changes(ratios)


def followed_by(earlier: RawRatios, later: RawRatios) -> RawRatios:
    """The later ratios from their first time on. That time stays, even if its ratio is 1."""
    first = min(later, default=FOREVER)
    return {time: ratio for time, ratio in earlier.items() if time < first} | later


def without_those_before(ratios: RawRatios, time: int) -> RawRatios:
    """Only the ratio that holds at this time, and the later ones."""
    first = max((start for start in ratios if start <= time), default=time)
    return {start: ratio for start, ratio in ratios.items() if start >= first}


def _only_changes(ratios: RawRatios) -> RawRatios:
    changes = {}
    last = 1.0
    for time, ratio in sorted(ratios.items()):
        if ratio != last and not (isnan(ratio) and isnan(last)):
            changes[time] = ratio
        last = ratio
    return changes
