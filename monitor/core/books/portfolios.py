"""The owner of all portfolios: their books, their limits and their last reports."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from operator import attrgetter

import numpy as np

from monitor.core.base.catalog import Catalog
from monitor.core.base.events import Acknowledgement, Fills, Positions
from monitor.core.base.limits import DRIFT
from monitor.core.base.units import NEVER, Bools
from monitor.core.base.universe import Universe
from monitor.core.books.advice import Adviser
from monitor.core.books.backfill import at_todays_weights
from monitor.core.books.evaluator import Evaluator, Outcomes
from monitor.core.books.line_table import LineTable
from monitor.core.books.old_prices import with_old_prices
from monitor.core.books.portfolio import Portfolio, PortfolioFacts, Timelines
from monitor.core.books.pricing import PricedLines
from monitor.core.books.reconciliation import Reconciliation
from monitor.core.books.reconfiguration import Reconfiguration
from monitor.core.books.reports import Alert, BackfilledReport, BreachEvent, HoldingRows, Report
from monitor.core.books.return_readers import ReturnReaders
from monitor.core.books.risks import present_risks
from monitor.core.books.trial_trades import TrialTrades
from monitor.core.books.views import LazyHoldings, PortfolioView, Study
from monitor.core.books.what_if import MarketWith, study_trades
from monitor.core.estimators.suite import needs_cross_section
from monitor.core.ledger.ledger import LedgerFacts
from monitor.core.ledger.ledgers import Ledgers, LedgersFacts, Touched
from monitor.core.limits.machine import LimitState
from monitor.core.limits.records import Breach, LimitChange, LimitRecords
from monitor.core.model.market import Market, PresentMarket
from monitor.core.model.past_prices import PastPrices, per_share_held
from monitor.core.model.past_results import PastBetas
from monitor.core.risk.figures import Risk

RECENT_ALERTS = 1000


@dataclass
class BookFacts:
    """What a checkpoint stores of the portfolios."""

    portfolios: dict[str, PortfolioFacts] = field(default_factory=dict)
    recent_alerts: tuple[Alert, ...] = ()
    ledgers: LedgersFacts = field(default_factory=LedgersFacts)
    # Those that had breaches and are gone. If one comes back, its ids must not repeat.
    removed: dict[str, PortfolioFacts] = field(default_factory=dict)


@dataclass(frozen=True)
class LimitNews:
    """What has happened to limits and breaches since this was last taken."""

    breaches: list[Breach]  # Each that has changed, as it now stands.
    events: list[BreachEvent]
    changes: list[LimitChange]


@dataclass(frozen=True)
class Announced:
    """What an earlier release had committed of one portfolio's alert when it was killed."""

    alert_count: int
    alerts: tuple[Alert, ...]  # Those since its checkpoint, in order.
    drift: LimitState
    breach: Breach | None  # There is one if it is firing.


