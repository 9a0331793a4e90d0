"""A blocking QoS 1 publisher that keeps its messages in order.

After a lost connection, it sends again whatever the broker had not acknowledged.
"""

import logging
import secrets
import socket
import threading
from itertools import cycle
from typing import Any, Self

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from monitor.common.settings import Connection
from monitor.common.tls import client_context
from monitor.core.base.errors import Failure

log = logging.getLogger(__name__)

_MAX_IN_FLIGHT = 20  # So many messages may be unacknowledged at once.
_ACK_TIMEOUT = 120  # An acknowledgement may take this many seconds.


class Sender:
    """Publishes messages from inside a `with` block.

    Leaving the block waits until the broker has acknowledged every message.
    """

    def __init__(self, connection: Connection) -> None:
        self.sent = 0
        self._connection = connection
        self._addresses = cycle(connection.addresses)
        self._free_slots = threading.Semaphore(_MAX_IN_FLIGHT)
        self._connack_received = threading.Event()
        self._connection_was_lost = False
        self._connack_code: ReasonCode | None = None
        client = Client(
            CallbackAPIVersion.VERSION2,
            f"beta-monitor-{secrets.token_hex(5)}",
            transport="websockets" if connection.websocket_path else "tcp",
        )
        if connection.websocket_path:
            client.ws_set_options(connection.websocket_path)
        client.username_pw_set(connection.username, connection.password)
        client.max_inflight_messages_set(0)  # The limit is `_free_slots`, and not paho's.
        client.reconnect_delay_set(1, 2)
        if context := client_context(connection):
            client.tls_set_context(context)
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connection_lost
        client.on_disconnect = self._on_connection_lost
        client.on_publish = lambda *_: self._free_slots.release()
        self._client = client

    def __enter__(self) -> Self:
        for addresses_left in reversed(range(len(self._connection.addresses))):
            address = next(self._addresses)
            try:
                self._client.connect(address.host, address.port, self._connection.keepalive)
                break
            except OSError as error:
                if not addresses_left:
                    raise Failure(f"cannot reach the broker at {address}: {error}") from None
        self._client.loop_start()
        if not self._connack_received.wait(10) or self._connack_code != 0:
            self._client.loop_stop()
            raise Failure(f"the broker at {address} refused: {self._connack_code or 'no answer'}")
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            if not error:
                self._wait_for_all_acks()
        finally:
            self._client.on_disconnect = None
            self._client.disconnect()
            self._client.loop_stop()

    def send(self, topic: str, payload: bytes) -> None:
        """Publish a message, first waiting if too many are unacknowledged."""
        # A new message must not overtake those that are being sent again.
        while self._connection_was_lost:
            self._connection_was_lost = False
            self._wait_for_all_acks()
            self._fail_on_timeout(self._connack_received.wait(_ACK_TIMEOUT))
        self._fail_on_timeout(self._free_slots.acquire(timeout=_ACK_TIMEOUT))
        self._client.publish(topic, payload, qos=1)
        self.sent += 1

    def _wait_for_all_acks(self) -> None:
        for _ in range(_MAX_IN_FLIGHT):
            self._fail_on_timeout(self._free_slots.acquire(timeout=_ACK_TIMEOUT))
        self._free_slots.release(_MAX_IN_FLIGHT)

    @staticmethod
    def _fail_on_timeout(succeeded: bool) -> None:
        if not succeeded:
            raise Failure(f"the broker has acknowledged nothing for {_ACK_TIMEOUT} seconds")

    def _on_connect(self, client: Client, _: Any, __: Any, code: ReasonCode, ___: Any) -> None:
        stream = client.socket()
        if isinstance(stream, socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connack_code = code
        self._connack_received.set()

    def _on_connection_lost(self, client: Client, *_: Any) -> None:
        """Point paho's next attempt to reconnect at the broker's next address."""
        if self._connack_code == 0 and self._connack_received.is_set():
            log.warning("lost the broker; trying again")
            self._connack_received.clear()
            self._connection_was_lost = True
        address = next(self._addresses)
        client.connect_async(address.host, address.port, self._connection.keepalive)
