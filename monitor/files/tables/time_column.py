"""Reads a table's column of dates or times as UTC instants.

date_formats.py parses one cell. This module settles what depends on the whole column: whether the
day or the month is first, which time zone applies, and whether the column holds only dates.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.units import (
    DAY,
    MINUTE,
    NEVER,
    SECOND,
    Bools,
    Ints,
    stamp_of_day,
    to_datetime,
)
from monitor.files.tables.cells import take, without_repeats
from monitor.files.tables.date_formats import EPOCH_NUMBER, YEAR_LAST, ParsedTime, parse_time
from monitor.files.tables.options import option_hint
from monitor.files.tables.rows import Row, RowBatch
from monitor.files.tables.table import Table
from monitor.sources.decode.rfc3339_and_epoch import from_epoch, from_rfc3339

# This value marks a local time that a change of the clocks repeats or skips.
IN_CLOCK_CHANGE = NEVER + 1
# This matches a count of seconds that is no more than 285 years from 1970.
_SECONDS = re.compile(r"-?[1-8]?[0-9]{1,9}")


def to_dates(midnights: Ints, largest_offset: int) -> Ints:
    """Convert local midnights to 00:00 UTC on the same dates.

    The instants alone do not give the dates, because midnight at +14:00 is also midnight at -10:00.
    `largest_offset` is how far ahead of UTC the most easterly of their clocks is.
    """
    return (midnights + largest_offset) // DAY * DAY


def to_local(times: Ints, zone: ZoneInfo) -> Ints:
    """Return what a zone's clocks showed at these instants, counted as if it were UTC."""
    offsets = [to_datetime(time).astimezone(zone).utcoffset() for time in times.tolist()]
    return times + np.array(offsets, "m8[ns]").view(np.int64)


