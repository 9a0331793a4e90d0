"""The metrics on the daemon itself, its feeds and the quality of their prices."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from operator import attrgetter

from monitor.core.base.units import SECOND
from monitor.core.results import PriceProblems
from monitor.serve.exposition import escape, family, labels, single
from monitor.serve.status import VERSION, Status

_COUNTS = {
    "messages_total": ("broker.acknowledged", "MQTT messages handled."),
    "messages_shed_total": ("broker.shed", "QoS 0 messages dropped because the queue was full."),
    "broker_connections_total": ("broker.connections", "Connections made to the broker."),
    "broker_sessions_lost_total": (
        "broker.lost_sessions",
        "Times that the broker had lost our session.",
    ),
    "commit_errors_total": ("database.errors", "Failed attempts to use the database."),
    "checkpoints_total": ("checkpoints", "Checkpoints written."),
}

_MAX_NAMED = 100  # Each model names at most this many late symbols, and as many frozen ones.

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
        "0 while a bad configuration, positions or actions file is being ignored.",
        not status.reload_problem,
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
    yield single(
        "last_tick_timestamp_seconds",
        "When a valid tick was last committed.",
        status.feed.last_tick and status.feed.last_tick / SECOND,
    )
    yield single("ticks_total", "Valid ticks handled, late ones too.", status.feed.ticks)
    yield family(
        "ticks_rejected_total",
        "Ticks and messages rejected.",
        ((labels(reason=reason), count) for reason, count in status.feed.rejected.items()),
    )
    yield family(
        "ticks_ignored_total",
        "Well-formed items that give no price.",
        ((labels(reason=reason), count) for reason, count in status.feed.ignored.items()),
    )
    for name, (key, about) in _COUNTS.items():
        yield single(name, about, attrgetter(key)(status))
    yield single(
        "http_requests_refused_total", "Requests with a bad token or parameter.", refused_requests
    )

    models = [(labels(model=model.name), model) for model in status.models]
    for name, about, samples in (
        (
            "ticks_late_total",
            "Ticks for a closed bar.",
            [status.feed.late[m.name] for _, m in models],
        ),
        ("market_open", "1 while the model's market is open.", [m.market_open for _, m in models]),
        (
            "feed_stale",
            "1 once the benchmark is silent for stale_after.",
            [m.stale for _, m in models],
        ),
        (
            "benchmark_silence_seconds",
            "Open-market time since the benchmark last had a newer tick in a session.",
            [m.silent_seconds for _, m in models],
        ),
        (
            "last_bar_timestamp_seconds",
            "End of the benchmark's last closed bar, in event time.",
            [_seconds(m.last_bar) for _, m in models],
        ),
        (
            "open_bars",
            "Bars, or minutes of a longer bar, still open.",
            [m.open_bars for _, m in models],
        ),
        (
            "feed_lag_seconds",
            "Open-market age of the benchmark's latest tick when it arrived.",
            [m.lag_seconds for _, m in models],
        ),
        (
            "feed_behind",
            "1 while a live feed's lag is over stale_after.",
            [m.behind for _, m in models],
        ),
        (
            "frozen_prices_total",
            "Bar prices distrusted as frozen.",
            [status.feed.frozen[m.name] for _, m in models],
        ),
        (
            "restatements_total",
            "Betas that changed because the past did.",
            [status.feed.restated[m.name] for _, m in models],
        ),
    ):
        yield family(name, about, zip((label for label, _ in models), samples, strict=True))
    for name, (kind, about) in _ANOMALIES.items():
        yield family(
            name, about, ((label, status.feed.anomalies[m.name, kind]) for label, m in models)
        )

    targets = [(labels(target=name), target) for name, target in status.targets.items()]
    for name, about, key in (
        ("notifications_waiting", "Notifications in the outbox.", "waiting"),
        ("notifications_set_aside", "Notifications that the target refused.", "set_aside"),
        ("notifications_sent_total", "Notifications delivered.", "delivered"),
        ("notification_errors_total", "Failed attempts at delivery.", "failures"),
    ):
        yield family(name, about, ((label, getattr(target, key)) for label, target in targets))


def _seconds(moment: datetime | None) -> float | None:
    return moment.timestamp() if moment else None
