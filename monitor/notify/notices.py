"""A notice says that something about a subject is firing or resolved, and carries the facts.

Notices hold no words. `wording.py` puts them into words, and `messages.py` into JSON.
"""

import secrets
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple, Self, cast

from monitor.common.clock import Clock
from monitor.common.health import FileProblem, ModelHealth
from monitor.core.base.ids import derived_id
from monitor.core.base.limits import DRIFT, MAX_SHARE
from monitor.core.base.remarks import Remark
from monitor.core.base.terms import parse_option
from monitor.core.base.units import to_datetime
from monitor.core.books.reports import BreachEvent, Report
from monitor.core.engine.output import Output
from monitor.core.limits.records import Breach
from monitor.core.limits.status import LimitStatus
from monitor.core.model.undeclared_jumps import UndeclaredJump
from monitor.core.tape.anomalies import Anomaly

NoticeKind = Literal[
    "drift", "concentration", "limit", "unknown", "feed", "lag", "split", "store", "file", "test",
    "digest",
]  # fmt: skip
NoticeState = Literal["firing", "resolved"]
Fields = Mapping[str, str | float]

# Why a target is told again of a breach that it knows of.
Update = Literal["reminder", "severity_raised", "severity_lowered", "other_side"]

# Why a target's last notice about a subject is closed, if no evaluation shows it.
Closure = Literal[
    "unwatched",  # Its portfolio or model has left the configuration.
    "removed",  # The limit has.
    "account_closed",  # Its account has left the export for good.
    "limit_changed",  # The limit has another measure.
    "rerouted",  # It goes on, but this target is no longer sent it.
    "missed",  # The breach ended while the target was not in the configuration.
]

# The notices of all other limits have the kind `limit`.
_KINDS_OF_LIMITS: dict[str, NoticeKind] = {DRIFT: "drift", MAX_SHARE: "concentration"}
_LIMITS_OF_KINDS = {kind: limit for limit, kind in _KINDS_OF_LIMITS.items()}

# For each kind, what the name in its subject is the name of. The other kinds are about the daemon.
_OWNERS: dict[NoticeKind, Literal["portfolio", "model", "symbol"]] = {
    "drift": "portfolio",
    "unknown": "portfolio",
    "concentration": "portfolio",
    "limit": "portfolio",
    "file": "portfolio",  # The actions file has no name, so it is about the daemon.
    "feed": "model",
    "lag": "model",
    "split": "symbol",
}
_SPLIT_ANOMALIES = (
    "suspected_split",
    "readjusted",
    "unusual_move",
    "changed_unit",
    "doubtful_dividend",
)


class Subject(NamedTuple):
    """What a notice is about. A later notice with the same subject replaces an earlier one."""

    kind: NoticeKind
    name: str = ""
    limit: str = ""  # The name of the portfolio's limit, if it is about one.

    @classmethod
    def of_limit(cls, portfolio: str, limit: str) -> Self:
        return cls(_KINDS_OF_LIMITS.get(limit, "limit"), portfolio, limit)

    @classmethod
    def of_key(cls, key: str) -> Self:
        word, name = key.split(" ", 1)
        kind = cast(NoticeKind, word)
        if kind == "limit":
            return cls(kind, *name.rsplit("\t", 1))
        return cls(kind, name, _LIMITS_OF_KINDS.get(kind, ""))

    @property
    def owner(self) -> Literal["portfolio", "model", "symbol"] | None:
        """What `name` is the name of, or None if the subject is the daemon itself."""
        return _OWNERS.get(self.kind) if self.name else None

    @property
    def can_resolve(self) -> bool:
        return self.kind not in ("split", "test", "digest")

    @property
    def key(self) -> str:
        """The subject as the database and incident services know it. This form must not change."""
        if self.kind == "limit":
            return f"limit {self.name}\t{self.limit}"  # A limit's name never has a tab.
        return f"{self.kind} {self.name}"


@dataclass(frozen=True)
class LimitFacts:
    """How one limit stands at an evaluation. Its value may have become unknown."""

    report: Report
    status: LimitStatus
    breach: Breach | None  # A concentration that an earlier release announced has none.


@dataclass(frozen=True)
class UnknownFacts:
    """Some of a portfolio's limits have no value, or all have one again."""

    report: Report

    @property
    def blind(self) -> list[LimitStatus]:
        return [status for status in self.report.limits if status.value is None]

    @property
    def blind_names(self) -> set[str]:
        return {status.name for status in self.blind}


