"""What splits and dividends do to one share between two instants.

Stored prices are never rescaled. Code that compares two prices asks which actions lie between them.
An action can therefore be declared early, twice, or be corrected, with no state to repair.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from operator import attrgetter, itemgetter
from typing import NamedTuple, Self

import numpy as np

from monitor.core.base.columns import Columns, Prices
from monitor.core.base.events import Action
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import FOREVER, NEVER, Bools, Floats, Ints

# Prices already include a declared split if it is at least this large, and they move by under a
# third of it.
_MIN_VISIBLE_SPLIT = np.log(1.2)
_SPLIT_TOLERANCE = 0.08  # The stock also has its own move on the day of a split.


@dataclass
class Scale:
    """How one symbol's stored prices differ from raw ones. Only files make them differ."""

    # The spans (start, end] whose prices are adjusted, so that no action applies within them.
    adjusted: list[tuple[int, int]] = field(default_factory=list)
    # The times at which the scale changes. A return across one multiplies its later price by the
    # link, and is left out if that is NaN.
    links: dict[int, float] = field(default_factory=dict)


@dataclass
class SplitSuspects(Columns):
    """For each symbol, the last span in which its price changed as it would in a split."""

    start: Ints
    end: Ints
    ratio: Floats  # The price before, over the price after.

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(np.full(width, NEVER), np.full(width, NEVER), np.ones(width))

    def put(self, column: int, start: int, end: int, ratio: float) -> None:
        self.start[column], self.end[column], self.ratio[column] = start, end, ratio


class _Entry(NamedTuple):
    time: int
    column: int
    split: float = 1.0
    dividend: float = 0.0
    link: float = 1.0


