"""Small made-up feeds, and MQTT clients to send and watch them."""

import json
from contextlib import contextmanager

import numpy as np
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support import wait_until
from tests.support.memory_source import MemoryBroker

START = 1_741_014_000  # Monday 2025-03-03, 15:00 UTC

# With `Feed`, whose HIGH and LOW return exactly 2 and 0.5 times SPY, a book's beta is exact.
CONFIG = """
[models.main]
benchmark = "SPY"
window = 20
min_observations = 5
lateness = "0s"

[portfolios.core]
target = 1.0
for = "0s"
weights = { HIGH = 0.5 }
"""


class Feed:
    """Publishes one-minute bars. A bar closes when the next one's SPY tick is sent."""

    def __init__(self, broker, betas=None, start=START):
        self.broker, self.time, self.sent = broker, start, 0
        self.betas = {"SPY": 1.0, **(betas or {"HIGH": 2.0, "LOW": 0.5})}
        self.prices = dict.fromkeys(self.betas, 100.0)
        self._random = np.random.default_rng(1)

    def ticks(self, bars, without=()):
        """The next bars' ticks, unsent."""
        ticks = []
        for _ in range(bars):
            move = self._random.normal(0, 0.002)
            for symbol, beta in self.betas.items():
                self.prices[symbol] *= 1 + beta * move
                if symbol not in without:
                    ticks.append(
                        {"symbol": symbol, "price": self.prices[symbol], "timestamp": self.time}
                    )
            self.time += 60
        return ticks

    def bars(self, count, without=()):
        """Send the next bars, and return how many ticks have been sent in all."""
        ticks = self.ticks(count, without)
        publish(self.broker, "ticks/all", ticks)
        self.sent += len(ticks)
        return self.sent

    def book(self, portfolio="core", **book):
        publish(self.broker, f"positions/{portfolio}", book)


@contextmanager
def connected(broker, client_id=""):
    client = Client(CallbackAPIVersion.VERSION2, client_id)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        wait_until(client.is_connected)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def publish(broker, topic, *payloads, qos=1, retain=False):
    """Each payload is bytes, or else sent as JSON."""
    encoded = [p if isinstance(p, bytes) else json.dumps(p).encode() for p in payloads]
    if isinstance(broker, MemoryBroker):
        assert (qos, retain) == (1, False), "these need a real broker"
        for data in encoded:
            broker.publish(topic, data)
        return
    with connected(broker) as client:
        for data in encoded:
            sent = client.publish(topic, data, qos, retain)
        sent.wait_for_publish(60)


@contextmanager
def listening(broker, topic):
    """A list that fills with (topic, payload)."""
    received, subscribed = [], []
    with connected(broker) as client:
        client.on_message = lambda _, __, m: received.append((m.topic, m.payload))
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.subscribe(topic, 1)
        wait_until(lambda: subscribed)
        yield received
