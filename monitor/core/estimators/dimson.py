"""`dimson`: a beta for prices that follow the benchmark late.

    y = alpha + b x + c lag,    beta = b + c

The lag is the x of the symbol's previous observation. A symbol's very first observation has none,
and is left out. The window keeps the co-moments of this regression, at one bar and at many.

It follows Elroy Dimson, "Risk measurement when shares are subject to infrequent trading" (1979).
"""

from collections.abc import Iterable

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.base.units import Bools, Floats
from monitor.core.estimators.estimator import EstimateInputs, Estimator
from monitor.core.estimators.formulas import lag_hint
from monitor.core.estimators.influence import allow_for_leverage
from monitor.core.estimators.moments import Moments, X, Y
from monitor.core.estimators.rolling import Rolling
from monitor.core.estimators.window import LAG_WITH_Y, X_WITH_LAG, X_WITH_Y, Rings, Window

_COLLINEAR = 1e-6  # With 1 - correlation^2 below this, x and its lag cannot be told apart.

# The entries xx, x-lag and lag-lag of the inverse of the regressors' co-moment matrix.
_Inverse = tuple[Floats, Floats, Floats]


class Dimson(Estimator):
    name = "dimson"

    def values(self, inputs: EstimateInputs) -> dict[str, Floats]:
        moments = inputs.window.lagged
        on_x, on_lag = _slopes(moments, _inverse(moments, inputs.is_defined))
        return {self.name: on_x + on_lag}

    @staticmethod
    def text_fields(values: dict[str, list[float | None]]) -> dict[str, Iterable[str | None]]:
        hints = map(lag_hint, values[Rolling.name], values[Dimson.name], values["standard_error"])
        return {"hint": hints}

    def influences(self, rings: Rings, window: Window, method: Method) -> Floats:
        """With two regressors it is no simple slope, so there is no many-bar form."""
        moments = window.lagged.of_columns(rings.columns)
        inverse = _inverse(moments, np.ones(len(rings.columns), dtype=bool))
        xx, xl, ll = (entry[:, None] for entry in inverse)
        on_x, on_lag = (slope[:, None] for slope in _slopes(moments, inverse))
        lags, has_lag = rings.lags()
        dx = rings.x - moments.mean[X, X_WITH_Y, :, None]
        dl = lags - moments.mean[X, LAG_WITH_Y, :, None]
        residuals = rings.y - moments.mean[Y, X_WITH_Y, :, None] - on_x * dx - on_lag * dl
        leverage = 1 / moments.n[X_WITH_Y, :, None] + xx * dx**2 + 2 * xl * dx * dl + ll * dl**2
        direction = (xx + xl) * dx + (xl + ll) * dl
        return allow_for_leverage(has_lag * direction * residuals, leverage)

    @staticmethod
    def effective_observations(method: Method) -> float:
        return method.window / 2


def _inverse(moments: Moments, enough: Bools) -> _Inverse:
    """It is NaN where there are not `enough` observations."""
    s_xx = moments.squares[X, X_WITH_Y]
    s_ll = moments.squares[X, LAG_WITH_Y]
    s_xl = moments.cross[X_WITH_LAG]
    determinant = s_xx * s_ll - s_xl**2
    defined = enough & (moments.n[X_WITH_Y] >= 3) & moments.varies(X).all(axis=0)
    determinant = np.where(defined & (determinant > _COLLINEAR * s_xx * s_ll), determinant, np.nan)
    return s_ll / determinant, -s_xl / determinant, s_xx / determinant


def _slopes(moments: Moments, inverse: _Inverse) -> tuple[Floats, Floats]:
    """The slopes on x and on the lag."""
    xx, xl, ll = inverse
    s_xy = moments.cross[X_WITH_Y]
    s_ly = moments.cross[LAG_WITH_Y]
    return xx * s_xy + xl * s_ly, xl * s_xy + ll * s_ly
