"""An aiomqtt client with what a durable consumer needs and aiomqtt's public interface lacks.

This is the only module that uses aiomqtt's private attributes, and the reason why the dependency is
pinned to a narrow range of versions.
"""

import asyncio
import contextlib
import socket
import sys
from collections.abc import Awaitable, Callable
from io import BytesIO
from typing import Any, TypeVar

import aiomqtt
import paho.mqtt.client as paho

from monitor.common.settings import Address, Connection
from monitor.common.tls import client_context

_MAX_MESSAGES_PER_READ = 1000  # After this many, the event loop gets to run other work.
_READ_BYTES = 2**18  # So much is asked of the socket at a time.
_MAX_FILTERS = 8  # AWS IoT takes no more topics than this in one request.
_SUBSCRIBE_TIMEOUT_SECONDS = 600  # NATS creates a consumer for each topic, which is slow.

_Answer = TypeVar("_Answer")


class Client(aiomqtt.Client):
    """Hands each message to `on_message` as it is read, and acknowledges only when told to.

    A client with `on_message` has a persistent session, unless it is not `durable`.
    """

    def __init__(
        self,
        connection: Connection,
        address: Address,
        identifier: str,
        *,
        on_message: Callable[[paho.MQTTMessage], None] | None = None,
        durable: bool = True,
        will: aiomqtt.Will | None = None,
    ) -> None:
        super().__init__(
            address.host,
            address.port,
            username=connection.username,
            password=connection.password,
            identifier=identifier,
            clean_session=not (on_message and durable),
            keepalive=connection.keepalive,
            timeout=connection.keepalive,
            tls_context=client_context(connection),
            will=will,
            transport="websockets" if connection.websocket_path else "tcp",
            websocket_path=connection.websocket_path,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self.address = address
        self.pending_calls_threshold = sys.maxsize  # Many requests at once are no cause to warn.
        self.resumed = False  # Whether the broker still had our session when we connected.
        self._message_handler = on_message
        self._paused = False
        self._buffer = BytesIO()
        self._buffer_size = 0
        self._read_socket = self._client._sock_recv
        self._client._sock_recv = self._read_buffered  # type: ignore[method-assign]
        self._client.manual_ack_set(True)
        self._client.disable_logger()

    async def subscribe_to(self, topics: list[str], qos: int) -> dict[str, int | None]:
        """Subscribe, and return the QoS that each topic is granted, or None if it is refused.

        The requests all go at once, because an answer may have to wait behind a whole backlog.
        """
        requests = [
            self.subscribe([(topic, qos) for topic in group], timeout=_SUBSCRIBE_TIMEOUT_SECONDS)
            for group in _groups(topics)
        ]
        answers = await asyncio.gather(*requests)
        codes = [code for answer in answers for code in answer]
        return {topic: _granted_qos(code) for topic, code in zip(topics, codes, strict=True)}

    async def unsubscribe_from(self, topics: list[str]) -> None:
        requests = [
            self.unsubscribe(group, timeout=_SUBSCRIBE_TIMEOUT_SECONDS) for group in _groups(topics)
        ]
        await asyncio.gather(*requests)

    def acknowledge(self, mid: int, qos: int) -> None:
        """Acknowledge a message by its packet identifier, unless the connection has ended."""
        if self._client.is_connected():
            self._client.ack(mid, qos)

    def pause(self) -> None:
        """Stop reading from the socket, so that the broker has to keep the remaining messages."""
        self._paused = True
        if stream := self._client.socket():
            self._loop.remove_reader(stream.fileno())

    def resume(self) -> None:
        if self._paused:
            self._start_reading()
            # The socket will not signal again for the bytes that are buffered.
            self._loop.call_soon(self._read)

    async def lost(self) -> None:
        """Wait until the connection ends, and then raise MqttError."""
        async for _ in self.messages:  # It yields nothing, since messages go to `on_message`.
            pass

    def abort(self) -> None:
        """Close the socket without a DISCONNECT packet, and clean up after any failure."""
        self._client._sock_close()
        if not self._disconnected.done():
            self._disconnected.set_result(None)
        for future in (self._connected, self._disconnected):
            if future.done() and not future.cancelled():
                future.exception()  # Retrieving it keeps asyncio from logging it.

    async def _wait_for(self, fut: Awaitable[_Answer], timeout: float | None) -> _Answer:
        """Wait for the broker's answer.

        aiomqtt would use `asyncio.wait_for`. On Python 3.11, that swallows a cancellation which
        arrives together with the answer, so a task that publishes in a loop would go on.
        """
        if timeout is None:
            timeout = self.timeout
        try:
            async with asyncio.timeout(timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("Operation timed out") from None

    def _start_reading(self) -> None:
        self._paused = False
        if stream := self._client.socket():
            self._loop.add_reader(stream.fileno(), self._read)

    def _read(self) -> None:
        """Read many messages in one turn of the event loop, where aiomqtt would read only one."""
        try:
            for _ in range(_MAX_MESSAGES_PER_READ):
                if self._paused:
                    return
                self._client.loop_read()
                if not self._has_buffered_data:
                    return
            self._loop.call_soon(self._read)
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _read_buffered(self, bufsize: int) -> bytes:
        """Without a buffer, paho makes a system call for each byte of a packet's header."""
        if data := self._buffer.read(bufsize):
            return data
        data = self._read_socket(_READ_BYTES)
        self._buffer = BytesIO(data)
        self._buffer_size = len(data)
        return self._buffer.read(bufsize)

    @property
    def _has_buffered_data(self) -> bool:
        stream = self._client.socket()
        if not stream:
            return False
        if self._buffer.tell() < self._buffer_size:
            return True
        # Both a TLS socket and paho's wrapper for WebSockets have buffers too, and this method.
        return hasattr(stream, "pending") and stream.pending() > 0

    def _on_socket_open(self, *args: Any) -> None:
        super()._on_socket_open(*args)
        self._loop.call_soon_threadsafe(self._start_reading)

    def _on_socket_register_write(self, client: paho.Client, _: Any, stream: Any) -> None:
        def register() -> None:
            # By the time this runs, the socket may be closed and its number reused.
            if stream.fileno() >= 0:
                self._loop.add_writer(stream.fileno(), client.loop_write)

        with contextlib.suppress(RuntimeError):  # This is raised if the event loop has closed.
            self._loop.call_soon_threadsafe(register)

    def _on_connect(self, client: Any, data: Any, flags: paho.ConnectFlags, *rest: Any) -> None:
        self.resumed = flags.session_present
        super()._on_connect(client, data, flags, *rest)

    def _on_disconnect(self, *args: Any) -> None:
        if not self._connected.done():  # Otherwise aiomqtt would go on waiting for an answer.
            self._connected.set_exception(aiomqtt.MqttError("it hung up without an answer"))
        if not self._connected.cancelled():
            super()._on_disconnect(*args)

    def _on_message(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        if self._message_handler:
            self._message_handler(message)


def _granted_qos(code: object) -> int | None:
    """The QoS that a reason code stands for, or None if it is a refusal."""
    for qos in (0, 1):
        if code == qos:
            return qos
    return None


def _groups(topics: list[str]) -> list[list[str]]:
    return [topics[start : start + _MAX_FILTERS] for start in range(0, len(topics), _MAX_FILTERS)]
