"""Observations become every beta and statistic, for all symbols at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.core.base.columns import Columns
from monitor.core.base.observations import ObservationRows
from monitor.core.base.specs import Method
from monitor.core.base.units import Bools, Floats, Ints
from monitor.core.estimators.decay import EWMA, Decay
from monitor.core.estimators.dimson import dimson_slopes
from monitor.core.estimators.formulas import blume
from monitor.core.estimators.moments import Moments, Y
from monitor.core.estimators.scans import MAX_HALF_LIVES
from monitor.core.estimators.trajectory import PastWindows, past_decay
from monitor.core.estimators.unshrunk import VARIANCE_HALF_LIFE
from monitor.core.estimators.updates import add_to_decay, add_to_window
from monitor.core.estimators.window import ALL, BarNumbers, Window

ESTIMATORS = ("rolling", "up", "down", "adjusted", "ewma", "vasicek", "welch", "forecast", "dimson")
_MIN_CROSS_SECTION = 3


@dataclass
class Estimators(Columns):
    """The rolling window and the exponentially weighted moments of every symbol.

    In its methods, `priors` are the symbols' own prior betas, NaN where the user gave none.
    """

    window: Window
    decay: Decay

    @classmethod
    def blank(cls, size: int, width: int) -> Self:
        return cls(Window.blank(size, width), Decay.blank(width))

    def add(
        self,
        returns: Floats,
        observed: Bools,
        method: Method,
        priors: Floats,
        bar_numbers: BarNumbers | Ints | int = 0,
        new_bar: bool = True,
    ) -> None:
        """Add one bar. `returns` has two rows, the benchmark's and the symbols' own.

        Both are 0 for a symbol that was not `observed`. `Window.add` explains the last argument.
        """
        self.window.add(returns, observed, bar_numbers, new_bar)
        self.decay.add(returns, observed, method, prior_betas(priors))

    def add_many(
        self, rows: ObservationRows, method: Method, priors: Floats, followed: Ints
    ) -> "tuple[Estimators | None, Surprises]":
        """Add many bars. Returns the trajectory of the `followed` symbols, if there are any."""
        priors = prior_betas(priors)
        past = None
        if len(followed):
            windows = PastWindows(self.window, followed, rows)
            start = self.decay.moved_into(Decay.blank(len(followed)), followed, len(followed))
        add_to_window(self.window, rows)
        made = add_to_decay(self.decay, rows, method, priors)
        if len(followed):
            past = Estimators(windows, past_decay(start, followed, rows, made, method, priors))
        return past, Surprises(made.residuals, made.usual_residuals)

    def surprises(self, returns: Floats, priors: Floats) -> "Surprises":
        """Call this before the returns are added."""
        fit = self.decay.unshrunk
        x, y = returns
        residuals = np.abs(y - fit.own_beta(prior_betas(priors)) * x)
        return Surprises(residuals, np.where(fit.is_early, np.inf, fit.residuals.mean))

    def with_window(self, window: Window) -> "Estimators":
        """The same state, not copied, with another window."""
        return Estimators(window, self.decay)

    def change_half_life(self, method: Method) -> None:
        """Weight the window's observations by another half-life. Older ones are forgotten."""
        for rings in self.window.read(np.flatnonzero(self.window.count)):
            weights = rings.by_age(0.5 ** (np.arange(rings.x.shape[1]) / method.half_life))
            fresh = Moments.two_pass(np.array([[rings.x], [rings.y]]), weights[None])
            self.decay.moments[EWMA : EWMA + 1].assign(rings.columns, fresh, slice(None))

    def estimates(
        self,
        method: Method,
        priors: Floats,
        bars_per_year: Floats | float,
        whole_market: bool = True,
    ) -> dict[str, Floats]:
        """Every beta and statistic by name, as new arrays with NaN where one is undefined.

        Without the `whole_market`, as in a shard, `vasicek` has no cross-section for its prior.
        The results have the shape of `priors`, which in a batch has a row for each step.
        """
        rolling, up, down = self.window.slopes(method.min_observations)
        defined = ~np.isnan(rolling)
        moments = self.window.moments
        n, (mean_x, mean_y) = moments.n[ALL], moments.mean[:, ALL]
        s_xx, s_yy = np.where(defined, np.maximum(moments.squares[:, ALL], 0), np.nan)
        varying = np.where(moments.varies(Y)[ALL], s_yy, np.nan)
        correlation = np.clip(rolling * np.sqrt(s_xx / varying), -1, 1)
        unexplained = np.maximum(s_yy - rolling**2 * s_xx, 0)
        error = np.sqrt(unexplained / np.where(n > 2, n - 2, np.nan) / s_xx)
        annual = bars_per_year / np.maximum(n - 1, 1)

        shaped = rolling.reshape(priors.shape), error.reshape(priors.shape)
        own_weight, prior = map(np.ravel, vasicek_terms(*shaped, method, priors, whole_market))
        values = {
            "rolling": rolling,
            "up": up,
            "down": down,
            "adjusted": blume(rolling, prior_betas(priors).ravel()),
            "vasicek": own_weight * rolling + (1 - own_weight) * prior,
            **self.decay.betas(defined),
            "alpha": mean_y - rolling * mean_x,
            "correlation": correlation,
            "r_squared": correlation**2,
            "standard_error": error,
            "volatility": np.sqrt(s_yy * annual),
            "benchmark_volatility": np.sqrt(s_xx * annual),
            "dimson": np.add(*dimson_slopes(self.window.lagged, defined)),
        }
        return {name: column.reshape(priors.shape) for name, column in values.items()}


