"""A simulated market with known betas, and a trader who drifts from target and hedges back."""

import threading
import time
from collections.abc import Callable, Iterator
from itertools import count

import msgspec
import numpy as np

from monitor.core.units import DAY, SECOND

BENCHMARK = "SIM-INDEX"
BETAS = {
    "SIM-CHIPS": 1.8,
    "SIM-SOFTWARE": 1.4,
    "SIM-BANK": 1.2,
    "SIM-RETAIL": 1.0,
    "SIM-HEALTH": 0.8,
    "SIM-POWER": 0.4,
    "SIM-GOLD": -0.2,
}
PORTFOLIO = "growth"
BAR = SECOND // 4
WINDOW = 240

_NAV = 1_000_000.0
_AT_REST = {"SIM-SOFTWARE": 0.3, "SIM-BANK": 0.25, "SIM-HEALTH": 0.25, "SIM-POWER": 0.2}  # beta 1
_DRIFTED = _AT_REST | {"SIM-CHIPS": 0.2, "SIM-POWER": 0.0}
_DRIFT_AT, _HEDGE_AT, _UNWIND_AT, _CYCLE = 4, 13, 28, 36  # seconds
_VOLATILITY = 0.16 * (BAR / (252 * DAY)) ** 0.5  # of the benchmark, in a bar


class Simulator:
    """`hedge` gives the benchmark shares that a monitor suggests, if there is one to ask."""

    def __init__(self, tell: Callable[[str], None], hedge: Callable[[], float | None]) -> None:
        self._tell, self._hedge = tell, hedge
        self._random = np.random.default_rng(7)
        self._symbols = [*BETAS, BENCHMARK]
        self._betas = np.array([*BETAS.values(), 1.0])
        self._prices = np.array([180.0, 410.0, 48.0, 95.0, 150.0, 72.0, 230.0, 590.0])

    def messages(self, stop: threading.Event) -> Iterator[tuple[str, bytes]]:
        """Topics and payloads: a window of history at once, then the present as it happens."""
        start = time.time_ns() // BAR * BAR
        yield self._book(_AT_REST)
        history = [tick for bar in range(-WINDOW - 4, 0) for tick in self._ticks(start + bar * BAR)]
        yield "ticks/simulated", msgspec.json.encode(history)
        for bar in count():
            now = start + bar * BAR
            if stop.wait((now - time.time_ns()) / SECOND):
                return
            yield "ticks/simulated", msgspec.json.encode(self._ticks(now))
            yield from self._trades(bar * BAR / SECOND % _CYCLE)

    def _ticks(self, time: int) -> list[dict[str, object]]:
        noise = self._random.normal(0, 0.6, len(self._symbols))
        noise[-1] = 0
        self._prices *= 1 + _VOLATILITY * (self._betas * self._random.normal() + noise)
        return [
            {"symbol": symbol, "price": round(price, 6), "timestamp": time}
            for symbol, price in zip(self._symbols, self._prices.tolist(), strict=True)
        ]

    def _trades(self, second: float) -> Iterator[tuple[str, bytes]]:
        if second == _DRIFT_AT:
            self._tell("The trader sells SIM-POWER and buys SIM-CHIPS.")
            yield self._book(_DRIFTED)
        elif second == _HEDGE_AT:
            price, true_beta = self._prices[-1], sum(w * BETAS[s] for s, w in _DRIFTED.items())
            shares = round(self._hedge() or (1 - true_beta) * _NAV / price)
            self._tell(f"The trader hedges: {shares:+,} shares of {BENCHMARK}.")
            yield self._book(_DRIFTED | {BENCHMARK: shares * price / _NAV})
        elif second == _UNWIND_AT:
            self._tell("The trader unwinds both trades.")
            yield self._book(_AT_REST)

    def _book(self, weights: dict[str, float]) -> tuple[str, bytes]:
        prices = dict(zip(self._symbols, self._prices.tolist(), strict=True))
        shares = {s: round(weight * _NAV / prices[s]) for s, weight in weights.items() if weight}
        cash = round(_NAV - sum(quantity * prices[s] for s, quantity in shares.items()), 2)
        return f"positions/{PORTFOLIO}", msgspec.json.encode({"positions": shares, "cash": cash})
