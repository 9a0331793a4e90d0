"""An MQTT broker inside the process, for the demo and a first run.

It keeps nothing across restarts.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from monitor.common.settings import Address
from monitor.core.base.errors import Failure


@asynccontextmanager
async def embedded_broker(address: Address) -> AsyncIterator[None]:
    """Run a broker with no authentication for as long as the `async with` block lasts."""
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(address)}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    try:
        await broker.start()
    except BrokerError:
        raise Failure(
            f"the embedded broker cannot listen on {address}. If a broker is already there, set "
            f'broker.url = "mqtt://{address}"; otherwise choose another broker.listen'
        ) from None
    try:
        yield
    finally:
        await broker.shutdown()
