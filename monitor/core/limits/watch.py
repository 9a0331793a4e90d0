"""The owner of one limit of one portfolio: its state, the override in force, and its breach."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from statistics import NormalDist
from typing import Protocol

from monitor.core.base.events import Acknowledgement
from monitor.core.base.limits import Limit, Override
from monitor.core.base.units import HOUR, to_datetime
from monitor.core.ledger.held_book import Books
from monitor.core.limits.machine import LimitState
from monitor.core.limits.measures import measure_named
from monitor.core.limits.overrides import override_at, override_changes, with_override
from monitor.core.limits.records import Breach, Cause, Ending, LimitRecords, cause_of
from monitor.core.limits.status import Standing

OK_AND_AT_REST = 2  # The highest rank of an origin.
# Late closes may keep a value outside, but those of a fund can be a day late every day.
_WAIT_FOR_CLOSES = 12 * HOUR
_normal_quantile = cache(NormalDist().inv_cdf)


class Measurements(Protocol):
    """One portfolio's measures at one evaluation."""

    books: Books
    may_be_frozen: bool  # Whether too much of the book has prices that keep repeating.

    @property
    def awaits_jump(self) -> bool:
        """Whether a holding still counts at its price before a jump, which is not yet judged."""

    def awaits_closes(self, measure: str) -> bool:
        """Whether a known value lacks closes of the last day, which may still come."""

    def value(self, measure: str) -> float | None:
        """None is unknown."""

    def error(self, measure: str) -> float:
        """The standard error of a known value."""

    def untraded(self, measure: str, books: Books) -> float | None:
        """The value that some earlier books would have now. None if they would be worthless."""


@dataclass(slots=True)
class Origin:
    """The evaluation that a move is measured from, which is the last one at rest.

    Until there is one, it is the first `ok` evaluation, or else the first.
    """

    value: float
    books: Books | None  # In a checkpoint, None stands for the books in force.
    rank: int  # One point for the state `ok`, and one for being at rest.


@dataclass(frozen=True)
class WatchFacts:
    """What a checkpoint stores of one limit."""

    state: LimitState = field(default_factory=LimitState)
    override: Override | None = None  # The one that was in force at the last evaluation.
    breach: Breach | None = None
    origin: Origin | None = None
    # The limit under which a breach's value was last not at rest. It is None if other settings
    # have changed how the value is worked out since then.
    last_rule: Limit | None = None


