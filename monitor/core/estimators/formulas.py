"""One-line formulas around beta. Each takes numbers or NumPy arrays alike."""

from typing import TypeVar

from monitor.core.base.units import Floats

Number = TypeVar("Number", float, Floats)

_MARKED_DIFFERENCE = 0.15
_MARKED_ERRORS = 3


def blume(beta: Number, prior: Number | float = 1.0) -> Number:
    """2/3 x beta + 1/3 x prior: betas drift towards the mean."""
    return (2 * beta + prior) / 3


def unlever(beta: Number, debt_to_equity: Number, tax_rate: Number) -> Number:
    """The beta that the company would have without debt (Hamada)."""
    return beta / (1 + (1 - tax_rate) * debt_to_equity)


def relever(beta: Number, debt_to_equity: Number, tax_rate: Number) -> Number:
    """The beta that a company without debt would have with this much."""
    return beta * (1 + (1 - tax_rate) * debt_to_equity)


def cost_of_equity(beta: Number, risk_free: float, market_return: float) -> Number:
    """CAPM: risk-free rate + beta x (expected market return - risk-free rate)."""
    return risk_free + beta * (market_return - risk_free)


def lag_hint(rolling: float | None, dimson: float | None, error: float | None) -> str | None:
    """A word of advice if `dimson` is far from `rolling`, both plainly and in standard errors."""
    if rolling is None or dimson is None or error is None:
        return None
    if abs(dimson - rolling) <= max(_MARKED_DIFFERENCE, _MARKED_ERRORS * error):
        return None
    figures = f"dimson is {dimson:.2f} and rolling is {rolling:.2f}"
    if abs(dimson) < abs(rolling):
        return f"{figures}, so part of its move is undone a bar later. Longer bars would show less"
    return (
        f"{figures}, so part of its move comes a bar "
        "late, as with thin trading or another time zone. Prefer dimson, or longer bars"
    )


def reading(beta: float) -> str:
    """Beta in a word."""
    if beta < 0:
        return "inverse"
    if beta < 0.8:
        return "defensive"
    if beta <= 1.2:
        return "market-like"
    return "aggressive"
