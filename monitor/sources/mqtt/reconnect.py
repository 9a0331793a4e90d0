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

_STABLE_AFTER = 10.0  # a connection that lasts this many seconds resets the back-off
_KEEPALIVE_TIMEOUT = 141  # paho's reason code for a broker that has stopped answering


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
    last_warning = ""  # kept so that a failure that repeats is logged only once
    was_dropped = False  # the last connection was open, and ended other than by a timeout
    addresses = cycle(connection.addresses)
    while not stopping.is_set():
        address = next(addresses)
        client = await make(address)
        connected_at = None
        try:
            async with client:
                connected_at = time.monotonic()
                last_warning = ""
                if not quiet:
                    log.info("connected to the broker at %s", address)
                if was_dropped and not quiet and len(connection.addresses) == 1:
                    log.warning(
                        "the broker dropped us but was there again at once; "
                        "if this repeats, another client is using the client id %r, or the broker "
                        "forbids a topic, which `check --connect` would name",
                        client.identifier,
                    )
                try:
                    await first_of(use(client), client.lost())
                except BaseException:
                    # A clean disconnection would cancel our last-will message, and the broker may
                    # never receive it anyway.
                    client.abort()
                    raise
        except (MqttError, OSError) as error:
            timed_out = getattr(error.__cause__, "rc", None) == _KEEPALIVE_TIMEOUT
            was_dropped = connected_at is not None and not timed_out
            disconnection = "it has stopped answering" if timed_out else "lost the connection"
            cause = disconnection if connected_at else f"cannot connect: {error}"
            if cause != last_warning and not quiet:
                log.warning("broker at %s: %s; trying again", address, cause)
                last_warning = cause
        finally:
            client.abort()
        was_stable = connected_at is not None and time.monotonic() - connected_at > _STABLE_AFTER
        backoff = min_backoff if was_stable else min(2 * backoff, max_backoff)
        await wait_for(stopping, backoff * random.uniform(0.5, 1))
