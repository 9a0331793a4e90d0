"""Loading history files into one model: their prices are stored, and the symbols are rebuilt.

For a closed bar, a file's price replaces the feed's. Prices from before the stored bars can only be
used by rebuilding a symbol from nothing, so they are used only where the files cover all that the
symbol's window holds, and add something to it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.events import Ticks
from monitor.core.base.units import FOREVER, NEVER, Bools, rfc3339
from monitor.core.engine import Engine
from monitor.core.history.file_bars import FileBars, PriceStream
from monitor.core.history.joins import Overlap, join
from monitor.core.history.past_results import PastResults
from monitor.core.history.rebuild import Rerun, finish, forget_old_bars, outdated_columns
from monitor.core.history.stored import StoredBar
from monitor.core.model import Model
from monitor.core.results import Output
from monitor.core.symbol_state import SymbolState
from monitor.core.tape.actions import Scale, is_usual_split
from monitor.core.tape.anomalies import Anomaly


@dataclass
class Tally:
    """What became of the files' prices, counting one for each symbol and bar."""

    added: int = 0
    corrected: int = 0
    unchanged: int = 0
    too_old: int = 0
    outside_sessions: int = 0
    still_open: int = 0  # These went into bars that cannot close yet, as ticks.
    # Load the files again once this bar has closed, because their prices then take precedence.
    first_open_bar: int = FOREVER

    @property
    def is_usable(self) -> bool:
        """Whether any price belongs to a closed bar, or to the bar that is under way."""
        in_closed_bars = self.added + self.corrected + self.unchanged + self.too_old
        return in_closed_bars > 0 or (self.still_open > 0 and self.first_open_bar == FOREVER)


