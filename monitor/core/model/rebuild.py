"""Running stored bars again, on a state that is not the model's own."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from monitor.core.base.columns import Selection
from monitor.core.base.units import Ints
from monitor.core.estimators.table import Betas
from monitor.core.model.feeding import NO_COLUMNS, Batch, batch_size, feed
from monitor.core.model.fit import Fit
from monitor.core.model.output import ModelOutput
from monitor.core.tape.clocks import Clocks
from monitor.core.tape.price_state import PriceState
from monitor.core.tape.screening import Screener
from monitor.core.tape.setup import ModelSetup
from monitor.core.tape.stored import StoredBar, as_steps


class ClosedBar(NamedTuple):
    """A stored bar that has been run again. Use it before taking the next."""

    bar: StoredBar
    output: ModelOutput
    results: Callable[[], Betas]  # The results after it, if they or snapshots were asked for.


class Rerun:
    """Takes a price state and a fit through stored bars. They may have only some of the columns."""

    def __init__(
        self, setup: ModelSetup, prices: PriceState, fit: Fit, columns: Selection = slice(None)
    ) -> None:
        self.screener = Screener(setup, prices, Clocks())
        self.fit = fit
        self._columns = columns

    def run(self, bars: Sequence[StoredBar]) -> Iterator[ClosedBar]:
        setup = self.screener.setup
        clocks = self.screener.clocks
        for bar in bars:
            step = bar.as_step(self._columns)
            output = ModelOutput()
            feed(self.fit, step, self.screener.take(step), setup, clocks, output)
            yield ClosedBar(
                bar, output, partial(self.fit.results, setup, clocks.trades_on_weekends)
            )

    def run_in_batches(
        self, bars: Sequence[StoredBar], needs_results: bool = False
    ) -> Iterator[ClosedBar]:
        """Like `run`, but faster unless there are many symbols to give each bar's results of."""
        setup = self.screener.setup
        width = setup.universe.width
        has_snapshots = setup.universe.spec.snapshot_every is not None and self.fit.window.size > 0
        followed = np.arange(width) if has_snapshots or needs_results else NO_COLUMNS
        size = batch_size(setup.spec.method, width, len(followed))
        if not size:
            yield from self.run(bars)
            return
        for start in range(0, len(bars), size):
            part = bars[start : start + size]
            steps = as_steps(part, self._columns)
            had_weekends = self.screener.clocks.trades_on_weekends
            screened = self.screener.take_many(steps, keep_quotes=False)
            batch = Batch(self.fit, steps, screened, setup, followed, had_weekends)
            if has_snapshots:
                batch.add_held_snapshots()
            for step, row in enumerate(batch.rows.tolist()):
                yield ClosedBar(part[step], batch.outputs[step], partial(batch.results, row))


class Rebuild(Rerun):
    """A rerun of some of a model's symbols, on copies. It always has the benchmark too."""

    def __init__(self, setup: ModelSetup, symbols: Ints, snapshots: bool) -> None:
        """It starts from nothing, unless it is given a start."""
        self.symbols = symbols  # The columns that are rebuilt, in order.
        self.columns = np.union1d(symbols, [setup.benchmark])
        self.places = np.searchsorted(self.columns, symbols)  # Where they are in the copies.
        width = len(self.columns)
        own_setup = setup.subset(self.columns, snapshots)
        fit = Fit.blank(setup.spec.method.window, width)
        fit.schedule_rebuilds(own_setup.universe)
        super().__init__(own_setup, PriceState.blank(width), fit, self.columns)

    def start_from_base(self, prices: PriceState, base: Fit, present: Fit) -> Self:
        """The observations from before the stored bars are still in the present fit's ring."""
        newer = (present.window.count - base.window.count)[self.columns]
        window = present.window.resized(present.window.size, self.columns, without_latest=newer)
        self.screener = Screener(self.screener.setup, prices.copy_of(self.columns), Clocks())
        self.fit = base.copy_of(self.columns).with_window(window)
        self.fit.schedule_rebuilds(self.screener.setup.universe)
        return self

    def start_from(self, earlier: "Rebuild") -> None:
        """Take over the symbols that another rebuild has brought up to the stored bars."""
        places = np.searchsorted(self.columns, earlier.symbols)
        self.screener.prices.assign(places, earlier.screener.prices, earlier.places)
        self.fit.assign(places, earlier.fit, earlier.places)
