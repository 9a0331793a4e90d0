"""The `report` command, which values one book or many from price files, with no daemon."""

import gc
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.analysis.report import steps
from monitor.analysis.report.episode_dates import parse_episode
from monitor.analysis.report.request import Request
from monitor.analysis.report.rows import row_of_report
from monitor.builder.options import ModelOptions, PortfolioOptions
from monitor.cli import common, report_outcome
from monitor.cli.common import Format
from monitor.cli.views import output
from monitor.cli.views.report import print_report
from monitor.cli.views.report_table import price_notes, print_overview, print_overview_csv
from monitor.common.overview import OverviewRow, is_sleeve
from monitor.core.base.errors import Failure, InputError
from monitor.core.base.grid import parse_interval
from monitor.core.base.symbols import normalise
from monitor.core.books.trial_trades import parse_trades
from monitor.core.estimators.suite import ESTIMATORS
from monitor.files import ReadOptions, read_actions, read_factors
from monitor.files.positions.roles import parse_columns

if TYPE_CHECKING:
    from monitor.config import Config

log = logging.getLogger(__name__)


def _option(metavar: str, help: str, default: str | bool = False, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=default, **limits)


@common.reads_files
def report(
    options: ReadOptions,
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE...", help="Price files or folders, or SYMBOL=path."),
    ] = None,
    positions: Annotated[
        Path | None,
        _option("FILE", "The holdings, or a broker's export; with --all, also a folder."),
    ] = None,
    benchmark: Annotated[str | None, _option("SYMBOL", "What beta is measured against.")] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", "-c", metavar="FILE", help="Take settings, books and history from it."
        ),
    ] = None,
    portfolio: Annotated[
        str | None, _option("NAME", "Which of its portfolios, or with --all its groups.")
    ] = None,
    all_portfolios: Annotated[
        bool,
        typer.Option("--all", help="One table of every portfolio, or account of --positions."),
    ] = False,
    notify: Annotated[
        bool, typer.Option("--notify", help="Send the result to the configuration's targets.")
    ] = False,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit with 3 if a limit is breached.")
    ] = False,
    no_database: Annotated[
        bool,
        typer.Option("--no-database", help="Use its own book, not the one in force in the daemon."),
    ] = False,
    interval: Annotated[
        str | None, _option("LENGTH", "1m, 1d, 1w, 1mo and so on.", "the files' own")
    ] = None,
    window: Annotated[
        int | None,
        _option(
            "N",
            "Use the last N returns.",
            "252 days, 104 weeks, 60 months, or 390",
            min=2,
            max=10**6,
        ),
    ] = None,
    estimator: Annotated[str | None, _option("NAME", ", ".join(ESTIMATORS), "rolling")] = None,
    target: Annotated[
        float | None,
        _option(
            "BETA",
            "The beta to hedge to.",
            "the configured one",
            min=-100,
            max=100,
        ),
    ] = None,
    tolerance: Annotated[
        float | None, _option("BETA", "Half the band's width.", "0.1", min=1e-6)
    ] = None,
    trade: Annotated[
        list[str] | None,
        _option(
            "SYMBOL=QUANTITY", "Try a trade, settled in cash. SPY=5% is of the NAV. Repeatable."
        ),
    ] = None,
    using: Annotated[
        list[str] | None,
        _option("SYMBOL", "Hedge in this symbol of the files; repeat it for a joint hedge."),
    ] = None,
    long_only: Annotated[
        bool, typer.Option("--long-only", help="Advise no short sale and no loan.")
    ] = False,
    keep: Annotated[
        list[str] | None, _option("SYMBOL", "Never advise selling this; repeat it for more.")
    ] = None,
    to: Annotated[
        str | None, _option("target|edge", "How far into the band the fix goes.", "target")
    ] = None,
    factor: Annotated[
        list[str] | None,
        _option("SYMBOL", "Add the loading on a symbol of the files; repeat it for more."),
    ] = None,
    factors: Annotated[
        Path | None, _option("FILE", "Factor returns, such as Fama and French's.")
    ] = None,
    episode: Annotated[
        list[str] | None,
        _option(
            "FROM:TO",
            "Hold today's book between two past dates; repeat it for more.",
            "the benchmark's three deepest falls",
        ),
    ] = None,
    html: Annotated[
        Path | None, _option("FILE", "Also write a page; with --all, a folder of them.")
    ] = None,
    currency: Annotated[str | None, _option("CODE", "Convert everything into this.")] = None,
    columns: common.Columns = None,
    calendar: common.CalendarName = None,
    actions: common.Actions = None,
    adjusted: common.Adjusted = False,
    drop_bad_prints: common.DropBadPrints = False,
    format: common.FormatOption = Format.table,
) -> None:
    """Show a book's beta, its parts, its hedge and what a fall would cost, from price files."""
    if trade and (all_portfolios or notify):
        raise InputError("--trade only tries a trade in one book: leave out --all and --notify")
    if all_portfolios and (episode or factors) and not html:
        raise InputError("with --all, only pages show --episode and --factors: give --html FOLDER")
    settings = None
    if config or portfolio or notify or (all_portfolios and not positions):
        settings = common.load(config or common.DEFAULT_CONFIG)
        options = options.over(settings.read_options)
    elif not (positions and benchmark):
        raise InputError("give --positions FILE and --benchmark SYMBOL, or --config FILE")
    if notify and settings and not settings.targets:
        raise InputError(f"--notify has nowhere to send: add a [notify.NAME] to {settings.file}")
    trades = parse_trades(trade) if trade else {}
    episodes = [parse_episode(text) for text in episode or []]
    roles = parse_columns(columns or [])
    sources = steps.price_sources(files or (), settings)
    price_files, exchange_calendar = common.read_with_calendar(sources, options, calendar)
    request = Request(
        files=price_files,
        positions=positions,
        config=settings,
        portfolio=portfolio,
        uses_database=not no_database,
        model_options=ModelOptions(
            benchmark=normalise(benchmark) if benchmark else None,
            interval=parse_interval(interval) if interval else None,
            calendar=exchange_calendar,
            window=window,
            drop_bad_prints=drop_bad_prints,
            factors=tuple(factor or ()),
        ),
        portfolio_options=PortfolioOptions(
            estimator=estimator,
            target=target,
            tolerance=tolerance,
            currency=currency,
            using=tuple(using or ()),
            long_only=long_only or None,
            keep=tuple(keep or ()),
            to=to,
        ),
        read_options=options,
        columns=roles,
        actions=read_actions(actions or [], options),
        adjusted=adjusted,
        trades=trades,
        factors=(str(factors), read_factors(factors, options)) if factors else None,
        episodes=episodes,
    )
    run = _run_all if all_portfolios else _run_one
    run(request, _Delivery(format, html, settings if notify else None, exit_code))