class HistoryLoad:
    """Portfolios are not evaluated, so nothing alerts. The engine must know the files' symbols."""

    def __init__(
        self, engine: Engine, model: Model, streams: Sequence[PriceStream], now: int
    ) -> None:
        assert model.history
        self._engine, self._model, self._history = engine, model, model.history
        self._names, self._benchmark = engine.symbol_names, engine.columns[model.spec.benchmark]
        self._files = FileBars.read(streams, model, engine.columns, engine.universe, now)
        self._new: dict[int, Bools] = {}  # For each bar, the symbols that get their first price.
        self._corrected: dict[int, Bools] = {}  # And those that get another price.
        self._readjusted = np.zeros(engine.width, dtype=bool)
        # This is 1 for a symbol that is marked outdated, and 2 once it also has a cause.
        self._causes = np.zeros(engine.width, np.int64)
        self.tally = Tally(outside_sessions=self._files.outside_sessions)
        self.progress = 0.0  # The share of the rebuilding that is done.

    def run(self) -> Iterator[Output]:
        """Yields the rows of past bars as they come, to be stored ahead of the new state."""
        model, history = self._model, self._history
        newest_before = model.last_bar_end
        bars, waiting = self._close_up_to_the_files()
        older = [bar for bar in bars if bar.end <= history.base_end]
        from_nothing = self._to_rebuild_from_nothing(older)
        if from_nothing[self._benchmark]:
            older, history.base_end = [], NEVER
            history.base = SymbolState.blank(0, history.width)
        self._join_scales(bars, from_nothing)
        self._merge(bars[len(older) :], newest_before)
        self._count_older(older, from_nothing)
        if (
            history.base_end == NEVER
            and (excess := len(history.bars) - history.max_bars(model.spec.method.window)) > 0
        ):
            from_nothing[: len(self._names)] = True
            older, history.bars = history.bars[:excess], history.bars[excess:]
            history.base_end = older[-1].end
        for symbol in compress(self._names, from_nothing.tolist()):
            history.mark_outdated(
                symbol, "older prices from files" if newest_before != NEVER else ""
            )

        self._engine.clear_caches()
        if history.outdated:
            yield from self._rebuild(older, from_nothing, newest_before)
        self._send_as_ticks(waiting)

    def _close_up_to_the_files(self) -> tuple[list[StoredBar], list[StoredBar]]:
        """Close the model's bars up to the benchmark's last in the files.

        Returns the files' bars that are closed now, and those that still wait for the benchmark.
        """
        model, history, bars = self._model, self._history, list(self._files.bars.values())
        last = next((bar for bar in reversed(bars) if bar.known[self._benchmark]), None)
        if last and last.end > (closed := model.bars.closed_until):
            start, end = history.ahead_of_feed
            history.ahead_of_feed = start if end == closed else closed, last.end
            for step in model.bars.close(last.end):
                if step.time == step.bar.end:
                    history.append(step.bar)
                    self._new[step.time] = step.bar.prices.known
            history.mark_outdated(model.spec.benchmark, "")
            model.last_step_time = model.last_tick_step_time = last.end
            if (time := int(last.prices().time[self._benchmark])) > model.bars.session_clock:
                model.bars.clock = max(model.bars.clock, time)
                model.bars.session_clock = model.last_trade_wall_time = time
        count = sum(bar.end <= model.bars.closed_until for bar in bars)
        return bars[:count], bars[count:]

    def _to_rebuild_from_nothing(self, older: list[StoredBar]) -> Bools:
        """The symbols that gain from the prices before the stored bars.

        If the files can replace the base for every symbol, that is all of them, and the benchmark.
        """
        history, live, benchmark = self._history, self._model.symbols, self._benchmark
        chosen = np.zeros(history.width, dtype=bool)
        first, last = np.full(history.width, FOREVER), np.full(history.width, NEVER)
        paired = np.zeros(history.width, np.int64)
        for bar in older:
            both = bar.known & bar.known[benchmark]
            paired += both
            np.minimum(first, bar.end, out=first, where=both)
            last[bar.known] = bar.end
        reach_the_base = last > history.base.guard.accepted.time
        if not (paired[benchmark] and reach_the_base[benchmark]):
            return chosen

        window, known_from = live.estimator.window, live.pairs.first_paired_time
        stored = history.observations(window.count)
        start_earlier = (known_from == NEVER) | (first <= known_from)
        cover_the_window = paired + stored >= np.minimum(window.count, window.size) + 1
        able = reach_the_base & (paired > 0) & (start_earlier | cover_the_window)
        chosen = able & (start_earlier | (stored < window.size))
        chosen[benchmark], able[benchmark] = False, True
        if chosen.any() and (able | ~history.base.guard.accepted.known).all():
            chosen[: len(self._names)] = True
        return np.asarray(chosen)

    def _join_scales(self, bars: list[StoredBar], from_nothing: Bools) -> None:
        """Call this before `_merge`, while the stored prices can still be compared."""
        history, files = self._history, self._files
        stored = {bar.end: bar for bar in history.bars}
        usable = [bar for bar in bars if bar.end > history.base_end]
        if not usable:
            return
        blank = np.full(history.width, np.nan)
        new = np.array([bar.stored.price for bar in usable])
        old = np.array(
            [stored[bar.end].stored.price if bar.end in stored else blank for bar in usable]
        )
        stored_ends = np.array([history.base_end, *stored])
        base = history.base.guard.accepted.price
        stored_prices = np.array([base, *(bar.stored.price for bar in history.bars)])

        ends = np.array([bar.end for bar in usable])
        # Raw prices of a symbol of which nothing is stored have nothing to be joined to.
        to_join = files.adjusted | ~np.isnan(stored_prices).all(axis=0)
        to_join[self._engine.universe.locate(history.scales.keys() & self._names)] = True
        for column in np.flatnonzero(to_join & ~np.isnan(new).all(axis=0)).tolist():
            inside = ~np.isnan(new[:, column])
            if adjusted := bool(files.adjusted_until[column] >= ends[0]):
                inside &= (files.adjusted_from[column] <= ends) & (
                    ends <= files.adjusted_until[column]
                )
            rows = np.flatnonzero(inside)
            first, last = usable[rows[0]], usable[rows[-1]]
            start = NEVER if from_nothing[column] else first.time_of(column)
            beside_last, known = stored.get(last.end), ~np.isnan(stored_prices[:, column])
            earlier = stored_prices[known & (stored_ends < first.end), column]
            later = stored_prices[known & (stored_ends > last.end), column]
            overlap = Overlap(
                start,
                last.time_of(column),
                new[rows, column],
                old[rows, column],
                adjusted,
                unscaled=adjusted and bool(files.unscaled[column]),
                last_was_live=bool(
                    beside_last
                    and beside_last.known[column]
                    and not beside_last.stored.from_file[column]
                ),
                earlier=earlier[-1] if len(earlier) and not from_nothing[column] else np.nan,
                later=later[0] if len(later) else np.nan,
            )
            self._rescale(column, overlap, int(stored_ends[known].max(initial=NEVER)))

    def _rescale(self, column: int, overlap: Overlap, last_stored_end: int) -> None:
        scales, symbol = self._history.scales, self._names[column]
        before = scales.pop(symbol, Scale())
        self._readjusted[column] = overlap.rescaled_by != 1 and len(overlap.new) > 20
        if (scale := join(before, overlap)) != Scale():
            scales[symbol] = scale
        if repr(scale) != repr(before):  # Unlike ==, this finds NaN equal to itself.
            self._history.mark_outdated(symbol, "")
        # A vendor that adjusts a file for a split hides the jump, but quantities still change.
        if is_usual_split(ratio := overlap.rescaled_by) and overlap.last_time >= last_stored_end:
            for state in (self._model.symbols, self._history.base):
                state.split_suspects.put(column, last_stored_end - 1, overlap.last_time, ratio)
            if not self._engine.universe.actions[self._model.name].declared(
                column, last_stored_end - 1, overlap.last_time
            ):
                detail = f"has had its past prices divided by {ratio:.4g}"
                about = self._model.name, symbol, overlap.last_time, detail
                self._engine.report(Anomaly("readjusted", *about, price=float(overlap.new[-1])))

    def _merge(self, bars: list[StoredBar], newest_before: int) -> None:
        history, tally = self._history, self.tally
        for bar in history.bars:  # A raw price does not fit between adjusted ones.
            unfit = self._files.within_adjusted(bar.end) & bar.known
            if bar.end in self._files.bars:
                unfit &= ~self._files.bars[bar.end].known
            bar.put(Prices.blank(history.width), unfit)
            self._mark_outdated(unfit, "adjusted prices from files")
        for bar in bars:
            target = history.bar_ending_at(bar.end)
            added = bar.known & ~target.known
            corrected = bar.known & target.known & (bar.stored.price != target.stored.price)
            target.put(bar.prices(), bar.known, from_file=True)
            self._new[bar.end] = added | self._new.get(bar.end, False)
            self._corrected[bar.end] = corrected & ~self._readjusted
            tally.added += int(added.sum())
            tally.corrected += int(corrected.sum())
            tally.unchanged += int((bar.known & ~added & ~corrected).sum())
            self._mark_outdated(
                corrected, f"a file's other price for the bar ending {rfc3339(bar.end)}"
            )
            self._mark_outdated(
                added, "missing prices from files" if bar.end < newest_before else ""
            )

    def _count_older(self, older: list[StoredBar], from_nothing: Bools) -> None:
        known_from = self._model.symbols.pairs.first_paired_time
        for bar in older:
            added = bar.known & from_nothing & ((known_from == NEVER) | (bar.end <= known_from))
            self._new[bar.end] = added
            self.tally.added += int(added.sum())
            self.tally.unchanged += int((bar.known & from_nothing & ~added).sum())
            self.tally.too_old += int((bar.known & ~from_nothing).sum())

    def _mark_outdated(self, where: Bools, cause: str) -> None:
        level = 2 if cause else 1
        for column in np.flatnonzero(where & (self._causes < level)).tolist():
            self._history.mark_outdated(self._names[column], cause)
        self._causes[where] = np.maximum(self._causes[where], level)

    def _rebuild(
        self, older: list[StoredBar], from_nothing: Bools, newest_before: int
    ) -> Iterator[Output]:
        engine, model, history = self._engine, self._model, self._history
        past = PastResults(engine, model, self._new, self._corrected, newest_before)
        step = 1 / (len(history.bars) + len(older) * bool(from_nothing.any()) + 1)
        rerun = Rerun(
            model,
            engine.universe,
            outdated_columns(model, history, engine.universe),
            snapshots=True,
        )
        rerun.start_from_base(model, history)
        if from_nothing.any():
            early = Rerun(model, engine.universe, np.flatnonzero(from_nothing), snapshots=True)
            for closed in early.run_in_batches(older):
                past.add(early, closed)
                self.progress += step
                yield from past.take_if_large()
            early.save_as_base(history)
            rerun.start_from(early)

        output, run = Output(), rerun.run_in_batches(history.bars)
        for closed in finish(model, history, rerun, run, engine.universe, output):
            past.add(rerun, closed)
            self.progress += step
            yield from past.take_if_large()
        engine.report(*output.restatements)
        model.last_snapshot_time = max(model.last_snapshot_time, rerun.model.last_snapshot_time)
        for portfolio in engine.portfolios_of(model):
            portfolio.report = None
        forget_old_bars(model, engine.universe)
        engine.clear_caches()
        yield past.take_rest()

    def _send_as_ticks(self, waiting: list[StoredBar]) -> None:
        """Prices for bars that cannot close yet are treated as the feed's would be."""
        all_ticks = list(self._files.unfinished)
        for bar in waiting:
            prices, symbols = bar.prices(), list(compress(self._names, bar.known.tolist()))
            all_ticks.append(Ticks(symbols, prices.time[bar.known], prices.price[bar.known]))
            self.tally.first_open_bar = min(self.tally.first_open_bar, bar.end)
        for ticks in all_ticks:
            self.tally.still_open += len(ticks.symbols)
            self._engine.add_from_files(self._model, replace(ticks, received=None))
