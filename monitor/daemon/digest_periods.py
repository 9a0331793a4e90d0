"""Which day or week is over, for models that may have different calendars.

A day is counted from the epoch. A period is known by its last day, so a week by its Sunday.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.common.settings import DigestPeriod
from monitor.core.base.grid import Calendar
from monitor.core.base.units import DAY
from monitor.core.engine.views import ModelView

PERIOD_DAYS: dict[DigestPeriod, int] = {"daily": 1, "weekly": 7}
_FRIDAY = 4
_SUNDAY = 6


@dataclass(frozen=True)
class Sessions:
    """The days on which one model has a close. With no calendar, they end at midnight UTC."""

    calendar: Calendar | None
    skips_weekends: bool  # This stands in for a calendar.

    @classmethod
    def of(cls, model: ModelView) -> Self:
        skips_weekends = model.spec.is_fed_closes and not model.clocks.trades_on_weekends
        return cls(model.spec.grid.calendar, skips_weekends)

    def first_closing_after(self, time: int) -> int:
        if self.calendar:
            span = np.searchsorted(self.calendar.closes, time, side="right")
            return int(self.calendar.days.take(span, mode="clip"))
        day = time // DAY
        while self.skips_weekends and _weekday(day) > _FRIDAY:
            day += 1
        return day

    def last_until(self, day: int) -> int:
        if self.calendar:
            return int(self.calendar.days[self._last_span(self.calendar, day)])
        while self.skips_weekends and _weekday(day) > _FRIDAY:
            day -= 1
        return day

    def last_close_until(self, day: int) -> int:
        if self.calendar:
            return int(self.calendar.closes[self._last_span(self.calendar, day)])
        return (self.last_until(day) + 1) * DAY

    @staticmethod
    def _last_span(calendar: Calendar, day: int) -> int:
        return max(int(np.searchsorted(calendar.days, day, side="right")) - 1, 0)


def last_period(period: DigestPeriod, times: Mapping[ModelView, int]) -> int:
    """The latest period that has a session, and in which no model has a close after its time."""
    sessions = {model: Sessions.of(model) for model in times}
    next_day = min(sessions[model].first_closing_after(time) for model, time in times.items())
    over_until = _period_of(next_day, period) - PERIOD_DAYS[period]
    return _period_of(max(each.last_until(over_until) for each in sessions.values()), period)


def _period_of(day: int, period: DigestPeriod) -> int:
    return day if period == "daily" else day + _SUNDAY - _weekday(day)


def _weekday(day: int) -> int:
    """Monday is 0. The epoch was a Thursday."""
    return (day + 3) % 7
