"""The fix of a portfolio's beta.

The first choice is the fix that `hedge` asks for. If that would break another limit, the
alternatives are tried in order. If none both clears the drift and keeps the limits, the first
choice stands, and says which limits it breaks.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf

from monitor.core.books.fix_check import FixCheck, Instruments
from monitor.core.books.fix_remarks import HeldBackByLimits, NotSold, OutOfReach, Unsold
from monitor.core.books.hedge_plan import HedgePlan
from monitor.core.books.long_only_choices import LongOnlyChoices
from monitor.core.books.valuation import Valuation
from monitor.core.limits.measures import measure_named
from monitor.core.limits.status import LimitStatus
from monitor.core.risk.fix import Fix, Goal, fix_of_beta
from monitor.core.risk.long_only import long_only_fix


def beta_fix(valuation: Valuation, plan: HedgePlan, limits: Sequence[LimitStatus]) -> Fix:
    """The portfolio must have a beta, and the first of its limits must be the drift limit."""
    drift, *others = limits
    band = drift.rule.band
    assert band
    hedge = valuation.lines.spec.hedge
    goal = Goal(band.target, band.clear_tolerance, hedge.to)
    check = FixCheck(valuation, others)
    if hedge.long_only:
        fixes = _LongOnly(valuation, plan, check).fixes(goal, _room_to_buy(others))
    else:
        fixes = _hedges(valuation, plan, check, goal)

    first = next(fixes)
    if not first.breaks:
        return first
    for other in fixes:
        if not other.breaks and (other.clears or not first.clears):
            return _in_place_of(first, other)
    return first


def _in_place_of(first: Fix, other: Fix) -> Fix:
    if other.reaches and other.to == first.to:
        return other
    notes = (*other.notes, HeldBackByLimits(first.breaks))
    return replace(other, reaches=False, to=first.to, notes=notes)


def _goals(goal: Goal) -> list[Goal]:
    """Where the target would break a limit, the edge may not."""
    return list(dict.fromkeys([goal, replace(goal, to="edge")]))


def _hedges(valuation: Valuation, plan: HedgePlan, check: FixCheck, goal: Goal) -> Iterator[Fix]:
    beta = valuation.beta
    assert beta is not None
    instruments = _instruments(valuation, plan)
    for each in _goals(goal):
        fix = fix_of_beta(plan.legs, beta, each, valuation.nav)
        if kept := check.sells_what_is_kept(fix, instruments):
            notes = (NotSold(kept, Unsold.KEPT),)
            yield replace(each.fix((), beta), reaches=False, notes=notes)
        else:
            yield check.checked(fix, instruments)


def _instruments(valuation: Valuation, plan: HedgePlan) -> Instruments:
    line_of = {line.symbol: line for line in valuation.lines.tradable}
    units = [*plan.purchases, *(leg.unit for leg in plan.legs)]
    return {unit.symbol: (unit, line_of[unit.symbol]) for unit in units}


def _room_to_buy(limits: Sequence[LimitStatus]) -> float:
    """The share of the NAV by which purchases may exceed sales, under the limits on exposure."""
    rooms = [
        limit.rule.rest_range[1] - limit.value
        for limit in limits
        if limit.value is not None and measure_named(limit.rule.measure).is_sum_of_weights
    ]
    return min(rooms, default=inf)


class _LongOnly:
    def __init__(self, valuation: Valuation, plan: HedgePlan, check: FixCheck) -> None:
        self._valuation = valuation
        self._check = check
        self._purchases = _instruments(valuation, plan)
        self._choices = LongOnlyChoices(valuation, check.balances, list(self._purchases.values()))

    def fixes(self, goal: Goal, room_to_buy: float) -> Iterator[Fix]:
        for each in _goals(goal):
            yield self._fix(each, most_spent=inf)
            if room_to_buy < inf:
                yield self._fix(each, room_to_buy)

    def _fix(self, goal: Goal, most_spent: float) -> Fix:
        beta = self._valuation.beta
        assert beta is not None
        currencies = self._choices.by_currency(most_spent)
        fix, is_within_reach = long_only_fix(currencies, beta, goal, self._valuation.nav)
        if not is_within_reach:
            direction = goal.target - beta
            units = (unit for unit, _ in self._purchases.values())
            of_use = tuple(unit.symbol for unit in units if unit.beta * direction > 0)
            out_of_reach = OutOfReach(goal.to, of_use)
            fix = replace(fix, notes=(out_of_reach, *self._choices.notes()))
        return self._check.checked(fix, self._choices.instruments)
