"""Recurrences down the rows of an array, each in a few NumPy calls."""

import numpy as np

from monitor.core.base.columns import FadingMean, accumulate
from monitor.core.base.units import Bools, Floats, Ints


def running_counts(where: Bools) -> Ints:
    """How many rows so far have been True. Row 0 of the result comes before the first."""
    counts = np.zeros((len(where) + 1, *where.shape[1:]), np.int64)
    counts[1:] = where
    return accumulate(np.add, counts)


def powers(factors: Floats | float, exponents: Ints) -> Floats:
    """Each factor to these powers, none of which is over the number of rows."""
    table = np.power.outer(factors, np.arange(len(exponents) + 1))
    return np.asarray(table.take(exponents, axis=-1))


def fading_sums(start: Floats, terms: Floats, faded: Floats) -> Floats:
    """A sum after each row, with `start` as row 0. Rows are the last axis but one.

    `faded` is what has become of a weight of 1 by each row of the result.
    """
    sums = np.empty((*terms.shape[:-2], *faded.shape[-2:]))
    sums[..., 0, :] = start
    np.divide(terms, faded[..., 1:, :], out=sums[..., 1:, :])
    sums = accumulate(np.add, sums)
    sums *= faded
    return sums


def fading_means(start: FadingMean, values: Floats, counts: Ints, half_life: float) -> FadingMean:
    """`FadingMean.add` for each row in which the `running_counts` rise. Other values must be 0."""
    factor = 0.5 ** (1 / half_life)
    faded = powers(factor, counts)
    return FadingMean(fading_sums(start.total, values, faded), fading_weights(start, faded, factor))


def fading_weights(start: FadingMean, faded: Floats, factor: float) -> Floats:
    return np.asarray(start.weight * faded + (1 - faded) / (1 - factor))
