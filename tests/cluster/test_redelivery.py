"""NATS redelivers late, behind newer messages."""

import signal

from monitor.common.settings import NATS_REORDER_WINDOW
from monitor.core.base.units import SECOND
from tests.support import wait_until
from tests.support.feeds import CONFIG, Feed
from tests.support.forked import ForkedDaemon
from tests.support.nats import nats_cluster

# The test waits for a whole window to pass. What arrives within this one is within the default.
WINDOW = 15 * SECOND
SHORTER_DEFAULT = f'patch("monitor.sources.mqtt.source.NATS_REORDER_WINDOW", {WINDOW})'


def test_overtaken_ticks_still_count_with_no_setting(tmp_path):
    assert NATS_REORDER_WINDOW >= WINDOW
    with (
        nats_cluster(tmp_path) as nodes,
        ForkedDaemon(tmp_path, nodes[0], CONFIG, prelude=SHORTER_DEFAULT) as daemon,
    ):
        feed = Feed(nodes[0])
        daemon.await_ticks(feed.bars(5))
        daemon.process.send_signal(signal.SIGSTOP)
        feed.bars(5)  # sent to the daemon, and never acknowledged
        daemon.stop(signal.SIGKILL)
        feed.bars(6)
        daemon.start()

        wait_until(lambda: [beta["observations"] for beta in daemon.betas()] == [14, 14], 120)
        assert daemon.metric("ticks_late_total") == 0
