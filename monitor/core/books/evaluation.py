"""Evaluating portfolios: they are valued together, and then each one's alert takes its step."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import isnan

import numpy as np

from monitor.core.base.units import Bools, Floats
from monitor.core.books.explanation import contributors, explain
from monitor.core.books.hedge import HedgeUnits
from monitor.core.books.line_table import LineTable
from monitor.core.books.on_demand import later
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.reports import REPEATING_PRICES, Alert, Report
from monitor.core.books.valuation import Valuations, Weighting
from monitor.core.model.market import Market

_Place = tuple[Valuations, int]  # Where one portfolio is among those that were valued together.


@dataclass
class Evaluations:
    """What some evaluations have put out."""

    snapshots: list[Report] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)


class Evaluator:
    """It only keeps the tables of lines that it has built, until a book changes."""

    def __init__(self) -> None:
        self._tables: dict[tuple[str, str, bool], LineTable] = {}

    def evaluate(
        self,
        portfolios: Sequence[Portfolio],
        market: Market,
        times: Sequence[int],
        output: Evaluations,
        snapshots: bool = False,
        concerned: Bools | None = None,
    ) -> None:
        """Evaluate some portfolios of one model at each step of a market, which has these times.

        `concerned` has the axes (step, portfolio), and says which evaluations to make. A report is
        made only for an alert, for a snapshot, and at a portfolio's last evaluation.
        """
        concerned = np.ones((len(times), len(portfolios)), bool) if concerned is None else concerned
        last_steps = (len(times) - 1 - concerned[::-1].argmax(axis=0)).tolist()
        valued = [] if market.problem else [each for each in portfolios if each.books]
        for holdings in (holdings for each in valued for holdings in each.books.values()):
            holdings.clock = market.time if holdings.clock is None else holdings.clock
        places = self._value(valued, market, of_baseline=False)
        for each in valued:
            valuations, place = places[each.name]
            if used := valuations.betas_used(place):
                each.last_betas = later(_by_name, *used)
        traded = [each for each in valued if each.has_traded and _has_beta(places[each.name])]
        untraded = self._value(traded, market, of_baseline=True)

        spec = market.universe.spec
        for step, index in np.argwhere(concerned).tolist():
            each, time = portfolios[index], times[step]
            is_due = snapshots and spec.is_snapshot_due(each.last_snapshot_time, time)
            evaluation = _Evaluation(each, market, step, places.get(each.name))
            alerts = evaluation.step_alert(time)
            if alerts or is_due or step == last_steps[index]:
                evaluation.make_report(untraded.get(each.name))
            evaluation.move_baseline()
            if alerts:
                output.alerts.append(each.next_alert())
            if is_due:
                output.snapshots.append(each.snapshot(time))

    def _value(
        self, portfolios: Iterable[Portfolio], market: Market, of_baseline: bool
    ) -> dict[str, _Place]:
        by_estimator, places = defaultdict[str, list[Portfolio]](list), dict[str, _Place]()
        for portfolio in portfolios:
            by_estimator[portfolio.spec.estimator].append(portfolio)
        for estimator, group in by_estimator.items():
            lines = [each.lines(market, of_baseline) for each in group]
            table = self._tables.get(key := (market.name, estimator, of_baseline))
            if not (table and table.portfolios == lines):
                table = self._tables[key] = LineTable(lines)
            books = [each.baseline_books if of_baseline else each.books for each in group]
            valuations = Valuations(table, books, partial(_last_betas, group), market)
            places |= {each.name: (valuations, place) for place, each in enumerate(group)}
        return places


def value(portfolio: Portfolio, market: Market) -> Valuations:
    """One portfolio's valuation, at the place (0, 0). The portfolio stays as it is."""
    books = {name: holdings.copy() for name, holdings in portfolio.books.items()}
    table = LineTable([portfolio.lines(market)])
    return Valuations(table, [books], partial(_last_betas, [portfolio]), market)


def _has_beta(place: _Place) -> bool:
    valuations, index = place
    return not np.isnan(valuations.beta[:, index]).all()


