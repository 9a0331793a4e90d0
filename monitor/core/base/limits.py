"""What a portfolio must stay within: its limits, and the overrides that move them for a while."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Literal, Self

from monitor.core.base.units import MINUTE

Severity = Literal["warning", "critical"]
SEVERITY_RANKS: dict[Severity, int] = {"warning": 0, "critical": 1}

DRIFT = "drift"  # The name of the limit that a portfolio's band sets.
MAX_SHARE = "max_share"  # The name of the limit that the setting `max_share` sets.

CLEAR_SHARE = 0.8  # Unless it is set, `clear_tolerance` is this share of `tolerance`.
# Unless it is set, `clear_margin` is the smaller of these shares.
_MARGIN_OF_BOUND = 0.02
_MARGIN_OF_WIDTH = 0.1
_ROUNDING = 1e-12  # In floating point, 1.1 - 1.0 would otherwise count as over 0.1.


@dataclass(frozen=True)
class Band:
    """Where a portfolio's beta should be, and how sure we must be that it has left."""

    target: float
    tolerance: float = 0.1
    clear_tolerance: float = 0.08
    for_duration: int = 5 * MINUTE
    confidence: float | None = None
    severity: Severity = "critical"
    by: str | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Limit:
    """A measure, its bounds, a wait, a rule for clearing and a severity."""

    measure: str  # A name that `measure_named` takes.
    min: float | None = None
    max: float | None = None
    clear_margin: float | None = None  # How far inside the bounds a value must be to clear.
    for_duration: int = 5 * MINUTE  # How long a value must be outside before the limit fires.
    clear_for: int = 0  # How long it must be at rest before the limit clears.
    confidence: float | None = None
    severity: Severity = "critical"
    by: str | None = None  # Who set it.
    reason: str | None = None
    band: Band | None = None  # Only the drift limit has one, and all the rest follows from it.

    @classmethod
    def of_band(cls, band: Band) -> Self:
        return cls(
            measure="beta",
            min=round(band.target - band.tolerance, 15),
            max=round(band.target + band.tolerance, 15),
            clear_margin=round(band.tolerance - band.clear_tolerance, 15),
            for_duration=band.for_duration,
            confidence=band.confidence,
            severity=band.severity,
            by=band.by,
            reason=band.reason,
            band=band,
        )

    def excess(self, value: float) -> float:
        """How far a value is outside the bounds. It is 0 or less for one that is not."""
        low, high = self._bounds
        return max(value - high, low - value)

    def side(self, value: float) -> int:
        """1 if the value is nearer to the upper bound or over it, and else -1."""
        low, high = self._bounds
        return 1 if value - high >= low - value else -1

    def is_at_rest(self, value: float) -> bool:
        """Whether a value is far enough inside the bounds to clear a breach."""
        low, high = self.rest_range
        return low <= value <= high

    @cached_property
    def rest_range(self) -> tuple[float, float]:
        low, high = self._bounds
        return low + self._margin, high - self._margin

    @cached_property
    def clear_bounds(self) -> tuple[float | None, float | None]:
        """The range of rest as people are shown it, which is with no allowance for rounding."""
        low = None if self.min is None else round(self.min + self._margin, 10)
        high = None if self.max is None else round(self.max - self._margin, 10)
        return low, high

    @property
    def _margin(self) -> float:
        if self.clear_margin is not None:
            return self.clear_margin
        low, high = self._bounds
        return min(_MARGIN_OF_BOUND * self._size, _MARGIN_OF_WIDTH * (high - low))

    @cached_property
    def _bounds(self) -> tuple[float, float]:
        rounding = _ROUNDING * max(self._size, 1)
        low = -inf if self.min is None else self.min - rounding
        high = inf if self.max is None else self.max + rounding
        return low, high

    @property
    def _size(self) -> float:
        return max(abs(self.min or 0), abs(self.max or 0))


@dataclass(frozen=True)
class Override:
    """Other bounds for one limit, in force for the evaluations after `start` and up to `end`."""

    limit: str
    start: int
    end: int
    # Those two as the configuration has them, in ISO 8601. A last date includes its day.
    stated: tuple[str, str]
    by: str
    reason: str
    min: float | None = None
    max: float | None = None
    # The drift limit takes these two instead.
    target: float | None = None
    tolerance: float | None = None

    def covers(self, time: int) -> bool:
        return self.start < time <= self.end

    def over(self, limit: Limit) -> Limit:
        """The limit while this is in force. What this does not give stays as it is."""
        if limit.band:
            return Limit.of_band(self._over_band(limit.band))
        low = limit.min if self.min is None else self.min
        high = limit.max if self.max is None else self.max
        return replace(limit, min=low, max=high)

    def _over_band(self, band: Band) -> Band:
        if self.target is not None:
            band = replace(band, target=self.target)
        if self.tolerance is None:
            return band
        clear_tolerance = round(self.tolerance * band.clear_tolerance / band.tolerance, 15)
        return replace(band, tolerance=self.tolerance, clear_tolerance=clear_tolerance)
