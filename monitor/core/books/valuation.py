"""Portfolios at market prices: their weights, their betas, and whether those can be trusted.

A valuation is a function of books, last betas and a market. It changes none of them, and it
keeps no part of the model, so it stays true of its moment after the model has moved on.

All the portfolios of a table are valued at once, at each step of a market. The daemon's market has
one step, and that of a batch has many.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from math import isnan
from weakref import proxy

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.columns import nullable, pick
from monitor.core.base.remarks import Remark
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.books.coverage import Coverage
from monitor.core.books.hedge_units import HedgeMarket, HedgeUnits
from monitor.core.books.line import Line
from monitor.core.books.line_table import LineTable
from monitor.core.books.lines import Lines
from monitor.core.books.pricing import PricedLines
from monitor.core.books.reconciliation import Reconciliation
from monitor.core.books.remarks import (
    FutureNeedsPrice,
    Gap,
    GapCause,
    LowCoverage,
    NavNotPositive,
    RealisedVolatility,
)
from monitor.core.books.reports import HoldingRows
from monitor.core.books.segments import Item
from monitor.core.books.weights import ROUNDING, Exposures, LastBetas, Weighting, betas_at
from monitor.core.ledger.held_book import Books
from monitor.core.limits.measures import Measure, MeasureUndefined, measure_named
from monitor.core.model.market import Market, PresentMarket
from monitor.core.risk.assessment import Assessment, BookAtRisk, assess
from monitor.core.risk.figures import RiskFigure


class Valuations:
    """Its arrays have a row for each step, and are NaN where a figure is undefined."""

    def __init__(
        self,
        table: LineTable,
        books: Sequence[Books],
        last_betas: Sequence[LastBetas],
        market: Market,
    ) -> None:
        """Both sequences have an entry for each of the table's portfolios."""
        by_portfolio = table.by_portfolio
        betas = market.estimates.betas(table.estimator)
        self.table = table
        self.priced = PricedLines(table, books, market)
        self.reconciliation = Reconciliation(table, self.priced.dates, market)
        self.reconciliation.check_volatilities(table, self.priced, market)
        self._actions = market.actions
        self.priced_at = np.array(market.marks.time[..., market.benchmark], ndmin=1)
        self.hedge_market = HedgeMarket(table.hedge_columns, market, betas)
        self._all_up_betas = market.estimates.betas("up")
        self.all_down_betas = market.estimates.betas("down")

        # These have a column for each exposure, and then for each line.
        self.exposure_betas = pick(betas, table.exposure_columns)
        is_undefined = np.isnan(self.exposure_betas)
        if is_undefined.any():
            stand_ins = _stand_ins(table, last_betas, market)
            np.copyto(self.exposure_betas, stand_ins, where=is_undefined)
        self.line_betas = table.sum_by_line(table.exposure_signs * self.exposure_betas)
        self.lacks_price = np.isnan(
            self.priced.values + self.priced.exposures + self.priced.at_stake
        )
        self.coverage = Coverage(table, self.priced, market, table.sum_by_line(is_undefined))

        # These have a column for each portfolio.
        self.is_priced = ~(by_portfolio.any(self.lacks_price) | table.has_problem)
        for place in (*self.priced.mismatches, *self.reconciliation.reasons):
            self.is_priced[place] = False
        nav = np.where(table.is_weighted, table.stated_navs, by_portfolio.sum(self.priced.values))
        self.nav = np.where(self.is_priced, nav, np.nan)
        self.has_weights = self.is_priced & ~(nav <= ROUNDING * self.coverage.gross)
        self.has_notes = by_portfolio.any(~self.coverage.is_covered | self.priced.uses_realised)
        self.has_notes |= table.has_notes
        for place in (*self.priced.notes, *self.reconciliation.notes):
            self.has_notes[place] = True

        divisors = np.where(table.is_weighted, 1.0, nav)
        divisors[~self.has_weights] = np.nan
        self.line_weights = self.priced.exposures / divisors.take(by_portfolio.owners, axis=1)
        self.exposure_weights = table.exposure_signs * self.line_weights[:, table.exposure_lines]
        self._is_covered = self.coverage.share >= table.min_coverage - ROUNDING
        self.raw_beta = by_portfolio.sum(self.line_weights * self.line_betas)
        self.beta = np.where(self.has_weights & self._is_covered, self.raw_beta, np.nan)
        self.measured = _Measured(self)
        self.may_be_frozen = self._may_be_frozen(market)
        self._figures_by_step: dict[int, tuple[tuple[str, ...], Floats]] = {}
        # By a portfolio's index. Limits on risk are judged one step at a time, never in a batch.
        self.limited_risks: dict[int, Assessment] = {}
        if isinstance(market, PresentMarket) and table.with_risk_limits:
            self.limited_risks = self.assess(table.with_risk_limits, market)

    @cached_property
    def up(self) -> Floats:
        return self._beta_by(self._all_up_betas)

    @cached_property
    def down(self) -> Floats:
        return self._beta_by(self.all_down_betas)

    @cached_property
    def raw_dollar_beta(self) -> Floats:
        table = self.table
        total = table.by_portfolio.sum(self.priced.exposures * self.line_betas)
        money = np.where(table.is_weighted, table.stated_navs, 1.0)
        return np.where(self.is_priced, total * money, np.nan)

    @cached_property
    def raw_gross(self) -> Floats:
        return self.table.by_portfolio.sum(np.abs(self._holding_weights))

    @cached_property
    def raw_net(self) -> Floats:
        return self.table.by_portfolio.sum(self._holding_weights)

    @cached_property
    def raw_largest_share(self) -> Floats:
        by_portfolio = self.table.by_portfolio
        parts = np.abs(self.table.sum_by_symbol(self.line_weights * self.line_betas))
        total = by_portfolio.sum(parts)
        return np.divide(by_portfolio.max(parts), total, out=np.zeros_like(total), where=total != 0)

    def raw_risk(self, figure: Callable[[Assessment], RiskFigure]) -> Floats:
        values = np.full(self.nav.shape, np.nan)
        for index, risk in self.limited_risks.items():
            value = figure(risk).value
            if value is not None:
                values[0, index] = value
        return values

    def assess(self, indexes: Sequence[int], market: PresentMarket) -> dict[int, Assessment]:
        """Assess those of these portfolios that have weights. The market must be their own."""
        books = {}
        for index in indexes:
            lines = self.table.portfolios[index]
            if exposures := Valuation(self, 0, index).exposures():
                has_options = bool(lines.is_option.any())
                hedges = np.array([line.beta_column for line in lines.tradable], np.int64)
                books[index] = BookAtRisk(
                    exposures, lines.factor_columns, hedges, lines.spec.min_coverage, has_options
                )
        return assess(books, market)

    @cached_property
    def scaled_exposures(self) -> Floats:
        """The exposures' weights. Without a positive NAV, they are shares of the gross exposure."""
        is_sleeve = self.is_priced & ~self.has_weights
        if not is_sleeve.any():
            return self.exposure_weights
        table = self.table
        owners = table.exposures_by_portfolio.owners
        exposures = table.exposure_signs * self.priced.exposures[:, table.exposure_lines]
        shares = exposures / self.money_per_weight[:, owners]
        return np.where(is_sleeve[:, owners], shares, self.exposure_weights)

    @cached_property
    def money_per_weight(self) -> Floats:
        """What 1 of `scaled_exposures` is worth."""
        gross = np.where(self.coverage.gross > 0, self.coverage.gross, 1.0)
        return np.where(self.has_weights, self.nav, gross)

    def has_inputs_for(self, measure: Measure) -> Bools:
        """Where a book has the prices, the betas and the NAV that a measure needs."""
        is_covered = self._is_covered
        if not measure.needs_betas:
            is_covered = self.coverage.priced_share >= self.table.min_coverage - ROUNDING
        is_valued = self.has_weights if measure.needs_nav else self.is_priced
        return np.asarray(is_covered & is_valued)

    def betas_used(self, index: int) -> LastBetas | None:
        """The betas at which a portfolio's symbols last counted. None if it never had prices."""
        step = self._last_priced_steps[index]
        if step < 0:
            return None
        span = self.table.exposures_by_portfolio.slices[index]
        betas = self.exposure_betas[step, span]
        if len(self.exposure_betas) > 1:  # It must not keep all the steps in memory.
            betas = betas.copy()
        return LastBetas(self.table.exposure_symbols[index], betas)

    def holding_figures(self, step: int) -> tuple[tuple[str, ...], Floats]:
        """The names of the figures at one step, and their values with the axes (line, figure)."""
        if step not in self._figures_by_step:
            figures = self._holding_figures(step)
            self._figures_by_step[step] = (tuple(figures), np.column_stack(list(figures.values())))
        return self._figures_by_step[step]

    def _holding_figures(self, step: int) -> dict[str, Floats]:
        table = self.table
        priced = self.priced
        scales = np.where(table.is_weighted, table.stated_navs, 1.0)[table.by_portfolio.owners]
        # A line counts the shares of its own date, but is shown in those of the present.
        now = np.maximum(np.maximum(table.latest_dates, priced.dates), self.priced_at[step])
        shares = np.where(
            table.is_cash, 1.0, self._actions.shares(table.columns, priced.dates, now)
        )
        return {
            "quantity": table.quantities * shares,
            "multiplier": table.multipliers,
            "price": priced.prices[step] / shares,
            "rate": priced.rates[step],
            "delta": priced.deltas[step],
            "volatility": priced.volatilities[step],
            "value": priced.values[step] * scales,
            "exposure": priced.exposures[step] * scales,
            "weight": self.line_weights[step],
            "beta": self.line_betas[step],
        }

    @cached_property
    def _last_priced_steps(self) -> list[int]:
        steps = np.arange(len(self.is_priced))[:, None]
        return list(np.where(self.is_priced, steps, -1).max(axis=0).tolist())

    @cached_property
    def _holding_weights(self) -> Floats:
        """The weight of each symbol. Cash and its like are no exposure."""
        table = self.table
        return table.sum_by_symbol(self.line_weights * ~(table.is_cash | table.is_like_cash))

    def _may_be_frozen(self, market: Market) -> Bools:
        """Whether more of a portfolio than its coverage allows has prices that keep repeating."""
        if not market.perhaps_frozen.any():
            return np.zeros(self.has_weights.shape, bool)
        table = self.table
        gross = np.abs(self.scaled_exposures)
        repeats = pick(market.perhaps_frozen, table.exposure_columns)
        doubtful = table.exposures_by_portfolio.sum(gross * repeats)
        allowed = (1 - table.min_coverage) * table.exposures_by_portfolio.sum(gross)
        return np.asarray(doubtful > allowed)

    def _beta_by(self, betas: Floats) -> Floats:
        table = self.table
        return betas_at(
            pick(betas, table.exposure_columns),
            self.exposure_weights,
            self.exposure_betas,
            table.exposures_by_portfolio,
            table.min_coverage,
        )


