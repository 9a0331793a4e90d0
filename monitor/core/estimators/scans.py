"""Raw sums, with which many bars' moments are added up at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.units import Floats
from monitor.core.estimators.moments import Moments

# `fading_sums` divides by faded weights, and errors.py squares them. Within this many half-lives,
# neither overflows.
MAX_HALF_LIVES = 200
_LOST_IN_ROUNDING = 1e-14  # A sum of squares this small beside the raw one is only rounding.


@dataclass(frozen=True)
class Sums:
    """The sums of 1, x, y, x^2, y^2 and x y, along the first axis.

    Unlike moments, they can simply be added and subtracted. They lose digits if a mean is large
    beside the spread around it, which a window notices and mends.
    """

    values: Floats

    @classmethod
    def of_moments(cls, moments: Moments) -> Self:
        n, mean = moments.n, moments.mean
        squares, cross = moments.squares + n * mean**2, moments.cross + n * mean[0] * mean[1]
        return cls(np.array([n, *(n * mean), *squares, cross]))

    @classmethod
    def of_each(cls, x: Floats, y: Floats, weights: Floats) -> Self:
        """The terms of each point on its own."""
        wx, wy = weights * x, weights * y
        return cls(np.array([weights, wx, wy, wx * x, wy * y, wx * y]))

    @classmethod
    def of_all(cls, x: Floats, y: Floats, weights: Floats) -> Self:
        """The same terms, added up over the rows."""
        wx, wy = weights * x, weights * y
        products = (np.einsum("rs,rs->s", *pair) for pair in ((wx, x), (wy, y), (wx, y)))
        return cls(np.array([weights.sum(axis=0), wx.sum(axis=0), wy.sum(axis=0), *products]))

    @property
    def raw_squares(self) -> Floats:
        return self.values[3:5]

    def moments(self) -> Moments:
        n, totals, cross = self.values[0], self.values[1:3], self.values[5]
        mean = totals / np.maximum(n, 1)
        squares = self.raw_squares - totals * mean
        squares *= squares > _LOST_IN_ROUNDING * self.raw_squares
        return Moments(n, mean, squares, cross - totals[0] * mean[1])
