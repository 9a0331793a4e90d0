"""What a tape hands to the estimators: pairs of returns, for one bar or for many."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.grid import Grid
from monitor.core.base.units import Bools, Floats, Ints


@dataclass(frozen=True)
class Observations:
    """At most one observation for each symbol."""

    returns: Floats  # Two rows, the benchmark's and the symbols' own. Both are 0 if not observed.
    observed: Bools
    bar_ends: Ints  # The end of the bar that each observation belongs to.

    def as_row(self, step: int, grid: Grid, is_held: bool) -> "ObservationRows":
        return ObservationRows(
            steps=np.array([step]),
            are_held=np.array([is_held]),
            x=self.returns[0, None],
            y=self.returns[1, None],
            observed=self.observed[None],
            bar_ends=self.bar_ends[None],
            bar_numbers=grid.bar_numbers(self.bar_ends)[None],
        )


@dataclass(frozen=True)
class ObservationRows:
    """A row for each bar with a price of the benchmark, and one for each release of held bars."""

    steps: Ints  # The step in which each row came.
    are_held: Bools
    x: Floats  # The rest have the axes (row, symbol). Returns are 0 where nothing was observed.
    y: Floats
    observed: Bools
    bar_ends: Ints
    bar_numbers: Ints

    @classmethod
    def joined(cls, parts: Sequence[Self], width: int) -> Self:
        if len(parts) == 1:
            return parts[0]
        if parts:
            fields = zip(*(vars(part).values() for part in parts), strict=True)
            return cls(*map(np.concatenate, fields))
        shape = (0, width)
        return cls(
            steps=np.zeros(0, np.int64),
            are_held=np.zeros(0, bool),
            x=np.zeros(shape),
            y=np.zeros(shape),
            observed=np.zeros(shape, bool),
            bar_ends=np.zeros(shape, np.int64),
            bar_numbers=np.zeros(shape, np.int64),
        )
