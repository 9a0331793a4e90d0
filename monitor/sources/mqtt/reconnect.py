"""Keeps a client connected, trying each of the broker's addresses in turn, with back-off."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable
from itertools import cycle

from aiomqtt import MqttError

from monitor.common.settings import Address, Connection
from monitor.common.tasks import first_of, wait_for
from monitor.sources.mqtt.client import Client

log = logging.getLogger(__name__)

_STABLE_AFTER = 10.0  # A connection that lasts this many seconds resets the back-off.
_KEEPALIVE_TIMEOUT = 141  # This is paho's reason code for a broker that has stopped answering.


async def stay_connected(
    connection: Connection,
    make: Callable[[Address], Awaitable[Client]],
    use: Callable[[Client], Awaitable[None]],
    stopping: asyncio.Event,
    *,
    quiet: bool = False,
    min_backoff: float = 0.1,
    max_backoff: float = 5.0,
) -> None:
    """Run `use` on one connection after another, cancelling it when its connection is lost.

    `make` creates the client for each attempt. Once `stopping` is set, `use` should send any final
    messages and return. With `quiet`, nothing is logged. The back-off is in seconds.
    """
    backoff = min_backoff
    connection_log = _ConnectionLog(connection, quiet)
    addresses = cycle(connection.addresses)
    while not stopping.is_set():
        address = next(addresses)
        client = await make(address)
        connected_at = None
        try:
            async with client:
                connected_at = time.monotonic()
                connection_log.connected(client)
                await _use_until_lost(client, use)
        except (MqttError, OSError) as error:
            if connected_at is None:
                connection_log.failed_to_connect(address, error)
            else:
                connection_log.disconnected(address, error)
        finally:
            client.abort()
        was_stable = connected_at is not None and time.monotonic() - connected_at > _STABLE_AFTER
        backoff = min_backoff if was_stable else min(2 * backoff, max_backoff)
        await wait_for(stopping, backoff * random.uniform(0.5, 1))


async def _use_until_lost(client: Client, use: Callable[[Client], Awaitable[None]]) -> None:
    try:
        await first_of(use(client), client.lost())
    except BaseException:
        # A clean disconnection would cancel our last-will message, and the broker may never
        # receive it anyway.
        client.abort()
        raise


class _ConnectionLog:
    """Logs what happens to one client's connections. A failure that repeats is logged once."""

    def __init__(self, connection: Connection, quiet: bool) -> None:
        self._has_one_address = len(connection.addresses) == 1
        self._quiet = quiet
        self._last_cause = ""
        self._was_dropped = False  # The last connection was open, and did not end by a timeout.

    def connected(self, client: Client) -> None:
        self._last_cause = ""
        if self._quiet:
            return
        log.info("connected to the broker at %s", client.address)
        if self._was_dropped and self._has_one_address:
            log.warning(
                "the broker dropped us but was there again at once; "
                "if this repeats, another client is using the client id %r, or the broker "
                "forbids a topic, which `check --connect` would name",
                client.identifier,
            )

    def failed_to_connect(self, address: Address, error: Exception) -> None:
        self._was_dropped = False
        self._warn(address, f"cannot connect: {error}")

    def disconnected(self, address: Address, error: Exception) -> None:
        timed_out = getattr(error.__cause__, "rc", None) == _KEEPALIVE_TIMEOUT
        self._was_dropped = not timed_out
        self._warn(address, "it has stopped answering" if timed_out else "lost the connection")

    def _warn(self, address: Address, cause: str) -> None:
        if cause != self._last_cause and not self._quiet:
            log.warning("broker at %s: %s; trying again", address, cause)
        self._last_cause = cause
