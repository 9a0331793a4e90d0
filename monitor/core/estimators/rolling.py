"""`rolling`: the least squares slope over the window, and the statistics of that regression.

    beta = S_xy / S_xx

The window keeps these sums, at one bar and at many.
"""

from collections.abc import Iterable

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.base.units import Floats
from monitor.core.estimators.estimator import EstimateInputs, Estimator
from monitor.core.estimators.formulas import reading
from monitor.core.estimators.influence import Regression
from monitor.core.estimators.moments import X, Y
from monitor.core.estimators.window import ALL, Window


class Rolling(Estimator):
    name = "rolling"

    def values(self, inputs: EstimateInputs) -> dict[str, Floats]:
        beta = inputs.window_slopes[ALL]
        moments = inputs.window.moments
        n = moments.n[ALL]
        squares = np.where(inputs.is_defined, np.maximum(moments.squares[:, ALL], 0), np.nan)
        s_xx = squares[X]
        s_yy = squares[Y]

        varying_s_yy = np.where(moments.varies(Y)[ALL], s_yy, np.nan)
        correlation = (beta * np.sqrt(s_xx / varying_s_yy)).clip(-1, 1)
        unexplained = np.maximum(s_yy - beta**2 * s_xx, 0)
        degrees_of_freedom = np.where(n > 2, n - 2, np.nan)
        to_annual_variance = inputs.bars_per_year / np.maximum(n - 1, 1)
        return {
            self.name: beta,
            "alpha": moments.mean[Y, ALL] - beta * moments.mean[X, ALL],
            "correlation": correlation,
            "r_squared": correlation**2,
            "standard_error": np.sqrt(unexplained / degrees_of_freedom / s_xx),
            "volatility": np.sqrt(s_yy * to_annual_variance),
            "benchmark_volatility": np.sqrt(s_xx * to_annual_variance),
        }

    @staticmethod
    def text_fields(values: dict[str, list[float | None]]) -> dict[str, Iterable[str | None]]:
        betas = values[Rolling.name]
        return {"reading": [None if beta is None else reading(beta) for beta in betas]}

    def regression(self, x: Floats, y: Floats, window: Window, method: Method) -> Regression:
        return Regression(window.moments, y, sample=ALL)

    @staticmethod
    def effective_observations(method: Method) -> float:
        return method.window
