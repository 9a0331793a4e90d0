"""The broker restarts, forgets, drops and goes quiet."""

import signal
import time

import pytest

from monitor.core.base.units import SECOND
from tests.faults.proxy import Proxy
from tests.faults.results import await_clock
from tests.faults.story import CONFIG
from tests.support import feeds, wait_until
from tests.support.feeds import START, Feed, connected, publish
from tests.support.forked import ForkedDaemon
from tests.support.in_process import InProcessDaemon
from tests.support.servers import Mosquitto


def tick(symbol, price, timestamp):
    return {"symbol": symbol, "price": price, "timestamp": timestamp}


def test_restarts_and_a_rival_client_change_nothing(tmp_path, broker, story, unbroken):
    with ForkedDaemon(tmp_path, broker, CONFIG) as daemon:
        story.tell(15).heard_by(daemon)

        daemon.process.send_signal(signal.SIGSTOP)  # so that the broker has to save these
        story.tell(20)
        broker.stop()
        daemon.process.send_signal(signal.SIGCONT)
        wait_until(lambda: not daemon.is_up())
        assert daemon.metric("broker_connected") == 0
        broker.start()
        story.tell(10).heard_by(daemon)
        wait_until(daemon.is_up)
        assert daemon.metric("broker_sessions_lost_total") == 0

        broker.stop()
        broker.forget()
        broker.start()
        wait_until(lambda: daemon.metric("broker_sessions_lost_total") == 1 and daemon.is_up())
        assert "the broker has forgotten our session" in daemon.log
        story.tell(10).heard_by(daemon)

        earlier = daemon.log
        with connected(broker, "beta-monitor") as rival:
            rival.loop_stop()  # or it would take the id back
            wait_until(lambda: daemon.metric("broker_sessions_lost_total") == 2 and daemon.is_up())
        assert "another client is using the client id" in daemon.log.removeprefix(earlier)
        assert story.ending(daemon) == unbroken


def test_no_bar_closes_while_the_connection_is_half_open(tmp_path, broker):
    config = f'broker.keepalive = "2s"\n{CONFIG}'
    with (
        Proxy(broker.port) as proxy,
        InProcessDaemon(tmp_path, config, broker=f"mqtt://127.0.0.1:{proxy.port}") as daemon,
    ):
        publish(broker, "ticks/all", [tick("HIGH", 100, START), tick("SPY", 100, START)])
        publish(broker, "ticks/all", tick("SPY", 101, START + 119))  # a second from the bar's end
        daemon.await_ticks(3)
        await_clock(daemon, START + 119)

        proxy.cut()
        publish(broker, "ticks/all", tick("HIGH", 102, START + 119))
        daemon.let_pass(6 * SECOND)
        daemon.await_ticks(4)
        wait_until(daemon.is_up)
        assert daemon.metric("broker_connections_total") == 2
        assert daemon.metric("benchmark_silence_seconds") > 5
        assert daemon.metric("ticks_late_total") == 0

        daemon.let_pass(6 * SECOND)  # Real silence does close it.
        daemon.until(lambda: daemon.betas()[0]["observations"] == 1)
        assert "it has stopped answering" in daemon.log
        assert "another client" not in daemon.log


def test_a_network_that_hangs_up_or_goes_quiet_holds_nothing_up(tmp_path, broker):
    with (
        Proxy(broker.port) as proxy,
        ForkedDaemon(tmp_path, f"mqtt://127.0.0.1:{proxy.port}", CONFIG) as daemon,
    ):
        proxy.refuse()  # as a load balancer does with no broker behind it
        wait_until(lambda: "cannot connect" in daemon.log)
        assert "timed out" not in daemon.log
        proxy.refusing = False
        wait_until(daemon.is_up)

        proxy.cut()
        assert daemon.stop() == 0


