"""Sorts an export's rows into holdings, totals, other amounts and text, before they are read."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from monitor.files.positions.accounts.ids import Label
from monitor.files.positions.kinds import names_cash
from monitor.files.positions.labels import Meaning, meaning_of
from monitor.files.positions.rows import is_total_label
from monitor.files.positions.sections import Section
from monitor.files.positions.vocabulary import TICKER
from monitor.files.tables.column_names import TOTAL_LABEL
from monitor.files.tables.numbers import is_missing, is_number
from monitor.files.tables.rows import Row

_AMOUNT_IN_TEXT = re.compile(r"[$€£¥:=] ?[-(]?\d[\d.,' ]*\)?(?: [A-Z]{3})?$|[$€£¥] ?\d")


class Kind(Enum):
    HOLDING = auto()  # A row of cash in the table is one too.
    TOTAL = auto()
    AMOUNT = auto()
    TEXT = auto()


@dataclass(eq=False, slots=True)
class ExportLine:
    section: Section
    row: Row
    kind: Kind
    label: Label | None = None  # This is the account that the row itself names.
    is_heading: bool = False  # Its account is also that of the rows below it.
    doubt: str = ""  # This says why the row's account is unknown, although it seems to name one.

    @property
    def text(self) -> str:
        return " ".join(cell for cell in self.row.cells if not is_missing(cell))

    @property
    def words(self) -> str:
        return _first_words(self.row)

    @property
    def is_cash(self) -> bool:
        return names_cash(self.section.text(self.row, "symbol"))

    @property
    def without_numbers(self) -> tuple[str, ...]:
        """What a holding has in common with the same one in another export."""
        symbol = self.section.text(self.row, "symbol")
        return symbol, *(cell for cell in self.row.cells if cell and not is_number(cell))

    def make_doubtful(self, doubt: str) -> None:
        self.label = None
        self.kind = Kind.HOLDING
        self.doubt = doubt

    def make_heading(self, label: Label) -> None:
        self.label = label
        self.kind = Kind.TEXT
        self.is_heading = True


def lines_of(sections: list[Section]) -> list[ExportLine]:
    """Return every row but the headers of tables. A heading may have been taken for a header."""
    lines = []
    for section in sections:
        if section.holdings and section.header.cells:
            lines.append(ExportLine(section, section.header, Kind.TEXT))
        lines += [ExportLine(section, row, _kind_of(section, row)) for row in section.rows]
    return lines


def _kind_of(section: Section, row: Row) -> Kind:
    if not section.holdings and _is_holding(section, row):
        return Kind.HOLDING
    account = section.columns.get("account")
    cells = [cell for column, cell in enumerate(row.cells) if column != account]
    if not any(is_number(cell) or _AMOUNT_IN_TEXT.search(cell) for cell in cells):
        return Kind.TEXT
    words = [cell for cell in row.cells if not (is_missing(cell) or is_number(cell))]
    meanings = {meaning_of(cell, section.named) for cell in words[:3]}
    if meanings & {Meaning.CASH, Meaning.DEBT}:
        return Kind.AMOUNT
    is_total = Meaning.TOTAL in meanings or any(map(TOTAL_LABEL.fullmatch, words[:3]))
    return Kind.TOTAL if is_total or not words else Kind.AMOUNT


def _is_holding(section: Section, row: Row) -> bool:
    """Whether a row is meant as a holding, even if it is a bad one."""
    name = section.text(row, "symbol") or section.text(row, "description")
    amount = section.text(row, section.amount_role)
    if not name:
        is_priced = is_number(amount) and is_number(section.text(row, "price"))
        return is_priced and not is_total_label(_first_words(row))
    if is_total_label(name):  # This may also be a fund's name, or the ticker SUM.
        is_name = len(name.split()) > 2 or name in ("SUM", "MEAN")
        return is_number(amount) and (is_name or is_number(section.text(row, "price")))
    if is_number(amount) or any(is_number(section.text(row, r)) for r in ("value", "base_value")):
        return True
    if sum(map(bool, row.cells)) < 2 or is_number(name):
        return False
    return bool(TICKER.fullmatch(name)) or (bool(amount) and len(name.split()) < 4)


def _first_words(row: Row) -> str:
    return next((cell for cell in row.cells if not (is_missing(cell) or is_number(cell))), "")
