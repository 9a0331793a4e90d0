"""The `report` command, which gives a book's beta from price files with no daemon."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from monitor.analysis.report import document
from monitor.analysis.report.episode_dates import parse_episode
from monitor.builder.checks import refuse_the_future, require_symbol
from monitor.builder.inputs import Inputs
from monitor.builder.one_portfolio import OnePortfolio
from monitor.builder.options import ModelOptions, PortfolioOptions
from monitor.cli import common
from monitor.cli.common import Format
from monitor.cli.views import output
from monitor.cli.views.limits import is_sleeve
from monitor.cli.views.report import print_report
from monitor.core.base.errors import Failure, InputError, join_names
from monitor.core.base.grid import Calendar, parse_interval
from monitor.core.base.symbols import normalise
from monitor.core.books.what_if import parse_trades
from monitor.core.estimators.suite import ESTIMATORS
from monitor.files import PriceFile, ReadOptions, read_actions, read_factors, read_positions_file
from monitor.files.line_ends import LineEnds
from monitor.files.positions.roles import parse_columns

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.store.stored_daemons import StoredDaemon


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
        Path | None, _option("FILE", "The holdings, or a broker's export.")
    ] = None,
    benchmark: Annotated[str | None, _option("SYMBOL", "What beta is measured against.")] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config", "-c", metavar="FILE", help="Take settings, books and history from it."
        ),
    ] = None,
    portfolio: Annotated[str | None, _option("NAME", "Which of its portfolios.")] = None,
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
            "the configured one, or 0 without --config",
            min=-100,
            max=100,
        ),
    ] = None,
    tolerance: Annotated[
        float | None, _option("BETA", "Half the band's width.", "0.1", min=1e-6)
    ] = None,
    trade: Annotated[
        list[str] | None,
        _option("SYMBOL=QUANTITY", "Try a trade, settled in cash; repeat it for more."),
    ] = None,
    using: Annotated[
        list[str] | None,
        _option("SYMBOL", "Hedge in this symbol of the files; repeat it for a joint hedge."),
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
    html: Annotated[Path | None, _option("FILE", "Also write the report as one page.")] = None,
    currency: Annotated[str | None, _option("CODE", "Convert everything into this.")] = None,
    columns: common.Columns = None,
    calendar: common.CalendarName = None,
    actions: common.Actions = None,
    adjusted: common.Adjusted = False,
    drop_bad_prints: common.DropBadPrints = False,
    format: common.FormatOption = Format.table,
) -> None:
    """Show a book's beta, its parts, its hedge and what a fall would cost, from price files."""
    settings = None
    if config or portfolio:
        settings = common.load(config or common.DEFAULT_CONFIG)
        options = options.over(settings.read_options)
    elif not (positions and benchmark):
        raise InputError("give --positions FILE and --benchmark SYMBOL, or --config FILE")
    trades = parse_trades(trade) if trade else {}
    episodes = [parse_episode(text) for text in episode or []]
    roles = parse_columns(columns or [])
    price_files, exchange_calendar = _read_prices(files, settings, options, calendar)
    for symbol in factor or ():
        require_symbol(normalise(symbol), price_files, role="factor")
    for symbol in using or ():
        require_symbol(normalise(symbol), price_files, role="hedge")
    model_options = ModelOptions(
        benchmark=normalise(benchmark) if benchmark else None,
        interval=parse_interval(interval) if interval else None,
        calendar=exchange_calendar,
        window=window,
        drop_bad_prints=drop_bad_prints,
        factors=tuple(factor or ()),
    )
    portfolio_options = PortfolioOptions(estimator, target, tolerance, currency, tuple(using or ()))

    stored = None
    if settings:
        name = _choose_portfolio(settings, portfolio)
        if roles and not positions:
            settings = settings.with_columns(name, roles)
        if not (positions or no_database):
            stored = _stored_daemon(settings, name)
        chosen = _configured(settings, name, stored, price_files, model_options)
    else:
        assert positions
        chosen = OnePortfolio.of_files(positions.stem, price_files, model_options)
    chosen = chosen.with_options(portfolio_options)
    if positions:
        book = read_positions_file(positions, options, roles).book
        chosen = chosen.with_book(book, written=positions.stat().st_mtime_ns)
    chosen = chosen.with_actions(read_actions(actions or [], options))

    request = document.Request(
        portfolio=chosen,
        files=price_files,
        adjusted=adjusted or bool(settings and settings.history_adjusted),
        trades=trades,
        factors=(str(factors), read_factors(factors, options)) if factors else None,
        book_from="positions" if positions else _source_of_books(chosen),
        identity=stored.identity if stored and chosen.stored_parts else None,
        hedges_to_zero=settings is None,
        episodes=episodes,
    )
    with common.progress("computing") as progress:
        result = document.build(request, progress)
    if html:
        _write_page(result, html)
    _print(result, format)
    if result["portfolio"]["beta"] is None and not is_sleeve(result["portfolio"]):
        raise Failure(f"the beta of {chosen.name} is unknown")


def _stored_daemon(settings: "Config", name: str) -> "StoredDaemon | None":
    if settings.database.is_missing_file:
        return None
    from monitor.store.stored_daemons import find_daemon

    parts = settings.spec.portfolios[name].includes or (name,)
    try:
        return find_daemon(settings.database.url, settings.identity, name, parts)
    except (Failure, InputError) as error:
        raise Failure(
            f"the database has the book in force, and cannot be read: {error}\n"
            "To do without it, give --positions FILE, or --no-database for the configuration's book"
        ) from None


def _configured(
    settings: "Config",
    name: str,
    stored: "StoredDaemon | None",
    files: list[PriceFile],
    options: ModelOptions,
) -> OnePortfolio:
    if stored is None:
        return OnePortfolio.configured(Inputs.of(settings), name, files, options)
    settings = settings.without_half_written_files(LineEnds(stored.state.files_with_line_ends))
    chosen = OnePortfolio.configured(Inputs.of(settings), name, files, options)
    return chosen.with_books_in_force(stored.engine)


def _source_of_books(chosen: OnePortfolio) -> Literal["database", "configuration"]:
    return "database" if chosen.stored_parts else "configuration"


def _read_prices(
    files: list[str] | None, settings: "Config | None", options: ReadOptions, calendar: str | None
) -> tuple[list[PriceFile], Calendar | None]:
    """Read the files that are named, or else the configuration's history."""
    sources = files or (settings.history if settings else ())
    if not sources:
        raise InputError("give price files or a folder of them; `beta-monitor fetch` can get some")
    price_files, exchange_calendar = common.read_with_calendar(sources, options, calendar)
    for file in price_files:
        refuse_the_future(file, time.time_ns())
    return price_files, exchange_calendar


def _print(result: dict[str, Any], format: Format) -> None:
    if format == Format.json:
        output.print_json(result)
    elif format == Format.csv:
        output.print_csv(result["holdings"])
    else:
        print_report(result)


def _choose_portfolio(settings: "Config", name: str | None) -> str:
    names = list(settings.spec.portfolios)
    if name is None and len(names) == 1:
        return names[0]
    if name is not None and name in names:
        return name
    raise InputError(
        f"--portfolio must be one of those in {settings.file}: {join_names(names, 20)}"
    )


def _write_page(result: dict[str, Any], path: Path) -> None:
    from monitor.serve.report_page import render

    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is no page, so it is not replaced")
    try:
        path.write_text(render(result), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
