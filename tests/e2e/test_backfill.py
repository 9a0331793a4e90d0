"""History and live ticks together are one unbroken run."""

import json

import pandas as pd
import pytest

from tests.support import cli, wait_until
from tests.support.daemon import Daemon
from tests.support.expected import to_rounding
from tests.support.feeds import publish

CONFIG = """
[models.daily]
benchmark = "SPY"
interval = "1d"
window = 252
calendar = "XNYS"
prior_mean = 1.0
prior_sd = 0.5

[portfolios.core]
target = 0.2
for = "0s"
weights = { AAPL = 0.5, XOM = 0.5 }
"""


@pytest.fixture
def prices(data):
    return pd.read_csv(data / "daily/adjusted.csv.gz", index_col=0)[["SPY", "AAPL", "XOM"]].tail(
        400
    )


def save(prices, path):
    prices.to_csv(path)
    return path


def test_backfill_then_live_ticks_equal_one_run(tmp_path, broker, prices):
    whole = save(prices, tmp_path / "whole.csv")
    past, present = (
        save(prices[:300], tmp_path / "past.csv"),
        save(prices[300:], tmp_path / "now.csv"),
    )

    def finish(daemon, file):
        cli("publish", file, "--broker", broker.url)
        publish(broker, "ticks/SPY", {"price": 264.0, "timestamp": "2018-04-11T21:00:00Z"})
        wait_until(lambda: daemon.portfolio()["as_of"] == "2018-04-11T20:00:00Z")
        return daemon.betas(), daemon.tables()["betas"]

    with Daemon(tmp_path, broker, f'broker.client_id = "unbroken"\n{CONFIG}') as daemon:
        unbroken = finish(daemon, whole)

    daemon = Daemon(tmp_path, broker, CONFIG)
    assert "2 of 2 symbols have a beta" in cli("backfill", past, "--config", daemon.config).stdout
    once = daemon.tables()
    cli("backfill", past, "--config", daemon.config)
    assert daemon.tables() == once
    assert not once["alerts"]
    with daemon:
        assert [beta["observations"] for beta in daemon.betas()] == [252, 252]
        assert daemon.portfolio()["beta"] is None  # the history is years old
        assert "already using" in cli("backfill", past, "--config", daemon.config, code=1).stderr
        assert finish(daemon, present) == to_rounding(unbroken)


def test_the_history_setting_warms_the_first_start(tmp_path, broker, prices):
    path = save(prices, tmp_path / "history.csv")
    with Daemon(tmp_path, broker, f'history = ["{path}"]\n{CONFIG}') as daemon:
        warmed = daemon.betas()
        replayed = cli("replay", path, "--config", daemon.config, "--format", "json").stdout
        assert warmed == to_rounding(json.loads(replayed)["betas"])
        assert daemon.stop() == 0
        path.unlink()
        assert daemon.start().betas() == warmed
