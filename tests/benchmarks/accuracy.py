"""Does rounding error build up? One symbol's streaming betas against a two-pass computation.

python -m tests.benchmarks.accuracy [OBSERVATIONS]
"""

import sys
from collections import deque
from dataclasses import dataclass, field
from itertools import islice
from math import fsum, isnan, nan

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.estimators.suite import Estimators

BETAS = ("rolling", "up", "down", "adjusted")
TOLERANCE = 1e-9
CHECK_EVERY = 97  # a prime, so that checks meet every position of the ring


@dataclass
class Errors:
    """Absolute up to a beta of 1, and relative above: an outlier can make a beta of millions."""

    worst: dict[str, float] = field(default_factory=lambda: dict.fromkeys(BETAS, 0.0))
    checks: int = 0
    undefined: int = 0  # checks at which rolling beta rightly was

    def compare(self, streamed, exact):
        self.checks += 1
        self.undefined += isnan(exact["rolling"])
        for name, beta in exact.items():
            got = float(streamed[name][0])
            if isnan(got) != isnan(beta):
                self.worst[name] = np.inf
            elif not isnan(beta):
                self.worst[name] = max(self.worst[name], abs(got - beta) / max(abs(beta), 1))


def returns(window, seed=0):
    """Endless (benchmark, symbol) returns, in stretches of changing scale, beta and kind."""
    rng = np.random.default_rng(seed)
    while True:
        length, scale = rng.integers(window // 4, 4 * window), 10 ** rng.uniform(-5, -2)
        x = scale * rng.standard_t(4, length)
        y = rng.uniform(-1, 3) * x + scale * rng.standard_t(4, length)
        match rng.integers(12):
            case 0:
                x[:] = 0
            case 1:
                y[:] = 0
            case 2:
                x = np.abs(x)
            case 3:
                x[rng.integers(length)] = 10 ** rng.uniform(0, 6)
            case 4:
                y[rng.integers(length)] = 10 ** rng.uniform(0, 6)
            case 5:
                x[rng.integers(length)] = -0.99
        yield from np.stack([x, y], axis=1)[..., None]


def two_pass(points, min_observations):
    def slope(x, y, least):
        if len(x) < least or x.min() == x.max():
            return nan
        x, y = x - fsum(x) / len(x), y - fsum(y) / len(y)
        return fsum(x * y) / fsum(x * x)

    x, y = np.hstack(points)
    rolling, side = slope(x, y, min_observations), max(min_observations / 3, 2)
    return {
        "rolling": rolling,
        "up": slope(x[x > 0], y[x > 0], side),
        "down": slope(x[x < 0], y[x < 0], side),
        "adjusted": 2 / 3 * rolling + 1 / 3,
    }


def measure(observations, method):
    estimator, errors = Estimators.blank(method.window, 1), Errors()
    estimator.window.schedule_rebuilds(np.array([0]), np.array([0]))
    observed, priors = np.array([True]), np.array([nan])
    recent = deque(maxlen=method.window)
    for count, point in enumerate(islice(returns(method.window), observations), 1):
        estimator.window.add(point, observed)
        recent.append(point)
        if count >= method.min_observations and (count % CHECK_EVERY == 0 or count == observations):
            streamed = estimator.estimates(method, priors, bars_per_year=1)
            errors.compare(streamed, two_pass(recent, method.min_observations))
    return errors


def main(observations=10_000_000):
    errors = measure(observations, Method())
    print(f"{observations:,} observations, {errors.checks:,} checks", end="")
    print(f" ({errors.undefined:,} on a flat benchmark)\n\n| beta | worst error |\n|---|---|")
    for name, error in errors.worst.items():
        print(f"| `{name}` | {error:.1e} |")
    return max(errors.worst.values()) > TOLERANCE


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
