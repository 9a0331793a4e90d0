"""Dimson's beta, for prices that follow the benchmark late.

Regress the symbol's return y on the benchmark's return x and on the lag: the x of the symbol's
previous observation. The beta is the sum of the two slopes (Elroy Dimson, "Risk measurement when
shares are subject to infrequent trading", 1979). A symbol's very first observation has no lag, and
is left out.

The regression needs the co-moments of three pairs of variables, which are three samples here.
"""

import numpy as np

from monitor.core.base.units import Bools, Floats
from monitor.core.estimators.moments import Moments, X

X_WITH_Y, LAG_WITH_Y, X_WITH_LAG = range(3)

_COLLINEAR = 1e-6  # With 1 - correlation^2 below this, x and its lag cannot be told apart.


def dimson_points(x: Floats, y: Floats, lag: Floats) -> Floats:
    """The points of the three samples, as `Moments` takes them."""
    return np.array([[x, lag, x], [y, y, lag]])


def inverse_covariance(moments: Moments, enough: Bools) -> tuple[Floats, Floats, Floats]:
    """The entries xx, x-lag and lag-lag of the inverse of the regressors' co-moment matrix."""
    s_xx, s_ll = moments.squares[X, X_WITH_Y], moments.squares[X, LAG_WITH_Y]
    s_xl = moments.cross[X_WITH_LAG]
    determinant = s_xx * s_ll - s_xl**2
    defined = enough & (moments.n[X_WITH_Y] >= 3) & moments.varies(X).all(axis=0)
    determinant = np.where(defined & (determinant > _COLLINEAR * s_xx * s_ll), determinant, np.nan)
    return s_ll / determinant, -s_xl / determinant, s_xx / determinant


def dimson_slopes(moments: Moments, enough: Bools) -> tuple[Floats, Floats]:
    """The slopes on x and on the lag. NaN where there are not `enough` observations."""
    xx, xl, ll = inverse_covariance(moments, enough)
    s_xy, s_ly = moments.cross[X_WITH_Y], moments.cross[LAG_WITH_Y]
    return xx * s_xy + xl * s_ly, xl * s_xy + ll * s_ly
