"""How a checkpoint stores what is derived: the last reports, their holdings, and recent alerts.

These are documents. Unlike a fact, a document may lack a field, which then has its default, and
may have one that is no longer known. So a new figure, reason or note needs no upgrade.
A remark is a document wherever it is, so also on a statement.
"""

from contextlib import suppress
from typing import Any

import msgspec

import monitor.core.base.account_remarks
import monitor.core.base.statement_remarks  # noqa: F401  `load_remark` must know its classes.
from monitor.core.base.remarks import Remark, StoredWords
from monitor.core.books.breakdown import Breakdown, GivenBreakdown
from monitor.core.books.explanation import Contributor, Explanation
from monitor.core.books.reports import Alert, HoldingRows, Report
from monitor.core.risk.fix import Fix, LazyFix

DOCUMENTS = (Report, Alert, HoldingRows, Remark)


def dump_breakdown(breakdown: Breakdown) -> dict[str, object]:
    return {"contributors": breakdown.contributors, "explanation": breakdown.explanation}


def load_breakdown(stored: Any) -> Breakdown:
    contributors = msgspec.convert(stored["contributors"], tuple[Contributor, ...])
    explanation = msgspec.convert(stored["explanation"], Explanation | None)
    return GivenBreakdown(contributors, explanation)


def load_fix(stored: Any) -> LazyFix:
    return LazyFix.given(msgspec.convert(stored, Fix | None, dec_hook=_load_inner_remark))


def load_remark(stored: Any) -> Remark:
    """A remark whose class is gone, or has other fields by now, is shown by its name."""
    for remark_class in Remark.__subclasses__():
        if remark_class.kind == stored["kind"]:
            with suppress(msgspec.ValidationError):
                return msgspec.convert(stored, remark_class, dec_hook=_load_inner_remark)
    return StoredWords(stored["kind"].replace("_", " "))


def _load_inner_remark(_: type, stored: Any) -> Remark:
    return load_remark(stored)
