"""Declared splits for which there is a second date."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from monitor.core.base.units import DAY
from monitor.core.tape.raw_jumps import Jumps

_REPEAT_WITHIN = 7 * DAY  # A split that is declared again so soon is probably the same one.


class DoubtfulSplit(NamedTuple):
    declared: int
    other: int
    is_repeat: bool  # It is declared for the other date too. Otherwise the raw closes jump then.


def find_doubtful_splits(
    splits: Iterable[tuple[int, int, float]], jumps: Mapping[int, Jumps]
) -> dict[int, list[DoubtfulSplit]]:
    """By column. Each of the splits is a time, a column and a ratio, and they are in order."""
    doubts = defaultdict(list)
    last_times: dict[tuple[int, float], int] = {}
    for time, column, ratio in splits:
        jump = jumps.get(column, {}).get(time)
        if jump and jump.is_misdated:
            doubts[column].append(DoubtfulSplit(time, jump.time, is_repeat=False))
        last_time = last_times.get((column, ratio))
        if last_time is not None and time < last_time + _REPEAT_WITHIN:
            doubts[column].append(DoubtfulSplit(last_time, time, is_repeat=True))
        last_times[column, ratio] = time
    return dict(doubts)
