"""A batch as its portfolios see it: markets and estimates with a row for each step."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.batch.model_run import ModelRun
from monitor.core.books.market import (
    Estimates,
    Market,
    StandardError,
    is_benchmark_silent,
    pick,
)
from monitor.core.books.portfolio import Portfolio
from monitor.core.estimators.standard_errors import PastStandardErrors

_TILE = 48  # When a standard error is asked for, those of so many steps are worked out with it.


def markets(
    run: ModelRun, portfolios: Sequence[Portfolio]
) -> Iterator[tuple[Market, list[int], Bools]]:
    """Markets for all the steps, each with its times and the portfolios that each step concerns.

    Within one market the same symbols have prices and betas, so that lines stay as they are
    resolved, and there is the same problem or none.
    """
    states, steps, spec = run.states, run.steps, run.model.spec
    assert states
    benchmark = run.universe.columns[spec.benchmark]
    priced_at = states.marks.time[:, benchmark]
    conditions = [
        states.marks.known,
        states.frozen[:, benchmark],
        is_benchmark_silent(spec, priced_at, run.last_tick_times) & (priced_at > NEVER),
        *(np.isnan(run.values[name][run.rows]) for name in {p.spec.estimator for p in portfolios}),
    ]
    table = np.column_stack(conditions)
    changes = np.flatnonzero((table[1:] != table[:-1]).any(axis=1)) + 1
    of_benchmark = steps.have_ticks(np.array([benchmark]))
    for start, stop in pairwise(sorted({*changes.tolist(), *states.split_suspects, len(steps)})):
        market, span = _BatchMarket(run, slice(start, stop)), slice(start, stop)
        concerned = np.ones((stop - start, len(portfolios)), bool)
        if not (market.problem or of_benchmark[span].all()):
            for index, each in enumerate(portfolios):
                watched = np.append(each.lines(market).watched, benchmark)
                concerned[:, index] = steps.have_ticks(watched)[span]
        yield market, steps.times[span].tolist(), concerned


class _BatchMarket(Market):
    """The market of a span of a batch's steps, or of one of them.

    Its `model` is already at the batch's end, so whatever `Market` reads from a model's state must
    be replaced here.
    """

    def __init__(self, run: ModelRun, steps: slice | int) -> None:
        super().__init__(run.model, run.universe, _BatchEstimates(run, run.rows[steps]))
        states, self._run = run.states, run
        assert states
        self._first = first = steps if isinstance(steps, int) else steps.start
        self._is_single = isinstance(steps, int)
        self.marks = Prices(states.marks.time[steps], states.marks.price[steps])
        self.frozen, self.perhaps_frozen = states.frozen[steps], states.perhaps_frozen[steps]
        self.held_back = states.held_back[steps]
        self.split_suspects = states.split_suspects[
            max(s for s in states.split_suspects if s <= first)
        ]
        self.time = int(states.marks.time[first, self.benchmark])
        self.last_tick_step_time = int(run.last_tick_times[first])
        self.stored_until = int(run.steps.times[first])

    def at(self, step: int) -> Market:
        return self if self._is_single else _BatchMarket(self._run, self._first + step)

    @cached_property
    def problem(self) -> str | None:
        return super().problem if self._is_single else self.at(0).problem


class _BatchEstimates(Estimates):
    def __init__(self, run: ModelRun, rows: Ints) -> None:
        super().__init__(run.model, run.universe)
        self._run, self._rows = run, rows

    @cached_property
    def values(self) -> dict[str, Floats]:
        return {name: values[self._rows] for name, values in self._run.values.items()}

    def _estimated(self, estimator: str) -> Floats:
        return self._run.values[estimator][self._rows]

    def standard_errors(
        self, estimator: str, columns: Ints, weights: Floats, spans: Sequence[slice]
    ) -> StandardError:
        run, method, rows = self._run, self._model.spec.method, self._rows

        @cache
        def scaled() -> Floats:
            return np.nan_to_num(weights * pick(self._sensitivities(estimator), columns))

        @cache
        def errors(index: int) -> PastStandardErrors:
            counted = scaled()[:, spans[index]].any(axis=0)
            places = np.searchsorted(run.columns, columns[spans[index]][counted])
            own = scaled()[:, spans[index]][:, counted]
            width = len(run.columns)
            return PastStandardErrors(run.past, estimator, method, width, rows, places, own)

        def error(step: int, index: int) -> float:
            return errors(index).at(step)

        return error
