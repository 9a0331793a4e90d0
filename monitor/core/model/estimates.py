"""A model's betas and standard errors as its portfolios use them, at one step or at many."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np

from monitor.core.base.columns import pick
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.estimators.standard_errors import PastStandardErrors, StandardErrors
from monitor.core.estimators.suite import sensitivities
from monitor.core.estimators.table import Betas
from monitor.core.model.feeding import Batch
from monitor.core.model.fit import Fit
from monitor.core.tape.setup import ModelSetup

ErrorAt = Callable[[int, int], float]  # Its arguments are a step and a portfolio's index.


class Estimates(ABC):
    def __init__(self, setup: ModelSetup) -> None:
        self.setup = setup
        self._betas: dict[str, Floats] = {}

    @property
    @abstractmethod
    def values(self) -> dict[str, Floats]:
        """Every estimate by name."""

    @abstractmethod
    def standard_errors(
        self, estimator: str, columns: Ints, weights: Floats, spans: Sequence[slice]
    ) -> ErrorAt:
        """The standard errors of weighted sums of these symbols' betas, each over one span.

        `weights` has a row for each step. Nothing is computed until it is asked for.
        """

    def betas(self, estimator: str) -> Floats:
        """The betas that portfolios use: a fixed one over the estimate, and 1 for the benchmark."""
        if estimator not in self._betas:
            fixed = self.setup.universe.fixed_betas
            betas = np.where(np.isnan(fixed), self._estimated(estimator), fixed)
            betas[..., self.setup.benchmark] = 1.0
            self._betas[estimator] = betas
        return self._betas[estimator]

    def _estimated(self, estimator: str) -> Floats:
        return self.values[estimator]

    def _are_estimated(self, estimator: str) -> Bools:
        """Which symbols add to a standard error. The benchmark and fixed betas do not."""
        is_fixed = ~np.isnan(self.setup.universe.fixed_betas)
        return np.asarray(~np.isnan(self._estimated(estimator)) & ~is_fixed)

    def _sensitivities(self, estimator: str) -> Floats:
        """How far each beta moves with the slope that it rests on."""
        universe = self.setup.universe
        method = self.setup.spec.method
        factors = sensitivities(
            estimator, self.values, method, universe.priors, universe.is_whole_market
        )
        return np.where(self._are_estimated(estimator), factors, 0.0)


class PresentEstimates(Estimates):
    """They hold until the fit changes."""

    def __init__(self, setup: ModelSetup, fit: Fit, trades_on_weekends: bool) -> None:
        super().__init__(setup)
        self._fit = fit
        self._revision = fit.revision
        self._trades_on_weekends = trades_on_weekends
        self._table: Betas | None = None
        self._shown = b""  # Which symbols that table has, as bytes, which are quick to compare.
        self._errors: dict[str, StandardErrors] = {}

    def is_made_from(self, setup: ModelSetup, fit: Fit, trades_on_weekends: bool) -> bool:
        """Whether they were made from just these, and the fit has not changed since."""
        return (
            setup is self.setup
            and fit is self._fit
            and fit.revision == self._revision
            and trades_on_weekends == self._trades_on_weekends
        )

    @cached_property
    def results(self) -> Betas:
        return self._fit.results(self.setup, self._trades_on_weekends)

    @property
    def values(self) -> dict[str, Floats]:
        return self.results.values

    def table(self, has_price: Bools) -> Betas:
        """The results of every published symbol that has had a price in a closed slice."""
        shown = has_price & self.setup.universe.published
        shown[self.setup.benchmark] = False
        if self._table is None or shown.tobytes() != self._shown:
            self._shown = shown.tobytes()
            self._table = self.results.take(np.flatnonzero(shown))
        return self._table

    def standard_errors(
        self, estimator: str, columns: Ints, weights: Floats, spans: Sequence[slice]
    ) -> ErrorAt:
        @cache
        def errors() -> list[float]:
            if estimator not in self._errors:
                method = self.setup.spec.method
                self._errors[estimator] = StandardErrors(self._fit.estimators, estimator, method)
            scaled = weights[0] * self._sensitivities(estimator)[columns]
            is_estimated = self._are_estimated(estimator)[columns]
            return self._errors[estimator].of_sums(columns, is_estimated, scaled, spans)

        return lambda _, index: errors()[index]


class GivenEstimates(Estimates):
    """Betas that were worked out before, with a row for each of several bars or for one.

    Those of any other estimator are undefined. Past volatilities are not kept, so `values` are the
    present ones.
    """

    def __init__(
        self,
        setup: ModelSetup,
        betas: Mapping[str, Floats],
        values: dict[str, Floats],
        bars: int | None = None,
    ) -> None:
        super().__init__(setup)
        width = setup.universe.width
        self._shape = (width,) if bars is None else (bars, width)
        self._given = betas
        self._values = values

    @property
    def values(self) -> dict[str, Floats]:
        return self._values

    def at(self, rows: slice | int) -> "GivenEstimates":
        betas = {estimator: values[rows] for estimator, values in self._given.items()}
        bars = rows.stop - rows.start if isinstance(rows, slice) else None
        return GivenEstimates(self.setup, betas, self._values, bars)

    def standard_errors(
        self, estimator: str, columns: Ints, weights: Floats, spans: Sequence[slice]
    ) -> ErrorAt:
        return lambda *_: np.nan

    def _estimated(self, estimator: str) -> Floats:
        if estimator in self._given:
            return self._given[estimator]
        return np.full(self._shape, np.nan)


class BatchEstimates(Estimates):
    """Those at some rows of a batch's trajectory."""

    def __init__(self, batch: Batch, rows: Ints) -> None:
        super().__init__(batch.setup)
        self._batch = batch
        self._rows = rows

    @cached_property
    def values(self) -> dict[str, Floats]:
        return {name: values[self._rows] for name, values in self._batch.values.items()}

    def standard_errors(
        self, estimator: str, columns: Ints, weights: Floats, spans: Sequence[slice]
    ) -> ErrorAt:
        batch = self._batch

        @cache
        def scaled() -> Floats:
            return np.nan_to_num(weights * pick(self._sensitivities(estimator), columns))

        @cache
        def errors(index: int) -> PastStandardErrors:
            assert batch.past
            own_weights = scaled()[:, spans[index]]
            counted = own_weights.any(axis=0)
            return PastStandardErrors(
                batch.past,
                estimator,
                self.setup.spec.method,
                len(batch.followed),
                self._rows,
                np.searchsorted(batch.followed, columns[spans[index]][counted]),
                own_weights[:, counted],
            )

        return lambda step, index: errors(index).at(step)

    def _estimated(self, estimator: str) -> Floats:
        return self._batch.values[estimator][self._rows]
