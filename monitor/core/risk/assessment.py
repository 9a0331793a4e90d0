"""The figures of risk of some books, at one moment of their model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.specs import ModelSpec, Spec
from monitor.core.base.units import HOUR, Bools, Ints
from monitor.core.model.market import PresentMarket
from monitor.core.risk.book_returns import (
    FOR_SLOPES,
    BookReturns,
    ExposedBook,
    book_returns,
)
from monitor.core.risk.daily_loss import daily_loss, why_never_a_var
from monitor.core.risk.figures import Risk, RiskFigure
from monitor.core.risk.regression import Regressors
from monitor.core.risk.remarks import (
    BarsLeftOut,
    FactorsAlike,
    FactorsWithoutPrice,
    NeverMoves,
    NightsLeftOut,
    OptionsAtDelta,
    TooFewBars,
    WindowTooShort,
    YearOfBars,
)

_BARS_FOR_EACH_SLOPE = 5
_MAX_INFLATION = 100  # The other regressors then explain 99% of a factor's variance.
_RECENT_BARS = 5
_NIGHT = 8 * HOUR


@dataclass(frozen=True)
class BookAtRisk:
    exposures: ExposedBook
    factors: Ints  # The column of each of the model's factors.
    min_coverage: float
    has_options: bool


def assess(books: Mapping[int, BookAtRisk], market: PresentMarket) -> dict[int, Risk]:
    """The risk of each book, under the same key."""
    if not books:
        return {}
    columns = [each for book in books.values() for each in (book.exposures.columns, book.factors)]
    assessment = _Assessment(market, np.concatenate(columns))
    return {key: assessment.of(book) for key, book in books.items()}


def why_never_known(spec: Spec, model: str, of_days: bool) -> Remark | None:
    """What in the settings rules out a model's value at risk, or else its loadings."""
    if of_days:
        return why_never_a_var(spec, model)
    own = spec.models[model]
    needed = bars_needed(own, len(own.factors) + 1)
    return WindowTooShort(model, needed) if own.method.window < needed else None


def bars_needed(model: ModelSpec, slopes: int) -> int:
    return max(model.method.min_observations, _BARS_FOR_EACH_SLOPE * slopes)


