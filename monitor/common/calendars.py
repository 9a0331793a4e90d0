"""Loads calendars from the exchange-calendars package into the plain arrays that the core uses."""

import logging
from datetime import date
from difflib import get_close_matches
from functools import cache

import numpy as np

from monitor.common import calendar_cache
from monitor.common.calendar_cache import BuiltCalendar
from monitor.core.base.errors import InputError
from monitor.core.base.grid import Calendar
from monitor.core.base.units import DAY

log = logging.getLogger(__name__)

_FIRST_YEAR = 1970
_YEARS_AHEAD = 10


@cache
def load_calendar(name: str) -> Calendar:
    """Return the trading hours of an exchange such as XNYS, from 1970 to ten years ahead."""
    name = name.strip().upper()
    built = calendar_cache.read(name)
    if built is None:
        built = _build(name)
        calendar_cache.write(name, built)
    if built.known_until:
        log.warning(
            "calendar %s knows no holidays after %s; later weekdays count as sessions",
            built.name,
            built.known_until,
        )
    arrays = np.frombuffer(built.arrays, "<i8").astype(np.int64)
    opens, closes, days, day_starts = arrays.reshape(4, -1)
    return Calendar(built.name, opens, closes, days, day_starts)


def is_cached(name: str) -> bool:
    """Whether `load_calendar` need not build this calendar."""
    return calendar_cache.read(name.strip().upper()) is not None


def _build(name: str) -> BuiltCalendar:
    import exchange_calendars  # It takes most of a second to import.
    import pandas as pd

    names = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
    if name not in names:
        suggestions = ", ".join(get_close_matches(name, names)) or "XNYS, XLON, XETR, XTKS"
        raise InputError(f"{name!r} is not an exchange calendar; try {suggestions}")
    name = exchange_calendars.resolve_alias(names[name])
    calendar_class = exchange_calendars.calendar_utils._default_calendar_factories[name]
    start = pd.Timestamp(_FIRST_YEAR, 1, 1)
    end = pd.Timestamp(date.today().year + _YEARS_AHEAD, 1, 1)
    known_until = min(end, calendar_class.bound_max() or end)
    exchange = calendar_class(
        start=max(start, calendar_class.bound_min() or start), end=known_until
    )

    schedule = exchange.schedule[["open", "break_start", "break_end", "close"]]
    if known_until < end:
        # Past its last session a market would look closed, and a dead feed would raise no alert.
        # Repeat the hours of the longest recent session, so as not to copy a half day.
        full_session = schedule.loc[(schedule["close"] - schedule["open"]).tail(20).idxmax()]
        days = pd.date_range(known_until + pd.Timedelta(days=1), end)
        days = days[np.is_busday(days.to_numpy("datetime64[D]"), weekmask=exchange.weekmask)]
        later_sessions = {
            edge: time + (days - full_session.name) for edge, time in full_session.dropna().items()
        }
        schedule = pd.concat([schedule, pd.DataFrame(later_sessions, index=days)])

    # Each day gives one span from open to close, or two if it has a lunch break.
    edges = schedule.to_numpy("datetime64[ns]")
    spans = edges[~np.isnat(edges)].astype(np.int64).reshape(-1, 2)
    spans_per_day = np.count_nonzero(~np.isnat(edges), axis=1) // 2
    dates = schedule.index.as_unit("ns")
    midnights = dates.tz_localize(exchange.tz, nonexistent="shift_forward", ambiguous=True)
    # A trading day starts at local midnight, or at the open if that is on the evening before.
    day_starts = np.minimum(midnights.asi8, edges[:, 0].astype(np.int64))
    arrays = [*spans.T, dates.asi8.repeat(spans_per_day) // DAY, day_starts.repeat(spans_per_day)]
    return BuiltCalendar(
        name,
        str(exchange.tz),
        known_until.date() if known_until < end else None,
        np.array(arrays, "<i8").tobytes(),
    )
