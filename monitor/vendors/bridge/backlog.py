"""The messages that the broker has not yet acknowledged, in order and within a limit."""

import asyncio
from collections import deque

from monitor.common.tasks import all_of
from monitor.common.throttle import LogThrottle
from monitor.sources.mqtt.client import Client

_MAX_IN_FLIGHT = 100  # This many messages are sent before waiting for their acknowledgements.
_OVERHEAD_BYTES = 48  # What keeping a message costs besides its content.


class Backlog:
    """Once it holds more than `capacity` bytes, it drops its oldest messages."""

    def __init__(self, capacity: int) -> None:
        self.dropped = 0
        self.drained = asyncio.Event()
        self.drained.set()
        self._room = capacity
        self._waiting = deque[bytes]()
        self._in_flight: list[bytes] = []
        self._filled = asyncio.Event()
        self._throttle = LogThrottle()

    def __len__(self) -> int:
        return len(self._waiting) + len(self._in_flight)

    def add(self, payload: bytes) -> None:
        self._waiting.append(payload)
        self._room -= len(payload) + _OVERHEAD_BYTES
        while self._room < 0:
            self._take()
            self.dropped += 1
            self._throttle.warn("full", "the backlog is full, so its oldest message was dropped")
        self.drained.clear()
        self._filled.set()

    async def publish(self, client: Client, topic: str) -> None:
        """Send for ever, starting with whatever the last connection left unacknowledged."""
        client.pending_calls_threshold = 2 * _MAX_IN_FLIGHT
        while True:
            while self._waiting and len(self._in_flight) < _MAX_IN_FLIGHT:
                self._in_flight.append(self._take())
            if self._in_flight:
                await all_of(*(client.publish(topic, each, qos=1) for each in self._in_flight))
                self._in_flight.clear()
            else:
                self.drained.set()
                self._filled.clear()
                await self._filled.wait()

    def _take(self) -> bytes:
        payload = self._waiting.popleft()
        self._room += len(payload) + _OVERHEAD_BYTES
        return payload
