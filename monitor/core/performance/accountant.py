"""The owner of one model's P&L: its bars as far back as prices are stored, and its recent days.

A live bar is accounted for once, from the valuations that its evaluation has made anyway. A late or
corrected fact makes the bars that it touches be accounted for again, from the stored prices. Only
the predicted betas are facts, and stay as they were.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.core.base.grid import Grid
from monitor.core.base.units import FOREVER, NEVER, Bools, Floats, Ints
from monitor.core.books.days import RECENT_DAYS, DayTable, Doubt, RecentPerformance
from monitor.core.books.portfolio import Portfolio, Timelines
from monitor.core.books.records import ClosingHoldings
from monitor.core.books.valuation import Valuations
from monitor.core.model.market import Market
from monitor.core.performance.accounting import Accounting
from monitor.core.performance.appraisal import Appraisal
from monitor.core.performance.bar_table import BarTable, day_of_portfolios, take_places
from monitor.core.performance.closes import Closes, CloseValues
from monitor.core.tape.kept_prices import PastPrice

_LOOSE_TABLES = 64  # So many small tables of bars gather before they are joined.


@dataclass
class PerformanceFacts:
    portfolios: tuple[str, ...] = ()  # Every array has a place for each.
    accounted_until: int = NEVER  # The last close.
    closing: CloseValues | None = None  # The books at that close.
    is_closing_outdated: bool = False  # The settings or the betas have changed since.
    bars: list[BarTable] = field(default_factory=list)  # Oldest first.
    # The bars up to this close can no longer change. `fixed_day` has those of its own day.
    fixed_until: int = NEVER
    fixed_day: DayTable | None = None
    days: list[DayTable] = field(default_factory=list)  # The recent ones, oldest first.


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
    def __init__(self, facts: PerformanceFacts) -> None:
        self._facts = facts
        self._places = {name: place for place, name in enumerate(facts.portfolios)}

    def facts(self) -> PerformanceFacts:
        return self._facts

    @property
    def accounted_until(self) -> int:
        return self._facts.accounted_until

    @property
    def fixed_until(self) -> int:
        return self._facts.fixed_until

    def recent(self) -> RecentPerformance | None:
        days = self._facts.days
        return RecentPerformance(tuple(days)) if days and self._facts.portfolios else None

    # Changing the settings.

    def configure(self, portfolios: Sequence[str]) -> list[str]:
        """Keep the results of these portfolios. Returns those that are new here."""
        facts = self._facts
        names = tuple(portfolios)
        new = [name for name in names if name not in self._places]
        if names != facts.portfolios:
            places = np.array([self._places.get(name, -1) for name in names], np.int64)
            facts.portfolios = names
            facts.bars = [table.of_portfolios(places) for table in facts.bars]
            facts.days = [day_of_portfolios(day, names, places) for day in facts.days]
            if facts.fixed_day:
                facts.fixed_day = day_of_portfolios(facts.fixed_day, names, places)
            if facts.closing:
                columns = (take_places(values, places) for values in vars(facts.closing).values())
                facts.closing = CloseValues(*columns)
            self._places = {name: place for place, name in enumerate(names)}
        return new

    def start_again(self) -> None:
        """The model has other bars or another benchmark, so only the day's sums go on."""
        facts = self._facts
        facts.bars = []
        facts.days = facts.days[-1:]
        facts.fixed_day = facts.days[-1] if facts.days else None
        facts.fixed_until = facts.accounted_until
        facts.closing = None

    def mark_closing_outdated(self) -> None:
        self._facts.is_closing_outdated = True

    # Accounting.

    def skip_to(self, end: int) -> None:
        """The bars up to this close have no P&L, for want of a portfolio or an earlier close."""
        self._facts.accounted_until = end
        self._facts.closing = None

    def add_bars(
        self,
        portfolios: Sequence[Portfolio],
        timelines: Timelines,
        closes: Closes,
        valued: Sequence[tuple[Sequence[Portfolio], Valuations]],
        changed: Mapping[str, int],
        keeps_holdings: bool,
    ) -> Results:
        """Account for new bars. `valued` has the present books at every step of their market.

        `changed` has the portfolios whose facts have changed, each with the earliest time.
        """
        facts = self._facts
        appraisal = Appraisal(portfolios, closes, keeps_holdings)
        to_value = timelines.first <= closes.times[:, None]
        record = facts.closing if facts.accounted_until == closes.ends[0] else None
        recorded = np.flatnonzero(self._has_true_record(changed, int(closes.times[0])))
        if record and not (keeps_holdings and closes.end_days[0]):
            to_value[0, recorded] = False
        for group, valuations in valued:
            owners = np.array([self._places[portfolio.name] for portfolio in group])
            are_present = timelines.last[owners] <= closes.times[1:, None]
            appraisal.take_over(owners, valuations, are_present)
            to_value[1:, owners] &= ~are_present
        appraisal.value_books(to_value)
        if record:
            appraisal.values.put((0, recorded), record[recorded,])

        wanted = np.ones((closes.bar_count, len(portfolios)), bool)
        table = Accounting(portfolios, timelines, closes, appraisal, wanted).table()
        if record:
            table.flows[0] += np.nan_to_num(appraisal.values.nav[0] - record.nav)
        self._note_gaps(table, closes.grid, self._held_before(table))

        results = Results(
            self._add_days(table, closes.grid, facts.days[-1] if facts.days else None)
        )
        results.days = [day for day in results.days if day.bars.any()]
        results.add(appraisal)
        facts.bars.append(table)
        facts.accounted_until = int(closes.ends[-1])
        facts.closing = CloseValues(*(each[-1].copy() for each in vars(appraisal.values).values()))
        facts.is_closing_outdated = False
        return results

    def restate(
        self,
        portfolios: Sequence[Portfolio],
        timelines: Timelines,
        markets: Sequence[Market],
        changed: Mapping[str, int],
        keeps_holdings: bool,
    ) -> Results:
        """Account again for each changed portfolio's bars from its time on.

        `markets` have the stored closes, from the last one before the earliest of those times.
        """
        facts = self._facts
        since = np.full(len(portfolios), FOREVER)
        reach = np.full(len(portfolios), facts.fixed_until - 1)
        for name, time in changed.items():
            place = self._places[name]
            since[place] = time
            reach[place] = max(reach[place], portfolios[place].parts.reach)

        results = Results()
        tables = []
        masks = []
        start_navs = []
        appraisal = None
        for closes in runs_of(markets):
            wanted = (closes.times[1:, None] >= since) & (closes.times[:-1, None] >= reach)
            needed = np.vstack([wanted, wanted[-1]]) | np.vstack([wanted[0], wanted])
            has_book = timelines.first <= closes.times[:, None]
            appraisal = Appraisal(portfolios, closes, keeps_holdings)
            appraisal.value_books(needed & has_book)
            appraisal.note_no_books(needed & ~has_book)
            tables.append(Accounting(portfolios, timelines, closes, appraisal, wanted).table())
            masks.append(wanted)
            start_navs.append(appraisal.values.nav[:-1])
            results.add(appraisal)
        if appraisal is None:
            self.skip_to(markets[-1].times[-1] if markets else facts.accounted_until)
            return results

        grid = markets[0].spec.grid
        wanted = np.vstack(masks)
        results.days = self._put_bars(BarTable.joined(tables), wanted, np.vstack(start_navs), grid)
        self._put_closing(appraisal.values[-1], wanted[-1], markets[-1].times[-1])
        return results

    def forget_bars(self, until: int, grid: Grid) -> None:
        """The prices up to this time are no longer stored, so those bars cannot change."""
        facts = self._facts
        if len(facts.bars) < _LOOSE_TABLES and until < FOREVER:
            return
        table = BarTable.joined(facts.bars)
        count = int(np.searchsorted(table.ends, until, side="right"))
        if count:
            last_day = grid.dates(table.ends[:count]) == grid.dates(table.ends[count - 1 : count])
            [facts.fixed_day] = table[:count][last_day].days(
                grid, facts.portfolios, facts.fixed_day
            )
            facts.fixed_until = int(table.ends[count - 1])
        facts.bars = [table[count:]] if count < len(table) else []

    def _has_true_record(self, changed: Mapping[str, int], closing_time: int) -> Bools:
        """For which portfolios nothing has changed what was recorded at the last close."""
        is_true = np.full(len(self._places), not self._facts.is_closing_outdated)
        for name, time in changed.items():
            is_true[self._places[name]] &= time > closing_time
        return is_true

    def _held_before(self, table: BarTable) -> Bools | None:
        """Which portfolios have a result for the bar just before this table. None if none can."""
        facts = self._facts
        for earlier in reversed(facts.bars):
            rows = np.flatnonzero(earlier.ends == table.starts[0])
            if len(rows):
                return np.asarray(earlier.held[rows[0]])
        day = facts.fixed_day
        if day and day.as_of == table.starts[0]:
            return np.asarray(day.bars > 0)
        return None

    def _note_gaps(self, table: BarTable, grid: Grid, held_before: Bools | None) -> None:
        """Add the doubts that depend on the predictions, or on the bars before."""
        first = np.zeros(table.held.shape[1], bool) if held_before is None else held_before
        begins = table.held & ~np.vstack([first, table.held[:-1]])
        is_within_a_day = grid.dates(table.starts) == grid.dates(table.ends)
        lacks_beta = table.held & np.isnan(table.beta + table.benchmark_returns[:, None])
        table.doubts[:] &= ~int(Doubt.PART_OF_DAY | Doubt.NO_BETA)
        table.doubts[:] |= (begins & is_within_a_day[:, None]) * Doubt.PART_OF_DAY
        table.doubts[:] |= lacks_beta * Doubt.NO_BETA

    def _add_days(self, table: BarTable, grid: Grid, before: DayTable | None) -> list[DayTable]:
        """The days of these bars take the place of those from their first on."""
        facts = self._facts
        days = table.days(grid, facts.portfolios, before)
        earlier = [day for day in facts.days if day.date < days[0].date]
        facts.days = [*earlier, *days][-RECENT_DAYS:]
        return days

    def _put_bars(
        self, new: BarTable, wanted: Bools, start_navs: Floats, grid: Grid
    ) -> list[DayTable]:
        """Put the wanted cells in place of the old ones. Returns the days that this changes."""
        facts = self._facts
        is_open = new.starts >= facts.fixed_until
        new = new[is_open]
        wanted = wanted[is_open]
        if not len(new):
            return []
        old = BarTable.joined(facts.bars or [new[:0]])
        same_end = _rows_of(old.ends, new.ends)
        same_start = _rows_of(old.starts, new.starts)
        predicted = new.with_cells(old, same_start, np.ones(wanted.shape, bool))
        stays = new.held & ~np.isnan(predicted.beta)
        new.beta[stays] = predicted.beta[stays]
        new.dollar_beta[stays] = predicted.dollar_beta[stays]

        # The NAV may be another at the first close that is valued again, as after an adjustment.
        old_start_navs = take_places(old.nav.T, _rows_of(old.ends, new.starts)).T
        is_first = wanted & ~np.vstack([np.zeros_like(wanted[0]), wanted[:-1]])
        new.flows[is_first] += np.nan_to_num(start_navs[is_open] - old_start_navs)[is_first]
        new = new.with_cells(old, same_end, ~wanted)
        self._note_gaps(new, grid, self._held_before(new))

        table = BarTable.joined([old[old.ends <= new.starts[0]], new])
        facts.bars = [table]
        from_its_day = table[grid.dates(table.ends) >= grid.dates(new.ends[:1])]
        days = self._add_days(from_its_day, grid, facts.fixed_day)
        dates = grid.dates(new.ends)
        changed_days = []
        for day in days:
            in_day = dates == grid.dates(np.array([day.as_of]))
            places = np.flatnonzero(wanted[in_day].any(axis=0))
            names = tuple(facts.portfolios[place] for place in places.tolist())
            changed_days.append(day_of_portfolios(day, names, places))
        return [day for day in changed_days if day.portfolios]

    def _put_closing(self, values: CloseValues, wanted: Bools, end: int) -> None:
        facts = self._facts
        if facts.closing is None or end != facts.accounted_until:
            facts.closing = CloseValues.blank(wanted.shape)
            facts.is_closing_outdated |= not wanted.all()
        places = np.flatnonzero(wanted)
        facts.closing.put((places,), values[places,])
        facts.accounted_until = end


def runs_of(markets: Sequence[Market]) -> list[Closes]:
    """The bars of markets whose steps are all closes. The very first close is only a start."""
    runs = []
    start = None
    for market in markets:
        steps = np.arange(len(market.times))
        if start is None:
            start = market.at(0)
            steps = steps[1:]
        if len(steps):
            runs.append(Closes(start, market, steps))
            start = market.at(int(steps[-1]))
    return runs


def _rows_of(known: Ints, wanted: Ints) -> Ints:
    """Where each wanted time is among the known ones, which are in order, or else -1."""
    rows = np.searchsorted(known, wanted)
    is_found = np.append(known, NEVER)[rows] == wanted
    return np.where(is_found, rows, -1)
