"""Noticing books and fills that are published for portfolios which do not exist."""

from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.client import MQTTMessage

from monitor.common.settings import Address, Broker
from monitor.sources.mqtt.client import Client
from monitor.sources.mqtt.reconnect import stay_connected
from monitor.sources.source import SourceContext


async def listen_to_all_books(
    broker: Broker, identity: str, on_topic: Callable[[str], None], context: SourceContext
) -> None:
    """Report the topic of every book and every message of fills, until the source stops.

    This has a connection of its own. On the daemon's session, the wildcard would deliver each book
    twice, and a broker that forbids it might end that session.
    """
    connection = broker.connection
    stopping = context.stopping
    filters = [f"{prefix}/#" for prefix in (broker.positions_topic, broker.fills_topic) if prefix]

    def receive(message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):
            if message.payload:
                on_topic(message.topic)

    async def make_client(address: Address) -> Client:
        await context.confirm_leadership()
        return Client(connection, address, f"{identity}-books", on_message=receive, durable=False)

    async def use_client(client: Client) -> None:
        await client.subscribe_to(filters, qos=0)
        await stopping.wait()

    # A broker that forbids this connection will go on doing so, and logs every attempt.
    await stay_connected(
        connection, make_client, use_client, stopping, quiet=True, min_backoff=5, max_backoff=600
    )
