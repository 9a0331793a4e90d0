"""What a start finds: damage, a newer release's work, or another configuration's."""

import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

from monitor.core.base.errors import Failure
from monitor.store.store import Store
from tests.faults.story import Story
from tests.support.daemon import query
from tests.support.feeds import CONFIG, Feed
from tests.support.forked import ForkedDaemon, forked_cli
from tests.support.servers import Mosquitto

LAST = "sequence = (SELECT max(sequence) FROM recovery)"
FIRST_JOURNAL = "sequence = (SELECT min(sequence) + 1 FROM recovery)"
DAMAGE = {
    "UPDATE recovery SET body = substr(body, 9) WHERE kind = 'checkpoint'": "fails its checksum",
    f"UPDATE recovery SET body = zeroblob(length(body)) WHERE {LAST}": "fails its checksum",
    f"UPDATE recovery SET body = 'text' WHERE {LAST}": "is damaged",
    "DELETE FROM recovery WHERE kind = 'checkpoint'": "is missing",
    f"DELETE FROM recovery WHERE {FIRST_JOURNAL}": "is missing",
    f"DELETE FROM recovery WHERE {LAST}": "it ends at entry",
    "DELETE FROM recovery": "it ends at entry 0",
    "DELETE FROM instances": "it ends at entry",
    "UPDATE instances SET memo = '{'": "memo is damaged",
    "UPDATE instances SET memo = json_set(memo, '$.version', 99)": "from a newer release",
    "UPDATE recovery SET version = version + 1": "from a newer release",
    "UPDATE alembic_version SET version_num = '9999'": "from a newer release",
}


@pytest.fixture(scope="module")
def crashed(tmp_path_factory):
    """A database with a checkpoint and a journal."""
    folder = tmp_path_factory.mktemp("crashed")
    with Mosquitto(folder) as broker, ForkedDaemon(folder, broker, CONFIG) as daemon:
        story = Story(broker)
        for _ in range(3):
            story.tell(5).heard_by(daemon)
    daemon.sql("SELECT * FROM instances")  # closing it moves the write-ahead log into the file
    return daemon.folder / "state.db"


def dump(file):
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("UPDATE instances SET epoch = 0")  # never committed; it counts starts
        return list(connection.iterdump())


def test_damage_is_refused_and_left_as_it_is(tmp_path, crashed):
    for damage, complaint in DAMAGE.items():
        url = f"sqlite:///{(file := shutil.copy(crashed, tmp_path))}"
        query(url, damage)
        before = dump(file)
        with closing(Store(url, "beta-monitor")) as store, pytest.raises(Failure, match=complaint):
            store.migrate()
            store.lead()
        assert dump(file) == before, damage


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda data: data.replace(b"max_symbols", b"max_cymbals"), "fails its checksum"),
        (lambda data: data[: len(data) // 2], "the database is damaged"),
    ],
    ids=["flipped", "truncated"],
)
def test_the_daemon_says_so_and_exits(tmp_path, broker, crashed, damage, complaint):
    (file := tmp_path / "state.db").write_bytes(data := damage(crashed.read_bytes()))
    config = ForkedDaemon(tmp_path, broker, CONFIG, f"sqlite:///{file}").config
    assert complaint in forked_cli("run", "--config", config, code=1).stderr
    assert file.read_bytes() == data


def test_a_new_configuration_keeps_what_still_holds(tmp_path, broker):
    def models(**settings):
        return "".join(
            f'[models.{name}]\nmin_observations = 5\nlateness = "0s"\n{text}\n'
            for name, text in settings.items()
        )

    spy, book = 'benchmark = "SPY"', '[portfolios.core]\nmodel = "rebased"\ntarget = 1\nfor = "0s"'
    book += "\nweights = { HIGH = 1 }"
    old = models(same=spy, shorter=spy, slower=spy, rebased=spy, gone=spy)
    new = models(
        same=spy,
        shorter=f"{spy}\nwindow = 10",
        slower=f'{spy}\ninterval = "5m"',
        rebased='benchmark = "HIGH"',
    )
    feed = Feed(broker)
    with ForkedDaemon(tmp_path, broker, old + book) as daemon:
        daemon.await_ticks(feed.bars(30))
        rows, [firing] = daemon.tables(), daemon.alerts()
        daemon.stop(signal.SIGKILL)  # so the journal has to be applied under the old one

        daemon.configure(f'symbols = ["HIGH"]\n{new}{book}')
        daemon.start()
        kept = {
            (b["model"], b["symbol"]): (b["observations"], b["rolling"]) for b in daemon.betas()
        }
        assert kept == {
            ("same", "HIGH"): (28, pytest.approx(2)),
            ("shorter", "HIGH"): (10, pytest.approx(2)),
            ("rebased", "SPY"): (28, pytest.approx(0.5)),
        }
        for note in (
            "model gone is gone from the configuration",
            "model shorter went from a window of 390 to 10",
            "model slower has another interval",
            "model rebased has another benchmark",
            "1 symbol(s) are no longer listed",
        ):
            assert note in daemon.log
        assert daemon.tables()["betas"] == rows["betas"]
        # HIGH has a beta of 1 against itself.
        assert (daemon.portfolio()["state"], daemon.alerts()[:-1]) == ("ok", [firing])
