"""The results of one model's bars that can still be restated, and the sums of its recent days."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.core.base.grid import Grid
from monitor.core.base.units import FOREVER, NEVER, Bools, Floats, Ints
from monitor.core.performance.bar_table import BarTable, day_of_portfolios, take_places
from monitor.core.performance.currency_codes import are_other_currencies
from monitor.core.performance.days import RECENT_DAYS, DayTable, Doubt
from monitor.core.performance.fingerprints import are_other_holdings

_SPARE = 64  # So many small tables gather before they are joined, or bars before they are dropped.


@dataclass
class PastBars:
    portfolios: tuple[str, ...] = ()  # Every array has a place for each.
    tables: list[BarTable] = field(default_factory=list)  # Oldest first.
    # The bars up to this close can no longer change. `fixed_day` has those of its own day.
    fixed_until: int = NEVER
    fixed_day: DayTable | None = None
    days: list[DayTable] = field(default_factory=list)  # The recent ones, oldest first.
    # For some portfolios, the last close under other settings. The bars up to it stay as they are.
    settings_changed: dict[str, int] = field(default_factory=dict)

    def keep_portfolios(self, names: Sequence[str], places: Ints) -> None:
        """Keep the portfolios at these places. One with a place of -1 is new."""
        self.portfolios = tuple(names)
        self.settings_changed = {
            name: self.settings_changed[name] for name in names if name in self.settings_changed
        }
        self.tables = [table.of_portfolios(places) for table in self.tables]
        self.days = [day_of_portfolios(day, self.portfolios, places) for day in self.days]
        if self.fixed_day:
            self.fixed_day = day_of_portfolios(self.fixed_day, self.portfolios, places)

    def start_again(self, last_close: int) -> None:
        """Only the last day's sums go on."""
        self.tables = []
        self.days = self.days[-1:]
        self.fixed_day = self.days[-1] if self.days else None
        self.fixed_until = last_close
        self.note_other_settings(self.portfolios, last_close)

    def note_other_settings(self, names: Iterable[str], last_close: int) -> None:
        """The bars of these portfolios up to this close can no longer be restated."""
        self.settings_changed |= dict.fromkeys(names, last_close)

    def last_closes_under_other_settings(self) -> Ints:
        """One for each portfolio. It is NEVER if the settings have not changed."""
        closes = np.full(len(self.portfolios), NEVER)
        if self.settings_changed:
            closes[:] = [self.settings_changed.get(name, NEVER) for name in self.portfolios]
        return closes

    def append(self, table: BarTable, grid: Grid) -> list[DayTable]:
        """Add new bars, and return their days so far."""
        self._note_gaps(table, grid)
        self.tables.append(table)
        days = self._put_days(table, grid, before=self.days[-1] if self.days else None)
        return [day for day in days if day.bars.any()]

    def restate(
        self, new: BarTable, wanted: Bools, start_navs: Floats, grid: Grid
    ) -> list[DayTable]:
        """Put the `wanted` cells of the latest bars in place of the old ones.

        `start_navs` are the NAVs at which those bars now start. Returns the days that have changed.
        """
        is_open = new.starts >= self.fixed_until
        if not is_open.any():
            return []
        new = new[is_open]
        wanted = wanted[is_open]
        old = BarTable.joined(self.tables or [new[:0]])
        _keep_predictions(new, old)
        _count_other_starts_as_flows(new, wanted, start_navs[is_open] - self._navs_before(new, old))
        new = new.with_cells(old, _rows_of(old.ends, new.ends), ~wanted)
        self._note_gaps(new, grid)

        table = BarTable.joined([old[old.ends <= new.starts[0]], new])
        self.tables = [table]
        new_dates = grid.dates(new.ends)
        from_their_day = table[grid.dates(table.ends) >= new_dates[0]]
        days = self._put_days(from_their_day, grid, before=self.fixed_day)
        changed = [
            day.only(wanted[new_dates == date].any(axis=0))
            for day, date in zip(days, np.unique(new_dates), strict=True)
        ]
        return [day for day in changed if day.portfolios]

    def fix_until(self, time: int, grid: Grid) -> None:
        """The prices up to this time are no longer stored, so only their days' sums are needed."""
        if not self.tables:
            return
        unneeded = int(np.searchsorted(self.tables[0].ends, time))
        if max(len(self.tables), unneeded) < _SPARE and time < FOREVER:
            return
        table = BarTable.joined(self.tables)
        fixed = table[table.ends <= time]
        if len(fixed):
            dates = grid.dates(fixed.ends)
            [self.fixed_day] = fixed[dates == dates[-1]].days(grid, self.portfolios, self.fixed_day)
            self.fixed_until = int(fixed.ends[-1])
        self.tables = [table[len(fixed) :]] if len(fixed) < len(table) else []

    def _navs_before(self, new: BarTable, old: BarTable) -> Floats:
        """The NAVs that were recorded at the closes from which the new bars start.

        One in another currency than its bar's is unknown.
        """
        rows = _rows_of(old.ends, new.starts)
        navs = take_places(old.nav.T, rows).T
        currencies = take_places(old.currency.T, rows).T
        if self.fixed_day:
            follows_it = new.starts == self.fixed_day.as_of
            navs[follows_it] = self.fixed_day.nav
            currencies[follows_it] = self.fixed_day.currency
        return np.where(currencies == new.currency, navs, np.nan)

    def _put_days(self, table: BarTable, grid: Grid, before: DayTable | None) -> list[DayTable]:
        """The days of these bars take the place of those from their first on."""
        days = table.days(grid, self.portfolios, before)
        earlier = [day for day in self.days if day.date < days[0].date]
        self.days = [*earlier, *days][-RECENT_DAYS:]
        return days

    def _note_gaps(self, table: BarTable, grid: Grid) -> None:
        """Set the doubts that depend on the predictions, or on the bars before."""
        held_before = np.vstack([self._held_until(int(table.starts[0])), table.held[:-1]])
        is_within_a_day = grid.dates(table.starts) == grid.dates(table.ends)
        begins_within_a_day = table.held & ~held_before & is_within_a_day[:, None]
        lacks_beta = table.held & np.isnan(table.beta + table.benchmark_returns[:, None])
        table.doubts[:] &= ~int(Doubt.PART_OF_DAY | Doubt.NO_BETA)
        table.doubts[:] |= begins_within_a_day * Doubt.PART_OF_DAY
        table.doubts[:] |= lacks_beta * Doubt.NO_BETA
        table.doubts[held_before] &= ~int(Doubt.OLDER_BOOK)
        follows_a_change = table.starts[:, None] == self.last_closes_under_other_settings()
        table.doubts[table.held & held_before & follows_a_change] |= Doubt.OTHER_SETTINGS

    def _held_until(self, close: int) -> Bools:
        """Which portfolios have a result for the bar that ends at this close."""
        for table in reversed(self.tables):
            rows = np.flatnonzero(table.ends == close)
            if len(rows):
                return np.asarray(table.held[rows[0]])
        if self.fixed_day and self.fixed_day.as_of == close:
            return np.asarray(self.fixed_day.bars > 0)
        return np.zeros(len(self.portfolios), bool)


