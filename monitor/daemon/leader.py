"""The daemon once it holds the lock: it builds the parts, runs their tasks, and stops them."""

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from monitor.common.clock import Clock
from monitor.common.health import DiskUse
from monitor.common.settings import Target
from monitor.common.tasks import all_of, first_of
from monitor.core.base.units import Floats
from monitor.core.books.what_if import what_if
from monitor.core.engine import Engine
from monitor.core.results import View
from monitor.daemon.checkpoints import CheckpointWriter
from monitor.daemon.counters import FeedCounters
from monitor.daemon.history_files import HistoryWatcher
from monitor.daemon.horizon import HorizonTracker
from monitor.daemon.ingest import Ingestor
from monitor.daemon.pipeline import Pipeline
from monitor.daemon.reload import Reloader, apply_config
from monitor.daemon.retention import Retention
from monitor.daemon.router import MessageRouter
from monitor.daemon.watchdog import FeedWatchdog
from monitor.files import PriceFile
from monitor.notify.conditions import ConditionMonitor
from monitor.notify.database_outage import announce_database_outages
from monitor.notify.delivery import deliver
from monitor.notify.ledger import NoticeLedger
from monitor.notify.outbox import OutboxDispatcher, Send
from monitor.serve.metrics import Metrics
from monitor.serve.status import Status
from monitor.sources.mqtt.results import ResultsPublisher
from monitor.sources.mqtt.stray_books import listen_to_all_books
from monitor.sources.mqtt.subscriber import Subscriber
from monitor.store.daemon_state import DaemonState
from monitor.store.store import Store
from monitor.store.worker import DatabaseWorker

log = logging.getLogger(__name__)

_TIMER_SECONDS = 0.25
_HISTORY_POLL_SECONDS = 0.5
_LEASE_RENEWAL_SECONDS = 1
_DISK_POLL_SECONDS = 15
_DISCONNECT_SECONDS = 2  # How long a clean stop waits for the MQTT connections to close.
_MAX_BLOCKED_SECONDS = 15  # While the database takes longer, every portfolio is unknown.


