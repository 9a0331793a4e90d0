"""The dates of episodes: those that the user names, or the benchmark's deepest falls."""

import re
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.analysis.report.episode_prices import SymbolCloses, date_of
from monitor.core.base.errors import InputError
from monitor.core.base.grid import LONG_WEEKEND
from monitor.core.base.units import EPOCH_DATE, Floats

_DEFAULT_FALLS = 3
_DATES = re.compile(r"(\d{4}-\d\d-\d\d):(\d{4}-\d\d-\d\d)")
_ROUNDING = 1e-12


class Episode(NamedTuple):
    """It runs from the close of one date to that of another."""

    start: date
    end: date

    def __str__(self) -> str:
        return f"{self.start}:{self.end}"


def parse_episode(text: str) -> Episode:
    dates = _DATES.fullmatch(text.strip())
    if not dates:
        raise InputError(f"--episode is FROM:TO, such as 2020-02-19:2020-03-23, not {text[:80]!r}")
    try:
        episode = Episode(*map(date.fromisoformat, dates.groups()))
    except ValueError as error:
        raise InputError(f"--episode {dates[0]} has a date that does not exist: {error}") from None
    if episode.start >= episode.end:
        raise InputError(
            f"--episode {episode} must end after it starts: give the earlier date first"
        )
    return episode


class BenchmarkPast:
    """The benchmark's closes and its total return. Its bad prints are no closes."""

    def __init__(self, closes: SymbolCloses) -> None:
        self.closes = closes
        self._bad_prints = closes.bad_prints()
        self._rows = np.delete(np.arange(len(closes.days)), self._bad_prints)
        self._days = closes.days[self._rows]
        steps = closes.steps(0, len(closes.days) - 1)
        self.notes = steps.left_out
        self._levels = np.append(1.0, np.nancumprod(steps.growth))[self._rows]
        spacing = int(np.median(np.diff(self._days)))
        self.oldest_age = spacing + LONG_WEEKEND  # In days. An older close is of no use.

    def deepest_falls(self) -> list[Episode]:
        """Each runs from a record high to the lowest close before that high is regained."""
        falls = _falls(self._levels)
        falls.sort(key=lambda fall: self._levels[fall[1]] / self._levels[fall[0]])
        return [
            Episode(date_of(self._days[peak]), date_of(self._days[trough]))
            for peak, trough in falls[:_DEFAULT_FALLS]
        ]

    def days_of(self, episode: Episode) -> tuple[int, int]:
        """The days of the last closes on or before its dates."""
        first = self._day_of_close(episode.start, episode)
        last = self._day_of_close(episode.end, episode)
        if first == last:
            raise InputError(
                f"--episode {episode}: both dates have {self.closes.symbol}'s close of "
                f"{date_of(first)}; give dates that are further apart"
            )
        return first, last

    def why_not_on(self, wanted: date) -> str:
        """Why a date has no close of its own."""
        row = self.closes.row_on((wanted - EPOCH_DATE).days)
        if row in self._bad_prints:
            return f"{self.closes.describe_close(row)} looks like a bad print"
        return f"{self.closes.symbol} has no close on {wanted}"

    def move(self, first_day: int, last_day: int) -> float:
        places = np.searchsorted(self._days, [first_day, last_day], side="right") - 1
        before, after = self._levels[np.maximum(places, 0)].tolist()
        return float(after / before - 1)

    def _day_of_close(self, wanted: date, episode: Episode) -> int:
        symbol = self.closes.symbol
        day = (wanted - EPOCH_DATE).days
        if day < self._days[0] or self._is_after_the_files(wanted):
            raise InputError(
                f"--episode {episode}: {wanted} is outside the files, which have {symbol}'s closes "
                f"from {date_of(self._days[0])} to {date_of(self._days[-1])}; give dates between "
                "those, or more prices"
            )
        found = int(self._days[self._days <= day][-1])
        if day - found > max(self.oldest_age, 7):  # An exchange may shut for a week.
            raise InputError(
                f"--episode {episode}: {symbol}'s last close before {wanted} is of "
                f"{date_of(found)}; give that date, or the prices between them"
            )
        return found

    def _is_after_the_files(self, wanted: date) -> bool:
        """The weekend after the last close is not, unless the benchmark trades on weekends."""
        last = date_of(self._days[-1])
        if wanted <= last:
            return False
        has_weekends = not np.is_busday(self._days.astype("datetime64[D]")).all()
        return has_weekends or last.weekday() != 4 or (wanted - last).days > 2


def _falls(levels: Floats) -> list[tuple[int, int]]:
    """The indexes of each peak and its trough. The last fall may not be over."""
    highs = np.flatnonzero(levels >= np.maximum.accumulate(levels) * (1 - _ROUNDING)).tolist()
    return [
        (peak, peak + int(levels[peak:recovery].argmin()))
        for peak, recovery in pairwise([*highs, len(levels)])
        if recovery > peak + 1
    ]
