"""NATS redelivers late, behind newer messages."""

import signal

from tests.support import wait_until
from tests.support.daemon import Daemon
from tests.support.feeds import CONFIG, Feed
from tests.support.nats import nats_cluster


def test_overtaken_ticks_still_count_with_no_setting(tmp_path):
    with nats_cluster(tmp_path) as nodes, Daemon(tmp_path, nodes[0], CONFIG) as daemon:
        feed = Feed(nodes[0])
        daemon.await_ticks(feed.bars(5))
        daemon.process.send_signal(signal.SIGSTOP)
        feed.bars(5)  # sent to the daemon, and never acknowledged
        daemon.stop(signal.SIGKILL)
        feed.bars(6)
        daemon.start()

        wait_until(lambda: [beta["observations"] for beta in daemon.betas()] == [14, 14], 120)
        assert daemon.metric("ticks_late_total") == 0
