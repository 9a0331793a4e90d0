"""A notice as JSON, which is what the outbox stores and what receivers get.

The fields and their order are public. The outbox may hold messages that an earlier release wrote,
so a message is always sent as it was stored, and only what delivery needs is read back from it.
"""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec

from monitor.common import fix_wording
from monitor.common.documents import alert_document, fix_document
from monitor.core.base.limits import Severity
from monitor.core.books.reports import Figures
from monitor.core.limits.measures import measure_named
from monitor.notify.limit_wording import advice_on
from monitor.notify.notices import (
    ClosingFacts,
    LimitFacts,
    Notice,
    NoticeKind,
    SplitFacts,
    Subject,
    UndeclaredJumpFacts,
    Update,
)
from monitor.notify.told import fields_of_limit
from monitor.notify.wording import words_of

# Every notice about a limit has these, with null for what is not known.
_LIMIT_FIELDS = (
    "limit", "measure", "value", "min", "max", "severity", "breach", "started", "cause", "ended_by",
    "update", "advice", "notes", "fix",
)  # fmt: skip
# Other closures keep their names.
_ENDED_BY = {"unwatched": "removed", "account_closed": "removed", "missed": None}


@dataclass(frozen=True)
class NoticeMessage:
    """What delivery needs to know of a notice's JSON."""

    id: str
    subject: Subject
    is_firing: bool
    title: str
    text: str
    is_recovery: bool = False  # A breach can also be closed with no change in the risk.
    severity: Severity | None = None  # Only a notice about a limit has one.
    advice: str | None = None  # This and each note are also a line of the text.
    notes: Sequence[str] = ()
    update: Update | None = None
    is_rerouted: bool = False  # The breach goes on, though this notice closes it for its target.
    fix: Mapping[str, Any] | None = None
    measure: str = ""

    def shortened(self, most_trades: int) -> "NoticeMessage":
        """With only the first trades of its fix, and a count of the others."""
        if self.fix is None or not fix_wording.is_too_long(self.fix, most_trades):
            return self
        advice: str | None
        if self.subject.kind == "drift":
            advice = fix_wording.describe_beta_fix(self.fix, most_trades)
        else:
            limit = {"label": measure_named(self.measure).label, "fix": self.fix}
            advice = fix_wording.describe_limit_fix(limit, most_trades)
        assert advice
        lines = [advice if line == self.advice else line for line in self.text.split("\n")]
        return replace(self, advice=advice, text="\n".join(lines))

    @property
    def group(self) -> NoticeKind | None:
        """Notices of one group can share a message. These can come for hundreds of portfolios."""
        if self.severity is not None:
            return "limit"
        if self.subject.kind in ("unknown", "file") and self.subject.name:
            return self.subject.kind
        return None


def encode(notice: Notice) -> str:
    words = words_of(notice)
    heading = {"kind": notice.subject.kind, "title": words.title, "message": words.text}
    return msgspec.json.encode(heading | _details(notice) | _limit_details(notice)).decode()


def decode(body: str) -> NoticeMessage:
    fields = msgspec.json.decode(body)
    name = fields.get("portfolio") or fields.get("symbol") or fields.get("model", "")
    subject = Subject.of_key(f"{fields['kind']} {name}")
    if "limit" in fields:
        subject = Subject.of_limit(name, fields["limit"])
    is_firing = fields["state"] == "firing"
    return NoticeMessage(
        id=fields["id"],
        subject=subject,
        is_firing=is_firing,
        title=fields["title"],
        text=fields["message"],
        is_recovery=not is_firing and fields.get("ended_by", "recovered") == "recovered",
        severity=fields.get("severity"),
        advice=fields.get("advice"),
        notes=fields.get("notes", ()),
        update=fields.get("update"),
        is_rerouted=fields.get("ended_by") == "rerouted",
        fix=fields.get("fix"),
        measure=fields.get("measure") or "",
    )


def with_trades_that_fit(
    message: NoticeMessage, fits: Callable[[NoticeMessage], bool]
) -> NoticeMessage:
    """A service would cut a long text at its end, and lose the beta after the fix and the notes."""
    if message.fix is None or fits(message):
        return message
    counts = range(1, len(message.fix["trades"]))
    fitting = bisect_left(counts, True, key=lambda count: not fits(message.shortened(count)))
    return message.shortened(max(fitting, 1))


def _details(notice: Notice) -> dict[str, Any]:
    """The fields that follow the words."""
    facts = notice.facts
    is_drift = notice.subject.kind == "drift"
    if is_drift and isinstance(facts, LimitFacts):
        # An alert has its own id, state, time and portfolio.
        return alert_document(facts.report.as_alert(notice.id, notice.at))
    details: dict[str, Any] = {"id": notice.id, "state": notice.state, "at": notice.at}
    if is_drift and isinstance(facts, ClosingFacts):
        details |= alert_document(_last_band(facts))
    if isinstance(facts, SplitFacts):
        details["model"] = facts.anomaly.model
    if isinstance(facts, UndeclaredJumpFacts):
        details["model"] = facts.jumps[0].model
    if notice.subject.owner:
        details[notice.subject.owner] = notice.subject.name
    return details


def _last_band(facts: ClosingFacts) -> Figures:
    return Figures(
        model=str(facts.fields["model"]),
        benchmark=str(facts.fields["benchmark"]),
        target=float(facts.fields["target"]),
        tolerance=float(facts.fields["tolerance"]),
    )


def _limit_details(notice: Notice) -> dict[str, Any]:
    if not notice.subject.limit:
        return {}
    facts = notice.facts
    known: dict[str, Any] = {"limit": notice.subject.limit, "update": notice.update}
    known["notes"] = [caveat.describe() for caveat in notice.caveats]
    if isinstance(facts, LimitFacts):
        known |= fields_of_limit(facts)
        known["value"] = facts.status.value
        known["ended_by"] = facts.breach.ended_by if facts.breach else None
        known["advice"] = advice_on(notice, facts)
        if notice.is_firing:
            is_drift = notice.subject.kind == "drift"
            fix = facts.report.fix if is_drift else facts.status.fix
            known["fix"] = fix_document(fix, facts.report.currency)
    if isinstance(facts, ClosingFacts):
        known |= facts.fields
        known["ended_by"] = _ENDED_BY.get(facts.closure, facts.closure)
    return {name: known.get(name) for name in _LIMIT_FIELDS}
