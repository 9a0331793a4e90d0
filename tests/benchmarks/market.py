"""A whole simulated exchange as messages, and a daemon whose windows are full of it."""

from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.common.settings import parse_broker_urls
from monitor.sources.mqtt.sender import Sender
from tests.benchmarks import released
from tests.support.daemon import Daemon
from tests.support.feeds import START
from tests.support.servers import Mosquitto

SYMBOLS, WINDOW = 5000, 390
WARM_BARS = 430  # By then the stored prices of 5,000 symbols are full too.


class Exchange:
    """SPY comes first in each bar, and with no lateness its tick closes the bar before."""

    def __init__(self, symbols=SYMBOLS):
        self.names = ["SPY", *(f"S{n:04}" for n in range(1, symbols))]
        self.time = START
        self._random = np.random.default_rng(0)
        self._betas = self._random.uniform(0.2, 2, symbols)
        self._prices = self._random.uniform(20, 500, symbols)

    def move(self):
        """The next bar's prices."""
        self.time += 60
        market, own = self._random.normal(0, 5e-4), self._random.normal(0, 8e-4, len(self.names))
        self._prices *= 1 + self._betas * market + own * (np.arange(len(own)) > 0)
        return self._prices.round(3)

    def bar(self, batch=500):
        """The next bar as payloads, one tick for each symbol."""
        prices = self.move().tolist()
        times = (self.time * 1000 + np.arange(len(prices))).astype("datetime64[ms]")
        stamps = np.datetime_as_string(times, timezone="UTC").tolist()
        ticks = [
            {"symbol": symbol, "price": price, "timestamp": stamp}
            for symbol, price, stamp in zip(self.names, prices, stamps, strict=True)
        ]
        parts = ticks if batch == 1 else (ticks[n : n + batch] for n in range(0, len(ticks), batch))
        return list(map(msgspec.json.encode, parts))

    def messages(self, bars, rounds=1, batch=500):
        """Each bar's ticks come `rounds` times over."""
        for _ in range(bars):
            yield from self.bar(batch) * rounds


def config(window=WINDOW, head=""):
    return f'{head}\n[models.all]\nbenchmark = "SPY"\nwindow = {window}\nlateness = "0s"\n'


def sender(broker):
    return Sender(parse_broker_urls([broker.url]))


def send(broker, payloads):
    with sender(broker) as client:
        for payload in payloads:
            client.send("ticks/all", payload)
    return client.sent


def memory(daemon, kind="VmRSS"):
    """In MB. VmHWM is the peak."""
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition(f"{kind}:")[2].split()[0]) * 1024 / 1e6


@contextmanager
def warm_daemon(folder, broker, exchange, database=None, **options):
    """Running with the default settings. Its `idle` is the memory that it had before any tick."""
    never = config(head='database.snapshot_every = "never"')
    with Daemon(folder, broker, never, database, **options) as daemon:
        daemon.idle = memory(daemon)
        send(broker, exchange.messages(WARM_BARS))
        daemon.await_ticks(WARM_BARS * len(exchange.names), 600)
        daemon.stop()
        daemon.configure(config())
        yield daemon.start()


class Market(NamedTuple):
    daemon: Daemon
    broker: Mosquitto
    exchange: Exchange


@contextmanager
def warm_market(folder, database=None, release=False):
    """The working tree's daemon, or the release's, with a broker of its own and the same prices."""
    exchange, variables = Exchange(), released.environment() if release else None
    with (
        Mosquitto(folder, "persistence false") as broker,
        warm_daemon(folder, broker, exchange, database, env=variables) as daemon,
    ):
        yield Market(daemon, broker, exchange)
