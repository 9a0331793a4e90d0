"""How a portfolio stands by one report, as a row of the table of portfolios.

A report is of one moment, so a limit is breached without waiting out its `for`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from monitor.common.fix_wording import advice, describe_limit_fix
from monitor.common.overview import OverviewRow, row_of
from monitor.core.base.limits import DRIFT


def row_of_report(document: Mapping[str, Any]) -> OverviewRow:
    portfolio = document["portfolio"]
    row = row_of(
        portfolio,
        document["prices_as_of"],
        waits=False,
        has_bad_file=document["has_bad_file"],
        confirmed_on=document["confirmed_on"],
    )
    if portfolio["tolerance"] is None:  # A target of 0 may only be standing in for none.
        row = replace(row, target=None)
    return row


def with_whole_advice(row: OverviewRow, portfolio: Mapping[str, Any]) -> OverviewRow:
    """A message has only the first trades of a fix, and a table has room for all."""
    limits = {limit["name"]: limit for limit in portfolio["limits"]}
    fixes = [
        advice(portfolio) if each.name == DRIFT else describe_limit_fix(limits[each.name])
        for each in row.limits_out
    ]
    return replace(row, advice=" ".join(filter(None, fixes)) or None)
