"""A model's factors over its window, and the loadings of books on them."""

import numpy as np

from monitor.core.base.remarks import Remark
from monitor.core.base.units import Bools, Ints
from monitor.core.risk.book_returns import BookReturns
from monitor.core.risk.figures import RiskFigure
from monitor.core.risk.regression import Regressors
from monitor.core.risk.remarks import FactorsAlike, FactorsWithoutPrice, NeverMoves
from monitor.core.tape.return_table import ReturnTable

_MAX_INFLATION = 100  # The other regressors then explain 99% of a factor's variance.
_RECENT_BARS = 5


class FactorReturns:
    """`columns` and `is_fresh` have a place for each of the model's factors."""

    def __init__(self, table: ReturnTable, columns: Ints, is_fresh: Bools) -> None:
        spec = table.setup.spec
        self._factors = spec.factors
        self._benchmark = spec.benchmark
        self._values = table.of(np.append(table.setup.benchmark, columns), spec.method.window)
        self._is_missing = np.isnan(self._values[1:])
        self.gaps: Bools = np.asarray(self._is_missing.any(axis=0))  # By bar.
        # On long bars, a factor may be given only once a bar, and a little late.
        is_stale = ~is_fresh & self._is_missing[:, -_RECENT_BARS:].all(axis=1)
        self.why_stale = FactorsWithoutPrice(self._names(is_stale)) if is_stale.any() else None
        # Most books count the same bars, and so they share their regressors.
        self._regressors: dict[bytes, Regressors] = {}

    def lacking_in(self, bars: Bools) -> tuple[str, ...]:
        """The factors that have no return in one of these bars."""
        return self._names(np.asarray((self._is_missing & bars).any(axis=1)))

    def loadings_of(self, returns: BookReturns, notes: tuple[Remark, ...]) -> dict[str, RiskFigure]:
        """The returns must leave out the `gaps`."""
        counted = returns.counted
        key = counted.tobytes()
        if key not in self._regressors:
            self._regressors[key] = Regressors(self._values[:, counted])
        regressors = self._regressors[key]
        fit = regressors.fit(returns.book[counted])

        loadings = {}
        for index, factor in enumerate(self._factors, start=1):
            if reason := self._why_no_slope(index, regressors):
                loadings[factor] = RiskFigure.unknown(reason)
                continue
            loadings[factor] = RiskFigure(
                value=fit.slopes.item(index),
                observations=len(fit.residuals),
                standard_error=fit.robust_errors.item(index),
                notes=notes,
            )
        return loadings

    def _why_no_slope(self, index: int, regressors: Regressors) -> Remark | None:
        names = (self._benchmark, *self._factors)
        if regressors.is_constant[index]:
            return NeverMoves(names[index])
        if regressors.inflation[index] <= _MAX_INFLATION:
            return None
        is_other = (np.arange(len(names)) != index) & ~regressors.is_constant
        is_alike = is_other & (regressors.inflation > _MAX_INFLATION / 2)
        others = np.flatnonzero(is_alike if is_alike.any() else is_other).tolist()
        return FactorsAlike(names[index], tuple(names[other] for other in others))

    def _names(self, where: Bools) -> tuple[str, ...]:
        return tuple(self._factors[index] for index in np.flatnonzero(where).tolist())
