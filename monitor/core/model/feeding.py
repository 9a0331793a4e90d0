"""Feeding screened steps to the estimators, one step at a time or many.

A step of a few symbols is hundreds of small NumPy calls, and their overhead is nearly all of its
cost. A batch gives its arrays a row for each step, so that one call serves them all. It adds up in
another order, so it agrees with single steps within 1e-9 instead of bit for bit. Events in the
daemon's journal therefore never go through a batch.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

import numpy as np

from monitor.core.base.columns import accumulate
from monitor.core.base.observations import ObservationRows
from monitor.core.base.specs import Method
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.estimators.suite import most_bars_at_once
from monitor.core.estimators.table import Betas
from monitor.core.model.fit import Fit, estimates, published_rows
from monitor.core.model.output import ModelOutput
from monitor.core.model.unusual_moves import are_unusual, unusual_moves
from monitor.core.tape.clocks import Clocks, is_weekend
from monitor.core.tape.screening import ScreenedStep, ScreenedSteps
from monitor.core.tape.setup import ModelSetup
from monitor.core.tape.steps import Step, Steps

NO_COLUMNS: Ints = np.empty(0, np.int64)
MIN_BATCH_SIZE = 8  # With fewer steps, a batch is no faster than single ones.

_MAX_FOLLOWED = 400  # Nor is it if so many symbols' estimates are wanted at every step.
# Arrays of so many prices, or a trajectory of so many states, still fit a processor's caches.
_PRICES = 2**16
_STATES = 2**14

Observer = Callable[[Bools], None]  # It is told which symbols have just had an observation.


def feed(
    fit: Fit,
    step: Step,
    screened: ScreenedStep,
    setup: ModelSetup,
    clocks: Clocks,
    output: ModelOutput,
    observer: Observer | None = None,
) -> None:
    """Add one step's observations, and put out whatever was unusual in it."""
    universe = setup.universe
    output.anomalies += screened.anomalies
    if screened.frozen_prices:
        output.frozen[setup.name] += screened.frozen_prices
    if held := screened.held:
        fit.observe(held, setup, new_bar=False)
        if observer:
            observer(held.observed)
        # These observations missed the snapshot of their own bar.
        if universe.spec.snapshot_every == 0 and fit.window.size:
            results = fit.results(setup, clocks.trades_on_weekends)
            output.betas += published_rows(results, held.observed, universe)
    if own := screened.own:
        if setup.spec.reports_unusual_moves:
            unusual = are_unusual(fit.estimators.surprises(own.returns, universe.priors))
            x, y = own.returns
            output.anomalies += unusual_moves(unusual, x, y, step.bar.prices, setup)
        fit.observe(own, setup, new_bar=True)
        if observer:
            observer(own.observed)


def batch_size(method: Method, width: int, followed: int) -> int:
    """How many steps a batch should have. With 0, there should be no batch."""
    if followed > _MAX_FOLLOWED:
        return 0
    size = min(_PRICES // width, _STATES // max(followed, 1))
    return min(max(size, 2 * MIN_BATCH_SIZE), most_bars_at_once(method))


class Batch:
    """Making it does what `feed` does, for many steps. It can then tell what each of them gave.

    Only the symbols in the sorted `followed` have estimates at each step. Those form a trajectory,
    whose row 0 is the state before the batch.
    """

    def __init__(
        self,
        fit: Fit,
        steps: Steps,
        screened: ScreenedSteps,
        setup: ModelSetup,
        followed: Ints,
        had_weekends: bool,
    ) -> None:
        self.steps = steps
        self.screened = screened
        self.setup = setup
        self.followed = followed
        self.outputs = defaultdict[int, ModelOutput](ModelOutput)  # By step.
        self._had_weekends = had_weekends
        self._as_of_before = fit.as_of.copy()
        self._observations = ObservationRows.joined(screened.observations, setup.universe.width)
        # For each step, the row of the trajectory that holds the estimates after it.
        self.rows = np.searchsorted(self._observations.steps, np.arange(len(steps)), side="right")

        for step, anomaly in screened.anomalies:
            self.outputs[step].anomalies.append(anomaly)
        if screened.frozen_prices:
            self.outputs[0].frozen[setup.name] += screened.frozen_prices
        self.past, surprises = fit.observe_many(self._observations, setup, followed)
        if setup.spec.reports_unusual_moves:
            self._add_unusual_moves(are_unusual(surprises))

    def results(self, row: int) -> Betas:
        """`Fit.results` at a row of the trajectory."""
        as_of, observations = self._progress
        return Betas(
            model=self.setup.name,
            benchmark=self.setup.spec.benchmark,
            symbols=self.setup.universe.names,
            as_of=as_of[row],
            observations=observations[row],
            values={name: column[row] for name, column in self.values.items()},
        )

    def add_held_snapshots(self) -> None:
        """Put out the rows of observations that missed the snapshot of their own bar."""
        universe = self.setup.universe
        rows = self._observations
        if universe.spec.snapshot_every != 0:
            return
        for row in np.flatnonzero(rows.are_held).tolist():
            tables = published_rows(self.results(row + 1), rows.observed[row], universe)
            self.outputs[int(rows.steps[row])].betas += tables

    def hand_over(self, output: ModelOutput) -> None:
        for _, own in sorted(self.outputs.items()):
            output.betas += own.betas
            output.anomalies += own.anomalies
            output.frozen.update(own.frozen)

    @cached_property
    def values(self) -> dict[str, Floats]:
        """Every estimate, with the axes (row, symbol). It is NaN for a symbol not followed."""
        assert self.past
        shape = (len(self._observations.steps) + 1, self.setup.universe.width)
        columns = np.tile(self.followed, (shape[0], 1))
        bars_per_year = self._bars_per_year().repeat(len(self.followed))
        found = estimates(self.past, self.setup, columns, bars_per_year)
        values = dict(zip(found, np.full((len(found), *shape), np.nan), strict=True))
        for name, column in found.items():
            values[name][:, self.followed] = column
        return values

    def _bars_per_year(self) -> Floats:
        """For each row. It rises with the benchmark's first price on a weekend."""
        weekends = np.full(len(self._observations.steps) + 1, self._had_weekends)
        if not self._had_weekends:
            rows = self.steps.rows[self._observations.steps]
            times = self.steps.prices.time[rows, self.setup.benchmark].tolist()
            weekends[1:] = np.logical_or.accumulate([is_weekend(time) for time in times])
        spec = self.setup.spec
        return np.where(weekends, spec.annual_bars(True), spec.annual_bars(False))

    @cached_property
    def _progress(self) -> tuple[Ints, Ints]:
        """For each row and symbol, the bar of its last observation and the size of its window."""
        assert self.past
        rows = self._observations
        ends = np.vstack([self._as_of_before, np.where(rows.observed, rows.bar_ends, NEVER)])
        counts = np.zeros_like(ends)
        counts[:, self.followed] = self.past.window.count.reshape(len(ends), -1)
        return accumulate(np.maximum, ends), counts

    def _add_unusual_moves(self, unusual: Bools) -> None:
        rows = self._observations
        for row in np.flatnonzero(unusual.any(axis=1) & ~rows.are_held).tolist():
            step = int(rows.steps[row])
            prices = self.steps[step].bar.prices
            found = unusual_moves(unusual[row], rows.x[row], rows.y[row], prices, self.setup)
            self.outputs[step].anomalies += found
