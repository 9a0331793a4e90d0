"""What code outside the core may read of the engine."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from zlib import crc32

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import NEVER, Floats, Ints
from monitor.core.books.reports import Alert, HoldingRows, Report
from monitor.core.estimators.table import Betas
from monitor.core.estimators.window import Rings, Window
from monitor.core.model.model import Model
from monitor.core.model.problems import PriceProblems, missing_benchmark
from monitor.core.model.undeclared_jumps import UndeclaredJump
from monitor.core.performance.days import RecentPerformance
from monitor.core.tape.clocks import Clocks


@dataclass(frozen=True)
class View:
    """The latest betas, portfolio reports and alerts, as the API and the metrics show them.

    It shares nothing with live state, so it stays true of the moment at which it was made.
    """

    betas: tuple[Betas, ...] = ()
    portfolios: tuple[Report, ...] = ()
    alerts: tuple[Alert, ...] = ()
    price_problems: tuple[PriceProblems, ...] = ()
    undeclared_jumps: tuple[UndeclaredJump, ...] = ()  # Those of holdings and benchmarks.
    holdings: Mapping[str, HoldingRows] = field(default_factory=dict)  # By portfolio.
    performance: tuple[RecentPerformance, ...] = ()  # One for each model that has any days.

    def holding_records(self, portfolio: str) -> list[dict[str, Any]] | None:
        """A portfolio's holdings, or None if there is no such portfolio."""
        report = next((each for each in self.portfolios if each.name == portfolio), None)
        if report is None:
            return None
        rows = self.holdings.get(portfolio)
        return rows.records(report) if rows else []

    def beta_records(self) -> list[dict[str, Any]]:
        return [record for betas in self.betas for record in betas.records()]


class WindowView:
    """A model's rolling window. It gives out only copies. Use it before the engine changes."""

    def __init__(self, window: Window) -> None:
        self._window = window

    @property
    def counts(self) -> Ints:
        """How many observations each symbol has ever had."""
        return self._window.count.copy()

    @property
    def observations(self) -> Ints:
        """How many each symbol has in the window."""
        return np.minimum(self._window.count, self._window.size)

    def read(self, columns: Ints) -> Iterator[Rings]:
        """These symbols' rings, a few at a time."""
        return self._window.read(columns)

    def bar_number(self, column: int, slot: int) -> int:
        """The bar that one slot of a symbol's ring came from."""
        return int(self._window.bar_numbers[slot, column])


class ModelView:
    """One model as it stands whenever it is read. Nothing here can change it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._tape = model.tape

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def spec(self) -> ModelSpec:
        return self._model.spec

    @property
    def clocks(self) -> Clocks:
        """A copy of its clocks."""
        return replace(self._tape.clocks)

    @property
    def window(self) -> WindowView:
        return WindowView(self._model.window)

    @property
    def open_slice_ends(self) -> list[int]:
        return list(self._tape.open_bars.slices)

    @property
    def stored_bar_ends(self) -> list[int]:
        """Oldest first."""
        stored = self._tape.stored
        return [bar.end for bar in stored.bars] if stored else []

    @property
    def benchmark_bar_ends(self) -> list[int]:
        """Those of the stored bars that have the benchmark, and so can be in a window."""
        stored = self._tape.stored
        benchmark = self._tape.setup.benchmark
        return [bar.end for bar in stored.bars if bar.known[benchmark]] if stored else []

    @property
    def missed_actions(self) -> frozenset[str]:
        """The symbols with a changed action that is older than the stored bars."""
        stored = self._tape.stored
        return frozenset(stored.missed_actions if stored else ())

    @property
    def missed_prices(self) -> frozenset[str]:
        """The past prices that books need and that are older than the stored bars, by purpose."""
        stored = self._tape.stored
        oldest = stored.base_end if stored else NEVER
        kept = self._tape.kept.prices
        return frozenset(
            purpose for purpose, each in kept.items() if not each.is_exact and each.wanted <= oldest
        )

    @property
    def held_symbols(self) -> list[str]:
        """The symbols whose last price waits for the next bar to judge it."""
        return self._tape.setup.universe.names_of(self._tape.prices.guard.held.known)

    def results(self) -> Betas:
        """Every beta and statistic, with a value for each column."""
        return self._model.results()

    def returns(self, symbol: str) -> Floats | None:
        """The benchmark's and a symbol's returns in its window, or None for an unknown symbol."""
        column = self._tape.setup.universe.columns.get(symbol)
        if column is None:
            return None
        returns, _ = self._model.window.history(column)
        return returns

    def stored_returns(self, columns: Ints) -> Floats:
        """These symbols' returns on the stored bars. The axes are (symbol, bar)."""
        table = self._model.returns.table(columns)
        return table.of(columns, len(table.spans))

    def symbols_priced_since(self, end: int) -> set[str]:
        """The symbols with a price in any stored bar that ends at this time or later."""
        is_priced = np.zeros(self._tape.prices.width, dtype=bool)
        for bar in self._tape.stored.bars if self._tape.stored else ():
            if bar.end >= end:
                is_priced[: len(bar.known)] |= bar.known
        return set(self._tape.setup.universe.names_of(is_priced))

    def last_filled_end(self, limit: int) -> int:
        """The end of the last open slice or bar that holds ticks and ends by `limit`, or NEVER."""
        return self._tape.open_bars.last_end(limit)

    def checksum_of_open_slices(self, limit: int) -> int:
        """A number that changes whenever a tick goes into a slice that ends by `limit`."""
        checksum = 0
        for end, bar in self._tape.open_bars.slices.items():
            if end <= limit:
                checksum = crc32(bar.prices.time.data, checksum)
        return checksum

    def missing_benchmark(self) -> Remark:
        """Why the benchmark has no price yet."""
        return missing_benchmark(self._tape)
