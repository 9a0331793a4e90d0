"""The owner of all portfolios: their books, their alert states and their last reports."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

import numpy as np

from monitor.core.base.columns import nullable
from monitor.core.base.events import Positions
from monitor.core.base.renames import Renames
from monitor.core.base.specs import Asset, Spec
from monitor.core.base.units import NEVER, Bools, to_datetime
from monitor.core.books.advice import current_report
from monitor.core.books.drift import Drift
from monitor.core.books.evaluation import Evaluations, Evaluator, value
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.reports import Alert, BackfilledReport, HoldingRows, Report
from monitor.core.books.views import PortfolioView, Study
from monitor.core.books.what_if import MarketWith, make_trades
from monitor.core.estimators.suite import needs_cross_section
from monitor.core.model.market import Market, PresentMarket
from monitor.core.model.past_results import PastBetas

RECENT_ALERTS = 1000


@dataclass
class BookFacts:
    """What a checkpoint stores of the portfolios."""

    portfolios: dict[str, Portfolio] = field(default_factory=dict)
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
        self._spec = spec
        self._all = facts.portfolios
        self.recent_alerts = facts.recent_alerts
        self._evaluator = Evaluator()
        self._group()

    def facts(self) -> BookFacts:
        return BookFacts(self._all, self.recent_alerts)

    # Reading the present.

    @property
    def views(self) -> dict[str, PortfolioView]:
        return {name: PortfolioView(portfolio) for name, portfolio in self._all.items()}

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
            needs_cross_section(each.spec.estimator) or each.lines(market).is_option.any()
            for each in self._by_model[market.name]
        )

    def has_live_books(self, model: str) -> bool:
        portfolios = self._by_model[model]
        return any(book.received for each in portfolios for book in each.books.values())

    def outdated(self) -> list[str]:
        """The portfolios whose book, settings or betas are newer than their report."""
        return [each.name for each in self._evaluated if each.report is None]

    def reports(self, markets: Mapping[str, PresentMarket]) -> tuple[Report, ...]:
        return tuple(current_report(each, markets[each.spec.model]) for each in self._evaluated)

    def holdings(self) -> dict[str, HoldingRows]:
        return {each.name: each.rows for each in self._evaluated if each.rows}

    def study(
        self, name: str, trades: Mapping[str, float], market_with: MarketWith
    ) -> Study | None:
        portfolio = self._all.get(name)
        if portfolio is None or not portfolio.spec.is_evaluated:
            return None
        if not trades:
            market = market_with(portfolio.spec.model, set())
            return Study(portfolio, market, current_report(portfolio, market), before=None)
        before, traded, market = make_trades(portfolio, trades, market_with)
        return Study(traded, market, traded.report or before, before)

    def at_todays_weights(self, market: PresentMarket, past: PastBetas) -> list[BackfilledReport]:
        """The rows of a model's portfolios for bars that files have just added."""
        return [
            row
            for portfolio in self._by_model[market.name]
            if portfolio.books and past.ends
            for row in _at_todays_weights(portfolio, market, past)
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
        notes = self._removals(spec)
        self._all = {name: self._adapted(name, spec) for name in spec.portfolios}
        self._spec = spec
        self._group()
        self._follow_parts()
        return notes

    def take(self, positions: Positions, clock: int) -> BookChange:
        """Put a book in force, unless there is a `refusal`. `clock` is that of its model."""
        portfolio = self._all[positions.portfolio]
        if not portfolio.take(positions, clock):
            return BookChange([], set())
        portfolio.report = None
        changed = [portfolio] if portfolio.spec.is_evaluated else []
        changed += self._follow_parts()
        symbols = set().union(*(each.candidate_symbols(self._spec) for each in changed))
        return BookChange([each.name for each in changed], symbols)

    def mark_outdated(self, model: str) -> None:
        """The model's past has changed, so the reports of its portfolios no longer hold."""
        for portfolio in self._by_model[model]:
            portfolio.report = None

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

    def evaluate_steps(self, market: Market) -> Evaluations:
        """At each step, evaluate the portfolios whose benchmark or holdings ticked in it.

        Ticks of other symbols cause no evaluation. A shard does not receive those, and its results
        must equal those of a single process.
        """
        portfolios = self._by_model[market.name]
        concerned: Bools | None = None
        of_benchmark = market.ticked(np.array([market.benchmark]))
        if not (market.problem or of_benchmark.all()):
            ticked = [market.ticked(each.lines(market).watched) for each in portfolios]
            concerned = np.array(ticked).T | of_benchmark[:, None]
            kept = np.flatnonzero(concerned.any(axis=0))
            portfolios = [portfolios[index] for index in kept.tolist()]
            concerned = concerned[:, kept]
        results = Evaluations()
        self._evaluator.evaluate(portfolios, market, market.times, results, True, concerned)
        self._remember(results.alerts)
        return results

    def evaluate_now(
        self, names: Sequence[str], markets: Mapping[str, PresentMarket], not_before: int
    ) -> Evaluations:
        """Evaluate portfolios between two steps, because their books, settings or betas changed."""

        def moment(portfolio: Portfolio) -> tuple[str, int]:
            received = max((each.received or 0 for each in portfolio.books.values()), default=0)
            market = markets[portfolio.spec.model]
            return market.name, max(market.time_between_steps(received), not_before)

        results = Evaluations()
        for (model, time), group in groupby((self._all[name] for name in names), moment):
            market = markets[model]
            if market.last_step_time > NEVER and not market.stale_feed_reason:
                self._evaluator.evaluate(list(group), market, [time], results)
        self._remember(results.alerts)
        return results

    def snapshot_bars_from_files(self, markets: Mapping[str, PresentMarket]) -> list[Report]:
        """Give each portfolio the row of its model's last bar, if files have closed that bar."""
        rows = []
        for portfolio in self._evaluated:
            market = markets[portfolio.spec.model]
            before = portfolio.last_snapshot_time
            now = market.last_step_time
            is_due = now > before and self._spec.is_snapshot_due(before, now)
            if market.last_bar_is_from_files and is_due and portfolio.report:
                rows.append(portfolio.snapshot(now))
        return rows

    def _remember(self, alerts: Sequence[Alert]) -> None:
        if alerts:
            # Each model handles a whole group of ticks in turn, so alerts can come out of order.
            ordered = sorted((*self.recent_alerts, *alerts), key=attrgetter("at", "portfolio"))
            self.recent_alerts = tuple(ordered[-RECENT_ALERTS:])

    def _group(self) -> None:
        self._evaluated = [each for each in self._all.values() if each.spec.is_evaluated]
        self._by_model: dict[str, list[Portfolio]] = {name: [] for name in self._spec.models}
        for portfolio in self._evaluated:
            self._by_model[portfolio.spec.model].append(portfolio)
        self._estimators = {
            model: frozenset(each.spec.estimator for each in portfolios)
            for model, portfolios in self._by_model.items()
        }
        for portfolio in self._all.values():
            portfolio.clear_caches()

    def _follow_parts(self) -> list[Portfolio]:
        """Bring the portfolios that include others up to date, and return those that changed."""
        return [p for p in self._evaluated if (p.spec.includes or p.parts) and p.follow(self._all)]

    def _removals(self, new: Spec) -> list[str]:
        """Notes on the portfolios that are gone, and on the books that a shard has missed."""
        old = self._spec
        notes = []
        for name in sorted(old.portfolios.keys() - new.portfolios.keys()):
            note = f"portfolio {name} is gone from the configuration"
            if self._all[name].drift.state == "firing":
                note += ", and its alert was still firing"
            notes.append(note)
        for name in sorted(new.portfolios.keys() - old.portfolios.keys()):
            if old.models and not new.portfolios[name].is_evaluated:
                notes.append(
                    f"this shard has not seen the live books of {name}; publish its book again"
                )
        return notes

    def _adapted(self, name: str, new: Spec) -> Portfolio:
        """The portfolio under its new specification.

        The book and the alert state always carry over, because only a known beta clears an alert.
        """
        old = self._spec
        spec = new.portfolios[name]
        portfolio = self._all.get(name)
        if portfolio is None:
            return Portfolio(name, spec)
        before = old.models[portfolio.spec.model]
        after = new.models[spec.model]
        other_returns = before.grid.differences(after.grid) or before.benchmark != after.benchmark
        if not spec.is_evaluated:
            portfolio.drift = Drift()
        if other_returns or portfolio.spec.estimator != spec.estimator:
            portfolio.last_betas = {}
            portfolio.baseline = None
            portfolio.mark_unknown()
        # A holding without a beta counts at its last one, which may be only an old prior.
        for symbol in list(portfolio.last_betas):
            if old.assets.get(symbol, Asset()).prior != new.assets.get(symbol, Asset()).prior:
                del portfolio.last_betas[symbol]
        same_symbols = old.assets == new.assets and old.aliases == new.aliases
        if spec.includes or not (portfolio.spec == spec and before == after and same_symbols):
            portfolio.report = None
        portfolio.spec = spec
        return portfolio


def _at_todays_weights(
    portfolio: Portfolio, market: PresentMarket, past: PastBetas
) -> Iterator[BackfilledReport]:
    spec = portfolio.spec
    today = value(portfolio, market).exposures(0, 0)
    if not (today and today.weights.any()):
        return
    gross = np.abs(today.weights)
    rows = past.of(today.columns, spec.estimator)
    totals = nullable(today.beta_at(rows, spec.min_coverage))
    for end, betas, beta in zip(past.ends, rows, totals, strict=True):
        # The newest bar gets its row from a real evaluation.
        if beta is not None and end < market.last_bar_end:
            yield BackfilledReport(
                name=portfolio.name,
                as_of=to_datetime(end),
                model=spec.model,
                beta=beta,
                target=spec.band.target,
                tolerance=spec.band.tolerance,
                drift=beta - spec.band.target,
                coverage=float(gross[~np.isnan(betas)].sum() / gross.sum()),
            )
