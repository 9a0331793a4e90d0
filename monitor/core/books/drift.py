"""The alert's state machine. Only a known beta near the target clears a firing alert.

| state            | becomes | when                                       |
|------------------|---------|--------------------------------------------|
| unknown, ok      | pending | |drift| - margin > tolerance               |
| unknown, pending | ok      | it is not                                  |
| pending          | firing  | that has held for `for`                    |
| firing           | ok      | |drift| <= clear_tolerance                 |
| ok, pending      | unknown | the beta is unknown                        |

The margin is 0, or with `confidence` that quantile of the normal times the standard error.
"""

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

from monitor.core.base.specs import Band
from monitor.core.books.reports import DriftState

_ROUNDING = 1e-12  # In floating point, 1.1 - 1.0 would otherwise count as over 0.1.
_normal_quantile = cache(NormalDist().inv_cdf)


@dataclass(frozen=True)
class Drift:
    """The state of a portfolio's alert, and the event time at which that state began."""

    state: DriftState = "unknown"
    since: int | None = None

    def step(self, band: Band, time: int, beta: float | None, error: float = 0.0) -> "Drift":
        """The state after an evaluation. `beta` is None if it is unknown."""
        if self.state == "firing":
            if beta is not None and at_rest(band, beta):
                return self._to("ok", time)
            return self
        if beta is None:
            return self._to("unknown", time)
        margin = _normal_quantile(band.confidence) * error if band.confidence else 0.0
        if abs(beta - band.target) - margin <= band.tolerance + _ROUNDING:
            return self._to("ok", time)
        pending = self._to("pending", time)
        assert pending.since is not None
        if time - pending.since >= band.for_duration:
            return pending._to("firing", time)
        return pending

    def needs_error(self, band: Band, beta: float) -> bool:
        """Whether the standard error can change what `step` returns."""
        is_outside = abs(beta - band.target) > band.tolerance
        return is_outside and self.state != "firing" and band.confidence is not None

    def _to(self, state: DriftState, time: int) -> "Drift":
        return self if state == self.state else Drift(state, time)


def at_rest(band: Band, beta: float) -> bool:
    """Whether a beta is close enough to its target to clear an alert."""
    return abs(beta - band.target) <= band.clear_tolerance + _ROUNDING
