"""What notices say about limits: their breaches, how those end, and limits that are blind."""

from functools import partial
from typing import NamedTuple, assert_never

from monitor.common import fix_wording
from monitor.common.documents import limit_document, portfolio_document, reason_text
from monitor.common.quantities import format_bounds
from monitor.core.base.limits import DRIFT, MAX_SHARE, Limit, Override
from monitor.core.books.explanation import Explanation
from monitor.core.books.reports import Alert, Report
from monitor.core.limits.measures import format_money, measure_named
from monitor.core.limits.records import Breach
from monitor.core.limits.status import LimitStatus
from monitor.notify.notices import Closure, LimitFacts, Notice, Subject, UnknownFacts, Update

_MAX_NAMED_HOLDINGS = 3
_CAUSES = {
    "active": "Trades caused most of the move.",
    "passive": "Trades since it was last within bounds were not the main cause.",
}
_UPDATES: dict[Update, str] = {
    "reminder": "This is a reminder, not a new breach.",
    "severity_raised": "This is not a new breach: its severity was raised to critical.",
    "severity_lowered": "This is not a new breach: its severity was lowered to warning.",
    "other_side": "This is not a new breach: the value has crossed to the other side.",
}
# The words of these kinds give no severity, so a line gives any that is not their default.
_OTHER_SEVERITIES = {
    ("drift", "warning"): "This limit is only a warning.",
    ("concentration", "critical"): "This limit is critical.",
}


class Words(NamedTuple):
    title: str
    text: str


def limit_words(notice: Notice, facts: LimitFacts) -> Words:
    """What is over what, and then any override and who answers for the breach."""
    title, text = _standing(notice, facts)
    lines = [text]
    severity = _OTHER_SEVERITIES.get((notice.subject.kind, facts.status.rule.severity))
    if severity and notice.is_firing:
        lines.append(severity)
    if notice.update and not _keeps_released_words(notice, facts):
        lines.append(_UPDATES[notice.update])
    if override := facts.status.override:
        lines.append(_override(override))
    breach = facts.breach
    if breach and breach.is_acknowledged and breach.acknowledgement:
        lines.append(f"Acknowledged by {breach.acknowledgement.by}.")
    elif breach and notice.is_firing:
        if breach.acknowledgement:
            lines.append(f"The acknowledgement by {breach.acknowledgement.by} has lapsed.")
        if notice.can_be_acknowledged:
            lines.append(f"To acknowledge it, run: beta-monitor ack {breach.id}")
    return Words(title, "\n".join(lines))


def _keeps_released_words(notice: Notice, facts: LimitFacts) -> bool:
    """Whether a release without limits could have sent it. Receivers may rely on those words."""
    kind = notice.subject.kind
    return not (
        kind == "limit"
        or (kind, facts.status.rule.severity) in _OTHER_SEVERITIES
        or notice.update in ("severity_raised", "severity_lowered")
        or notice.can_be_acknowledged
        or facts.status.override
    )


def _standing(notice: Notice, facts: LimitFacts) -> Words:
    report = facts.report
    breach = facts.breach
    if facts.status.value is None:
        return _unseen(facts)
    if breach and breach.ended_by == "limit_changed":
        return _moved(facts, breach)
    if notice.subject.kind == "drift":
        return drift_words(report.as_alert(notice.id, notice.at), advice_on(notice, facts))
    if notice.subject.kind == "concentration" and facts.status.rule.min is None:
        return _concentration(report, notice.is_firing)
    return _against_bounds(notice, facts)


def _against_bounds(notice: Notice, facts: LimitFacts) -> Words:
    firing = notice.is_firing
    report = facts.report
    status = facts.status
    rule = status.rule
    measure = measure_named(rule.measure)
    assert status.value is not None
    lines = [_value_and_bounds(report, status)]
    if not firing:
        where = "back within"
    elif rule.excess(status.value) <= 0:
        where = "not yet clear of"
        clear = _range(report, rule, *rule.clear_bounds)
        lines.append(f"To clear, it must be {clear}, and stay so.")
    else:
        where = "over" if rule.side(status.value) > 0 else "under"
    value = _amount(report, rule, status.value)
    title = f"{report.name}: {measure.label} {value} is {where} the limit {status.name}"
    if breach := facts.breach:
        since = f"{breach.started:%Y-%m-%d %H:%M} UTC"
        if notice.update:  # The cause is that of the start, and may not explain the present.
            lines.append(f"In breach since {since}.")
        elif firing:
            lines.append(f"In breach since {since}. {_CAUSES[breach.cause]}")
        else:
            peak = _amount(report, rule, breach.peak)
            lines.append(f"It was in breach from {since}, at worst {peak}.")
    if advice := advice_on(notice, facts):
        lines.append(advice)
    return Words(title, "\n".join(lines))


