"""NATS is recognised on an account that may use only the daemon's own topics."""

import asyncio

import pytest

from monitor.common.clock import Clock
from monitor.common.settings import parse_broker_urls
from monitor.sources.mqtt.subscriber import Subscriber
from tests.support import program
from tests.support.in_process import eventually, running
from tests.support.ports import free_port
from tests.support.servers import Process

CONFIG = """
server_name: one
listen: "127.0.0.1:-1"
jetstream {{ store_dir: "{folder}" }}
mqtt {{ listen: "127.0.0.1:{port}" }}
authorization {{ users: [
  {{user: me, password: pw, permissions: {{subscribe: [ticks, "ticks.>", actions, "$MQTT.sub.>"]}}}}
] }}
"""


@pytest.mark.parametrize(
    ("topic", "probes"), [("ticks/#", True), ("ticks/SPY", True), ("ticks/#", False)]
)
async def test_the_probe_stays_within_the_allowed_topics(tmp_path, write, topic, probes):
    port = free_port()
    config = write(CONFIG.format(folder=tmp_path, port=port), "nats.conf")
    with Process(tmp_path, "nats", [program("nats-server"), "-c", config], port) as nats:
        connection = parse_broker_urls([f"mqtt://me:pw@127.0.0.1:{port}"])
        subscriber = Subscriber(connection, "test", 2**20, Clock())
        subscriber.set_topics([topic, "actions"])
        subscriber.set_probing(probes)
        async with running(subscriber.run(asyncio.Event(), lambda: asyncio.sleep(0))):
            await eventually(lambda: subscriber.problem is None)
        assert subscriber.broker_reorders == probes, nats.log
