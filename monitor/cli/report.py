"""The `report` command, which gives a book's beta from price files with no daemon."""

import time
from dataclasses import replace
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from monitor.cli import common
from monitor.cli.common import Format
from monitor.cli.views import output
from monitor.cli.views.report import print_report
from monitor.core.base.errors import Failure, InputError, join_names
from monitor.core.base.events import Positions
from monitor.core.base.grid import Grid, parse_interval
from monitor.core.base.specs import Band, ModelSpec, PortfolioSpec, Spec
from monitor.core.base.symbols import normalise
from monitor.core.base.terms import parse_currency
from monitor.core.books.what_if import parse_trades
from monitor.core.estimators.suite import ESTIMATORS
from monitor.files import ReadOptions, read_actions, read_factors, read_positions

if TYPE_CHECKING:
    from monitor.config import Config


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
        float | None, _option("BETA", "The beta to hedge to.", "0", min=-100, max=100)
    ] = None,
    tolerance: Annotated[
        float | None, _option("BETA", "Half the band's width.", "0.1", min=1e-6)
    ] = None,
    trade: Annotated[
        list[str] | None,
        _option("SYMBOL=QUANTITY", "Try a trade, settled in cash; repeat it for more."),
    ] = None,
    factors: Annotated[
        Path | None, _option("FILE", "Factor returns, such as Fama and French's.")
    ] = None,
    html: Annotated[Path | None, _option("FILE", "Also write the report as one page.")] = None,
    currency: Annotated[str | None, _option("CODE", "Convert everything into this.")] = None,
    calendar: common.CalendarName = None,
    actions: common.Actions = None,
    drop_bad_prints: common.DropBadPrints = False,
    format: common.FormatOption = Format.table,
) -> None:
    """Show a book's beta, its parts, its hedge and what a fall would cost, from price files."""
    from monitor.analysis import runner
    from monitor.analysis.report import document
    from monitor.analysis.report.settings import default_model
    from monitor.builder.history import refuse_the_future

    settings = common.load(config or common.DEFAULT_CONFIG) if config or portfolio else None
    if not (settings or (positions and benchmark)):
        raise InputError("give --positions FILE and --benchmark SYMBOL, or --config FILE")
    if not (sources := [*(files or ()), *(settings.history if settings and not files else ())]):
        raise InputError("give price files or a folder of them; `beta-monitor fetch` can get some")
    options = options.over(settings.read_options) if settings else options
    trades = parse_trades(trade) if trade else {}
    price_files, exchange = common.read_with_calendar(sources, options, calendar)
    for file in price_files:
        refuse_the_future(file, time.time_ns())
    bars = parse_interval(interval) if interval else None

    if settings:
        name = _choose(settings, portfolio)
        spec, own = settings.spec, settings.spec.portfolios[name]
        model = spec.models[own.model]
        model = replace(model, benchmark=normalise(benchmark or model.benchmark))
    else:
        assert positions and benchmark
        name, spec, own = positions.stem, Spec(), PortfolioSpec("report", document.NO_TARGET)
        model = ModelSpec(normalise(benchmark), Grid("1d"))
    runner.require(model.benchmark, price_files)
    if not settings or bars or exchange:
        usual = default_model(
            price_files,
            model.benchmark,
            bars or (model.grid.interval if settings else None),
            exchange or model.grid.calendar,
        )
        model = replace(usual, method=model.method) if settings else usual
    if not model.grid.is_intraday:  # Closes are a bar apart, whatever a live feed would need.
        model = replace(model, stale_after=max(model.stale_after, model.grid.length))
    model = replace(model, keep_every_price=model.keep_every_price and not drop_bad_prints)
    if window:
        least = min(model.method.min_observations, window)
        model = replace(model, method=replace(model.method, window=window, min_observations=least))
    own = _with_options(own, estimator, target, tolerance, currency)

    books = (
        [each for each in settings.books if each.portfolio in (name, *own.includes)]
        if settings
        else []
    )
    if positions:
        book = read_positions(positions, options)
        books, own = (
            [Positions(name, book, True, positions.stat().st_mtime_ns)],
            replace(own, includes=()),
        )
    parts = {
        part: replace(spec.portfolios[part], model=own.model, is_evaluated=False)
        for part in own.includes
    }
    declared = [*(settings.actions if settings else ()), *read_actions(actions or [], options)]
    request = document.Request(
        replace(
            spec,
            models={own.model: model},
            portfolios={name: own, **parts},
            snapshot_every=0,
            history_folder=None,
        ),
        name,
        books,
        declared,
        price_files,
        bool(settings and settings.history_adjusted),
        trades,
        (str(factors), read_factors(factors, options)) if factors else None,
    )
    with common.progress("computing") as progress:
        result = document.build(request, progress)
    if html:
        _write_page(result, html)
    if format == Format.json:
        output.print_json(result)
    elif format == Format.csv:
        output.print_csv(result["holdings"])
    else:
        print_report(result)
    if result["portfolio"]["beta"] is None:
        raise Failure(f"the beta of {name} is unknown")


def _choose(settings: "Config", name: str | None) -> str:
    names = list(settings.spec.portfolios)
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    raise InputError(
        f"--portfolio must be one of those in {settings.file}: {join_names(names, 20)}"
    )


def _with_options(
    spec: PortfolioSpec,
    estimator: str | None,
    target: float | None,
    tolerance: float | None,
    currency: str | None,
) -> PortfolioSpec:
    if estimator not in (None, *ESTIMATORS):
        raise InputError(f"--estimator must be one of {', '.join(ESTIMATORS)}, not {estimator!r}")
    band = spec.band
    if not isfinite(band.tolerance) and target is not None:
        band = Band(target, for_duration=0)
    elif not isfinite(band.tolerance) and tolerance:
        raise InputError("--tolerance needs --target")
    if target is not None:
        band = replace(band, target=target)
    if tolerance:
        band = replace(band, tolerance=tolerance, clear_tolerance=0.8 * tolerance)
    code = parse_currency(currency) if currency else spec.currency
    return replace(spec, band=band, estimator=estimator or spec.estimator, currency=code)


def _write_page(result: dict[str, Any], path: Path) -> None:
    from monitor.serve.report_page import render

    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is no page, so it is not replaced")
    try:
        path.write_text(render(result), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
