"""Stored snapshots: their cadence, their retention, and the routes that page through them."""

import time
from urllib.parse import quote
from urllib.request import urlopen

from tests.support.feeds import CONFIG, Feed
from tests.support.in_process import InProcessDaemon


def pages(daemon, kind, query):
    rows, cursor = [], ""
    while cursor is not None:
        page = daemon.api(
            f"history/{kind}?{query}&limit=4{cursor and '&before=' + quote(str(cursor))}"
        )
        rows, cursor = page[kind] + rows, page["next"]
    return rows


def test_paging_cadence_and_retention(tmp_path, database):
    now = int(time.time()) // 3600 * 3600
    with InProcessDaemon(tmp_path, CONFIG, database) as daemon:
        old = Feed(daemon.broker, start=now - 3 * 86400)
        recent = Feed(daemon.broker, start=now - 3600)
        daemon.await_ticks(old.bars(21))
        old.bars(1)
        daemon.until(lambda: daemon.betas()[0]["observations"] == 20)
        betas = pages(daemon, "betas", "model=main&symbol=high")
        assert [row["observations"] for row in betas] == list(range(5, 21))
        assert betas[-1].items() <= daemon.betas()[0].items()
        assert [row["state"] for row in pages(daemon, "portfolios", "portfolio=core")] == [
            "unknown"
        ] * 5 + ["ok"] * 16
        assert daemon.api("history/betas?model=main&symbol=" + quote("' OR 1=1 --"))["betas"] == []
        assert daemon.get("/api/v1/history/portfolios?portfolio=core&before=soon")[0] == 400
        assert len(daemon.api("returns?model=main&symbol=LOW")["benchmark"]) == 20

        daemon.stop()
        daemon.configure(f'database.snapshot_every = "10m"\n{CONFIG}')
        daemon.start().await_ticks(recent.bars(31))
        assert len(pages(daemon, "betas", "model=main&symbol=HIGH")) == 16 + 4

        daemon.reload(f'database.thin_after = "1d"\n{CONFIG}')
        daemon.until(lambda: [len(daemon.tables()[t]) for t in ("betas", "portfolios")] == [10, 5])
        assert pages(daemon, "betas", "model=main&symbol=HIGH")[0] == betas[-1]
        assert daemon.metric("database_size_bytes") > 0
        assert bool(daemon.metric("database_disk_free_bytes")) == database.startswith("sqlite")

        daemon.stop()
        daemon.configure(f'database.retention = "1d"\n{CONFIG}')
        daemon.start()
        daemon.until(lambda: [len(daemon.tables()[t]) for t in ("betas", "portfolios")] == [8, 4])


def test_periods_and_thinning(tmp_path, database):
    with InProcessDaemon(tmp_path, CONFIG, database) as daemon:
        daemon.await_ticks(Feed(daemon.broker).bars(201))
        for kind, query in ("betas", "model=main&symbol=HIGH"), ("portfolios", "portfolio=core"):
            route = f"history/{kind}?{query}"
            rows = daemon.api(route)[kind]
            hour = pages(daemon, kind, f"{query}&from=2025-03-03T16:00Z&to=2025-03-03T17:00Z")
            assert hour == [row for row in rows if row["as_of"].startswith("2025-03-03T16")]

            thinned = daemon.api(f"{route}&points=20")
            assert 10 <= len(thinned[kind]) <= 20
            assert thinned[kind] == [row for row in rows if row in thinned[kind]]
            assert (thinned[kind][-1], thinned["next"]) == (rows[-1], None)

            latest = daemon.api(f"{route}&last=1h")
            assert latest[kind] == rows[-61:]
            assert daemon.api(f"{route}&last=1h&before={latest['next']}")[kind] == rows[-122:-61]
            assert daemon.api(f"{route}&last=1h&from=2026-01-01")[kind] == []
            for bad in "from=soon", "points=1", "last=long", "fields=nope":
                assert daemon.get(f"/api/v1/{route}&{bad}")[0] == 400

        with urlopen(f"{daemon.url}/api/v1/betas") as response:
            daemon.headers["If-None-Match"] = response.headers["ETag"]
        assert daemon.get("/api/v1/betas") == (304, "")
