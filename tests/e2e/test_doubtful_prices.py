"""Dropped, frozen and late prices, as the API, the metrics and the tables show them."""

import pytest

from tests.support.feeds import CONFIG, START, Feed
from tests.support.in_process import InProcessDaemon


def test_dropped_and_frozen_prices_are_counted_and_can_be_looked_up(tmp_path, database):
    ticks = Feed(None).ticks(70)
    high, low = ([tick for tick in ticks if tick["symbol"] == name] for name in ("HIGH", "LOW"))
    high[30]["price"] = 120.5
    for tick in low[30:]:
        tick["price"] = low[29]["price"]

    with InProcessDaemon(tmp_path, CONFIG, database) as daemon:
        daemon.publish("ticks/all", ticks)
        daemon.await_ticks(len(ticks))
        assert daemon.portfolio()["beta"] == pytest.approx(1, abs=0.01)
        assert daemon.metric("bad_prints_total") == daemon.metric("symbols_frozen") == 1
        assert daemon.metric("frozen_prices_total") == 15
        assert daemon.api("status")["problems"] == ["model main: frozen prices: LOW"]

        rows = daemon.api("history/anomalies")["anomalies"]
        assert [(row["kind"], row["symbol"]) for row in rows] == [
            ("bad_print", "HIGH"),
            ("frozen", "LOW"),
        ]
        [row] = daemon.api("history/anomalies?symbol=high&model=main")["anomalies"]
        assert (row["price"], row["at"]) == (120.5, "2025-03-03T15:30:00Z")
        assert daemon.metric("symbol_beta", symbol="HIGH", estimator="dimson") == pytest.approx(
            2, abs=0.01
        )
        assert daemon.api("history/betas?model=main&symbol=HIGH")["betas"][-1]["dimson"] > 1.9


def test_a_holding_that_comes_15_minutes_late(tmp_path):
    ticks = Feed(None).ticks(60)
    ticks.sort(
        key=lambda tick: (
            tick["timestamp"] + 900 * (tick["symbol"] == "HIGH") - 0.5 * (tick["symbol"] == "SPY")
        )
    )
    ticks = [
        tick for tick in ticks if tick["symbol"] != "HIGH" or tick["timestamp"] < START + 45 * 60
    ]
    with InProcessDaemon(tmp_path, CONFIG) as daemon:
        daemon.publish("ticks/all", ticks)
        daemon.until(lambda: daemon.metric("symbols_late") == 1)
        late = "ticks of HIGH arrive 15m late, after their bars have closed; lateness is 0s"
        assert daemon.portfolio()["reason"] == f"no price for HIGH; {late}"
        assert daemon.api("status")["problems"] == [f"model main: {late}"]
        assert daemon.metric("symbol_delay_seconds", symbol="HIGH") == 900
