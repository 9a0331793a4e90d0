"""The Python API: the core's estimators and formulas, behind checks of their input.

Numbers give floats and arrays give arrays. NaN is "undefined", going in and coming out.
"""

from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from monitor.core.base.errors import InputError
from monitor.core.base.specs import Method
from monitor.core.base.units import Floats
from monitor.core.estimators import formulas
from monitor.core.estimators.suite import Estimators

_HUGE = 1e60  # Within this bound, no product of two numbers overflows.
_ANY = (-_HUGE, _HUGE, "finite")
_POSITIVE = (1 / _HUGE, _HUGE, "above 0")
_NOT_NEGATIVE = (0, _HUGE, "0 or more")
_RATE = (-1, 1, "between -1 and 1 (4% is 0.04)")
_LIMITS: dict[str, tuple[float, float, str]] = {
    "correlation": (-1, 1, "between -1 and 1"),
    "volatility": _NOT_NEGATIVE,
    "benchmark_volatility": _POSITIVE,
    "debt_to_equity": _NOT_NEGATIVE,
    "tax_rate": (0, 1, "between 0 and 1 (21% is 0.21)"),
    "risk_free": _RATE,
    "market_return": _RATE,
    "half_life": _POSITIVE,
    "prior_sd": _POSITIVE,
    "bars_per_year": _POSITIVE,
}


class BetaStream:
    """Betas that follow returns as they come, at a constant cost for each bar.

    `prior` is the beta expected of each asset, such as -1 for an inverse fund. `half_life` is
    that of `ewma`. `prior_mean` and `prior_sd` replace the cross-section as `vasicek`'s prior.
    """

    def __init__(
        self,
        window: int = 252,
        *,
        min_observations: int = 2,
        half_life: float = Method.half_life,
        prior: ArrayLike | None = None,
        prior_mean: float | None = None,
        prior_sd: float | None = None,
        bars_per_year: float = 252,
    ) -> None:
        if _count("min_observations", min_observations) > _count("window", window):
            raise InputError(f"min_observations ({min_observations}) is over window ({window})")
        shared_prior = None
        if prior_mean is not None or prior_sd is not None:
            shared_prior = (_setting("prior_mean", prior_mean), _setting("prior_sd", prior_sd))
        self._method = Method(
            window=window,
            min_observations=min_observations,
            half_life=_setting("half_life", half_life),
            prior=shared_prior,
        )
        self._bars_per_year = _setting("bars_per_year", bars_per_year)
        self._priors = _checked("prior", np.nan if prior is None else prior)
        self._shape: tuple[int, ...] = ()
        self._estimators: Estimators | None = None

    def update(self, returns: ArrayLike, benchmark: ArrayLike) -> Self:
        """Add one bar (`benchmark` is a number), or several (it is a sequence, oldest first).

        `returns` is shaped like `benchmark`, with one more axis if there are several assets.
        An asset skips each bar in which its own or the benchmark's return is NaN.
        """
        y = _checked("returns", returns)
        x = _checked("benchmark", benchmark)
        if x.ndim > 1 or y.ndim > x.ndim + 1 or y.shape[: x.ndim] != x.shape:
            raise InputError(
                "benchmark needs one number for each bar, and returns one number or one row: "
                f"their shapes are {x.shape} and {y.shape}"
            )
        if x.ndim:
            _check_labels(returns=returns, benchmark=benchmark)
        estimators = self._sized(y.shape[x.ndim :])
        for market, own in zip(x.flat, y.reshape(x.size, self._priors.size), strict=True):
            pair = np.array(np.broadcast_arrays(market, own))
            observed = ~np.isnan(pair).any(axis=0)
            estimators.add(np.where(observed, pair, 0.0), observed, self._method, self._priors)
        return self

    def estimates(self) -> dict[str, Any]:
        """Every beta and statistic by name: numbers for one asset, new arrays for several."""
        if self._estimators is None:
            raise InputError("there are no returns yet: call update() first")
        values = {
            "observations": np.minimum(self._estimators.window.count, self._method.window),
            **self._estimators.estimates(self._method, self._priors, self._bars_per_year),
        }
        if self._shape:
            return values
        return {name: value.item() for name, value in values.items()}

    def _sized(self, shape: tuple[int, ...]) -> Estimators:
        """The estimators, for as many assets as the first update had."""
        if self._estimators is None:
            if self._priors.shape not in ((), shape):
                raise InputError(f"prior has shape {self._priors.shape}, but a bar has {shape}")
            self._shape = shape
            self._priors = np.full(shape or 1, self._priors)
            columns = np.arange(self._priors.size)
            self._estimators = Estimators.blank(self._method.window, len(columns))
            self._estimators.window.schedule_rebuilds(columns, columns)
        if shape != self._shape:
            raise InputError(f"a bar of returns has shape {shape}, but earlier had {self._shape}")
        return self._estimators


