"""The definitions of docs/method.md in plain pandas, sharing no code with the engine.

Ticks are a frame of `symbol`, `time` (nanoseconds since the epoch) and `price`, in order of
arrival. Bars are a frame with a column for each symbol, indexed by the end of the bar.
"""

from dataclasses import dataclass
from functools import cache
from math import nan

import exchange_calendars
import numpy as np
import pandas as pd

PERIODS = {"1d": "D", "1w": "W-SUN", "1mo": "M"}
BETAS = ["rolling", "up", "down", "adjusted"]


@dataclass(frozen=True)
class Oracle:
    benchmark: str
    interval: str
    window: int
    min_observations: int
    lateness: str = "0s"
    calendar: str | None = None
    max_jump: float = 0

    def place(self, ticks):
        """The ticks of the regular session, with their `session`, `end` and whether `late`."""
        if self.calendar:
            schedule = _schedule(self.calendar)
            span = pd.IntervalIndex.from_arrays(schedule.open, schedule.close, closed="left")
            if self.interval in PERIODS:
                times = _evenings_at_the_bell(ticks, schedule, span, self.calendar)
                ticks = ticks.assign(time=times)
        clock = ticks.time.where(ticks.symbol == self.benchmark, 0).cummax()
        ticks = ticks.assign(clock=clock, session=0)
        if self.calendar:
            ticks = ticks.assign(span=span.get_indexer(ticks.time)).query("span >= 0")
        if self.interval not in PERIODS:
            length = pd.Timedelta(self.interval).value
            ticks["end"] = ticks.time - ticks.time % length + length
            if self.calendar:
                ticks["session"] = schedule.index[ticks.span]
        elif self.calendar:
            periods = schedule.index.to_period(PERIODS[self.interval])
            ticks["end"] = schedule.close.groupby(periods).transform("max").to_numpy()[ticks.span]
        else:
            periods = pd.DatetimeIndex(ticks.time).to_period(PERIODS[self.interval])
            ticks["end"] = (periods + 1).start_time.as_unit("ns").asi8
        return ticks.assign(late=ticks.clock >= ticks.end + pd.Timedelta(self.lateness).value)

    def history(self, ticks):
        """For each symbol, its betas after every observation, indexed by the end of the bar."""
        ticks = self.place(ticks).query("not late").sort_values("time", kind="stable")
        bars = ticks.groupby(["end", "symbol"]).price.last().unstack()
        if self.benchmark not in bars:
            return {}
        sessions = ticks.groupby("end").session.last()
        benchmark = self.screen(bars[self.benchmark])
        return {
            symbol: self.betas(observations(benchmark, self.screen(bars[symbol]), sessions))
            for symbol in bars.columns.drop(self.benchmark)
        }

    def screen(self, prices):
        """A symbol's `price`s without bad prints, and a `level` that counts accepted jumps."""

        def near(one, other):
            return not self.max_jump or max(one / other, other / one) <= 1 + self.max_jump

        prices, rows, level, accepted = prices.dropna(), {}, 0, None
        for (end, price), following in zip(prices.items(), prices.shift(-1), strict=True):
            if accepted and not near(price, accepted):
                if near(following, accepted) or not near(following, price):
                    continue
                level += 1
            rows[end], accepted = (price, level), price
        return pd.DataFrame(rows.values(), index=list(rows), columns=["price", "level"])

    def betas(self, returns):
        rows, points = [], returns.to_numpy()
        for stop in range(1, len(points) + 1):
            x, y = points[:stop][-self.window :].T
            rolling = slope(x, y, self.min_observations)
            side = max(self.min_observations / 3, 2) if len(x) >= self.min_observations else np.inf
            up, down = (slope(x[where], y[where], side) for where in (x > 0, x < 0))
            rows.append((len(x), rolling, up, down, 2 / 3 * rolling + 1 / 3))
        return pd.DataFrame(rows, index=returns.index, columns=["observations", *BETAS])


def _evenings_at_the_bell(ticks, schedule, spans, calendar):
    """Until a symbol trades in a session, its price in the evening is that day's close."""
    has_traded = (spans.get_indexer(ticks.time) >= 0) & ticks.symbol.notna()
    local = pd.to_datetime(ticks.time, utc=True).dt.tz_convert(_calendar(calendar).tz)
    bells = schedule.close.groupby(level=0).max().astype("Int64")
    bell = bells.reindex(local.dt.tz_localize(None).dt.normalize()).set_axis(ticks.index)
    is_evening = (ticks.time > bell).fillna(False) & ~has_traded.groupby(ticks.symbol).cummax()
    return ticks.time.mask(is_evening, bell - 1).astype("int64")


def observations(benchmark, own, sessions):
    """The benchmark's and the symbol's returns: join first, then take differences."""
    both = benchmark.merge(own, left_index=True, right_index=True)
    regime = both[["level_x", "level_y"]].assign(session=sessions.loc[both.index].to_numpy())
    return both[["price_x", "price_y"]].pct_change()[(regime == regime.shift()).all(axis=1)]


def slope(x, y, least):
    if len(x) < least or np.ptp(x) < 1e-14:
        return nan
    return np.cov(x, y)[0, 1] / np.var(x, ddof=1)


def _calendar(name):
    return exchange_calendars.get_calendar(name, start="2023-01-01", end="2026-12-31")


@cache
def _schedule(name):
    """Opens and closes by session date, a row for each side of a lunch break."""
    days = _calendar(name).schedule
    lunch = days.dropna()
    mornings = lunch.assign(close=lunch.break_start)
    afternoons = lunch.assign(open=lunch.break_end)
    spans = pd.concat([days.drop(lunch.index), mornings, afternoons]).sort_values("open")
    return spans[["open", "close"]].apply(lambda edge: edge.dt.as_unit("ns").astype("int64"))
