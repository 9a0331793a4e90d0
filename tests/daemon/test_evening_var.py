"""An intraday portfolio's value at risk, when a day of raw ticks follows its daily history."""

import pandas as pd
import pytest
from exchange_calendars import get_calendar

from monitor.core.base.units import MINUTE
from tests.core.harness import at
from tests.core.risk.market import closes
from tests.support.in_process import InProcessDaemon
from tests.support.manual_clock import ManualClock

CONFIG = """
history = ["../prices.csv"]
files.adjusted = {adjusted}

[models.minutes]
benchmark = "SPY"
window = 5
calendar = "XNYS"

[models.daily]
benchmark = "SPY"
interval = "1d"
window = 100
calendar = "XNYS"

[portfolios.fund]
model = "minutes"
weights = {{ SPY = 1 }}
limits.loss = {{ measure = "var", max = 0.04, for = "5m" }}
"""


@pytest.mark.parametrize(("adjusted", "state"), [("false", "firing"), ("true", "unknown")])
def test_a_crash_is_announced_on_its_evening_even_across_a_seam(tmp_path, adjusted, state):
    sessions = get_calendar("XNYS").sessions
    history = closes(170)[["SPY"]].set_axis(sessions[sessions < "2025-03-03"][-170:].date)
    history.to_csv(tmp_path / "prices.csv", index_label="date")
    price = 0.85 * history["SPY"].iloc[-1]
    times = pd.date_range("2025-03-03T20:57:50Z", periods=3, freq="min")
    ticks = [{"symbol": "SPY", "price": price, "timestamp": time.isoformat()} for time in times]
    clock = ManualClock(at("2025-03-03T20:59:51"))
    with InProcessDaemon(tmp_path, CONFIG.format(adjusted=adjusted), clock=clock) as daemon:

        def limit():
            [portfolio] = daemon.api("portfolios")["portfolios"]
            return portfolio["limits"][0]

        daemon.publish("ticks/all", ticks)
        daemon.await_ticks(3)
        assert limit()["state"] == "ok"
        for _ in range(6):
            daemon.let_pass(2 * MINUTE)
        assert limit()["state"] == state
