"""What a silent benchmark leads to, on a clock that the test moves."""

import pytest

from monitor.common.documents import reason_text
from monitor.core.base.units import MINUTE, SECOND
from tests.support.feeds import CONFIG, START, Feed
from tests.support.in_process import InProcessDaemon
from tests.support.manual_clock import ManualClock
from tests.support.memory_source import MemorySource


@pytest.fixture
def clock():
    return ManualClock((START + 600) * SECOND)


def observations(daemon):
    return daemon.status().view.beta_records()[0]["observations"]


def send_bars(daemon, feed, count):
    """Send bars, and wait until the watchdog has seen the last of them."""
    before = daemon.status().feed.ticks
    sent_before = feed.sent
    daemon.await_ticks(before + feed.bars(count) - sent_before)
    assert daemon.status().models[0].clock.timestamp() == feed.time - 60


def test_silence_closes_the_last_bar_once_it_is_over(tmp_path, clock):
    with InProcessDaemon(tmp_path, CONFIG, clock=clock) as daemon:
        send_bars(daemon, Feed(daemon.broker), 10)
        daemon.let_pass(58 * SECOND)
        daemon.let_pass(SECOND)
        assert observations(daemon) == 8
        daemon.let_pass(SECOND)
        daemon.until(lambda: observations(daemon) == 9)


def test_no_bar_closes_while_the_broker_is_away(tmp_path, broker, clock):
    with InProcessDaemon(tmp_path, CONFIG, broker=broker, clock=clock) as daemon:
        send_bars(daemon, Feed(daemon.broker), 10)
        broker.stop()
        daemon.until(lambda: not daemon.status().broker.connected)
        daemon.let_pass(2 * MINUTE)
        daemon.let_pass(2 * MINUTE)
        assert (observations(daemon), daemon.status().models[0].open_bars) == (8, 1)


def test_a_stale_feed_is_unknown_and_announced_once(tmp_path, webhook, clock):
    def notices():
        return [(notice["kind"], notice["state"]) for notice in webhook.received]

    config = f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}'
    with InProcessDaemon(tmp_path, config, clock=clock) as daemon:
        feed = Feed(daemon.broker)
        send_bars(daemon, feed, 10)
        daemon.let_pass(10 * MINUTE)
        assert not daemon.status().models[0].stale
        daemon.let_pass(SECOND)
        daemon.until(lambda: notices() and not daemon.status().targets["desk"].waiting)
        [report] = daemon.status().view.portfolios
        assert (report.state, report.beta) == ("unknown", None)
        assert reason_text(report) == "the benchmark SPY has had no usable tick for over 10m"

        daemon.abort()
        daemon.start()
        assert daemon.status().models[0].stale
        send_bars(daemon, feed, 2)
        daemon.until(lambda: len(notices()) == 2)
        assert notices() == [("feed", "firing"), ("feed", "resolved")]
        assert daemon.status().view.portfolios[0].state == "ok"


def test_other_traffic_does_not_keep_the_last_bar_open(tmp_path, clock, monkeypatch):
    async def answer_after_other_messages(source):
        daemon.broker.publish("ticks/noise", b"[]")
        return True

    monkeypatch.setattr(MemorySource, "is_answering", answer_after_other_messages)
    with InProcessDaemon(tmp_path, CONFIG, clock=clock) as daemon:
        send_bars(daemon, Feed(daemon.broker), 10)
        daemon.let_pass(MINUTE)
        assert observations(daemon) == 8
        daemon.let_pass(2 * SECOND)
        assert observations(daemon) == 9


def test_a_feed_that_runs_behind_is_a_problem(tmp_path, webhook):
    def problems():
        return daemon.status().document()["problems"]

    clock = ManualClock((START + 49 * 60) * SECOND)
    config = f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}'
    with InProcessDaemon(tmp_path, config, clock=clock) as daemon:
        feed = Feed(daemon.broker)
        send_bars(daemon, feed, 10)
        assert problems() == [
            "model main: the feed is behind: ticks of SPY arrive 0:40:00 after their timestamps"
        ]
        assert daemon.status().models[0].lag_seconds == 2400
        daemon.let_pass(5 * MINUTE)
        daemon.until(lambda: webhook.received)
        send_bars(daemon, feed, 45)
        assert problems() == []
        daemon.until(lambda: len(webhook.received) == 2)
    assert [(n["kind"], n["state"]) for n in webhook.received] == [
        ("lag", "firing"),
        ("lag", "resolved"),
    ]
