"""Turns a positions file into a book, and accounts for everything else that is in it."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from monitor.core.base.book_size import check_holdings
from monitor.core.base.errors import InputError
from monitor.core.base.events import Book
from monitor.core.base.remarks import Remark
from monitor.core.base.statement_remarks import (
    NotUnderstood,
    SeveralAccounts,
    TotalDiffers,
)
from monitor.files.positions.amounts import Amount, find_amounts
from monitor.files.positions.balances import Balances, replaced_by
from monitor.files.positions.currencies import settle_currencies
from monitor.files.positions.entries import Entry, LeftOut, is_near
from monitor.files.positions.headings import apply_headings
from monitor.files.positions.holdings import add_up_cash, add_up_holdings, add_up_values
from monitor.files.positions.labels import Meaning
from monitor.files.positions.lots import mark_lots, mark_repeated_tables
from monitor.files.positions.report_date import check_one_report, report_time
from monitor.files.positions.roles import Named, column_hint
from monitor.files.positions.rows import read_rows
from monitor.files.positions.sections import Section, holdings_sections, split_sections
from monitor.files.positions.statements.table import PositionsTable
from monitor.files.positions.totals import mark_totals, own_total
from monitor.files.positions.unread_columns import check_columns
from monitor.files.positions.vocabulary import currency_in, plain
from monitor.files.tables.options import DEFAULTS, ReadOptions

log = logging.getLogger(__name__)

RECONCILES = 0.01  # Accrued interest and dividends are not read, and stay well under this.


@dataclass(frozen=True, slots=True)
class PositionsFile:
    """A positions file as it was understood."""

    book: Book
    left_out: tuple[LeftOut, ...]
    stated_total: float | None  # This is the file's own total value, if it has one.
    # This adds up the values and cash in the base currency, unless a value or rate is missing.
    total: float | None


def read_positions(path: Path, options: ReadOptions = DEFAULTS) -> Book:
    """Read a positions file into one book, adding up its accounts and lots."""
    return read_positions_file(path, options).book


def read_positions_file(
    path: Path,
    options: ReadOptions = DEFAULTS,
    columns: Mapping[str, str] = {},
    other_cash: float = 0.0,
    content: bytes | None = None,
) -> PositionsFile:
    """Read a positions file. `columns` maps roles in COLUMN_ROLES to titles and labels.

    `other_cash` is what the caller will add. It stands in for any lines of cash outside the tables.
    If `content` is given, it is read in place of the file.
    """
    with _about(path):
        named = Named(columns)
    table = PositionsTable(path, options, content)
    sections = split_sections(table, named)
    return read_sections(table, sections, holdings_sections(table, sections), other_cash)


def read_sections(
    table: PositionsTable,
    sections: Sequence[Section],
    tables: Sequence[Section],
    other_cash: float,
    may_be_empty: bool = False,
) -> PositionsFile:
    """Read a file's sections, or one account's parts of them. `tables` are those of holdings.

    With `may_be_empty`, a line of cash or a total of zero makes a book without any rows.
    """
    named = tables[0].named
    others = [section for section in sections if section not in tables]
    weighted = tables[0].weighted

    entries = _read_tables(tables)
    held = [entry for entry in entries if not entry.left_out]
    if not held:
        is_emptied = may_be_empty and _says_what_is_left(entries, find_amounts(others, entries))
        if weighted or not is_emptied:
            raise InputError(f"{table.name}: has no positions below its header")
    apply_headings(sections, held)
    unknown = _check_columns(tables, held)
    check_one_report(held)

    amounts = find_amounts(others, entries)
    if other_cash:
        amounts = replaced_by(other_cash, amounts)
    balances = Balances(amounts, held)
    outside = [] if weighted else balances.cash()
    can_refuse = not (weighted or other_cash)
    unknown += [amount.label for amount in balances.not_understood(outside, can_refuse)]
    entries += [amount.as_cash() for amount in outside]

    rates = settle_currencies(entries, _base_currency(others))
    holdings, terms = add_up_holdings(entries)
    with _about(table.name):
        check_holdings(len(holdings))
    cash = add_up_cash(entries)
    if weighted:
        holdings = _as_fractions(tables[0], holdings, math.fsum(cash.values()))
        cash = {}

    total = None if weighted else add_up_values(entries, rates)
    stated = None if named.ignores_totals else own_total(entries, balances.totals, total, rates)
    remarks = _check_total(table.name, stated, total, other_cash)
    if not tables[0].whole:
        remarks += _count_accounts(held)
    remarks += table.remarks
    if unknown:
        remarks.append(NotUnderstood(tuple(dict.fromkeys(unknown))))
    as_of = report_time(held)
    book = Book(
        holdings,
        weighted,
        cash.get(None, 0.0),
        as_of,
        terms,
        {currency: amount for currency, amount in cash.items() if currency},
        rates,
        is_dated_by_day=as_of is not None,
        remarks=tuple(remarks),
    )
    return PositionsFile(book, _left_out(entries, others, amounts, outside), stated, total)


@contextmanager
def _about(path: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_tables(tables: Sequence[Section]) -> list[Entry]:
    """Read every row, and mark those that repeat or add up others."""
    entries = []
    for section in tables:
        rows = read_rows(section)
        mark_lots(rows)
        entries += rows
    mark_totals(entries)
    mark_repeated_tables(entries)
    return entries


def _says_what_is_left(entries: Sequence[Entry], amounts: Sequence[Amount]) -> bool:
    """Whether an account with no holdings states its cash, or that it is worth nothing."""
    totals = [entry.any_value for entry in entries if entry.is_total]
    totals += [amount.value for amount in amounts if amount.meaning in (Meaning.TOTAL, Meaning.SUM)]
    has_cash = any(amount.meaning in (Meaning.CASH, Meaning.DEBT) for amount in amounts)
    return has_cash or (bool(totals) and not any(totals))


def _check_columns(tables: Sequence[Section], held: Sequence[Entry]) -> list[str]:
    rows: dict[Section, list[Entry]] = {section: [] for section in tables}
    for entry in held:
        rows[entry.section].append(entry)
    return [name for section in tables for name in check_columns(section, rows[section])]


def _base_currency(others: Sequence[Section]) -> str | None:
    """Return the currency in a row such as "Base Currency, USD"."""
    for row in (row for section in others for row in section.rows):
        if "base currency" in map(plain, row.cells[:3]):
            return currency_in(" ".join(row.cells))
    return None


def _as_fractions(section: Section, weights: dict[str, float], cash: float) -> dict[str, float]:
    """Weights are percentages if the user says so, or if they add up to 100 with the cash."""
    gross = sum(map(abs, weights.values()))
    is_whole = is_near(sum(weights.values()) + cash, 100, 0.02)
    is_marked = "%" in section.title("weight") + section.text(section.rows[0], "weight")
    if is_whole or (section.named.weights_are_percent and not is_marked):
        return {symbol: weight / 100 for symbol, weight in weights.items()}
    if gross > 10:
        raise InputError(
            f"{section.table.location(0, section.columns['weight'])}: the weights add up to"
            f' {gross:g}; write 60% as 0.6 or "60%", or, if they are percentages, give'
            f" {column_hint('percent', section.title('weight'))}"
        )
    return weights


def _count_accounts(held: Sequence[Entry]) -> list[Remark]:
    """Count the accounts in their column, or else the tables that have the same titles."""
    in_column = {entry.text("account") for entry in held} - {""}
    sections = {entry.section for entry in held if entry.section.tag_column is None}
    tables = Counter(tuple(section.header.cells) for section in sections)
    count = len(in_column) or max(tables.values(), default=1)
    return [SeveralAccounts(count)] if count > 1 else []


def _check_total(
    file: str, stated: float | None, total: float | None, other_cash: float
) -> list[Remark]:
    if stated is None or total is None:
        return []
    if is_near(stated, total, RECONCILES) or is_near(stated, total + other_cash, RECONCILES):
        return []
    total += other_cash
    log.warning(
        "%s: the holdings and cash add up to %.2f, but the file's own total is %.2f",
        file,
        total,
        stated,
    )
    return [TotalDiffers(stated, total)]


def _left_out(
    entries: list[Entry], others: list[Section], amounts: list[Amount], cash: list[Amount]
) -> tuple[LeftOut, ...]:
    reasons = {entry.row.line: (entry.row, entry.left_out) for entry in entries if entry.left_out}
    for section in others:
        if section.header.cells and section.rows:
            reasons[section.header.line] = (section.header, "a table that does not list holdings")
    for amount in amounts:
        reason = "the account's total" if amount.meaning is Meaning.TOTAL else "not counted"
        reasons[amount.row.line] = (amount.row, reason)
    for amount in cash:
        reasons[amount.row.line] = (amount.row, "read only for its cash")
    return tuple(LeftOut.of(*reasons[line]) for line in sorted(reasons))
