"""Raw sums, with which many bars' moments are added up at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.columns import Item
from monitor.core.base.units import Floats
from monitor.core.estimators.moments import Moments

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
        n = moments.n
        mean = moments.mean
        totals = n * mean
        values = np.empty((6, *n.shape))
        values[0] = n
        values[1:3] = totals
        values[3:5] = moments.squares + totals * mean
        values[5] = moments.cross + totals[0] * mean[1]
        return cls(values)

    @classmethod
    def of_each(cls, x: Floats, y: Floats, weights: Floats) -> Self:
        """The terms of each point on its own."""
        wx = weights * x
        wy = weights * y
        return cls(np.array([weights, wx, wy, wx * x, wy * y, wx * y]))

    @classmethod
    def of_all(cls, x: Floats, y: Floats, weights: Floats) -> Self:
        """The same terms, added up over the rows."""
        wx = weights * x
        wy = weights * y
        sums = [
            weights.sum(axis=0),
            wx.sum(axis=0),
            wy.sum(axis=0),
            np.einsum("rs,rs->s", wx, x),
            np.einsum("rs,rs->s", wy, y),
            np.einsum("rs,rs->s", wx, y),
        ]
        return cls(np.array(sums))

    @property
    def raw_squares(self) -> Floats:
        return self.values[3:5]

    def moments(self) -> Moments:
        n = self.values[0]
        totals = self.values[1:3]
        cross = self.values[5]
        mean = totals / np.maximum(n, 1)
        squares = self.raw_squares - totals * mean
        squares *= squares > _LOST_IN_ROUNDING * self.raw_squares
        return Moments(n, mean, squares, cross - totals[0] * mean[1])


def flatten_rows(values: NDArray[Item]) -> NDArray[Item]:
    """The last two axes, (row, symbol), as one. These are the columns of a trajectory."""
    return values.reshape(*values.shape[:-2], -1)
