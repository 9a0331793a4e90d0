"""All that `replay` does, from a configuration and price files to its document."""

import logging
from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np

from monitor.analysis import replaying
from monitor.analysis.replaying import ShowProgress
from monitor.builder.checks import require_files, require_symbol, symbols_in, warn_of_unmatched
from monitor.builder.inputs import Inputs
from monitor.builder.streams import as_declared
from monitor.common.breach_documents import breach_document
from monitor.common.documents import alert_document, portfolio_document, reason_text
from monitor.common.performance import performance_documents
from monitor.core.base.errors import InputError
from monitor.core.base.specs import Spec
from monitor.core.base.units import NEVER, from_datetime
from monitor.core.books.reports import Report
from monitor.files import PriceFile, ReadOptions, read_prices
from monitor.files.paths import PricePath

if TYPE_CHECKING:
    from monitor.config import Config

log = logging.getLogger(__name__)

SERIES_COLUMNS = (
    *("name", "as_of", "state", "beta", "standard_error", "up", "down", "target", "drift"),
    *("coverage", "nav", "dollar_beta", "hedge_notional", "reason"),
)


def replay_document(
    settings: "Config",
    sources: Sequence[str | PricePath],
    options: ReadOptions,
    *,
    adjusted: bool,
    series: bool,
    show_progress: ShowProgress,
) -> dict[str, list[dict[str, Any]]]:
    """The results as plain data. Without `sources`, the configuration's history is replayed."""
    require_files(settings.file_problems)
    for problem in settings.file_problems:
        log.warning("%s", problem.describe())
    if not (sources or settings.history):
        raise InputError(f"give price files, or set `history` in {settings.file}")
    files = _read(sources or settings.history, options.over(settings.read_options), show_progress)
    _check_symbols(settings, files)
    history = _read_history(settings, show_progress) if sources else []
    view, happened = replaying.replay(
        Inputs.of(settings),
        as_declared(files, adjusted),
        series,
        show_progress,
        history,
        settings.history_adjusted,
        is_history=not sources,
    )

    # The view has only the latest alerts. Each model puts out its own in turn.
    alerts = sorted(happened.alerts, key=attrgetter("at", "portfolio"))
    breaches = sorted(happened.breaches, key=attrgetter("started", "id"))
    document = {
        "betas": msgspec.to_builtins(view.beta_records()),
        "portfolios": [portfolio_document(report) for report in view.portfolios],
        "alerts": [alert_document(alert) for alert in alerts],
        "breaches": msgspec.to_builtins([breach_document(breach) for breach in breaches]),
        "performance": performance_documents(view.portfolios, happened.days),
    }
    if series:
        document["series"] = _series_rows(happened.reports, settings.spec)
    return document


def _read(
    sources: Sequence[str | PricePath], options: ReadOptions, show_progress: ShowProgress
) -> list[PriceFile]:
    with show_progress("reading") as progress:
        return read_prices(sources, options, progress=progress)


def _check_symbols(settings: "Config", files: list[PriceFile]) -> None:
    """Some model must have its benchmark in the files, and each action should have its symbol."""
    benchmarks = [model.benchmark for model in settings.spec.models.values()]
    if symbols_in(files).isdisjoint(benchmarks):
        require_symbol(benchmarks[0], files)
    aliased = settings.spec.aliases.values()
    warn_of_unmatched((each for each in settings.actions if each.symbol not in aliased), files)


def _read_history(settings: "Config", show_progress: ShowProgress) -> list[PriceFile]:
    try:
        return _read(settings.history, settings.read_options, show_progress)
    except InputError as error:
        log.warning("`history` is left out: %s", error)
        return []


def _series_rows(reports: list[Report], spec: Spec) -> list[dict[str, Any]]:
    """Portfolios are also evaluated within long bars, but the series has one row for each bar."""
    at_bar_ends = [report for report in reports if _ends_a_bar(report, spec)]
    rows = []
    for report in at_bar_ends:
        row = {key: getattr(report, key) for key in SERIES_COLUMNS}
        row["reason"] = reason_text(report)
        rows.append(row)
    return list(msgspec.to_builtins(rows))


def _ends_a_bar(report: Report, spec: Spec) -> bool:
    time = from_datetime(report.as_of) if report.as_of else NEVER
    _, [bar_end] = spec.models[report.model].grid.place(np.array([time - 1]))
    return bool(bar_end == time)
