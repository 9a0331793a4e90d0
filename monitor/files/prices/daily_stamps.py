"""Finds the trading dates of daily bars that are stamped with an instant.

Berlin's midnight and Sydney's opening bell fall on the previous date in UTC. Taken as they are,
such bars would be paired with the benchmark's bars of the day before.
"""

import logging
from zoneinfo import ZoneInfo

from monitor.core.base.units import DAY, HOUR, MINUTE, Ints, to_datetime
from monitor.files.tables.options import option_hint
from monitor.files.tables.time_column import TimeColumn, to_local

log = logging.getLogger(__name__)

_FRIDAY = 4
_SATURDAY = 5
_SUNDAY = 6
# These are times of day in UTC.
_FIRST_MIDNIGHT = 10 * HOUR  # the next date has begun somewhere
_LAST_CLOSE = 22 * HOUR  # the exchanges of the Americas have closed


def weekdays(times: Ints) -> Ints:
    """Return each time's day of the week, where Monday is 0."""
    return (times // DAY + 3) % 7


def trading_dates(stamps: Ints, column: TimeColumn) -> Ints | None:
    """Return the local date of each distinct stamp, or None if the stamps should stay as they are.

    They become dates if they are local midnights, or if the local dates are later than those in UTC
    and are weekdays. The second test keeps a zone that was meant for another file from moving them.
    """
    zone = column.table.options.timezone
    if column.stated_offset:
        local = stamps + column.stated_offset
    else:
        local = to_local(stamps, ZoneInfo(zone or "UTC"))
    dates = local // DAY * DAY
    on_weekdays = (weekdays(dates) >= _SATURDAY).mean() < 0.02  # a few special sessions may occur
    if (local == dates).all() or ((dates > stamps).any() and on_weekdays):
        return dates
    if not column.stated_offset and zone != "UTC":
        _warn_of_late_stamps(stamps, column)
    return None


def _warn_of_late_stamps(stamps: Ints, column: TimeColumn) -> None:
    """Warn if the weeks run from Sunday to Thursday or, with no zone given, the stamps are late.

    This is not an error, because files that all have the same stamps still pair up rightly.
    """
    late = stamps[(stamps % DAY >= _FIRST_MIDNIGHT) & (stamps % (15 * MINUTE) == 0)]
    doubtful = late[weekdays(late) == _SUNDAY]
    if len(doubtful) <= 4 * (weekdays(late) == _FRIDAY).sum():
        if column.table.options.timezone:
            return
        doubtful = late[late % DAY >= _LAST_CLOSE]
    if len(doubtful):
        log.warning(
            "%s: the bar of %s may belong to the next date at its exchange, and would then be"
            " paired with the wrong day; give that exchange's zone, or UTC to keep the stamps,"
            " with %s",
            column.table.location(0, column.columns[0]),
            f"{to_datetime(int(doubtful[0])):%A %Y-%m-%d %H:%M} UTC",
            option_hint("timezone", "ZONE"),
        )
