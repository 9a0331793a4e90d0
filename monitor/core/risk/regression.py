"""Ordinary least squares with an intercept, for many series on the same regressors.

With the regressors centred, each slope is a weighted sum of the series, sum(a y). The influence of
a bar with residual e and leverage h is a e / (1 - h), and the root of the sum of their squares is
the HC3 error, as in estimators/influence.py.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.base.units import Bools, Floats
from monitor.core.estimators.influence import allow_for_leverage

_NO_VARIANCE = 1e-12  # Of a mix of regressors that each have a variance of 1, this is rounding.
_NO_SPREAD = 1e-13  # Returns that differ by less are the same return.


@dataclass(frozen=True)
class LeastSquares:
    slopes: Floats
    residuals: Floats
    robust_errors: Floats  # HC3.


class Regressors:
    """The axes of their values are (regressor, bar).

    A regressor that is constant, or is a mix of others, has no meaningful slope. It does not change
    the slopes of the rest.
    """

    def __init__(self, values: Floats) -> None:
        bars = values.shape[1]
        self._centred = values - values.mean(axis=1, keepdims=True)
        lengths = np.linalg.norm(self._centred, axis=1)
        self.is_constant: Bools = lengths <= _NO_SPREAD * np.sqrt(bars)
        lengths[self.is_constant] = np.inf
        scaled = self._centred / lengths[:, None]

        variances, mixes = np.linalg.eigh(scaled @ scaled.T)
        varies = variances > _NO_VARIANCE
        self.rank = int(varies.sum())
        # The variance inflation factor is 1 / (1 - R^2) of one regressor on all the others.
        self.inflation: Floats = (mixes**2 / np.maximum(variances, _NO_VARIANCE)).sum(axis=1)
        inverse = (mixes[:, varies] / variances[varies]) @ mixes[:, varies].T
        self._weights = inverse @ scaled / lengths[:, None]
        self._leverage = 1 / bars + np.einsum("rb,rb->b", self._weights, self._centred)

    def fit(self, series: Floats) -> LeastSquares:
        centred = series - series.mean()
        slopes = np.einsum("rb,b->r", self._weights, centred)
        residuals = centred - np.einsum("r,rb->b", slopes, self._centred)
        influences = self._weights * allow_for_leverage(residuals.copy(), self._leverage.copy())
        return LeastSquares(slopes, residuals, np.linalg.norm(influences, axis=1))

    def classical_errors(self, fit: LeastSquares) -> Floats:
        """The standard errors if every bar's residual had the same variance."""
        degrees_of_freedom = len(fit.residuals) - self.rank - 1
        deviation = np.sqrt(np.square(fit.residuals).sum() / degrees_of_freedom)
        return np.asarray(deviation * np.linalg.norm(self._weights, axis=1))
