"""The loop that takes messages from the source and applies their events."""

import time

from monitor.core.base.events import Event, Fills, Positions, Restate, Ticks
from monitor.core.engine import Engine
from monitor.daemon import pacing
from monitor.daemon.digests import DigestSender
from monitor.daemon.horizon import HorizonTracker
from monitor.daemon.pipeline import Pipeline
from monitor.daemon.router import MessageRouter
from monitor.sources.source import Delivery, Source

_GATHER_SECONDS = 0.05  # During a commit, a few messages wait this long for others to join them.
_MAX_BLOCKING_SECONDS = 0.05  # After so much work, the event loop's other tasks get their turn.


class Ingestor:
    def __init__(
        self,
        engine: Engine,
        source: Source,
        router: MessageRouter,
        horizon: HorizonTracker,
        pipeline: Pipeline,
        digests: DigestSender,
    ) -> None:
        self.needed_symbols: frozenset[str] = frozenset()
        self._engine = engine
        self._source = source
        self._router = router
        self._horizon = horizon
        self._pipeline = pipeline
        self._digests = digests

    def update_subscription(self) -> None:
        """Call this when the books or the configuration change: a shard follows its holdings."""
        self.needed_symbols = frozenset(self._engine.needed_symbols())
        self._source.subscribe(self._router.expect(self.needed_symbols))

    async def run(self) -> None:
        while True:
            if not self._source.has_full_batch:  # One large batch costs less than many small.
                await self._pipeline.wait_until_idle(_GATHER_SECONDS)
            delivery = await self._source.take()
            await self._pipeline.wait_for_engine()
            await self._apply_delivery(delivery)
            self._pipeline.acknowledge_after_commit(delivery)
            await self._pipeline.wait_for_room()

    async def _apply_delivery(self, delivery: Delivery) -> None:
        holdings_may_differ = False
        started = time.perf_counter()
        for event in self._router.read(delivery.parts()):
            if isinstance(event, Positions | Fills | Restate):
                holdings_may_differ = True
            if isinstance(event, Restate):
                await self._pipeline.restate()
                continue
            for portion in pacing.portions(self._engine, event):
                await self._apply(portion)
                if time.perf_counter() - started > _MAX_BLOCKING_SECONDS:
                    await self._pipeline.wait_for_room()
                    started = time.perf_counter()
        if holdings_may_differ:
            self.update_subscription()

    async def _apply(self, event: Event) -> None:
        if not isinstance(event, Ticks):
            self._pipeline.apply(event)
        elif not self._digests.follows_ticks:
            await self._apply_ticks(event)
        else:
            for ticks in pacing.by_the_hour(self._engine, event):
                await self._apply_ticks(ticks)
                await self._digests.after_ticks()

    async def _apply_ticks(self, ticks: Ticks) -> None:
        # Otherwise the engine would do it before its next step, blocking the loop.
        if self._engine.needs_large_restatement:
            await self._pipeline.restate()
        self._horizon.before_ticks(ticks)
        self._pipeline.apply(ticks)
