"""Merging the bars of history files into a tape's stored ones.

For a closed bar, a file's price replaces the feed's. Prices from before the stored bars can only be
used by rebuilding a symbol from nothing, so they are used only where the files cover all that the
symbol's window holds, and add something to it.
"""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.events import Ticks
from monitor.core.base.raw_ratios import RAW, ratios_at, ratios_of, without_those_before
from monitor.core.base.remarks import Remark
from monitor.core.base.units import FOREVER, NEVER, Bools
from monitor.core.tape.actions import EARLY_ADJUSTMENT, Scale, is_usual_split
from monitor.core.tape.anomalies import Anomaly, unknown_scales
from monitor.core.tape.causes import (
    AdjustedFilePrices,
    MissingFilePrices,
    OlderFilePrices,
    OtherFilePrice,
)
from monitor.core.tape.declarations import choices_for
from monitor.core.tape.file_bars import FileBars, OpenTicks
from monitor.core.tape.joins import Overlap, Overlaps, join
from monitor.core.tape.price_state import PriceState
from monitor.core.tape.raw_prices import RawPrices
from monitor.core.tape.split_sizes import is_nearer_to_split
from monitor.core.tape.stored import StoredBar, WindowUse
from monitor.core.tape.suspects import Span
from monitor.core.tape.tape import Tape

_READJUSTED_BARS = 20  # A longer file whose prices all differ by one ratio was adjusted again.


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


