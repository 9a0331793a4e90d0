"""Many steps' prices become observations.

In most steps every price is simply accepted. A run of such quiet steps is worked out at once. Any
other step, such as one with a spike or a dividend, goes through the model's own code.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.observations import ObservationRows, Observations
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.batch.quiet import QuietRun
from monitor.core.model import Model
from monitor.core.results import Output
from monitor.core.tape.actions import SplitSuspects
from monitor.core.tape.anomalies import Anomaly
from monitor.core.tape.steps import Steps
from monitor.core.universe import Universe

# Trying a run costs about as much as a few single steps, however soon it has to stop.
_SHORT_RUN, _FIRST_TRY, _LONGEST_PAUSE = 4, 128, 32


@dataclass
class PriceStates:
    """What portfolios need to know of the prices after each step, with the axes (step, symbol)."""

    marks: Prices
    frozen: Bools
    perhaps_frozen: Bools
    held_back: Bools
    split_suspects: dict[int, SplitSuspects]  # By the step from which they apply.

    @classmethod
    def blank(cls, steps: int, model: Model) -> Self:
        shape = steps, len(model.symbols.as_of)
        marks = Prices(np.empty(shape, np.int64), np.empty(shape))
        frozen, perhaps_frozen, held_back = np.zeros((3, *shape), bool)
        suspects = {0: model.symbols.split_suspects.copy()}
        return cls(marks, frozen, perhaps_frozen, held_back, suspects)


class Screening:
    """Takes a model's prices and pairs through some steps, but leaves its estimator as it is."""

    def __init__(self, model: Model, universe: Universe, steps: Steps, record: bool) -> None:
        """With `record`, it keeps the `states`."""
        self._model, self._universe, self._steps = model, universe, steps
        self.states = PriceStates.blank(len(steps), model) if record else None
        self.anomalies: list[tuple[int, Anomaly]] = []  # Each with its step.
        self.frozen_prices = 0
        self._parts: list[ObservationRows] = []

    def run(self) -> ObservationRows:
        done, reach, pause = 0, _FIRST_TRY, 1
        while done < len(self._steps):
            stop = min(done + reach, len(self._steps))
            length = self._quiet_steps(done, stop)
            if (done := done + length) == stop:
                reach *= 4
                continue
            reach = max(2 * length, _FIRST_TRY if length >= _SHORT_RUN else 2 * _SHORT_RUN)
            pause = 1 if length >= _SHORT_RUN else min(2 * pause, _LONGEST_PAUSE)
            # A price that is held back is judged in the next step, so that is seldom quiet either.
            for step in range(done, done := min(done + pause + 1, len(self._steps))):
                self._single_step(step)
        if not self._parts:
            nothing = np.zeros((0, self._universe.width))
            steps, ends = np.zeros(0, np.int64), nothing.astype(np.int64)
            return ObservationRows(steps, steps > 0, nothing, nothing, ends > 0, ends, ends)
        if len(self._parts) == 1:
            return self._parts[0]
        columns = zip(*(vars(part).values() for part in self._parts), strict=True)
        return ObservationRows(*map(np.concatenate, columns))

    def _quiet_steps(self, start: int, stop: int) -> int:
        """Take the steps from `start` for as long as they are quiet, and return how many were."""
        model, run = self._model, QuietRun(self._model, self._universe, self._steps, start, stop)
        if not run.length:
            return 0
        if self.states:
            span = slice(start, start + run.length)
            marks, frozen, perhaps_frozen = run.price_states()
            self.states.marks.time[span], self.states.marks.price[span] = marks.time, marks.price
            self.states.frozen[span], self.states.perhaps_frozen[span] = frozen, perhaps_frozen
            self.states.held_back[span] = model.symbols.guard.held.time > marks.time
        self.anomalies += run.anomalies()
        steps, x, y, observed = run.commit()
        self._keep(steps, False, x, y, observed, self._steps.ends[steps, None])
        return run.length

    def _single_step(self, index: int) -> None:
        model, step, output = self._model, self._steps[index], Output()
        if is_open := step.time < step.bar.end:
            model.mark_slice(step.bar, self._universe)
        else:
            held, own = model.screen(step.bar, self._universe, output)
            self.anomalies += ((index, anomaly) for anomaly in output.anomalies)
            self.frozen_prices += output.frozen[model.name]
            self._keep_one(index, True, held)
            self._keep_one(index, False, own)
        if states := self.states:
            symbols = model.symbols
            states.marks.time[index], states.marks.price[index] = (
                symbols.marks.time,
                symbols.marks.price,
            )
            states.frozen[index], states.perhaps_frozen[index] = model.frozen, model.perhaps_frozen
            states.held_back[index] = symbols.held_back(step.bar.prices.time if is_open else NEVER)
            if any(anomaly.kind == "suspected_split" for anomaly in output.anomalies):
                states.split_suspects[index] = symbols.split_suspects.copy()

    def _keep_one(self, step: int, is_held: bool, row: Observations | None) -> None:
        if row:
            x, y = row.returns[:, None]
            self._keep(np.array([step]), is_held, x, y, row.observed[None], row.bar_ends[None])

    def _keep(
        self, steps: Ints, are_held: bool, x: Floats, y: Floats, observed: Bools, ends: Ints
    ) -> None:
        if len(steps):
            numbers = self._model.spec.grid.bar_numbers(ends)
            if ends.shape != x.shape:
                ends, numbers = np.broadcast_to(ends, x.shape), np.broadcast_to(numbers, x.shape)
            held = np.full(len(steps), are_held)
            self._parts.append(ObservationRows(steps, held, x, y, observed, ends, numbers))
