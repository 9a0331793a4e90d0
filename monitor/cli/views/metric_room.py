"""How `check` says which portfolios will have no metrics of risk."""

from monitor.core.base.errors import join_names
from monitor.core.base.specs import Spec
from monitor.serve.risk_metrics import MAX_PORTFOLIOS, portfolios_with_risk_metrics


def print_metric_room(spec: Spec, max_series: int) -> None:
    evaluated = {name for name, each in spec.portfolios.items() if each.is_evaluated}
    if omitted := evaluated.difference(portfolios_with_risk_metrics(spec, max_series)):
        print(f"metrics: {len(omitted):,} portfolio(s) get none on risk: {join_names(omitted, 3)}")
        print(f"  they are for up to {MAX_PORTFOLIOS}, or for all that limit var or a factor,")
        print(f"  as far as limits.series = {max_series:,} has room")
