"""From publishing the tick that closes a bar to having read the new value in /metrics.

The working tree and the release get the same ticks at the same pace. They take turns, so that a
change in the machine's speed falls on both.
"""

import multiprocessing
import threading
import time
from urllib.request import urlopen

import numpy as np

from tests.benchmarks.exchange import SYMBOLS
from tests.benchmarks.figures import Figure
from tests.benchmarks.market import sender, warm_markets
from tests.benchmarks.versions import in_turns

BARS_IN_A_TURN = 12
ROUNDS = 71  # Each bar's ticks come so often, and a bar lasts a second.


def publish(broker, bars, closings):
    """A bar a second, its messages evenly spaced."""
    with sender(broker) as client:
        started = time.monotonic()
        for second, (bar, start) in enumerate(bars):
            payloads = bar * ROUNDS
            for index, payload in enumerate(payloads):
                due = started + second + index / len(payloads)
                time.sleep(max(due - time.monotonic(), 0))
                if index == 0:  # timed from when it was due, so that a slow publisher hides nothing
                    closings.put((due, start))
                client.send("ticks/all", payload)


def scrape(daemon, stop):
    while not stop.wait(1):
        daemon.get("/metrics")


def delay(daemon, due, end):
    """Poll a cheap route for the change, then fetch /metrics and check that it is there."""
    stamp = f"{np.datetime64(end, 's')}Z"
    while daemon.api("betas?symbol=S0001")["betas"][0]["as_of"] < stamp:
        time.sleep(0.005)
    with urlopen(f"{daemon.url}/metrics") as response:
        text, finished = response.read(), time.monotonic()
    series = b'last_observation_timestamp_seconds{model="all",symbol="S0001"} '
    assert float(text.partition(series)[2].partition(b"\n")[0]) >= end
    return finished - due


def turn(market):
    """The delays of some bars. One more goes first, as the bar that it closes began long before."""
    daemon, broker, exchange = market
    bars = [(exchange.bar(), exchange.time) for _ in range(1 + BARS_IN_A_TURN)]
    closings, stop = multiprocessing.Queue(), threading.Event()
    arguments = broker, bars, closings
    publisher = multiprocessing.Process(target=publish, args=arguments, daemon=True)
    scraper = threading.Thread(target=scrape, args=(daemon, stop), daemon=True)
    total = daemon.api("status")["ticks"] + len(bars) * ROUNDS * SYMBOLS
    publisher.start()
    scraper.start()
    delays = [delay(daemon, *closings.get()) for _ in bars]
    publisher.join()
    stop.set()
    scraper.join()
    daemon.await_ticks(total)
    return delays[1:]


def to_metrics(folder, repeats=12):
    with warm_markets(folder) as markets:
        delays = np.array(in_turns(turn, markets, repeats)) * 1000
    label = f"from a bar's closing tick to `/metrics`, at {ROUNDS * SYMBOLS:,} ticks a second"
    note = f"{repeats * BARS_IN_A_TURN} bars each"
    for name, percent in (("median", 50), ("p90", 90), ("p99", 99)):
        yield Figure(f"{label}: {name}", "ms", *np.percentile(delays, percent, axis=(1, 2)), note)
