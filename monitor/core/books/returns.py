"""A book's returns at today's weights, on the stored bars."""

from itertools import pairwise

import numpy as np

from monitor.core.base.units import Floats, Ints
from monitor.core.books.weights import Exposures
from monitor.core.model.market import PresentMarket
from monitor.core.tape.guard import is_jump


def book_returns(exposures: Exposures, market: PresentMarket) -> tuple[Ints, Floats]:
    """For each bar of the window, when its return starts and ends, and the book's return.

    A holding with a fixed or no beta moves with the benchmark. A bar in which another holding has
    no price, or an unexplained jump, is NaN.
    """
    spec = market.spec
    benchmark = market.benchmark
    columns = exposures.columns
    max_jump = spec.max_jump if spec.guards_prices else 0
    follows = market.has_fixed_beta[columns] | np.isnan(market.estimates.betas("rolling")[columns])
    spans = []
    returns = []
    for before, after in pairwise(market.stored_prices()):
        if before.time[benchmark] < spec.grid.earliest_return_start(int(after.time[benchmark])):
            continue
        growth = market.actions.growth(before, after)
        jumps = is_jump(np.abs(np.log(growth)), max_jump)
        growth[jumps & ~market.actions.declared_real(before, after)] = np.nan
        own = np.where(follows, exposures.betas * (growth[benchmark] - 1), growth[columns] - 1)
        spans.append((before.time[benchmark], after.time[benchmark]))
        returns.append(own @ exposures.weights)
    window = spec.method.window
    return np.array(spans[-window:], np.int64).reshape(-1, 2), np.array(returns[-window:])
