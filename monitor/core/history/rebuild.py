"""Restatement: running stored bars again for the symbols whose prices or actions changed."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.core.base.columns import nullable
from monitor.core.base.units import NEVER, Ints
from monitor.core.batch.model_run import MIN_ROWS, NO_COLUMNS, ModelRun, batch_size
from monitor.core.estimators.table import Betas
from monitor.core.estimators.window import ALL
from monitor.core.history.stored import History, StoredBar
from monitor.core.model import Model
from monitor.core.results import Output, Restatement
from monitor.core.symbol_state import SymbolState
from monitor.core.tape.steps import Bar, Steps
from monitor.core.universe import Universe


class ClosedBar(NamedTuple):
    """A stored bar that has been run again. Use it before taking the next."""

    bar: StoredBar
    output: Output
    results: Callable[[], Betas]  # `Model.results` after it, if snapshots were asked for.


class Rerun:
    """A scratch copy of a model that has only some of its symbols, and always its benchmark."""

    def __init__(
        self, model: Model, universe: Universe, columns: Ints, snapshots: bool = False
    ) -> None:
        self.columns = np.union1d(columns, [universe.columns[model.spec.benchmark]])
        self.rebuilt = np.flatnonzero(np.isin(self.columns, columns))  # Indexes into `columns`.
        self.universe = universe.subset(model.name, self.columns, snapshots)
        symbols = SymbolState.blank(model.spec.method.window, len(self.columns))
        self.model = Model(model.name, model.spec, symbols)
        self.model.schedule_rebuilds(self.universe.names)

    def start_from_base(self, model: Model, history: History) -> None:
        """The observations from before the stored bars are still in the model's own ring."""
        window = model.symbols.estimator.window
        newer = history.observations(window.count)[self.columns]
        symbols = history.base.copy_of(self.columns)
        symbols.estimator.window = window.resized(window.size, self.columns, without_latest=newer)
        self.model.symbols = symbols
        self.model.schedule_rebuilds(self.universe.names)

    def start_from(self, earlier: "Rerun") -> None:
        """Take over the symbols that another rerun has brought up to the stored bars."""
        window = self.model.symbols.estimator.window
        bars_seen = max(window.bars_seen, earlier.model.symbols.estimator.window.bars_seen)
        places = np.searchsorted(self.columns, earlier.columns[earlier.rebuilt])
        self.model.symbols.assign(places, earlier.model.symbols, earlier.rebuilt)
        window.bars_seen = bars_seen
        self.model.last_snapshot_time = earlier.model.last_snapshot_time

    def run(self, bars: Sequence[StoredBar]) -> Iterator[ClosedBar]:
        """Close each bar in the scratch model."""
        for bar in bars:
            output = Output()
            self.model.close(Bar(bar.end, bar.prices(self.columns)), self.universe, output)
            yield ClosedBar(bar, output, partial(self.model.results, self.universe))

    def run_in_batches(self, bars: Sequence[StoredBar]) -> Iterator[ClosedBar]:
        """Like `run`, but faster unless there are many symbols to give snapshots of."""
        snapshots = self.universe.spec.snapshot_every is not None
        followed = np.arange(len(self.columns)) if snapshots else NO_COLUMNS
        if not (size := batch_size(self.model, len(self.columns), len(followed))):
            yield from self.run(bars)
            return
        for part, steps in _in_batches(bars, self.columns, size):
            run = ModelRun(self.model, self.universe, steps, followed)
            run.add_held_snapshots()
            for step, (bar, row) in enumerate(zip(part, run.rows.tolist(), strict=True)):
                yield ClosedBar(bar, run.outputs[step], partial(run.results, row))

    def save_as_base(self, history: History) -> None:
        history.base.assign(
            self.columns[self.rebuilt], self.model.symbols.without_ring(), self.rebuilt
        )

    def save_in(self, model: Model) -> None:
        """Put the rebuilt symbols in place of the model's own."""
        live, columns = model.symbols, self.columns[self.rebuilt]
        scratch = self.model.symbols
        # What the model has learnt from ticks outside closed bars stays as it is.
        scratch.late.assign(slice(None), live.late, self.columns)
        scratch.trades_in_session[:] = live.trades_in_session[self.columns]
        is_newer = live.marks.time[self.columns] >= model.last_closed_bar_end
        newer = np.flatnonzero(is_newer)
        scratch.marks.assign(newer, live.marks, self.columns[newer])
        scratch.unconfirmed.assign(newer, live.unconfirmed, self.columns[newer])

        bars_seen = max(live.estimator.window.bars_seen, scratch.estimator.window.bars_seen)
        live.assign(columns, scratch, self.rebuilt)
        live.estimator.window.bars_seen = bars_seen
        model.last_bar_end = max(model.last_bar_end, self.model.last_bar_end)
        model.trades_on_weekends |= self.model.trades_on_weekends


