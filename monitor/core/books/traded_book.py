"""A valued book's measures after some trades at the last prices, which leave its NAV as it is.

They equal those of a what-if. But they need no model, so a report can work them out much later.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from monitor.core.base.units import Floats
from monitor.core.books.line import Line
from monitor.core.books.valuation import Valuation
from monitor.core.books.weights import Exposures
from monitor.core.limits.measures import measure_named
from monitor.core.risk.assessment import Assessment
from monitor.core.risk.figures import RiskFigure


class LineTrade(NamedTuple):
    line: Line
    weight: float
    beta: float  # Its symbol's. The cash that pays for it moves with the same rate.


class TradedBook:
    """It is a `ValuedBooks` of one portfolio at one step. That portfolio must have a beta."""

    def __init__(self, valuation: Valuation, trades: Sequence[LineTrade]) -> None:
        self._valuation = valuation
        self._trades = trades

    def measured(self, measure: str) -> float | None:
        value: float = measure_named(measure).of(self).item()
        return None if isnan(value) else value

    @property
    def raw_beta(self) -> Floats:
        return _figure((self._exposures.weights * self._exposures.betas).sum())

    @property
    def raw_dollar_beta(self) -> Floats:
        return self.raw_beta * (self._valuation.nav or nan)

    @property
    def down(self) -> Floats:
        betas = self._valuation.down_betas()[None, self._exposures.columns]
        return self._exposures.beta_at(betas, self._valuation.lines.spec.min_coverage)

    @property
    def raw_gross(self) -> Floats:
        return _figure(np.abs(self._symbols.weights).sum())

    @property
    def raw_net(self) -> Floats:
        return _figure(self._symbols.weights.sum())

    @property
    def raw_largest_share(self) -> Floats:
        parts = np.abs(self._symbols.contributions)
        return _figure(parts.max() / parts.sum() if parts.any() else 0.0)

    def raw_risk(self, figure: Callable[[Assessment], RiskFigure]) -> Floats:
        value = figure(self._assessment).value
        return _figure(nan if value is None else value)

    @cached_property
    def _assessment(self) -> Assessment:
        return self._valuation.assessment().with_exposures(self._exposures)

    @cached_property
    def _exposures(self) -> Exposures:
        before = self._valuation.exposures()
        assert before
        columns = before.columns.tolist()
        weights = before.weights.tolist()
        betas = before.betas.tolist()
        own_places = self._valuation.own_exposures()
        for trade in self._trades:
            index = self._index_of(trade.line)
            if index in own_places:
                weights[own_places[index]] += trade.weight
            elif not trade.line.is_like_cash:
                columns.append(trade.line.beta_column)
                weights.append(trade.weight)
                betas.append(trade.beta)
        return Exposures(np.array(columns, np.int64), np.array(weights), np.array(betas))

    @cached_property
    def _symbols(self) -> "_Symbols":
        """After the book's own symbols, there is a place for each trade and for its cash."""
        lines = self._valuation.lines
        figures = self._valuation.rows().figures
        count = len(lines.symbols) + 2 * len(self._trades)
        is_exposure = ~(lines.is_cash | lines.is_like_cash)
        symbols = _Symbols(
            np.bincount(lines.rows, figures["weight"] * is_exposure, count).astype(float),
            np.bincount(lines.rows, figures["weight"] * figures["beta"], count).astype(float),
        )
        new_rows = iter(range(len(lines.symbols), count))
        cash_rows = {
            line.rate.symbol: row
            for line, row in zip(lines.all, lines.rows.tolist(), strict=True)
            if line.kind == "cash"
        }
        for trade in self._trades:
            index = self._index_of(trade.line)
            row = next(new_rows) if index is None else lines.rows[index]
            symbols.contributions[row] += trade.weight * trade.beta
            if not trade.line.is_like_cash:
                symbols.weights[row] += trade.weight
            if trade.line.kind != "future":
                of_rate = trade.weight * self._valuation.beta_of_rate(trade.line)
                symbols.contributions[row] += of_rate
                cash_row = cash_rows.setdefault(trade.line.rate.symbol, next(new_rows))
                symbols.contributions[cash_row] -= of_rate
        return symbols

    def _index_of(self, traded: Line) -> int | None:
        """The book's first line of the same security."""
        for index, line in enumerate(self._valuation.lines.all):
            if line.column == traded.column and line.kind != "cash":
                return index
        return None


class _Symbols(NamedTuple):
    weights: Floats  # Cash and its like have none.
    contributions: Floats


def _figure(value: float) -> Floats:
    return np.array([value], float)
