"""Markets at the closes of past bars, on which the books of those times can be valued."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.model.estimates import Estimates, GivenEstimates
from monitor.core.model.market import Market, Moment
from monitor.core.tape.clocks import Clocks
from monitor.core.tape.price_state import PriceState
from monitor.core.tape.screening import Quotes, Screener
from monitor.core.tape.stored import as_steps
from monitor.core.tape.suspects import Suspects
from monitor.core.tape.tape import Tape

# For the ends of some bars, the betas after each by estimator, with a value for every column.
BetasByBar = Mapping[int, Mapping[str, Floats]]

_MAX_PRICES = 2**18  # One market has about this many prices at most.


class ClosesMarket(Market):
    """The market at one or several closes. It has the betas that it is given, and no errors."""

    def __init__(self, tape: Tape, estimates: GivenEstimates, moment: Moment) -> None:
        super().__init__(tape, estimates, moment)
        self._given = estimates
        self._single_steps: dict[int, Market] = {}

    def at(self, step: int) -> Market:
        if self.marks.time.ndim == 1:
            return self
        if step not in self._single_steps:
            self._single_steps[step] = self._select(step, self.times[step : step + 1])
        return self._single_steps[step]

    def during(self, steps: slice) -> Market:
        if self.marks.time.ndim == 1:
            return self
        return self._select(steps, self.times[steps])

    def _select(self, steps: slice | int, times: list[int]) -> Market:
        moment = Moment(times, self._moment.quotes[steps], self.suspects, NEVER)
        return ClosesMarket(self._tape, self._given.at(steps), moment)


def last_close(tape: Tape, present: Estimates, estimators: Collection[str]) -> Market | None:
    """The market at the benchmark's last close. It stays true when the model takes a step."""
    marks = tape.closing_marks
    if not marks.known[tape.setup.benchmark]:
        return None
    betas = {estimator: present.betas(estimator) for estimator in estimators}
    estimates = GivenEstimates(tape.setup, betas, present.values)
    return _at_one_close(tape, tape.clocks.last_bar_end, marks, tape.prices, estimates)


def stored_closes(
    tape: Tape, columns: Ints, since: int, betas: BetasByBar, present: Estimates
) -> Iterator[Market]:
    """Markets for the stored closes from the last one before `since`, in order.

    Only these columns have prices. The stored bars are screened again, so the marks are those that
    the corrected prices would have given on time.
    """
    stored = tape.stored
    assert stored
    benchmark = tape.setup.benchmark
    columns = np.union1d(columns, [benchmark])
    ends = np.array([bar.end for bar in stored.bars], np.int64)
    closes = stored.bars_with(benchmark)
    first = int(np.searchsorted(ends[closes], since, side="left")) - 1
    if first < 0 and stored.base.marks.known[benchmark]:
        _, [end] = tape.spec.grid.place(stored.base.marks.time[[benchmark]])
        estimates = GivenEstimates(tape.setup, betas.get(int(end), {}), present.values)
        yield _at_one_close(tape, int(end), stored.base.marks, stored.base, estimates)
    closes = closes[max(first, 0) :]
    if not len(closes):
        return

    setup = tape.setup.subset(columns, snapshots=False)
    screener = Screener(setup, stored.base.copy_of(columns), Clocks())
    screened = screener.take_many(as_steps(stored.bars, columns), keep_quotes=True)
    assert screened.quotes
    width = tape.setup.universe.width
    stages = setup.mergers.stages(screened.quotes.marks.time, setup.benchmark)
    conditions = np.column_stack([screened.quotes.marks.known, stages])
    for rows in _runs(closes, conditions, list(screened.suspects), width):
        quotes = _widened(screened.quotes, rows, columns, width)
        if not quotes.marks.known[0, benchmark]:
            continue
        since_step = max(step for step in screened.suspects if step <= rows[0])
        suspects = Suspects.blank(width)
        suspects.assign(columns, screened.suspects[since_step], slice(None))
        times = ends[rows].tolist()
        known_betas = _rows_of(betas, times, width)
        estimates = GivenEstimates(tape.setup, known_betas, present.values, len(times))
        yield ClosesMarket(tape, estimates, Moment(times, quotes, suspects, NEVER))


def _at_one_close(
    tape: Tape, end: int, marks: Prices, state: PriceState, estimates: GivenEstimates
) -> Market:
    present = Screener(tape.setup, state, Clocks()).quotes(open_bar=None)
    lagging = state.lagging(marks)
    quotes = replace(present, marks=marks, lagging=lagging, jumped_at=state.jumped_at(marks))
    return ClosesMarket(tape, estimates, Moment([end], quotes, state.suspects.copy(), NEVER))


def _runs(closes: Ints, conditions: Bools, suspect_steps: list[int], width: int) -> Iterator[Ints]:
    """Within one run the conditions are the same, so a book's lines stay as they are resolved."""
    rows = conditions[closes]
    cuts = set((np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1)) + 1).tolist())
    cuts.update(np.searchsorted(closes, suspect_steps).tolist())
    cuts.update(range(0, len(closes), max(_MAX_PRICES // width, 1)))
    for start, stop in pairwise(sorted({*cuts, len(closes)})):
        yield closes[start:stop]


def _widened(quotes: Quotes, rows: Ints, columns: Ints, width: int) -> Quotes:
    """Some rows of the quotes of a few columns, with a place for every column."""
    wide = Quotes.blank(len(rows), width)
    wide.marks.clear(np.ones((len(rows), width), bool))
    wide.marks.assign(columns, quotes.marks[rows], slice(None))
    wide.frozen[:, columns] = quotes.frozen[rows]
    wide.perhaps_frozen[:, columns] = quotes.perhaps_frozen[rows]
    wide.held_back[:, columns] = quotes.held_back[rows]
    wide.lagging[:, columns] = quotes.lagging[rows]
    wide.jumped_at[:, columns] = quotes.jumped_at[rows]
    return wide


def _rows_of(betas: BetasByBar, ends: Sequence[int], width: int) -> dict[str, Floats]:
    rows: dict[str, Floats] = {}
    for row, end in enumerate(ends):
        for estimator, values in betas.get(end, {}).items():
            if estimator not in rows:
                rows[estimator] = np.full((len(ends), width), np.nan)
            rows[estimator][row] = values
    return rows
