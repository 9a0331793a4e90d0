"""What a long-only fix may sell, buy and spend. risk/long_only.py chooses among them."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf, isfinite

from monitor.core.base.contracts import is_bill, is_coin
from monitor.core.base.remarks import Remark
from monitor.core.books.balances import BookBalances
from monitor.core.books.fix_remarks import CashNotConverted, CashSecuresPuts, NotSold, Unsold
from monitor.core.books.line import Line
from monitor.core.books.valuation import Valuation
from monitor.core.risk.fix import Unit
from monitor.core.risk.long_only import ForSale, Tradables

_MOST_PER_FACE_VALUE = 2  # A unit that is worth more is a whole bill.
_NO_CASH_NEEDED = "futures"  # They count as a currency in which there is no end to the cash.


class LongOnlyChoices:
    """The portfolio must have a beta."""

    def __init__(
        self, valuation: Valuation, balances: BookBalances, purchases: Sequence[tuple[Unit, Line]]
    ) -> None:
        self._valuation = valuation
        self._balances = balances
        self._purchases = purchases
        self._nav = valuation.nav or 1.0
        rows = valuation.rows()
        self._is_covered = rows.covered.tolist()
        self._figures = {name: column.tolist() for name, column in rows.figures.items()}
        self._not_sold = defaultdict[Unsold, list[str]](list)
        self._sales = self._holdings_for_sale()
        self._put_reserves = self._cash_behind_puts()
        held = [(holding.unit, line) for holding, line in self._sales]
        self.instruments = {unit.symbol: (unit, line) for unit, line in (*held, *purchases)}

    def by_currency(self, most_spent: float = inf) -> list[Tradables]:
        """`most_spent` is the largest share of the NAV by which purchases may exceed sales."""
        holdings = defaultdict[str | None, list[ForSale]](list)
        spare = most_spent  # What is like cash adds to the exposure when it is spent, as cash does.
        for currency in {self._paid_in(line) for _, line in self._purchases} - {_NO_CASH_NEEDED}:
            spare -= max(self._cash_in(currency), 0.0)
        for holding, line in self._sales:
            if line.is_like_cash:
                holding = holding._replace(weight=min(holding.weight, max(spare, 0.0)))
                spare -= holding.weight
            holdings[self._paid_in(line)].append(holding)
        purchases = defaultdict[str | None, list[Unit]](list)
        for unit, line in self._purchases:
            purchases[self._paid_in(line)].append(unit)
        return [
            Tradables(min(self._cash_in(each), most_spent), holdings[each], purchases[each])
            for each in dict.fromkeys([*holdings, *purchases])
        ]

    def notes(self) -> list[Remark]:
        """What is not used, and might have brought the goal within reach."""
        notes: list[Remark] = [NotSold(tuple(names), why) for why, names in self._not_sold.items()]
        if self._put_reserves:
            notes.append(CashSecuresPuts())
        spent = {self._paid_in(line) for _, line in self._purchases}
        has_other_cash = any(
            amount > 0 and currency not in spent for currency, amount in self._balances.cash.items()
        )
        if has_other_cash and spent - {_NO_CASH_NEEDED}:
            notes.append(CashNotConverted())
        return notes

    def _paid_in(self, line: Line) -> str | None:
        return _NO_CASH_NEEDED if line.kind == "future" else self._balances.currency_of(line)

    def _cash_in(self, currency: str | None) -> float:
        if currency == _NO_CASH_NEEDED:
            return inf
        cash = self._balances.cash.get(currency, 0.0) - self._put_reserves.get(currency, 0.0)
        return cash / self._nav

    def _holdings_for_sale(self) -> list[tuple[ForSale, Line]]:
        lines = self._valuation.lines
        betas = self._valuation.own_betas()
        first_indexes: dict[int, int] = {}
        for index, line in enumerate(lines.all):
            if line.kind != "cash" and line.amount > 0:
                first_indexes.setdefault(line.column, index)
        behind_calls = self._shares_behind_calls()

        sales = []
        for column, index in first_indexes.items():
            line = lines.all[index]
            unit = self._unit(index, betas[index])
            if why := self._why_not_sold(index, unit):
                self._not_sold[why].append(line.symbol)
                continue
            amount = self._balances.securities[column]
            if column in behind_calls and line.kind == "stock":
                amount -= behind_calls[column] * unit.value / line.multiplier
                self._not_sold[Unsold.BEHIND_CALLS].append(line.symbol)
            if amount > 0:
                sales.append((ForSale(unit, amount / self._nav), line))
        return sales

    def _unit(self, index: int, beta: float) -> Unit:
        lines = self._valuation.lines
        line = lines.all[index]
        price = self._figures["price"][index]
        if line.kind == "weight":
            value = price * line.multiplier * self._figures["rate"][index]
        else:
            value = self._figures["exposure"][index] / self._figures["quantity"][index]
        in_own_currency = value / self._figures["rate"][index]
        is_face_value = is_bill(line.symbol) and in_own_currency < _MOST_PER_FACE_VALUE
        symbol = lines.symbols[lines.rows[index]]
        return Unit(symbol, value, beta, is_coin(line.symbol, line.terms, price), is_face_value)

    def _why_not_sold(self, index: int, unit: Unit) -> Unsold | None:
        lines = self._valuation.lines
        line = lines.all[index]
        if lines.is_kept(line):
            return Unsold.KEPT
        if line.terms.type == "option" or line.terms.inverse:
            return Unsold.NOT_LINEAR
        has_size = self._valuation.nav is None or (isfinite(unit.value) and unit.value > 0)
        if not (self._is_covered[index] and has_size):
            return Unsold.NOT_COVERED
        return None

    def _shares_behind_calls(self) -> dict[int, float]:
        """By column. To sell them would leave a call uncovered, which is a short position."""
        shares = defaultdict[int, float](float)
        for index, line in self._short_options("call"):
            contracts = -self._figures["quantity"][index]
            shares[line.beta_column] += contracts * line.multiplier * line.underlying_scale
        return shares

    def _cash_behind_puts(self) -> dict[str | None, float]:
        amounts = defaultdict[str | None, float](float)
        for index, line in self._short_options("put"):
            payment = -line.amount * line.multiplier * (line.terms.strike or 0.0)
            amounts[self._balances.currency_of(line)] += payment * self._figures["rate"][index]
        return amounts

    def _short_options(self, right: str) -> list[tuple[int, Line]]:
        """Those that have not expired."""
        return [
            (index, line)
            for index, line in enumerate(self._valuation.lines.all)
            if line.kind == "option" and line.terms.right == right and line.amount < 0
            if self._figures["exposure"][index] or self._figures["value"][index]
        ]