class _Assessment:
    """`columns` has all the symbols that its books and their factors need."""

    def __init__(self, market: PresentMarket, columns: Ints) -> None:
        self._market = market
        self._window = market.spec.method.window
        self._table = market.returns.table(columns)
        self._daily = market.daily_returns.table(columns) if market.daily_returns else None
        self._why_no_var = why_never_a_var(market.universe.spec, market.name)
        # Most books count the same bars, and so they share their regressors.
        self._regressors: dict[tuple[bytes, bytes], Regressors] = {}

    def of(self, book: BookAtRisk) -> Risk:
        returns = book_returns(
            book.exposures, self._table, self._window, book.min_coverage, FOR_SLOPES
        )
        volatility, residual_volatility = self._volatilities(book, returns)
        factors = self._market.spec.factors
        loadings = self._loadings(book, returns) if factors else []
        return Risk(
            volatility=volatility,
            residual_volatility=residual_volatility,
            var=self._value_at_risk(book),
            loadings=dict(zip(factors, loadings, strict=True)),
            var_model=self._daily.setup.name if self._daily else None,
        )

    def _volatilities(
        self, book: BookAtRisk, returns: BookReturns
    ) -> tuple[RiskFigure, RiskFigure]:
        if reason := self._too_few_bars(returns, slopes=1):
            return RiskFigure.unknown(reason), RiskFigure.unknown(reason)
        counted = returns.counted
        series = returns.book[counted]
        regressors = self._regressors_on(np.array([self._market.benchmark]), counted)
        residual = float(regressors.fit(series).residuals.std(ddof=1))
        to_annual = sqrt(self._market.returns.bars_per_year)
        volatility = RiskFigure(
            value=float(series.std(ddof=1)) * to_annual,
            observations=len(series),
            notes=self._notes_on_window(book, returns) + self._notes_on_year(returns),
        )
        return volatility, replace(volatility, value=residual * to_annual)

    def _loadings(self, book: BookAtRisk, returns: BookReturns) -> list[RiskFigure]:
        market = self._market
        factors = market.spec.factors
        notes = self._notes_on_window(book, returns)
        gaps, lacking = self._factor_gaps(book.factors, returns)
        returns = returns.without(gaps, lacking)
        if lacking and (returns.has_many_gaps or not market.spec.grid.is_intraday):
            notes += (BarsLeftOut("the loadings", lacking),)
        reason = self._stale_factors(book.factors) or self._too_few_bars(returns, len(factors) + 1)
        if reason:
            return [RiskFigure.unknown(reason)] * len(factors)

        counted = returns.counted
        regressors = self._regressors_on(np.append(market.benchmark, book.factors), counted)
        fit = regressors.fit(returns.book[counted])
        names = (market.spec.benchmark, *factors)
        loadings = []
        for index in range(1, len(names)):
            if reason := _why_no_slope(index, names, regressors):
                loadings.append(RiskFigure.unknown(reason))
                continue
            loading = RiskFigure(
                value=float(fit.slopes[index]),
                observations=len(fit.residuals),
                standard_error=float(fit.robust_errors[index]),
                notes=notes,
            )
            loadings.append(loading)
        return loadings

    def _value_at_risk(self, book: BookAtRisk) -> RiskFigure:
        if self._why_no_var:
            return RiskFigure.unknown(self._why_no_var)
        assert self._daily
        loss = daily_loss(book.exposures, self._daily, book.min_coverage, self._market.time)
        if book.has_options and loss.value is not None:
            return replace(loss, notes=(*loss.notes, OptionsAtDelta()))
        return loss

    def _factor_gaps(self, factors: Ints, returns: BookReturns) -> tuple[Bools, tuple[str, ...]]:
        """Those of the book's bars in which some factors have no return, and their names."""
        is_missing = np.isnan(self._table.of(factors, self._window)) & returns.counted
        lacking = np.flatnonzero(is_missing.any(axis=1)).tolist()
        names = tuple(self._market.spec.factors[index] for index in lacking)
        return np.asarray(is_missing.any(axis=0)), names

    def _stale_factors(self, factors: Ints) -> Remark | None:
        """On long bars, a factor may be given only once a bar, and a little late."""
        market = self._market
        has_recent_return = ~np.isnan(self._table.of(factors, _RECENT_BARS)).all(axis=1)
        stale = np.flatnonzero(~(market.fresh[factors] | has_recent_return)).tolist()
        if not stale:
            return None
        return FactorsWithoutPrice(tuple(market.spec.factors[index] for index in stale))

    def _too_few_bars(self, returns: BookReturns, slopes: int) -> Remark | None:
        needed = bars_needed(self._market.spec, slopes)
        if self._window < needed:
            return WindowTooShort(self._market.name, needed)
        count = int(returns.counted.sum())
        if count < needed:
            return TooFewBars(count, needed, self._market.name, returns.lacking)
        return None

    def _regressors_on(self, columns: Ints, counted: Bools) -> Regressors:
        key = (columns.tobytes(), counted.tobytes())
        if key not in self._regressors:
            self._regressors[key] = Regressors(self._table.of(columns, self._window)[:, counted])
        return self._regressors[key]

    def _notes_on_window(self, book: BookAtRisk, returns: BookReturns) -> tuple[Remark, ...]:
        grid = self._market.spec.grid
        # Within a day, a few bars are always left out, and that needs no note.
        notes = returns.notes("the volatilities and loadings", not grid.is_intraday)
        if book.has_options:
            notes += (OptionsAtDelta(),)
        if grid.skips_nights:
            notes += (NightsLeftOut(),)
        return notes

    def _notes_on_year(self, returns: BookReturns) -> tuple[Remark, ...]:
        """Without a calendar, a year has bars for times at which the book may not trade."""
        spec = self._market.spec
        bars_per_year = self._market.returns.bars_per_year
        if spec.grid.calendar:
            return ()
        if spec.grid.is_intraday:
            is_often_closed = bool(np.diff(returns.spans).max() > spec.grid.length + _NIGHT)
        else:
            has_weekends = bars_per_year > spec.annual_bars(weekends=False)
            is_often_closed = has_weekends and returns.has_many_gaps
        return (YearOfBars(round(bars_per_year)),) if is_often_closed else ()


def _why_no_slope(index: int, names: tuple[str, ...], regressors: Regressors) -> Remark | None:
    if regressors.is_constant[index]:
        return NeverMoves(names[index])
    if regressors.inflation[index] <= _MAX_INFLATION:
        return None
    is_other = (np.arange(len(names)) != index) & ~regressors.is_constant
    is_alike = is_other & (regressors.inflation > _MAX_INFLATION / 2)
    others = np.flatnonzero(is_alike if is_alike.any() else is_other).tolist()
    return FactorsAlike(names[index], tuple(names[other] for other in others))