@dataclass(frozen=True)
class _Delivery:
    format: Format
    html: Path | None
    notified: "Config | None"  # Its targets get the result.
    exit_code: bool

    def send(self, rows: Sequence[OverviewRow], notes: Mapping[str, str | None]) -> list[str]:
        """Do this first, so that a closed pipe or a full disk stops no message."""
        return report_outcome.send(self.notified, rows, notes) if self.notified else []

    def warn(self, notes: Iterable[str | None]) -> None:
        """Text has these notes itself."""
        if self.format != Format.table:
            for note in filter(None, notes):
                log.warning("%s", note)


def _run_one(request: Request, delivery: _Delivery) -> None:
    with common.progress("computing") as progress:
        result = steps.report_one(request, progress)
    rows = [row_of_report(result)]
    failures = delivery.send(rows, {rows[0].name: result["prices_note"]})
    if delivery.html:
        _write_page(result, delivery.html)
    _print(result, delivery.format)

    report_outcome.require_delivery(failures)
    if delivery.exit_code:
        delivery.warn([result["prices_note"]])
        report_outcome.exit_if_breached(rows)
    portfolio = result["portfolio"]
    if portfolio["beta"] is None and not is_sleeve(portfolio):
        raise Failure(f"the beta of {portfolio['name']} is unknown")
    if delivery.exit_code:
        report_outcome.require_known(rows)


def _run_all(request: Request, delivery: _Delivery) -> None:
    with common.progress("computing") as progress, _without_garbage_collection():
        entries = steps.report_all(request, progress, with_pages=bool(delivery.html))
    rows = [each.row for each in entries]
    failures = delivery.send(rows, {each.row.name: each.brief["prices_note"] for each in entries})
    if delivery.html:
        from monitor.serve.report_folder import write_pages

        pages = {each.row.name: each.page for each in entries}
        write_pages(delivery.html, [each.full_row for each in entries], pages, price_notes(entries))
    _print_all(entries, delivery.format)
    delivery.warn(price_notes(entries))

    report_outcome.require_delivery(failures)
    if delivery.exit_code:
        report_outcome.exit_if_breached(rows)
    report_outcome.require_known(rows)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Nearly all that is made for many accounts lasts, so looking for garbage only costs time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _print_all(entries: Sequence[steps.TableEntry], format: Format) -> None:
    if format == Format.json:
        output.print_json({"portfolios": [each.brief["portfolio"] for each in entries]})
    elif format == Format.csv:
        print_overview_csv(entries)
    else:
        print_overview(entries)


def _print(result: dict[str, Any], format: Format) -> None:
    if format == Format.json:
        output.print_json(result)
    elif format == Format.csv:
        output.print_csv(result["holdings"])
    else:
        print_report(result)


def _write_page(result: dict[str, Any], path: Path) -> None:
    from monitor.serve.report_page import render

    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is no page, so it is not replaced")
    try:
        path.write_text(render(result), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
