"""History and live ticks together are one unbroken run."""

import json

import pandas as pd
import pytest

from monitor.core.base.units import SECOND
from tests.support.expected import to_rounding
from tests.support.feeds import publish
from tests.support.forked import forked_cli
from tests.support.in_process import InProcessDaemon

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

    def finish(daemon, file, days):
        forked_cli("publish", file, "--broker", broker.url)
        publish(broker, "ticks/SPY", {"price": 264.0, "timestamp": "2018-04-11T21:00:00Z"})
        daemon.await_ticks(3 * days + 1)
        daemon.let_pass(10 * SECOND)  # Only silence closes the last day.
        assert daemon.portfolio()["as_of"] == "2018-04-11T20:00:00Z"
        return daemon.betas(), daemon.tables()["betas"]

    config = f'broker.client_id = "unbroken"\n{CONFIG}'
    with InProcessDaemon(tmp_path, config, broker=broker) as daemon:
        unbroken = finish(daemon, whole, 400)

    daemon = InProcessDaemon(tmp_path, CONFIG, broker=broker)
    assert (
        "2 of 2 symbols have a beta"
        in forked_cli("backfill", past, "--config", daemon.config).stdout
    )
    once = daemon.tables()
    forked_cli("backfill", past, "--config", daemon.config)
    assert daemon.tables() == once
    assert not once["alerts"]
    with daemon:
        assert [beta["observations"] for beta in daemon.betas()] == [252, 252]
        assert daemon.portfolio()["beta"] is None  # the history is years old
        assert (
            "already using"
            in forked_cli("backfill", past, "--config", daemon.config, code=1).stderr
        )
        assert finish(daemon, present, 100) == to_rounding(unbroken)


def test_the_history_setting_warms_the_first_start(tmp_path, prices):
    path = save(prices, tmp_path / "history.csv")
    with InProcessDaemon(tmp_path, f'history = ["{path}"]\n{CONFIG}') as daemon:
        warmed = daemon.betas()
        replayed = forked_cli("replay", path, "--config", daemon.config, "--format", "json").stdout
        assert warmed == to_rounding(json.loads(replayed)["betas"])
        daemon.stop()
        path.unlink()
        assert daemon.start().betas() == warmed
