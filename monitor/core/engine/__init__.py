"""The one engine behind the daemon, `replay`, `backfill` and `compute`.

Apply events, collect what they caused, and look at the present:

    engine = Engine()
    engine.configure(spec)
    engine.apply(ticks)
    output, view = engine.collect(), engine.view()
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from monitor.core.base.events import (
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
from monitor.core.base.specs import Spec
from monitor.core.base.symbols import REFUSALS, SymbolColumns
from monitor.core.base.units import FOREVER
from monitor.core.books.advice import current_report
from monitor.core.books.portfolio import Portfolio
from monitor.core.engine import dead_symbols, declarations, stepping
from monitor.core.engine.reconfiguration import adapt_model, adapt_portfolio, removals
from monitor.core.engine.state import EngineState
from monitor.core.history.corrections import correct_trade
from monitor.core.model import Model
from monitor.core.results import Output, PriceProblems, Restatement, View
from monitor.core.tape.anomalies import Anomaly
from monitor.core.tape.trades import as_corrected

MAX_ACTIONS = 200_000
RECENT_CORRECTIONS = 1000


@dataclass
class Engine(EngineState):
    """All models and portfolios, and what each event does to them."""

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
        self.group_portfolios()
        self.clear_caches()
        self._follow_parts()
        needed = self.needed_symbols()
        if spec.listed is not None and spec.listed != old.listed:
            wanted = spec.listed | needed | self.renames.linked_to(spec.listed)
            kept = [column for column, name in enumerate(self.symbol_names) if name in wanted]
            if dropped := len(self.symbol_names) - len(kept):
                notes.append(f"{dropped} symbol(s) are no longer listed; their windows are dropped")
                self.keep_only(kept)
        self.columns = SymbolColumns(self.symbol_names, spec.max_symbols, spec.listed)
        self.admit(needed | self.renames.linked_to([*self.symbol_names, *(spec.listed or ())]))
        self.clear_caches()
        aliases = [each for each in self.renames if each.until == FOREVER]
        declarations.merge_renames(self, [a for a in aliases if old.aliases.get(a.old) != a.new])
        return notes

    def configure_actions(self, actions: Iterable[Action]) -> None:
        """Apply what has changed in the configuration's actions since the last call.

        An unchanged entry is not applied again, so that it does not undo a live correction.
        """
        before = self.configured_actions
        self.configured_actions = {action.key: action for action in actions}
        for key in sorted(before.keys() - self.configured_actions.keys()):
            if withdrawn := self.actions.pop(key, None):
                declarations.apply_changed_action(self, withdrawn)
        for key, action in self.configured_actions.items():
            if action != before.get(key):
                declarations.declare(self, action)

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
                    self.output.refuse("bad_action", f"there are {MAX_ACTIONS:,} actions already")
                else:
                    declarations.declare(self, event)
            case Restate():
                self.restate()
                self.evaluate_changed()
            case Review():
                stepping.evaluate_now(self, [self.portfolios[event.portfolio]], event.time)
            case Elapsed():
                model = self.models[event.model]
                self.close(model, min(event.time - model.spec.lateness, self.horizon))
            case Horizon():
                self.horizon = event.time
                for model in self.models.values():
                    due = min(model.bars.clock - model.spec.lateness, self.horizon)
                    stepping.advance(self, model, model.bars.close(due))
            case Stale():
                self.models[event.model].mark_stale()
                for portfolio in self.portfolios.values():
                    if event.while_listening and portfolio.spec.model == event.model:
                        portfolio.mark_unknown()
        if self.may_have_unused_columns:
            dead_symbols.free_columns(self)

    def apply_in_batches(self, ticks: Ticks, beta_rows: bool = True) -> None:
        """Like `apply`, but much faster for many bars, as batch/ explains.

        The specification must have no `forget_after`, which a batch does not apply. Without
        `beta_rows`, the output may lack the snapshots of symbols.
        """
        self._add_ticks(ticks, stepping.Batching(beta_rows))

    def close(self, model: Model, limit: int = FOREVER) -> None:
        """Close the bars that hold ticks, up to `limit`, without waiting for the benchmark."""
        stepping.advance(self, model, model.bars.close(model.bars.last_end(limit)))

    def evaluate_changed(self) -> None:
        """Evaluate the portfolios whose book or settings are newer than their report."""
        stepping.evaluate_now(self, [each for each in self.evaluated if each.report is None])

    def snapshot_new_bars(self) -> None:
        """Give each portfolio the row of its model's last bar, if files have closed that bar."""
        for portfolio in self.evaluated:
            model = self.models[portfolio.spec.model]
            closed_by_files = (
                model.history and model.history.ahead_of_feed[1] == model.last_step_time
            )
            before, now = portfolio.last_snapshot_time, model.last_step_time
            is_due = now > before and self.spec.is_snapshot_due(before, now)
            if closed_by_files and is_due and portfolio.report:
                self.output.reports.append(portfolio.snapshot(now))

    def restate(self) -> None:
        """Rebuild the symbols whose past has changed, without evaluating any portfolio."""
        for model in self.models.values():
            stepping.restate_model(self, model)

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
        self.output.anomalies += (each for each in findings if isinstance(each, Anomaly))
        self.output.restatements += (each for each in findings if isinstance(each, Restatement))

    def collect(self) -> Output:
        """Hand over everything that has happened since the last call."""
        output, self.output = self.output, Output()
        return output

    def view(self) -> View:
        markets = {name: self.market(model) for name, model in self.models.items()}
        problems = {name: self._price_problems(model) for name, model in self.models.items()}
        return View(
            tuple(market.estimates.table for market in markets.values()),
            tuple(
                current_report(p, markets[p.spec.model], problems[p.spec.model])
                for p in self.evaluated
            ),
            self.recent_alerts,
            tuple(problems.values()),
            {p.name: p.rows for p in self.evaluated if p.rows},
        )

    def add_from_files(self, model: Model, ticks: Ticks) -> None:
        """Give ticks to one model, without evaluating its portfolios."""
        columns = self.renames.route(self.columns.of(ticks.symbols), ticks.times, self.columns)
        stepping.add_to_model(self, model, ticks, columns, portfolios=[])

    def _add_ticks(self, ticks: Ticks, batching: stepping.Batching | None = None) -> None:
        output, ticks = self.output, as_corrected(ticks, self.corrections)
        columns = self.locate_or_add(ticks.symbols)
        if not (taken := columns >= 0).all():
            for code, reason in REFUSALS.items():
                if len(refused := np.flatnonzero(columns == code)):
                    output.refuse(reason, repr(ticks.symbols[refused[0]][:80]), len(refused))
            columns, ticks = columns[taken], ticks.select(taken)
        columns = self.renames.route(columns, ticks.times, self.columns)
        if ticks.sources is not None:
            taken = self.sources.admit(columns, ticks.times, ticks.sources)
            if outranked := int(np.count_nonzero(~taken)):
                output.outranked += outranked
                columns, ticks = columns[taken], ticks.select(taken)
        output.ticks += len(columns)
        for model in self.models.values():
            stepping.add_to_model(self, model, ticks, columns, self.portfolios_of(model), batching)

    def _follow_parts(self) -> list[Portfolio]:
        """Bring the portfolios that include others up to date, and return those that changed."""
        return [
            p for p in self.evaluated if (p.spec.includes or p.parts) and p.follow(self.portfolios)
        ]

    def _correct_trade(self, correction: TradeCorrection) -> None:
        if self.corrections.get(correction.trade_id) == correction:
            return
        self.corrections.pop(correction.trade_id, None)
        self.corrections[correction.trade_id] = correction
        if len(self.corrections) > RECENT_CORRECTIONS:
            del self.corrections[next(iter(self.corrections))]
        if (column := self.columns.get(correction.symbol)) is not None:
            for model in self.models.values():
                correct_trade(model, column, correction, self.output)

    def _add_positions(self, positions: Positions) -> None:
        name, live = positions.portfolio, not positions.configured
        new = [symbol for symbol in positions.book.holdings if symbol not in self.columns]
        room = max(2 * self.spec.max_symbols, Spec.max_symbols) - len(self.symbol_names)
        if (portfolio := self.portfolios.get(name)) is None:
            self.output.refuse("bad_positions", f"there is no portfolio named {name!r}")
        elif portfolio.spec.includes:
            self.output.refuse(
                "bad_positions", f"{name} includes others, so it has no book of its own"
            )
        elif live and len(new) > max(room, 0):
            self.output.refuse("bad_positions", f"{name}: its new symbols are over limits.symbols")
        elif live and portfolio.has_newer(positions.book):
            self.output.refuse("old_positions", f"{name}: the book in force has a later timestamp")
        elif portfolio.take(positions, self.models[portfolio.spec.model].bars.clock):
            portfolio.report = None
            changed = [portfolio] * portfolio.spec.is_evaluated + self._follow_parts()
            self.admit(set().union(*(each.candidate_symbols(self.spec) for each in changed)))
            # Configured books wait until the whole configuration is loaded.
            if live:
                stepping.evaluate_now(self, changed)

    def _price_problems(self, model: Model) -> PriceProblems:
        names = self.symbol_names
        return PriceProblems(
            model.name,
            model.spec.lateness,
            tuple(sorted(names[column] for column in np.flatnonzero(model.frozen).tolist())),
            {names[column]: delay for column, delay in model.late_symbols().items()},
        )
