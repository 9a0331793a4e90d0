"""The persistent MQTT session. Messages wait in an inbox, and are acknowledged once stored.

The broker's limit on unacknowledged messages should keep the inbox small, but Mosquitto 2.0.11
sends a whole further window for each acknowledgement of a backlog. So when the inbox fills with QoS
1 messages, the subscriber stops reading its socket. QoS 0 ticks are dropped here instead, where
they can be counted, because the broker would drop them silently. A book, a fill or an action is
never dropped here, whatever its QoS.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from aiomqtt import MqttError
from paho.mqtt.client import MQTTMessage

from monitor.common.clock import Clock
from monitor.common.health import NOT_CONNECTED, BrokerHealth, NotReady
from monitor.common.settings import Address, Connection
from monitor.common.tasks import first_of, wait_for
from monitor.core.base.errors import join_names
from monitor.sources.mqtt.client import Client
from monitor.sources.mqtt.diagnosis import describe_qos_0
from monitor.sources.mqtt.message import MqttMessage
from monitor.sources.mqtt.probe import is_nats
from monitor.sources.mqtt.reconnect import stay_connected

log = logging.getLogger(__name__)

_PROBE_TOPIC = "beta-monitor-probe"
_RETRY_SECONDS = 30  # A subscription that was refused is asked for again after this time.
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

    def __init__(self, connection: Connection, identity: str, capacity: int, clock: Clock) -> None:
        self.session_topics: frozenset[str] = frozenset()
        self.broker_reorders = False
        self.problem: NotReady | None = NOT_CONNECTED
        self._connection = connection
        self._identity = identity
        self._clock = clock
        self._client: Client | None = None
        self._connected = False

        self._wanted: frozenset[str] = frozenset()
        self._control_topics: frozenset[str] = frozenset()
        self._topics_changed = asyncio.Event()
        self._to_renew: set[str] = set()
        self._may_probe = True
        self._has_probed = False
        self._session_had_topics = False  # The session had every wanted topic before it connected.

        self._capacity = capacity
        self._read_ahead = min(capacity, _BATCH_BYTES)
        self._inbox: list[MqttMessage] = []
        self._inbox_bytes = 0
        self._inbox_filled = asyncio.Event()
        self._inbox_empty = asyncio.Event()
        self._inbox_empty.set()

        self._received = 0
        self._acknowledged = 0
        self._shed = 0
        self._connections = 0
        self._lost_sessions = 0

    def resume_session(self, topics: frozenset[str], broker_reorders: bool) -> None:
        """Take over what an earlier process knew of the session. Call this before `run`."""
        self.session_topics = topics
        self.broker_reorders = broker_reorders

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
        """Messages on `control_topics` are always handed over, and so are retained copies."""
        self._control_topics = frozenset(control_topics)
        topics = frozenset(topics)
        if topics != self._wanted:
            self._wanted = topics
            self._session_had_topics = False
            self._topics_changed.set()

    def renew(self, topics: Iterable[str]) -> None:
        """Subscribe to these again, which makes the broker send their retained copies."""
        self._to_renew.update(topics)
        self._topics_changed.set()

    async def wait_for_messages(self) -> None:
        await self._inbox_filled.wait()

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

    async def take(self) -> tuple[list[MqttMessage], Receipt]:
        """Wait for messages, and return the oldest with the receipt that acknowledges them."""
        await self._inbox_filled.wait()
        assert self._client
        size = 0
        count = 0
        while count < len(self._inbox) and size < _BATCH_BYTES:
            size += _memory_bytes(self._inbox[count])
            count += 1
        messages = self._inbox[:count]
        del self._inbox[:count]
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
            messages = [message for message in messages if not self._is_retained_tick(message)]
        return messages, receipt

    def acknowledge(self, receipt: Receipt) -> None:
        self._acknowledged += len(receipt.ids)
        for mid, qos in receipt.ids:
            receipt.client.acknowledge(mid, qos)

    async def is_answering(self) -> bool:
        if self.problem or self._client is None:
            return False
        try:
            await self._client.unsubscribe(f"{_PROBE_TOPIC}/ping", timeout=2)
        except MqttError:
            return False
        return not self.problem

    def _is_retained_tick(self, message: MqttMessage) -> bool:
        """A copy that is delivered again does not count, because it was never acknowledged."""
        is_control = message.topic in self._control_topics
        return message.retained and not message.duplicate and not is_control

    async def _open(self, address: Address) -> Client:
        await self._inbox_empty.wait()  # A message can be acknowledged only on its own connection.
        self._client = Client(self._connection, address, self._identity, on_message=self._receive)
        self._session_had_topics = self._wanted <= self.session_topics
        return self._client

    async def _keep_subscribed(self, client: Client) -> None:
        """Keep the session's subscriptions equal to the wanted topics, on this connection."""
        self._connected = True
        self.problem = NotReady("not yet subscribed")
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
                active -= self._to_renew
                self._to_renew.clear()
                if self._may_probe and not self._has_probed:
                    await self._probe(client.address, wanted)
                await self._change_subscriptions(client, active, wanted)
                active = self.session_topics
                await wait_for(self._topics_changed, _RETRY_SECONDS if self.problem else None)
        finally:
            self._connected = False
            self.problem = NOT_CONNECTED

    async def _probe(self, address: Address, topics: frozenset[str]) -> None:
        """Find out whether the broker reorders. If there is no telling, the last answer stays."""
        found = await is_nats(self._connection, address, self._identity, topics)
        if found is not None:
            self.broker_reorders = found
        self._has_probed = True

    async def _change_subscriptions(
        self, client: Client, active: frozenset[str], wanted: frozenset[str]
    ) -> None:
        """`active` are the topics that have been subscribed to on this connection."""
        granted = await client.subscribe_to(sorted(wanted - active), qos=1)
        refused = [topic for topic, qos in granted.items() if qos is None]
        downgraded = [topic for topic, qos in granted.items() if qos == 0]
        if downgraded:
            log.warning("%s", describe_qos_0(downgraded))
        await client.unsubscribe_from(sorted(self.session_topics - wanted))
        self.session_topics = wanted.difference(refused)
        if refused:
            self.problem = NotReady("the broker refuses a subscription", join_names(refused, 5))
            log.error("%s; check its access rules and limits", self.problem.describe())
        else:
            self.problem = None

    def _receive(self, packet: MQTTMessage) -> None:
        assert self._client
        try:
            topic = packet.topic
        except UnicodeDecodeError:
            topic = ""
        is_full = self._inbox_bytes >= self._capacity
        if is_full and not packet.qos and topic not in self._control_topics:
            self._shed += 1
            return
        if is_full or (packet.qos and self._inbox_bytes >= self._read_ahead):
            self._client.pause()
        message = MqttMessage(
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


def _memory_bytes(message: MqttMessage) -> int:
    return len(message.payload) + len(message.topic) + _OVERHEAD_BYTES
