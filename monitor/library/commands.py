"""`compute`, `report` and `replay` for pandas. Each takes the same steps as its command.

They import pandas and the engine only when they are called, which keeps `import monitor` quick.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, Unpack

from monitor.core.base.errors import InputError
from monitor.library.numbers import count
from monitor.library.reading_options import ReadingOptions

if TYPE_CHECKING:
    import pandas as pd

    from monitor.builder.streams import Progress
    from monitor.library.results import ReplayResult, ReportResult

FilePath: TypeAlias = str | PathLike[str]
OneTable: TypeAlias = "pd.DataFrame | pd.Series[Any] | FilePath"
Tables: TypeAlias = "OneTable | Mapping[Any, OneTable] | Sequence[OneTable]"
Amounts: TypeAlias = "Mapping[str, float] | pd.Series[Any]"


def compute(
    prices: Tables,
    benchmark: str,
    *,
    interval: str | None = None,
    window: int | None = None,
    min_observations: int = 2,
    calendar: str | None = None,
    actions: "Tables | None" = None,
    adjusted: bool = False,
    drop_bad_prints: bool = False,
    returns: bool = False,
    risk_free: str | None = None,
    series: bool = False,
    **reading: Unpack[ReadingOptions],
) -> "pd.DataFrame":
    """Each symbol's betas and statistics, as `beta-monitor compute` gives them.

    The frame has a row for each symbol, or with `series` for each `as_of` and symbol.
    """
    from monitor.analysis.computing import MAX_WINDOW, Computation
    from monitor.common.calendars import load_calendar
    from monitor.files import read_prices
    from monitor.library import arguments, frames, messages, results

    with messages.as_warnings(compute):
        arguments.switches(
            adjusted=adjusted, drop_bad_prints=drop_bad_prints, returns=returns, series=series
        )
        symbol = arguments.symbol("benchmark", benchmark)
        sources = frames.prices_of(prices)
        if not (sources and symbol):
            raise InputError("give prices, and the symbol of the benchmark among them")
        computation = Computation(
            benchmark=symbol,
            interval=arguments.interval(interval),
            window=arguments.window(window, MAX_WINDOW),
            min_observations=count("min_observations", min_observations),
            calendar=arguments.text("calendar", calendar),
            actions=frames.sources_of("actions", actions),
            adjusted=adjusted,
            drop_bad_prints=drop_bad_prints,
            returns=returns,
            risk_free=arguments.symbol("risk_free", risk_free),
            series=series,
            read_options=arguments.read_options(reading),
        )
        files = read_prices(sources, computation.read_options, returns=returns)
        rows = computation.rows(files, load_calendar(calendar) if calendar else None, _no_progress)
    return results.frame_of(rows, ["as_of", "symbol"] if series else ["symbol"], ["rolling"])


def report(
    prices: "Tables | None" = None,
    positions: "Amounts | OneTable | None" = None,
    benchmark: str | None = None,
    *,
    config: FilePath | None = None,
    portfolio: str | None = None,
    no_database: bool = False,
    interval: str | None = None,
    window: int | None = None,
    estimator: str | None = None,
    target: float | None = None,
    tolerance: float | None = None,
    using: str | Iterable[str] | None = None,
    long_only: bool | None = None,
    keep: str | Iterable[str] | None = None,
    to: Literal["target", "edge"] | None = None,
    trades: "Amounts | list[dict[str, Any]] | None" = None,
    factor: str | Iterable[str] | None = None,
    factors: "OneTable | None" = None,
    episode: str | Iterable[str] | None = None,
    currency: str | None = None,
    columns: Mapping[str, str] | None = None,
    calendar: str | None = None,
    actions: "Tables | None" = None,
    adjusted: bool = False,
    drop_bad_prints: bool = False,
    **reading: Unpack[ReadingOptions],
) -> "ReportResult":
    """A book's beta, its parts, its fix and its risk, as `beta-monitor report` gives them.

    `positions` are quantities by symbol, with CASH, or weights in a Series named "weight". With
    `config`, the prices, the positions and the benchmark are its own unless they are given.
    """
    from monitor.analysis.report import steps
    from monitor.analysis.report.episode_dates import parse_episode
    from monitor.analysis.report.request import Request
    from monitor.builder.options import ModelOptions, PortfolioOptions
    from monitor.common.calendars import load_calendar
    from monitor.files import read_actions, read_prices
    from monitor.library import arguments, frames, messages, results

    with messages.as_warnings(report) as warnings:
        arguments.switches(
            no_database=no_database, adjusted=adjusted, drop_bad_prints=drop_bad_prints
        )
        if long_only is not None:
            arguments.switches(long_only=long_only)
        options = arguments.read_options(reading)
        settings = None
        if config is not None:
            settings = arguments.config(config)
            options = options.over(settings.read_options)
        elif portfolio is not None:
            raise InputError("portfolio needs config")
        elif prices is None or positions is None or benchmark is None:
            raise InputError("give prices, positions and benchmark, or config")
        roles = arguments.columns(columns)
        calendar = arguments.text("calendar", calendar)
        model_options = ModelOptions(
            benchmark=arguments.symbol("benchmark", benchmark),
            interval=arguments.interval(interval),
            calendar=load_calendar(calendar) if calendar else None,
            window=arguments.window(window, 10**6),
            drop_bad_prints=drop_bad_prints,
            factors=arguments.texts("factor", factor),
        )
        portfolio_options = PortfolioOptions(
            estimator=arguments.text("estimator", estimator),
            target=arguments.number("target", target, -100, 100),
            tolerance=arguments.number("tolerance", tolerance, 1e-6, 1e6),
            currency=arguments.text("currency", currency),
            using=arguments.texts("using", using),
            long_only=long_only,
            keep=arguments.texts("keep", keep),
            to=arguments.text("to", to),
        )
        sources = steps.price_sources(frames.prices_of(prices), settings)
        files = read_prices(sources, options)
        book = None if positions is None else frames.book_of(positions, options, roles, files)
        request = Request(
            files=files,
            positions=book,
            config=settings,
            portfolio=arguments.text("portfolio", portfolio),
            uses_database=not no_database,
            model_options=model_options,
            portfolio_options=portfolio_options,
            read_options=options,
            columns=roles,
            actions=read_actions(frames.sources_of("actions", actions), options),
            adjusted=adjusted,
            trades=arguments.trades(trades),
            factors=None if factors is None else frames.factors_of(factors, options),
            episodes=[parse_episode(text) for text in arguments.texts("episode", episode)],
        )
        with _no_progress("computing") as progress:
            document = steps.report_one(request, progress)
        warnings += document.get("warnings", ())
        if document["portfolio"]["beta"] is None:
            warnings.append(f"the beta is unknown: {document['portfolio']['reason']}")
    return results.ReportResult.of(
        document, warnings, partial(messages.with_arguments, function=report)
    )


def replay(
    config: FilePath,
    prices: "Tables | None" = None,
    *,
    adjusted: bool = False,
    series: bool = False,
    **reading: Unpack[ReadingOptions],
) -> "ReplayResult":
    """A configuration's betas, alerts, breaches and P&L, as `beta-monitor replay` gives them.

    The prices are its history unless they are given. `series` adds the portfolios after every bar.
    """
    from monitor.analysis.replay_document import replay_document
    from monitor.library import arguments, frames, messages, results

    with messages.as_warnings(replay) as warnings:
        arguments.switches(adjusted=adjusted, series=series)
        document = replay_document(
            arguments.config(config),
            frames.prices_of(prices),
            arguments.read_options(reading),
            adjusted=adjusted,
            series=series,
            show_progress=_no_progress,
        )
    return results.ReplayResult.of(document, warnings)


@contextmanager
def _no_progress(label: str) -> Iterator["Progress"]:
    yield lambda done, total: None
