"""How much each observation moves an estimate, from which a portfolio's standard error follows.

For a weighted slope, an observation with weight w, at distance dx from the mean of x, with residual
e and leverage h, has the influence w dx e / (S_xx (1 - h)). The root of the sum of their squares is
the HC3 standard error (MacKinnon and White, 1985). Unlike the classical one, it allows for
residuals that are largest in the bars in which the benchmark moves most, as they are in real
markets.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.base.units import Bools, Floats
from monitor.core.estimators.moments import Moments, X, Y
from monitor.core.estimators.window import Rings

# A point that decides the slope alone has a leverage of 1, and a residual that is only rounding.
_MAX_LEVERAGE = 1 - 1e-6
_WHOLE_LEVERAGE = 1 - 1e-10


@dataclass(frozen=True)
class Regression:
    """A weighted slope of every symbol, and how some observations enter it."""

    moments: Moments
    y: Floats  # The observations' own returns as the slope takes them, which may be clipped.
    sample: int = 0  # The slope is that of this sample of the moments.
    members: Bools | None = None  # Which of the observations count. With None, all do.
    # With a factor, an observation has the weight factor^age, and counts beyond the window too.
    fading_factor: float | None = None


def slope_influences(rings: Rings, regression: Regression) -> Floats:
    """The influence of each slot on the slope. For speed, the arrays are worked on in place."""
    moments = regression.moments
    own = (regression.sample, rings.columns, None)
    s_xx = moments.squares[X][own]
    dx = rings.x - moments.mean[X][own]
    residuals = regression.y - moments.mean[Y][own]
    residuals -= dx * (moments.cross[own] / s_xx)

    scaled = dx * (1 / s_xx)
    leverage = scaled * dx
    leverage += 1 / moments.n[own]
    weights = _weights(rings, regression)
    if weights is not None:
        leverage *= weights
        scaled *= weights
    residuals *= scaled
    terms = allow_for_leverage(residuals, leverage)

    if regression.fading_factor is not None:
        assert weights is not None
        weighted = weights * dx
        inside = np.einsum("ij,ij->i", weighted, dx)[:, None]
        squares = np.einsum("ij,ij->i", weighted, weighted)[:, None]
        terms *= beyond_window(s_xx, inside, squares, regression.fading_factor**rings.window_size)
    return terms


def allow_for_leverage(terms: Floats, leverage: Floats) -> Floats:
    """Divide the terms by 1 - h, in place. This also overwrites `leverage`."""
    if leverage.max() > _MAX_LEVERAGE:
        terms *= leverage < _WHOLE_LEVERAGE
        np.minimum(leverage, _MAX_LEVERAGE, out=leverage)
    terms /= np.subtract(1, leverage, out=leverage)
    return terms


def beyond_window(
    s_xx: Floats, inside: Floats, squares: Floats, next_weight: Floats | float
) -> Floats:
    """The factor on an error for the observations that have left the window but still count.

    Their part of S_xx is what is not `inside`, and their mean weight is half of what the next one
    to leave has. `squares` is the sum of (w dx)^2 in the window.
    """
    outside = np.maximum(s_xx - inside, 0) * next_weight / 2
    return np.asarray(np.sqrt(1 + outside / np.maximum(squares, np.finfo(float).tiny)))


def _weights(rings: Rings, regression: Regression) -> Floats | None:
    """The weight of each slot, or None if all are 1."""
    members = rings.filled
    if regression.members is not None:
        members = members & regression.members
    if regression.fading_factor is None:
        return None if members.all() else members.astype(float)
    ages = np.arange(rings.x.shape[1])
    weights = rings.by_age(np.power(regression.fading_factor, ages))
    return weights if regression.members is None else weights * members
