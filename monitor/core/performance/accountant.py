"""The owner of one model's P&L: its bars as far back as prices are stored, and its recent days.

A live bar is accounted for once, from the valuations that its evaluation has made anyway. A late or
corrected fact makes the bars that it touches be accounted for again, from the stored prices. Only
the predicted betas are facts, and stay as they were.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.core.base.grid import Grid
from monitor.core.base.units import FOREVER, NEVER, Bools, Ints
from monitor.core.books.portfolio import Portfolio
from monitor.core.books.valuation import Valuations
from monitor.core.performance.appraisal import Appraisal, Owners
from monitor.core.performance.bar_table import BarTable, take_places
from monitor.core.performance.close_values import CloseValues
from monitor.core.performance.closes import Closes
from monitor.core.performance.days import DayTable, RecentPerformance
from monitor.core.performance.past_bars import PastBars
from monitor.core.performance.pnl import BarPnl
from monitor.core.performance.records import ClosingHoldings
from monitor.core.tape.kept_prices import PastPrice


@dataclass
class PerformanceFacts:
    bars: PastBars = field(default_factory=PastBars)
    accounted_until: int = NEVER  # The last close.
    closing: CloseValues | None = None  # The books at that close.
    is_closing_outdated: bool = False  # The settings or the betas have changed since.


@dataclass
class Results:
    """What some accounting has put out."""

    days: list[DayTable] = field(default_factory=list)
    holdings: list[ClosingHoldings] = field(default_factory=list)
    past_prices: dict[str, PastPrice] = field(default_factory=dict)

    def add(self, appraisal: Appraisal) -> None:
        self.holdings += appraisal.holdings
        self.past_prices |= appraisal.past_prices


class Accountant:
    """Every method takes the model's portfolios in the order that `configure` was given."""

    def __init__(self, facts: PerformanceFacts) -> None:
        self.accounted_until = facts.accounted_until
        self._bars = facts.bars
        self._closing = facts.closing
        self._is_closing_outdated = facts.is_closing_outdated
        self._places = {name: place for place, name in enumerate(facts.bars.portfolios)}

    def facts(self) -> PerformanceFacts:
        return PerformanceFacts(
            self._bars, self.accounted_until, self._closing, self._is_closing_outdated
        )

    @property
    def fixed_until(self) -> int:
        """The bars up to this close can no longer change."""
        return self._bars.fixed_until

    def recent(self) -> RecentPerformance | None:
        days = self._bars.days
        return RecentPerformance(tuple(days)) if days and self._places else None

    # Changing the settings.

    def configure(self, portfolios: Sequence[str]) -> list[str]:
        """Keep the results of these portfolios. Returns those that are new here."""
        new = [name for name in portfolios if name not in self._places]
        if tuple(portfolios) != self._bars.portfolios:
            places = np.array([self._places.get(name, -1) for name in portfolios], np.int64)
            self._bars.keep_portfolios(portfolios, places)
            if self._closing:
                self._closing = self._closing.map(lambda values: take_places(values, places))
            self._places = {name: place for place, name in enumerate(portfolios)}
        return new

    def start_again(self) -> None:
        """The model has other bars or another benchmark, so no earlier bar can be restated."""
        self._bars.start_again(self.accounted_until)
        self._closing = None

    def note_other_settings(self, portfolios: Iterable[str]) -> None:
        """These have another currency or other parts, so their earlier bars stay as they are."""
        self._bars.note_other_settings(portfolios, self.accounted_until)

    def mark_closing_outdated(self) -> None:
        self._is_closing_outdated = True

    # Accounting.

    def skip_to(self, end: int) -> None:
        """The bars up to this close have no P&L, for want of an earlier close."""
        self.accounted_until = end
        self._closing = None

    def add_bars(
        self,
        owners: Owners,
        closes: Closes,
        valued: Sequence[tuple[Sequence[Portfolio], Valuations]],
        changed: Mapping[str, int],
    ) -> Results:
        """Account for new bars. `valued` has the present books at every step of their market.

        `changed` has the portfolios whose facts have changed, each with the earliest time.
        """
        timelines = owners.timelines
        appraisal = Appraisal(owners, closes)
        to_value = timelines.first <= closes.times[:, None]
        for group, valuations in valued:
            places = np.array([self._places[portfolio.name] for portfolio in group])
            are_present = timelines.last[places] <= closes.times[1:, None]
            appraisal.take_over(places, valuations, are_present)
            to_value[1:, places] &= ~are_present

        record = self._closing if self.accounted_until == closes.ends[0] else None
        recorded = self._with_true_records(changed, int(closes.times[0]))
        if record and not appraisal.keeps_holdings_at_the_start:
            to_value[0, recorded] = False
        appraisal.value_books(to_value)
        if record:
            appraisal.values.put((0, recorded), record[recorded,])

        every_bar = np.ones((closes.bar_count, len(self._places)), bool)
        table = BarPnl(owners, closes, appraisal, every_bar).table()
        if record:  # New settings or adjusted prices may have changed the NAV at the start.
            differences = np.nan_to_num(appraisal.values.nav[0] - record.nav)
            table.flows[0] += np.where(record.currency == table.currency[0], differences, 0.0)
        results = Results(self._bars.append(table, closes.grid))
        results.add(appraisal)
        self.accounted_until = int(closes.ends[-1])
        self._closing = appraisal.values[-1].map(np.copy)
        self._is_closing_outdated = False
        return results

    def restate(
        self, owners: Owners, runs: Iterable[Closes], changed: Mapping[str, int]
    ) -> Results:
        """Account again for each changed portfolio's bars from its time on.

        `runs` have the stored closes, from the last one before the earliest of those times.
        """
        since = np.full(len(self._places), FOREVER)
        reach = np.full(len(self._places), FOREVER)
        for name, time in changed.items():
            place = self._places[name]
            since[place] = time
            reach[place] = owners.portfolios[place].parts.reach

        settings_changed = self._bars.last_closes_under_other_settings()

        results = Results()
        tables = []
        masks = []
        start_navs = []
        for closes in runs:
            wanted = (closes.times[1:, None] >= since) & (closes.times[:-1, None] >= reach)
            wanted &= closes.ends[:-1, None] >= np.maximum(settings_changed, self.fixed_until)
            appraisal = _appraise_bars(owners, closes, wanted)
            tables.append(BarPnl(owners, closes, appraisal, wanted).table())
            masks.append(wanted)
            start_navs.append(appraisal.values.nav[:-1])
            results.add(appraisal)
        results.holdings = [
            each
            for each in results.holdings
            if each.time > settings_changed[self._places[each.portfolio]]
        ]
        if tables:
            table = BarTable.joined(tables)
            wanted = np.vstack(masks)
            results.days = self._bars.restate(table, wanted, np.vstack(start_navs), closes.grid)
            self._put_closing(appraisal.values[-1], wanted[-1], int(table.ends[-1]))
        return results

    def forget_bars(self, until: int, grid: Grid) -> None:
        """The prices up to this time are no longer stored, so those bars cannot change."""
        self._bars.fix_until(until, grid)

    def _with_true_records(self, changed: Mapping[str, int], closing_time: int) -> Ints:
        """The portfolios for which nothing has changed what was recorded at the last close."""
        is_true = np.full(len(self._places), not self._is_closing_outdated)
        for name, time in changed.items():
            is_true[self._places[name]] &= time > closing_time
        return np.flatnonzero(is_true)

    def _put_closing(self, values: CloseValues, wanted: Bools, end: int) -> None:
        if self._closing is None or end != self.accounted_until:
            self._closing = CloseValues.blank(wanted.shape)
            self._is_closing_outdated |= not wanted.all()
        elif not wanted.any():
            self._is_closing_outdated = True
        places = np.flatnonzero(wanted)
        self._closing.put((places,), values[places,])
        self.accounted_until = end


def _appraise_bars(owners: Owners, closes: Closes, wanted: Bools) -> Appraisal:
    """The books at both closes of each wanted bar."""
    needed = np.zeros((len(wanted) + 1, wanted.shape[1]), bool)
    needed[:-1] |= wanted
    needed[1:] |= wanted
    has_book = owners.timelines.first <= closes.times[:, None]
    appraisal = Appraisal(owners, closes)
    appraisal.value_books(needed & has_book)
    appraisal.note_no_books(needed & ~has_book)
    return appraisal
