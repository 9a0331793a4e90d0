"""How much each observation moves an estimate, from which a portfolio's standard error follows.

For a weighted slope, an observation with weight w, at distance dx from the mean of x, with residual
e and leverage h, has the influence w dx e / (S_xx (1 - h)). The root of the sum of their squares is
the HC3 standard error (MacKinnon and White, 1985). Unlike the classical one, it allows for
residuals that are largest in the bars in which the benchmark moves most, as they are in real
markets.
"""

from math import sqrt

import numpy as np

from monitor.core.betas import decay, dimson
from monitor.core.betas.estimator import Estimator
from monitor.core.betas.moments import Moments, X, Y
from monitor.core.betas.window import ALL, DOWN, UP, BarNumbers, Rings, sample_members
from monitor.core.specs import Method
from monitor.core.units import Floats, Ints

DECAY_SAMPLES = {"ewma": decay.EWMA, "welch": decay.WELCH, "forecast": decay.SHRUNK_MEDIUM}
# A point that decides the slope alone has a leverage of 1, and a residual that is only rounding.
_MAX_LEVERAGE, _WHOLE_LEVERAGE = 1 - 1e-6, 1 - 1e-10
_ROWS = 64  # Work on so many symbols at a time stays in the processor's cache.


class InfluenceTable:
    """Some symbols' influences on one beta, lined up by bar. That beta must be defined for each.

    Influences are summed bar by bar before they are squared, which accounts for their correlation.
    Every sum runs in a fixed order, so a result does not depend on the other symbols in the table.
    """

    def __init__(self, estimator: Estimator, columns: Ints, name: str, method: Method) -> None:
        window, is_held = estimator.window, np.zeros(len(estimator.window.count), bool)
        is_held[columns] = True
        columns = np.flatnonzero(is_held)
        self._is_held, self._rows = is_held, np.where(is_held, np.cumsum(is_held) - 1, 0)
        self._terms = np.zeros((max(len(columns), 1), window.slots_used))
        numbers = np.zeros(self._terms.shape, np.int32)
        for rings in window.read(columns):
            rows = self._rows[rings.columns]
            self._terms[rows] = influences(rings, estimator, name, method)
            numbers[rows] = rings.bar_numbers
        self._bars, count = ranks(numbers)

        # The latest bars also get a column each, which makes the sums over them twice as fast.
        self._first_recent = max(count - 2 * window.slots_used, 0)
        self._first_bars = np.where(
            is_held, self._bars.min(axis=1, initial=count)[self._rows], count
        )
        self._recent = np.empty((len(numbers), width := count - self._first_recent))
        for start in range(0, len(numbers), _ROWS):
            bars, terms = self._bars[start : start + _ROWS], self._terms[start : start + _ROWS]
            cells = np.maximum(bars - self._first_recent, 0) + width * np.arange(len(bars))[:, None]
            sums = np.bincount(cells.ravel(), terms.ravel(), len(bars) * width)
            self._recent[start : start + _ROWS] = sums.reshape(len(bars), width)

    def holds(self, columns: Ints) -> bool:
        return bool(self._is_held[columns].all())

    def standard_error(self, columns: Ints, weights: Floats) -> float:
        """That of a weighted sum of betas. A symbol that the table lacks must have no weight."""
        if not (len(columns) and self._recent.size):
            return 0.0
        rows, first = self._rows[columns], min(self._first_bars[columns].tolist())
        if first >= self._first_recent:
            terms = self._recent[rows, min(first - self._first_recent, self._recent.shape[1] - 1) :]
            terms *= weights[:, None]
            sums = np.add.reduce(terms)
        else:
            terms = self._terms[rows] * weights[:, None]
            sums = np.bincount(self._bars[rows].ravel(), terms.ravel())
        return sqrt((sums * sums).cumsum()[-1])


def influences(rings: Rings, estimator: Estimator, name: str, method: Method) -> Floats:
    """The influence of each slot on the named beta, which must be defined.

    `adjusted` and `vasicek` get those of `rolling`, which the caller scales as they scale it.
    """
    window = estimator.window
    sample = {"up": UP, "down": DOWN}.get(name, ALL)
    members = rings.filled if sample == ALL else sample_members(rings.x, rings.filled)[sample]
    if method.format_1_rules:
        return _classical(rings, members.astype(float), window.moments, sample)
    if name == "dimson":
        return _of_dimson(rings, window.lagged)
    if name in DECAY_SAMPLES:
        return _of_decay(rings, estimator.decay, name, method)
    weights = None if members.all() else members.astype(float)
    return _of_slope(*_regression(rings, rings.y, window.moments, sample), weights)


