"""Fills through the whole daemon: how soon one is shown, and how long a start with many takes.

Earlier versions take no fills, so each figure is compared with another of this code.
"""

import json
import shutil
import time
from collections import defaultdict
from datetime import UTC, datetime
from statistics import median

import numpy as np

from monitor.store.store import read_engine
from tests.benchmarks.exchange import START, WARM_BARS, Exchange
from tests.benchmarks.figures import Figure
from tests.benchmarks.market import config, send, warm_daemon
from tests.benchmarks.versions import Version
from tests.support import wait_until
from tests.support.feeds import connected
from tests.support.servers import Mosquitto

BOOKS = 300
HOLDINGS = 500
BARS_LATE = 5
MAX_TIMES_A_STATEMENT = 3
FEW_FILLS = 10_000
MANY_FILLS = 100_000
_REST_SECONDS = 0.5  # The daemon is idle again after so long.
_NOISE = 0.1  # A start varies by this share, so a smaller difference counts as this much.
_GROWTH_ALLOWED = 1.25 * MANY_FILLS / FEW_FILLS  # The smaller of the two times is noisy.


def until_shown(folder, repeats=15):
    """From publishing a message to reading its effect in the API, which follows its commit."""
    exchange = Exchange()
    with (
        Mosquitto(folder, "persistence false") as broker,
        warm_daemon(folder, broker, exchange, env=Version.OURS.environment()) as daemon,
        connected(broker) as client,
    ):
        desk = _Desk(daemon, broker, client, exchange)
        desk.add_books()
        rounds = [desk.time_each_message() for _ in range(repeats)]
    statement, fill, late_fill, restated = np.median(rounds, axis=0) * 1000

    label = f"a book of {HOLDINGS} among {BOOKS} such"
    yield Figure(f"{label}: a statement is shown after", "ms", statement)
    for kind, delay in (("a fill", fill), (f"a fill from {BARS_LATE} bars ago", late_fill)):
        ratio = delay / statement
        yield Figure(
            f"{label}: {kind} is shown after",
            "ms",
            delay,
            note=f"{ratio:.2f} times a statement's; the target is {MAX_TIMES_A_STATEMENT}",
            misses_target=ratio > MAX_TIMES_A_STATEMENT,
        )
    yield Figure(f"{label}: that late fill is in its day's P&L after", "ms", restated)


def starting(folder, repeats=3):
    """From starting the process to reading the book's beta, with its fills, in the API."""
    exchange = Exchange(HOLDINGS + 1)
    seconds = defaultdict(list)
    with (
        Mosquitto(folder, "persistence false") as broker,
        warm_daemon(folder, broker, exchange, env=Version.OURS.environment()) as daemon,
    ):
        daemon.stop()
        without_fills = shutil.copy(daemon.folder / "state.db", folder / "warm.db")
        for count in [0, FEW_FILLS, MANY_FILLS] * repeats:
            shutil.copy(without_fills, daemon.folder / "state.db")
            for way, duration in _starts(daemon, exchange, count).items():
                seconds[way, count].append(duration)

    for way in dict.fromkeys(way for way, _ in seconds):
        none, few, many = (median(seconds[way, count]) for count in (0, FEW_FILLS, MANY_FILLS))
        growth = (many - none) / max(few - none, _NOISE * none)
        label = f"starting from {way}"
        yield Figure(f"{label}, with {FEW_FILLS:,} fills", "s", few, note=f"{none:.2f} s with none")
        yield Figure(
            f"{label}, with {MANY_FILLS:,} fills",
            "s",
            many,
            note=f"{MANY_FILLS // FEW_FILLS} times the fills add {growth:.1f} times as much",
            misses_target=growth > _GROWTH_ALLOWED,
        )


