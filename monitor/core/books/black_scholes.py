"""The price and delta of a European option on an underlying that pays no dividend."""

from dataclasses import dataclass
from math import erfc, exp, log, sqrt

_MIN_VOLATILITY, _MAX_VOLATILITY = 1e-4, 20.0


@dataclass(frozen=True)
class Option:
    is_call: bool
    strike: float
    years: float  # Until its expiry. This is positive.
    rate: float

    def price_and_delta(self, spot: float, volatility: float) -> tuple[float, float]:
        sign, deviation = 1 if self.is_call else -1, volatility * sqrt(self.years)
        discounted_strike = self.strike * exp(-self.rate * self.years)
        d1 = log(spot / discounted_strike) / deviation + deviation / 2
        delta = sign * _normal_cdf(sign * d1)
        return spot * delta - sign * discounted_strike * _normal_cdf(sign * (d1 - deviation)), delta

    def implied_volatility(self, spot: float, price: float) -> float | None:
        """The volatility that gives this price, by bisection. It is None if none does."""
        low, high = _MIN_VOLATILITY, _MAX_VOLATILITY
        if not self.price_and_delta(spot, low)[0] < price < self.price_and_delta(spot, high)[0]:
            return None
        while high - low > 1e-11:
            middle = (low + high) / 2
            is_too_low = self.price_and_delta(spot, middle)[0] < price
            low, high = (middle, high) if is_too_low else (low, middle)
        return (low + high) / 2


def _normal_cdf(x: float) -> float:
    return erfc(-x / sqrt(2)) / 2
