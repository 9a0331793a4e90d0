"""A run of quiet steps: those in which the guard, the frozen rule and the actions change nothing.

The state after each bar is worked out as if every price were accepted. That is right up to the
first step in which one would not be, and the run ends there. In arrays of states, row 0 is the
state before the first bar.
"""

from collections.abc import Iterator

import numpy as np

from monitor.core.base.columns import Prices, latest_rows, take_rows
from monitor.core.base.scans import fading_means, running_counts
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.model import Model
from monitor.core.results import Output
from monitor.core.tape.anomalies import Anomaly
from monitor.core.tape.frozen import DURATIONS_HALF_LIFE, Repeats
from monitor.core.tape.guard import MOVES_HALF_LIFE, is_jump, spike_sizes
from monitor.core.tape.steps import Steps
from monitor.core.universe import Universe


class QuietRun:
    """The first `length` steps from `start` are quiet. Nothing changes until `commit`."""

    def __init__(
        self, model: Model, universe: Universe, steps: Steps, start: int, stop: int
    ) -> None:
        self._model, self._universe, self._steps, self._start = model, universe, steps, start
        spec, symbols = model.spec, model.symbols
        self._benchmark = universe.columns[spec.benchmark]
        self._rows, self._closing = steps.rows[start:stop], steps.closing[start:stop]
        self._bar_steps = start + np.flatnonzero(self._closing)
        self._bars_before: Ints = np.cumsum(self._closing) - self._closing  # For each step.
        self._bars = bars = _rows_of(steps.prices, steps.rows[self._bar_steps])
        self._known = bars.known
        self._session_starts = np.broadcast_to(
            spec.grid.earliest_return_start(steps.ends[self._bar_steps] - 1), len(bars.time)
        )[:, None]

        self._accepted_from = latest_rows(self._known)
        self._accepted = bars.after(symbols.guard.accepted).at(self._accepted_from)
        self._moves = np.abs(np.log(bars.price / self._accepted.price[:-1]))
        self._usual_moves = symbols.guard.moves
        if spec.guards_spikes:
            counted = self._known & (self._accepted.time[:-1] >= self._session_starts)
            self._usual_moves = fading_means(
                symbols.guard.moves,
                np.where(counted, self._moves, 0.0),
                running_counts(counted),
                MOVES_HALF_LIFE,
            )
        self._repeats = self._repeats_after_each_bar() if spec.guards_frozen else None

        is_quiet = self._are_quiet()
        self.length = len(is_quiet) if is_quiet.all() else int(is_quiet.argmin())
        self._bar_count = int(self._closing[: self.length].sum())

    def price_states(self) -> tuple[Prices, Bools | bool, Bools | bool]:
        """After each step: the marks, the frozen prices and those that may be frozen."""
        prices = _rows_of(self._steps.prices, self._rows[: self.length])
        marks = prices.after(self._model.symbols.marks).at(latest_rows(prices.known)[1:])
        if not self._repeats:
            return marks, False, False
        bars_done = (self._bars_before + self._closing)[: self.length]
        return marks, self._repeats.frozen[bars_done], self._repeats.suspicious[bars_done]

    def anomalies(self) -> Iterator[tuple[int, Anomaly]]:
        """The gaps, and the jumps that are only reported. This also notes the benchmark's bars."""
        model, count, output = self._model, self._bar_count, Output()
        has_jump: Bools = np.zeros(count, bool)
        if model.spec.keep_every_price:
            has_jump |= is_jump(self._moves[:count], model.spec.max_jump).any(axis=1)
        steps, times = self._bar_steps[:count], self._bars.time[:count, self._benchmark]
        columns = (each.tolist() for each in (steps, self._steps.ends[steps], times, has_jump))
        for bar, (step, end, time, jumped) in enumerate(zip(*columns, strict=True)):
            if time > NEVER:
                model.note_benchmark_bar(time, end, output)
            if jumped:
                jumps = model.kept_jumps(self._accepted[bar], self._bars[bar], self._universe)
                output.anomalies += model.as_anomalies(jumps, self._universe)
            while output.anomalies:
                yield step, output.anomalies.pop(0)

    def commit(self) -> tuple[Ints, Floats, Floats, Bools]:
        """Bring the model to the end of the run.

        Returns the steps that had a price of the benchmark, with their x, y and what was observed.
        """
        symbols, count = self._model.symbols, self._bar_count
        guard, source = symbols.guard, self._accepted_from[count]
        guard.accepted, is_new = self._accepted[count].copy(), source > 0
        symbols.marks.take(guard.accepted, is_new)
        symbols.unconfirmed.clear(is_new)
        if not self._closing[self.length - 1]:
            open_bar = self._steps.prices[int(self._rows[self.length - 1])]
            symbols.marks.take(open_bar, open_bar.known)
            symbols.unconfirmed.clear(open_bar.known)
        if self._model.spec.guards_spikes and count:
            guard.moves = self._usual_moves[count].copy()
            bar = np.maximum(source - 1, 0)
            before = take_rows(self._accepted.time, bar)
            is_opening = (before > NEVER) & (before < self._session_starts[bar, 0])
            np.copyto(guard.is_opening, is_opening, where=is_new)
        if self._repeats:
            symbols.repeats = self._repeats[count].copy()
        return self._pair_up()

    def _are_quiet(self) -> Bools:
        """For each step, whether it is quiet if all before it are."""
        model, symbols, prices = self._model, self._model.symbols, self._steps.prices
        spec, span = model.spec, slice(self._rows[0], self._rows[-1] + 1)
        # A symbol's next price needs the full rules if the last is unsettled or an action is due.
        unsettled = symbols.guard.held.known | symbols.pairs.pending.own.known | model.frozen
        limits = np.where(unsettled, NEVER + 1, self._next_actions())
        is_quiet = (prices.time[span] < limits).all(axis=1).take(self._rows - self._rows[0])
        if not spec.guards_prices:
            return np.asarray(is_quiet)

        moves = np.empty((len(self._rows), len(limits)))
        moves[self._closing] = self._moves
        if len(slices := np.flatnonzero(~self._closing)):
            before = self._accepted.price[self._bars_before[slices]]
            moves[slices] = np.abs(np.log(prices.price[self._rows[slices]] / before))
        far = is_jump(moves, spec.max_jump)
        if spec.guards_spikes:
            far |= moves > spike_sizes(self._usual_moves, self._benchmark)[self._bars_before]
        is_quiet &= ~far.any(axis=1)
        if self._repeats:
            frozen = self._repeats.frozen
            is_quiet[self._closing] &= (frozen[1:] == frozen[0]).all(axis=1)
        return np.asarray(is_quiet)

    def _next_actions(self) -> Ints:
        """For each symbol, the time from which a price may have an action in its return."""
        symbols, benchmark = self._model.symbols, self._benchmark
        start, since = symbols.pairs.start, symbols.guard.accepted.time
        since = np.where(start.own.known, np.minimum(start.own.time, since), since)
        actions = self._universe.actions[self._model.name]
        limits = actions.next_after(since)
        # The benchmark's return starts wherever that of each symbol does.
        of_benchmark = actions.next_after(start.benchmark.time, benchmark)
        is_past = start.own.known & (of_benchmark < limits[benchmark])
        return np.where(is_past, NEVER + 1, limits)

    def _repeats_after_each_bar(self) -> Repeats:
        """This follows `Repeats.add`."""
        start, known, benchmark = self._model.symbols.repeats, self._known, self._benchmark
        prices = take_rows(np.vstack([start.price, self._bars.price]), self._accepted_from)
        repeated = self._bars.price == prices[:-1]
        changed = known & ~repeated
        counted = repeated & changed[:, benchmark, None]
        counted[:, benchmark] = repeated[:, benchmark]
        totals = running_counts(counted)
        last_change = latest_rows(changed)
        counts = totals - take_rows(totals, last_change) + start.count * (last_change == 0)
        ordinary = changed & ~np.isnan(prices[:-1])
        durations = (counts[:-1] + 1.0) * ordinary
        means = fading_means(
            start.durations, durations, running_counts(ordinary), DURATIONS_HALF_LIFE
        )
        return Repeats(prices, counts, means)

    def _pair_up(self) -> tuple[Ints, Floats, Floats, Bools]:
        """This follows `Pairs.advance`."""
        pairs, grid, benchmark = self._model.symbols.pairs, self._model.spec.grid, self._benchmark
        rows = np.flatnonzero(self._known[: self._bar_count, benchmark])
        own = _rows_of(self._bars, rows)
        market, paired = own.time[:, benchmark, None], own.known
        paired[:, benchmark] = False
        source = latest_rows(paired)
        starts = own.after(pairs.start.own).at(source)
        market_prices = np.append(np.nan, own.price[:, benchmark]).take(source)
        np.copyto(market_prices, pairs.start.benchmark.price, where=source == 0)

        x, y = own.price[:, benchmark, None] / market_prices[:-1], own.price / starts.price[:-1]
        observed = paired & (starts.time[:-1] >= grid.earliest_return_start(market))
        for growth in (x, y):
            growth -= 1
            growth[~observed] = 0

        if len(rows):
            pairs.start.own = starts[-1].copy()
            last = Prices(market[source[-1] - 1, 0], market_prices[-1])
            pairs.start.benchmark.take(last, source[-1] > 0)
            new = np.flatnonzero((source[-1] > 0) & (pairs.first_paired_time == NEVER))
            pairs.first_paired_time[new] = own.time[paired[:, new].argmax(axis=0), new]
        return self._bar_steps[rows], x, y, observed


def _rows_of(prices: Prices, rows: Ints) -> Prices:
    """These rows, which are in order. They are views if none is missing or repeated."""
    if len(rows) and (np.diff(rows) == 1).all():
        return prices[int(rows[0]) : int(rows[-1]) + 1]
    return prices[rows]
