"""A symbol that never trades in a session, such as a fund, gets its close that evening."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns
from monitor.core.base.grid import Grid
from monitor.core.base.units import NEVER, Bools, Ints


@dataclass
class SessionTrading(Columns):
    has_traded: Bools  # Whether each symbol has ever had a tick inside a session.

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.zeros(width, bool))

    def move_to_the_bell(self, columns: Ints, times: Ints, grid: Grid) -> Ints:
        """The ticks' times, with the evening prices of such symbols stamped at the closing bell."""
        rows = np.flatnonzero(~self.has_traded[columns] & (columns >= 0))
        if not len(rows):
            return times
        owners = columns[rows]
        placed, ends = grid.place(times[rows])
        in_session = (ends != NEVER) & (placed == times[rows])
        self.has_traded[owners[in_session]] = True

        first_trade = np.full(len(self.has_traded), len(columns))
        np.minimum.at(first_trade, owners[in_session], rows[in_session])
        outside = rows[(ends == NEVER) & (rows < first_trade[owners])]
        evening = outside[grid.are_evening(times[outside])]
        moved = times.copy()
        moved[evening] = grid.day_ends(times[evening])
        return moved
