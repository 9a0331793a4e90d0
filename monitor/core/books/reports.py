"""What is known of a portfolio at one time."""

from dataclasses import MISSING, dataclass, fields, replace
from datetime import datetime
from typing import Any, Literal

import numpy as np

from monitor.core.base.columns import nullable
from monitor.core.base.units import (
    Bools,
    Floats,
)
from monitor.core.books.on_demand import on_demand

REPEATING_PRICES = "some prices have stopped changing, so the alert's state stands still"


DriftState = Literal["unknown", "ok", "pending", "firing"]


@dataclass(frozen=True)
class Contributor:
    """One holding's part in a portfolio's beta."""

    symbol: str
    weight: float
    beta: float
    contribution: float
    share: float  # Its share of all the contributions, ignoring their signs.


@dataclass(frozen=True)
class Mover:
    """One holding's part in a change of the portfolio's beta."""

    symbol: str
    change: float
    trades: float
    prices: float
    betas: float


@dataclass(frozen=True)
class Explanation:
    """change = trades + prices + betas, since the portfolio was last at rest."""

    since: datetime
    from_beta: float
    change: float
    trades: float
    prices: float
    betas: float
    movers: tuple[Mover, ...]


@dataclass(frozen=True)
class HoldingLabel:
    symbol: str
    portfolio: str  # The portfolio whose book has it.
    type: str
    currency: str | None
    priced_as: str | None  # The feed's name for it.
    beta_from: str | None


HOLDING_FIGURES = (
    *("quantity", "multiplier", "price", "rate", "delta", "volatility"),
    *("value", "exposure", "weight", "beta"),
)


@dataclass(frozen=True)
class HoldingRows:
    """Every line of a portfolio at its last evaluation. NaN is undefined."""

    labels: list[HoldingLabel]
    covered: Bools
    figures: Floats  # It has a row for each of `HOLDING_FIGURES`, and a column for each line.

    def by_name(self) -> dict[str, Floats]:
        return dict(zip(HOLDING_FIGURES, self.figures, strict=True))

    def records(self, report: "Report") -> list[dict[str, Any]]:
        """The rows of /api/v1/holdings. While the beta is unknown, so is each part of it."""
        columns, known = self.by_name(), np.nan if report.beta is None else 1.0
        columns["beta"] = np.where(
            self.covered | (report.beta is not None), columns["beta"], np.nan
        )
        columns["contribution"] = known * columns["weight"] * columns["beta"]
        shares = (
            report.beta and report.beta_weighted_delta and report.beta_weighted_delta / report.beta
        )
        columns["beta_weighted_delta"] = columns["contribution"] * (shares or np.nan)
        values = zip(*map(nullable, columns.values()), strict=True)
        return [
            vars(label) | dict(zip(columns, row, strict=True)) | {"covered": covered}
            for label, row, covered in zip(self.labels, values, self.covered.tolist(), strict=True)
        ]


# A report never changes once it is filled in, but a frozen class is four times as slow to make.
@dataclass(kw_only=True)
class Figures:
    """What is known of a portfolio at one time. Most of it is None while its beta is unknown."""

    model: str
    benchmark: str
    target: float
    tolerance: float
    beta: float | None = None
    drift: float | None = None
    standard_error: float | None = None
    up: float | None = None
    down: float | None = None
    coverage: float | None = None
    nav: float | None = None
    dollar_beta: float | None = None
    hedge_notional: float | None = None
    hedge_shares: float | None = None
    hedge_contracts: float | None = None
    # These two cost more than all the rest, and most reports are never read.
    contributors: tuple[Contributor, ...] = on_demand(())
    explanation: Explanation | None = on_demand(None)

    def record(self) -> dict[str, Any]:
        """The fields by name."""
        return {each.name: getattr(self, each.name) for each in fields(self)}


@dataclass(kw_only=True)
class Report(Figures):
    """A portfolio's figures and alert state after one evaluation."""

    name: str
    estimator: str
    clear_tolerance: float
    max_share: float | None
    state: DriftState
    as_of: datetime | None = None
    since: datetime | None = None  # When the state began.
    reason: str | None = None  # Why the beta is unknown.
    currency: str | None = None
    beta_weighted_delta: float | None = None  # The dollar beta, in shares of the benchmark.
    notes: tuple[str, ...] = ()  # What is outside coverage, or rests on an assumption.

    @property
    def concentrated(self) -> bool:
        """Whether one holding's share of the beta is over `max_share`."""
        limit = self.max_share
        return limit is not None and any(c.share > limit for c in self.contributors)

    def as_unknown(self, reason: str) -> "Report":
        """The same portfolio with its beta unknown. A firing alert stays firing."""
        firing = self.state == "firing"
        blank: dict[str, Any] = {
            each.name: each.default for each in fields(Figures) if each.default is not MISSING
        }
        blank["coverage"] = 0.0
        return replace(
            self,
            **blank,
            state="firing" if firing else "unknown",
            since=self.since if firing else None,
            reason=reason,
            beta_weighted_delta=None,
            notes=(),
        )


@dataclass(kw_only=True)
class Alert(Figures):
    """A portfolio's drift alert has fired or resolved, with the figures at that moment."""

    id: str
    portfolio: str
    state: Literal["firing", "resolved"]
    at: datetime


@dataclass(frozen=True)
class BackfilledReport:
    """A portfolio's beta at a past bar, with today's weights. It is not what was known then."""

    name: str
    as_of: datetime
    model: str
    beta: float
    target: float
    tolerance: float
    drift: float
    coverage: float
    state: str = "backfilled"
