"""One model through many steps. This follows `Model.advance`."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from monitor.core.base.columns import accumulate
from monitor.core.base.observations import ObservationRows
from monitor.core.base.units import NEVER, Floats, Ints
from monitor.core.batch.screening import Screening
from monitor.core.estimators.suite import Surprises, most_bars_at_once
from monitor.core.estimators.table import Betas
from monitor.core.model import Model, are_unusual, is_weekend, published_rows
from monitor.core.results import Output
from monitor.core.tape.steps import Steps
from monitor.core.universe import Universe

NO_COLUMNS: Ints = np.empty(0, np.int64)

# Arrays of so many prices, or a trajectory of so many states, still fit a processor's caches.
_PRICES, _STATES = 2**16, 2**14
MIN_ROWS = 8  # With fewer, a batch is no faster than single steps.
_MAX_FOLLOWED = 400  # Nor is it if so many symbols' estimates are wanted at every step.


def batch_size(model: Model, width: int, followed: int) -> int:
    """How many slices or bars a batch of this model should have. With 0, it should have none."""
    method = model.spec.method
    if followed > _MAX_FOLLOWED or method.format_1_rules:
        return 0
    size = max(min(_PRICES // width, _STATES // max(followed, 1)), 2 * MIN_ROWS)
    return min(size, most_bars_at_once(method))


class ModelRun:
    """Making it takes the model through the steps. It can then tell what each of them gave."""

    def __init__(
        self,
        model: Model,
        universe: Universe,
        steps: Steps,
        columns: Ints = NO_COLUMNS,
        record_prices: bool = False,
    ) -> None:
        """Only the symbols in the sorted `columns` have estimates at each step."""
        self.model, self.universe, self.steps, self.columns = model, universe, steps, columns
        self.outputs = defaultdict[int, Output](Output)  # For the steps that had anything to say.
        self._as_of, self._had_weekends = model.symbols.as_of.copy(), model.trades_on_weekends
        ticked = np.where(steps.ticked, steps.times, model.last_tick_step_time)
        self.last_tick_times = np.maximum.accumulate(ticked)

        screening = Screening(model, universe, steps, record_prices)
        self._observations = observations = screening.run()
        self.states = screening.states
        for step, anomaly in screening.anomalies:
            self.outputs[step].anomalies.append(anomaly)
        self.outputs[0].frozen[model.name] += screening.frozen_prices
        # For each step, the row of the trajectory that holds the estimates after it.
        self.rows = np.searchsorted(observations.steps, np.arange(len(steps)), side="right")
        self._estimate(observations)

        model.last_step_time = int(steps.times[-1])
        model.last_tick_step_time = int(self.last_tick_times[-1])
        if model.history:
            for step in np.flatnonzero(steps.closing).tolist():
                model.history.append(steps[step].bar)

    def results(self, row: int) -> Betas:
        """`Model.results` at a row of the trajectory."""
        as_of, counts = self._progress
        values = {name: column[row] for name, column in self.values.items()}
        names = self.model.name, self.model.spec.benchmark, self.universe.names
        return Betas(*names, as_of[row], counts[row], values)

    def add_held_snapshots(self) -> None:
        """Put out the rows of observations that missed the snapshot of their own bar."""
        rows = self._observations
        if self.universe.spec.snapshot_every == 0:
            for row in np.flatnonzero(rows.are_held).tolist():
                tables = published_rows(self.results(row + 1), rows.observed[row], self.universe)
                self.outputs[int(rows.steps[row])].betas += tables

    def add_snapshots(self) -> None:
        """Put out the rows that `Engine` would, step by step."""
        self.add_held_snapshots()
        model, universe, steps = self.model, self.universe, self.steps
        benchmark = np.array([universe.columns[model.spec.benchmark]])
        for step in np.flatnonzero(steps.closing & steps.have_ticks(benchmark)).tolist():
            if universe.spec.is_snapshot_due(model.last_snapshot_time, int(steps.times[step])):
                results, time = self.results(self.rows[step]), int(steps.times[step])
                self.outputs[step].betas += model.snapshot(results, time, universe)

    def hand_over(self, output: Output) -> None:
        for _, own in sorted(self.outputs.items()):
            output.betas += own.betas
            output.anomalies += own.anomalies
            output.frozen.update(own.frozen)

    @cached_property
    def values(self) -> dict[str, Floats]:
        """Every estimate, with the axes (row, symbol). It is NaN outside `columns`."""
        shape = len(self._observations.steps) + 1, self.universe.width
        model, weekends = self.model, np.full(shape[0], self._had_weekends)
        if model.trades_on_weekends and not self._had_weekends:
            rows = self.steps.rows[self._observations.steps]
            times = self.steps.prices.time[rows, self.universe.columns[model.spec.benchmark]]
            weekends[1:] = np.logical_or.accumulate(list(map(is_weekend, times.tolist())))
        per_year = np.where(weekends, *map(model.spec.annual_bars, (True, False)))
        columns = np.tile(self.columns, (shape[0], 1))
        found = model.estimates(
            self.past, self.universe, columns, per_year.repeat(len(self.columns))
        )
        values = dict(zip(found, np.full((len(found), *shape), np.nan), strict=True))
        for name, column in found.items():
            values[name][:, self.columns] = column
        return values

    @cached_property
    def _progress(self) -> tuple[Ints, Ints]:
        """For each row and symbol, the bar of its last observation and the size of its window."""
        rows = self._observations
        ends = np.vstack([self._as_of, np.where(rows.observed, rows.bar_ends, NEVER)])
        counts = np.zeros_like(ends)
        counts[:, self.columns] = self.past.window.count.reshape(len(ends), -1)
        return accumulate(np.maximum, ends), counts

    def _estimate(self, rows: ObservationRows) -> None:
        symbols, method, columns = self.model.symbols, self.model.spec.method, self.columns
        self.past, made = symbols.estimator.add_many(rows, method, self.universe.priors, columns)
        latest = np.max(rows.bar_ends, axis=0, where=rows.observed, initial=NEVER)
        np.maximum(symbols.as_of, latest, out=symbols.as_of)
        if self.model.spec.reports_unusual_moves:
            self._find_unusual_moves(rows, made)

    def _find_unusual_moves(self, rows: ObservationRows, made: Surprises) -> None:
        unusual = are_unusual(made.residuals, made.usual)
        for row in np.flatnonzero(unusual.any(axis=1) & ~rows.are_held).tolist():
            step, returns = int(rows.steps[row]), np.array([rows.x[row], rows.y[row]])
            prices = self.steps[step].bar.prices
            findings = self.model.unusual_moves(unusual[row], returns, prices, self.universe)
            self.outputs[step].anomalies += self.model.as_anomalies(findings, self.universe)
