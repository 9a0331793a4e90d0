"""The metrics on portfolios' volatility, value at risk and loadings."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from monitor.core.base.specs import Spec
from monitor.core.books.reports import Report
from monitor.core.limits.measures import limits_risk
from monitor.core.risk.figures import Risk, RiskFigure
from monitor.serve.exposition import family, labels, single

# In a large daemon, so many add about a quarter to the work of a scrape.
MAX_PORTFOLIOS = 100

# These tables map the name of each metric to how it is read and its help text.
_RISK: dict[str, tuple[Callable[[Risk], float | None], str]] = {
    "volatility_ratio": (
        lambda risk: risk.volatility.value,
        "Annual volatility at today's weights; absent while unknown.",
    ),
    "residual_volatility_ratio": (
        lambda risk: risk.residual_volatility.value,
        "Annual volatility of what the benchmark does not explain; absent while unknown.",
    ),
    "var_ratio": (
        lambda risk: risk.var.value,
        "One-day value at risk at 99%, over net asset value; absent while unknown.",
    ),
    "risk_notes": (
        lambda risk: len(risk.notes) if risk.volatility.value is not None else None,
        "How many notes say what the figures of risk leave out or assume.",
    ),
}
_LOADING: dict[str, tuple[Callable[[RiskFigure], float | None], str]] = {
    "factor_beta": (lambda loading: loading.value, "Loading on a factor; absent while unknown."),
    "factor_standard_error": (
        lambda loading: loading.standard_error,
        "Standard error of that loading.",
    ),
}


@dataclass(frozen=True)
class ScrapedRisks:
    """The portfolios that have these metrics, and the risk of those that was ready in time."""

    chosen: Sequence[str] = ()
    risks: Mapping[str, Risk] = field(default_factory=dict)


def portfolios_with_risk_metrics(spec: Spec, max_series: int) -> list[str]:
    """Those with a limit on risk come first, and only the limit on series leaves them out."""
    evaluated = {name: each for name, each in spec.portfolios.items() if each.is_evaluated}
    limited = [name for name, each in evaluated.items() if limits_risk(each)]
    in_order = list(dict.fromkeys([*limited, *evaluated]))
    chosen = []
    room = max_series
    for name in in_order[: max(MAX_PORTFOLIOS, len(limited))]:
        factors = spec.models[evaluated[name].model].factors
        room -= len(_RISK) + len(_LOADING) * len(factors)
        if room >= 0:
            chosen.append(name)
    return chosen


def risk_families(reports: Sequence[Report], scraped: ScrapedRisks) -> Iterator[str]:
    """The reports can be newer than the risks, and a portfolio's beta may be unknown by now."""
    chosen = set(scraped.chosen)
    known = [each.name for each in reports if each.name in chosen and each.beta is not None]
    risks = [
        (labels(portfolio=name), scraped.risks[name]) for name in known if name in scraped.risks
    ]
    for name, (read, about) in _RISK.items():
        yield family(f"portfolio_{name}", about, ((label, read(risk)) for label, risk in risks))
    loadings = [
        (f"{label},{labels(factor=factor)}", loading)
        for label, risk in risks
        for factor, loading in risk.loadings.items()
    ]
    for name, (read_loading, about) in _LOADING.items():
        samples = ((label, read_loading(loading)) for label, loading in loadings)
        yield family(f"portfolio_{name}", about, samples)
    yield single(
        "risk_omitted",
        "Portfolios that have no metrics of risk, because there are too many.",
        sum(each.name not in chosen for each in reports),
    )
    yield single(
        "risk_delayed",
        "Portfolios whose risk was not ready for this scrape, as during a history load.",
        len(known) - len(risks),
    )
