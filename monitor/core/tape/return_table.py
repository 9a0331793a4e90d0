"""Some symbols' latest returns, lined up by the benchmark's bars."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from monitor.core.base.grid import LONG_WEEKEND, Grid
from monitor.core.base.units import DAY, Floats, Ints
from monitor.core.tape.setup import ModelSetup
from monitor.core.tape.suspects import Span

_Count = TypeVar("_Count", int, Ints)


@dataclass(frozen=True, eq=False)
class ReturnTable:
    """The latest returns of some symbols and of the benchmark, oldest first. It never changes."""

    setup: ModelSetup
    spans: Ints  # For each bar, the times of the benchmark's prices before it and in it.
    ends: Ints  # The end of each bar.
    columns: Ints  # The symbols, in order.
    values: Floats  # The axes are (symbol, bar). NaN where a price is missing or is not trusted.
    # Only a daily model has these two, with the same axes. Where a symbol's price is back after a
    # short gap, its return in each of those bars is taken as `own + beta * market`. So it follows
    # the benchmark in the gap, and then catches up with all that it really moved. Elsewhere, NaN.
    bridges: tuple[Floats, ...] = ()
    # By column, the moves that are left out and may be real. They span a bad print or a long gap,
    # or wait for the next bar, for a split to be declared, or for a file that joins two scales.
    doubted_moves: Mapping[int, Sequence[Span]] = field(default_factory=dict)

    @classmethod
    def empty(cls, setup: ModelSetup, columns: Ints) -> Self:
        spans = np.empty((0, 2), np.int64)
        return cls(setup, spans, np.empty(0, np.int64), columns, np.empty((len(columns), 0)))

    def of(self, columns: Ints, bars: int) -> Floats:
        """A copy of some symbols' returns in the last so many bars."""
        return self.values[np.searchsorted(self.columns, columns), -bars:]

    def across_gaps(self, columns: Ints, betas: Floats, bars: int) -> Floats:
        """Like `of`, but for the bars of the `bridges` alone."""
        rows = np.searchsorted(self.columns, columns)
        own, market = (each[rows, -bars:] for each in self.bridges)
        return np.asarray(own + betas[:, None] * market)

    def of_benchmark(self, bars: int) -> Floats:
        return self._of_benchmark[-bars:]

    @cached_property
    def _of_benchmark(self) -> Floats:
        return np.asarray(self.values[np.searchsorted(self.columns, self.setup.benchmark)])

    @cached_property
    def sessions(self) -> Ints:
        """How many trading days each return of a daily model spans."""
        _, starts = self.setup.spec.grid.place(self.spans[:, 0])
        return _sessions_between(starts, self.ends, self.setup.spec.grid)

    def sessions_since(self, time: int) -> int:
        """How many whole trading days have passed between its last bar and this time."""
        grid = self.setup.spec.grid
        days = grid.bars_between(int(self.ends[-1]), time)
        if grid.calendar:
            return days
        return _weekdays_among(days) if days >= LONG_WEEKEND else 0


def _sessions_between(starts: Ints, ends: Ints, grid: Grid) -> Ints:
    if grid.calendar is None:
        days = (ends - starts) // DAY
        return np.where(days > LONG_WEEKEND, _weekdays_among(days), 1)
    dates = np.unique(grid.calendar.days)
    return np.searchsorted(dates, grid.dates(ends)) - np.searchsorted(dates, grid.dates(starts))


def _weekdays_among(days: _Count) -> _Count:
    return days * 5 // 7
