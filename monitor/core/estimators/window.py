"""Each symbol's last observations in a ring, with the moments of all, the up and the down ones.

It also has the moments of a regression on x and on its lag, which is the x of the symbol's previous
observation. That needs the co-moments of three pairs of variables, which are three more samples.

An observation costs one Welford add and one remove. Removal is subtraction, and what it leaves
behind is rounding error the size of the largest values that ever passed through. So each sample
also totals the squares of everything added to it. Once its own sum of squares is small beside that
total, it can no longer be trusted, and the symbol's moments are rebuilt from its ring.

Every symbol is also rebuilt once in a while, at a count set by its name alone. That spreads out the
work, and keeps results independent of which other symbols are present.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.core.base.columns import Columns, Selection, latest_rows, take_rows
from monitor.core.base.observations import ObservationRows
from monitor.core.base.scans import running_counts
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.estimators.moments import Moments
from monitor.core.estimators.sums import Sums

BarNumbers = NDArray[np.int32]

ALL, UP, DOWN = range(3)  # The samples of `Window.moments`.
X_WITH_Y, LAG_WITH_Y, X_WITH_LAG = range(3)  # The samples of `Window.lagged`.

_MAX_CANCELLATION = 1e3  # This leaves 13 of a double's 16 digits.
_WINDOWS_BETWEEN_REBUILDS = 64
CHUNK = 2**15  # So many slots are read at a time, which bounds the temporary arrays.


@dataclass(frozen=True)
class Rings:
    """A copy of some symbols' rings. Each array has the axes (symbol, slot)."""

    columns: Ints
    x: Floats  # The benchmark's returns.
    y: Floats  # The symbols' own returns.
    filled: Bools
    count: Ints  # These two have one value for each symbol, as in `Window`.
    lag_of_oldest: Floats
    window_size: int

    def by_age(self, values: Floats) -> Floats:
        """For each slot, the value at its age: the number of later observations. 0 if unused."""
        slots = self.x.shape[1]
        rows = sliding_window_view(np.tile(values[::-1], 2), slots)[slots - self.count % slots]
        return np.asarray(rows if self.filled.all() else rows * self.filled)

    def lags(self) -> tuple[Floats, Bools]:
        """The x of the observation before each slot's, and which slots have one."""
        lags = np.roll(self.x, 1, axis=1)
        oldest = np.where(self.count > self.window_size, self.count % self.window_size, 0)
        lags[np.arange(len(lags)), oldest] = self.lag_of_oldest
        known = self.filled & ~np.isnan(lags)
        return np.where(known, lags, 0.0), known


