"""All models and portfolios, and what each event does to them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from monitor.core.base.catalog import Catalog
from monitor.core.base.columns import Selection
from monitor.core.base.errors import InputError
from monitor.core.base.events import (
    Acknowledgement,
    Action,
    Book,
    Elapsed,
    Event,
    Fill,
    Fills,
    Horizon,
    NegativePrice,
    Positions,
    Restate,
    Review,
    Stale,
    Ticks,
    TradeCorrection,
)
from monitor.core.base.false_renames import RenameRefused, are_two_securities
from monitor.core.base.one_action import corrected_by
from monitor.core.base.renames import Rename, Renames
from monitor.core.base.specs import ModelSpec, Spec
from monitor.core.base.symbols import REFUSALS, normalise
from monitor.core.base.terms import spellings
from monitor.core.base.units import FOREVER, NEVER, Ints
from monitor.core.base.universe import Universe
from monitor.core.books.file_notes import FileNote, with_file_notes
from monitor.core.books.instruments import candidate_symbols
from monitor.core.books.past_holdings import PastHoldings, past_holdings
from monitor.core.books.portfolios import Announced, BookFacts, Portfolios
from monitor.core.books.reconfiguration import changed_assets
from monitor.core.books.reports import Alert, Report
from monitor.core.books.trial_trades import TrialTrades
from monitor.core.books.views import PortfolioView, Study
from monitor.core.engine.facts import Facts
from monitor.core.engine.handover import Handover
from monitor.core.engine.loading import HistoryLoad
from monitor.core.engine.lockstep import lockstep_parts
from monitor.core.engine.output import Output
from monitor.core.engine.pnl_updates import PnlUpdates
from monitor.core.engine.rename_watch import RenameWatch
from monitor.core.engine.stepping import Batching, Stepper
from monitor.core.engine.views import ModelView, View
from monitor.core.ledger.held_book import Books
from monitor.core.ledger.outlines import outline_of_fills
from monitor.core.ledger.records import StatementRecord
from monitor.core.limits.machine import LimitState
from monitor.core.limits.records import Breach
from monitor.core.model.feeding import Observer
from monitor.core.model.market import PresentMarket
from monitor.core.model.model import Model
from monitor.core.model.undeclared_jumps import UndeclaredJump, has_jumps, undeclared_jumps
from monitor.core.performance.accountant import Accountant, PerformanceFacts
from monitor.core.risk.figures import Risk
from monitor.core.tape.file_bars import FileBars, PriceStream
from monitor.core.tape.file_closes import FileCloses, read_closes
from monitor.core.tape.trades import PreferredKinds, as_corrected

MAX_ACTIONS = 200_000
RECENT_CORRECTIONS = 1000


class Engine:
    """It passes each event to the owners of what that changes: the catalog, models and books."""

    def __init__(self, facts: Facts | None = None) -> None:
        """It takes the facts over, and changes them from then on."""
        facts = facts or Facts()
        spec = facts.settings
        self._catalog = Catalog(spec, facts.symbols, facts.width, facts.actions)
        self._configured_actions = facts.configured_actions
        self._rename_watch = RenameWatch(facts.ticks_before_renames)
        self._horizon = facts.horizon
        self._price_kinds = facts.price_kinds
        self._trade_corrections = facts.trade_corrections
        self._models = {
            name: Model(name, spec.models[name], self._catalog, model)
            for name, model in facts.models.items()
        }
        self._link_models()
        self._portfolios = Portfolios(self._catalog, facts.books)
        self._accountants = {name: Accountant(each) for name, each in facts.performance.items()}
        self._output = Output()
        self._file_notes: Mapping[str, Sequence[FileNote]] = {}
        self._has_performance = True

    def facts(self) -> Facts:
        """All that must be stored. It shares its arrays with the engine, so use it at once."""
        return Facts(
            settings=self.spec,
            symbols=list(self.symbols),
            width=self._catalog.width,
            actions=dict(self._catalog.actions),
            configured_actions=self._configured_actions,
            ticks_before_renames=dict(sorted(self._rename_watch.last_ticks.items())),
            horizon=self._horizon,
            price_kinds=self._price_kinds,
            trade_corrections=self._trade_corrections,
            models={name: model.facts() for name, model in self._models.items()},
            books=self._portfolios.facts(),
            performance={name: each.facts() for name, each in self._accountants.items()},
        )

    # Reading the present.

    @property
    def spec(self) -> Spec:
        return self._catalog.spec

    @property
    def symbols(self) -> Sequence[str]:
        return self._catalog.names

    @property
    def renames(self) -> Renames:
        """The aliases and the declared renames, which are only for reading."""
        return self._catalog.renames

    @property
    def universe(self) -> Universe:
        """The settings, the symbols and the declared actions as they are now. It never changes."""
        return self._catalog.universe

    @property
    def horizon(self) -> int:
        """No bar that ends after this may close yet."""
        return self._horizon

    @property
    def models(self) -> dict[str, ModelView]:
        return {name: ModelView(model) for name, model in self._models.items()}

    @property
    def portfolios(self) -> Mapping[str, PortfolioView]:
        return self._portfolios.views

    @property
    def needs_restatement(self) -> bool:
        models = self._models.values()
        return any(
            model.is_outdated or self._pnl_updates(model).needs_restatement for model in models
        )

    @property
    def needs_large_restatement(self) -> bool:
        """Whether rebuilding would take too long to do in passing."""
        return any(model.is_largely_outdated for model in self._models.values())

    def needed_symbols(self) -> set[str]:
        """The benchmarks and the symbols that portfolios depend on. No limit applies to these."""
        return set(self._portfolios.needed_symbols())

    def view(self) -> View:
        markets = self._markets()
        return View(
            betas=tuple(model.table() for model in self._models.values()),
            portfolios=tuple(map(self._with_file_notes, self._portfolios.reports(markets))),
            alerts=self._portfolios.recent_alerts,
            price_problems=tuple(market.price_problems for market in markets.values()),
            undeclared_jumps=self._undeclared_jumps(),
            holdings=self._portfolios.holdings(),
            performance=tuple(filter(None, (each.recent() for each in self._accountants.values()))),
        )

    def study(self, portfolio: str, trades: TrialTrades | None = None) -> Study | None:
        """A portfolio in depth, as it is or after some trades. None if there is no such one."""
        study = self._portfolios.study(portfolio, trades or {}, self._market_with)
        if study:
            study.report = self._with_file_notes(study.report)
        if study and study.before:
            study.before = self._with_file_notes(study.before)
        return study

    def closes(
        self, spec: ModelSpec, streams: Sequence[PriceStream], columns: Ints, now: int
    ) -> FileCloses:
        """Some symbols' closes in the bars of `spec`, from files that have been loaded already."""
        return read_closes(spec, self._catalog, streams, self._locate, columns, now)

    def risks(self, portfolios: Collection[str]) -> dict[str, Risk]:
        """The risk of each of these portfolios that is evaluated here. Many are quicker at once."""
        risks: dict[str, Risk] = {}
        for market in self._markets().values():
            risks |= self._portfolios.risks(portfolios, market)
        return risks

    def note_bad_files(self, notes: Mapping[str, Sequence[FileNote]]) -> None:
        """Say what is wrong with each portfolio's files. It is shown in reports, but not stored."""
        self._file_notes = notes

    def holdings_at(self, portfolio: str, time: int) -> PastHoldings | None:
        """What a portfolio held at a time, if its ledgers still have all that this needs."""
        parts = self._portfolios.ledgers.parts_of(portfolio)
        if not parts.are_exact_at(time):
            return None
        return self._past_holdings(portfolio, parts.at(time), time)

    def parts_needed_at(self, portfolio: str, time: int) -> set[str]:
        """Those of its parts, or itself, whose books are needed to say what it held at a time."""
        return self._portfolios.ledgers.parts_of(portfolio).needed_at(time)

    def holdings_from(
        self, portfolio: str, parts: Mapping[str, tuple[StatementRecord, Sequence[Fill]]], time: int
    ) -> PastHoldings:
        """What a portfolio held at a time, given each part's statement and its fills since."""
        ledgers = self._portfolios.ledgers
        books = {part: ledgers[part].book_of(*records) for part, records in parts.items()}
        return self._past_holdings(portfolio, books, time)

    def hand_over(self, model: str, portfolios: Iterable[str]) -> Handover:
        """What another engine needs to value the present books of some portfolios of one model."""
        parts = map(self._portfolios.ledgers.parts_of, portfolios)
        by_name = {ledger.name: ledger for each in parts for ledger in each}
        ledgers = [ledger.without_the_past() for ledger in by_name.values()]
        return Handover(
            ledgers={ledger.name: ledger.facts() for ledger in ledgers},
            outlines={ledger.name: ledger.outline() for ledger in ledgers},
            actions=tuple(self._catalog.actions.values()),
            past_prices=dict(self._models[model].tape.kept.prices),
        )

    def collect(self) -> Output:
        """Hand over everything that has happened since the last call."""
        self._gather_ledger_news()
        output = self._output
        news = self._portfolios.take_limit_news()
        output.breaches = news.breaches
        output.breach_events = news.events
        output.limit_changes = news.changes
        self._output = Output()
        return output

    # Events, which the journal records.

    def apply(self, event: Event) -> None:
        """Apply one event. This never raises: bad input is counted in the output as refused."""
        match event:
            case Ticks():
                self._add_watched_ticks(event)
            case NegativePrice():
                self._add_negative_price(event)
            case TradeCorrection():
                self._correct_trade(event)
            case Positions():
                self._add_positions(event)
            case Fills():
                self._add_fills(event)
            case Action():
                self._add_action(event)
            case Restate():
                self._restate_and_evaluate()
            case Review():
                self._evaluate([event.portfolio], not_before=event.time)
            case Elapsed():
                self._close_after_silence(event)
            case Horizon():
                self._move_horizon(event.time)
            case Stale():
                self._mark_stale(event)
            case Acknowledgement():
                self._acknowledge(event)

    # Changes that no event records, so that a checkpoint must follow them.

    def configure(self, spec: Spec) -> list[str]:
        """Switch to another specification. Returns a note on each thing that cannot be kept."""
        old = self.spec
        notes = [
            f"model {name} is gone from the configuration; its windows are dropped"
            for name in sorted(old.models.keys() - spec.models.keys())
        ]
        self._gather_ledger_news()
        self._catalog.configure(spec)
        notes += self._portfolios.configure()
        self._models = {
            name: self._configured_model(name, model, notes) for name, model in spec.models.items()
        }
        self._link_models()

        renames = self._catalog.renames
        needed = self._portfolios.remembered_symbols()
        if spec.listed is not None and spec.listed != old.listed:
            dropped = self._keep_only(needed | spec.listed | renames.linked_to(spec.listed))
            if dropped:
                notes.append(f"{dropped} symbol(s) are no longer listed; their windows are dropped")
        self.admit(needed | renames.linked_to([*self.symbols, *(spec.listed or ())]))

        new_aliases = [r for r in renames if r.is_alias and old.aliases.get(r.old) != r.new]
        for name, model in self._models.items():
            # A model that is back at its last benchmark may have missed any rename.
            before = old.models.get(name, model.spec)
            self._rename(
                model, new_aliases if before.benchmark == model.spec.benchmark else renames
            )
        self._configure_accountants(old)
        return notes

    def configure_actions(self, actions: Iterable[Action]) -> None:
        """Apply what has changed in the configuration's actions since the last call.

        An unchanged entry is not applied again, so that it does not undo a live correction.
        """
        before = self._configured_actions
        self._configured_actions = {action.key: action for action in actions}
        declared = self._catalog.actions
        gone = sorted((before.keys() - self._configured_actions.keys()) & declared.keys())
        new = [each for key, each in self._configured_actions.items() if each != before.get(key)]
        self._change_actions([declared[key] for key in gone], new)

    def judge_rename(self, rename: Action, is_false: bool) -> None:
        """Price files have shown whether a declared rename is between two securities."""
        if rename.is_refused != is_false:
            self._declare_rename(replace(rename, is_refused=is_false))

    def take_over(self, handover: Handover) -> None:
        """Start from another engine's books. Its actions are left to `configure_actions`."""
        self._portfolios.replace_ledgers(handover.ledgers)
        self.admit(self._portfolios.remembered_symbols())
        for model in self._models.values():
            model.tape.kept.keep(handover.past_prices)

    def skip_performance(self) -> None:
        """Work out no P&L and no portfolio's past rows. This is only for a command's engine."""
        self._has_performance = False

    def admit(self, symbols: Iterable[str]) -> None:
        """Give these symbols columns, whatever the limits."""
        known = len(self.symbols)
        self._catalog.admit(symbols)
        self._make_room(known)

    def add_symbols(self, symbols: Sequence[str]) -> Ints:
        """Each symbol's column, adding new symbols. A refused one gets a key of `REFUSALS`."""
        known = len(self.symbols)
        columns = self._catalog.locate_or_add(symbols)
        self._make_room(known)
        return columns

    def reserve(self, count: int) -> None:
        """Make the arrays wide enough for so many symbols now, while that is cheap."""
        if count > self._catalog.width:
            known = len(self.symbols)
            self._rearrange(slice(known), known, count)

    def load(self, model: str, streams: Sequence[PriceStream], now: int) -> HistoryLoad:
        """Read history into a model that stores its prices. Call `add_symbols` on it first."""
        own = self._models[model]
        files = FileBars(streams, own.tape, self._locate, now)
        pnl_updates = self._pnl_updates(own)
        return HistoryLoad(
            own,
            self._portfolios,
            pnl_updates,
            files,
            self._locate,
            self._horizon,
            self._output,
            self._models,
        )

    def note_negative_price(self, model: str, price: NegativePrice) -> bool:
        """Tell one model of it, if the symbol is known. Returns whether that outdates any book."""
        try:
            column = self._catalog.column(normalise(price.symbol))
        except InputError:
            return False
        if column is None:
            return False
        [column] = self._catalog.route(np.array([column]), np.array([price.time])).tolist()
        own = self._models[model]
        symbol = self.symbols[column]
        is_late = own.tape.add_negative_price(column, price.time)
        if not (is_late and symbol in self._portfolios.needed_symbols()):
            return False
        self._portfolios.mark_outdated(model)
        self._pnl_updates(own).note_changed_prices({symbol: price.time})
        return True

    def expect_adjusted(self, model: str, stream: PriceStream) -> None:
        """Say that these ticks, which are still to come, are adjusted for splits and dividends."""
        own = self._models[model]
        self._output.anomalies += own.expect_adjusted(stream, self._locate)
        # A history on the same scale was valued without the splits that its prices include.
        self._pnl_updates(own).forget_closing_values()

    def apply_in_batches(
        self, ticks: Ticks, beta_rows: bool = True, whole_bars: Collection[str] = ()
    ) -> None:
        """Like `apply`, but much faster for many bars, and equal to it within 1e-9.

        The specification must have no `forget_after`, which a batch does not apply. Without
        `beta_rows`, the output may lack the snapshots of symbols. The models in `whole_bars` are
        evaluated only at the end of each bar, as they are on history files.
        """
        self._add_ticks(ticks, Batching(beta_rows, whole_bars))

    def close(self, model: str, limit: int = FOREVER) -> None:
        """Close the bars that hold ticks, up to `limit`, without waiting for the benchmark."""
        self._close({model: limit})

    def close_all(self) -> None:
        """Close every bar that holds ticks, because no more will come."""
        self._close({model.name: FOREVER for model in self._lenders_first()})

    def restate(self) -> None:
        """Rebuild the symbols and the days whose past has changed, but evaluate no portfolio."""
        for model in self._models.values():
            self._stepper(model).restate()
            self._pnl_updates(model).restate(self._output, betas={})

    def evaluate_changed(self, not_before: int = NEVER) -> None:
        """Evaluate the portfolios whose book or settings are newer than their report."""
        self._evaluate(self._portfolios.outdated(), not_before)

    def snapshot_new_bars(self) -> None:
        """Give each portfolio the row of its model's last bar, if files have closed that bar."""
        self._output.reports += self._portfolios.snapshot_bars_from_files(self._markets())

    def watch(self, model: str, observer: Observer) -> None:
        """Have `apply` call a function whenever some of a model's symbols have an observation."""
        self._models[model].observer = observer

    def adopt_announced(
        self, announced: Mapping[str, Announced], earlier_alerts: Sequence[Alert]
    ) -> None:
        """Put what an earlier release committed in place of what its journal has just given."""
        self._portfolios.adopt_announced(announced, earlier_alerts)

    def adopt_limit(
        self, portfolio: str, limit: str, state: LimitState, breach: Breach | None
    ) -> None:
        """Have a limit stand as the stored breach log says. It puts nothing out."""
        self._portfolios.adopt_limit(portfolio, limit, state, breach)

    def _undeclared_jumps(self) -> tuple[UndeclaredJump, ...]:
        tapes = [model.tape for model in self._models.values() if has_jumps(model.tape)]
        needed = self._portfolios.needed_symbols() if tapes else ()
        return tuple(jump for tape in tapes for jump in undeclared_jumps(tape, needed))

    def _with_file_notes(self, report: Report) -> Report:
        return with_file_notes(report, self._file_notes, self.portfolios)

    def _link_models(self) -> None:
        for name, model in self._models.items():
            daily = self.spec.daily_model_for(name)
            model.use_daily_model(self._models.get(daily) if daily else None)

    def _lenders_first(self) -> list[Model]:
        """The models, with those first whose days the limits on another one read."""
        lenders = self._portfolios.return_readers.lenders.values()
        return sorted(self._models.values(), key=lambda model: model.name not in lenders)

    def _stepper(self, model: Model) -> Stepper:
        return Stepper(
            model, self._portfolios, self._pnl_updates(model), self._output, self._models
        )

    def _pnl_updates(self, model: Model) -> PnlUpdates:
        accountant = self._accountants[model.name]
        return PnlUpdates(model, self._portfolios, accountant, self._has_performance)

    def _configure_accountants(self, old: Spec) -> None:
        spec = self.spec
        before = self._accountants
        self._accountants = {}
        restated = dict.fromkeys(changed_assets(old, spec), NEVER)
        for name, model in self._models.items():
            accountant = before.get(name) or Accountant(PerformanceFacts())
            self._accountants[name] = accountant
            earlier = old.models.get(name, model.spec)
            if earlier.benchmark != model.spec.benchmark or earlier.grid != model.spec.grid:
                accountant.start_again()
            new = accountant.configure([each.name for each in self._portfolios.of_model(name)])
            if spec != old:
                self._pnl_updates(model).note_other_settings(old)
                self._pnl_updates(model).note_new_portfolios(new)
                self._pnl_updates(model).note_changed_prices(restated)

    def _gather_ledger_news(self) -> None:
        news = self._portfolios.ledgers.take_news()
        self._output.statements += news.statements
        self._output.fills += news.fills
        self._output.fill_outcomes += news.outcomes
        for reason, words in news.refusals:
            self._output.refuse(reason, words)

    def _past_holdings(self, portfolio: str, books: Books, time: int) -> PastHoldings:
        own = self.spec.portfolios[portfolio]
        outlines = {part: held.outline() for part, held in books.items()}
        symbols = candidate_symbols(own, outlines, self.spec)
        return past_holdings(own, books, self._market_with(own.model, symbols), time)

    def _markets(self) -> dict[str, PresentMarket]:
        return {name: model.market() for name, model in self._models.items()}

    def _market_with(self, model: str, symbols: set[str]) -> PresentMarket:
        """A model's market with a column for each of these symbols."""
        needed = symbols | self._catalog.mergers.needed_by(symbols)
        if needed <= self._catalog.universe.columns.keys():
            return self._models[model].market()
        # Adding a column changes the engine, so that is done to a copy.
        kept = (model, self.spec.daily_model_for(model))
        facts = replace(
            self.facts(),
            models={name: own.facts() for name, own in self._models.items() if name in kept},
            books=BookFacts(),
            performance={},
        )
        engine = Engine(deepcopy(facts))
        engine.admit(symbols)
        return engine._models[model].market()

    def _evaluate(self, portfolios: list[str], not_before: int = NEVER, received: int = 0) -> None:
        if portfolios:
            markets = self._markets()
            alerts = self._portfolios.evaluate_now(portfolios, markets, not_before, received)
            self._output.alerts += alerts

    def _locate(self, ticks: Ticks) -> Ints:
        return self._catalog.route(self.add_symbols(ticks.symbols), ticks.times)

    def _add_watched_ticks(self, ticks: Ticks) -> None:
        """A rename is refused just before the live tick that shows it to be false."""
        renames = self._catalog.renames
        first = 0
        if renames.declared and ticks.received != NEVER:
            ahead = renames.ahead_of(int(ticks.times.min(initial=FOREVER)))
            if ahead:
                columns = self.add_symbols(ticks.symbols)
                column_of = self._catalog.universe.columns
                for row, rename in self._rename_watch.conflicts(ticks, columns, column_of, ahead):
                    self._add_ticks(ticks.select(slice(first, row)))
                    self._declare_rename(replace(rename, is_refused=True))
                    first = row
        self._add_ticks(ticks.select(slice(first, None)) if first else ticks)

    def _add_ticks(self, ticks: Ticks, batching: Batching | None = None) -> None:
        output = self._output
        ticks = as_corrected(ticks, self._trade_corrections)
        columns = self.add_symbols(ticks.symbols)
        taken = columns >= 0
        if not taken.all():
            for code, reason in REFUSALS.items():
                refused = np.flatnonzero(columns == code)
                if len(refused):
                    output.refuse(reason, repr(ticks.symbols[refused[0]][:80]), len(refused))
            columns = columns[taken]
            ticks = ticks.select(taken)
        columns = self._catalog.route(columns, ticks.times)
        if ticks.kinds is not None:
            taken = self._price_kinds.admit(columns, ticks.times, ticks.kinds)
            if not taken.all():
                output.outranked += int(np.count_nonzero(~taken))
                columns = columns[taken]
                ticks = ticks.select(taken)
        output.ticks += len(columns)
        steppers = [self._stepper(model) for model in self._lenders_first()]
        for own_ticks, own_columns in self._in_lockstep(ticks, columns):
            for stepper in steppers:
                stepper.add(own_ticks, own_columns, self._horizon, batching)
            self._evaluate(self._portfolios.outdated_borrowers())
        self._free_unused_columns(steppers)

    def _in_lockstep(self, ticks: Ticks, columns: Ints) -> Iterable[tuple[Ticks, Ints]]:
        lenders = self._portfolios.return_readers.lenders
        if not lenders:
            return [(ticks, columns)]
        models = [self._models[name].tape.setup for name in {*lenders, *lenders.values()}]
        parts = lockstep_parts(ticks.times, columns, models)
        return ((ticks.select(part), columns[part]) for part in parts)

    def _add_negative_price(self, price: NegativePrice) -> None:
        """One that is on time waits for its step, as a tick does."""
        outdates_books = [self.note_negative_price(model, price) for model in self._models]
        if any(outdates_books):
            self.evaluate_changed()

    def _restate_and_evaluate(self) -> None:
        self.restate()
        self.evaluate_changed()
        self.restate()  # An evaluation may have given a statement its time.

    def _close_after_silence(self, elapsed: Elapsed) -> None:
        daily = self._portfolios.return_readers.lenders.get(elapsed.model)
        limits = {}
        for name in filter(None, (daily, elapsed.model)):
            limits[name] = min(elapsed.time - self.spec.models[name].lateness, self._horizon)
        self._close(limits)

    def _close(self, limits: Mapping[str, int]) -> None:
        """Close each model's bars that hold ticks, up to its limit."""
        for name, limit in limits.items():
            model = self._models[name]
            stepper = self._stepper(model)
            stepper.advance(model.tape.close_filled(limit))
            self._free_unused_columns([stepper])
        self._evaluate(self._portfolios.outdated_borrowers())

    def _mark_stale(self, stale: Stale) -> None:
        self._models[stale.model].tape.mark_stale()
        if stale.while_listening:
            self._portfolios.mark_unknown(stale.model)

    def _acknowledge(self, acknowledgement: Acknowledgement) -> None:
        is_news = self._portfolios.acknowledge(acknowledgement)
        if is_news:
            self._output.acknowledgements.append(acknowledgement)

    def _move_horizon(self, horizon: int) -> None:
        self._horizon = horizon
        steppers = []
        for model in self._lenders_first():
            stepper = self._stepper(model)
            stepper.advance(model.tape.close_due(horizon))
            steppers.append(stepper)
        self._evaluate(self._portfolios.outdated_borrowers())
        self._free_unused_columns(steppers)

    def _correct_trade(self, correction: TradeCorrection) -> None:
        recent = self._trade_corrections
        if recent.get(correction.trade_id) == correction:
            return
        recent.pop(correction.trade_id, None)
        recent[correction.trade_id] = correction
        if len(recent) > RECENT_CORRECTIONS:
            del recent[next(iter(recent))]
        column = self._catalog.column(correction.symbol)
        if column is not None:
            for model in self._models.values():
                self._output.anomalies += model.tape.correct_trade(column, correction)

    def _add_positions(self, positions: Positions) -> None:
        name = positions.portfolio
        book = positions.book
        if problem := self._why_no_ledger(name, () if positions.configured else book.holdings):
            self._output.refuse("bad_positions", problem)
            return
        clock = self._models[self.spec.portfolios[name].model].tape.clocks.clock
        changed = self._portfolios.take_statement(positions, clock)
        self._admit_for(name, book)
        # Configured books wait until the whole configuration is loaded.
        if not positions.configured:
            self._evaluate(changed)

    def _add_fills(self, event: Fills) -> None:
        name = event.portfolio
        traded = outline_of_fills(event.fills)
        if problem := self._why_no_ledger(name, () if event.from_file else traded.holdings):
            self._output.refuse("bad_fill", problem, len(event.fills))
            return
        changed = self._portfolios.take_fills(event)
        self._admit_for(name, traded)
        if not event.configured:
            self._evaluate(changed, received=event.received or 0)

    def _why_no_ledger(self, name: str, symbols: Iterable[str]) -> str | None:
        """Why a statement or some fills with these symbols cannot be taken."""
        portfolio = self.spec.portfolios.get(name)
        if portfolio is None:
            return f"there is no portfolio named {name!r}"
        if portfolio.includes:
            return f"{name} includes others, so it has no book of its own"
        new_symbols = sum(self._catalog.column(symbol) is None for symbol in symbols)
        room = max(2 * self.spec.max_symbols, Spec.max_symbols) - len(self.symbols)
        if new_symbols > max(room, 0):
            return f"{name}: its new symbols are over limits.symbols"
        return None

    def _admit_for(self, part: str, book: Book) -> None:
        """Give columns to all that the portfolios which add up a ledger may need for this book."""
        symbols = set()
        for name in self._portfolios.ledgers.users_of(part):
            portfolio = self.spec.portfolios[name]
            if portfolio.is_evaluated:
                symbols |= candidate_symbols(portfolio, {part: book}, self.spec)
        self.admit(symbols)

    def _add_action(self, action: Action) -> None:
        actions = self._catalog.actions
        if action.key not in actions and len(actions) >= MAX_ACTIONS:
            self._output.refuse("bad_action", f"there are {MAX_ACTIONS:,} actions already")
        else:
            self._change_actions(corrected_by(action, actions, self._catalog.renames), [action])

    def _change_actions(self, withdrawn: Sequence[Action], declared: Sequence[Action]) -> None:
        """Mergers are followed together, since a file may have thousands."""
        catalog = self._catalog
        for action in withdrawn:
            catalog.withdraw(action.key)
            self._follow_action(action)
        declared = [action for action in declared if catalog.actions.get(action.key) != action]
        for action in sorted(declared, key=lambda action: action.merger is None):
            if action.rename:
                self._take_rename(action)
            else:
                catalog.declare(action)
                self._follow_action(action)
        changed = [each for each in (*withdrawn, *declared) if each.merger or each.is_refused]
        if changed:
            self._value_books_again(action.symbol for action in changed)

    def _take_rename(self, action: Action) -> None:
        if any(model.benchmark == action.symbol for model in self.spec.models.values()):
            problem = f"{action.symbol} is a benchmark: make it an alias of {action.rename}"
            self._output.refuse("bad_action", problem)
            return
        refused = replace(action, is_refused=True)
        is_false = self._catalog.actions.get(action.key) == refused or self._is_false_rename(action)
        self._declare_rename(refused if is_false else action)

    def _is_false_rename(self, action: Action) -> bool:
        """Whether stored prices show that its two names are those of two securities."""
        assert action.rename
        old = self._catalog.column(action.symbol)
        new = self._catalog.column(action.rename)
        if old is None or new is None:
            return False
        stores = filter(None, (model.tape.stored for model in self._models.values()))
        return any(
            are_two_securities(action, stored.closes_of(old), stored.closes_of(new))
            for stored in stores
        )

    def _declare_rename(self, action: Action) -> None:
        """A refused rename is kept too, so that the books which it was meant for can say so."""
        earlier = self._catalog.actions.get(action.key)
        self._catalog.declare(action)
        self._follow_action(action)
        if action.is_refused:
            self._output.refuse("bad_action", RenameRefused.of(action).describe())
        if action.is_refused or (earlier and earlier.is_refused):
            self._value_books_again([action.symbol])

    def _follow_action(self, action: Action) -> None:
        """An action was declared, changed or withdrawn. This does what that means for prices."""
        self._portfolios.note_changed_shares()
        if action.merger:
            return
        renames = self._catalog.renames
        if action.rename:
            self.admit(renames.linked_to(self.symbols))
            self.admit(self._portfolios.remembered_symbols())
            own = [r for r in renames if r.old == action.symbol and r.new == action.rename]
            for model in self._models.values():
                self._rename(model, own)
            return
        for symbol in spellings(renames.follow_date(action.symbol, action.ex_date)):
            column = self._catalog.column(symbol)
            if column is not None:
                for model in self._models.values():
                    self._output.anomalies += model.note_changed_action(symbol, column, action)

    def _value_books_again(self, symbols: Iterable[str]) -> None:
        """Books now turn these symbols into other holdings than before, on past days too."""
        self.admit(self._portfolios.remembered_symbols())
        names = {spelling for symbol in symbols for spelling in spellings(symbol)}
        for model in self._models.values():
            self._portfolios.mark_outdated(model.name)
            self._pnl_updates(model).note_changed_prices(dict.fromkeys(names, NEVER))

    def _rename(self, model: Model, renames: Iterable[Rename]) -> None:
        for rename in renames:
            if self._catalog.column(rename.old) is not None:
                model.rename(rename)

    def _configured_model(self, name: str, spec: ModelSpec, notes: list[str]) -> Model:
        """The model under its new specification. What that costs is added to `notes`."""
        model = self._models.get(name)
        if model is None:
            return Model.blank(name, spec, self._catalog)
        if causes := model.spec.grid.differences(spec.grid):
            notes.append(
                f"model {name} has another {' and '.join(causes)}; its windows start again"
            )
            return Model.blank(name, spec, self._catalog)
        notes += model.configure(spec)
        return model

    def _make_room(self, known: int) -> None:
        """Widen the arrays if need be, for the symbols that were added after the first `known`."""
        count = len(self.symbols)
        if count > self._catalog.width:
            self._rearrange(slice(known), known, _with_room(count))
        if count > known:
            for model in self._models.values():
                model.add_symbols(np.arange(known, count))

    def _free_unused_columns(self, steppers: list[Stepper]) -> None:
        """Once dead symbols may have been forgotten, drop those of which no model has a price."""
        if not any(stepper.has_looked_for_dead_symbols for stepper in steppers):
            return
        wanted = self._portfolios.remembered_symbols()
        for model in self._models.values():
            wanted.update(self._catalog.universe.names_of(model.tape.has_any_price()))
        # Ticks under a listed symbol's other names are accepted only because those have columns.
        renames = self._catalog.renames
        wanted |= renames.linked_to(self.spec.listed or ())
        self._keep_only(wanted | renames.linked_to(wanted))

    def _keep_only(self, wanted: set[str]) -> int:
        """Drop every other symbol, and return how many that were."""
        kept = [column for column, name in enumerate(self.symbols) if name in wanted]
        dropped = len(self.symbols) - len(kept)
        if dropped:
            self._catalog.keep_only(kept)
            self._rearrange(np.array(kept, dtype=np.int64), len(kept), _with_room(len(kept)))
        return dropped

    def _rearrange(self, kept: Selection, count: int, width: int) -> None:
        """Move `count` kept columns to the front of arrays of a new width."""
        self._catalog.set_width(width)
        self._price_kinds = self._price_kinds.moved_into(PreferredKinds.blank(width), kept, count)
        for model in self._models.values():
            model.rearrange(kept, count, width)


def _with_room(count: int) -> int:
    return count + count // 16 + 1