class _Measured(dict[str, list[list[float | None]]]):
    """Each measure's values by step and portfolio, worked out at first use. None is unknown."""

    def __init__(self, valuations: Valuations) -> None:
        self._valuations = proxy(valuations)  # A cycle would keep their large arrays in memory.

    def __missing__(self, name: str) -> list[list[float | None]]:
        measure = measure_named(name)
        is_known = self._valuations.has_inputs_for(measure)
        values = np.where(is_known, measure.of(self._valuations), np.nan)
        self[name] = [nullable(row) for row in values]
        return self[name]


class Valuation:
    """One portfolio at one step, among those that were valued together. None is undefined."""

    __slots__ = ("_all", "_hedge_units", "_index", "_rows", "_step", "beta")

    def __init__(self, valuations: Valuations, step: int, index: int) -> None:
        self._all = valuations
        self._step = step
        self._index = index
        self._rows: HoldingRows | None = None
        self._hedge_units: HedgeUnits | None = None
        self.beta = self._figure(valuations.beta)

    @property
    def lines(self) -> Lines:
        return self._all.table.portfolios[self._index]

    @property
    def nav(self) -> float | None:
        return self._figure(self._all.nav)

    @property
    def time(self) -> int:
        """That of its prices, or of its books if they are newer."""
        return max(int(self._all.priced_at[self._step]), self.lines.last_fact_time)

    @property
    def up(self) -> float | None:
        return self._figure(self._all.up)

    @property
    def down(self) -> float | None:
        return self._figure(self._all.down)

    @property
    def coverage(self) -> float | None:
        if not self._holds(self._all.is_priced):
            return None
        return self._figure(self._all.coverage.share)

    @property
    def may_be_frozen(self) -> bool:
        return self._holds(self._all.may_be_frozen)

    def measured(self, measure: str) -> float | None:
        return self._all.measured[measure][self._step][self._index]

    @property
    def has_risk_figures(self) -> bool:
        return self._index in self._all.limited_risks

    def risk_figure(self, measure: str) -> RiskFigure | None:
        """That of a measure of risk which the portfolio limits, if the book has weights."""
        risk = self._all.limited_risks.get(self._index)
        if risk is None:
            return None
        of_risk = measure_named(measure).of_risk
        return of_risk(risk) if of_risk else None

    def reason(self, measure: str = "beta") -> Remark:
        """Why a measure is unknown."""
        if self.lines.problem:
            return self.lines.problem
        if unpriced := self._symbols(self._all.lacks_price):
            return self._future_without_price() or Gap(GapCause.NO_PRICE, unpriced)
        for reasons in (self._all.priced.mismatches, self._all.reconciliation.reasons):
            if reason := reasons.get((self._step, self._index)):
                return reason
        if measure_named(measure).needs_nav and not self._holds(self._all.has_weights):
            return NavNotPositive(self._all.nav.item(self._step, self._index))
        if self._holds(self._all.has_inputs_for(measure_named(measure))):
            figure = self.risk_figure(measure)
            if figure and figure.reason:
                return figure.reason
            return MeasureUndefined(measure_named(measure).otherwise_unknown)
        coverage = self._all.coverage.share.item(self._step, self._index)
        return LowCoverage(coverage, self.lines.spec.min_coverage, tuple(self._gaps()))

    def notes(self) -> list[Remark]:
        """What is outside coverage, or rests on an assumption."""
        if not self._holds(self._all.has_notes):
            return []
        notes = [*self.discrepancies(), *self._gaps()]
        if options := self._symbols(self._all.priced.uses_realised):
            notes.append(RealisedVolatility(options))
        notes += dict.fromkeys(self._all.priced.notes.get((self._step, self._index), ()))
        return notes + self.lines.notes

    def discrepancies(self) -> list[Remark]:
        """The notes on how its statements compare with themselves and with the feed."""
        return self._all.reconciliation.notes.get((self._step, self._index), [])

    def hedge_units(self) -> HedgeUnits:
        if self._hedge_units is None:
            lines = self.lines
            market = self._all.hedge_market
            self._hedge_units = market.units(lines.hedge_terms, self._step, lines.last_fact_time)
        return self._hedge_units

    def rows(self) -> HoldingRows:
        if self._rows is None:
            span = self._all.table.by_portfolio.slices[self._index]
            names, values = self._all.holding_figures(self._step)
            is_covered = self._of_lines(self._all.coverage.is_covered).copy()
            self._rows = HoldingRows(
                self.lines.labels, is_covered, names, values[span], self._nav_in_shares()
            )
        return self._rows

    def weighting(self) -> Weighting | None:
        """Add up the lines of each symbol, and leave out the cash that does not move."""
        if not self._holds(self._all.has_weights):
            return None
        lines = self.lines
        weights = self._of_lines(self._all.line_weights)
        betas = self._of_lines(self._all.line_betas)
        if len(lines.symbols) < len(lines.all):
            weights, betas = _by_symbol(lines, weights, betas)
        return Weighting(lines.moving_symbols, weights[lines.moving_rows], betas[lines.moving_rows])

    def exposures(self) -> Exposures | None:
        if not self._holds(self._all.has_weights):
            return None
        span = self._all.table.exposures_by_portfolio.slices[self._index]
        return Exposures(
            columns=self._all.table.exposure_columns[span],
            weights=self._all.exposure_weights[self._step, span],
            betas=self._all.exposure_betas[self._step, span],
        )

    def without(self, columns: Sequence[int]) -> tuple[Exposures, Floats]:
        """The exposures if these symbols were sold, and their weights. It must have weights."""
        lines = self.lines
        is_sold = (lines.columns == np.array(columns)[:, None]) & ~lines.is_cash
        held = is_sold @ self._of_lines(self._all.line_weights)

        exposures = self.exposures()
        assert exposures
        rows = self._lines_of_exposures()
        # What a sale brings in stays in its currency, so the exposure to a rate remains.
        is_gone = is_sold.any(axis=0)[rows] & (exposures.columns == lines.beta_columns[rows])
        return replace(exposures, weights=np.where(is_gone, 0.0, exposures.weights)), held

    def own_exposures(self) -> dict[int, int]:
        """For each line that has one, the place of its exposure to the symbol of its beta."""
        has_one = ~(self.lines.is_cash | self.lines.is_like_cash)
        places: dict[int, int] = {}
        for place, index in enumerate(self._lines_of_exposures().tolist()):
            if has_one[index]:
                places.setdefault(index, place)  # That to a rate comes second.
        return places

    def own_betas(self) -> list[float]:
        """Each line's beta, without that of its rate. It must have weights."""
        exposures = self.exposures()
        assert exposures
        betas = [0.0] * len(self.lines.all)
        for index, place in self.own_exposures().items():
            betas[index] = exposures.betas.item(place)
        return betas

    def beta_of_rate(self, line: Line) -> float:
        """What a line's currency adds to its beta. It is held or tradable, and no derivative."""
        if line.rate.symbol is None or line.rate.is_pegged:
            return 0.0
        exposures = self.exposures()
        assert exposures
        held = exposures.betas[exposures.columns == self.lines.universe.columns[line.rate.symbol]]
        if len(held):
            return line.rate.power * float(held[0])
        return self.hedge_units().beta_of_rate(line)

    def amounts(self) -> tuple[list[float], list[float]]:
        """Each line's value and its exposure. A book of weights with no NAV gives weights."""
        priced = self._all.priced
        scale = self._amount_scale()
        values = scale * self._of_lines(priced.values)
        exposures = scale * self._of_lines(priced.exposures)
        return values.tolist(), exposures.tolist()

    def coverage_after(self, added: float) -> float:
        """The coverage, if what is covered grew by this amount of gross exposure."""
        coverage = self._all.coverage
        scale = self._amount_scale()
        gross = scale * coverage.gross.item(self._step, self._index)
        uncovered = gross * (1 - coverage.share.item(self._step, self._index))
        return 1 - uncovered / (gross + added) if uncovered else 1.0

    def down_betas(self) -> Floats:
        """Those of all the model's symbols."""
        return np.asarray(np.atleast_2d(self._all.all_down_betas)[self._step])

    def assessment(self) -> Assessment:
        """It must have `has_risk_figures`."""
        return self._all.limited_risks[self._index]

    def _amount_scale(self) -> float:
        """A book of weights is priced in weights, which its NAV turns into amounts."""
        return (self.nav or 1.0) if self.lines.is_weighted else 1.0

    def _lines_of_exposures(self) -> Ints:
        table = self._all.table
        span = table.exposures_by_portfolio.slices[self._index]
        return np.asarray(table.exposure_lines[span] - table.by_portfolio.starts[self._index])

    def _nav_in_shares(self) -> float | None:
        nav = self.nav
        share = self.hedge_units().default.share
        if nav is None or share is None:
            return None
        return nav / share

    def _future_without_price(self) -> Remark | None:
        """The first holding without a price, if it is a future that could follow its underlying."""
        line = self.lines.all[int(self._of_lines(self._all.lacks_price).argmax())]
        if line.kind == "future" and line.beta_column != line.column:
            return FutureNeedsPrice(line.symbol)
        return None

    def _gaps(self) -> list[Gap]:
        gaps = []
        for cause, where in self._all.coverage.gaps.items():
            if symbols := self._symbols(where):
                gaps.append(Gap(cause, symbols))
        return gaps

    def _symbols(self, where: Bools) -> tuple[str, ...]:
        own = self._of_lines(where)
        return self.lines.symbols_at(own) if own.any() else ()

    def _of_lines(self, values: NDArray[Item]) -> NDArray[Item]:
        return values[self._step, self._all.table.by_portfolio.slices[self._index]]

    def _figure(self, values: Floats) -> float | None:
        value: float = values.item(self._step, self._index)
        return None if isnan(value) else value

    def _holds(self, where: Bools) -> bool:
        return bool(where[self._step, self._index])


