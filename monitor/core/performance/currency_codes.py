"""Currencies as numbers, so that arrays can hold them. One that has no name is 0."""

import numpy as np

from monitor.core.base.units import Bools, Ints


def code_of(currency: str | None) -> int:
    return int.from_bytes((currency or "").encode())


def currency_of(code: int) -> str | None:
    return code.to_bytes(8).lstrip(b"\0").decode() or None


def are_other_currencies(some: Ints, others: Ints) -> Bools:
    """A currency that has no name is taken to be the one that it is compared with."""
    return np.asarray((some != others) & (some != 0) & (others != 0))
