"""What a silent benchmark leads to, on a real broker and a clock that the test moves."""

import asyncio

import pytest

from monitor.core.base.units import MINUTE, SECOND
from tests.support.feeds import CONFIG, START, Feed, connected
from tests.support.in_process import ManualClock, eventually, leading_daemon, running


@pytest.fixture
def clock():
    return ManualClock((START + 600) * SECOND)


def observations(daemon):
    return daemon.status().view.beta_records()[0]["observations"]


async def send_bars(daemon, feed, count):
    """Send bars, and wait until the watchdog has seen the last of them."""
    feed.bars(count)
    await eventually(
        lambda: (
            (seen := daemon.status().models[0].clock)
            and seen.timestamp() == feed.time - 60
            and not daemon.status().broker.unacknowledged
        )
    )


async def let_pass(daemon, clock, duration):
    """Move the clock, and wait until the watchdog has noticed."""
    before = daemon.status().models[0].silent_seconds
    clock.now += duration
    await eventually(lambda: daemon.status().models[0].silent_seconds > before)


async def test_silence_closes_the_last_bar_once_it_is_over(tmp_path, broker, clock):
    async with leading_daemon(tmp_path, broker, CONFIG, clock) as daemon:
        await send_bars(daemon, Feed(broker), 10)
        await let_pass(daemon, clock, 58 * SECOND)
        await let_pass(daemon, clock, SECOND)
        assert observations(daemon) == 8
        await let_pass(daemon, clock, SECOND)
        await eventually(lambda: observations(daemon) == 9)


async def test_no_bar_closes_while_the_broker_is_away(tmp_path, broker, clock):
    async with leading_daemon(tmp_path, broker, CONFIG, clock) as daemon:
        await send_bars(daemon, Feed(broker), 10)
        broker.stop()
        await eventually(lambda: not daemon.status().broker.connected)
        await let_pass(daemon, clock, 2 * MINUTE)
        await let_pass(daemon, clock, 2 * MINUTE)
        assert (observations(daemon), daemon.status().models[0].open_bars) == (8, 1)


async def test_a_stale_feed_is_unknown_and_announced_once(tmp_path, broker, webhook, clock):
    def notices():
        return [(notice["kind"], notice["state"]) for notice in webhook.received]

    feed, config = Feed(broker), f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}'
    async with leading_daemon(tmp_path, broker, config, clock) as daemon:
        await send_bars(daemon, feed, 10)
        await let_pass(daemon, clock, 10 * MINUTE)
        assert not daemon.status().models[0].stale
        await let_pass(daemon, clock, SECOND)
        await eventually(lambda: notices() and not daemon.status().targets["desk"].waiting)
        [report] = daemon.status().view.portfolios
        assert (report.state, report.beta) == ("unknown", None)
        assert report.reason == "the benchmark SPY has had no usable tick for over 10m"

    async with leading_daemon(tmp_path, broker, config, clock) as daemon:
        assert daemon.status().models[0].stale
        await send_bars(daemon, feed, 2)
        await eventually(lambda: len(notices()) == 2)
        assert notices() == [("feed", "firing"), ("feed", "resolved")]
        assert daemon.status().view.portfolios[0].state == "ok"


async def test_other_traffic_does_not_keep_the_last_bar_open(tmp_path, broker, clock):
    async def chatter(client):
        while True:
            client.publish("ticks/noise", b"[]", qos=1)
            clock.now += SECOND // 20
            await asyncio.sleep(0.0005)

    async with leading_daemon(tmp_path, broker, CONFIG, clock) as daemon:
        await send_bars(daemon, Feed(broker), 10)
        with connected(broker) as client:
            async with running(chatter(client)):
                await eventually(lambda: observations(daemon) == 9)


async def test_a_feed_that_runs_behind_is_a_problem(tmp_path, broker, webhook):
    def problems():
        return daemon.status().document()["problems"]

    clock, feed = ManualClock((START + 49 * 60) * SECOND), Feed(broker)
    config = f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}'
    async with leading_daemon(tmp_path, broker, config, clock) as daemon:
        await send_bars(daemon, feed, 10)
        assert problems() == [
            "model main: the feed is behind: ticks of SPY arrive 0:40:00 after their timestamps"
        ]
        assert daemon.status().models[0].lag_seconds == 2400
        await let_pass(daemon, clock, 5 * MINUTE)
        await eventually(lambda: webhook.received)
        await send_bars(daemon, feed, 45)
        assert problems() == []
        await eventually(lambda: len(webhook.received) == 2)
    assert [(n["kind"], n["state"]) for n in webhook.received] == [
        ("lag", "firing"),
        ("lag", "resolved"),
    ]
