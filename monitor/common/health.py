"""What each part of the daemon reports about itself. The counts start at 0 with the process."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

from monitor.core.model.output import Restatement
from monitor.core.tape.anomalies import Anomaly


@dataclass(frozen=True)
class NotReady:
    """Why the daemon is not doing its job."""

    summary: str  # Anyone may read this, even without a token.
    detail: str | None = None

    def describe(self) -> str:
        return f"{self.summary}: {self.detail}" if self.detail else self.summary


NOT_CONNECTED = NotReady("not connected to the broker")


@dataclass(frozen=True)
class BrokerHealth:
    """The source's connection to its broker."""

    connected: bool = False
    problem: NotReady | None = NOT_CONNECTED
    unacknowledged: int = 0  # Messages that were received and are not yet stored.
    acknowledged: int = 0
    shed: int = 0  # QoS 0 messages that were dropped because the inbox was full.
    connections: int = 0
    lost_sessions: int = 0

    @property
    def received(self) -> int:
        return self.acknowledged + self.unacknowledged


@dataclass(frozen=True)
class DatabaseHealth:
    problem: str | None = None
    errors: int = 0


@dataclass(frozen=True)
class DiskUse:
    """In bytes. None is unknown."""

    database: int | None = None
    free: int | None = None  # On the disk that holds a SQLite database.


@dataclass(frozen=True)
class ModelHealth:
    """One model's feed. This is also an entry of `models` in /api/v1/status."""

    name: str
    benchmark: str
    interval: str
    window: int
    calendar: str | None
    market_open: bool
    stale: bool
    silent_seconds: float  # Only time with the market open counts.
    clock: datetime | None
    last_bar: datetime | None
    open_bars: int
    lag_seconds: float | None  # How old the benchmark's latest tick was when it arrived.
    behind: bool  # Whether that is too old for a live feed.

    def describe_lag(self) -> str:
        lag = timedelta(seconds=round(self.lag_seconds or 0))
        return f"ticks of {self.benchmark} arrive {lag} after their timestamps"


@dataclass(frozen=True)
class TargetHealth:
    """The delivery of notices to one target."""

    waiting: int = 0
    delivered: int = 0
    failures: int = 0
    problem: str | None = None
    set_aside: int = 0  # Notices that the target refused, and that no later one has replaced.


@dataclass(frozen=True)
class FeedCounts:
    """What has arrived, and what was wrong with it."""

    ticks: int = 0
    last_tick: int | None = None  # The wall time at which a valid tick was last committed.
    rejected: Counter[str] = field(default_factory=Counter)  # By reason.
    late: Counter[str] = field(default_factory=Counter)  # By model.
    frozen: Counter[str] = field(default_factory=Counter)  # By model.
    ignored: Counter[str] = field(default_factory=Counter)  # By reason.
    # What has been ignored since the last valid tick, in words such as "q (other_type)".
    only_ignored: Counter[str] = field(default_factory=Counter)
    anomalies: Counter[tuple[str, str]] = field(default_factory=Counter)  # By model and kind.
    recent_anomalies: tuple[Anomaly, ...] = ()
    restated: Counter[str] = field(default_factory=Counter)  # Betas, by model.
    recent_restatements: tuple[Restatement, ...] = ()
    fills: Counter[str] = field(default_factory=Counter)  # By outcome.

    def describe_only_ignored(self, models: Iterable[ModelHealth]) -> str | None:
        """Say what the feed is sending, if a model lacks prices and all of it is being ignored."""
        lacks_prices = any(model.stale or not model.clock for model in models)
        if not (self.only_ignored and lacks_prices):
            return None
        kinds = ", ".join(
            f"{count:,} of {kind}" for kind, count in self.only_ignored.most_common(5)
        )
        return (
            f"messages are arriving, but none gives a price: {kinds}. Check broker.format, and "
            "what the feed is subscribed to"
        )


FileRole = Literal["positions", "fills", "actions"]


@dataclass(frozen=True)
class FileProblem:
    """What is wrong with a file that the configuration names."""

    role: FileRole
    portfolio: str  # It is empty for the actions file.
    cause: str  # It names the file.
    is_about_rows: bool = False  # Only some rows of a fills file are left out.
    is_missing: bool = False  # The file can be read, and lacks the portfolio's account.
    accounts: tuple[str, ...] = ()  # If `portfolio` is a group, these are its accounts' portfolios.

    @property
    def portfolios(self) -> tuple[str, ...]:
        """Those whose own books it puts in doubt."""
        return (self.portfolio, *self.accounts)

    def describe(self) -> str:
        if self.is_missing:
            return f"portfolio {self.portfolio} is missing: {self.cause}"
        if self.role == "actions":
            return f"the actions file is left out: {self.cause}"
        if self.role == "fills":
            return f"portfolio {self.portfolio} may lack trades: {self.cause}"
        return f"the positions file of portfolio {self.portfolio} is left out: {self.cause}"
