"""A book's returns at today's weights, on the stored bars.

The return of a bar is the sum of each exposure's weight times its symbol's return. So a future
counts at its notional, an option at its delta, and a currency as one more exposure.

A bar is left out if an exposure has no return in it. Where that would leave too little, the
`GapRule` lets a bar count if it has returns for the book's `min_coverage`, and the rest follows the
benchmark at its beta. A symbol with hardly any returns follows the benchmark in every bar.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.risk.remarks import BarsLeftOut, FollowBenchmark
from monitor.core.tape.stored_returns import ReturnTable

_MOST_BARS = 2 / 3
_MANY_GAPS = 0.1  # This is a share of the bars.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class GapRule:
    """When bars count although a small part of the book has no return in them."""

    least_complete: float  # All such bars count if less than this share of the bars is complete.
    keeps_latest: bool  # Whether those after the last complete bar always count.


ONLY_COMPLETE = GapRule(0, keeps_latest=False)
# A stand-in pulls a loading towards 0, so a regression takes it only to avoid losing most bars.
FOR_SLOPES = GapRule(1 / 2, keeps_latest=False)
# The latest bars weigh most in a forecast, so one small holding must not hide them.
FOR_FORECASTS = GapRule(_MOST_BARS, keeps_latest=True)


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
    book: Floats  # NaN in a bar that is left out.
    benchmark: Floats
    assumed: tuple[str, ...]  # The symbols that follow the benchmark in some bar that counts.
    lacking: tuple[str, ...]  # The symbols for want of whose returns some bar is left out.

    @cached_property
    def counted(self) -> Bools:
        return ~np.isnan(self.book)

    @property
    def has_many_gaps(self) -> bool:
        return bool(self.counted.mean() < 1 - _MANY_GAPS)

    def without(self, bars: Bools, lacking: Iterable[str]) -> "BookReturns":
        """The same returns with more bars left out, for want of these symbols."""
        if not bars.any():
            return self
        book = np.where(bars, np.nan, self.book)
        return replace(self, book=book, lacking=tuple(sorted({*self.lacking, *lacking})))

    def notes(self, figures: str, names_every_gap: bool) -> tuple[Remark, ...]:
        """What is assumed or left out in the figures of this name."""
        notes: list[Remark] = []
        if self.assumed:
            notes.append(FollowBenchmark(figures, self.assumed))
        if self.lacking and (names_every_gap or self.has_many_gaps):
            notes.append(BarsLeftOut(figures, self.lacking))
        return tuple(notes)


def book_returns(
    book: ExposedBook, table: ReturnTable, bars: int, min_coverage: float, gaps: GapRule
) -> BookReturns:
    """Those of the last so many bars. The table must have the book's symbols."""
    universe = table.setup.universe
    is_held = book.weights != 0
    columns = book.columns[is_held]
    weights = book.weights[is_held]
    benchmark = table.of_benchmark(bars)
    returns = table.of(columns, bars)
    has_benchmark = ~np.isnan(benchmark)
    counts = has_benchmark
    assumed = np.zeros(len(columns), bool)
    lacking = assumed

    is_missing = np.isnan(returns) & has_benchmark
    if is_missing.any():
        has_fixed_beta = ~np.isnan(universe.fixed_betas[columns])
        least = table.setup.spec.method.min_observations
        follows = _follow_throughout(is_missing, has_benchmark, has_fixed_beta, least)
        is_missing[follows] = has_benchmark
        # The user has said how a symbol with a fixed beta moves, so it needs no returns.
        is_uncovered = is_missing & ~(follows & has_fixed_beta)[:, None]
        is_complete = has_benchmark & ~is_missing[~follows].any(axis=0)
        is_covered = has_benchmark & _are_covered(is_uncovered, weights, min_coverage)
        counts = is_covered & _may_count(is_complete, has_benchmark, gaps)

        stand_ins = np.outer(book.betas[is_held], benchmark)
        np.copyto(returns, stand_ins, where=is_missing)
        assumed = np.asarray((is_missing & counts).any(axis=1))
        is_cause = is_uncovered & (~follows[:, None] | ~is_covered)
        lacking = np.asarray((is_cause & ~counts).any(axis=1))

    lacking_columns = columns[lacking].tolist()
    if not has_benchmark.all():
        lacking_columns.append(table.setup.benchmark)
    return BookReturns(
        spans=table.spans[-bars:],
        book=np.where(counts, np.einsum("e,eb->b", weights, returns), np.nan),
        benchmark=benchmark,
        assumed=tuple(sorted({universe.names[column] for column in columns[assumed].tolist()})),
        lacking=tuple(sorted({universe.names[column] for column in lacking_columns})),
    )


def _follow_throughout(
    is_missing: Bools, has_benchmark: Bools, has_fixed_beta: Bools, least: int
) -> Bools:
    """The symbols with too few returns for a beta, and those with a fixed one and many gaps."""
    bars = int(has_benchmark.sum())
    own_returns = bars - is_missing.sum(axis=1)
    needed = np.where(has_fixed_beta, _MOST_BARS * bars, min(least, _MOST_BARS * bars))
    return np.asarray(own_returns < needed)


def _are_covered(is_uncovered: Bools, weights: Floats, min_coverage: float) -> Bools:
    gross = np.abs(weights)
    allowed = (1 - min_coverage + _ROUNDING) * gross.sum()
    return np.asarray(np.einsum("e,eb->b", gross, is_uncovered) <= allowed)


def _may_count(is_complete: Bools, has_benchmark: Bools, gaps: GapRule) -> Bools:
    if is_complete.sum() < gaps.least_complete * has_benchmark.sum():
        return has_benchmark
    if not gaps.keeps_latest:
        return is_complete
    last_complete = np.flatnonzero(is_complete)[-1]
    return np.asarray(is_complete | (np.arange(len(is_complete)) > last_complete))
