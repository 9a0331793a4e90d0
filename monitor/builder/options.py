"""A command's options. Each overrides one setting, and keeps all the others."""

from dataclasses import dataclass, replace
from math import inf, isclose

from monitor.core.base.errors import InputError
from monitor.core.base.grid import Calendar, Grid
from monitor.core.base.specs import CLEAR_SHARE, Band, ModelSpec, PortfolioSpec
from monitor.core.base.terms import parse_currency
from monitor.core.estimators.suite import ESTIMATORS

NO_TARGET = Band(target=0, tolerance=inf, clear_tolerance=inf)


@dataclass(frozen=True)
class ModelOptions:
    """An option that is None was not given."""

    benchmark: str | None = None
    interval: int | str | None = None
    calendar: Calendar | None = None
    window: int | None = None
    drop_bad_prints: bool = False

    def over(self, model: ModelSpec) -> ModelSpec:
        window = self.window or model.method.window
        min_observations = min(model.method.min_observations, window)
        return replace(
            model,
            benchmark=self.benchmark or model.benchmark,
            grid=Grid(self.interval or model.grid.interval, self.calendar or model.grid.calendar),
            method=replace(model.method, window=window, min_observations=min_observations),
            keep_every_price=model.keep_every_price and not self.drop_bad_prints,
        )


@dataclass(frozen=True)
class PortfolioOptions:
    """An option that is None was not given."""

    estimator: str | None = None
    target: float | None = None
    tolerance: float | None = None
    currency: str | None = None

    def over(self, portfolio: PortfolioSpec) -> PortfolioSpec:
        estimator = portfolio.estimator if self.estimator is None else self.estimator
        if estimator not in ESTIMATORS:
            raise InputError(
                f"--estimator must be one of {', '.join(ESTIMATORS)}, not {estimator!r}"
            )
        return replace(
            portfolio,
            band=self._band_over(portfolio.band),
            estimator=estimator,
            currency=parse_currency(self.currency) if self.currency else portfolio.currency,
        )

    def _band_over(self, band: Band) -> Band:
        if self.target is not None:
            if band == NO_TARGET:
                band = Band(self.target, for_duration=0)
            band = replace(band, target=self.target)
        if self.tolerance is None:
            return band
        if band == NO_TARGET:
            raise InputError("--tolerance needs --target")
        clear_tolerance = min(band.clear_tolerance, self.tolerance)
        if isclose(band.clear_tolerance, CLEAR_SHARE * band.tolerance):
            clear_tolerance = CLEAR_SHARE * self.tolerance
        return replace(band, tolerance=self.tolerance, clear_tolerance=clear_tolerance)
