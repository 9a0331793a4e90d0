"""The results of a model's portfolios in each of some bars, and their sums by day."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from datetime import timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from monitor.core.base.grid import Grid, run_starts
from monitor.core.base.units import EPOCH_DATE, Bools, Floats, Ints
from monitor.core.performance.currency_codes import are_other_currencies
from monitor.core.performance.days import DayTable, Doubt

_OF_BARS = ("starts", "ends", "benchmark_returns", "are_observations")


@dataclass(frozen=True)
class BarTable:
    """A bar here runs from one close to the next, nights included. NaN is unknown."""

    # These have a value for each bar.
    starts: Ints
    ends: Ints
    benchmark_returns: Floats
    are_observations: Bools
    # These have the axes (bar, portfolio).
    held: Bools  # Whether the portfolio had a book in the bar.
    doubts: Ints
    currency: Ints  # The code of the one that the amounts are in.
    nav: Floats  # At the end.
    pnl: Floats
    flows: Floats
    returns: Floats  # The P&L over the NAV at the start. It is NaN where it must not be compared.
    beta: Floats  # These two were predicted at the start.
    dollar_beta: Floats
    fingerprint: Floats  # That of the holdings for which they were predicted.

    @classmethod
    def joined(cls, tables: Sequence["BarTable"]) -> "BarTable":
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(each, name) for each in tables]) for name in names))

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, bars: slice | Bools) -> "BarTable":
        return BarTable(*(values[bars] for values in vars(self).values()))

    def of_portfolios(self, places: Ints) -> "BarTable":
        """The portfolios at these places. A place of -1 gives one that had no book."""
        return replace(
            self, **{name: take_places(values, places) for name, values in self._cells().items()}
        )

    def with_cells(self, other: "BarTable", rows: Ints, where: Bools) -> "BarTable":
        """This table, with some cells from these rows of another. A row of -1 has no book."""
        cells = {
            name: np.where(where, take_places(getattr(other, name).T, rows).T, values)
            for name, values in self._cells().items()
        }
        return replace(self, **cells)

    def days(
        self, grid: Grid, portfolios: Sequence[str], before: DayTable | None
    ) -> list[DayTable]:
        """The sums by day. `before` may hold the earlier bars of the first day."""
        dates = grid.dates(self.ends)
        firsts = run_starts(dates)
        market = np.where(
            np.isnan(self.pnl), np.nan, self.dollar_beta * self.benchmark_returns[:, None]
        )
        lengths = np.diff(firsts, append=len(self))
        currencies = self._last_currencies(firsts)
        is_left_out = are_other_currencies(self.currency, currencies.repeat(lengths, axis=0))
        counted = np.where(is_left_out, np.nan, [self.pnl, market, self.flows])
        amounts = _sums_of_known(counted, firsts)
        sums = np.add.reduceat(self._products(), firsts, axis=1)
        counts = np.add.reduceat(self.held, firsts, dtype=np.int64)
        bar_doubts = self.doubts | (is_left_out & self.held) * Doubt.OTHER_CURRENCY
        doubts = np.bitwise_or.reduceat(bar_doubts, firsts)
        days = []
        for index, (first, stop) in enumerate(pairwise([*firsts.tolist(), len(self)])):
            day = DayTable(
                date=EPOCH_DATE + timedelta(int(dates[first])),
                as_of=int(self.ends[stop - 1]),
                portfolios=portfolios,
                bars=counts[index],
                currency=currencies[index],
                nav=self.nav[stop - 1].copy(),
                pnl=amounts[0, index],
                market=amounts[1, index],
                flows=amounts[2, index],
                sums=sums[:, index],
                doubts=doubts[index],
            )
            days.append(day)
        if before and before.date == days[0].date:
            days[0] = _continued(before, days[0])
        return days

    def _last_currencies(self, firsts: Ints) -> Ints:
        """For the days that begin with these bars, the last currency that each one names."""
        rows = np.where(self.currency != 0, np.arange(len(self))[:, None], 0)
        last_rows = np.maximum(np.maximum.reduceat(rows, firsts), firsts[:, None])
        return np.take_along_axis(self.currency, last_rows, axis=0)

    def _products(self) -> Floats:
        """The terms of `BetaSums`, with the axes (sum, bar, portfolio)."""
        counts = self.are_observations[:, None] & ~np.isnan(self.returns + self.beta)
        x = np.where(counts, self.benchmark_returns[:, None], 0.0)
        r = np.where(counts, self.returns, 0.0)
        b = np.where(counts, self.beta, 0.0)
        xx = x * x
        xe = x * (r - b * x)
        return np.array([counts, xx, x * r, xx * b, xe * xe, xx * xe, xx * xx])

    def _cells(self) -> dict[str, Any]:
        return {name: values for name, values in vars(self).items() if name not in _OF_BARS}


def day_of_portfolios(day: DayTable, portfolios: Sequence[str], places: Ints) -> DayTable:
    """A day of the portfolios at these places. A place of -1 gives one that has no such day."""
    return replace(
        day,
        portfolios=portfolios,
        bars=take_places(day.bars, places),
        currency=take_places(day.currency, places),
        nav=take_places(day.nav, places),
        pnl=take_places(day.pnl, places),
        market=take_places(day.market, places),
        flows=take_places(day.flows, places),
        sums=np.nan_to_num(take_places(day.sums, places)),
        doubts=take_places(day.doubts, places),
    )


def take_places(values: Any, places: Ints) -> Any:
    """Some places of the last axis. A place of -1 gives NaN, or else 0 or False."""
    nothing = np.nan if values.dtype.kind == "f" else 0
    padding = np.full((*values.shape[:-1], 1), nothing, values.dtype)
    return np.concatenate([values, padding], axis=-1).take(places, axis=-1)


def _sums_of_known(amounts: Floats, firsts: Ints) -> Floats:
    is_known = ~np.isnan(amounts)
    sums = np.add.reduceat(np.where(is_known, amounts, 0.0), firsts, axis=1)
    return np.where(np.logical_or.reduceat(is_known, firsts, axis=1), sums, np.nan)


def _continued(before: DayTable, after: DayTable) -> DayTable:
    is_left_out = are_other_currencies(before.currency, after.currency) & (before.bars > 0)

    def total(first: Floats, second: Floats) -> Floats:
        first = np.where(is_left_out, np.nan, first)
        either = np.where(np.isnan(first), second, first)
        return np.where(np.isnan(first + second), either, first + second)

    return replace(
        after,
        bars=before.bars + after.bars,
        currency=np.where(after.currency != 0, after.currency, before.currency),
        pnl=total(before.pnl, after.pnl),
        market=total(before.market, after.market),
        flows=total(before.flows, after.flows),
        sums=before.sums + after.sums,
        doubts=before.doubts | after.doubts | is_left_out * Doubt.OTHER_CURRENCY,
    )
