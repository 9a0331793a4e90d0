"""The commit protocol, between a real broker and a real database, in this process."""

import re
import sqlite3
from contextlib import ExitStack, closing, contextmanager

import pytest
import sqlalchemy as sa

from monitor.daemon import checkpoints
from monitor.serve.risk_metrics import ScrapedRisks
from tests.support.daemon import query
from tests.support.feeds import CONFIG, Feed
from tests.support.in_process import eventually, leading_daemon


@pytest.fixture(autouse=True)
def impatient_sqlite():
    """A statement on a locked database fails at once, instead of after two seconds."""

    def shorten_the_wait(connection, _):
        connection.execute("PRAGMA busy_timeout = 20")

    sa.event.listen(sa.Pool, "connect", shorten_the_wait)
    yield
    sa.event.remove(sa.Pool, "connect", shorten_the_wait)


@contextmanager
def locked(folder):
    """No commit can finish within this block."""
    with closing(sqlite3.connect(folder / "beta-monitor.db", isolation_level=None)) as connection:
        connection.execute("BEGIN IMMEDIATE")
        yield


def sql(folder, statement):
    return query(f"sqlite:///{folder}/beta-monitor.db", statement)


def report(daemon):
    return daemon.status().view.portfolios[0]


async def test_nothing_is_shown_sent_or_acknowledged_before_its_commit(tmp_path, broker, webhook):
    feed, config = Feed(broker), f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}'
    async with leading_daemon(tmp_path, broker, config) as daemon:
        feed.bars(10)
        await eventually(lambda: report(daemon).state == "ok")
        with locked(tmp_path):
            feed.book(weights={"HIGH": 1})
            await eventually(lambda: daemon.status().database.errors)
            assert daemon.status().broker.unacknowledged == 1
            assert (report(daemon).state, webhook.received) == ("ok", [])

        await eventually(lambda: webhook.received and not daemon.status().broker.unacknowledged)
        assert (report(daemon).state, report(daemon).beta) == ("firing", pytest.approx(2))
        assert sql(tmp_path, "SELECT id FROM alert_events") == [{"id": webhook.received[0]["id"]}]


async def test_betas_that_are_rendered_ahead_are_not_scraped_before_their_commit(tmp_path, broker):
    def observations():
        text = b"".join(daemon._metrics.scrape(daemon.status(), ScrapedRisks(), 0))
        return re.findall(rb"(?m)^betamon_symbol_observations.* (.*)", text)

    feed = Feed(broker)
    async with leading_daemon(tmp_path, broker, CONFIG) as daemon:
        feed.bars(10)
        await eventually(lambda: observations() == [b"8", b"8"])
        with locked(tmp_path):
            feed.bars(1)
            await eventually(lambda: daemon.status().database.errors)
            assert observations() == [b"8", b"8"]
        await eventually(lambda: observations() == [b"9", b"9"])


async def test_what_was_not_committed_comes_again_and_counts_once(tmp_path, broker):
    feed = Feed(broker)
    with ExitStack() as lock:  # It is released only after the first daemon has ended.
        async with leading_daemon(tmp_path, broker, CONFIG) as daemon:
            feed.bars(10)
            await eventually(lambda: report(daemon).state == "ok")
            lock.enter_context(locked(tmp_path))
            feed.bars(5)
            feed.book(weights={"HIGH": 1})
            await eventually(lambda: daemon.status().broker.unacknowledged == 2)
            await eventually(lambda: daemon.status().database.errors)

    async with leading_daemon(tmp_path, broker, CONFIG) as daemon:
        await eventually(lambda: report(daemon).state == "firing")
        assert [row["observations"] for row in daemon.status().view.beta_records()] == [13, 13]
        assert len(sql(tmp_path, "SELECT * FROM alert_events")) == 1


async def test_a_routine_checkpoint_replaces_the_journal(tmp_path, broker, monkeypatch):
    def kinds():
        return [row["kind"] for row in sql(tmp_path, "SELECT kind FROM recovery ORDER BY sequence")]

    feed = Feed(broker)
    async with leading_daemon(tmp_path, broker, CONFIG) as daemon:
        feed.bars(10)
        await eventually(lambda: report(daemon).state == "ok")
        assert (kinds()[0], kinds()[-1], daemon.status().checkpoints) == (
            "checkpoint",
            "journal",
            1,
        )

        monkeypatch.setattr(checkpoints, "_MAX_REPLAY_SECONDS", 0)
        feed.bars(1)
        await eventually(lambda: daemon.status().checkpoints == 2)
        await eventually(lambda: sorted(kinds()) == ["checkpoint", "journal"])
        before = daemon.status().view.beta_records()

    async with leading_daemon(tmp_path, broker, CONFIG) as daemon:
        assert daemon.status().view.beta_records() == before
