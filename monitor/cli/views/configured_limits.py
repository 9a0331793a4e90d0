"""How `check` shows a portfolio's limits and overrides."""

from monitor.common.quantities import format_bounds
from monitor.core.base.limits import Limit, Override
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.units import format_duration
from monitor.core.limits.measures import measure_named


def describe_aim(portfolio: PortfolioSpec) -> str:
    band = portfolio.band
    return f"{band.target:g} ± {band.tolerance:g}" if band else "no target"


def print_limits(spec: Spec, name: str, now: int) -> None:
    portfolio = spec.portfolios[name]
    if not portfolio.is_evaluated:  # Another shard watches its limits.
        return
    for limit_name, limit in portfolio.all_limits.items():
        print(f"  limit {limit_name}: {_describe_limit(limit)}")
        for override in sorted(portfolio.overrides_of(limit_name), key=lambda each: each.start):
            print(f"    {_describe_override(override, limit, now)}")
    if not portfolio.all_limits:
        print(f"  {_describe_lack_of_limits(spec, name)}")


def warn_of_limits_in_money(portfolio: PortfolioSpec) -> None:
    """Call this for a book of weights that has no NAV."""
    for name, limit in portfolio.all_limits.items():
        if measure_named(limit.measure).unit == "money":
            print(f"  warning: the limit {name} stays unknown until these weights have a `nav`")


def _describe_limit(limit: Limit) -> str:
    wait = f"after {format_duration(limit.for_duration)}" if limit.for_duration else "at once"
    label = measure_named(limit.measure).label
    words = f"{label} {_describe_bounds(limit)}, {limit.severity} {wait}"
    if limit.confidence:
        words += f", with a confidence of {limit.confidence:g}"
    return words


def _describe_bounds(limit: Limit) -> str:
    bounds = format_bounds(limit.min, limit.max, measure_named(limit.measure).format)
    return bounds if None in (limit.min, limit.max) else f"from {bounds}"


def _describe_override(override: Override, limit: Limit, now: int) -> str:
    status = "in force"
    if not override.covers(now):
        status = "over" if now > override.end else "coming"
    start, end = override.stated
    return (
        f"override of {override.limit}, {status}: {_describe_bounds(override.over(limit))} "
        f"from {start} until {end}, by {override.by}: {override.reason}"
    )


def _describe_lack_of_limits(spec: Spec, name: str) -> str:
    roll_ups = [
        other
        for other, each in spec.portfolios.items()
        if name in each.includes and each.all_limits
    ]
    if roll_ups:
        return f"it counts only towards the limits of {', '.join(roll_ups)}"
    return (
        "warning: it has no target and no limit, so nothing will alert on its risk. "
        f"Give it one, as in target = 1.0, or a table [portfolios.{name}.limits.NAME]"
    )
