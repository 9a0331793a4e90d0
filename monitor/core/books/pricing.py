"""What each line is worth, and how much it moves with the symbol that gives its beta.

kind      value                         exposure
stock     units x price                 the same
future    units x its gain              units x price
option    units x its (model) price     units x delta x the underlying's price

A line's units are its quantity times its multiplier. derivatives.py prices the last two kinds.
"""

from collections.abc import Mapping, Sequence
from math import nan

import numpy as np

from monitor.core.base.columns import pick
from monitor.core.books.derivatives import Derivative
from monitor.core.books.holdings import Holdings
from monitor.core.books.line_table import LineTable
from monitor.core.books.reconciliation import Reconciliation
from monitor.core.model.market import Market


class PricedLines:
    """Its arrays have the axes (step, line).

    Amounts are in the portfolio's currency, and are NaN for a line that has no price at all.
    """

    def __init__(
        self, table: LineTable, books: Sequence[Mapping[str, Holdings]], market: Market
    ) -> None:
        self._table, self._books, self._market = table, books, market
        self.dates = table.dates(books, market)
        self.prices = np.atleast_2d(market.prices(table.columns, self.dates))
        shape, has_fixed_beta = self.prices.shape, market.has_fixed_beta[table.sources]
        self.rates = table.rates.latest(market)
        self.on_feed = pick(market.marks.known, table.columns)
        self.is_fresh = pick(market.fresh, table.columns) | has_fixed_beta | table.is_cash
        self.values = table.amounts * table.multipliers * self.prices * self.rates
        stated_rates = table.stated_rates.latest(market)
        self._stated_values = table.stated_values * stated_rates
        self.mismatches = self._reconcile()

        lacking = np.isnan(self.values)
        np.copyto(self.values, self._stated_values, where=lacking)
        np.copyto(self.values, table.amounts * self.rates, where=table.is_cash)
        np.copyto(self.prices, nan, where=table.is_cash)
        priced_weights = table.is_weight & (~np.isnan(self.prices) | has_fixed_beta)
        np.copyto(self.values, table.amounts * stated_rates, where=priced_weights)
        # Cash moves only with its rate.
        self.exposures = np.where(table.is_cash & (table.rates.powers == 0), 0.0, self.values)

        self.deltas, self.volatilities = np.full((2, *shape), nan)
        self.at_stake = np.zeros(shape)
        self.is_expired, self.lacks_delta, self.uses_realised = np.zeros((3, *shape), bool)
        if derivatives := np.flatnonzero(table.is_derivative).tolist():
            for step in range(len(self.prices)):
                moment = market.at(step)
                for index in derivatives:
                    self._price_derivative(step, index, moment)

    def _reconcile(self) -> dict[tuple[int, int], str]:
        """For a step and a portfolio, the first holding whose two values disagree, if one does."""
        table, mismatches = self._table, dict[tuple[int, int], str]()
        if not table.states_value.any():
            return mismatches
        comparable = table.states_value & self.on_feed & ~np.isnan(self.values)
        comparable &= np.abs(self._stated_values) > 0
        for owner in np.flatnonzero(table.by_portfolio.any(comparable).any(axis=0)).tolist():
            lines, span = table.portfolios[owner], table.by_portfolio.slices[owner]
            check = Reconciliation(lines, self._books[owner])
            for step in range(len(comparable)):
                if check.is_complete:
                    break
                own = step, span
                figures = self.values[own], self._stated_values[own], self.rates[own]
                if mismatch := check.compare(comparable[own], *figures):
                    mismatches[step, owner] = mismatch
        return mismatches

    def _price_derivative(self, step: int, index: int, market: Market) -> None:
        table, place = self._table, (step, index)
        owner, row = table.place_of(index)
        lines = table.portfolios[owner]
        line = lines.all[row]
        priced = Derivative(
            line,
            lines,
            self._books[owner][line.part],
            market,
            date=int(self.dates[index]),
            rate=self.rates[place],
            stated_value=self._stated_values[place],
            price=self.prices[place],
            value=self.values[place],
            is_fresh=bool(self.is_fresh[place]),
        )
        self.prices[place], self.values[place] = priced.price, priced.value
        self.exposures[place], self.at_stake[place] = priced.exposure, priced.at_stake
        self.deltas[place], self.volatilities[place] = priced.delta, priced.volatility
        self.is_fresh[place], self.is_expired[place] = priced.is_fresh, priced.is_expired
        self.lacks_delta[place], self.uses_realised[place] = (
            priced.lacks_delta,
            priced.uses_realised,
        )
        if line.rate.power:  # Its value moves with its rate, as cash in that currency does.
            same_rate = lines.is_cash & (lines.rates.columns == lines.rates.columns[row])
            self.exposures[step, index - row + np.argmax(same_rate)] += priced.value
