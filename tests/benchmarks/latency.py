"""From publishing the tick that closes a bar to having read the new value in /metrics.

The working tree and the release get the same ticks at the same pace. They take turns, so that a
change in the machine's speed falls on both.
"""

import multiprocessing
import threading
import time
from urllib.request import urlopen

import numpy as np

from tests.benchmarks.market import SYMBOLS, sender, warm_market
from tests.benchmarks.released import COMMIT
from tests.benchmarks.throughput import rate

TURNS, BARS_IN_A_TURN = 4, 30
LOAD = 355_000  # Ticks a second. A slow machine gets less, so that the release can keep up.


def publish(broker, bars, rounds, closings):
    """A bar a second, its messages evenly spaced."""
    with sender(broker) as client:
        started = time.monotonic()
        for second, (bar, start) in enumerate(bars):
            payloads = bar * rounds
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


def turn(market, rounds):
    """The delays of some bars. One more goes first, as the bar that it closes began long before."""
    daemon, broker, exchange = market
    bars = [(exchange.bar(), exchange.time) for _ in range(1 + BARS_IN_A_TURN)]
    closings, stop = multiprocessing.Queue(), threading.Event()
    arguments = broker, bars, rounds, closings
    publisher = multiprocessing.Process(target=publish, args=arguments, daemon=True)
    scraper = threading.Thread(target=scrape, args=(daemon, stop), daemon=True)
    total = daemon.api("status")["ticks"] + len(bars) * rounds * SYMBOLS
    publisher.start()
    scraper.start()
    delays = [delay(daemon, *closings.get()) for _ in bars]
    publisher.join()
    stop.set()
    scraper.join()
    daemon.await_ticks(total)
    return delays[1:]


def rows(folder):
    with warm_market(folder) as ours, warm_market(folder, release=True) as theirs:
        rate(ours, 4, 400, 500)  # This only gives both the same past.
        rounds = round(min(LOAD, rate(theirs, 4, 400, 500) / 2) / SYMBOLS)
        delays = [[turn(market, rounds) for market in (ours, theirs)] for _ in range(TURNS)]
    medians, tails = np.percentile(delays, [50, 99], axis=(0, 2)) * 1000
    texts = [f"median {m:.0f} ms, p99 {t:.0f} ms" for m, t in zip(medians, tails, strict=True)]
    yield (
        f"closing tick to /metrics, at {rounds * SYMBOLS:,} ticks and one bar a second",
        texts[0],
        f"{COMMIT} {texts[1]} (p99 {tails[1] / tails[0]:.1f} times ours)",
    )
