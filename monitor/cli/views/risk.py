"""A portfolio's volatility, value at risk and loadings, as `report` and `status` show them."""

from collections import defaultdict

from monitor.cli.views.output import JsonObject

_FIGURES = {
    "figure": ("risk", ""),
    "share": ("of NAV", ".2%"),
    "amount": ("or", ",.0f"),
    "observations": ("obs", "d"),
}
LOADINGS = {
    "factor": ("factor", ""),
    "beta": ("loading", "z.3f"),
    "standard_error": ("error", ".3f"),
    "observations": ("obs", "d"),
}


def figure_table(
    risk: JsonObject, nav: float | None
) -> tuple[list[JsonObject], dict[str, tuple[str, str]]]:
    """The rows and the columns. An unknown figure keeps its row, and a note gives the reason."""
    rows: list[JsonObject] = []
    for figure, share, observations in (
        ("volatility, a year", risk["volatility"], risk["observations"]),
        ("residual volatility, a year", risk["residual_volatility"], risk["observations"]),
        ("value at risk, one day, 99%", risk["var"], risk["var_observations"]),
    ):
        amount = None if share is None or nav is None else share * nav
        row = {"figure": figure, "share": share, "amount": amount, "observations": observations}
        rows.append(row)
    return rows, {key: column for key, column in _FIGURES.items() if nav or key != "amount"}


def loadings_title(benchmark: str) -> str:
    return f"Loadings, in one regression with {benchmark}."


def reasons_for_unknowns(risk: JsonObject) -> list[str]:
    """Figures that are unknown for one reason share a line."""
    reasons = {"the volatilities": risk["reason"], "the value at risk": risk["var_reason"]}
    reasons |= {f"the loading on {each['factor']}": each["reason"] for each in risk["factors"]}
    figures_by_reason = defaultdict(list)
    for figure, reason in reasons.items():
        if reason:
            figures_by_reason[reason].append(figure)
    return [
        f"{', '.join(figures)}: unknown, because {reason}"
        for reason, figures in figures_by_reason.items()
    ]
