"""The state of some symbols' estimators after each row of observations.

It is an ordinary `Estimator` with a column for each row and symbol, so the ordinary code gives its
estimates. Row 0 is the state before the first row of observations.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.core.base.columns import FadingMean, accumulate, take_rows
from monitor.core.base.observations import ObservationRows
from monitor.core.base.scans import fading_sums, powers, running_counts
from monitor.core.base.specs import Method
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.estimators import unshrunk
from monitor.core.estimators.decay import Decay, decay_factors
from monitor.core.estimators.scans import Sums
from monitor.core.estimators.updates import DecayRows, window_samples, window_sums
from monitor.core.estimators.window import CHUNK, BarNumbers, Rings, Window

Item = TypeVar("Item", bound=np.generic)


@dataclass(frozen=True)
class Timeline:
    """Each symbol's observations in order, with the axes (place, symbol).

    Those of its window come first, and the new ones follow. Unused places hold 0.
    """

    x: Floats
    y: Floats
    lags: Floats  # NaN for an observation that has none.
    bar_numbers: Ints
    starts: Ints  # With the axes (row, symbol): its window is the places from `starts` to `stops`.
    stops: Ints

    @classmethod
    def of(cls, window: Window, columns: Ints, rows: ObservationRows) -> "Timeline":
        observed, count = rows.observed[:, columns], window.count[columns]
        kept = np.minimum(count, window.size)
        stops, places = kept + running_counts(observed), np.arange(window.slots_used)[:, None]
        slots, new_rows, own = (count - kept + places) % window.size, *np.nonzero(observed)

        def in_order(ring: NDArray[Any], new: NDArray[Item]) -> NDArray[Item]:
            values = np.zeros((len(places) + len(observed) + 1, len(columns)), new.dtype)
            values[: len(places)] = ring[slots, columns] * (places < kept)
            values[stops[new_rows, own], own] = new[new_rows, columns[own]]
            return values

        x, y = in_order(window.ring[0], rows.x), in_order(window.ring[1], rows.y)
        lags = np.vstack([window.lag_of_oldest[columns], x[:-1]])
        numbers = in_order(window.bar_numbers, rows.bar_numbers)
        return cls(x, y, lags, numbers, np.maximum(stops - window.size, 0), stops)

    def terms(self, places: Ints, present: Bools) -> Floats:
        """What the observations at these places add to the `Sums` of each sample."""
        x, y, lags = (take_rows(values, places) for values in (self.x, self.y, self.lags))
        samples = window_samples(x, y, lags, present)
        return np.stack([Sums.of_each(*sample).values for sample in samples], axis=1)


class PastWindows(Window):
    """The windows of a trajectory. They have no rings, but are read from the timeline."""

    def __init__(self, window: Window, columns: Ints, rows: ObservationRows) -> None:
        """Call this before the rows are added to `window`."""
        self.timeline = timeline = Timeline.of(window, columns, rows)
        self._size, starts, stops = window.size, timeline.starts, timeline.stops
        new = timeline.terms(stops[:-1], stops[1:] > stops[:-1])
        changes = new - timeline.terms(starts[:-1], starts[1:] > starts[:-1])
        sums = _running_totals(window_sums(window)[..., columns], changes)
        before = np.concatenate([window.squares_added, window.lagged_squares_added], axis=1)
        added = _running_totals(before[..., columns], Sums(new).raw_squares)

        self.count, self.bars_seen = (stops - starts).ravel(), int((stops - starts).max())
        self.moments, self.lagged = Sums(sums[:, :3]).moments(), Sums(sums[:, 3:]).moments()
        self.squares_added, self.lagged_squares_added = added[:, :3], added[:, 3:]
        self.rebuild(np.flatnonzero(self.is_imprecise))

    @property
    def size(self) -> int:
        return self._size

    def numbers_of(self, columns: Ints) -> BarNumbers:
        timeline, slots = self.timeline, np.arange(self.slots_used)[:, None]
        places = timeline.starts.ravel()[columns] + slots * (slots < self.count[columns])
        return np.asarray(timeline.bar_numbers[places, columns % timeline.x.shape[1]], np.int32)

    def read(self, columns: Ints) -> Iterator[Rings]:
        timeline, used, step = self.timeline, self.slots_used, CHUNK // self.size + 1
        for start in range(0, len(columns), step):
            chunk = columns[start : start + step]
            first = timeline.starts.ravel()[chunk], chunk % timeline.x.shape[1]
            x, y = (
                sliding_window_view(values, used, axis=0)[first]
                for values in (timeline.x, timeline.y)
            )
            count = self.count[chunk]
            filled = np.arange(used) < count[:, None]
            yield Rings(chunk, x, y, filled, count, timeline.lags[first], self.size)


def past_decay(
    start: Decay,
    columns: Ints,
    rows: ObservationRows,
    made: DecayRows,
    method: Method,
    priors: Floats,
) -> Decay:
    """`start` is a copy of these columns from before the rows were added."""
    x, observed = rows.x[:, columns], rows.observed[:, columns]
    counts, weights = running_counts(observed), observed.astype(float)
    terms = np.stack([Sums.of_each(x, y[:, columns], weights).values for y in made.returns], axis=1)
    faded = powers(decay_factors(method), counts)
    moments = Sums(
        _flat(fading_sums(Sums.of_moments(start.moments).values, terms, faded))
    ).moments()

    faded, weighted_x = powers(unshrunk.FACTORS[:, 0], counts), made.weighted_x[:, columns]
    cross, squares = (
        _flat(fading_sums(sums, np.broadcast_to(weighted_x * values, faded[:, 1:].shape), faded))
        for sums, values in (
            (start.unshrunk.cross, made.clipped_y[:, columns]),
            (start.unshrunk.squares, x),
        )
    )
    unused, count = FadingMean.blank(0), _flat(start.unshrunk.count + counts)
    prior = _flat(np.where(counts > 0, priors[columns], start.prior))
    return Decay(moments, prior, unshrunk.UnshrunkBeta(cross, squares, unused, unused, count))


def _running_totals(start: Floats, changes: Floats) -> Floats:
    return _flat(accumulate(np.add, np.concatenate([start[..., None, :], changes], axis=-2)))


def _flat(values: NDArray[Item]) -> NDArray[Item]:
    """The axes (row, symbol) as one."""
    return values.reshape(*values.shape[:-2], -1)
