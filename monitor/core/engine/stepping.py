"""Taking one model and its portfolios through the steps that its tape closes."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from monitor.core.base.events import Ticks
from monitor.core.base.units import FOREVER, NEVER, Ints
from monitor.core.books.evaluator import Outcomes
from monitor.core.books.portfolios import Portfolios
from monitor.core.engine.output import Output
from monitor.core.engine.pnl_updates import PnlUpdates
from monitor.core.model.feeding import NO_COLUMNS, batch_size
from monitor.core.model.market import Market
from monitor.core.model.model import Model
from monitor.core.tape.bars import BarLimits, TickCounts
from monitor.core.tape.steps import Step, Steps

_MAX_OPEN_PRICES = 2**24  # The prices in one model's open bars may take 256 MiB.
_ONLY_STEP = np.zeros(1, np.int64)


@dataclass(frozen=True)
class Batching:
    """Steps may be taken many at a time."""

    beta_rows: bool  # Whether the snapshots of symbols are wanted.
    whole_bars: Collection[str] = ()  # These models take a step only at the end of each bar.


class Stepper:
    """It lasts for one event. Without `evaluates`, the model's portfolios are left as they are."""

    def __init__(
        self,
        model: Model,
        portfolios: Portfolios,
        pnl_updates: PnlUpdates,
        output: Output,
        models: Mapping[str, Model],
        evaluates: bool = True,
    ) -> None:
        """All `models` are given, since a roll-up on another one may need a ledger's past."""
        self._model = model
        self._portfolios = portfolios
        self._pnl_updates = pnl_updates
        self._output = output
        self._models = models
        self._evaluates = evaluates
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
        if batching and self._can_take_many():
            beta_rows = batching.beta_rows and universe.spec.snapshot_every is not None
            followed = self._followed(beta_rows)
            size = batch_size(model.spec.method, universe.width, len(followed))

        max_open = min(universe.spec.max_open_bars, _MAX_OPEN_PRICES // universe.width)
        has_slices = not (batching and model.name in batching.whole_bars)
        limits = BarLimits(universe.width, max_open, horizon, size, has_slices)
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
            self._portfolios.note_changed_days(self._model.name)
            assert self._model.tape.stored
            self._pnl_updates.note_changed_prices(self._model.tape.stored.take_changed_prices())

    def forget_the_past(self, now: int) -> None:
        """Drop the facts and the kept prices that no stored bar needs. Ages count from `now`."""
        market = self._model.market()
        if market.problem:  # No valuation has shown which prices are still in use.
            return
        unstored_until = {name: model.tape.unstored_until for name, model in self._models.items()}
        self._portfolios.forget_the_past(market, now, unstored_until)
        market.kept.forget_unused_since(unstored_until[market.name])

    def _can_take_many(self) -> bool:
        """A batch has no past returns at each step, nor follows the date of a live book."""
        name = self._model.name
        portfolios = self._portfolios
        return not (name in portfolios.return_readers.models or portfolios.has_live_books(name))

    def _take(self, step: Step) -> None:
        tape = self._model.tape
        benchmark = tape.setup.benchmark
        # A tick of the benchmark gives every portfolio a new report, so the last is never read.
        if not step.has_ticks(benchmark):
            self._last_outcomes.finish()
        self.restate()
        starts_a_day = tape.starts_a_day(step)
        if starts_a_day:
            self._forget_dead_symbols(step)
        is_accounted = bool(self._estimators) and step.is_close(benchmark)
        start = self._last_close(starts_a_day) if is_accounted else None

        self._model.take(step, self._output)
        if step.is_close(benchmark):
            self._portfolios.note_changed_days(self._model.name)
        if self._estimators:
            market = self._model.market(step)
            outcomes = self._evaluate(market)
            if is_accounted:
                self._pnl_updates.add_bars(
                    start, market, _ONLY_STEP, outcomes, self._output, keeps_holdings=True
                )
        if starts_a_day and self._evaluates:
            self.forget_the_past(self._model.market().time)

    def _take_many(self, steps: Steps, followed: Ints, beta_rows: bool) -> None:
        self._last_outcomes.finish()
        self.restate()
        start = self._last_close(restates=True) if self._estimators else None
        first = 0  # Where the next market starts among the steps.
        closes = steps.closes(self._model.tape.setup.benchmark)
        markets = self._model.take_many(steps, self._output, followed, beta_rows, self._estimators)
        for market in markets:
            outcomes = self._evaluate(market)
            outcomes.finish()
            stop = first + len(market.times)
            own = closes[(first <= closes) & (closes < stop)] - first
            if len(own):
                # Only commands take many steps at once, and those store no holdings.
                self._pnl_updates.add_bars(start, market, own, outcomes, self._output, False)
                start = None if market.time == NEVER else market.at(int(own[-1]))
            first = stop

    def _last_close(self, restates: bool) -> Market | None:
        """Late facts may wait for a `Restate` event, until the day is over or their bars go."""
        if (
            restates
            or self._pnl_updates.has_missed_closes
            or self._pnl_updates.may_lose_changed_bars
        ):
            self._pnl_updates.restate(self._output, betas={})
        return self._model.last_close(self._estimators)

    def _evaluate(self, market: Market) -> Outcomes:
        outcomes = self._portfolios.evaluate_steps(market)
        self._output.reports += outcomes.snapshots
        self._output.alerts += outcomes.alerts
        self._last_outcomes = outcomes
        return outcomes

    def _forget_dead_symbols(self, step: Step) -> None:
        """This acts at a bar's close, so that results do not depend on how ticks were grouped."""
        universe = self._model.tape.setup.universe
        limit = universe.spec.forget_after
        if limit:
            needed = self._portfolios.needed_symbols() & universe.columns.keys()
            self._model.forget_dead(step, limit, universe.locate(needed))
            self.has_looked_for_dead_symbols = True

    def _followed(self, beta_rows: bool) -> Ints:
        """The symbols whose estimates a batch must give at every step."""
        universe = self._model.tape.setup.universe
        if not (self._estimators or beta_rows):
            return NO_COLUMNS
        if beta_rows or self._portfolios.needs_every_symbol(self._model.market()):
            return np.arange(len(universe.names))
        return np.sort(universe.locate(self._portfolios.needed_symbols()))
