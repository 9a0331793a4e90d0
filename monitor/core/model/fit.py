"""A model's estimators, and the results that they give for its symbols."""

from dataclasses import dataclass
from typing import Self
from zlib import crc32

import numpy as np

from monitor.core.base.columns import Columns, Selection, nullable
from monitor.core.base.observations import ObservationRows, Observations
from monitor.core.base.specs import Method
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.base.universe import Universe
from monitor.core.estimators.formulas import cost_of_equity, unlever
from monitor.core.estimators.suite import Estimators, Surprises
from monitor.core.estimators.table import Betas
from monitor.core.estimators.window import ALL, Window
from monitor.core.tape.setup import ModelSetup


@dataclass
class Fit(Columns):
    """It follows from the observations that a tape has given, and from nothing else."""

    estimators: Estimators
    as_of: Ints  # The end of the bar of each symbol's last observation.

    # Each method that changes the results raises this. It is not a field, so it is not stored.
    revision = 0

    @classmethod
    def blank(cls, window: int, width: int) -> Self:
        return cls(Estimators.blank(window, width), np.full(width, NEVER))

    @property
    def window(self) -> Window:
        return self.estimators.window

    @property
    def observations(self) -> Ints:
        """How many each symbol has in its window."""
        return np.minimum(self.window.count, self.window.size)

    def observe(self, observations: Observations, setup: ModelSetup, new_bar: bool) -> None:
        """`new_bar` is False for the observations of a bar that was held back."""
        self.revision += 1
        np.copyto(self.as_of, observations.bar_ends, where=observations.observed)
        self.estimators.add(
            observations.returns,
            observations.observed,
            setup.spec.method,
            setup.universe.priors,
            setup.spec.grid.bar_numbers(observations.bar_ends),
            new_bar,
        )

    def observe_many(
        self, rows: ObservationRows, setup: ModelSetup, followed: Ints
    ) -> tuple[Estimators | None, Surprises]:
        """`observe` for each row. Returns the trajectory of the `followed` symbols, if any."""
        self.revision += 1
        latest = np.max(rows.bar_ends, axis=0, where=rows.observed, initial=NEVER)
        np.maximum(self.as_of, latest, out=self.as_of)
        return self.estimators.add_many(rows, setup.spec.method, setup.universe.priors, followed)

    def assign(self, columns: Selection, other: Self, source: Selection) -> None:
        self.revision += 1
        super().assign(columns, other, source)

    def change_half_life(self, method: Method) -> None:
        self.revision += 1
        self.estimators.change_half_life(method)

    def results(self, setup: ModelSetup, trades_on_weekends: bool) -> Betas:
        """Every beta and statistic, with a value for each column."""
        bars_per_year = setup.spec.annual_bars(trades_on_weekends)
        return Betas(
            model=setup.name,
            benchmark=setup.spec.benchmark,
            symbols=setup.universe.names,
            as_of=self.as_of.copy(),
            observations=self.observations,
            values=estimates(self.estimators, setup, slice(None), bars_per_year),
        )

    def rolling(self, columns: Ints, method: Method) -> list[float | None]:
        return nullable(self.window.slopes(method.min_observations)[ALL, columns])

    def schedule_rebuilds(self, universe: Universe, columns: Ints | None = None) -> None:
        """Spread the routine rebuilds of these symbols' windows, or of all, by their names."""
        if columns is None:
            columns = np.arange(len(universe.names))
        seeds = [crc32(universe.names[column].encode()) for column in columns.tolist()]
        self.window.schedule_rebuilds(columns, np.array(seeds, np.int64))

    def with_window(self, window: Window) -> "Fit":
        """The same arrays, but with another window."""
        return Fit(self.estimators.with_window(window), self.as_of)

    def without_ring(self) -> "Fit":
        """The same arrays, but with a window that only counts observations."""
        window = Window.blank(0, len(self.as_of))
        window.recount(slice(None), self.window.count)
        return self.with_window(window)

    def rearranged(self, kept: Selection, count: int, width: int) -> Self:
        """A copy of a new width, with `count` kept columns at its front."""
        return self.moved_into(self.blank(self.window.size, width), kept, count)

    def copy(self) -> Self:
        return type(self)(self.estimators.copy(), self.as_of.copy())

    def copy_of(self, columns: Ints) -> Self:
        return self.rearranged(columns, len(columns), len(columns))

    def reset(self, columns: Ints) -> None:
        """Forget all about these symbols."""
        self.assign(columns, self.blank(self.window.size, 1), slice(None))


def estimates(
    estimators: Estimators, setup: ModelSetup, columns: Selection, bars_per_year: Floats | float
) -> dict[str, Floats]:
    """The estimates by name. `columns` gives the symbol of each of the estimators' columns."""
    universe = setup.universe
    spec = universe.spec
    priors = universe.priors[columns]
    values = estimators.estimates(
        setup.spec.method, priors, bars_per_year, universe.is_whole_market
    )
    rolling = values["rolling"]
    debt_to_equity = universe.debt_to_equity[columns]
    values["unlevered"] = unlever(rolling, debt_to_equity, universe.tax_rates[columns])
    if spec.risk_free is None or spec.market_return is None:
        values["cost_of_equity"] = np.full(rolling.shape, np.nan)
    else:
        values["cost_of_equity"] = cost_of_equity(rolling, spec.risk_free, spec.market_return)
    return values


def published_rows(results: Betas, where: Bools, universe: Universe) -> list[Betas]:
    """A snapshot of those of these symbols that have a beta and are published here, if any."""
    columns = np.flatnonzero(where & ~np.isnan(results.values["rolling"]) & universe.published)
    return [results.take(columns)] if len(columns) else []
