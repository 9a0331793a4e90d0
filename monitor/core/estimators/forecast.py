"""`forecast`: a blend of two estimates, each the mean of a quick, a medium and a slow slope.

    beta = (1 - share) shrunk + share unshrunk,    share = min(observations / 250, 1) / 2

The shrunk estimate clips each return around what the prior and the symbol's own beta would give.
Each slope is then shrunk towards the prior according to its standard error. A noisy stock is
therefore shrunk a lot, and a fund that tracks its index hardly at all.

The unshrunk estimate has none of that pull towards the prior, which would not average out in a
book. It clips each residual from the symbol's own beta, instead of the return itself, so that a
high beta is not pulled down. It weights each bar by the inverse of the benchmark's recent variance,
so that a few volatile weeks do not decide a beta for years.

A symbol's own beta is its medium unshrunk slope before the observation.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns, FadingMean
from monitor.core.base.scans import fading_means, fading_sums, fading_weights, powers
from monitor.core.base.specs import Method
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.estimators.estimator import (
    EstimateInputs,
    ManyBarResult,
    ManyBars,
    OneBar,
    StatefulEstimator,
    Surprises,
)
from monitor.core.estimators.fading import FadingMoments, equivalent_window, fading_factor
from monitor.core.estimators.influence import Regression, slope_influences
from monitor.core.estimators.moments import X, Y
from monitor.core.estimators.sums import flatten_rows
from monitor.core.estimators.window import Rings, Window

_HALF_LIVES = (30, 89, 500)
_MEDIUM = 1
_FACTORS = np.array([[fading_factor(half_life)] for half_life in _HALF_LIVES])
_MEDIUM_FACTOR = fading_factor(_HALF_LIVES[_MEDIUM])
_FULL_BLEND_OBSERVATIONS = 250

_PRIOR_SD = 0.3
_REACH = 3  # The shrunk estimate clips a return to so many benchmark returns beyond the expected.

_RESIDUAL_CLIP = 2.5  # The unshrunk estimate clips a residual to so many mean absolute residuals.
_RESIDUALS_HALF_LIFE = 30
_VARIANCE_HALF_LIFE = 10

# For so many observations a symbol's own beta means nothing. Both estimates then clip its returns
# around the prior alone, with a longer reach.
_EARLY_OBSERVATIONS = 10
_EARLY_REACH = 6


@dataclass
class Forecast(StatefulEstimator):
    name = "forecast"

    shrunk: FadingMoments  # It has a sample for each half-life.
    prior: Floats  # Each symbol's prior beta at its latest observation.
    unshrunk: "UnshrunkBeta"

    @classmethod
    def blank(cls, width: int) -> Self:
        shrunk = FadingMoments.blank(len(_HALF_LIVES), width)
        return cls(shrunk, np.ones(width), UnshrunkBeta.blank(width))

    def add(self, bar: OneBar) -> None:
        own_betas = self.unshrunk.own_beta(bar.priors)
        is_early = self.unshrunk.is_early
        returns = _shrunk_returns(bar, own_betas, is_early)
        self.shrunk.add_bar(bar, returns, _FACTORS)
        self.unshrunk.add(bar, own_betas, is_early, early_y=returns)
        np.copyto(self.prior, bar.priors, where=bar.observed)

    def add_many(self, bars: ManyBars) -> ManyBarResult:
        is_early = self.unshrunk.count + bars.counts[:-1] < _EARLY_OBSERVATIONS
        past_unshrunk, own_betas, surprises = self.unshrunk.add_many(bars, is_early)
        returns = _shrunk_returns(bars, own_betas, is_early)
        past_shrunk = self.shrunk.add_bars(bars, returns, _FACTORS)

        followed = bars.followed
        has_new = bars.counts[:, followed] > 0
        past_prior = np.where(has_new, bars.priors[followed], self.prior[followed]).ravel()
        np.copyto(self.prior, bars.priors, where=bars.counts[-1] > 0)
        return ManyBarResult(Forecast(past_shrunk, past_prior, past_unshrunk), surprises)

    @staticmethod
    def shortest_half_life(method: Method) -> float:
        return _VARIANCE_HALF_LIFE

    def surprises(self, x: Floats, y: Floats, priors: Floats) -> Surprises:
        """The residuals of a bar that is yet to be added."""
        residuals = np.abs(y - self.unshrunk.own_beta(priors) * x)
        usual = np.where(self.unshrunk.is_early, np.inf, self.unshrunk.residuals.mean)
        return Surprises(residuals, usual)

    def values(self, inputs: EstimateInputs) -> dict[str, Floats]:
        slopes = self.shrunk.slope(inputs.is_defined)
        s_xx = np.where(np.isnan(slopes), np.nan, self.shrunk.squares[X])
        variance = np.maximum(self.shrunk.squares[Y] / s_xx - slopes**2, 0) / self.shrunk.n
        own_weight = _PRIOR_SD**2 / (_PRIOR_SD**2 + variance)
        shrunk = self.prior + _mean_over_half_lives(own_weight * (slopes - self.prior))
        unshrunk = _mean_over_half_lives(self.unshrunk.slopes(default=shrunk))
        share = 0.5 * np.minimum(self.unshrunk.count / _FULL_BLEND_OBSERVATIONS, 1)
        return {self.name: shrunk + share * (unshrunk - shrunk)}

    def influences(self, rings: Rings, window: Window, method: Method) -> Floats:
        """Those of the medium slope of the shrunk estimate, before the shrinking.

        The returns are clipped anew around the latest betas, so there is no many-bar form.
        """
        priors = self.prior[rings.columns, None]
        own_betas = self.unshrunk.own_beta(self.prior)[rings.columns, None]
        y = _clipped(rings.x, rings.y, priors, own_betas, _REACH)
        regression = Regression(self.shrunk, y, sample=_MEDIUM, fading_factor=_MEDIUM_FACTOR)
        return slope_influences(rings, regression)

    @staticmethod
    def effective_observations(method: Method) -> float:
        return equivalent_window(_HALF_LIVES[_MEDIUM])


@dataclass
class UnshrunkBeta(Columns):
    """The state of the unshrunk estimate. Its slopes have no intercept."""

    cross: Floats  # The weighted sums of x y, with the axes (half-life, symbol).
    squares: Floats  # The weighted sums of x^2.
    residuals: FadingMean  # Of the absolute residuals.
    variance: FadingMean  # Of the benchmark's squared returns.
    count: Ints

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(
            cross=np.zeros((len(_HALF_LIVES), width)),
            squares=np.zeros((len(_HALF_LIVES), width)),
            residuals=FadingMean.blank(width),
            variance=FadingMean.blank(width),
            count=np.zeros(width, np.int64),
        )

    @property
    def is_early(self) -> Bools:
        """Which symbols have too few observations for their own beta and residuals to be used."""
        return self.count < _EARLY_OBSERVATIONS

    def slopes(self, default: Floats, half_lives: slice | int = slice(None)) -> Floats:
        """The slope for each half-life, or `default` until the benchmark has moved."""
        squares = self.squares[half_lives]
        slopes = np.empty(squares.shape)
        slopes[:] = default
        np.divide(self.cross[half_lives], squares, out=slopes, where=squares > 0)
        return slopes

    def own_beta(self, priors: Floats) -> Floats:
        return self.slopes(priors, _MEDIUM)

    def add(self, bar: OneBar, own_betas: Floats, is_early: Bools, early_y: Floats) -> None:
        """`early_y` has the clipped return of each symbol that `is_early`."""
        expected = own_betas * bar.x
        residuals = bar.y - expected
        clipped = expected + _within(residuals, _RESIDUAL_CLIP * self.residuals.mean)
        np.copyto(clipped, early_y, where=is_early)
        self.residuals.add(np.abs(residuals), bar.observed, _RESIDUALS_HALF_LIFE)
        self.variance.add(bar.x**2, bar.observed, _VARIANCE_HALF_LIFE)

        variance = self.variance.mean
        weighted_x = bar.x / np.where(variance > 0, variance, np.inf)
        np.copyto(self.cross, _FACTORS * self.cross + weighted_x * clipped, where=bar.observed)
        np.copyto(self.squares, _FACTORS * self.squares + weighted_x * bar.x, where=bar.observed)
        self.count += bar.observed

    def add_many(self, bars: ManyBars, is_early: Bools) -> "tuple[UnshrunkBeta, Floats, Surprises]":
        """Returns the trajectory, each symbol's own beta before each row, and the surprises."""
        variance = fading_means(self.variance, bars.x**2, bars.counts, _VARIANCE_HALF_LIFE)
        total_variance = np.maximum(variance.total[1:], np.finfo(float).tiny)
        weighted_x = bars.x * variance.weight[1:] / total_variance
        # From here on, `y` has had the clip of a symbol's early observations, but no other.
        y = bars.y.copy()
        _clip_early_returns(y, bars, is_early)

        own_betas, residual_means = self._own_betas(bars, y, weighted_x, is_early)
        usual = residual_means.total[:-1] / np.maximum(residual_means.weight[:-1], 1)
        residuals = bars.y - own_betas * bars.x
        excess = residuals - _within(residuals, _RESIDUAL_CLIP * usual)
        clipped = y - excess * ~is_early
        trajectory = self._trajectory(bars, weighted_x, clipped)

        for index, factor in enumerate(_FACTORS[:, 0]):
            faded = factor ** bars.counts[-1]
            weighted = weighted_x * powers(factor, bars.ages)
            for sums, values in ((self.cross, clipped), (self.squares, bars.x)):
                sums[index] *= faded
                sums[index] += np.einsum("rs,rs->s", weighted, values)
        self.variance = variance[-1].copy()
        self.residuals = residual_means[-1].copy()
        self.count += bars.counts[-1]
        usual[is_early] = np.inf
        return trajectory, own_betas, Surprises(np.abs(residuals), usual)

    def _own_betas(
        self, bars: ManyBars, y: Floats, weighted_x: Floats, is_early: Bools
    ) -> tuple[Floats, FadingMean]:
        """Each symbol's own beta before each row, and `residuals` at the start and after each row.

        Each clip depends on the beta that the earlier clips gave, so a loop over the rows cannot be
        avoided. Whatever does not depend on that beta is worked out before the loop.
        """
        faded = powers(_MEDIUM_FACTOR, bars.counts)
        squares = fading_sums(self.squares[_MEDIUM], weighted_x * bars.x, faded)[:-1]
        has_moved = squares > 0
        inverse_squares = np.divide(1, squares, out=np.zeros_like(squares), where=has_moved)
        defaults = bars.priors * ~has_moved
        residual_factor = fading_factor(_RESIDUALS_HALF_LIFE)
        faded = powers(residual_factor, bars.counts)
        weights = fading_weights(self.residuals, faded, residual_factor)

        beyond_default = bars.y - defaults * bars.x
        expected_per_cross = bars.x * inverse_squares
        limit_per_total = _RESIDUAL_CLIP / np.maximum(weights[:-1], 1)
        unclipped_terms = weighted_x * y
        weights_of_excess = weighted_x * ~is_early
        cross_fading = np.where(bars.observed, _MEDIUM_FACTOR, 1.0)
        total_fading = np.where(bars.observed, residual_factor, 1.0)

        crosses = np.empty(bars.counts.shape)
        totals = np.empty(bars.counts.shape)
        cross = self.cross[_MEDIUM]
        total = self.residuals.total
        crosses[0] = cross
        totals[0] = total
        for row in range(len(y)):
            residual = beyond_default[row] - expected_per_cross[row] * cross
            size = abs(residual)
            excess = np.copysign(size - np.minimum(size, limit_per_total[row] * total), residual)
            term = unclipped_terms[row] - weights_of_excess[row] * excess
            cross = np.add(cross_fading[row] * cross, term, crosses[row + 1])
            total = np.add(total_fading[row] * total, size, totals[row + 1])
        return crosses[:-1] * inverse_squares + defaults, FadingMean(totals, weights)

    def _trajectory(self, bars: ManyBars, weighted_x: Floats, clipped: Floats) -> "UnshrunkBeta":
        """It has only what values and influences need, so no bar can be added to it."""
        followed = bars.followed
        if not len(followed):
            return UnshrunkBeta.blank(0)
        counts = bars.counts[:, followed]
        faded = powers(_FACTORS[:, 0], counts)
        weighted_x = np.broadcast_to(weighted_x[:, followed], faded[:, 1:].shape)
        cross = fading_sums(self.cross[:, followed], weighted_x * clipped[:, followed], faded)
        squares = fading_sums(self.squares[:, followed], weighted_x * bars.x[:, followed], faded)
        return UnshrunkBeta(
            cross=flatten_rows(cross),
            squares=flatten_rows(squares),
            residuals=FadingMean.blank(0),
            variance=FadingMean.blank(0),
            count=flatten_rows(self.count[followed] + counts),
        )


