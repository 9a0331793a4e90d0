"""`make soak`: the daemon's memory, minute by minute, with 2,000 symbols and full windows."""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks.market import Exchange, memory, sender, warm_daemon
from tests.support.servers import Mosquitto

SYMBOLS, ROUNDS = 2000, 25


def soak(folder, minutes):
    """Each second: a bar of 50,000 ticks with its snapshots, a bad message and a scrape."""
    exchange = Exchange(SYMBOLS)
    with (
        Mosquitto(folder) as broker,
        warm_daemon(folder, broker, exchange) as daemon,
        sender(broker) as client,
    ):
        started = time.monotonic()
        for minute in range(minutes):
            samples = []
            for second in range(60):
                for payload in [*exchange.messages(1, ROUNDS), b"{"]:
                    client.send("ticks/all", payload)
                time.sleep(max(started + 60 * minute + second + 1 - time.monotonic(), 0))
                daemon.get("/metrics")
                samples.append(memory(daemon))
            ticks = daemon.api("status")["ticks"]
            print(
                f"| {minute + 1} | {ticks:,} | {min(samples):.1f} | {max(samples):.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    print("| minute | ticks | least MB | most MB |\n|---|---|---|---|")
    with TemporaryDirectory() as folder:
        soak(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 15)
