"""The least trading that moves a beta to its goal, with no short sale and no loan.

The problem is a linear program whose best solution can be read off in order. Each holding has a
gain, which is how far a sale of it moves the beta the right way, for each unit of value traded.

1. Sell the holdings whose gain is at least that of the best purchase, best first.
2. Spend the cash on the best purchase.
3. Sell the other holdings, best first, and spend what they bring in on that purchase too.

Cash pays only for what is in its own currency, so each currency has such a list of steps. The lists
are merged by gain. All amounts are shares of the NAV.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import copysign, inf
from operator import attrgetter
from typing import NamedTuple

from monitor.core.risk.fix import Fix, Goal, Trade, Unit

_LEAST_GAIN = 0.005  # A step with less would be all turnover and no change.
_NEGLIGIBLE = 0.001  # So small a difference in beta is no miss, and is worth no trade.


class ForSale(NamedTuple):
    unit: Unit
    weight: float  # So much of it may be sold.


class Tradables(NamedTuple):
    """What may be traded in one currency."""

    cash: float  # A balance under 0 is paid off before anything is bought.
    holdings: Sequence[ForSale]
    purchases: Sequence[Unit]


class LongOnlyFix(NamedTuple):
    fix: Fix
    is_within_reach: bool  # Whether fractions of shares could reach the goal.


def long_only_fix(
    currencies: Sequence[Tradables], beta: float, goal: Goal, nav: float | None
) -> LongOnlyFix:
    cash = {currency: each.cash for currency, each in enumerate(currencies)}
    start = _Plan({}, {}, cash, beta)
    aim = goal.aim_from(beta)
    search = _Search(currencies, start, aim, goal, nav)
    plans = search.run()
    best = min(plans, key=search.rank)

    # A unit may be so large that it crosses the whole band. Other trades may then come back.
    if not goal.is_cleared_at(best.beta):
        for plan in filter(search.is_too_far, plans):
            way_back = _Search(currencies, plan, aim, goal, nav).run()
            best = min(best, *way_back, key=search.rank)
    if not goal.is_cleared_at(best.beta) and abs(best.beta - beta) < _NEGLIGIBLE:
        best = start

    is_within_reach = search.is_within_reach or abs(best.beta - aim) <= _NEGLIGIBLE
    fix = goal.fix(best.trades, best.beta)
    return LongOnlyFix(replace(fix, reaches=fix.clears and is_within_reach), is_within_reach)


@dataclass(frozen=True)
class _Step:
    currency: int
    gain: float
    sale: ForSale | None = None
    purchase: Unit | None = None


def _steps_in(
    currency: int, holdings: list[ForSale], purchases: list[Unit], direction: float
) -> Iterator[_Step]:
    best = max(purchases, key=lambda unit: direction * unit.beta, default=None)
    gain_of_best = direction * best.beta if best else 0.0
    can_buy = gain_of_best >= _LEAST_GAIN
    for holding in holdings:
        gain = -direction * holding.unit.beta
        if can_buy and gain < gain_of_best:
            step = _Step(currency, (gain + gain_of_best) / 2, holding, best)
        else:
            step = _Step(currency, gain, holding)
        if step.gain >= _LEAST_GAIN:
            yield step
    if can_buy:
        yield _Step(currency, gain_of_best, purchase=best)


@dataclass(frozen=True)
class _Plan:
    """Some trades in whole units, and what they leave."""

    sales: dict[Unit, Trade]
    purchases: dict[Unit, Trade]
    cash: dict[int, float]  # By currency.
    beta: float

    @property
    def trades(self) -> tuple[Trade, ...]:
        """The sales come first, since they pay for the purchases."""
        return (*self.sales.values(), *self.purchases.values())

    def after(self, unit: Unit, weight: float, currency: int, nav: float | None) -> "_Plan":
        """The plan with one more trade, of a whole number of units."""
        if not weight:
            return self
        cash = self.cash | {currency: self.cash[currency] - weight}
        beta = self.beta + weight * unit.beta
        if weight < 0:
            return _Plan(self.sales | {unit: unit.trade(weight, nav)}, self.purchases, cash, beta)
        bought = self.purchases[unit].weight if unit in self.purchases else 0.0
        purchases = self.purchases | {unit: unit.trade(bought + weight, nav)}
        return _Plan(self.sales, purchases, cash, beta)


class _Search:
    """It takes the steps from a plan towards the aim, in whole units."""

    def __init__(
        self,
        currencies: Sequence[Tradables],
        start: _Plan,
        aim: float,
        goal: Goal,
        nav: float | None,
    ) -> None:
        self._currencies = currencies
        self._start = start
        self._aim = aim
        self._goal = goal
        self._nav = nav
        self._direction = copysign(1.0, aim - start.beta)
        self.is_within_reach = False  # Whether the aim has fallen within one of the steps.

    def run(self) -> list[_Plan]:
        """The plans along the way. Where a unit is too large, the next steps make up the rest."""
        plan = self._start
        plans = [plan]
        for step in self._steps():
            if self._can_reach(plan, step):
                self.is_within_reach = True
            options = list(self._options(plan, step))
            plans += options
            if self.is_within_reach and any(map(self._clears, options)):
                break
            short_of_aim = [each for each in options if not self.is_too_far(each)]
            plan = min(short_of_aim, key=self._still_wanted, default=plan)
        return plans

    def rank(self, plan: _Plan) -> tuple[bool, float]:
        return not self._clears(plan), abs(plan.beta - self._aim)

    def is_too_far(self, plan: _Plan) -> bool:
        return self._still_wanted(plan) < 0

    def _steps(self) -> list[_Step]:
        """Best first. No symbol that the starting plan trades is traded again."""
        traded = {trade.symbol for trade in self._start.trades}
        steps: list[_Step] = []
        for currency, own in enumerate(self._currencies):
            holdings = [each for each in own.holdings if each.unit.symbol not in traded]
            purchases = [unit for unit in own.purchases if unit.symbol not in traded]
            steps += _steps_in(currency, holdings, purchases, self._direction)
        return sorted(steps, key=attrgetter("gain"), reverse=True)

    def _clears(self, plan: _Plan) -> bool:
        return self._goal.is_cleared_at(plan.beta)

    def _still_wanted(self, plan: _Plan) -> float:
        return self._direction * (self._aim - plan.beta)

    def _can_reach(self, plan: _Plan, step: _Step) -> bool:
        if step.sale:
            return self._sale_wanted(plan, step) <= step.sale.weight
        return self._still_wanted(plan) <= step.gain * plan.cash[step.currency]

    def _sale_wanted(self, plan: _Plan, step: _Step) -> float:
        """The sale that would reach the aim, if there were no end to the holding."""
        assert step.sale
        wanted = self._still_wanted(plan)
        gain = -self._direction * step.sale.unit.beta
        alone = wanted / gain if gain > 0 else inf
        if step.purchase is None:
            return alone
        gain_of_purchase = self._direction * step.purchase.beta
        beyond_cash = wanted - gain_of_purchase * plan.cash[step.currency]
        return max(0.0, min(alone, beyond_cash / (gain + gain_of_purchase)))

    def _options(self, plan: _Plan, step: _Step) -> Iterator[_Plan]:
        """The ways to take a step in whole units, on either side of the aim."""
        if step.sale is None:
            yield from self._with_purchase(plan, step)
            return
        unit = step.sale.unit
        most = unit.rounded_down(step.sale.weight, self._nav)
        least = unit.rounded_down(min(most, self._sale_wanted(plan, step)), self._nav)
        yield from self._with_sale(plan, step, least)

        # Cash that buys no whole unit is left over, so it may take more than one more share.
        sale = least
        extra = unit.smallest_weight(self._nav)
        while sale < most:
            sale = min(most, least + extra)
            options = self._with_sale(plan, step, sale)
            yield from options
            if any(map(self._clears, options)) or all(map(self.is_too_far, options)):
                return
            extra *= 2

    def _with_sale(self, plan: _Plan, step: _Step, weight: float) -> list[_Plan]:
        assert step.sale
        sold = plan.after(step.sale.unit, -weight, step.currency, self._nav)
        return self._with_purchase(sold, step)

    def _with_purchase(self, plan: _Plan, step: _Step) -> list[_Plan]:
        unit = step.purchase
        if unit is None:
            return [plan]
        wanted = max(0.0, self._still_wanted(plan) / (self._direction * unit.beta))
        least = unit.rounded_down(wanted, self._nav)
        cash = max(0.0, plan.cash[step.currency])
        weights = {
            unit.rounded_down(min(weight, cash), self._nav)
            for weight in (least, least + unit.smallest_weight(self._nav))
        }
        return [plan.after(unit, weight, step.currency, self._nav) for weight in sorted(weights)]
