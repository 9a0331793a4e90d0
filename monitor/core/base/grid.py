"""Which bar an instant belongs to, and how much open-market time lies between two."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property, wraps

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.units import (
    DAY,
    EPOCH_DATE,
    NEVER,
    Bools,
    Ints,
    format_duration,
    parse_duration,
)

DATED = {"1d": DAY, "1w": 7 * DAY, "1mo": 31 * DAY}  # The longest that each can be.
EVERY_TIMESTAMP = 1  # Bars of one nanosecond give each distinct timestamp its own bar.
LONG_WEEKEND = 4  # Without a calendar, closes that are more days apart have missed a session.


def parse_interval(text: str) -> int | str:
    if text in DATED:
        return text
    try:
        length = parse_duration(text)
        if 0 < length < DAY:
            return length
    except InputError:
        pass
    raise InputError(
        f'{text!r} is not an interval: use a duration under a day ("10s", "1m", "4h"), '
        '"1d", "1w" or "1mo"'
    )


@dataclass(frozen=True)
class Calendar:
    """An exchange's trading spans, in order. A session with a lunch break is two of them."""

    name: str
    opens: Ints = field(compare=False)
    closes: Ints = field(compare=False)
    days: Ints = field(compare=False)  # The session's date, in days since the epoch.
    day_starts: Ints = field(compare=False)  # When that date begins at the exchange.

    def span(self, times: Ints | int) -> Ints:
        """The last span to open at or before each time, or else the first."""
        return np.maximum(np.searchsorted(self.opens, times, side="right") - 1, 0)

    def first_span(self, days: Ints | int) -> Ints:
        """The first span on or after each date, or else the last."""
        return np.asarray(np.minimum(np.searchsorted(self.days, days), len(self.days) - 1))

    @cached_property
    def open_before(self) -> Ints:
        """For each span, the total length of all the spans before it."""
        lengths = self.closes - self.opens
        return np.asarray(np.cumsum(lengths) - lengths)


_Placing = Callable[["Grid", Ints], tuple[Ints, Ints]]


def _once_for_each_run(place: _Placing) -> _Placing:
    """A file of bars gives the same time to a whole market, and searching a calendar is slow."""

    @wraps(place)
    def by_runs(grid: "Grid", times: Ints) -> tuple[Ints, Ints]:
        if not grid.calendar or len(times) < 64:
            return place(grid, times)
        starts = run_starts(times)
        if 2 * len(starts) > len(times):
            return place(grid, times)
        placed, ends = place(grid, times[starts])
        lengths = np.diff(starts, append=len(times))
        return placed.repeat(lengths), ends.repeat(lengths)

    return by_runs


def run_starts(values: Ints) -> Ints:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.append(len(values) > 0, values[1:] != values[:-1]))


