"""Reads a Flex statement's cash, accruals, rates of exchange and net value."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

from monitor.core.base.account_remarks import NoCashStated
from monitor.core.base.remarks import Remark
from monitor.files.positions.statements.accounts import Item, cash_item
from monitor.files.positions.statements.elements import Element
from monitor.files.positions.statements.flex_dates import FlexDates

_NET_VALUE = "EquitySummaryByReportDateInBase"
BALANCE_TAGS = (
    _NET_VALUE,
    "AccountInformation",
    "CashReportCurrency",
    "ChangeInNAV",
    "ConversionRate",
    "InterestAccrualsCurrency",
    "OpenDividendAccrual",
)
_ALL_CURRENCIES = "BASE_SUMMARY"  # A row with this as its currency adds up the others.


class FlexBalances:
    """What one statement says about its account on the day of its positions."""

    def __init__(
        self,
        statement: Element,
        name: str,
        positions: list[Element],
        dates: FlexDates,
        day: date | None,
    ) -> None:
        self.remarks: list[Remark] = []
        self._statement = statement
        self._name = name
        self._positions = positions
        self._dates = dates
        self._day = day
        self._net_value = next(iter(self._of_the_day(_NET_VALUE)), None)
        self._conversions = self._of_the_day("ConversionRate")
        self._cash_rows = list(statement.find_all("CashReportCurrency"))
        self.base = self._base_currency()
        self._rates = self._read_rates()

    def with_rate(self, item: Item) -> Item:
        return replace(item, rate=self._rates.get(item.currency))

    def total(self) -> Decimal | None:
        if self._net_value:
            return self._net_value.number("total")
        change = self._statement.child("ChangeInNAV")
        return change.number("endingValue") if change else None

    def cash(self) -> list[Item]:
        """Return the cash by currency if it is given so, and otherwise in the base currency."""
        rows = [row for row in self._cash_rows if row.number("endingCash") is not None]
        if self._cash_rows and not rows and not self._net_value:
            raise self._cash_rows[0].error("has no endingCash; add the field Ending Cash to it")
        sums = [row for row in rows if _is_sum(row)]
        parts = [row for row in rows if not _is_sum(row)]
        if len(parts) > 1 and not all(row.text("currency") for row in parts):
            raise parts[0].error("has no currency; add the field Currency to the Cash Report")
        if parts:
            items = [self._item(row, "Cash", "endingCash") for row in parts]
            return self._with_missing_rates([item for item in items if item.value], sums)
        if sums:
            return [self._item(row, "Cash", "endingCash") for row in sums]
        if self._net_value and self._net_value.number("cash") is not None:
            return [self._item(self._net_value, "Cash", "cash")]
        self.remarks.append(NoCashStated(self._name, "Cash Report"))
        return []

    def accruals(self) -> list[Item]:
        """Return the interest and dividends that are owed, which the net value includes."""
        if self._net_value:
            names = [name for name in self._net_value.fields if name.endswith("Accruals")]
            items = [self._item(self._net_value, f"Cash, {name}", name) for name in names]
        else:
            dividends = self._statement.find_all("OpenDividendAccrual")
            interest = filter(_is_sum, self._statement.find_all("InterestAccrualsCurrency"))
            items = [
                *(self._item(row, "Cash, dividend due", "netAmount") for row in dividends),
                *(self._item(row, "Cash, interest", "endingAccrualBalance") for row in interest),
                *(self._item(row, "Cash, bond interest", "accruedInt") for row in self._positions),
            ]
        return [item for item in items if item.value]

    def _item(self, row: Element, description: str, name: str) -> Item:
        currency = self.base if _is_sum(row) else row.currency("currency") or self.base
        value = row.number(name) or Decimal(0)
        return cash_item(row.line, description, value, currency, self._rates.get(currency))

    def _with_missing_rates(self, items: list[Item], sums: list[Element]) -> list[Item]:
        """Count the cash that has no rate at what it adds to the sum in the base currency."""
        known = [item for item in items if item.rate]
        if len(known) == len(items) or len(sums) != 1 or not self.base:
            return items
        rest = sums[0].required_number("endingCash") - sum(item.base_value for item in known)
        return [*known, cash_item(sums[0].line, "Cash in other currencies", rest, self.base)]

    def _of_the_day(self, tag: str) -> list[Element]:
        """Return the rows for the day of the positions, from a section with rows for every day."""
        rows = list(self._statement.find_all(tag))
        days = [self._dates.read(row, "reportDate") for row in rows]
        if not any(days):
            return rows[-1:] if tag == _NET_VALUE else rows
        wanted = self._day or max(filter(None, days))
        return [row for row, day in zip(rows, days, strict=True) if day == wanted]

    def _base_currency(self) -> str:
        information = self._statement.child("AccountInformation")
        stated = [row.currency("currency") for row in (information, self._net_value) if row]
        stated += [row.currency("toCurrency") for row in self._conversions]
        stated += [
            row.currency("currency") for row in self._positions if row.number("fxRateToBase") == 1
        ]
        # Cash in one currency that equals the sum of all the cash is in the base currency.
        sums = [row.number("endingCash") for row in self._cash_rows if _is_sum(row)]
        for row in self._cash_rows:
            amount = row.number("endingCash")
            if not _is_sum(row) and amount and amount in sums:
                stated.append(row.currency("currency"))
        return next(filter(None, stated), "")

    def _read_rates(self) -> dict[str, Decimal]:
        """Return the base currency per unit of each currency. A rate of -1 stands for none."""
        stated = [(row.text("fromCurrency"), row.number("rate")) for row in self._conversions]
        stated += [(row.text("currency"), row.number("fxRateToBase")) for row in self._positions]
        stated.append((self.base, Decimal(1)))
        return {currency: rate for currency, rate in stated if currency and rate and rate > 0}


def _is_sum(row: Element) -> bool:
    is_base_level = row.text("levelOfDetail").upper() == "BASECURRENCY"
    return is_base_level or row.text("currency") == _ALL_CURRENCIES
