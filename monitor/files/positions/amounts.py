"""Finds the amounts that stand outside the rows of holdings, each with its label and meaning."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, pairwise
from math import isnan, nan

from monitor.files.positions.columns import has_cash_flows
from monitor.files.positions.dates import looks_like_date
from monitor.files.positions.entries import Entry
from monitor.files.positions.labels import BALANCES, Meaning, meaning_of
from monitor.files.positions.roles import column_hint
from monitor.files.positions.sections import Section
from monitor.files.positions.unread_columns import is_about_cash, unread_columns
from monitor.files.positions.vocabulary import (
    BalanceRule,
    currency_in,
    currency_named,
    currency_of_cell,
    has_word,
    is_made_of,
    is_word,
    layouts,
    mark_of,
)
from monitor.files.tables.column_names import SYMBOL, first_column, normalise_title
from monitor.files.tables.numbers import NumberReader, is_missing, is_number
from monitor.files.tables.rows import Row

_OF_THE_ACCOUNT = (*BALANCES, Meaning.TOTAL)
# This matches an amount within a text, but no part of a date, a time or a name.
_AMOUNT_IN_TEXT = re.compile(
    r"(?<![^\s:=])(?<!\d:)[-\u2212+(]?(?:[A-Z]{0,2}[$€£¥] ?)?[-(]?"
    r"\d(?:[\d.,']| (?=\d{3}\b))*(?<![.,])(?![-/:%]?\d|[.,]\d|%)[-)]?"
)
_LONGEST_LINE = 120  # A longer one is a disclaimer.


@dataclass(frozen=True, eq=False)
class Amount:
    section: Section
    row: Row
    label: str
    meaning: Meaning
    value: float
    currency: str | None = None
    base_value: float = nan
    is_certain: bool = False  # A broker's rule or the user has said what it is.
    is_titled: bool = False  # Its label is the title of its column.

    def as_cash(self) -> Entry:
        value = -abs(self.value) if self.meaning is Meaning.DEBT else self.value
        entry = Entry(self.section, self.row, "", "cash", self.currency)
        return replace(entry, value=value, base_value=self.base_value, is_outside=True)


def find_amounts(others: Sequence[Section], entries: Sequence[Entry]) -> list[Amount]:
    """`others` are the tables that list no holdings, and `entries` are the rows of the rest."""
    amounts = _by_brokers_rules(others)
    for section in others:
        amounts += _in_text(section, section.header)
        for row in section.rows:
            amounts += amounts_in_row(section, row)
    for section, group in groupby(entries, lambda entry: entry.section):
        rows = list(group)
        for entry in rows:
            if entry.is_line and not section.is_tagged(entry.row):
                amounts += _in_line(section, entry.row)
        amounts += _beside_holdings(section, [entry for entry in rows if not entry.is_line])
    return [amount for amount in amounts if not isnan(amount.value)]


def amounts_in_row(section: Section, row: Row) -> list[Amount]:
    """Return the amounts in a row that is no holding."""
    if not section.holdings or _is_line(section, row):
        return _in_line(section, row)
    if section.layout.balances or lists_activity(section):
        return []
    return list(_in_table(section, row))


def _beside_holdings(section: Section, entries: list[Entry]) -> Iterator[Amount]:
    """Find cash in a column of its own, or in a line that stands in columns with no titles."""
    unread = unread_columns(section)
    for column in filter(partial(is_about_cash, section), unread):
        # Each row of an account may repeat that account's balance.
        by_account = {(e.text("account"), e.row.cell(column)): e.row for e in entries[::-1]}
        for (_, text), row in by_account.items():
            if is_number(text):
                amount = _amount(section, Row(row.line, [text]), section.header.cell(column), text)
                yield amount if amount.is_certain else replace(amount, meaning=Meaning.UNKNOWN)
    untitled = [column for column in unread if not section.header.cell(column)]
    for entry in entries if untitled else ():
        cells = [entry.row.cell(column) for column in untitled]
        if has_word(" ".join(cells), "cash", "debt"):
            yield from _in_line(section, Row(entry.row.line, cells))


def _by_brokers_rules(sections: Sequence[Section]) -> list[Amount]:
    amounts: list[Amount] = []
    for layout in layouts():
        for rule in layout.balances:
            if not any(amount.meaning == rule.role for amount in amounts):
                own = [section for section in sections if section.layout is layout]
                amounts += [amount for section in own for amount in _by_rule(section, rule)]
    return amounts


def _by_rule(section: Section, rule: BalanceRule) -> Iterator[Amount]:
    column = first_column(section.header.cells, [normalise_title(rule.amount)])
    currencies = section.columns.get("currency")
    if rule.currency:
        currencies = first_column(section.header.cells, [normalise_title(rule.currency)])
    for row in section.rows:
        value = section.number(row, column)
        if isnan(value) or (rule.row and rule.row not in row.cells):
            continue
        code = row.cell(currencies)
        yield Amount(
            section,
            row,
            label=rule.row or rule.amount,
            meaning=Meaning(rule.role),
            value=value,
            currency=code if re.fullmatch("[A-Z]{3}", code) else None,
            base_value=section.number(row, section.columns.get("base_value")),
            is_certain=True,
            is_titled=True,
        )


def lists_activity(section: Section) -> bool:
    """Whether a table lists what happened, or other securities, and so states no balances."""
    if "quantity" in section.columns or normalise_title(section.title("symbol")) in SYMBOL:
        return True
    return section.tag_column is not None or has_cash_flows(section.header) or section.is_diary


def _is_line(section: Section, row: Row) -> bool:
    """Whether a row stands by itself, so that the titles above it are not its own."""
    if section.tag_column is not None:
        return not section.is_tagged(row)
    first_title = next(filter(None, section.header.cells), ":")
    columns = _number_columns(row)
    if first_title.endswith(":") or not columns:
        return True
    if len(columns) > 1 or any(map(looks_like_date, row.cells)):
        return False
    label = _label(row, columns[0])
    if is_made_of(label, "identifier"):
        return True
    title = section.header.cell(columns[0])
    if meaning_of(title, section.named) is Meaning.DEBT:
        return False
    meaning = meaning_of(label, section.named)
    is_narrow = len(list(filter(None, row.cells))) < len(list(filter(None, section.header.cells)))
    if meaning in (Meaning.UNKNOWN, Meaning.SUM):
        return is_narrow and meaning is Meaning.UNKNOWN and lists_activity(section)
    return is_narrow or not lists_activity(section)


def _number_columns(row: Row) -> list[int]:
    return [
        column
        for column, cell in enumerate(row.cells)
        if is_number(cell) and "%" not in cell and not looks_like_date(cell)
    ]


def _label(row: Row, column: int) -> str:
    """Return the nearest words before a cell, or else the first after it."""
    cells = [*reversed(row.cells[:column]), *row.cells[column + 1 :]]
    words = [cell for cell in cells if not (is_missing(cell) or is_number(cell))]
    words = [cell for cell in words if not looks_like_date(cell)]
    names = [cell for cell in words if not currency_of_cell(cell)]
    return next(iter(names or words), "")


def _in_line(section: Section, row: Row) -> list[Amount]:
    columns = _number_columns(row)
    if not columns or _is_cut(row):
        return _in_text(section, row)
    amounts = [_amount(section, row, _label(row, column), row.cell(column)) for column in columns]
    is_signed_in_words = any(is_word(cell, "debit_or_credit") for cell in row.cells)
    balances = [each for each in amounts if each.meaning in BALANCES and not each.is_certain]
    labels = [amount.label for amount in balances]
    return [
        replace(amount, meaning=Meaning.UNKNOWN)
        if amount in balances and (is_signed_in_words or labels.count(amount.label) > 1)
        else amount
        for amount in amounts
    ]


def _is_cut(row: Row) -> bool:
    """Whether the comma in a text such as "Cash: 40,000.00" was taken for a separator."""
    return any(
        re.search(r"\D[ :$€£(-]\d{1,3}$", first) and re.match(r"\d{3}\b", second)
        for first, second in pairwise(row.cells)
    )


def _in_text(section: Section, row: Row) -> list[Amount]:
    """Find the amounts in a line such as "Cash: $40,000". Other numbers in it are not amounts."""
    between_cells = "," if _is_cut(row) else ": "
    text = between_cells.join(filter(None, row.cells))
    amounts = []
    start = 0
    for match in _AMOUNT_IN_TEXT.finditer(text if len(text) <= _LONGEST_LINE else ""):
        before = text[start : match.start()]
        label = re.split(r"[;|\t(]|, ", before)[-1].strip(" ,:=")
        number = match[0] if "(" in match[0] else match[0].removesuffix(")")
        start = match.end()
        after = text[start:].strip(" ().*")
        is_labelled = before.rstrip().endswith((":", "=")) and not after
        is_balance = meaning_of(label, section.named) in BALANCES
        if is_balance and is_word(re.sub(r"[^A-Za-z].*", "", after), "amount_suffix"):
            cause = f"write {text[match.start() :][:30]!r} as a plain number with its sign"
            raise section.table.error(row.line, None, f"{cause}, or {_leave_out(label)}")
        if is_number(number) and _is_amount(number, text, is_labelled, is_balance):
            amount = _amount(section, row, label, number)
            amounts.append(replace(amount, currency=amount.currency or currency_of_cell(after)))
    return amounts


def _is_amount(number: str, line: str, is_labelled: bool, is_balance: bool) -> bool:
    """Whether a number in a line of text is an amount. `is_labelled` means that it ends "X: 5"."""
    if looks_like_date(number) and not is_balance:
        return False
    is_bracketed = re.fullmatch(r"\(\d+\)", number) is not None
    if is_bracketed and not is_labelled and _names_account(line):
        return False  # This is how an account's number is written.
    if is_labelled or is_balance:
        return True
    is_money = mark_of(number) or re.search(r"[.,]\d\d\W?$|\d[.,' ]\d{3}", number)
    return bool(is_money) and not has_word(line, "no_balance")


def _leave_out(label: str) -> str:
    return f"leave it out with {column_hint('ignore', label)}"


def _in_table(section: Section, row: Row) -> Iterator[Amount]:
    """Read a row whose amounts are labelled by its words, by their columns' titles, or by both."""
    columns = _number_columns(row)
    sum_column = section.find("sum_of_row")
    is_dated = any(map(looks_like_date, row.cells))
    for column in columns:
        title = section.header.cell(column)
        of_column = meaning_of(title, section.named)
        label = _label(row, column)
        of_row = meaning_of(label, section.named)
        if "%" in title or (of_row is Meaning.SUM and len(section.rows) > 1):
            continue
        is_about_row = of_row in _OF_THE_ACCOUNT or of_row is Meaning.NO_BEARING
        if is_about_row and of_column not in (Meaning.NO_BEARING, Meaning.DEBT):
            if sum_column in (None, column):
                yield _amount(section, row, label, row.cell(column))
        elif of_column in _OF_THE_ACCOUNT or not is_dated:
            is_plain = of_column in (Meaning.UNKNOWN, Meaning.SUM) and len(columns) == 1
            amount = _amount(section, row, label if is_plain else title, row.cell(column))
            yield replace(amount, is_titled=not is_plain)


