"""What is kept of a target's last notice about a subject, and whether that notice still holds."""

from dataclasses import replace

from monitor.core.books.remarks import RepeatingPrices
from monitor.core.limits.measures import measure_named
from monitor.core.limits.status import LimitStatus
from monitor.notify.notices import LimitFacts, NoticeFacts, Subject, UnknownFacts, Update
from monitor.store.daemon_state import Told


def told_of(subject: Subject, facts: NoticeFacts, now: int) -> Told:
    """Keep all that a closing notice can still say once the subject has been removed."""
    fields: dict[str, str | float] = {"kind": subject.kind}
    if subject.owner:
        fields[subject.owner] = subject.name
    if isinstance(facts, UnknownFacts):
        fields["blind"] = _blind(facts)
    if not isinstance(facts, LimitFacts):
        return Told(now, 0, fields)
    fields |= fields_of_limit(facts)
    if band := facts.status.rule.band:
        fields["model"] = facts.report.model
        fields["benchmark"] = facts.report.benchmark
        fields["target"] = band.target
        fields["tolerance"] = band.tolerance
    if facts.breach is None or facts.status.value is None:
        return Told(now, 0, fields)
    return Told(now, facts.breach.side, fields)


def fields_of_limit(facts: LimitFacts) -> dict[str, str | float]:
    """The limit in force and its breach, under the names that a notice gives them."""
    rule = facts.status.rule
    fields: dict[str, str | float] = {"measure": rule.measure, "severity": rule.severity}
    if rule.min is not None:
        fields["min"] = rule.min
    if rule.max is not None:
        fields["max"] = rule.max
    if breach := facts.breach:
        fields["breach"] = breach.id
        fields["started"] = breach.started.isoformat().replace("+00:00", "Z")
        fields["cause"] = breach.cause
    return fields


def is_without_breach(last: Told) -> bool:
    """Whether a notice about a limit goes back to a release that had no breaches."""
    return "breach" not in last.fields


def adopted(last: Told, subject: Subject, facts: LimitFacts) -> Told:
    """An earlier release's notice, as one about the breach that the engine has now."""
    present = told_of(subject, facts, last.at)
    if subject.kind != "drift":
        # It had no side, and was a warning unless a reminder has said otherwise since.
        severity = last.fields.get("severity", "warning")
        return replace(present, side=1, fields=present.fields | {"severity": severity})
    return replace(present, side=last.side)


def is_outdated(last: Told, facts: NoticeFacts, is_reminder_due: bool) -> bool:
    """Whether a target must be told again of something that is still firing."""
    if isinstance(facts, UnknownFacts):
        return is_reminder_due or last.fields.get("blind", _blind(facts)) != _blind(facts)
    if not isinstance(facts, LimitFacts):
        return is_reminder_due
    status = facts.status
    breach = facts.breach
    assert breach
    if last.fields["breach"] != breach.id or last.fields["severity"] != status.rule.severity:
        return True
    if facts.report.has_note(RepeatingPrices) and measure_named(status.rule.measure).needs_betas:
        return False  # Its betas are being pulled towards 0.
    has_other_side = breach.side != last.side and _is_away_from_rest(status)
    if breach.is_acknowledged:
        # A last notice that had no value had no side, so the value's return is no change of side.
        return has_other_side and last.side != 0
    return has_other_side or is_reminder_due


def update_of(last: Told | None, facts: NoticeFacts) -> Update | None:
    """Why a firing notice follows the last one. It is None unless both are of one breach."""
    if last is None or not isinstance(facts, LimitFacts):
        return None
    breach = facts.breach
    if breach is None:
        return "reminder"
    if last.fields.get("breach") != breach.id:
        return None
    severity = facts.status.rule.severity
    if severity != last.fields["severity"]:
        return "severity_raised" if severity == "critical" else "severity_lowered"
    return "other_side" if breach.side == -last.side else "reminder"


def _is_away_from_rest(status: LimitStatus) -> bool:
    return status.value is not None and not status.rule.is_at_rest(status.value)


def _blind(facts: UnknownFacts) -> str:
    return "\t".join(sorted(f"{each.rule.severity} {each.name}" for each in facts.blind))
