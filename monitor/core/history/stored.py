"""A model's closed bars, as their prices came.

A model's state is always what results from running these bars over `History.base`, which is the
state just before the oldest of them. A correction therefore only has to change a stored price or an
action, and have the symbols concerned rebuilt (rebuild.py). To forget the oldest bar, the model
runs that one bar over the base.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.columns import Columns, Prices, Selection
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.symbol_state import SymbolState
from monitor.core.tape.actions import Scale
from monitor.core.tape.steps import Bar
from monitor.core.tape.trades import LastTrades

MILLISECOND = 10**6

# Beyond what the window itself needs, a model keeps more bars only up to this many prices.
_SPARE_PRICES = 2**21
# For cancels, the latest bars keep their last trades, up to this many symbols and bars.
_TRADE_PLACES = 2**17


@dataclass
class StoredPrices(Columns):
    """One price for each symbol, in 13 bytes. NaN where there is none."""

    price: Floats
    age: NDArray[np.uint32]  # How many milliseconds before the end of the bar its tick was.
    from_file: Bools

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.full(width, np.nan), np.zeros(width, np.uint32), np.zeros(width, bool))


@dataclass
class StoredBar:
    end: int
    stored: StoredPrices
    trades: LastTrades | None = None

    @classmethod
    def of(cls, bar: Bar) -> Self:
        result = cls(bar.end, StoredPrices.blank(len(bar.prices.time)), bar.trades)
        result.put(bar.prices, bar.prices.known)
        return result

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.stored.price)

    def prices(self, columns: Selection = slice(None)) -> Prices:
        price = self.stored.price[columns].copy()
        times = self.end - self.stored.age[columns].astype(np.int64) * MILLISECOND
        return Prices(np.where(np.isnan(price), NEVER, times), price)

    @staticmethod
    def stack(bars: Sequence["StoredBar"], columns: Selection) -> Prices:
        """The `prices` of several bars, as rows."""
        price = np.array([bar.stored.price for bar in bars])[:, columns]
        ages = np.array([bar.stored.age for bar in bars], np.int64)[:, columns]
        times = np.array([[bar.end] for bar in bars]) - ages * MILLISECOND
        return Prices(np.where(np.isnan(price), NEVER, times), np.ascontiguousarray(price))

    def time_of(self, column: int) -> int:
        return self.end - int(self.stored.age[column]) * MILLISECOND

    def put(self, prices: Prices, where: Bools, from_file: bool = False) -> None:
        """Overwrite some symbols' prices. One that `prices` lacks is removed."""
        ages = np.where(prices.known, -((prices.time - self.end) // MILLISECOND), 0)
        np.copyto(self.stored.price, prices.price, where=where)
        np.copyto(self.stored.age, ages, casting="unsafe", where=where)
        self.stored.from_file[where] = from_file

    def rearrange(self, kept: Selection, count: int, width: int) -> None:
        self.stored = self.stored.moved_into(StoredPrices.blank(width), kept, count)
        self.trades = self.trades and self.trades.moved_into(LastTrades.blank(width), kept, count)


@dataclass
class PreviousBenchmark:
    """The state under the last benchmark. It is kept until a bar closes, in case of a typo."""

    symbol: str
    symbols: SymbolState
    base: SymbolState


@dataclass
class History:
    base: SymbolState  # It has no ring, but counts observations as the model's window does.
    base_end: int  # Every bar that ends by this time is in the base, and can no longer be changed.
    bars: list[StoredBar] = field(default_factory=list)  # Oldest first.
    scales: dict[str, Scale] = field(default_factory=dict)
    # The symbols that must be rebuilt, each with the cause. A merely newer price has no cause.
    outdated: dict[str, str] = field(default_factory=dict)
    # Files have closed the bars that end in this span, so live ticks for them may still be coming.
    ahead_of_feed: tuple[int, int] = (NEVER, NEVER)
    previous: PreviousBenchmark | None = None

    @property
    def width(self) -> int:
        return len(self.base.as_of)

    def append(self, bar: Bar) -> None:
        self.bars.append(StoredBar.of(bar))
        self.previous = None
        if len(self.bars) > (with_trades := max(_TRADE_PLACES // self.width, 2)):
            self.bars[-with_trades - 1].trades = None

    def bar_ending_at(self, end: int) -> StoredBar:
        """That stored bar, which is added empty if need be. `end` must be after `base_end`."""
        index = bisect_left(self.bars, end, key=attrgetter("end"))
        if index == len(self.bars) or self.bars[index].end != end:
            self.bars.insert(index, StoredBar(end, StoredPrices.blank(self.width)))
        return self.bars[index]

    def forget(self, columns: Ints, symbols: Iterable[str]) -> None:
        """Remove all that is stored of some symbols."""
        self.base.reset(columns)
        for bar in self.bars:
            bar.stored.assign(columns, StoredPrices.blank(1), slice(None))
        for symbol in symbols:
            self.scales.pop(symbol, None)

    def mark_outdated(self, symbol: str, cause: str) -> None:
        self.outdated[symbol] = self.outdated.get(symbol) or cause

    def max_bars(self, window: int) -> int:
        return self._affordable(window, 10 * window)

    def can_forget_oldest(self, window: int, counts: Ints, benchmark: int) -> bool:
        """Whether no window needs the oldest bar. `counts` are the symbols' observations so far."""
        if len(self.bars) <= self._affordable(window, 2 * window):
            return False
        needed = self.bars[0].known & (self.observations(counts) <= _with_margin(window))
        needed[benchmark] = False
        return len(self.bars) > self.max_bars(window) or not needed.any()

    def surely_unneeded(self, window: int, counts: Ints, benchmark: int) -> int:
        """How many of the oldest bars can go, even if each of their prices was an observation."""
        spare = self.bars[: max(len(self.bars) - self._affordable(window, 2 * window), 0)]
        left, forced = self.observations(counts), len(self.bars) - self.max_bars(window)
        left[benchmark] = len(self.bars) + _with_margin(window)
        for index, bar in enumerate(spare):
            # One more may go with each symbol's first bar: that of a price that was held back.
            if index >= forced and (bar.known & (left <= _with_margin(window) + 1)).any():
                return index
            left -= bar.known
        return len(spare)

    def observations(self, counts: Ints) -> Ints:
        """How many of each symbol's observations come from the stored bars."""
        return counts - self.base.estimator.window.count

    def rearrange(self, kept: Selection, count: int, width: int) -> None:
        self.base = self.base.rearranged(kept, count, width)
        for bar in self.bars:
            bar.rearrange(kept, count, width)
        if previous := self.previous:
            previous.symbols = previous.symbols.rearranged(kept, count, width)
            previous.base = previous.base.rearranged(kept, count, width)

    def _affordable(self, window: int, bars: int) -> int:
        return max(min(bars, _SPARE_PRICES // max(self.width, 1)), _with_margin(window))


def _with_margin(window: int) -> int:
    """A correction can remove observations, and older ones then take their places."""
    return window + window // 16 + 8
