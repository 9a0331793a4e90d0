"""What comes out of the engine. It shares nothing with live state, and only `Output` changes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, dataclass, field, fields, replace
from datetime import datetime
from operator import itemgetter
from typing import Any, Literal

import numpy as np

from monitor.core.betas.formulas import lag_hint, reading
from monitor.core.errors import join_names
from monitor.core.on_demand import on_demand
from monitor.core.units import (
    MINUTE,
    NEVER,
    SECOND,
    Bools,
    Floats,
    Ints,
    format_duration,
    rfc3339,
    to_datetime,
)

REPEATING_PRICES = "some prices have stopped changing, so the alert's state stands still"

DriftState = Literal["unknown", "ok", "pending", "firing"]
AnomalyKind = Literal[
    "bad_print",
    "suspected_split",
    "jump",
    "frozen",
    "unfrozen",
    "corrected",
    "unusual_move",
    "split_included",
    "readjusted",
    "old_action",
    "gap",
]


@dataclass(frozen=True)
class Betas:
    """One model's results as columns, a row for each symbol. NaN is undefined."""

    model: str
    benchmark: str
    symbols: list[str]
    as_of: Ints
    observations: Ints
    values: dict[str, Floats]

    def only(self, symbol: str) -> "Betas":
        """The row of one symbol, or no row if it has none."""
        row = self.symbols.index(symbol) if symbol in self.symbols else len(self.symbols)
        return self.take(slice(row, row + 1))

    def pages(self, size: int) -> Iterator["Betas"]:
        return (self.take(slice(row, row + size)) for row in range(0, len(self.symbols), size))

    def take(self, rows: Ints | slice) -> "Betas":
        names = self.symbols
        symbols = names[rows] if isinstance(rows, slice) else [names[row] for row in rows.tolist()]
        values = {name: column[rows] for name, column in self.values.items()}
        columns = symbols, self.as_of[rows], self.observations[rows]
        return Betas(self.model, self.benchmark, *columns, values)

    def records(self) -> list[dict[str, Any]]:
        """The rows of /api/v1/betas, by symbol."""
        times = {t: None if t == NEVER else to_datetime(t) for t in set(self.as_of.tolist())}
        values = {name: nullable(column) for name, column in self.values.items()}
        # Fields stay in the order in which they were released, for readers of CSV.
        dimson, rolling = values.pop("dimson"), values["rolling"]
        columns: dict[str, Iterable[Any]] = {
            "model": [self.model] * len(rolling),
            "symbol": self.symbols,
            "benchmark": [self.benchmark] * len(rolling),
            "as_of": [times[time] for time in self.as_of.tolist()],
            "observations": self.observations.tolist(),
            **values,
            "reading": [None if beta is None else reading(beta) for beta in rolling],
            "dimson": dimson,
            "hint": map(lag_hint, rolling, dimson, values["standard_error"]),
        }
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return sorted(rows, key=itemgetter("symbol"))


def nullable(values: Floats) -> list[float | None]:
    """The values as a list, with None in place of NaN."""
    items: list[float | None] = values.tolist()
    for index in np.flatnonzero(np.isnan(values)).tolist():
        items[index] = None
    return items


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
class Anomaly:
    """Something in a model's data that its user should know of."""

    kind: AnomalyKind
    model: str
    symbol: str
    at: int
    detail: str
    count: int = 1
    price: float | None = None  # The price in question, if there is one.

    def describe(self) -> str:
        meaning = {
            "bad_print": "dropped as a bad print",
            "suspected_split": "that return is left out; declare the split (of 1, if it was real)",
            "jump": "that return is kept; declare it with --actions, or give --drop-bad-prints",
            "frozen": "its repeats are not trusted until it moves",
            "unfrozen": "it is trusted again",
            "corrected": "the vendor's correction was applied",
            "unusual_move": "that return counts; if it was a spin-off or a split, declare it",
            "split_included": "its prices already include the declared split",
            "readjusted": "if that was a split, declare it, so that the quantity held follows",
            "old_action": "it counts only once `backfill` or `history` gives those prices again",
            "gap": "the feed paused, or the broker dropped messages",
        }[self.kind]
        return f"{self.model}: {self.symbol} {self.detail} at {rfc3339(self.at)}: {meaning}"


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
