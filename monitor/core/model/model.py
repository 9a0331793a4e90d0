"""One benchmark, interval and window: a tape of prices, and the fit that follows from it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.catalog import Catalog
from monitor.core.base.columns import Selection
from monitor.core.base.events import Action
from monitor.core.base.renames import Rename
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import NEVER, Ints
from monitor.core.estimators.table import Betas
from monitor.core.estimators.window import Window
from monitor.core.model.estimates import PresentEstimates
from monitor.core.model.feeding import MIN_BATCH_SIZE, Batch, Observer, feed
from monitor.core.model.fit import Fit, published_rows
from monitor.core.model.market import Market, PresentMarket, batch_markets
from monitor.core.model.output import ModelOutput, Restatement
from monitor.core.model.past_markets import BetasByBar, last_close, stored_closes
from monitor.core.model.past_results import PastResults
from monitor.core.model.rebuild import ClosedBar, Rebuild, Rerun
from monitor.core.tape.anomalies import Anomaly
from monitor.core.tape.causes import LongerWindow
from monitor.core.tape.corrections import note_changed_action
from monitor.core.tape.file_bars import Locate, PriceStream
from monitor.core.tape.file_merge import FileMerge
from monitor.core.tape.file_spans import expect_adjusted
from monitor.core.tape.price_state import PriceState
from monitor.core.tape.steps import Step, Steps
from monitor.core.tape.stored import WindowUse, days_for_risk
from monitor.core.tape.stored_returns import StoredReturns
from monitor.core.tape.tape import Tape, TapeFacts

_LARGE_RESTATEMENT = 256  # So many symbols take too long to rebuild in passing.
_ROUNDING = 1e-12


@dataclass
class PreviousBenchmark:
    """The state under the last benchmark. It is kept until a bar closes, in case of a typo."""

    symbol: str
    prices: PriceState
    fit: Fit
    base_prices: PriceState
    base_fit: Fit

    def rearranged(self, kept: Selection, count: int, width: int) -> "PreviousBenchmark":
        return PreviousBenchmark(
            symbol=self.symbol,
            prices=self.prices.rearranged(kept, count, width),
            fit=self.fit.rearranged(kept, count, width),
            base_prices=self.base_prices.rearranged(kept, count, width),
            base_fit=self.base_fit.rearranged(kept, count, width),
        )


@dataclass
class ModelFacts:
    """What a checkpoint stores of a model."""

    tape: TapeFacts
    fit: Fit
    # The fit just before the oldest stored bar, if bars are stored. It has no ring, but counts
    # observations as the present window does.
    base_fit: Fit | None
    previous: PreviousBenchmark | None
    last_snapshot_time: int


class Model:
    """It owns the fit. The tape owns the prices and the clocks."""

    def __init__(self, name: str, spec: ModelSpec, catalog: Catalog, facts: ModelFacts) -> None:
        self.name = name
        self.tape = Tape(name, spec, catalog, facts.tape)
        self.observer: Observer | None = None  # Only single steps call it.
        self.returns = StoredReturns(self.tape)
        self._daily_returns: StoredReturns | None = None
        self._fit = facts.fit
        self._base_fit = facts.base_fit
        self._previous = facts.previous
        self._last_snapshot_time = facts.last_snapshot_time
        self._estimates: PresentEstimates | None = None

    @classmethod
    def blank(cls, name: str, spec: ModelSpec, catalog: Catalog) -> Self:
        fit = Fit.blank(spec.method.window, catalog.width)
        fit.schedule_rebuilds(catalog.universe)
        facts = ModelFacts(TapeFacts.blank(catalog.width), fit, None, None, NEVER)
        model = cls(name, spec, catalog, facts)
        model.configure(spec)
        return model

    def facts(self) -> ModelFacts:
        return ModelFacts(
            tape=self.tape.facts(),
            fit=self._fit,
            base_fit=self._base_fit,
            previous=self._previous,
            last_snapshot_time=self._last_snapshot_time,
        )

    # Reading the present.

    @property
    def spec(self) -> ModelSpec:
        return self.tape.spec

    @property
    def window(self) -> Window:
        return self._fit.window

    @property
    def window_use(self) -> WindowUse:
        assert self._base_fit
        from_stored_bars = self.window.count - self._base_fit.window.count
        size = self.window.size
        closes = days_for_risk(size) + 1 if self.spec.is_daily else 0
        return WindowUse(size, self._fit.observations, from_stored_bars, closes)

    def results(self) -> Betas:
        """Every beta and statistic, with a value for each column."""
        return self._fit.results(self.tape.setup, self.tape.clocks.trades_on_weekends)

    def table(self) -> Betas:
        """The results that are shown."""
        return self._present_estimates().table(self.tape.prices.marks.known)

    def market(self, step: Step | None = None) -> PresentMarket:
        """The present prices and betas. `step` is the one that has just been taken, if any."""
        estimates = self._present_estimates()
        return PresentMarket(self.tape, estimates, self.returns, self._daily_returns, step)

    def last_close(self, estimators: Collection[str]) -> Market | None:
        """The prices at the last close, with these betas. It stays true when a step is taken."""
        return last_close(self.tape, self._present_estimates(), estimators)

    def stored_closes(self, columns: Ints, since: int, betas: BetasByBar) -> Iterator[Market]:
        """Some symbols' prices at the stored closes, from the last one before a time."""
        return stored_closes(self.tape, columns, since, betas, self._present_estimates())

    # Taking steps.

    def take(self, step: Step, output: ModelOutput) -> None:
        """Take a step that the tape has closed."""
        setup = self.tape.setup
        screened = self.tape.take(step)
        if not step.is_complete:
            return
        self._previous = None
        feed(self._fit, step, screened, setup, self.tape.clocks, output, self.observer)
        self._forget_old_bars()
        if self._is_snapshot_due(step.time) and step.has_ticks(setup.benchmark):
            output.betas += self._snapshot(self._present_estimates().results, step.time)

    def take_many(
        self,
        steps: Steps,
        output: ModelOutput,
        followed: Ints,
        snapshots: bool,
        estimators: Collection[str],
    ) -> Iterator[Market]:
        """`take` for each of many steps. If portfolios use any `estimators`, it yields markets.

        Only the `followed` symbols have estimates at each step, and snapshots need all of them.
        """
        setup = self.tape.setup
        had_weekends = self.tape.clocks.trades_on_weekends
        if steps.closing.any():
            self._previous = None
        screened, reaches = self.tape.take_many(steps, keep_quotes=bool(estimators))
        batch = Batch(self._fit, steps, screened, setup, followed, had_weekends)
        if snapshots:
            batch.add_held_snapshots()
            for step in steps.closes(setup.benchmark).tolist():
                time = int(steps.times[step])
                if self._is_snapshot_due(time):
                    batch.outputs[step].betas += self._snapshot(
                        batch.results(batch.rows[step]), time
                    )
        batch.hand_over(output)
        if estimators:
            yield from batch_markets(self.tape, batch, reaches, estimators)
        self._forget_many_old_bars()

    # Changing the settings.

    def configure(self, spec: ModelSpec) -> list[str]:
        """Take another specification with the same bars. Returns a note on what that costs."""
        old = self.spec
        self.tape.configure(spec)
        self.returns.forget()
        if self.tape.stored and not self._base_fit:
            self._base_fit = self._fit.without_ring().copy_of(np.arange(len(self._fit.as_of)))
        notes = []
        if old.benchmark != spec.benchmark:
            outcome = self._change_benchmark(old.benchmark)
            notes.append(f"model {self.name} has another benchmark; {outcome}")
        if self.window.size != spec.method.window:
            change = f"went from a window of {old.method.window} to {spec.method.window}"
            notes.append(f"model {self.name} {change}; {self._resize()}")
        if old.method.half_life != spec.method.half_life:
            notes.append(
                f"model {self.name} has another half_life; ewma starts again from the window"
            )
            self._fit.change_half_life(spec.method)
        return notes

    def use_daily_model(self, daily: "Model | None") -> None:
        """Have its markets give the returns of this model, for the value at risk."""
        self._daily_returns = daily.returns if daily else None

    def add_symbols(self, columns: Ints) -> None:
        """These columns have just been given to new symbols."""
        self._fit.schedule_rebuilds(self.tape.setup.universe, columns)

    def rearrange(self, kept: Selection, count: int, width: int) -> None:
        """Move `count` kept columns to the front of arrays of a new width."""
        self.tape.rearrange(kept, count, width)
        self.returns.forget()
        self._fit = self._fit.rearranged(kept, count, width)
        if self._base_fit:
            self._base_fit = self._base_fit.rearranged(kept, count, width)
        if self._previous:
            self._previous = self._previous.rearranged(kept, count, width)

    def forget_dead(self, step: Step, limit: int, needed: Ints) -> None:
        """Before a step, forget the symbols that have had no price for `limit`, but the needed."""
        columns = self.tape.forget_dead(step, limit, needed)
        if len(columns):
            self._reset(columns)

    # Changing the past.

    @property
    def is_outdated(self) -> bool:
        """Whether a stored price or an action has changed, so that some symbols must be rebuilt."""
        return bool(self.tape.stored and self.tape.stored.outdated)

    @property
    def is_largely_outdated(self) -> bool:
        outdated = self.tape.stored.outdated if self.tape.stored else {}
        return self.spec.benchmark in outdated or len(outdated) > _LARGE_RESTATEMENT

    def expect_adjusted(self, stream: PriceStream, locate: Locate) -> list[Anomaly]:
        """Note that these ticks, which are still to come, are adjusted for splits and dividends."""
        self.returns.forget()
        return expect_adjusted(self.tape, stream, locate)

    def note_changed_action(self, symbol: str, column: int, action: Action) -> list[Anomaly]:
        stored = self.tape.stored
        if not stored:
            return []
        use = self.window_use
        is_scaled = symbol in self.tape.scales
        return note_changed_action(
            stored, self.name, self.spec, symbol, column, action, use, is_scaled
        )

    def rename(self, rename: Rename) -> None:
        """Give a symbol's new name the past and the open prices of its old name."""
        universe = self.tape.setup.universe
        old = universe.columns[rename.old]
        new = universe.columns[rename.new]
        self.tape.rename_open_prices(old, new, rename)
        if not self.tape.has_past_under(old, rename):
            return
        if self.tape.rename_past(old, new, rename):
            for fit in filter(None, (self._fit, self._base_fit)):
                fit.assign(np.array([new]), fit, np.array([old]))
        self._reset(np.array([old]))

    def restate(self, output: ModelOutput) -> None:
        """Rebuild the outdated symbols, and note each beta that this changes."""
        stored = self.tape.stored
        assert stored
        rebuild = self._rebuild_from_base(snapshots=False)
        for _ in self._run_and_adopt(rebuild, rebuild.run(stored.bars), output):
            pass

    def follow_files(
        self, merge: FileMerge, past: PastResults, output: ModelOutput
    ) -> Iterator[None]:
        """Rebuild what a merge has outdated, and give `past` each bar. Yields after each."""
        stored = self.tape.stored
        assert stored and self._base_fit
        if merge.from_nothing.any() or merge.newest_before != self.tape.clocks.last_bar_end:
            self._previous = None
        self.returns.forget()
        if merge.has_blank_base:
            self._base_fit = Fit.blank(0, stored.width)
        if not self.is_outdated:
            return

        rebuild = self._rebuild_from_base(snapshots=True)
        if merge.from_nothing.any():
            early = Rebuild(self.tape.setup, np.flatnonzero(merge.from_nothing), snapshots=True)
            for closed in early.run_in_batches(merge.older):
                past.add(early, closed)
                yield
            stored.put_in_base(early.symbols, early.screener.prices, early.places)
            self._base_fit.assign(early.symbols, early.fit.without_ring(), early.places)
            rebuild.start_from(early)
        run = rebuild.run_in_batches(stored.bars, past.needs_results)
        for closed in self._run_and_adopt(rebuild, run, output):
            past.add(rebuild, closed)
            yield
        self._last_snapshot_time = max(self._last_snapshot_time, past.last_snapshot_time)
        self._forget_many_old_bars()

    def _present_estimates(self) -> PresentEstimates:
        setup = self.tape.setup
        weekends = self.tape.clocks.trades_on_weekends
        if self._estimates is None or not self._estimates.is_made_from(setup, self._fit, weekends):
            self._estimates = PresentEstimates(setup, self._fit, weekends)
        return self._estimates

    def _is_snapshot_due(self, time: int) -> bool:
        return self.tape.setup.universe.spec.is_snapshot_due(self._last_snapshot_time, time)

    def _snapshot(self, results: Betas, time: int) -> list[Betas]:
        """The rows of the symbols that have had an observation since the last snapshot."""
        observed = results.as_of > self._last_snapshot_time
        self._last_snapshot_time = time
        return published_rows(results, observed, self.tape.setup.universe)

    def _reset(self, columns: Ints) -> None:
        self.returns.forget()
        self._fit.reset(columns)
        self._fit.schedule_rebuilds(self.tape.setup.universe, columns)
        if self._base_fit:
            self._base_fit.reset(columns)

    def _change_benchmark(self, old_benchmark: str) -> str:
        """Stored prices do not depend on the benchmark, so the betas can be rebuilt from them."""
        benchmark = self.spec.benchmark
        stored = self.tape.stored
        previous = self._previous
        if previous and previous.symbol == benchmark:
            self.tape.switch_benchmark(previous.prices, previous.base_prices)
            self._fit = previous.fit
            self._base_fit = previous.base_fit
            self._previous = None
            return "it gets back the windows that it had"

        width = self.tape.prices.width
        if stored and self._base_fit:
            self._previous = previous or PreviousBenchmark(
                old_benchmark, self.tape.prices, self._fit, stored.base, self._base_fit
            )
            self._base_fit = Fit.blank(0, width)
        self.tape.switch_benchmark(PriceState.blank(width), PriceState.blank(width))
        self._fit = Fit.blank(self.spec.method.window, width)
        self._fit.schedule_rebuilds(self.tape.setup.universe)
        if not stored:
            return "its windows start again"
        column = self.tape.setup.universe.columns.get(benchmark)
        count = 0 if column is None else sum(bar.known[column] for bar in stored.bars)
        if not count:
            return f"no price of {benchmark} is stored, so there are no betas until it has enough"
        return f"its betas are rebuilt from the {count:,} stored bars that have {benchmark}"

    def _resize(self) -> str:
        old = self.window
        size = self.spec.method.window
        new = old.resized(size, np.arange(len(old.count)))
        self._fit = self._fit.with_window(new)
        self._fit.schedule_rebuilds(self.tape.setup.universe)
        stored = self.tape.stored
        if stored and self._base_fit:
            base = self._base_fit.window
            base.recount(slice(None), base.count + new.count - old.count)
        if stored and size > old.size:
            stored.mark_outdated(self.spec.benchmark, LongerWindow(size))
            count = len(stored.bars)
            return f"its betas are rebuilt from {count:,} stored bars, and from `history`"
        return f"each symbol keeps its last {min(old.size, size)} observations"

    def _rebuild_from_base(self, snapshots: bool) -> Rebuild:
        """A rebuild of the outdated symbols. That is all of them, if the benchmark is one."""
        stored = self.tape.stored
        assert stored and self._base_fit
        setup = self.tape.setup
        universe = setup.universe
        if self.spec.benchmark in stored.outdated:
            symbols = np.arange(len(universe.names))
        else:
            symbols = np.sort(universe.locate(stored.outdated.keys() & universe.columns.keys()))
        rebuild = Rebuild(setup, symbols, snapshots)
        return rebuild.start_from_base(stored.base, self._base_fit, self._fit)

    def _run_and_adopt(
        self, rebuild: Rebuild, run: Iterator[ClosedBar], output: ModelOutput
    ) -> Iterator[ClosedBar]:
        """Go through a run of the stored bars, and then put its symbols in place of the own."""
        stored = self.tape.stored
        assert stored and self._base_fit
        symbols = rebuild.symbols
        counts_in_base = rebuild.fit.window.count[rebuild.places]
        yield from run

        before = self._fit.rolling(symbols, self.spec.method)
        self.tape.adopt(symbols, rebuild.screener, rebuild.places)
        self._fit.assign(symbols, rebuild.fit, rebuild.places)
        self._base_fit.window.recount(symbols, counts_in_base)
        after = self._fit.rolling(symbols, self.spec.method)

        universe = self.tape.setup.universe
        causes = stored.take_outdated()
        self.returns.forget(causes)
        for column, old, new in zip(symbols.tolist(), before, after, strict=True):
            symbol = universe.names[column]
            cause = causes.get(symbol) or causes.get(self.spec.benchmark)
            if cause and _differ(old, new) and universe.published[column]:
                restatement = Restatement(self.name, symbol, stored.last_end, cause, old, new)
                output.restatements.append(restatement)

    def _forget_old_bars(self) -> None:
        """Move the stored bars that no window needs into the base."""
        stored = self.tape.stored
        while stored and stored.can_forget_oldest(self.window_use, self.tape.setup.benchmark):
            for _ in self._rerun_of_base().run(stored.take_oldest(1)):
                pass

    def _forget_many_old_bars(self) -> None:
        """`_forget_old_bars`, but in batches for the bars that are sure to go."""
        if stored := self.tape.stored:
            count = stored.surely_unneeded(self.window_use, self.tape.setup.benchmark)
            if count >= MIN_BATCH_SIZE:
                for _ in self._rerun_of_base().run_in_batches(stored.take_oldest(count)):
                    pass
        self._forget_old_bars()

    def _rerun_of_base(self) -> Rerun:
        assert self.tape.stored and self._base_fit
        self._previous = None  # Its base would lack these bars.
        return Rerun(self.tape.setup, self.tape.stored.base, self._base_fit)


def _differ(old: float | None, new: float | None) -> bool:
    if old is None or new is None:
        return old != new
    return abs(new - old) > _ROUNDING
