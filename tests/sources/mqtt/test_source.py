"""The MQTT source against a real Mosquitto, in this process."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace
from inspect import signature

import numpy as np

from monitor.cli.publish import publish as publish_command
from monitor.common.clock import Clock
from monitor.common.settings import Broker, parse_broker_urls
from monitor.core.base.events import Ticks
from monitor.sources.mqtt.client import Client
from monitor.sources.mqtt.source import MqttSource
from monitor.sources.playback import messages
from monitor.sources.source import Subscription
from tests.support.feeds import publish
from tests.support.in_process import eventually, running, source_context


def settings(broker, topics):
    """Only ticks, so that the source has no connection but its session."""
    connection = parse_broker_urls([broker.url])
    return Broker(
        connection, topics=tuple(topics), positions_topic="", actions_topic="", results_topic=""
    )


def subscribe(source, broker, topics):
    source.subscribe(Subscription(settings(broker, topics), (), (), frozenset(), False))


@asynccontextmanager
async def subscribed(broker, topics=("ticks/#",), capacity=2**20, previous=None):
    """A source that is ready. With `previous`, it goes on from that one's state."""
    source = MqttSource(settings(broker, topics), "test", Clock(), queue_bytes=capacity)
    if previous:
        source.restore(previous.state())
    subscribe(source, broker, topics)
    async with running(source.run(source_context())):
        await eventually(lambda: source.health.problem is None)
        yield source


async def take(source, count):
    """The payloads of the next messages, and their deliveries."""
    payloads = []
    deliveries = []
    async with asyncio.timeout(30):
        while len(payloads) < count:
            delivery = await source.take()
            payloads += [message.payload for part in delivery.parts() for message in part.messages]
            deliveries.append(delivery)
    return payloads, deliveries


async def test_only_unacknowledged_messages_come_again(broker):
    async with subscribed(broker) as first:
        publish(broker, "ticks/a", b"stored")
        _, [delivery] = await take(first, 1)
        delivery.acknowledge()
        assert await first.is_caught_up()
        publish(broker, "ticks/a", b"taken")
        await take(first, 1)
        assert first.health.unacknowledged == 1
        assert not await first.is_caught_up()
    publish(broker, "ticks/a", b"queued")
    async with subscribed(broker, previous=first) as second:
        assert (await take(second, 2))[0] == [b"taken", b"queued"]
        assert second.health.lost_sessions == 0


async def test_a_retained_message_is_not_taken_twice_by_one_session(broker):
    publish(broker, "ticks/a", b"retained", retain=True)
    async with subscribed(broker) as first:
        payloads, [delivery] = await take(first, 1)
        assert payloads == [b"retained"]
        delivery.acknowledge()
        assert await first.is_caught_up()
    async with subscribed(broker, previous=first) as second:
        publish(broker, "ticks/a", b"new")
        assert (await take(second, 1))[0] == [b"new"]


async def test_the_session_follows_the_wanted_topics(broker):
    async with subscribed(broker, ["a"]) as source:
        subscribe(source, broker, ["b"])
        await eventually(lambda: source.state().topics == {"b"})
        publish(broker, "a", b"unwanted")
        publish(broker, "b", b"wanted")
        assert (await take(source, 1))[0] == [b"wanted"]
        assert not source.state().broker_reorders


async def test_a_forgotten_session_is_counted_and_made_again(broker):
    async with subscribed(broker) as source:
        broker.stop()
        await eventually(lambda: not source.health.connected)
        assert not await source.is_caught_up()
        broker.forget()
        broker.start()
        await eventually(lambda: source.health.problem is None)
        publish(broker, "ticks/a", b"after")
        assert (await take(source, 1))[0] == [b"after"]
        assert (source.health.connections, source.health.lost_sessions) == (2, 1)


async def test_a_full_inbox_sheds_qos_0(broker):
    async with subscribed(broker, capacity=5000) as source:
        publish(broker, "ticks/a", *[b"x" * 1000] * 20, qos=0)
        await eventually(lambda: source.health.shed == 16)
        assert len((await take(source, 4))[0]) == 4


async def test_a_full_inbox_sheds_no_fill_and_a_repeated_one_is_handed_over(broker):
    async with subscribed(broker, capacity=5000) as source:
        with_fills = replace(settings(broker, ["ticks/#"]), fills_topic="fills")
        source.subscribe(Subscription(with_fills, ("p",), ("p",), frozenset(), False))
        await eventually(lambda: "fills/p" in source.state().topics)
        publish(broker, "fills/p", *[b"x" * 1000] * 20, qos=0)
        await eventually(lambda: source.has_full_batch)
        parts = []
        async with asyncio.timeout(30):
            while len(parts) < 20:
                parts += (await source.take()).parts()
        assert {part.portfolio for part in parts} == {"p"}
        assert source.health.shed == 0
        assert (source.state().control_digests, source.state().control_history) == ((), {})


async def test_a_full_inbox_leaves_qos_1_with_the_broker(broker):
    sent = [b"%1000d" % number for number in range(50)]
    async with subscribed(broker, capacity=5000) as source:
        publish(broker, "ticks/a", *sent)
        await eventually(lambda: source.has_full_batch)
        assert source.health.unacknowledged <= 5
        assert (await take(source, 50))[0] == sent
        assert source.health.shed == 0


async def test_more_messages_than_one_turn_reads_do_not_stay_in_the_buffer(broker):
    sent = [b"%d" % number for number in range(2500)]
    async with subscribed(broker) as source:
        publish(broker, "ticks/a", *sent, qos=0)
        assert (await take(source, len(sent)))[0] == sent


async def test_no_request_has_more_topics_than_aws_iot_takes(broker, monkeypatch):
    sizes, subscribe = [], Client.subscribe

    def counting(client, topics, **options):
        sizes.append(len(topics))
        return subscribe(client, topics, **options)

    monkeypatch.setattr(Client, "subscribe", counting)
    async with subscribed(broker, [f"ticks/{n}" for n in range(100)]) as source:
        assert (max(sizes), len(source.state().topics)) == (8, 100)


def test_a_default_message_of_publish_is_within_the_limit_of_aws():
    ticks = Ticks(["X" * 20] * 5000, np.full(5000, 1_741_014_000_123_456_789), np.full(5000, 1 / 3))
    batch = signature(publish_command).parameters["batch"].default
    assert max(len(payload) for _, payload in messages([ticks], "ticks/batch", batch)) < 128_000
