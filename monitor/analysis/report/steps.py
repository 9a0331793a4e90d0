"""All that `report` does, from a request to its documents."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from monitor.analysis.report.choosing import Cohort, choose_one
from monitor.analysis.report.document import Document, Reporter
from monitor.analysis.report.loading import load
from monitor.analysis.report.request import Request
from monitor.builder.checks import refuse_the_future, require_symbol
from monitor.builder.chosen import Chosen
from monitor.builder.streams import Progress
from monitor.core.base.errors import InputError
from monitor.core.base.symbols import normalise

if TYPE_CHECKING:
    from monitor.config import Config


def price_sources(named: Sequence[str], config: "Config | None") -> Sequence[str]:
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


def _check_prices(request: Request) -> None:
    for file in request.files:
        refuse_the_future(file, time.time_ns())
    for symbol in request.model_options.factors:
        require_symbol(normalise(symbol), request.files, role="factor")
    for symbol in request.portfolio_options.using:
        require_symbol(normalise(symbol), request.files, role="hedge")


def _with_options(cohort: Cohort, request: Request) -> Chosen:
    return cohort.chosen.with_options(request.portfolio_options).with_actions(request.actions)
