"""A broker in memory, and the source that reads it."""

import asyncio
from collections import deque
from contextlib import suppress
from itertools import groupby, islice

from monitor.common.health import NOT_CONNECTED, BrokerHealth
from monitor.common.source_state import SourceState
from monitor.sources.decode.messages import Message
from monitor.sources.source import (
    ActionsMessage,
    BookMessage,
    Delivery,
    FillsMessage,
    Source,
    TickMessages,
)


class MemoryBroker:
    """Keeps each message until it is acknowledged, so it outlasts a daemon. Any thread may publish.

    It takes the place of a Mosquitto in `Feed` and `publish`.
    """

    url = "mqtt://127.0.0.1:1"  # A configuration needs one, but nothing connects to it.

    def __init__(self):
        self.unacknowledged = deque()
        self.on_publish = lambda: None

    def publish(self, topic, payload):
        self.unacknowledged.append((topic, payload))
        self.on_publish()


class MemorySource(Source):
    """Delivers in order. Whatever is not a book, a fill or an action counts as ticks."""

    def __init__(self, broker, clock):
        self._broker = broker
        self._clock = clock
        self._subscription = None
        self._published = asyncio.Event()
        self._connected = False
        self._taken = 0  # So many of the broker's messages are with the daemon.
        self._acknowledged = 0

    def restore(self, state):
        pass

    def state(self):
        return SourceState()

    def subscribe(self, subscription):
        self._subscription = subscription

    async def run(self, context):
        loop = asyncio.get_running_loop()

        def wake():
            with suppress(RuntimeError):  # The daemon has ended, and its loop is closed.
                loop.call_soon_threadsafe(self._published.set)

        self._broker.on_publish = wake
        self._connected = True
        await context.stopping.wait()

    async def take(self):
        while len(self._broker.unacknowledged) == self._taken:
            await self._published.wait()
            self._published.clear()
        waiting = islice(self._broker.unacknowledged.copy(), self._taken, None)
        messages = [Message(topic, payload, self._clock.wall()) for topic, payload in waiting]
        self._taken += len(messages)
        return Delivery(
            message_count=len(messages),
            parts=lambda: self._parts(messages),
            acknowledge=lambda: self._acknowledge(len(messages)),
        )

    @property
    def has_full_batch(self):
        return False

    @property
    def health(self):
        return BrokerHealth(
            connected=self._connected,
            problem=None if self._connected else NOT_CONNECTED,
            unacknowledged=len(self._broker.unacknowledged),
            acknowledged=self._acknowledged,
            connections=int(self._connected),
        )

    async def is_answering(self):
        return self._connected

    def _parts(self, messages):
        settings = self._subscription.broker
        portfolios = self._subscription.portfolios
        for topic, group in groupby(messages, lambda message: message.topic):
            prefix, _, name = topic.partition("/")
            if topic == settings.actions_topic:
                yield from map(ActionsMessage, group)
            elif prefix == settings.fills_topic:
                if name in portfolios:
                    yield from (FillsMessage(name, message) for message in group)
            elif prefix != settings.positions_topic:
                yield TickMessages(list(group))
            elif name in portfolios:
                yield from (BookMessage(name, message) for message in group)

    def _acknowledge(self, count):
        self._taken -= count
        self._acknowledged += count
        for _ in range(count):
            self._broker.unacknowledged.popleft()
