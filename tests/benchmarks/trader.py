"""A trading system for `make chaos`. It sends its fills again, corrects them and cancels them."""

import json
import random
from datetime import datetime, timedelta

PORTFOLIOS = ("traded", "slow")
_MESSAGES_BETWEEN_FILLS = 100
# How late a new fill is reported. The last is older than any stored bar of one minute.
_DELAYS = [timedelta(minutes=minutes) for minutes in (0, 0, 0, 0, 0, 0, 3, 3, 40, 1440)]


def with_fills(stream):
    """The same messages, with one of fills after every hundredth. They are the same each time."""
    trader = _Trader()
    for number, (topic, payload) in enumerate(stream, 1):
        yield topic, payload
        if number % _MESSAGES_BETWEEN_FILLS == 0 and topic.startswith("ticks/"):
            portfolio, fill = trader.next_fill(json.loads(payload)[-1])
            yield f"fills/{portfolio}", json.dumps(fill).encode()


class _Trader:
    def __init__(self):
        self._random = random.Random(0)
        self._sent = []  # Each is a portfolio and a fill.
        self._trades = []

    def next_fill(self, tick):
        """Of ten messages, about two are repeats, one is a correction and one is a cancel."""
        kind = self._random.choices(["new", "repeat", "correction", "cancel"], [6, 2, 1, 1])[0]
        if kind == "new" or not self._trades:
            portfolio = self._random.choice(PORTFOLIOS)
            fill = self._trade(tick)
            self._trades.append((portfolio, fill))
        elif kind == "repeat":
            portfolio, fill = self._random.choice(self._sent[-30:])
        elif kind == "correction":
            portfolio, original = self._random.choice(self._trades[-10:])
            fill = original | {"quantity": self._quantity(), "price": original["price"] + 0.01}
        else:
            portfolio, original = self._random.choice(self._trades[-10:])
            fill = {"id": original["id"], "quantity": 0}
        self._sent.append((portfolio, fill))
        return portfolio, fill

    def _trade(self, tick):
        time = datetime.fromisoformat(tick["timestamp"]) - self._random.choice(_DELAYS)
        return {
            "id": len(self._trades),
            "symbol": tick["symbol"],
            "quantity": self._quantity(),
            "price": tick["price"],
            "fee": 1,
            "timestamp": time.isoformat(),
        }

    def _quantity(self):
        return self._random.choice([-1, 1]) * self._random.randint(1, 30)