class LimitWatch:
    """Others may read its attributes, but only its own methods change them."""

    def __init__(
        self,
        portfolio: str,
        name: str,
        limit: Limit,
        overrides: Sequence[Override],
        facts: WatchFacts,
        records: LimitRecords,
        new_id: Callable[[str, int], str],
    ) -> None:
        """`new_id` gives the id of a breach, from its limit's name and its start."""
        self._portfolio = portfolio
        self._limit = limit
        self._overrides = overrides
        self._records = records
        self._new_id = new_id
        self._last_rule = facts.last_rule
        self.measure = limit.measure
        self.origin = facts.origin
        self.rank = 0  # That of the last evaluation, as for an origin.
        rule = with_override(limit, facts.override)
        self.standing = Standing(name, rule, facts.override, facts.state, facts.breach)

    def facts(self) -> WatchFacts:
        standing = self.standing
        return WatchFacts(
            state=standing.state,
            override=standing.override,
            breach=standing.breach,
            origin=self.origin,
            last_rule=self._last_rule,
        )

    def step(self, time: int, measured: Measurements | None) -> Breach | None:
        """Take one evaluation. Returns the breach that it starts or ends, if there is one."""
        if self._overrides:
            self._follow_overrides(time)
        value = measured.value(self.measure) if measured else None
        if measured is None or value is None:
            self.mark_unknown(time)
            self.rank = 0
            return None
        standing = self.standing
        if standing.state.state == "ok" and standing.rule.is_at_rest(value):
            # Nearly every evaluation ends here, so this does no more than it must.
            self.rank = OK_AND_AT_REST
            self.origin = Origin(value, measured.books, OK_AND_AT_REST)
            return None
        breach = None
        if standing.breach and measured.awaits_jump and standing.rule.is_at_rest(value):
            self.mark_unknown(time)  # The price that is held back may keep it outside.
        elif not self.stands_still(measured):
            breach = self._take_value(time, value, measured)
        self._move_origin(value, measured.books)
        return breach

    def stands_still(self, measured: Measurements) -> bool:
        """Repeats pull a beta towards 0, so its limit stands still while prices may be frozen."""
        has_state = self.standing.state.state != "unknown"
        return measured.may_be_frozen and has_state and measure_named(self.measure).needs_betas

    def mark_unknown(self, time: int) -> None:
        """A pending limit must start its wait again, and a firing one goes on."""
        self._set_state(self.standing.state.without_value(time))

    def acknowledge(self, acknowledgement: Acknowledgement) -> None:
        breach = self.standing.breach
        assert breach
        self._record(replace(breach, acknowledgement=acknowledgement, is_acknowledged=True))

    def adopt(self, state: LimitState, breach: Breach | None) -> None:
        """Take over what an earlier release committed."""
        self.standing = replace(self.standing, state=state, breach=breach)
        self._last_rule = self.standing.rule if breach else None

    def _follow_overrides(self, time: int) -> None:
        standing = self.standing
        override = override_at(self._overrides, time)
        if override != standing.override:
            self._records.changes += override_changes(
                self._portfolio, self._limit, standing.override, override, time
            )
            rule = with_override(self._limit, override)
            self.standing = replace(standing, rule=rule, override=override)

    def _take_value(self, time: int, value: float, measured: Measurements) -> Breach | None:
        standing = self.standing
        was_firing = standing.state.state == "firing"
        margin = 0.0 if was_firing else self._margin(value, measured)
        rule = standing.rule
        if was_firing and measured.awaits_closes(self.measure):
            rule = replace(rule, clear_for=max(rule.clear_for, _WAIT_FOR_CLOSES))
        state = standing.state.step(rule, time, value, margin)
        self._set_state(state)

        breach = None
        if state.state == "firing" and was_firing:
            self._follow_breach(value)
        elif state.state == "firing":
            breach = self._start_breach(time, value, measured)
        elif was_firing:
            breach = self._end_breach(time, value)
        if state.at_rest_since is None:
            self._last_rule = standing.rule if state.state == "firing" else None
        return breach

    def _margin(self, value: float, measured: Measurements) -> float:
        """How much of an excess may be noise in the estimated betas. Trades have no such noise."""
        rule = self.standing.rule
        if rule.confidence is None or rule.excess(value) <= 0:
            return 0.0
        if rule.band:
            is_traded = self._traded(value, measured) > rule.band.tolerance
        else:
            is_traded = self._cause(value, measured) == "active"
        if is_traded:
            return 0.0
        return _normal_quantile(rule.confidence) * measured.error(self.measure)

    def _cause(self, value: float, measured: Measurements) -> Cause:
        if self.origin is None:
            return "passive"
        rule = self.standing.rule
        move = (value - self.origin.value) * rule.side(value)
        return cause_of(move, self._traded(value, measured), rule.excess(value))

    def _traded(self, value: float, measured: Measurements) -> float:
        """How far trades since the origin have moved the value towards the side that it is on."""
        origin = self.origin
        if origin is None or origin.books is None or origin.books == measured.books:
            return 0.0
        untraded = measured.untraded(self.measure, origin.books)
        if untraded is None:
            untraded = origin.value
        return (value - untraded) * self.standing.rule.side(value)

    def _move_origin(self, value: float, books: Books) -> None:
        rank = 0
        if self.standing.state.state == "ok":
            rank += 1
        if self.standing.rule.is_at_rest(value):
            rank += 1
        self.rank = rank
        if rank == OK_AND_AT_REST or self.origin is None or rank > self.origin.rank:
            self.origin = Origin(value, books, rank)

    def _start_breach(self, time: int, value: float, measured: Measurements) -> Breach:
        name = self.standing.name
        rule = self.standing.rule
        breach = Breach(
            id=self._new_id(name, time),
            portfolio=self._portfolio,
            limit=name,
            rule=rule,
            severity=rule.severity,
            started=to_datetime(time),
            value=value,
            peak=value,
            side=rule.side(value),
            cause=self._cause(value, measured),
        )
        self._record(breach)
        return breach

    def _follow_breach(self, value: float) -> None:
        rule = self.standing.rule
        breach = self.standing.breach
        assert breach
        if rule.is_at_rest(value):
            return
        if rule.side(value) != breach.side:
            breach = replace(breach, side=rule.side(value), is_acknowledged=False)
        if rule.excess(value) > max(rule.excess(breach.peak), 0):
            breach = replace(breach, peak=value)
        if breach is not self.standing.breach:
            self._record(breach)

    def _end_breach(self, time: int, value: float) -> Breach:
        """It has recovered only if it also clears the limits of its first and its last value."""
        breach = self.standing.breach
        assert breach
        ending: Ending = "limit_changed"
        if breach.rule.is_at_rest(value) and self._last_rule and self._last_rule.is_at_rest(value):
            ending = "recovered"
        ended = replace(breach, ended=to_datetime(time), ended_by=ending)
        self._record(ended)
        return ended

    def _record(self, breach: Breach) -> None:
        self._records.breaches[breach.id] = breach
        self.standing = replace(self.standing, breach=None if breach.ended else breach)

    def _set_state(self, state: LimitState) -> None:
        if state is not self.standing.state:
            self.standing = replace(self.standing, state=state)
