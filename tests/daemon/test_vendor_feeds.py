"""Vendors' trades, cancels, bars and quotes, from the message to the beta."""

import json

import pytest

from monitor.common.source_state import SourceState
from monitor.config import load_config
from monitor.core.base.events import TradeCorrection
from monitor.core.base.units import SECOND
from monitor.core.engine import Engine
from monitor.daemon.router import MessageRouter
from monitor.sources.decode.messages import Message
from monitor.sources.mqtt.message import MqttMessage
from monitor.sources.mqtt.repeats import ControlHistory
from monitor.sources.mqtt.topics import Topics
from monitor.sources.source import TickMessages
from tests.support.feeds import CONFIG, START, Feed
from tests.support.in_process import InProcessDaemon
from tests.support.manual_clock import ManualClock

NOW = (START + 2 * 86_400) * SECOND  # This is after every tick here.
ALPACA = 'broker.format = "alpaca"\n' + CONFIG.replace("window =", "max_jump = 0\nwindow =")


@pytest.fixture
def run(write):
    """Returns each symbol's rolling beta, and the calls to `ignore`."""

    def run(text, payloads):
        config, engine, ignored = load_config(write(text, "monitor.toml")), Engine(), []
        engine.configure(config.spec)
        router = MessageRouter(config, pytest.fail, lambda *r: ignored.append(r), ManualClock(NOW))
        messages = [Message("ticks/", payload, NOW) for payload in payloads]
        for event in router.read([TickMessages(messages)]):
            engine.apply(event)
        return {row["symbol"]: row["rolling"] for row in engine.view().beta_records()}, ignored

    return run


@pytest.mark.parametrize("guards", ["", "max_jump = 0\n"], ids=["guards", "no guards"])
@pytest.mark.parametrize(
    ("case", "ignored"),
    [
        ("trade-conditions", [("trade_condition", "53", 1)]),
        ("trade-cancel", []),
        ("bars-only-feed", []),
        ("quotes-only-feed", []),
    ],
)
def test_stock_feeds(run, data, case, ignored, guards):
    folder = data / "cases" / case
    config = (folder / "monitor.toml").read_text().replace("[models.m]\n", f"[models.m]\n{guards}")
    payloads = (folder / "messages.txt").read_bytes().splitlines()
    assert run(config, payloads) == ({"ACME": pytest.approx(1.249, abs=5e-4)}, ignored)


def test_binance_klines(run, data):
    config = 'broker.format = "binance"\n[models.m]\nbenchmark = "BTCUSDT"\n'
    payloads = (data / "cases/binance-kline/combined.txt").read_bytes().splitlines()
    assert run(config, payloads) == ({"ETHUSDT": pytest.approx(1.275, abs=5e-4)}, [])


def noisy_messages():
    """Alpaca's messages, in which HIGH has a beta of 2 only if every rule is followed."""
    messages = []
    for number, tick in enumerate(Feed(None, {"HIGH": 2.0}).ticks(12)):
        price, time, id = tick["price"], tick["timestamp"], 10 * number
        wrong = price * (1 + number % 5 / 1000)
        common = {"S": tick["symbol"], "x": "D", "z": "B", "t": time + 30}
        trade = common | {"T": "t", "p": wrong, "c": [" "]}
        messages += [
            [
                trade | {"i": id, "t": time},
                trade | {"i": id + 1},
                trade | {"i": id + 2, "c": ["V"]},
            ],
            [common | {"T": "q", "bp": wrong, "ap": wrong}, common | {"T": "b", "c": wrong}],
            [common | {"T": "x", "i": id + 1}],
            [common | {"T": "c", "oi": id, "ci": id + 3, "cp": price, "cc": [" "]}],
        ]
    return [json.dumps(message).encode() for message in messages]


@pytest.mark.parametrize("again", [False, True])
def test_only_the_trades_that_stand_count_even_if_they_are_delivered_again(run, again):
    payloads = noisy_messages()
    if again:  # Each symbol's trades come a second time, after their corrections.
        payloads = [
            p for i in range(0, len(payloads), 4) for p in (*payloads[i : i + 4], payloads[i])
        ]
    assert run(ALPACA, payloads)[0] == {"HIGH": pytest.approx(2)}


def test_a_retained_message_may_hold_a_cancel(write):
    config = load_config(write(ALPACA, "monitor.toml"))
    router = MessageRouter(config, pytest.fail, pytest.fail, ManualClock(NOW))
    items = [{"T": type, "S": "SPY", "i": 1, "p": 1, "t": START} for type in "tx"]
    message = MqttMessage("ticks/", json.dumps(items).encode(), NOW, retained=True)
    parts = Topics(router.expect(frozenset())).parts([message], ControlHistory(SourceState()))
    ticks, cancel = router.read(parts)
    assert ticks.received is None
    assert cancel == TradeCorrection("SPY", ticks.trade_ids[0], START * SECOND)


def test_a_restart_between_a_trade_and_its_cancel(tmp_path):
    payloads = noisy_messages()
    with InProcessDaemon(tmp_path, ALPACA) as daemon:
        daemon.publish("ticks/alpaca", *payloads[:41])
        assert daemon.status().feed.ticks == 22

        daemon.abort()
        daemon.start()
        daemon.publish("ticks/alpaca", *payloads[41:])
        assert daemon.betas()[0]["observations"] == 10
        assert daemon.betas()[0]["rolling"] == pytest.approx(2)
        assert not any(daemon.status().feed.rejected.values())


def test_a_feed_whose_every_message_is_ignored_says_what_it_gets(tmp_path):
    config = 'broker.format = "alpaca"\n[models.m]\nbenchmark = "SPY"\n'
    with InProcessDaemon(tmp_path, config) as daemon:
        daemon.publish("ticks/all", [{"T": "n", "headline": "news"}] * 3)
        [problem] = daemon.api("status")["problems"]
        assert problem.startswith(
            "messages are arriving, but none gives a price: 3 of n (other_type)"
        )
        assert problem in daemon.log

        daemon.publish("ticks/all", [{"T": "t", "S": "SPY", "p": 500, "t": "2025-03-03T15:00:00Z"}])
        assert not daemon.api("status")["problems"]
        assert daemon.api("status")["ignored"] == {"other_type": 3}
