"""Joining a file's prices to their neighbours without a false return.

A file may be on another scale than the stored prices before and after it: it is adjusted and they
are raw, or the vendor has adjusted it again. Where the file and the store both have a price for the
bar at such an edge, their ratio links the two scales. Where they do not, the return across that
edge is left out.
"""

from dataclasses import dataclass
from math import nan

import numpy as np

from monitor.core.base.units import Floats
from monitor.core.tape.actions import Scale

_EDGE_BARS = 3  # So many prices must all differ by one ratio to show a change of scale.
_LARGE_LINK, _LONG_FILE = 0.05, 20


@dataclass(frozen=True)
class Overlap:
    """One symbol's prices in a file, oldest first, beside the stored ones of the same bars."""

    first_time: int
    last_time: int
    new: Floats
    old: Floats  # NaN where nothing is stored.
    adjusted: bool
    unscaled: bool
    last_was_live: bool  # The stored price beside the file's last one came from the feed.
    earlier: float  # The model's last price from before the file's first, or NaN.
    later: float  # Its first price from after the file's last, or NaN.

    @property
    def rescaled_by(self) -> float:
        """The old prices over the new ones, if that is one ratio at the file's start. Else 1."""
        return _common_ratio((self.old / self.new)[:_EDGE_BARS])


def join(scale: Scale, overlap: Overlap) -> Scale:
    """A symbol's scale once the file's prices have replaced the stored ones."""
    first, after_last = overlap.first_time, overlap.last_time + 1
    links = {time: link for time, link in scale.links.items() if not first < time < after_last}
    spans = [(start, min(end, first)) for start, end in scale.adjusted if start < first]
    spans += [
        (max(start, after_last - 1), end) for start, end in scale.adjusted if end >= after_last
    ]
    ratios = overlap.old / overlap.new
    entering, leaving = overlap.rescaled_by, 1 / _common_ratio(ratios[-_EDGE_BARS:])
    if overlap.adjusted:
        spans.append((first, after_last - 1))
        entering, leaving = float(ratios[0]), float(1 / ratios[-1])
    else:
        growth = overlap.new[0] * links.get(first, 1.0) / overlap.earlier
        entering = _unless_a_correction(entering, growth, len(ratios))
    if not overlap.unscaled:  # The file claims to end on the scale of raw prices.
        if overlap.adjusted and np.isnan(links.get(after_last, 1.0) * overlap.later):
            links.pop(after_last, None)
        growth = overlap.later * links.get(after_last, 1.0) / overlap.new[-1]
        leaving = _unless_a_correction(leaving, growth, 0 if overlap.adjusted else len(ratios))

    if not np.isnan(overlap.earlier):
        links[first] = links.get(first, 1.0) * entering
    if not np.isnan(overlap.later) or (overlap.unscaled and overlap.last_was_live):
        links[after_last] = links.get(after_last, 1.0) * leaving
    elif overlap.unscaled and np.isnan(leaving):
        links[after_last] = nan
    kept = {time: link for time, link in sorted(links.items()) if not abs(link - 1) < 1e-12}
    return Scale(_merged(spans), kept)


def _unless_a_correction(link: float, growth: float, bars: int) -> float:
    """The link, or 1 if the file rather corrects some prices that were all wrong by one ratio.

    `growth` is one plus the return across the edge with no link. A large link must make that return
    smaller. A small one is lost in the market's own move, so it needs a long file.
    """
    if abs(np.log(link)) > _LARGE_LINK:
        return 1.0 if abs(np.log(growth)) < abs(np.log(growth * link)) else link
    return link if bars >= _LONG_FILE else 1.0


def _merged(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """The spans in order, with those that touch made into one."""
    merged: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        merged.append((merged.pop()[0] if merged and merged[-1][1] >= start else start, end))
    return merged


def _common_ratio(ratios: Floats) -> float:
    """The ratio that all of these share, but for rounding. It is 1 if they share none."""
    if len(ratios) < _EDGE_BARS or np.isnan(ratios).any():
        return 1.0
    return float(ratios[0]) if np.ptp(ratios) < 0.2 * abs(ratios[0] - 1) else 1.0