@dataclass(frozen=True)
class Grid:
    """Bars of one interval. Without a calendar, the market is always open and dates are UTC."""

    interval: int | str  # A length in nanoseconds, or a key of DATED.
    calendar: Calendar | None = None

    @property
    def label(self) -> str:
        return self.interval if isinstance(self.interval, str) else format_duration(self.interval)

    @property
    def length(self) -> int:
        return DATED[self.interval] if isinstance(self.interval, str) else self.interval

    @property
    def is_intraday(self) -> bool:
        return isinstance(self.interval, int)

    @property
    def skips_nights(self) -> bool:
        """Whether the return from one session to the next is left out."""
        return self.is_intraday and self.calendar is not None

    def differences(self, other: "Grid") -> list[str]:
        """The settings, if any, that make its bars incomparable with the other's."""
        differs = {
            "interval": self.interval != other.interval,
            "calendar": self.calendar != other.calendar,
        }
        return [name for name, is_different in differs.items() if is_different]

    @_once_for_each_run
    def place(self, times: Ints) -> tuple[Ints, Ints]:
        """Each tick's time, and the end of its bar. Outside the session, that end is NEVER.

        The time differs from the one given only for a daily close that is moved into its session.
        """
        calendar = self.calendar
        if isinstance(self.interval, int):
            ends = (times // self.interval + 1) * self.interval
        elif calendar is None:
            ends = self._next_period(times // DAY) * DAY
        else:
            times = self._closes_into_session(calendar, times)
            ends = self._last_closes[calendar.span(times)]
        if calendar:
            span = calendar.span(times)
            ends[(times < calendar.opens[span]) | (times >= calendar.closes[span])] = NEVER
        return times, ends

    def are_closes(self, times: Ints) -> Bools:
        """Which of these are stamped as a day's close: at midnight, or at the closing bell."""
        if self.is_intraday:
            return np.zeros(len(times), dtype=bool)
        if self.calendar is None:
            return np.asarray(times % DAY == 0)
        return np.asarray(self._closes_into_session(self.calendar, times) != times)

    def day_ends(self, times: Ints) -> Ints:
        """The last closing bell of each time's trading day. With no calendar, the next midnight."""
        if (calendar := self.calendar) is None:
            return (times // DAY + 1) * DAY
        days = calendar.days[calendar.span(times)]
        return calendar.closes.take(np.searchsorted(calendar.days, days, side="right") - 1)

    def close_of_day(self, stamp: int) -> int:
        """The last instant of the trading day that a `stamp_of_day` stands for.

        That is its closing bell, or with no calendar the end of its UTC date. A date without a
        session has no close, and keeps its stamp.
        """
        day = stamp // DAY
        if (calendar := self.calendar) is None:
            return (day + 1) * DAY - 1
        span = int(np.searchsorted(calendar.days, day, side="right")) - 1
        return int(calendar.closes[span]) if calendar.days[span] == day else stamp

    def closing_times(self, ends: Ints) -> Ints:
        """The last instant that belongs to each bar. A trade at the closing bell still does."""
        if self.calendar is None:
            return ends - 1
        bells = self.day_ends(ends - 1)
        return np.where(bells <= ends, bells, ends - 1)

    def period_starts(self, ends: Ints) -> Ints:
        """When each of these bars of a day, a week or a month begins."""
        if self.calendar:
            return self.calendar.opens.take(np.searchsorted(self._last_closes, ends), mode="clip")
        if self.interval == "1mo":
            months = (ends - 1).astype("datetime64[ns]").astype("datetime64[M]")
            return np.asarray(months.astype("datetime64[ns]"), np.int64)
        return ends - self.length

    def dates(self, ends: Ints) -> Ints:
        """The trading day on which each bar closes, in days since the epoch."""
        if self.calendar is None:
            return (ends - 1) // DAY
        return self.calendar.days[self.calendar.span(ends - 1)]

    def are_in_one_bar(self, earlier: int, later: int) -> bool:
        """Whether no bar opens or closes between two times."""
        _, (first, second) = self.place(np.array([earlier - 1, later]))
        if first == NEVER:
            return self.open_between(earlier - 1, later) == 0
        return bool(first == second)

    def is_before_trading(self, time: int, last_close: int, end: int) -> bool:
        """Whether a time after a close comes before any trading in the bar that ends at `end`."""
        if self.open_between(last_close + 1, time) <= 0:
            return True
        _, [own_end] = self.place(np.array([time]))
        return bool(NEVER < own_end < end)

    @_once_for_each_run
    def place_closes_last(self, times: Ints) -> tuple[Ints, Ints]:
        """Like `place`, but a day's close counts as the last price of its session."""
        placed, ends = self.place(times)
        are_closes = placed != times
        if are_closes.any():
            placed = np.where(are_closes, self.day_ends(placed) - 1, placed)
        return placed, ends

    def are_evening(self, times: Ints) -> Bools:
        """Which of these come after a closing bell, and on the same date at the exchange.

        Midnight UTC is never an evening, because it stands for a date.
        """
        assert self.calendar
        midnight = self.calendar.day_starts[self.calendar.span(times)] + DAY
        return np.asarray((self.day_ends(times) < times) & (times < midnight) & (times % DAY != 0))

    def open_time(self, times: Ints | int) -> Ints:
        """Each time on a clock that runs only while the market is open."""
        if (calendar := self.calendar) is None:
            return np.asarray(times)
        span = calendar.span(times)
        opens = calendar.opens[span]
        closes = calendar.closes[span]
        return calendar.open_before[span] + np.minimum(np.maximum(times, opens), closes) - opens

    def open_between(self, start: int, end: int) -> int:
        return int(self.open_time(end)) - int(self.open_time(start))

    def is_open(self, time: int) -> bool:
        return self.open_between(time, time + 1) > 0

    def earliest_return_start(self, times: Ints | int) -> Ints:
        """The earliest start of a return that ends at each time. Intraday ones skip the night."""
        if self.calendar is None or not self.is_intraday:
            return np.asarray(NEVER + 1)
        days = self.calendar.days[self.calendar.span(times)]
        return np.asarray(self.calendar.opens[self.calendar.first_span(days)])

    def bar_numbers(self, ends: Ints) -> Ints:
        """A small number for each bar, by which the observations of different symbols line up."""
        return (ends - 1) // min(self.length, DAY) % 2**31

    def day_starts(self, dates: Iterable[date]) -> Ints:
        """When each date begins at the exchange. A date without a session takes the next one's."""
        days = np.fromiter(map(date.toordinal, dates), np.int64) - EPOCH_DATE.toordinal()
        if self.calendar is None:
            return days * DAY
        return self.calendar.day_starts.take(self.calendar.first_span(days))

    def date_starting_at(self, time: int) -> date:
        """The date for which `day_starts` gives this time."""
        day = time // DAY
        if self.calendar is not None:
            day = int(self.calendar.days[np.searchsorted(self.calendar.day_starts, time)])
        return EPOCH_DATE + timedelta(day)

    def starts_of_days(self, times: Ints) -> Ints:
        """When the trading day of each time began at the exchange."""
        if self.calendar is None:
            return times // DAY * DAY
        return self.calendar.day_starts[self.calendar.span(times)]

    def bars_between(self, end: int, time: int) -> int:
        """How many whole bars the market was open for between one bar's end and a later tick."""
        if self.interval == EVERY_TIMESTAMP or time - end < min(self.length, DAY // 2):
            return 0
        if isinstance(self.interval, int):
            return self.open_between(end, time) // self.interval
        if self.calendar is None:
            ends = self._next_period(np.arange(end // DAY, time // DAY + 1))
        else:
            ends = self._last_closes[self.calendar.span(end - 1) + 1 : self.calendar.span(time) + 1]
        return max(len(set(ends.tolist())) - 1, 0)

    def bars_per_year(self, weekends: bool) -> float:
        """The bars in a year. `weekends` is whether the market trades on Saturdays."""
        days = 365 if weekends else 252
        if isinstance(self.interval, str):
            return {"1d": days, "1w": 52, "1mo": 12}[self.interval]
        return days * self.session_length / self.interval

    @cached_property
    def session_length(self) -> float:
        if (calendar := self.calendar) is None:
            return DAY
        lengths = np.bincount(calendar.days - calendar.days[0], calendar.closes - calendar.opens)
        return float(np.median(lengths[lengths > 0][-252:]))

    def _next_period(self, days: Ints) -> Ints:
        """The first date of the day, week or month after each date."""
        if self.interval == "1mo":
            months = days.astype("datetime64[D]").astype("datetime64[M]")
            return np.asarray((months + 1).astype("datetime64[D]"), np.int64)
        if self.interval == "1w":
            return days + 7 - (days + 3) % 7  # The epoch was a Thursday.
        return days + 1

    @cached_property
    def _last_closes(self) -> Ints:
        """For each span, the last close of its day, week or month."""
        assert self.calendar
        following = np.searchsorted(self.calendar.days, self._next_period(self.calendar.days))
        return self.calendar.closes.take(following - 1)

    @staticmethod
    def _closes_into_session(calendar: Calendar, times: Ints) -> Ints:
        """Move the timestamps of daily closes to inside their day's session.

        Vendors stamp a close at the closing bell, at local midnight or at midnight UTC, none of
        which need lie inside the session.
        """
        at_the_bell = (times == calendar.closes[calendar.span(times - 1)]) & (times % DAY != 0)
        times = np.where(at_the_bell, times - 1, times)
        span = np.minimum(np.searchsorted(calendar.day_starts, times), len(calendar.day_starts) - 1)
        times = np.where(calendar.day_starts[span] == times, calendar.opens[span], times)
        days, rest = np.divmod(times, DAY)
        span = calendar.first_span(days)
        dated = (rest == 0) & (calendar.days[span] == days)
        return np.asarray(np.where(dated, np.maximum(calendar.opens[span], times), times))
