"""Running the daemon, or one of its parts, inside the test's own process."""

import asyncio
import inspect
import io
import logging
import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import asynccontextmanager, suppress

from monitor.common.tasks import first_of
from monitor.config import load_config
from monitor.core.engine.views import View
from monitor.daemon.process import Daemon
from monitor.sources.source import SourceContext
from tests.support import wait_until
from tests.support.daemon import DaemonClient
from tests.support.feeds import publish
from tests.support.manual_clock import ManualClock
from tests.support.memory_source import MemoryBroker, MemorySource
from tests.support.ports import free_port


class InProcessDaemon(DaemonClient):
    """The real daemon, database and HTTP server on a thread, as a context manager.

    It reads a broker in memory, and its clock stands still at the present, unless it is given
    others. Nothing that depends on time happens but in `settle`, `let_pass` and `until`.

        with InProcessDaemon(tmp_path, CONFIG) as daemon:
            daemon.publish("ticks/all", [{"symbol": "SPY", "price": 1, "timestamp": START}])
            daemon.publish("positions/core", {"weights": {"A": 1}})
            daemon.let_pass(MINUTE)
            assert daemon.portfolio()["state"] == "unknown"
    """

    def __init__(self, folder, config, database=None, *, broker=None, clock=None):
        self.broker = broker or MemoryBroker()
        self.clock = clock or ManualClock(time.time_ns())
        super().__init__(folder, self.broker, config, database)
        self._log = io.StringIO()
        self._thread = None

    def __enter__(self):
        self._handler = logging.StreamHandler(self._log)
        logger = logging.getLogger("monitor")
        self._former_level = logger.level
        logger.setLevel(logging.INFO)
        logger.addHandler(self._handler)
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        try:
            self.abort()
        finally:
            logger = logging.getLogger("monitor")
            logger.removeHandler(self._handler)
            logger.setLevel(self._former_level)

    @property
    def log(self):
        return self._log.getvalue()

    def start(self):
        """Start it, or start it again on the same database, and wait until it is ready."""
        source = None
        if isinstance(self.broker, MemoryBroker):
            source = MemorySource(self.broker, self.clock)
        self._daemon = Daemon(load_config(self.config), self.clock, source)
        self._aborted = asyncio.Event()
        self._ended = Future()
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = self._runner.get_loop()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        self._call(eventually, lambda: not self._daemon.status().not_ready)
        return self

    def stop(self):
        """End it cleanly, as SIGTERM does."""
        self._end(self._daemon.stop)

    def abort(self):
        """End it without a last commit."""
        if self._thread:
            self._end(self._aborted)

    def status(self):
        async def read():
            return self._daemon.status()

        return self._call(read)

    def publish(self, topic, *payloads):
        """Send messages, each as bytes or else as JSON, and then `settle`."""
        publish(self.broker, topic, *payloads)
        self.settle()

    def await_ticks(self, count, timeout=120):
        super().await_ticks(count, timeout)
        self.settle()

    def reload(self, config=None):
        """Have the configuration, or a new one, read as on SIGHUP, and then `settle`."""
        if config is not None:
            self.configure(config)
        self._loop.call_soon_threadsafe(self._daemon.request_reload)
        self.settle()

    def let_pass(self, duration):
        """Move the clock on by so many nanoseconds in one step. It settles before and after."""
        self.settle()
        self.clock.now += duration
        self.settle()

    def settle(self):
        """Wait until every message, changed file and timer has had its effect, and is committed.

        Notices may still be on their way, and so may the messages of a real broker.
        """
        self._call(self._settle)

    def poll_once(self):
        """Let the daemon look at its files just once, and commit what that brings."""
        self._call(self._settle, 1)

    def until(self, condition, timeout=60):
        """Let the daemon poll, with no time passing, until `condition()` is truthy. Returns it."""

        def poll_and_check():
            self._loop.call_soon_threadsafe(self.clock.start_round)
            return condition()

        try:
            return wait_until(poll_and_check, timeout)
        except TimeoutError:
            raise TimeoutError(inspect.getsource(condition).strip()) from None

    async def _settle(self, rounds=2):
        def is_quiet():
            return self.clock.is_round_over and not self._daemon.status().broker.unacknowledged

        await eventually(is_quiet, 120)
        for _ in range(rounds):  # A file is read once two rounds have found it the same.
            self.clock.start_round()
            await eventually(is_quiet, 120)

    def _run(self):
        async def run():
            await first_of(self._daemon.run_without_signals(), self._aborted.wait())

        with self._runner:
            try:
                self._runner.run(run())
            except BaseException as error:
                self._ended.set_exception(error)
            else:
                self._ended.set_result(None)

    def _call(self, function, *arguments):
        """Await a function in the daemon's loop. If the daemon fails, raise its error."""
        if not self._ended.done():
            answer = asyncio.run_coroutine_threadsafe(function(*arguments), self._loop)
            wait([answer, self._ended], return_when=FIRST_COMPLETED)
            if not self._ended.done():
                return answer.result()
        self._ended.result()
        raise AssertionError("the daemon has stopped")

    def _end(self, event):
        with suppress(RuntimeError):  # It has failed, and its loop is closed.
            self._loop.call_soon_threadsafe(event.set)
        self._ended.result(60)
        self._thread.join()
        self._thread = None


def source_context():
    """For running a source, or a part of one, without a daemon."""
    return SourceContext(asyncio.Event(), lambda: asyncio.sleep(0), View, lambda *_: None)


async def eventually(condition, timeout=30):
    """Let the event loop run until `condition()` is truthy, and return its value."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(inspect.getsource(condition).strip())
        await asyncio.sleep(0.002)
    return result


@asynccontextmanager
async def running(coroutine):
    """Run a coroutine beside the block, and cancel it afterwards. Its failure fails the test."""
    task = asyncio.create_task(coroutine)
    try:
        yield task
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


@asynccontextmanager
async def leading_daemon(folder, broker, config, clock=None):
    """A daemon on SQLite that is ready. Leaving the block ends it without a last commit."""
    head = f'broker.url = "{broker.url}"\nhttp.listen = "127.0.0.1:{free_port()}"\n'
    (file := folder / "config.toml").write_text(head + config)
    daemon = Daemon(load_config(file), clock)

    async def start_rounds():
        while isinstance(clock, ManualClock):
            await asyncio.sleep(0.02)
            clock.start_round()

    async with running(daemon.run()) as task, running(start_rounds()):
        await eventually(lambda: task.done() or not daemon.status().not_ready)
        assert not task.done()
        yield daemon
