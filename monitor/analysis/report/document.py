"""Running one portfolio on price files, and gathering all that the report says of it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import pairwise
from typing import Any, Literal

import msgspec
import numpy as np

from monitor.analysis.report.episode_dates import Episode
from monitor.analysis.report.episodes import past_episodes, revaluation_notes
from monitor.analysis.report.factors import loadings, notes_on_loadings
from monitor.analysis.report.past import band_in_the_past, past_betas
from monitor.analysis.warnings import describe_filled_days, warn_of_doubtful_betas
from monitor.builder.checks import describe_seams, symbols_in, warn_of_anomalies
from monitor.builder.history import HistoryLoader
from monitor.builder.inputs import Inputs, new_engine
from monitor.builder.one_portfolio import OnePortfolio
from monitor.builder.price_currencies import take_currencies
from monitor.builder.renames import require_true_renames
from monitor.builder.streams import Progress
from monitor.common.documents import lacks_betas, portfolio_document, reason_text
from monitor.common.risk_documents import risk_document
from monitor.core.base.errors import join_names
from monitor.core.base.events import Book
from monitor.core.base.limits import DRIFT
from monitor.core.base.units import HOUR, MINUTE, NEVER, to_datetime
from monitor.core.books.instruments import candidate_symbols, has_options
from monitor.core.books.reports import Report
from monitor.core.books.scenarios import FALLS
from monitor.core.books.views import Study
from monitor.core.engine import Engine
from monitor.core.engine.output import Output
from monitor.core.engine.views import ModelView
from monitor.core.estimators.suite import needs_cross_section
from monitor.core.tape.anomalies import Anomaly
from monitor.files import Factors, PriceFile

_MAX_DOUBTS = 5
_MAX_MISSPELLED = 3  # So many holdings without prices get a suggestion.


@dataclass(frozen=True)
class Request:
    portfolio: OnePortfolio
    files: Sequence[PriceFile]
    adjusted: bool
    trades: dict[str, float]
    factors: tuple[str, Factors] | None  # A file's name, and what it holds.
    book_from: Literal["database", "configuration", "positions"] = "positions"
    identity: str | None = None  # That of the daemon whose books the database gave.
    hedges_to_zero: bool = True  # Whether the lack of a target stands for a target of 0.
    episodes: Sequence[Episode] = ()  # With none, the benchmark's deepest falls are taken.


def build(request: Request, progress: Progress) -> dict[str, Any]:
    """The report, as plain data. With trades, it describes the book after them."""
    engine, own_symbols = _new_engine(request)
    loader, past = _load(engine, own_symbols, request, progress)
    model = engine.models[request.portfolio.spec.model]
    risk_before = engine.risks([request.portfolio.name]) if request.trades else {}
    study = _study(engine, request)
    market = study.market

    portfolio = _plain(study.report, request)
    portfolio["notes"] += _doubts(past.anomalies, model)
    portfolio["notes"] += _filled_days(engine, model, own_symbols)
    portfolio["notes"] += _parts_not_stored(request.portfolio)
    history = []
    scenarios = []
    factors = []
    if study.report.beta is None:
        portfolio["reason"] = _why_unknown(study, model, request)
    else:
        history = past_betas(past.betas, study)
        scenarios = [_scenario(study, move) for move in FALLS]
        if request.factors:
            name, returns = request.factors
            factors = loadings(study, returns, name)
            portfolio["notes"] += notes_on_loadings(study)
    band = None
    if drift := study.report.limit(DRIFT):
        assert drift.rule.band
        band = band_in_the_past(drift.rule.band, history, model.spec.is_fed_closes)

    before = None
    if study.before:
        before = _plain(study.before, request)
        before["risk"] = risk_document(risk_before[request.portfolio.name])

    document = {
        "portfolio": portfolio,
        "book_from": request.book_from,
        "identity": request.identity,
        "holdings": study.holdings,
        "history": history,
        "factors": factors,
        "risk": risk_document(study.risk),
        "scenarios": scenarios,
        **_episodes(study, loader, request),
        "band": band,
        "before": before,
        "trades": request.trades,
        "prices_as_of": None if market.time == NEVER else to_datetime(market.time),
        "interval": model.spec.grid.label,
        "window": model.spec.method.window,
    }
    return dict(msgspec.to_builtins(document))


def _new_engine(request: Request) -> tuple[Engine, set[str]]:
    """Also the symbols that concern the portfolio. The files may add others."""
    inputs = _with_few_symbols(request)
    engine = new_engine(inputs)
    engine.skip_performance()
    take_currencies(engine, request.files)
    traded = {request.portfolio.name: Book(request.trades)}
    engine.admit(candidate_symbols(request.portfolio.spec, traded, engine.spec))
    return engine, set(engine.symbols)


def _load(
    engine: Engine, own_symbols: set[str], request: Request, progress: Progress
) -> tuple[HistoryLoader, Output]:
    """Load the files as the daemon loads its history. Returns what the past bars put out too."""
    require_true_renames(engine, request.files)
    loader = HistoryLoader(engine, request.files, request.adjusted, time.time_ns())
    model = request.portfolio.spec.model
    past = Output()
    for output in loader.run(progress, warn_of=own_symbols):
        past.betas += [each for each in output.betas if each.model == model]
        past.anomalies += [each for each in output.anomalies if each.model == model]
    loader.require_some_use(model)
    _take_the_last_prices(engine)
    engine.evaluate_changed()
    rest = engine.collect()
    past.anomalies += [each for each in rest.anomalies if each.kind == "unknown_scale"]
    for output in (past, rest):
        output.anomalies = [each for each in output.anomalies if each.symbol in own_symbols]
    warn_of_anomalies(rest)
    warn_of_doubtful_betas(engine, request.files, only=own_symbols)
    return loader, past


def _with_few_symbols(request: Request) -> Inputs:
    """For speed, leave out the symbols that are not held, unless one may be a holding's name."""
    inputs = request.portfolio.inputs()
    if needs_cross_section(request.portfolio.spec.estimator) or _has_options(request, inputs):
        return inputs
    known = symbols_in(request.files)
    held = {symbol for _, book in inputs.outlines() for symbol in book.holdings}
    lacking = sorted(held - known)[:_MAX_MISSPELLED]
    similar = frozenset(name for symbol in lacking for name in get_close_matches(symbol, known))
    return replace(inputs, spec=replace(inputs.spec, listed=similar))