def rows_of(valued: HoldingRows | Valuation) -> HoldingRows:
    return valued.rows() if isinstance(valued, Valuation) else valued


def value_alone(lines: Lines, books: Books, last_betas: LastBetas, market: Market) -> Valuation:
    """One portfolio's valuation, at a market of one step."""
    valuations = Valuations(LineTable([lines]), [books], [last_betas], market)
    return Valuation(valuations, step=0, index=0)


def _stand_ins(table: LineTable, last_betas: Sequence[LastBetas], market: Market) -> Floats:
    """What each exposure counts at if it has no beta: its last one, else its prior, else 1."""
    pairs = zip(last_betas, table.exposure_symbols, strict=True)
    last = np.concatenate([betas.of(symbols) for betas, symbols in pairs])
    priors = np.nan_to_num(market.universe.priors[table.exposure_columns], nan=1.0)
    return np.where(np.isnan(last), priors, last)


def _by_symbol(lines: Lines, weights: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """One symbol's lines can have different currencies, and so different betas."""
    count = len(lines.symbols)
    total_weights = np.bincount(lines.rows, weights, count).astype(float)
    contributions = np.bincount(lines.rows, weights * betas, count)
    # A symbol whose lines cancel out keeps the beta of its last line.
    mean_betas = np.zeros(count)
    mean_betas[lines.rows] = betas
    np.divide(contributions, total_weights, out=mean_betas, where=total_weights != 0)
    return total_weights, mean_betas
