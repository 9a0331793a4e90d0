"""Reads one file into a book for each account that it names."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from monitor.core.base.errors import InputError
from monitor.core.base.statement_remarks import NotUnderstood
from monitor.files.positions.accounts.checks import check_end, check_ids, check_owners
from monitor.files.positions.accounts.common_amounts import check_common_amounts
from monitor.files.positions.accounts.ids import may_be_name, without_labels
from monitor.files.positions.accounts.lines import ExportLine, Kind, lines_of
from monitor.files.positions.accounts.naming import label_lines
from monitor.files.positions.accounts.readings import AccountReading
from monitor.files.positions.accounts.shares import Share, Shares
from monitor.files.positions.reader import PositionsFile, read_sections
from monitor.files.positions.roles import Named
from monitor.files.positions.sections import (
    Section,
    holdings_sections,
    lacks_holdings,
    split_sections,
)
from monitor.files.positions.statements.accounts import UnreadStatement
from monitor.files.positions.statements.table import ExportTable
from monitor.files.positions.vocabulary import currency_in, mark_of
from monitor.files.tables.numbers import is_number
from monitor.files.tables.options import ReadOptions
from monitor.files.tables.rows import Row

log = logging.getLogger(__name__)

MAX_ACCOUNTS = 10_000
UNNAMED = ""  # This is the id of a file's only book, if the file names no account.

Found = list[tuple[str, AccountReading]]  # An account may be on several sheets of a workbook.


def check_accounts(path: Path | str, count: int) -> None:
    if count > MAX_ACCOUNTS:
        raise InputError(
            f"{path}: has over {MAX_ACCOUNTS:,} accounts, which is the limit for one portfolio;"
            " split it"
        )


@dataclass(frozen=True)
class Export:
    """One file, and how to read it."""

    path: Path
    options: ReadOptions
    columns: Mapping[str, str]
    written: int | None

    def read(self) -> Found:
        """A fault of the whole file is raised."""
        table = ExportTable(self.path, self.options)
        if table.statements:
            return self._read_statements(table)
        if len(table.sheets) > 1:
            return self._read_sheets(table)
        return self._read_table(table)

    def failure(self, error: InputError, labels: Iterable[str] = ()) -> AccountReading:
        """Split an error of this file into its place and its cause, and hide any labels in it."""
        place, _, cause = str(error).removeprefix(str(self.path)).partition(": ")
        cause = without_labels(cause, set(labels))
        line, column, title = place.partition("column ")
        place = line + column + without_labels(title, set(labels))
        return AccountReading((self.path,), self.written, place=place.lstrip(", "), cause=cause)

    def _read_statements(self, table: ExportTable) -> Found:
        by_id: dict[str, list[UnreadStatement]] = defaultdict(list)
        is_off = self.columns.get("account") == ""
        for statement in table.statements:
            by_id[UNNAMED if is_off else statement.id].append(statement)
        check_accounts(self.path, len(by_id))
        return [
            (account, self._attempt(partial(self._read_account_of, table, statements), [account]))
            for account, statements in by_id.items()
        ]

    def _read_account_of(
        self, table: ExportTable, statements: list[UnreadStatement]
    ) -> PositionsFile:
        return self._read_whole(table.of_statements(statements))

    def _read_whole(self, table: ExportTable) -> PositionsFile:
        sections = split_sections(table, Named(self.columns))
        tables = holdings_sections(table, sections)
        return read_sections(table, sections, tables, other_cash=0.0, may_be_empty=True)

    def _read_sheets(self, table: ExportTable) -> Found:
        """Where several sheets list holdings, one that names no account is named by its title."""
        sheets = {title: table.of_sheet(title) for title in table.sheets}
        named = Named(self.columns)
        held = {title: each for title, each in sheets.items() if not lacks_holdings(each, named)}
        if len(held) < 2:
            held = held or dict(list(sheets.items())[:1])
        if len(held) < len(sheets):
            log.warning("%s: only %d of its sheets are read as holdings", self.path, len(held))
        found: Found = []
        for title, sheet in held.items():
            try:
                accounts = self._read_table(sheet)
            except InputError as error:
                if len(held) == 1:
                    raise
                accounts = [(UNNAMED, self.failure(error, [title]))]
            default = title if len(held) > 1 and may_be_name(title) else UNNAMED
            number = f"sheet {list(sheets).index(title) + 1}"
            for account, reading in accounts:
                place = ", ".join(filter(None, [number, reading.place]))
                found.append((account or default, replace(reading, place=place)))
        return found

    def _read_table(self, table: ExportTable) -> Found:
        sections = split_sections(table, Named(self.columns))
        tables = holdings_sections(table, sections)
        lines = lines_of(sections)
        label_lines(lines)
        if not any(line.label for line in lines):
            has_amounts = any(line.kind is not Kind.TEXT for line in lines)
            if not (has_amounts or any(each.rows for each in tables)):
                raise InputError(f"{table.name}: has no rows below its header; export it again")
            whole = partial(
                read_sections, table, sections, tables, other_cash=0.0, may_be_empty=True
            )
            return [(UNNAMED, self._attempt(whole, []))]
        shares = Shares(lines)
        check_accounts(self.path, len(shares.by_id))
        check_owners(shares, lines)
        check_ids(shares)
        check_end(shares, lines, table.has_line_end)
        if _names_several_currencies(shares, tables):
            for section in sections:
                section.is_among_currencies = True
        labels = {text for each in shares.by_id.values() for label in each.labels for text in label}
        by_id = {
            account: self._attempt(partial(self._read_share, table, sections, share), labels)
            for account, share in shares.by_id.items()
        }
        return list(check_common_amounts(shares, by_id).items())

    def _read_share(self, table: ExportTable, whole: list[Section], share: Share) -> PositionsFile:
        if share.fault:
            raise share.fault
        sections = _sections_of(share, whole)
        tables = [section for section in sections if not section.holdings]
        positions = read_sections(table, sections, tables, other_cash=0.0, may_be_empty=True)
        common = {line.row.line for line in share.headings}
        own = tuple(each for each in positions.left_out if each.line not in common)
        return replace(positions, left_out=own)

    def _attempt(self, read: Callable[[], PositionsFile], labels: Iterable[str]) -> AccountReading:
        try:
            positions = read()
        except InputError as error:
            return self.failure(error, labels)
        return AccountReading((self.path,), self.written, _without_labels(positions, labels))


def _names_several_currencies(shares: Shares, tables: list[Section]) -> bool:
    """One mark or heading says nothing by itself, but it does beside another account's."""
    headings = {line for share in shares.by_id.values() for line in share.headings}
    headings |= {line for share in shares.by_id.values() for line in share.lines if line.is_heading}
    cells = {cell for each in tables for cell in each.distinct_cells(each.columns.get("value"))}
    marks = {cell.strip("0123456789.,()+- ") for cell in cells if is_number(cell)}
    in_headings = {currency_in(line.text) for line in headings} - {None}
    return len(in_headings) > 1 or len(set(map(mark_of, marks)) - {""}) > 1


