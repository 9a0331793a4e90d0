"""The owner of one portfolio's state: its limits, its baseline, and what it last reported."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from monitor.core.base.events import Acknowledgement
from monitor.core.base.limits import DRIFT
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.units import NEVER, Ints, to_datetime
from monitor.core.books.evaluation import Baseline, Evaluation, Heading
from monitor.core.books.instruments import CandidateCache, candidate_symbols
from monitor.core.books.lines import LineCache, Lines, origin_of
from monitor.core.books.measurements import BookMeasurements
from monitor.core.books.remarks import AccountMissing, NoBook
from monitor.core.books.reports import Alert, BreachEvent, HoldingRows, Report
from monitor.core.books.valuation import Valuation, rows_of, value_alone
from monitor.core.books.weights import LastBetas
from monitor.core.ledger.held_book import Books, have_same_lines
from monitor.core.ledger.parts import Parts
from monitor.core.limits.limit_set import LimitSet, LimitSetFacts
from monitor.core.limits.machine import LimitState
from monitor.core.limits.records import Breach, LimitRecords
from monitor.core.limits.watch import OK_AND_AT_REST
from monitor.core.model.feeding import NO_COLUMNS
from monitor.core.model.market import Market
from monitor.core.tape.return_table import ReturnTable


@dataclass(frozen=True)
class PortfolioFacts:
    """What a checkpoint stores of one portfolio."""

    last_betas: LastBetas = field(default_factory=LastBetas)
    baseline: Baseline | None = None
    limits: LimitSetFacts = field(default_factory=LimitSetFacts)
    evaluated_at: int = NEVER
    last_snapshot_time: int = NEVER
    report: Report | None = None  # It is None if a book, a setting or a beta has changed since.
    rows: HoldingRows | None = None


class Timelines(NamedTuple):
    """For each of some portfolios, when its books change. FOREVER is for one without a book."""

    first: Ints  # From when on it has books.
    last_statement: Ints
    last: Ints  # From when on its books are the present ones.


class Portfolio:
    """Others may read its attributes, but only its own methods change them."""

    def __init__(
        self,
        name: str,
        spec: PortfolioSpec,
        facts: PortfolioFacts,
        parts: Parts,
        records: LimitRecords,
    ) -> None:
        self.name = name
        self.spec = spec
        self.parts = parts
        self._books: Books | None = None  # Many books may arrive before they are read.
        self.last_betas = facts.last_betas
        self._baseline = facts.baseline
        limits = facts.limits
        if limits.lacks_books:
            limits = limits.with_books(self.books)
        self.limits = LimitSet(name, spec, limits, records)
        self.evaluated_at = facts.evaluated_at
        self.last_snapshot_time = facts.last_snapshot_time
        # The report and the rows are derived from these when they are first read.
        self._report: Report | Evaluation | None = facts.report
        self.valued: HoldingRows | Valuation | None = facts.rows
        self._lines = LineCache(spec)
        self._earlier_lines = LineCache(spec)
        self._candidates = CandidateCache(spec)
        # These two have an entry for each of `untraded_books`.
        self._untraded_lines = defaultdict[int, LineCache](partial(LineCache, spec))
        self._untraded_candidates = defaultdict[int, CandidateCache](partial(CandidateCache, spec))
        self._remembered: set[str] | None = None

    def facts(self) -> PortfolioFacts:
        return PortfolioFacts(
            last_betas=self.last_betas,
            baseline=self._baseline,
            limits=self.limits.facts().without_books(self.books),
            evaluated_at=self.evaluated_at,
            last_snapshot_time=self.last_snapshot_time,
            report=self.report,
            rows=self.rows,
        )

    def copy_with(self, spec: PortfolioSpec, books: Books) -> "Portfolio":
        """A copy that has other books, and no past but its limits' states and its last betas."""
        limits = self.limits.facts()
        facts = PortfolioFacts(self.last_betas, limits=limits, evaluated_at=self.evaluated_at)
        other = Portfolio(self.name, spec, facts, self.parts, LimitRecords())
        other._books = books
        return other

    # Reading the present.

    @property
    def books(self) -> Books:
        """Its own book or the included ones. It is empty until all have arrived."""
        if self._books is None:
            self._books = self.parts.present()
        return self._books

    def untraded_books(self) -> list[Books]:
        """The books that explanations and the limits' moves start from, if it has traded since."""
        present = self.books
        untraded = self.limits.earlier_books(present)
        baseline = self._baseline
        if baseline and baseline.books != present and baseline.books not in untraded:
            untraded.append(baseline.books)
        return untraded

    @property
    def is_outdated(self) -> bool:
        """Whether its book, its settings or its betas are newer than its report."""
        return self._report is None

    @property
    def report(self) -> Report | None:
        if isinstance(self._report, Evaluation):
            self._report = self._report.report()
        return self._report

    @property
    def rows(self) -> HoldingRows | None:
        return rows_of(self.valued) if self.valued else None

    def heading(self, benchmark: str) -> Heading:
        return Heading(self.name, self.spec, benchmark, self.evaluated_at, self.limits.standings())

    def unvalued_report(self, benchmark: str, reason: Remark | None) -> Report:
        """A report that has no figures, but says which book is in force."""
        report = self.heading(benchmark).unvalued_report(self.books, reason)
        if self.books:
            report.book = origin_of(self.books)
        return report

    def lines(self, market: Market) -> Lines:
        """This and `value` need books."""
        books = self.books
        if not self._lines.has(books):  # The P&L of the open bar will need the last ones again.
            self._lines, self._earlier_lines = self._earlier_lines, self._lines
        return self._lines.lines(books, market)

    def lines_of(self, books: Books, market: Market) -> Lines:
        """Those of the books that it had at some time."""
        if have_same_lines(books, self.books):
            return self.lines(market)
        return self._earlier_lines.lines(books, market)

    def untraded_lines(self, market: Market) -> list[tuple[Books, Lines]]:
        """Each of `untraded_books` with its lines."""
        return [
            (books, self._untraded_lines[index].lines(books, market))
            for index, books in enumerate(self.untraded_books())
        ]

    def value(self, market: Market) -> Valuation:
        return value_alone(self.lines(market), self.books, self.last_betas, market)

    def watched_symbols(self, market: Market) -> Ints:
        """The symbols whose ticks change it, besides the benchmark."""
        if not self.books:
            return NO_COLUMNS
        return self.lines(market).watched

    def holds_options(self, market: Market) -> bool:
        return bool(self.books and self.lines(market).is_option.any())

    def candidate_symbols(self, spec: Spec) -> set[str]:
        """The symbols that its books, its untraded books and its hedge may need."""
        wanted = self._candidates.symbols(self.books or self.parts.arrived(), spec)
        for index, books in enumerate(self.untraded_books()):
            wanted = wanted | self._untraded_candidates[index].symbols(books, spec)
        return wanted

    def remembered_symbols(self, spec: Spec) -> set[str]:
        """The symbols that any of its books may need, as far back as the ledgers go."""
        if self._remembered is None:
            self._remembered = candidate_symbols(self.spec, self.parts.outlines(), spec)
        return self._remembered

    # Changing books and betas.

    def read_ledgers_again(self) -> None:
        """Something has changed in one of its ledgers."""
        self._books = None
        self._remembered = None

    def mark_outdated(self) -> None:
        self._report = None

    def note_changed_past(self) -> None:
        """Its model's past prices or betas have changed."""
        for cache in (self._lines, self._earlier_lines, *self._untraded_lines.values()):
            cache.forget_checks()
        self.mark_outdated()

    def mark_unknown(self) -> None:
        """Note that its measures have been unknown, so that a pending limit must start again."""
        self.limits.mark_unknown(self.evaluated_at)

    def acknowledge(self, limit: str, acknowledgement: Acknowledgement) -> None:
        """Note that somebody answers for a limit's present breach."""
        self.limits.watches[limit].acknowledge(acknowledgement)
        self._show_standing(limit)

    def adopt_alert_count(self, alert_count: int) -> None:
        """Take over the count of the drift alerts that an earlier release committed."""
        self.limits.alert_count = alert_count

    def adopt_limit(self, limit: str, state: LimitState, breach: Breach | None) -> None:
        """Take over what the database says of a limit."""
        self.limits.watches[limit].adopt(state, breach)
        self._show_standing(limit)

    def _show_standing(self, limit: str) -> None:
        """Have the last report show how a limit stands, which has changed with no evaluation."""
        if report := self.report:
            self._report = report.with_standing(self.limits.watches[limit].standing)

    def keep_betas(self, betas: LastBetas) -> None:
        self.last_betas = betas

    # The steps of an evaluation, in their order. evaluator.py takes them.

    def step_limits(self, time: int, measured: BookMeasurements | None) -> list[Breach]:
        """Move each limit's state on, and return the breaches that start or end."""
        self.evaluated_at = max(self.evaluated_at, time)
        return self.limits.step(self.evaluated_at, measured)

    def stands_still(self, measured: BookMeasurements) -> bool:
        """Whether repeating prices will keep one of its limits from taking this step."""
        watches = self.limits.watches.values()
        return measured.may_be_frozen and any(each.stands_still(measured) for each in watches)

    def record(
        self,
        benchmark: str,
        measured: BookMeasurements,
        standard_error: float | None,
        stands_still: bool,
        returns: ReturnTable | None,
    ) -> Evaluation:
        baseline = self._baseline
        untraded = measured.valuation_of(baseline.books) if baseline else None
        self._report = Evaluation(
            self.heading(benchmark),
            measured.valuation,
            standard_error,
            stands_still,
            baseline,
            untraded,
            returns,
        )
        self.valued = measured.valuation
        return self._report

    def record_unvalued(self, benchmark: str, market_problem: Remark | None) -> None:
        """It has no book to go by, or its market has a problem. Then it keeps its last rows."""
        reason = market_problem
        if self.spec.is_missing:
            reason = AccountMissing()
            self.valued = None
        elif not self.books:
            reason = NoBook(self.parts.missing() if self.spec.includes else ())
            self.valued = None
        self._report = self.unvalued_report(benchmark, reason)

    def move_baseline(self, valuation: Valuation) -> None:
        """Explanations start from the origin of the drift limit, which is when it was at rest.

        Without a target, they start from the last evaluation at which every limit was at rest.
        """
        rank = self.limits.rank_of_last_step()
        if rank == OK_AND_AT_REST or self._baseline is None or rank > self._baseline.rank:
            weighting = valuation.weighting()
            assert weighting
            self._baseline = Baseline(self.evaluated_at, self.books, weighting, rank)

    def event_of(self, breach: Breach) -> BreachEvent:
        """A breach has just started or ended, at the evaluation of the present report."""
        holdings = None if breach.ended else self.rows
        alert = self._alert_of(breach) if breach.limit == DRIFT else None
        self._derive_fix()  # The event may be kept for long.
        return BreachEvent(breach, self.report, holdings, alert)

    def _alert_of(self, breach: Breach) -> Alert:
        """The drift limit has just fired or cleared. The alert has the present report's figures."""
        assert self.report
        alert_id = self.limits.next_alert_id(self.evaluated_at) if breach.ended else breach.id
        return self.report.as_alert(alert_id, to_datetime(self.evaluated_at))

    def snapshot(self, time: int) -> Report:
        """The present report, as the row for this time."""
        assert self.report
        self.last_snapshot_time = time
        row = self.report.without_fix()  # The fix would keep the valuations in memory.
        if time != self.evaluated_at:
            row.as_of = to_datetime(time)
        return row

    def derive_results(self) -> None:
        """Derive the report and the rows now, which frees the valuations that they come from."""
        self._report = self.report
        self.valued = self.rows
        self._derive_fix()

    def _derive_fix(self) -> None:
        if report := self.report:
            report.lazy_fix.get()
