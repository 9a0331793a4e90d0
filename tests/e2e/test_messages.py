"""What publishers send, good and bad, as far as the daemon's metrics."""

import json

import pytest

from monitor.core.base.units import SECOND
from tests.support import wait_until
from tests.support.daemon import Daemon
from tests.support.feeds import CONFIG, START, Feed, listening
from tests.support.forked import forked_cli
from tests.support.in_process import InProcessDaemon
from tests.support.ports import free_port


def test_bad_ticks_are_counted_and_cost_no_good_one(tmp_path):
    with InProcessDaemon(tmp_path, CONFIG) as daemon:
        feed = Feed(daemon.broker)
        feed.bars(4)
        prices = (feed.prices["HIGH"], float("nan"), float("inf"), 0, -3, True)
        daemon.publish("ticks/high", [{"price": p, "timestamp": feed.time - 60} for p in prices])
        daemon.publish("ticks/SPY", {"price": 1, "timestamp": "2099-01-01T00:00:00Z"})
        daemon.publish("ticks/x", *[b"{"] * 200)
        daemon.publish("positions/core", {"weights": {"HIGH": "lots"}})
        daemon.publish("positions/core", {"weights": {}, "timestamp": "2099-01-01T00:00:00Z"})
        daemon.publish("actions", {"symbol": "HIGH", "split": 2})
        daemon.await_ticks(feed.bars(10) + 1)

        assert daemon.api("status")["rejected"] == {
            "bad_price": 5,
            "future_timestamp": 1,
            "bad_json": 200,
            "bad_positions": 2,
            "bad_action": 1,
        }
        assert [(b["observations"], b["rolling"]) for b in daemon.betas()] == [
            (12, pytest.approx(2)),
            (12, pytest.approx(0.5)),
        ]
        assert daemon.log.count("rejected (bad_json)") == 1


def test_awkward_symbols_and_time_zones(tmp_path):
    symbols = ["BRK.B", "^GSPC", "BTC/USD", "ON", "7203.T", 'A"B\\C', "日経"]
    ticks = Feed(None, dict.fromkeys(symbols, 2.0)).ticks(8)
    for tick in ticks:
        minute = (tick["timestamp"] - START) // 60
        spelling = "15:{:02}:00Z" if tick["symbol"] == "SPY" else "10:{:02}:00-05:00"
        tick["timestamp"] = "2025-03-03T" + spelling.format(minute)
    with InProcessDaemon(tmp_path, CONFIG) as daemon:
        daemon.publish("ticks/all", ticks)
        daemon.await_ticks(len(ticks))
        for symbol in symbols:
            assert daemon.metric(
                "symbol_beta", symbol=symbol, estimator="rolling"
            ) == pytest.approx(2)
        assert {row["symbol"] for row in daemon.tables()["betas"]} == set(symbols)
        assert set(symbols) <= set(forked_cli("status", "--url", daemon.url).stdout.split())


def test_each_limit_gives_a_counted_refusal(tmp_path):
    limits = "message_bytes = 9000, message_ticks = 50, symbols = 6, open_bars = 10, series = 30"
    with InProcessDaemon(tmp_path, f"limits = {{ {limits} }}\n{CONFIG}") as daemon:
        tick = {"price": 1, "timestamp": START}
        daemon.publish(
            "ticks/A", b" " * 9001, [tick] * 51, b"[" * 4000, tick | {"symbol": "X" * 65}
        )
        daemon.publish("ticks/A", [tick | {"symbol": f"S{n}"} for n in range(10)])
        feed = Feed(daemon.broker, {"HIGH": 2.0})
        feed.bars(8)
        daemon.publish("ticks/S0", [tick | {"timestamp": feed.time + 60 * n} for n in range(12)])
        daemon.until(lambda: daemon.metric("ticks_rejected_total", reason="too_many_open_bars"))

        assert daemon.api("status")["rejected"] == {
            "too_large": 1,
            "too_many_ticks": 1,
            "too_deep": 1,
            "bad_symbol": 1,
            "too_many_symbols": 6,
            "too_many_open_bars": 3,
        }
        assert daemon.metric("symbols_omitted") == 3
        assert daemon.metric("symbol_beta", symbol="HIGH", estimator="rolling") == pytest.approx(2)
        assert daemon.get("/api/v1/history/alerts?limit=10001")[0] == 400
        assert daemon.metric("http_requests_refused_total") == 1


