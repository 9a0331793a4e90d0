"""What the daemon shows its readers: the last committed view, and its own health."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, Literal

from monitor.common.health import (
    BrokerHealth,
    DatabaseHealth,
    DiskUse,
    FeedCounts,
    FileProblem,
    ModelHealth,
    NotReady,
    TargetHealth,
)
from monitor.core.base.errors import join_names
from monitor.core.base.units import to_datetime
from monitor.core.engine.views import View

VERSION = version("beta-monitor")

Role = Literal["starting", "standby", "leader"]


@dataclass(frozen=True)
class Status:
    """A copy, made for each reader, of what the parts of the daemon report about themselves."""

    identity: str
    title: str | None
    role: Role
    database: DatabaseHealth
    reload_problem: str | None
    file_problems: tuple[FileProblem, ...] = ()

    # The rest keeps its defaults until this process has taken the lock.
    view: View = field(default_factory=View)
    needed_symbols: frozenset[str] = frozenset()  # The benchmarks and the holdings.
    symbols: int = 0
    checkpoints: int = 0
    disk: DiskUse = field(default_factory=DiskUse)
    broker: BrokerHealth = field(default_factory=BrokerHealth)
    feed: FeedCounts = field(default_factory=FeedCounts)
    models: tuple[ModelHealth, ...] = ()
    targets: dict[str, TargetHealth] = field(default_factory=dict)
    history_problems: tuple[str, ...] = ()

    @property
    def not_ready(self) -> NotReady | None:
        """Why the daemon is not doing its job, or None if it is."""
        if self.database.problem:
            return NotReady("the database fails", self.database.problem)
        if self.role == "standby":
            return NotReady("standing by", "another daemon leads")
        if self.role == "starting":
            return NotReady("restoring state")
        return self.broker.problem

    @property
    def feed_problems(self) -> Iterator[str]:
        """What is wrong with the prices that arrive, or that fail to."""
        for model in self.models:
            if model.stale:
                yield f"model {model.name}: no recent tick of {model.benchmark}"
            elif model.behind:
                yield f"model {model.name}: the feed is behind: {model.describe_lag()}"
        for prices in self.view.price_problems:
            if late := prices.late_among(prices.late):
                yield f"model {prices.model}: {late.describe()}"
            if prices.frozen:
                yield f"model {prices.model}: frozen prices: {join_names(prices.frozen)}"
        if ignored := self.feed.describe_only_ignored(self.models):
            yield ignored

    @property
    def problems(self) -> Iterator[str]:
        """Everything that is wrong with the daemon, its feeds and its targets."""
        if self.not_ready:
            yield self.not_ready.describe()
        if self.reload_problem:
            yield f"the old configuration is in force: {self.reload_problem}"
        for file_problem in self.file_problems:
            yield file_problem.describe()
        for problem in self.history_problems:
            yield f"a history file is left out: {problem}"
        yield from self.feed_problems
        for name, target in self.targets.items():
            if target.problem:
                yield f"cannot notify {name}: {target.problem}"

    def document(self) -> dict[str, Any]:
        """The answer of /api/v1/status."""
        feed = self.feed
        last_tick = None if feed.last_tick is None else to_datetime(feed.last_tick)
        return {
            "version": VERSION,
            "identity": self.identity,
            "title": self.title,
            "now": to_datetime(time.time_ns()),
            "role": self.role,
            "ready": not self.not_ready,
            "problems": list(self.problems),
            "connected": self.broker.connected,
            "last_tick": last_tick,
            "ticks": feed.ticks,
            "rejected": {reason: count for reason, count in feed.rejected.items() if count},
            "late": dict(feed.late),
            "ignored": {reason: count for reason, count in feed.ignored.items() if count},
            "missing_bars": {m.name: feed.anomalies[m.name, "gap"] for m in self.models},
            "symbols": self.symbols,
            "models": self.models,
            "outbox": {name: target.waiting for name, target in self.targets.items()},
            "anomalies": [
                {"kind": a.kind, "symbol": a.symbol, "at": to_datetime(a.at), "text": a.describe()}
                for a in feed.recent_anomalies
            ],
            "restatements": [
                {"symbol": each.symbol, "at": to_datetime(each.at), "text": each.describe()}
                for each in feed.recent_restatements
            ],
        }
