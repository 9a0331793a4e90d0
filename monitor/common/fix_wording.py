"""A fix in words, for notices and for the terminal. These read the API's documents."""

from collections.abc import Mapping, Sequence
from typing import Any

from monitor.core.base.errors import join_names

Document = Mapping[str, Any]


def describe_beta_fix(fix: Document | None, using: Sequence[str], purpose: str) -> str:
    """`purpose` starts the sentence, as in "To return to target"."""
    if fix is None:
        return f"{purpose}, no trade in {join_names(using)} can be advised."
    if not fix["trades"]:
        if fix["reaches"]:
            return f"{purpose}, no trade is needed."
        return f"{purpose}, even the smallest trade in {join_names(using)} is too large."
    if len(fix["trades"]) > 1:
        purpose += " with the least residual risk"
    shortfall = "" if fix["reaches"] else ", which is as near as whole units come"
    return f"{purpose}, {_trades(fix)}. The beta is then {fix['beta']:z.3f}{shortfall}."


def describe_limit_fix(limit: Document) -> str | None:
    """None if there is nothing to advise. A daemon of an earlier release gives no fix."""
    fix = limit.get("fix")
    if fix is None or (fix["reaches"] and not fix["trades"]):
        return None
    purpose = f"To bring the {limit['label']} back"
    if not fix["trades"]:
        return f"{purpose}, even the smallest trade is too large."
    shortfall = "" if fix["reaches"] else " In whole units, that does not clear the limit."
    return f"{purpose}, {_trades(fix)}. The beta is then {fix['beta']:z.3f}.{shortfall}"


def _trades(fix: Document) -> str:
    *others, last = map(_trade, fix["trades"])
    return f"{', '.join(others)} and {last}" if others else last


def _trade(trade: Document) -> str:
    quantity = trade["quantity"]
    if quantity is None:
        verb = "buy" if trade["weight"] > 0 else "sell"
        return f"{verb} {trade['symbol']} worth {abs(trade['weight']):.2%} of NAV"
    verb = "buy" if quantity > 0 else "sell"
    count = f"{abs(quantity):,.8f}".rstrip("0").rstrip(".")
    amount = abs(trade["amount"])
    worth = f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"
    return f"{verb} {count} {trade['symbol']} (worth {worth})"
