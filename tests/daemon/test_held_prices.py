"""A price that the guard holds back for a bar does not bend the realised beta."""

import json

import numpy as np
import pandas as pd
import pytest

from monitor.core.base.units import DAY
from tests.cli.conftest import command  # noqa: F401
from tests.support.in_process import InProcessDaemon

CONFIG = """
models.main = { benchmark = "SPY", interval = "5m", window = 100, calendar = "XNYS" }

[portfolios.core]
target = 1
as_of = 2025-03-03
cash = 5000
positions = { A = 100, SPY = -50 }
"""
BARS_A_DAY = 78
OPEN = BARS_A_DAY  # The first bar of the second day.
CLOSE = 2 * BARS_A_DAY - 1


def market(symbol, bar):
    """A moves twice as far as SPY, except that one of them rises by 5% in one bar."""
    times = [
        time
        for day in ("03", "04")
        for time in pd.date_range(f"2025-03-{day} 14:30Z", periods=BARS_A_DAY, freq="5min")
    ]
    moves = np.random.default_rng(0).choice([-0.001, 0.001], len(times))
    returns = pd.DataFrame({"SPY": moves, "A": 2 * moves}, pd.Index(times, name="timestamp"))
    returns.loc[times[bar], symbol] = 0.05
    return 100 * (1 + returns).cumprod()


@pytest.fixture(params=["replay", "daemon"])
def performance_on(request, tmp_path, write, command):  # noqa: F811
    def by_replay(prices):
        arguments = write(prices.to_csv()), "--config", write(CONFIG, "config.toml")
        done = command("replay", *arguments, "--format", "json")
        return json.loads(done.stdout)["performance"][0]

    def by_daemon(prices):
        ticks = [
            {"symbol": symbol, "price": price, "timestamp": time.isoformat()}
            for (time, symbol), price in prices.stack().items()
        ]
        with InProcessDaemon(tmp_path, CONFIG) as daemon:
            daemon.publish("ticks/all", ticks)
            daemon.let_pass(DAY)
            return daemon.api("performance?portfolio=core&from=2025-03-01")

    return by_replay if request.param == "replay" else by_daemon


@pytest.mark.parametrize("symbol", ["SPY", "A"])
def test_a_nights_gap_that_counts_a_bar_late_is_no_observation(performance_on, symbol):
    prices = market(symbol, OPEN)
    performance = performance_on(prices)

    assert performance["realised_beta"] == pytest.approx(performance["predicted_beta"], abs=1e-9)
    assert performance["observations"] == BARS_A_DAY - 2
    change = prices.iloc[CLOSE] - prices.iloc[OPEN - 1]
    assert performance["pnl"] == pytest.approx(100 * change.A - 50 * change.SPY)
    assert performance["notes"] == []


def test_a_day_whose_last_price_is_held_back_says_so(performance_on):
    performance = performance_on(market("A", CLOSE))

    assert performance["realised_beta"] == pytest.approx(performance["predicted_beta"], abs=1e-9)
    [note] = performance["notes"]
    assert "held back at the close" in note
