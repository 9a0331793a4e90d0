"""Portfolios' risk for the API and the metrics, worked out only when one of them asks.

The engine is usually ahead of the database, so what it gives is shown only after the next commit.
It is then kept for as long as the portfolio's report, the betas and the settings stay the same.
"""

import asyncio
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import is_

from monitor.core.books.remarks import NotYetEvaluated
from monitor.core.books.reports import Report
from monitor.core.engine import Engine
from monitor.core.engine.views import View
from monitor.core.risk.figures import Risk
from monitor.daemon.pipeline import Pipeline

_BOOKS_PER_TURN = 50  # Ticks are taken between two turns.
_SCRAPE_PATIENCE_SECONDS = 1.5  # Prometheus gives up in real time, so this is real time too.
_COMMIT_PATIENCE_SECONDS = 8


@dataclass(frozen=True)
class ReportedRisk:
    """A portfolio's risk, and its report of the same moment."""

    report: Report
    risk: Risk
    sources: Sequence[object]  # The risk holds for as long as these very objects are shown.


class RiskReader:
    """`shown` gives the committed view, as the other routes show it."""

    def __init__(self, engine: Engine, pipeline: Pipeline, shown: Callable[[], View]) -> None:
        self._engine = engine
        self._pipeline = pipeline
        self._shown = shown
        self._kept: dict[str, ReportedRisk] = {}

    async def of_one(self, name: str) -> ReportedRisk | None:
        """It waits for any history load, and is None if there is no such portfolio."""
        if known := self._still_true([name]).get(name):
            return known
        fresh = await self._work_out([name], patience=None)
        try:
            await self._keep_once_committed(fresh, _COMMIT_PATIENCE_SECONDS)
        except TimeoutError:
            raise ConnectionError("the latest results are not committed yet; ask again") from None
        return fresh.get(name)

    async def for_a_scrape(self, names: Sequence[str]) -> dict[str, Risk]:
        """It leaves out those that would have to wait long for the engine or for the database."""
        found = self._still_true(names)
        outdated = [name for name in names if name not in found]
        if outdated:
            with suppress(TimeoutError):
                fresh = await self._work_out(outdated, _SCRAPE_PATIENCE_SECONDS)
                await self._keep_once_committed(fresh, _SCRAPE_PATIENCE_SECONDS)
                found |= fresh
        return {name: each.risk for name, each in found.items()}

    def _still_true(self, names: Collection[str]) -> dict[str, ReportedRisk]:
        """Those that the committed view gives without any work."""
        view = self._shown()
        found = {}
        for report in _reports_of(names, view):
            sources = self._sources(report, view)
            kept = self._kept.get(report.name)
            if report.beta is None:
                found[report.name] = ReportedRisk(report, self._unknown(report), sources)
            elif kept and all(map(is_, kept.sources, sources)):
                found[report.name] = kept
        return found

    async def _work_out(
        self, names: Sequence[str], patience: float | None
    ) -> dict[str, ReportedRisk]:
        fresh = {}
        for start in range(0, len(names), _BOOKS_PER_TURN):
            await asyncio.sleep(0)
            async with asyncio.timeout(patience):
                await self._pipeline.wait_for_engine()
            view = self._engine.view()
            reports = _reports_of(names[start : start + _BOOKS_PER_TURN], view)
            risks = self._engine.risks({each.name for each in reports if each.beta is not None})
            for report in reports:
                risk = risks.get(report.name) or self._unknown(report)
                fresh[report.name] = ReportedRisk(report, risk, self._sources(report, view))
        return fresh

    async def _keep_once_committed(self, fresh: dict[str, ReportedRisk], patience: float) -> None:
        async with asyncio.timeout(patience):
            await self._pipeline.flush()
        self._kept = self._still_true(self._kept) | fresh

    def _sources(self, report: Report, view: View) -> Sequence[object]:
        """Every model's betas are among them, since a value at risk can be from another model."""
        return (self._engine.spec, report, *view.betas)

    def _unknown(self, report: Report) -> Risk:
        model = self._engine.spec.models.get(report.model)
        return Risk.unknown(report.reason or NotYetEvaluated(), model.factors if model else ())


def _reports_of(names: Collection[str], view: View) -> list[Report]:
    wanted = set(names)
    return [report for report in view.portfolios if report.name in wanted]
