"""`ewma`: the exponentially weighted slope over all observations.

    beta = S_xy / S_xx,    with the weights 0.5^(age / half_life)

The half-life is a setting of the model.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.base.units import Floats
from monitor.core.estimators.estimator import (
    EstimateInputs,
    ManyBarResult,
    ManyBars,
    OneBar,
    StatefulEstimator,
)
from monitor.core.estimators.fading import FadingMoments, equivalent_window, fading_factor
from monitor.core.estimators.influence import Regression
from monitor.core.estimators.window import Window


@dataclass
class Ewma(StatefulEstimator):
    name = "ewma"
    precision_setting = "half_life"

    moments: FadingMoments

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(FadingMoments.blank(1, width))

    def add(self, bar: OneBar) -> None:
        self.moments.add_bar(bar, bar.y, fading_factor(bar.method.half_life))

    def add_many(self, bars: ManyBars) -> ManyBarResult:
        past = self.moments.add_bars(bars, bars.y, fading_factor(bars.method.half_life))
        return ManyBarResult(Ewma(past))

    @staticmethod
    def shortest_half_life(method: Method) -> float:
        return method.half_life

    def change_half_life(self, window: Window, method: Method) -> None:
        """Start again from the observations in the window."""
        for rings in window.read(np.flatnonzero(window.count)):
            ages = np.arange(rings.x.shape[1])
            weights = rings.by_age(0.5 ** (ages / method.half_life))
            fresh = FadingMoments.two_pass(np.array([[rings.x], [rings.y]]), weights[None])
            self.moments.assign(rings.columns, fresh, slice(None))

    def values(self, inputs: EstimateInputs) -> dict[str, Floats]:
        return {self.name: self.moments.slope(inputs.is_defined)[0]}

    def regression(self, x: Floats, y: Floats, window: Window, method: Method) -> Regression:
        return Regression(self.moments, y, fading_factor=fading_factor(method.half_life))

    @staticmethod
    def effective_observations(method: Method) -> float:
        return equivalent_window(method.half_life)
