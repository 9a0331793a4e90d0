"""The one engine behind the daemon, `replay`, `backfill` and `compute`.

Apply events, collect what they caused, and look at the present:

    engine = Engine()
    engine.configure(spec)
    engine.apply(ticks)
    output, view = engine.collect(), engine.view()
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

import numpy as np

from monitor.core.bars.bars import BarLimits, LateRows, Step
from monitor.core.bars.trades import PreferredSources, as_corrected
from monitor.core.columns import Selection
from monitor.core.events import (
    Action,
    Elapsed,
    Event,
    Horizon,
    Positions,
    Restate,
    Review,
    Stale,
    Ticks,
    TradeCorrection,
)
from monitor.core.history.corrections import (
    amend_bars,
    correct_trade,
    merge_renamed,
    note_changed_action,
)
from monitor.core.history.rebuild import restate
from monitor.core.model import Model
from monitor.core.portfolios.advice import current_report
from monitor.core.portfolios.evaluation import Evaluator
from monitor.core.portfolios.market import Estimates, Market
from monitor.core.portfolios.portfolio import Portfolio
from monitor.core.reconfiguration import adapt_model, adapt_portfolio, removals
from monitor.core.renames import Rename, Renames
from monitor.core.results import Alert, Anomaly, Output, PriceProblems, Restatement, View
from monitor.core.specs import Spec
from monitor.core.symbols import REFUSALS, SymbolColumns
from monitor.core.units import FOREVER, NEVER, Bools, Ints
from monitor.core.universe import Universe

MAX_ACTIONS = 200_000
MAX_OPEN_PRICES = 2**24  # The prices in one model's open bars may take 256 MiB.
RECENT_ALERTS = 1000
RECENT_CORRECTIONS = 1000


@dataclass
class Engine:
    """All models and portfolios. Its fields are the whole state, which a checkpoint stores."""

    spec: Spec = field(default_factory=Spec)
    symbol_names: list[str] = field(default_factory=list)
    width: int = 0  # The length of every per-symbol array: the symbols, and room for more.
    models: dict[str, Model] = field(default_factory=dict)
    portfolios: dict[str, Portfolio] = field(default_factory=dict)
    actions: dict[str, Action] = field(default_factory=dict)
    # The actions as the configuration last gave them.
    configured_actions: dict[str, Action] = field(default_factory=dict)
    recent_alerts: tuple[Alert, ...] = ()
    horizon: int = FOREVER  # No bar that ends after this may close yet.
    sources: PreferredSources = field(default_factory=lambda: PreferredSources.blank(0))
    corrections: dict[int, TradeCorrection] = field(default_factory=dict)  # The latest, by trade.

    def __post_init__(self) -> None:
        self.columns = SymbolColumns(self.symbol_names, self.spec.max_symbols, self.spec.listed)
        self._output, self._evaluator = Output(), Evaluator()
        self._group_portfolios()
        self.clear_caches()

    def configure(self, spec: Spec) -> list[str]:
        """Switch to another specification. Returns a note on each thing that cannot be kept."""
        notes = removals(self.spec, spec, self.portfolios)
        old, self.spec = self.spec, spec
        self.models = {
            name: adapt_model(
                self.models.get(name), name, model, self.symbol_names, self.width, notes
            )
            for name, model in spec.models.items()
        }
        self.portfolios = {
            name: adapt_portfolio(self.portfolios.get(name), name, old, spec)
            for name in spec.portfolios
        }
        self._group_portfolios()
        self.clear_caches()
        self._follow_parts()
        needed = self.needed_symbols()
        if spec.listed is not None and spec.listed != old.listed:
            wanted = spec.listed | needed | self.renames.linked_to(spec.listed)
            kept = [column for column, name in enumerate(self.symbol_names) if name in wanted]
            if dropped := len(self.symbol_names) - len(kept):
                notes.append(f"{dropped} symbol(s) are no longer listed; their windows are dropped")
                self.symbol_names = [self.symbol_names[column] for column in kept]
                self._rearrange(np.array(kept, dtype=np.int64), len(kept))
        self.columns = SymbolColumns(self.symbol_names, spec.max_symbols, spec.listed)
        self.admit(needed | self.renames.linked_to([*self.symbol_names, *(spec.listed or ())]))
        self.clear_caches()
        self._merge_renamed(
            each
            for each in self.renames
            if old.aliases.get(each.old) != each.new and each.until == FOREVER
        )
        return notes

    def configure_actions(self, actions: Iterable[Action]) -> None:
        """Apply what has changed in the configuration's actions since the last call.

        An unchanged entry is not applied again, so that it does not undo a live correction.
        """
        before = self.configured_actions
        self.configured_actions = {action.key: action for action in actions}
        for key in sorted(before.keys() - self.configured_actions.keys()):
            if withdrawn := self.actions.pop(key, None):
                self._note_changed_action(withdrawn)
        for key, action in self.configured_actions.items():
            if action != before.get(key):
                self._declare(action)

    def apply(self, event: Event) -> None:
        """Apply one event. This never raises: bad input is counted in the output as refused."""
        match event:
            case Ticks():
                self._add_ticks(event)
            case TradeCorrection():
                self._correct_trade(event)
            case Positions():
                self._add_positions(event)
            case Action():
                if event.key not in self.actions and len(self.actions) >= MAX_ACTIONS:
                    self._output.refuse("bad_action", f"there are {MAX_ACTIONS:,} actions already")
                else:
                    self._declare(event)
            case Restate():
                self.restate()
                self.evaluate_changed()
            case Review():
                self._evaluate_now([self.portfolios[event.portfolio]], event.time)
            case Elapsed():
                model = self.models[event.model]
                self.close(model, min(event.time - model.spec.lateness, self.horizon))
            case Horizon():
                self.horizon = event.time
                for model in self.models.values():
                    due = min(model.bars.clock - model.spec.lateness, self.horizon)
                    self._advance(model, model.bars.close(due))
            case Stale():
                self.models[event.model].mark_stale()
                for portfolio in self.portfolios.values():
                    if event.while_listening and portfolio.spec.model == event.model:
                        portfolio.mark_unknown()

    def close(self, model: Model, limit: int = FOREVER) -> None:
        """Close the bars that hold ticks, up to `limit`, without waiting for the benchmark."""
        self._advance(model, model.bars.close(model.bars.last_end(limit)))

    def evaluate_changed(self) -> None:
        """Evaluate the portfolios whose book or settings are newer than their report."""
        self._evaluate_now([each for each in self._evaluated if each.report is None])

    def snapshot_new_bars(self) -> None:
        """Give each portfolio the row of its model's last bar, if files have closed that bar."""
        for portfolio in self._evaluated:
            model = self.models[portfolio.spec.model]
            closed_by_files = (
                model.history and model.history.ahead_of_feed[1] == model.last_step_time
            )
            before, now = portfolio.last_snapshot_time, model.last_step_time
            is_due = now > before and self.spec.is_snapshot_due(before, now)
            if closed_by_files and is_due and portfolio.report:
                self._output.reports.append(portfolio.snapshot(now))

    def restate(self) -> None:
        """Rebuild the symbols whose past has changed, without evaluating any portfolio."""
        for model in self.models.values():
            self._restate(model)

    @property
    def needs_large_restatement(self) -> bool:
        """Whether rebuilding would take too long to do in passing."""
        return any(
            m.history and (m.spec.benchmark in m.history.outdated or len(m.history.outdated) > 256)
            for m in self.models.values()
        )

    @property
    def needs_restatement(self) -> bool:
        return any(model.history and model.history.outdated for model in self.models.values())

    def report(self, *findings: Anomaly | Restatement) -> None:
        """Add to the output what the loading of history has found."""
        self._output.anomalies += (each for each in findings if isinstance(each, Anomaly))
        self._output.restatements += (each for each in findings if isinstance(each, Restatement))

    def collect(self) -> Output:
        """Hand over everything that has happened since the last call."""
        output, self._output = self._output, Output()
        return output

    def view(self) -> View:
        markets = {name: self.market(model) for name, model in self.models.items()}
        problems = {name: self._price_problems(model) for name, model in self.models.items()}
        return View(
            tuple(market.estimates.table for market in markets.values()),
            tuple(
                current_report(p, markets[p.spec.model], problems[p.spec.model])
                for p in self._evaluated
            ),
            self.recent_alerts,
            tuple(problems.values()),
            {p.name: p.rows for p in self._evaluated if p.rows},
        )

    def needed_symbols(self) -> set[str]:
        """The benchmarks and the symbols that portfolios depend on. No limit applies to these."""
        needed = {model.benchmark for model in self.spec.models.values()}
        needed.update(*(each.candidate_symbols(self.spec) for each in self._evaluated))
        return needed | self.renames.linked_to(needed)

    def locate_or_add(self, symbols: Sequence[str]) -> Ints:
        """Each symbol's column, adding new symbols. A refused one gets a key of `REFUSALS`."""
        known, columns = len(self.symbol_names), self.columns.of(symbols)
        self._make_room(known)
        return columns

    def admit(self, symbols: Iterable[str]) -> None:
        """Give these symbols columns, whatever the limits."""
        known = len(self.symbol_names)
        for symbol in sorted(symbols):
            self.columns.admit(symbol)
        self._make_room(known)

    def clear_caches(self) -> None:
        """Forget everything derived from the state."""
        self._universe: Universe | None = None
        self._renames: Renames | None = None
        self._estimates: dict[str, Estimates] = {}

    @property
    def universe(self) -> Universe:
        if self._universe is None:
            scales = {name: m.history.scales for name, m in self.models.items() if m.history}
            actions = list(self.actions.values())
            self._universe = Universe(self.spec, self.symbol_names, actions, self.width, scales)
        return self._universe

    @property
    def renames(self) -> Renames:
        if self._renames is None:
            self._renames = Renames(self.spec, self.actions.values())
        return self._renames

    def _group_portfolios(self) -> None:
        self._evaluated = [each for each in self.portfolios.values() if each.spec.is_evaluated]
        self._by_model = {
            name: [each for each in self._evaluated if each.spec.model == name]
            for name in self.models
        }
        for portfolio in self.portfolios.values():
            portfolio.clear_caches()

    def _add_ticks(self, ticks: Ticks) -> None:
        output, ticks = self._output, as_corrected(ticks, self.corrections)
        columns = self.locate_or_add(ticks.symbols)
        if not (taken := columns >= 0).all():
            for code, reason in REFUSALS.items():
                if len(refused := np.flatnonzero(columns == code)):
                    output.refuse(reason, repr(ticks.symbols[refused[0]][:80]), len(refused))
            columns, ticks = columns[taken], ticks.select(taken)
        columns = self.universe.route(columns, ticks.times)
        if ticks.sources is not None:
            taken = self.sources.admit(columns, ticks.times, ticks.sources)
            if outranked := int(np.count_nonzero(~taken)):
                output.outranked += outranked
                columns, ticks = columns[taken], ticks.select(taken)
        output.ticks += len(columns)
        for model in self.models.values():
            self._add_to_model(model, ticks, columns, self.portfolios_of(model))

    def add_from_files(self, model: Model, ticks: Ticks) -> None:
        """Give ticks to one model, without evaluating its portfolios."""
        columns = self.universe.route(self.columns.of(ticks.symbols), ticks.times)
        self._add_to_model(model, ticks, columns, portfolios=[])

    def _add_to_model(
        self, model: Model, ticks: Ticks, columns: Ints, portfolios: list[Portfolio]
    ) -> None:
        max_open = min(self.spec.max_open_bars, MAX_OPEN_PRICES // self.width)
        limits = BarLimits(self.width, max_open, self.horizon, model.amendable)
        bars, benchmark = model.bars, self.columns[model.spec.benchmark]
        session_clock, counts = bars.session_clock, Counter[str]()
        ticks = model.with_fund_prices_at_the_bell(ticks, columns)
        for item in bars.add(
            ticks, columns, benchmark, model.spec, limits, counts, model.symbols.late
        ):
            if isinstance(item, LateRows):
                counts["late"] -= amend_bars(model, item, self.symbol_names)
            else:
                self._step(model, item, portfolios)
        if bars.session_clock > session_clock:
            arrived = bars.session_clock if ticks.received is None else ticks.received
            model.last_trade_wall_time = arrived
        self._output.late[model.name] += counts["late"]
        if counts["refused"]:
            hint = f"is {model.spec.benchmark} arriving?"
            self._output.refuse("too_many_open_bars", hint, counts["refused"])

    def _declare(self, action: Action) -> None:
        if action.rename and any(m.benchmark == action.symbol for m in self.spec.models.values()):
            self._output.refuse(
                "bad_action", f"{action.symbol} is a benchmark: make it an alias of {action.rename}"
            )
        elif self.actions.get(action.key) != action:
            self.actions[action.key] = action
            self._note_changed_action(action)

    def _note_changed_action(self, action: Action) -> None:
        self.clear_caches()
        if action.rename:
            self.admit(self.renames.linked_to(self.symbol_names))
            self.admit(self.needed_symbols())
            self._merge_renamed(
                r for r in self.renames if (r.old, r.new) == (action.symbol, action.rename)
            )
            return
        symbol = self.renames.follow_date(action.symbol, action.ex_date)
        if (column := self.columns.get(symbol)) is not None:
            for model in self.models.values():
                note_changed_action(model, symbol, column, action, self._output)

    def _merge_renamed(self, renames: Iterable[Rename]) -> None:
        for rename in renames:
            for model in self.models.values() if rename.old in self.columns else ():
                merge_renamed(model, self.columns[rename.old], self.columns[rename.new], rename)
                model.schedule_rebuilds(self.symbol_names)
        self.clear_caches()

    def _follow_parts(self) -> list[Portfolio]:
        """Bring the portfolios that include others up to date, and return those that changed."""
        return [
            p for p in self._evaluated if (p.spec.includes or p.parts) and p.follow(self.portfolios)
        ]

    def _restate(self, model: Model) -> None:
        if model.history and model.history.outdated:
            restate(model, self.universe, self._output)
            self._estimates.pop(model.name, None)
            for portfolio in self.portfolios_of(model):
                portfolio.report = None

    def portfolios_of(self, model: Model) -> list[Portfolio]:
        return self._by_model[model.name]

    def _correct_trade(self, correction: TradeCorrection) -> None:
        if self.corrections.get(correction.trade_id) == correction:
            return
        self.corrections.pop(correction.trade_id, None)
        self.corrections[correction.trade_id] = correction
        if len(self.corrections) > RECENT_CORRECTIONS:
            del self.corrections[next(iter(self.corrections))]
        if (column := self.columns.get(correction.symbol)) is not None:
            for model in self.models.values():
                correct_trade(model, column, correction, self._output)

    def _add_positions(self, positions: Positions) -> None:
        name, live = positions.portfolio, not positions.configured
        new = [symbol for symbol in positions.book.holdings if symbol not in self.columns]
        room = max(2 * self.spec.max_symbols, Spec.max_symbols) - len(self.symbol_names)
        if (portfolio := self.portfolios.get(name)) is None:
            self._output.refuse("bad_positions", f"there is no portfolio named {name!r}")
        elif portfolio.spec.includes:
            self._output.refuse(
                "bad_positions", f"{name} includes others, so it has no book of its own"
            )
        elif live and len(new) > max(room, 0):
            self._output.refuse("bad_positions", f"{name}: its new symbols are over limits.symbols")
        elif live and portfolio.has_newer(positions.book):
            self._output.refuse("old_positions", f"{name}: the book in force has a later timestamp")
        elif portfolio.take(positions, self.models[portfolio.spec.model].bars.clock):
            portfolio.report = None
            changed = [portfolio] * portfolio.spec.is_evaluated + self._follow_parts()
            self.admit(set().union(*(each.candidate_symbols(self.spec) for each in changed)))
            # Configured books wait until the whole configuration is loaded.
            if live:
                self._evaluate_now(changed)

    def _evaluate_now(self, portfolios: list[Portfolio], not_before: int = NEVER) -> None:
        """Evaluate portfolios between two steps, because their books, settings or betas changed."""

        def moment(portfolio: Portfolio) -> tuple[str, int]:
            received = max((each.received or 0 for each in portfolio.books.values()), default=0)
            model = self.models[portfolio.spec.model]
            return model.name, max(model.time_between_steps(received), not_before)

        for (name, time), group in groupby(portfolios, moment):
            model = self.models[name]
            if (
                model.last_step_time > NEVER
                and not (market := self.market(model)).stale_feed_reason
            ):
                self.evaluate(list(group), market, [time], snapshots=False)

    def _advance(self, model: Model, steps: Iterable[Step]) -> None:
        portfolios = self.portfolios_of(model)
        for step in steps:
            self._step(model, step, portfolios)

    def _step(self, model: Model, step: Step, portfolios: list[Portfolio]) -> None:
        """Pass a closed slice or bar to the model, and then to its portfolios."""
        self._restate(model)
        model.advance(step, self.universe, self._output)
        if step.time == step.bar.end:
            self._estimates.pop(model.name, None)
            due = self.spec.is_snapshot_due(model.last_snapshot_time, step.time)
            if due and step.has_ticks(self.columns[model.spec.benchmark]):
                self._snapshot(model)
        if portfolios:
            self._revalue(portfolios, self.market(model), step)

    def _revalue(self, portfolios: list[Portfolio], market: Market, step: Step) -> None:
        """Evaluate the portfolios whose benchmark or holdings ticked in this step.

        Ticks of other symbols cause no evaluation. A shard does not receive those, and its results
        must equal those of a single process.
        """
        if not (market.problem or step.has_ticks(market.benchmark)):
            portfolios = [each for each in portfolios if step.has_ticks(each.lines(market).watched)]
        self.evaluate(portfolios, market, [step.time], snapshots=True)

    def evaluate(
        self,
        portfolios: list[Portfolio],
        market: Market,
        times: list[int],
        snapshots: bool,
        concerned: Bools | None = None,
    ) -> None:
        """`Evaluator.evaluate` explains the arguments."""
        output, known = self._output, len(self._output.alerts)
        self._evaluator.evaluate(portfolios, market, times, output, snapshots, concerned)
        if alerts := output.alerts[known:]:
            # Each model handles a whole group of ticks in turn, so alerts can come out of order.
            ordered = sorted((*self.recent_alerts, *alerts), key=attrgetter("at", "portfolio"))
            self.recent_alerts = tuple(ordered[-RECENT_ALERTS:])

    def _snapshot(self, model: Model) -> None:
        new = model.symbols.as_of > model.last_snapshot_time
        model.last_snapshot_time = model.last_step_time
        model.snapshot(new, self.market(model).estimates.values, self.universe, self._output)

    def _price_problems(self, model: Model) -> PriceProblems:
        names = self.symbol_names
        return PriceProblems(
            model.name,
            model.spec.lateness,
            tuple(sorted(names[column] for column in np.flatnonzero(model.frozen).tolist())),
            {names[column]: delay for column, delay in model.late_symbols().items()},
        )

    def market(self, model: Model) -> Market:
        """A model's present prices and betas, as its portfolios see them."""
        if model.name not in self._estimates:
            self._estimates[model.name] = Estimates(model, self.universe)
        return Market(model, self.universe, self._estimates[model.name])

    def _make_room(self, known: int) -> None:
        """Widen the arrays if need be, for the symbols that were added after the first `known`."""
        if len(self.symbol_names) > known:
            for name in sorted(self.renames.linked_to(self.symbol_names[known:])):
                self.columns.admit(name)
        if len(self.symbol_names) > self.width:
            self._rearrange(slice(known), known)
        if len(self.symbol_names) > known:
            self.clear_caches()
            for model in self.models.values():
                model.schedule_rebuilds(self.symbol_names, known)

    def _rearrange(self, kept: Selection, count: int) -> None:
        self.width = len(self.symbol_names) + len(self.symbol_names) // 16 + 1
        self.sources = self.sources.moved_into(PreferredSources.blank(self.width), kept, count)
        for model in self.models.values():
            model.rearrange(kept, count, self.width)
