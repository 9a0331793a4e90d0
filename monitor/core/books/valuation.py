"""Portfolios at market prices: their weights, their betas, and whether those can be trusted.

All the portfolios of a table are valued at once, at each step of a market. The daemon's market has
one step, and that of a batch has many.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isnan

import numpy as np

from monitor.core.base.columns import pick
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.books.holdings import Holdings
from monitor.core.books.line_table import LineTable, Segments
from monitor.core.books.pricing import PricedLines
from monitor.core.books.reports import HOLDING_FIGURES, HoldingRows
from monitor.core.model.market import Market

_SPLIT = "a suspected split, to be declared or denied, in"
_ROUNDING = 1e-12

LastBetas = Callable[[int], Mapping[str, float]]  # Its argument is a portfolio's index.


@dataclass(frozen=True)
class Weighting:
    """Each holding's exposure as a share of NAV, and its beta with that of its currency."""

    symbols: list[str]
    weights: Floats
    betas: Floats

    @property
    def beta(self) -> float:
        return float((self.weights * self.betas).sum())


@dataclass(frozen=True)
class Exposures:
    """The same exposures, by the symbol that gives the beta: a holding, an underlying or a rate."""

    columns: Ints
    weights: Floats
    betas: Floats

    def beta_at(self, betas: Floats, min_coverage: float) -> Floats:
        """The portfolio's beta at each row of other betas, as `_betas_at` defines it."""
        whole = Segments([len(self.columns)])
        return _betas_at(betas, self.weights[None], self.betas, whole, min_coverage)[:, 0]


