"""What a valued book holds and owes: each security, and the cash in each currency.

A sale is short if it takes a security further under 0, and a purchase needs a loan if it takes a
currency's cash further under 0. Fixes and what-ifs both ask here.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from monitor.core.base.currencies import major
from monitor.core.base.remarks import Remark
from monitor.core.books.fix_remarks import NeedsLoan, NeedsShort
from monitor.core.books.line import Line
from monitor.core.books.valuation import Valuation

_ROUNDING = 1e-9  # This is a share of all that the book holds.


@dataclass(frozen=True)
class BookBalances:
    """Amounts are in the portfolio's currency, or are weights if it has no NAV."""

    currency: str | None
    has_amounts: bool
    securities: dict[int, float]  # By column. That of a future is its notional.
    symbols: dict[int, str]
    cash: dict[str | None, float]  # The portfolio's own currency has the key None.

    @classmethod
    def of(cls, valuation: Valuation) -> Self:
        """Every holding must have a price."""
        lines = valuation.lines
        balances = cls(
            currency=lines.currency,
            has_amounts=valuation.nav is not None,
            securities=defaultdict(float),
            symbols={},
            cash=defaultdict(float),
        )
        values, exposures = valuation.amounts()
        for line, value, exposure in zip(lines.all, values, exposures, strict=True):
            if line.kind == "cash":
                balances.cash[balances.currency_of(line)] += value
            else:
                balances._add(line, exposure if line.kind == "future" else value)
        if lines.is_weighted:
            balances.cash[None] += (valuation.nav or 1.0) - sum(values)
        return balances

    def currency_of(self, line: Line) -> str | None:
        """The key of the cash that pays for a line."""
        if not (self.currency and line.currency) or major(line.currency) == major(self.currency):
            return None
        return major(line.currency)

    def after(self, trades: Iterable[tuple[Line, float]]) -> Self:
        """Each trade is a line and an amount. A future costs no cash."""
        after = replace(
            self,
            securities=defaultdict(float, self.securities),
            symbols=dict(self.symbols),
            cash=defaultdict(float, self.cash),
        )
        for line, amount in trades:
            after._add(line, amount)
            if line.kind != "future":
                after.cash[self.currency_of(line)] -= amount
        return after

    @property
    def gross(self) -> float:
        """The size of all that moves: the securities, and the cash in other currencies."""
        foreign = [amount for currency, amount in self.cash.items() if currency]
        return sum(map(abs, (*self.securities.values(), *foreign)))

    def shortfalls_since(self, before: "BookBalances") -> list[Remark]:
        """The short sales and the loans that it takes to get here."""
        sizes = map(abs, (*before.securities.values(), *before.cash.values()))
        rounding = _ROUNDING * sum(sizes)
        notes: list[Remark] = []
        shorts = [
            self.symbols[column]
            for column, amount in self.securities.items()
            if amount < min(before.securities.get(column, 0.0), 0.0) - rounding
        ]
        if shorts:
            notes.append(NeedsShort(tuple(shorts)))
        for currency, amount in self.cash.items():
            loan = min(before.cash.get(currency, 0.0), 0.0) - amount
            if loan > rounding:
                notes.append(NeedsLoan(loan, not self.has_amounts, self.currency, currency))
        return notes

    def _add(self, line: Line, amount: float) -> None:
        self.securities[line.column] += amount
        self.symbols.setdefault(line.column, line.symbol)
