"""Waiting for the broker's answer, which a cancellation or a timeout must always end."""

import asyncio
import signal

import pytest
from aiomqtt import MqttError

from monitor.common.settings import parse_broker_urls
from monitor.sources.mqtt.client import Client


def new_client(broker):
    connection = parse_broker_urls([broker.url])
    return Client(connection, connection.addresses[0], "test")


async def test_a_cancellation_at_any_moment_of_a_publication_is_raised(broker):
    async with new_client(broker) as client:
        for turns in range(1000):
            publication = asyncio.create_task(client.publish("results", b"1"))
            for _ in range(turns):
                await asyncio.sleep(0)
            if publication.done():
                break
            publication.cancel()
            await asyncio.wait([publication])
            assert publication.cancelled(), f"after {turns} turns of the event loop"
        assert publication.result() is None


async def test_an_answer_that_never_comes_is_an_error(broker):
    async with new_client(broker) as client:
        broker.process.send_signal(signal.SIGSTOP)
        with pytest.raises(MqttError, match="Operation timed out"):
            await client.publish("results", b"1", qos=1, timeout=0.05)
        broker.process.send_signal(signal.SIGCONT)
