"""A portfolio's weights and betas, as plain arrays."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from monitor.core.base.units import Floats, Ints
from monitor.core.books.segments import Segments

ROUNDING = 1e-12


# It and `LastBetas` never change. Frozen classes are too slow to make for each book at each step.
@dataclass(slots=True)
class Weighting:
    """Each holding's exposure as a share of NAV, and its beta with that of its currency."""

    symbols: list[str]
    weights: Floats
    betas: Floats

    @property
    def beta(self) -> float:
        return float((self.weights * self.betas).sum())


@dataclass(frozen=True)
class Exposures:
    """The same exposures, by the symbol that gives the beta: a holding, an underlying or a rate."""

    columns: Ints
    weights: Floats
    betas: Floats

    def beta_at(self, betas: Floats, min_coverage: float) -> Floats:
        """The portfolio's beta at each row of other betas, as `betas_at` defines it."""
        whole = Segments([len(self.columns)])
        return betas_at(betas, self.weights[None], self.betas, whole, min_coverage)[:, 0]


@dataclass(slots=True)
class LastBetas:
    """The betas at which a portfolio's symbols last counted. They stand in for undefined ones."""

    symbols: list[str] = field(default_factory=list)
    betas: Floats = field(default_factory=lambda: np.empty(0))

    def of(self, symbols: list[str]) -> Floats:
        """The betas of these symbols, with NaN for one that has not counted yet."""
        if symbols == self.symbols:
            return self.betas
        known = dict(zip(self.symbols, self.betas.tolist(), strict=True))
        return np.array([known.get(symbol, np.nan) for symbol in symbols], float)

    def without(self, symbols: Collection[str]) -> "LastBetas":
        kept = [index for index, symbol in enumerate(self.symbols) if symbol not in symbols]
        return LastBetas([self.symbols[index] for index in kept], self.betas[kept])


def betas_at(
    betas: Floats, weights: Floats, others: Floats, segments: Segments, min_coverage: Floats | float
) -> Floats:
    """The portfolios' betas, with `others` for the undefined ones. NaN if those weigh too much."""
    undefined = np.isnan(betas)
    gross = np.abs(weights)
    allowed = (1 - min_coverage + ROUNDING) * segments.sum(gross)
    sums = segments.sum(weights * np.where(undefined, others, betas))
    return np.where(segments.sum(gross * undefined) > allowed, np.nan, sums)
