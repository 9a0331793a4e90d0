"""Noticing a price that has frozen: a feed repeats it under ever newer timestamps.

A thinly traded symbol repeats its price often, so each run of repeats is compared with how many
bars that symbol's prices usually last. A price that has never really moved, such as a money-market
fund's, is not frozen.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import FadingMean, Prices, Rows
from monitor.core.base.units import Bools, Floats, Ints

_FROZEN_MULTIPLE = 25  # A price is frozen once it has lasted this many times as long as usual.
_SUSPICIOUS_MULTIPLE = 10
DURATIONS_HALF_LIFE = 30  # In changes of price.
_MIN_CHANGES = 5  # With fewer, there is no telling how long a price usually lasts.
_ROUNDING = 1e-9  # The mean is often exactly 1, so rounding must not decide.


@dataclass
class Repeats(Rows):
    price: Floats  # Each symbol's price in its last bar.
    count: Ints  # How often it has been repeated in a bar in which the benchmark moved.
    durations: FadingMean  # Of how many such bars each earlier price lasted.

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.full(width, np.nan), np.zeros(width, np.int64), FadingMean.blank(width))

    @property
    def frozen(self) -> Bools:
        return self._lasting(_FROZEN_MULTIPLE)

    @property
    def suspicious(self) -> Bools:
        """Which prices have lasted unusually long, and so may soon be found to be frozen."""
        return self._lasting(_SUSPICIOUS_MULTIPLE)

    def _lasting(self, multiple: int) -> Bools:
        used_to_move = self.durations.weight >= _MIN_CHANGES
        return used_to_move & (self.count + _ROUNDING >= multiple * self.durations.mean)

    def add(self, bar: Prices, benchmark: int) -> None:
        repeated = bar.price == self.price
        changed = ~np.isnan(bar.price) & ~repeated
        # A frozen spell is left out of the mean, or it would hide the next one.
        ordinary = changed & ~np.isnan(self.price) & ~self.frozen
        self.durations.add(self.count.astype(float) + 1, ordinary, DURATIONS_HALF_LIFE)
        self.count[changed] = 0
        if changed[benchmark]:
            self.count += repeated
        else:  # The benchmark's own repeats always count, in case the whole feed has frozen.
            self.count[benchmark] += repeated[benchmark]
        np.copyto(self.price, bar.price, where=changed)
