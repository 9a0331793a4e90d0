"""Advice in words, for notices and for the terminal. These read the API's documents.

A daemon of an earlier release gives no fix, so its advice is its hedge in the benchmark.
"""

from collections.abc import Mapping
from typing import Any

from monitor.common.quantities import format_contracts, format_shares
from monitor.core.base.errors import join_names

Document = Mapping[str, Any]

_MAX_TRADES_IN_BRIEF = 2
_LEAST_DRIFT = 0.0005  # A smaller hedge would read as 0.0% of the NAV.


def advice(
    portfolio: Document, name: str | None = None, most_trades: int | None = None
) -> str | None:
    """The whole advice on the beta, if there is a target. It says the `name` if one is given."""
    if not _has_drift(portfolio):
        return None
    fix = portfolio.get("fix")
    purpose = _purpose(portfolio, name)
    if fix is not None:
        if len(fix["trades"]) > 1 and not portfolio["long_only"]:
            purpose += " with the least residual risk"
        sentences = [_fix(fix, purpose, most_trades), *_notes(fix), _exact(portfolio)]
        return " ".join(filter(None, sentences))
    if has_own_hedge(portfolio):
        symbols = portfolio["using"] or [portfolio["benchmark"]]
        return f"{purpose}, no trade in {join_names(symbols)} can be advised."
    if abs(portfolio["drift"]) < _LEAST_DRIFT:
        return f"{purpose}, no trade is needed."
    return f"{purpose}, {_hedge(portfolio)}."


def trades_in_brief(portfolio: Document) -> str:
    """The same for a table's cell. It is empty if there is no advice."""
    fix = portfolio.get("fix")
    if not _has_drift(portfolio):
        return ""
    if fix is None and has_own_hedge(portfolio):
        return "no fix"
    if fix is None:
        return "no trade" if abs(portfolio["drift"]) < _LEAST_DRIFT else _hedge_in_brief(portfolio)
    parts = [_trade_in_brief(trade) for trade in fix["trades"]]
    if is_too_long(fix, _MAX_TRADES_IN_BRIEF):
        parts[_MAX_TRADES_IN_BRIEF:] = [f"{len(parts) - _MAX_TRADES_IN_BRIEF} more trades"]
    brief = ", ".join(parts) or "no trade"
    if not fix["reaches"]:
        brief += f" (only to {fix['beta']:z.2f})" if parts else " (out of reach)"
    if fix["breaks"]:
        brief += f" (breaks {join_names(fix['breaks'])})"
    return brief


def describe_beta_fix(fix: Document, most_trades: int) -> str:
    """The advice from the fix alone, which is all that a stored notice has."""
    purpose = _purpose({"fix": fix}, name=None)
    return " ".join([_fix(fix, purpose, most_trades), *_notes(fix)])


def describe_limit_fix(limit: Document, most_trades: int | None = None) -> str | None:
    """None if there is nothing to advise."""
    fix = limit.get("fix")
    if fix is None or (fix["reaches"] and not fix["trades"]):
        return None
    purpose = f"To bring the {limit['label']} back"
    if not fix["trades"]:
        return f"{purpose}, even the smallest trade is too large."
    sentences = [
        f"{purpose}, {_trades(fix, most_trades)}.",
        f"The beta is then {fix['beta']:z.3f}.",
    ]
    if not fix["reaches"]:
        sentences.append("In whole units, that does not clear the limit.")
    return " ".join([*sentences, *_notes(fix)])


def is_too_long(fix: Document, most_trades: int) -> bool:
    """Counting a single trade would take as much room as naming it."""
    return len(fix["trades"]) > most_trades + 1


def has_own_hedge(portfolio: Document) -> bool:
    """Whether the hedge in the benchmark may be a trade that it cannot or would not make."""
    return bool(portfolio.get("has_own_hedge"))


def _has_drift(portfolio: Document) -> bool:
    """A report with no target shows one of 0, and no band."""
    return all(portfolio[field] is not None for field in ("drift", "target", "tolerance"))