def _by_name(names: list[str], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def _last_betas(portfolios: Sequence[Portfolio], index: int) -> dict[str, float]:
    return portfolios[index].last_betas


class _Evaluation:
    """One portfolio at one step. With no `place`, it has no book or the market has a problem."""

    def __init__(
        self, portfolio: Portfolio, market: Market, step: int, place: _Place | None
    ) -> None:
        self._portfolio, self._market, self._step, self._place = portfolio, market, step, place
        self._beta = _figure(place[0].beta.item(step, place[1])) if place else None
        self._error: float | None = None
        self._weighting: Weighting | None = None
        self._stands_still = False

    def step_alert(self, time: int) -> bool:
        """Move the alert's state on, and return whether the alert fires or resolves."""
        portfolio, beta = self._portfolio, self._beta
        portfolio.evaluated_at = max(portfolio.evaluated_at, time)
        before, band = portfolio.drift, portfolio.spec.band
        if beta is None:
            portfolio.mark_unknown()
            return False
        assert self._place
        valuations, place = self._place
        # Repeats pull a beta towards 0, so no alert fires or resolves while prices may be frozen.
        may_be_frozen = valuations.may_be_frozen[self._step, place]
        self._stands_still = before.state != "unknown" and bool(may_be_frozen)
        if not self._stands_still:
            error = self._standard_error() if before.needs_error(band, beta) else 0.0
            portfolio.drift = before.step(band, portfolio.evaluated_at, beta, error)
        return (before.state == "firing") != (portfolio.drift.state == "firing")

    def make_report(self, untraded: _Place | None) -> None:
        portfolio, market, step = self._portfolio, self._market.at(self._step), self._step
        if self._place is None and portfolio.books:
            portfolio.report = portfolio.new_report(market, market.problem)
        elif self._place is None:
            portfolio.rows = None
            portfolio.report = portfolio.new_report(market, portfolio.missing_books)
        else:
            valuations, place = self._place
            portfolio.rows = valuations.rows(step, place)
            if self._beta is None:
                portfolio.report = replace(
                    portfolio.new_report(market, valuations.problem(step, place)),
                    coverage=_figure(valuations.coverage[step, place]),
                    nav=_figure(valuations.nav[step, place]),
                )
            else:
                portfolio.report = self._full_report(self._beta, market, untraded)

    def move_baseline(self) -> None:
        if self._beta is not None and (rank := self._portfolio.baseline_rank(self._beta)) >= 0:
            self._portfolio.set_baseline(self._now(), rank)

    def _full_report(self, beta: float, market: Market, baseline_place: _Place | None) -> Report:
        assert self._place
        portfolio, (valuations, place), now = self._portfolio, self._place, self._now()
        spec, lines, at = portfolio.spec, valuations.table.portfolios[place], (self._step, place)
        nav, drift = _figure(valuations.nav.item(at)), beta - spec.band.target
        dollar_beta, hedge = (None, None) if nav is None else (beta * nav, -drift * nav)
        units = HedgeUnits.of(lines, spec, market)
        notes = [*valuations.notes(*at), *[REPEATING_PRICES] * self._stands_still, units.note]

        since, then, untraded = portfolio.evaluated_at, now, now or None
        if base := portfolio.baseline:
            since, then = base.time, base.weighting
        if baseline_place and portfolio.has_traded:
            old_books, old_place = baseline_place
            untraded = old_books.weighting(self._step, old_place)
        report = portfolio.new_report(market, None)
        report.beta, report.drift, report.standard_error = beta, drift, self._standard_error()
        report.up, report.down = _figure(valuations.up.item(at)), _figure(valuations.down.item(at))
        report.coverage = valuations.coverage.item(at)
        report.nav, report.currency, report.dollar_beta = nav, lines.currency, dollar_beta
        report.beta_weighted_delta = _divide(dollar_beta, units.share)
        report.hedge_notional = hedge
        report.hedge_shares = _divide(hedge, units.share)
        report.hedge_contracts = _divide(hedge, units.contract)
        report.contributors = later(contributors, now)
        report.explanation = later(explain, since, then, untraded, now)
        report.notes = tuple(filter(None, notes))
        return report

    def _standard_error(self) -> float:
        assert self._place
        if self._error is None:
            valuations, place = self._place
            self._error = valuations.standard_error(self._step, place)
        return self._error

    def _now(self) -> Weighting:
        assert self._place
        if self._weighting is None:
            valuations, place = self._place
            self._weighting = valuations.weighting(self._step, place)
        assert self._weighting
        return self._weighting


def _figure(value: float) -> float | None:
    return None if isnan(value) else float(value)


def _divide(amount: float | None, unit: float | None) -> float | None:
    return None if amount is None or unit is None else amount / unit