@dataclass
class Window(Columns):
    """The rolling window of every symbol."""

    ring: Floats  # The returns, with the axes (benchmark's or own, slot, symbol).
    bar_numbers: BarNumbers  # The bar that each slot came from, to line symbols up by.
    count: Ints  # How many observations each symbol has ever had.
    rebuild_at: Ints  # The count at which each symbol's next routine rebuild is due.
    moments: Moments
    squares_added: Floats  # The squares of all returns added since the last rebuild.
    lagged: Moments  # A symbol's very first observation has no lag, and is left out of these.
    lagged_squares_added: Floats
    lag_of_oldest: Floats  # The x of the last observation to leave the ring. NaN until one has.
    bars_seen: int = 0  # No symbol has more observations than this.

    @classmethod
    def blank(cls, size: int, width: int) -> Self:
        return cls(
            ring=np.zeros((2, size, width)),
            bar_numbers=np.zeros((size, width), np.int32),
            count=np.zeros(width, np.int64),
            rebuild_at=np.zeros(width, np.int64),
            moments=Moments.blank(3, width),
            squares_added=np.zeros((2, 3, width)),
            lagged=Moments.blank(3, width),
            lagged_squares_added=np.zeros((2, 3, width)),
            lag_of_oldest=np.full(width, np.nan),
        )

    def copy(self) -> Self:
        width = len(self.count)
        return self.moved_into(self.blank(self.size, width), slice(None), width)

    @property
    def size(self) -> int:
        return len(self.bar_numbers)

    @property
    def slots_used(self) -> int:
        """No symbol has an observation in a later slot."""
        return min(self.bars_seen, self.size)

    def assign(self, columns: Selection, other: Self, source: Selection) -> None:
        bars_seen = max(self.bars_seen, other.bars_seen)
        super().assign(columns, other, source)
        self.bars_seen = bars_seen

    def recount(self, columns: Selection, counts: Ints) -> None:
        """Set some symbols' counts, in a window that has no ring and only counts."""
        self.count[columns] = counts

    def schedule_rebuilds(self, columns: Ints, seeds: Ints) -> None:
        """Set the count at which each of these symbols is next rebuilt."""
        self.rebuild_at[columns] = (
            self.count[columns] + 1 + seeds % (_WINDOWS_BETWEEN_REBUILDS * self.size)
        )

    def add(
        self,
        returns: Floats,
        observed: Bools,
        bar_numbers: BarNumbers | Ints | int = 0,
        new_bar: bool = True,
    ) -> None:
        """Add one bar's returns, which are 0 for the symbols that were not observed.

        `new_bar` is False for the returns of an earlier bar, which the guard had held back.
        """
        size, width = self.bar_numbers.shape
        if not size:  # A window without a ring only counts.
            self.count += observed
            return
        if new_bar:
            self.bars_seen += 1
        laps = self.count // size
        cells = (self.count - laps * size) * width + np.arange(width)
        ring = self.ring.reshape(2, -1)
        oldest = ring.take(cells, axis=1)
        leaving = observed & (laps > 0)

        samples, weight = _weights(returns[0], observed)
        self.moments[samples].add(returns[:, None], weight)
        self.squares_added[:, samples] += weight * (returns**2)[:, None]
        samples, weight = _weights(oldest[0], leaving)
        self.moments[samples].add(oldest[:, None], -weight)
        # A negative index wraps round to the ring's last slot.
        self._update_lagged(returns, ring[0].take(cells - width), observed, oldest, leaving)

        cells = cells[observed]
        ring[0][cells] = returns[0][observed]
        ring[1][cells] = returns[1][observed]
        self.bar_numbers.reshape(-1)[cells] = np.full(width, bar_numbers)[observed]
        self.count += observed
        self.rebuild_where_due(observed)

    def add_many(self, rows: ObservationRows) -> None:
        """Add many bars, with the result that `add` would have for each in turn."""
        if not self.size:
            self.count += rows.observed.sum(axis=0)
            return
        self.bars_seen += int(np.count_nonzero(~rows.are_held))
        # With fewer rows at a time than the ring has slots, no slot is written twice.
        for start in range(0, len(rows.x), self.size - 1):
            part = slice(start, start + self.size - 1)
            self._add_few(rows.x[part], rows.y[part], rows.observed[part], rows.bar_numbers[part])

    def _add_few(self, x: Floats, y: Floats, observed: Bools, bar_numbers: Ints) -> None:
        size, width = self.bar_numbers.shape
        counts = running_counts(observed)
        before = counts[:-1]
        added = counts[-1]
        slots = before + self.count % size
        slots -= size * (slots >= size)
        cells = slots * width + np.arange(width)
        ring = self.ring.reshape(2, -1)
        oldest = ring.take(cells, axis=1) if (self.count + added > size).any() else None

        written = cells[observed]
        ring[0][written] = x[observed]
        ring[1][written] = y[observed]
        self.bar_numbers.reshape(-1)[written] = bar_numbers[observed]
        # A negative index wraps round to the ring's last slot.
        lags = ring[0].take(cells - width)
        lags[before == -self.count] = np.nan
        entering = _sums_of_samples(x, y, lags, observed)
        sums = self.sums()
        sums += entering

        if oldest is not None:
            old_x, old_y = oldest
            leaving = observed & (self.count + before >= size)
            old_lags = take_rows(np.vstack([self.lag_of_oldest, old_x]), latest_rows(leaving))
            sums -= _sums_of_samples(old_x, old_y, old_lags[:-1], leaving)
            self.lag_of_oldest = old_lags[-1].copy()

        self._set_sums(sums)
        self.squares_added += Sums(entering[:, :3]).raw_squares
        self.lagged_squares_added += Sums(entering[:, 3:]).raw_squares
        self.count += added
        self.rebuild_where_due(added > 0)

    def sums(self) -> Floats:
        """The `Sums` of the three samples of `moments`, and then of the three of `lagged`."""
        plain = Sums.of_moments(self.moments)
        lagged = Sums.of_moments(self.lagged)
        return np.concatenate([plain.values, lagged.values], axis=1)

    def _set_sums(self, sums: Floats) -> None:
        self.moments = Sums(sums[:, :3]).moments()
        self.lagged = Sums(sums[:, 3:]).moments()

    @property
    def is_imprecise(self) -> Bools:
        imprecise = _is_imprecise(self.moments, self.squares_added)
        return imprecise | _is_imprecise(self.lagged, self.lagged_squares_added)

    def rebuild_where_due(self, changed: Bools) -> None:
        """Rebuild those of the changed symbols that have lost digits, or whose turn has come."""
        scheduled = changed & (self.count >= self.rebuild_at) & (self.rebuild_at > 0)
        columns = np.flatnonzero(scheduled | (changed & self.is_imprecise))
        if len(columns):
            self.rebuild_at[scheduled] += _WINDOWS_BETWEEN_REBUILDS * self.size
            self.rebuild(columns)

    def rebuild(self, columns: Ints) -> None:
        """Compute these symbols' moments afresh from their rings."""
        for rings in self.read(columns):
            points = np.array([[rings.x], [rings.y]])
            exact = Moments.two_pass(points, sample_members(rings.x, rings.filled))
            self.moments.assign(rings.columns, exact, slice(None))
            self.squares_added[..., rings.columns] = exact.squares + exact.n * exact.mean**2

            lags, has_lag = rings.lags()
            points = _lagged_points(rings.x, rings.y, lags)
            exact = Moments.two_pass(points, np.array([has_lag] * 3))
            self.lagged.assign(rings.columns, exact, slice(None))
            self.lagged_squares_added[..., rings.columns] = exact.squares + exact.n * exact.mean**2

    def slopes(self, min_observations: int) -> Floats:
        """The slopes of the samples ALL, UP and DOWN, as three rows."""
        enough = self.moments.n >= np.maximum(min_observations / np.array([[1], [3], [3]]), 2)
        return self.moments.slope(enough & enough[ALL])

    def history(self, column: int) -> tuple[Floats, BarNumbers]:
        """One symbol's returns and bar numbers, oldest first."""
        count = int(self.count[column])
        slots = np.arange(max(count - self.size, 0), count) % self.size
        return self.ring[:, slots, column], self.bar_numbers[slots, column]

    def resized(self, size: int, columns: Ints, without_latest: Ints | int = 0) -> "Window":
        """A window of these symbols, with as many of their last observations as fit in `size`."""
        other = Window.blank(size, len(columns))
        available = np.minimum(self.count[columns], self.size) - without_latest
        for place in np.flatnonzero(available > 0).tolist():
            column = int(columns[place])
            stop = int(available[place])
            returns, bar_numbers = self.history(column)
            start = max(stop - size, 0)
            other.count[place] = stop - start
            other.ring[:, : stop - start, place] = returns[:, start:stop]
            other.bar_numbers[: stop - start, place] = bar_numbers[start:stop]
            other.lag_of_oldest[place] = (
                returns[0, start - 1] if start else self.lag_of_oldest[column]
            )
        other.bars_seen = int(other.count.max(initial=0))
        other.rebuild(np.flatnonzero(other.count))
        return other

    def numbers_of(self, columns: Ints) -> BarNumbers:
        """These symbols' bar numbers, by (slot, symbol). An unused slot repeats the first one's."""
        numbers = self.bar_numbers[: self.slots_used].take(columns, axis=1)
        short = np.flatnonzero(self.count[columns] < len(numbers))
        if len(short):
            unused = self.count[columns[short]] <= np.arange(len(numbers))[:, None]
            numbers[:, short] = np.where(unused, numbers[0, short], numbers[:, short])
        return numbers

    def read(self, columns: Ints) -> Iterator[Rings]:
        """These symbols' rings, a few at a time, each contiguous in memory."""
        step = CHUNK // self.size + 1
        used = self.slots_used
        for start in range(0, len(columns), step):
            chunk = columns[start : start + step]
            x, y = (returns[:used].T[chunk] for returns in self.ring)
            count = self.count[chunk]
            is_full = (count >= used).all()
            filled = np.ones(x.shape, bool) if is_full else np.arange(used) < count[:, None]
            yield Rings(chunk, x, y, filled, count, self.lag_of_oldest[chunk], self.size)

    def _update_lagged(
        self, returns: Floats, lags: Floats, observed: Bools, oldest: Floats, leaving: Bools
    ) -> None:
        points = _lagged_points(returns[0], returns[1], lags)
        weight = (observed & (self.count > 0)).astype(float)
        self.lagged.add(points, weight)
        self.lagged_squares_added += weight * points**2
        if leaving.any():
            has_lag = leaving & ~np.isnan(self.lag_of_oldest)
            lags = np.where(has_lag, self.lag_of_oldest, 0.0)
            self.lagged.add(_lagged_points(oldest[0], oldest[1], lags), -has_lag.astype(float))
            np.copyto(self.lag_of_oldest, oldest[0], where=leaving)