def _amount(section: Section, row: Row, label: str, text: str) -> Amount:
    label = label or f"line {row.line}"
    meaning = meaning_of(label, section.named)
    value = 0.0 if meaning is Meaning.NO_BEARING else _parse(section, row, text)
    is_certain = bool(section.named.role_of(label))
    if not is_certain and _is_identifier(label, text):
        meaning = Meaning.NO_BEARING
    elif not is_certain and meaning in BALANCES and text.isdigit() and _names_account(label):
        meaning = Meaning.UNKNOWN  # It may be the number of that account.
    if meaning is Meaning.CASH_IF_NEGATIVE:
        meaning = Meaning.DEBT if value <= 0 else Meaning.UNKNOWN
    codes = filter(None, map(currency_of_cell, filter(str.isalpha, row.cells)))
    currency = currency_named(label) or currency_in(text) or next(codes, None)
    if meaning in BALANCES and not currency:
        currency = _foreign_currency(section, row, label, text)
    return Amount(section, row, label, meaning, value, currency, is_certain=is_certain)


def _is_identifier(label: str, text: str) -> bool:
    digits = text.replace(" ", "")
    if not digits.isdigit():
        return False
    is_long = len(digits) > 6 and _names_account(label)
    return is_long or re.match(r"0\d", digits) is not None or is_made_of(label, "identifier")


def _names_account(label: str) -> bool:
    return has_word(label, "identifier") or "konto" in label


def _foreign_currency(section: Section, row: Row, label: str, text: str) -> str | None:
    """Return the currency of a mark, such as "€", that the table of holdings does not have."""
    mark = re.sub(r"[\d\s.,'()+\u2212-]", "", text)
    holdings = section.holdings or section
    rows = (holdings.header, *holdings.rows[:20])
    cells = (cell for each in rows if each != row for cell in each.cells)
    if mark in ("", "$") or any(mark in cell for cell in cells):
        return None
    if currency := currency_of_cell(mark):
        return currency
    cause = f"{mark!r} could be one of several currencies; write its code instead"
    raise section.table.error(row.line, None, f"{cause}, or {_leave_out(label)}")


def _parse(section: Section, row: Row, text: str) -> float:
    """Read an amount with the decimal mark that it shows, or else with that of the holdings."""
    cell = Row(row.line, [text])
    table = section.table.part(Row(0, []), [cell])
    mark = (section.holdings or section).numbers.decimal_mark
    if mark is None and re.search("[$£]", text):
        mark = "."
    return NumberReader(table, [0], default_mark=mark).read_cell(cell, 0)
