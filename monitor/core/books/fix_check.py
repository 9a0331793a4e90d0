"""What a fix's trades would do besides: short sales, loans, and breaches of other limits."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property

from monitor.core.base.currencies import as_dollars
from monitor.core.base.remarks import Remark
from monitor.core.base.terms import spellings
from monitor.core.books.balances import BookBalances
from monitor.core.books.fix_remarks import (
    BreaksLimit,
    CurrencyOfTradeAssumed,
    KeptSymbolNotHeld,
    LeavesLowCoverage,
    LimitsUnchecked,
    TradesAnIndex,
)
from monitor.core.books.line import Line
from monitor.core.books.traded_book import LineTrade, TradedBook
from monitor.core.books.valuation import Valuation
from monitor.core.limits.status import LimitStatus
from monitor.core.risk.fix import Fix, Trade, Unit

_ROUNDING = 1e-9
_SIMILAR = 0.7  # APPL is so like AAPL, and XLE is not so like XLF.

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
        of_coverage = self._notes_on_coverage(trades)
        notes = (
            *fix.notes,
            *self._shortfalls(trades),
            *of_limits,
            *of_coverage,
            *self._assumptions(trades),
        )
        return replace(
            fix,
            trades=tuple(map(self._under_present_name, fix.trades, trades)),
            clears=fix.clears and not of_coverage,
            breaks=tuple(note.limit for note in of_limits if isinstance(note, BreaksLimit)),
            notes=notes,
        )

    def shortfalls(self, fix: Fix, instruments: Instruments) -> list[Remark]:
        """The short sales and loans that it needs. Those are plain to see in futures."""
        return self._shortfalls(_on_lines(fix, instruments))

    def sells_what_is_kept(self, fix: Fix, instruments: Instruments) -> tuple[str, ...]:
        is_kept = self._valuation.lines.is_kept
        sold = [trade.symbol for trade in fix.trades if trade.weight < 0]
        return tuple(symbol for symbol in sold if is_kept(instruments[symbol][1]))

    def _shortfalls(self, trades: Sequence[LineTrade]) -> list[Remark]:
        if not self._valuation.lines.spec.hedge.long_only:
            trades = [trade for trade in trades if trade.line.kind != "future"]
        return self._balances_after(trades).shortfalls_since(self.balances)

    def _balances_after(self, trades: Sequence[LineTrade]) -> BookBalances:
        nav = self._valuation.nav or 1.0
        return self.balances.after((trade.line, trade.weight * nav) for trade in trades)

    def _under_present_name(self, trade: Trade, on_line: LineTrade) -> Trade:
        valuation = self._valuation
        symbol = valuation.lines.present_symbol(trade.symbol, on_line.line, valuation.time)
        return trade if symbol == trade.symbol else replace(trade, symbol=symbol)

    def _notes_on_coverage(self, trades: Sequence[LineTrade]) -> list[Remark]:
        """Only what is covered is traded, so a sale leaves the rest a larger share."""
        valuation = self._valuation
        if valuation.coverage == 1:
            return []
        after = self._balances_after(trades)
        coverage = valuation.coverage_after(after.gross - self.balances.gross)
        return [LeavesLowCoverage(coverage)] if coverage < valuation.lines.spec.min_coverage else []

    def _assumptions(self, trades: Sequence[LineTrade]) -> Iterator[Remark]:
        lines = self._valuation.lines
        currency = lines.currency or "USD"
        for trade in trades:
            line = trade.line
            if line.symbol.startswith("^"):
                yield TradesAnIndex(line.symbol)
            is_new = line.column not in self.balances.securities
            if is_new and not line.terms.currency and as_dollars(currency) != "USD":
                yield CurrencyOfTradeAssumed(line.symbol, currency)

        # Shared settings may well keep what an account does not hold, so only a near miss is told.
        sold = [trade.line.symbol for trade in trades if trade.weight < 0]
        for name in lines.spec.hedge.keep:
            similar = get_close_matches(name, sold, n=1, cutoff=_SIMILAR)
            if similar and not any(line.symbol in spellings(name) for line in lines.all):
                yield KeptSymbolNotHeld(name, similar[0])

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
