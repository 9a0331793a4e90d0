"""What is known of a portfolio at one time.

Reports, alerts and holdings are derived, and a checkpoint keeps them only so that a restart has
something to show. So a new field needs no upgrade, as long as it has a default.
"""

from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np

from monitor.core.base.columns import nullable
from monitor.core.base.limits import DRIFT, MAX_SHARE
from monitor.core.base.remarks import Remark
from monitor.core.base.units import Bools, Floats
from monitor.core.books.breakdown import NO_BREAKDOWN, Breakdown
from monitor.core.books.explanation import Contributor, Explanation
from monitor.core.limits.machine import State
from monitor.core.limits.records import Breach
from monitor.core.limits.status import LimitStatus, Standing
from monitor.core.risk.fix import NO_FIX, Fix, LazyFix


# A report never changes once it is filled in, but a frozen class is four times as slow to make.
@dataclass(kw_only=True)
class Figures:
    """What reports and alerts share. Most of it is None while the beta is unknown."""

    model: str
    benchmark: str
    target: float | None  # The band is the one in force, and a portfolio need not have one.
    tolerance: float | None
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
    breakdown: Breakdown = NO_BREAKDOWN

    @property
    def contributors(self) -> tuple[Contributor, ...]:
        return self.breakdown.contributors

    @property
    def explanation(self) -> Explanation | None:
        return self.breakdown.explanation


@dataclass(kw_only=True)
class Alert(Figures):
    """A portfolio's drift alert has fired or resolved, with the figures at that moment."""

    id: str
    portfolio: str
    state: Literal["firing", "resolved"]
    at: datetime


@dataclass(frozen=True)
class BookOrigin:
    """Which book a report is of. For a roll-up, the statement is the oldest of its parts'."""

    source: Literal["configuration", "broker"]
    as_of: datetime | None  # The statement's time.
    is_dated: bool  # Whether the statement gave that time itself.
    fills: int  # How many there have been since.
    last_fill: datetime | None


@dataclass(kw_only=True)
class Report(Figures):
    """A portfolio's figures and alert state after one evaluation."""

    name: str
    estimator: str
    clear_tolerance: float | None
    max_share: float | None
    state: State  # That of the drift limit. Without one, it is `ok` while the beta is known.
    as_of: datetime | None = None
    since: datetime | None = None  # When the state began.
    reason: Remark | None = None  # Why the beta is unknown.
    advice: Remark | None = None  # What would make it known.
    currency: str | None = None
    beta_weighted_delta: float | None = None  # The dollar beta, in shares of the benchmark.
    notes: tuple[Remark, ...] = ()  # What is outside coverage, or rests on an assumption.
    # Those of the notes that came with its statements. They hold whether or not the beta is known.
    statement_notes: tuple[Remark, ...] = ()
    book: BookOrigin | None = None
    gross: float | None = None
    net: float | None = None
    limits: tuple[LimitStatus, ...] = ()  # The drift limit comes first.
    using: tuple[str, ...] = ()
    long_only: bool = False
    has_own_hedge: bool = False  # It sets `hedge`, so the hedge in the benchmark is no advice.
    lazy_fix: LazyFix = NO_FIX  # A snapshot has none.

    @property
    def fix(self) -> Fix | None:
        """The trades that bring the beta to its goal."""
        return self.lazy_fix.get()

    def without_fix(self) -> "Report":
        """Each bar makes one for each portfolio, and `replace` or `copy` takes far longer."""
        report = object.__new__(Report)
        vars(report).update(vars(self))
        report.lazy_fix = NO_FIX
        return report

    def limit(self, name: str) -> LimitStatus | None:
        return next((each for each in self.limits if each.name == name), None)

    @property
    def is_unwatched(self) -> bool:
        """Whether a breach could go unnoticed. With no limit, it is whether nothing is known."""
        for limit in self.limits:
            if limit.value is None:
                return True
        return not self.limits and self.beta is None and self.dollar_beta is None

    @property
    def reconciles(self) -> bool:
        """Whether nothing is known in which its books differ from what they say of themselves."""
        if self.reason and self.reason.is_discrepancy:
            return False
        return not any(note.is_discrepancy for note in self.notes)

    @property
    def concentrated(self) -> bool:
        """Whether one holding's share of the beta is over `max_share`."""
        status = self.limit(MAX_SHARE)
        if status is None or status.value is None:
            return False
        return status.rule.excess(status.value) > 0

    def has_note(self, kind: type[Remark]) -> bool:
        return any(isinstance(note, kind) for note in self.notes)

    def as_unknown(self, reason: Remark) -> "Report":
        """The same portfolio with no figures. A firing limit stays firing."""
        is_firing = self.state == "firing"
        return Report(
            name=self.name,
            model=self.model,
            benchmark=self.benchmark,
            estimator=self.estimator,
            target=self.target,
            tolerance=self.tolerance,
            clear_tolerance=self.clear_tolerance,
            max_share=self.max_share,
            currency=self.currency,
            as_of=self.as_of,
            state="firing" if is_firing else "unknown",
            since=self.since if is_firing else None,
            reason=reason,
            coverage=0.0,
            notes=self.statement_notes,
            statement_notes=self.statement_notes,
            book=self.book,
            using=self.using,
            long_only=self.long_only,
            has_own_hedge=self.has_own_hedge,
            limits=tuple(each.as_unknown(reason) for each in self.limits),
        )

    def with_standing(self, standing: Standing) -> "Report":
        """The same figures, with another state or breach for one limit."""
        limits = tuple(
            replace(each, standing=standing) if each.name == standing.name else each
            for each in self.limits
        )
        if limits and standing.name == DRIFT:
            return replace(self, limits=limits, state=limits[0].state, since=limits[0].since)
        return replace(self, limits=limits)

    def as_alert(self, id: str, at: datetime) -> Alert:
        """An alert with its figures, which is resolved unless the report is firing."""
        figures = {each.name: getattr(self, each.name) for each in fields(Figures)}
        state: Literal["firing", "resolved"] = "firing" if self.state == "firing" else "resolved"
        return Alert(id=id, portfolio=self.name, state=state, at=at, **figures)