class Portfolios:
    def __init__(self, catalog: Catalog, facts: BookFacts) -> None:
        self._catalog = catalog
        self.recent_alerts = facts.recent_alerts
        self._removed = facts.removed
        self._records = LimitRecords()
        self._breach_events: list[BreachEvent] = []
        self._set_up(facts.portfolios, facts.ledgers)

    def _set_up(self, facts: Mapping[str, PortfolioFacts], ledgers: LedgersFacts) -> None:
        """Everything is derived anew from the facts, so no cache outlives the settings."""
        spec = self._catalog.spec
        self._spec = spec
        self._evaluator = Evaluator()
        self._adviser = Adviser()
        self._timelines: dict[str, Timelines] = {}
        self._needed: frozenset[str] = frozenset()
        self._needed_for: tuple[Universe, list[set[str]]] | None = None
        self.ledgers = Ledgers(self._catalog, ledgers)
        self._all: dict[str, Portfolio] = {}
        for name, settings in spec.portfolios.items():
            own = facts.get(name) or PortfolioFacts()
            parts = self.ledgers.parts_of(name)
            self._all[name] = Portfolio(name, settings, own, parts, self._records)
        self.views = {name: PortfolioView(each) for name, each in self._all.items()}
        self._evaluated = [each for each in self._all.values() if each.spec.is_evaluated]
        self._by_model: dict[str, list[Portfolio]] = {name: [] for name in spec.models}
        for portfolio in self._evaluated:
            self._by_model[portfolio.spec.model].append(portfolio)
        self._estimators = {
            model: frozenset(each.spec.estimator for each in portfolios)
            for model, portfolios in self._by_model.items()
        }
        self.return_readers = ReturnReaders(spec)

    def facts(self) -> BookFacts:
        portfolios = {name: each.facts() for name, each in self._all.items()}
        return BookFacts(portfolios, self.recent_alerts, self.ledgers.facts(), self._removed)

    def take_limit_news(self) -> LimitNews:
        records = self._records
        news = LimitNews(list(records.breaches.values()), self._breach_events, records.changes)
        records.breaches = {}
        records.changes = []
        self._breach_events = []
        return news

    # Reading the present.

    def estimators_of(self, model: str) -> frozenset[str]:
        """The estimators that a model's portfolios use. It is empty if the model has none."""
        return self._estimators[model]

    def of_model(self, model: str) -> Sequence[Portfolio]:
        """Those that are evaluated here."""
        return self._by_model[model]

    def timelines(self, model: str) -> Timelines:
        if model not in self._timelines:
            parts = [portfolio.parts for portfolio in self._by_model[model]]
            self._timelines[model] = Timelines(
                first=np.array([each.first_time for each in parts], np.int64),
                last_statement=np.array([each.last_statement_time for each in parts], np.int64),
                last=np.array([each.last_time for each in parts], np.int64),
            )
        return self._timelines[model]

    def remembered_symbols(self) -> set[str]:
        """The needed symbols, and those of the past books whose P&L may still be restated."""
        symbols = set(self.needed_symbols())
        symbols.update(*(each.remembered_symbols(self._spec) for each in self._evaluated))
        return self._catalog.universe.with_related(symbols)

    def needed_symbols(self) -> frozenset[str]:
        """They are gathered again only once a book or the universe has changed."""
        universe = self._catalog.universe
        candidates = [each.candidate_symbols(self._spec) for each in self._evaluated]
        if (universe, candidates) != self._needed_for:
            benchmarks = {model.benchmark for model in self._spec.models.values()}
            self._needed = frozenset(universe.with_related(benchmarks.union(*candidates)))
            self._needed_for = (universe, candidates)
        return self._needed

    def needs_every_symbol(self, market: Market) -> bool:
        """An estimator may need the cross-section, and an option any symbol's volatilities."""
        return any(
            needs_cross_section(each.spec.estimator) or each.holds_options(market)
            for each in self._by_model[market.name]
        )

    def has_live_books(self, model: str) -> bool:
        """Whether event time can still change the time of one of its statements."""
        statements = (
            held.statement for each in self._by_model[model] for held in each.books.values()
        )
        return any(each.received and each.may_be_dated_again for each in statements)

    def outdated(self) -> list[str]:
        """The portfolios whose book, settings or betas are newer than their report."""
        return [each.name for each in self._evaluated if each.is_outdated]

    def outdated_borrowers(self) -> list[str]:
        """Those of them whose limits read the days of another model."""
        return [name for name in self.return_readers.borrowers if self._all[name].is_outdated]

    def reports(self, markets: Mapping[str, PresentMarket]) -> tuple[Report, ...]:
        return tuple(
            self._adviser.current_report(each, markets[each.spec.model]) for each in self._evaluated
        )

    def holdings(self) -> Mapping[str, HoldingRows]:
        return LazyHoldings(self._evaluated)

    def study(self, name: str, trades: TrialTrades, market_with: MarketWith) -> Study | None:
        portfolio = self._all.get(name)
        if portfolio is None or not portfolio.spec.is_evaluated:
            return None
        if trades:
            return study_trades(portfolio, trades, market_with, self.ledgers.cuts)
        market = market_with(portfolio.spec.model, set())
        report = self._adviser.current_report(portfolio, market)
        return Study(portfolio, market, report, before=None)

    def risks(self, names: Collection[str], market: PresentMarket) -> dict[str, Risk]:
        """The risk of those of these portfolios that are of the market's model."""
        own = [each for each in self._by_model[market.name] if each.name in names]
        return present_risks(own, market)

    def at_todays_weights(self, market: PresentMarket, past: PastBetas) -> list[BackfilledReport]:
        """The rows of a model's portfolios for bars that files have just added."""
        return [
            row
            for portfolio in self._by_model[market.name]
            if portfolio.books and past.ends
            for row in at_todays_weights(portfolio, market, past)
        ]

    # Changing settings and books.

    def configure(self) -> list[str]:
        """Follow the catalog's new settings. Returns a note on each thing that cannot be kept."""
        spec = self._catalog.spec
        change = Reconfiguration(self._spec, spec)
        breaches = self._breaches()
        before = self._removed | {name: each.facts() for name, each in self._all.items()}
        facts = {
            name: change.carry_over(name, before.get(name) or PortfolioFacts(), self._records)
            for name in before | spec.portfolios
        }
        self._removed = {
            name: each
            for name, each in facts.items()
            if name not in spec.portfolios and each.limits.has_had_breaches
        }
        for breach in breaches:
            latest = self._records.breaches.get(breach.id)
            if latest and latest.ended:
                self._breach_events.append(BreachEvent(latest, report=None))
        traded = self.ledgers.with_fills()
        self._set_up(facts, change.ledgers(self.ledgers.facts(), before))
        firing = {breach.portfolio for breach in breaches if breach.limit == DRIFT}
        return change.notes(firing, traded)

    def replace_ledgers(self, ledgers: Mapping[str, LedgerFacts]) -> None:
        """The portfolios start again, with these ledgers and no other past."""
        self._set_up({}, LedgersFacts(dict(ledgers)))

    def take_statement(self, positions: Positions, clock: int) -> list[str]:
        """Returns the portfolios that must be evaluated again. `clock` is that of its model."""
        return self._follow([self.ledgers.take_statement(positions, clock)])

    def take_fills(self, fills: Fills) -> list[str]:
        """Returns the portfolios that must be evaluated again."""
        return self._follow([self.ledgers.take_fills(fills)])

    def note_changed_shares(self) -> None:
        self._follow(self.ledgers.note_changed_shares())

    def forget_the_past(self, market: Market, now: int, unstored_until: Mapping[str, int]) -> None:
        """Shorten the ledgers of a model's portfolios, as far as every model's bars allow."""
        self._follow(self.ledgers.forget_the_past(market.name, now, unstored_until))
        self._follow(self.ledgers.settle_futures(market.name, partial(_cost_at_market, market)))

    def _follow(self, changes: Iterable[Touched]) -> list[str]:
        outdated = []
        for names, is_present_changed in changes:
            for portfolio in map(self._all.__getitem__, names):
                portfolio.read_ledgers_again()
                self._timelines.pop(portfolio.spec.model, None)
                if is_present_changed and portfolio.spec.is_evaluated:
                    portfolio.mark_outdated()
                    outdated.append(portfolio.name)
        return outdated

    def mark_outdated(self, model: str) -> None:
        """The model's past has changed, so the reports of its portfolios no longer hold."""
        self._evaluator.forget_checks()
        for portfolio in self._by_model[model]:
            portfolio.note_changed_past()

    def note_changed_days(self, model: str) -> None:
        """A model's bars have changed, which outdates the limits on other models that use them."""
        for name, daily_model in self.return_readers.borrowers.items():
            if daily_model == model:
                self._all[name].mark_outdated()

    def mark_unknown(self, model: str) -> None:
        """The model's feed is stale, so a pending limit must start again."""
        for portfolio in self._by_model[model]:
            portfolio.mark_unknown()

    def acknowledge(self, acknowledgement: Acknowledgement) -> bool:
        """Returns whether it is news, which it is unless a breach that goes on already has one."""
        breach = next(
            (each for each in self._breaches() if each.id == acknowledgement.breach), None
        )
        if breach is None:
            return True
        if breach.is_acknowledged:
            return False
        self._all[breach.portfolio].acknowledge(breach.limit, acknowledgement)
        return True

    def adopt_announced(
        self, announced: Mapping[str, Announced], earlier_alerts: Sequence[Alert]
    ) -> None:
        """Put what an earlier release committed in place of what its journal has just given."""
        alerts = list(earlier_alerts)
        for name, own in announced.items():
            self._all[name].adopt_alert_count(own.alert_count)
            self.adopt_limit(name, DRIFT, own.drift, own.breach)
            alerts += own.alerts
        self.recent_alerts = ()
        self._remember(alerts)

    def adopt_limit(self, name: str, limit: str, state: LimitState, breach: Breach | None) -> None:
        self._all[name].adopt_limit(limit, state, breach)

    # Evaluating.

    def evaluate_steps(self, market: Market) -> Outcomes:
        """At each step, evaluate the portfolios whose benchmark or holdings ticked in it.

        Ticks of other symbols cause no evaluation. A shard does not receive those, and its results
        must equal those of a single process.
        """
        portfolios = self._by_model[market.name]
        self._date_statements(market)
        concerned: Bools | None = None
        of_benchmark = market.ticked(np.array([market.benchmark]))
        if not (market.problem or of_benchmark.all()):
            ticked = [market.ticked(each.watched_symbols(market)) for each in portfolios]
            concerned = np.array(ticked).T | of_benchmark[:, None]
            kept = np.flatnonzero(concerned.any(axis=0))
            portfolios = [portfolios[index] for index in kept.tolist()]
            concerned = concerned[:, kept]
        outcomes = self._evaluator.evaluate_steps(portfolios, market, concerned)
        self._keep(outcomes, market)
        return outcomes

    def evaluate_now(
        self,
        names: Sequence[str],
        markets: Mapping[str, PresentMarket],
        not_before: int = NEVER,
        received: int = 0,
    ) -> list[Alert]:
        """Evaluate portfolios between two steps, because their books, settings or betas changed.

        `received` is the wall time of that change, if it is not the arrival of their statements.
        """

        def moment(portfolio: Portfolio) -> tuple[str, int]:
            arrivals = [held.statement.received or 0 for held in portfolio.books.values()]
            market = markets[portfolio.spec.model]
            time = market.time_between_steps(max([received, *arrivals]))
            return market.name, max(time, not_before)

        alerts = []
        for (model, time), group in groupby((self._all[name] for name in names), moment):
            market = markets[model]
            if market.last_step_time > NEVER and not market.stale_feed_reason:
                self._date_statements(market)
                outcomes = self._evaluator.evaluate_at(list(group), market, time)
                self._keep(outcomes, market)
                alerts += outcomes.alerts
        return alerts

    def look_up_past_prices(self, market: PresentMarket, oldest_close: int, only_old: bool) -> None:
        """Have the model keep the past prices that its portfolios need, now and at that close.

        With `only_old`, those that an evaluation will find in the stored bars may be left out.
        """
        portfolios = self._by_model[market.name]
        for portfolio in with_old_prices(portfolios, market) if only_old else portfolios:
            for books in (portfolio.books, portfolio.parts.at(oldest_close)):
                lines = portfolio.lines_of(books, market) if books else None
                if lines and lines.is_derivative.any():
                    priced = PricedLines(LineTable([lines]), [books], market)
                    market.kept.keep(priced.past_prices.found)
            if portfolio.books and portfolio.lines(market).checked_parts:
                table = LineTable([portfolio.lines(market)])
                market.kept.keep(Reconciliation(table, table.dates(market), market).past_prices)

    def snapshot_bars_from_files(self, markets: Mapping[str, PresentMarket]) -> list[Report]:
        """Give each portfolio the row of its model's last bar, if files have closed that bar."""
        rows = []
        for portfolio in self._evaluated:
            market = markets[portfolio.spec.model]
            before = portfolio.last_snapshot_time
            now = market.last_step_time
            is_due = now > before and self._spec.is_snapshot_due(before, now)
            if market.last_bar_is_from_files and is_due and not portfolio.is_outdated:
                rows.append(portfolio.snapshot(now))
        return rows

    def _breaches(self) -> list[Breach]:
        """Those that have not ended."""
        standings = (each for portfolio in self._evaluated for each in portfolio.limits.standings())
        return [each.breach for each in standings if each.breach]

    def _date_statements(self, market: Market) -> None:
        if not market.problem:
            changes = self.ledgers.date_statements(market.name, market.time)
            # Their portfolios are evaluated next, or else have a report that still holds.
            self._follow(each._replace(is_present_changed=False) for each in changes)

    def _keep(self, outcomes: Outcomes, market: Market) -> None:
        """Keep what some evaluations have announced and found out."""
        self._remember(outcomes.alerts)
        self._breach_events += outcomes.breach_events
        market.kept.keep(outcomes.past_prices)

    def _remember(self, alerts: Sequence[Alert]) -> None:
        if alerts:
            # Each model handles a whole group of ticks in turn, so alerts can come out of order.
            ordered = sorted((*self.recent_alerts, *alerts), key=attrgetter("at", "portfolio"))
            self.recent_alerts = tuple(ordered[-RECENT_ALERTS:])


def _cost_at_market(market: Market, symbol: str, time: int, quantity: float) -> float | None:
    if not market.has_price(symbol):
        return None
    column = market.universe.columns[symbol]
    return quantity * per_share_held(PastPrices().at(market, column, time), market, column, time)
