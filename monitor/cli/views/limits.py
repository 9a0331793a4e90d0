"""Limits in words, and how a portfolio stands by the worst of them.

These read the API's documents. Those of an earlier release have no `limits`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from monitor.common.fix_wording import advice, describe_limit_fix
from monitor.common.overview import is_sleeve
from monitor.common.quantities import format_bounds
from monitor.core.base.limits import SEVERITY_RANKS, Limit
from monitor.core.limits.measures import measure_named

Document = Mapping[str, Any]

WORST_FIRST = ("firing", "unknown", "pending", "ok")
_MAX_TRADES_AMONG_SEVERAL = 10


def limits_of(portfolio: Document) -> list[Document]:
    """The worst comes first."""
    return sorted(portfolio.get("limits", ()), key=limit_rank)


def limit_rank(limit: Document) -> tuple[int, int]:
    """It sorts the worst first: by state, and then by severity unless the limit is ok."""
    severity = 0 if limit["state"] == "ok" else SEVERITY_RANKS[limit["severity"]]
    return WORST_FIRST.index(limit["state"]), -severity


def portfolio_rank(portfolio: Document) -> tuple[int, int, float]:
    """It sorts the worst first: by the worst limit, and then by the size of the drift."""
    without_limits = (WORST_FIRST.index(worst_state(portfolio)), 0)
    worst = min(map(limit_rank, limits_of(portfolio)), default=without_limits)
    return *worst, -abs(portfolio["drift"] or 0)


def worst_state(portfolio: Document) -> str:
    """A portfolio's own `state` is only that of its drift limit, or of its beta."""
    if limits := limits_of(portfolio):
        return str(limits[0]["state"])
    return "ok" if is_sleeve(portfolio) else str(portfolio["state"])


def describe_sleeve(portfolio: Document) -> str:
    return (
        f"{portfolio['name']}: dollar beta {portfolio['dollar_beta']:z,.0f} against "
        f"{portfolio['benchmark']}. It has no beta, since its NAV is not positive."
    )


def is_outside(limit: Document) -> bool:
    rule = Limit(limit["measure"], limit["min"], limit["max"])
    return limit["value"] is not None and rule.excess(limit["value"]) > 0


def needs_attention(limit: Document) -> bool:
    return limit["state"] != "ok" or limit["override"] is not None or is_outside(limit)


def describe_limit(portfolio: str, limit: Document) -> str:
    """All that a person needs to know of how one limit stands, as a paragraph."""
    value = "unknown" if limit["value"] is None else format_value(limit, limit["value"])
    ranges = f"allowed: {describe_bounds(limit)}"
    if limit["state"] == "firing":
        ranges += f"; to clear: {_describe_range(limit, limit['clear_min'], limit['clear_max'])}"
    reading = f"The {limit['label']} is {value} ({ranges})"
    sentences = [
        f"{portfolio}, {limit['severity']} limit {limit['name']}: {limit['state']}",
        f"{reading}: {limit['reason']}" if limit["reason"] else reading,
    ]
    if limit["breach"]:
        sentences.append(_describe_breach(limit))
    if limit["override"]:
        sentences.append(f"It is {describe_override(limit['override'])}")
    words = ". ".join(sentences) + "."
    trades = describe_limit_fix(limit)
    return f"{words} {trades}" if trades else words


def is_off_target(portfolio: Document) -> bool:
    """Whether its beta is outside its band, or its drift alert has yet to clear."""
    if portfolio["drift"] is None or portfolio["tolerance"] is None:
        return False
    return bool(portfolio["state"] == "firing" or abs(portfolio["drift"]) > portfolio["tolerance"])


def describe_fixes(portfolios: Sequence[Document], is_asked: bool = False) -> Iterator[str]:
    """Among several portfolios, only those that are off target are advised, unless asked."""
    in_full = is_asked or len(portfolios) == 1
    for portfolio in portfolios:
        if not (in_full or is_off_target(portfolio)):
            continue
        if words := describe_fix(portfolio, None if in_full else _MAX_TRADES_AMONG_SEVERAL):
            yield words


def describe_fix(portfolio: Document, most_trades: int | None = None) -> str | None:
    words = advice(portfolio, portfolio["name"], most_trades)
    if words and not is_off_target(portfolio):
        return f"{portfolio['name']} is inside its band. {words}"
    return words


def describe_bounds(limit: Document) -> str:
    return _describe_range(limit, limit["min"], limit["max"])


def _describe_range(limit: Document, least: float | None, most: float | None) -> str:
    return format_bounds(least, most, partial(format_value, limit))


def describe_override(override: Document) -> str:
    """An override follows event time, so it outlasts its end while the feed is dead."""
    end = f"the first evaluation after {override['until']}"
    return f"overridden until {end} by {override['by']}: {override['reason']}"


def format_value(limit: Document, value: float | None) -> str:
    """A daemon of a later release may have a measure that this one lacks."""
    if value is None:
        return "-"
    try:
        return measure_named(limit["measure"]).format(value)
    except KeyError:
        return f"{value:g}"


def to_the_second(time: str) -> str:
    return re.sub(r"\.\d+", "", time)


def _describe_breach(limit: Document) -> str:
    answer = "not acknowledged"
    if operator := limit["acknowledged_by"]:
        lapsed = "" if limit["acknowledged"] else " (lapsed)"
        answer = f"acknowledged by {operator}{lapsed}"
    return (
        f"Breach {limit['breach']} since {to_the_second(limit['since'])}, "
        f"{limit['cause']}, {answer}"
    )
