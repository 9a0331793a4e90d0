"""How precisely a portfolio's settings can measure its beta, before any price has been seen."""

from collections.abc import Sequence
from math import log, sqrt

from monitor.core.base.specs import Method

# The noise in one observation of a stock's beta: the part that stocks share, and each one's own.
# Both were fitted to the robust errors of random books of US stocks, on one- and five-minute bars.
_SHARED_NOISE, _OWN_NOISE = 1.3, 3.5

_FIXED_HALF_LIVES = {"welch": 89, "forecast": 89}
_SHARE_OF_WINDOW = {"up": 1 / 2, "down": 1 / 2, "dimson": 1 / 2}


def typical_error(weights: Sequence[float], estimator: str, method: Method) -> float:
    """The standard error to expect for a book of single stocks with these weights."""
    if estimator == "ewma" or estimator in _FIXED_HALF_LIVES:
        # A plain mean of this many observations is as precise as the weighted one.
        observations = 2 * _FIXED_HALF_LIVES.get(estimator, method.half_life) / log(2)
    else:
        observations = method.window * _SHARE_OF_WINDOW.get(estimator, 1)
    shared, own = _SHARED_NOISE * sum(weights), _OWN_NOISE * sqrt(sum(w * w for w in weights))
    error = sqrt((shared**2 + own**2) / observations)
    return error * 2 / 3 if estimator == "adjusted" else error