class Valuations:
    """Its public arrays have the axes (step, portfolio), and are NaN where a figure is undefined.

    A symbol whose beta is undefined counts at its entry in its portfolio's `last_betas`.
    """

    def __init__(
        self,
        table: LineTable,
        books: Sequence[Mapping[str, Holdings]],
        last_betas: LastBetas,
        market: Market,
    ) -> None:
        self.table, self.market = table, market
        self._estimator, by_portfolio = table.portfolios[0].spec.estimator, table.by_portfolio
        self._priced = priced = PricedLines(table, books, market)
        self._source_betas, undefined = self._betas_of_exposures(last_betas)
        self._betas = table.sum_by_line(table.exposure_signs * self._source_betas)
        self._gaps = _gaps(table, priced, market, table.sum_by_line(undefined))
        self._covered = ~np.any(list(self._gaps.values()), axis=0)

        self._unpriced = np.isnan(priced.values + priced.exposures + priced.at_stake)
        self._is_priced = ~(by_portfolio.any(self._unpriced) | table.has_problem)
        for place in priced.mismatches:
            self._is_priced[place] = False
        gross = np.maximum(np.abs(priced.exposures), priced.at_stake)
        # A holding that may have split is worth more than it seems, so count its value before.
        if (split := self._gaps[_SPLIT]).any():
            gross *= np.where(split, np.maximum(market.split_suspects.ratio[table.sources], 1), 1)
        total, covered = by_portfolio.sum(gross), by_portfolio.sum(gross * self._covered)
        coverage = np.divide(covered, total, out=np.ones_like(total), where=total > 0)
        nav = np.where(table.is_weighted, table.stated_navs, by_portfolio.sum(priced.values))
        self.coverage, self.nav = np.where(self._is_priced, [coverage, nav], np.nan)

        # Weights need prices and a positive NAV.
        self.has_weights = self._is_priced & ~(nav <= _ROUNDING * total)
        divisors = np.where(self.has_weights, np.where(table.is_weighted, 1.0, nav), np.nan)
        self._weights = priced.exposures / divisors.take(by_portfolio.owners, axis=1)
        self._exposure_weights = table.exposure_signs * self._weights[:, table.exposure_lines]
        is_known = self.has_weights & (coverage >= table.min_coverage - _ROUNDING)
        self.beta = np.where(is_known, by_portfolio.sum(self._weights * self._betas), np.nan)
        self._figures: dict[int, Floats] = {}  # Those of the holdings, at the last step asked for.
        self._has_notes = by_portfolio.any(~self._covered | priced.uses_realised)
        self._error = market.estimates.standard_errors(
            self._estimator,
            table.exposure_columns,
            self._exposure_weights,
            table.exposures_by_portfolio.slices,
        )

    @cached_property
    def up(self) -> Floats:
        return self._beta_by("up")

    @cached_property
    def down(self) -> Floats:
        return self._beta_by("down")

    @cached_property
    def may_be_frozen(self) -> Bools:
        """Whether more of a portfolio than its coverage allows has prices that keep repeating."""
        table, gross = self.table, np.abs(self._exposure_weights)
        doubtful = gross * pick(self.market.perhaps_frozen, table.exposure_columns)
        sums = table.exposures_by_portfolio.sum
        return np.asarray(sums(doubtful) > (1 - table.min_coverage) * sums(gross))

    def standard_error(self, step: int, index: int) -> float:
        return self._error(step, index)

    def problem(self, step: int, index: int) -> str:
        """Why a portfolio's beta is unknown."""
        lines = self.table.portfolios[index]
        unpriced = self._unpriced[step, self.table.by_portfolio.slices[index]]
        if not self._is_priced[step, index]:
            missing = f"no price for {lines.named(unpriced)}" if unpriced.any() else None
            return lines.problem or missing or self._priced.mismatches[step, index]
        nav, coverage = self.nav[step, index], self.coverage[step, index]
        if not self.has_weights[step, index]:
            return f"the net asset value is {nav:,.2f}; state the cash that backs the positions"
        gaps = "; ".join(self._describe(self._gaps, step, index))
        return f"coverage is {coverage:.0%}, under {lines.spec.min_coverage:.0%}: {gaps}"

    def notes(self, step: int, index: int) -> list[str]:
        """What is outside coverage, or rests on an assumption."""
        if not self._has_notes[step, index]:
            return []
        assumed = {"realised volatility gives the delta of": self._priced.uses_realised}
        return self._describe(self._gaps | assumed, step, index)

    def rows(self, step: int, index: int) -> HoldingRows:
        labels, span = self.table.portfolios[index].labels, self.table.by_portfolio.slices[index]
        if step not in self._figures:
            self._figures = {step: self._holding_figures(step)}
        return HoldingRows(labels, self._covered[step, span], self._figures[step][:, span])

    def weighting(self, step: int, index: int) -> Weighting | None:
        """Add up the lines of each symbol, and leave out the cash that does not move."""
        if not self.has_weights[step, index]:
            return None
        lines, span = self.table.portfolios[index], self.table.by_portfolio.slices[index]
        weights, betas = self._weights[step, span], self._betas[step, span]
        # One symbol's lines can have different currencies, and so betas.
        if (count := len(lines.symbols)) < len(weights):
            parts, mean = np.bincount(lines.rows, weights * betas, count), np.zeros(count)
            weights, mean[lines.rows] = np.bincount(lines.rows, weights, count).astype(float), betas
            betas = np.divide(parts, weights, out=mean, where=weights != 0)
        return Weighting(lines.moving_symbols, weights[lines.moving_rows], betas[lines.moving_rows])

    def exposures(self, step: int, index: int) -> Exposures | None:
        if not self.has_weights[step, index]:
            return None
        span = self.table.exposures_by_portfolio.slices[index]
        weights, betas = self._exposure_weights[step, span], self._source_betas[step, span]
        return Exposures(self.table.exposure_columns[span], weights, betas)

    def betas_used(self, index: int) -> tuple[list[str], Floats] | None:
        """A portfolio's symbols and the betas at which they last counted, if it had weights."""
        if (step := self._last_steps_with_weights[index]) < 0:
            return None
        names = self.table.exposure_names(index, self.market)
        betas = self._source_betas[step, self.table.exposures_by_portfolio.slices[index]].copy()
        return names, betas

    @cached_property
    def _last_steps_with_weights(self) -> list[int]:
        steps = np.arange(len(self.has_weights))[:, None]
        return list(np.where(self.has_weights, steps, -1).max(axis=0).tolist())

    def _holding_figures(self, step: int) -> Floats:
        table, priced = self.table, self._priced
        scales = np.where(table.is_weighted, table.stated_navs, 1.0)[table.by_portfolio.owners]
        figures = {
            "quantity": table.quantities,
            "multiplier": table.multipliers,
            "price": priced.prices[step],
            "rate": priced.rates[step],
            "delta": priced.deltas[step],
            "volatility": priced.volatilities[step],
            "value": priced.values[step] * scales,
            "exposure": priced.exposures[step] * scales,
            "weight": self._weights[step],
            "beta": self._betas[step],
        }
        return np.array([figures[name] for name in HOLDING_FIGURES])

    def _betas_of_exposures(self, last_betas: LastBetas) -> tuple[Floats, Bools]:
        """The beta of each exposure, and which of them only stand in for an undefined one."""
        table, universe = self.table, self.market.universe
        betas = pick(self.market.estimates.betas(self._estimator), table.exposure_columns)
        undefined = np.isnan(betas)
        if len(places := np.flatnonzero(undefined.any(axis=0))):
            owners = table.exposures_by_portfolio.owners[places].tolist()
            columns = table.exposure_columns[places]
            betas[:, places] = [
                last_betas(owner).get(universe.names[column], 1.0 if isnan(prior) else prior)
                for owner, column, prior in zip(
                    owners, columns.tolist(), universe.priors[columns].tolist(), strict=True
                )
            ]
        return betas, undefined

    def _beta_by(self, estimator: str) -> Floats:
        table = self.table
        return _betas_at(
            pick(self.market.estimates.betas(estimator), table.exposure_columns),
            self._exposure_weights,
            self._source_betas,
            table.exposures_by_portfolio,
            table.min_coverage,
        )

    def _describe(self, causes: Mapping[str, Bools], step: int, index: int) -> list[str]:
        lines, span = self.table.portfolios[index], self.table.by_portfolio.slices[index]
        own = {cause: where[step, span] for cause, where in causes.items()}
        return [f"{cause} {lines.named(where)}" for cause, where in own.items() if where.any()]


