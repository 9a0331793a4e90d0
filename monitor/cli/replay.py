"""The `replay` command, which runs a configuration on files and touches no database."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import msgspec
import numpy as np
import typer

from monitor.analysis import runner
from monitor.builder.history import Warming
from monitor.cli import common
from monitor.cli.common import Format
from monitor.cli.views import output
from monitor.core.base.errors import InputError
from monitor.core.base.events import Event
from monitor.core.base.specs import Spec
from monitor.core.base.units import NEVER, from_datetime
from monitor.core.books.reports import Report
from monitor.core.engine import Engine
from monitor.files import ReadOptions

if TYPE_CHECKING:
    from monitor.config import Config

log = logging.getLogger(__name__)

_SERIES = (
    *("name", "as_of", "state", "beta", "standard_error", "up", "down", "target", "drift"),
    *("coverage", "nav", "dollar_beta", "hedge_notional", "reason"),
)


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
    series: Annotated[
        bool, typer.Option("--series", help="Also give the portfolios after every bar.")
    ] = False,
    format: common.FormatOption = Format.table,
) -> None:
    """Show the betas, portfolios and alerts that a configuration gives on recorded prices."""
    settings = common.load(config)
    if not (files or settings.history):
        raise InputError(f"give price files, or set `history` in {config}")
    price_files = common.read_files(files or settings.history, options.over(settings.read_options))
    benchmarks = [model.benchmark for model in settings.spec.models.values()]
    if runner.symbols_in(price_files).isdisjoint(benchmarks):
        runner.require(benchmarks[0], price_files)
    # The books apply from the start of the price files, no matter when they were written.
    initial_events: list[Event] = [
        replace(positions, received=None) for positions in settings.books
    ]
    aliased = settings.spec.aliases.values()
    runner.warn_of_unmatched((a for a in settings.actions if a.symbol not in aliased), price_files)
    if not settings.history_adjusted:
        initial_events += runner.unadjusted(settings.actions, price_files)
    warm = _warming(settings, min(file.first for file in price_files)) if files else None
    view, every_bar = runner.run(
        settings.spec,
        initial_events,
        price_files,
        common.stream(price_files),
        series=series,
        warm=warm,
    )

    # Portfolios are also evaluated within long bars, but the series has one row for each bar.
    at_bar_ends = [each for each in every_bar.reports if _ends_a_bar(each, settings.spec)]
    results = msgspec.to_builtins(
        {"betas": view.beta_records(), "portfolios": view.portfolios, "alerts": view.alerts}
    )
    rows = msgspec.to_builtins(
        [{key: getattr(each, key) for key in _SERIES} for each in at_bar_ends]
    )
    if format == Format.json:
        output.print_json(results | ({"series": rows} if series else {}))
    elif format == Format.csv:
        output.print_csv(rows if series else results["betas"])
    else:
        if series:
            output.print_table(rows, {"as_of": ("as of", "")} | output.PORTFOLIOS)
        output.print_results(**results)


def _ends_a_bar(report: Report, spec: Spec) -> bool:
    time = from_datetime(report.as_of) if report.as_of else NEVER
    return bool(spec.models[report.model].grid.place(np.array([time - 1]))[1] == time)


def _warming(settings: "Config", start: int) -> Callable[[Engine], None] | None:
    """A function that loads the configuration's history up to `start`, if it has any."""
    try:
        history = common.read_files(settings.history, settings.read_options)
    except InputError as error:
        log.warning("`history` is left out: %s", error)
        return None
    if not (earlier := [file for file in history if file.first < start]):
        return None

    def warm(engine: Engine) -> None:
        warming = Warming(engine, earlier, settings.history_adjusted, start, before=start)
        with common.progress("loading history") as progress:
            for _ in warming.run(progress):
                pass

    return warm
