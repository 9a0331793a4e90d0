"""Two daemons with one identity never both write."""

import signal
from contextlib import ExitStack, closing

import pytest
from sqlalchemy.exc import DBAPIError

from monitor.core.base.errors import Failure
from monitor.core.engine import Engine
from monitor.store.codec import dump_engine
from monitor.store.store import Commit, Store
from tests.faults.proxy import Proxy
from tests.faults.story import CONFIG
from tests.support import wait_until
from tests.support.daemon import query
from tests.support.feeds import listening
from tests.support.forked import ForkedDaemon, forked_cli

OTHER_SESSIONS = """
SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
"""


@pytest.fixture
def standby(tmp_path, broker):
    """A function that starts one."""

    def start(database):
        daemon = stack.push(ForkedDaemon(tmp_path, broker, CONFIG, database)).spawn()
        wait_until(lambda: daemon.api("status")["role"] == "standby")
        return daemon

    with ExitStack() as stack:
        yield start


def test_a_standby_follows_a_killed_leader_and_a_frozen_one(
    tmp_path, broker, postgres, standby, story, unbroken
):
    with ForkedDaemon(tmp_path, broker, CONFIG, postgres.new_database()) as first:
        second = standby(first.database)
        story.tell(15).heard_by(first)
        assert (first.metric("leader"), second.metric("leader")) == (1, 0)
        assert second.get("/-/ready")[0] == second.get("/api/v1/portfolios")[0] == 503
        assert second.get("/api/v1/risk?portfolio=core")[0] == 503
        story.tell(10)
        first.stop(signal.SIGKILL)

    story.tell(10).heard_by(second)
    third = standby(first.database)
    second.process.send_signal(signal.SIGSTOP)
    story.tell(20).heard_by(third)  # they wait in the frozen one's socket too
    wait_until(third.is_up)
    written = third.sql("SELECT epoch FROM instances"), third.tables()

    assert second.stop(signal.SIGCONT) == 1
    assert "error: another daemon has taken over" in second.log
    assert (third.sql("SELECT epoch FROM instances"), third.tables()) == written
    assert story.ending(third) == unbroken
    assert third.metric("broker_connections_total") == 1


def test_a_leader_cut_off_from_the_database_leaves_the_session_alone(
    tmp_path, broker, postgres, standby, story, unbroken
):
    database = postgres.new_database()
    with Proxy(postgres.port) as proxy:
        indirect = database.replace(f":{postgres.port}/", f":{proxy.port}/")
        with ForkedDaemon(tmp_path, broker, CONFIG, indirect) as old:
            new = standby(database)
            story.tell(15).heard_by(old)

            proxy.refuse()
            story.tell(20).heard_by(new)
            errors = old.metric("commit_errors_total")
            wait_until(lambda: old.metric("commit_errors_total") > errors + 2)
            assert old.metric("broker_connections_total") == 1

            proxy.refusing = False
            assert old.process.wait(60) == 1
    assert story.ending(new) == unbroken
    with listening(broker, "beta-monitor/status") as received:
        assert wait_until(lambda: received) == [("beta-monitor/status", b"online")]


@pytest.mark.parametrize(
    ("meanwhile", "complaint"),
    [("epoch = epoch + 1", "has taken over"), ("sequence = sequence - 1", "has lost commits")],
)
def test_having_the_lock_again_is_not_enough_to_write(postgres, meanwhile, complaint):
    url = postgres.new_database().replace("postgresql:", "postgresql+psycopg:")
    commit = Commit("checkpoint", dump_engine(Engine()))
    with closing(Store(url, "beta-monitor")) as store:
        store.migrate()
        store.lead()
        store.commit(commit)
        query(url, f"SELECT pg_terminate_backend(pid, 60000) FROM ({OTHER_SESSIONS}) AS others")
        query(url, f"UPDATE instances SET {meanwhile}")
        with pytest.raises(DBAPIError):
            store.commit(commit)
        with pytest.raises(Failure, match=complaint):
            store.commit(commit)
    assert query(url, "SELECT sequence FROM recovery") == [{"sequence": 1}]


def test_a_standby_does_not_take_over_a_schema_that_has_moved_on(
    tmp_path, broker, postgres, standby
):
    with ForkedDaemon(tmp_path, broker, CONFIG, postgres.new_database()) as leader:
        waiting = standby(leader.database)
        leader.sql("UPDATE alembic_version SET version_num = '9999'")
    assert waiting.process.wait(20) == 1
    assert "from a newer release" in waiting.log
    assert leader.sql("SELECT epoch FROM instances") == [{"epoch": 1}]


def test_on_sqlite_the_second_refuses(tmp_path, broker, story, unbroken):
    with ForkedDaemon(tmp_path, broker, CONFIG) as first:
        story.tell(15)
        refusal = forked_cli("run", "--config", first.config, code=1).stderr
        assert "another beta-monitor is already using" in refusal
        assert "a standby needs PostgreSQL" in refusal
        assert story.ending(first) == unbroken
