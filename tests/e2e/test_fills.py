"""Fills reach a running daemon from the broker and from a watched file."""

import signal

import pytest

from monitor.config import Shard
from tests.support import wait_until
from tests.support.feeds import START, Feed, publish
from tests.support.forked import ForkedDaemon, forked_cli
from tests.support.in_process import InProcessDaemon

CONFIG = """
broker.fills_topic = "fills"
models.main = { benchmark = "SPY", window = 20, min_observations = 5, lateness = "0s" }

[portfolios.core]
target = 1.0
tolerance = 9
cash = 10000
positions = { HIGH = 100 }
as_of = 2025-03-03T15:00:00Z
"""
HEADER = "timestamp,id,symbol,quantity,price\n"
TIME = START + 300


def fill(name, quantity, symbol="LOW"):
    return {"id": name, "symbol": symbol, "quantity": quantity, "price": 100, "timestamp": TIME}


def row(name, quantity, symbol="LOW"):
    return f"{TIME},{name},{symbol},{quantity},100\n"


def held(daemon, symbol="LOW", portfolio="core"):
    rows = daemon.api(f"holdings?portfolio={portfolio}")["holdings"]
    return sum(each["quantity"] for each in rows if each["symbol"] == symbol)


def rejected(daemon):
    return daemon.api("status")["rejected"]


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def test_each_fill_counts_once_through_repeats_retained_copies_and_a_kill(tmp_path, broker):
    with ForkedDaemon(tmp_path, broker, CONFIG) as daemon:
        assert daemon.metric("ticks_rejected_total", reason="bad_fill") == 0
        assert daemon.metric("ticks_rejected_total", reason="old_fill") == 0
        daemon.await_ticks(Feed(broker).bars(10))
        publish(broker, "fills/core", fill("a", 10), retain=True)
        publish(broker, "fills/core", [fill("a", 10), fill("b", "many"), fill("c", 5)])
        publish(broker, "fills/core", fill("a", 20), {"id": "c", "quantity": 0}, fill("d", 1))
        wait_until(lambda: held(daemon) == 21)
        assert rejected(daemon) == {"bad_fill": 1}
        assert "'fills/core': fill 2 (id 'b'): quantity must be a number" in daemon.log

        daemon.stop(signal.SIGKILL)
        publish(broker, "fills/core", fill("c", 5), fill("e", 100))
        daemon.start()
        publish(broker, "fills/core", fill("f", 1000))
        wait_until(lambda: held(daemon) > 1000)
        assert held(daemon) == 1121


def test_fills_for_no_portfolio_are_counted_and_check_tries_the_topic(tmp_path, broker):
    with ForkedDaemon(tmp_path, broker, CONFIG) as daemon:
        wait_until(lambda: publish(broker, "fills/cor", fill("a", 1)) or rejected(daemon))
        assert list(rejected(daemon)) == ["bad_fill"]
        assert "there is no portfolio named 'cor' (did you mean core?)" in daemon.log
        output = forked_cli("check", "--connect", "--config", daemon.config).stdout
        assert "subscriptions: 4 granted" in output


def test_a_shard_follows_the_fills_of_a_part_and_subscribes_to_what_they_buy(tmp_path, broker):
    shard = next(each for each in (Shard(0, 2), Shard(1, 2)) if not each.owns("core"))
    firm = next(name for name in (f"firm{n}" for n in range(99)) if shard.owns(name))
    config = f'{CONFIG}[portfolios.{firm}]\ntarget = 1\nincludes = ["core"]'
    feed = Feed(broker)

    def low_has_a_beta():
        for tick in feed.ticks(1):
            publish(broker, f"ticks/{tick['symbol']}", tick)
        rows = daemon.api(f"holdings?portfolio={firm}")["holdings"]
        return any(each["symbol"] == "LOW" and each["beta"] for each in rows)

    arguments = "--shard", f"{shard.index}/2"
    with ForkedDaemon(tmp_path, broker, config, arguments=arguments) as daemon:
        publish(broker, "fills/core", fill("a", 10))
        wait_until(low_has_a_beta)
        assert held(daemon, portfolio=firm) == 10


@pytest.fixture
def path(write):
    return write(HEADER, "fills.csv")


@pytest.fixture
def daemon(tmp_path, path, webhook):
    config = f'notify.desk.webhook = "{webhook.url}"{CONFIG}fills_file = "{path}"\n'
    with InProcessDaemon(tmp_path, config) as daemon:
        daemon.await_ticks(Feed(daemon.broker).bars(10))
        yield daemon


def test_rows_are_added_corrected_and_rotated_without_a_checkpoint(daemon, path):
    checkpoints = daemon.status().checkpoints
    for text, expected in (
        (row("a", 10), 10),
        (row("a", 10) + row("b", 5) + row("a", 20), 25),
        (row("a", 10) + row("b", 7) + row("a", 20), 27),
        (row("c", 100), 127),
        (row("c", 100) + ",b,,0,\n", 120),
    ):
        path.write_text(HEADER + text)
        daemon.settle()
        assert held(daemon) == expected
    assert daemon.status().checkpoints == checkpoints

    daemon.abort()
    append(path, row("d", 1000))
    assert held(daemon.start()) == 1120
    daemon.reload()
    assert (held(daemon), rejected(daemon)) == (1120, {})


def test_a_bad_row_is_counted_once_noted_and_announced(daemon, path, webhook):
    append(path, row("a", "ten") + row("b", 5))
    daemon.settle()
    append(path, row("c", 1))
    daemon.reload()
    [note] = daemon.portfolio()["notes"]
    assert f"may lack trades: {path}, line 2, column 'quantity': 'ten' is not a number" in note
    assert (held(daemon), rejected(daemon)) == (6, {"bad_fill": 1})

    text = path.read_text()
    path.unlink()
    daemon.settle()
    assert "cannot be read" in daemon.portfolio()["notes"][0]
    path.write_text(text + row("a", 10))
    daemon.settle()
    assert (held(daemon), daemon.portfolio()["notes"]) == (16, [])
    daemon.until(lambda: len(webhook.received) == 3)
    story = [(each["kind"], each["state"]) for each in webhook.received]
    assert story == [("file", "firing"), ("file", "firing"), ("file", "resolved")]


def test_a_half_written_line_waits_even_across_a_restart(daemon, path):
    append(path, row("a", 10) + row("b", 5)[:-2])
    daemon.settle()
    daemon.stop()
    assert held(daemon.start()) == 10
    assert "half written" in daemon.portfolio()["notes"][0]
    append(path, "0\n")
    daemon.settle()
    assert (held(daemon), daemon.portfolio()["notes"], rejected(daemon)) == (15, [], {})


def test_a_file_that_never_rests_is_read_and_delays_no_other(tmp_path, path, write):
    other = write("symbol,quantity\nLOW,1\n", "other.csv")
    config = f'{CONFIG}fills_file = "{path}"\n'
    config += f'[portfolios.other]\ntarget = 1\npositions_file = "{other}"'
    with InProcessDaemon(tmp_path, config) as daemon:
        daemon.await_ticks(Feed(daemon.broker).bars(10))
        other.write_text("symbol,quantity\nLOW,2\n")
        append(path, row("first", 1)[:-1])
        for number in range(1, 5):
            append(path, "\n" + row(number, 1)[:-1])  # Its last line is never whole.
            daemon.poll_once()
            assert (held(daemon), daemon.api("status")["problems"]) == (number, [])
        assert held(daemon, portfolio="other") == 2
