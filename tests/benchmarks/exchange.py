"""A whole simulated exchange, as prices and as messages. It imports nothing of `monitor`."""

import msgspec
import numpy as np

START = 1_741_014_000  # Monday 2025-03-03, 15:00 UTC
SYMBOLS = 5000
WINDOW = 390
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
