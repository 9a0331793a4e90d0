"""The price and delta of a European option on an underlying that pays no dividend."""

from dataclasses import dataclass
from functools import lru_cache
from math import erfc, exp, log, sqrt

_MIN_VOLATILITY = 1e-4
_MAX_VOLATILITY = 20.0


@dataclass(frozen=True)
class Option:
    is_call: bool
    strike: float
    years: float  # Until its expiry. This is positive.
    rate: float

    def price_and_delta(self, spot: float, volatility: float) -> tuple[float, float]:
        sign = 1 if self.is_call else -1
        deviation = volatility * sqrt(self.years)
        discounted_strike = self.strike * exp(-self.rate * self.years)
        d1 = log(spot / discounted_strike) / deviation + deviation / 2
        d2 = d1 - deviation
        delta = sign * _normal_cdf(sign * d1)
        price = spot * delta - sign * discounted_strike * _normal_cdf(sign * d2)
        return price, delta


# Every valuation asks again, with the same arguments until the option has a new quote.
@lru_cache(maxsize=8192)
def implied_volatility(option: Option, spot: float, price: float) -> float | None:
    """The volatility that gives this price, by bisection. It is None if none does."""
    low = _MIN_VOLATILITY
    high = _MAX_VOLATILITY
    lowest_price, _ = option.price_and_delta(spot, low)
    highest_price, _ = option.price_and_delta(spot, high)
    if not lowest_price < price < highest_price:
        return None
    while high - low > 1e-11:
        middle = (low + high) / 2
        middle_price, _ = option.price_and_delta(spot, middle)
        if middle_price < price:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def _normal_cdf(x: float) -> float:
    return erfc(-x / sqrt(2)) / 2
