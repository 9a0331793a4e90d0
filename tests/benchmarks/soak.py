"""`make soak`: the daemon's memory, session by session, with 2,000 symbols and full windows.

The allocator keeps freed memory, and takes some thousands of bars to reach its steady size. Only a
run that is much longer than that can tell this growth from a leak.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks.exchange import Exchange
from tests.benchmarks.market import memory, sender, warm_daemon
from tests.support.servers import Mosquitto

SYMBOLS, ROUNDS = 2000, 25
SESSIONS, BARS = 30, 390


def soak(folder, sessions):
    """Each bar has 50,000 ticks and its snapshots, a bad message and a scrape."""
    exchange, ticks = Exchange(SYMBOLS), 0
    with (
        Mosquitto(folder, "persistence false") as broker,
        warm_daemon(folder, broker, exchange) as daemon,
        sender(broker) as client,
    ):
        for session in range(1, sessions + 1):
            samples = []
            for _ in range(BARS):
                for payload in [*exchange.messages(1, ROUNDS), b"{"]:
                    client.send("ticks/all", payload)
                daemon.await_ticks(ticks)  # The feed stays at most one bar ahead of the daemon.
                ticks += SYMBOLS * ROUNDS
                daemon.get("/metrics")
                samples.append(memory(daemon))
            print(
                f"| {session} | {ticks:,} | {min(samples):.1f} | {max(samples):.1f} |", flush=True
            )


if __name__ == "__main__":
    print("| session | ticks | least MB | most MB |\n|---|---|---|---|")
    with TemporaryDirectory() as folder:
        soak(Path(folder), int(sys.argv[1]) if sys.argv[1:] else SESSIONS)
