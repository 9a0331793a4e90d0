"""One-day value at risk at 99%, by filtered historical simulation.

Each past return is divided by the volatility that was expected the day before. The first
percentile of those, times today's volatility, is the loss that 99% of days should stay under.
"""

from functools import cache

import numpy as np

from monitor.core.base.units import Floats

MIN_DAYS = 150
_TAIL = 0.01
_DAYS = 252
HALF_LIFE = 11  # In days, of the weights in the variance.
_FIRST_DAYS = 20  # These only start the variance, because that of fewer days can be near 0.


def value_at_risk(returns: Floats) -> float:
    """It takes at least `MIN_DAYS` daily returns, oldest first. A loss is positive.

    >>> round(value_at_risk(np.tile([0.01, -0.01], 100)), 6)
    0.01
    """
    weights, total_weights = _weights(len(returns))
    volatilities = np.sqrt(np.cumsum(weights * returns**2) / total_weights)
    first = max(len(returns) - _DAYS, _FIRST_DAYS)
    expected = volatilities[first - 1 : -1]
    # Until a book has moved at all, nothing is expected of it.
    scaled = np.divide(returns[first:], expected, out=np.zeros_like(expected), where=expected > 0)
    ranks = np.arange(1, len(scaled) + 1)
    percentile = np.interp(_TAIL * (len(scaled) + 1), ranks, np.sort(scaled))
    return max(0.0, float(-percentile * volatilities[-1]))


@cache
def _weights(days: int) -> tuple[Floats, Floats]:
    """Each day's weight in the variance, and their running total."""
    weights = 2 ** (np.arange(days) / HALF_LIFE)
    return weights, np.cumsum(weights)