class CorporateActions:
    """The declared splits and dividends of all symbols, as they apply to one model's prices."""

    def __init__(
        self,
        actions: Iterable[Action],
        columns: Mapping[str, int],
        spec: ModelSpec,
        scales: Mapping[str, Scale],
    ) -> None:
        self._format_1_rules = spec.method.format_1_rules
        known = sorted((a for a in actions if a.symbol in columns), key=attrgetter("ex_date"))
        times = spec.grid.day_starts(action.ex_date for action in known).tolist()
        self._splits: list[_Entry] = []  # These apply to quantities.
        self._entries: list[_Entry] = []  # These apply to returns.
        self._denials: list[
            tuple[int, int, int]
        ] = []  # A column, and when its day starts and ends.
        for time, action in zip(times, known, strict=True):
            entry = _Entry(time, columns[action.symbol], action.split, action.dividend)
            if action.split != 1:
                self._splits.append(entry)
            elif not action.dividend and not self._format_1_rules:
                next_day = spec.grid.day_starts([action.ex_date + timedelta(days=1)])
                self._denials.append((entry.column, time, int(next_day[0])))
            spans = scales[action.symbol].adjusted if action.symbol in scales else ()
            if not any(start < time <= end for start, end in spans):
                self._entries.append(entry)
        for symbol in scales.keys() & columns.keys():
            links = scales[symbol].links.items()
            self._entries += (_Entry(time, columns[symbol], link=link) for time, link in links)
        self._entries.sort(key=itemgetter(0))

    def growth(self, before: Prices, after: Prices, column: int | None = None) -> Floats:
        """One plus each total return. NaN where a price is missing, or the two do not compare.

        The prices belong to one symbol each, or all to the symbol in `column` if that is given.
        """
        if not (between := self._between(before.time, after.time, column)):
            return after.price / before.price
        shares, cash, link = between
        shares[self._is_included(before, after, shares, link)] = 1
        return (after.price * link * shares + cash) / before.price

    def log_moves(self, before: Prices, after: Prices) -> Floats:
        """The logarithm of `growth`, which is what the price guard judges."""
        if self._format_1_rules and (between := self._between(before.time, after.time)):
            return np.log(after.price * between[0] / before.price)  # It ignored dividends.
        return np.log(self.growth(before, after))

    def already_included(self, before: Prices, after: Prices) -> Bools:
        """Where a declared split lies between two prices that do not show it, and so is ignored."""
        if not (between := self._between(before.time, after.time)):
            return np.zeros(len(after.time), dtype=bool)
        return self._is_included(before, after, between[0], between[2])

    def declared_real(self, before: Prices, after: Prices) -> Bools:
        """Where the user has declared, by a split of 1 for that date, that a move was real."""
        real = np.zeros(len(after.time), dtype=bool)
        for column, start, end in self._denials:
            real[column] |= before.time[column] < end and start <= after.time[column]
        return real

    def next_after(self, since: Ints, column: int | None = None) -> Ints:
        """When the next action that affects a return comes after each time, or else FOREVER.

        The times belong to one symbol each, or all to the symbol in `column` if that is given.
        """
        times, columns = self._entry_arrays
        if column is not None:
            own = np.append(times[columns == column], FOREVER)
            return own[np.searchsorted(own, since, side="right")]
        later, result = times > since[columns], np.full(len(since), FOREVER)
        np.minimum.at(result, columns[later], times[later])
        return result

    @cached_property
    def _entry_arrays(self) -> Ints:
        return np.array([entry[:2] for entry in self._entries], np.int64).reshape(-1, 2).T

    def declared(self, column: int, since: int, until: int) -> bool:
        """Whether a split has been declared or denied for this symbol and span."""
        return any(entry.column == column for entry in _within(self._splits, since, until)) or any(
            owner == column and since < end and start <= until
            for owner, start, end in self._denials
        )

    def shares(self, columns: Ints, since: Ints, until: Ints) -> Floats:
        """How many shares at `until` equal one share at `since`. Either time may be the earlier.

        `until` may have a row for each of several steps.
        """
        shares = np.ones(until.shape)
        if self._splits and len(times := (times := np.append(since, until))[times != NEVER]):
            for time, column, split, *_ in _within(self._splits, times.min(), times.max()):
                if len(own := np.flatnonzero(columns == column)):
                    crossed = (time <= until[..., own]).astype(float) - (time <= since[own])
                    shares[..., own] *= split**crossed
        return shares

    def _between(
        self, since: Ints, until: Ints, column: int | None = None
    ) -> tuple[Floats, Floats, Floats] | None:
        """The shares and the cash that one share at `since` is by `until`, and the links' product.

        It is None if no span has any entry.
        """
        if not self._entries or not (known := (since != NEVER) & (until != NEVER)).any():
            return None
        entries = _within(self._entries, int(since[known].min()), int(until[known].max()))
        if not (entries := [e for e in entries if column is None or column == e.column]):
            return None
        shares, cash, links = np.ones(len(since)), np.zeros(len(since)), np.ones(len(since))
        for time, owner, split, dividend, link in entries:
            span = slice(owner, owner + 1) if column is None else slice(None)
            inside = (since[span] < time) & (time <= until[span])
            cash[span] += inside * shares[span] * dividend
            shares[span] *= np.where(inside, split, 1.0)
            links[span] *= np.where(inside, link, 1.0)
        return shares, cash, links

    def _is_included(self, before: Prices, after: Prices, shares: Floats, link: Floats) -> Bools:
        split, move = np.abs(np.log(shares)), np.abs(np.log(after.price * link / before.price))
        return np.asarray(
            (split >= _MIN_VISIBLE_SPLIT) & (3 * move < split) & (not self._format_1_rules)
        )


def is_usual_split(ratio: float) -> bool:
    """Whether prices that differ by this ratio look like 3-for-2, or n-for-1, or their reverse."""
    ratio = max(ratio, 1 / ratio)
    return any(abs(ratio / usual - 1) <= _SPLIT_TOLERANCE for usual in (1.5, max(round(ratio), 2)))


def _within(entries: list[_Entry], since: int, until: int) -> list[_Entry]:
    first, last = (bisect_right(entries, time, key=itemgetter(0)) for time in (since, until))
    return entries[first:last]