def test_a_missing_benchmark_is_reported_with_the_symbols_that_came(tmp_path):
    with InProcessDaemon(tmp_path, f'symbols = ["LOW"]\n{CONFIG}') as daemon:
        Feed(daemon.broker, {"HIGH": 2, "LOW": 0.5, "UNLISTED": 1}).bars(3, without=["SPY"])
        daemon.let_pass(6 * SECOND)
        report = "the benchmark SPY has not arrived; these have: HIGH, LOW"
        daemon.until(lambda: daemon.portfolio()["reason"] == report and report in daemon.log)
        assert daemon.metric("ticks_rejected_total", reason="symbol_not_listed") == 3


def test_a_split_on_the_actions_topic_moves_neither_beta_nor_weight(tmp_path):
    config = CONFIG.replace("weights = { HIGH = 0.5 }", "positions = { HIGH = 100 }\ncash = 10000")
    with InProcessDaemon(tmp_path, config) as daemon:
        feed = Feed(daemon.broker, start=START + 9 * 3600 - 600)  # ten bars before midnight
        feed.bars(10)
        daemon.publish("actions", {"symbol": "high", "date": "2025-03-04", "split": 4})
        feed.prices["HIGH"] /= 4
        feed.bars(3)
        value = 400 * feed.prices["HIGH"]
        daemon.await_ticks(feed.bars(1))
        assert daemon.betas()[0]["rolling"] == pytest.approx(2)
        assert daemon.betas()[0]["observations"] == 12
        assert daemon.portfolio()["nav"] == pytest.approx(10_000 + value)


def test_a_vendors_lines_through_the_embedded_broker(tmp_path, data):
    port = free_port()
    daemon = Daemon(tmp_path, "unused", f'broker.format = "finnhub"\n{CONFIG}')
    text = daemon.config.read_text().replace('url = "unused"', f'listen = "127.0.0.1:{port}"')
    daemon.config.write_text(text)
    with daemon:
        lines = (data / "feeds/finnhub.jsonl").read_text()
        forked_cli("publish", "-", "--broker", f"mqtt://127.0.0.1:{port}", input=lines)
        daemon.await_ticks(1)  # The other trade is an odd lot.
        assert daemon.metric("ticks_rejected_total") == 0
        assert daemon.stop() == 0


@pytest.mark.parametrize("options", [[], ["--batch", 1], ["--topic", "t/{symbol}", "--speed", 100]])
def test_publish_sends_every_tick_once_and_in_order(tmp_path, broker, options):
    rows = [
        (f"2025-03-03T15:00:{n:02}.500Z", s, 100.25 + n) for n in range(30) for s in ("A#", "B/C")
    ]
    path = tmp_path / "ticks.csv"
    path.write_text(
        "timestamp,symbol,price\n" + "".join("{},{},{}\n".format(*r) for r in rows[::-1])
    )

    def ticks():
        documents = [json.loads(payload) for _, payload in received]
        return [tick for d in documents for tick in (d if isinstance(d, list) else [d])]

    with listening(broker, "#") as received:
        forked_cli("publish", path, "--broker", broker.url, *options)
        wait_until(lambda: len(ticks()) >= len(rows))
    assert [(tick["timestamp"], tick["symbol"], tick["price"]) for tick in ticks()] == rows
    assert {topic.partition("/")[2] for topic, _ in received} == (
        {"A%23", "B/C"} if options else {"batch"}
    )
