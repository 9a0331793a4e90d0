"""Betas whose weights fade with age, so that they need no window.

`ewma` is the weighted slope of the raw returns. `welch` first clips each return to between -2 and 4
times the benchmark's (Ivo Welch, "Simply Better Market Betas", 2022), so that one day of company
news cannot move it far.

`forecast` blends two estimates, each the mean of a quick, a medium and a slow slope:

- The shrunk estimate clips returns as `welch` does, but around the prior and the symbol's own beta.
  Each slope is then shrunk towards the prior according to its standard error. A noisy stock is
  therefore shrunk a lot, and a fund that tracks its index hardly at all.
- The unshrunk estimate (`UnshrunkBeta`) has none of that pull towards the prior, which would not
  average out in a book. Its share grows to a half over the symbol's first 250 observations.
"""

from dataclasses import dataclass
from math import log
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns
from monitor.core.base.specs import Method
from monitor.core.base.units import Bools, Floats
from monitor.core.estimators.moments import Moments
from monitor.core.estimators.unshrunk import HALF_LIVES, UnshrunkBeta

# The samples of `Decay.moments`. The shrunk estimate has one for each of its half-lives.
EWMA, WELCH, SHRUNK_MEDIUM = 0, 1, 3
_SHRUNK = slice(2, None)

_WELCH_RATE = 2 / 256
_CLIP = 3  # Returns are clipped to this many benchmark returns either side of the expected one.
_EARLY_CLIP = 6  # This applies until the symbol's own beta means anything.
_PRIOR_SD = 0.3
_FULL_BLEND_OBSERVATIONS = 250


@dataclass
class Decay(Columns):
    """The exponentially weighted moments of every symbol."""

    moments: Moments
    prior: Floats  # Each symbol's prior beta at its latest observation.
    unshrunk: UnshrunkBeta

    @classmethod
    def blank(cls, width: int) -> Self:
        return cls(
            Moments.blank(2 + len(HALF_LIVES), width), np.ones(width), UnshrunkBeta.blank(width)
        )

    def add(self, returns: Floats, observed: Bools, method: Method, priors: Floats) -> None:
        x, y = returns
        point, unshrunk = np.empty_like(self.moments.mean), self.unshrunk
        point[0] = x
        point[1] = sample_returns(x, y, priors, unshrunk.own_beta(priors), unshrunk.is_early)
        unshrunk.add(x, y, point[1, SHRUNK_MEDIUM], observed, priors)
        self.moments.fade(np.where(observed, decay_factors(method)[:, None], 1.0))
        self.moments.add(point, observed.astype(float))
        np.copyto(self.prior, priors, where=observed)

    def betas(self, defined: Bools) -> dict[str, Floats]:
        slopes = self.moments.slope(defined)
        parts, n = slopes[_SHRUNK], self.moments.n[_SHRUNK]
        s_xx, s_yy = np.where(np.isnan(parts), np.nan, self.moments.squares[:, _SHRUNK])
        variance = np.maximum(s_yy / s_xx - parts**2, 0) / n
        own_weight = _PRIOR_SD**2 / (_PRIOR_SD**2 + variance)
        shrunk = self.prior + (own_weight * (parts - self.prior)).mean(axis=0)
        blend = 0.5 * np.minimum(self.unshrunk.count / _FULL_BLEND_OBSERVATIONS, 1)
        forecast = shrunk + blend * (self.unshrunk.slopes(shrunk).mean(axis=0) - shrunk)
        return {"ewma": slopes[EWMA], "welch": slopes[WELCH], "forecast": forecast}


def decay_factors(method: Method) -> Floats:
    """For each sample, the factor by which one observation fades all earlier weights."""
    rates = [log(2) / method.half_life, _WELCH_RATE, *(log(2) / h for h in HALF_LIVES)]
    return np.exp(np.negative(rates))


def sample_returns(
    x: Floats, y: Floats, priors: Floats, own_betas: Floats, is_early: Bools
) -> list[Floats]:
    """The symbols' returns as each sample takes them."""
    shrunk = clip_returns(x, y, priors, own_betas)
    if is_early.any():
        np.copyto(shrunk, early_returns(x, y, priors), where=is_early)
    return [y, clip_returns(x, y, 1, 1), *[shrunk] * len(HALF_LIVES)]


def early_returns(x: Floats, y: Floats, priors: Floats) -> Floats:
    return clip_returns(x, y, priors, priors, _EARLY_CLIP)


def clip_returns(
    x: Floats, y: Floats, beta: Floats | float, other_beta: Floats | float, reach: float = _CLIP
) -> Floats:
    """Clip y to at most `reach` times |x| beyond the returns that two betas would give."""
    margin = reach * np.abs(x)
    low = high = beta * x
    if other_beta is not beta:
        other = other_beta * x
        low, high = np.minimum(low, other), np.maximum(low, other)
    return np.minimum(np.maximum(y, low - margin), high + margin)
