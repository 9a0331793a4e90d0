"""One evaluation of one portfolio, and the report that is derived from it."""

from dataclasses import dataclass, replace
from functools import partial

from monitor.core.base.limits import MAX_SHARE
from monitor.core.base.remarks import Remark
from monitor.core.base.specs import PortfolioSpec
from monitor.core.base.units import NEVER, to_datetime
from monitor.core.books.beta_fix import beta_fix
from monitor.core.books.breakdown import Breakdown, LazyBreakdown
from monitor.core.books.factor_fix import factor_fix
from monitor.core.books.hedge_plan import plan_hedge
from monitor.core.books.hedge_units import DefaultHedge
from monitor.core.books.remarks import Gap, RepeatingPrices
from monitor.core.books.reports import Report
from monitor.core.books.statement_notes import statement_notes
from monitor.core.books.valuation import Valuation
from monitor.core.books.weights import Weighting
from monitor.core.ledger.held_book import Books
from monitor.core.limits.measures import measure_named
from monitor.core.limits.status import LimitStatus, Standing
from monitor.core.risk.fix import Fix, LazyFix
from monitor.core.tape.return_table import ReturnTable


@dataclass(slots=True)
class Baseline:
    """The evaluation that explanations start from. It is replaced, and never changed."""

    time: int
    books: Books
    weighting: Weighting
    rank: int  # One point for the state `ok`, and one for being at rest.


@dataclass(slots=True)
class Heading:
    """What every report says, whether or not the beta is known."""

    name: str
    spec: PortfolioSpec
    benchmark: str
    time: int
    standings: list[Standing]

    def unvalued_report(self, books: Books, reason: Remark | None) -> Report:
        """A report on these books that has no figures."""
        limits = [each.without_value(self.time, reason) for each in self.standings]
        return self.report(books, reason, limits)

    def report(self, books: Books, reason: Remark | None, limits: list[LimitStatus]) -> Report:
        """A report on these books that has no figures yet, apart from those of its limits."""
        spec = self.spec
        notes = statement_notes(books, is_roll_up=bool(spec.includes))
        report = Report(
            name=self.name,
            model=spec.model,
            benchmark=self.benchmark,
            estimator=spec.estimator,
            target=None,
            tolerance=None,
            clear_tolerance=None,
            max_share=None,
            state="unknown" if reason else "ok",
            as_of=None if self.time == NEVER else to_datetime(self.time),
            reason=reason,
            currency=spec.currency,
            using=spec.hedge.using,
            long_only=spec.hedge.long_only,
            has_own_hedge=not spec.hedge.is_default,
            notes=notes,
            statement_notes=notes,
            limits=tuple(limits),
        )
        if limits and (band := limits[0].rule.band):
            report.target = band.target
            report.tolerance = band.tolerance
            report.clear_tolerance = band.clear_tolerance
            report.state = limits[0].state
            report.since = limits[0].since
        if MAX_SHARE in spec.limits and (share := report.limit(MAX_SHARE)):
            report.max_share = share.rule.max
        return report


