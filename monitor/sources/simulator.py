"""A simulated market with known betas, and a trader who drifts from target and hedges back."""

import threading
import time
from collections.abc import Callable, Iterator
from itertools import count

import msgspec
import numpy as np

from monitor.core.base.units import DAY, SECOND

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
FUTURE = "SIM-FUTURE"
MULTIPLIER = 5
PORTFOLIO = "growth"
BAR = SECOND // 4
WINDOW = 240

_NAV = 1_000_000.0
# These weights give the portfolio a beta of 1, and the drifted ones take it above its band.
_ON_TARGET = {"SIM-SOFTWARE": 0.3, "SIM-BANK": 0.25, "SIM-HEALTH": 0.25, "SIM-POWER": 0.2}
_DRIFTED = _ON_TARGET | {"SIM-CHIPS": 0.2, "SIM-POWER": 0.0}
# The trader repeats a cycle, and acts at these seconds within it.
_CYCLE = 36
_DRIFT_AT = 4
_HEDGE_AT = 13
_UNWIND_AT = 28
_VOLATILITY = 0.16 * (BAR / (252 * DAY)) ** 0.5  # the benchmark's volatility over one bar


class Simulator:
    """Produces the simulated market's ticks and the trader's books, as MQTT messages.

    `narrate` is given a sentence about each trade. `suggest_hedge` returns the number of futures
    contracts that a monitor suggests trading, or None if there is no monitor to ask.
    """

    def __init__(
        self, narrate: Callable[[str], None], suggest_hedge: Callable[[], float | None]
    ) -> None:
        self._narrate = narrate
        self._suggest_hedge = suggest_hedge
        self._random = np.random.default_rng(7)
        self._symbols = [*BETAS, FUTURE, BENCHMARK]
        self._betas = np.array([*BETAS.values(), 1.0, 1.0])
        self._prices = np.array([180.0, 410.0, 48.0, 95.0, 150.0, 72.0, 230.0, 5900.0, 590.0])

    def messages(self, stop: threading.Event) -> Iterator[tuple[str, bytes]]:
        """Yield (topic, payload) pairs: a window of history at once, then bars in real time."""
        start = time.time_ns() // BAR * BAR
        yield self._book_message(_ON_TARGET)
        history = [tick for bar in range(-WINDOW - 4, 0) for tick in self._ticks(start + bar * BAR)]
        yield "ticks/simulated", msgspec.json.encode(history)
        for bar in count():
            now = start + bar * BAR
            if stop.wait((now - time.time_ns()) / SECOND):
                return
            yield "ticks/simulated", msgspec.json.encode(self._ticks(now))
            yield from self._trades(bar * BAR / SECOND % _CYCLE)

    def _ticks(self, time: int) -> list[dict[str, object]]:
        """Move every price on by one bar, and return the new prices as ticks at `time`."""
        noise = self._random.normal(0, 0.6, len(self._symbols))
        noise[-2:] = 0  # The benchmark and its future are last, and have no noise of their own.
        self._prices *= 1 + _VOLATILITY * (self._betas * self._random.normal() + noise)
        return [
            {"symbol": symbol, "price": round(price, 6), "timestamp": time}
            for symbol, price in zip(self._symbols, self._prices.tolist(), strict=True)
        ]

    def _trades(self, second: float) -> Iterator[tuple[str, bytes]]:
        """Yield the trader's new book, if there is a trade at this second of the cycle."""
        if second == _DRIFT_AT:
            self._narrate("The trader sells SIM-POWER and buys SIM-CHIPS.")
            yield self._book_message(_DRIFTED)
        elif second == _HEDGE_AT:
            contract = self._prices[-2] * MULTIPLIER
            true_beta = sum(weight * BETAS[symbol] for symbol, weight in _DRIFTED.items())
            contracts = round(self._suggest_hedge() or (1 - true_beta) * _NAV / contract)
            self._narrate(f"The trader hedges: {contracts:+,} contracts of {FUTURE}.")
            yield self._book_message(_DRIFTED, contracts)
        elif second == _UNWIND_AT:
            self._narrate("The trader unwinds both trades.")
            yield self._book_message(_ON_TARGET)

    def _book_message(self, weights: dict[str, float], contracts: int = 0) -> tuple[str, bytes]:
        """Return the message for a book of whole shares with these weights at current prices."""
        prices = dict(zip(self._symbols, self._prices.tolist(), strict=True))
        shares = {
            symbol: round(weight * _NAV / prices[symbol])
            for symbol, weight in weights.items()
            if weight
        }
        invested = sum(quantity * prices[symbol] for symbol, quantity in shares.items())
        positions: dict[str, object] = dict(shares)
        if contracts:
            positions[FUTURE] = {"quantity": contracts, "type": "future", "multiplier": MULTIPLIER}
        book = {"positions": positions, "cash": round(_NAV - invested, 2)}
        return f"positions/{PORTFOLIO}", msgspec.json.encode(book)
