"""What `check` can say of each book from the prices at hand: the stored state and history files."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from monitor.analysis.risk_prices import needs_past_returns, risk_warnings
from monitor.builder.history import HistoryLoader
from monitor.builder.inputs import Inputs, new_engine
from monitor.core.base.events import Book
from monitor.core.base.remarks import Remark
from monitor.core.books.reports import Report
from monitor.core.engine import Engine
from monitor.core.estimators.suite import needs_cross_section
from monitor.files import PriceFile


@dataclass(frozen=True)
class MeasuredError:
    """The standard error of a portfolio's beta."""

    value: float
    source: str  # As in "measured on SOURCE".
    is_window_full: bool  # Until it is, more prices will make the error smaller.


@dataclass(frozen=True)
class BookFindings:
    """All are by portfolio."""

    # The remarks on its statements, and how they differ from the history files.
    notes: dict[str, list[Remark]]
    errors: dict[str, MeasuredError]  # Those that the prices give.
    warnings: dict[str, list[str]]  # On prices that its figures of risk lack.


def study_books(
    inputs: Inputs, history: Sequence[PriceFile], adjusted: bool, stored: Engine | None
) -> BookFindings:
    """`stored` must have these inputs already. It has the live books, so its errors come first."""
    errors = _errors_of(stored, "the stored state") if stored else {}
    portfolios = inputs.spec.portfolios.items()
    lacks_errors = any(each.band and name not in errors for name, each in portfolios)
    engine = new_engine(_for_the_books_alone(inputs))
    with_risk = [name for name, _ in portfolios if needs_past_returns(inputs.spec, name)]
    states_prices = any(_states_prices(each.book) for each in inputs.books)
    if history and (lacks_errors or with_risk or states_prices):
        engine.skip_performance()
        loader = HistoryLoader(engine, history, adjusted, time.time_ns())
        for _ in loader.run(lambda done, total: None):
            pass
        engine.evaluate_changed()
        errors = _errors_of(engine, "the history files") | errors
    notes = {report.name: list(_on_its_books(report)) for report in engine.view().portfolios}
    engines = [engine, stored] if stored else [engine]
    warnings = {name: list(risk_warnings(engines, name)) for name in with_risk}
    return BookFindings(notes, errors, warnings)


def _for_the_books_alone(inputs: Inputs) -> Inputs:
    """Leave out the rows of past bars, and the symbols that no portfolio's beta depends on."""
    spec = replace(inputs.spec, snapshot_every=None)
    if not any(needs_cross_section(each.estimator) for each in spec.portfolios.values()):
        spec = replace(spec, listed=frozenset())
    return replace(inputs, spec=spec)


def _errors_of(engine: Engine, source: str) -> dict[str, MeasuredError]:
    is_full = {
        name: bool(model.window.counts.max(initial=0) >= model.spec.method.window)
        for name, model in engine.models.items()
    }
    return {
        report.name: MeasuredError(report.standard_error, source, is_full[report.model])
        for report in engine.view().portfolios
        if report.standard_error is not None
    }


def _states_prices(book: Book) -> bool:
    return any(terms.price or terms.value for terms in book.terms.values())


def _on_its_books(report: Report) -> Iterator[Remark]:
    if report.reason and report.reason.is_discrepancy:
        yield report.reason
    for note in report.notes:
        if note.is_discrepancy or note in report.statement_notes:
            yield note