class TimeColumn:
    """Reads one column of timestamps, or a date column together with a time-of-day column."""

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self.table = table
        self.columns = columns
        self.only_dates = True  # every time read so far was a local midnight
        self.has_offsets = False  # some of those midnights are not midnight in UTC
        self.largest_offset = 0  # from UTC, among those midnights
        self.stated_offset: int | None = None  # the first that a time was found to state
        titles = " ".join(map(table.header.cell, columns))
        zone = "UTC" if re.search("utc|gmt", titles, re.IGNORECASE) else table.options.timezone
        self._zone = ZoneInfo(zone) if zone else None
        # This is the line and text of the first cell that had no zone and was taken as a date. It
        # becomes an error if the column turns out to hold times of day.
        self._first_without_zone: tuple[int, str] | None = None
        self._parse_cached = lru_cache(20_000)(lambda text: parse_time(text, self._is_day_first))

    def parse_cell(self, text: str, line: int) -> ParsedTime | None:
        """Parse one cell, or return None if it is not a date or a time."""
        try:
            return self._parse_cached(text)
        except InputError as error:
            raise self.table.error(line, self.columns[0], error) from None

    def read_row(self, row: Row) -> tuple[int, bool]:
        """Read one row's time, whatever the others hold, and say whether it is a date alone."""
        text = " ".join(map(row.cell, self.columns)).strip()
        parsed = self.parse_cell(text, row.line)
        if parsed is None:
            cause = f"{text[:40]!r} is not a date or a time"
            raise self.table.error(row.line, self.columns[0], cause)
        if parsed.offset is not None:
            return parsed.local_time - parsed.offset, False
        # A workbook stores a date as its midnight, so only a text can be taken to state that time.
        states_a_time = ":" in text and self.table.separator and self._zone
        if parsed.local_time % DAY == 0 and not states_a_time:
            return stamp_of_day(to_datetime(parsed.local_time).date()), True
        if self._zone is None:
            raise self._missing_zone_error(row.line, text)
        moment = to_datetime(parsed.local_time).replace(tzinfo=self._zone)
        offset = moment.utcoffset() or timedelta()
        if offset != moment.replace(fold=1).utcoffset():
            cause = f"{text!r} is within a change of the clocks; give its offset from UTC"
            raise self.table.error(row.line, self.columns[-1], cause)
        return parsed.local_time - round(offset.total_seconds()) * SECOND, False

    def _cells(self, batch: RowBatch) -> Sequence[str]:
        """Return each row's text, with the date and the time joined if they are separate."""
        dates, *times_of_day = map(batch.column, self.columns)
        if not times_of_day:
            return dates
        return [f"{date} {time}" for date, time in zip(dates, times_of_day[0], strict=True)]

    def read(self, batch: RowBatch) -> Ints:
        """Return each row's instant, or NEVER where the cell is not a date or a time.

        A local time that does not name exactly one instant gives IN_CLOCK_CHANGE.
        """
        cells = self._cells(batch)
        rows, places = without_repeats(cells)
        cells = take(cells, rows)
        times = self._read_common_formats(cells, batch.lines[0])
        unread = np.flatnonzero(times == NEVER)
        if len(unread):
            lines = [batch.lines[row] for row in rows[unread].tolist()]
            times[unread] = self._read_any_format(list(take(cells, unread)), lines)
        if self._first_without_zone and not self.only_dates:
            line, text = self._first_without_zone
            raise self._missing_zone_error(line, text)
        return times[places]

    def _read_common_formats(self, cells: Sequence[str], line: int) -> Ints:
        """Convert all the cells at once, if the first is an ISO 8601 time or an epoch number.

        Cells that this does not read are NEVER in the result.
        """
        if self._holds_early_epoch_seconds:
            return self._read_early_epoch_seconds(cells)
        if not self._zone and re.fullmatch(r"\d{4}-\d\d-\d\d", cells[0]):
            self._first_without_zone = self._first_without_zone or (line, cells[0])
            return from_rfc3339([cell + "T00:00:00Z" for cell in cells])
        first = self.parse_cell(cells[0], line)
        if not first:
            return np.full(len(cells), NEVER)
        if self.stated_offset is None:
            self.stated_offset = first.offset
        has_zone = first.offset is not None or self._zone is not None
        if has_zone and first.local_time % DAY:
            self.only_dates = False
        if self.only_dates:
            return np.full(len(cells), NEVER)
        return self._read_instants(cells, first)

    def _read_instants(self, cells: Sequence[str], first: ParsedTime) -> Ints:
        """Convert the cells that are written as the first one is, which has a time of day."""
        if EPOCH_NUMBER.fullmatch(cells[0]):
            with suppress(ValueError, OverflowError):
                values = np.array(list(cells), float if "." in cells[0] else "i8")
                return np.where(values >= 10**8, from_epoch(values), NEVER)
        elif first.offset is not None:
            return from_rfc3339(cells)
        elif self._zone:
            return _local_to_utc(from_rfc3339([cell + "Z" for cell in cells]), self._zone)
        return np.full(len(cells), NEVER)

    def _read_early_epoch_seconds(self, cells: Sequence[str]) -> Ints:
        seconds = [int(cell) if _SECONDS.fullmatch(cell.strip()) else None for cell in cells]
        if any(count * SECOND % DAY for count in seconds if count is not None):
            self.only_dates = False
        return np.array([NEVER if count is None else count * SECOND for count in seconds])

    @cached_property
    def _holds_early_epoch_seconds(self) -> bool:
        """Whether the column counts seconds since 1970, and starts before March 1973.

        Such a count is negative, or short enough to pass for a date, so one cell cannot show it.
        The counts must be in order, and either be whole minutes or reach the usual nine digits.
        """
        if len(self.columns) != 1:
            return False
        cells = self.table.sample(self.columns[0])
        counts = np.array([int(cell) for cell in cells if _SECONDS.fullmatch(cell)], np.int64)
        early_counts_needed = 2 if (counts < 0).any() else 3
        if len(set(counts[counts < 10**8])) < early_counts_needed:
            return False
        steps = np.diff(counts)
        is_in_order = (steps >= 0).all() or (steps <= 0).all()
        are_whole_minutes = not (counts % 60).any()
        reach_nine_digits = abs(counts).max() >= 10**8
        return bool(is_in_order and (are_whole_minutes or reach_nine_digits))

    def _read_any_format(self, cells: list[str], lines: list[int]) -> Ints:
        """Convert the cells one by one, which is slower but accepts every format."""
        parsed_cells = [
            parsed or ParsedTime(NEVER, 0) for parsed in map(self.parse_cell, cells, lines)
        ]
        local_times = np.array([parsed.local_time for parsed in parsed_cells])
        naive = np.array([parsed.offset is None for parsed in parsed_cells])
        if not self._zone and naive.any():
            self._truncate_to_dates(local_times, naive, cells, lines)
        if (local_times[local_times != NEVER] % DAY).any():
            self.only_dates = False
        times: Ints = local_times - np.array([parsed.offset or 0 for parsed in parsed_cells])
        if self._zone:
            times[naive] = _local_to_utc(local_times[naive], self._zone)
        if self.only_dates:
            if (local_times != times).any():
                self.has_offsets = True
            self.largest_offset = max(self.largest_offset, int((local_times - times).max()))
        return times

    def _truncate_to_dates(
        self, local_times: Ints, naive: Bools, cells: list[str], lines: list[int]
    ) -> None:
        """Turn the times that have no zone, which `naive` marks, into dates, in place.

        A single time each day, such as the close at 16:00, stands for its date. Several times in
        one day need a zone, so they are an error.
        """
        distinct = np.unique(local_times[naive])
        with_time_of_day = np.flatnonzero(naive & (local_times % DAY != 0))
        row = with_time_of_day[0] if len(with_time_of_day) else naive.argmax()
        self._first_without_zone = self._first_without_zone or (lines[row], cells[row])
        if not np.diff(distinct // DAY).all():
            raise self._missing_zone_error(lines[row], cells[row])
        local_times[naive] -= local_times[naive] % DAY

    def _missing_zone_error(self, line: int, text: str) -> InputError:
        hint = option_hint("timezone", "America/New_York, UTC or the like")
        cause = f"{text.strip()!r} has no time zone; give it with {hint}"
        return self.table.error(line, self.columns[-1], cause)

    def _is_day_first(self, text: str, first: int, second: int) -> bool:
        if self._date_order:
            return self._date_order == "dmy"
        # A date with points always has the day first, and a number above 12 must be the day.
        if "." in text or max(first, second) > 12:
            return second <= 12
        raise InputError(
            f"{text!r} could have the day or the month first; say which with"
            f" {option_hint('date_order', 'dmy or mdy')}"
        )

    @cached_property
    def _date_order(self) -> str | None:
        """Return "dmy" or "mdy" as shown by the first date with a day above 12.

        The whole file is searched if need be. If no date shows the order, the user's option is
        used.
        """
        given = self.table.options.date_order
        for batch in self.table.batches(self.table.header.line):
            found = YEAR_LAST.findall("\n".join(dict.fromkeys(batch.column(self.columns[0]))))
            dates = [(int(first), int(second), int(year)) for first, _, second, year in found]
            if not given and _may_be_year_first(dates):
                raise InputError(
                    "these dates may have the year first; write it with four digits or, if it is"
                    f" last, give {option_hint('date_order', 'dmy or mdy')}"
                )
            for first, second, _ in dates:
                if min(first, second) <= 12 < max(first, second) <= 31:
                    return "dmy" if first > 12 else "mdy"
        return given


def _may_be_year_first(dates: list[tuple[int, int, int]]) -> bool:
    """Whether dates may start with a two-digit year, as 19/01/02 and 19/01/03 do.

    The sign is that the last number varies more than the first, as a day would.
    """
    fits = all(month <= 12 and 1 <= day <= 31 for _, month, day in dates)
    return fits and len({last for _, _, last in dates}) > len({first for first, _, _ in dates})


def _local_to_utc(local_times: Ints, zone: ZoneInfo) -> Ints:
    """Return the instants at which a zone's clocks showed these times."""
    step = 15 * MINUTE  # clocks change only on a quarter hour, so one lookup serves each quarter
    quarters, index = np.unique(local_times // step, return_inverse=True)
    moments = [to_datetime(quarter * step).replace(tzinfo=zone) for quarter in quarters.tolist()]

    def utc_offsets(fold: int) -> Ints:
        offsets = [moment.replace(fold=fold).utcoffset() or timedelta() for moment in moments]
        return np.array(offsets, "m8[ns]").view(np.int64)[index]

    # The offsets before and after a change of the clocks differ only for a time within it.
    before = utc_offsets(fold=0)
    after = utc_offsets(fold=1)
    # Midnight is accepted even within a change, because it may stand for the date.
    times = np.where(
        (before == after) | (local_times % DAY == 0), local_times - before, IN_CLOCK_CHANGE
    )
    return np.where(local_times == NEVER, NEVER, times)
