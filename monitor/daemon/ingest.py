"""The loop that takes messages from the subscriber and applies their events."""

import time

from monitor.core.base.events import Positions, Restate, Ticks
from monitor.core.engine import Engine
from monitor.daemon import pacing
from monitor.daemon.horizon import HorizonTracker
from monitor.daemon.pipeline import Pipeline
from monitor.daemon.router import MessageRouter
from monitor.sources.mqtt.subscriber import Subscriber

_GATHER_SECONDS = 0.05  # During a commit, a few messages wait this long for others to join them.
_MAX_BLOCKING_SECONDS = 0.05  # After so much work, the event loop's other tasks get their turn.


class Ingestor:
    def __init__(
        self,
        engine: Engine,
        subscriber: Subscriber,
        router: MessageRouter,
        horizon: HorizonTracker,
        pipeline: Pipeline,
    ) -> None:
        self.needed_symbols: frozenset[str] = frozenset()
        self._engine, self._subscriber, self._router = engine, subscriber, router
        self._horizon, self._pipeline = horizon, pipeline

    def update_subscriptions(self) -> None:
        """Call this when the books or the configuration change: a shard follows its holdings."""
        self.needed_symbols = frozenset(self._engine.needed_symbols())
        topics = self._router.topics(self.needed_symbols)
        self._subscriber.set_topics(topics, self._router.control_topics)

    async def run(self) -> None:
        while True:
            if not self._subscriber.has_full_batch:  # One large batch costs less than many small.
                await self._pipeline.wait_until_idle(_GATHER_SECONDS)
            messages, receipt = await self._subscriber.take()
            await self._pipeline.wait_for_engine()
            needs_new_topics, started = False, time.perf_counter()
            for event in self._router.read(messages):
                needs_new_topics |= isinstance(event, Positions | Restate)
                if isinstance(event, Restate):
                    await self._pipeline.restate()
                    continue
                for portion in pacing.portions(self._engine, event):
                    # Otherwise the engine would do it before its next step, blocking the loop.
                    if isinstance(portion, Ticks) and self._engine.needs_large_restatement:
                        await self._pipeline.restate()
                    if isinstance(portion, Ticks):
                        self._horizon.before_ticks(portion)
                    self._pipeline.apply(portion)
                    if time.perf_counter() - started > _MAX_BLOCKING_SECONDS:
                        await self._pipeline.wait_for_room()
                        started = time.perf_counter()
            if needs_new_topics:
                self.update_subscriptions()
            self._pipeline.acknowledge_after_commit(receipt)
            await self._pipeline.wait_for_room()
