"""Taking one model and its portfolios through the steps that its tape closes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from monitor.core.base.events import Ticks
from monitor.core.base.units import FOREVER, NEVER, Ints
from monitor.core.books.evaluator import Outcomes
from monitor.core.books.portfolios import Portfolios
from monitor.core.engine.output import Output
from monitor.core.model.feeding import NO_COLUMNS, batch_size
from monitor.core.model.market import Market
from monitor.core.model.model import Model
from monitor.core.tape.bars import BarLimits, TickCounts
from monitor.core.tape.steps import Step, Steps

_MAX_OPEN_PRICES = 2**24  # The prices in one model's open bars may take 256 MiB.


@dataclass(frozen=True)
class Batching:
    """Steps may be taken many at a time."""

    beta_rows: bool  # Whether the snapshots of symbols are wanted.


class Stepper:
    """It lasts for one event. Without `evaluates`, the model's portfolios are left as they are."""

    def __init__(
        self, model: Model, portfolios: Portfolios, output: Output, evaluates: bool = True
    ) -> None:
        self._model = model
        self._portfolios = portfolios
        self._output = output
        self._estimators = portfolios.estimators_of(model.name) if evaluates else frozenset()
        self._last_outcomes = Outcomes()
        self.has_looked_for_dead_symbols = False

    def add(
        self,
        ticks: Ticks,
        columns: Ints,
        horizon: int,
        batching: Batching | None = None,
        known_at: int | None = None,
    ) -> None:
        """Give the model ticks. Their prices were known on arrival, unless `known_at` says when."""
        model = self._model
        output = self._output
        universe = model.tape.setup.universe
        if known_at is None:
            known_at = FOREVER if ticks.received in (None, NEVER) else ticks.received
        assert known_at is not None

        beta_rows = False
        followed = NO_COLUMNS
        size = 0
        # The date of a book that came live moves with event time, which a batch does not follow.
        if batching and not self._portfolios.has_live_books(model.name):
            beta_rows = batching.beta_rows and universe.spec.snapshot_every is not None
            followed = self._followed(beta_rows)
            size = batch_size(model.spec.method, universe.width, len(followed))

        max_open = min(universe.spec.max_open_bars, _MAX_OPEN_PRICES // universe.width)
        limits = BarLimits(universe.width, max_open, horizon, size)
        counts = TickCounts()
        for closed in model.tape.add(ticks, columns, limits, counts, known_at):
            if isinstance(closed, Steps):
                self._take_many(closed, followed, beta_rows)
            else:
                self._take(closed)
        self._last_outcomes.finish()
        output.late[model.name] += counts.late
        if counts.refused:
            hint = f"is {model.spec.benchmark} arriving?"
            output.refuse("too_many_open_bars", hint, counts.refused)

    def advance(self, steps: Iterable[Step]) -> None:
        for step in steps:
            self._take(step)
        self._last_outcomes.finish()

    def restate(self) -> None:
        """Rebuild the symbols whose past has changed. The portfolios' reports are then outdated."""
        if self._model.is_outdated:
            self._model.restate(self._output)
            self._portfolios.mark_outdated(self._model.name)

    def _take(self, step: Step) -> None:
        # A tick of the benchmark gives every portfolio a new report, so the last is never read.
        if not step.has_ticks(self._model.tape.setup.benchmark):
            self._last_outcomes.finish()
        self.restate()
        self._forget_dead_symbols(step)
        self._model.take(step, self._output)
        if self._estimators:
            self._evaluate(self._model.market(step))

    def _take_many(self, steps: Steps, followed: Ints, beta_rows: bool) -> None:
        self._last_outcomes.finish()
        self.restate()
        markets = self._model.take_many(steps, self._output, followed, beta_rows, self._estimators)
        for market in markets:
            self._evaluate(market)
            self._last_outcomes.finish()

    def _evaluate(self, market: Market) -> None:
        outcomes = self._portfolios.evaluate_steps(market)
        self._output.reports += outcomes.snapshots
        self._output.alerts += outcomes.alerts
        self._last_outcomes = outcomes

    def _forget_dead_symbols(self, step: Step) -> None:
        """This acts at a bar's close, so that results do not depend on how ticks were grouped."""
        universe = self._model.tape.setup.universe
        limit = universe.spec.forget_after
        if limit and self._model.tape.starts_a_day(step):
            needed = self._portfolios.needed_symbols(universe.renames) & universe.columns.keys()
            self._model.forget_dead(step, limit, universe.locate(needed))
            self.has_looked_for_dead_symbols = True

    def _followed(self, beta_rows: bool) -> Ints:
        """The symbols whose estimates a batch must give at every step."""
        universe = self._model.tape.setup.universe
        if not (self._estimators or beta_rows):
            return NO_COLUMNS
        if beta_rows or self._portfolios.needs_every_symbol(self._model.market()):
            return np.arange(len(universe.names))
        return np.sort(universe.locate(self._portfolios.needed_symbols(universe.renames)))
