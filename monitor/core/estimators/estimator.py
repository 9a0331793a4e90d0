"""What an estimator is, and what it is given.

An estimator works on all symbols at once, with a column for each. One that only reads the rolling
window is an `Estimator`. One that remembers something of its own is a `StatefulEstimator`.

Work on many bars at once is only ever a faster way to the result of working bar by bar. Every
many-bar form is therefore optional. A *trajectory* is what such a form leaves behind: the state
of some followed symbols after each bar. It is an ordinary state with a column for each pair of
row and symbol, so the ordinary code gives its values. Row 0 is the state before the first bar.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf
from typing import ClassVar, Self

import numpy as np

from monitor.core.base.columns import Columns
from monitor.core.base.specs import Method
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.estimators.influence import Regression, slope_influences
from monitor.core.estimators.window import Rings, Window


@dataclass(frozen=True)
class OneBar:
    """At most one observation for each symbol."""

    x: Floats  # The benchmark's returns. Both returns are 0 for a symbol that was not observed.
    y: Floats  # The symbols' own returns.
    observed: Bools
    method: Method
    priors: Floats  # Each symbol's prior beta, which is 1 where the user gave none.


@dataclass(frozen=True)
class ManyBars:
    """The fields of `OneBar`, where the first three have the axes (row, symbol)."""

    x: Floats
    y: Floats
    observed: Bools
    method: Method
    priors: Floats
    counts: Ints  # Each symbol's new observations so far. Row 0 comes before the first bar.
    ages: Ints  # How many new observations of the same symbol follow each row.
    followed: Ints  # The symbols whose trajectory is wanted. There may be none.

    def __iter__(self) -> Iterator[OneBar]:
        for x, y, observed in zip(self.x, self.y, self.observed, strict=True):
            yield OneBar(x, y, observed, self.method, self.priors)


@dataclass(frozen=True)
class Surprises:
    """How far each return was from what the symbol's beta led one to expect."""

    residuals: Floats
    usual: Floats  # The mean of the earlier ones. It is infinite while that is unknown.


@dataclass(frozen=True)
class ManyBarResult:
    trajectory: "StatefulEstimator"
    surprises: Surprises | None = None  # Only the estimator that measures them gives any.


@dataclass(frozen=True)
class EstimateInputs:
    """What an estimator may read, besides its own state, to give its values."""

    window: Window
    window_slopes: Floats  # The result of `Window.slopes`.
    is_defined: Bools  # Where this is False, every beta must be NaN.
    method: Method
    # The symbols' own prior betas, NaN where the user gave none. For a trajectory, this alone has
    # the axes (row, symbol).
    priors: Floats
    bars_per_year: Floats | float
    whole_market: bool  # This is False in a shard, which sees only some of the symbols.
    earlier: dict[str, Floats]  # The values of the estimators before this one in the registry.


class Estimator(ABC):
    """One kind of beta. For its standard error, it defines `regression` or else `influences`."""

    name: ClassVar[str]
    # Whether one symbol's beta may depend on the other symbols' betas.
    needs_cross_section: ClassVar[bool] = False
    # The setting of a model that the user is told to raise, for a more precise beta.
    precision_setting: ClassVar[str] = "window"

    @abstractmethod
    def values(self, inputs: EstimateInputs) -> dict[str, Floats]:
        """The beta under the estimator's name, and any statistics under theirs.

        Each is a new array with a value for each column, and NaN where it is undefined.
        """

    @staticmethod
    def text_fields(values: dict[str, list[float | None]]) -> dict[str, Iterable[str | None]]:
        """Any words that are published beside each symbol's values."""
        return {}

    def regression(self, x: Floats, y: Floats, window: Window, method: Method) -> Regression | None:
        """How these observations enter the weighted slope that the beta rests on, if there is one.

        This gives the standard error both at one bar and, much faster, at many bars at once.
        """
        return None

    def influences(self, rings: Rings, window: Window, method: Method) -> Floats:
        """How far each slot's observation moves the beta, which is defined for these symbols."""
        regression = self.regression(rings.x, rings.y, window, method)
        if regression is None:
            raise NotImplementedError(f"{self.name} defines neither regression nor influences")
        return slope_influences(rings, regression)

    @staticmethod
    def sensitivities(
        values: dict[str, Floats], method: Method, priors: Floats, whole_market: bool
    ) -> Floats | float:
        """How far the beta moves with the slope that it rests on. This scales its influences."""
        return 1.0

    @staticmethod
    @abstractmethod
    def effective_observations(method: Method) -> float:
        """A plain slope of so many observations is about as precise as this beta."""


class StatefulEstimator(Estimator, Columns):
    """An estimator that is also a dataclass of its state, in arrays whose last axis is the symbol.

    The checkpoint stores those fields by name, so a change to them needs an upgrade step.
    """

    @classmethod
    @abstractmethod
    def blank(cls, width: int) -> Self:
        """The state of so many symbols before their first observation."""

    @abstractmethod
    def add(self, bar: OneBar) -> None:
        """Add one bar. The state of a symbol that was not observed must stay exactly as it is."""

    def add_many(self, bars: ManyBars) -> ManyBarResult:
        """Add many bars. By default, they are added one by one."""
        width = len(bars.followed)
        trajectory = self.blank((len(bars.x) + 1) * width)
        trajectory.assign(slice(width), self, bars.followed)
        for row, bar in enumerate(bars, start=1):
            self.add(bar)
            if width:
                trajectory.assign(slice(row * width, (row + 1) * width), self, bars.followed)
        return ManyBarResult(trajectory)

    @staticmethod
    def shortest_half_life(method: Method) -> float:
        """The shortest half-life in its own `add_many`, which limits the bars that it can take."""
        return inf

    def change_half_life(self, window: Window, method: Method) -> None:
        """Follow a change of `method.half_life`. By default, the state does not depend on it."""


def prior_betas(priors: Floats) -> Floats:
    """The priors, with 1 where the user gave none."""
    return np.where(np.isnan(priors), 1.0, priors)
