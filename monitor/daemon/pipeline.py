"""Applying events to the engine, and committing what they did.

Events are applied at once and collected in a batch. Each commit starts as soon as the last one
ends, so the busier the feed is, the larger the batches are. `Pipeline._commit` is the whole
commit protocol.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from monitor.common.clock import Clock
from monitor.common.tasks import wait_for
from monitor.core.base.events import Event, Restate, Ticks
from monitor.core.engine import Engine
from monitor.core.engine.output import Output
from monitor.core.engine.views import View
from monitor.daemon.checkpoints import CheckpointWriter
from monitor.daemon.counters import FeedCounters
from monitor.notify.notices import Notice, notices_for
from monitor.notify.outbox import OutboxDispatcher
from monitor.notify.planner import NoticePlanner
from monitor.serve.metrics import Metrics
from monitor.sources.source import Delivery, Source
from monitor.store import codec
from monitor.store.daemon_state import DaemonState
from monitor.store.store import Commit, Store
from monitor.store.worker import DatabaseWorker

# Ingestion waits while the batch has more ticks and messages than this, or has taken the engine
# longer than this. The second limit counts closed bars, whose rows are slow to commit.
_MAX_BATCH_SIZE = 2**18
_MAX_BATCH_SECONDS = 0.1
# A backlog gathers until the engine has worked on it for the length of one step, as on a large bar.
_MAX_GATHER_STEPS = 5
_GATHER_STEP_SECONDS = 0.005
_LOOP_TURNS = 8  # An HTTP request takes several, and should not wait for ingestion at each.
_STATE_CHECK_SECONDS = 1  # The daemon's state can change without any event.


@dataclass
class CommitBatch:
    """Everything that the next commit will cover."""

    events: list[bytes] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    outbox_rows: list[tuple[str, str]] = field(default_factory=list)  # A target and a body.
    deliveries: list[Delivery] = field(default_factory=list)
    waiters: list[asyncio.Event] = field(default_factory=list)
    size: int = 0
    seconds: float = 0.0
    needs_checkpoint: bool = False  # The engine has changed in a way that no event records.
    needs_view: bool = False  # What the engine shows has changed, though nothing stored has.


@dataclass
class Pipeline:
    """Owns the batch and the committed view. Every journalled event goes through `apply`."""

    engine: Engine
    read_state: Callable[[], DaemonState]
    store: Store
    database: DatabaseWorker
    checkpoints: CheckpointWriter
    source: Source
    planner: NoticePlanner
    outbox: OutboxDispatcher
    counters: FeedCounters
    metrics: Metrics
    clock: Clock

    def __post_init__(self) -> None:
        self.view = View()  # The results as of the last commit.
        # The engine may have been upgraded or reconfigured since it was stored.
        self._batch = CommitBatch(needs_checkpoint=True)
        self._stored_state: DaemonState | None = None
        self._has_work = asyncio.Event()
        self._batch_taken = asyncio.Event()
        self._idle = asyncio.Event()
        self._engine_free = asyncio.Event()
        self._engine_free.set()

    def apply(self, event: Event) -> None:
        """The caller must have awaited `wait_for_engine`, and nothing since."""
        started = time.thread_time()  # Waiting for the GIL or for a core is not the engine's work.
        self.engine.apply(event)
        self._add_to_batch(event, time.thread_time() - started)

    async def restate(self) -> None:
        """Apply a `Restate` event if one is needed. It can take seconds, so it runs on a thread."""

        async def work() -> None:
            started = time.perf_counter()
            await asyncio.to_thread(self.engine.apply, Restate())
            self._add_to_batch(Restate(), time.perf_counter() - started)

        await self.wait_for_engine()
        if self.engine.needs_restatement:
            await self.with_engine(work)

    async def evaluate_changed(self) -> None:
        """Evaluate new books and settings on a thread, since an export may change hundreds.

        No event and no commit comes first, so nobody sees those portfolios without a report.
        The next commit is a checkpoint.
        """

        async def work() -> None:
            await asyncio.to_thread(self.engine.evaluate_changed)
            self.engine.snapshot_new_bars()
            self.require_checkpoint()

        await self.with_engine(work)

    async def with_engine(self, work: Callable[[], Awaitable[None]]) -> None:
        """Run a long change of the engine, during which no event is applied and no commit starts.

        Once begun, it runs to its end even if the caller is cancelled. If it fails, nothing is
        committed again.
        """

        async def run() -> None:
            await work()
            self._engine_free.set()

        await self.wait_for_engine()
        self._engine_free.clear()
        await asyncio.shield(asyncio.create_task(run()))
        await self.wait_for_engine()

    async def wait_for_engine(self) -> None:
        while not self._engine_free.is_set():
            await self._engine_free.wait()

    def require_checkpoint(self) -> None:
        """Call this as soon as the engine has changed in a way that no event records."""
        self._batch.needs_checkpoint = True
        self._has_work.set()

    def require_view(self) -> None:
        """Call this when only the notes on the engine's reports have changed."""
        self._batch.needs_view = True
        self._has_work.set()

    def announce(self, notice: Notice) -> None:
        """Put a notice in the outbox with the next commit."""
        self._batch.notices.append(notice)
        self._has_work.set()

    def post(self, target: str, body: str) -> None:
        """Put a message for one target in the outbox with the next commit."""
        self._batch.outbox_rows.append((target, body))
        self._has_work.set()

    def acknowledge_after_commit(self, delivery: Delivery) -> None:
        """Call this once every event of the delivery has been applied."""
        self._batch.deliveries.append(delivery)
        self._batch.size += delivery.message_count
        self._has_work.set()

    async def flush(self, *, checkpoint: bool = False) -> None:
        """Wait until all that has been applied is committed."""
        if checkpoint:
            self._batch.needs_checkpoint = True
        done = asyncio.Event()
        self._batch.waiters.append(done)
        self._has_work.set()
        await done.wait()

    async def wait_for_room(self) -> None:
        """Let other tasks run, and wait while the batch is full or the engine is in use."""
        for _ in range(_LOOP_TURNS):
            await asyncio.sleep(0)
        while self._batch.size > _MAX_BATCH_SIZE or self._batch.seconds > _MAX_BATCH_SECONDS:
            self._batch_taken.clear()
            await self._batch_taken.wait()
        await self.wait_for_engine()

    async def wait_until_idle(self, seconds: float) -> None:
        """Wait until no commit is under way, but no longer than this."""
        await wait_for(self._idle, seconds)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(0)  # Messages that waited for the last commit join this batch.
            if not self.checkpoints.busy:
                await self.clock.pause(_STATE_CHECK_SECONDS, unless=self._has_work)
            await self._gather_backlog()
            await self.wait_for_engine()
            self._idle.clear()
            if self._batch.needs_checkpoint or self.checkpoints.is_due:
                await self._work_out_fixes()
            self._has_work.clear()
            started = time.perf_counter()
            await self._commit()
            self._idle.set()
            # A routine checkpoint takes turns with the commits, and has shorter ones.
            await self.checkpoints.write_for((time.perf_counter() - started) / 2)

    async def _gather_backlog(self) -> None:
        """Every commit takes the GIL from ingestion, so a daemon that is behind makes fewer."""
        for _ in range(_MAX_GATHER_STEPS):
            if not self.source.has_full_batch or self._batch.seconds > _GATHER_STEP_SECONDS:
                return
            await asyncio.sleep(_GATHER_STEP_SECONDS)

    async def _work_out_fixes(self) -> None:
        """A checkpoint stores every fix, and a thousand unread ones take most of a second.

        Unlike after `with_engine`, the caller goes on before any task that waits for the engine.
        """
        reports = self.engine.view().portfolios
        self._engine_free.clear()
        await asyncio.to_thread(lambda: [report.fix for report in reports])
        self._engine_free.set()

    async def _commit(self) -> None:
        """Make one batch durable, and only then let anything outside the process see it.

        A crash before step 3 ends loses the batch, and the broker delivers its messages again.
        After a crash in a later step it does so too, and repeated ticks with timestamps change no
        result.
        """
        # 1. Take the batch. Nothing is awaited until step 3, so the output, the view, the state
        #    and any checkpoint all describe the engine just as the batch's events left it.
        batch = self._batch
        self._batch = CommitBatch()
        self._batch_taken.set()
        started = time.perf_counter()
        changed = batch.events or batch.needs_checkpoint or batch.needs_view
        output = self.engine.collect() if changed else Output()
        view = self.engine.view() if changed else self.view
        notices = [*notices_for(output, self.engine.needed_symbols, self.clock), *batch.notices]
        outbox_rows = [*self.planner.rows_for(notices, view), *batch.outbox_rows]
        state = self.read_state()
        new_state = None if state == self._stored_state else state
        if not (changed or notices or outbox_rows or new_state or self.checkpoints.is_due):
            self._acknowledge(batch)
            return

        # 2. Choose what recovery will read: the events, or the whole engine in their place.
        entry = codec.join_events(batch.events)
        checkpoint = self.checkpoints.take_if_due(self.engine, len(entry), batch.needs_checkpoint)
        rows = self.store.prepare(output)
        now = self.clock.wall()
        if checkpoint and batch.needs_checkpoint:
            own = frozenset(report.name for report in view.portfolios)
            commit = Commit("checkpoint", checkpoint, rows, outbox_rows, new_state, now, own)
        else:
            commit = Commit("journal", entry, rows, outbox_rows, new_state, now)

        # 3. Write that with the snapshots, the alerts, the notices and the daemon's state, in one
        #    transaction. The worker tries again until it succeeds. Meanwhile, the metrics are
        #    rendered, but not shown.
        asyncio.get_running_loop().call_soon(self.metrics.render_ahead, self.view, view)
        sequence = await self.database.call(self.store.commit, commit)
        self._stored_state = state
        self.metrics.record_commit_duration(time.perf_counter() - started)

        # 4. A routine checkpoint is written later, a little after each commit.
        if batch.needs_checkpoint:
            self.checkpoints.count_written()
        elif checkpoint:
            self.checkpoints.write_later(sequence, checkpoint)

        # 5. Show the results, and start sending the notices.
        self.view = view
        self.counters.count_output(output)
        self.outbox.committed(notices, [target for target, _ in outbox_rows])

        # 6. Tell the broker that it may forget the messages.
        self._acknowledge(batch)

    def _add_to_batch(self, event: Event, seconds: float) -> None:
        self.checkpoints.add_replay_time(seconds)
        self._batch.seconds += seconds
        self._batch.events.append(codec.dump_event(event))
        self._batch.size += 1
        if isinstance(event, Ticks):
            self._batch.size += len(event.symbols)
        self._has_work.set()

    def _acknowledge(self, batch: CommitBatch) -> None:
        for delivery in batch.deliveries:
            delivery.acknowledge()
        for waiter in batch.waiters:
            waiter.set()