def outdated_columns(model: Model, history: History, universe: Universe) -> Ints:
    """The symbols to rebuild: all of them, if the benchmark is one."""
    if model.spec.benchmark in history.outdated:
        return np.arange(len(universe.names))
    return np.sort(universe.locate(history.outdated.keys() & universe.columns.keys()))


def restate(model: Model, universe: Universe, output: Output) -> None:
    """Rebuild a model's outdated symbols, and note each beta that this changes."""
    if (history := model.history) and history.outdated:
        rerun = Rerun(model, universe, outdated_columns(model, history, universe))
        rerun.start_from_base(model, history)
        for _ in finish(model, history, rerun, rerun.run(history.bars), universe, output):
            pass


def finish(
    model: Model,
    history: History,
    rerun: Rerun,
    run: Iterator[ClosedBar],
    universe: Universe,
    output: Output,
) -> Iterator[ClosedBar]:
    """Go through the `run` of the stored bars from the base on, and then adopt the result."""
    columns = rerun.columns[rerun.rebuilt]
    counts = rerun.model.symbols.estimator.window.count[rerun.rebuilt]
    yield from run

    before = _rolling(model, columns)
    rerun.save_in(model)
    history.base.estimator.window.count[columns] = counts
    if model.bars.clock == NEVER:  # The benchmark is new, and has not ticked since.
        latest = int(model.symbols.marks.time[universe.columns[model.spec.benchmark]])
        model.bars.clock = model.bars.session_clock = latest

    for column, old, new in zip(columns.tolist(), before, _rolling(model, columns), strict=True):
        symbol = universe.names[column]
        cause = history.outdated.get(symbol) or history.outdated.get(model.spec.benchmark)
        changed = old != new and (old is None or new is None or abs(new - old) > 1e-12)
        if cause and changed and universe.published[column]:
            at = model.last_closed_bar_end
            output.restatements.append(Restatement(model.name, symbol, at, cause, old, new))
    history.outdated.clear()


def _rolling(model: Model, columns: Ints) -> list[float | None]:
    slopes = model.symbols.estimator.window.slopes(model.spec.method.min_observations)
    return nullable(slopes[ALL, columns])


def _in_batches(
    bars: Sequence[StoredBar], columns: Ints | slice, size: int
) -> Iterator[tuple[Sequence[StoredBar], Steps]]:
    """Some symbols' prices in stored bars, `size` bars at a time."""
    for start in range(0, len(bars), size):
        part = bars[start : start + size]
        yield (
            part,
            Steps.of_bars(np.array([bar.end for bar in part]), StoredBar.stack(part, columns)),
        )


def forget_old_bars(model: Model, universe: Universe) -> None:
    """`Model.forget_old_bars`, but in batches for the bars that are sure to go."""
    assert model.history
    history, window = model.history, model.symbols.estimator.window
    base, benchmark = (
        Model(model.name, model.spec, history.base),
        universe.columns[model.spec.benchmark],
    )
    count = history.surely_unneeded(window.size, window.count, benchmark)
    if count >= MIN_ROWS and (size := batch_size(model, history.width, 0)):
        for _, steps in _in_batches(history.bars[:count], slice(None), size):
            ModelRun(base, universe, steps)
        history.base_end, history.bars = history.bars[count - 1].end, history.bars[count:]
    model.forget_old_bars(universe)
