"""The whole daemon draining a queue in Mosquitto, beside the release or beside bare subscribers.

The queue is filled while they are away, so that no publisher competes for the two cores.
"""

import signal
import subprocess
import sys
import time
from statistics import median
from typing import NamedTuple

from tests.benchmarks.exchange import SYMBOLS
from tests.benchmarks.figures import Figure, rounded
from tests.benchmarks.market import config, cpu_seconds, memory, send, warm_market, warm_markets
from tests.benchmarks.versions import Version, at_once, in_turns
from tests.support import program, wait_until
from tests.support.feeds import connected
from tests.support.servers import Postgres


class Load(NamedTuple):
    label: str
    bars: int
    rounds: int  # How often each bar's ticks come.
    batch: int  # The ticks in a message.

    @property
    def ticks(self):
        return self.bars * self.rounds * SYMBOLS


class Drained(NamedTuple):
    ticks_a_second: float
    cpu_seconds_a_tick: float


BATCHED = Load("500 ticks a message, 2,000,000 a bar", 8, 400, 500)
SINGLE = Load("one tick a message, 100,000 a bar", 1, 20, 1)
HISTORY = Load("500 ticks a message, 5,000 a bar", 100, 1, 500)
FEW_SNAPSHOTS = Load(f'{HISTORY.label}, `snapshot_every = "30m"`', 300, 1, 500)


def on_sqlite(folder, repeats=6):
    with warm_markets(folder) as markets:
        daemons = [market.daemon for market in markets]
        yield from _race("SQLite", markets, BATCHED, repeats)
        yield Figure("the idle daemon's memory", "MB", *(daemon.idle for daemon in daemons))
        for label, kind in (("memory", "VmRSS"), ("peak memory", "VmHWM")):
            megabytes = [memory(daemon, kind) - daemon.idle for daemon in daemons]
            yield Figure(f"its {label} above that, after that load", "MB", *megabytes)
        restarts = in_turns(_seconds_to_recover, daemons, repeats)
        yield Figure("ready again after `kill -9`", "s", *map(median, restarts))

        yield from _race("SQLite", markets, SINGLE, repeats)
        yield from _race("SQLite", markets, HISTORY, repeats)
        for daemon in daemons:
            daemon.configure(config(head='database.snapshot_every = "30m"'))
        yield from _race("SQLite", markets, FEW_SNAPSHOTS, repeats)


def on_postgresql(folder, repeats=6):
    with Postgres() as postgres, warm_markets(folder, postgres) as markets:
        yield from _race("PostgreSQL", markets, BATCHED, repeats)
        yield from _race("PostgreSQL", markets, HISTORY, repeats)


def beside_subscribers(folder, repeats=3):
    with warm_market(folder, Version.OURS) as market:
        for load in (BATCHED, SINGLE, HISTORY):
            rounds = [_rates_of_all_subscribers(market, load) for _ in range(repeats)]
            ours, parsing, ceiling = map(median, zip(*rounds, strict=True))
            note = (
                f"aiomqtt with `json.loads` {rounded(parsing)}; `mosquitto_sub` {rounded(ceiling)}"
            )
            yield Figure(f"SQLite, {load.label}", "ticks/s", ours, note=note)


def _race(database, markets, load, repeats):
    runs = {market: [] for market in markets}
    order = list(markets)
    for _ in range(repeats):
        at_once(lambda market: _fill_queue(market, load), markets)
        for market in order:
            runs[market].append(_drain(market.daemon, load.ticks))
        order.reverse()
    rates = [median(run.ticks_a_second for run in runs[market]) for market in markets]
    costs = [median(run.cpu_seconds_a_tick * 1e6 for run in runs[market]) for market in markets]
    yield Figure(f"{database}, {load.label}", "ticks/s", *rates)
    yield Figure(f"{database}, {load.label}: the daemon's CPU for a tick", "µs", *costs)


def _fill_queue(market, load):
    """Stop the daemon, and return the number of messages that then wait for it."""
    market.daemon.stop()
    return send(market.broker, market.exchange.messages(load.bars, load.rounds, load.batch))


def _drain(daemon, ticks):
    """Time the daemon from its first commit of any ticks to its last, with a scrape every second.

    It may be ready only much later, since the broker answers it from behind the queue.
    """
    daemon.spawn()
    first = wait_until(lambda: daemon.api("status")["ticks"], longest_pause=0.02)
    started = time.perf_counter()
    cpu_at_start = cpu_seconds(daemon)
    scraped = started
    done = first
    while done < ticks:
        time.sleep(0.01 if done > 0.95 * ticks else 0.1)
        if time.perf_counter() - scraped > 1:
            scraped = time.perf_counter()
            daemon.get("/metrics")
        done = daemon.api("status")["ticks"]
    seconds = time.perf_counter() - started
    timed_ticks = done - first
    return Drained(timed_ticks / seconds, (cpu_seconds(daemon) - cpu_at_start) / timed_ticks)


def _seconds_to_recover(daemon):
    daemon.stop(signal.SIGKILL)
    started = time.perf_counter()
    daemon.spawn()
    wait_until(daemon.is_up, longest_pause=0.02)
    return time.perf_counter() - started


def _rates_of_all_subscribers(market, load):
    """The ticks a second of the daemon, of the bare subscriber and of `mosquitto_sub`."""
    for client_id, subscriber in (("bare", _bare), ("sub", _mosquitto_sub)):
        with connected(market.broker, client_id):  # A clean session drops what was queued.
            pass
        subscriber(market.broker, 0)
    count = _fill_queue(market, load)
    ceiling = _mosquitto_sub(market.broker, count) * load.batch
    parsing = _bare(market.broker, count) * load.batch
    return _drain(market.daemon, load.ticks).ticks_a_second, parsing, ceiling


def _bare(broker, count):
    command = [sys.executable, "-m", "tests.benchmarks.bare", str(broker.port), str(count)]
    return float(subprocess.check_output(command) or 0)


def _mosquitto_sub(broker, count):
    command = [
        program("mosquitto_sub"),
        "-h",
        "127.0.0.1",
        "-p",
        str(broker.port),
        "-c",
        "-i",
        "sub",
    ]
    command += ["-q", "1", "-t", "ticks/#", *(["-C", str(count)] if count else ["-E"])]
    started = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return count / (time.perf_counter() - started)
