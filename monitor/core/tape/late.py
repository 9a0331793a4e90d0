"""Noticing a symbol whose ticks always come after their bars have closed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import FOREVER, NEVER, Bools, Ints


@dataclass
class LateTicks(Columns):
    """Each symbol's latest late tick, while that is newer than any of its timely ones.

    A redelivered tick is late too, but never newer, so it leaves no trace here.
    """

    time: Ints
    delay: Ints  # How far the model's clock was ahead of that tick when it first arrived.
    first: Ints  # The time of its earliest late tick since its last timely one.
    timely: Ints  # The time of its latest tick that was not late, in closed time.

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(
            np.full(width, NEVER),
            np.zeros(width, np.int64),
            np.full(width, FOREVER),
            np.full(width, NEVER),
        )

    def add(self, columns: Ints, times: Ints, delays: Ints) -> None:
        newer = times > self.timely[columns]
        columns = columns[newer]
        times = times[newer]
        delays = delays[newer]
        before = self.time[columns]
        np.maximum.at(self.time, columns, times)
        np.minimum.at(self.first, columns, times)
        # Of several assignments to one place the last wins, so these go in reverse order.
        newest = np.flatnonzero((times == self.time[columns]) & (times > before))[::-1]
        self.delay[columns[newest]] = delays[newest]

    def add_timely(self, times: Ints) -> None:
        """Take the times of a closed slice's ticks."""
        np.maximum(self.timely, times, out=self.timely)
        outdated = self.time <= self.timely
        self.time[outdated] = NEVER
        self.delay[outdated] = 0
        self.first[outdated] = FOREVER
        np.copyto(self.first, self.time, where=self.first <= self.timely)

    def persistent(self, clock: int, spec: ModelSpec) -> Bools:
        """Which symbols have had only late ticks for over two bars, and are still sending them."""
        arrived = self.time + self.delay
        return (
            (self.time > self.first + 2 * spec.grid.length)
            & (self.delay > spec.lateness)
            & (arrived >= clock - spec.grid.length - spec.stale_after)
        )
