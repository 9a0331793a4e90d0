"""A portfolio's standard error at many steps, as matrix products.

An influence (betas/influence.py) is w dx e / S_xx over 1 - h. Both parts are polynomials in the
observation's x and y, whose coefficients depend only on the step. So each is a matrix of steps'
coefficients times a matrix of observations' powers.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.base.units import Floats, Ints
from monitor.core.estimators import decay
from monitor.core.estimators.influence import DECAY_SAMPLES, BarPlaces, beyond_window
from monitor.core.estimators.suite import Estimators
from monitor.core.estimators.trajectory import PastWindows
from monitor.core.estimators.window import ALL, DOWN, UP, sample_members

# The residuals of `forecast` are clipped anew at each step, and `dimson` has a second regressor.
SLOPES = frozenset({"rolling", "adjusted", "vasicek", "up", "down", "ewma", "welch"})
# The polynomials lose digits where a leverage is near 1, or the mean of x is many times its spread.
_MAX_LEVERAGE, _MAX_MEAN = 0.99, 10


@dataclass(frozen=True)
class _Symbol:
    """The arrays named `of_rows` have a row for each of the trajectory's."""

    numerators_of_rows: Floats
    denominators_of_rows: Floats
    powers: Floats  # With a column for each bar, which is 0 where the symbol has no observation.
    starts: Ints  # For each row, the bars between which its window lies.
    stops: Ints


class SlopeErrors:
    """The standard errors of weighted sums of these symbols of a trajectory."""

    def __init__(self, past: Estimators, symbols: Ints, name: str, method: Method) -> None:
        assert isinstance(past.window, PastWindows)
        self._past, self._name, self._method = past, name, method
        self._timeline = timeline = past.window.timeline
        own = [timeline.bar_numbers[: timeline.stops[-1, s], s] for s in symbols.tolist()]
        places = BarPlaces(np.concatenate(own))
        self._bar_count, bars = places.count, [places.of(each) for each in own]
        # Bar numbers go round, which on bars of a nanosecond they do all the time.
        self.is_usable = all((np.diff(each) > 0).all() for each in bars)
        self._symbols = [self._prepare(*each) for each in zip(symbols.tolist(), bars, strict=True)]

    def at(self, rows: Ints, weights: Floats) -> Floats:
        """The error at each of these rows, or NaN where it would be imprecise.

        The rows are in order, and `weights` has the axes (row, symbol).
        """
        first = min(int(each.starts[rows[0]]) for each in self._symbols)
        total = np.zeros((len(rows), max(int(each.stops[rows[-1]]) for each in self._symbols)))
        for symbol, weight in zip(self._symbols, weights.T, strict=True):
            starts, stops = symbol.starts[rows, None], symbol.stops[rows, None]
            low, high = int(starts[0, 0]), int(stops[-1, 0])
            powers = symbol.powers[:, low:high]
            terms = (symbol.numerators_of_rows[rows] * weight[:, None]) @ powers[:5]
            divisors = symbol.denominators_of_rows[rows] @ powers[2:]
            # Only the bars at the two ends are in some rows' windows and not in others'.
            early, late = int(starts[-1, 0]), int(stops[0, 0])
            divisors[:, : early - low][np.arange(low, early) < starts] = np.inf
            divisors[:, late - low :][np.arange(late, high) >= stops] = np.inf
            if divisors.min(initial=1) < 1 - _MAX_LEVERAGE:
                divisors[divisors < 1 - _MAX_LEVERAGE] = np.nan
            terms /= divisors
            total[:, low:high] += terms
        return np.asarray(np.sqrt(np.einsum("rb,rb->r", total[:, first:], total[:, first:])))

    def _prepare(self, symbol: int, bars: Ints) -> _Symbol:
        timeline, name, count = self._timeline, self._name, len(bars)
        x, y = timeline.x[:count, symbol], timeline.y[:count, symbol]
        starts, stops = timeline.starts[:, symbol], timeline.stops[:, symbol]
        sample, moments, factor = (
            {"up": UP, "down": DOWN}.get(name, ALL),
            self._past.window.moments,
            1.0,
        )
        members = sample_members(x, np.ones(count, bool))[sample]
        if name in DECAY_SAMPLES:
            sample, moments = DECAY_SAMPLES[name], self._past.decay.moments
            factor = float(decay.decay_factors(self._method)[sample])
            y = decay.clip_returns(x, y, 1, 1) if name == "welch" else y
        # An observation's weight at a row is the product of these two.
        weights, rise = members * factor ** np.arange(count)[::-1], factor ** (stops - count * 1.0)

        own = sample, slice(symbol, None, timeline.x.shape[1])
        (mean_x, mean_y), s_xx = moments.mean[:, *own], moments.squares[0][own]
        is_defined = moments.varies(0)[own]
        inverse = np.divide(1, s_xx, out=np.zeros_like(s_xx), where=is_defined)
        slope, ones = moments.cross[own] * inverse, np.ones(len(s_xx))
        intercept, scale = mean_y - slope * mean_x, rise * inverse
        powers = weights * np.array([x * y, y, x * x, x, np.ones(count)])
        numerators = [ones, -mean_x, -slope, slope * mean_x - intercept, intercept * mean_x]
        dx_squared = np.array([ones, -2 * mean_x, mean_x**2])
        denominators = np.vstack([-scale * dx_squared, ones])
        denominators[2] -= rise / np.maximum(moments.n[own], 1)

        if name in DECAY_SAMPLES:

            def in_window(values: Floats) -> Floats:
                sums = np.pad(values, ((0, 0), (1, 0))).cumsum(axis=1)
                return np.asarray((dx_squared * (sums[:, stops] - sums[:, starts])).sum(axis=0))

            inside, squares = (
                rise * in_window(powers[2:]),
                rise**2 * in_window(powers[2:] * weights),
            )
            beyond = factor**self._past.window.size * (is_defined & (squares > 0))
            scale = scale * beyond_window(s_xx, inside, squares, beyond)

        scale[moments.n[own] * mean_x**2 > _MAX_MEAN**2 * s_xx] = np.nan
        by_bar = np.zeros((6, self._bar_count))
        by_bar[:5, bars], by_bar[5] = powers, 1
        bounds = np.append(bars, bars[-1] + 1 if count else 0)
        return _Symbol(
            (scale * numerators).T, denominators.T, by_bar, bounds[starts], bounds[stops]
        )
