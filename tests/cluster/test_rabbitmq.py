"""RabbitMQ, on an account that may use only the daemon's own topics.

One test runs every scenario, so that parallel workers do not each start a server.
"""

import json
import signal

from tests.faults.proxy import Proxy
from tests.faults.story import CONFIG as STORY
from tests.faults.story import Story
from tests.support import wait_until
from tests.support.feeds import CONFIG, START, Feed, publish
from tests.support.forked import ForkedDaemon, forked_cli
from tests.support.rabbitmq import rabbitmq_server


def test_a_least_privilege_account(tmp_path, broker):
    with ForkedDaemon(tmp_path, broker, STORY) as daemon:
        unbroken = Story(broker, dated=True).ending(daemon)
    with rabbitmq_server(tmp_path) as rabbitmq:
        kills_change_nothing(tmp_path, rabbitmq, unbroken)
        dotted_symbols_are_kept_apart(tmp_path, rabbitmq)
        websockets_carry_ticks_both_ways(tmp_path, rabbitmq)


def kills_change_nothing(folder, rabbitmq, unbroken):
    story = Story(rabbitmq, dated=True)
    with (
        Proxy(rabbitmq.port) as proxy,
        ForkedDaemon(folder, rabbitmq.url(port=proxy.port), STORY) as daemon,
    ):
        story.tell(5).heard_by(daemon)
        proxy.cut(down=False)  # What follows is committed, and its acknowledgements are lost.
        story.tell(30).heard_by(daemon)
        daemon.stop(signal.SIGKILL)
        story.tell(20)
        daemon.start()
        story.tell(20)
        daemon.stop(signal.SIGKILL)
        daemon.start()
        assert story.ending(daemon) == unbroken
        assert daemon.metric("broker_connections_total") == 1


def dotted_symbols_are_kept_apart(folder, rabbitmq):
    held = CONFIG.replace("HIGH = 0.5", '"VOD.L" = 0.5, "BP.L" = 0.5')
    with ForkedDaemon(folder, rabbitmq.url("ws"), f'broker.client_id = "dots"\n{held}') as daemon:
        for tick in Feed(rabbitmq, {"VOD.L": 2, "BP.L": 0.5}).ticks(3):
            publish(rabbitmq, f"ticks/{tick.pop('symbol')}", tick)
        daemon.await_ticks(9)
        assert {beta["symbol"] for beta in daemon.betas()} == {"VOD.L", "BP.L"}

        # Silence closes a bar only if the broker answers the daemon's request.
        publish(rabbitmq, "ticks/SPY", {"price": 100, "timestamp": START + 179})
        wait_until(lambda: daemon.betas()[0]["observations"] == 2)

        assert (
            "subscriptions: 3 granted"
            in forked_cli("check", "-c", daemon.config, "--connect").stdout
        )
        daemon.configure(f'broker.client_id = "dots"\nbroker.actions_topic = "secret"\n{held}')
        refusal = forked_cli("check", "-c", daemon.config, "--connect", code=1).stderr
        assert "refuses a subscription to secret" in refusal
        assert daemon.metric("broker_connections_total") == 1


def websockets_carry_ticks_both_ways(folder, rabbitmq):
    config = f'broker.client_id = "wss"\nbroker.ca_file = "{rabbitmq.ca_file}"\n{CONFIG}'
    with ForkedDaemon(folder, rabbitmq.url("wss"), config) as daemon:
        feed = Feed(rabbitmq)
        lines = "\n".join(json.dumps(feed.ticks(bars)) for bars in [1, 300] + [1] * 50)
        url = rabbitmq.url("wss").replace("monitor:", "feed:")
        forked_cli("publish", "-", "--broker", url, "--ca-file", rabbitmq.ca_file, input=lines)
        daemon.await_ticks(3 * 351, timeout=30)
