"""The owner of one portfolio's state: its ledger, its alert, and what it last reported."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from hashlib import blake2b

from monitor.core.base.events import Book, Positions
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.units import NEVER, Ints, to_datetime
from monitor.core.books.drift import Drift, at_rest
from monitor.core.books.evaluation import Baseline, Evaluation, Heading
from monitor.core.books.instruments import CandidateCache
from monitor.core.books.ledger import Ledger, LedgerFacts
from monitor.core.books.lines import LineCache, Lines
from monitor.core.books.remarks import NoBook
from monitor.core.books.reports import Alert, HoldingRows, Report
from monitor.core.books.statement import Findings, Statement, Statements, with_findings
from monitor.core.books.valuation import Valuation, rows_of, value_alone
from monitor.core.books.weights import LastBetas
from monitor.core.model.feeding import NO_COLUMNS
from monitor.core.model.market import Market

_OK_AND_AT_REST = 2  # The highest rank of a baseline.


@dataclass(frozen=True)
class PortfolioFacts:
    """What a checkpoint stores of one portfolio."""

    ledger: LedgerFacts = field(default_factory=LedgerFacts)
    last_betas: LastBetas = field(default_factory=LastBetas)
    baseline: Baseline | None = None
    drift: Drift = field(default_factory=Drift)
    alert_count: int = 0  # How often its alert has fired or resolved.
    evaluated_at: int = NEVER
    last_snapshot_time: int = NEVER
    report: Report | None = None  # It is None if a book, a setting or a beta has changed since.
    rows: HoldingRows | None = None


class Portfolio:
    """Others may read its attributes, but only its own methods change them."""

    def __init__(
        self, name: str, spec: PortfolioSpec, facts: PortfolioFacts, others: Statements
    ) -> None:
        """`others` holds the statement of each included portfolio that has one."""
        self.name = name
        self.spec = spec
        self._ledger = Ledger(name, spec.includes, facts.ledger, others)
        self.last_betas = facts.last_betas
        self._baseline = facts.baseline
        self.drift = facts.drift
        self.alert_count = facts.alert_count
        self.evaluated_at = facts.evaluated_at
        self.last_snapshot_time = facts.last_snapshot_time
        # The report and the rows are derived from these when they are first read.
        self._report: Report | Evaluation | None = facts.report
        self.valued: HoldingRows | Valuation | None = facts.rows
        self._lines = LineCache(spec)
        self._baseline_lines = LineCache(spec)
        self._candidates = CandidateCache(spec)
        self._baseline_candidates = CandidateCache(spec)

    def facts(self) -> PortfolioFacts:
        return PortfolioFacts(
            ledger=self._ledger.facts(),
            last_betas=self.last_betas,
            baseline=self._baseline,
            drift=self.drift,
            alert_count=self.alert_count,
            evaluated_at=self.evaluated_at,
            last_snapshot_time=self.last_snapshot_time,
            report=self.report,
            rows=self.rows,
        )

    # Reading the present.

    @property
    def own_statement(self) -> Statement | None:
        return self._ledger.own

    @property
    def statements(self) -> Statements:
        """Its own statement or the included ones. It is empty until all have arrived."""
        return self._ledger.in_force

    @property
    def baseline_statements(self) -> Statements:
        """The statements that explanations start from."""
        return self._baseline.statements if self._baseline else self.statements

    @property
    def has_traded(self) -> bool:
        return self.baseline_statements != self.statements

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
        return Heading(self.name, self.spec, benchmark, self.evaluated_at, self.drift)

    def has_newer(self, book: Book) -> bool:
        return self._ledger.has_newer(book)

    def lines(self, market: Market) -> Lines:
        """This and `value` need statements."""
        return self._lines.lines(self.statements, market)

    def baseline_lines(self, market: Market) -> Lines:
        return self._baseline_lines.lines(self.baseline_statements, market)

    def value(self, market: Market) -> Valuation:
        return value_alone(self.lines(market), self.statements, self.last_betas, market)

    def watched_symbols(self, market: Market) -> Ints:
        """The symbols whose ticks change it, besides the benchmark."""
        if not self.statements:
            return NO_COLUMNS
        return self.lines(market).watched

    def holds_options(self, market: Market) -> bool:
        return bool(self.statements and self.lines(market).is_option.any())

    def candidate_symbols(self, spec: Spec) -> set[str]:
        """The symbols that its books, its baseline and its hedge may need."""
        arrived = self.statements or self._ledger.arrived_parts()
        wanted = self._candidates.symbols(arrived, spec)
        if self.has_traded:
            return wanted | self._baseline_candidates.symbols(self.baseline_statements, spec)
        return wanted

    # Changing books and betas.

    def take(self, positions: Positions, clock: int) -> Statement | None:
        """Put a book in force, and return its statement unless that changes nothing."""
        statement = self._ledger.take(positions, clock)
        if statement:
            self.mark_outdated()
        return statement

    def follow(self, part: str, statement: Statement) -> None:
        """An included portfolio has a new statement."""
        self._ledger.follow(part, statement)
        self.mark_outdated()

    def mark_outdated(self) -> None:
        self._report = None

    def mark_unknown(self) -> None:
        """Note that the beta has been unknown, so that a pending breach must start again."""
        self.drift = self.drift.step(self.spec.band, self.evaluated_at, beta=None)

    def adopt(self, alert_count: int, drift: Drift) -> None:
        """Take over the alert's state that an earlier release committed."""
        self.alert_count = alert_count
        if drift != self.drift:
            self.drift = drift
            if report := self.report:
                since = None if drift.since is None else to_datetime(drift.since)
                self._report = replace(report, state=drift.state, since=since)

    # Keeping what a valuation has found.

    def start_clocks(self, now: int) -> None:
        self._ledger.start_clocks(now)

    def keep_findings(self, findings: Mapping[str, Findings]) -> None:
        self._ledger.keep(findings)
        # Until there is a trade, the baseline has the same statements and is not valued by itself.
        if self._baseline and not self.has_traded:
            self._baseline = replace(self._baseline, statements=self.statements)

    def keep_baseline_findings(self, findings: Mapping[str, Findings]) -> None:
        assert self._baseline
        statements = with_findings(self._baseline.statements, findings)
        self._baseline = replace(self._baseline, statements=statements)

    def keep_betas(self, betas: LastBetas) -> None:
        self.last_betas = betas

    # The steps of an evaluation, in their order. evaluator.py takes them.

    def step_alert(self, time: int, beta: float | None, error: float) -> bool:
        """Move the alert's state on, and return whether the alert fires or resolves."""
        was_firing = self.drift.state == "firing"
        self.stand_still(time)
        self.drift = self.drift.step(self.spec.band, self.evaluated_at, beta, error)
        return was_firing != (self.drift.state == "firing")

    def stand_still(self, time: int) -> None:
        """Count as evaluated at this time, with the alert's state as it is."""
        self.evaluated_at = max(self.evaluated_at, time)

    def record(
        self,
        benchmark: str,
        valuation: Valuation,
        standard_error: float | None,
        stands_still: bool,
        untraded: Valuation | None,
    ) -> Evaluation:
        heading = self.heading(benchmark)
        if untraded and not self.has_traded:  # An earlier step of a batch has moved the baseline.
            untraded = None
        self._report = Evaluation(
            heading, valuation, standard_error, stands_still, self._baseline, untraded
        )
        self.valued = valuation
        return self._report

    def record_unvalued(self, benchmark: str, market_problem: Remark | None) -> None:
        """It has no book, or its market has a problem. In that case it keeps its last rows."""
        reason = market_problem
        if not self.statements:
            reason = NoBook(self._ledger.missing_parts())
            self.valued = None
        self._report = self.heading(benchmark).report(reason)

    def move_baseline(self, valuation: Valuation, beta: float) -> None:
        """Explanations start from the last evaluation at which the portfolio was at rest.

        Until there is one, they start from the first `ok` evaluation, or else from the first.
        """
        rank = 0
        if self.drift.state == "ok":
            rank += 1
        if at_rest(self.spec.band, beta):
            rank += 1
        if rank == _OK_AND_AT_REST or self._baseline is None or rank > self._baseline.rank:
            weighting = valuation.weighting()
            assert weighting
            self._baseline = Baseline(self.evaluated_at, self.statements, weighting, rank)

    def next_alert(self) -> Alert:
        """The alert that has just fired or resolved, with the figures of the present report."""
        assert self.report
        self.alert_count += 1
        identity = f"{self.name}/{self.alert_count}/{self.evaluated_at}"
        alert_id = blake2b(identity.encode(), digest_size=12).hexdigest()
        return self.report.as_alert(alert_id, to_datetime(self.evaluated_at))

    def snapshot(self, time: int) -> Report:
        """The present report, as the row for this time."""
        assert self.report
        self.last_snapshot_time = time
        if time == self.evaluated_at:
            return self.report
        return replace(self.report, as_of=to_datetime(time))

    def derive_results(self) -> None:
        """Derive the report and the rows now, which frees the valuations that they come from."""
        self._report = self.report
        self.valued = self.rows
