"""`up` and `down`: the least squares slope over one side of the window.

    beta = S_xy / S_xx, over the observations with x > 0 for `up`, and with x < 0 for `down`

The window keeps these sums, at one bar and at many.
"""

from typing import ClassVar

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.base.units import Floats
from monitor.core.estimators.estimator import EstimateInputs, Estimator
from monitor.core.estimators.influence import Regression
from monitor.core.estimators.window import DOWN, UP, Window, sample_members


class _OneSided(Estimator):
    sample: ClassVar[int]  # Its sample of the window's moments.

    def values(self, inputs: EstimateInputs) -> dict[str, Floats]:
        return {self.name: inputs.window_slopes[self.sample]}

    def regression(self, x: Floats, y: Floats, window: Window, method: Method) -> Regression:
        members = sample_members(x, np.ones(x.shape, bool))[self.sample]
        return Regression(window.moments, y, sample=self.sample, members=members)

    @staticmethod
    def effective_observations(method: Method) -> float:
        return method.window / 2


class Up(_OneSided):
    name = "up"
    sample = UP


class Down(_OneSided):
    name = "down"
    sample = DOWN
