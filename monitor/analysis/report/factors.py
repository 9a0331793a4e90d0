"""A book's loadings on a file of factor returns, by ordinary least squares."""

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.grid import Grid
from monitor.core.base.units import rfc3339
from monitor.core.books.views import Study
from monitor.core.risk.regression import Regressors
from monitor.core.risk.remarks import FollowBenchmark
from monitor.files import Factors

_RISK_FREE = "RF"


def loadings(study: Study, file: Factors, name: str) -> list[dict[str, object]]:
    """The slopes of the book's returns at today's weights, less RF, on the file's other columns."""
    grid = Grid(study.market.spec.grid.interval)
    names = [factor for factor in file.returns if factor != _RISK_FREE]
    if not names:
        raise InputError(f"{name}: has no factor besides {_RISK_FREE}")
    if len(file.times) > 1 and np.median(np.diff(file.times)) > 1.5 * grid.length:
        raise InputError(
            f"{name}: its rows are further apart than bars of {grid.label}; give a longer "
            "--interval, such as 1mo for monthly factors"
        )
    returns = study.past_returns()
    risk_free = file.returns.get(_RISK_FREE, np.zeros(len(file.times)))
    columns = np.array([risk_free, *(file.returns[each] for each in names)])
    # Each bar gets the compounded rows of the periods that it spans.
    bounds = np.searchsorted(grid.place(file.times)[1], grid.place(returns.spans)[1], side="right")
    x = np.array([(1 + columns[:, start:stop]).prod(axis=1) - 1 for start, stop in bounds])
    usable = (bounds[:, 0] < bounds[:, 1]) & ~np.isnan(x).any(axis=1) & returns.counted
    if (count := int(usable.sum())) < len(names) + 3:
        raise InputError(
            f"{name}: only {count} of its rows fall on the book's bars; it runs from "
            f"{rfc3339(int(file.times[0]))[:10]} to {rfc3339(int(file.times[-1]))[:10]}"
        )
    regressors = Regressors(x[usable, 1:].T)
    if regressors.rank < len(names):
        raise InputError(f"{name}: one of its factors is constant, or is a sum of others")
    fit = regressors.fit((returns.book - x[:, 0])[usable])
    errors = regressors.classical_errors(fit)
    return [
        {
            "factor": factor,
            "beta": float(slope),
            "standard_error": float(error),
            "observations": count,
        }
        for factor, slope, error in zip(names, fit.slopes, errors, strict=True)
    ]


def notes_on_loadings(study: Study) -> list[str]:
    assumed = study.past_returns().assumed
    return [FollowBenchmark("the loadings on the file", assumed).describe()] if assumed else []
