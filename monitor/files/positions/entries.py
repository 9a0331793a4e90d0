"""The rows of a table of holdings, once their cells have been read."""

import math
from dataclasses import dataclass
from math import isnan, nan

from monitor.core.base.currencies import major
from monitor.files.positions.sections import Section
from monitor.files.positions.vocabulary import currency_in, mark_of
from monitor.files.tables.rows import Row


@dataclass(frozen=True, slots=True)
class LeftOut:
    """A row, or a whole table, that is not part of the book."""

    line: int
    text: str
    reason: str

    @classmethod
    def of(cls, row: Row, reason: str) -> "LeftOut":
        text = ", ".join(" ".join(cell.split()) for cell in row.cells if cell)
        return cls(row.line, text if len(text) <= 60 else f"{text[:57]}...", reason)


@dataclass(eq=False)
class Entry:
    """One row. Its numbers are signed, and NaN where the row has none."""

    section: Section
    row: Row
    label: str = ""  # This is the cell in the symbol column.
    kind: str = ""  # It is stock, future, option, bond or cash, or empty if the row does not say.
    currency: str | None = None
    amount: float = nan  # This is the quantity or the weight.
    price: float = nan
    multiplier: float = nan
    value: float = nan  # In the row's currency.
    base_value: float = nan  # In the file's base currency.
    is_line: bool = False  # It is a heading, a note, or an amount with a label.
    is_outside: bool = False  # It is cash that is stated outside the rows of holdings.
    is_total: bool = False
    left_out: str = ""  # This is the reason, if the row is neither a holding nor cash.

    def text(self, role: str) -> str:
        return self.section.text(self.row, role)

    def number(self, role: str) -> float:
        return self.section.number(self.row, self.section.columns.get(role))

    @property
    def name(self) -> str:
        return self.label or " ".join(self.text("description").split())

    @property
    def identity(self) -> tuple[str, ...]:
        """What the rows of one holding in one account have in common."""
        return self.name, *map(self.text, ("account", "expiry", "strike", "right"))

    @property
    def value_currency(self) -> str | None:
        """The currency of the value, if a column or a mark gives it. Many currencies use "$"."""
        stated = self.text("value_currency").upper() or self.text("value")
        return currency_in(mark_of(stated.replace("$", "")))

    @property
    def is_converted(self) -> bool:
        """Whether the value is said to be in another currency than the holding."""
        stated = self.value_currency
        return bool(stated and self.currency and major(stated) != major(self.currency))

    @property
    def any_value(self) -> float:
        return self.base_value if isnan(self.value) else self.value

    @property
    def quoted_value(self) -> float:
        """Quantity x multiplier x price."""
        return self.amount * first_number(self.multiplier, 1) * self.price

    def leave_out(self, reason: str) -> None:
        self.left_out = reason

    def mark_as_line(self) -> None:
        self.is_line = True
        self.leave_out("a heading or a note")

    def mark_as_total(self) -> None:
        self.is_total = True
        self.leave_out("a total")

    def make_short(self) -> None:
        """Make the amount and the values negative, however the file signs them."""
        self.amount = -abs(self.amount)
        self.value = -abs(self.value)
        self.base_value = -abs(self.base_value)

    def take_value_as_base_value(self) -> None:
        self.base_value = self.value
        self.value = nan

    def localise(self, rate: float, base: str | None) -> None:
        """Put the price and the value in the row's own currency, and fill in the base value."""
        if not self.currency:
            self.value = first_number(self.base_value, self.value)
            self.currency = base if self.kind == "cash" and self.section.tag_column else None
            return
        if isnan(self.base_value):
            self.base_value = self.value * rate
            return
        if isnan(self.value) and rate != 1:
            if is_near(self.base_value, self.quoted_value, 0.02) and not is_near(rate, 1, 0.02):
                self.price /= rate
            if self.kind == "cash" and isnan(rate):
                self.currency = None
                rate = 1
        self.value = first_number(self.value, self.base_value / rate)

    def value_cash_by_its_amount(self) -> None:
        """Cash that states no value is worth its quantity."""
        self.value = first_number(self.value, self.amount)


def first_number(*numbers: float) -> float:
    """Return the first number that is not NaN, or else NaN."""
    for number in numbers:
        if not isnan(number):
            return number
    return nan


def ratio(dividend: float, divisor: float) -> float:
    """Divide, giving NaN if either number is zero."""
    return dividend / divisor if dividend and divisor else nan


def is_near(first: float, second: float, tolerance: float = 0.005) -> bool:
    return math.isclose(first, second, rel_tol=tolerance)
