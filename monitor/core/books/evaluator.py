"""Evaluating portfolios: they are valued together, and then each one's limits take their step."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.core.base.units import Bools
from monitor.core.books.evaluation import Evaluation
from monitor.core.books.hedge_plan import returns_for_hedge
from monitor.core.books.line_table import LineTable
from monitor.core.books.lines import Lines
from monitor.core.books.measurements import BookMeasurements, Place, ValuedGroup
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.reports import Alert, BreachEvent, Report
from monitor.core.books.valuation import Valuations
from monitor.core.ledger.held_book import Books
from monitor.core.model.market import Market
from monitor.core.tape.kept_prices import PastPrice


@dataclass
class Outcomes:
    """What some evaluations have put out.

    A report that is of no snapshot and no breach lacks its standard error until `finish`. Call
    that before the model changes, unless each of the portfolios is then evaluated again.
    """

    snapshots: list[Report] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    breach_events: list[BreachEvent] = field(default_factory=list)
    # The books in force that were valued together, each time with their portfolios.
    valued: list[tuple[list[Portfolio], Valuations]] = field(default_factory=list)
    past_prices: dict[str, PastPrice] = field(default_factory=dict)  # All that were looked up.
    unfinished: list[tuple[Evaluation, Place, int]] = field(default_factory=list)

    def finish(self) -> None:
        for evaluation, place, step in self.unfinished:
            evaluation.standard_error = place.error(step)
        self.unfinished = []


class Evaluator:
    """It only keeps the tables of lines that it has built, until a book changes."""

    def __init__(self) -> None:
        self._tables: dict[tuple[str, str, str], LineTable] = {}

    def forget_checks(self) -> None:
        """Past prices have changed, so a book that has reconciled may no longer do so."""
        for table in self._tables.values():
            table.unsettled.forget()

    def evaluate_at(self, portfolios: Sequence[Portfolio], market: Market, time: int) -> Outcomes:
        """Evaluate some portfolios of one model between two steps. Their reports are complete."""
        outcomes = self._evaluate(portfolios, market, [time], snapshots=False, concerned=None)
        outcomes.finish()
        return outcomes

    def evaluate_steps(
        self, portfolios: Sequence[Portfolio], market: Market, concerned: Bools | None
    ) -> Outcomes:
        """Evaluate them at each step of a market. The caller must `finish` the outcomes.

        `concerned` has the axes (step, portfolio), and says which evaluations to make.
        """
        return self._evaluate(portfolios, market, market.times, snapshots=True, concerned=concerned)

    def _evaluate(
        self,
        portfolios: Sequence[Portfolio],
        market: Market,
        times: Sequence[int],
        snapshots: bool,
        concerned: Bools | None,
    ) -> Outcomes:
        if concerned is None:
            concerned = np.ones((len(times), len(portfolios)), bool)
        steps_from_the_end = concerned[::-1].argmax(axis=0)
        last_steps = (len(times) - 1 - steps_from_the_end).tolist()

        outcomes = Outcomes()
        valued = [] if market.problem else [each for each in portfolios if each.books]
        places = self._value(valued, market, outcomes)
        traded = [
            each for each in valued if each.untraded_books() and _is_priced(places[each.name])
        ]
        untraded_places = self._value_untraded(traded, market, outcomes)

        run = _Run(market, snapshots, places, untraded_places, outcomes)
        for step, index in np.argwhere(concerned).tolist():
            run.evaluate(portfolios[index], step, times[step], is_last=step == last_steps[index])
        if len(times) > 1:  # The valuations of many steps are too large to keep.
            run.outcomes.finish()
            for portfolio in portfolios:
                portfolio.derive_results()
        return run.outcomes

    def _value(
        self, portfolios: Iterable[Portfolio], market: Market, outcomes: Outcomes
    ) -> dict[str, Place]:
        """Value the books in force, and let each portfolio keep the betas that it counted at."""
        places = {}
        for group in by_estimator(portfolios):
            table = self._table("in force", [each.lines(market) for each in group])
            books = [each.books for each in group]
            valuations = Valuations(table, books, [each.last_betas for each in group], market)
            for index, portfolio in enumerate(group):
                if betas := valuations.betas_used(index):
                    portfolio.keep_betas(betas)
            outcomes.valued.append((group, valuations))
            outcomes.past_prices |= valuations.reconciliation.past_prices
            outcomes.past_prices |= valuations.priced.past_prices.found
            valued = ValuedGroup(valuations, market)
            for index, portfolio in enumerate(group):
                places[portfolio.name] = Place(books[index], valued, index)
        return places

    def _value_untraded(
        self, portfolios: list[Portfolio], market: Market, outcomes: Outcomes
    ) -> dict[str, list[Place]]:
        """Value the books that the portfolios would have without their trades."""
        places: dict[str, list[Place]] = defaultdict(list)
        for group in by_estimator(portfolios):
            owners: list[Portfolio] = []
            books: list[Books] = []
            lines: list[Lines] = []
            for portfolio in group:
                for own_books, own_lines in portfolio.untraded_lines(market):
                    owners.append(portfolio)
                    books.append(own_books)
                    lines.append(own_lines)
            table = self._table("untraded", lines)
            valuations = Valuations(table, books, [each.last_betas for each in owners], market)
            outcomes.past_prices |= valuations.priced.past_prices.found
            valued = ValuedGroup(valuations, market)
            for index, portfolio in enumerate(owners):
                places[portfolio.name].append(Place(books[index], valued, index))
        return places

    def _table(self, books: str, lines: list[Lines]) -> LineTable:
        spec = lines[0].spec
        key = (spec.model, spec.estimator, books)
        if key not in self._tables or self._tables[key].portfolios != lines:
            self._tables[key] = LineTable(lines)
        return self._tables[key]


class _Run:
    """The evaluations on one market. A portfolio without a place could not be valued."""

    def __init__(
        self,
        market: Market,
        snapshots: bool,
        places: dict[str, Place],
        untraded_places: dict[str, list[Place]],
        outcomes: Outcomes,
    ) -> None:
        self._market = market
        self._settings = market.universe.spec
        self._snapshots = snapshots
        self._places = places
        self._untraded_places = untraded_places
        self.outcomes = outcomes

    def evaluate(self, portfolio: Portfolio, step: int, time: int, is_last: bool) -> None:
        """It is recorded only for a breach, for a snapshot, or as the portfolio's last."""
        last_snapshot = portfolio.last_snapshot_time
        is_due = self._snapshots and self._settings.is_snapshot_due(last_snapshot, time)
        place = self._places.get(portfolio.name)
        if place and not portfolio.spec.is_missing:
            self._evaluate_valued(portfolio, place, step, time, is_due, is_last)
        else:
            portfolio.step_limits(time, None)
            if is_due or is_last:
                problem = self._market.at(step).problem
                portfolio.record_unvalued(self._market.spec.benchmark, problem)
        if is_due:
            self.outcomes.snapshots.append(portfolio.snapshot(time))

    def _evaluate_valued(
        self, portfolio: Portfolio, place: Place, step: int, time: int, is_due: bool, is_last: bool
    ) -> None:
        measured = BookMeasurements(place, step, self._untraded_places.get(portfolio.name, ()))
        has_beta = measured.valuation.beta is not None
        stands_still = portfolio.stands_still(measured)
        breaches = portfolio.step_limits(time, measured)

        is_put_out = bool(breaches) or is_due
        if is_put_out or is_last:
            error = place.error(step) if is_put_out and has_beta else None
            benchmark = self._market.spec.benchmark
            returns = returns_for_hedge(measured.valuation, self._market)
            evaluation = portfolio.record(benchmark, measured, error, stands_still, returns)
            if has_beta and not is_put_out:
                self.outcomes.unfinished.append((evaluation, place, step))
        if has_beta:
            portfolio.move_baseline(measured.valuation)
        for breach in breaches:
            event = portfolio.event_of(breach)
            self.outcomes.breach_events.append(event)
            if event.alert:
                self.outcomes.alerts.append(event.alert)


def by_estimator(portfolios: Iterable[Portfolio]) -> Iterable[list[Portfolio]]:
    groups = defaultdict(list)
    for portfolio in portfolios:
        groups[portfolio.spec.estimator].append(portfolio)
    return groups.values()


def _is_priced(place: Place) -> bool:
    return bool(place.group.valuations.is_priced[:, place.position].any())
