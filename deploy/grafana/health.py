"""The processes, and the way of a tick through them: feed, database, notifications."""

import parts
from grafana_foundation_sdk.builders.dashboard import Dashboard
from parts import JOB, graph, in_words

_CHOSEN = f'{JOB}, instance=~"$instance"'


def build() -> Dashboard:
    instances = parts.variable("instance", f"up{{{JOB}}}").multi(True).include_all(True)
    restarted = f"changes({_now('process_start_time_seconds')}[1m]) > 0"
    return parts.board(
        "health",
        "Every shard and standby: the feed, the database, notifications and resources.",
        [instances],
        [(6, [_processes()]), (6, [_alerts()]), *((8, row) for row in (*_feed(), *_service()))],
    ).annotation(parts.annotation("Restart", "{{instance}}", "blue", restarted))


def _now(metric: str) -> str:
    return f"{metric}{{{_CHOSEN}}}"


def _rate(metric: str, by: str = "instance") -> str:
    return f"sum by ({by}) (rate({_now(metric)}[$__rate_interval]))"


def _count(metric: str) -> str:
    return f"round(sum(increase({_now(metric)}[$__rate_interval])))"


def _processes() -> parts.Panel:
    def each(query: str) -> str:
        """With its identity and version; a target that is down has neither."""
        info = _now("betamon_build_info")
        named = f"({query}) * on (instance) group_left (identity, version) {info}"
        return f"max by (instance, identity, version) ({named} or on (instance) ({query}))"

    columns = {
        "Up": _now("up"),
        "Role": _now("betamon_leader"),
        "Broker": _now("betamon_broker_connected"),
        "Database": f"1 - {_now('betamon_store_failing')}",
        "Configuration": _now("betamon_config_last_reload_successful"),
        "Symbols": _now("betamon_symbols"),
    }
    return (
        parts.listing(
            "Processes",
            "Each identity needs one leader. A standby does not connect to the broker.",
            {heading: each(query) for heading, query in columns.items()},
        )
        .override_by_name("Up", in_words([("down", "red"), ("up", "green")]))
        .override_by_name("Role", in_words([("standby or starting", "blue"), ("leader", "green")]))
        .override_by_name("Broker", in_words([("not connected", "orange"), ("connected", "green")]))
        .override_by_name("Database", in_words([("failing", "red"), ("ok", "green")]))
        .override_by_name("Configuration", in_words([("reload failed", "red"), ("ok", "green")]))
    )


def _alerts() -> parts.Panel:
    firing = f'max without (job, alertstate) (ALERTS{{{JOB}, alertstate="firing"}})'
    return parts.listing(
        "Firing alerts", "Of all instances. docs/alerts.md has the runbook.", {"Firing": firing}
    ).override_by_name("Firing", parts.style({"hidden": True}))


def _feed() -> list[list[parts.Panel]]:
    silence = f"max by (model) ({_now('betamon_benchmark_silence_seconds')})"
    return [
        [
            graph(
                "Ticks",
                "Valid ticks a second. Every shard counts the benchmark's.",
                {"{{instance}}": _rate("betamon_ticks_total")},
                "cps",
            ),
            graph(
                "Rejected ticks",
                "By reason; empty while there are none. The log has examples.",
                {"{{reason}}": f"{_rate('betamon_ticks_rejected_total', by='reason')} > 0"},
                "cps",
            ),
            graph(
                "Late ticks",
                "Their bar had closed. If there are many, raise the model's lateness.",
                {"{{model}}": _rate("betamon_ticks_late_total", by="model")},
                "cps",
            ),
        ],
        [
            graph(
                "Benchmark silence",
                "Open-market time since its last tick. Past stale_after, the feed is stale.",
                {"{{model}}": silence},
                "s",
            ),
            graph(
                "Price faults",
                "Counted over a short moving window, in all models and shards.",
                {
                    "Missing bars": _count("betamon_bars_missing_total"),
                    "Bad prints": _count("betamon_bad_prints_total"),
                    "Suspected splits": _count("betamon_suspected_splits_total"),
                },
            ),
            graph(
                "Broker faults",
                "Over a short moving window. Lost sessions and shed messages are lost ticks.",
                {
                    "Connections": _count("betamon_broker_connections_total"),
                    "Sessions lost": _count("betamon_broker_sessions_lost_total"),
                    "Messages shed": _count("betamon_messages_shed_total"),
                },
            ),
        ],
    ]


def _service() -> list[list[parts.Panel]]:
    commits = _rate("betamon_commit_duration_seconds_bucket", by="le")
    return [
        [
            graph(
                "Commit time",
                "A message is acknowledged only after its commit.",
                {f"p{p}": f"histogram_quantile({p / 100}, {commits})" for p in (50, 99)},
                "s",
            ),
            graph(
                "Unacknowledged messages",
                "Received and not yet stored. At the broker's limit, the rest queue there.",
                {"{{instance}}": _now("betamon_messages_unacknowledged")},
            ),
            graph(
                "Database errors",
                "Failed attempts a second. Each is tried again.",
                {"{{instance}}": _rate("betamon_commit_errors_total")},
                "cps",
            ),
            graph(
                "Database size",
                "database.thin_after slows its growth. Free space is known only for SQLite.",
                {
                    "{{instance}}": _now("betamon_database_size_bytes"),
                    "{{instance}}: free": _now("betamon_database_disk_free_bytes"),
                },
                "bytes",
            ),
        ],
        [
            graph(
                "Notifications waiting",
                "In the outbox, by target. (mqtt) is the results topic.",
                {"{{target}}": f"sum by (target) ({_now('betamon_notifications_waiting')})"},
            ),
            graph(
                "CPU",
                "100% is one core, which is about all that a process can use.",
                {"{{instance}}": _rate("process_cpu_seconds_total")},
                "percentunit",
            ),
            graph(
                "Memory",
                "Resident. It levels off once the windows are full.",
                {"{{instance}}": _now("process_resident_memory_bytes")},
                "bytes",
            ),
        ],
    ]
