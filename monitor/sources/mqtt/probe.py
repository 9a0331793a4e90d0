"""Finding out what a broker is and what it allows, without touching the daemon's session.

Each trial has a connection and a clean session of its own, because RabbitMQ and AWS IoT answer a
request that they forbid by ending the connection.
"""

import logging
import secrets
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiomqtt import MqttError, Will

from monitor.common.settings import Address, Connection
from monitor.common.tasks import first_of
from monitor.sources.mqtt.client import Client

log = logging.getLogger(__name__)

_LEVEL = "beta-monitor-probe"
_MAX_PLACES = 4  # So many places in the tree of topics are tried, to find one that is allowed.


@asynccontextmanager
async def trial_connection(
    connection: Connection, address: Address, identity: str, will: Will | None = None
) -> AsyncIterator[Client]:
    """Raises MqttError or OSError if the broker cannot be reached, or refuses the account."""
    client = Client(connection, address, f"{identity}-{secrets.token_hex(3)}", will=will)
    try:
        async with client:
            yield client
    finally:
        client.abort()


async def try_subscriptions(client: Client, topics: list[str], qos: int) -> dict[str, int | None]:
    """The QoS that each topic is granted, or None. Raises MqttError if the broker hangs up."""
    granted: dict[str, int | None] = {}

    async def subscribe() -> None:
        granted.update(await client.subscribe_to(topics, qos))

    await first_of(subscribe(), client.lost())
    if len(granted) < len(topics):
        raise MqttError("it ended the connection")
    return granted


async def is_nats(
    connection: Connection, address: Address, identity: str, topics: Iterable[str]
) -> bool | None:
    """MQTT cannot ask which broker this is, but only NATS refuses a topic with a space in it.

    The trial topics lie beside the daemon's own `topics`, which its account is allowed to use.
    Returns None if there is no telling.
    """
    wildcards_first = sorted(topics, key=lambda topic: (not _has_wildcard(topic), topic))
    places = list(dict.fromkeys(map(_beside, wildcards_first)))[:_MAX_PLACES]
    connected = False
    try:
        async with trial_connection(connection, address, identity) as client:
            connected = True
            for plain in places:
                granted = await try_subscriptions(client, [plain, f"{plain} x"], qos=0)
                if granted[plain] is not None:
                    return granted[f"{plain} x"] is None
    except (MqttError, OSError):
        if connected:  # NATS would have refused the topic without hanging up.
            return None
    log.warning("cannot tell whether the broker is NATS, which reorders; set broker.reorder_window")
    return None


def _has_wildcard(topic: str) -> bool:
    return "+" in topic or "#" in topic


def _beside(topic: str) -> str:
    """A topic that the filter matches, or if it has no wildcard, one that differs at the end."""
    if _has_wildcard(topic):
        return topic.replace("+", _LEVEL).replace("#", _LEVEL)
    return "/".join([*topic.split("/")[:-1], _LEVEL])
