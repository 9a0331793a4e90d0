"""Reports and alerts as users get them: JSON-ready, with reasons and notes in words."""

from typing import Any

import msgspec

from monitor.core.books.reports import Alert, Report


def portfolio_document(report: Report) -> dict[str, Any]:
    """A new map at each call. Its fields and their order are public."""
    document: dict[str, Any] = msgspec.to_builtins(report)
    document["notes"] = list(report.notes)
    return document


def alert_document(alert: Alert) -> dict[str, Any]:
    """A new map at each call. Its fields and their order are public."""
    document: dict[str, Any] = msgspec.to_builtins(alert)
    return document


def reason_text(report: Report, *, history_advice: bool = True) -> str | None:
    """Why the beta is unknown, or None if it is known.

    Without `history_advice`, it does not say which `history` files would give a beta.
    """
    if report.reason is None or history_advice:
        return report.reason
    return report.reason.partition("; past prices in")[0]


def lacks_betas(report: Report) -> bool:
    """Whether the beta is unknown because some holdings have no beta yet."""
    return "no beta yet" in (report.reason or "")