def _has_options(request: Request, inputs: Inputs) -> bool:
    """The benchmark's realised volatility may be measured in the window of any symbol."""
    traded = request.portfolio.name, Book(request.trades)
    return any(
        has_options(request.portfolio.spec, part, book, inputs.spec)
        for part, book in (*inputs.outlines(), traded)
    )


def _take_the_last_prices(engine: Engine) -> None:
    """In a bar that is not over, the last minute's prices wait for a tick that will not come."""
    for model in engine.models.values():
        if model.open_slice_ends:
            [last], _ = model.spec.grid.place_closes_last(np.array([model.clocks.clock]))
            engine.close(model.name, int(last) + MINUTE)


def _study(engine: Engine, request: Request) -> Study:
    """The trades are made only if the beta or the dollar beta is known."""
    study = engine.study(request.portfolio.name)
    assert study
    is_known = study.report.beta is not None or study.report.dollar_beta is not None
    if request.trades and is_known:
        study = engine.study(request.portfolio.name, request.trades)
        assert study
    return study


def _scenario(study: Study, benchmark_move: float) -> dict[str, float | None]:
    share = study.return_if(benchmark_move)
    nav = study.report.nav
    change = None if nav is None else share * nav
    return {"benchmark_move": benchmark_move, "change": change, "return": share}


def _episodes(study: Study, loader: HistoryLoader, request: Request) -> dict[str, Any]:
    """The episodes, and the notes that hold for all of them and for the falls."""
    if study.report.beta is None:
        notes = ["episodes need a known beta and a positive NAV"] if request.episodes else []
        return {"episodes": [], "scenario_notes": notes}
    closes = loader.closes(study.market.spec, study.revaluation.columns)
    episodes, notes = past_episodes(study, closes, request.episodes)
    return {"episodes": episodes, "scenario_notes": revaluation_notes(study) + notes}


def _doubts(anomalies: list[Anomaly], model: ModelView) -> list[str]:
    """What in the window's prices a reader of the report should know of."""
    ends = model.stored_bar_ends[-model.spec.method.window - 1 :]
    recent = [each for each in anomalies if ends and each.at >= ends[0]]
    of_prices = [each for each in recent if each.kind != "unknown_scale"]
    # An episode judges its own prices, and may count a return that is left out here.
    doubts = [
        f"for the beta and the risk, {each.describe_without_model()}"
        for each in of_prices[-_MAX_DOUBTS:]
    ]
    if seams := describe_seams(recent):
        doubts.append(seams)
    grid = model.spec.grid
    has_nights = any(after - before > 12 * HOUR for before, after in pairwise(ends))
    if grid.is_intraday and not grid.calendar and has_nights:
        doubts.append(
            "returns over the night count; give --calendar, such as XNYS, to leave them out"
        )
    return doubts


def _filled_days(engine: Engine, model: ModelView, own_symbols: set[str]) -> list[str]:
    [betas] = (each for each in engine.view().betas if each.model == model.name)
    texts = describe_filled_days(model, betas, engine.symbols)
    notes = [f"{symbol} {text}" for symbol, text in texts.items() if symbol in own_symbols]
    return notes[:_MAX_DOUBTS]


def _parts_not_stored(portfolio: OnePortfolio) -> list[str]:
    """A note on the parts of a roll-up that the database lacks, if it has the others."""
    lacking = set(portfolio.parts) - portfolio.stored_parts
    if not (lacking and portfolio.stored_parts):
        return []
    return [f"the database has no book of {join_names(lacking)}, so only the configuration counts"]


def _why_unknown(study: Study, model: ModelView, request: Request) -> str:
    """The daemon's advice on history files does not suit a report, which has its own."""
    parts = [reason_text(study.report, history_advice=False) or ""]
    if lacks_betas(study.report):
        parts.append(
            f"a beta needs {model.spec.method.min_observations} returns, or a smaller --window, "
            f"and the files have {len(model.stored_bar_ends)} bars of {model.spec.grid.label}"
        )
    if request.trades and not (study.before or study.market.problem):
        parts.append("the trades were not made")
    return "; ".join(parts)


def _plain(report: Report, request: Request) -> dict[str, Any]:
    """A breach of this one evaluation is in no log, so its id is left out."""
    if report.target is None and request.hedges_to_zero:
        report = replace(report, target=0, drift=report.beta)
        if report.beta is not None and report.dollar_beta is not None:
            report.hedge_notional = -report.dollar_beta
        if report.beta is not None and report.beta_weighted_delta is not None:
            report.hedge_shares = -report.beta_weighted_delta
    document = portfolio_document(report)
    for limit in document["limits"]:
        limit.update(breach=None, cause=None)
    return document
