"""The rows that newly loaded history adds to the users' tables."""

from collections import deque
from collections.abc import Iterator
from itertools import groupby
from math import isnan
from operator import itemgetter

import numpy as np

from monitor.core.base.columns import nullable
from monitor.core.base.units import NEVER, Bools, Floats, Ints, to_datetime
from monitor.core.books.evaluation import value
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.reports import BackfilledReport
from monitor.core.engine import Engine
from monitor.core.history.rebuild import ClosedBar, Rerun
from monitor.core.model import Model, published_rows
from monitor.core.results import Output

_MAX_PORTFOLIO_ROWS = 2000  # A portfolio gets no more past rows than this from one load.
_LARGE = 45_000  # So many rows of betas are handed over at a time.


class PastResults:
    """For each bar, `new` and `corrected` give the symbols with a first or another price."""

    def __init__(
        self,
        engine: Engine,
        model: Model,
        new: dict[int, Bools],
        corrected: dict[int, Bools],
        newest_before: int,
    ) -> None:
        self._engine, self._model, self._newest_before = engine, model, newest_before
        self._new, self._corrected = new, corrected
        # A corrected price also changes the next return, which the bar after that judges.
        self._lately_corrected = deque[Bools | None](maxlen=3)
        self._portfolios = [each for each in engine.portfolios_of(model) if each.books]
        self._estimators = sorted({portfolio.spec.estimator for portfolio in self._portfolios})
        # For each bar: its end, the rerun that it was in, and that rerun's betas by estimator.
        self._results = deque[tuple[int, Rerun, dict[str, Floats]]](maxlen=_MAX_PORTFOLIO_ROWS)
        self._unsaved = np.zeros(engine.width, dtype=bool)
        self._output, self._rows = Output(), 0

    def add(self, rerun: Rerun, closed: ClosedBar) -> None:
        """Take what the scratch model has after a bar, as far as it is new."""
        scratch, universe, bar, output = rerun.model, rerun.universe, closed.bar, closed.output
        benchmark = self._engine.columns[scratch.spec.benchmark]
        self._lately_corrected.append(self._corrected.get(bar.end))
        for anomaly in [each for each in output.anomalies if each.kind != "gap"]:
            column = self._engine.columns[anomaly.symbol]
            if any(symbols is not None and symbols[column] for symbols in self._lately_corrected):
                self._engine.report(anomaly)
                output.anomalies.remove(anomaly)
        if (new := self._new.get(bar.end)) is not None:
            new = bar.known if new[benchmark] else new
            self._unsaved |= new
            self._add_findings(output, new)
        is_due = universe.spec.is_snapshot_due(scratch.last_snapshot_time, bar.end)
        if not is_due or isnan(bar.stored.price[benchmark]):
            return
        if (unsaved := self._unsaved[rerun.columns]).any():
            results = closed.results()
            observed = results.as_of > scratch.last_snapshot_time
            self._output.betas += published_rows(results, unsaved & observed, universe)
            self._rows += int(unsaved.sum())
            self._unsaved[:] = False
            if self._portfolios:
                self._results.append(
                    (bar.end, rerun, {e: results.values[e] for e in self._estimators})
                )
        scratch.last_snapshot_time = bar.end

    def take_if_large(self) -> Iterator[Output]:
        if self._rows >= _LARGE or len(self._output.betas) >= 500:
            output, self._output, self._rows = self._output, Output(), 0
            yield output

    def take_rest(self) -> Output:
        """Call this once the model is rebuilt, because it needs today's weights."""
        for portfolio in self._portfolios:
            self._output.backfilled += self._at_todays_weights(portfolio)
        return self._output

    def _add_findings(self, output: Output, new: Bools) -> None:
        if new.any():
            self._output.betas += output.betas
        for anomaly in output.anomalies:
            if anomaly.kind != "gap" and new[self._engine.columns[anomaly.symbol]]:
                # What has happened since the model's last bar is news. The rest is only history.
                if self._newest_before > NEVER and self._is_recent(anomaly.at):
                    self._engine.report(anomaly)
                else:
                    self._output.anomalies.append(anomaly)

    def _is_recent(self, time: int) -> bool:
        """A jump is judged one bar after it happened, so the model's last bars count as well."""
        return self._model.spec.grid.bars_between(time + 1, self._newest_before - 1) <= 1

    def _past_betas(self, columns: Ints, estimator: str) -> Iterator[Floats]:
        """These symbols' betas at each bar, as rows. A symbol that was not run again has none."""
        for rerun, bars in groupby(self._results, itemgetter(1)):
            places = np.minimum(np.searchsorted(rerun.columns, columns), len(rerun.columns) - 1)
            fixed = rerun.universe.fixed_betas[places]
            betas = np.array([by_estimator[estimator][places] for *_, by_estimator in bars])
            betas = np.where(np.isnan(fixed), betas, fixed)
            betas[:, columns == self._engine.columns[self._model.spec.benchmark]] = 1.0
            yield np.where(rerun.columns[places] == columns, betas, np.nan)

    def _at_todays_weights(self, portfolio: Portfolio) -> Iterator[BackfilledReport]:
        spec, market, band = portfolio.spec, self._engine.market(self._model), portfolio.spec.band
        today = value(portfolio, market).exposures(0, 0)
        if not (self._results and today and (gross := np.abs(today.weights)).any()):
            return
        rows = np.vstack([*self._past_betas(today.columns, spec.estimator)])
        totals = nullable(today.beta_at(rows, spec.min_coverage))
        for (end, *_), betas, beta in zip(self._results, rows, totals, strict=True):
            # The newest bar gets its row from a real evaluation.
            if beta is not None and end < self._model.last_bar_end:
                coverage = float(gross[~np.isnan(betas)].sum() / gross.sum())
                figures = beta, band.target, band.tolerance, beta - band.target, coverage
                yield BackfilledReport(portfolio.name, to_datetime(end), spec.model, *figures)
