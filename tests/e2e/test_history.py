"""Stored snapshots: their cadence, their retention, and the routes that page through them."""

import time
from urllib.parse import quote

from tests.support import wait_until
from tests.support.daemon import Daemon
from tests.support.feeds import CONFIG, Feed


def pages(daemon, kind, query):
    rows, cursor = [], ""
    while cursor is not None:
        page = daemon.api(
            f"history/{kind}?{query}&limit=4{cursor and '&before=' + quote(str(cursor))}"
        )
        rows, cursor = page[kind] + rows, page["next"]
    return rows


def test_paging_cadence_and_retention(tmp_path, broker, database):
    now = int(time.time()) // 3600 * 3600
    old, recent = Feed(broker, start=now - 3 * 86400), Feed(broker, start=now - 3600)
    with Daemon(tmp_path, broker, CONFIG, database) as daemon:
        daemon.await_ticks(old.bars(21))
        old.bars(1)
        wait_until(lambda: daemon.betas()[0]["observations"] == 20)
        betas = pages(daemon, "betas", "model=main&symbol=high")
        assert [row["observations"] for row in betas] == list(range(5, 21))
        assert betas[-1].items() <= daemon.betas()[0].items()
        assert [row["state"] for row in pages(daemon, "portfolios", "portfolio=core")] == [
            "unknown"
        ] * 5 + ["ok"] * 16
        assert daemon.api("history/betas?model=main&symbol=" + quote("' OR 1=1 --"))["betas"] == []
        assert daemon.get("/api/v1/history/portfolios?portfolio=core&before=soon")[0] == 400
        assert len(daemon.api("returns?model=main&symbol=LOW")["benchmark"]) == 20

        assert daemon.stop() == 0
        daemon.configure(f'database.snapshot_every = "10m"\n{CONFIG}')
        daemon.start().await_ticks(recent.bars(31))
        assert len(pages(daemon, "betas", "model=main&symbol=HIGH")) == 16 + 4

        assert daemon.stop() == 0
        daemon.configure(f'database.retention = "1d"\n{CONFIG}')
        daemon.start()
        wait_until(lambda: [len(daemon.tables()[t]) for t in ("betas", "portfolios")] == [8, 4])
