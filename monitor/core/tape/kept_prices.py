"""Past prices that books rest on. They are kept for as long as they are used.

A future's gain starts from a past price, and an option's volatility is implied beside one. The
stored bars have such a price only for a while, and a file may later replace it by an adjusted one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from monitor.core.base.units import Bools
from monitor.core.tape.setup import ModelSetup


@dataclass(frozen=True)
class PastPrice:
    """A symbol's last tick by some time, or else the nearest that was known."""

    symbol: str
    wanted: int  # That time.
    time: int  # The tick's own.
    price: float
    adjusted_until: int  # It includes the actions up to then. For a raw price, that is `time`.
    is_exact: bool  # Whether it is the price at the wanted time, and not only the nearest.
    used_at: int  # The event time of the latest valuation that needed it.

    @property
    def is_raw(self) -> bool:
        return self.adjusted_until == self.time


@dataclass(frozen=True)
class VolatilityAtQuote:
    """What an option's last quote implied. Format 2 stored this, and not the underlying's price."""

    quoted_at: int
    volatility: float


@dataclass
class KeptPrices:
    prices: dict[str, PastPrice] = field(default_factory=dict)  # By what each one is for.
    volatilities: dict[str, VolatilityAtQuote] = field(default_factory=dict)  # By option.

    def keep(self, found: Mapping[str, PastPrice]) -> None:
        """A valuation of a past bar does not displace what the present one needs."""
        for purpose, price in found.items():
            known = self.prices.get(purpose)
            if known is None or price.used_at >= known.used_at:
                self.prices[purpose] = price

    def forget_unused_since(self, time: int) -> None:
        self.prices = {
            purpose: price for purpose, price in self.prices.items() if price.used_at >= time
        }

    def note_corrected(self, end: int, corrected: Bools, setup: ModelSetup) -> None:
        """A file has corrected some prices of the bar with this end, so those kept are wrong."""
        if not (self.prices and corrected.any()):
            return
        symbols = set(setup.universe.names_of(corrected))
        symbols |= setup.universe.renames.linked_to(symbols)
        for purpose, price in list(self.prices.items()):
            if price.symbol in symbols:
                _, [own_end] = setup.spec.grid.place(np.array([price.time]))
                if own_end == end:
                    del self.prices[purpose]

    def replace_from_files(self, purpose: str, found: PastPrice) -> bool:
        """Take a price from files that go back further than the stored bars.

        Returns whether that changes it. An adjusted price does not replace an exact raw one.
        """
        known = self.prices[purpose]
        if known.is_exact and not (found.is_exact and (found.is_raw or not known.is_raw)):
            return False
        self.prices[purpose] = replace(found, used_at=known.used_at)
        return self.prices[purpose] != known
