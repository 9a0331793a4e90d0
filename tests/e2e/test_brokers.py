"""Retained books, and brokers that are locked down or lack a feature."""

import pytest

from tests.support import wait_until
from tests.support.feeds import CONFIG, Feed, publish
from tests.support.forked import ForkedDaemon, forked_cli
from tests.support.ports import free_port
from tests.support.servers import Mosquitto


def test_the_latest_book_is_in_force_after_each_restart(tmp_path, broker):
    feed = Feed(broker)
    with ForkedDaemon(tmp_path, broker, CONFIG) as daemon:
        daemon.await_ticks(feed.bars(10))
        daemon.stop()
        publish(broker, "positions/core", {"weights": {"HIGH": 0.9}}, qos=0, retain=True)
        daemon.start().await_ticks(feed.bars(1) - 30)
        assert daemon.portfolio()["beta"] == pytest.approx(1.8)

        feed.book(weights={"HIGH": 0.55})
        wait_until(lambda: daemon.portfolio()["beta"] == pytest.approx(1.1))
        daemon.stop()
        daemon.configure(f"{CONFIG}\n[portfolios.other]\ntarget = 1.0")
        daemon.start().await_ticks(feed.bars(1) - 33)
        assert daemon.portfolio()["beta"] == pytest.approx(1.1)


def test_a_broker_without_retained_messages_or_qos_1(tmp_path):
    with (
        Mosquitto(tmp_path, "retain_available false\nmax_qos 0") as broker,
        ForkedDaemon(tmp_path, broker, CONFIG) as daemon,
    ):
        assert "grants only QoS 0" in daemon.log
        wait_until(lambda: "must allow retained messages" in daemon.log, 20)
        checked = forked_cli("check", "-c", daemon.config, "--connect", code=1)
        assert "grants only QoS 0" in checked.stdout
        assert "must allow retained messages" in checked.stderr


def test_a_publish_that_mosquitto_denies_is_acknowledged(tmp_path, write):
    with Mosquitto(tmp_path, f"acl_file {write('topic read #', 'acl')}") as broker:
        assert "1 messages" in forked_cli("publish", "-", "--broker", broker.url, input="1").stderr


def test_check_names_a_broker_that_is_down(tmp_path):
    config = ForkedDaemon(tmp_path, f"mqtt://127.0.0.1:{free_port()}", CONFIG).config
    checked = forked_cli("check", "-c", config, "--connect", code=1)
    assert "cannot connect to the broker" in checked.stderr
    assert "database:" in checked.stdout
