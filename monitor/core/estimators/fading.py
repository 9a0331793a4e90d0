"""Moments in which an observation's weight fades with its age, so that they need no window.

    weight = factor^age

The age of an observation is the number of observations that the same symbol has had since.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from monitor.core.base.scans import fading_sums, powers
from monitor.core.base.units import Floats
from monitor.core.estimators.estimator import ManyBars, OneBar
from monitor.core.estimators.moments import Moments, X, Y
from monitor.core.estimators.sums import Sums, flatten_rows


@dataclass
class FadingMoments(Moments):
    """The samples have the same points, and differ in how fast those fade.

    In its methods, `y` is the symbols' returns as the estimator takes them. `factors` is a number
    if there is one sample, and else a column with a row for each.
    """

    def add_bar(self, bar: OneBar, y: Floats, factors: Floats | float) -> None:
        # NumPy is fastest where the operands have the same axes, so each gets one for the sample.
        observed = bar.observed[None]
        point = np.empty(self.mean.shape)
        point[X] = bar.x
        point[Y] = y
        self.fade(np.where(observed, factors, 1.0))
        self.add(point, observed.astype(float))

    def add_bars(self, bars: ManyBars, y: Floats, factors: Floats | float) -> "FadingMoments":
        """Returns the trajectory of the followed symbols."""
        factors = np.asarray(factors).ravel()
        sums = Sums.of_moments(self).values
        trajectory = _trajectory(sums, bars, y, factors)
        sums *= np.power.outer(factors, bars.counts[-1])
        for sample, factor in enumerate(factors):
            weights = powers(factor, bars.ages)
            weights *= bars.observed
            sums[:, sample] += Sums.of_all(bars.x, y, weights).values
        self._set_sums(sums)
        return trajectory

    def _set_sums(self, sums: Floats) -> None:
        moments = Sums(sums).moments()
        self.n = moments.n.copy()
        self.mean = moments.mean
        self.squares = moments.squares
        self.cross = moments.cross


def fading_factor(half_life: float) -> float:
    """The factor by which one observation fades all earlier weights."""
    return float(0.5 ** (1 / half_life))


def equivalent_window(half_life: float) -> float:
    """A plain mean of this many observations is as precise as one that fades so fast."""
    return 2 * half_life / log(2)


def _trajectory(start: Floats, bars: ManyBars, y: Floats, factors: Floats) -> FadingMoments:
    """`start` is the `Sums` of every symbol from before the bars."""
    followed = bars.followed
    if not len(followed):
        return FadingMoments.blank(len(factors), 0)
    weights = bars.observed[:, followed].astype(float)
    terms = Sums.of_each(bars.x[:, followed], y[:, followed], weights).values
    faded = powers(factors, bars.counts[:, followed])
    terms_by_sample = terms[:, None].repeat(len(factors), axis=1)
    sums = fading_sums(start[..., followed], terms_by_sample, faded)
    moments = Sums(flatten_rows(sums)).moments()
    return FadingMoments(moments.n, moments.mean, moments.squares, moments.cross)
