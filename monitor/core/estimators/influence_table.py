"""A portfolio's standard error at one step, from its holdings' influences (influence.py)."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.base.units import Floats, Ints
from monitor.core.estimators.suite import Estimators
from monitor.core.estimators.window import BarNumbers

_GATHERED_TERMS = 2**16  # So many stay in the processor's cache while they are added up.


class InfluenceTable:
    """Some symbols' influences on one beta, lined up by bar. That beta must be defined for each.

    Influences are summed bar by bar before they are squared, which accounts for their correlation.
    Every sum runs in a fixed order, so a result does not depend on the other symbols in the table.
    """

    def __init__(self, estimators: Estimators, columns: Ints, name: str, method: Method) -> None:
        window = estimators.window
        self._is_held = np.zeros(len(window.count), bool)
        self._is_held[columns] = True
        columns = np.flatnonzero(self._is_held)
        # Any other symbol gets the last row, which is empty.
        self._rows = np.where(self._is_held, np.cumsum(self._is_held) - 1, len(columns))
        patterns, pattern_of_row = _bar_patterns(window.numbers_of(columns))
        bars = BarPlaces(patterns)

        # The recent bars have a column each. A thinly traded symbol's older ones are kept apart.
        self._first_recent = max(bars.count - 2 * window.slots_used, 0)
        self._recent = np.empty((len(columns) + 1, bars.count - self._first_recent))
        self._recent[-1] = 0
        self._has_older = np.zeros(len(self._recent), bool)
        self._older: dict[int, tuple[Ints, Floats]] = {}

        estimator = estimators.named(name)
        for rings in window.read(columns):
            terms = estimator.influences(rings, window, method)
            rows = self._rows[rings.columns]
            own = pattern_of_row[rows]
            places = bars.of(patterns[own[0] : own[-1] + 1])
            if places.shape == (1, bars.count) and rings.filled.all():  # They have every bar.
                recent = self._recent[rows[0] : rows[-1] + 1]
                terms.take(places[0].argsort(), axis=1, out=recent, mode="clip")
            else:
                self._line_up(rows, places.take(own - own[0], axis=0), terms)

    def holds(self, columns: Ints) -> bool:
        return bool(self._is_held[columns].all())

    def standard_errors(
        self, columns: Ints, weights: Floats, spans: Sequence[slice]
    ) -> list[float]:
        """For each span of these symbols, the standard error of the weighted sum of their betas."""
        rows = self._rows[columns]
        sums = self._recent_sums(rows, weights, spans)
        # NumPy adds up the rows of an array in order, as long as it has more than one column.
        squares = np.zeros((1 + sums.shape[1], len(spans) + 1))
        np.square(sums.T, out=squares[1:, :-1])
        if self._older:
            has_older = self._has_older[rows].tolist()
            for index, span in enumerate(spans):
                if any(has_older[span]):
                    older_squares = self._older_sums(rows[span], weights[span]) ** 2
                    squares[0, index] = older_squares.cumsum()[-1]
        errors: list[float] = np.sqrt(squares.sum(axis=0)[:-1]).tolist()
        return errors

    def _line_up(self, rows: Ints, places: Ints, terms: Floats) -> None:
        """Fill in these neighbouring rows. `places` has the bar of each term."""
        if self._first_recent:
            self._has_older[rows] = places.min(axis=1) < self._first_recent
        for index in np.flatnonzero(self._has_older[rows]).tolist():
            older = places[index] < self._first_recent
            self._older[int(rows[index])] = (places[index, older], terms[index, older])
            places[index, older] = self._first_recent
            terms[index, older] = 0
        recent = self._recent[rows[0] : rows[-1] + 1]
        width = recent.shape[1]
        places += (width * np.arange(len(rows)) - self._first_recent)[:, None]
        recent[:] = np.bincount(places.ravel(), terms.ravel(), recent.size).reshape(-1, width)

    def _recent_sums(self, rows: Ints, weights: Floats, spans: Sequence[slice]) -> Floats:
        """The weighted sums of the influences, with the axes (span, recent bar)."""
        sums = np.empty((len(spans), self._recent.shape[1]))
        by_length = defaultdict[int, list[int]](list)
        for index, span in enumerate(spans):
            by_length[span.stop - span.start].append(index)
        starts = np.array([span.start for span in spans])
        for length, indexes in by_length.items():
            places = starts[indexes, None] + np.arange(length)
            step = _GATHERED_TERMS // (length * sums.shape[1] + 1) + 1
            for start in range(0, len(indexes), step):
                own = places[start : start + step]
                terms = self._recent.take(rows[own], axis=0)
                sums[indexes[start : start + step]] = np.einsum("ps,psb->pb", weights[own], terms)
        return sums

    def _older_sums(self, rows: Ints, weights: Floats) -> Floats:
        """The weighted sum of one span's influences in each older bar."""
        places = []
        terms = []
        for row, weight in zip(rows.tolist(), weights.tolist(), strict=True):
            if row in self._older:
                own_places, own_terms = self._older[row]
                places.append(own_places)
                terms.append(own_terms * weight)
        all_places = np.concatenate(places)
        return np.asarray(np.bincount(all_places - all_places.min(), np.concatenate(terms)), float)


class BarPlaces:
    """Counts the distinct bars among some bar numbers from 0, in order."""

    def __init__(self, numbers: BarNumbers | Ints) -> None:
        self._lowest = int(numbers.min()) if numbers.size else 0
        self._table: Ints | None = None
        length = int(numbers.max(initial=self._lowest)) - self._lowest + 1
        if length > 8 * numbers.size + 2**13:  # They are too far apart for a table.
            self._distinct = np.unique(numbers)
            self.count = len(self._distinct)
        else:
            is_used = np.zeros(length, bool)
            is_used[numbers - self._lowest] = True
            self._table = is_used.cumsum() - 1
            self.count = int(is_used.sum())

    def of(self, numbers: BarNumbers | Ints) -> Ints:
        if self._table is None:
            return np.searchsorted(self._distinct, numbers)
        return np.asarray(self._table.take(np.subtract(numbers, self._lowest, dtype=np.int64)))


def _bar_patterns(numbers: BarNumbers) -> tuple[BarNumbers, Ints]:
    """The bar numbers by (pattern, slot), and each symbol's pattern.

    Neighbouring symbols that have traded in the same bars share a pattern.
    """
    differs = np.ones(numbers.shape[1], bool)
    differs[1:] = (numbers[:, 1:] != numbers[:, :-1]).any(axis=0)
    return numbers.T[differs], np.cumsum(differs) - 1