def _betas_at(
    betas: Floats, weights: Floats, others: Floats, segments: Segments, min_coverage: Floats | float
) -> Floats:
    """The portfolios' betas, with `others` for the undefined ones. NaN if those weigh too much."""
    undefined, gross = np.isnan(betas), np.abs(weights)
    allowed = (1 - min_coverage + _ROUNDING) * segments.sum(gross)
    sums = segments.sum(weights * np.where(undefined, others, betas))
    return np.where(segments.sum(gross * undefined) > allowed, np.nan, sums)


def _gaps(
    table: LineTable, priced: PricedLines, market: Market, no_beta: Bools
) -> dict[str, Bools]:
    """The lines that are outside coverage, by the cause."""
    follows_source = table.is_derivative & (table.is_option | ~priced.on_feed[0])
    columns = np.where(follows_source, table.sources, table.columns)
    stale = ~priced.is_fresh
    absent = stale & pick(~market.marks.known & np.isnan(market.universe.fixed_prices), columns)
    frozen = stale & pick(market.frozen, columns)
    jumped = stale & ~frozen & pick(market.held_back, columns)
    has_quantity = ~(table.is_cash | table.is_weight)
    no_delta = priced.is_expired | priced.lacks_delta
    gaps = {
        "no price for": absent,
        "no beta yet for": no_beta & ~absent,
        "no recent price for": stale & ~(absent | jumped | frozen),
        "a frozen price for": frozen,
        _SPLIT: market.suspected_of_splits(table.sources, priced.dates) & has_quantity,
        "a move beyond max_jump awaits the next bar for": jumped,
        "no recent rate for": (table.rates.powers != 0) & ~pick(market.fresh, table.rates.columns),
    }
    return {cause: where & ~no_delta for cause, where in gaps.items()} | {
        "an expired option:": priced.is_expired,
        "no delta, for want of its terms or its underlying's prices, for": priced.lacks_delta,
    }
