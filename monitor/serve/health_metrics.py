"""The metrics on the daemon itself, its feeds and the quality of their prices."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from monitor.common.health import FeedCounts, ModelHealth, TargetHealth
from monitor.core.base.units import SECOND
from monitor.core.model.problems import PriceProblems
from monitor.serve.exposition import escape, family, labels, single
from monitor.serve.status import VERSION, Status

_MAX_NAMED = 100  # Each model names at most this many late symbols, and as many frozen ones.

# These tables map the name of each metric to what it counts and its help text.
_TARGETS = {
    "notifications_waiting": ("waiting", "Notifications in the outbox."),
    "notifications_set_aside": ("set_aside", "Notifications that the target refused."),
    "notifications_sent_total": ("delivered", "Notifications delivered."),
    "notification_errors_total": ("failures", "Failed attempts at delivery."),
}
_ANOMALIES = {
    "bars_missing_total": ("gap", "Open-market bars in which the benchmark had no price."),
    "bad_prints_total": ("bad_print", "Bar prices dropped as bad prints."),
    "trades_corrected_total": ("corrected", "Trades that the vendor cancelled or changed."),
    "unusual_moves_total": ("unusual_move", "Days' moves that may be spin-offs or small splits."),
    "suspected_splits_total": ("suspected_split", "Lasting jumps that no declared split explains."),
}


def price_problem_families(problems: Sequence[PriceProblems]) -> Iterator[str]:
    models = [(labels(model=each.model), each) for each in problems]
    yield family(
        "symbols_frozen",
        "Symbols whose price is frozen.",
        ((model, len(each.frozen)) for model, each in models),
    )
    yield family(
        "symbols_late",
        "Symbols whose ticks keep arriving after their bars have closed.",
        ((model, len(each.late)) for model, each in models),
    )
    yield family(
        "symbol_delay_seconds",
        "How far such a symbol's ticks are behind the benchmark's.",
        (
            (f'{model},symbol="{escape(symbol)}"', each.late[symbol] / SECOND)
            for model, each in models
            for symbol in sorted(each.late)[:_MAX_NAMED]
        ),
    )
    yield family(
        "symbol_frozen",
        "1 for a symbol whose price is frozen.",
        (
            (f'{model},symbol="{escape(symbol)}"', 1)
            for model, each in models
            for symbol in sorted(each.frozen)[:_MAX_NAMED]
        ),
    )


def health_families(status: Status, refused_requests: int) -> Iterator[str]:
    yield from _daemon_families(status)
    yield from _feed_families(status.feed)
    yield from _count_families(status, refused_requests)
    yield from _model_families(status.models, status.feed)
    yield from _target_families(status.targets)


def _daemon_families(status: Status) -> Iterator[str]:
    build = labels(version=VERSION, identity=status.identity)
    yield family("build_info", "The release, and the daemon's identity.", [(build, 1)])
    yield single("leader", "1 once this process leads; 0 in a standby.", status.role == "leader")
    yield single("ready", "1 while /-/ready answers 200.", not status.not_ready)
    yield single("broker_connected", "1 while connected to the broker.", status.broker.connected)
    yield single(
        "store_failing", "1 while the database fails or hangs.", bool(status.database.problem)
    )
    yield single("database_size_bytes", "The database's size on disk.", status.disk.database)
    yield single("database_disk_free_bytes", "Free space on SQLite's disk.", status.disk.free)
    yield single(
        "config_last_reload_successful",
        "0 while a bad configuration, positions, fills or actions file is being ignored.",
        not (status.reload_problem or status.file_problems),
    )
    problems = status.file_problems
    failing = {(name, each.role) for each in problems for name in each.portfolios if name}
    yield family(
        "portfolio_file_failing",
        "1 while a portfolio's positions or fills file is bad, so that its book may be old.",
        [(labels(portfolio=name, file=role), 1) for name, role in sorted(failing)],
    )
    yield single(
        "history_files_failing", "History files that are left out.", len(status.history_problems)
    )
    yield single("symbols", "Symbols being tracked.", status.symbols)
    yield single(
        "messages_unacknowledged",
        "Messages received and not yet stored.",
        status.broker.unacknowledged,
    )


def _feed_families(feed: FeedCounts) -> Iterator[str]:
    last_tick = None if feed.last_tick is None else feed.last_tick / SECOND
    yield single("last_tick_timestamp_seconds", "When a valid tick was last committed.", last_tick)
    yield single("ticks_total", "Valid ticks handled, late ones too.", feed.ticks)
    yield family(
        "ticks_rejected_total",
        "Ticks and messages rejected.",
        ((labels(reason=reason), count) for reason, count in feed.rejected.items()),
    )
    yield family(
        "ticks_ignored_total",
        "Well-formed items that give no price.",
        ((labels(reason=reason), count) for reason, count in feed.ignored.items()),
    )
    yield family(
        "fills_total",
        "Fills that were not rejected, by what became of them.",
        ((labels(outcome=outcome), count) for outcome, count in feed.fills.items()),
    )


def _count_families(status: Status, refused_requests: int) -> Iterator[str]:
    broker = status.broker
    yield single("messages_total", "MQTT messages handled.", broker.acknowledged)
    yield single(
        "messages_shed_total", "QoS 0 messages dropped because the queue was full.", broker.shed
    )
    yield single("broker_connections_total", "Connections made to the broker.", broker.connections)
    yield single(
        "broker_sessions_lost_total",
        "Times that the broker had lost our session.",
        broker.lost_sessions,
    )
    yield single(
        "commit_errors_total", "Failed attempts to use the database.", status.database.errors
    )
    yield single("checkpoints_total", "Checkpoints written.", status.checkpoints)
    yield single(
        "http_requests_refused_total", "Requests with a bad token or parameter.", refused_requests
    )


def _model_families(models: Sequence[ModelHealth], feed: FeedCounts) -> Iterator[str]:
    series = [labels(model=model.name) for model in models]

    def by_model(name: str, about: str, values: Sequence[float | None]) -> str:
        return family(name, about, zip(series, values, strict=True))

    yield by_model(
        "ticks_late_total", "Ticks for a closed bar.", [feed.late[model.name] for model in models]
    )
    yield by_model(
        "market_open",
        "1 while the model's market is open.",
        [model.market_open for model in models],
    )
    yield by_model(
        "feed_stale",
        "1 once the benchmark is silent for stale_after.",
        [model.stale for model in models],
    )
    yield by_model(
        "benchmark_silence_seconds",
        "Open-market time since the benchmark last had a newer tick in a session.",
        [model.silent_seconds for model in models],
    )
    yield by_model(
        "last_bar_timestamp_seconds",
        "End of the benchmark's last closed bar, in event time.",
        [_seconds(model.last_bar) for model in models],
    )
    yield by_model(
        "open_bars",
        "Bars, or minutes of a longer bar, still open.",
        [model.open_bars for model in models],
    )
    yield by_model(
        "feed_lag_seconds",
        "Open-market age of the benchmark's latest tick when it arrived.",
        [model.lag_seconds for model in models],
    )
    yield by_model(
        "feed_behind",
        "1 while a live feed's lag is over stale_after.",
        [model.behind for model in models],
    )
    yield by_model(
        "frozen_prices_total",
        "Bar prices distrusted as frozen.",
        [feed.frozen[model.name] for model in models],
    )
    yield by_model(
        "restatements_total",
        "Betas that changed because the past did.",
        [feed.restated[model.name] for model in models],
    )
    for name, (kind, about) in _ANOMALIES.items():
        yield by_model(name, about, [feed.anomalies[model.name, kind] for model in models])


def _target_families(targets: Mapping[str, TargetHealth]) -> Iterator[str]:
    labelled = [(labels(target=name), target) for name, target in targets.items()]
    for name, (field, about) in _TARGETS.items():
        yield family(name, about, ((label, getattr(target, field)) for label, target in labelled))


def _seconds(moment: datetime | None) -> float | None:
    return moment.timestamp() if moment else None
