"""What each target was last told, and what it must be told next for that to stay true.

What was told is stored in the same commit as the outbox rows that tell it, so a restart neither
repeats nor loses a notice.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from monitor.common.clock import Clock
from monitor.core.base.limits import DRIFT, MAX_SHARE
from monitor.core.base.specs import Spec
from monitor.core.base.units import DAY
from monitor.core.books.reports import Report
from monitor.core.engine.views import View
from monitor.notify.messages import encode
from monitor.notify.notices import (
    ClosingFacts,
    Closure,
    EarlierRunFacts,
    LimitFacts,
    Notice,
    NoticeFacts,
    SplitFacts,
    Subject,
    UndeclaredJumpFacts,
    new_notice,
    standing_notice,
)
from monitor.notify.routing import Routing, is_watched
from monitor.notify.told import adopted, is_outdated, is_without_breach, told_of, update_of
from monitor.store.daemon_state import Told

StoredTold = dict[str, dict[str, Told]]  # By target, and then by the subject's key.


class NoticePlanner:
    """Decides which notices each target gets.

    `stored` is what `stored()` gave an earlier run, and `conditions` gives the latest facts of
    each announced condition. `concentrated` are the portfolios that an earlier release had
    announced as such, which matters only if it did not store what was told.
    """

    def __init__(
        self,
        stored: StoredTold | None,
        conditions: Callable[[], Mapping[Subject, NoticeFacts]],
        clock: Clock,
        concentrated: Sequence[str] = (),
    ) -> None:
        self._conditions = conditions
        self._clock = clock
        self._concentrated = concentrated
        self._routing = Routing({}, Spec())
        self._can_be_acknowledged = False
        self._stored = stored  # It is replaced and never changed, because commits compare it.
        self._told: dict[str, dict[Subject, Told]] = {}  # By target.
        for target, told in (stored or {}).items():
            self._told[target] = {Subject.of_key(key): last for key, last in told.items()}
        self._view = View()
        self._reports: dict[str, Report] = {}  # These two are derived from that view.
        self._breaches: dict[Subject, LimitFacts] = {}

    def configure(self, routing: Routing, *, has_operators: bool = False) -> None:
        self._routing = routing
        self._can_be_acknowledged = has_operators

    def stored(self) -> StoredTold | None:
        """What each target was told, as `DaemonState.told` keeps it."""
        return self._stored

    def rows_for(self, news: Sequence[Notice], view: View) -> list[tuple[str, str]]:
        """The outbox rows that are due, each a target and a body. They now count as told.

        Every target gets its part of the news, and then whatever it lacks to know the present.
        """
        if self._stored is None:
            self._assume_all_was_told(view)
        if not self._routing.targets:
            return []
        self._read(view)
        firing = {**self._breaches, **self._conditions()}
        jumps = _jumps_by_subject(view)
        rows = []
        for target in self._routing.targets:
            before = self._told.get(target)
            self._told[target] = dict(before or {})
            notices = self._pass_on(target, news)
            notices += self._pass_on(target, list(self._lacking(target, firing)))
            notices += self._remind_of_jumps(target, jumps, news)
            if self._told[target] != before:
                self._store(target)
            rows += [(target, self._encode(notice)) for notice in notices]
        return rows

    def _read(self, view: View) -> None:
        if view is self._view:
            return
        self._view = view
        self._reports = {report.name: report for report in view.portfolios}
        self._breaches = {}
        for report in view.portfolios:
            for status in report.limits:
                if breach := status.standing.breach:
                    subject = Subject.of_limit(report.name, status.name)
                    self._breaches[subject] = LimitFacts(report, status, breach)

    def _assume_all_was_told(self, view: View) -> None:
        """Format 1 did not store what was told. It told every target each alert and condition."""
        now = self._clock.wall()
        subjects = [Subject.of_limit(name, MAX_SHARE) for name in self._concentrated]
        subjects += self._conditions()
        told = {subject: Told(now, 0, {}) for subject in subjects}
        for alert in sorted(view.alerts, key=lambda alert: alert.at):
            subject = Subject.of_limit(alert.portfolio, DRIFT)
            told.pop(subject, None)
            if alert.state == "firing":
                names = ("model", "benchmark", "target", "tolerance")
                side = 1 if (alert.drift or 0) > 0 else -1
                told[subject] = Told(now, side, {name: getattr(alert, name) for name in names})
        self._stored = {}
        for target in self._routing.targets:
            self._told[target] = dict(told)
            self._store(target)

    def _pass_on(self, target: str, notices: Sequence[Notice]) -> list[Notice]:
        """Those of some notices that a target is sent, which now count as told.

        Whatever its route, it is sent a closing notice if and only if it was told of the firing.
        """
        told = self._told[target]
        sent = []
        for notice in notices:
            subject = notice.subject
            last = told.get(subject)
            if not notice.is_firing:
                if last:
                    del told[subject]
                    sent.append(self._as_closing(notice, last))
            elif self._is_routed(target, subject, notice.facts):
                if last and _starts_what_was_told(notice, last):
                    continue
                if subject.can_resolve:
                    told[subject] = told_of(subject, notice.facts, self._clock.wall())
                facts = self._routing.as_seen_by(target, notice.facts)
                sent.append(replace(notice, facts=facts, update=update_of(last, facts)))
        return sent

    def _as_closing(self, notice: Notice, last: Told) -> Notice:
        """With no evaluation, a closing notice has its fields from the target's last notice."""
        facts = notice.facts
        if not isinstance(facts, ClosingFacts):
            return notice
        closure = facts.closure
        if not is_watched(notice.subject, self._routing.spec):
            is_closed = notice.subject.name in self._routing.closed_accounts
            closure = "account_closed" if is_closed else "unwatched"
        return replace(notice, facts=ClosingFacts(closure, {**last.fields, **facts.fields}))

    def _lacking(self, target: str, firing: Mapping[Subject, NoticeFacts]) -> Iterator[Notice]:
        """The notices that bring one target up to date."""
        told = self._told[target]
        for subject, facts in firing.items():
            last = told.get(subject)
            if not self._is_routed(target, subject, facts):
                # A condition from an earlier run may turn out to have ended.
                if last and not isinstance(facts, EarlierRunFacts):
                    yield self._closing(subject, "rerouted")
                continue
            if last and isinstance(facts, LimitFacts) and is_without_breach(last):
                last = told[subject] = adopted(last, subject, facts)
            if last is None or is_outdated(last, facts, self._is_due(target, last)):
                yield self._firing(subject, facts)
        for subject, last in told.items():
            if subject.can_resolve and subject not in firing:
                yield from self._about_what_no_longer_fires(target, subject, last)

    def _about_what_no_longer_fires(
        self, target: str, subject: Subject, last: Told
    ) -> Iterator[Notice]:
        report = self._reports.get(subject.name)
        if report is None or not subject.limit:
            yield self._closing(subject, "missed")
            return
        status = report.limit(subject.limit)
        if status is None:
            yield self._closing(subject, "removed")
            return
        if not is_without_breach(last):
            yield self._closing(subject, "missed")
            return
        # An earlier release told it. That holds until the limit is found to be firing or `ok`.
        facts = LimitFacts(report, status, None)
        if status.state == "ok":
            yield standing_notice(facts, self._clock, firing=False)
        elif subject.kind == "concentration" and self._is_due(target, last):
            yield self._firing(subject, facts)

    def _is_routed(self, target: str, subject: Subject, facts: NoticeFacts) -> bool:
        return self._routing.sends(target, subject, facts, self._reports.get(subject.name))

    def _is_due(self, target: str, last: Told) -> bool:
        """Whether a target wants a reminder of that notice by now."""
        repeat = self._routing.targets[target].repeat
        return repeat is not None and self._clock.wall() - last.at >= repeat

    def _firing(self, subject: Subject, facts: NoticeFacts) -> Notice:
        if isinstance(facts, LimitFacts):
            return standing_notice(facts, self._clock, firing=True)
        return new_notice(subject, facts, self._clock, firing=True)

    def _closing(self, subject: Subject, closure: Closure) -> Notice:
        return new_notice(subject, ClosingFacts(closure, {}), self._clock, firing=False)

    def _encode(self, notice: Notice) -> str:
        """A notice that gives a portfolio's figures must say what they leave out or assume."""
        subject = notice.subject
        report = self._reports.get(subject.name)
        has_figures = not isinstance(notice.facts, ClosingFacts) and subject.kind != "file"
        if report and subject.owner == "portfolio" and has_figures:
            notice = replace(notice, caveats=report.notes)
        return encode(replace(notice, can_be_acknowledged=self._can_be_acknowledged))

    def _remind_of_jumps(
        self, target: str, jumps: Mapping[Subject, UndeclaredJumpFacts], news: Sequence[Notice]
    ) -> list[Notice]:
        """The reminders of undeclared jumps that are due, which now count as told.

        Even a target that wants no other reminders gets these, because only a person can end them.
        """
        told = self._told[target]
        for subject in list(told):
            if subject.kind == "split" and subject not in jumps:
                del told[subject]

        now = self._clock.wall()
        repeat = self._routing.targets[target].repeat or DAY
        in_the_news = {notice.subject for notice in news if _has_lines_to_declare(notice)}
        reminders = []
        for subject, facts in jumps.items():
            if last := told.get(subject):
                is_due = now - last.at >= repeat
            else:  # One that is older than the stored prices was never news.
                is_due = any(jump.is_stored for jump in facts.jumps)
            if is_due or subject in in_the_news:
                notice = new_notice(subject, facts, self._clock, firing=True)
                told[subject] = told_of(subject, facts, now)
                if subject not in in_the_news:
                    reminders.append(notice)
        return reminders

    def _store(self, target: str) -> None:
        by_key = {subject.key: last for subject, last in self._told[target].items()}
        self._stored = (self._stored or {}) | {target: by_key}


def _jumps_by_subject(view: View) -> dict[Subject, UndeclaredJumpFacts]:
    by_symbol = defaultdict(list)
    for jump in view.undeclared_jumps:
        by_symbol[jump.symbol].append(jump)
    return {
        Subject("split", symbol): UndeclaredJumpFacts(tuple(jumps))
        for symbol, jumps in by_symbol.items()
    }


def _has_lines_to_declare(notice: Notice) -> bool:
    return isinstance(notice.facts, SplitFacts) and notice.facts.anomaly.choices is not None


def _starts_what_was_told(notice: Notice, last: Told) -> bool:
    """Whether the engine has just opened a breach for what an earlier release announced."""
    facts = notice.facts
    if not (isinstance(facts, LimitFacts) and facts.breach and is_without_breach(last)):
        return False
    return notice.subject.kind == "concentration" and notice.id == facts.breach.id
