"""A symbol's raw closes over its adjusted ones. The ratio changes only at an action."""

from collections.abc import Mapping
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from monitor.core.base.units import FOREVER, NEVER, Floats, Ints


class RawRatio(NamedTuple):
    value: float
    # The last row that had it, and that row's raw close. They say what the next step holds.
    last_row: int = NEVER
    close: float = nan


RAW = RawRatio(1.0)
UNKNOWN = RawRatio(nan)  # That of a file with no raw closes.

# The ratio from each time on, in order of time. It is RAW before the first.
RawRatios = dict[int, RawRatio]


def ratios_of(symbol: str, known: Mapping[str, RawRatios]) -> RawRatios:
    """Those of a symbol in adjusted files. They are unknown if the files have no raw closes."""
    return known.get(symbol, {NEVER: UNKNOWN})


def ratio_at(ratios: RawRatios, time: int) -> RawRatio:
    latest = max((start for start in ratios if start <= time), default=None)
    return RAW if latest is None else ratios[latest]


def step_at(ratios: RawRatios, time: int) -> float:
    """The ratio just before a time, over that from then on."""
    return ratio_at(ratios, time - 1).value / ratio_at(ratios, time).value


def ratios_at(ratios: RawRatios, times: Ints) -> Floats:
    values = np.array([1.0, *(ratio.value for ratio in ratios.values())])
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
    """Equal ratios in a row become one, with the last row of them all."""
    changes: RawRatios = {}
    last = RAW.value
    for time, ratio in sorted(ratios.items()):
        if ratio.value != last and not (isnan(ratio.value) and isnan(last)):
            changes[time] = ratio
        elif ratio.last_row != NEVER:
            changes[next(reversed(changes), time)] = ratio
        last = ratio.value
    return changes