def _value_and_bounds(report: Report, status: LimitStatus) -> str:
    rule = status.rule
    measure = measure_named(rule.measure)
    assert status.value is not None
    value = _amount(report, rule, status.value)
    if measure.is_of_nav:
        value += " of NAV"
        if report.nav is not None:
            value += f", or {_money(report, status.value * report.nav)}"
    allowed = _bounds(report, rule)
    words = f"The {measure.label} is {value}; the {rule.severity} limit allows {allowed}."
    return f"{words} It is {measure.meaning}." if measure.meaning else words


def _bounds(report: Report, rule: Limit) -> str:
    if rule.band:
        return f"{rule.band.target:g} ± {rule.band.tolerance:g}"
    return _range(report, rule, rule.min, rule.max)


def _range(report: Report, rule: Limit, least: float | None, most: float | None) -> str:
    return format_bounds(least, most, partial(_amount, report, rule))


def _amount(report: Report, rule: Limit, value: float) -> str:
    measure = measure_named(rule.measure)
    return _money(report, value) if measure.unit == "money" else measure.format(value)


def _money(report: Report, amount: float) -> str:
    return f"{format_money(amount)} {report.currency}" if report.currency else format_money(amount)


def _override(override: Override) -> str:
    end = f"the first evaluation after {override.stated[1]}"
    return _one_line(f"An override by {override.by} lasts until {end}: {override.reason}")


def _one_line(text: str) -> str:
    """A user's text must not pass for a line of ours."""
    return " ".join(text.split())


def _unseen(facts: LimitFacts) -> Words:
    status = facts.status
    label = measure_named(status.rule.measure).label
    limit = "its band" if status.name == DRIFT else f"the limit {status.name}"
    return Words(
        f"{facts.report.name}: the {label} was outside {limit} when last seen",
        f"It is unknown now: {_why_unknown(facts.report, status)}.",
    )


def _moved(facts: LimitFacts, breach: Breach) -> Words:
    """The value is within the limit in force, and would not have cleared the one that it broke."""
    report = facts.report
    before = breach.rule
    after = facts.status.rule
    lines = [_value_and_bounds(report, facts.status)]
    if before == after:
        lines.append(
            "The limit is as it was when the breach began. An account or another part has come or"
            " gone, or a setting has changed, so this does not count as a recovery."
        )
        title = f"{breach.portfolio}: a change of its parts or settings ends its breach"
        return Words(f"{title} of the limit {breach.limit}", "\n".join(lines))
    if _bounds(report, before) == _bounds(report, after):
        lines.append("How it is measured or cleared has changed since the breach began.")
    else:
        lines.append(f"When the breach began, the limit allowed {_bounds(report, before)}.")
    # An author and a reason that were left as they stood belong to an earlier change.
    if (after.by or after.reason) and (after.by, after.reason) != (before.by, before.reason):
        author = f" by {after.by}" if after.by else ""
        reason = f": {after.reason}" if after.reason else "."
        lines.append(_one_line(f"During the breach, it was changed{author}{reason}"))
    title = f"{breach.portfolio}: the limit {breach.limit} changed, which ends its breach"
    return Words(title, "\n".join(lines))


def closing_words(subject: Subject, closure: Closure) -> Words:
    kind, name, limit = subject
    alert = f"breach of the limit {limit}" if kind == "limit" else f"{kind} alert"
    no_news = "This does not mean that the risk has fallen."
    match closure:
        case "unwatched":
            return Words(
                f"{name}: no longer watched",
                f"It has left this daemon's configuration, so its {alert} is closed.",
            )
        case "account_closed":
            return Words(
                f"{name}: the account is closed",
                f"Its export no longer lists it, so it is not watched and its {alert} is closed.",
            )
        case "removed":
            return Words(
                f"{name}: the limit {limit} was removed",
                f"It is no longer watched under that name, so its breach is closed. {no_news}",
            )
        case "limit_changed":
            return Words(
                f"{name}: the limit {limit} changed, which ends its breach",
                f"It is on another measure now. {no_news}",
            )
        case "rerouted":
            return Words(
                f"{name}: the {alert} goes on, but is no longer sent here",
                "It is not among this target's `portfolios`, or is under its `severity` now.",
            )
        case "missed":
            return Words(
                f"{name or 'beta-monitor'}: the {alert} has ended",
                f"This target was not told how. {no_news}",
            )
        case _:
            assert_never(closure)


