"""Notices other than breaches: a stale or late feed, limits that have no value, a bad file.

Each condition is announced once when it starts and once when it is known to have ended. What has
been announced is stored, so a restart repeats nothing.
"""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from monitor.common.clock import Clock
from monitor.common.health import FileProblem, ModelHealth
from monitor.core.base.specs import Spec
from monitor.core.base.units import MINUTE
from monitor.core.books.reports import Report
from monitor.notify.notices import (
    EarlierRunFacts,
    FileFacts,
    LagFacts,
    Notice,
    NoticeFacts,
    NoticeKind,
    SilenceFacts,
    Subject,
    UnknownFacts,
    new_notice,
)
from monitor.notify.routing import is_watched

_UNKNOWN_FOR = 5 * MINUTE  # A value must be unknown for this long before anyone is told.
_BEHIND_FOR = 5 * MINUTE  # A daemon that has been away is behind too, until it has caught up.

# An announced condition is stored as one of these words and a name, such as "behind main".
_STORED_WORDS: dict[NoticeKind, str] = {
    "feed": "feed",
    "lag": "behind",
    "unknown": "unknown",
    "file": "file",
}
_STORED_KINDS = {word: kind for kind, word in _STORED_WORDS.items()}
_SHARE = "share "  # Earlier releases announced a concentration as a condition.


class ConditionMonitor:
    """Decides when a condition is announced. `stored` is what `stored()` gave an earlier run."""

    def __init__(self, stored: Iterable[str], clock: Clock) -> None:
        self._clock = clock
        # Each announced condition has the facts with which it was last seen to hold.
        self._announced: dict[Subject, NoticeFacts] = {
            _from_stored(text): EarlierRunFacts() for text in stored if not text.startswith(_SHARE)
        }
        self._differed_for: dict[Subject, int] = {}

    def stored(self) -> frozenset[str]:
        """The announced conditions, as `DaemonState.announced` keeps them."""
        return frozenset(map(_to_stored, self._announced))

    def firing(self) -> dict[Subject, NoticeFacts]:
        """The latest facts of each announced condition, in an order that a restart keeps."""
        subjects = sorted(self._announced, key=_to_stored)
        return {subject: self._announced[subject] for subject in subjects}

    def check(
        self, spec: Spec, models: Sequence[ModelHealth], reports: Sequence[Report], elapsed: int
    ) -> list[Notice]:
        """The notices that are due, given that `elapsed` has passed since the last check."""
        # What has left the configuration is forgotten, and announced afresh if it comes back.
        for subject in list(self._announced):
            if not is_watched(subject, spec):
                del self._announced[subject]

        notices: list[Notice] = []
        for model in models:
            notices += self._check_feed(model)
        # The other conditions age only while their market is open and their feed is alive.
        live = {model.name for model in models if model.market_open and not model.stale}
        for model in models:
            passed = elapsed if model.name in live else 0
            notices += self._check_lag(model, passed)
        # Most portfolios have nothing to announce, and there may be thousands.
        unsettled = {subject.name for subject in (*self._announced, *self._differed_for)}
        for report in reports:
            portfolio = spec.portfolios.get(report.name)
            if portfolio is None or not portfolio.is_evaluated:
                continue
            if report.is_unwatched or report.name in unsettled:
                passed = elapsed if report.model in live else 0
                notices += self._check_unknown(report, passed)
        return notices

    def check_files(self, spec: Spec, problems: Sequence[FileProblem]) -> list[Notice]:
        """The notices that are due about the positions, fills and actions files."""
        by_portfolio: dict[str, list[FileProblem]] = {}
        for problem in problems:
            by_portfolio.setdefault(problem.portfolio, []).append(problem)
        in_bad_exports = {name for problem in problems for name in problem.accounts}
        subjects = {Subject("file", name) for name in by_portfolio}
        subjects.update(subject for subject in self._announced if subject.kind == "file")
        notices: list[Notice] = []
        for subject in sorted(subjects):
            if not is_watched(subject, spec):
                continue
            # While a whole export is bad, an account's own problem is not known to have ended.
            if subject.name in in_bad_exports and subject.name not in by_portfolio:
                continue
            facts = FileFacts(tuple(by_portfolio.get(subject.name, ())))
            if _has_another_fault(facts, self._announced.get(subject)):
                del self._announced[subject]
            notices += self._update(subject, facts, bool(facts.problems), wait=0, elapsed=0)
        return notices

    def _check_feed(self, model: ModelHealth) -> Iterator[Notice]:
        # A model that has had no tick at all is not known to be back.
        if model.stale or model.clock:
            subject = Subject("feed", model.name)
            yield from self._update(subject, SilenceFacts(model), model.stale, wait=0, elapsed=0)

    def _check_lag(self, model: ModelHealth, elapsed: int) -> Iterator[Notice]:
        subject = Subject("lag", model.name)
        wait = _BEHIND_FOR if model.behind else 0
        return self._update(subject, LagFacts(model), model.behind, wait, elapsed)

    def _check_unknown(self, report: Report, elapsed: int) -> Iterator[Notice]:
        subject = Subject("unknown", report.name)
        facts = UnknownFacts(report)
        announced = self._announced.get(subject)
        if report.is_unwatched and _has_other_blind_limits(facts, announced):
            # This is announced after the same wait, so that a brief gap pages nobody.
            if not self._has_waited(subject, _UNKNOWN_FOR, elapsed):
                return
            self._announced[subject] = facts
            yield new_notice(subject, facts, self._clock, firing=True)
            return
        wait = _UNKNOWN_FOR if report.is_unwatched else 0
        yield from self._update(subject, facts, report.is_unwatched, wait, elapsed)

    def _update(
        self, subject: Subject, facts: NoticeFacts, holds: bool, wait: int, elapsed: int
    ) -> Iterator[Notice]:
        """Announce whether a condition holds, once that has been news for at least `wait`."""
        is_announced = subject in self._announced
        if holds == is_announced:
            self._differed_for.pop(subject, None)
            if holds:
                self._announced[subject] = facts
            return
        if not self._has_waited(subject, wait, elapsed):
            return
        if holds:
            self._announced[subject] = facts
        else:
            del self._announced[subject]
        yield new_notice(subject, facts, self._clock, firing=holds)

    def _has_waited(self, subject: Subject, wait: int, elapsed: int) -> bool:
        """Count the time for which a subject has differed from what was announced."""
        waited = self._differed_for.pop(subject, 0) + elapsed
        if waited < wait:
            self._differed_for[subject] = waited
        return waited >= wait


def earlier_concentrations(stored: Iterable[str]) -> list[str]:
    """The portfolios whose concentration an earlier release had announced."""
    return sorted(text.removeprefix(_SHARE) for text in stored if text.startswith(_SHARE))


def _has_other_blind_limits(facts: UnknownFacts, announced: NoticeFacts | None) -> bool:
    return isinstance(announced, UnknownFacts) and announced.blind_names != facts.blind_names


def _has_another_fault(facts: FileFacts, announced: NoticeFacts | None) -> bool:
    """A bad row may stay for long, and must not hide that a whole file has since become bad."""
    if not isinstance(announced, FileFacts):
        return False
    kind = attrgetter("role", "is_about_rows", "is_missing")
    return not set(map(kind, facts.problems)) <= set(map(kind, announced.problems))


def _to_stored(subject: Subject) -> str:
    return f"{_STORED_WORDS[subject.kind]} {subject.name}"


def _from_stored(text: str) -> Subject:
    word, name = text.split(" ", 1)
    return Subject(_STORED_KINDS[word], name)
