"""A database from each released format opens, whole, and goes on as if nothing had happened.

To add one: python -m tests.store.test_releases tests/store/releases/format-N.db.gz
Never rewrite one that has been released, nor the story that it holds.
"""

import gzip
import json
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from monitor.store.codec import VERSION
from tests.support import wait_until
from tests.support.daemon import Daemon
from tests.support.feeds import START, publish
from tests.support.servers import Mosquitto, Webhook

RELEASES = Path(__file__).with_name("releases")
CONFIG = """
[models.minute]
benchmark = "SPY"
window = 10
min_observations = 5
stale_after = "36500d"

[models.daily]
benchmark = "SPY"
interval = "1d"
window = 5
stale_after = "36500d"

[portfolios.core]
model = "minute"
target = 1.0
for = "0s"
cash = 10000
positions = { HIGH = 100 }
"""


def send_bars(broker, bars):
    """Prices from plain arithmetic, so that no library's version can change them."""
    ticks = []
    for bar in bars:
        market, noise = bar * 7 % 11 - 5, bar * 5 % 7 - 3
        prices = {"SPY": 500 + market, "HIGH": 100 + 0.4 * market + 0.01 * noise}
        prices["ODD"] = 5000 if bar == 22 else 50 + 0.1 * noise  # held when the story breaks off
        ticks += [
            {"symbol": s, "price": p, "timestamp": START + 60 * bar + 5} for s, p in prices.items()
        ]
    publish(broker, "ticks/all", ticks)


def first_half(daemon, broker):
    """Leaves a checkpoint, a journal, open bars, a firing alert and a notice in the outbox."""
    send_bars(broker, range(12))
    publish(broker, "actions", {"symbol": "HIGH", "date": "2025-03-04", "dividend": 0.5})
    publish(broker, "positions/core", {"positions": {"HIGH": 150}, "cash": 5000})
    wait_until(daemon.alerts)
    assert daemon.stop() == 0
    daemon.start()
    send_bars(broker, range(12, 24))
    publish(broker, "actions", {"symbol": "ODD", "date": "2025-03-05", "split": 2})
    publish(broker, "positions/core", {"positions": {"HIGH": 160}, "cash": 4000})
    wait_until(lambda: daemon.portfolio()["beta"] > 1.55)


def second_half(daemon, broker):
    publish(broker, "positions/core", {"positions": {"HIGH": 100}, "cash": 10000})
    send_bars(broker, [*range(24, 30), 600, 2100, 2101])
    wait_until(lambda: daemon.portfolio()["as_of"] >= "2025-03-05T02:01:00Z")
    return daemon.betas(), daemon.alerts(), daemon.tables()


def assert_holds(found, wanted):
    """Every value of `wanted` is in `found`, but for rounding."""
    if isinstance(wanted, dict):
        for key, value in wanted.items():
            assert_holds(found[key], value)
    elif isinstance(wanted, list | tuple):
        for pair in zip(found, wanted, strict=True):
            assert_holds(*pair)
    elif isinstance(wanted, str) and wanted.startswith(("{", "[")):  # JSON, as SQLite keeps it
        assert_holds(json.loads(found), json.loads(wanted))
    else:
        assert found == (pytest.approx(wanted, abs=1e-9) if isinstance(wanted, float) else wanted)


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_released_database_goes_on(tmp_path, broker, webhook, version):
    with Daemon(tmp_path, broker, f'broker.client_id = "unbroken"\n{CONFIG}') as daemon:
        first_half(daemon, broker)
        unbroken = second_half(daemon, broker)

    daemon = Daemon(tmp_path, broker, f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}')
    released = gzip.decompress((RELEASES / f"format-{version}.db.gz").read_bytes())
    (daemon.folder / "state.db").write_bytes(released)
    with daemon:
        assert daemon.portfolio()["state"] == "firing"
        assert_holds(second_half(daemon, broker), unbroken)
        wait_until(lambda: [n["state"] for n in webhook.received][:2] == ["firing", "resolved"])


if __name__ == "__main__":
    with TemporaryDirectory() as folder, Mosquitto(folder) as broker, Webhook() as webhook:
        webhook.status = 500
        with Daemon(folder, broker, f'notify.desk.webhook = "{webhook.url}"\n{CONFIG}') as daemon:
            first_half(daemon, broker)
            daemon.stop(signal.SIGKILL)
        with closing(sqlite3.connect(daemon.folder / "state.db")) as connection:
            connection.execute(f"VACUUM INTO '{folder}/copy.db'")
        Path(sys.argv[1]).write_bytes(gzip.compress(Path(folder, "copy.db").read_bytes()))
