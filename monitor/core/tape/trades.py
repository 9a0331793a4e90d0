"""What feeds of identified trades, of bars and of quotes need besides a bar's last price."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns
from monitor.core.base.events import PriceKind, Ticks, TradeCorrection
from monitor.core.base.units import MINUTE, NEVER, Bools, Floats, Ints

_DEPTH = 4  # The trades kept for each symbol. If all are cancelled, the bar has no price.
# How many minutes after a symbol's last better price its bars, and its quotes, start to count.
# Quotes wait out a long weekend, because a wide one can be far from any trade.
_WAIT_MINUTES = (60, 4 * 24 * 60)
_MINUTES_SPAN = 2**28  # This is more than the minutes from NEVER to FOREVER.


@dataclass
class LastTrades(Columns):
    """Each symbol's last few trades in one bar, latest first, to fall back on after a cancel."""

    time: Ints  # All three have the axes (rank, symbol). An unused place has the time NEVER.
    price: Floats
    trade_id: Ints

    @classmethod
    def blank(cls, width: int) -> Self:
        shape = (_DEPTH, width)
        return cls(np.full(shape, NEVER), np.full(shape, np.nan), np.zeros(shape, np.int64))

    def add(self, columns: Ints, times: Ints, prices: Floats, trade_ids: Ints) -> None:
        """Take trades in order of arrival. A repeated trade is kept once."""
        touched = np.unique(columns)
        old_columns, old_times, old_prices, old_ids = self._oldest_first(touched)
        columns = np.append(old_columns, columns)
        times = np.append(old_times, times)
        prices = np.append(old_prices, prices)
        trade_ids = np.append(old_ids, trade_ids)

        # Sorting is stable, so of several copies of a trade, the last to arrive comes last.
        order = np.lexsort((times, trade_ids, columns))
        keys = np.array([columns, trade_ids, times])[:, order]
        is_last_copy = np.append((keys[:, 1:] != keys[:, :-1]).any(axis=0), True)
        unique = np.sort(order[is_last_copy])

        latest_first = unique[np.lexsort((times[unique], columns[unique]))][::-1]
        descending = -columns[latest_first]
        ranks = np.arange(len(latest_first)) - np.searchsorted(descending, descending)
        fits = ranks < _DEPTH
        kept = latest_first[fits]
        places = (ranks[fits], columns[kept])
        self.time[:, touched] = NEVER
        self.time[places] = times[kept]
        self.price[places] = prices[kept]
        self.trade_id[places] = trade_ids[kept]

    def merge(self, later: "LastTrades") -> None:
        """Take the trades of a later slice of the same bar."""
        self.add(*later._oldest_first(np.flatnonzero(later.time[0] > NEVER)))

    def correct(self, column: int, correction: TradeCorrection) -> tuple[int, float] | None:
        """Cancel or change a trade. Returns its time and old price, or None if it is not here."""
        named = (self.trade_id[:, column] == correction.trade_id) & (self.time[:, column] > NEVER)
        if not named.any():
            return None
        rank = int(named.argmax())
        original = int(self.time[rank, column]), float(self.price[rank, column])
        if correction.price is None:
            for values, blank in ((self.time, NEVER), (self.price, np.nan), (self.trade_id, 0)):
                values[rank:, column] = [*values[rank + 1 :, column], blank]
        else:
            self.price[rank, column] = correction.price
            self.trade_id[rank, column] = correction.new_trade_id or correction.trade_id
        return original

    def _oldest_first(self, columns: Ints) -> tuple[Ints, Ints, Floats, Ints]:
        """These symbols' trades, as the arguments of `add`."""
        ranks, indexes = np.nonzero(self.time[:, columns] > NEVER)
        places = ranks[::-1], columns[indexes[::-1]]
        return places[1], self.time[places], self.price[places], self.trade_id[places]


def as_corrected(ticks: Ticks, corrections: Mapping[int, TradeCorrection]) -> Ticks:
    """Apply known corrections to trades that arrive after them, as redelivered ones do."""
    if ticks.trade_ids is None:
        return ticks
    ids = ticks.trade_ids.tolist()
    if corrections.keys().isdisjoint(ids):
        return ticks
    prices = ticks.prices.copy()
    trade_ids = ticks.trade_ids.copy()
    for index, trade_id in enumerate(ids):
        seen = set()
        # Vendors reuse their ids each day, so a correction applies only to an earlier trade.
        while trade_id not in seen and (correction := corrections.get(trade_id)):
            if correction.time < ticks.times[index]:
                break
            seen.add(trade_id)
            prices[index] = np.nan if correction.price is None else correction.price
            trade_id = correction.new_trade_id or trade_id
            trade_ids[index] = trade_id
    return replace(ticks, prices=prices, trade_ids=trade_ids).select(~np.isnan(prices))


@dataclass
class PreferredKinds(Columns):
    """Keeps each symbol to the best kind of price that it has had lately.

    Trades are better than a vendor's bars, and those are better than quotes.
    """

    # The latest minute of a trade, and of a trade or a bar, counted from NEVER.
    latest_minute: Ints

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.zeros((len(PriceKind) - 1, width), np.int64))

    def admit(self, columns: Ints, times: Ints, kinds: Ints) -> Bools:
        """Which of these ticks count. Each is judged by the ticks that arrived before it."""
        minutes = times // MINUTE - NEVER // MINUTE
        admitted = np.ones(len(columns), dtype=bool)
        for better, latest in enumerate(self.latest_minute):
            own_minutes = np.where(kinds <= better, minutes, 0)
            worse = kinds == better + 1
            if worse.any():
                before = np.maximum(_running_max(own_minutes, columns), latest[columns])
                admitted &= ~worse | (minutes - before > _WAIT_MINUTES[better])
            np.maximum.at(latest, columns, own_minutes)
        return admitted


def _running_max(minutes: Ints, columns: Ints) -> Ints:
    """For each tick, the greatest value so far among the ticks of its own column."""
    order = np.argsort(columns, kind="stable")
    offsets = columns[order] * _MINUTES_SPAN
    result = np.empty_like(minutes)
    result[order] = np.maximum.accumulate(minutes[order] + offsets) - offsets
    return result
