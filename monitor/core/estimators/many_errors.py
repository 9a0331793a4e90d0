"""A portfolio's standard error at many steps, as matrix products.

An influence on a slope (influence.py) is w dx e / S_xx over 1 - h. Both parts are polynomials in
the observation's x and y, whose coefficients depend only on the step. So each is a matrix of steps'
coefficients times a matrix of observations' powers.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.base.units import Floats, Ints
from monitor.core.estimators.influence import Regression, beyond_window
from monitor.core.estimators.influence_table import BarPlaces
from monitor.core.estimators.moments import Moments, X, Y
from monitor.core.estimators.suite import Estimators
from monitor.core.estimators.trajectory import PastWindows

# The polynomials lose digits where a leverage is near 1, or the mean of x is many times its spread.
_MAX_LEVERAGE = 0.99
_MAX_MEAN = 10


@dataclass(frozen=True)
class _Polynomials:
    """One symbol's influences. The arrays named `of_rows` have a row for each of the trajectory's.

    The powers are w x y, w y, w x^2, w x, w and 1. A numerator has coefficients for the first five
    of them, and a denominator for the last four.
    """

    numerators_of_rows: Floats
    denominators_of_rows: Floats
    powers: Floats  # With a column for each bar, which is 0 where the symbol has no observation.
    starts: Ints  # For each row, the bars between which its window lies.
    stops: Ints


@dataclass(frozen=True)
class SlopeErrors:
    """The standard errors of weighted sums of some symbols of a trajectory."""

    symbols: list[_Polynomials]

    @classmethod
    def of(cls, past: Estimators, symbols: Ints, name: str, method: Method) -> Self | None:
        """It is None where the errors have to be worked out step by step."""
        window = past.window
        assert isinstance(window, PastWindows)
        estimator = past.named(name)
        regressions = []
        numbers = []
        for symbol in symbols.tolist():
            x, y, bar_numbers = window.timeline.of_symbol(symbol)
            regression = estimator.regression(x, y, window, method)
            if regression is None:
                return None
            regressions.append(regression)
            numbers.append(bar_numbers)

        places = BarPlaces(np.concatenate(numbers))
        polynomials = []
        for symbol, regression, own in zip(symbols.tolist(), regressions, numbers, strict=True):
            bars = places.of(own)
            # Bar numbers go round, which on bars of a nanosecond they do all the time.
            if (np.diff(bars) <= 0).any():
                return None
            polynomials.append(_polynomials(window, symbol, regression, bars, places.count))
        return cls(polynomials)

    def at(self, rows: Ints, weights: Floats) -> Floats:
        """The error at each of these rows, or NaN where it would be imprecise.

        The rows are in order, and `weights` has the axes (row, symbol).
        """
        first = min(int(each.starts[rows[0]]) for each in self.symbols)
        last = max(int(each.stops[rows[-1]]) for each in self.symbols)
        total = np.zeros((len(rows), last))
        for symbol, weight in zip(self.symbols, weights.T, strict=True):
            starts = symbol.starts[rows, None]
            stops = symbol.stops[rows, None]
            low = int(starts[0, 0])
            high = int(stops[-1, 0])
            powers = symbol.powers[:, low:high]
            terms = (symbol.numerators_of_rows[rows] * weight[:, None]) @ powers[:5]
            divisors = symbol.denominators_of_rows[rows] @ powers[2:]
            # Only the bars at the two ends are in some rows' windows and not in others'.
            early = int(starts[-1, 0])
            late = int(stops[0, 0])
            divisors[:, : early - low][np.arange(low, early) < starts] = np.inf
            divisors[:, late - low :][np.arange(late, high) >= stops] = np.inf
            if divisors.min(initial=1) < 1 - _MAX_LEVERAGE:
                divisors[divisors < 1 - _MAX_LEVERAGE] = np.nan
            terms /= divisors
            total[:, low:high] += terms
        return np.asarray(np.sqrt(np.einsum("rb,rb->r", total[:, first:], total[:, first:])))


def _polynomials(
    window: PastWindows, symbol: int, regression: Regression, bars: Ints, bar_count: int
) -> _Polynomials:
    """`bars` has the place of each of the symbol's observations among `bar_count` bars."""
    timeline = window.timeline
    count = len(bars)
    x = timeline.x[:count, symbol]
    y = regression.y
    starts = timeline.starts[:, symbol]
    stops = timeline.stops[:, symbol]

    # An observation's weight at a row is the product of its `weights` and the row's `rise`.
    factor = 1.0 if regression.fading_factor is None else regression.fading_factor
    weights = factor ** np.arange(count)[::-1]
    if regression.members is not None:
        weights *= regression.members
    rise = factor ** (stops - float(count))
    powers = weights * np.array([x * y, y, x * x, x, np.ones(count)])

    moments = _of_symbol(regression, symbol, width=timeline.x.shape[1])
    n = moments.n
    mean_x = moments.mean[X]
    s_xx = moments.squares[X]
    is_defined = moments.varies(X)
    inverse = np.divide(1, s_xx, out=np.zeros_like(s_xx), where=is_defined)
    slope = moments.cross * inverse
    intercept = moments.mean[Y] - slope * mean_x

    ones = np.ones(len(s_xx))
    scale = rise * inverse
    numerators = np.array([ones, -mean_x, -slope, slope * mean_x - intercept, intercept * mean_x])
    dx_squared = np.array([ones, -2 * mean_x, mean_x**2])
    denominators = np.vstack([-scale * dx_squared, ones])
    denominators[2] -= rise / np.maximum(n, 1)

    if regression.fading_factor is not None:
        inside = rise * _window_totals(dx_squared, powers[2:], starts, stops)
        squares = rise**2 * _window_totals(dx_squared, powers[2:] * weights, starts, stops)
        next_weight = np.where(is_defined & (squares > 0), factor**window.size, 0.0)
        scale = scale * beyond_window(s_xx, inside, squares, next_weight)
    scale[n * mean_x**2 > _MAX_MEAN**2 * s_xx] = np.nan

    by_bar = np.zeros((6, bar_count))
    by_bar[:5, bars] = powers
    by_bar[5] = 1
    bounds = np.append(bars, bars[-1] + 1 if count else 0)
    return _Polynomials(
        numerators_of_rows=(scale * numerators).T,
        denominators_of_rows=denominators.T,
        powers=by_bar,
        starts=bounds[starts],
        stops=bounds[stops],
    )


def _of_symbol(regression: Regression, symbol: int, width: int) -> Moments:
    """The moments of the regression's sample, with a value for each row of one symbol."""
    moments = regression.moments
    own = (..., regression.sample, slice(symbol, None, width))
    return Moments(moments.n[own], moments.mean[own], moments.squares[own], moments.cross[own])


def _window_totals(coefficients: Floats, powers: Floats, starts: Ints, stops: Ints) -> Floats:
    """Each row's polynomial, added up over the observations in that row's window."""
    sums = np.pad(powers, ((0, 0), (1, 0))).cumsum(axis=1)
    return np.asarray((coefficients * (sums[:, stops] - sums[:, starts])).sum(axis=0))
