"""Reports and alerts as users get them: JSON-ready, with reasons and notes in words.

Every field of a report is shown, under its own name. The fields and their order are public.
"""

from dataclasses import fields
from typing import Any

import msgspec

from monitor.core.base.limits import Override
from monitor.core.base.terms import Terms
from monitor.core.books.remarks import GapCause, HistoryWouldHelp, LowCoverage
from monitor.core.books.reports import Figures, Report
from monitor.core.limits.measures import measure_named
from monitor.core.limits.status import LimitStatus
from monitor.core.risk.fix import Fix, Trade


def portfolio_document(report: Report) -> dict[str, Any]:
    """A new map at each call."""
    values = _values(report)
    values["reason"] = reason_text(report)
    del values["advice"]
    del values["statement_notes"]
    del values["lazy_fix"]
    values["notes"] = [note.describe() for note in report.notes]
    values["limits"] = [limit_document(each, report.currency) for each in report.limits]
    values["reconciles"] = report.reconciles
    values["fix"] = fix_document(report.fix, report.currency)
    return dict(msgspec.to_builtins(values))


def limit_document(status: LimitStatus, currency: str | None) -> dict[str, Any]:
    """The bounds are those in force, so with any override. `currency` is the portfolio's."""
    override = status.override
    breach = status.breach
    seen = breach.acknowledgement if breach else None
    clear_min, clear_max = status.rule.clear_bounds
    measure = measure_named(status.rule.measure)
    return {
        "name": status.name,
        "measure": status.rule.measure,
        "value": status.value,
        "state": status.state,
        "severity": status.rule.severity,
        "min": status.rule.min,
        "max": status.rule.max,
        "clear_min": clear_min,
        "clear_max": clear_max,
        "since": status.since,
        "reason": status.reason.describe() if status.reason else None,
        "override": override_document(override) if override else None,
        "breach": breach.id if breach else None,
        "acknowledged": breach.is_acknowledged if breach else False,
        "acknowledged_by": seen.by if seen else None,
        "cause": breach.cause if breach else None,
        "label": measure.label,
        "unit": measure.unit,
        "fix": fix_document(status.fix, currency),
    }


def fix_document(fix: Fix | None, currency: str | None) -> dict[str, Any] | None:
    if fix is None:
        return None
    return {
        "trades": [_trade_document(trade) for trade in fix.trades],
        "beta": fix.beta,
        "reaches": fix.reaches,
        "clears": fix.clears,
        "to": fix.to,
        "currency": currency,
        "breaks": list(fix.breaks),
        "notes": [note.describe() for note in fix.notes],
    }


def _trade_document(trade: Trade) -> dict[str, Any]:
    """A trade that has no quantity, for want of a NAV, gives its weight instead."""
    quantity = trade.quantity
    if quantity is None:
        return {"symbol": trade.symbol, "quantity": None, "amount": None, "weight": trade.weight}
    if quantity == int(quantity):
        quantity = int(quantity)
    return {"symbol": trade.symbol, "quantity": quantity, "amount": trade.amount}


def override_document(override: Override) -> dict[str, Any]:
    return {
        "from": override.stated[0],
        "until": override.stated[1],
        "by": override.by,
        "reason": override.reason,
    }


def alert_document(alert: Figures) -> dict[str, Any]:
    """A new map at each call."""
    return dict(msgspec.to_builtins(_values(alert)))


def terms_document(terms: Terms) -> dict[str, Any]:
    """The terms that are stated, under the keys that a message gives them."""
    return {name: value for name, value in vars(terms).items() if value is not None}


def reason_text(report: Report, *, history_advice: bool = True) -> str | None:
    """Why the beta is unknown and what would mend that, or None if it is known.

    Without `history_advice`, it does not say which `history` files would give a beta.
    """
    if report.reason is None:
        return None
    advice = report.advice
    if advice is None or (isinstance(advice, HistoryWouldHelp) and not history_advice):
        return report.reason.describe()
    return f"{report.reason.describe()}; {advice.describe()}"


def lacks_betas(report: Report) -> bool:
    """Whether the beta is unknown because some holdings have no beta yet."""
    return isinstance(report.reason, LowCoverage) and report.reason.has(GapCause.NO_BETA)


def _values(figures: Figures) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in fields(figures):
        if field.name == "breakdown":
            values["contributors"] = figures.contributors
            values["explanation"] = figures.explanation
        else:
            values[field.name] = getattr(figures, field.name)
    return values