def _is_imprecise(moments: Moments, squares_added: Floats) -> Bools:
    """Which symbols have a sample whose sums have lost too many digits to subtraction."""
    cancelled = (moments.squares * _MAX_CANCELLATION < squares_added) & (moments.n > 1)
    return np.asarray(cancelled.any(axis=(0, 1)))


def _weights(x: Floats, present: Bools) -> tuple[slice, Floats]:
    """The samples that these points fall in, and a weight of 1 for each member.

    In most bars all points are up or all are down, so the slice leaves out the unused sample.
    """
    members = sample_members(x, present)
    stop = 3 if np.count_nonzero(members[DOWN]) else 2
    step = 1 if np.count_nonzero(members[UP]) else 2
    samples = slice(ALL, stop, step)
    return samples, members[samples].astype(float)


def sample_members(x: Floats, present: Bools) -> Bools:
    """Which points belong to the samples ALL, UP and DOWN."""
    return np.array([present, present & (x > 0), present & (x < 0)])


def six_samples(
    x: Floats, y: Floats, lags: Floats, present: Bools
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """The two variables and the weights of each sample of `Window.sums`. A missing lag is NaN."""
    for members in sample_members(x, present):
        yield x, y, members.astype(float)
    has_lag = present & ~np.isnan(lags)
    lags = np.where(has_lag, lags, 0.0)
    weights = has_lag.astype(float)
    yield x, y, weights
    yield lags, y, weights
    yield x, lags, weights


def _sums_of_samples(x: Floats, y: Floats, lags: Floats, present: Bools) -> Floats:
    """What these rows of observations add to `Window.sums`."""
    samples = six_samples(x, y, lags, present)
    return np.stack([Sums.of_all(*sample).values for sample in samples], axis=1)


def _lagged_points(x: Floats, y: Floats, lag: Floats) -> Floats:
    """The points of the samples of `Window.lagged`, as `Moments` takes them."""
    return np.array([[x, lag, x], [y, y, lag]])
