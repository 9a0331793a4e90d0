"""The `compute` command, which gives betas from files with no daemon."""

from typing import Annotated, Any

import msgspec
import typer

from monitor.analysis.computing import MAX_WINDOW, Computation
from monitor.cli import common
from monitor.cli.common import Format
from monitor.cli.views import output
from monitor.core.base.grid import parse_interval
from monitor.core.base.symbols import normalise
from monitor.files import ReadOptions

Row = dict[str, Any]


@common.reads_files
def compute(
    options: ReadOptions,
    files: common.Files,
    benchmark: common.Benchmark,
    interval: common.Interval = None,
    window: Annotated[
        int | None,
        typer.Option(
            min=2, max=MAX_WINDOW, help="Use the last N observations.", show_default="all"
        ),
    ] = None,
    min_observations: Annotated[int, typer.Option(min=2, help="Fewer give no beta.")] = 2,
    calendar: common.CalendarName = None,
    actions: common.Actions = None,
    adjusted: common.Adjusted = False,
    drop_bad_prints: common.DropBadPrints = False,
    returns: Annotated[bool, typer.Option("--returns", help="The files hold returns.")] = False,
    risk_free: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="With --returns: subtract it from the rest."),
    ] = None,
    series: Annotated[
        bool, typer.Option("--series", help="Give the betas after every bar.")
    ] = False,
    format: common.FormatOption = Format.table,
) -> None:
    """Compute betas from price files."""
    computation = Computation(
        benchmark=normalise(benchmark),
        interval=parse_interval(interval) if interval else None,
        window=window,
        min_observations=min_observations,
        calendar=calendar,
        actions=actions or (),
        adjusted=adjusted,
        drop_bad_prints=drop_bad_prints,
        returns=returns,
        risk_free=normalise(risk_free) if risk_free else None,
        series=series,
        read_options=options,
    )
    if returns:
        price_files = common.read_files(files, options, returns=True)
        exchange_calendar = None
    else:
        price_files, exchange_calendar = common.read_with_calendar(files, options, calendar)
    rows = computation.rows(price_files, exchange_calendar, common.progress)
    _print(msgspec.to_builtins(rows), format, series)


def _print(rows: list[Row], format: Format, series: bool) -> None:
    if format == Format.json:
        output.print_json({"betas": rows})
    elif format == Format.csv:
        output.print_csv(rows)
    elif series:
        output.print_table(rows, {"as_of": ("as of", "")} | output.BETAS)
    else:
        output.print_results(rows)
