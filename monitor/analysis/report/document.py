"""Running one portfolio on price files, and gathering all that the report says of it."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import pairwise
from math import nan
from typing import Any

import msgspec
import numpy as np

from monitor.analysis import runner
from monitor.analysis.report.factors import loadings
from monitor.analysis.warnings import warn_of_anomalies, warn_of_doubtful_betas
from monitor.builder.history import Warming
from monitor.core.base.columns import nullable
from monitor.core.base.events import Action, Book, Positions
from monitor.core.base.specs import Band, PortfolioSpec, Spec
from monitor.core.base.units import HOUR, NEVER, from_datetime, to_datetime
from monitor.core.books.drift import Drift
from monitor.core.books.holdings import Holdings
from monitor.core.books.lines import candidate_symbols
from monitor.core.books.reports import Report
from monitor.core.books.scenarios import FALLS
from monitor.core.books.valuation import Exposures
from monitor.core.engine import Engine
from monitor.core.engine.output import Output
from monitor.core.engine.views import ModelView
from monitor.core.estimators.table import Betas
from monitor.core.model.market import Market, PresentMarket
from monitor.core.tape.anomalies import Anomaly
from monitor.files import Factors, PriceFile

_MAX_BARS = 2000

NO_TARGET = Band(target=0, tolerance=float("inf"), clear_tolerance=float("inf"))


@dataclass(frozen=True)
class Request:
    spec: Spec  # It has one model, and evaluates only the portfolio `name`.
    name: str
    books: Sequence[Positions]
    actions: Iterable[Action]
    files: Sequence[PriceFile]
    adjusted: bool
    trades: dict[str, float]
    factors: tuple[str, Factors] | None  # A file's name, and what it holds.


def build(request: Request, progress: Callable[[int, int], None]) -> dict[str, Any]:
    """The report, as plain data. With trades, it describes the book after them."""
    engine, output = _run(request, progress)
    [model] = engine.models.values()
    study = engine.study(request.name)
    assert study
    if request.trades and study.report.beta is not None:
        study = engine.study(request.name, request.trades)
        assert study
    report, market, before = study.report, study.market, study.before

    report = replace(report, notes=(*report.notes, *_doubts(output.anomalies, model)))
    if report.beta is None:
        report = replace(report, reason=_why_unknown(report, model, market, request))

    band, history, scenarios, factors = study.spec.band, [], [], []
    if report.beta is not None:
        spec, exposures = study.spec, study.exposures
        history = [
            *_history(output.betas, exposures, spec, market),
            {"as_of": report.as_of, "beta": report.beta},
        ]
        for move in FALLS:
            share = study.return_if(move)
            change = report.nav and share * report.nav
            scenarios.append({"benchmark_move": move, "change": change, "return": share})
        if request.factors:
            factors = loadings(study, request.factors[1], request.factors[0])
    document = {
        "portfolio": _plain(report),
        "holdings": study.holdings,
        "history": history,
        "factors": factors,
        "scenarios": scenarios,
        "band": None if band == NO_TARGET else _alerts(band, history, model.spec.is_fed_closes),
        "before": before and _plain(before),
        "trades": request.trades,
        "prices_as_of": None if market.time == NEVER else to_datetime(market.time),
        "interval": model.spec.grid.label,
        "window": model.spec.method.window,
    }
    return dict(msgspec.to_builtins(document))


def _run(request: Request, progress: Callable[[int, int], None]) -> tuple[Engine, Output]:
    """Load the files as the daemon loads its history. Returns what the past bars put out too."""
    engine, spec = Engine(), request.spec
    portfolio = spec.portfolios[request.name]
    if portfolio.estimator != "vasicek":  # That needs the whole cross-section.
        # Other symbols are left out for speed, except those that may be a holding's right name.
        known = runner.symbols_in(request.files)
        lacking = sorted(
            {symbol for each in request.books for symbol in each.book.holdings} - known
        )
        near = (name for symbol in lacking[:3] for name in get_close_matches(symbol, known))
        spec = replace(spec, listed=frozenset(near))
    engine.configure(spec)
    engine.configure_actions(request.actions)
    for positions in request.books:
        engine.apply(positions)
    traded = Holdings(Book(request.trades), None, None)
    engine.admit(candidate_symbols(portfolio, {request.name: traded}, spec))

    warming = Warming(engine, request.files, request.adjusted, time.time_ns())
    past = Output()
    for output in warming.run(progress):
        past.betas += output.betas
        past.anomalies += output.anomalies
    warming.require_some_use()
    engine.evaluate_changed()
    warn_of_anomalies(engine.collect())
    warn_of_doubtful_betas(engine, request.files)
    return engine, past


def _doubts(anomalies: list[Anomaly], model: ModelView) -> Iterator[str]:
    """What in the window's prices a reader of the report should know of."""
    ends = model.stored_bar_ends[-model.spec.method.window - 1 :]
    recent = [each for each in anomalies if ends and each.at >= ends[0]]
    yield from (each.describe_without_model() for each in recent[-5:])
    grid = model.spec.grid
    has_nights = any(after - before > 12 * HOUR for before, after in pairwise(ends))
    if grid.is_intraday and not grid.calendar and has_nights:
        yield "returns over the night count; give --calendar, such as XNYS, to leave them out"


