"""`welch`: an exponentially weighted slope that one day of company news cannot move far.

    beta = S_xy / S_xx,    with y clipped to between -2 x and 4 x, and the weights exp(-2 age / 256)

It follows Ivo Welch, "Simply Better Market Betas" (2022).
"""

from dataclasses import dataclass
from math import exp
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
from monitor.core.estimators.fading import FadingMoments, equivalent_window
from monitor.core.estimators.influence import Regression
from monitor.core.estimators.window import Window

_FACTOR = exp(-2 / 256)
_HALF_LIFE = 89  # That of `_FACTOR`, to the nearest observation.
_REACH = 3  # A return is clipped to so many benchmark returns on either side of the benchmark's.


@dataclass
class Welch(StatefulEstimator):
    name = "welch"

    moments: FadingMoments

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(FadingMoments.blank(1, width))

    def add(self, bar: OneBar) -> None:
        self.moments.add_bar(bar, _clipped(bar.x, bar.y), _FACTOR)

    def add_many(self, bars: ManyBars) -> ManyBarResult:
        past = self.moments.add_bars(bars, _clipped(bars.x, bars.y), _FACTOR)
        return ManyBarResult(Welch(past))

    @staticmethod
    def shortest_half_life(method: Method) -> float:
        return _HALF_LIFE

    def values(self, inputs: EstimateInputs) -> dict[str, Floats]:
        return {self.name: self.moments.slope(inputs.is_defined)[0]}

    def regression(self, x: Floats, y: Floats, window: Window, method: Method) -> Regression:
        return Regression(self.moments, _clipped(x, y), fading_factor=_FACTOR)

    @staticmethod
    def effective_observations(method: Method) -> float:
        return equivalent_window(_HALF_LIFE)


def _clipped(x: Floats, y: Floats) -> Floats:
    margin = _REACH * np.abs(x)
    return np.asarray(np.minimum(np.maximum(y, x - margin), x + margin))
