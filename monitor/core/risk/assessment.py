"""The figures of risk of some books, at one moment of their model.

A figure is worked out when it is first read, so a limit pays only for its own. Nothing here keeps
a part of the model that could change.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.specs import ModelSpec, Spec
from monitor.core.base.units import HOUR, Bools, Ints
from monitor.core.model.market import PresentMarket
from monitor.core.risk.book_returns import BookReturns, ExposedBook, returns_for_slopes
from monitor.core.risk.daily_loss import daily_loss, why_never_a_var
from monitor.core.risk.factors import FactorReturns
from monitor.core.risk.figures import Risk, RiskFigure
from monitor.core.risk.regression import Regressors
from monitor.core.risk.remarks import (
    BarsLeftOut,
    NightsLeftOut,
    OptionsAtDelta,
    TooFewBars,
    WindowTooShort,
    YearOfBars,
)

_BARS_FOR_EACH_SLOPE = 5
_NIGHT = 8 * HOUR


@dataclass(frozen=True)
class BookAtRisk:
    exposures: ExposedBook
    factors: Ints  # The column of each of the model's factors.
    hedges: Ints  # The columns of the symbols that a fix could add.
    min_coverage: float
    has_options: bool


def assess(books: Mapping[int, BookAtRisk], market: PresentMarket) -> dict[int, "Assessment"]:
    """The assessment of each book, under the same key."""
    if not books:
        return {}
    columns = []
    for book in books.values():
        columns += [book.exposures.columns, book.factors, book.hedges]
    past = _Past(market, np.concatenate(columns))
    return {key: Assessment(book, past) for key, book in books.items()}


def why_never_known(spec: Spec, model: str, of_days: bool) -> Remark | None:
    """What in the settings rules out a model's value at risk, or else its loadings."""
    if of_days:
        return why_never_a_var(spec, model)
    own = spec.models[model]
    needed = bars_needed(own, len(own.factors) + 1)
    return WindowTooShort(model, needed) if own.method.window < needed else None


def bars_needed(model: ModelSpec, slopes: int) -> int:
    return max(model.method.min_observations, _BARS_FOR_EACH_SLOPE * slopes)


class _Past:
    """What books that are assessed together share. `columns` has all the symbols that they need."""

    def __init__(self, market: PresentMarket, columns: Ints) -> None:
        self.model = market.name
        self.spec = market.spec
        self.time = market.time
        self.bars_per_year = market.returns.bars_per_year
        self.table = market.returns.table(columns)
        self.daily = market.daily_returns.table(columns) if market.daily_returns else None
        self.why_no_var = why_never_a_var(market.universe.spec, market.name)
        self._is_fresh: Bools = market.fresh
        self._factors: dict[bytes, FactorReturns] = {}

    def factors(self, columns: Ints) -> FactorReturns:
        key = columns.tobytes()
        if key not in self._factors:
            self._factors[key] = FactorReturns(self.table, columns, self._is_fresh[columns])
        return self._factors[key]


class Assessment:
    """The figures of one book."""

    def __init__(self, book: BookAtRisk, past: _Past) -> None:
        self._book = book
        self._past = past

    def with_exposures(self, exposures: ExposedBook) -> "Assessment":
        """That of the same book after trades in its own symbols or its hedges."""
        return Assessment(replace(self._book, exposures=exposures), self._past)

    def risk(self) -> Risk:
        volatility, residual_volatility = self._volatilities()
        daily = self._past.daily
        var_model = daily.setup.name if daily else None
        return Risk(volatility, residual_volatility, self.var, self.loadings, var_model)

    @cached_property
    def var(self) -> RiskFigure:
        book = self._book
        past = self._past
        if past.why_no_var:
            return RiskFigure.unknown(past.why_no_var)
        assert past.daily
        loss = daily_loss(book.exposures, past.daily, book.min_coverage, past.time)
        if book.has_options and loss.value is not None:
            return replace(loss, notes=(*loss.notes, OptionsAtDelta()))
        return loss

    @cached_property
    def loadings(self) -> dict[str, RiskFigure]:
        spec = self._past.spec
        if not spec.factors:
            return {}
        factors = self._past.factors(self._book.factors)
        lacking = factors.lacking_in(self._returns.counted)
        returns = self._returns.without(factors.gaps, lacking)
        reason = factors.why_stale or self._too_few_bars(returns, len(spec.factors) + 1)
        if reason:
            return dict.fromkeys(spec.factors, RiskFigure.unknown(reason))
        notes = self._notes_on_window()
        if lacking and (returns.has_many_gaps or not spec.grid.is_intraday):
            notes += (BarsLeftOut("the loadings", lacking),)
        return factors.loadings_of(returns, notes)

    @cached_property
    def _returns(self) -> BookReturns:
        book = self._book
        window = self._past.spec.method.window
        return returns_for_slopes(book.exposures, self._past.table, window, book.min_coverage)

    def _volatilities(self) -> tuple[RiskFigure, RiskFigure]:
        returns = self._returns
        if reason := self._too_few_bars(returns, slopes=1):
            return RiskFigure.unknown(reason), RiskFigure.unknown(reason)
        series = returns.book[returns.counted]
        fit = Regressors(returns.benchmark[None, returns.counted]).fit(series)
        to_annual = sqrt(self._past.bars_per_year)
        volatility = RiskFigure(
            value=float(series.std(ddof=1)) * to_annual,
            observations=len(series),
            notes=self._notes_on_window() + self._notes_on_year(),
        )
        return volatility, replace(volatility, value=float(fit.residuals.std(ddof=1)) * to_annual)

    def _too_few_bars(self, returns: BookReturns, slopes: int) -> Remark | None:
        past = self._past
        needed = bars_needed(past.spec, slopes)
        if past.spec.method.window < needed:
            return WindowTooShort(past.model, needed)
        count = np.count_nonzero(returns.counted)
        if count < needed:
            return TooFewBars(int(count), needed, past.model, returns.lacking)
        return None

    def _notes_on_window(self) -> tuple[Remark, ...]:
        grid = self._past.spec.grid
        # Within a day, a few bars are always left out, and that needs no note.
        notes = self._returns.notes("the volatilities and loadings", not grid.is_intraday)
        if self._book.has_options:
            notes += (OptionsAtDelta(),)
        if grid.skips_nights:
            notes += (NightsLeftOut(),)
        return notes

    def _notes_on_year(self) -> tuple[Remark, ...]:
        """Without a calendar, a year has bars for times at which the book may not trade."""
        spec = self._past.spec
        bars_per_year = self._past.bars_per_year
        if spec.grid.calendar:
            return ()
        if spec.grid.is_intraday:
            is_often_closed = bool(np.diff(self._returns.spans).max() > spec.grid.length + _NIGHT)
        else:
            has_weekends = bars_per_year > spec.annual_bars(weekends=False)
            is_often_closed = has_weekends and self._returns.has_many_gaps
        return (YearOfBars(round(bars_per_year)),) if is_often_closed else ()