def unknown_words(facts: UnknownFacts, firing: bool) -> Words:
    report = facts.report
    names = {status.name for status in report.limits}
    is_only_drift = DRIFT in names and names <= {DRIFT, MAX_SHARE}
    if not firing:
        if report.beta is not None and (is_only_drift or not names):
            return Words(f"{report.name}: the beta is known again", f"Beta {report.beta:.3f}.")
        values = "\n".join(_value_and_bounds(report, status) for status in report.limits)
        return Words(f"{report.name}: no limit is blind any more", values or "It has no limits.")
    if report.beta is None and (is_only_drift or not names):
        what = "Drift" if names else "It"
        text = f"{what} cannot be seen: {reason_text(report)}."
        return Words(f"{report.name}: the beta is unknown", text)
    return _blind_limits(facts)


def _blind_limits(facts: UnknownFacts) -> Words:
    by_reason: dict[str, list[str]] = {}
    for status in facts.blind:
        label = measure_named(status.rule.measure).label
        named = f"{status.name} ({label}, {status.rule.severity})"
        by_reason.setdefault(_why_unknown(facts.report, status), []).append(named)
    lines = [
        f"A breach of {' or '.join(named)} cannot be seen: {reason}."
        for reason, named in by_reason.items()
    ]
    names = ", ".join(status.name for status in facts.blind)
    which = f"limit {names} is" if len(facts.blind) == 1 else f"limits {names} are"
    return Words(f"{facts.report.name}: the {which} blind", "\n".join(lines))


def _why_unknown(report: Report, status: LimitStatus) -> str:
    """A reason that is also the beta's comes with the report's advice."""
    if status.reason and status.reason != report.reason:
        return status.reason.describe()
    return reason_text(report) or "it has not been evaluated yet"


def drift_words(alert: Alert, advice: str | None) -> Words:
    """An alert does not know what its portfolio may trade, so the advice comes from a report."""
    if alert.state == "resolved":
        where = "back in its band"
    elif abs(alert.drift or 0) <= (alert.tolerance or 0):
        where = "not yet back at its target"
    else:
        where = "outside its band"
    lines = [_beta_and_band(alert)]
    if alert.state == "firing" and advice:
        lines.append(advice)
    if alert.explanation and alert.explanation.movers:
        lines.append(_why_it_moved(alert.explanation))
    return Words(f"{alert.portfolio}: beta {alert.beta:.2f} is {where}", "\n".join(lines))


def _beta_and_band(alert: Alert) -> str:
    details = [f"standard error {alert.standard_error:.3f}"]
    if alert.up is not None:
        details.append(f"up {alert.up:.2f}")
    if alert.down is not None:
        details.append(f"down {alert.down:.2f}")
    details.append(f"coverage {alert.coverage:.0%}")
    return (
        f"Beta {alert.beta:.3f} against {alert.benchmark}; "
        f"target {alert.target:g} ± {alert.tolerance:g} ({', '.join(details)})."
    )


def advice_on(notice: Notice, facts: LimitFacts) -> str | None:
    """The trades that would end a breach, if its limit has any."""
    report = facts.report
    if not notice.is_firing or facts.status.value is None:
        return None
    if notice.subject.kind != "drift":
        return fix_wording.describe_limit_fix(limit_document(facts.status, report.currency))
    return fix_wording.advice(portfolio_document(report))


def _why_it_moved(moved: Explanation) -> str:
    movers = moved.movers[:_MAX_NAMED_HOLDINGS]
    largest = ", ".join(f"{mover.symbol} {mover.change:+.3f}" for mover in movers)
    return (
        f"It moved {moved.change:+.3f} since {moved.since:%Y-%m-%d %H:%M} UTC: trades "
        f"{moved.trades:+.3f}, prices {moved.prices:+.3f}, betas {moved.betas:+.3f}. "
        f"Mostly {largest}."
    )


def _concentration(report: Report, firing: bool) -> Words:
    if not firing:
        standing = "no holding is over the limit"
    elif report.concentrated:
        standing = "one holding is over the limit"
    else:
        standing = "the largest holding is under the limit, but not yet cleared"
    contributors = report.contributors[:_MAX_NAMED_HOLDINGS]
    largest = ", ".join(f"{each.symbol} {each.share:.0%}" for each in contributors)
    return Words(
        f"{report.name}: {standing}",
        f"Largest shares of the beta: {largest or 'none'}; limit {report.max_share or 1:.0%}.",
    )
