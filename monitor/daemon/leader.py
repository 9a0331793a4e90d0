"""The daemon once it holds the lock: it builds the parts, runs their tasks, and stops them."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from monitor.builder.inputs import apply_config, mark_file_problems
from monitor.common.clock import Clock
from monitor.common.health import DiskUse, FileProblem
from monitor.common.settings import Route, Target
from monitor.common.tasks import first_of
from monitor.core.base.units import Floats
from monitor.core.books.remarks import DatabaseFails
from monitor.core.books.trial_trades import TrialTrades
from monitor.core.engine import Engine
from monitor.core.engine.views import View
from monitor.daemon.acknowledger import Acknowledger
from monitor.daemon.bad_rows import BadRowCounter
from monitor.daemon.checkpoints import CheckpointWriter
from monitor.daemon.counters import FeedCounters
from monitor.daemon.digests import DigestSender
from monitor.daemon.history_files import HistoryWatcher
from monitor.daemon.horizon import HorizonTracker
from monitor.daemon.ingest import Ingestor
from monitor.daemon.past_holdings import HoldingsFinder
from monitor.daemon.pipeline import Pipeline
from monitor.daemon.reload import ConfigChange, Reloader
from monitor.daemon.retention import Retention
from monitor.daemon.risk_reader import RiskReader
from monitor.daemon.router import MessageRouter
from monitor.daemon.watchdog import FeedWatchdog
from monitor.files import PriceFile
from monitor.notify.conditions import ConditionMonitor, earlier_concentrations
from monitor.notify.database_outage import announce_database_outages
from monitor.notify.delivery import deliver, deliver_group, is_person
from monitor.notify.outbox import OutboxDispatcher, Send, SendGroup
from monitor.notify.planner import NoticePlanner
from monitor.notify.routing import Routing
from monitor.serve.metrics import Metrics
from monitor.serve.risk_answers import risk_answer, tried_portfolio
from monitor.serve.risk_metrics import ScrapedRisks, portfolios_with_risk_metrics
from monitor.serve.status import Status
from monitor.sources.source import Source, SourceContext
from monitor.store.daemon_state import DaemonState
from monitor.store.store import Store
from monitor.store.worker import DatabaseWorker

log = logging.getLogger(__name__)

_TIMER_SECONDS = 0.25
_HISTORY_POLL_SECONDS = 0.5
_LEASE_RENEWAL_SECONDS = 1
_DISK_POLL_SECONDS = 15
_DISCONNECT_SECONDS = 2  # How long a clean stop waits for the source's connections to close.
_MAX_BLOCKED_SECONDS = 15  # While the database takes longer, every portfolio is unknown.


class Leader:
    def __init__(
        self,
        reloader: Reloader,
        engine: Engine,
        state: DaemonState,
        source: Source,
        store: Store,
        database: DatabaseWorker,
        clock: Clock,
        metrics: Metrics,
    ) -> None:
        self._reloader = reloader
        self._engine = engine
        self._source = source
        self._store = store
        self._database = database
        self._clock = clock
        self._last_timer = clock.monotonic()
        self._next_restatement = clock.monotonic()
        source.restore(state)
        self._seen_accounts = engine.spec.account_portfolios()  # It is still as it was stored.

        self._counters = FeedCounters(clock)
        self._bad_rows = BadRowCounter(self._counters.count_rejection)
        self._router = MessageRouter(
            reloader.config, self._counters.count_rejection, self._counters.count_ignored, clock
        )
        self._conditions = ConditionMonitor(state.announced, clock)
        concentrated = earlier_concentrations(state.announced)
        self._planner = NoticePlanner(state.told, self._conditions.firing, clock, concentrated)
        self._targets: dict[str, Target] = {}
        self._outbox = OutboxDispatcher(store, database)
        self._checkpoints = CheckpointWriter(store, database)
        self._retention = Retention(store, database, lambda: reloader.config, clock)
        self._disk = DiskUse()
        self._file_problems: tuple[FileProblem, ...] = ()
        self._pipeline = Pipeline(
            engine=engine,
            read_state=self._state,
            store=store,
            database=database,
            checkpoints=self._checkpoints,
            source=source,
            planner=self._planner,
            outbox=self._outbox,
            counters=self._counters,
            metrics=metrics,
            clock=clock,
        )
        self.past_holdings = HoldingsFinder(engine, self._pipeline.wait_for_engine, clock)
        self.acknowledger = Acknowledger(self._pipeline, lambda: reloader.config, clock)
        self._risks = RiskReader(engine, self._pipeline, self._view)
        self._horizon = HorizonTracker(
            engine, self._pipeline.apply, source, self._is_listening, clock
        )
        self._watchdog = FeedWatchdog(engine, self._pipeline, source, clock)
        self._digests = DigestSender(
            state.digests, engine, self._pipeline, source, lambda: reloader.config, clock
        )
        self._ingestor = Ingestor(
            engine, source, self._router, self._horizon, self._pipeline, self._digests
        )
        self._history = HistoryWatcher(
            engine,
            lambda: reloader.config,
            state.history_key,
            reloader.line_ends,
            store,
            database,
            clock,
        )

    async def run(self, stop: asyncio.Event, on_leading: Callable[[], None]) -> None:
        """Work until `stop` is set and all is committed. If any task fails, they all end."""
        apply_config(self._engine, self._reloader.config)
        await self._history.load_at_start()
        readings = self._reloader.config.readings.items()
        named_paths = [path for file, reading in readings for path in reading.paths(file)]
        self._reloader.line_ends.keep_only([*named_paths, *self._history.paths])
        await first_of(self._pipeline.run(), self._renew_lease(), self._lead(stop, on_leading))

    def add_to(self, status: Status) -> Status:
        """The process's status, with what the leader's parts report."""
        return replace(
            status,
            view=self._view(),
            needed_symbols=self._ingestor.needed_symbols,
            symbols=len(self._engine.symbols),
            checkpoints=self._checkpoints.written,
            disk=self._disk,
            broker=self._source.health,
            feed=self._counters.counts,
            models=self._watchdog.health,
            targets=self._outbox.health,
            history_problems=self._history.problems,
        )

    def returns(self, model: str, symbol: str) -> Floats | None:
        """A copy of a symbol's window in a model, or None if there is no such model or symbol."""
        view = self._engine.models.get(model)
        return view.returns(symbol) if view else None

    async def what_if(self, portfolio: str, trades: TrialTrades) -> dict[str, Any] | None:
        """A portfolio before and after some trades, or None if there is no such portfolio."""
        await self._pipeline.wait_for_engine()
        study = self._engine.study(portfolio, trades)
        if study is None or study.before is None:
            return None
        return {
            "before": tried_portfolio(study.before, self._engine.risks([portfolio])[portfolio]),
            "after": tried_portfolio(study.report, study.risk),
            "warnings": [each.describe() for each in study.warnings],
        }

    async def risk(self, portfolio: str) -> dict[str, Any] | None:
        """A portfolio's committed risk, or None if there is no such portfolio."""
        found = await self._risks.of_one(portfolio)
        return risk_answer(found.report, found.risk) if found else None

    async def scraped_risks(self, max_series: int) -> ScrapedRisks:
        chosen = portfolios_with_risk_metrics(self._engine.spec, max_series)
        return ScrapedRisks(chosen, await self._risks.for_a_scrape(chosen))

    async def _lead(self, stop: asyncio.Event, on_leading: Callable[[], None]) -> None:
        await self._configure_parts()
        config = self._reloader.config
        log.info("leading as %s, with %d symbols", config.identity, len(self._engine.symbols))
        on_leading()

        context = SourceContext(
            stopping=asyncio.Event(),
            confirm_leadership=self._confirm_leadership,
            view=self._view,
            reject=self._counters.count_rejection,
            gone_accounts=self._gone_accounts,
        )
        await first_of(
            self._work_until_stopped(stop, context.stopping),
            self._source.run(context),
            self._outbox.run(),
            self._retention.run(),
            self._measure_disk(),
            announce_database_outages(config.identity, self._database, self._outbox, self._clock),
        )

    async def _work_until_stopped(self, stop: asyncio.Event, disconnect: asyncio.Event) -> None:
        await first_of(
            stop.wait(),
            self._ingestor.run(),
            self._run_timer(),
            self._reload(),
            self._watch_history(),
            self._digests.run(),
        )
        await self._pipeline.flush(checkpoint=True)
        disconnect.set()
        await self._clock.sleep(_DISCONNECT_SECONDS)

    async def _configure_parts(self) -> None:
        """Bring every part in line with the configuration that the engine has just been given."""
        self._pipeline.require_checkpoint()
        config = self._reloader.config
        self._configure_targets()
        self._digests.suspend()
        self._router.configure(config)
        self._note_file_problems()
        self._ingestor.update_subscription()
        self._on_timer()  # A stale feed must be noticed before any book is valued at its prices.
        await self._pipeline.restate()
        await self._pipeline.evaluate_changed()
        self._digests.configure()
        await self._pipeline.flush()

    def _gone_accounts(self) -> set[str]:
        """One that another shard now has is not gone."""
        config = self._reloader.config
        self._seen_accounts |= config.spec.account_portfolios()
        return self._seen_accounts.difference(config.portfolio_names)

    def _configure_targets(self) -> None:
        config = self._reloader.config
        before = self._targets
        self._targets = config.targets
        senders: dict[str, Send] = {
            name: partial(deliver, target, identity=config.identity)
            for name, target in config.targets.items()
        }
        routes = {name: target.route for name, target in config.targets.items()}
        for name, send in self._source.notice_targets.items():
            senders[name] = send
            routes[name] = Route()
        changed = [name for name, target in config.targets.items() if target != before.get(name)]
        people: dict[str, SendGroup] = {
            name: partial(deliver_group, target)
            for name, target in config.targets.items()
            if is_person(target)
        }
        self._outbox.configure(senders, changed, people)
        routing = Routing(routes, self._engine.spec)
        self._planner.configure(routing, has_operators=bool(config.http.operators))

    async def _reload(self) -> None:
        while True:
            if change := await self._reloader.poll():
                await self._pipeline.wait_for_engine()
                await self._apply_change(change)

    async def _apply_change(self, change: ConfigChange) -> None:
        needs_fills = change.is_reload or change.has_other_portfolios
        reconfigures = needs_fills or change.has_books_or_actions
        if reconfigures:
            apply_config(self._engine, self._reloader.config, with_fills=needs_fills)
        for fills in change.fills:
            self._pipeline.apply(fills)
        if reconfigures:
            await self._configure_parts()
            return
        if change.fills:
            self._ingestor.update_subscription()
        self._note_file_problems()
        self._on_timer()

    def _note_file_problems(self) -> None:
        config = self._reloader.config
        self._bad_rows.count(config)
        if config.file_problems != self._file_problems:
            self._file_problems = config.file_problems
            mark_file_problems(self._engine, self._file_problems)
            self._pipeline.require_view()

    async def _watch_history(self) -> None:
        async def load(files: list[PriceFile]) -> None:
            await self._history.load(files)
            self._pipeline.require_checkpoint()
            self._on_timer()  # This notices that the feed is no longer stale, or still is.
            await asyncio.to_thread(self._engine.evaluate_changed)
            self._engine.snapshot_new_bars()

        while True:
            await self._clock.pause(_HISTORY_POLL_SECONDS)
            is_settled = await self._history.is_settled()
            await self._pipeline.wait_for_engine()
            if not (is_settled and self._history.has_changed()):
                continue
            files = await self._history.read()
            if files is not None:
                await self._pipeline.with_engine(partial(load, files))

    async def _run_timer(self) -> None:
        while True:
            await self._clock.pause(_TIMER_SECONDS)
            await self._pipeline.wait_for_engine()
            self._on_timer()
            await self._watchdog.close_overdue_bars()
            await self._restate_in_due_course()

    async def _restate_in_due_course(self) -> None:
        """Late prices come in bursts, so this takes at most a fifth of the daemon's time."""
        started = self._clock.monotonic()
        if self._engine.needs_restatement and started >= self._next_restatement:
            await self._pipeline.restate()
            self._next_restatement = started + 5 * (self._clock.monotonic() - started)

    def _on_timer(self) -> None:
        """Do everything that depends on time passing instead of on a message arriving."""
        elapsed = self._clock.monotonic() - self._last_timer
        self._last_timer += elapsed
        self._horizon.update()
        self._watchdog.check(
            elapsed, listening=self._is_listening(), any_ticks=self._counters.ticks > 0
        )
        self._counters.warn_if_all_is_ignored(self._watchdog.health)
        if not self._is_database_stuck():
            reports = self._pipeline.view.portfolios
            spec = self._engine.spec
            notices = self._conditions.check(spec, self._watchdog.health, reports, elapsed)
            notices += self._conditions.check_files(spec, self._file_problems)
            for notice in notices:
                self._pipeline.announce(notice)

    async def _measure_disk(self) -> None:
        """SQLite's files are measured even while a commit is failing, as on a full disk."""
        call = asyncio.to_thread if self._store.is_sqlite else self._database.call
        while True:
            self._disk = await call(self._store.disk_use)
            await self._clock.pause(_DISK_POLL_SECONDS)

    async def _renew_lease(self) -> None:
        while True:
            await self._confirm_leadership()
            await asyncio.sleep(_LEASE_RENEWAL_SECONDS)  # The lease runs on real time.

    async def _confirm_leadership(self) -> None:
        """Wait until the database shows that this process still leads.

        Connecting to the broker without that could take a successor's place there.
        """
        await self._database.call(self._store.renew)

    def _view(self) -> View:
        """The committed results, unless they are too old to pass for the present."""
        view = self._pipeline.view
        if not self._is_database_stuck():
            return view
        unknown = tuple(report.as_unknown(DatabaseFails()) for report in view.portfolios)
        return replace(view, portfolios=unknown)

    def _state(self) -> DaemonState:
        return DaemonState(
            **vars(self._source.state()),
            announced=self._conditions.stored(),
            told=self._planner.stored(),
            digests=self._digests.stored(),
            history_key=self._history.key,
            files_with_line_ends=self._reloader.line_ends.stored(),
        )

    def _is_listening(self) -> bool:
        """Whether ticks can get from the broker into the database at the moment."""
        return not (self._source.health.problem or self._database.problem)

    def _is_database_stuck(self) -> bool:
        return self._database.blocked_seconds > _MAX_BLOCKED_SECONDS
