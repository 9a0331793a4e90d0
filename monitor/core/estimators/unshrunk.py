"""The half of `forecast` that leans on no prior: a robust, volatility-weighted slope.

It clips each residual from the symbol's own beta, instead of the return itself, so that a high
beta is not pulled down. It weights each bar by the inverse of the benchmark's recent variance, so
that a few stormy weeks do not decide a beta for years.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns, FadingMean
from monitor.core.base.units import Bools, Floats, Ints

HALF_LIVES = (30, 89, 500)

MEDIUM = 1  # The slope of this half-life is the beta that residuals are measured from.
FACTORS = 0.5 ** (1 / np.array(HALF_LIVES))[:, None]
RESIDUAL_CLIP = 2.5  # In mean absolute residuals.
RESIDUALS_HALF_LIFE, VARIANCE_HALF_LIFE = 30, 10
EARLY_OBSERVATIONS = 10


@dataclass
class UnshrunkBeta(Columns):
    cross: Floats  # The weighted sums of x y, with the axes (half-life, symbol).
    squares: Floats  # The weighted sums of x^2.
    residuals: FadingMean  # Of the absolute residuals.
    variance: FadingMean  # Of the benchmark's squared returns.
    count: Ints

    @classmethod
    def blank(cls, width: int) -> Self:
        shape = (len(HALF_LIVES), width)
        means = FadingMean.blank(width), FadingMean.blank(width)
        return cls(np.zeros(shape), np.zeros(shape), *means, np.zeros(width, np.int64))

    @property
    def is_early(self) -> Bools:
        """Which symbols have too few observations for their own beta and residuals to be used."""
        return self.count < EARLY_OBSERVATIONS

    def slopes(self, default: Floats, half_lives: slice | int = slice(None)) -> Floats:
        """The slope for each half-life, or `default` until the benchmark has moved."""
        cross, squares = self.cross[half_lives], self.squares[half_lives]
        slopes = np.broadcast_to(default, cross.shape).astype(float)
        return np.asarray(np.divide(cross, squares, out=slopes, where=squares > 0))

    def own_beta(self, priors: Floats) -> Floats:
        return self.slopes(priors, MEDIUM)

    def add(self, x: Floats, y: Floats, early_y: Floats, observed: Bools, priors: Floats) -> None:
        """Add one bar. `early_y` is the return as clipped for symbols that are `is_early`."""
        expected = self.own_beta(priors) * x
        limit = RESIDUAL_CLIP * self.residuals.mean
        clipped = np.where(self.is_early, early_y, expected + np.clip(y - expected, -limit, limit))
        self.residuals.add(np.abs(y - expected), observed, RESIDUALS_HALF_LIFE)
        self.variance.add(x**2, observed, VARIANCE_HALF_LIFE)

        variance = self.variance.mean
        weighted_x = x / np.where(variance > 0, variance, np.inf)
        np.copyto(self.cross, FACTORS * self.cross + weighted_x * clipped, where=observed)
        np.copyto(self.squares, FACTORS * self.squares + weighted_x * x, where=observed)
        self.count += observed