def ranks(numbers: BarNumbers) -> tuple[BarNumbers, int]:
    """Each number's place among the distinct ones, and how many of those there are."""
    if not numbers.size or np.ptp(numbers) > 8 * numbers.size + 2**13:
        distinct, places = np.unique(numbers, return_inverse=True)
        return places.reshape(numbers.shape).astype(np.int32), len(distinct)
    offsets = np.subtract(numbers, numbers.min(), dtype=np.int64)
    is_used = np.zeros(offsets.max() + 1, bool)
    is_used[offsets] = True
    counts = is_used.cumsum(dtype=np.int32)
    return (counts - 1).take(offsets), int(counts[-1])


def _regression(
    rings: Rings, y: Floats, moments: Moments, sample: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each slot's distance from the mean of x and its residual, and each symbol's n and S_xx."""
    of = sample, rings.columns, None
    dx, s_xx = rings.x - moments.mean[X][of], moments.squares[X][of]
    residuals = y - moments.mean[Y][of]
    residuals -= dx * (moments.cross[of] / s_xx)
    return dx, residuals, moments.n[of], s_xx


def _of_slope(
    dx: Floats, residuals: Floats, n: Floats, s_xx: Floats, weights: Floats | None
) -> Floats:
    """It works in place, for speed, and so overwrites `residuals`. With no `weights`, all are 1."""
    scaled = dx / s_xx
    leverage = scaled * dx
    leverage += 1 / n
    if weights is not None:
        leverage *= weights
        scaled *= weights
    residuals *= scaled
    return _allow_for_leverage(residuals, leverage)


def _allow_for_leverage(terms: Floats, leverage: Floats) -> Floats:
    """Divide the terms by 1 - h, in place."""
    if leverage.max() > _MAX_LEVERAGE:
        terms *= leverage < _WHOLE_LEVERAGE
        np.minimum(leverage, _MAX_LEVERAGE, out=leverage)
    terms /= np.subtract(1, leverage, out=leverage)
    return terms


def _of_decay(rings: Rings, state: decay.Decay, name: str, method: Method) -> Floats:
    """`forecast` is represented by the medium slope of its shrunk half, before the shrinking."""
    sample, y = DECAY_SAMPLES[name], rings.y
    if name == "welch":
        y = decay.clip_returns(rings.x, y, 1, 1)
    elif name == "forecast":
        betas = np.array([state.prior, state.unshrunk.own_beta(state.prior)])[
            :, rings.columns, None
        ]
        y = decay.clip_returns(rings.x, y, betas[0], betas[1])
    factor = decay.decay_factors(method)[sample]
    weights = rings.by_age(factor ** np.arange(rings.x.shape[1]))
    dx, residuals, n, s_xx = _regression(rings, y, state.moments, sample)
    terms = _of_slope(dx, residuals, n, s_xx, weights)
    weighted = weights * dx
    inside, squares = (np.einsum("ij,ij->i", weighted, other)[:, None] for other in (dx, weighted))
    terms *= beyond_window(s_xx, inside, squares, factor**rings.window_size)
    return terms


def beyond_window(
    s_xx: Floats, inside: Floats, squares: Floats, next_weight: Floats | float
) -> Floats:
    """The factor on an error for the observations that have left the window but still count.

    Their part of S_xx is what is not `inside`, and their mean weight is half of what the next one
    to leave has. `squares` is the sum of (w dx)^2 in the window.
    """
    outside = np.maximum(s_xx - inside, 0) * next_weight / 2
    return np.asarray(np.sqrt(1 + outside / np.maximum(squares, np.finfo(float).tiny)))


def _of_dimson(rings: Rings, lagged: Moments) -> Floats:
    moments = lagged.of_columns(rings.columns)
    everywhere = np.ones(len(rings.columns), dtype=bool)
    xx, xl, ll = (entry[:, None] for entry in dimson.inverse_covariance(moments, everywhere))
    on_x, on_lag = (slope[:, None] for slope in dimson.dimson_slopes(moments, everywhere))
    lags, has_lag = rings.lags()
    dx = rings.x - moments.mean[X, dimson.X_WITH_Y, :, None]
    dl = lags - moments.mean[X, dimson.LAG_WITH_Y, :, None]
    residuals = rings.y - moments.mean[Y, dimson.X_WITH_Y, :, None] - on_x * dx - on_lag * dl
    leverage = 1 / moments.n[0, :, None] + xx * dx**2 + 2 * xl * dx * dl + ll * dl**2
    direction = (xx + xl) * dx + (xl + ll) * dl
    return _allow_for_leverage(has_lag * direction * residuals, leverage)


def _classical(rings: Rings, members: Floats, moments: Moments, sample: int) -> Floats:
    """Scaled residuals, whose norm is the classical error. Only a format 1 journal needs these."""
    _, residuals, n, s_xx = _regression(rings, rings.y, moments, sample)
    return residuals * (members / np.sqrt(np.maximum(n - 2, 1) * s_xx))
