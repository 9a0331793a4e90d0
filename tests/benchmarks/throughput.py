"""The whole daemon beside bare subscribers, each draining the same queue in Mosquitto.

The queue is filled while they are away, so that no publisher competes for the two cores.
"""

import signal
import subprocess
import sys
import time
from statistics import median

from tests.benchmarks.market import SYMBOLS, WINDOW, Exchange, config, memory, send, warm_daemon
from tests.support import program
from tests.support.feeds import connected
from tests.support.servers import Mosquitto, Postgres

REPEATS = 3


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
    """Ticks a second, from ready until the last is committed, with a scrape every second."""
    daemon.start()
    started = scraped = time.perf_counter()
    first = done = daemon.api("status")["ticks"]
    while done < ticks:
        time.sleep(0.01 if done > 0.95 * ticks else 0.1)
        if time.perf_counter() - scraped > 1:
            scraped = time.perf_counter()
            daemon.get("/metrics")
        done = daemon.api("status")["ticks"]
    return (done - first) / (time.perf_counter() - started)


def race(daemon, broker, exchange, bars, rounds, batch):
    """The medians of the daemon's, aiomqtt's and mosquitto_sub's ticks a second."""
    rates = []
    for _ in range(REPEATS):
        daemon.stop()
        for rival in (bare, mosquitto_sub):  # a clean start, with nothing left queued
            with connected(broker, "bare" if rival is bare else "sub"):
                pass
            rival(broker, 0)
        count = send(broker, exchange.messages(bars, rounds, batch))
        rivals = [rival(broker, count) * batch for rival in (bare, mosquitto_sub)]
        rates.append([drain(daemon, count * batch), *rivals])
    ours, theirs, ceiling = map(median, zip(*rates, strict=True))
    return (
        f"{ours:,.0f} ticks/s",
        f"aiomqtt {theirs:,.0f} ({ours / theirs:.2f} times); mosquitto_sub {ceiling:,.0f}",
    )


def rows(folder):
    exchange = Exchange()
    with (
        Mosquitto(folder, "persistence false") as broker,
        warm_daemon(folder, broker, exchange) as daemon,
    ):
        yield (
            "500 ticks a message, a bar every 2,000,000",
            *race(daemon, broker, exchange, 8, 400, 500),
        )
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
        yield "one tick a message, a bar every 100,000", *race(daemon, broker, exchange, 2, 20, 1)
        yield "replay speed: a bar every 5,000 ticks", *race(daemon, broker, exchange, 100, 1, 500)
        daemon.stop()
        daemon.configure(config(head='database.snapshot_every = "30m"'))
        yield 'the same, `snapshot_every = "30m"`', *race(daemon, broker, exchange, 300, 1, 500)


def postgresql_rows(folder):
    exchange = Exchange()
    with (
        Mosquitto(folder, "persistence false") as broker,
        Postgres() as postgres,
        warm_daemon(folder, broker, exchange, postgres.new_database()) as daemon,
    ):
        yield "PostgreSQL: a bar every 2,000,000", *race(daemon, broker, exchange, 8, 400, 500)
        yield "PostgreSQL: replay speed", *race(daemon, broker, exchange, 100, 1, 500)