def test_what_the_broker_drops_shows_as_a_gap(tmp_path):
    with (
        Mosquitto(tmp_path, "max_queued_messages 20") as broker,
        ForkedDaemon(tmp_path, broker, CONFIG) as daemon,
    ):
        feed = Feed(broker)
        assert daemon.stop() == 0
        publish(broker, "ticks/all", *(feed.ticks(1) for _ in range(30)))

        daemon.start()
        wait_until(lambda: daemon.metric("messages_total") == 20)
        feed.bars(2)
        await_clock(daemon, feed.time - 60)
        assert daemon.metric("bars_missing_total") == 10
        assert "the broker dropped messages" in daemon.log


def test_a_retained_tick_is_no_news(tmp_path, broker):
    def seen():
        silence = daemon.metric("benchmark_silence_seconds")
        return daemon.betas(), daemon.tables(), silence > 86_000, daemon.metric("feed_stale")

    feed = Feed(broker, start=int(time.time()) // 60 * 60 - 87_000)
    publish(broker, "ticks/all", feed.ticks(10), retain=True)
    with ForkedDaemon(tmp_path, broker, CONFIG) as daemon:
        wait_until(lambda: daemon.metric("feed_stale") and daemon.portfolio()["beta"] is None)
        before = seen()
        assert before[0][0]["observations"] == 8

        for forget in (False, True):  # only a new session is given the retained message
            daemon.stop(signal.SIGKILL)
            if forget:
                with connected(broker, "beta-monitor"):
                    pass
            daemon.start()
            wait_until(lambda: daemon.metric("messages_total"))
            assert seen() == before
            assert daemon.portfolio()["state"] == "unknown"


def test_junk_floods_and_a_feed_that_dies(tmp_path, webhook):
    config = f"""
        limits.symbols = 50
        limits.series = 300
        notify.desk.webhook = "{webhook.url}"
    """ + feeds.CONFIG.replace("window", 'stale_after = "2s"\nwindow')
    with InProcessDaemon(tmp_path, config) as daemon:
        feed = Feed(daemon.broker)
        daemon.publish("ticks/SPY", b'{"price": 10', b"\xff\xfe", b"", tick("SPY", 100, START))
        await_clock(daemon, START)
        assert daemon.metric("ticks_total") == 1
        assert daemon.metric("ticks_rejected_total", reason="bad_json") == 3

        daemon.publish("ticks/all", [tick(f"X{n}", 1, START) for n in range(5000)])
        daemon.publish("ticks/all", *[[tick("SPY", 100, START)] * 20_000] * 10)
        feed.book(weights={"HIGH": 0.25, "LOW": 1})  # held, and first heard of after the flood
        feed.bars(10)
        daemon.settle()
        await_clock(daemon, feed.time - 60)
        assert daemon.metric("ticks_rejected_total", reason="too_many_symbols") == 5000 - 48
        assert (daemon.metric("symbols"), daemon.metric("open_bars")) == (51, 1)
        assert daemon.get("/metrics")[1].count("\nbetamon_symbol_") <= 300
        assert daemon.metric("symbol_beta", symbol="LOW", estimator="rolling") == pytest.approx(0.5)
        assert daemon.sql("SELECT coverage FROM portfolio_snapshots ORDER BY as_of")[-1] == {
            "coverage": 1
        }

        feed.bars(5, without=["LOW"])
        daemon.settle()
        await_clock(daemon, feed.time - 60)
        last = daemon.sql("SELECT * FROM portfolio_snapshots ORDER BY as_of")[-1]
        assert (last["state"], last["coverage"]) == ("unknown", 0.2)
        assert "no recent price for LOW" in last["reason"]

        daemon.let_pass(3 * SECOND)
        daemon.until(lambda: "no usable tick" in daemon.portfolio()["reason"])
        assert daemon.metric("feed_stale") == daemon.metric("portfolio_unknown") == 1
        daemon.until(lambda: any(n["title"] == "main: the feed is stale" for n in webhook.received))
