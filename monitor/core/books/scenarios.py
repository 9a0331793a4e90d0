"""What a book would gain or lose if its symbols moved, as in a fall or in a past episode."""

from collections.abc import Mapping
from math import isnan

import numpy as np

from monitor.core.base.contracts import expiry_of
from monitor.core.base.currencies import major
from monitor.core.base.units import DAY, Bools, Floats, Ints
from monitor.core.books.derivatives import is_at_last_close, option_at
from monitor.core.books.line_table import LineTable
from monitor.core.books.valuation import Valuation
from monitor.core.model.market import Market

FALLS = (-0.05, -0.1, -0.2)

_LEAST_GROWTH = 1e-9  # No price falls below 0.

Moves = Mapping[int, float]  # The return of each symbol, by its column.


class Revaluation:
    """A book with a known beta, whose holdings stay as they are while its symbols move.

    No time passes, so an option keeps its present volatility and its time to expiry.
    """

    def __init__(self, valuation: Valuation, market: Market) -> None:
        exposures = valuation.exposures()
        assert exposures
        lines = valuation.lines
        self._lines = lines
        self._market = market
        self._nav = valuation.nav or 1.0
        self._rows = valuation.rows().figures
        self._betas = dict(zip(exposures.columns.tolist(), exposures.betas.tolist(), strict=True))
        self._has_symbol = ~(lines.is_cash | lines.is_like_cash)
        is_inverted = lines.rates.have_beta & (lines.rates.powers < 0)
        self._inverted_rates = set(lines.rates.columns[is_inverted].tolist())
        self._options = {}
        # An option that has had its last close moves exactly as what it delivers.
        self._is_running = lines.is_option.copy()
        for index in np.flatnonzero(lines.is_option).tolist():
            line = lines.all[index]
            self._is_running[index] = not is_at_last_close(line, market)
            option = option_at(line, market, market.time)
            if option and line.terms.delta is None and not isnan(self._rows["volatility"][index]):
                self._options[index] = option

    @property
    def columns(self) -> list[int]:
        """The symbols that move the book: its stocks, underlyings and exchange rates."""
        return list(self._betas)

    def move_at_beta(self, column: int, benchmark_move: float) -> float:
        """A symbol's move if it follows the benchmark. For a rate, it is the currency that does."""
        move = self._betas[column] * benchmark_move
        if column in self._inverted_rates:
            return 1 / max(1 - move, _LEAST_GROWTH) - 1
        return max(move, _LEAST_GROWTH - 1)

    def moves_at_beta(self, benchmark_move: float) -> Moves:
        return {column: self.move_at_beta(column, benchmark_move) for column in self.columns}

    def book_return(self, moves: Moves) -> float:
        """The change in NAV, as a share of it. Each of `columns` needs a move."""
        lines = self._lines
        growth = _growth(moves, lines.beta_columns, self._has_symbol)
        gains = self._rows["weight"] * (growth - 1)
        for index, spot in self._spots().items():
            gains[index] = self._gain_of_option(index, spot, float(growth[index]))

        rate_growth = _growth(moves, lines.rates.columns, lines.rates.have_beta)
        values = self._rows["weight"] if lines.is_weighted else self._rows["value"] / self._nav
        currency_gains = (values + gains) * (rate_growth**lines.rates.powers - 1)
        return float((gains + currency_gains).sum())

    def holdings_on(self, column: int) -> tuple[str, ...]:
        """The holdings that move with a symbol. An exchange rate goes by its own name."""
        holdings = self._lines.symbols_at(self._has_symbol & (self._lines.beta_columns == column))
        return holdings or (self._market.universe.names[column],)

    @property
    def has_repriced_options(self) -> bool:
        return bool(self._options)

    @property
    def options_at_delta(self) -> tuple[str, ...]:
        """The options that cannot be repriced, because their delta is stated or unknown."""
        is_at_delta = self._is_running & (self._rows["delta"] != 0)
        is_at_delta[list(self._options)] = False
        return self._lines.symbols_at(is_at_delta)

    def options_expiring_within(self, days: int) -> tuple[str, ...]:
        """The options that still count as such, but would not last for so many days."""
        is_expiring = self._is_running & (self._rows["delta"] != 0)
        is_expiring[list(self._options)] = True
        last_day = self._market.time // DAY + days
        for index in np.flatnonzero(is_expiring).tolist():
            line = self._lines.all[index]
            expiry = expiry_of(line.symbol, line.terms)
            is_expiring[index] = expiry is not None and expiry.time // DAY < last_day
        return self._lines.symbols_at(is_expiring)

    @property
    def fixed_currencies(self) -> list[str]:
        """The foreign currencies whose rate is only stated, and so never moves."""
        lines = self._lines
        unquoted = (line for line in lines.all if not (line.rate.symbol or line.rate.is_at_par))
        currencies = {major(line.currency) for line in unquoted if line.currency}
        return sorted(currencies - {major(lines.currency)}) if lines.currency else []

    def _spots(self) -> dict[int, float]:
        """For each option that is repriced, the present price of its underlying."""
        if not self._options:
            return {}
        lines = self._lines
        prices = self._market.prices(lines.beta_columns, LineTable([lines]).dates(self._market))
        return {index: lines.all[index].underlying_scale * prices[index] for index in self._options}

    def _gain_of_option(self, index: int, spot: float, growth: float) -> float:
        line = self._lines.all[index]
        volatility = float(self._rows["volatility"][index])
        before, _ = self._options[index].price_and_delta(spot, volatility)
        after, _ = self._options[index].price_and_delta(spot * growth, volatility)
        units = line.amount * line.multiplier * float(self._rows["rate"][index])
        return units * (after - before) / self._nav


def _growth(moves: Moves, columns: Ints, where: Bools) -> Floats:
    """One plus the move of each line's symbol. It is 1 outside `where`."""
    growth = np.ones(len(columns))
    growth[where] += [moves[column] for column in columns[where].tolist()]
    return growth
