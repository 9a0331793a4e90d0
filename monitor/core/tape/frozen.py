"""Noticing a price that has frozen: a feed repeats it under ever newer timestamps.

A thinly traded symbol repeats its price often, so each run of repeats is compared with how many
bars that symbol's prices usually last. A price that has never really moved, such as a money-market
fund's, is not frozen.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import FadingMean, Prices, Rows, latest_rows, take_rows
from monitor.core.base.scans import fading_means, running_counts
from monitor.core.base.units import Bools, Floats, Ints

_FROZEN_MULTIPLE = 25  # A price is frozen once it has lasted this many times as long as usual.
_SUSPICIOUS_MULTIPLE = 10
_DURATIONS_HALF_LIFE = 30  # In changes of price.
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
        self.durations.add(self.count.astype(float) + 1, ordinary, _DURATIONS_HALF_LIFE)
        self.count[changed] = 0
        if changed[benchmark]:
            self.count += repeated
        else:  # The benchmark's own repeats always count, in case the whole feed has frozen.
            self.count[benchmark] += repeated[benchmark]
        np.copyto(self.price, bar.price, where=changed)

    def after_each(self, bars: Prices, latest_bars: Ints, benchmark: int) -> "Repeats":
        """What `add` would give after each of many bars, as long as no price is frozen.

        Row 0 is the present state, and `latest_bars` are the `latest_rows` that have a price.
        """
        prices = take_rows(np.vstack([self.price, bars.price]), latest_bars)
        repeated = bars.price == prices[:-1]
        changed = bars.known & ~repeated
        counted = repeated & changed[:, benchmark, None]
        counted[:, benchmark] = repeated[:, benchmark]

        totals = running_counts(counted)
        last_change = latest_rows(changed)
        counts = totals - take_rows(totals, last_change) + self.count * (last_change == 0)

        ordinary = changed & ~np.isnan(prices[:-1])
        durations = (counts[:-1] + 1.0) * ordinary
        changes = running_counts(ordinary)
        means = fading_means(self.durations, durations, changes, _DURATIONS_HALF_LIFE)
        return Repeats(prices, counts, means)
