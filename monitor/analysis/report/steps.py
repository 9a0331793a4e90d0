"""All that `report` does, from a request to its documents."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from monitor.analysis.report.choosing import Cohort, choose_all, choose_one
from monitor.analysis.report.document import BAD_FILE, Document, Reporter, failed_document
from monitor.analysis.report.loading import load, reports_without_books
from monitor.analysis.report.request import Request
from monitor.analysis.report.rows import row_of_report, with_whole_advice
from monitor.builder.checks import refuse_the_future, require_symbol
from monitor.builder.chosen import Chosen
from monitor.builder.streams import Progress
from monitor.common.overview import OverviewRow, worst_first
from monitor.core.base.errors import InputError
from monitor.core.base.symbols import normalise
from monitor.files.paths import PricePath

if TYPE_CHECKING:
    from monitor.config import Config


@dataclass(frozen=True)
class TableEntry:
    """One portfolio among many."""

    row: OverviewRow
    brief: Document  # It has the `portfolio` of its single report.
    page: Callable[[], Document]  # This makes its whole report, if pages were asked for.

    @property
    def full_row(self) -> OverviewRow:
        return with_whole_advice(self.row, self.brief["portfolio"])


def price_sources(
    named: Sequence[str | PricePath], config: "Config | None"
) -> Sequence[str | PricePath]:
    """The price files that are named, or else the configuration's history."""
    sources = named or (config.history if config else ())
    if not sources:
        raise InputError("give price files or a folder of them; `beta-monitor fetch` can get some")
    return sources


def report_one(request: Request, progress: Progress) -> Document:
    """The whole report of one portfolio. It raises InputError if a file that it needs is bad."""
    _check_prices(request)
    cohort = choose_one(request)
    chosen = _with_options(cohort, request)
    [name] = chosen.portfolios
    if error := chosen.errors(request.files).get(name):
        raise InputError(error)
    loaded = load(chosen, request, keeps_past_betas=True, progress=progress)
    return Reporter(request, cohort, loaded).whole(name)


def report_all(request: Request, progress: Progress, with_pages: bool = False) -> list[TableEntry]:
    """Every portfolio, worst first. One that cannot be evaluated is unknown, and says why."""
    _check_prices(request)
    entries: dict[str, TableEntry] = {}
    for cohort in choose_all(request):
        for entry in _entries(cohort, request, with_pages, progress):
            entries[entry.row.name] = entry
    return [entries[row.name] for row in worst_first(each.row for each in entries.values())]


def _entries(
    cohort: Cohort, request: Request, with_pages: bool, progress: Progress
) -> Iterator[TableEntry]:
    chosen = _with_options(cohort, request)
    errors = cohort.errors | chosen.errors(request.files)
    if good := [name for name in chosen.portfolios if name not in errors]:
        try:
            loaded = load(chosen.only(good), request, with_pages, progress)
        except InputError as error:  # The prices may still suit the other models.
            errors |= dict.fromkeys(good, str(error))
        else:
            reporter = Reporter(request, cohort, loaded)
            for name in good:
                brief = reporter.brief(name)
                yield TableEntry(row_of_report(brief), brief, partial(reporter.page, name))
    if errors:
        for report in reports_without_books(chosen.only(errors)):
            brief = failed_document(report, errors[report.name], request, chosen)
            page = partial(failed_document, report, BAD_FILE, request, chosen)
            yield TableEntry(row_of_report(brief), brief, page)


def _check_prices(request: Request) -> None:
    for file in request.files:
        refuse_the_future(file, time.time_ns())
    for symbol in request.model_options.factors:
        require_symbol(normalise(symbol), request.files, role="factor")
    for symbol in request.portfolio_options.using:
        require_symbol(normalise(symbol), request.files, role="hedge")


def _with_options(cohort: Cohort, request: Request) -> Chosen:
    return cohort.chosen.with_options(request.portfolio_options).with_actions(request.actions)