@dataclass(frozen=True)
class Surprises:
    """How far each return was from what the symbol's beta led one to expect."""

    residuals: Floats
    usual: Floats  # The mean of the earlier ones. It is infinite while that is unknown.


def most_bars_at_once(method: Method) -> int:
    """How many bars `Estimators.add_many` can take without an overflow."""
    return int(MAX_HALF_LIVES * min(method.half_life, VARIANCE_HALF_LIFE))


def needs_cross_section(name: str) -> bool:
    """Whether one symbol's named beta may depend on the other symbols' betas."""
    return name == "vasicek"


def sensitivities(
    name: str, values: dict[str, Floats], method: Method, priors: Floats, whole_market: bool
) -> Floats | float:
    """How far the named beta moves with the slope that it rests on."""
    if name == "vasicek":
        error = values["standard_error"]
        return vasicek_terms(values["rolling"], error, method, priors, whole_market)[0]
    return 2 / 3 if name == "adjusted" else 1.0


def prior_betas(priors: Floats) -> Floats:
    """The priors, with 1 where the user gave none."""
    return np.where(np.isnan(priors), 1.0, priors)


def vasicek_terms(
    rolling: Floats, error: Floats, method: Method, priors: Floats, whole_market: bool
) -> tuple[Floats, Floats]:
    """The weight that `vasicek` gives each symbol's `rolling`, and the prior that has the rest."""
    lacks_prior = np.isnan(priors)
    mean, spread = method.prior or _cross_section(
        np.where(lacks_prior & whole_market, rolling, np.nan)
    )
    own_weight = spread**2 / np.maximum(spread**2 + error**2, np.finfo(float).tiny)
    return own_weight, np.where(lacks_prior, mean, priors)


def _cross_section(betas: Floats) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of the betas that are defined, along the last axis."""
    # Adding in sorted order keeps the rounding independent of the symbols' columns.
    betas = np.sort(betas)
    defined = ~np.isnan(betas)
    count = defined.sum(axis=-1, keepdims=True)
    n = np.where(count >= _MIN_CROSS_SECTION, count, np.nan)
    mean = np.where(defined, betas, 0).cumsum(axis=-1)[..., -1:] / n
    squares = np.where(defined, (betas - mean) ** 2, 0).cumsum(axis=-1)[..., -1:]
    return mean, np.sqrt(squares / (n - 1))
