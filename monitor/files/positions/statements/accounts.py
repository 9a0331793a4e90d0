"""An account as a statement gives it, and the one table that several accounts make."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from monitor.core.base.remarks import Remark
from monitor.files.positions.statements.elements import Element

TOTAL_LABEL = "Net asset value"  # A plain "Total" could be that of one currency.
_MOST_DAYS_APART = 4  # Accounts that are downloaded together may differ by a long weekend.

# This gives the title of the column for each field of `Item`, in the order of the table.
_TITLES = {
    "symbol": "symbol",
    "description": "description",
    "type": "asset class",
    "quantity": "quantity",
    "price": "price",
    "value": "value",
    "multiplier": "multiplier",
    "currency": "currency",
    "rate": "FX rate to base",
    "underlying": "underlying",
    "expiry": "expiry",
    "strike": "strike",
    "right": "right",
    "exchange": "exchange",
    "account": "account",
    "day": "report date",
}


@dataclass(frozen=True, slots=True)
class Item:
    """A holding or a balance. Its amounts are signed, and in its own currency."""

    line: int = field(compare=False)
    symbol: str
    description: str = ""
    type: str = ""
    quantity: Decimal | None = None
    price: Decimal | None = None
    value: Decimal | None = None
    multiplier: Decimal | None = None
    currency: str = ""
    rate: Decimal | None = None  # The account's base currency per unit of `currency`.
    underlying: str = ""
    expiry: date | None = None
    strike: Decimal | None = None
    right: str = ""
    exchange: str = ""
    account: str = ""
    day: date | None = None

    @property
    def base_value(self) -> Decimal:
        return (self.value or Decimal(0)) * (self.rate or 1)


def cash_item(
    line: int, description: str, value: Decimal, currency: str, rate: Decimal | None = Decimal(1)
) -> Item:
    rate = rate if currency else None
    return Item(line, "CASH", description, "cash", value=value, currency=currency, rate=rate)


@dataclass(slots=True)
class Account:
    """One account on one day."""

    element: Element
    name: str
    part: str  # This tells apart statements with one name, such as those of two brokers.
    day: date | None
    currency: str  # This is its base currency, or "" if the statement does not show it.
    items: list[Item]
    total: Decimal | None  # This is its net value in the base currency, if that is stated.
    remarks: list[Remark]


class UnreadStatement(NamedTuple):
    """An account's statement, which is read only on demand, so that its faults are its own."""

    id: str
    name: str  # This is what messages call the account.
    read: Callable[[str], Account]  # It takes such a name.


def latest_accounts(accounts: list[Account]) -> list[Account]:
    """Return each account once, as of its latest statement."""
    latest: dict[tuple[str, str], Account] = {}
    for account in sorted(accounts, key=lambda account: account.day or date.min, reverse=True):
        kept = latest.setdefault((account.name, account.part), account)
        if account.day == kept.day and account.items != kept.items:
            raise account.element.error(
                f"{_called(account)} has another statement of the same date on"
                f" line {kept.element.line}, and they differ; keep only one"
            )
    return sorted(latest.values(), key=lambda account: account.element.line)


def _called(account: Account) -> str:
    return f"the account {account.name[:40]!r}" if account.name else "the account"


def table_rows(accounts: list[Account]) -> list[tuple[int, list[str]]]:
    """Return a header on line 0 and the rows, each with its line in the document."""
    day = _common_day(accounts)
    base = accounts[0].currency
    rates = {item.currency: item.rate for item in accounts[0].items}
    rates[base] = Decimal(1)
    items = []
    totals = []
    for account in accounts:
        to_base = rates.get(account.currency) or _inverse_rate(account, base)
        for item in account.items:
            rate = item.rate * to_base if item.rate and to_base else None
            if item.currency and item.currency == base:
                rate = Decimal(1)
            items.append(replace(item, rate=rate, account=account.name, day=day))
        if account.total is not None and to_base:
            totals.append(account.total * to_base)
    if not items:
        raise accounts[0].element.error("has no positions and no cash")
    items.sort(key=lambda item: item.line)
    if len(totals) == len(accounts):
        total = sum(totals, Decimal(0))
        items.append(Item(items[-1].line, TOTAL_LABEL, value=total, currency=base))
    names = [name for name in _TITLES if _is_needed(name, items)]
    rows = [(item.line, [_cell(getattr(item, name)) for name in names]) for item in items]
    return [(0, [_TITLES[name] for name in names]), *rows]


def _common_day(accounts: list[Account]) -> date | None:
    latest = max((account.day for account in accounts if account.day), default=None)
    for account in accounts:
        if latest and account.day and (latest - account.day).days > _MOST_DAYS_APART:
            raise account.element.error(
                f"{_called(account)} is dated {account.day}, but another is dated"
                f" {latest}; download them for one date, or give each a portfolio of its own"
            )
    return latest


def _inverse_rate(account: Account, currency: str) -> Decimal | None:
    """Return what an account's base currency is worth in another, if its own rates show that."""
    for item in account.items:
        if item.currency == currency and item.rate:
            return 1 / item.rate
    return None


def _is_needed(name: str, items: list[Item]) -> bool:
    if name == "quantity":
        return True
    return any(getattr(item, name) not in (None, "") for item in items)


def _cell(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}"
    return "" if value is None else " ".join(str(value).split())
