"""`adjusted`: Blume's adjustment, because betas drift towards the mean.

    beta = 2/3 rolling + 1/3 prior

A symbol's prior is 1, unless the user gave another.
"""

from monitor.core.base.specs import Method
from monitor.core.base.units import Floats
from monitor.core.estimators.estimator import EstimateInputs, Estimator, prior_betas
from monitor.core.estimators.formulas import blume
from monitor.core.estimators.influence import Regression
from monitor.core.estimators.rolling import Rolling
from monitor.core.estimators.window import Window

_OWN_WEIGHT = blume(1.0, prior=0.0)


class Adjusted(Estimator):
    name = "adjusted"

    def values(self, inputs: EstimateInputs) -> dict[str, Floats]:
        priors = prior_betas(inputs.priors).ravel()
        return {self.name: blume(inputs.earlier[Rolling.name], priors)}

    def regression(self, x: Floats, y: Floats, window: Window, method: Method) -> Regression:
        return Rolling().regression(x, y, window, method)

    @staticmethod
    def sensitivities(
        values: dict[str, Floats], method: Method, priors: Floats, whole_market: bool
    ) -> float:
        return _OWN_WEIGHT

    @staticmethod
    def effective_observations(method: Method) -> float:
        return method.window / _OWN_WEIGHT**2
