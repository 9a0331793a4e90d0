"""The P&L of each bar, from what the books were worth at its two closes.

A fill at any price changes the NAV by just what it has gained since, less its fee. So a bar's P&L
is the change in NAV, less what new statements changed, plus what was paid out and did not stay.

A statement has no prices at which the holdings changed, so it is compared with the book that it
replaces at one close. One from before the bar's trading is compared at the last close, and earns
the bar. One from within the bar is compared at its end, and the old book earns the bar.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from monitor.core.base.units import NEVER, Bools, Floats, Ints
from monitor.core.books.lines import Lines
from monitor.core.books.portfolio import Portfolio
from monitor.core.ledger.held_book import Books
from monitor.core.performance.appraisal import Appraisal, OwnedBooks, Owners
from monitor.core.performance.bar_table import BarTable
from monitor.core.performance.close_values import CloseValues
from monitor.core.performance.closes import Closes
from monitor.core.performance.currency_codes import are_other_currencies
from monitor.core.performance.days import Doubt
from monitor.core.performance.payments import Payments, payments_in


class _Replacement(NamedTuple):
    """A portfolio's books just before some statements, and just after."""

    owner: int
    old: Books
    new: Books


class BarPnl:
    """Its arrays have the axes (bar, portfolio). The `wanted` bars' closes must be appraised."""

    def __init__(self, owners: Owners, closes: Closes, appraisal: Appraisal, wanted: Bools) -> None:
        timelines = owners.timelines
        self._portfolios = owners.portfolios
        self._timelines = timelines
        self._closes = closes
        self._appraisal = appraisal
        self._wanted = wanted
        values = appraisal.values
        self._had_book = timelines.first <= closes.times[:-1, None]
        self._held = self._had_book & wanted
        # The book that earns each bar, at the bar's start.
        self._opening = values.map(lambda each: each[:-1].copy())
        self._opening.worth[~self._had_book] = 0.0
        self._opening.nav[~self._had_book] = 0.0
        self._start_worth = self._opening.worth.copy()
        self._stated = np.zeros(wanted.shape)  # What statements have added to the worth.
        self._first_stated = np.zeros(wanted.shape)  # That of a first statement is not a flow.
        self._paid_out = values.paid_out[1:].copy()
        # A change of unit belongs only to the bar that it ends.
        self._doubts = (values.doubts[:-1] & ~int(Doubt.CHANGE_OF_UNIT)) | values.doubts[1:]
        # For a bar and a portfolio, the time of the last statement before the bar's trading.
        self._opened_at: dict[tuple[int, int], int] = {}

    def table(self) -> BarTable:
        closes = self._closes
        self._add_statements()
        self._add_payments()
        self._note_adjusted_fills()
        self._note_older_books()
        values = self._appraisal.values
        nav = values.nav[1:]
        opening = self._opening

        gain = values.worth[1:] - self._start_worth - self._stated + self._paid_out
        has_amounts = self._held & ~np.isnan(gain + nav + opening.nav)
        flows = self._stated - self._first_stated - self._paid_out
        # A statement can change the currency of a portfolio whose settings name none.
        currency = values.currency[1:]
        earned_in_another = are_other_currencies(opening.currency, currency)
        began_in_another = are_other_currencies(values.currency[:-1], currency)
        has_amounts &= ~earned_in_another
        keeps_its_units = (values.doubts[1:] & Doubt.CHANGE_OF_UNIT) == 0
        has_amounts &= keeps_its_units
        doubts = self._all_doubts(gain) | earned_in_another * Doubt.OTHER_CURRENCY
        beta = np.where(self._held, opening.beta, np.nan)
        beta[closes.benchmark_is_frozen] = np.nan
        is_comparable = self._held & (opening.worth > 0) & keeps_its_units
        # A held price moves its return into a later bar, beside another return of the benchmark.
        is_comparable &= (self._doubts & (Doubt.SUSPECTED_SPLIT | Doubt.HELD_PRICE)) == 0
        returns = np.divide(
            gain, opening.worth, out=np.full(gain.shape, np.nan), where=is_comparable
        )
        return BarTable(
            starts=closes.ends[:-1],
            ends=closes.ends[1:],
            benchmark_returns=closes.benchmark_returns,
            are_observations=closes.are_observations,
            held=self._held,
            doubts=np.where(self._held, doubts, 0),
            currency=np.where(self._wanted, currency, 0),
            nav=np.where(self._wanted, nav, np.nan),
            pnl=np.where(has_amounts, gain, np.nan),
            flows=np.where(has_amounts & ~began_in_another, flows, np.nan),
            returns=returns,
            beta=beta,
            dollar_beta=beta * opening.nav,
            fingerprint=opening.fingerprint,
        )

    def _all_doubts(self, gain: Floats) -> Ints:
        closes = self._closes
        # A price that is held within a day changes no day's sums, and so needs no note.
        at_the_bell = self._appraisal.values.doubts[1:] * closes.are_at_the_bell[1:, None]
        doubts = (self._doubts & ~int(Doubt.HELD_PRICE)) | (at_the_bell & Doubt.HELD_PRICE)
        doubts |= np.isnan(gain) * Doubt.NO_NAV
        doubts |= closes.benchmark_is_frozen[:, None] * Doubt.NO_USABLE_PRICE
        doubts |= closes.span_several_days[:, None] * Doubt.SEVERAL_DAYS
        return np.asarray(doubts)

    def _note_older_books(self) -> None:
        """Mark each bar whose book would have earned the bar before it too.

        `PastBars` takes the mark off again if it has a result for that bar.
        """
        closes = self._closes
        grid = closes.grid
        starts = closes.ends[:-1]
        earlier_starts = starts - grid.length if grid.is_intraday else grid.period_starts(starts)
        first = self._timelines.first
        self._doubts |= ((first > NEVER) & (first <= earlier_starts[:, None])) * Doubt.OLDER_BOOK

    def _add_statements(self) -> None:
        closes = self._closes
        overnight: dict[int, list[_Replacement]] = defaultdict(list)
        within: dict[int, list[_Replacement]] = defaultdict(list)
        for owner in np.flatnonzero(self._timelines.last_statement > closes.times[0]).tolist():
            parts = self._portfolios[owner].parts
            for bar, times in self._statement_times(owner).items():
                stated_by = int(closes.times[bar])
                end = int(closes.ends[bar + 1])
                early = [
                    each for each in times if closes.grid.is_before_trading(each, stated_by, end)
                ]
                if early and (new := parts.at(early[-1])):
                    overnight[bar].append(_Replacement(owner, parts.at(early[-1], stated_by), new))
                    self._opened_at[bar, owner] = early[-1]
                    self._held[bar, owner] = True
                    stated_by = early[-1]
                if times[-1] > stated_by and self._is_held_after(bar, owner):
                    old = parts.at(times[-1], stated_by)
                    within[bar].append(_Replacement(owner, old, parts.at(times[-1])))
        for bar, replacements in overnight.items():
            self._replace_overnight(bar, replacements)
        for bar, replacements in within.items():
            self._replace_within(bar, replacements)

    def _statement_times(self, owner: int) -> dict[int, list[int]]:
        """By the wanted bar that they belong to, in order."""
        closes = self._closes
        parts = self._portfolios[owner].parts
        by_bar = defaultdict(list)
        for time in parts.statement_times(int(closes.times[0]), int(closes.times[-1])):
            bar = closes.bar_of(time)
            if self._wanted[bar, owner]:
                by_bar[bar].append(time)
        return by_bar

    def _is_held_after(self, bar: int, owner: int) -> bool:
        """A book that starts within a bar earns nothing in it, but its fills do."""
        if not self._held[bar, owner]:
            since = int(self._timelines.first[owner])
            until = int(self._closes.times[bar + 1])
            self._held[bar, owner] = bool(self._portfolios[owner].parts.fills_between(since, until))
        return bool(self._held[bar, owner])

    def _replace_overnight(self, bar: int, replacements: list[_Replacement]) -> None:
        cells = (bar, np.array([each.owner for each in replacements]))
        _, new = self._compare(replacements, bar, close=bar)
        self._opening.put(cells, new)

    def _replace_within(self, bar: int, replacements: list[_Replacement]) -> None:
        cells = (bar, np.array([each.owner for each in replacements]))
        old, _ = self._compare(replacements, bar, close=bar + 1)
        self._paid_out[cells] = old.paid_out
        self._doubts[cells] |= old.doubts
        if not self._closes.grid.is_intraday:
            for each in replacements:
                if self._is_in_the_session(each.new, bar):
                    self._doubts[bar, each.owner] |= Doubt.STATEMENT_IN_BAR

    def _is_in_the_session(self, books: Books, bar: int) -> bool:
        """Whether the latest statement is from before the prices with which the bar closed."""
        closes = self._closes
        time = max(held.statement.time for held in books.values())
        return time < int(closes.marks.time[bar + 1, closes.market.benchmark])

    def _compare(
        self, replacements: list[_Replacement], bar: int, close: int
    ) -> tuple[CloseValues, CloseValues]:
        """Value the old and the new books at one close, and count the difference as stated."""
        owners = np.array([each.owner for each in replacements])
        old_books = [OwnedBooks(each.owner, each.old) for each in replacements]
        new_books = [OwnedBooks(each.owner, each.new) for each in replacements]
        old = self._appraisal.value(old_books, close, close + 1)[0]
        new = self._appraisal.value(new_books, close, close + 1)[0]
        is_first = np.array([not each.old for each in replacements])
        self._stated[bar, owners] += new.worth - old.worth
        self._first_stated[bar, owners] += np.where(is_first, new.worth, 0.0)
        return old, new

    def _add_payments(self) -> None:
        """A dividend goes to the book that earns the bar, as it stood when the price went ex."""
        universe = self._closes.market.universe
        for payments in payments_in(self._closes):
            bar = payments.bar
            for owner in np.flatnonzero(self._held[bar]).tolist():
                portfolio = self._portfolios[owner]
                symbols = portfolio.remembered_symbols(universe.spec)
                buyers = universe.mergers.needed_by(symbols)
                if payments.symbols.isdisjoint(symbols) and payments.symbols.isdisjoint(buyers):
                    continue
                if books := self._books_paid(bar, owner, payments.time):
                    lines = self._lines_paid(portfolio, books, payments)
                    amount, doubts = payments.to(lines)
                    self._paid_out[bar, owner] += amount
                    self._doubts[bar, owner] |= doubts

    def _lines_paid(self, portfolio: Portfolio, books: Books, payments: Payments) -> Lines:
        """A merger later in the bar does not change who is paid."""
        market = self._closes.market_at(payments.bar + 1)
        if market.mergers.is_any_between(payments.time, market.time):
            return Lines(portfolio.spec, books, market, payments.time)
        return portfolio.lines_of(books, market)

    def _books_paid(self, bar: int, owner: int, ex_time: int) -> Books:
        """A price may go ex only with its next tick, bars after the day began."""
        parts = self._portfolios[owner].parts
        start = int(self._closes.times[bar])
        opened_at = self._opened_at.get((bar, owner), start)
        if ex_time <= start and opened_at == start:
            return parts.at(start) | parts.at(ex_time - 1)
        return parts.at_or_as_stated(ex_time - 1, stated_by=opened_at)

    def _note_adjusted_fills(self) -> None:
        """A fill's price is raw, and an adjusted close is lower by the later dividends."""
        closes = self._closes
        market = closes.market
        if not market.actions.has_adjusted_prices:
            return
        universe = market.universe
        for owner in np.flatnonzero(self._timelines.last > closes.times[0]).tolist():
            parts = self._portfolios[owner].parts
            for fill in parts.fills_between(int(closes.times[0]), int(closes.times[-1])):
                bar = closes.bar_of(fill.time)
                column = universe.columns[
                    universe.renames.follow(fill.symbol, fill.time, lambda _: True)
                ]
                time = int(closes.marks.time[bar + 1, column])
                if market.actions.lacks_raw_price(column, time):
                    self._doubts[bar, owner] |= Doubt.ADJUSTED_PRICES
