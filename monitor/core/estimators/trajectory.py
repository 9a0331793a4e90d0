"""The windows of some symbols after each row of observations.

Like every trajectory (estimator.py), they have a column for each pair of row and symbol.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.core.base.columns import Item, accumulate, take_rows
from monitor.core.base.observations import ObservationRows
from monitor.core.base.scans import running_counts
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.estimators.moments import X, Y
from monitor.core.estimators.sums import Sums, flatten_rows
from monitor.core.estimators.window import CHUNK, BarNumbers, Rings, Window, six_samples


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
        observed = rows.observed[:, columns]
        count = window.count[columns]
        kept = np.minimum(count, window.size)
        stops = kept + running_counts(observed)
        places = np.arange(window.slots_used)[:, None]
        slots = (count - kept + places) % window.size
        new_rows, symbols = np.nonzero(observed)

        def in_order(ring: NDArray[Any], new: NDArray[Item]) -> NDArray[Item]:
            values = np.zeros((len(places) + len(observed) + 1, len(columns)), new.dtype)
            values[: len(places)] = ring[slots, columns] * (places < kept)
            values[stops[new_rows, symbols], symbols] = new[new_rows, columns[symbols]]
            return values

        x = in_order(window.ring[X], rows.x)
        return cls(
            x=x,
            y=in_order(window.ring[Y], rows.y),
            lags=np.vstack([window.lag_of_oldest[columns], x[:-1]]),
            bar_numbers=in_order(window.bar_numbers, rows.bar_numbers),
            starts=np.maximum(stops - window.size, 0),
            stops=stops,
        )

    def of_symbol(self, symbol: int) -> tuple[Floats, Floats, Ints]:
        """The x, the y and the bar number of each of one symbol's observations."""
        used = slice(self.stops[-1, symbol])
        return self.x[used, symbol], self.y[used, symbol], self.bar_numbers[used, symbol]

    def terms(self, places: Ints, present: Bools) -> Floats:
        """What the observations at these places add to the `Sums` of each sample."""
        x = take_rows(self.x, places)
        y = take_rows(self.y, places)
        samples = six_samples(x, y, take_rows(self.lags, places), present)
        return np.stack([Sums.of_each(*sample).values for sample in samples], axis=1)


class PastWindows(Window):
    """The windows of a trajectory. They have no rings, but are read from the timeline."""

    def __init__(self, window: Window, columns: Ints, rows: ObservationRows) -> None:
        """Call this before the rows are added to `window`."""
        self.timeline = Timeline.of(window, columns, rows)
        self._size = window.size
        starts = self.timeline.starts
        stops = self.timeline.stops
        self.count = (stops - starts).ravel()
        self.bars_seen = int(self.count.max())

        entering = self.timeline.terms(stops[:-1], stops[1:] > stops[:-1])
        changes = entering - self.timeline.terms(starts[:-1], starts[1:] > starts[:-1])
        self._set_sums(_running_totals(window.sums()[..., columns], changes))
        before = np.concatenate([window.squares_added, window.lagged_squares_added], axis=1)
        added = _running_totals(before[..., columns], Sums(entering).raw_squares)
        self.squares_added = added[:, :3]
        self.lagged_squares_added = added[:, 3:]
        self.rebuild(np.flatnonzero(self.is_imprecise))

    @property
    def size(self) -> int:
        return self._size

    def numbers_of(self, columns: Ints) -> BarNumbers:
        starts, symbols = self._locate(columns)
        slots = np.arange(self.slots_used)[:, None]
        places = starts + slots * (slots < self.count[columns])
        return np.asarray(self.timeline.bar_numbers[places, symbols], np.int32)

    def read(self, columns: Ints) -> Iterator[Rings]:
        used = self.slots_used
        step = CHUNK // self.size + 1
        for start in range(0, len(columns), step):
            chunk = columns[start : start + step]
            starts, symbols = self._locate(chunk)
            count = self.count[chunk]
            yield Rings(
                columns=chunk,
                x=sliding_window_view(self.timeline.x, used, axis=0)[starts, symbols],
                y=sliding_window_view(self.timeline.y, used, axis=0)[starts, symbols],
                filled=np.arange(used) < count[:, None],
                count=count,
                lag_of_oldest=self.timeline.lags[starts, symbols],
                window_size=self.size,
            )

    def _locate(self, columns: Ints) -> tuple[Ints, Ints]:
        """The place and the symbol in the timeline at which each column's window starts."""
        return self.timeline.starts.ravel()[columns], columns % self.timeline.x.shape[1]


def _running_totals(start: Floats, changes: Floats) -> Floats:
    rows = np.concatenate([start[..., None, :], changes], axis=-2)
    return flatten_rows(accumulate(np.add, rows))
