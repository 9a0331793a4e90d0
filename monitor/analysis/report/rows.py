"""How a portfolio stands by one report, as a row of the table of portfolios.

A report is of one moment, so a limit is breached without waiting out its `for`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from monitor.common.overview import OverviewRow, row_of


def row_of_report(document: Mapping[str, Any]) -> OverviewRow:
    portfolio = document["portfolio"]
    row = row_of(
        portfolio, document["prices_as_of"], waits=False, has_bad_file=document["has_bad_file"]
    )
    if portfolio["tolerance"] is None:  # A target of 0 may only be standing in for none.
        row = replace(row, target=None)
    return row
