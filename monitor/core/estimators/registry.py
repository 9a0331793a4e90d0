"""The table of estimators. Other code reaches them through it, and never by name.

To add one, write its file, put its class at the end of `_IN_ORDER`, and give it a column of
`beta_snapshots` in store/schema.py. If it has state, also give it a field of `EstimatorStates`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from monitor.core.base.columns import Columns
from monitor.core.estimators.adjusted import Adjusted
from monitor.core.estimators.dimson import Dimson
from monitor.core.estimators.estimator import Estimator, StatefulEstimator
from monitor.core.estimators.ewma import Ewma
from monitor.core.estimators.forecast import Forecast
from monitor.core.estimators.rolling import Rolling
from monitor.core.estimators.up_down import Down, Up
from monitor.core.estimators.vasicek import Vasicek
from monitor.core.estimators.welch import Welch

Field = TypeVar("Field")

# Users see them in this order. Each may read the values of those before it.
_IN_ORDER: tuple[type[Estimator], ...] = (
    Rolling,
    Up,
    Down,
    Adjusted,
    Ewma,
    Vasicek,
    Welch,
    Forecast,
    Dimson,
)
REGISTRY = {kind.name: kind for kind in _IN_ORDER}
STATEFUL = {name: kind for name, kind in REGISTRY.items() if issubclass(kind, StatefulEstimator)}


@dataclass
class EstimatorStates(Columns):
    """Each estimator that has state, under its name. The checkpoint stores them by these names."""

    ewma: Ewma
    welch: Welch
    forecast: Forecast

    @property
    def source_of_surprises(self) -> Forecast:
        """The estimator whose residuals tell an unusual move from a usual one."""
        return self.forecast


# Readers of CSV rely on this order. Any other field follows these, so none need be added here.
_RELEASED_FIELDS = (
    "rolling",
    "up",
    "down",
    "adjusted",
    "vasicek",
    "ewma",
    "welch",
    "forecast",
    "alpha",
    "correlation",
    "r_squared",
    "standard_error",
    "volatility",
    "benchmark_volatility",
    "unlevered",
    "cost_of_equity",
    "reading",
    "dimson",
    "hint",
)


def in_published_order(fields: Mapping[str, Field]) -> dict[str, Field]:
    """The same fields of a symbol, in the order in which users get them."""
    ordered = {name: fields[name] for name in _RELEASED_FIELDS if name in fields}
    ordered.update(fields)
    return ordered
