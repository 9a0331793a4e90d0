"""Observations become every beta and statistic, for all symbols at once."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from monitor.core.base.columns import Columns
from monitor.core.base.observations import ObservationRows
from monitor.core.base.scans import running_counts
from monitor.core.base.specs import Method
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.estimators.estimator import (
    EstimateInputs,
    Estimator,
    ManyBars,
    OneBar,
    StatefulEstimator,
    prior_betas,
)
from monitor.core.estimators.estimator import Surprises as Surprises
from monitor.core.estimators.registry import REGISTRY, STATEFUL, EstimatorStates, in_published_order
from monitor.core.estimators.trajectory import PastWindows
from monitor.core.estimators.window import ALL, BarNumbers, Window

ESTIMATORS = tuple(REGISTRY)

# `fading_sums` divides by faded weights, and many_errors.py squares them. Within this many
# half-lives, neither overflows.
_MAX_HALF_LIVES = 200


@dataclass
class Estimators(Columns):
    """The rolling window of every symbol, and the state of each estimator that has its own.

    In its methods, `priors` are the symbols' own prior betas, NaN where the user gave none.
    """

    window: Window
    states: EstimatorStates

    @classmethod
    def blank(cls, size: int, width: int) -> Self:
        states: dict[str, Any] = {name: kind.blank(width) for name, kind in STATEFUL.items()}
        return cls(Window.blank(size, width), EstimatorStates(**states))

    def named(self, name: str) -> Estimator:
        """The estimator of this name, with its state if it has any."""
        if name in STATEFUL:
            return self._state(name)
        return REGISTRY[name]()

    def add(
        self,
        returns: Floats,
        observed: Bools,
        method: Method,
        priors: Floats,
        bar_numbers: BarNumbers | Ints | int = 0,
        new_bar: bool = True,
    ) -> None:
        """Add one bar. `returns` has two rows, the benchmark's and the symbols' own.

        Both are 0 for a symbol that was not `observed`. `Window.add` explains the last argument.
        """
        self.window.add(returns, observed, bar_numbers, new_bar)
        bar = OneBar(returns[0], returns[1], observed, method, prior_betas(priors))
        for name in STATEFUL:
            self._state(name).add(bar)

    def add_many(
        self, rows: ObservationRows, method: Method, priors: Floats, followed: Ints
    ) -> "tuple[Estimators | None, Surprises]":
        """Add many bars. Returns the trajectory of the `followed` symbols, if there are any."""
        past_windows = PastWindows(self.window, followed, rows) if len(followed) else None
        self.window.add_many(rows)

        counts = running_counts(rows.observed)
        bars = ManyBars(
            x=rows.x,
            y=rows.y,
            observed=rows.observed,
            method=method,
            priors=prior_betas(priors),
            counts=counts,
            ages=counts[-1] - counts[1:],
            followed=followed,
        )
        results = {name: self._state(name).add_many(bars) for name in STATEFUL}
        surprises = results[self.states.source_of_surprises.name].surprises
        assert surprises
        if past_windows is None:
            return None, surprises
        past_states: dict[str, Any] = {name: each.trajectory for name, each in results.items()}
        return Estimators(past_windows, EstimatorStates(**past_states)), surprises

    def surprises(self, returns: Floats, priors: Floats) -> Surprises:
        """Call this before the returns are added."""
        x, y = returns
        return self.states.source_of_surprises.surprises(x, y, prior_betas(priors))

    def with_window(self, window: Window) -> "Estimators":
        """The same state, not copied, with another window."""
        return Estimators(window, self.states)

    def change_half_life(self, method: Method) -> None:
        """Weight the window's observations by another half-life. Older ones are forgotten."""
        for name in STATEFUL:
            self._state(name).change_half_life(self.window, method)

    def estimates(
        self,
        method: Method,
        priors: Floats,
        bars_per_year: Floats | float,
        whole_market: bool = True,
    ) -> dict[str, Floats]:
        """Every beta and statistic by name, as new arrays with NaN where one is undefined.

        Without the `whole_market`, as in a shard, there is no cross-section to take a prior from.
        The results have the shape of `priors`, which in a batch has a row for each step.
        """
        slopes = self.window.slopes(method.min_observations)
        values: dict[str, Floats] = {}
        inputs = EstimateInputs(
            window=self.window,
            window_slopes=slopes,
            is_defined=~np.isnan(slopes[ALL]),
            method=method,
            priors=priors,
            bars_per_year=bars_per_year,
            whole_market=whole_market,
            earlier=values,
        )
        for name in REGISTRY:
            values.update(self.named(name).values(inputs))
        if priors.ndim > 1:
            values = {name: column.reshape(priors.shape) for name, column in values.items()}
        return in_published_order(values)

    def _state(self, name: str) -> StatefulEstimator:
        state: StatefulEstimator = getattr(self.states, name)
        return state


def most_bars_at_once(method: Method) -> int:
    """How many bars `Estimators.add_many` can take without an overflow."""
    half_life = min(kind.shortest_half_life(method) for kind in STATEFUL.values())
    return int(_MAX_HALF_LIVES * half_life)


def needs_cross_section(name: str) -> bool:
    """Whether one symbol's named beta may depend on the other symbols' betas."""
    return REGISTRY[name].needs_cross_section


def sensitivities(
    name: str, values: dict[str, Floats], method: Method, priors: Floats, whole_market: bool
) -> Floats | float:
    """How far the named beta moves with the slope that it rests on."""
    return REGISTRY[name].sensitivities(values, method, priors, whole_market)
