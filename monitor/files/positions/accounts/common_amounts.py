"""Accounts for the amounts in an export that are no one account's, such as its grand total."""

import logging
import math
from dataclasses import replace

from monitor.core.base.statement_remarks import ExportTotalDiffers
from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.accounts.readings import AccountReading
from monitor.files.positions.accounts.shares import Shares, value_of
from monitor.files.positions.amounts import Amount, amounts_in_row
from monitor.files.positions.entries import is_near
from monitor.files.positions.labels import BALANCES, Meaning
from monitor.files.positions.reader import RECONCILES, PositionsFile
from monitor.files.positions.roles import column_hint
from monitor.files.positions.rows import is_total_label
from monitor.files.positions.vocabulary import has_word

log = logging.getLogger(__name__)


def check_common_amounts(
    shares: Shares, by_id: dict[str, AccountReading]
) -> dict[str, AccountReading]:
    """Refuse cash that has no account. Return the books, with a remark if the total is wrong."""
    books = [reading.positions for reading in by_id.values() if reading.positions]
    lines = [line for line in shares.common if line.kind is not Kind.HOLDING]
    for line in lines:
        # A sum of the accounts' cash cannot be checked while one of them is bad.
        is_unchecked = len(books) < len(by_id) and is_total_label(line.words)
        if line.kind is Kind.AMOUNT and not is_unchecked:
            for amount in amounts_in_row(line.section, line.row):
                _check_not_cash(amount, books)
    totals = [_total_in(line) for line in lines if line.kind is Kind.TOTAL]
    totals = [total for total in totals if not math.isnan(total)]
    if not totals or len(books) < len(by_id) or lines[0].section.named.ignores_totals:
        return by_id
    if not shares.is_grouped and shares.common[-1] is not shares.final_amount:
        return by_id  # These may be the totals of some symbols.
    if _reconciles(totals, books):
        return by_id
    log.warning("%s: its accounts do not add up to its own total", lines[0].section.table.name)
    return {account: _with_remark(reading) for account, reading in by_id.items()}


def _check_not_cash(amount: Amount, books: list[PositionsFile]) -> None:
    """Cash that adds up the accounts' cash is counted already. The error shows no amount."""
    may_be_cash = amount.meaning is Meaning.UNKNOWN and has_word(amount.label, "cash", "debt")
    if not (amount.value and (amount.meaning in BALANCES or may_be_cash)):
        if amount.meaning is Meaning.UNKNOWN:
            place = amount.section.table.location(amount.row.line)
            log.warning("%s: this amount names no account, and is not counted", place)
        return
    cash = math.fsum(each.book.cash + sum(each.book.cash_by_currency.values()) for each in books)
    if not (is_near(amount.value, cash) or has_word(amount.label, "all_accounts")):
        raise amount.section.table.error(
            amount.row.line,
            None,
            "this cash or debt names no account; put it in a row of its account, or leave it out"
            f" with {column_hint('ignore', 'LABEL')}",
        )


def _total_in(line: ExportLine) -> float:
    if not line.section.holdings and not math.isnan(value_of(line)):
        return value_of(line)
    amounts = amounts_in_row(line.section, line.row)
    return next((each.value for each in amounts if each.meaning is Meaning.TOTAL), math.nan)


def _reconciles(totals: list[float], books: list[PositionsFile]) -> bool:
    """Whether the totals show no rows to be missing, beyond what an account's own remark says.

    A total below the last account may be that account's, and it may leave out the cash.
    """
    values = [each.total for each in books if each.total is not None]
    if len(values) < len(books):
        return True
    stated = [each.stated_total or value for each, value in zip(books, values, strict=True)]
    cash = math.fsum(each.book.cash for each in books)
    sums = [math.fsum(values), math.fsum(stated), math.fsum(values) - cash, values[-1]]
    candidates = [*totals, math.fsum(totals)]
    return any(is_near(total, each, RECONCILES) for total in candidates for each in sums)


def _with_remark(reading: AccountReading) -> AccountReading:
    if not reading.positions:
        return reading
    book = reading.positions.book
    book = replace(book, remarks=(*book.remarks, ExportTotalDiffers()))
    return replace(reading, positions=replace(reading.positions, book=book))
