"""A book's loadings on a file of factor returns, by ordinary least squares."""

from itertools import pairwise

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.grid import Grid
from monitor.core.base.units import Floats, Ints, rfc3339
from monitor.core.books.market import Market
from monitor.core.books.valuation import Exposures
from monitor.core.tape.guard import is_jump
from monitor.files import Factors

_RISK_FREE = "RF"


def loadings(
    exposures: Exposures, market: Market, file: Factors, name: str
) -> list[dict[str, object]]:
    """The slopes of the book's returns at today's weights, less RF, on the file's other columns."""
    grid, names = (
        Grid(market.model.spec.grid.interval),
        [n for n in file.returns if n != _RISK_FREE],
    )
    if not names:
        raise InputError(f"{name}: has no factor besides {_RISK_FREE}")
    if len(file.times) > 1 and np.median(np.diff(file.times)) > 1.5 * grid.length:
        raise InputError(
            f"{name}: its rows are further apart than bars of {grid.label}; give a longer "
            "--interval, such as 1mo for monthly factors"
        )
    spans, book = _book_returns(exposures, market)
    risk_free = file.returns.get(_RISK_FREE, np.zeros(len(file.times)))
    columns = np.array([risk_free, *(file.returns[each] for each in names)])
    # Each bar gets the compounded rows of the periods that it spans.
    bounds = np.searchsorted(grid.place(file.times)[1], grid.place(spans)[1], side="right")
    x = np.array([(1 + columns[:, start:stop]).prod(axis=1) - 1 for start, stop in bounds])
    usable = (bounds[:, 0] < bounds[:, 1]) & ~np.isnan(x).any(axis=1) & ~np.isnan(book)
    if (count := int(usable.sum())) < len(names) + 3:
        raise InputError(
            f"{name}: only {count} of its rows fall on the book's bars; it runs from "
            f"{rfc3339(int(file.times[0]))[:10]} to {rfc3339(int(file.times[-1]))[:10]}"
        )
    y, design = (book - x[:, 0])[usable], np.column_stack([np.ones(count), x[usable, 1:]])
    slopes, squares, rank, _ = np.linalg.lstsq(design, y, rcond=None)
    if rank < design.shape[1]:
        raise InputError(f"{name}: one of its factors is constant, or is a sum of others")
    variances = np.diag(np.linalg.inv(design.T @ design)) * squares[0] / (count - rank)
    return [
        {
            "factor": factor,
            "beta": float(slope),
            "standard_error": float(variance**0.5),
            "observations": count,
        }
        for factor, slope, variance in zip(names, slopes[1:], variances[1:], strict=True)
    ]


def _book_returns(exposures: Exposures, market: Market) -> tuple[Ints, Floats]:
    """For each bar of the window, when its return starts and ends, and the book's return.

    A holding with a fixed or no beta moves with the benchmark. A bar in which another holding has
    no price, or an unexplained jump, is NaN.
    """
    model, benchmark, columns = market.model, market.benchmark, exposures.columns
    assert model.history
    bars = [bar.prices() for bar in model.history.bars if bar.known[benchmark]]
    follows = market.has_fixed_beta[columns] | np.isnan(market.estimates.betas("rolling")[columns])
    spans, returns = [], []
    for before, after in pairwise(bars):
        if before.time[benchmark] >= model.spec.grid.earliest_return_start(
            int(after.time[benchmark])
        ):
            growth = market.actions.growth(before, after)
            jumps = is_jump(np.abs(np.log(growth)), model.spec.max_jump * model.spec.guards_prices)
            growth[jumps & ~market.actions.declared_real(before, after)] = np.nan
            own = np.where(follows, exposures.betas * (growth[benchmark] - 1), growth[columns] - 1)
            spans.append((before.time[benchmark], after.time[benchmark]))
            returns.append(own @ exposures.weights)
    window = model.spec.method.window
    return np.array(spans[-window:], np.int64).reshape(-1, 2), np.array(returns[-window:])