@dataclass(frozen=True)
class SilenceFacts:
    """A model's feed is stale, or is back."""

    model: ModelHealth


@dataclass(frozen=True)
class LagFacts:
    """A model's feed is behind the wall clock, or has caught up."""

    model: ModelHealth


@dataclass(frozen=True)
class SplitFacts:
    """A price has moved as it would in a split that nobody declared."""

    anomaly: Anomaly


@dataclass(frozen=True)
class UndeclaredJumpFacts:
    """Nobody has said yet whether these jumps of one symbol were splits."""

    jumps: tuple[UndeclaredJump, ...]


@dataclass(frozen=True)
class DatabaseFacts:
    """The database of a daemon fails, or works again."""

    identity: str


@dataclass(frozen=True)
class FileFacts:
    """What is wrong with a portfolio's files, or with the actions file. It may be nothing."""

    problems: tuple[FileProblem, ...]


@dataclass(frozen=True)
class EarlierRunFacts:
    """An earlier run announced the condition, and this run has not yet seen it."""


@dataclass(frozen=True)
class ClosingFacts:
    """What was firing is closed, though it was not seen to recover."""

    closure: Closure
    fields: Fields  # What is still known of it, as in `Told.fields`.


@dataclass(frozen=True)
class DeliveryTestFacts:
    """A user wants to see whether notices arrive."""


NoticeFacts = (
    LimitFacts
    | UnknownFacts
    | SilenceFacts
    | LagFacts
    | SplitFacts
    | UndeclaredJumpFacts
    | DatabaseFacts
    | FileFacts
    | EarlierRunFacts
    | ClosingFacts
    | DeliveryTestFacts
)


@dataclass(frozen=True)
class Notice:
    subject: Subject
    state: NoticeState
    facts: NoticeFacts
    id: str  # Receivers discard a notice whose id they have seen.
    at: datetime
    caveats: tuple[Remark, ...] = ()  # What its figures leave out or assume.
    can_be_acknowledged: bool = False  # Whether the daemon has any operators.
    update: Update | None = None

    @property
    def is_firing(self) -> bool:
        return self.state == "firing"


def new_notice(subject: Subject, facts: NoticeFacts, clock: Clock, *, firing: bool) -> Notice:
    """A notice with an id of its own, dated at the present."""
    state: NoticeState = "firing" if firing else "resolved"
    return Notice(subject, state, facts, _new_id(), to_datetime(clock.wall()))


def notices_for(
    output: Output, needed_symbols: Callable[[], set[str]], clock: Clock
) -> Iterator[Notice]:
    """A notice for each suspected split of a holding or a benchmark, and each breach event."""
    splits = [anomaly for anomaly in output.anomalies if anomaly.kind in _SPLIT_ANOMALIES]
    if splits:
        needed = {symbol for symbol in needed_symbols() if not parse_option(symbol)}
        for split in splits:
            if split.symbol in needed:
                subject = Subject("split", split.symbol)
                yield new_notice(subject, SplitFacts(split), clock, firing=True)
    yield from map(_breach_notice, output.breach_events)


def _breach_notice(event: BreachEvent) -> Notice:
    breach = event.breach
    subject = Subject.of_limit(breach.portfolio, breach.limit)
    facts = _facts_of_event(breach, event.report)
    if breach.ended is None:
        return Notice(subject, "firing", facts, breach.id, breach.started)
    id = event.alert.id if event.alert else derived_id(f"{breach.id}/ended")
    return Notice(subject, "resolved", facts, id, breach.ended)


def _facts_of_event(breach: Breach, report: Report | None) -> LimitFacts | ClosingFacts:
    if report is None:
        closure: Closure = "removed" if breach.ended_by == "removed" else "limit_changed"
        return ClosingFacts(closure, {"breach": breach.id})
    status = report.limit(breach.limit)
    assert status
    return LimitFacts(report, status, breach)


def standing_notice(facts: LimitFacts, clock: Clock, *, firing: bool) -> Notice:
    """A notice of how a limit stands, for when no breach has just started or ended."""
    subject = Subject.of_limit(facts.report.name, facts.status.name)
    state: NoticeState = "firing" if firing else "resolved"
    return Notice(subject, state, facts, _new_id(), facts.report.as_of or to_datetime(clock.wall()))


def delivery_test_notice(clock: Clock) -> Notice:
    return new_notice(Subject("test"), DeliveryTestFacts(), clock, firing=True)


def _new_id() -> str:
    return secrets.token_hex(12)
