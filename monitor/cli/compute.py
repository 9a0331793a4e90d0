"""The `compute` command, which gives betas from files with no daemon."""

import logging
from typing import Annotated

import msgspec
import typer

from monitor.analysis.replaying import replay
from monitor.analysis.returns import betas_from_returns
from monitor.builder.checks import symbols_in, warn_of_unmatched
from monitor.builder.defaults import model_for_betas
from monitor.builder.inputs import Inputs
from monitor.builder.options import ModelOptions
from monitor.builder.recording import Recording
from monitor.cli import common
from monitor.cli.common import Format
from monitor.cli.views import output
from monitor.core.base.errors import InputError
from monitor.core.base.grid import parse_interval
from monitor.core.base.specs import Spec
from monitor.core.base.symbols import normalise
from monitor.files import ReadOptions, read_actions

log = logging.getLogger(__name__)


@common.reads_files
def compute(
    options: ReadOptions,
    files: common.Files,
    benchmark: common.Benchmark,
    interval: common.Interval = None,
    window: Annotated[
        int | None,
        typer.Option(min=2, max=10**7, help="Use the last N observations.", show_default="all"),
    ] = None,
    min_observations: Annotated[int, typer.Option(min=2, help="Fewer give no beta.")] = 2,
    calendar: common.CalendarName = None,
    actions: common.Actions = None,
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
    if returns and (interval or calendar or actions):
        raise InputError("--interval, --calendar and --actions are for prices, not --returns")
    if returns and drop_bad_prints:
        raise InputError("--drop-bad-prints is for prices, not --returns")
    if risk_free and not returns:
        raise InputError("--risk-free needs --returns")
    if window and window < min_observations:
        raise InputError(f"--min-observations {min_observations} is more than --window {window}")
    benchmark = normalise(benchmark)
    bar_interval = parse_interval(interval) if interval else None
    if returns:
        price_files = common.read_files(files, options, returns=True)
        risk_free_symbol = normalise(risk_free) if risk_free else None
        tables = list(
            betas_from_returns(
                price_files, benchmark, risk_free_symbol, window, min_observations, series
            )
        )
    else:
        price_files, exchange_calendar = common.read_with_calendar(files, options, calendar)
        given = ModelOptions(benchmark, bar_interval, exchange_calendar, window, drop_bad_prints)
        model = model_for_betas(price_files, given, min_observations)
        declared = read_actions(actions or [], options)
        warn_of_unmatched(declared, price_files)
        spec = Spec({"compute": model}, max_symbols=len(symbols_in(price_files)))
        recording = Recording(price_files)
        view, every_bar = replay(Inputs(spec, declared), recording, series, common.progress)
        tables = every_bar.betas if series else list(view.betas)

    rows = msgspec.to_builtins([row for table in tables for row in table.records()])
    if not any(row["rolling"] is not None for row in rows):
        log.warning(
            "no symbol has a beta: each needs %d or more returns beside a moving %s; "
            "if their timestamps differ, give --interval",
            min_observations,
            benchmark,
        )
    if format == Format.json:
        output.print_json({"betas": rows})
    elif format == Format.csv:
        output.print_csv(rows)
    elif series:
        output.print_table(rows, {"as_of": ("as of", "")} | output.BETAS)
    else:
        output.print_results(rows)