def _why_unknown(report: Report, model: ModelView, market: Market, request: Request) -> str:
    """The daemon's advice on history files does not suit a report."""
    reason = (report.reason or "").partition("; past prices in")[0]
    if "no beta yet" in reason:
        reason += (
            f"; a beta needs {model.spec.method.min_observations} returns, or a smaller --window, "
            f"and the files have {len(model.stored_bar_ends)} bars of {model.spec.grid.label}"
        )
    return reason + ("; the trades were not made" if request.trades and not market.problem else "")


def _history(
    past: list[Betas], exposures: Exposures, spec: PortfolioSpec, market: PresentMarket
) -> list[dict[str, Any]]:
    """The beta after each bar but the last, at today's weights."""
    columns = exposures.columns
    names = [market.universe.names[column] for column in columns.tolist()]
    is_constant = market.has_fixed_beta[columns] | (columns == market.benchmark)
    latest, by_time = dict[str, float](), {}
    for table in past:
        latest.update(zip(table.symbols, table.values[spec.estimator].tolist(), strict=True))
        betas = np.where(is_constant, exposures.betas, [latest.get(name, nan) for name in names])
        by_time[int(table.as_of.max())] = betas
    ends = sorted(by_time)[-_MAX_BARS:]
    rows = np.array([by_time[end] for end in ends]).reshape(len(ends), len(columns))
    return [
        {"as_of": to_datetime(end), "beta": beta}
        for end, beta in zip(
            ends, nullable(exposures.beta_at(rows, spec.min_coverage)), strict=True
        )
        if beta is not None and end < market.last_bar_end
    ]


def _alerts(band: Band, history: list[dict[str, Any]], is_fed_closes: bool) -> dict[str, float]:
    """How often the band would have alerted. This leaves out the margin of `confidence`."""
    drift, alerts, outside = Drift(), 0, 0
    band = replace(band, for_duration=0) if is_fed_closes else band
    for row in history:
        was_firing = drift.state == "firing"
        drift = drift.step(band, from_datetime(row["as_of"]), row["beta"])
        alerts += drift.state == "firing" and not was_firing
        outside += abs(row["beta"] - band.target) > band.tolerance
    share = outside / max(len(history), 1)
    return {
        "target": band.target,
        "tolerance": band.tolerance,
        "alerts": alerts,
        "share_outside": share,
    }


def _plain(report: Report) -> dict[str, Any]:
    """With no target, there is no tolerance either."""
    no_band = (
        dict.fromkeys(("tolerance", "clear_tolerance"))
        if report.tolerance == NO_TARGET.tolerance
        else {}
    )
    return dict(msgspec.to_builtins(report)) | no_band
