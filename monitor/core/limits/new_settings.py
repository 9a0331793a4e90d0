"""What other settings do to a portfolio's limits, and the records that they leave."""

from dataclasses import replace
from typing import NamedTuple

from monitor.core.base.limits import SEVERITY_RANKS, Limit, Override
from monitor.core.base.specs import PortfolioSpec
from monitor.core.base.units import NEVER, to_datetime
from monitor.core.limits.limit_set import LimitSetFacts
from monitor.core.limits.measures import measure_named
from monitor.core.limits.overrides import override_at, override_change
from monitor.core.limits.records import ChangeKind, Ending, LimitChange, LimitRecords
from monitor.core.limits.watch import WatchFacts


class OtherWorkings(NamedTuple):
    """What else has changed that could move a value, which would then be no recovery."""

    betas: bool = False  # They are other betas altogether, so moves are measured afresh.
    method: bool = False  # The same betas are estimated with other settings.
    holdings: bool = False  # The portfolio has other parts, or values its holdings otherwise.
    risk: bool = False  # Its past returns are of other bars, or are regressed on other factors.


class NewSettings:
    """One portfolio's change of settings. A spec is None while the portfolio does not exist."""

    def __init__(
        self,
        portfolio: str,
        old: PortfolioSpec | None,
        new: PortfolioSpec | None,
        evaluated_at: int,
        records: LimitRecords,
    ) -> None:
        self._portfolio = portfolio
        self._old = old.all_limits if old else {}
        self._new = new.all_limits if new else {}
        self._old_overrides = _overrides_of(old)
        self._new_overrides = _overrides_of(new)
        self._time = evaluated_at
        self._records = records

    def carry_over(self, facts: LimitSetFacts, other: OtherWorkings) -> LimitSetFacts:
        """A limit keeps its state while it has the same measure, because only a value clears it."""
        self._record_changes()
        watches = {}
        for name, watch in facts.watches.items():
            before = self._old[name]
            after = self._new.get(name)
            if after is None:
                self._end_breach(watch, "removed")
            elif after.measure != before.measure:
                self._end_breach(watch, "limit_changed")
            else:
                carried = self._carried(watch, before, after, other)
                watches[name] = self._with_override(name, carried)
        return replace(facts, watches=watches)

    def _with_override(self, name: str, watch: WatchFacts) -> WatchFacts:
        """A new override that covers the present starts now, even if no evaluation can follow."""
        own = (each for each in self._new_overrides if each.limit == name)
        override = override_at(own, self._time)
        if override and override != watch.override:
            self._record_override("override_started", override, self._new[name])
        return replace(watch, override=override)

    def _carried(
        self, watch: WatchFacts, before: Limit, after: Limit, other: OtherWorkings
    ) -> WatchFacts:
        measure = measure_named(after.measure)
        needs_betas = measure.needs_betas
        if other.holdings or (other.method and needs_betas) or (other.risk and measure.of_risk):
            watch = replace(watch, last_rule=None)
        if other.betas and needs_betas:
            state = watch.state.without_value(self._time)
            watch = replace(watch, state=state, origin=None, last_rule=None)
        is_more_severe = SEVERITY_RANKS[after.severity] > SEVERITY_RANKS[before.severity]
        if watch.breach and is_more_severe:
            breach = replace(watch.breach, severity=after.severity, is_acknowledged=False)
            self._records.breaches[breach.id] = breach
            watch = replace(watch, breach=breach)
        return watch

    def _end_breach(self, watch: WatchFacts, ending: Ending) -> None:
        if breach := watch.breach:
            ended = max(to_datetime(self._time), breach.started)
            self._records.breaches[breach.id] = replace(breach, ended=ended, ended_by=ending)

    def _record_changes(self) -> None:
        for override in self._old_overrides:
            # To tidy away an override that is over changes nothing.
            if override not in self._new_overrides and override.end >= self._time:
                self._record_override("override_withdrawn", override, self._old[override.limit])
        for name in self._old | self._new:
            if self._old.get(name) != self._new.get(name):
                self._record_limit(name)
        for override in self._new_overrides:
            if override not in self._old_overrides:
                self._record_override("override_added", override, self._new[override.limit])

    def _record_override(self, kind: ChangeKind, override: Override, limit: Limit) -> None:
        time = None if self._time == NEVER else self._time
        self._records.changes.append(override_change(self._portfolio, kind, override, limit, time))

    def _record_limit(self, name: str) -> None:
        before = self._old.get(name)
        after = self._new.get(name)
        kind: ChangeKind = "changed"
        if before is None:
            kind = "added"
        if after is None:
            kind = "removed"
        at = None if self._time == NEVER else to_datetime(self._time)
        change = LimitChange(self._portfolio, name, kind, at, before, after)
        # An author and a reason that were left as they stood belong to an earlier change.
        if after and (before is None or (before.by, before.reason) != (after.by, after.reason)):
            change = replace(change, by=after.by, reason=after.reason)
        self._records.changes.append(change)


def _overrides_of(spec: PortfolioSpec | None) -> tuple[Override, ...]:
    return spec.overrides if spec and spec.is_evaluated else ()
