"""The prices of history files, sorted into one tape's bars."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.events import Ticks
from monitor.core.base.grid import Grid
from monitor.core.base.raw_ratios import RawRatios, followed_by
from monitor.core.base.units import FOREVER, NEVER, Bools, Ints
from monitor.core.tape.stored import MILLISECOND, StoredBar, StoredPrices
from monitor.core.tape.tape import Tape
from monitor.core.tape.unadjusted_splits import JumpFinder

_MAX_PRICES = 2**25  # Of longer files, only the latest bars are read. These take 440 MB.

# It gives the column of each tick, or a negative number for one that is not wanted.
Locate = Callable[[Ticks], Ints]


@dataclass(frozen=True)
class PriceStream:
    """The prices of some files of one kind."""

    read: Callable[[], Iterable[Ticks]]  # It gives them in time order.
    written: dict[str, int]  # For each symbol, when its file was last written.
    adjusted: bool = False  # The prices already include splits and dividends.
    # The symbols whose adjusted prices may not end on the scale of live ones.
    unscaled: frozenset[str] = frozenset()
    raw_ratios: Mapping[str, RawRatios] = field(default_factory=dict)  # For adjusted prices.
    # By symbol, the rows at which one adjusted file takes over from another, as in `Scale.links`.
    links: Mapping[str, Mapping[int, float]] = field(default_factory=dict)

    def links_on(self, tape: Tape) -> dict[str, dict[int, float]]:
        """By each name under which the prices may count."""
        result: dict[str, dict[int, float]] = {}
        for symbol, links in self.links.items():
            times, _ = tape.spec.grid.place(np.array(list(links), np.int64))
            times -= times % MILLISECOND  # Stored prices have their times rounded down like this.
            for name in names_for(symbol, tape):
                result.setdefault(name, {}).update(zip(times.tolist(), links.values(), strict=True))
        return result

    def raw_ratios_on(self, tape: Tape) -> dict[str, RawRatios]:
        """By each name under which the prices may count. A ratio changes when its day begins."""
        grid = tape.spec.grid
        result: dict[str, RawRatios] = {}
        for symbol, ratios in sorted(self.raw_ratios.items(), key=lambda item: min(item[1])):
            starts = _days_of(list(ratios), grid)
            lasts = _days_of([ratio.last_row for ratio in ratios.values()], grid)
            placed = {
                start: ratio._replace(last_row=last)
                for start, last, ratio in zip(starts, lasts, ratios.values(), strict=True)
            }
            for name in names_for(symbol, tape):
                result[name] = followed_by(result.get(name, {}), placed)
        return result


def _days_of(stamps: list[int], grid: Grid) -> list[int]:
    """When the trading day of each of a file's rows began. NEVER stays as it is."""
    days = np.array(stamps, np.int64)
    are_rows = days != NEVER
    times, _ = grid.place(days[are_rows])
    days[are_rows] = grid.starts_of_days(times)
    return list(days.tolist())


@dataclass(frozen=True)
class OpenTicks:
    """Prices from files for bars that cannot close yet."""

    ticks: Ticks
    known_at: int  # The wall time by which they were known.


