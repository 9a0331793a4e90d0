"""A simulated market with known betas, and a trader who drifts from target and hedges back."""

import threading
import time
from collections import defaultdict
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
FACTOR = "SIM-CHIPS"  # The trader buys it, so its loading shows that trade.
FUTURE = "SIM-FUTURE"
MULTIPLIER = 5
PORTFOLIO = "growth"
FILLS_TOPIC = "fills"
BAR = SECOND // 4
WINDOW = 240

_NAV = 1_000_000.0
# These weights give the portfolio a beta of 1.
_ON_TARGET = {"SIM-SOFTWARE": 0.3, "SIM-BANK": 0.25, "SIM-HEALTH": 0.25, "SIM-POWER": 0.2}
# Selling the first of these to buy the second takes it above its band.
_SOLD = "SIM-POWER"
_BOUGHT = "SIM-CHIPS"
# The trader repeats a cycle, and acts at these seconds within it.
_CYCLE = 36
_DRIFT_AT = 4
_HEDGE_AT = 13
_UNWIND_AT = 28
_VOLATILITY = 0.16 * (BAR / (252 * DAY)) ** 0.5  # the benchmark's volatility over one bar


class Simulator:
    """Produces the simulated market's ticks, statements and fills, as MQTT messages.

    `narrate` is given a sentence about each trade. `suggest_hedge` returns the number of futures
    contracts that a monitor suggests trading, or None if there is no monitor to ask. With
    `restates`, a statement follows each trade, for a daemon that takes no fills.
    """

    def __init__(
        self,
        narrate: Callable[[str], None],
        suggest_hedge: Callable[[], float | None],
        restates: bool = False,
    ) -> None:
        self._restates = restates
        self._narrate = narrate
        self._suggest_hedge = suggest_hedge
        self._random = np.random.default_rng(7)
        self._symbols = [*BETAS, FUTURE, BENCHMARK]
        self._betas = np.array([*BETAS.values(), 1.0, 1.0])
        self._prices = np.array([180.0, 410.0, 48.0, 95.0, 150.0, 72.0, 230.0, 5900.0, 590.0])
        self._opening_shares = {
            symbol: round(weight * _NAV / self._price_of(symbol))
            for symbol, weight in _ON_TARGET.items()
        }
        self._traded: dict[str, int] = defaultdict(int)  # The net quantities of all the fills.
        shares = self._opening_shares
        self._cash = _NAV - sum(shares[symbol] * self._price_of(symbol) for symbol in shares)

    def messages(self, stop: threading.Event) -> Iterator[tuple[str, bytes]]:
        """Yield (topic, payload) pairs: a window of history at once, then bars in real time."""
        start = time.time_ns() // BAR * BAR
        yield self._statement_message()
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
        """Yield the trader's fills, if there is a trade at this second of the cycle."""
        if second == _DRIFT_AT:
            sold = self._opening_shares[_SOLD]
            bought = round(sold * self._price_of(_SOLD) / self._price_of(_BOUGHT))
            self._narrate(f"The trader sells {sold:,} {_SOLD} and buys {bought:,} {_BOUGHT}.")
            yield from self._trade({_SOLD: -sold, _BOUGHT: bought})
        elif second == _HEDGE_AT:
            true_drift = _ON_TARGET[_SOLD] * (BETAS[_BOUGHT] - BETAS[_SOLD])
            contract = self._price_of(FUTURE) * MULTIPLIER
            contracts = round(self._suggest_hedge() or -true_drift * _NAV / contract)
            self._narrate(f"The trader hedges: {contracts:+,} contracts of {FUTURE}.")
            yield from self._trade({FUTURE: contracts})
        elif second == _UNWIND_AT:
            self._narrate("The trader unwinds both trades.")
            yield from self._trade({symbol: -net for symbol, net in self._traded.items()})

    def _trade(self, trades: dict[str, int]) -> Iterator[tuple[str, bytes]]:
        now = time.time_ns()
        yield self._fills_message(trades, now)
        if self._restates:
            yield self._statement_message(now)

    def _statement_message(self, timestamp: int | None = None) -> tuple[str, bytes]:
        """Return the message for the trader's present book."""
        positions: dict[str, object] = {}
        for symbol in self._symbols:
            if quantity := self._opening_shares.get(symbol, 0) + self._traded.get(symbol, 0):
                positions[symbol] = {"quantity": quantity, **_terms_of(symbol)}
        book = {"positions": positions, "cash": round(self._cash, 2)}
        if timestamp:
            book["timestamp"] = timestamp
        return f"positions/{PORTFOLIO}", msgspec.json.encode(book)

    def _fills_message(self, trades: dict[str, int], now: int) -> tuple[str, bytes]:
        """Make these trades at current prices, and return the message with their fills."""
        fills = []
        for symbol, quantity in trades.items():
            self._traded[symbol] += quantity
            price = round(self._price_of(symbol), 6)
            if symbol != FUTURE:
                self._cash -= quantity * price
            fill = {
                "id": f"{symbol}-{now}",  # No earlier run of the demo has used it.
                "symbol": symbol,
                "quantity": quantity,
                "price": price,
                "timestamp": now,
            }
            fills.append(fill | _terms_of(symbol))
        return f"{FILLS_TOPIC}/{PORTFOLIO}", msgspec.json.encode(fills)

    def _price_of(self, symbol: str) -> float:
        return float(self._prices[self._symbols.index(symbol)])


def _terms_of(symbol: str) -> dict[str, object]:
    return {"type": "future", "multiplier": MULTIPLIER} if symbol == FUTURE else {}