def betas(
    returns: ArrayLike,
    benchmark: ArrayLike,
    window: int | None = None,
    *,
    min_observations: int = 2,
    half_life: float = Method.half_life,
    prior: ArrayLike | None = None,
    prior_mean: float | None = None,
    prior_sd: float | None = None,
    bars_per_year: float = 252,
) -> dict[str, Any]:
    """The estimates of a `BetaStream` after these returns. By default, the window is all."""
    if window is None:
        bars = _checked("benchmark", benchmark).size
        window = max(bars, _count("min_observations", min_observations))
    stream = BetaStream(
        window,
        min_observations=min_observations,
        half_life=half_life,
        prior=prior,
        prior_mean=prior_mean,
        prior_sd=prior_sd,
        bars_per_year=bars_per_year,
    )
    return stream.update(returns, benchmark).estimates()


def beta_from_correlation(
    correlation: ArrayLike, volatility: ArrayLike, benchmark_volatility: ArrayLike
) -> Any:
    """Correlation x volatility / the benchmark's volatility."""
    rho, own, market = _operands(
        correlation=correlation, volatility=volatility, benchmark_volatility=benchmark_volatility
    )
    return rho * own / market


def blume(beta: ArrayLike, prior: ArrayLike = 1.0) -> Any:
    """The adjusted beta: 2/3 x beta + 1/3 x prior."""
    slope, expected = _operands(beta=beta, prior=prior)
    return formulas.blume(slope, expected)


def unlever(beta: ArrayLike, debt_to_equity: ArrayLike, tax_rate: ArrayLike) -> Any:
    """The beta without debt: beta / (1 + (1 - tax rate) x debt / equity)."""
    slope, debt, tax = _operands(beta=beta, debt_to_equity=debt_to_equity, tax_rate=tax_rate)
    return formulas.unlever(slope, debt, tax)


def relever(beta: ArrayLike, debt_to_equity: ArrayLike, tax_rate: ArrayLike) -> Any:
    """The beta with debt: the inverse of `unlever`."""
    slope, debt, tax = _operands(beta=beta, debt_to_equity=debt_to_equity, tax_rate=tax_rate)
    return formulas.relever(slope, debt, tax)


def cost_of_equity(beta: ArrayLike, risk_free: ArrayLike, market_return: ArrayLike) -> Any:
    """CAPM: risk-free rate + beta x (expected market return - risk-free rate)."""
    slope, rate, market = _operands(beta=beta, risk_free=risk_free, market_return=market_return)
    return formulas.cost_of_equity(slope, rate, market)


def hedge_notional(value: ArrayLike, beta: ArrayLike, target: ArrayLike = 0.0) -> Any:
    """How much of the benchmark brings a holding's beta to `target`. Negative means sell."""
    worth, now, wanted = _operands(value=value, beta=beta, target=target)
    return (wanted - now) * worth


def portfolio_beta(weights: ArrayLike, betas: ArrayLike) -> float:
    """The sum of weight x beta. Weights are shares of NAV, and need not add up to 1."""
    shares, slopes = _operands(weights=weights, betas=betas)
    if np.ndim(shares) != 1 or np.shape(shares) != np.shape(slopes):
        raise InputError("weights and betas must be two sequences of the same length")
    return float(shares @ slopes)


def industry_ranges() -> dict[str, tuple[float, float]]:
    """The lowest and highest typical beta of some industries. Rules of thumb, not estimates."""
    return {
        "technology": (1.3, 1.7),
        "healthcare": (0.8, 1.2),
        "utilities": (0.3, 0.7),
        "financial services": (1.1, 1.5),
        "consumer staples": (0.5, 0.9),
    }


def _checked(name: str, value: Any) -> Floats:
    """An argument as a new array of floats, within the limits for its name."""
    try:
        # NumPy would silently convert None, complex numbers and times.
        if value is None:
            raise TypeError("it is None")
        dtype = np.asarray(value).dtype
        if dtype.kind in "cmM":
            raise TypeError(f"it is {dtype}")
        array = np.array(value.astype(float) if _is_pandas(value) else value, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numeric: {error}") from None
    low, high, rule = _LIMITS.get(name, _ANY)
    wrong = array[(array < low) | (array > high)]
    if wrong.size:
        raise InputError(f"{name} must be {rule}, not {wrong[0]:g}")
    return array


def _count(name: str, value: object) -> int:
    if not isinstance(value, int | np.integer) or value < 2:
        raise InputError(f"{name} must be a whole number, 2 or more, not {value!r}")
    return int(value)


def _setting(name: str, value: object) -> float:
    if value is not None:
        array = _checked(name, value)
        if array.ndim == 0 and not np.isnan(array):
            return float(array)
    raise InputError(f"{name} must be one number, not {value!r}")


def _operands(**values: object) -> list[Any]:
    """The arguments as floats and arrays, checked against their limits and one another's shapes."""
    arrays = {name: _checked(name, value) for name, value in values.items()}
    try:
        np.broadcast(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} is {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes do not match: {shapes}") from None
    _check_labels(**values)
    return [array if array.ndim else float(array) for array in arrays.values()]


def _check_labels(**values: Any) -> None:
    """Refuse pandas objects with different indexes, because rows are matched by position."""
    labelled = {name: value.index for name, value in values.items() if _is_pandas(value)}
    if not all(one.equals(other) for one, other in pairwise(labelled.values())):
        raise InputError(f"{' and '.join(labelled)} have different indexes: align them first")


def _is_pandas(value: object) -> bool:
    return hasattr(value, "iloc")