def _purpose(portfolio: Document, name: str | None) -> str:
    fix = portfolio.get("fix")
    if fix and fix["to"] == "edge":
        return f"To bring {name} within its band" if name else "To return to the band"
    if name:
        return f"To bring {name} to a beta of {portfolio['target']:g}"
    return "To return to target"


def _fix(fix: Document, purpose: str, most_trades: int | None) -> str:
    if not fix["trades"]:
        if fix["reaches"]:
            return f"{purpose}, no trade is needed."
        if fix["notes"]:
            return f"{purpose}, no trade can be advised."
        return f"{purpose}, even the smallest trade is too large."
    shortfall = ""
    if not fix["reaches"]:
        side = "inside the band" if fix["clears"] else "not enough to clear an alert"
        shortfall = f", which is as near as it can come, and {side}"
    return (
        f"{purpose}, {_trades(fix, most_trades)}. The beta is then {fix['beta']:z.3f}{shortfall}."
    )


def _notes(fix: Document) -> list[str]:
    return [f"{note[0].upper()}{note[1:]}." for note in fix["notes"]]


def _exact(portfolio: Document) -> str | None:
    """Whole contracts can be far from the hedge, and a future with no symbol is in no fix."""
    fix = portfolio["fix"]
    if portfolio["hedge_contracts"] is None or has_own_hedge(portfolio):
        return None
    is_held_back = fix["clears"] and not fix["reaches"]
    is_negligible = fix["reaches"] or abs(portfolio["hedge_shares"] or 0) <= 0.5
    if is_held_back or (is_negligible and not fix["trades"]):
        return None
    return f"The exact hedge is to {_hedge(portfolio)}."


def _trades(fix: Document, most: int | None) -> str:
    parts = [_trade(trade, fix["currency"]) for trade in fix["trades"]]
    if most is not None and is_too_long(fix, most):
        parts[most:] = [f"{len(parts) - most} more trades, which `beta-monitor status --all` lists"]
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


def _trade(trade: Document, currency: str | None) -> str:
    if trade["quantity"] is None:
        return _trade_in_brief(trade)
    return f"{_trade_in_brief(trade)} (worth {_money(trade['amount'], currency)})"


def _trade_in_brief(trade: Document) -> str:
    quantity = trade["quantity"]
    if quantity is None:
        return f"{_verb(trade['weight'])} {trade['symbol']} worth {abs(trade['weight']):.2%} of NAV"
    count = f"{abs(quantity):,.8f}".rstrip("0").rstrip(".")
    return f"{_verb(quantity)} {count} {trade['symbol']}"


def _hedge(portfolio: Document) -> str:
    """The hedge in the benchmark, which is not in whole units."""
    sizes = []
    if (shares := portfolio["hedge_shares"]) is not None:
        sizes.append(f"{format_shares(shares, decimals=0 if abs(shares) >= 100 else 3)} shares")
    if (contracts := portfolio["hedge_contracts"]) is not None:
        sizes.append(f"{format_contracts(contracts)} futures contracts")
    brief = _hedge_in_brief(portfolio)
    return f"{brief}: {', or '.join(sizes)}" if sizes else brief


def _hedge_in_brief(portfolio: Document) -> str:
    drift = portfolio["drift"]
    benchmark = portfolio["benchmark"]
    if portfolio["hedge_notional"] is None:
        return f"{_verb(-drift)} {benchmark} worth {abs(drift):.1%} of NAV"
    amount = _money(portfolio["hedge_notional"], portfolio.get("currency"))
    return f"{_verb(-drift)} {amount} of {benchmark}"


def _verb(size: float) -> str:
    return "buy" if size > 0 else "sell"


def _money(amount: float, currency: str | None) -> str:
    size = f"{abs(amount):,.0f}" if abs(amount) >= 100 else f"{abs(amount):.3g}"
    return f"{size} {currency}" if currency else size
