"""A daemon whose windows are full of a simulated exchange's prices."""

from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

from monitor.common.settings import parse_broker_urls
from monitor.sources.mqtt.sender import Sender
from tests.benchmarks.exchange import WARM_BARS, WINDOW, Exchange
from tests.benchmarks.versions import Version, at_once
from tests.support.daemon import Daemon
from tests.support.servers import Mosquitto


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


def cpu_seconds(daemon):
    times = psutil.Process(daemon.process.pid).cpu_times()
    return times.user + times.system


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
def warm_market(folder, version, postgres=None):
    """A daemon of this version, with a broker of its own. All such markets get the same prices."""
    exchange = Exchange()
    database = None
    if postgres:
        database = postgres.new_database()
    with (
        Mosquitto(folder, "persistence false") as broker,
        warm_daemon(folder, broker, exchange, database, env=version.environment()) as daemon,
    ):
        yield Market(daemon, broker, exchange)


@contextmanager
def warm_markets(folder, postgres=None):
    """This code's market, and the release's."""
    with ExitStack() as stack:
        markets = [warm_market(folder, version, postgres) for version in Version]
        yield at_once(stack.enter_context, markets)