class FileMerge:
    """Call `run` once. The attributes then say what the model must rebuild, and what is new."""

    def __init__(self, tape: Tape, files: FileBars, use: WindowUse) -> None:
        assert tape.stored
        self._tape = tape
        self._stored = tape.stored
        self._files = files
        self._use = use
        self._universe = tape.setup.universe
        self._benchmark = tape.setup.benchmark
        width = self._universe.width
        self._readjusted = np.zeros(width, dtype=bool)
        self._is_marked = np.zeros(width, dtype=bool)  # The symbol has been marked as outdated.
        self._has_cause = np.zeros(width, dtype=bool)
        self._changed_since = np.full(width, FOREVER)  # The first bar with another price.

        self.tally = Tally(outside_sessions=files.outside_sessions)
        self.anomalies: list[Anomaly] = []
        self.newest_before = tape.clocks.last_bar_end
        self.new: dict[int, Bools] = {}  # For each bar, the symbols that get their first price.
        self.corrected: dict[int, Bools] = {}  # And those that get another price.
        self.older: list[StoredBar] = []  # The files' bars from before the stored ones.
        self.from_nothing = np.zeros(width, dtype=bool)  # The symbols that start with those.
        self.has_blank_base = False  # The base was given up, since the files replace all of it.
        self.open_ticks: list[OpenTicks] = []

    @property
    def bars_to_run(self) -> int:
        """How many bars the model will have to run again."""
        older = len(self.older) if self.from_nothing.any() else 0
        return older + len(self._stored.bars)

    def run(self) -> None:
        stored = self._stored
        bars, waiting = self._close_up_to_the_files()
        self.older = [bar for bar in bars if bar.end <= stored.base_end]
        self.from_nothing = self._to_rebuild_from_nothing()
        if self.from_nothing[self._benchmark]:
            self.older = []
            self.has_blank_base = True
            stored.base = PriceState.blank(stored.width)
            stored.base_end = NEVER

        self._join_scales(bars)
        self._drop_raw_among_adjusted()
        for bar in bars[len(self.older) :]:
            self._merge(bar)
        for bar in self.older:
            self._count_older(bar)

        excess = len(stored.bars) - stored.max_bars(self._use.size)
        if stored.base_end == NEVER and excess > 0:
            self.older = stored.take_oldest(excess)
            self.from_nothing[: len(self._universe.names)] = True
        cause = None if self.newest_before == NEVER else OlderFilePrices()
        rebuilt = self._universe.names_of(self.from_nothing)
        for symbol in rebuilt:
            stored.mark_outdated(symbol, cause)
        stored.missed_actions = sorted(set(stored.missed_actions).difference(rebuilt))
        for column in np.flatnonzero(self._changed_since < FOREVER).tolist():
            stored.note_changed_price(
                self._universe.names[column], int(self._changed_since[column])
            )
        self._gather_open_ticks(waiting)

    def set_scales_only(self) -> None:
        """In place of `run`, give a blank tape the scales of the files, but not their bars."""
        self._join_scales(list(self._files.bars.values()))

    def _close_up_to_the_files(self) -> tuple[list[StoredBar], list[StoredBar]]:
        """Close the tape's bars up to the benchmark's last in the files.

        Returns the files' bars that are closed now, and those that still wait for the benchmark.
        """
        clocks = self._tape.clocks
        bars = list(self._files.bars.values())
        last = next((bar for bar in reversed(bars) if bar.known[self._benchmark]), None)
        if last and last.end > clocks.closed_until:
            for bar in self._tape.close_by_files(last.end, last.time_of(self._benchmark)):
                self.new[bar.end] = bar.prices.known
        count = sum(bar.end <= clocks.closed_until for bar in bars)
        return bars[:count], bars[count:]

    def _to_rebuild_from_nothing(self) -> Bools:
        """The symbols that gain from the prices before the stored bars.

        If the files can replace the base for every symbol, that is all of them, and the benchmark.
        """
        width = self._universe.width
        benchmark = self._benchmark
        first_paired = np.full(width, FOREVER)
        last_priced = np.full(width, NEVER)
        paired = np.zeros(width, np.int64)
        for bar in self.older:
            both = bar.known & bar.known[benchmark]
            paired += both
            np.minimum(first_paired, bar.end, out=first_paired, where=both)
            last_priced[bar.known] = bar.end
        in_base = self._stored.base.guard.accepted
        reach_the_base = last_priced > in_base.time
        if not (paired[benchmark] and reach_the_base[benchmark]):
            return np.zeros(width, dtype=bool)

        use = self._use
        known_from = self._tape.prices.pairs.first_paired_time
        start_earlier = (known_from == NEVER) | (first_paired <= known_from)
        cover_the_window = paired + use.from_stored_bars >= use.observations + 1
        able = reach_the_base & (paired > 0) & (start_earlier | cover_the_window)
        able[benchmark] = True
        chosen = able & (start_earlier | (use.from_stored_bars < use.size) | self._missed_actions())
        chosen[benchmark] = False
        if chosen.any() and (able | ~in_base.known).all():
            chosen[: len(self._universe.names)] = True
        return np.asarray(chosen)

    def _missed_actions(self) -> Bools:
        """Which symbols' bases lack a change of their own actions, or of the benchmark's."""
        missed = np.zeros(self._universe.width, dtype=bool)
        symbols = self._universe.columns.keys() & self._stored.missed_actions
        missed[self._universe.locate(symbols)] = True
        return np.asarray(missed | missed[self._benchmark])

    def _join_scales(self, bars: list[StoredBar]) -> None:
        """Call this before `_merge`, while the stored prices can still be compared."""
        usable = [bar for bar in bars if bar.end > self._stored.base_end]
        if not usable:
            return
        overlaps = Overlaps(usable, self._stored, self._files)
        scales = dict(self._tape.scales)
        oldest_needed = self._oldest_needed_time(usable)
        # Raw prices of a symbol of which nothing is stored have nothing to be joined to.
        to_join = self._files.adjusted | overlaps.has_stored_prices
        to_join[self._universe.locate(scales.keys() & self._universe.columns.keys())] = True
        for column in np.flatnonzero(to_join & overlaps.has_new_prices).tolist():
            symbol = self._universe.names[column]
            overlap = overlaps.of(column, bool(self.from_nothing[column]))
            before = scales.get(symbol, Scale())
            joined = self._with_seams(join(before, overlap), column, overlap)
            for anomaly in unknown_scales(self._tape.name, symbol, before, joined):
                self.anomalies.append(replace(anomaly, price=overlap.price_from(anomaly.at)))
            if repr(joined) != repr(before):  # Unlike ==, this finds NaN equal to itself.
                self._stored.mark_outdated(symbol)
            scales[symbol] = self._with_raw_ratios(joined, symbol, overlap, oldest_needed)
            self._note_other_raw_closes(column, overlap, before, scales[symbol])
            is_long = len(overlap.new) > _READJUSTED_BARS
            self._readjusted[column] = is_long and overlap.rescaled_by != 1
            has_new_seam = not self._files.links.get(symbol, {}).keys() <= before.links.keys()
            ratio = overlap.last_ratio if has_new_seam else overlap.rescaled_by
            self._suspect_hidden_split(column, overlap, ratio, overlaps.last_stored_end(column))
        raw_prices = self._tape.setup.actions.raw_prices
        self._tape.set_scales(scales)
        self._note_other_splits(raw_prices)

    def _with_seams(self, scale: Scale, column: int, overlap: Overlap) -> Scale:
        links = self._files.links.get(self._universe.names[column], {})
        jumps = self._files.jumps.by_column.get(column, {})
        return scale.with_seams(links, jumps, overlap.first_time, overlap.last_time)

    def _oldest_needed_time(self, usable: list[StoredBar]) -> int:
        """No book is valued at a price from before this time again."""
        ends = sorted({bar.end for bar in (*self._stored.bars, *usable)})
        kept = self._stored.max_bars(self._use.size) + 2  # The base has a price from before those.
        return ends[-kept] if len(ends) >= kept else NEVER

    def _with_raw_ratios(self, scale: Scale, symbol: str, overlap: Overlap, since: int) -> Scale:
        ratios = {NEVER: RAW}
        if overlap.adjusted:
            ratios = ratios_of(symbol, self._files.raw_ratios)
        grid = self._tape.spec.grid
        scale = scale.with_raw_ratios(ratios, grid, overlap.first_time, overlap.last_time)
        return replace(scale, raw_ratios=without_those_before(scale.raw_ratios, since))

    def _note_other_raw_closes(self, column: int, overlap: Overlap, old: Scale, new: Scale) -> None:
        """A file may correct or add raw closes, and leave its adjusted ones as they were."""
        if old.raw_ratios == new.raw_ratios:
            return
        times = np.minimum(overlap.ends - 1, overlap.last_time)
        old_closes = overlap.old * ratios_at(old.raw_ratios, times)
        new_closes = overlap.new * ratios_at(new.raw_ratios, times)
        is_other = ~np.isclose(old_closes, new_closes, rtol=1e-6, atol=0) & ~np.isnan(new_closes)
        first = overlap.ends.min(where=is_other, initial=FOREVER)
        self._changed_since[column] = min(self._changed_since[column], first)

    def _note_other_splits(self, before: RawPrices) -> None:
        """A file that first shows how it treats a split changes the raw prices of earlier days."""
        for column, divisions in self._tape.setup.actions.raw_prices.divisions.items():
            if divisions != before.divisions.get(column):
                self._changed_since[column] = NEVER

    def _suspect_hidden_split(
        self, column: int, overlap: Overlap, ratio: float, last_stored_end: int
    ) -> None:
        """A vendor that adjusts a file for a split hides the jump, but quantities still change."""
        start = last_stored_end - 1
        end = overlap.last_time
        # If only the earlier prices change, the file is adjusted for a split that they showed.
        if not (is_usual_split(ratio) and is_nearer_to_split(overlap.last_ratio, ratio)):
            return
        actions = self._tape.setup.actions
        # A file without a new row may have been adjusted on the morning of a declared split.
        if end < last_stored_end and not actions.splits_of(column, start, end + EARLY_ADJUSTMENT):
            return
        for state in (self._tape.prices, self._stored.base):
            state.suspects.splits.put(column, start, end, ratio)
        if not actions.declared(column, start, end):
            symbol = self._universe.names[column]
            detail = f"has had its past prices divided by {ratio:.4g}"
            price = float(overlap.new[-1])
            choices = choices_for(symbol, Span(start, end, ratio), self._tape.setup)
            self.anomalies.append(
                Anomaly(
                    "readjusted", self._tape.name, symbol, end, detail, price=price, choices=choices
                )
            )

    def _drop_raw_among_adjusted(self) -> None:
        """A raw price does not fit between adjusted ones."""
        nothing = Prices.blank(self._universe.width)
        for bar in self._stored.bars:
            unfit = self._files.within_adjusted(bar.end) & bar.known
            if bar.end in self._files.bars:
                unfit &= ~self._files.bars[bar.end].known
            bar.put(nothing, unfit)
            self._mark_outdated(unfit, AdjustedFilePrices())

    def _merge(self, bar: StoredBar) -> None:
        target = self._stored.bar_ending_at(bar.end)
        added = bar.known & ~target.known
        corrected = bar.known & target.known & (bar.stored.price != target.stored.price)
        target.put(bar.prices(), bar.known, from_file=True)
        self.new[bar.end] = added | self.new.get(bar.end, False)
        self.corrected[bar.end] = corrected & ~self._readjusted
        self.tally.added += int(added.sum())
        self.tally.corrected += int(corrected.sum())
        self.tally.unchanged += int((bar.known & ~added & ~corrected).sum())
        self._note_other_prices(bar, added)
        self._mark_outdated(corrected, OtherFilePrice(bar.end))
        cause = MissingFilePrices() if bar.end < self.newest_before else None
        self._mark_outdated(added, cause)

    def _note_other_prices(self, bar: StoredBar, added: Bools) -> None:
        """Prices that were only adjusted again say nothing new of what anything was worth."""
        corrected = self.corrected[bar.end]
        np.minimum(self._changed_since, bar.end, out=self._changed_since, where=added | corrected)
        self._tape.kept.note_corrected(bar.end, corrected, self._tape.setup)

    def _count_older(self, bar: StoredBar) -> None:
        known_from = self._tape.prices.pairs.first_paired_time
        used = bar.known & self.from_nothing
        added = used & ((known_from == NEVER) | (bar.end <= known_from))
        self.new[bar.end] = added
        self.tally.added += int(added.sum())
        self.tally.unchanged += int((used & ~added).sum())
        self.tally.too_old += int((bar.known & ~used).sum())

    def _mark_outdated(self, where: Bools, cause: Remark | None) -> None:
        """Only a symbol's first cause is kept, so most calls have nothing to do."""
        is_done = self._has_cause if cause else self._is_marked
        for symbol in self._universe.names_of(where & ~is_done):
            self._stored.mark_outdated(symbol, cause)
        is_done |= where

    def _gather_open_ticks(self, waiting: list[StoredBar]) -> None:
        self.open_ticks = list(self._files.unfinished)
        for bar in waiting:
            prices = bar.prices()
            symbols = self._universe.names_of(bar.known)
            ticks = Ticks(symbols, prices.time[bar.known], prices.price[bar.known])
            self.open_ticks.append(OpenTicks(ticks, FOREVER))
            self.tally.first_open_bar = min(self.tally.first_open_bar, bar.end)
        self.tally.still_open = sum(len(each.ticks.symbols) for each in self.open_ticks)
