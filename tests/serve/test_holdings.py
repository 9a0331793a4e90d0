"""An empty list of holdings says whether it is that of an empty book."""

from tests.support.feeds import CONFIG, Feed
from tests.support.in_process import InProcessDaemon


def test_holdings_that_have_not_been_valued_come_with_the_reason(tmp_path):
    with InProcessDaemon(tmp_path, CONFIG) as daemon:
        answer = daemon.api("holdings?portfolio=core")
        assert answer["holdings"] == []
        assert answer["reason"]
        assert daemon.portfolio()["book"]["source"] == "configuration"

        daemon.await_ticks(Feed(daemon.broker).bars(10))
        answer = daemon.api("holdings?portfolio=core")
        assert answer["holdings"]
        assert answer["reason"] is None
