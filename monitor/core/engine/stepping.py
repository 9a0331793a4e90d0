"""Taking one model and its portfolios through the steps that its ticks close."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

import numpy as np

from monitor.core.base.events import Ticks
from monitor.core.base.units import NEVER, Bools, Ints
from monitor.core.batch.markets import markets
from monitor.core.batch.model_run import NO_COLUMNS, ModelRun, batch_size
from monitor.core.books.market import Market
from monitor.core.books.portfolio import Portfolio
from monitor.core.engine.dead_symbols import forget_dead
from monitor.core.engine.state import EngineState
from monitor.core.history.corrections import amend_bars
from monitor.core.history.rebuild import forget_old_bars, restate
from monitor.core.model import Model
from monitor.core.tape.bars import BarLimits, LateRows
from monitor.core.tape.steps import Step, Steps

MAX_OPEN_PRICES = 2**24  # The prices in one model's open bars may take 256 MiB.
RECENT_ALERTS = 1000


@dataclass(frozen=True)
class Batching:
    """Steps may be taken many at a time."""

    beta_rows: bool  # Whether the snapshots of symbols are wanted.


def add_to_model(
    state: EngineState,
    model: Model,
    ticks: Ticks,
    columns: Ints,
    portfolios: list[Portfolio],
    batching: Batching | None = None,
) -> None:
    max_open = min(state.spec.max_open_bars, MAX_OPEN_PRICES // state.width)
    beta_rows = bool(batching and batching.beta_rows and state.spec.snapshot_every is not None)
    followed, size = NO_COLUMNS, 0
    # The date of a book that came live moves with event time, which a batch does not follow.
    if batching and not any(book.received for p in portfolios for book in p.books.values()):
        followed = _followed(state, model, portfolios, beta_rows)
        size = batch_size(model, state.width, len(followed))
    limits = BarLimits(state.width, max_open, state.horizon, model.amendable, size)
    bars, benchmark = model.bars, state.columns[model.spec.benchmark]
    session_clock, counts = bars.session_clock, Counter[str]()
    ticks = model.with_fund_prices_at_the_bell(ticks, columns)
    for item in bars.add(ticks, columns, benchmark, model.spec, limits, counts, model.symbols.late):
        if isinstance(item, LateRows):
            counts["late"] -= amend_bars(model, item, state.symbol_names)
        elif isinstance(item, Steps):
            _step_many(state, model, item, portfolios, followed, beta_rows)
        else:
            _step(state, model, item, portfolios)
    if bars.session_clock > session_clock:
        arrived = bars.session_clock if ticks.received is None else ticks.received
        model.last_trade_wall_time = arrived
    state.output.late[model.name] += counts["late"]
    if counts["refused"]:
        hint = f"is {model.spec.benchmark} arriving?"
        state.output.refuse("too_many_open_bars", hint, counts["refused"])


def advance(state: EngineState, model: Model, steps: Iterable[Step]) -> None:
    portfolios = state.portfolios_of(model)
    for step in steps:
        _step(state, model, step, portfolios)


def restate_model(state: EngineState, model: Model) -> None:
    if model.history and model.history.outdated:
        restate(model, state.universe, state.output)
        state.forget_estimates(model)
        for portfolio in state.portfolios_of(model):
            portfolio.report = None


def evaluate_now(state: EngineState, portfolios: list[Portfolio], not_before: int = NEVER) -> None:
    """Evaluate portfolios between two steps, because their books, settings or betas changed."""

    def moment(portfolio: Portfolio) -> tuple[str, int]:
        received = max((each.received or 0 for each in portfolio.books.values()), default=0)
        model = state.models[portfolio.spec.model]
        return model.name, max(model.time_between_steps(received), not_before)

    for (name, time), group in groupby(portfolios, moment):
        model = state.models[name]
        if model.last_step_time > NEVER and not (market := state.market(model)).stale_feed_reason:
            _evaluate(state, list(group), market, [time], snapshots=False)


def _step(state: EngineState, model: Model, step: Step, portfolios: list[Portfolio]) -> None:
    """Pass a closed slice or bar to the model, and then to its portfolios."""
    restate_model(state, model)
    if is_complete := step.time == step.bar.end:
        forget_dead(state, model, step)
        state.forget_estimates(model)
    model.advance(step, state.universe, state.output)
    due = is_complete and state.spec.is_snapshot_due(model.last_snapshot_time, step.time)
    if due and step.has_ticks(state.columns[model.spec.benchmark]):
        results = state.market(model).estimates.results
        state.output.betas += model.snapshot(results, step.time, state.universe)
    if portfolios:
        _revalue(state, portfolios, state.market(model), step)


def _step_many(
    state: EngineState,
    model: Model,
    steps: Steps,
    portfolios: list[Portfolio],
    followed: Ints,
    beta_rows: bool,
) -> None:
    restate_model(state, model)
    state.forget_estimates(model)
    model.symbols.late.add_timely(steps.prices.time.max(axis=0))
    run = ModelRun(model, state.universe, steps, followed, record_prices=bool(portfolios))
    if beta_rows:
        run.add_snapshots()
    run.hand_over(state.output)
    for market, times, concerned in markets(run, portfolios) if portfolios else ():
        _evaluate(state, portfolios, market, times, True, concerned)
    if model.history:
        forget_old_bars(model, state.universe)


def _followed(
    state: EngineState, model: Model, portfolios: list[Portfolio], beta_rows: bool
) -> Ints:
    """The symbols whose estimates a batch must give at every step."""
    if not (portfolios or beta_rows):
        return NO_COLUMNS
    # `vasicek` needs the cross-section, and an option may need any symbol's volatilities.
    market = state.market(model)
    if beta_rows or any(
        each.spec.estimator == "vasicek" or each.lines(market).is_option.any()
        for each in portfolios
    ):
        return np.arange(len(state.symbol_names))
    return np.sort(state.universe.locate(state.needed_symbols()))


def _revalue(state: EngineState, portfolios: list[Portfolio], market: Market, step: Step) -> None:
    """Evaluate the portfolios whose benchmark or holdings ticked in this step.

    Ticks of other symbols cause no evaluation. A shard does not receive those, and its results
    must equal those of a single process.
    """
    if not (market.problem or step.has_ticks(market.benchmark)):
        portfolios = [each for each in portfolios if step.has_ticks(each.lines(market).watched)]
    _evaluate(state, portfolios, market, [step.time], snapshots=True)


def _evaluate(
    state: EngineState,
    portfolios: list[Portfolio],
    market: Market,
    times: list[int],
    snapshots: bool,
    concerned: Bools | None = None,
) -> None:
    """`Evaluator.evaluate` explains the arguments."""
    output, known = state.output, len(state.output.alerts)
    state.evaluator.evaluate(portfolios, market, times, output, snapshots, concerned)
    if alerts := output.alerts[known:]:
        # Each model handles a whole group of ticks in turn, so alerts can come out of order.
        ordered = sorted((*state.recent_alerts, *alerts), key=attrgetter("at", "portfolio"))
        state.recent_alerts = tuple(ordered[-RECENT_ALERTS:])
