"""Bars, and the steps in which they close: one at a time, or many as rows of an array."""

from dataclasses import dataclass

import numpy as np

from monitor.core.base.columns import Prices, Selection, accumulate, latest_rows
from monitor.core.base.events import TradeCorrection
from monitor.core.base.units import MINUTE, NEVER, Bools, Floats, Ints
from monitor.core.tape.trades import LastTrades


@dataclass
class Bar:
    """Each symbol's latest price within the bar that ends at `end`."""

    end: int
    prices: Prices
    trades: LastTrades | None = None  # These are kept only for a feed that can correct its trades.

    def add(self, columns: Ints, times: Ints, prices: Floats, trade_ids: Ints | None) -> None:
        self.prices.add(columns, times, prices)
        if trade_ids is not None:
            self._last_trades().add(columns, times, prices, trade_ids)

    def merge(self, later: "Bar") -> None:
        """Take the prices of a later slice."""
        self.prices.take(later.prices, later.prices.time >= self.prices.time)
        if later.trades:
            self._last_trades().merge(later.trades)

    def correct(self, column: int, correction: TradeCorrection) -> tuple[int, float] | None:
        """Cancel or change a trade. Returns its time and old price, if it was in this bar."""
        original = self.trades.correct(column, correction) if self.trades else None
        if self.trades and original:
            self.prices.time[column] = self.trades.time[0, column]
            self.prices.price[column] = self.trades.price[0, column]
        return original

    def rearrange(self, kept: Selection, count: int, width: int) -> None:
        """Move `count` kept columns to the front of arrays of a new width."""
        self.prices = self.prices.moved_into(Prices.blank(width), kept, count)
        if self.trades:
            self.trades = self.trades.moved_into(LastTrades.blank(width), kept, count)

    def _last_trades(self) -> LastTrades:
        self.trades = self.trades or LastTrades.blank(len(self.prices.time))
        return self.trades


@dataclass(frozen=True)
class Step:
    """A slice or a bar has closed at `time`. The bar is complete if it ends at that time."""

    time: int
    bar: Bar
    ticked: bool  # This is False at the end of a bar whose last slice held no tick.

    @property
    def is_complete(self) -> bool:
        return self.time == self.bar.end

    @property
    def reach(self) -> int:
        """The time that the step's ticks reach. A day's close reaches beyond its slice."""
        if self.is_complete:
            return self.time
        return max(self.time, int(self.bar.prices.time.max()))

    def is_close(self, benchmark: int) -> bool:
        """Whether it completes a bar in which the benchmark has a price."""
        return self.is_complete and self.has_ticks(benchmark)

    def has_ticks(self, columns: Ints | int) -> bool:
        """Whether any of these symbols ticked in the bar, if it is complete, or in the slice."""
        start = NEVER + 1 if self.is_complete else self.time - MINUTE
        return bool((self.bar.prices.time[columns] >= start).any())


@dataclass(frozen=True)
class Steps:
    """Several steps in a row. A bar's last slice and its end share a row of prices."""

    times: Ints
    ends: Ints  # The end of each step's bar.
    ticked: Bools
    rows: Ints  # Each step's row of `prices`.
    prices: Prices  # The bars so far, with the axes (row, symbol).

    @classmethod
    def of_bars(cls, ends: Ints, prices: Prices) -> "Steps":
        return cls(ends, ends, np.ones(len(ends), bool), np.arange(len(ends)), prices)

    @classmethod
    def of_slices(
        cls, times: Ints, ends: Ints, prices: Prices, earlier: Bar | None, until: int
    ) -> "Steps":
        """The steps of these slices, up to a time. `earlier` is the first one's bar so far."""
        if earlier:
            prices[0].take(earlier.prices, earlier.prices.time > prices.time[0])
        goes_on = ends[:-1] == ends[1:]
        if goes_on.any():
            # Of the slices of one bar, the one with the latest tick gives the price.
            is_latest = prices.known & (prices.time == accumulate(np.maximum, prices.time.copy()))
            source = latest_rows(is_latest)[1:]
            source[source <= np.searchsorted(ends, ends)[:, None]] = 0
            prices = prices.after(Prices.blank(prices.time.shape[1])).at(source)
        # A bar whose last slice holds no tick ends in a step of its own.
        ends_alone = (times < ends) & np.append(~goes_on, ends[-1] <= until)
        rows = np.arange(len(times)).repeat(1 + ends_alone)
        ticked = np.diff(rows, prepend=-1) > 0
        return cls(np.where(ticked, times[rows], ends[rows]), ends[rows], ticked, rows, prices)

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, index: int) -> Step:
        bar = Bar(int(self.ends[index]), self.prices[int(self.rows[index])])
        return Step(int(self.times[index]), bar, bool(self.ticked[index]))

    @property
    def closing(self) -> Bools:
        """Which steps complete their bars."""
        return np.asarray(self.times == self.ends)

    @property
    def reaches(self) -> Ints:
        """`Step.reach` for each step."""
        if self.closing.all():
            return self.times
        return np.asarray(np.maximum(self.times, self.prices.time.max(axis=1)[self.rows]))

    def closes(self, benchmark: int) -> Ints:
        """The steps for which `Step.is_close` holds."""
        return np.flatnonzero(self.closing & self.have_ticks(np.array([benchmark])))

    def have_ticks(self, columns: Ints) -> Bools:
        """`Step.has_ticks` for each step."""
        latest = self.prices.time[:, columns].max(axis=1, initial=NEVER)[self.rows]
        return np.asarray(latest >= np.where(self.closing, NEVER + 1, self.times - MINUTE))
