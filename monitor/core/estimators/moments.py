"""Weighted means and co-moments of (x, y), for several samples of every symbol at once.

Welford's update in West's weighted form (Communications of the ACM 22:9, 1979). For a point
with weight w, at distances dx and dy from the means:

    n += w;    mean += d w / n;    S_xy += dx dy (w - w^2 / n)

A weight of 1 adds the point, -1 removes it, and 0 leaves the sample exactly as it was.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns
from monitor.core.base.units import Bools, Floats, Ints

X, Y = range(2)

# A return carries about 1e-16 of rounding, so a smaller spread than this is no variation at all.
_FLAT = 1e-14


@dataclass
class Moments(Columns):
    """A sample is one selection or weighting of a symbol's returns, such as its up bars."""

    n: Floats  # The total weight, with the axes (sample, symbol).
    mean: Floats  # Its axes are (x or y, sample, symbol).
    squares: Floats  # S_xx and S_yy, shaped like `mean`.
    cross: Floats  # S_xy, shaped like `n`.

    @classmethod
    def blank(cls, samples: int, width: int) -> Self:
        one = (samples, width)
        two = (2, samples, width)
        return cls(np.zeros(one), np.zeros(two), np.zeros(two), np.zeros(one))

    @classmethod
    def two_pass(cls, points: Floats, weights: Floats | Bools) -> Self:
        """Compute the moments exactly, from all the points.

        `weights` has the axes (sample, symbol, slot), and `points` has x or y before those.
        """
        n = weights.sum(axis=-1).astype(float)
        mean = (points * weights).sum(axis=-1) / np.maximum(n, 1)
        distance = points - mean[..., None]
        weighted = distance * weights
        return cls(
            n, mean, (weighted * distance).sum(axis=-1), (weighted[0] * distance[1]).sum(axis=-1)
        )

    def of_columns(self, columns: Ints) -> "Moments":
        """A copy of some symbols' moments."""
        return Moments(
            self.n[..., columns],
            self.mean[..., columns],
            self.squares[..., columns],
            self.cross[..., columns],
        )

    def __getitem__(self, samples: slice) -> "Moments":
        """Some of the samples, as views."""
        return Moments(
            self.n[samples], self.mean[:, samples], self.squares[:, samples], self.cross[samples]
        )

    def add(self, point: Floats, weight: Floats) -> None:
        self.n += weight
        share = weight / np.maximum(self.n, 1)
        distance = point - self.mean
        step = distance * share
        self.mean += step
        weighted = np.subtract(distance, step, out=step)
        weighted *= weight
        self.cross += weighted[0] * distance[1]
        weighted *= distance
        self.squares += weighted

    def fade(self, factor: Floats) -> None:
        """Multiply the weight of every point so far by `factor`."""
        self.n *= factor
        self.squares *= factor
        self.cross *= factor

    def varies(self, variable: int) -> Bools:
        """Whether the variable X or Y varies by more than rounding, in each sample."""
        return np.asarray(
            self.squares[variable] > self.n * _FLAT**2 * (1 + self.mean[variable] ** 2)
        )

    def slope(self, enough: Bools) -> Floats:
        """S_xy / S_xx; NaN without enough points, or where x does not vary."""
        return self.cross / np.where(enough & self.varies(X), self.squares[X], np.nan)
