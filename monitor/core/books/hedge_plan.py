"""Which symbols a fix trades, and in what proportions. risk/fix.py sizes the trades.

Wanted positions are worked out from the book without the funds, and the fix trades the difference.
So once it has been followed, nothing is left to advise. A symbol that is left out stays as it is.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.units import Floats
from monitor.core.books.hedge_remarks import (
    BetaTakesTooMuch,
    HedgeTooLarge,
    LeftOutOfFix,
    NoJointHedge,
    TooLittleBeta,
    Unfit,
)
from monitor.core.books.line import Line
from monitor.core.books.valuation import Valuation
from monitor.core.model.market import Market, PresentMarket
from monitor.core.risk.assessment import bars_needed
from monitor.core.risk.book_returns import returns_for_slopes
from monitor.core.risk.fix import MAX_LEVERAGE, Leg, Unit
from monitor.core.risk.joint_hedge import (
    HALF_LIFE_IN_DAYS,
    bar_weights,
    have_little_residual,
    joint_hedge,
)
from monitor.core.risk.remarks import BarsLeftOut, FollowBenchmark, TooFewBars
from monitor.core.tape.return_table import ReturnTable

_LEAST_SHARE_OF_BARS = 0.5  # By weight. A fund with fewer would cost the others too many.
_TRADING_DAYS = 252
_FIGURES = "the fix"


class HedgePlan(NamedTuple):
    legs: tuple[Leg, ...]  # Without any, only a long-only portfolio has a fix.
    notes: tuple[Remark, ...] = ()
    purchases: tuple[Unit, ...] = ()  # What such a portfolio may buy.


@dataclass(frozen=True)
class _Fund:
    line: Line
    unit: Unit


def returns_for_hedge(valuation: Valuation, market: Market) -> ReturnTable | None:
    """What a joint hedge needs of the model. It must be taken at the evaluation."""
    lines = valuation.lines
    if not lines.spec.hedge.is_joint or valuation.beta is None:
        return None
    exposures = valuation.exposures()
    assert exposures and isinstance(market, PresentMarket)
    funds = [line.beta_column for line in lines.using]
    return market.returns.table(np.append(exposures.columns, funds))


def plan_hedge(valuation: Valuation, returns: ReturnTable | None) -> HedgePlan:
    """The portfolio must have a beta. `returns` are those of `returns_for_hedge`."""
    hedge = valuation.lines.spec.hedge
    if hedge.long_only:
        return _Planner(valuation).plan_long_only()
    if hedge.using:
        return _Planner(valuation).plan(returns)
    if valuation.nav is None and hedge.is_default:
        return HedgePlan(())  # Its drift is already the hedge, as a share of the NAV.
    return _default_plan(valuation)


def _default_plan(valuation: Valuation) -> HedgePlan:
    units = valuation.hedge_units()
    if units.default.legs or units.default.share is None:
        return HedgePlan(units.default.legs)
    benchmark = valuation.lines.benchmark
    unit = units.of(benchmark)
    notes = (LeftOutOfFix((benchmark.symbol,), unit),) if isinstance(unit, Unfit) else ()
    return HedgePlan((), notes)


class _Planner:
    """It plans once, and keeps the symbols that it has left out so far."""

    def __init__(self, valuation: Valuation) -> None:
        self._valuation = valuation
        self._lines = valuation.lines
        self._left_out = defaultdict[Unfit, list[str]](list)

    def plan(self, returns: ReturnTable | None) -> HedgePlan:
        funds = self._tradable()
        if len(funds) > 1:
            assert returns
            plan = self._of_several(funds, _Sample(returns))
        else:
            plan = self._of_one_at_most(funds)
        return HedgePlan(plan.legs, (*self._notes(), *plan.notes))

    def plan_long_only(self) -> HedgePlan:
        purchases = tuple(fund.unit for fund in self._tradable())
        return HedgePlan((), self._notes(), purchases)

    def _notes(self) -> tuple[Remark, ...]:
        return tuple(LeftOutOfFix(tuple(names), cause) for cause, names in self._left_out.items())

    def _tradable(self) -> list[_Fund]:
        units = self._valuation.hedge_units()
        funds: list[_Fund] = []
        for line in self._lines.using or [self._lines.benchmark]:
            unit = units.of(line)
            if isinstance(unit, Unfit):
                self._left_out[unit].append(line.symbol)
            elif any(each.line.column == line.column for each in funds):
                self._left_out[Unfit.ADDS_NOTHING].append(line.symbol)
            else:
                funds.append(_Fund(line, unit))
        return funds

    def _of_one_at_most(self, funds: list[_Fund]) -> HedgePlan:
        if not funds:
            return HedgePlan(())
        [fund] = funds
        if fund.unit.can_carry_beta:
            return HedgePlan(fund.unit.alone())
        return self._too_little_beta(funds)

    def _of_several(self, funds: list[_Fund], sample: "_Sample") -> HedgePlan:
        with_bars = [each for each in funds if sample.has_enough_of(each)]
        if not with_bars:  # The model itself has too few.
            benchmark = self._benchmark_among(funds)
            return _instead_of_joint(benchmark, sample.too_few(len(sample.weights), funds, ()))
        funds = self._keep(funds, with_bars, Unfit.FEW_BARS)

        # Of the funds that have little residual, one can carry the beta, and the rest add nothing.
        plain = sample.with_little_residual(funds)
        carriers = [each for each in plain if each.unit.can_carry_beta]
        carrier = self._benchmark_among(carriers) or next(iter(carriers), None)
        useful = [each for each in funds if each is carrier or each not in plain]
        funds = self._keep(funds, useful, Unfit.ADDS_NOTHING)
        if len(funds) < 2:
            return self._of_one_at_most(funds)
        if not any(each.unit.can_carry_beta for each in funds):
            return self._too_little_beta(funds)
        return self._joint(funds, carrier, sample)

    def _joint(self, funds: list[_Fund], carrier: _Fund | None, sample: "_Sample") -> HedgePlan:
        book, held = self._valuation.without([each.line.column for each in funds])
        min_coverage = self._lines.spec.min_coverage
        past = returns_for_slopes(book, sample.table, sample.bars, min_coverage)
        returns = sample.of(funds)
        counted = past.counted & ~np.isnan(returns).any(axis=0)
        if counted.sum() < bars_needed(sample.model, len(funds)):
            reason = sample.too_few(int(counted.sum()), funds, past.lacking)
            return _instead_of_joint(carrier, reason)

        betas = np.array([each.unit.beta for each in funds])
        hedge = joint_hedge(
            past.book[counted],
            returns[:, counted],
            past.benchmark[counted],
            sample.weights[counted],
            betas,
        )
        if _gross(hedge.per_beta) > MAX_LEVERAGE:
            if carrier:
                return _instead_of_joint(carrier, BetaTakesTooMuch(_gross(hedge.per_beta)))
            return self._too_little_beta(funds)
        if _gross(hedge.neutral) > MAX_LEVERAGE * _gross(book.weights):
            return _instead_of_joint(carrier, HedgeTooLarge(_gross(hedge.neutral)))

        # The shifts replace the present positions with the wanted ones of the same beta.
        shifts = hedge.neutral + hedge.per_beta * (held @ betas) - held
        parts = zip(funds, shifts.tolist(), hedge.per_beta.tolist(), strict=True)
        legs = tuple(Leg(fund.unit, shift, per_beta) for fund, shift, per_beta in parts)
        notes: list[Remark] = []
        if past.assumed:
            notes.append(FollowBenchmark(_FIGURES, past.assumed))
        if past.lacking and past.has_many_gaps:
            notes.append(BarsLeftOut(_FIGURES, past.lacking))
        return HedgePlan(legs, tuple(notes))

    def _keep(self, funds: list[_Fund], kept: list[_Fund], otherwise: Unfit) -> list[_Fund]:
        for fund in funds:
            if fund not in kept:
                self._left_out[otherwise].append(fund.line.symbol)
        return kept

    def _benchmark_among(self, funds: list[_Fund]) -> _Fund | None:
        column = self._lines.benchmark_column
        return next((each for each in funds if each.line.column == column), None)

    def _too_little_beta(self, funds: list[_Fund]) -> HedgePlan:
        symbols = tuple(each.line.symbol for each in funds)
        return HedgePlan((), (TooLittleBeta(symbols, self._lines.benchmark.symbol),))


def _instead_of_joint(carrier: _Fund | None, reason: Remark) -> HedgePlan:
    if carrier is None:
        return HedgePlan((), (NoJointHedge(reason, None),))
    return HedgePlan(carrier.unit.alone(), (NoJointHedge(reason, carrier.line.symbol),))


def _gross(weights: Floats) -> float:
    return float(np.abs(weights).sum())


class _Sample:
    """The stored bars that a joint hedge rests on, and their weights."""

    def __init__(self, table: ReturnTable) -> None:
        self.table = table
        self.model = table.setup.spec
        self.bars = len(table.spans)
        self._benchmark = table.of_benchmark(self.bars)
        bars_per_day = self.model.annual_bars(weekends=False) / _TRADING_DAYS
        self.weights = bar_weights(len(self._benchmark), HALF_LIFE_IN_DAYS * bars_per_day)

    def of(self, funds: list[_Fund]) -> Floats:
        return self.table.of(np.array([each.line.beta_column for each in funds]), self.bars)

    def has_enough_of(self, fund: _Fund) -> bool:
        [returns] = self.of([fund])
        has_return = ~np.isnan(returns)
        if has_return.sum() < bars_needed(self.model, slopes=1):
            return False
        of_benchmark = self.weights @ ~np.isnan(self._benchmark)
        return bool(self.weights @ has_return >= _LEAST_SHARE_OF_BARS * of_benchmark)

    def with_little_residual(self, funds: list[_Fund]) -> list[_Fund]:
        have_little = have_little_residual(self.of(funds), self._benchmark, self.weights)
        return [fund for fund, has_little in zip(funds, have_little, strict=True) if has_little]

    def too_few(self, count: int, funds: list[_Fund], lacking: tuple[str, ...]) -> Remark:
        needed = bars_needed(self.model, len(funds))
        return TooFewBars(count, needed, self.table.setup.name, lacking)
