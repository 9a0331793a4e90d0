"""How bounds, and numbers of shares, coins or contracts without their sign, are written."""

from collections.abc import Callable
from math import floor, log10

_SMALLEST = 1e-8  # Nothing trades in smaller parts than a bitcoin does.
_MAX_DECIMALS = 8


def format_bounds(least: float | None, most: float | None, show: Callable[[float], str]) -> str:
    """One of them may be None."""
    ends = [show(end) for end in (least, most) if end is not None]
    if least is None:
        return f"at most {ends[0]}"
    return f"at least {ends[0]}" if most is None else " to ".join(ends)


def format_shares(quantity: float, decimals: int) -> str:
    return _with_enough_decimals(abs(quantity), decimals, digits=3)


def format_contracts(quantity: float) -> str:
    return _with_enough_decimals(abs(quantity), decimals=1, digits=1)


def _with_enough_decimals(size: float, decimals: int, digits: int) -> str:
    """It has more than `decimals` if it needs them to show so many significant `digits`."""
    if size >= _SMALLEST:
        needed = digits - 1 - floor(log10(size))
        decimals = max(decimals, min(needed, _MAX_DECIMALS))
    return f"{size:,.{decimals}f}"
