"""Days of P&L as users get them: JSON-ready, with their doubts in words."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from monitor.core.base.units import rfc3339
from monitor.core.books.reports import Report
from monitor.core.performance.days import (
    Comparison,
    Day,
    DayTable,
    RecentPerformance,
    Totals,
    latest_tables,
)


def performance_document(
    portfolio: str, currency: str | None, days: Sequence[Day]
) -> dict[str, Any]:
    """Some days of one portfolio, oldest first, and their totals.

    `currency` is the portfolio's present one, which is given if no day names its own.
    """
    totals = Totals.of(days)
    return {
        "portfolio": portfolio,
        "currency": totals.currency or currency,
        "pnl": totals.pnl,
        "market": totals.market,
        "residual": totals.residual,
        "flows": totals.flows,
        **_comparison_document(totals.comparison),
        "notes": totals.doubts.describe(),
        "days": [_day_document(day) for day in days],
    }


def performance_documents(
    reports: Iterable[Report], tables: Sequence[DayTable]
) -> list[dict[str, Any]]:
    """Each portfolio's `performance_document`, from all the tables that an engine put out."""
    days = defaultdict(list)
    for table in latest_tables(tables):
        for day in table.days():
            days[day.portfolio].append(day)
    return [
        performance_document(report.name, report.currency, days[report.name]) for report in reports
    ]


def recent_documents(recent: RecentPerformance) -> list[dict[str, Any]]:
    """For each portfolio that has a recent day: the last two, and its betas over all of them."""
    latest = _day_documents(recent.days[-1:])
    previous = _day_documents(recent.days[-2:-1])
    comparisons = recent.comparisons()
    doubts = recent.doubts()
    return [
        {
            "portfolio": name,
            "latest_day": latest.get(name),
            "previous_day": previous.get(name),
            "day_count": count,
            **_comparison_document(comparisons[name]),
            "notes": doubts[name].describe(),
        }
        for name, count in recent.day_counts().items()
        if count
    ]


def _day_documents(tables: Iterable[DayTable]) -> dict[str, dict[str, Any]]:
    return {day.portfolio: _day_document(day) for table in tables for day in table.days()}


def _day_document(day: Day) -> dict[str, Any]:
    return {
        "date": day.date.isoformat(),
        "as_of": rfc3339(day.as_of),
        "currency": day.currency,
        "nav": day.nav,
        "pnl": day.pnl,
        "market": day.market,
        "residual": day.residual,
        "flows": day.flows,
        "notes": day.doubts.describe(),
    }


def _comparison_document(comparison: Comparison) -> dict[str, Any]:
    return {
        "realised_beta": comparison.realised_beta,
        "predicted_beta": comparison.predicted_beta,
        "standard_error": comparison.standard_error,
        "observations": comparison.observations,
    }