def _shrunk_returns(bars: OneBar | ManyBars, own_betas: Floats, is_early: Bools) -> Floats:
    """The symbols' returns as the shrunk estimate takes them."""
    returns = _clipped(bars.x, bars.y, bars.priors, own_betas, _REACH)
    _clip_early_returns(returns, bars, is_early)
    return returns


def _clip_early_returns(returns: Floats, bars: OneBar | ManyBars, is_early: Bools) -> None:
    """Overwrite the `returns` that are early with those that are clipped around the prior."""
    if np.count_nonzero(is_early):
        early = _clipped(bars.x, bars.y, bars.priors, bars.priors, _EARLY_REACH)
        np.copyto(returns, early, where=is_early)


def _clipped(x: Floats, y: Floats, beta: Floats, other_beta: Floats, reach: float) -> Floats:
    """Clip y to at most `reach` times |x| beyond the returns that two betas would give."""
    margin = reach * np.abs(x)
    expected = beta * x
    other_expected = other_beta * x
    low = np.minimum(expected, other_expected) - margin
    high = np.maximum(expected, other_expected) + margin
    return np.minimum(np.maximum(y, low), high)


def _within(values: Floats, limit: Floats) -> Floats:
    """Clip the values to between -limit and limit."""
    return np.minimum(np.maximum(values, -limit), limit)


def _mean_over_half_lives(slopes: Floats) -> Floats:
    quick, medium, slow = slopes
    return np.asarray((quick + medium + slow) / 3)
