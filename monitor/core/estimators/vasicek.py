"""`vasicek`: the rolling beta, shrunk towards a prior the more, the less precise it is.

    beta = w rolling + (1 - w) mean,    w = sd^2 / (sd^2 + standard_error^2)

The prior's mean and sd are the model's settings, or else those of the cross-section: the rolling
betas of the symbols that have no prior of their own. A symbol's own prior replaces the mean.
"""

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.base.units import Floats
from monitor.core.estimators.estimator import EstimateInputs, Estimator
from monitor.core.estimators.influence import Regression
from monitor.core.estimators.rolling import Rolling
from monitor.core.estimators.window import Window

_MIN_CROSS_SECTION = 3
_TINY = np.finfo(float).tiny


class Vasicek(Estimator):
    name = "vasicek"
    needs_cross_section = True

    def values(self, inputs: EstimateInputs) -> dict[str, Floats]:
        # In a trajectory, each row has a cross-section of its own.
        rolling = inputs.earlier[Rolling.name].reshape(inputs.priors.shape)
        error = inputs.earlier["standard_error"].reshape(inputs.priors.shape)
        own_weight, mean = _shrinkage(
            rolling, error, inputs.method, inputs.priors, inputs.whole_market
        )
        betas = own_weight * rolling + (1 - own_weight) * mean
        return {self.name: betas.ravel()}

    def regression(self, x: Floats, y: Floats, window: Window, method: Method) -> Regression:
        return Rolling().regression(x, y, window, method)

    @staticmethod
    def sensitivities(
        values: dict[str, Floats], method: Method, priors: Floats, whole_market: bool
    ) -> Floats:
        rolling = values[Rolling.name]
        own_weight, _ = _shrinkage(rolling, values["standard_error"], method, priors, whole_market)
        return own_weight

    @staticmethod
    def effective_observations(method: Method) -> float:
        return method.window


def _shrinkage(
    rolling: Floats, error: Floats, method: Method, priors: Floats, whole_market: bool
) -> tuple[Floats, Floats]:
    """The weight w of each symbol's rolling beta, and the mean that has the rest."""
    lacks_prior = np.isnan(priors)
    peers = np.where(lacks_prior & whole_market, rolling, np.nan)
    mean, sd = method.prior or _cross_section(peers)
    variance = sd**2
    own_weight = variance / np.maximum(variance + error**2, _TINY)
    return own_weight, np.where(lacks_prior, mean, priors)


def _cross_section(betas: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of the betas that are defined, along the last axis."""
    # Adding in sorted order keeps the rounding independent of the symbols' columns.
    betas = np.sort(betas)
    defined = ~np.isnan(betas)
    count = defined.sum(axis=-1, keepdims=True)
    n = np.where(count >= _MIN_CROSS_SECTION, count, np.nan)
    mean = np.where(defined, betas, 0).cumsum(axis=-1)[..., -1:] / n
    squares = np.where(defined, (betas - mean) ** 2, 0).cumsum(axis=-1)[..., -1:]
    return mean, np.sqrt(squares / (n - 1))
