"""One daemon process: it serves HTTP, waits for the lock, and then runs as the leader."""

import asyncio
import logging
import signal
from contextlib import AsyncExitStack, closing
from functools import partial
from typing import Any

from monitor.common.clock import Clock
from monitor.common.tasks import first_of
from monitor.config import Config
from monitor.core.base.errors import Failure
from monitor.core.base.units import Floats
from monitor.core.books.trial_trades import TrialTrades
from monitor.core.engine import Engine
from monitor.daemon import systemd
from monitor.daemon.choose_source import choose_source
from monitor.daemon.leader import Leader
from monitor.daemon.reload import Reloader
from monitor.serve.http import Routes, serving
from monitor.serve.metrics import Metrics
from monitor.serve.past_holdings import HoldingsThen
from monitor.serve.risk_metrics import ScrapedRisks
from monitor.serve.status import Role, Status
from monitor.sources.source import Source
from monitor.store.daemon_state import DaemonState
from monitor.store.reader import TableReader
from monitor.store.store import Store
from monitor.store.worker import DatabaseWorker

log = logging.getLogger(__name__)

_STOP_TIMEOUT_SECONDS = 10


class Daemon:
    """Set `stop` to end it cleanly, as SIGTERM does. A test gives it a clock and a source."""

    def __init__(
        self, config: Config, clock: Clock | None = None, source: Source | None = None
    ) -> None:
        self.stop = asyncio.Event()
        self._config = config
        self._clock = clock or Clock()
        self._source = source or choose_source(config, self._clock)
        self._reloader = Reloader(config, self._clock)
        self._store = Store(config.database.url, config.identity)
        self._database = DatabaseWorker()
        self._metrics = Metrics(config.limits.series)
        self._role: Role = "starting"
        self._leader: Leader | None = None

    def status(self) -> Status:
        status = Status(
            self._config.identity,
            self._config.http.title,
            self._role,
            self._database.health,
            self._reloader.problem,
            self._reloader.config.file_problems,
        )
        return self._leader.add_to(status) if self._leader else status

    def request_reload(self) -> None:
        """Have the configuration read again, as SIGHUP does."""
        self._reloader.request_reload()

    async def run(self) -> None:
        """Work until a signal or `stop` ends it. Only the main thread can handle signals."""
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, self.stop.set)
        loop.add_signal_handler(signal.SIGINT, self.stop.set)
        loop.add_signal_handler(signal.SIGHUP, self.request_reload)
        await self.run_without_signals()

    async def run_without_signals(self) -> None:
        config = self._config
        self._store.reserve()
        async with AsyncExitStack() as stack:
            stack.callback(self._database.finish, self._store.close)
            history = stack.enter_context(closing(TableReader(config.database.url)))
            routes = Routes(
                self.status,
                self._metrics,
                history,
                self._returns,
                self._what_if,
                risk=self._risk,
                scraped_risks=self._scraped_risks,
                holdings_at=partial(self._holdings_at, history),
                acknowledge=partial(self._acknowledge, history),
                settings=lambda: self._reloader.config.http,
            )
            await stack.enter_async_context(serving(routes, config.http))
            await stack.enter_async_context(self._source.prepared())
            await first_of(self._work(), self._enforce_stop(), self._report_to_systemd())
        log.info("stopped")

    async def _work(self) -> None:
        await self._database.call(self._store.migrate)
        engine, state = await self._wait_for_the_lock()
        self._leader = Leader(
            self._reloader,
            engine,
            state,
            self._source,
            self._store,
            self._database,
            self._clock,
            self._metrics,
        )
        await self._leader.run(self.stop, on_leading=lambda: self._become("leader"))

    async def _wait_for_the_lock(self) -> tuple[Engine, DaemonState]:
        """Stand by while another daemon leads, and then return what it has stored."""
        while (restored := await self._database.call(self._store.lead)) is None:
            if self._role != "standby":
                log.info("standing by: another daemon leads as %s", self._config.identity)
                self._become("standby")
            await self._reloader.poll()
        if self._role == "standby":
            self._role = "starting"
            await self._reloader.reload_if_requested()
        # The last leader may have read a newer file than this process, or known one to be cut.
        engine, state = restored
        self._reloader.line_ends.restore(state.files_with_line_ends)
        await self._reloader.catch_up(engine.spec.accounts)
        return restored

    def _become(self, role: Role) -> None:
        """For systemd, the start is complete once the process either leads or stands by."""
        self._role = role
        systemd.notify("READY=1")

    async def _enforce_stop(self) -> None:
        """Once a stop is asked for, give a leader some time for its last commit."""
        await self.stop.wait()
        systemd.notify("STOPPING=1")
        if self._role == "leader":
            await self._clock.sleep(_STOP_TIMEOUT_SECONDS)
            raise Failure("stopped before the last commit; the broker will deliver the rest again")

    async def _report_to_systemd(self) -> None:
        while True:
            problem = self.status().not_ready
            words = problem.describe() if problem else "ready"
            systemd.notify(f"WATCHDOG=1\nSTATUS={words}")
            await asyncio.sleep(1)  # systemd's watchdog runs on real time.

    def _returns(self, model: str, symbol: str) -> Floats | None:
        return self._leader.returns(model, symbol) if self._leader else None

    async def _what_if(self, portfolio: str, trades: TrialTrades) -> dict[str, Any] | None:
        return await self._leader.what_if(portfolio, trades) if self._leader else None

    async def _risk(self, portfolio: str) -> dict[str, Any] | None:
        return await self._leader.risk(portfolio) if self._leader else None

    async def _scraped_risks(self) -> ScrapedRisks:
        """Until it leads, the engine may be loading history on another thread."""
        if self._leader is None or self._role != "leader":
            return ScrapedRisks()
        return await self._leader.scraped_risks(self._config.limits.series)

    async def _acknowledge(
        self, tables: TableReader, breach_id: str, operator: str, note: str | None
    ) -> dict[str, Any]:
        assert self._leader
        return await self._leader.acknowledger.acknowledge(breach_id, operator, note, tables)

    async def _holdings_at(
        self, tables: TableReader, portfolio: str, time: int
    ) -> HoldingsThen | None:
        if self._leader is None:
            return None
        return await self._leader.past_holdings.find(portfolio, time, tables)
