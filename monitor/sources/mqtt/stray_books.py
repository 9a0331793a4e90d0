"""Noticing books that are published for portfolios which do not exist."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from paho.mqtt.client import MQTTMessage

from monitor.common.settings import Address, Connection
from monitor.sources.mqtt.client import Client
from monitor.sources.mqtt.reconnect import stay_connected


async def listen_to_all_books(
    connection: Connection,
    identity: str,
    positions_topic: str,
    on_topic: Callable[[str], None],
    stopping: asyncio.Event,
    before_connecting: Callable[[], Awaitable[None]],
) -> None:
    """Report the topic of every book, until `stopping` is set.

    This has a connection of its own. On the daemon's session, the wildcard would deliver each book
    twice, and a broker that forbids it might end that session.
    """

    def receive(message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):
            if message.payload:
                on_topic(message.topic)

    async def make_client(address: Address) -> Client:
        await before_connecting()
        return Client(connection, address, f"{identity}-books", on_message=receive, durable=False)

    async def use_client(client: Client) -> None:
        await client.subscribe_to([f"{positions_topic}/#"], qos=0)
        await stopping.wait()

    # A broker that forbids this connection will go on doing so, and logs every attempt.
    await stay_connected(
        connection, make_client, use_client, stopping, quiet=True, min_backoff=5, max_backoff=600
    )
