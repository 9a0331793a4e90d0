"""A book's returns at today's weights, on the stored bars.

The return of a bar is the sum of each exposure's weight times its symbol's return. So a future
counts at its notional, an option at its delta, and a currency as one more exposure.

A bar is left out if an exposure has no return in it. That would leave too little of a large book,
and nothing recent of one whose smallest holding has stopped trading. In those two cases a bar
counts if it has returns for the book's `min_coverage`, and the rest follows the benchmark at its
beta. A symbol with hardly any returns follows the benchmark in every bar.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.tape.stored_returns import ReturnTable

_MOST_BARS = 2 / 3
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
    book: Floats  # NaN in a bar that is left out.
    benchmark: Floats
    assumed: tuple[str, ...]  # The symbols that follow the benchmark in some bar that counts.
    lacking: tuple[str, ...]  # The symbols for want of whose returns some bar is left out.

    @property
    def counted(self) -> Bools:
        return ~np.isnan(self.book)


def book_returns(
    book: ExposedBook, table: ReturnTable, bars: int, min_coverage: float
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
        counts = is_covered & _may_count(is_complete, has_benchmark)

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


def _may_count(is_complete: Bools, has_benchmark: Bools) -> Bools:
    """The complete bars and those after the last of them, or all if too few are complete."""
    if is_complete.sum() < _MOST_BARS * has_benchmark.sum():
        return has_benchmark
    last_complete = np.flatnonzero(is_complete)[-1]
    return np.asarray(is_complete | (np.arange(len(is_complete)) > last_complete))
