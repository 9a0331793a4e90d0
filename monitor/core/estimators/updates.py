"""Many rows of observations enter an estimator at once. This follows `Estimator.add`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from monitor.core.base.columns import latest_rows, take_rows
from monitor.core.base.observations import ObservationRows
from monitor.core.base.scans import (
    fading_means,
    fading_sums,
    fading_weights,
    powers,
    running_counts,
)
from monitor.core.base.specs import Method
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.estimators import unshrunk
from monitor.core.estimators.decay import Decay, decay_factors, early_returns, sample_returns
from monitor.core.estimators.scans import Sums
from monitor.core.estimators.unshrunk import UnshrunkBeta
from monitor.core.estimators.window import Window, sample_members

Sample = tuple[Floats, Floats, Floats]  # The x, the y and the weight of each row and symbol.


@dataclass(frozen=True)
class DecayRows:
    """What the exponentially weighted estimators make of each row, with the axes (row, symbol)."""

    returns: list[Floats]  # The symbols' returns as each sample of `Decay.moments` clips them.
    weighted_x: Floats  # These two are what `UnshrunkBeta` adds up.
    clipped_y: Floats
    residuals: Floats  # How far each return was from what its beta led one to expect.
    usual_residuals: Floats  # The mean of those before it. It is infinite while that is unknown.


def window_samples(x: Floats, y: Floats, lags: Floats, present: Bools) -> Iterator[Sample]:
    """The three samples of `Window.moments`, and the three of `lagged`. A missing lag is NaN."""
    for members in sample_members(x, present):
        yield x, y, members.astype(float)
    has_lag = present & ~np.isnan(lags)
    lags, weights = np.where(has_lag, lags, 0.0), has_lag.astype(float)
    yield from ((x, y, weights), (lags, y, weights), (x, lags, weights))


def window_sums(window: Window) -> Floats:
    """The `Sums` of those six samples."""
    both = Sums.of_moments(window.moments), Sums.of_moments(window.lagged)
    return np.concatenate([sums.values for sums in both], axis=1)


def add_to_window(window: Window, rows: ObservationRows) -> None:
    if not window.size:
        window.count += rows.observed.sum(axis=0)
        return
    window.bars_seen += int(np.count_nonzero(~rows.are_held))
    # With fewer rows at a time than the ring has slots, no slot is written twice.
    for start in range(0, len(rows.x), window.size - 1):
        part = slice(start, start + window.size - 1)
        _add_few(window, rows.x[part], rows.y[part], rows.observed[part], rows.bar_numbers[part])


def _add_few(window: Window, x: Floats, y: Floats, observed: Bools, numbers: Ints) -> None:
    size, width = window.bar_numbers.shape
    counts, ring = running_counts(observed), window.ring.reshape(2, -1)
    before, added = counts[:-1], counts[-1]
    slots = before + window.count % size
    slots -= size * (slots >= size)
    cells, sums = slots * width + np.arange(width), window_sums(window)

    # A negative index wraps round to the ring's last slot.
    if (window.count + added > size).any():
        leaving, (old_x, old_y) = observed & (window.count + before >= size), ring.take(cells, 1)
    else:
        leaving = None
    written = cells[observed]
    ring[0][written], ring[1][written] = x[observed], y[observed]
    window.bar_numbers.reshape(-1)[written] = numbers[observed]
    lags = ring[0].take(cells - width)
    lags[before == -window.count] = np.nan
    new = np.stack([Sums.of_all(*each).values for each in window_samples(x, y, lags, observed)], 1)
    sums += new
    if leaving is not None:
        left = take_rows(np.vstack([window.lag_of_oldest, old_x]), latest_rows(leaving))
        for index, sample in enumerate(window_samples(old_x, old_y, left[:-1], leaving)):
            sums[:, index] -= Sums.of_all(*sample).values
        window.lag_of_oldest = left[-1].copy()

    window.moments, window.lagged = Sums(sums[:, :3]).moments(), Sums(sums[:, 3:]).moments()
    window.squares_added += Sums(new[:, :3]).raw_squares
    window.lagged_squares_added += Sums(new[:, 3:]).raw_squares
    window.count += added
    window.rebuild_where_due(added > 0)


def add_to_decay(decay: Decay, rows: ObservationRows, method: Method, priors: Floats) -> DecayRows:
    x, y, counts = rows.x, rows.y, running_counts(rows.observed)
    ages, factors = counts[-1] - counts[1:], decay_factors(method)
    is_early = decay.unshrunk.count + counts[:-1] < unshrunk.EARLY_OBSERVATIONS
    own_betas, rest = _add_to_unshrunk(decay.unshrunk, rows, counts, is_early, priors)
    returns = sample_returns(x, y, priors, own_betas, is_early)

    sums = Sums.of_moments(decay.moments).values * np.power.outer(factors, counts[-1])
    for index, (factor, clipped) in enumerate(zip(factors, returns, strict=True)):
        weights = powers(factor, ages)
        weights *= rows.observed
        sums[:, index] += Sums.of_all(x, clipped, weights).values
    decay.moments = Sums(sums).moments()
    np.copyto(decay.prior, priors, where=counts[-1] > 0)
    return DecayRows(returns, *rest)


def _add_to_unshrunk(
    state: UnshrunkBeta, rows: ObservationRows, counts: Ints, is_early: Bools, priors: Floats
) -> tuple[Floats, tuple[Floats, Floats, Floats, Floats]]:
    """Returns each symbol's own beta before each row, and the last four fields of `DecayRows`."""
    x, y, observed, medium = rows.x, rows.y, rows.observed, unshrunk.MEDIUM
    variance = fading_means(state.variance, x * x, counts, unshrunk.VARIANCE_HALF_LIFE)
    weighted_x = x * variance.weight[1:] / np.maximum(variance.total[1:], np.finfo(float).tiny)
    slope_factor, residual_factor = (
        unshrunk.FACTORS[medium, 0],
        0.5 ** (1 / unshrunk.RESIDUALS_HALF_LIFE),
    )
    squares = fading_sums(state.squares[medium], weighted_x * x, powers(slope_factor, counts))[:-1]
    weights = fading_weights(state.residuals, powers(residual_factor, counts), residual_factor)

    # Each clip depends on the beta that the earlier clips gave, so this loop cannot be avoided.
    # Whatever does not depend on that beta is worked out before it.
    moved = squares > 0
    inverse_squares = np.divide(1, squares, out=np.zeros_like(squares), where=moved)
    defaults, per_total = priors * ~moved, 1 / np.maximum(weights[:-1], 1)
    unclipped = np.where(is_early, early_returns(x, y, priors), y) if is_early.any() else y
    crosses, totals = np.empty((2, *counts.shape))
    crosses[0], totals[0] = state.cross[medium], state.residuals.total
    beyond_default, expected_per_cross = y - defaults * x, x * inverse_squares
    limit_per_total = unshrunk.RESIDUAL_CLIP * per_total
    unclipped_terms, weights_of_excess = weighted_x * unclipped, weighted_x * ~is_early
    cross_fading = np.where(observed, slope_factor, 1.0)
    total_fading = np.where(observed, residual_factor, 1.0)
    cross, total = crosses[0], totals[0]
    for row in range(len(x)):
        residual = beyond_default[row] - expected_per_cross[row] * cross
        size = abs(residual)
        excess = np.copysign(size - np.minimum(size, limit_per_total[row] * total), residual)
        term = unclipped_terms[row] - weights_of_excess[row] * excess
        cross = np.add(cross_fading[row] * cross, term, crosses[row + 1])
        total = np.add(total_fading[row] * total, size, totals[row + 1])

    own_betas, usual = crosses[:-1] * inverse_squares + defaults, totals[:-1] * per_total
    residuals, limit = y - own_betas * x, unshrunk.RESIDUAL_CLIP * usual
    clipped = unclipped - (residuals - np.minimum(np.maximum(residuals, -limit), limit)) * ~is_early
    for index, factor in enumerate(unshrunk.FACTORS[:, 0]):
        weighted = weighted_x * powers(factor, counts[-1] - counts[1:])
        for sums, values in ((state.cross, clipped), (state.squares, x)):
            sums[index] *= factor ** counts[-1]
            sums[index] += np.einsum("rs,rs->s", weighted, values)
    state.variance, state.count = variance[-1].copy(), state.count + counts[-1]
    state.residuals.total, state.residuals.weight = totals[-1].copy(), weights[-1].copy()
    usual[is_early] = np.inf
    return own_betas, (weighted_x, clipped, np.abs(residuals), usual)