class FileBars:
    """Where several streams have a price for one bar, the first stream's counts."""

    def __init__(
        self, streams: Sequence[PriceStream], tape: Tape, locate: Locate, now: int
    ) -> None:
        self._tape = tape
        self._locate = locate
        self._now = now
        self._width = tape.prices.width
        self.bars: dict[int, StoredBar] = {}  # By their ends, oldest first.
        self.unfinished: list[OpenTicks] = []
        self.outside_sessions = 0
        self.unscaled = np.zeros(self._width, dtype=bool)
        # The ends of the first and the last bar in which each symbol has an adjusted price.
        self.adjusted_from = np.full(self._width, FOREVER)
        self.adjusted_until = np.full(self._width, NEVER)
        self.raw_ratios: dict[str, RawRatios] = {}
        self.links: dict[str, dict[int, float]] = {}
        self.jumps = JumpFinder(tape.spec.grid)
        for stream in streams:
            self._add(stream)
            self.links |= stream.links_on(tape)
            self.raw_ratios |= stream.raw_ratios_on(tape)
        self.bars = dict(sorted(self.bars.items()))

    @property
    def adjusted(self) -> Bools:
        """Which symbols have any adjusted price."""
        return self.adjusted_until > NEVER

    def within_adjusted(self, end: int) -> Bools:
        """Which symbols have adjusted prices around this bar, so that a raw one would not fit."""
        return (self.adjusted_from <= end) & (end <= self.adjusted_until)

    def _add(self, stream: PriceStream) -> None:
        spec = self._tape.spec
        written = self._by_column(stream.written)
        unscaled = {symbol: stream.written[symbol] for symbol in stream.unscaled}
        self.unscaled |= self._by_column(unscaled) > NEVER
        _, bar_when_written = spec.grid.place(written)
        # With no calendar, a day's bar runs until midnight, but its close comes hours before.
        days_end_early = spec.is_fed_closes and not spec.grid.calendar and spec.is_daily

        end = NEVER
        prices = Prices.blank(self._width)
        for ticks in stream.read():
            columns = self._locate(ticks)
            ticks = self._tape.with_fund_prices_at_the_bell(ticks, columns)
            times, ends = spec.grid.place_closes_last(ticks.times)
            self.outside_sessions += int(np.count_nonzero((columns >= 0) & (ends == NEVER)))
            usable = (columns >= 0) & (ends != NEVER)
            partial = usable & ((ends > self._now) | (ends == bar_when_written[columns]))
            if partial.any() and not days_end_early:
                self._keep_open(ticks.select(partial), written[columns[partial]])
                usable &= ~partial
            if stream.adjusted:
                self.jumps.add(columns[usable], times[usable], ticks.prices[usable])
            for rows in _runs(np.flatnonzero(usable), ends):
                if ends[rows[0]] != end:
                    self._store(end, prices, stream.adjusted)
                    end = int(ends[rows[0]])
                    prices = Prices.blank(self._width)
                prices.add(columns[rows], times[rows], ticks.prices[rows])
        self._store(end, prices, stream.adjusted)

    def _by_column(self, times: Mapping[str, int]) -> Ints:
        """Each symbol's time in its column, and in that of its present name. Else NEVER."""
        universe = self._tape.setup.universe
        result = np.full(self._width, NEVER)
        for symbol, time in times.items():
            for name in names_for(symbol, self._tape):
                column = universe.columns.get(name)
                if column is not None:
                    result[column] = max(result[column], time)
        return result

    def _keep_open(self, ticks: Ticks, written: Ints) -> None:
        known_at = int(written.min(where=written > NEVER, initial=self._now))
        self.unfinished.append(OpenTicks(ticks, known_at))

    def _store(self, end: int, prices: Prices, adjusted: bool) -> None:
        if end == NEVER:
            return
        bar = self.bars.setdefault(end, StoredBar(end, StoredPrices.blank(self._width)))
        wanted = prices.known & ~bar.known
        if adjusted:
            np.minimum(self.adjusted_from, end, out=self.adjusted_from, where=prices.known)
            np.maximum(self.adjusted_until, end, out=self.adjusted_until, where=prices.known)
        else:
            wanted &= ~self.within_adjusted(end)
        bar.put(prices, wanted, from_file=True)
        if len(self.bars) * self._width > _MAX_PRICES:
            del self.bars[min(self.bars)]


def names_for(symbol: str, tape: Tape) -> set[str]:
    """The names under which the prices of a file's symbol may count."""
    return {symbol, tape.setup.universe.renames.follow(symbol, NEVER, lambda _: True)}


def _runs(rows: Ints, ends: Ints) -> list[Ints]:
    """The rows, cut wherever their bar changes."""
    if not len(rows):
        return []
    return np.split(rows, np.flatnonzero(np.diff(ends[rows])) + 1)
