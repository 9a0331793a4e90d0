"""A tape's closed bars, as their prices came.

A model's state is always what results from running these bars over its base, which is the state
just before the oldest of them. A correction therefore only has to change a stored price or an
action, and mark the symbol as outdated, so that the model rebuilds it. To forget the oldest bar,
the model runs that one bar over the base.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Self

import numpy as np
from numpy.typing import NDArray

from monitor.core.base.columns import Columns, Prices, Selection
from monitor.core.base.remarks import Remark
from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.tape.price_state import PriceState
from monitor.core.tape.steps import Bar, Step, Steps
from monitor.core.tape.trades import LastTrades

MILLISECOND = 10**6

# Beyond what the window itself needs, a model keeps more bars only up to this many prices.
_SPARE_PRICES = 2**21
# For cancels, the latest bars keep their last trades, up to this many symbols and bars.
_TRADE_PLACES = 2**17
# The value at risk takes a year of returns, and those before them to start its volatility.
_DAYS_FOR_RISK = 320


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

    def as_step(self, columns: Selection = slice(None)) -> Step:
        return Step(self.end, Bar(self.end, self.prices(columns)), ticked=True)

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
        if self.trades:
            self.trades = self.trades.moved_into(LastTrades.blank(width), kept, count)


def as_steps(bars: Sequence[StoredBar], columns: Selection) -> Steps:
    """`StoredBar.as_step` for several bars."""
    ends = np.array([bar.end for bar in bars])
    price = np.array([bar.stored.price for bar in bars])[:, columns]
    ages = np.array([bar.stored.age for bar in bars], np.int64)[:, columns]
    times = np.where(np.isnan(price), NEVER, ends[:, None] - ages * MILLISECOND)
    return Steps.of_bars(ends, Prices(times, np.ascontiguousarray(price)))


@dataclass(frozen=True)
class WindowUse:
    """What a model's windows hold, which decides the bars that must stay stored."""

    size: int
    observations: Ints  # How many each symbol has in its window.
    from_stored_bars: Ints  # How many the stored bars gave each. That may be more.
    closes: int = 0  # How many prices of the benchmark the value at risk takes.


