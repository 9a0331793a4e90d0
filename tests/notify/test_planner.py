"""The last thing that a target was told stays true, in a daemon with a real broker and webhook."""

import pytest

from monitor.core.base.units import MINUTE, SECOND
from tests.support.daemon import query
from tests.support.feeds import CONFIG, START, Feed
from tests.support.in_process import ManualClock, eventually, leading_daemon
from tests.support.servers import Webhook

DRIFTED = CONFIG.replace("HIGH = 0.5", "HIGH = 0.65")


def target(name, webhook):
    return f'notify.{name}.webhook = "{webhook.url}"\n'


async def told(daemon, webhook, count):
    """The webhook's notices, once it has this many and the outbox is empty."""
    await eventually(lambda: len(webhook.received) >= count, 10)
    await eventually(lambda: not any(t.waiting for t in daemon.status().targets.values()))
    assert len(webhook.received) == count
    return webhook.received


async def test_a_change_of_side_and_a_removal_are_told(tmp_path, broker, webhook):
    feed, config = Feed(broker), target("desk", webhook) + DRIFTED
    async with leading_daemon(tmp_path, broker, config) as daemon:
        feed.bars(10)
        await told(daemon, webhook, 1)
    async with leading_daemon(tmp_path, broker, config) as daemon:
        feed.book(weights={"HIGH": 0.35})
        await told(daemon, webhook, 2)
    async with leading_daemon(tmp_path, broker, config.replace("core", "other")) as daemon:
        await told(daemon, webhook, 4)
    sell, buy, closing = (notice for notice in webhook.received if notice["portfolio"] == "core")
    assert "sell SPY" in sell["message"] and "buy SPY" in buy["message"]
    assert (buy["state"], buy["beta"]) == ("firing", pytest.approx(0.7))
    assert (closing["state"], closing["title"]) == ("resolved", "core: no longer watched")
    assert sell.keys() == buy.keys() == closing.keys()
    events = query(f"sqlite:///{tmp_path}/beta-monitor.db", "SELECT * FROM alert_events")
    assert [event["id"] for event in events if event["portfolio"] == "core"] == [sell["id"]]


async def test_only_a_target_that_asks_is_reminded(tmp_path, broker, webhook):
    clock = ManualClock((START + 9 * 60) * SECOND)
    with Webhook() as quiet:
        config = target("desk", webhook) + target("quiet", quiet) + 'notify.desk.repeat = "1m"\n'
        async with leading_daemon(
            tmp_path, broker, f"{config}{DRIFTED}max_share = 0.9", clock
        ) as d:
            Feed(broker).bars(10)
            await told(d, webhook, 2)
            clock.now += MINUTE
            notices = await told(d, webhook, 4)
    assert [notice["kind"] for notice in notices] == ["drift", "concentration"] * 2
    assert len({notice["id"] for notice in notices}) == 4
    assert len(quiet.received) == 2


async def test_a_renamed_target_is_told_what_fires(tmp_path, broker, webhook):
    webhook.status = 500
    async with leading_daemon(tmp_path, broker, target("old", webhook) + DRIFTED):
        Feed(broker).bars(10)
        await eventually(lambda: webhook.refused)
    webhook.status = 200
    async with leading_daemon(tmp_path, broker, target("new", webhook) + DRIFTED) as daemon:
        (notice,) = await eventually(lambda: webhook.received, 10)
        assert (notice["portfolio"], notice["state"]) == ("core", "firing")
        problem = "cannot notify old: it has left the configuration, and has undelivered notices"
        await eventually(lambda: problem in daemon.status().document()["problems"])
