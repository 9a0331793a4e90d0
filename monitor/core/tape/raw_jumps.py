"""Whether a file's raw closes jump at a declared split, or its vendor has divided them by it.

The ratio of raw to adjusted closes steps at every dividend. It steps by a split too, unless the
raw closes have been divided. So each step near the split is compared with both explanations.
"""

from math import log, prod
from typing import NamedTuple

from monitor.core.base.raw_ratios import RawRatios, ratio_at, step_at
from monitor.core.base.units import DAY
from monitor.core.tape.split_sizes import is_as_large_as_a_split, is_nearer_to_split

NEARBY = 7 * DAY  # A file's first row after an action usually comes within this time.
_MAX_MISDATING = 35 * DAY
_ROUNDING = 0.005  # Rounded closes may make a step smaller by this share.
_FAR_TOLERANCE = 0.25  # A step that is not nearby may differ by this share of the split.
_MAX_YIELD = 0.99  # A declared dividend may exceed a close that has been divided.


class FileActions(NamedTuple):
    """The declared actions of one symbol that a file is adjusted for, by their times."""

    splits: dict[int, float]
    dividends: dict[int, float]

    def add(self, time: int, split: float, dividend: float) -> None:
        """Several dates can fall on one session."""
        if split != 1:
            self.splits[time] = self.splits.get(time, 1.0) * split
        if dividend:
            self.dividends[time] = self.dividends.get(time, 0.0) + dividend


def jump_of_raw_closes(time: int, actions: FileActions, ratios: RawRatios) -> int | None:
    """When the raw closes jump at the split of this time. None if they have been divided by it."""
    for start in _candidates(time, actions.splits[time], ratios):
        if _is_jump(start, time, actions, ratios):
            return start
    return None


def shows_split(step: float, split: float, if_raw: float = 1.0, if_divided: float = 1.0) -> bool:
    """Whether a step includes a split. A dividend that is not declared only makes it larger.

    The last two are the steps that declared dividends give to either kind of closes.
    """
    if not is_nearer_to_split(step / if_divided, split * if_raw / if_divided):
        return False
    return is_as_large_as_a_split(split) or step > split * (1 - _ROUNDING)


def _candidates(time: int, split: float, ratios: RawRatios) -> list[int]:
    """Where the jump may be, the likeliest first. Only a large split needs no exact date."""
    next_change = min((start for start in ratios if start >= time), default=None)
    # A dividend may cancel a reverse split's step, so that the ratio does not change at all.
    likeliest = time if next_change is None or next_change >= time + NEARBY else next_change
    if not is_as_large_as_a_split(split):
        return [likeliest]
    # After a halt, the next row may be at any distance.
    others = [
        start for start in ratios if start == next_change or abs(start - time) < _MAX_MISDATING
    ]
    return [likeliest, *sorted(others, key=lambda start: abs(start - time))]


def _is_jump(start: int, time: int, actions: FileActions, ratios: RawRatios) -> bool:
    split = actions.splits[time]
    step = step_at(ratios, start)
    first, last = sorted([start, time])
    # The declared dividends in this step lie near it, and on the side of the split's date.
    since = max(first, start - NEARBY)
    until = min(last, start + NEARBY)
    paid = sum(amount for then, amount in actions.dividends.items() if since <= then <= until)
    close = ratio_at(ratios, start - 1).close
    divisor = prod(each for then, each in actions.splits.items() if then >= time)
    if_raw = _step_of_dividend(paid, close)
    if_divided = _step_of_dividend(paid, close * divisor)
    is_a_close_match = abs(log(step / if_raw / split)) < _FAR_TOLERANCE * abs(log(split))
    if last - first >= NEARBY and not is_a_close_match:
        return False
    return shows_split(step, split, if_raw, if_divided)


def _step_of_dividend(amount: float, close_before: float) -> float:
    if not (amount and close_before > 0):
        return 1.0
    return 1 / (1 - min(amount / close_before, _MAX_YIELD))
