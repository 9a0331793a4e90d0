"""A model as its portfolios see it at one moment, worked out once for all of them."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import compress, islice
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.errors import join_names
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import FOREVER, MINUTE, NEVER, Bools, Floats, Ints, format_duration
from monitor.core.estimators.standard_errors import StandardErrors
from monitor.core.estimators.suite import sensitivities
from monitor.core.estimators.table import Betas
from monitor.core.model import Model
from monitor.core.universe import Universe

Item = TypeVar("Item", bound=np.generic)
StandardError = Callable[[int, int], float]  # Its arguments are a step and a portfolio's index.


class Estimates:
    """A model's betas and standard errors, cached until its next bar closes."""

    def __init__(self, model: Model, universe: Universe) -> None:
        self._model, self._universe = model, universe
        self._benchmark = universe.columns[model.spec.benchmark]
        self._table: Betas | None = None
        self._betas: dict[str, Floats] = {}
        self._errors: dict[str, StandardErrors] = {}

    @cached_property
    def results(self) -> Betas:
        return self._model.results(self._universe)

    @cached_property
    def values(self) -> dict[str, Floats]:
        return self.results.values

    @property
    def table(self) -> Betas:
        """The results of every published symbol that has had a price in a closed slice."""
        shown = self._model.symbols.marks.known & self._universe.published
        shown[self._benchmark] = False
        if self._table is None or len(self._table.symbols) != shown.sum():
            self._table = self.results.take(np.flatnonzero(shown))
        return self._table

    def betas(self, estimator: str) -> Floats:
        """The betas that portfolios use: a fixed one over the estimate, and 1 for the benchmark."""
        if estimator not in self._betas:
            fixed = self._universe.fixed_betas
            self._betas[estimator] = np.where(np.isnan(fixed), self._estimated(estimator), fixed)
            self._betas[estimator][..., self._benchmark] = 1.0
        return self._betas[estimator]

    def _estimated(self, estimator: str) -> Floats:
        return self.values[estimator]

    def standard_errors(
        self, estimator: str, columns: Ints, weights: Floats, spans: Sequence[slice]
    ) -> StandardError:
        """The standard errors of weighted sums of these symbols' betas, each over one span.

        `weights` has a row for each step. Nothing is computed until it is asked for.
        """

        @cache
        def errors() -> list[float]:
            if estimator not in self._errors:
                estimators, method = self._model.symbols.estimator, self._model.spec.method
                self._errors[estimator] = StandardErrors(estimators, estimator, method)
            scaled = weights[0] * self._sensitivities(estimator)[columns]
            is_estimated = self._are_estimated(estimator)[columns]
            return self._errors[estimator].of_sums(columns, is_estimated, scaled, spans)

        return lambda _, index: errors()[index]

    def _are_estimated(self, estimator: str) -> Bools:
        """Which symbols add to a standard error. The benchmark and fixed betas do not."""
        return np.asarray(
            ~np.isnan(self._estimated(estimator)) & np.isnan(self._universe.fixed_betas)
        )

    def _sensitivities(self, estimator: str) -> Floats:
        """How far each beta moves with the slope that it rests on."""
        priors, method = self._universe.priors, self._model.spec.method
        whole_market = self._universe.spec.published_elsewhere is None
        factors = sensitivities(estimator, self.values, method, priors, whole_market)
        return np.where(self._are_estimated(estimator), factors, 0.0)


