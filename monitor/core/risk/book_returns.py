"""A book's returns at today's weights, on the stored bars.

The return of a bar is the sum of each exposure's weight times its symbol's return. So a future
counts at its notional, an option at its delta, and a currency as one more exposure.

Where an exposure has no return, it follows the benchmark at its beta. A bar with such a stand-in
counts only if the rest is most of the book, and only where the `GapRule` wants it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from math import inf
from typing import Protocol

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.risk.remarks import BarsLeftOut, FollowBenchmark
from monitor.core.tape.stored_returns import ReturnTable

_MOST_BARS = 2 / 3
_MANY_GAPS = 0.1  # This is a share of the bars.
_ROUNDING = 1e-12


class GapRule(Enum):
    """Bars with gaps count if less than this share of the bars is complete."""

    ONLY_COMPLETE = 0.0
    # A stand-in pulls a loading towards 0, so a regression takes it only to avoid losing most bars.
    FOR_SLOPES = 0.5
    # A few bars can decide a forecast, so one small holding must never hide any.
    FOR_FORECASTS = inf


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


def book_returns(
    book: ExposedBook, table: ReturnTable, bars: int, min_coverage: float, gaps: GapRule
) -> BookReturns:
    """Those of the last so many bars. The table must have the book's symbols."""
    is_held = book.weights != 0
    columns = book.columns[is_held]
    weights = book.weights[is_held]
    spans = table.spans[-bars:]
    benchmark = table.of_benchmark(bars)
    returns = table.of(columns, bars)
    has_benchmark = ~np.isnan(benchmark)
    is_missing = np.isnan(returns)
    if has_benchmark.all() and not is_missing.any():
        return BookReturns(spans, _weighted(returns, weights), benchmark, has_benchmark)

    np.copyto(returns, np.outer(book.betas[is_held], benchmark), where=is_missing)
    is_missing &= has_benchmark
    universe = table.setup.universe
    has_fixed_beta = ~np.isnan(universe.fixed_betas[columns])
    least = table.setup.spec.method.min_observations
    is_scarce = _have_few_returns(is_missing, has_benchmark, has_fixed_beta, least)
    # The user has said how a symbol with a fixed beta moves, so it needs no returns.
    is_uncovered = is_missing & ~(is_scarce & has_fixed_beta)[:, None]
    is_covered = has_benchmark & _are_covered(is_uncovered, weights, min_coverage)
    is_complete = has_benchmark & ~is_missing[~is_scarce].any(axis=0)
    counted = is_covered
    if is_complete.sum() >= gaps.value * max(has_benchmark.sum(), 1):
        counted = is_covered & is_complete

    is_cause = is_uncovered & (~is_scarce[:, None] | ~is_covered)
    lacking = columns[(is_cause & ~counted).any(axis=1)]
    if not has_benchmark.all():
        lacking = np.append(lacking, table.setup.benchmark)
    assumed = columns[(is_missing & counted).any(axis=1)]
    return BookReturns(
        spans=spans,
        book=_weighted(returns, weights),
        benchmark=benchmark,
        counted=counted,
        assumed=tuple(sorted({universe.names[column] for column in assumed.tolist()})),
        lacking=tuple(sorted({universe.names[column] for column in lacking.tolist()})),
    )


def _weighted(values: Floats | Bools, weights: Floats) -> Floats:
    """The sum over the exposures, for each bar."""
    return np.asarray(np.einsum("e,eb->b", weights, values))


def _have_few_returns(
    is_missing: Bools, has_benchmark: Bools, has_fixed_beta: Bools, least: int
) -> Bools:
    """The symbols with too few for a beta, and those with a fixed one and many gaps.

    A bar is complete without them.
    """
    bars = int(has_benchmark.sum())
    own_returns = bars - is_missing.sum(axis=1)
    needed = np.where(has_fixed_beta, _MOST_BARS * bars, min(least, _MOST_BARS * bars))
    return np.asarray(own_returns < needed)


def _are_covered(is_uncovered: Bools, weights: Floats, min_coverage: float) -> Bools:
    """A hedge adds to the gross exposure and hides nothing, so at most the NAV counts as that."""
    gross = np.abs(weights)
    allowed = (1 - min_coverage + _ROUNDING) * min(float(gross.sum()), 1.0)
    return _weighted(is_uncovered, gross) <= allowed
