"""How much each observation moves an estimate, from which a portfolio's standard error follows.

For a weighted slope, an observation with weight w, at distance dx from the mean of x, with residual
e and leverage h, has the influence w dx e / (S_xx (1 - h)). The root of the sum of their squares is
the HC3 standard error (MacKinnon and White, 1985). Unlike the classical one, it allows for
residuals that are largest in the bars in which the benchmark moves most, as they are in real
markets.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from monitor.core.base.specs import Method
from monitor.core.base.units import Floats, Ints
from monitor.core.estimators import decay, dimson
from monitor.core.estimators.moments import Moments, X, Y
from monitor.core.estimators.suite import Estimators
from monitor.core.estimators.window import ALL, DOWN, UP, BarNumbers, Rings, sample_members

DECAY_SAMPLES = {"ewma": decay.EWMA, "welch": decay.WELCH, "forecast": decay.SHRUNK_MEDIUM}
# A point that decides the slope alone has a leverage of 1, and a residual that is only rounding.
_MAX_LEVERAGE, _WHOLE_LEVERAGE = 1 - 1e-6, 1 - 1e-10
_GATHERED_TERMS = 2**16  # So many stay in the processor's cache while they are added up.


class InfluenceTable:
    """Some symbols' influences on one beta, lined up by bar. That beta must be defined for each.

    Influences are summed bar by bar before they are squared, which accounts for their correlation.
    Every sum runs in a fixed order, so a result does not depend on the other symbols in the table.
    """

    def __init__(self, estimator: Estimators, columns: Ints, name: str, method: Method) -> None:
        window, self._is_held = estimator.window, np.zeros(len(estimator.window.count), bool)
        self._is_held[columns] = True
        columns = np.flatnonzero(self._is_held)
        # Any other symbol gets the last row, which is empty.
        self._rows = np.where(self._is_held, np.cumsum(self._is_held) - 1, len(columns))
        # Symbols that have traded in the same bars have the same numbers in their slots.
        numbers = window.numbers_of(columns)
        differs = np.ones(len(columns), bool)
        differs[1:] = (numbers[:, 1:] != numbers[:, :-1]).any(axis=0)
        patterns, pattern_of = numbers.T[differs], np.cumsum(differs) - 1
        bars = BarPlaces(patterns)

        # The recent bars have a column each. A thinly traded symbol's older ones are kept apart.
        first_recent = max(bars.count - 2 * window.slots_used, 0)
        self._recent = np.empty((len(columns) + 1, width := bars.count - first_recent))
        self._recent[-1], self._has_older = 0, np.zeros(len(self._recent), bool)
        self._older: dict[int, tuple[Ints, Floats]] = {}
        for rings in window.read(columns):
            terms, rows = influences(rings, estimator, name, method), self._rows[rings.columns]
            own, recent = pattern_of[rows], self._recent[rows[0] : rows[-1] + 1]
            places = bars.of(patterns[own[0] : own[-1] + 1])
            if places.shape == (1, bars.count) and rings.filled.all():  # They have every bar.
                terms.take(places[0].argsort(), axis=1, out=recent, mode="clip")
                continue
            places = places.take(own - own[0], axis=0)
            if first_recent:
                self._has_older[rows] = places.min(axis=1) < first_recent
            for index in np.flatnonzero(self._has_older[rows]).tolist():
                older = places[index] < first_recent
                self._older[int(rows[index])] = places[index, older], terms[index, older]
                places[index, older], terms[index, older] = first_recent, 0
            places += (width * np.arange(len(rows)) - first_recent)[:, None]
            recent[:] = np.bincount(places.ravel(), terms.ravel(), recent.size).reshape(-1, width)

    def holds(self, columns: Ints) -> bool:
        return bool(self._is_held[columns].all())

    def standard_errors(
        self, columns: Ints, weights: Floats, spans: Sequence[slice]
    ) -> list[float]:
        """For each span of these symbols, the standard error of the weighted sum of their betas."""
        rows, by_length = self._rows[columns], defaultdict[int, list[int]](list)
        sums, older = np.empty((len(spans), self._recent.shape[1])), np.zeros(len(spans))
        has_older = self._has_older[rows].tolist() if self._older else []
        for index, span in enumerate(spans):
            by_length[span.stop - span.start].append(index)
            if any(has_older[span]):
                older[index] = (self._older_sums(rows[span], weights[span]) ** 2).cumsum()[-1]
        starts = np.array([span.start for span in spans])
        for length, indexes in by_length.items():
            places = starts[indexes, None] + np.arange(length)
            step = _GATHERED_TERMS // (length * sums.shape[1] + 1) + 1
            for start in range(0, len(indexes), step):
                own = places[start : start + step]
                terms = self._recent.take(rows[own], axis=0)
                sums[indexes[start : start + step]] = np.einsum("ps,psb->pb", weights[own], terms)
        # NumPy adds up the rows of an array in order, as long as it has more than one column.
        squares = np.zeros((1 + sums.shape[1], len(spans) + 1))
        squares[0, :-1] = older
        np.square(sums.T, out=squares[1:, :-1])
        errors: list[float] = np.sqrt(squares.sum(axis=0)[:-1]).tolist()
        return errors

    def _older_sums(self, rows: Ints, weights: Floats) -> Floats:
        pairs = zip(rows.tolist(), weights.tolist(), strict=True)
        older = [(*self._older[row], weight) for row, weight in pairs if row in self._older]
        places = np.concatenate([places for places, _, _ in older])
        terms = np.concatenate([terms * weight for _, terms, weight in older])
        return np.asarray(np.bincount(places - places.min(), terms), float)


def influences(rings: Rings, estimator: Estimators, name: str, method: Method) -> Floats:
    """The influence of each slot on the named beta, which must be defined.

    `adjusted` and `vasicek` get those of `rolling`, which the caller scales as they scale it.
    """
    window = estimator.window
    sample = {"up": UP, "down": DOWN}.get(name, ALL)
    members = rings.filled if sample == ALL else sample_members(rings.x, rings.filled)[sample]
    if name == "dimson":
        return _of_dimson(rings, window.lagged)
    if name in DECAY_SAMPLES:
        return _of_decay(rings, estimator.decay, name, method)
    weights = None if members.all() else members.astype(float)
    return _of_slope(*_regression(rings, rings.y, window.moments, sample), weights)


class BarPlaces:
    """Counts the distinct bars among some bar numbers from 0, in order."""

    def __init__(self, numbers: BarNumbers | Ints) -> None:
        self._lowest, self._table = int(numbers.min()) if numbers.size else 0, None
        length = int(numbers.max(initial=self._lowest)) - self._lowest + 1
        if length > 8 * numbers.size + 2**13:  # They are too far apart for a table.
            self._distinct = np.unique(numbers)
            self.count = len(self._distinct)
        else:
            is_used = np.zeros(length, bool)
            is_used[numbers - self._lowest] = True
            self._table, self.count = is_used.cumsum() - 1, int(is_used.sum())

    def of(self, numbers: BarNumbers | Ints) -> Ints:
        if self._table is None:
            return np.searchsorted(self._distinct, numbers)
        return np.asarray(self._table.take(np.subtract(numbers, self._lowest, dtype=np.int64)))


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
    scaled = dx * (1 / s_xx)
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
