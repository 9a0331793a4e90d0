"""The persistent MQTT session. Messages wait in an inbox, and are acknowledged once stored.

The broker's limit on unacknowledged messages should keep the inbox small, but Mosquitto 2.0.11
sends a whole further window for each acknowledgement of a backlog. So when the inbox fills with QoS
1 messages, the subscriber stops reading its socket. QoS 0 messages are dropped here instead, where
they can be counted, because the broker would drop them silently.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from aiomqtt import MqttError
from paho.mqtt.client import MQTTMessage

from monitor.common.clock import Clock
from monitor.common.health import NOT_CONNECTED, BrokerHealth
from monitor.common.settings import Address, Connection
from monitor.common.tasks import first_of, wait_for
from monitor.core.base.errors import join_names
from monitor.sources.decode.messages import Message
from monitor.sources.mqtt.client import Client
from monitor.sources.mqtt.diagnosis import describe_qos_0
from monitor.sources.mqtt.probe import is_nats
from monitor.sources.mqtt.reconnect import stay_connected

log = logging.getLogger(__name__)

_PROBE_TOPIC = "beta-monitor-probe"
_OVERHEAD_BYTES = 300  # What a message costs in memory besides its topic and payload.
_BATCH_BYTES = 2**20  # So much is handed over at a time, to keep the event loop responsive.


@dataclass(frozen=True)
class Receipt:
    """Messages to acknowledge on the connection that brought them."""

    client: Client
    ids: list[tuple[int, int]]


class Subscriber:
    """Receives messages, and owns what is known about the session that the broker keeps.

    `capacity` is the size of the inbox in bytes. `session_topics` and `broker_reorders` describe
    the broker's side, which outlives this process, so they are stored and given back at a start.
    """

    def __init__(
        self,
        connection: Connection,
        identity: str,
        capacity: int,
        clock: Clock,
        *,
        session_topics: frozenset[str] = frozenset(),
        broker_reorders: bool = False,
    ) -> None:
        self.session_topics, self.broker_reorders = session_topics, broker_reorders
        self.problem: str | None = NOT_CONNECTED
        self._connection, self._identity, self._clock = connection, identity, clock
        self._capacity, self._read_ahead = capacity, min(capacity, _BATCH_BYTES)
        self._client: Client | None = None
        self._connected = False
        self._wanted: frozenset[str] = frozenset()
        self._control_topics: frozenset[str] = frozenset()
        self._topics_changed = asyncio.Event()
        self._may_probe, self._has_probed = True, False
        self._session_had_topics = False  # The session had every wanted topic before it connected.
        self._inbox: list[Message] = []
        self._inbox_bytes = 0
        self._inbox_filled, self._inbox_empty = asyncio.Event(), asyncio.Event()
        self._inbox_empty.set()
        self._received = self._acknowledged = self._shed = 0
        self._connections = self._lost_sessions = 0

    @property
    def health(self) -> BrokerHealth:
        return BrokerHealth(
            connected=self._connected,
            problem=self.problem,
            unacknowledged=self._received - self._acknowledged,
            acknowledged=self._acknowledged,
            shed=self._shed,
            connections=self._connections,
            lost_sessions=self._lost_sessions,
        )

    @property
    def has_full_batch(self) -> bool:
        """Whether as much is waiting as one `take` returns."""
        return self._inbox_bytes >= self._read_ahead

    def set_probing(self, allowed: bool) -> None:
        """Say whether to find out if the broker reorders messages."""
        if allowed != self._may_probe:
            self._may_probe = allowed
            self._topics_changed.set()

    def set_topics(self, topics: Iterable[str], control_topics: Iterable[str] = ()) -> None:
        """The retained copies on `control_topics` are always handed over."""
        self._control_topics = frozenset(control_topics)
        if (topics := frozenset(topics)) != self._wanted:
            self._wanted, self._session_had_topics = topics, False
            self._topics_changed.set()

    async def run(
        self, stopping: asyncio.Event, before_connecting: Callable[[], Awaitable[None]]
    ) -> None:
        """Stay connected until `stopping` is set.

        Connecting takes the session from whoever has it, so each attempt awaits
        `before_connecting`.
        """

        async def make_client(address: Address) -> Client:
            client = await self._open(address)
            await before_connecting()
            return client

        async def use_client(client: Client) -> None:
            await first_of(self._keep_subscribed(client), stopping.wait())

        await stay_connected(self._connection, make_client, use_client, stopping)

    async def take(self) -> tuple[list[Message], Receipt]:
        """Wait for messages, and return the oldest with the receipt that acknowledges them."""
        await self._inbox_filled.wait()
        assert self._client
        size = count = 0
        while count < len(self._inbox) and size < _BATCH_BYTES:
            size += _memory_bytes(self._inbox[count])
            count += 1
        messages, self._inbox[:count] = self._inbox[:count], []
        self._inbox_bytes -= size
        if not self._inbox:
            self._inbox_filled.clear()
            self._inbox_empty.set()
        if self._inbox_bytes < self._read_ahead:
            self._client.resume()
        receipt = Receipt(self._client, [(message.mid, message.qos) for message in messages])
        # Subscribing again makes the broker send its retained ticks. A resumed session has had
        # them, or has them in its queue, so these copies would only repeat or overtake others.
        if self._session_had_topics and self._client.resumed:
            messages = [
                m
                for m in messages
                if m.duplicate or not m.retained or m.topic in self._control_topics
            ]
        return messages, receipt

    def acknowledge(self, receipt: Receipt) -> None:
        self._acknowledged += len(receipt.ids)
        for mid, qos in receipt.ids:
            receipt.client.acknowledge(mid, qos)

    async def is_caught_up(self) -> bool:
        """Whether the broker answers a request, with no message pending or arriving meanwhile."""
        received = self._received
        return (
            received == self._acknowledged
            and await self.is_answering()
            and received == self._received
        )

    async def is_answering(self) -> bool:
        if self.problem or self._client is None:
            return False
        try:
            await self._client.unsubscribe(f"{_PROBE_TOPIC}/ping", timeout=2)
        except MqttError:
            return False
        return not self.problem

    async def _open(self, address: Address) -> Client:
        await self._inbox_empty.wait()  # A message can be acknowledged only on its own connection.
        self._client = Client(self._connection, address, self._identity, on_message=self._receive)
        self._session_had_topics = self._wanted <= self.session_topics
        return self._client

    async def _keep_subscribed(self, client: Client) -> None:
        """Keep the session's subscriptions equal to the wanted topics, on this connection."""
        self._connected, self.problem = True, "not yet subscribed"
        self._connections += 1
        try:
            if self.session_topics and not client.resumed:
                self._lost_sessions += 1
                log.warning("the broker has forgotten our session, and any messages queued in it")
            if not (self.session_topics and client.resumed):
                self._has_probed = False
            active: frozenset[str] = frozenset()
            while True:
                self._topics_changed.clear()
                wanted = self._wanted
                if self._may_probe and not self._has_probed:
                    found = await is_nats(self._connection, client.address, self._identity, wanted)
                    self.broker_reorders = self.broker_reorders if found is None else found
                    self._has_probed = True
                granted = await client.subscribe_to(sorted(wanted - active), qos=1)
                refused = [topic for topic, qos in granted.items() if qos is None]
                if downgraded := [topic for topic, qos in granted.items() if qos == 0]:
                    log.warning("%s", describe_qos_0(downgraded))
                await client.unsubscribe_from(sorted(self.session_topics - wanted))
                active = self.session_topics = wanted.difference(refused)
                self.problem = (
                    f"the broker refuses a subscription: {join_names(refused, 5)}"
                    if refused
                    else None
                )
                if self.problem:
                    log.error("%s; check its access rules and limits", self.problem)
                await wait_for(self._topics_changed, 30 if refused else None)
        finally:
            self._connected, self.problem = False, NOT_CONNECTED

    def _receive(self, packet: MQTTMessage) -> None:
        assert self._client
        if not packet.qos and self._inbox_bytes >= self._capacity:
            self._shed += 1
            return
        if packet.qos and self._inbox_bytes >= self._read_ahead:
            self._client.pause()
        try:
            topic = packet.topic
        except UnicodeDecodeError:
            topic = ""
        message = Message(
            topic,
            bytes(packet.payload),
            self._clock.wall(),
            packet.retain,
            packet.dup,
            packet.qos,
            packet.mid,
        )
        self._inbox.append(message)
        self._inbox_bytes += _memory_bytes(message)
        self._received += 1
        self._inbox_filled.set()
        self._inbox_empty.clear()


def _memory_bytes(message: Message) -> int:
    return len(message.payload) + len(message.topic) + _OVERHEAD_BYTES
