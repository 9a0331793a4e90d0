"""The whole daemon beside bare subscribers, each draining the same queue in Mosquitto.

The queue is filled while they are away, so that no publisher competes for the two cores.
"""

import signal
import subprocess
import sys
import time
from statistics import median

from tests.benchmarks.market import SYMBOLS, WINDOW, config, memory, send, warm_market
from tests.benchmarks.released import COMMIT
from tests.support import program, wait_until
from tests.support.feeds import connected
from tests.support.servers import Postgres

REPEATS = 3
# Each load is a number of bars, how often a bar's ticks come, and the ticks in a message.
BATCHED, SINGLE, REPLAY = (8, 400, 500), (1, 20, 1), (100, 1, 500)


def bare(broker, count):
    command = [sys.executable, "-m", "tests.benchmarks.bare", str(broker.port), str(count)]
    return float(subprocess.check_output(command) or 0)


def mosquitto_sub(broker, count):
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


def drain(daemon, ticks):
    """Ticks a second, from the first commit of any to the last, with a scrape every second.

    The daemon may be ready only much later, since the broker answers it from behind the queue.
    """
    daemon.spawn()
    first = done = wait_until(lambda: daemon.api("status")["ticks"])
    started = scraped = time.perf_counter()
    while done < ticks:
        time.sleep(0.01 if done > 0.95 * ticks else 0.1)
        if time.perf_counter() - scraped > 1:
            scraped = time.perf_counter()
            daemon.get("/metrics")
        done = daemon.api("status")["ticks"]
    return (done - first) / (time.perf_counter() - started)


def rate(market, bars, rounds, batch):
    """The daemon's ticks a second, in one run."""
    market.daemon.stop()
    count = send(market.broker, market.exchange.messages(bars, rounds, batch))
    return drain(market.daemon, count * batch)


def race(market, bars, rounds, batch, release=None):
    """The median ticks a second of the daemon and its rivals, which take turns."""
    (daemon, broker, exchange), rates = market, []
    for _ in range(REPEATS):
        daemon.stop()
        for rival in (bare, mosquitto_sub):  # a clean start, with nothing left queued
            with connected(broker, "bare" if rival is bare else "sub"):
                pass
            rival(broker, 0)
        count = send(broker, exchange.messages(bars, rounds, batch))
        ceiling, theirs = (rival(broker, count) * batch for rival in (mosquitto_sub, bare))
        ours = drain(daemon, count * batch)
        rates.append([ours, theirs, ceiling, rate(release, bars, rounds, batch) if release else 0])
    ours, theirs, ceiling, old = map(median, zip(*rates, strict=True))
    return (
        f"{ours:,.0f} ticks/s",
        f"aiomqtt {theirs:,.0f} ({ours / theirs:.2f} times); mosquitto_sub {ceiling:,.0f}"
        + (f"; {COMMIT} {old:,.0f}" if release else ""),
    )


def rows(folder):
    with warm_market(folder) as market, warm_market(folder, release=True) as release:
        daemon = market.daemon
        yield "500 ticks a message, a bar every 2,000,000", *race(market, *BATCHED, release)
        rings, peak = 16 * SYMBOLS * WINDOW / 1e6, memory(daemon, "VmHWM") - daemon.idle
        yield (
            "memory over idle in that run",
            f"{memory(daemon) - daemon.idle:.0f} MB; peak {peak:.0f} MB",
            f"rings {rings:.1f} MB (peak {peak / rings:.1f} times); idle {daemon.idle:.0f} MB",
        )
        daemon.stop(signal.SIGKILL)
        started = time.perf_counter()
        daemon.start()
        yield (
            "ready after kill -9 there, windows full",
            f"{time.perf_counter() - started:.1f} s",
            "",
        )
        yield "one tick a message, a bar every 100,000", *race(market, *SINGLE, release)
        yield "replay speed: a bar every 5,000 ticks", *race(market, *REPLAY)
        daemon.stop()
        daemon.configure(config(head='database.snapshot_every = "30m"'))
        yield 'the same, `snapshot_every = "30m"`', *race(market, 300, 1, 500)


def postgresql_rows(folder):
    with (
        Postgres() as postgres,
        warm_market(folder, postgres.new_database()) as market,
        warm_market(folder, postgres.new_database(), release=True) as release,
    ):
        yield "PostgreSQL: a bar every 2,000,000", *race(market, *BATCHED, release)
        yield "PostgreSQL: replay speed", *race(market, *REPLAY)