class Market:
    """A model's estimates together with its latest prices, which change at every step.

    A batch's market covers several steps. Its arrays then have a row for each, and its `time` and
    `problem` are those of the first.
    """

    def __init__(self, model: Model, universe: Universe, estimates: Estimates) -> None:
        self.model, self.universe, self.estimates = model, universe, estimates
        self.marks, self.split_suspects = model.symbols.marks, model.symbols.split_suspects
        self.actions = universe.actions[model.name]
        self.benchmark = universe.columns[model.spec.benchmark]
        self.time = int(self.marks.time[self.benchmark])
        self.last_tick_step_time = model.last_tick_step_time
        self.stored_until = FOREVER  # Stored bars that end after this are still in its future.

    def at(self, step: int) -> "Market":
        """The market of one of its steps."""
        return self

    @cached_property
    def frozen(self) -> Bools:
        return self.model.frozen

    @cached_property
    def perhaps_frozen(self) -> Bools:
        return self.model.perhaps_frozen

    @cached_property
    def fresh(self) -> Bools:
        """Which prices are not frozen, and at most `stale_after` older than the benchmark's."""
        times = self.model.spec.grid.open_time(self.marks.time)
        oldest = times[..., self.benchmark, None] - self.model.spec.stale_after
        return self.marks.known & ~self.frozen & (times >= oldest)

    @cached_property
    def problem(self) -> str | None:
        """Why no portfolio can be valued, judging by event time alone. None if they can be."""
        if self.time == NEVER:
            return missing_benchmark(self.model, self.universe.names)
        spec = self.model.spec
        if self.frozen[self.benchmark]:
            return f"the price of the benchmark {spec.benchmark} is frozen"
        is_silent = is_benchmark_silent(spec, self.time, self.last_tick_step_time)
        return self._silence_reason if is_silent else None

    @cached_property
    def held_back(self) -> Bools:
        """Which symbols have a newer price that the jump guard is holding back."""
        partial = self.model.bars.partial_bar
        return self.model.symbols.held_back(partial.prices.time if partial else NEVER)

    @property
    def stale_feed_reason(self) -> str | None:
        """Why the last valuation no longer holds, if the feed has since been found stale."""
        stale_at = self.model.stale_at_clock
        return (
            self._silence_reason if stale_at is not None and NEVER < self.time <= stale_at else None
        )

    @cached_property
    def has_fixed_beta(self) -> Bools:
        return ~np.isnan(self.universe.fixed_betas)

    @cached_property
    def priced_count(self) -> int:
        return int(np.count_nonzero(self.marks.known))

    def has_price(self, symbol: str) -> bool:
        column = self.universe.columns.get(symbol)
        return column is not None and bool(self.marks.time[column] > NEVER)

    def prices(self, columns: Ints, quantities_as_of: Ints) -> Floats:
        """What one share held at `quantities_as_of` is worth now, after any splits."""
        prices, times = self.marks.price.take(columns, -1), self.marks.time.take(columns, -1)
        prices *= self.actions.shares(columns, quantities_as_of, times)
        return np.where(np.isnan(prices), self.universe.fixed_prices[columns], prices)

    def price_at(self, column: int, time: int) -> tuple[int, float]:
        """A symbol's last tick by about that time, or else the earliest that is still stored."""
        tick = int(self.marks.time[column]), float(self.marks.price[column])
        for bar in reversed(self.model.history.bars if self.model.history else []):
            if tick[0] <= time + MINUTE:
                break
            if bar.end <= self.stored_until and not np.isnan(price := bar.stored.price[column]):
                tick = bar.time_of(column), float(price)
        return tick

    def suspected_of_splits(self, columns: Ints, quantities_as_of: Ints) -> Bools:
        """Which of these quantities date from before what looks like an undeclared split."""
        suspects = self.split_suspects
        suspected = suspects.end[columns] > quantities_as_of
        for index in np.flatnonzero(suspected).tolist():
            column = int(columns[index])
            span = int(suspects.start[column]), int(suspects.end[column])
            suspected[index] = not self.actions.declared(column, *span)
        return suspected & (not self.model.spec.method.format_1_rules)

    @property
    def _silence_reason(self) -> str:
        spec = self.model.spec
        limit = format_duration(spec.stale_after)
        return f"the benchmark {spec.benchmark} has had no usable tick for over {limit}"


def pick(values: NDArray[Item], columns: Ints) -> NDArray[Item]:
    """Some columns of one of a market's arrays, with a row for each step."""
    return values.take(columns, axis=-1).reshape(values.size // values.shape[-1], len(columns))


def is_benchmark_silent(spec: ModelSpec, priced_at: Ints | int, now: Ints | int) -> Bools:
    """Whether other symbols have gone on ticking for over `stale_after` since its last price."""
    age = spec.grid.open_time(now) - spec.grid.open_time(priced_at)
    return np.asarray(age - min(spec.grid.length, MINUTE) > spec.stale_after)


def missing_benchmark(model: Model, names: list[str]) -> str:
    """Say that the benchmark has no price yet, and name some symbols that do."""
    if model.bars.clock != NEVER:
        return f"the benchmark {model.spec.benchmark} has no closed bar in a regular session yet"
    latest = [bar.prices for bar in islice(reversed(model.bars.slices.values()), 100)]
    priced = np.any([prices.known for prices in (model.symbols.marks, *latest)], axis=0)
    others = list(compress(names, priced.tolist()))
    arrived = f"; these have: {join_names(others)}" if others else ""
    return f"the benchmark {model.spec.benchmark} has not arrived{arrived}"
