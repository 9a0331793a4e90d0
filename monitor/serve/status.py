"""What the daemon shows its readers: the last committed view, and its own health."""

import time
from collections import Counter, deque
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from typing import Any, Literal, Protocol

from prometheus_client import Histogram

from monitor.core.results import Anomaly, View
from monitor.core.units import to_datetime

VERSION = version("beta-monitor")


@dataclass(frozen=True)
class ModelHealth:
    name: str
    benchmark: str
    interval: str
    window: int
    calendar: str | None
    market_open: bool
    stale: bool
    silent_seconds: float  # of open-market time
    clock: datetime | None
    last_bar: datetime | None
    open_bars: int


class Store(Protocol):
    @property
    def problem(self) -> str | None: ...


class Broker(Protocol):
    problem: str | None
    connected: bool

    @property
    def backlog(self) -> int: ...


def _commit_seconds() -> Histogram:
    buckets = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15)
    about = "Time taken by each commit, retries included."
    return Histogram("betamon_commit_duration_seconds", about, buckets=buckets, registry=None)


@dataclass
class Status:
    identity: str
    title: str | None = None
    role: Literal["starting", "standby", "leader"] = "starting"
    view: View = field(default_factory=View)
    held: frozenset[str] = frozenset()
    models: tuple[ModelHealth, ...] = ()
    symbols: int = 0

    broker: Broker | None = None
    store: Store | None = None
    reload_problem: str | None = None
    last_tick: int | None = None  # wall time

    ticks: int = 0
    counts: Counter[str] = field(default_factory=Counter)  # messages, errors and the like
    rejected: Counter[str] = field(default_factory=Counter)
    late: Counter[str] = field(default_factory=Counter)
    anomalies: Counter[tuple[str, str]] = field(default_factory=Counter)  # by model and kind
    recent_anomalies: deque[Anomaly] = field(default_factory=lambda: deque(maxlen=20))
    commit_seconds: Histogram = field(default_factory=_commit_seconds)

    outbox: dict[str, int] = field(default_factory=dict)  # by target, as are the next two
    delivered: Counter[str] = field(default_factory=Counter)
    undelivered: Counter[str] = field(default_factory=Counter)
    delivery_problems: dict[str, str] = field(default_factory=dict)

    def count(self, what: str) -> None:
        self.counts[what] += 1

    @property
    def not_ready(self) -> str | None:
        if self.store_problem:
            return f"the database fails: {self.store_problem}"
        if self.role == "standby":
            return "standing by: another daemon leads"
        return self.broker.problem if self.broker and self.role == "leader" else "restoring state"

    @property
    def store_problem(self) -> str | None:
        return self.store.problem if self.store else None

    @property
    def connected(self) -> bool:
        return bool(self.broker and self.broker.connected)

    def document(self) -> dict[str, Any]:
        """The answer of /api/v1/status."""
        problems = [
            self.not_ready,
            self.reload_problem and f"the old configuration is in force: {self.reload_problem}",
            *(f"model {m.name}: no recent tick of {m.benchmark}" for m in self.models if m.stale),
            *(f"cannot notify {name}: {why}" for name, why in self.delivery_problems.items()),
        ]
        return {
            "version": VERSION,
            "identity": self.identity,
            "title": self.title,
            "now": to_datetime(time.time_ns()),
            "role": self.role,
            "ready": not self.not_ready,
            "problems": [problem for problem in problems if problem],
            "connected": self.connected,
            "last_tick": self.last_tick and to_datetime(self.last_tick),
            "ticks": self.ticks,
            "rejected": dict(+self.rejected),
            "late": dict(self.late),
            "missing_bars": {m.name: self.anomalies[m.name, "gap"] for m in self.models},
            "symbols": self.symbols,
            "models": self.models,
            "outbox": self.outbox,
            "anomalies": [
                {"kind": a.kind, "symbol": a.symbol, "at": to_datetime(a.at), "text": a.describe()}
                for a in self.recent_anomalies
            ],
        }
