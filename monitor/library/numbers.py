"""Checks of the numbers that the Python API is given."""

from typing import Any

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.units import Floats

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


def checked(name: str, value: Any) -> Floats:
    """An argument as a new array of floats, within the limits for its name."""
    try:
        # NumPy would silently convert None, complex numbers and times.
        if value is None:
            raise TypeError("it is None")
        dtype = np.asarray(value).dtype
        if dtype.kind in "cmM":
            raise TypeError(f"it is {dtype}")
        array = np.array(value.astype(float) if is_pandas(value) else value, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numeric: {error}") from None
    low, high, rule = _LIMITS.get(name, _ANY)
    wrong = array[(array < low) | (array > high)]
    if wrong.size:
        raise InputError(f"{name} must be {rule}, not {wrong[0]:g}")
    return array


def count(name: str, value: object) -> int:
    if not isinstance(value, int | np.integer) or value < 2:
        raise InputError(f"{name} must be a whole number, 2 or more, not {value!r}")
    return int(value)


def setting(name: str, value: object) -> float:
    if value is not None:
        array = checked(name, value)
        if array.ndim == 0 and not np.isnan(array):
            return float(array)
    raise InputError(f"{name} must be one number, not {value!r}")


def is_pandas(value: object) -> bool:
    return hasattr(value, "iloc")
