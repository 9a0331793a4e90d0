"""How a portfolio stands by one report, as a row of the table of portfolios.

A report is of one moment, so a limit is breached without waiting out its `for`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from monitor.common.overview import OverviewRow, row_of
from monitor.core.base.limits import Limit


def row_of_report(document: Mapping[str, Any]) -> OverviewRow:
    portfolio = document["portfolio"]
    row = row_of(
        portfolio, document["prices_as_of"], waits=False, has_bad_file=document["has_bad_file"]
    )
    if portfolio["tolerance"] is None:  # A target of 0 may only be standing in for none.
        row = replace(row, target=None)
    is_sleeve = portfolio["dollar_beta"] is not None and portfolio["target"] is None
    if portfolio["beta"] is None and not is_sleeve and row.is_calm:
        row = replace(row, state="unknown", reason=portfolio["reason"])
    near_misses = [
        f"{limit['name']} is outside its bounds, but by no more than noise could explain"
        for limit in portfolio["limits"]
        if _is_within_noise(limit)
    ]
    return replace(row, notes=(*near_misses, *row.notes))


def _is_within_noise(limit: Mapping[str, Any]) -> bool:
    if limit["state"] != "ok" or limit["value"] is None:
        return False
    return Limit(limit["measure"], limit["min"], limit["max"]).excess(limit["value"]) > 0
