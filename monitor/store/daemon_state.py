"""What the daemon must remember across restarts, besides the engine."""

from dataclasses import dataclass, field

from monitor.common.source_state import SourceState


@dataclass(frozen=True)
class Told:
    """The last notice that one target was sent about something that is firing."""

    at: int  # The wall time.
    side: int  # It is 1 for a value on the side of the upper bound, -1 for the lower, or else 0.
    fields: dict[str, str | float]  # Those that name its subject, and any limit and its breach.


@dataclass(frozen=True)
class DigestsSent:
    """The periods that one target is not owed. Each is its last day, counted from the epoch."""

    started: int  # The last that was over when the target first asked for a digest.
    latest: int  # The last that was sent since, or else that one.
    played_back: int | None  # The same for old prices, of periods up to `started`, once any come.


@dataclass(frozen=True)
class DaemonState(SourceState):
    """A copy of state that other classes own. A commit stores it in `instances.memo`."""

    # From the ConditionMonitor: the conditions that were announced and have not yet ended.
    announced: frozenset[str] = frozenset()
    # From the DigestSender: by target.
    digests: dict[str, DigestsSent] = field(default_factory=dict)
    # From the HistoryWatcher: a hash of the files and settings that were last loaded.
    history_key: str = ""
    # From LineEnds: checksums of the paths of the files whose writers end their last line.
    files_with_line_ends: frozenset[int] = frozenset()
    # From the NoticePlanner: by target and subject. It is None after an upgrade from format 1.
    told: dict[str, dict[str, Told]] | None = field(default_factory=dict)
