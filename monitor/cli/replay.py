"""The `replay` command, which runs a configuration on files and touches no database."""

from typing import Annotated

import typer

from monitor.analysis.replay_document import replay_document
from monitor.cli import common
from monitor.cli.common import Format
from monitor.cli.views import breach_log, output
from monitor.cli.views.performance import print_performance
from monitor.files import ReadOptions


@common.reads_files
def replay(
    options: ReadOptions,
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE...",
            help="Price files or folders, or SYMBOL=path.",
            show_default="history",
        ),
    ] = None,
    config: common.ConfigFile = common.DEFAULT_CONFIG,
    adjusted: common.Adjusted = False,
    series: Annotated[
        bool, typer.Option("--series", help="Also give the portfolios after every bar.")
    ] = False,
    format: common.FormatOption = Format.table,
) -> None:
    """Show the betas, portfolios, alerts, breaches and P&L of a configuration on past prices."""
    document = replay_document(
        common.load(config),
        files or (),
        options,
        adjusted=adjusted,
        series=series,
        show_progress=common.progress,
    )
    if format == Format.csv:
        output.print_csv(document["series" if series else "betas"])
        return
    if format == Format.json:
        output.print_json(document)
        return
    if series:
        rows = output.without_unadvised_hedges(document["series"], document["portfolios"], "name")
        output.print_table(rows, {"as_of": ("as of", "")} | output.PORTFOLIOS)
    output.print_results(document["betas"], document["portfolios"], document["alerts"])
    if document["breaches"]:
        breach_log.print_breaches(document["breaches"])
    print_performance(document["performance"])