@dataclass
class StoredBars:
    base: PriceState
    base_end: int  # Every bar that ends by this time is in the base, and can no longer be changed.
    bars: list[StoredBar] = field(default_factory=list)  # Oldest first.
    # The symbols that must be rebuilt, each with the cause. A merely newer price has no cause.
    outdated: dict[str, Remark | None] = field(default_factory=dict)
    # Files have closed the bars that end in this span, so live ticks for them may still be coming.
    ahead_of_feed: tuple[int, int] = (NEVER, NEVER)
    # The longest window that the model has had. A shorter one does not make corrections reach less
    # far, because the exponentially weighted betas remember as much as before.
    longest_window: int = 0
    # The symbols with a changed action that lies in the base. Only files can make that count.
    missed_actions: list[str] = field(default_factory=list)
    # The symbols whose closed bars have other prices by now, each with the first such bar's end.
    changed_since: dict[str, int] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return self.base.width

    @property
    def last_end(self) -> int:
        """The end of the last closed bar."""
        return self.bars[-1].end if self.bars else self.base_end

    def append(self, bar: Bar) -> None:
        self.bars.append(StoredBar.of(bar))
        with_trades = max(_TRADE_PLACES // self.width, 2)
        if len(self.bars) > with_trades:
            self.bars[-with_trades - 1].trades = None

    def closes_of(self, column: int) -> Prices:
        """One symbol's stored prices, each at the last instant of its bar."""
        ends = np.array([bar.end for bar in self.bars], np.int64)
        prices = np.array([bar.stored.price[column] for bar in self.bars], float)
        is_known = ~np.isnan(prices)
        return Prices(ends[is_known] - 1, prices[is_known])

    def bars_with(self, column: int) -> Ints:
        """The indexes of the bars that have a price of this symbol."""
        prices = np.array([bar.stored.price[column] for bar in self.bars], float)
        return np.flatnonzero(~np.isnan(prices))

    def bar_ending_at(self, end: int) -> StoredBar:
        """That stored bar, which is added empty if need be. `end` must be after `base_end`."""
        index = bisect_left(self.bars, end, key=attrgetter("end"))
        if index == len(self.bars) or self.bars[index].end != end:
            self.bars.insert(index, StoredBar(end, StoredPrices.blank(self.width)))
        return self.bars[index]

    def take_oldest(self, count: int) -> list[StoredBar]:
        """Remove the oldest bars. The caller must run them over the base."""
        oldest = self.bars[:count]
        del self.bars[:count]
        self.base_end = oldest[-1].end
        return oldest

    def put_in_base(self, columns: Ints, prices: PriceState, places: Ints) -> None:
        """Replace some symbols' base by one that was rebuilt from files."""
        self.base.assign(columns, prices, places)

    def forget(self, columns: Ints) -> None:
        """Remove all that is stored of some symbols."""
        self.base.reset(columns)
        for bar in self.bars:
            bar.stored.assign(columns, StoredPrices.blank(1), slice(None))

    def mark_outdated(self, symbol: str, cause: Remark | None = None) -> None:
        self.outdated[symbol] = self.outdated.get(symbol) or cause

    def note_changed_price(self, symbol: str, end: int) -> None:
        self.changed_since[symbol] = min(self.changed_since.get(symbol, end), end)

    def take_changed_prices(self) -> dict[str, int]:
        changed = self.changed_since
        self.changed_since = {}
        return changed

    def note_missed_action(self, symbol: str) -> None:
        if symbol not in self.missed_actions:
            self.missed_actions.append(symbol)

    def take_outdated(self) -> dict[str, Remark | None]:
        """The outdated symbols with their causes. They have been rebuilt."""
        outdated = self.outdated
        self.outdated = {}
        return outdated

    def max_bars(self, window: int) -> int:
        """No more bars than this stay, even if a thinly traded symbol's window needs them."""
        return self._affordable(window, max(10 * window, 2 * self.longest_window))

    def spare_bars(self, window: int) -> int:
        """How many of the oldest bars are there only in case a window needs them."""
        wanted = self._affordable(window, 2 * max(window, self.longest_window))
        return max(len(self.bars) - wanted, 0)

    def can_forget_oldest(self, use: WindowUse, benchmark: int) -> bool:
        """Whether no window needs the oldest bar."""
        if not self.spare_bars(use.size):
            return False
        if len(self.bars) > self.max_bars(use.size):
            return True
        needed = self.bars[0].known & (use.from_stored_bars <= _with_margin(use.size))
        needed[benchmark] = False
        return not needed.any() and self._bars_before(use.closes, benchmark) > 0

    def surely_unneeded(self, use: WindowUse, benchmark: int) -> int:
        """How many of the oldest bars can go, even if each of their prices was an observation."""
        spare = self.bars[: self.spare_bars(use.size)]
        forced = len(self.bars) - self.max_bars(use.size)
        # One more may go with each symbol's first bar: that of a price that was held back.
        least = _with_margin(use.size) + 1
        left = use.from_stored_bars.copy()
        left[benchmark] = len(self.bars) + least
        first_for_risk = self._bars_before(use.closes, benchmark)
        for index, bar in enumerate(spare):
            is_needed = index >= first_for_risk or (bar.known & (left <= least)).any()
            if index >= forced and is_needed:
                return index
            left -= bar.known
        return len(spare)

    def rearrange(self, kept: Selection, count: int, width: int) -> None:
        self.base = self.base.rearranged(kept, count, width)
        for bar in self.bars:
            bar.rearrange(kept, count, width)

    def _bars_before(self, closes: int, benchmark: int) -> int:
        """How many bars are older than the benchmark's last so many prices.

        Other symbols can add bars that the benchmark lacks, as coins do on weekends.
        """
        if not closes:
            return len(self.bars)
        priced = self.bars_with(benchmark)[-closes:]
        return int(priced[0]) if len(priced) else len(self.bars)

    def _affordable(self, window: int, bars: int) -> int:
        most = max(_SPARE_PRICES // max(self.width, 1), _DAYS_FOR_RISK + 1)
        return max(min(bars, most), _with_margin(window))


def days_for_risk(window: int) -> int:
    """How many returns the value at risk takes. So many are stored for any number of symbols."""
    return min(2 * window - 1, _DAYS_FOR_RISK)


def _with_margin(window: int) -> int:
    """A correction can remove observations, and older ones then take their places."""
    return window + window // 16 + 8
