"""The answers of /api/v1/risk and /api/v1/what-if."""

from typing import Any

from monitor.common.documents import portfolio_document
from monitor.common.risk_documents import risk_document
from monitor.core.books.reports import Report
from monitor.core.risk.figures import Risk


def risk_answer(report: Report, risk: Risk) -> dict[str, Any]:
    """`var_amount` needs a NAV, which a book of weights may lack."""
    var_amount = None
    if risk.var.value is not None and report.nav is not None:
        var_amount = risk.var.value * report.nav
    about = {"portfolio": report.name, "as_of": report.as_of, "currency": report.currency}
    return about | risk_document(risk) | {"var_amount": var_amount}


def tried_portfolio(report: Report, risk: Risk) -> dict[str, Any]:
    """One side of a what-if. A limit's `state` waits out its `for`, and `outside` does not."""
    if report.reason:
        risk = Risk.unknown(report.reason, tuple(risk.loadings))
    document = portfolio_document(report)
    for shown, limit in zip(document["limits"], report.limits, strict=True):
        shown["outside"] = None if limit.value is None else limit.rule.excess(limit.value) > 0
    return document | {"risk": risk_answer(report, risk)}
