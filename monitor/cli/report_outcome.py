"""What `report` does with its verdict: it sends it to the targets, and picks its exit code."""

import logging
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import typer

from monitor.cli.views.output import printable
from monitor.common.overview import OverviewRow
from monitor.core.base.errors import Failure, join_names

if TYPE_CHECKING:
    from monitor.config import Config

log = logging.getLogger(__name__)

BREACHED = 3


def send(
    config: "Config", rows: Sequence[OverviewRow], price_notes: Mapping[str, str | None]
) -> list[str]:
    """Returns what has failed. The rest goes to stderr, since stdout has the report."""
    from monitor.notify.report_table import send_table
    from monitor.notify.routing import routed

    outcomes = send_table(config.targets, rows, config.portfolio_names, price_notes)
    for outcome in outcomes:
        if not outcome.is_failure:
            print(outcome.describe(), file=sys.stderr)
    failures = [outcome.describe() for outcome in outcomes if outcome.is_failure]
    names = {row.name for row in rows}
    known = names.union(config.portfolio_names)
    unsent = names.difference(*(routed(each.route, known) for each in config.targets.values()))
    if unsent == names:
        failures.append(f"no target's `portfolios` match {join_names(unsent)}")
    elif unsent:
        log.warning("no target's `portfolios` match %s", join_names(unsent))
    return failures


def require_delivery(failures: Sequence[str]) -> None:
    if failures:
        raise Failure(f"the report was not delivered: {'; '.join(failures)}")


def exit_if_breached(rows: Sequence[OverviewRow]) -> None:
    if breached := [row.name for row in rows if row.state == "breached"]:
        print(f"a limit is breached in {printable(join_names(breached))}", file=sys.stderr)
        raise typer.Exit(BREACHED)
    if all(row.state == "no limit" for row in rows):
        log.warning("--exit-code has no limit to check; give --target BETA")


def require_known(rows: Sequence[OverviewRow]) -> None:
    if unknown := [row.name for row in rows if row.reason]:
        raise Failure(f"not all is known of {printable(join_names(unknown))}")