class _Desk:
    """One book gets the statements, a second the fills, and a third the late fills."""

    def __init__(self, daemon, broker, client, exchange):
        self._daemon = daemon
        self._broker = broker
        self._client = client
        self._exchange = exchange
        self._random = np.random.default_rng(3)
        self._books = [self._random_holdings() for _ in range(BOOKS)]
        self._round = 0

    def add_books(self):
        tables = [
            _portfolio_table(f"book{number}", holdings, self._exchange.time)
            for number, holdings in enumerate(self._books)
        ]
        self._daemon.stop()
        self._daemon.configure(config(head='broker.fills_topic = "fills"') + "".join(tables))
        self._daemon.start()
        self._send_bars(BARS_LATE + 2)

    def time_each_message(self):
        """The seconds for a statement, a fill, a late fill, and the late fill's P&L."""
        self._round += 1
        self._send_bars(1)
        now = self._exchange.time + 10

        positions = dict.fromkeys(self._books[0], 100 + self._round)
        sent = self._publish("positions/book0", {"positions": positions, "timestamp": now})
        statement = _seconds_until(lambda: self._book(0)["as_of"] == _stamp(now), sent)

        sent = self._publish("fills/book1", self._fill(1, now))
        fill = _seconds_until(lambda: self._book(1)["fills"] == self._round, sent)

        pnl = self._pnl(2)
        sent = self._publish("fills/book2", self._fill(2, now - 60 * BARS_LATE))
        late_fill = _seconds_until(lambda: self._book(2)["fills"] == self._round, sent)
        restated = _seconds_until(lambda: self._pnl(2) != pnl, sent)
        return statement, fill, late_fill, restated

    def _random_holdings(self):
        return self._random.choice(self._exchange.names[1:], HOLDINGS, replace=False).tolist()

    def _send_bars(self, count):
        total = self._daemon.api("status")["ticks"] + count * len(self._exchange.names)
        send(self._broker, self._exchange.messages(count))
        self._daemon.await_ticks(total)

    def _fill(self, book, timestamp):
        symbol = self._books[book][self._round % HOLDINGS]
        trade = {"symbol": symbol, "quantity": 10, "price": 100, "timestamp": timestamp}
        return trade | {"id": self._round}

    def _publish(self, topic, message):
        """Returns when it was sent. The rests vary, so as not to keep step with any timer."""
        payload = json.dumps(message)
        time.sleep(_REST_SECONDS * self._random.uniform(1, 1.5))
        sent = time.perf_counter()
        self._client.publish(topic, payload, 1)
        return sent

    def _book(self, number):
        return self._daemon.api(f"portfolios?portfolio=book{number}")["portfolios"][0]["book"]

    def _pnl(self, number):
        return self._daemon.api(f"performance?portfolio=book{number}")["pnl"]


def _starts(daemon, exchange, count):
    """The seconds for each way of starting. The first stores the fills that the others find."""
    _write_fills(daemon.folder / "fills.csv", exchange, count)
    without_file = config() + _portfolio_table("book", exchange.names[1:], START)
    with_file = f'{without_file}fills_file = "fills.csv"\n'
    return {
        "a new fills file": _seconds_to_start(daemon, with_file, count),
        "a checkpoint and the same file": _seconds_to_start(daemon, with_file, count),
        "a checkpoint": _seconds_to_start(daemon, without_file, count),
        "a checkpoint, the engine alone": _seconds_to_restore(daemon),
    }


def _write_fills(path, exchange, count):
    """They are spread evenly over the holdings, and over all the bars since the statement."""
    lines = ["timestamp,id,symbol,quantity,price\n"]
    for number in range(count):
        moment = _stamp(START + 60 + 60 * (WARM_BARS - 1) * number // count)
        symbol = exchange.names[1 + number % HOLDINGS]
        quantity = -1 if number // HOLDINGS % 2 else 1
        lines.append(f"{moment},f{number},{symbol},{quantity},100\n")
    path.write_text("".join(lines))


def _seconds_to_start(daemon, text, count):
    def is_valued():
        portfolio = daemon.portfolio()
        return portfolio["beta"] is not None and portfolio["book"]["fills"] == count

    daemon.configure(text)
    started = time.perf_counter()
    daemon.spawn()
    wait_until(is_valued, 600, longest_pause=0.02)
    seconds = time.perf_counter() - started
    assert daemon.stop() == 0, daemon.log
    return seconds


def _seconds_to_restore(daemon):
    """Trying a trade values the book anew, though the checkpoint has its last report."""
    started = time.process_time()
    study = read_engine(daemon.database, "beta-monitor").study("book", {"SPY": 1})
    assert study.report.beta is not None
    return time.process_time() - started


def _seconds_until(condition, started):
    """`wait_until` pauses too long for this."""
    while not condition():
        assert time.perf_counter() - started < 60
        time.sleep(0.001)
    return time.perf_counter() - started


def _portfolio_table(name, symbols, as_of):
    positions = ", ".join(f"{symbol} = 100" for symbol in symbols)
    return (
        f"[portfolios.{name}]\ntarget = 1.1\ntolerance = 1\n"
        f"as_of = {_stamp(as_of)}\npositions = {{ {positions} }}\n"
    )


def _stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
