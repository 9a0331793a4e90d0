"""The core's formulas. Numbers give floats and arrays give arrays. NaN is "undefined"."""

from dataclasses import replace
from typing import Any

import numpy as np

from monitor.core.base.errors import InputError
from monitor.core.base.units import Floats
from monitor.core.estimators import formulas
from monitor.library.labels import Labelled, Numbers, lacking, listed


def beta_from_correlation(
    correlation: Numbers, volatility: Numbers, benchmark_volatility: Numbers
) -> Any:
    """Correlation x volatility / the benchmark's volatility."""
    rho, own, market = _operands(
        correlation=correlation, volatility=volatility, benchmark_volatility=benchmark_volatility
    )
    return rho * own / market


def blume(beta: Numbers, prior: Numbers = 1.0) -> Any:
    """The adjusted beta: 2/3 x beta + 1/3 x prior."""
    slope, expected = _operands(beta=beta, prior=prior)
    return formulas.blume(slope, expected)


def unlever(beta: Numbers, debt_to_equity: Numbers, tax_rate: Numbers) -> Any:
    """The beta without debt: beta / (1 + (1 - tax rate) x debt / equity)."""
    slope, debt, tax = _operands(beta=beta, debt_to_equity=debt_to_equity, tax_rate=tax_rate)
    return formulas.unlever(slope, debt, tax)


def relever(beta: Numbers, debt_to_equity: Numbers, tax_rate: Numbers) -> Any:
    """The beta with debt: the inverse of `unlever`."""
    slope, debt, tax = _operands(beta=beta, debt_to_equity=debt_to_equity, tax_rate=tax_rate)
    return formulas.relever(slope, debt, tax)


def cost_of_equity(beta: Numbers, risk_free: Numbers, market_return: Numbers) -> Any:
    """CAPM: risk-free rate + beta x (expected market return - risk-free rate)."""
    slope, rate, market = _operands(beta=beta, risk_free=risk_free, market_return=market_return)
    return formulas.cost_of_equity(slope, rate, market)


def hedge_notional(value: Numbers, beta: Numbers, target: Numbers = 0.0) -> Any:
    """How much of the benchmark brings a holding's beta to `target`. Negative means sell."""
    worth, now, wanted = _operands(value=value, beta=beta, target=target)
    return (wanted - now) * worth


def portfolio_beta(weights: Numbers, betas: Numbers) -> float:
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


def _operands(**values: object) -> list[Any]:
    """The arguments as floats and arrays, checked against their limits and one another's shapes.

    Those with labels are put in the order of the first of them, or of the first table.
    A table of one column goes with every column of the others.
    """
    operands = [Labelled.of(name, value) for name, value in values.items()]
    arrays = {each.name: each.values for each in operands}
    labelled = [each for each in operands if any(axis is not None for axis in each.axes)]
    if labelled:
        first = max(labelled, key=lambda each: (each.values.ndim, not _is_one_column(each)))
        arrays |= {each.name: _matched(each, first) for each in labelled}
    try:
        np.broadcast(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} is {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes do not match: {shapes}") from None
    return [array if array.ndim else float(array) for array in arrays.values()]


def _is_one_column(operand: Labelled) -> bool:
    return operand.is_ordered and operand.values.shape[1:] == (1,)


def _matched(operand: Labelled, first: Labelled) -> Floats:
    """The operand's numbers for the labels of the first. It must have them all."""
    if _labels_rows(operand, first):
        operand = Labelled(operand.name, operand.values[:, None], (operand.axes[0], None))
    elif _is_one_column(operand):
        operand = replace(operand, axes=(operand.axes[0], None))
    elif columns := first.axes[-1]:
        operand = operand.by_level(columns)
        if operand.values.ndim == 2:
            operand = operand.by_position(columns)
    for axis in range(-operand.values.ndim, 0):
        own = operand.axes[axis]
        wanted = first.axes[axis]
        if own is None or wanted is None:
            continue
        if missing := lacking(wanted, own):
            raise InputError(
                f"{first.name} and {operand.name} have different indexes: "
                f"{operand.name} lacks {listed(missing)}"
            )
        operand = operand.along(axis, wanted)
    return operand.values


def _labels_rows(series: Labelled, table: Labelled) -> bool:
    """A Series goes with a table's columns, unless it has all of the rows' labels instead."""
    if (series.values.ndim, table.values.ndim) != (1, 2):
        return False
    own = series.axes[0] or []
    rows, columns = table.axes
    return rows is not None and not lacking(rows, own) and bool(lacking(columns or [], own))
