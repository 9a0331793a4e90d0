"""Turning adjusted prices back into the raw ones at which books are valued.

A fill's price is raw, and so is a broker's NAV. An adjusted price is lower by the later dividends.
Only those are undone here. The price stays that of the shares after any later split, because
`CorporateActions.share_dates` converts the quantities to those.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import isnan, log, nan, prod
from typing import NamedTuple

import numpy as np

from monitor.core.base.raw_ratios import RawRatios
from monitor.core.base.units import DAY, FOREVER, Floats, Ints

_LARGE_STEP = log(1.2)  # Unless a dividend is declared, a step of this size is a split.
_NEXT_ROW = 7 * DAY  # A file's first row after an action comes within this time.


class AdjustedHistory(NamedTuple):
    """What is known of one symbol's adjusted prices."""

    column: int
    spans: Sequence[tuple[int, int]]
    ratios: RawRatios
    splits: Sequence[tuple[int, float]]  # The declared ones that its prices include.
    dividend_times: Sequence[int]  # Likewise.


class _Piece(NamedTuple):
    column: int
    start: int
    stop: int
    factor: float


class RawPrices:
    """The factors that make the stored prices of all symbols raw."""

    def __init__(self, histories: Iterable[AdjustedHistory]) -> None:
        pieces = [piece for history in histories for piece in _pieces(history)]
        self._columns = np.array([piece.column for piece in pieces], np.int64)
        self._starts = np.array([piece.start for piece in pieces], np.int64)
        self._stops = np.array([piece.stop for piece in pieces], np.int64)
        self._factors = np.array([piece.factor for piece in pieces], float)

    def __bool__(self) -> bool:
        """Whether any price is known not to be raw."""
        return len(self._factors) > 0

    def factors(self, times: Ints) -> Floats:
        """For the prices of all symbols at these times, which may have a row for each step.

        A factor is NaN if the price includes a declared dividend, and its raw close is unknown.
        """
        rows = np.atleast_2d(times)
        factors = np.ones(rows.shape)
        earliest = rows.min(axis=0)[self._columns]
        latest = rows.max(axis=0)[self._columns]
        near = np.flatnonzero((self._starts <= latest) & (earliest < self._stops))
        own = rows[:, self._columns[near]]
        steps, places = np.nonzero((self._starts[near] <= own) & (own < self._stops[near]))
        factors[steps, self._columns[near[places]]] = self._factors[near[places]]
        return factors.reshape(times.shape)

    def changes(self, since: int, until: int) -> Iterator[tuple[int, int]]:
        """The time and the column of each change of a known factor in this span."""
        for times in (self._starts, self._stops):
            within = (since < times) & (times <= until) & ~np.isnan(self._factors)
            yield from zip(times[within].tolist(), self._columns[within].tolist(), strict=True)


def _pieces(history: AdjustedHistory) -> Iterator[_Piece]:
    """The latest first. Those with a factor of 1 are left out."""
    last_dividend = max(history.dividend_times, default=None)
    later_splits = 1.0  # Those that the raw closes show, and the adjusted ones do not.
    later_ratio = 1.0
    stop = FOREVER
    for start, ratio in reversed(history.ratios.items()):
        if any(first < stop <= last for first, last in history.spans):
            later_splits *= _split_in(ratio / later_ratio, stop, history)
        else:
            later_splits = 1.0
        factor = ratio / later_splits
        if isnan(factor):
            if last_dividend is not None and start < last_dividend:
                yield _Piece(history.column, start, min(stop, last_dividend), nan)
        elif abs(factor - 1) > 1e-9:
            yield _Piece(history.column, start, stop, factor)
        later_ratio = ratio
        stop = start


def _split_in(step: float, time: int, history: AdjustedHistory) -> float:
    """The part of a step of the ratio that comes from a split.

    Some vendors adjust even the raw closes for splits, and their ratio then has no such step.
    """
    if isnan(step):
        return 1.0
    declared = prod(split for when, split in history.splits if time - _NEXT_ROW < when <= time)
    if abs(log(step / declared)) < abs(log(step)):
        return declared
    has_dividend = any(time - _NEXT_ROW < when <= time for when in history.dividend_times)
    return step if abs(log(step)) >= _LARGE_STEP and not has_dividend else 1.0
