"""One portfolio's statements and fills, and its book at any time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from operator import attrgetter

from monitor.core.base.events import Book, Fill, Fills, Positions
from monitor.core.base.grid import Grid
from monitor.core.base.terms import UNSTATED, Terms, parse_option
from monitor.core.base.units import (
    DAY,
    FOREVER,
    MINUTE,
    NEVER,
    from_date,
    stamp_of_day,
    to_datetime,
)
from monitor.core.ledger.fill_log import FillFacts, FillLog
from monitor.core.ledger.futures import (
    Basis,
    CostAtMarket,
    bases_as_stated,
    bases_carried_over,
    has_same_cash,
)
from monitor.core.ledger.held_book import HeldBook
from monitor.core.ledger.lots import Cuts, Lot
from monitor.core.ledger.records import LedgerChange, StatementRecord
from monitor.core.ledger.statement import Statement

_TIME = attrgetter("time")
_UNTHINNED = 16  # So many of the latest statements always stay, however close together they are.


@dataclass(frozen=True)
class LedgerFacts:
    statements: tuple[Statement, ...] = ()  # In order of time. The last is in force.
    fills: FillFacts = field(default_factory=FillFacts)
    configured_book: Book | None = None  # The last book that the configuration gave.
    # What statements and fills have said of symbols, for later fills that do not say it again.
    known_terms: dict[str, Terms] = field(default_factory=dict)
    reach: int = NEVER  # The statements before this time have been dropped.


@dataclass(frozen=True)
class LedgerRules:
    """What a ledger needs to know of the settings."""

    grid: Grid  # It says when a day closes.
    valued_on: tuple[Grid, ...]  # Those of its own model, and of the roll-ups that include it.
    futures: frozenset[str]  # The symbols that the settings make futures.
    cuts: Cuts
    max_holdings: int  # Its past statements may have so many holdings in all.
    takes_fills_on_weights: bool  # A book of weights needs a NAV for that.


class Ledger:
    def __init__(self, name: str, rules: LedgerRules, facts: LedgerFacts) -> None:
        self.name = name
        self.reach = facts.reach
        self._rules = rules
        self._statements = [self._on_this_grid(each) for each in facts.statements]
        self._fills = FillLog(name, facts.fills)
        self._configured_book = facts.configured_book
        self._known_terms = dict(facts.known_terms)
        # All the rest is derived.
        self._bases: list[dict[str, Basis]] = []  # For the first so many statements.
        self._present: HeldBook | None = None
        self._traded_since: set[str] = set()  # The symbols whose lots in `_present` are outdated.
        self._outline: Book | None = None

    def facts(self) -> LedgerFacts:
        return LedgerFacts(
            statements=tuple(self._statements),
            fills=self._fills.facts(),
            configured_book=self._configured_book,
            known_terms=dict(self._known_terms),
            reach=self.reach,
        )

    def without_the_past(self) -> "Ledger":
        """A copy that gives the same present book.

        It keeps the statement before the one in force too. That says which fills the last one is
        assumed to include, and what its futures cost if its time is still to change.
        """
        copy = Ledger(self.name, self._rules, self.facts())
        if self._statements:
            copy.forget_before(self._statements[-2:][0].time)
        return copy

    # Reading.

    @property
    def in_force(self) -> Statement | None:
        return self._statements[-1] if self._statements else None

    @property
    def first_time(self) -> int:
        """From when on it has a book. That is FOREVER until a statement has its time."""
        if not self._statements or self._statements[0].dating == "waiting":
            return FOREVER
        return self._statements[0].time

    @property
    def last_time(self) -> int:
        """From when on its book is the present one."""
        if self.first_time == FOREVER:
            return FOREVER
        return max(self._statements[-1].time, self._fills.last_time)

    @property
    def has_fills(self) -> bool:
        return self._fills.last_time > NEVER

    def present(self) -> HeldBook | None:
        """The statement in force, with every later fill."""
        if not self._statements:
            return None
        last = len(self._statements) - 1
        if self._present is None:
            self._present = self._book(last, self._lots(last, FOREVER))
        elif self._traded_since:
            lots = self._with_other_lots(self._present.lots, self._traded_since, FOREVER)
            self._present = self._book(last, lots)
        self._traded_since = set()
        return self._present

    def book_at(self, time: int, stated_by: int = FOREVER) -> HeldBook | None:
        """The book at a time, leaving out any statement after `stated_by`."""
        index = bisect_right(self._statements, min(time, stated_by), key=_TIME) - 1
        if index < 0 or self.first_time == FOREVER:
            return None
        if index < len(self._statements) - 1:
            return self._book(index, self._lots(index, time))
        present = self.present()
        assert present
        if time >= self.last_time:
            return present
        traded_later = {lot.symbol for lot in present.lots if lot.last > time}
        return self._book(index, self._with_other_lots(present.lots, traded_later, time))

    def moved_on(self, held: HeldBook | None, since: int, time: int) -> HeldBook | None:
        """`book_at` a time, given the book at an earlier one. This is quicker with many fills."""
        if held is None or time >= self.last_time or self.statement_times(since, time):
            return self.book_at(time)
        fills = self._fills.between(since, time)
        if not fills:
            return held
        after = held.after(fills, self._rules.cuts)
        return replace(
            after, known_terms=self._terms_for(after.statement, after.lots, after.futures)
        )

    def statement_times(self, after: int, until: int) -> list[int]:
        start = bisect_right(self._statements, after, key=_TIME)
        stop = bisect_right(self._statements, until, key=_TIME)
        return [statement.time for statement in self._statements[start:stop]]

    def fills_between(self, after: int, until: int) -> Sequence[Fill]:
        return self._fills.between(after, until)

    def outline(self) -> Book:
        """A book that names every symbol and currency of its past and present, with its terms."""
        if self._outline is None:
            holdings = dict.fromkeys(self._fills.symbols(), 0.0)
            terms = dict(self._known_terms)
            cash = {}
            for statement in self._statements:
                holdings.update(dict.fromkeys(statement.futures or (), 0.0))
                holdings.update(statement.book.holdings)
                terms.update(statement.book.terms)
                cash.update(statement.book.cash_by_currency)
            self._outline = Book(holdings, terms=terms, cash_by_currency=cash)
        return self._outline

    # Taking statements.

    def take_statement(self, positions: Positions, clock: int) -> LedgerChange:
        """`clock` is that of the portfolio's model."""
        change = LedgerChange()
        current = self.in_force
        is_edit = current is not None and current.book == self._configured_book
        if not self._is_news(positions, is_edit):
            return change
        statement = Statement.of(positions, self._rules.grid, clock)
        if positions.configured and not statement.is_dated:
            statement = self._as_undated_file(statement, is_edit)
        self._remember_terms(statement.book.terms.items())

        if self._is_outranked(statement):
            if not positions.configured:
                words = f"{self.name}: the book in force has a later timestamp"
                change.refusals.append(("old_positions", words))
            self._insert_into_the_past(statement, change)
        else:
            self._put_in_force(statement, change)
        self._thin_statements(change)
        return change

    def date_statement(self, now: int) -> LedgerChange:
        """Event time has reached `now`, which may settle the time of a statement with no date."""
        change = LedgerChange()
        current = self._statements[-1]
        dated = current.dated_at(now)
        is_first = len(self._statements) == 1 and current.dating == "waiting"
        if is_first and dated.dating == "prices":
            # A replayed book applies from the start, and so comes before every fill.
            dated = replace(dated, time=min(dated.time, self._fills.earliest_time - 1))
        if dated is not current:
            self._withdraw(len(self._statements) - 1, change)
            self._put_in_force(dated, change)
        return change

    def note_reconciled(self, symbols: Iterable[str]) -> None:
        """The stated values of these holdings in force have agreed with the feed's prices."""
        statement = self._statements[-1]
        reconciled = tuple(sorted({*statement.reconciled, *symbols}))
        self._statements[-1] = replace(statement, reconciled=reconciled)
        if self._present:
            self._present = replace(self._present, statement=self._statements[-1])

    # Taking fills.

    def take_fills(self, event: Fills) -> LedgerChange:
        change = LedgerChange()
        fills = [self._at_its_time(fill) for fill in event.fills]
        fills = [fill for fill in fills if self._admits(fill, change)]
        touched = self._fills.take(fills, event.from_file, change)
        if event.from_file and event.received is None:
            # The whole file is given at every start, with the rows that have been netted.
            change.refusals = [each for each in change.refusals if each[0] != "old_fill"]
        current = self.in_force
        if current and current.is_timeless and (touched or event.from_file):
            self._replace(len(self._statements) - 1, replace(current, is_timeless=False))
            change.touch(current.time)
            change.is_present_changed = True
        if not touched:
            return change

        self._remember_terms((each.fill.symbol, each.fill.terms) for each in change.fills)
        self._outline = None
        since = min(fill.time for fill in touched)
        change.touch(since)
        change.is_present_changed = True
        self._traded_since.update(fill.symbol for fill in touched)
        self._derive_again_from(bisect_left(self._statements, since, key=_TIME))
        return change

    def net_again(self) -> None:
        """A split or a rename has changed, so other fills may now add up."""
        self._present = None

    # Forgetting the past.

    def forget_before(self, time: int) -> bool:
        """Drop all that no book from this time on needs. Returns whether it may have been any."""
        index = bisect_right(self._statements, time, key=_TIME) - 1
        if index < 0 or self.first_time == FOREVER or not (index or self.has_fills):
            return False
        self._drop_statements_before(index)
        self._fills.forget_until(self._statements[0].time)
        self._forget_expired_terms(self._statements[0].time)
        self._outline = None
        self._present = None
        return True

    def net_fills(self, until: int, cuts: Cuts, by_day: bool) -> None:
        """Net the fills up to a time, so that they can no longer be corrected.

        No lot spans a statement. With `by_day`, none spans a close or a midnight either, so that
        a statement or a split that comes late still finds its place between them.
        """
        own = [statement.time + 1 for statement in self._statements]
        if by_day:
            own += _day_cuts(self._rules.grid, self._fills.earliest_time, until)
        self._fills.net_until(until, cache(lambda symbol: sorted([*own, *cuts(symbol)])))
        self._derive_again_from(0)

    def settle_futures(self, cost_at_market: CostAtMarket) -> bool:
        """Fix the cost of any future that statements with the same cash have changed very often.

        Returns whether anything was fixed.
        """
        fixed = [index for index, each in enumerate(self._statements) if each.futures]
        if not fixed:
            return False
        statement = self._statements[fixed[-1]]
        assert statement.futures
        bases = {
            symbol: basis.settled(partial(cost_at_market, symbol))
            for symbol, basis in statement.futures.items()
        }
        if bases == statement.futures:
            return False
        self._replace(fixed[-1], replace(statement, futures=bases))
        return True

    def _is_news(self, positions: Positions, is_edit: bool) -> bool:
        """A configured book counts again only if it has changed, so a restart undoes nothing."""
        book = positions.book
        if positions.configured:
            before = self._configured_book
            self._configured_book = book
            if not is_edit and before and _amounts(before) == _amounts(book):
                return False
        current = self.in_force
        if current is None or book != current.book:
            return True
        # The same book without a date says that the fills since have not changed it.
        is_live_and_undated = not positions.configured and book.as_of is None
        return is_live_and_undated and self._fills.last_time > current.time

    def _as_undated_file(self, statement: Statement, is_edit: bool) -> Statement:
        current = self.in_force
        if current is None or current.dating == "waiting":
            is_timeless = statement.dating != "arrival" and not self.has_fills
            return replace(statement, is_timeless=is_timeless)
        if is_edit and statement.dating != "waiting":
            return statement.as_edit_of(current)
        return statement

    def _is_outranked(self, statement: Statement) -> bool:
        """Whether a later statement stays in force. Only dates from the books themselves compare.

        A positions file always replaces what it said before, even if its date goes back.
        """
        if not statement.is_dated:
            return False
        later = self._statements[bisect_right(self._statements, statement.time, key=_TIME) :]
        return any(
            each.is_dated and not (each.configured and statement.configured) for each in later
        )

    def _put_in_force(self, statement: Statement, change: LedgerChange) -> None:
        while self._statements:
            last = self._statements[-1]
            if last.time < statement.time and last.dating != "waiting":
                break
            self._withdraw(len(self._statements) - 1, change)
        self._insert(statement, change)
        change.is_present_changed = True

    def _insert_into_the_past(self, statement: Statement, change: LedgerChange) -> None:
        if statement.time < self.reach:
            change.statements.append(self._record_of(statement))
            return
        index = bisect_left(self._statements, statement.time, key=_TIME)
        if self._statements[index].time == statement.time:
            if self._statements[index].book == statement.book:
                return
            self._withdraw(index, change)
        before = self.present()
        self._insert(statement, change)
        change.is_present_changed = self.present() != before

    def _insert(self, statement: Statement, change: LedgerChange) -> None:
        index = bisect_right(self._statements, statement.time, key=_TIME)
        self._statements.insert(index, statement)
        self._derive_again_from(index)
        self._outline = None
        if statement.dating != "waiting":
            change.touch(statement.time)
            change.statements.append(self._record_of(statement))

    def _withdraw(self, index: int, change: LedgerChange) -> None:
        statement = self._statements.pop(index)
        self._derive_again_from(index)
        if statement.dating != "waiting":
            change.touch(statement.time)
            change.statements.append(StatementRecord(self.name, statement.time, book=None))

    def _replace(self, index: int, statement: Statement) -> None:
        self._statements[index] = statement
        self._derive_again_from(index)

    def _thin_statements(self, change: LedgerChange) -> None:
        """Of many statements in one bar, only the last decides that bar's P&L."""
        index = len(self._statements) - _UNTHINNED - 1
        if index < 1:
            return
        time = self._statements[index].time
        next_time = self._statements[index + 1].time
        if all(grid.are_in_one_bar(time, next_time) for grid in self._rules.valued_on):
            self._fix_futures(index + 1)
            del self._statements[index]
            del self._bases[index]
            if time // MINUTE == next_time // MINUTE:
                change.statements.append(StatementRecord(self.name, time, book=None))

        sizes = [len(each.book.holdings) + 1 for each in self._statements[:-_UNTHINNED]]
        excess = sum(sizes) - self._rules.max_holdings
        count = 0
        while excess > 0:
            excess -= sizes[count]
            count += 1
        self._drop_statements_before(count)

    def _drop_statements_before(self, index: int) -> None:
        if index:
            self._fix_futures(index)
            del self._statements[:index]
            del self._bases[:index]
            self.reach = self._statements[0].time

    def _fix_futures(self, index: int) -> None:
        """Store what a statement's futures cost, because the one before it is about to go."""
        self._statements[index] = replace(self._statements[index], futures=self._bases_of(index))
        if index == len(self._statements) - 1:
            self._present = None

    def _derive_again_from(self, index: int) -> None:
        """This statement has changed, or the fills before it have."""
        del self._bases[index:]
        touches_the_last = index < len(self._statements)
        if touches_the_last or (self._present and self._present.statement is not self.in_force):
            self._present = None

    def _on_this_grid(self, statement: Statement) -> Statement:
        """Another calendar gives a day another close."""
        book = statement.book
        if book.as_of is None or not book.is_dated_by_day:
            return statement
        return replace(statement, time=self._rules.grid.close_of_day(book.as_of))

    def _at_its_time(self, fill: Fill) -> Fill:
        if fill.is_dated_by_day:
            return replace(fill, time=self._rules.grid.close_of_day(fill.time))
        return fill

    def _admits(self, fill: Fill, change: LedgerChange) -> bool:
        current = self.in_force
        is_on_weights = current is not None and current.book.weighted and fill.time > current.time
        if is_on_weights and fill.quantity and not self._rules.takes_fills_on_weights:
            words = f"{self.name} is a book of weights, so fill {fill.id!r} needs its nav"
            change.refusals.append(("bad_fill", words))
            return False
        return True

    def _remember_terms(self, stated: Iterable[tuple[str, Terms | None]]) -> None:
        for symbol, terms in stated:
            if terms is None:
                continue
            lasting = replace(terms, price=None, value=None, delta=None, volatility=None)
            implied = parse_option(symbol) or UNSTATED
            if lasting.over(implied) != implied:
                before = self._known_terms.get(symbol, UNSTATED)
                self._known_terms[symbol] = lasting.over(before)
                if self._known_terms[symbol].type != before.type:
                    self._derive_again_from(0)

    def _forget_expired_terms(self, time: int) -> None:
        for symbol, terms in list(self._known_terms.items()):
            expiry = terms.over(parse_option(symbol) or UNSTATED).expiry
            if terms.type != "future" and expiry and from_date(expiry) + DAY < time:
                del self._known_terms[symbol]

    def _record_of(self, statement: Statement) -> StatementRecord:
        return StatementRecord(
            portfolio=self.name,
            time=statement.time,
            book=statement.book,
            configured=statement.configured,
            unchanged_since=statement.unchanged_since,
        )

    def _lots(self, index: int, until: int) -> tuple[Lot, ...]:
        return self._fills.lots(self._statements[index].time, until, self._rules.cuts)

    def _with_other_lots(
        self, lots: Sequence[Lot], symbols: set[str], until: int
    ) -> tuple[Lot, ...]:
        """The lots since the statement in force, with those of some symbols netted anew."""
        kept = [lot for lot in lots if lot.symbol not in symbols]
        new = self._fills.lots(self._statements[-1].time, until, self._rules.cuts, symbols)
        return tuple(sorted([*kept, *new], key=attrgetter("symbol")))

    def _book(self, index: int, lots: tuple[Lot, ...]) -> HeldBook:
        statement = self._statements[index]
        futures = self._bases_of(index)
        return HeldBook(
            statement=statement,
            lots=lots,
            futures=futures,
            known_terms=self._terms_for(statement, lots, futures),
            assumed_fills=self._assumed_fills(index),
            lacks_fills=not self._fills.can_part_at(statement.time),
        )

    def _terms_for(
        self, statement: Statement, lots: Iterable[Lot], futures: Iterable[str]
    ) -> dict[str, Terms]:
        symbols = {*futures, *(lot.symbol for lot in lots)} - statement.book.holdings.keys()
        return {
            symbol: self._known_terms[symbol]
            for symbol in sorted(symbols & self._known_terms.keys())
        }

    def _assumed_fills(self, index: int) -> int:
        """The fills that a statement includes only if its time is what it is taken to be."""
        statement = self._statements[index]
        if not statement.is_dated:
            after = self._statements[index - 1].time if index else NEVER
        elif statement.book.is_dated_by_day and statement.received is not None:
            after = statement.received
        else:
            return 0
        return len(self._fills.between(after, statement.time))

    def _bases_of(self, index: int) -> dict[str, Basis]:
        while len(self._bases) <= index:
            self._bases.append(self._derive_bases(len(self._bases)))
        return self._bases[index]

    def _derive_bases(self, index: int) -> dict[str, Basis]:
        """Those of the statements before it must have been derived."""
        statement = self._statements[index]
        book = statement.book
        stated = {symbol for symbol, terms in self._known_terms.items() if terms.type == "future"}
        futures = self._rules.futures | stated
        if statement.futures is not None:  # The settings may have made others futures since.
            return bases_as_stated(book, statement.time, futures) | statement.futures
        older = self._statements[index - 1] if index else None
        if not futures or older is None or older.is_timeless or not has_same_cash(book, older.book):
            return bases_as_stated(book, statement.time, futures)
        lots = self._fills.lots(older.time, statement.time, self._rules.cuts, set(futures))
        older_bases = self._bases[index - 1]
        return bases_carried_over(book, statement.time, futures, older.book, older_bases, lots)


def _day_cuts(grid: Grid, first: int, last: int) -> list[int]:
    """Just after each day's close in a span, and where each of its dates begins."""
    days = [to_datetime(time).date() for time in range(first - DAY, last + 2 * DAY, DAY)]
    closes = [grid.close_of_day(stamp_of_day(day)) + 1 for day in days]
    return [*closes, *grid.day_starts(days).tolist()]


def _amounts(book: Book) -> object:
    cash = book.cash + sum(book.cash_by_currency.values())
    return book.holdings, book.weighted, cash, book.as_of
