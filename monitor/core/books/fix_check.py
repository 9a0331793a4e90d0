"""What a fix's trades would do besides: short sales, loans, and breaches of other limits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from monitor.core.base.remarks import Remark
from monitor.core.books.balances import BookBalances
from monitor.core.books.fix_remarks import BreaksLimit, LimitsUnchecked, TradesAnIndex
from monitor.core.books.line import Line
from monitor.core.books.traded_book import LineTrade, TradedBook
from monitor.core.books.valuation import Valuation
from monitor.core.limits.status import LimitStatus
from monitor.core.risk.fix import Fix, Unit

_ROUNDING = 1e-9

# For each symbol that a fix may trade, its unit and its line.
Instruments = Mapping[str, tuple[Unit, Line]]


class FixCheck:
    """`limits` are those that the fix is not made for. The portfolio must have a beta."""

    def __init__(self, valuation: Valuation, limits: Sequence[LimitStatus]) -> None:
        self._valuation = valuation
        self._limits = limits

    @cached_property
    def balances(self) -> BookBalances:
        return BookBalances.of(self._valuation)

    def checked(self, fix: Fix, instruments: Instruments) -> Fix:
        """The same fix, with the limits that it breaks and with notes."""
        if not fix.trades:
            return fix
        trades = _on_lines(fix, instruments)
        of_limits = self._notes_on_limits(trades)
        breaks = tuple(note.limit for note in of_limits if isinstance(note, BreaksLimit))
        indexes = [TradesAnIndex(each.symbol) for each in fix.trades if each.symbol[0] == "^"]
        notes = (*fix.notes, *self.shortfalls(fix, instruments), *of_limits, *indexes)
        return replace(fix, breaks=breaks, notes=notes)

    def shortfalls(self, fix: Fix, instruments: Instruments) -> list[Remark]:
        """The short sales and loans that it needs. Those are plain to see in futures."""
        is_long_only = self._valuation.lines.spec.hedge.long_only
        nav = self._valuation.nav or 1.0
        amounts = [
            (trade.line, trade.weight * nav)
            for trade in _on_lines(fix, instruments)
            if is_long_only or trade.line.kind != "future"
        ]
        return self.balances.after(amounts).shortfalls_since(self.balances)

    def sells_what_is_kept(self, fix: Fix, instruments: Instruments) -> tuple[str, ...]:
        is_kept = self._valuation.lines.is_kept
        sold = [trade.symbol for trade in fix.trades if trade.weight < 0]
        return tuple(symbol for symbol in sold if is_kept(instruments[symbol][1]))

    def _notes_on_limits(self, trades: Sequence[LineTrade]) -> list[Remark]:
        book = TradedBook(self._valuation, trades)
        notes: list[Remark] = []
        unchecked = []
        for limit in self._limits:
            after = None if limit.value is None else book.measured(limit.rule.measure)
            if limit.value is None or after is None:
                unchecked.append(limit.name)
            elif note := breach_by_trades(limit, after):
                notes.append(note)
        if unchecked:
            notes.append(LimitsUnchecked(tuple(unchecked)))
        return notes


def breach_by_trades(limit: LimitStatus, after: float) -> BreaksLimit | None:
    """A note, if the value after some trades is outside the bounds, and further than it was."""
    excess_before = 0.0 if limit.value is None else limit.rule.excess(limit.value)
    was_outside = excess_before > 0
    allowed = excess_before + _ROUNDING * max(abs(after), 1.0) if was_outside else 0.0
    if limit.rule.excess(after) > allowed:
        return BreaksLimit(limit.name, limit.rule.measure, after, was_outside)
    return None


def _on_lines(fix: Fix, instruments: Instruments) -> list[LineTrade]:
    trades = []
    for trade in fix.trades:
        unit, line = instruments[trade.symbol]
        trades.append(LineTrade(line, trade.weight, unit.beta))
    return trades