@dataclass(slots=True)
class Evaluation:
    """All that a report rests on. Most are replaced before anyone has asked for their report."""

    heading: Heading
    valuation: Valuation
    standard_error: float | None
    stands_still: bool  # Whether repeating prices have kept a limit from taking its step.
    baseline: Baseline | None
    untraded: Valuation | None  # The baseline's books at the same step, if there have been trades.
    returns: ReturnTable | None  # The stored returns at that step, if it has a joint hedge.

    def report(self) -> Report:
        valuation = self.valuation
        beta = valuation.beta
        reason = valuation.reason() if beta is None else None
        limits = [self._status(each) for each in self.heading.standings]
        report = self.heading.report(valuation.lines.books, reason, limits)
        report.coverage = valuation.coverage
        report.nav = valuation.nav
        report.book = valuation.lines.origin
        report.gross = valuation.measured("gross")
        report.net = valuation.measured("net")
        report.dollar_beta = valuation.measured("dollar_beta")
        if beta is not None:
            self._add_betas(report, beta)
        if beta is not None or report.dollar_beta is not None:
            report.currency = valuation.lines.currency
            self._add_notes(report)
            hedge = valuation.hedge_units().default
            self._add_amounts(report, hedge)
            self._add_fixes(report)
        elif report.gross is not None:  # The reason already names what is not covered.
            report.notes += tuple(each for each in valuation.notes() if not isinstance(each, Gap))
        else:
            report.notes += tuple(valuation.discrepancies())
        return report

    def _status(self, standing: Standing) -> LimitStatus:
        measure = standing.rule.measure
        value = self.valuation.measured(measure)
        if value is None:
            return standing.without_value(self.heading.time, self.valuation.reason(measure))
        return LimitStatus(standing, value)

    def _add_betas(self, report: Report, beta: float) -> None:
        report.beta = beta
        if report.target is not None:
            report.drift = beta - report.target
        report.standard_error = self.standard_error
        report.up = self.valuation.up
        report.down = self.valuation.down
        report.breakdown = self._breakdown()

    def _add_notes(self, report: Report) -> None:
        report.notes += tuple(self.valuation.notes())
        if self.valuation.has_risk_figures:
            report.notes += self._notes_on_risk(report)
        if self.stands_still:
            report.notes += (RepeatingPrices(),)

    def _notes_on_risk(self, report: Report) -> tuple[Remark, ...]:
        """What the figures of risk that its limits show leave out or assume."""
        notes: list[Remark] = []
        for limit in report.limits:
            figure = self.valuation.risk_figure(limit.rule.measure)
            if figure and limit.value is not None:
                notes += figure.notes
        return tuple(dict.fromkeys(notes))

    def _add_amounts(self, report: Report, hedge: DefaultHedge) -> None:
        """Give the dollar beta in shares of the benchmark, and the hedge if there is a target."""
        if hedge.note:
            report.notes += (hedge.note,)
        if report.dollar_beta is not None and hedge.share is not None:
            report.beta_weighted_delta = report.dollar_beta / hedge.share
        if report.drift is None or report.nav is None:
            return
        report.hedge_notional = -report.drift * report.nav
        if hedge.share is not None:
            report.hedge_shares = report.hedge_notional / hedge.share
        if hedge.contract is not None:
            report.hedge_contracts = report.hedge_notional / hedge.contract

    def _add_fixes(self, report: Report) -> None:
        if report.beta is None:
            return
        if report.target is not None:
            plan = plan_hedge(self.valuation, self.returns)
            report.notes += plan.notes
            if plan.legs or report.long_only:
                report.lazy_fix = LazyFix(partial(beta_fix, self.valuation, plan, report.limits))
        if self.valuation.lines.factors:
            report.limits = tuple(self._with_factor_fix(each, report) for each in report.limits)

    def _with_factor_fix(self, status: LimitStatus, report: Report) -> LimitStatus:
        """If a loading needs a fix and has none, the report gets a note on why."""
        factor = measure_named(status.rule.measure).factor
        if factor is None or status.value is None:
            return status
        if status.state != "firing" and status.rule.excess(status.value) <= 0:
            return status
        others = [each for each in report.limits if each.name != status.name]
        fix = factor_fix(self.valuation, factor, status, others)
        if isinstance(fix, Fix):
            return replace(status, fix=fix)
        if fix not in report.notes:
            report.notes += (fix,)
        return status

    def _breakdown(self) -> Breakdown:
        now = self.valuation.weighting()
        assert now
        if self.baseline is None:
            return LazyBreakdown(self.heading.time, then=now, untraded=now, now=now)
        untraded = self.untraded.weighting() if self.untraded else now
        return LazyBreakdown(self.baseline.time, self.baseline.weighting, untraded, now)
