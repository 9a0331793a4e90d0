"""What comes out of the engine. It shares nothing with live state, and only `Output` changes."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from monitor.core.base.errors import join_names
from monitor.core.base.units import (
    MINUTE,
    SECOND,
    format_duration,
)
from monitor.core.books.reports import Alert, BackfilledReport, HoldingRows, Report
from monitor.core.estimators.table import Betas
from monitor.core.tape.anomalies import Anomaly


@dataclass(frozen=True)
class Restatement:
    """A symbol's `rolling` beta has changed, because the past has."""

    model: str
    symbol: str
    at: int  # The end of the model's last closed bar.
    cause: str
    before: float | None
    after: float | None

    def describe(self) -> str:
        before, after = (
            "none" if beta is None else f"{beta:.3f}" for beta in (self.before, self.after)
        )
        change = f"is restated from {before} to {after}"
        return f"{self.model}: the beta of {self.symbol} {change}, because of {self.cause}"


@dataclass
class Output:
    """What has happened since the output was last collected."""

    betas: list[Betas] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    anomalies: list[Anomaly] = field(default_factory=list)
    restatements: list[Restatement] = field(default_factory=list)
    backfilled: list[BackfilledReport] = field(default_factory=list)
    ticks: int = 0
    outranked: int = 0  # Bars and quotes that were left out, as the symbol has better prices.
    late: Counter[str] = field(default_factory=Counter)  # Ticks for closed bars, by model.
    frozen: Counter[str] = field(default_factory=Counter)  # Distrusted repeats, by model.
    refused: Counter[str] = field(default_factory=Counter)  # What was not taken, by reason.
    examples: dict[str, str] = field(default_factory=dict)  # One example for each of those reasons.

    def refuse(self, reason: str, example: str, count: int = 1) -> None:
        self.refused[reason] += count
        self.examples[reason] = example


@dataclass(frozen=True)
class PriceProblems:
    """The symbols whose prices one model cannot use at present."""

    model: str
    lateness: int
    frozen: tuple[str, ...]
    late: dict[str, int]  # Those whose ticks keep arriving after their bars close, with the delay.

    def describe_late(self, symbols: Iterable[str]) -> str | None:
        """Say which of these symbols are late, if any are."""
        if not (late := sorted(self.late.keys() & set(symbols))):
            return None
        delay = max(self.late[symbol] for symbol in late)
        rounded = round(delay / (unit := MINUTE if delay >= 5 * MINUTE else SECOND)) * unit
        return (
            f"ticks of {join_names(late)} arrive {format_duration(rounded or delay)} late, after "
            f"their bars have closed; lateness is {format_duration(self.lateness)}"
        )


@dataclass(frozen=True)
class View:
    """The latest betas, portfolio reports and alerts, as the API and the metrics show them."""

    betas: tuple[Betas, ...] = ()
    portfolios: tuple[Report, ...] = ()
    alerts: tuple[Alert, ...] = ()
    price_problems: tuple[PriceProblems, ...] = ()
    holdings: dict[str, HoldingRows] = field(default_factory=dict)  # By portfolio.

    def holding_records(self, portfolio: str) -> list[dict[str, Any]] | None:
        """A portfolio's holdings, or None if there is no such portfolio."""
        report = next((each for each in self.portfolios if each.name == portfolio), None)
        rows = self.holdings.get(portfolio)
        return None if report is None else rows.records(report) if rows else []

    def beta_records(self) -> list[dict[str, Any]]:
        return [record for betas in self.betas for record in betas.records()]
