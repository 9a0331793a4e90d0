"""Notices straight from the daemon: to a webhook, through Apprise, and on MQTT."""

import json
import signal

import pytest

from monitor.core.base.units import SECOND
from tests.support import wait_until
from tests.support.feeds import CONFIG, Feed, listening
from tests.support.forked import ForkedDaemon, forked_cli
from tests.support.in_process import InProcessDaemon
from tests.support.servers import Webhook


def story(notices):
    return [(notice["kind"], notice["state"]) for notice in notices]


def test_the_outbox_retries_in_order_across_a_kill(tmp_path, broker, database, webhook):
    config = f"{CONFIG}nav = 1e6\nfuture = {{ multiplier = 50, price = 5000 }}\n"
    config += f'[notify.desk]\nwebhook = "{webhook.url}"'
    webhook.status, feed = 500, Feed(broker)
    with ForkedDaemon(tmp_path, broker, config, database) as daemon:
        feed.bars(20)
        feed.book(weights={"HIGH": 0.5, "LOW": 0.6})
        feed.book(weights={"HIGH": 0.5, "LOW": 0.6, "SPY": -0.3})
        wait_until(lambda: len(daemon.alerts()) == 2 and len(webhook.refused) >= 2)
        assert daemon.metric("notifications_waiting", target="desk") == 2
        assert daemon.api("status")["problems"] == ["cannot notify desk: the webhook answered 500"]
        daemon.stop(signal.SIGKILL)

        webhook.status = 200
        daemon.start()
        wait_until(lambda: daemon.metric("notifications_sent_total", target="desk") == 2)
        assert story(webhook.received) == [("drift", "firing"), ("drift", "resolved")]
        firing, (alert, _) = webhook.received[0], daemon.alerts()
        assert {notice["id"] for notice in webhook.refused} == {firing["id"]}
        assert "sell 300,000 of SPY" in firing["message"]
        assert "1.2 futures contracts" in firing["message"]
        assert "trades +0.300" in firing["message"]

        assert alert.items() <= firing.items()
        assert daemon.api("history/alerts")["alerts"][0].items() >= alert.items()
        assert alert["explanation"]["trades"] == pytest.approx(0.3)
        assert daemon.portfolio()["beta"] == pytest.approx(1)  # the live book outlasted the kill
        assert webhook.url not in daemon.log + daemon.get("/metrics")[1]


def test_a_dead_feed_and_a_concentrated_book_are_announced_once(tmp_path, webhook):
    config = CONFIG.replace("window", 'stale_after = "3s"\nwindow')
    config += f'max_share = 0.9\n[notify.desk]\nwebhook = "{webhook.url}"'
    with InProcessDaemon(tmp_path, config) as daemon:
        feed = Feed(daemon.broker)
        feed.bars(10)
        daemon.let_pass(4 * SECOND)
        daemon.until(
            lambda: {("feed", "firing"), ("concentration", "firing")} <= {*story(webhook.received)}
        )
        daemon.stop()
        daemon.start()
        feed.book(weights={"HIGH": 0.4, "LOW": 0.4})
        feed.bars(3)
        daemon.until(
            lambda: (
                {("feed", "resolved"), ("concentration", "resolved")} <= {*story(webhook.received)}
            )
        )
    unique = {notice["id"]: notice for notice in webhook.received}.values()
    for kind in ("feed", "concentration"):
        assert [state for k, state in story(unique) if k == kind][:2] == ["firing", "resolved"]


def test_an_undeclared_split_in_a_holding_is_announced(tmp_path, webhook):
    with InProcessDaemon(tmp_path, f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}') as daemon:
        feed = Feed(daemon.broker)
        feed.bars(10)
        feed.prices = {"SPY": feed.prices["SPY"], "HIGH": 50.0, "LOW": 50.0}
        feed.bars(3)
        (notice,) = daemon.until(lambda: webhook.received)
        assert (notice["kind"], notice["symbol"]) == ("split", "HIGH")
        assert daemon.metric("suspected_splits_total") == 2


def test_results_and_a_last_will_on_mqtt_are_never_read_as_ticks(tmp_path, broker):
    with (
        listening(broker, "beta-monitor/#") as received,
        ForkedDaemon(tmp_path, broker, f'broker.topics = ["#"]\n{CONFIG}') as daemon,
    ):

        def latest(topic):
            return dict(received).get(f"beta-monitor/{topic}", b"{}")

        feed = Feed(broker)
        feed.bars(10)
        feed.book(weights={"HIGH": 1})
        wait_until(lambda: json.loads(latest("alerts/core")).get("state") == "firing")
        wait_until(lambda: json.loads(latest("portfolios/core")) == daemon.portfolio())
        wait_until(lambda: json.loads(latest("betas/main/LOW")) == daemon.betas()[1])
        assert latest("status") == b"online"
        assert (daemon.metric("ticks_total"), daemon.metric("ticks_rejected_total")) == (30, 0)
        daemon.stop(signal.SIGKILL)
        wait_until(lambda: latest("status") == b"offline")


def test_the_notify_command_tries_every_target(tmp_path, webhook):
    path = tmp_path / "config.toml"
    with Webhook() as phone:
        path.write_text(
            f'notify.desk.webhook = "{webhook.url}"\n'
            f'notify.phone.apprise = "{phone.url.replace("http", "json")}"\n{CONFIG}'
        )
        assert forked_cli("notify", "-c", path).stdout == "desk: delivered\nphone: delivered\n"
        assert phone.received[0]["title"] == webhook.received[0]["title"]
        assert webhook.received[0]["id"] in phone.received[0]["message"]
        phone.status = 403
        error = forked_cli("notify", "-c", path, code=1).stderr
    assert "phone: Apprise could not deliver" in error
    assert "/hook" not in error
