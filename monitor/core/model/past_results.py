"""The rows that newly loaded history adds to the users' tables."""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass
from itertools import groupby
from math import isnan
from operator import attrgetter

import numpy as np

from monitor.core.base.units import FOREVER, NEVER, Bools, Floats, Ints
from monitor.core.model.fit import published_rows
from monitor.core.model.output import ModelOutput
from monitor.core.model.rebuild import ClosedBar, Rebuild
from monitor.core.tape.anomalies import Anomaly
from monitor.core.tape.file_merge import FileMerge
from monitor.core.tape.setup import ModelSetup
from monitor.core.tape.tape import Tape

_MAX_PORTFOLIO_ROWS = 2000  # A portfolio gets no more past rows than this from one load.
# So many rows of betas, or so many tables of them, are handed over at a time.
_MANY_ROWS = 45_000
_MANY_TABLES = 500


@dataclass(frozen=True)
class _PastBar:
    end: int
    rebuild: Rebuild
    betas: dict[str, Floats]  # By estimator, for that rebuild's columns.


class PastBetas:
    """The betas after each of the latest bars that a load has added, for portfolios' past rows."""

    def __init__(self, setup: ModelSetup, estimators: frozenset[str]) -> None:
        self._setup = setup
        self._estimators = estimators
        self._bars = deque[_PastBar](maxlen=_MAX_PORTFOLIO_ROWS)

    @property
    def ends(self) -> list[int]:
        return [bar.end for bar in self._bars]

    def add(self, end: int, rebuild: Rebuild, values: dict[str, Floats]) -> None:
        if self._estimators:
            betas = {estimator: values[estimator] for estimator in self._estimators}
            self._bars.append(_PastBar(end, rebuild, betas))

    def of(self, columns: Ints, estimator: str) -> Floats:
        """These symbols' betas, with a row for each bar. One that was not run again has none."""
        fixed = self._setup.universe.fixed_betas[columns]
        parts = []
        for rebuild, bars in groupby(self._bars, attrgetter("rebuild")):
            places = np.minimum(np.searchsorted(rebuild.columns, columns), len(rebuild.columns) - 1)
            betas = np.array([bar.betas[estimator][places] for bar in bars])
            betas = np.where(np.isnan(fixed), betas, fixed)
            betas[:, columns == self._setup.benchmark] = 1.0
            parts.append(np.where(rebuild.columns[places] == columns, betas, np.nan))
        return np.vstack(parts)


class ClosingBetas:
    """The betas after each stored bar that a load has added to, for the days of P&L.

    They are what would have been predicted, had the prices come on time.
    """

    def __init__(self, tape: Tape, estimators: frozenset[str], first_book: int) -> None:
        """`first_book` is the earliest time at which one of the model's portfolios has a book."""
        self.by_bar: dict[int, dict[str, Floats]] = {}
        self._width = tape.prices.width
        self._estimators = estimators
        stored = tape.stored.bars if tape.stored else []
        ends = [bar.end for bar in stored if bar.known[tape.setup.benchmark]]
        self.are_wanted = bool(ends) and first_book <= ends[-1]
        # The close before the first book predicts the bar that this book may earn.
        self._since = (
            ends[max(bisect_left(ends, first_book) - 1, 0)] if self.are_wanted else FOREVER
        )

    def add(self, rebuild: Rebuild, closed: ClosedBar) -> None:
        if closed.bar.end >= self._since:
            values = closed.results().values
            own = self.by_bar.setdefault(closed.bar.end, {})
            for estimator in self._estimators:
                betas = own.setdefault(estimator, np.full(self._width, np.nan))
                betas[rebuild.columns] = values[estimator]


class PastResults:
    """Keeps what each bar of a load's rebuild gives, as far as it is new.

    Rows and old anomalies are gathered in `rows`. An anomaly that is news goes to `news`.
    """

    def __init__(
        self,
        setup: ModelSetup,
        merge: FileMerge,
        betas: PastBetas,
        closing_betas: ClosingBetas,
        news: ModelOutput,
    ) -> None:
        self.needs_results = closing_betas.are_wanted  # Even if no snapshots are stored.
        self._closing_betas = closing_betas
        self._setup = setup
        self._merge = merge
        self._betas = betas
        self._news = news
        # A corrected price also changes the next return, which the bar after that judges.
        self._lately_corrected = deque[Bools | None](maxlen=3)
        self._unsaved = np.zeros(setup.universe.width, dtype=bool)
        self._rows = ModelOutput()
        self._row_count = 0
        self.last_snapshot_time = NEVER

    @property
    def has_many_rows(self) -> bool:
        return self._row_count >= _MANY_ROWS or len(self._rows.betas) >= _MANY_TABLES

    def take_rows(self) -> ModelOutput:
        rows = self._rows
        self._rows = ModelOutput()
        self._row_count = 0
        return rows

    def add(self, rebuild: Rebuild, closed: ClosedBar) -> None:
        bar = closed.bar
        benchmark = self._setup.benchmark
        new = self._merge.new.get(bar.end)
        if new is not None:
            if new[benchmark]:  # Then every symbol's return is new.
                new = bar.known
            self._unsaved |= new
            if new.any():
                self._rows.betas += closed.output.betas
        if (new is not None and new.any()) or bar.end >= self._merge.newest_before:
            self._closing_betas.add(rebuild, closed)
        self._lately_corrected.append(self._merge.corrected.get(bar.end))
        for anomaly in closed.output.anomalies:
            if anomaly.kind != "gap":
                self._add_anomaly(anomaly, new)

        is_due = self._setup.universe.spec.is_snapshot_due(self.last_snapshot_time, bar.end)
        if is_due and not isnan(bar.stored.price[benchmark]):
            self._add_snapshot(rebuild, closed)
            self.last_snapshot_time = bar.end

    def _add_snapshot(self, rebuild: Rebuild, closed: ClosedBar) -> None:
        unsaved = self._unsaved[rebuild.columns]
        if not unsaved.any():
            return
        results = closed.results()
        observed = results.as_of > self.last_snapshot_time
        universe = rebuild.screener.setup.universe
        self._rows.betas += published_rows(results, unsaved & observed, universe)
        self._row_count += int(unsaved.sum())
        self._unsaved[:] = False
        self._betas.add(closed.bar.end, rebuild, results.values)

    def _add_anomaly(self, anomaly: Anomaly, new: Bools | None) -> None:
        column = self._setup.universe.columns[anomaly.symbol]
        if any(symbols is not None and symbols[column] for symbols in self._lately_corrected):
            self._news.anomalies.append(anomaly)
        elif new is not None and new[column]:
            output = self._news if self._is_recent(anomaly.at) else self._rows
            output.anomalies.append(anomaly)

    def _is_recent(self, time: int) -> bool:
        """Whether it happened since the model's last bar, and so is more than history.

        A jump is judged one bar after it happened, so the model's last bars count as well.
        """
        newest = self._merge.newest_before
        return newest > NEVER and self._setup.spec.grid.bars_between(time + 1, newest - 1) <= 1