def _sections_of(share: Share, whole: list[Section]) -> list[Section]:
    """Return the file's tables, with only an account's rows. At least one is of holdings."""
    rows: dict[Section, list[Row]] = defaultdict(list)
    for line in sorted({*share.headings, *share.lines}, key=lambda line: line.row.line):
        if line.is_heading:
            rows[whole[0]].append(_without_id(line))
        elif line.row is not line.section.header:
            rows[line.section].append(line.row)
    if all(section.holdings for section in rows):
        rows[next(section for section in whole if not section.holdings)] = []
    return [section.with_rows(own) for section, own in rows.items()]


def _without_id(heading: ExportLine) -> Row:
    """A heading is kept for any amount or currency in it. Its number must not pass for one."""
    account = heading.label.id if heading.label else ""
    return Row(heading.row.line, [cell.replace(account, "") for cell in heading.row.cells])


def _without_labels(positions: PositionsFile, labels: Iterable[str]) -> PositionsFile:
    """The label of an amount that is not understood may name an account."""
    if not positions.book.remarks:
        return positions
    remarks = []
    for remark in positions.book.remarks:
        if isinstance(remark, NotUnderstood):
            hidden = set(labels)
            remark = NotUnderstood(tuple(without_labels(name, hidden) for name in remark.names))
        remarks.append(remark)
    return replace(positions, book=replace(positions.book, remarks=tuple(remarks)))
