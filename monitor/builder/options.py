"""A command's options. Each overrides one setting, and what cannot stay as it is beside that."""

from dataclasses import dataclass, replace
from math import isclose
from typing import get_args

from monitor.core.base.errors import InputError
from monitor.core.base.grid import Calendar, Grid
from monitor.core.base.limits import CLEAR_SHARE, DRIFT, Band
from monitor.core.base.specs import (
    Hedge,
    HedgeGoal,
    ModelSpec,
    PortfolioSpec,
    parse_factors,
    parse_keep,
    parse_using,
)
from monitor.core.base.terms import parse_currency
from monitor.core.base.units import DAY
from monitor.core.estimators.suite import ESTIMATORS


@dataclass(frozen=True)
class ModelOptions:
    """An option that is None was not given."""

    benchmark: str | None = None
    interval: int | str | None = None
    calendar: Calendar | None = None
    window: int | None = None
    drop_bad_prints: bool = False
    factors: tuple[str, ...] = ()  # These are added to the model's own.

    def over(self, model: ModelSpec) -> ModelSpec:
        window = self.window or model.method.window
        min_observations = min(model.method.min_observations, window)
        grid = Grid(self.interval or model.grid.interval, self.calendar or model.grid.calendar)
        benchmark = self.benchmark or model.benchmark
        return replace(
            model,
            benchmark=benchmark,
            factors=self._factors(model, benchmark),
            grid=grid,
            method=replace(model.method, window=window, min_observations=min_observations),
            keep_every_price=self._keeps_every_price(model, grid),
        )

    def _factors(self, model: ModelSpec, benchmark: str) -> tuple[str, ...]:
        own = [factor for factor in model.factors if factor != benchmark]
        try:
            return parse_factors([*own, *self.factors], benchmark)
        except InputError as error:
            raise InputError(f"--factor: {error}") from None

    def _keeps_every_price(self, model: ModelSpec, new_grid: Grid) -> bool:
        if self.drop_bad_prints:
            return False
        # Over a week or a month, a real move can be as large as the default jump.
        has_become_longer = new_grid.length > max(DAY, model.grid.length)
        if has_become_longer and model.max_jump == ModelSpec.max_jump:
            return True
        return model.keep_every_price


@dataclass(frozen=True)
class PortfolioOptions:
    """An option that is None was not given."""

    estimator: str | None = None
    target: float | None = None
    tolerance: float | None = None
    currency: str | None = None
    using: tuple[str, ...] = ()  # These replace the portfolio's own.
    long_only: bool | None = None
    keep: tuple[str, ...] = ()  # These are added to the portfolio's own.
    to: str | None = None

    def over(self, portfolio: PortfolioSpec) -> PortfolioSpec:
        estimator = portfolio.estimator if self.estimator is None else self.estimator
        if estimator not in ESTIMATORS:
            raise InputError(
                f"--estimator must be one of {', '.join(ESTIMATORS)}, not {estimator!r}"
            )
        overrides = portfolio.overrides
        if self.target is not None or self.tolerance is not None:
            overrides = tuple(each for each in overrides if each.limit != DRIFT)
        return replace(
            portfolio,
            overrides=overrides,
            band=self._band_over(portfolio.band),
            estimator=estimator,
            currency=parse_currency(self.currency) if self.currency else portfolio.currency,
            hedge=self._hedge_over(portfolio.hedge),
        )

    def _hedge_over(self, hedge: Hedge) -> Hedge:
        try:
            using = parse_using(self.using) or hedge.using
        except InputError as error:
            raise InputError(f"--using: {error}") from None
        try:
            keep = parse_keep([*hedge.keep, *self.keep])
        except InputError as error:
            raise InputError(f"--keep: {error}") from None
        long_only = hedge.long_only if self.long_only is None else self.long_only
        return Hedge(using, long_only, keep, self._goal_over(hedge.to))

    def _goal_over(self, own: HedgeGoal) -> HedgeGoal:
        goals: tuple[HedgeGoal, ...] = get_args(HedgeGoal)
        for goal in goals:
            if goal == (self.to or own):
                return goal
        raise InputError(f"--to must be {' or '.join(goals)}, not {self.to!r}")

    def _band_over(self, band: Band | None) -> Band | None:
        if self.target is not None:
            if band is None:
                band = Band(self.target, for_duration=0)
            band = replace(band, target=self.target)
        if self.tolerance is None:
            return band
        if band is None:
            raise InputError("--tolerance needs --target")
        clear_tolerance = min(band.clear_tolerance, self.tolerance)
        if isclose(band.clear_tolerance, CLEAR_SHARE * band.tolerance):
            clear_tolerance = CLEAR_SHARE * self.tolerance
        return replace(band, tolerance=self.tolerance, clear_tolerance=clear_tolerance)
