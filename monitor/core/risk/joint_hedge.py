"""The positions in several funds that leave a book the least residual variance at a given beta.

Every series is first made orthogonal to the benchmark. With S the funds' weighted cross-products
and c theirs with the book, the weights h minimise h'(S + 0.3 diag S)h + 2c'h at the wanted beta.
The benchmark has no residual, so if it is among the funds it supplies whatever beta is lacking,
and the others are the solution of (S + 0.3 diag S)h = -c.
"""

from dataclasses import dataclass

import numpy as np

from monitor.core.base.units import Bools, Floats

HALF_LIFE_IN_DAYS = 120
_RIDGE = 0.3
_LITTLE_OF_ITS_OWN = 0.01  # The same share of variance makes two factors alike.


@dataclass(frozen=True)
class JointHedge:
    """Each array has a weight for each fund."""

    neutral: Floats  # These positions offset the book's residual, and have no beta.
    per_beta: Floats  # These have a beta of 1, with the least residual.


def bar_weights(bars: int, half_life: float) -> Floats:
    """Oldest first."""
    return np.asarray(0.5 ** (np.arange(bars)[::-1] / half_life))


def joint_hedge(
    book: Floats, funds: Floats, benchmark: Floats, weights: Floats, betas: Floats
) -> JointHedge:
    """The axes of `funds` are (fund, bar), and `betas` are those at which the funds would count.

    Raises LinAlgError if no mix has a beta, or if several funds have no residual.
    """
    residuals = _residuals(funds, benchmark, weights)
    scale = weights @ benchmark**2
    products = (residuals * weights) @ residuals.T / scale
    with_book = (residuals * weights) @ book / scale

    # The last row and column hold the constraint on the beta, and its Lagrange multiplier.
    count = len(funds)
    system = np.zeros((count + 1, count + 1))
    system[:count, :count] = products + _RIDGE * np.diag(products.diagonal())
    system[:count, count] = betas
    system[count, :count] = betas
    goals = np.zeros((count + 1, 2))
    goals[:count, 0] = -with_book
    goals[count, 1] = 1
    neutral, per_beta = np.linalg.solve(system, goals)[:count].T
    return JointHedge(neutral, per_beta)


def have_little_residual(funds: Floats, benchmark: Floats, weights: Floats) -> Bools:
    """Which funds are like the benchmark, or like cash. Each is judged on the bars that it has.

    It would take a huge position in such a fund to offset anything but the beta.
    """
    has_return = ~np.isnan(funds + benchmark)
    funds = np.where(has_return, funds, 0.0)
    benchmarks = np.where(has_return, benchmark, 0.0)
    own = funds**2 @ weights
    market = benchmarks**2 @ weights
    shared = (funds * benchmarks) @ weights
    # Both sides are multiplied by `market`, which may be 0.
    residual = own * market - shared**2
    return np.asarray(residual <= _LITTLE_OF_ITS_OWN * np.maximum(own, market) * market)


def _residuals(funds: Floats, benchmark: Floats, weights: Floats) -> Floats:
    slopes = funds @ (weights * benchmark) / (weights @ benchmark**2)
    return np.asarray(funds - np.outer(slopes, benchmark))
