"""Betas from returns. One asset gives floats, and several give arrays. NaN is "undefined"."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.specs import Method
from monitor.core.base.units import Floats
from monitor.library.labels import Labelled, Labels, Numbers, are_positions, lacking, listed
from monitor.library.numbers import count, setting
from monitor.library.rows import paired

if TYPE_CHECKING:
    from monitor.core.estimators.suite import Estimators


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
        prior: Numbers | None = None,
        prior_mean: float | None = None,
        prior_sd: float | None = None,
        bars_per_year: float = 252,
    ) -> None:
        if count("min_observations", min_observations) > count("window", window):
            raise InputError(f"min_observations ({min_observations}) is over window ({window})")
        shared_prior = None
        if prior_mean is not None or prior_sd is not None:
            shared_prior = (setting("prior_mean", prior_mean), setting("prior_sd", prior_sd))
        self._method = Method(
            window=window,
            min_observations=min_observations,
            half_life=setting("half_life", half_life),
            prior=shared_prior,
        )
        self._bars_per_year = setting("bars_per_year", bars_per_year)
        self._given_priors = Labelled.of("prior", np.nan if prior is None else prior)
        self._priors = np.empty(0)
        self._assets: Labels | None = None
        self._shape: tuple[int, ...] = ()
        self._estimators: Estimators | None = None

    def update(self, returns: Numbers, benchmark: Numbers) -> Self:
        """Add one bar (`benchmark` is a number), or several (it is a sequence, oldest first).

        `returns` is shaped like `benchmark`, with one more axis if there are several assets.
        An asset skips each bar in which its own or the benchmark's return is NaN. Labelled assets
        keep the order of the first update.
        """
        own, market = paired(Labelled.of("returns", returns), Labelled.of("benchmark", benchmark))
        x = market.values
        y = own.values
        if x.ndim > 1 or y.ndim > x.ndim + 1 or y.shape[: x.ndim] != x.shape:
            raise InputError(
                "benchmark needs one number for each bar, and returns one number or one row: "
                f"their shapes are {x.shape} and {y.shape}"
            )
        assets = own.axes[-1] if y.ndim > x.ndim else None
        if self._assets is not None and assets is not None:
            y = _in_order_of(self._assets, own)
        estimators = self._sized(y.shape[x.ndim :], assets, getattr(returns, "name", None))
        for move, row in zip(x.flat, y.reshape(x.size, self._priors.size), strict=True):
            pair = np.array(np.broadcast_arrays(move, row))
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

    def _sized(self, shape: tuple[int, ...], assets: Labels | None, name: Hashable) -> "Estimators":
        """The estimators, for as many assets as the first update had. A lone one has a `name`."""
        if self._estimators is None:
            from monitor.core.estimators.suite import Estimators  # It is slow to import.

            self._priors = _priors_of(self._given_priors, shape, assets, name)
            self._shape = shape
            columns = np.arange(self._priors.size)
            self._estimators = Estimators.blank(self._method.window, len(columns))
            self._estimators.window.schedule_rebuilds(columns, columns)
        if shape != self._shape:
            raise InputError(f"a bar of returns has shape {shape}, but earlier had {self._shape}")
        if self._assets is None and assets is not None and not are_positions(assets):
            self._assets = assets
        return self._estimators


def betas(
    returns: Numbers,
    benchmark: Numbers,
    window: int | None = None,
    *,
    min_observations: int = 2,
    half_life: float = Method.half_life,
    prior: Numbers | None = None,
    prior_mean: float | None = None,
    prior_sd: float | None = None,
    bars_per_year: float = 252,
) -> dict[str, Any]:
    """The estimates of a `BetaStream` after these returns. By default, the window is all."""
    if window is None:
        bars = Labelled.of("benchmark", benchmark).values.size
        window = max(bars, count("min_observations", min_observations))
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


def _in_order_of(assets: Labels, returns: Labelled) -> Floats:
    """An asset that the returns leave out skips their bars."""
    returns = returns.by_level(assets).by_position(assets)
    own = returns.axes[-1] or []
    if unknown := lacking(own, assets):
        raise InputError(f"returns has {listed(unknown)}, which the first update did not have")
    return returns.along(-1, assets).values


def _priors_of(
    prior: Labelled, shape: tuple[int, ...], assets: Labels | None, name: Hashable
) -> Floats:
    """Each asset's prior, for a bar of this shape."""
    if not shape and name is not None:
        assets = [name]
    labels = None
    if assets is not None and len(prior.axes) == 1:
        prior = prior.by_level(assets)
        if shape:
            prior = prior.by_position(assets)
        labels = prior.axes[0]
    if labels is not None and assets is not None and _are_comparable(labels, assets):
        without_prior = lacking(assets, labels)
        unknown = lacking(labels, assets)
        # A prior may cover some of the assets, or more than all. Both at once may be a misspelling.
        if without_prior and unknown:
            raise InputError(
                f"prior has {listed(unknown)}, which returns lacks, and lacks "
                f"{listed(without_prior)}: correct the labels, or give NaN for no prior"
            )
        return prior.along(0, assets).values
    if prior.values.shape not in ((), shape):
        raise InputError(f"prior has shape {prior.values.shape}, but a bar has {shape}")
    return np.full(shape or 1, prior.values)


def _are_comparable(one: Labels, other: Labels) -> bool:
    """The 0, 1, 2 of a pandas object without labels cannot be matched with names."""
    if not one or set(one) & set(other):
        return True
    return not (are_positions(one) or are_positions(other))
