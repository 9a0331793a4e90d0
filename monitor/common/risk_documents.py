"""A portfolio's risk as users get it: JSON-ready, with reasons and notes in words."""

from typing import Any

from monitor.core.risk.figures import Risk, RiskFigure


def risk_document(risk: Risk) -> dict[str, Any]:
    """`reason` and `observations` are those of the two volatilities."""
    return {
        "volatility": risk.volatility.value,
        "residual_volatility": risk.residual_volatility.value,
        "observations": risk.volatility.observations,
        "reason": _reason(risk.volatility),
        "var": risk.var.value,
        "var_model": risk.var_model,
        "var_observations": risk.var.observations,
        "var_reason": _reason(risk.var),
        "factors": [_loading(factor, each) for factor, each in risk.loadings.items()],
        "notes": [note.describe() for note in risk.notes],
    }


def _loading(factor: str, loading: RiskFigure) -> dict[str, Any]:
    return {
        "factor": factor,
        "beta": loading.value,
        "standard_error": loading.standard_error,
        "observations": loading.observations,
        "reason": _reason(loading),
    }


def _reason(figure: RiskFigure) -> str | None:
    return figure.reason.describe() if figure.reason else None
