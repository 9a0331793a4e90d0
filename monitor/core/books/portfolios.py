"""The owner of all portfolios: their books, their alert states and their last reports."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

import numpy as np

from monitor.core.base.events import Positions
from monitor.core.base.renames import Renames
from monitor.core.base.specs import Spec
from monitor.core.base.units import NEVER, Bools
from monitor.core.books.advice import Adviser
from monitor.core.books.backfill import at_todays_weights
from monitor.core.books.drift import Drift
from monitor.core.books.evaluator import Evaluator, Outcomes
from monitor.core.books.instruments import candidate_symbols
from monitor.core.books.portfolio import Portfolio, PortfolioFacts
from monitor.core.books.reconfiguration import Reconfiguration
from monitor.core.books.reports import Alert, BackfilledReport, HoldingRows, Report
from monitor.core.books.views import LazyHoldings, PortfolioView, Study
from monitor.core.books.what_if import MarketWith, study_trades
from monitor.core.estimators.suite import needs_cross_section
from monitor.core.model.market import Market, PresentMarket
from monitor.core.model.past_results import PastBetas

RECENT_ALERTS = 1000


@dataclass
class BookFacts:
    """What a checkpoint stores of the portfolios."""

    portfolios: dict[str, PortfolioFacts] = field(default_factory=dict)
    recent_alerts: tuple[Alert, ...] = ()


@dataclass(frozen=True)
class BookChange:
    """What a new book has changed."""

    portfolios: list[str]  # Those that must be evaluated again.
    symbols: set[str]  # The symbols that they may need.


@dataclass(frozen=True)
class Announced:
    """What an earlier release had committed of one portfolio's alert when it was killed."""

    alert_count: int
    alerts: tuple[Alert, ...]  # Those since its checkpoint, in order.
    drift: Drift


