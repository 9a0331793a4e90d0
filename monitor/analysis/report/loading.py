"""Running some portfolios on price files. Each is evaluated once, at the last prices."""

import time
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np

from monitor.analysis.report.request import Request
from monitor.analysis.warnings import describe_filled_days, warn_of_doubtful_betas
from monitor.builder.checks import symbols_in, warn_of_anomalies
from monitor.builder.chosen import Chosen
from monitor.builder.history import HistoryLoader
from monitor.builder.inputs import Inputs, new_engine
from monitor.builder.price_currencies import take_currencies
from monitor.builder.renames import require_true_renames
from monitor.builder.streams import Progress
from monitor.core.base.events import Book
from monitor.core.base.units import MINUTE
from monitor.core.books.advice import LEAST_SIMILARITY
from monitor.core.books.instruments import candidate_symbols, has_options
from monitor.core.books.reports import Report
from monitor.core.engine import Engine
from monitor.core.engine.output import Output
from monitor.core.engine.views import ModelView
from monitor.core.estimators.suite import needs_cross_section

_MAX_MISSPELLED = 100  # With more holdings that have no prices, it is quicker to load every symbol.


@dataclass(frozen=True)
class Loaded:
    engine: Engine
    model: ModelView
    loader: HistoryLoader
    symbols: dict[str, set[str]]  # Those that concern each portfolio. The files may add others.
    past: Output  # The anomalies of the model's past bars, and their betas if those were asked for.
    filled_days: dict[str, str]  # By symbol, what the benchmark's repeated closes do to its beta.


def load(chosen: Chosen, request: Request, keeps_past_betas: bool, progress: Progress) -> Loaded:
    """Load the files as the daemon loads its history."""
    inputs = chosen.inputs()
    spec = replace(
        inputs.spec,
        listed=_symbols_to_load(chosen, inputs, request),
        snapshot_every=0 if keeps_past_betas else None,
    )
    engine = new_engine(replace(inputs, spec=spec))
    engine.skip_performance()
    take_currencies(engine, request.files)
    symbols = {name: _own_symbols(engine, name, request) for name in chosen.portfolios}
    of_any = set().union(*symbols.values())
    engine.admit(of_any)

    require_true_renames(engine, request.files)
    adjusted = request.adjusted or bool(request.config and request.config.history_adjusted)
    loader = HistoryLoader(engine, request.files, adjusted, time.time_ns())
    past = Output()
    for output in loader.run(progress, warn_of=of_any):
        past.betas += [each for each in output.betas if each.model == chosen.model_name]
        past.anomalies += [each for each in output.anomalies if each.model == chosen.model_name]
    loader.require_some_use(chosen.model_name)

    _take_the_last_prices(engine)
    engine.evaluate_changed()
    rest = engine.collect()
    past.anomalies += [each for each in rest.anomalies if each.kind == "unknown_scale"]
    for output in (past, rest):
        output.anomalies = [each for each in output.anomalies if each.symbol in of_any]
    warn_of_anomalies(rest)
    warn_of_doubtful_betas(engine, request.files, only=of_any)
    model = engine.models[chosen.model_name]
    [betas] = (each for each in engine.view().betas if each.model == model.name)
    filled_days = describe_filled_days(model, betas, engine.symbols)
    return Loaded(engine, model, loader, symbols, past, filled_days)


def reports_without_books(chosen: Chosen) -> tuple[Report, ...]:
    """They have no figures, but all that follows from the settings."""
    return new_engine(Inputs(chosen.inputs().spec)).view().portfolios


def _own_symbols(engine: Engine, name: str, request: Request) -> set[str]:
    portfolio = engine.portfolios[name]
    symbols = portfolio.symbols(engine.spec)
    if request.trades:
        traded = {name: Book(dict.fromkeys(request.trades, 1.0))}
        symbols = symbols | candidate_symbols(portfolio.spec, traded, engine.spec)
    return engine.universe.with_related(symbols)


def _symbols_to_load(chosen: Chosen, inputs: Inputs, request: Request) -> frozenset[str] | None:
    """For speed, leave out the symbols that are not held, unless one may be a holding's name."""
    estimators = {each.estimator for each in chosen.portfolios.values()}
    if any(map(needs_cross_section, estimators)) or _has_options(chosen, inputs, request):
        return _symbols_of_daemon(request)
    known = symbols_in(request.files)
    lacking = {symbol for _, book in inputs.outlines() for symbol in book.holdings} - known
    if len(lacking) > _MAX_MISSPELLED:
        return _symbols_of_daemon(request)
    similar = (get_close_matches(each, known, len(known), LEAST_SIMILARITY) for each in lacking)
    return frozenset().union(*similar)


def _symbols_of_daemon(request: Request) -> frozenset[str] | None:
    """The listed symbols, and those of every configured book. None stands for all."""
    config = request.config
    if config is None or config.spec.listed is None:
        return None
    spec = config.spec
    books = Inputs.of(config).outlines()
    held = (candidate_symbols(spec.portfolios[name], {name: book}, spec) for name, book in books)
    return config.spec.listed.union(*held)


def _has_options(chosen: Chosen, inputs: Inputs, request: Request) -> bool:
    """The benchmark's realised volatility may be measured in the window of any symbol."""
    outlines: dict[str, list[Book]] = {}
    for part, book in inputs.outlines():
        outlines.setdefault(part, []).append(book)
    for name, portfolio in chosen.portfolios.items():
        books = [(part, book) for part in chosen.parts_of(name) for book in outlines.get(part, ())]
        books.append((name, Book(dict.fromkeys(request.trades, 1.0))))
        if any(has_options(portfolio, part, book, inputs.spec) for part, book in books):
            return True
    return False


def _take_the_last_prices(engine: Engine) -> None:
    """In a bar that is not over, the last minute's prices wait for a tick that will not come."""
    for model in engine.models.values():
        if model.open_slice_ends:
            [last], _ = model.spec.grid.place_closes_last(np.array([model.clocks.clock]))
            engine.close(model.name, int(last) + MINUTE)
