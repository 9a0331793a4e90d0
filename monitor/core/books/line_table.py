"""The lines of several portfolios, end to end in one set of arrays, to be valued together."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.units import Floats, Ints
from monitor.core.books.fill_prices import FillPrices
from monitor.core.books.lines import Lines, Rates
from monitor.core.books.segments import Item, Segments
from monitor.core.books.statement_check import UnsettledBooks
from monitor.core.limits.measures import limits_risk
from monitor.core.model.market import Market


class LineTable:
    """Its arrays have a place for each line. Those named `exposure_...` have one for each exposure.

    A line is exposed to the symbol that gives its beta, and to its currency's rate if that is on
    the feed. Cash and its like are exposed only to their rate.
    """

    def __init__(self, portfolios: Sequence[Lines]) -> None:
        self.portfolios = list(portfolios)
        self.estimator = portfolios[0].spec.estimator  # They all have the same.
        self.by_portfolio = Segments([len(each.all) for each in portfolios])
        self.columns = self._joined(lambda each: each.columns)
        self.beta_columns = self._joined(lambda each: each.beta_columns)
        self.amounts = self._joined(lambda each: each.amounts)
        self.multipliers = self._joined(lambda each: each.multipliers)
        self.quantities = self._joined(lambda each: np.where(each.is_weight, np.nan, each.amounts))
        self.stated_values = self._joined(lambda each: each.stated_values)
        self.values_at_last_fill = self._joined(lambda each: each.values_at_last_fill)
        self.is_cash = self._joined(lambda each: each.is_cash)
        self.is_like_cash = self._joined(lambda each: each.is_like_cash)
        self.is_inverse = self._joined(lambda each: each.is_inverse)
        self.is_weight = self._joined(lambda each: each.is_weight)
        self.is_option = self._joined(lambda each: each.is_option)
        self.is_derivative = self._joined(lambda each: each.is_derivative)
        self.rates = Rates.joined([each.rates for each in portfolios])
        self.stated_rates = Rates.joined([each.stated_rates for each in portfolios])

        self.is_weighted = np.array([each.is_weighted for each in portfolios])
        self.has_problem = np.array([each.problem is not None for each in portfolios])
        self.stated_navs = np.array([each.spec.nav for each in portfolios], float)
        self.min_coverage = np.array([each.spec.min_coverage for each in portfolios])

        traded = [(index, each) for index, lines in enumerate(portfolios) for each in lines.traded]
        self.fill_prices = FillPrices(traded)
        # The indexes of the portfolios whose statements can be checked against the feed.
        self.checked = [index for index, each in enumerate(portfolios) if each.checked_parts]
        self.unsettled = UnsettledBooks(self.checked)
        self.has_notes = np.array([bool(each.notes) for each in portfolios])
        self.split_doubt_since = np.array([each.split_doubt_since for each in portfolios], np.int64)
        self.latest_dates = self._joined(lambda each: each.latest_dates)
        self._dates = self._joined(lambda each: each.dates)
        self._is_dated_by_prices = self._joined(lambda each: each.is_dated_by_prices)
        # A book that has no time of its own follows adjusted prices, dividends and all.
        self.reinvests = self._is_dated_by_prices & ~self.is_derivative

        with_beta = np.flatnonzero(~(self.is_cash | self.is_like_cash))
        with_rate = np.flatnonzero(self.rates.have_beta & ~self.is_derivative)
        lines = np.append(with_beta, with_rate)
        columns = np.append(self.beta_columns[with_beta], self.rates.columns[with_rate])
        signs = np.append(np.ones(len(with_beta)), self.rates.powers[with_rate])
        order = np.argsort(lines, kind="stable")
        self.exposure_lines = lines[order]
        self.exposure_columns = columns[order]
        self.exposure_signs = signs[order]
        owners = self.by_portfolio.owners[self.exposure_lines]
        self.exposures_by_portfolio = Segments(np.bincount(owners, minlength=len(portfolios)))
        _, self._first_exposures = np.unique(self.exposure_lines, return_index=True)

    @cached_property
    def exposure_symbols(self) -> list[list[str]]:
        """For each portfolio, the symbol of each of its exposures."""
        spans = self.exposures_by_portfolio.slices
        return [
            [lines.universe.names[column] for column in self.exposure_columns[span].tolist()]
            for lines, span in zip(self.portfolios, spans, strict=True)
        ]

    @cached_property
    def with_risk_limits(self) -> list[int]:
        """The indexes of the portfolios that limit a figure of their past returns."""
        return [index for index, each in enumerate(self.portfolios) if limits_risk(each.spec)]

    @cached_property
    def hedge_columns(self) -> Ints:
        """The symbols that give a price, a beta or a rate to what the portfolios could trade."""
        columns: set[int] = set()
        for each in self.portfolios:
            for line in each.tradable:
                columns.update((line.column, line.beta_column))
                if line.rate.symbol:
                    columns.add(each.universe.columns[line.rate.symbol])
        return np.array(sorted(columns), np.int64)

    def place_of(self, line: int) -> tuple[int, int]:
        """The portfolio that a line belongs to, and its index among that portfolio's lines."""
        owner = int(self.by_portfolio.owners[line])
        return owner, line - self.by_portfolio.slices[owner].start

    def cash_with_same_rate(self, line: int) -> int:
        """The line of cash, in the same portfolio, that moves with this line's rate."""
        owner, row = self.place_of(line)
        lines = self.portfolios[owner]
        matches = lines.is_cash & (lines.rates.columns == lines.rates.columns[row])
        return int(self.by_portfolio.slices[owner].start + np.argmax(matches))

    def sum_by_line(self, values: NDArray[Item]) -> NDArray[Item]:
        """Add up values of the exposures, of which a line has at most two."""
        result = np.zeros((len(values), len(self.columns)), values.dtype)
        if len(self._first_exposures) < len(self.exposure_lines):
            values = np.add.reduceat(values, self._first_exposures, axis=1, dtype=values.dtype)
        result[:, self.exposure_lines[self._first_exposures]] = values
        return result

    def sum_by_symbol(self, values: Floats) -> Floats:
        """Add up each portfolio's lines of one symbol into the first of them. The others get 0."""
        later, first = self._repeated_lines
        if not len(later):
            return values
        result = values.copy()
        np.add.at(result.T, first, values.T[later])
        result[:, later] = 0
        return result

    def dates(self, market: Market) -> Ints:
        """The time at which each line's quantity was true."""
        if not market.actions.has_adjusted_splits:
            return self._dates
        # A book that only its first prices date is in the shares that those prices are for.
        share_dates = market.actions.share_dates(self.beta_columns, self._dates)
        return np.where(self._is_dated_by_prices, share_dates, self._dates)

    @cached_property
    def _repeated_lines(self) -> tuple[Ints, Ints]:
        """The lines whose symbol their portfolio has in an earlier line, and those lines."""
        rows = self._joined(lambda each: each.rows)
        keys = rows + self.by_portfolio.starts[self.by_portfolio.owners]
        _, first_of_key, key_of_line = np.unique(keys, return_index=True, return_inverse=True)
        first = first_of_key[key_of_line]
        later = np.flatnonzero(first != np.arange(len(keys)))
        return later, first[later]

    def _joined(self, array: Callable[[Lines], NDArray[Item]]) -> NDArray[Item]:
        return np.concatenate([array(each) for each in self.portfolios])
