"""The prices of history files, sorted into one model's bars."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.events import Ticks
from monitor.core.base.symbols import SymbolColumns
from monitor.core.base.units import FOREVER, NEVER, Bools, Ints
from monitor.core.history.stored import StoredBar, StoredPrices
from monitor.core.model import Model
from monitor.core.universe import Universe

_MAX_PRICES = 2**25  # Of longer files, only the latest bars are read. These take 440 MB.


@dataclass(frozen=True)
class PriceStream:
    """The prices of some files of one kind."""

    read: Callable[[], Iterable[Ticks]]  # It gives them in time order.
    written: dict[str, int]  # For each symbol, when its file was last written.
    adjusted: bool = False  # The prices already include splits and dividends.
    # The symbols whose adjusted prices may not end on the scale of live ones.
    unscaled: frozenset[str] = frozenset()


@dataclass
class FileBars:
    """Where several streams have a price for one bar, the first stream's counts."""

    width: int
    bars: dict[int, StoredBar] = field(default_factory=dict)  # By their ends.
    unfinished: list[Ticks] = field(default_factory=list)  # For bars that were not over yet.
    outside_sessions: int = 0

    def __post_init__(self) -> None:
        self.adjusted, self.unscaled = np.zeros((2, self.width), dtype=bool)
        # The ends of the first and the last bar in which each symbol has an adjusted price.
        self.adjusted_from, self.adjusted_until = (
            np.full(self.width, FOREVER),
            np.full(self.width, NEVER),
        )

    @classmethod
    def read(
        cls,
        streams: Sequence[PriceStream],
        model: Model,
        columns: SymbolColumns,
        universe: Universe,
        now: int,
    ) -> "FileBars":
        result = cls(universe.width)
        for stream in streams:
            result._add(stream, model, columns, universe, now)
        result.bars = dict(sorted(result.bars.items()))
        return result

    def _add(
        self,
        stream: PriceStream,
        model: Model,
        symbols: SymbolColumns,
        universe: Universe,
        now: int,
    ) -> None:
        spec, written = model.spec, np.full(self.width, NEVER)
        known = {name: symbols[name] for name in stream.written if name in symbols}
        written[list(known.values())] = [stream.written[name] for name in known]
        self.unscaled[[known[name] for name in stream.unscaled & known.keys()]] = True
        bar_when_written = spec.grid.place(written)[1]
        # With no calendar, a day's bar runs until midnight, but its close comes hours before.
        days_end_early = (
            spec.is_fed_closes and spec.grid.calendar is None and spec.grid.interval == "1d"
        )

        end, prices = NEVER, Prices.blank(self.width)
        for ticks in stream.read():
            columns = universe.route(symbols.of(ticks.symbols), ticks.times)
            ticks = model.with_fund_prices_at_the_bell(ticks, columns)
            times, ends = spec.grid.place_closes_last(ticks.times)
            self.outside_sessions += int(np.count_nonzero((columns >= 0) & (ends == NEVER)))
            usable = (columns >= 0) & (ends != NEVER)
            partial = usable & ((ends > now) | (ends == bar_when_written[columns]))
            if partial.any() and not days_end_early:
                self.unfinished.append(ticks.select(partial))
                usable &= ~partial
            for rows in _runs(np.flatnonzero(usable), ends):
                if ends[rows[0]] != end:
                    self._store(end, prices, stream.adjusted)
                    end, prices = int(ends[rows[0]]), Prices.blank(self.width)
                prices.add(columns[rows], times[rows], ticks.prices[rows])
        self._store(end, prices, stream.adjusted)

    def _store(self, end: int, prices: Prices, adjusted: bool) -> None:
        if end == NEVER:
            return
        bar = self.bars.setdefault(end, StoredBar(end, StoredPrices.blank(self.width)))
        if adjusted:
            self.adjusted |= prices.known
            np.minimum(self.adjusted_from, end, out=self.adjusted_from, where=prices.known)
            np.maximum(self.adjusted_until, end, out=self.adjusted_until, where=prices.known)
        wanted = prices.known & ~bar.known & (adjusted | ~self.within_adjusted(end))
        bar.put(prices, wanted, from_file=True)
        if len(self.bars) * self.width > _MAX_PRICES:
            del self.bars[min(self.bars)]

    def within_adjusted(self, end: int) -> Bools:
        """Which symbols have adjusted prices around this bar, so that a raw one would not fit."""
        return (self.adjusted_from <= end) & (end <= self.adjusted_until)


def _runs(rows: Ints, ends: Ints) -> list[Ints]:
    """The rows, cut wherever their bar changes."""
    return np.split(rows, np.flatnonzero(np.diff(ends[rows])) + 1) if len(rows) else []
