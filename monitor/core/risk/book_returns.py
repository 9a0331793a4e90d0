"""A book's returns at today's weights, on the stored bars.

The return of a bar is the sum of each exposure's weight times its symbol's return. So a future
counts at its notional, an option at its delta, and a currency as one more exposure.

Where an exposure has no return, it follows the benchmark at its beta. That is its stand-in.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.risk.remarks import BarsLeftOut, FollowBenchmark
from monitor.core.tape.return_table import ReturnTable

_MOST_BARS = 2 / 3
_MANY_GAPS = 0.1  # This is a share of the bars.
_ROUNDING = 1e-12


class ExposedBook(Protocol):
    """Each array has a place for each exposure, and weights are shares of the NAV."""

    @property
    def columns(self) -> Ints: ...

    @property
    def weights(self) -> Floats: ...

    @property
    def betas(self) -> Floats: ...


@dataclass(frozen=True)
class BookReturns:
    """Its arrays have a place for each bar, oldest first."""

    spans: Ints  # When each return starts and ends.
    book: Floats  # With stand-ins, also in the bars that do not count.
    benchmark: Floats
    counted: Bools
    assumed: tuple[str, ...] = ()  # The symbols that have a stand-in in some bar that counts.
    lacking: tuple[str, ...] = ()  # The symbols for want of whose returns some bar is left out.

    @property
    def has_many_gaps(self) -> bool:
        return bool(self.counted.mean() < 1 - _MANY_GAPS)

    def without(self, bars: Bools, lacking: Iterable[str]) -> "BookReturns":
        """The same returns with more bars left out, for want of these symbols."""
        if not bars.any():
            return self
        all_lacking = tuple(sorted({*self.lacking, *lacking}))
        return replace(self, counted=self.counted & ~bars, lacking=all_lacking)

    def notes(self, figures: str, names_every_gap: bool) -> tuple[Remark, ...]:
        """What is assumed or left out in the figures of this name."""
        notes: list[Remark] = []
        if self.assumed:
            notes.append(FollowBenchmark(figures, self.assumed))
        if self.lacking and (names_every_gap or self.has_many_gaps):
            notes.append(BarsLeftOut(figures, self.lacking))
        return tuple(notes)


def returns_for_slopes(
    book: ExposedBook, table: ReturnTable, bars: int, min_coverage: float
) -> BookReturns:
    """Those of the last so many bars. The table must have the book's symbols.

    A stand-in pulls a loading towards 0, so such bars count only if most would be lost otherwise.
    """
    holdings = _Holdings(book, table, bars)
    if holdings.has_every_return:
        return holdings.book_returns(holdings.has_benchmark)
    is_covered = holdings.are_covered(min_coverage)
    is_complete = holdings.are_complete()
    if 2 * is_complete.sum() < holdings.has_benchmark.sum():
        return holdings.book_returns(is_covered)
    return holdings.book_returns(is_covered & is_complete)


def complete_returns(book: ExposedBook, table: ReturnTable, bars: int) -> BookReturns:
    """The same, but only the complete bars ever count."""
    holdings = _Holdings(book, table, bars)
    return holdings.book_returns(holdings.are_complete())


def returns_through_gaps(
    book: ExposedBook, table: ReturnTable, bars: int, min_coverage: float
) -> tuple[BookReturns, BookReturns]:
    """A daily model's, with short gaps bridged. It gives them twice.

    In the first only the covered bars count. In the second, so do all after the first of those.
    """
    holdings = _Holdings(book, table, bars)
    if holdings.has_every_return:
        returns = holdings.book_returns(holdings.has_benchmark)
        return returns, returns
    holdings.bridge_gaps()
    is_covered = holdings.are_covered(min_coverage)
    has_begun = np.logical_or.accumulate(is_covered)
    counted = has_begun & holdings.has_benchmark
    return holdings.book_returns(is_covered), holdings.book_returns(counted)


class _Holdings:
    """A book's exposures and their returns, with the axes (exposure, bar)."""

    def __init__(self, book: ExposedBook, table: ReturnTable, bars: int) -> None:
        is_held = book.weights != 0
        self._table = table
        self._bars = bars
        self._columns = book.columns[is_held]
        self._weights = book.weights[is_held]
        self._betas = book.betas[is_held]
        self._benchmark = table.of_benchmark(bars)
        self._returns = table.of(self._columns, bars)
        self.has_benchmark: Bools = ~np.isnan(self._benchmark)
        self._is_missing = np.isnan(self._returns) & self.has_benchmark
        self.has_every_return = self.has_benchmark.all() and not self._is_missing.any()

    def bridge_gaps(self) -> None:
        """Call this before anything else."""
        across_gaps = self._table.across_gaps(self._columns, self._betas, self._bars)
        np.copyto(self._returns, across_gaps, where=self._is_missing)
        self._is_missing &= np.isnan(self._returns)

    def are_complete(self) -> Bools:
        """The bars in which every exposure has a return, apart from those that hardly ever do."""
        return np.asarray(self.has_benchmark & ~self._is_missing[~self._is_scarce].any(axis=0))

    def are_covered(self, min_coverage: float) -> Bools:
        """The bars in which enough of the book has a return, or needs none."""
        gross = np.abs(self._weights)
        # A hedge adds to the gross exposure and hides nothing, so at most the NAV counts as that.
        allowed = (1 - min_coverage + _ROUNDING) * min(float(gross.sum()), 1.0)
        uncovered = _weighted(self._is_missing, gross * ~self._needs_no_returns)
        return self.has_benchmark & (uncovered <= allowed)

    def book_returns(self, counted: Bools) -> BookReturns:
        spans = self._table.spans[-self._bars :]
        if self.has_every_return:
            book = _weighted(self._returns, self._weights)
            return BookReturns(spans, book, self._benchmark, counted)

        stand_ins = np.outer(self._betas, self._benchmark)
        book = _weighted(np.where(self._is_missing, stand_ins, self._returns), self._weights)
        assumed = self._columns[(self._is_missing & counted).any(axis=1)]
        lacking = self._columns[self._causes_of(~counted)]
        if not self.has_benchmark.all():
            lacking = np.append(lacking, self._table.setup.benchmark)
        return BookReturns(
            spans, book, self._benchmark, counted, self._names(assumed), self._names(lacking)
        )

    def _causes_of(self, left_out: Bools) -> Bools:
        """One that hardly ever has a return is a cause only in bars that are otherwise complete."""
        bars = np.where(self._is_scarce[:, None], left_out & self.are_complete(), left_out)
        return np.asarray((self._is_missing & bars).any(axis=1) & ~self._needs_no_returns)

    @cached_property
    def _is_scarce(self) -> Bools:
        """The exposures with too few returns for a beta, and those that need none."""
        least = min(self._table.setup.spec.method.min_observations, self._most_bars)
        return np.asarray((self._return_counts < least) | self._needs_no_returns)

    @cached_property
    def _needs_no_returns(self) -> Bools:
        """The exposures with many gaps, of which the user has said how they move."""
        has_fixed_beta = ~np.isnan(self._table.setup.universe.fixed_betas[self._columns])
        return np.asarray(has_fixed_beta & (self._return_counts < self._most_bars))

    @property
    def _return_counts(self) -> Ints:
        return np.asarray(self.has_benchmark.sum() - self._is_missing.sum(axis=1))

    @property
    def _most_bars(self) -> float:
        return _MOST_BARS * int(self.has_benchmark.sum())

    def _names(self, columns: Ints) -> tuple[str, ...]:
        names = self._table.setup.universe.names
        return tuple(sorted({names[column] for column in columns.tolist()}))


def _weighted(values: Floats | Bools, weights: Floats) -> Floats:
    """The sum over the exposures, for each bar."""
    return np.asarray(np.einsum("e,eb->b", weights, values))