class Portfolios:
    def __init__(self, spec: Spec, facts: BookFacts) -> None:
        self.recent_alerts = facts.recent_alerts
        self._set_up(spec, facts.portfolios)

    def _set_up(self, spec: Spec, facts: Mapping[str, PortfolioFacts]) -> None:
        """Everything is derived anew from the facts, so no cache outlives the settings."""
        self._spec = spec
        self._evaluator = Evaluator()
        self._adviser = Adviser()
        statements = {
            name: each.ledger.statement for name, each in facts.items() if each.ledger.statement
        }
        self._all = {
            name: Portfolio(name, settings, facts.get(name) or PortfolioFacts(), statements)
            for name, settings in spec.portfolios.items()
        }
        self.views = {name: PortfolioView(each) for name, each in self._all.items()}
        self._evaluated = [each for each in self._all.values() if each.spec.is_evaluated]
        self._by_model: dict[str, list[Portfolio]] = {name: [] for name in spec.models}
        self._roll_ups_of: dict[str, list[Portfolio]] = defaultdict(list)
        for portfolio in self._evaluated:
            self._by_model[portfolio.spec.model].append(portfolio)
        for portfolio in self._all.values():
            for part in portfolio.spec.includes:
                self._roll_ups_of[part].append(portfolio)
        self._estimators = {
            model: frozenset(each.spec.estimator for each in portfolios)
            for model, portfolios in self._by_model.items()
        }

    def facts(self) -> BookFacts:
        portfolios = {name: each.facts() for name, each in self._all.items()}
        return BookFacts(portfolios, self.recent_alerts)

    # Reading the present.

    def estimators_of(self, model: str) -> frozenset[str]:
        """The estimators that a model's portfolios use. It is empty if the model has none."""
        return self._estimators[model]

    def needed_symbols(self, renames: Renames) -> set[str]:
        needed = {model.benchmark for model in self._spec.models.values()}
        needed.update(*(each.candidate_symbols(self._spec) for each in self._evaluated))
        return needed | renames.linked_to(needed)

    def needs_every_symbol(self, market: Market) -> bool:
        """An estimator may need the cross-section, and an option any symbol's volatilities."""
        return any(
            needs_cross_section(each.spec.estimator) or each.holds_options(market)
            for each in self._by_model[market.name]
        )

    def has_live_books(self, model: str) -> bool:
        portfolios = self._by_model[model]
        return any(book.received for each in portfolios for book in each.statements.values())

    def outdated(self) -> list[str]:
        """The portfolios whose book, settings or betas are newer than their report."""
        return [each.name for each in self._evaluated if each.is_outdated]

    def reports(self, markets: Mapping[str, PresentMarket]) -> tuple[Report, ...]:
        return tuple(
            self._adviser.current_report(each, markets[each.spec.model]) for each in self._evaluated
        )

    def holdings(self) -> Mapping[str, HoldingRows]:
        return LazyHoldings(self._evaluated)

    def study(
        self, name: str, trades: Mapping[str, float], market_with: MarketWith
    ) -> Study | None:
        portfolio = self._all.get(name)
        if portfolio is None or not portfolio.spec.is_evaluated:
            return None
        if trades:
            return study_trades(portfolio, trades, market_with)
        market = market_with(portfolio.spec.model, set())
        report = self._adviser.current_report(portfolio, market)
        return Study(portfolio, market, report, before=None)

    def at_todays_weights(self, market: PresentMarket, past: PastBetas) -> list[BackfilledReport]:
        """The rows of a model's portfolios for bars that files have just added."""
        return [
            row
            for portfolio in self._by_model[market.name]
            if portfolio.statements and past.ends
            for row in at_todays_weights(portfolio, market, past)
        ]

    def refusal(self, positions: Positions, has_room: bool) -> tuple[str, str] | None:
        """Why a book cannot be taken: the reason that is counted, and its words."""
        name = positions.portfolio
        portfolio = self._all.get(name)
        if portfolio is None:
            return "bad_positions", f"there is no portfolio named {name!r}"
        if portfolio.spec.includes:
            return "bad_positions", f"{name} includes others, so it has no book of its own"
        if positions.configured:
            return None
        if not has_room:
            return "bad_positions", f"{name}: its new symbols are over limits.symbols"
        if portfolio.has_newer(positions.book):
            return "old_positions", f"{name}: the book in force has a later timestamp"
        return None

    # Changing settings and books.

    def configure(self, spec: Spec) -> list[str]:
        """Switch to another specification. Returns a note on each thing that cannot be kept."""
        change = Reconfiguration(self._spec, spec)
        firing = {name for name, each in self._all.items() if each.drift.state == "firing"}
        kept = [each for each in self._all.values() if each.name in spec.portfolios]
        self._set_up(spec, {each.name: change.carry_over(each.name, each.facts()) for each in kept})
        return change.notes(firing)

    def take(self, positions: Positions, clock: int) -> BookChange:
        """Put a book in force, unless there is a `refusal`. `clock` is that of its model."""
        name = positions.portfolio
        portfolio = self._all[name]
        statement = portfolio.take(positions, clock)
        if statement is None:
            return BookChange([], set())
        roll_ups = self._roll_ups_of.get(name, [])
        for roll_up in roll_ups:
            roll_up.follow(name, statement)
        changed = [each for each in (portfolio, *roll_ups) if each.spec.is_evaluated]
        symbols = set()
        for each in changed:
            symbols |= candidate_symbols(each.spec, {name: statement.book}, self._spec)
        return BookChange([each.name for each in changed], symbols)

    def mark_outdated(self, model: str) -> None:
        """The model's past has changed, so the reports of its portfolios no longer hold."""
        for portfolio in self._by_model[model]:
            portfolio.mark_outdated()

    def mark_unknown(self, model: str) -> None:
        """The model's feed is stale, so a pending breach must start again."""
        for portfolio in self._by_model[model]:
            portfolio.mark_unknown()

    def adopt_announced(
        self, announced: Mapping[str, Announced], earlier_alerts: Sequence[Alert]
    ) -> None:
        """Put what an earlier release committed in place of what its journal has just given."""
        alerts = list(earlier_alerts)
        for name, own in announced.items():
            self._all[name].adopt(own.alert_count, own.drift)
            alerts += own.alerts
        self.recent_alerts = ()
        self._remember(alerts)

    # Evaluating.

    def evaluate_steps(self, market: Market) -> Outcomes:
        """At each step, evaluate the portfolios whose benchmark or holdings ticked in it.

        Ticks of other symbols cause no evaluation. A shard does not receive those, and its results
        must equal those of a single process.
        """
        portfolios = self._by_model[market.name]
        concerned: Bools | None = None
        of_benchmark = market.ticked(np.array([market.benchmark]))
        if not (market.problem or of_benchmark.all()):
            ticked = [market.ticked(each.watched_symbols(market)) for each in portfolios]
            concerned = np.array(ticked).T | of_benchmark[:, None]
            kept = np.flatnonzero(concerned.any(axis=0))
            portfolios = [portfolios[index] for index in kept.tolist()]
            concerned = concerned[:, kept]
        outcomes = self._evaluator.evaluate_steps(portfolios, market, concerned)
        self._remember(outcomes.alerts)
        return outcomes

    def evaluate_now(
        self, names: Sequence[str], markets: Mapping[str, PresentMarket], not_before: int
    ) -> list[Alert]:
        """Evaluate portfolios between two steps, because their books, settings or betas changed."""

        def moment(portfolio: Portfolio) -> tuple[str, int]:
            arrivals = [each.received or 0 for each in portfolio.statements.values()]
            received = max(arrivals, default=0)
            market = markets[portfolio.spec.model]
            return market.name, max(market.time_between_steps(received), not_before)

        alerts = []
        for (model, time), group in groupby((self._all[name] for name in names), moment):
            market = markets[model]
            if market.last_step_time > NEVER and not market.stale_feed_reason:
                alerts += self._evaluator.evaluate_at(list(group), market, time)
        self._remember(alerts)
        return alerts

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

    def _remember(self, alerts: Sequence[Alert]) -> None:
        if alerts:
            # Each model handles a whole group of ticks in turn, so alerts can come out of order.
            ordered = sorted((*self.recent_alerts, *alerts), key=attrgetter("at", "portfolio"))
            self.recent_alerts = tuple(ordered[-RECENT_ALERTS:])
