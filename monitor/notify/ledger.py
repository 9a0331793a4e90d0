"""What each target was last told, and what it must be told next for that to stay true.

The ledger is stored in the same commit as the outbox rows that it asks for, so a restart neither
repeats nor loses a notice.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from monitor.common.clock import Clock
from monitor.core.books.reports import REPEATING_PRICES, Report
from monitor.core.results import View
from monitor.notify.notices import (
    Notice,
    drift_notice,
    encode,
    removal_notice,
    renewed,
    report_notice,
    subject_of,
)
from monitor.store.daemon_state import Told

# These fields are all that a closing notice can still say of something that has been removed.
_KEPT_FIELDS = ("kind", "portfolio", "model", "benchmark", "target", "tolerance")


class NoticeLedger:
    """`conditions` gives each announced condition's present notice, by subject."""

    def __init__(
        self,
        told: dict[str, dict[str, Told]] | None,
        conditions: Callable[[], Mapping[str, Notice]],
        clock: Clock,
    ) -> None:
        # By target and subject. It is replaced and never changed, because commits compare it.
        self.told = told
        self._conditions, self._clock = conditions, clock
        self._repeats: Mapping[str, int | None] = {}

    def configure(self, repeats: Mapping[str, int | None]) -> None:
        """Name the targets, each with the time after which it wants a reminder."""
        self._repeats = repeats

    def rows_for(self, news: Sequence[Notice], view: View) -> list[tuple[str, str]]:
        """The outbox rows that are due, each a target and a body. They now count as told.

        Every target gets the news, and then whatever it lacks to know the present state.
        """
        now, conditions = self._clock.wall(), self._conditions()
        reports = {f"drift {report.name}": report for report in view.portfolios}
        if self.told is None:
            # Format 1 kept no ledger, and told every target of each alert and condition.
            everyone: dict[str, Told] = {}
            alerts = sorted(view.alerts, key=lambda alert: alert.at)
            for notice in (*map(drift_notice, alerts), *conditions.values()):
                _record(everyone, notice, now)
            self.told = dict.fromkeys(self._repeats, everyone)

        rows = []
        for target, repeat in self._repeats.items():
            told = dict(self.told.get(target, {}))
            for notice in news:
                _record(told, notice, now)
            old = {s for s, last in told.items() if repeat and now - last.at >= repeat}
            lacking = list(_differences(told, old, reports, conditions))
            for notice in lacking:
                _record(told, notice, now)
            rows += [(target, encode(notice)) for notice in (*news, *lacking)]
            self.told = self.told | {target: told}
        return rows


def _differences(
    told: Mapping[str, Told],
    old: set[str],
    reports: Mapping[str, Report],
    conditions: Mapping[str, Notice],
) -> Iterator[Notice]:
    """The notices that bring one target up to date. The subjects in `old` need a reminder."""
    for subject, report in reports.items():
        last = told.get(subject)
        if last and REPEATING_PRICES in report.notes:  # Its beta is being pulled towards 0.
            continue
        if report.state == "firing":
            if last is None or subject in old or _has_changed_side(last, report):
                yield report_notice(report)
        elif last and report.state == "ok":
            yield report_notice(report)
    for subject, notice in conditions.items():
        if subject not in told or subject in old:
            yield renewed(notice)
    for subject, last in told.items():
        if subject not in reports and subject not in conditions:
            yield removal_notice(last.fields)


def _has_changed_side(last: Told, report: Report) -> bool:
    drift = report.drift or 0.0
    return abs(drift) > report.clear_tolerance and _side(drift) != last.side


def _side(drift: float | None) -> int:
    return 0 if not drift else 1 if drift > 0 else -1


def _record(told: dict[str, Told], notice: Notice, now: int) -> None:
    if notice["state"] == "resolved":
        told.pop(subject_of(notice), None)
    elif notice["kind"] != "split":  # A split never resolves, so there is nothing to follow up.
        fields = {name: notice[name] for name in _KEPT_FIELDS if name in notice}
        told[subject_of(notice)] = Told(now, _side(notice.get("drift")), fields)