@dataclass(frozen=True)
class BreachEvent:
    """A breach has started, or has ended if it says so."""

    breach: Breach
    report: Report | None  # That of the evaluation. It is None if new settings ended the breach.
    holdings: "HoldingRows | None" = None  # Only a start has them.
    alert: Alert | None = None  # An evaluation that starts or ends a drift breach gives one.


@dataclass(frozen=True)
class BackfilledReport:
    """A portfolio's beta at a past bar, with today's weights. It is not what was known then."""

    name: str
    as_of: datetime
    model: str
    beta: float
    target: float | None
    tolerance: float | None
    drift: float | None
    coverage: float
    state: str = "backfilled"


@dataclass(frozen=True)
class HoldingLabel:
    symbol: str
    portfolio: str  # The portfolio whose book has it.
    type: str
    currency: str | None
    priced_as: str | None  # The feed's name for it.
    beta_from: str | None


@dataclass(frozen=True)
class HoldingRows:
    """Every line of a portfolio at its last valuation. NaN is undefined."""

    labels: list[HoldingLabel]
    covered: Bools
    names: tuple[str, ...]  # Those of the figures.
    values: Floats  # The axes are (line, figure). One array is quicker to store than many.
    nav_in_shares: float | None = None  # The shares of the benchmark that would give a beta of 1.

    @cached_property
    def figures(self) -> dict[str, Floats]:
        return dict(zip(self.names, self.values.T, strict=True))

    def shown_figures(self, report: Report) -> dict[str, Floats]:
        """The figures as users see them, with those that are derived from the others."""
        has_beta = np.full(len(self.labels), report.beta is not None)
        columns = with_contributions(self.figures, self.covered, has_beta)
        nav_in_shares = np.nan if self.nav_in_shares is None else self.nav_in_shares
        columns["beta_weighted_delta"] = columns["contribution"] * nav_in_shares
        return columns

    def records(self, report: Report) -> list[dict[str, Any]]:
        """The rows of /api/v1/holdings."""
        values = {name: nullable(column) for name, column in self.shown_figures(report).items()}
        records = []
        for index, label in enumerate(self.labels):
            own = {name: column[index] for name, column in values.items()}
            records.append({**vars(label), **own, "covered": bool(self.covered[index])})
        return records


def with_contributions(
    figures: dict[str, Floats], covered: Bools, portfolio_has_beta: Bools
) -> dict[str, Floats]:
    """Holdings' figures as users see them. While a beta is unknown, so is each part of it."""
    betas = np.where(covered | portfolio_has_beta, figures["beta"], np.nan)
    contributions = np.where(portfolio_has_beta, figures["weight"] * betas, np.nan)
    return figures | {"beta": betas, "contribution": contributions}
