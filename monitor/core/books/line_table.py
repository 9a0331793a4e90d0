"""The lines of several portfolios, end to end in one set of arrays, to be valued together."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.books.holdings import Holdings
from monitor.core.books.lines import Lines, Rates
from monitor.core.model.market import Market

Item = TypeVar("Item", bound=np.generic)


class Segments:
    """A last axis that is cut into one run for each portfolio."""

    def __init__(self, lengths: Sequence[int] | Ints) -> None:
        bounds = np.concatenate([[0], np.cumsum(lengths)])
        self.starts = bounds[:-1]
        self.slices = [slice(start, stop) for start, stop in pairwise(bounds.tolist())]
        self.owners = np.repeat(np.arange(len(lengths)), lengths)  # The run of each place.
        self._filled = np.flatnonzero(lengths)

    def sum(self, values: Floats) -> Floats:
        """Each run's sum. Its rounding does not depend on the other runs."""
        return self._reduce(np.add, values)

    def any(self, values: Bools) -> Bools:
        return self._reduce(np.logical_or, values)

    def _reduce(self, operation: np.ufunc, values: NDArray[Item]) -> NDArray[Item]:
        result = np.zeros((len(values), len(self.slices)), values.dtype)
        result[:, self._filled] = operation.reduceat(values, self.starts[self._filled], axis=1)
        return result


class LineTable:
    """Its arrays have a place for each line. Those named `exposure_...` have one for each exposure.

    A line is exposed to the symbol that gives its beta, and to its currency's rate if that is on
    the feed. Cash is exposed only to its rate.
    """

    def __init__(self, portfolios: Sequence[Lines]) -> None:
        self.portfolios = list(portfolios)
        self.by_portfolio = Segments([len(each.all) for each in portfolios])
        self.columns = self._joined(lambda each: each.columns)
        self.sources = self._joined(lambda each: each.sources)
        self.amounts = self._joined(lambda each: each.amounts)
        self.multipliers = self._joined(lambda each: each.multipliers)
        self.quantities = self._joined(lambda each: np.where(each.is_weight, np.nan, each.amounts))
        self.stated_values = self._joined(lambda each: each.stated_values)
        self.states_value = self._joined(lambda each: each.states_value)
        self.is_cash = self._joined(lambda each: each.is_cash)
        self.is_weight = self._joined(lambda each: each.is_weight)
        self.is_option = self._joined(lambda each: each.is_option)
        self.is_derivative = self._joined(lambda each: each.is_derivative)
        self.rates = Rates.joined([each.rates for each in portfolios])
        self.stated_rates = Rates.joined([each.stated_rates for each in portfolios])

        self.is_weighted = np.array([each.weighted for each in portfolios])
        self.has_problem = np.array([each.problem is not None for each in portfolios])
        self.stated_navs = np.array([each.spec.nav for each in portfolios], float)
        self.min_coverage = np.array([each.spec.min_coverage for each in portfolios])

        self._own_dates = self._joined(lambda each: each.own_dates)
        book_starts = Segments([len(each.parts) for each in portfolios]).starts
        self._books = self._joined(lambda each: each.part_indexes)
        self._books += book_starts[self.by_portfolio.owners]

        moving = np.flatnonzero(~self.is_cash)
        with_rate = np.flatnonzero((self.rates.powers != 0) & ~self.is_derivative)
        lines = np.concatenate([moving, with_rate])
        order = np.argsort(lines, kind="stable")
        self.exposure_lines = lines[order]
        self.exposure_columns = np.append(self.sources[moving], self.rates.columns[with_rate])[
            order
        ]
        self.exposure_signs = np.append(np.ones(len(moving)), self.rates.powers[with_rate])[order]
        owners = self.by_portfolio.owners[self.exposure_lines]
        self.exposures_by_portfolio = Segments(np.bincount(owners, minlength=len(portfolios)))
        self._exposure_names: dict[int, list[str]] = {}
        self._first_exposures = np.unique(self.exposure_lines, return_index=True)[1]

    def place_of(self, line: int) -> tuple[int, int]:
        """The portfolio that a line belongs to, and its index among that portfolio's lines."""
        owner = int(self.by_portfolio.owners[line])
        return owner, line - self.by_portfolio.slices[owner].start

    def exposure_names(self, portfolio: int, market: Market) -> list[str]:
        if portfolio not in self._exposure_names:
            columns = self.exposure_columns[self.exposures_by_portfolio.slices[portfolio]]
            self._exposure_names[portfolio] = [market.universe.names[c] for c in columns.tolist()]
        return self._exposure_names[portfolio]

    def sum_by_line(self, values: NDArray[Item]) -> NDArray[Item]:
        """Add up values of the exposures, of which a line has at most two."""
        result = np.zeros((len(values), len(self.columns)), values.dtype)
        if len(self._first_exposures) < len(self.exposure_lines):
            values = np.add.reduceat(values, self._first_exposures, axis=1, dtype=values.dtype)
        result[:, self.exposure_lines[self._first_exposures]] = values
        return result

    def dates(self, books: Sequence[Mapping[str, Holdings]], market: Market) -> Ints:
        """The time at which each line's quantity was true."""
        parts = [
            own[part]
            for lines, own in zip(self.portfolios, books, strict=True)
            for part in lines.parts
        ]
        dates = np.array([each.as_of(market.time) for each in parts], np.int64)[self._books]
        if market.actions.has_adjusted_splits:
            # A book that only its first prices date is in the shares that those prices are for.
            by_prices = np.array([each.is_dated_by_prices(market.time) for each in parts], bool)
            share_dates = market.actions.share_dates(self.sources, dates)
            dates = np.where(by_prices[self._books], share_dates, dates)
        return np.where(self._own_dates == NEVER, dates, self._own_dates)

    def _joined(self, array: Callable[[Lines], NDArray[Item]]) -> NDArray[Item]:
        return np.concatenate([array(each) for each in self.portfolios])