class Leader:
    def __init__(
        self,
        reloader: Reloader,
        engine: Engine,
        state: DaemonState,
        store: Store,
        database: DatabaseWorker,
        clock: Clock,
        metrics: Metrics,
    ) -> None:
        self._reloader, self._engine, self._clock = reloader, engine, clock
        self._store, self._database = store, database
        self._last_timer, self._next_restatement = clock.monotonic(), 0.0
        config = reloader.config

        self._counters = FeedCounters(clock)
        self._subscriber = Subscriber(
            config.broker.connection,
            config.identity,
            config.limits.queue_bytes,
            clock,
            session_topics=state.topics,
            broker_reorders=state.broker_reorders,
        )
        self._router = MessageRouter(
            config,
            state.control_digests,
            self._counters.count_rejection,
            self._counters.count_ignored,
            clock,
            state.control_history,
        )
        self._conditions = ConditionMonitor(state.announced)
        self._ledger = NoticeLedger(state.told, self._conditions.firing, clock)
        self._targets: dict[str, Target] = {}
        self._outbox = OutboxDispatcher(store, database)
        self._checkpoints = CheckpointWriter(store, database)
        self._retention = Retention(store, database, lambda: reloader.config, clock)
        self._disk = DiskUse()
        self._pipeline = pipeline = Pipeline(
            engine,
            self._state,
            store,
            database,
            self._checkpoints,
            self._subscriber,
            self._ledger,
            self._outbox,
            self._counters,
            metrics,
        )
        self._horizon = HorizonTracker(
            engine, pipeline.apply, self._subscriber, self._is_listening, clock
        )
        self._ingestor = Ingestor(engine, self._subscriber, self._router, self._horizon, pipeline)
        self._watchdog = FeedWatchdog(engine, pipeline, self._subscriber, clock)
        self._history = HistoryWatcher(
            engine, lambda: reloader.config, state.history_key, store, database, clock
        )
        self._results = None
        if config.broker.results_topic:
            status_topic = f"status/{config.shard.index}" if config.shard else "status"
            self._results = ResultsPublisher(config.broker.results_topic, status_topic, self._view)

    async def run(self, stop: asyncio.Event, on_leading: Callable[[], None]) -> None:
        """Work until `stop` is set and all is committed. If any task fails, they all end."""
        apply_config(self._engine, self._reloader.config)
        await self._history.load_at_start()
        await first_of(self._pipeline.run(), self._renew_lease(), self._lead(stop, on_leading))

    def add_to(self, status: Status) -> Status:
        """The process's status, with what the leader's parts report."""
        return replace(
            status,
            view=self._view(),
            needed_symbols=self._ingestor.needed_symbols,
            symbols=len(self._engine.symbol_names),
            checkpoints=self._checkpoints.written,
            disk=self._disk,
            broker=self._subscriber.health,
            feed=self._counters.counts,
            models=self._watchdog.health,
            targets=self._outbox.health,
            history_problems=self._history.problems,
        )

    def returns(self, model: str, symbol: str) -> Floats | None:
        """A copy of a symbol's window in a model, or None if there is no such model or symbol."""
        if model not in self._engine.models or symbol not in self._engine.columns:
            return None
        window = self._engine.models[model].symbols.estimator.window
        return window.history(self._engine.columns[symbol])[0]

    async def what_if(self, portfolio: str, trades: dict[str, float]) -> dict[str, Any] | None:
        """A portfolio before and after some trades, or None if there is no such portfolio."""
        await self._pipeline.wait_for_engine()
        return what_if(self._engine, portfolio, trades)

    async def _lead(self, stop: asyncio.Event, on_leading: Callable[[], None]) -> None:
        await self._configure_parts()
        config, disconnect = self._reloader.config, asyncio.Event()
        log.info("leading as %s, with %d symbols", config.identity, len(self._engine.symbol_names))
        on_leading()

        async def work_until_stopped() -> None:
            await first_of(
                stop.wait(),
                self._ingestor.run(),
                self._run_timer(),
                self._reload(),
                self._watch_history(),
            )
            await self._pipeline.flush(checkpoint=True)
            disconnect.set()
            await asyncio.sleep(_DISCONNECT_SECONDS)

        connections = [self._subscriber.run(disconnect, self._confirm_leadership)]
        if self._results:
            connection = config.broker.connection
            connections.append(
                self._results.run(connection, config.identity, disconnect, self._confirm_leadership)
            )
        if config.broker.positions_topic and not (config.shard and config.shard.index):
            connections.append(
                listen_to_all_books(
                    config.broker.connection,
                    config.identity,
                    config.broker.positions_topic,
                    self._router.check_book_topic,
                    disconnect,
                    self._confirm_leadership,
                )
            )
        await first_of(
            work_until_stopped(),
            all_of(*connections),
            self._outbox.run(),
            self._retention.run(),
            self._measure_disk(),
            announce_database_outages(config.identity, self._database, self._outbox),
        )

    async def _configure_parts(self) -> None:
        """Bring every part in line with the configuration that the engine has just been given."""
        self._pipeline.require_checkpoint()
        config = self._reloader.config
        self._configure_targets()
        self._horizon.configure(config.broker.reorder_window)
        self._router.configure(config)
        self._ingestor.update_subscriptions()
        self._on_timer()  # A stale feed must be noticed before any book is valued at its prices.
        await self._pipeline.restate()
        self._engine.evaluate_changed()
        self._engine.snapshot_new_bars()
        await self._pipeline.flush(checkpoint=True)

    def _configure_targets(self) -> None:
        config = self._reloader.config
        before, self._targets = self._targets, config.targets
        senders: dict[str, Send] = {
            name: partial(deliver, target, identity=config.identity)
            for name, target in config.targets.items()
        }
        repeats = {name: target.repeat for name, target in config.targets.items()}
        if self._results:
            senders["(mqtt)"], repeats["(mqtt)"] = self._results.deliver, None
        changed = [name for name, target in config.targets.items() if target != before.get(name)]
        self._outbox.configure(senders, changed)
        self._ledger.configure(repeats)

    async def _reload(self) -> None:
        while True:
            if await self._reloader.poll():
                await self._pipeline.wait_for_engine()
                apply_config(self._engine, self._reloader.config)
                await self._configure_parts()

    async def _watch_history(self) -> None:
        async def load(files: list[PriceFile]) -> None:
            await self._history.load(files)
            self._pipeline.require_checkpoint()
            self._on_timer()  # This notices that the feed is no longer stale, or still is.
            self._engine.evaluate_changed()
            self._engine.snapshot_new_bars()

        while True:
            await asyncio.sleep(_HISTORY_POLL_SECONDS)
            if (
                await self._history.has_changed()
                and (files := await self._history.read()) is not None
            ):
                await self._pipeline.with_engine(load(files))

    async def _run_timer(self) -> None:
        while True:
            await asyncio.sleep(_TIMER_SECONDS)
            await self._pipeline.wait_for_engine()
            self._on_timer()
            await self._watchdog.close_overdue_bars()
            await self._restate_in_due_course()

    async def _restate_in_due_course(self) -> None:
        """Late prices come in bursts, so this takes at most a fifth of the daemon's time."""
        started = time.monotonic()
        if self._engine.needs_restatement and started >= self._next_restatement:
            await self._pipeline.restate()
            self._next_restatement = started + 5 * (time.monotonic() - started)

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
            reports, spec = self._pipeline.view.portfolios, self._engine.spec
            for notice in self._conditions.check(spec, self._watchdog.health, reports, elapsed):
                self._pipeline.announce(notice)

    async def _measure_disk(self) -> None:
        """SQLite's files are measured even while a commit is failing, as on a full disk."""
        call = asyncio.to_thread if self._store.is_sqlite else self._database.call
        while True:
            self._disk = await call(self._store.disk_use)
            await asyncio.sleep(_DISK_POLL_SECONDS)

    async def _renew_lease(self) -> None:
        while True:
            await self._confirm_leadership()
            await asyncio.sleep(_LEASE_RENEWAL_SECONDS)

    async def _confirm_leadership(self) -> None:
        """Wait until the database shows that this process still leads.

        Connecting to the broker without that could take the MQTT session from a successor.
        """
        await self._database.call(self._store.renew)

    def _view(self) -> View:
        """The committed results, unless they are too old to pass for the present."""
        view = self._pipeline.view
        if not self._is_database_stuck():
            return view
        reason = "the database fails, so no new tick counts"
        return replace(view, portfolios=tuple(r.as_unknown(reason) for r in view.portfolios))

    def _state(self) -> DaemonState:
        return DaemonState(
            topics=self._subscriber.session_topics,
            broker_reorders=self._subscriber.broker_reorders,
            control_digests=tuple(self._router.control_digests),
            announced=frozenset(self._conditions.announced),
            told=self._ledger.told,
            history_key=self._history.key,
            control_history=self._router.history.stored(),
        )

    def _is_listening(self) -> bool:
        """Whether ticks can get from the broker into the database at the moment."""
        return not (self._subscriber.problem or self._database.problem)

    def _is_database_stuck(self) -> bool:
        return self._database.blocked_seconds > _MAX_BLOCKED_SECONDS