def _keep_predictions(new: BarTable, old: BarTable) -> None:
    """A beta that was predicted at a close stays that of the bar which starts there.

    The bar gets a note while its holdings are not those for which the beta was predicted.
    """
    rows = _rows_of(old.starts, new.starts)
    betas = take_places(old.beta.T, rows).T
    stays = new.held & ~np.isnan(betas)
    stays &= ~are_other_currencies(new.currency, take_places(old.currency.T, rows).T)
    predicted_for = take_places(old.fingerprint.T, rows).T
    new.doubts[stays & are_other_holdings(new.fingerprint, predicted_for)] |= Doubt.OTHER_HOLDINGS
    np.copyto(new.fingerprint, predicted_for, where=stays)
    np.copyto(new.beta, betas, where=stays)
    np.copyto(new.dollar_beta, take_places(old.dollar_beta.T, rows).T, where=stays)


def _count_other_starts_as_flows(new: BarTable, wanted: Bools, differences: Floats) -> None:
    """The first restated bar may start from another NAV than the last ended with.

    That is so once prices have been adjusted for a dividend, or a fill is older than the bars.
    """
    is_first = wanted & ~np.vstack([np.zeros_like(wanted[0]), wanted[:-1]])
    new.flows[is_first] += np.nan_to_num(differences)[is_first]


def _rows_of(known: Ints, wanted: Ints) -> Ints:
    """Where each wanted time is among the known ones, which are in order, or else -1."""
    rows = np.searchsorted(known, wanted)
    is_found = np.append(known, NEVER)[rows] == wanted
    return np.where(is_found, rows, -1)
