"""Opens a positions file of any format as a table."""

import logging
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import IO

from monitor.core.base.book_size import check_holdings
from monitor.core.base.errors import InputError
from monitor.core.base.remarks import Remark
from monitor.files.positions.statements import flex, ofx
from monitor.files.positions.statements.accounts import (
    TOTAL_LABEL,
    Account,
    UnreadStatement,
    latest_accounts,
    table_rows,
)
from monitor.files.prices.french import check_not_factor_returns
from monitor.files.tables import typed_formats
from monitor.files.tables.column_names import MAYBE_SYMBOL, SYMBOL, first_column
from monitor.files.tables.options import ReadOptions
from monitor.files.tables.rows import RowBatch, to_batches
from monitor.files.tables.size_limits import EXPORT_LIMITS, POSITIONS_LIMITS
from monitor.files.tables.table import SAMPLE_ROWS, Table

log = logging.getLogger(__name__)


class PositionsTable(Table):
    """A positions file as a table of text. A statement's rows keep their lines in its document."""

    limits = POSITIONS_LIMITS

    def __init__(self, path: Path, options: ReadOptions, content: bytes | None = None) -> None:
        # These say what a statement leaves out or leaves open, where it could change the result.
        self.remarks: tuple[Remark, ...] = ()
        self._kept_rows: list[tuple[int, list[str]]] = []
        super().__init__(path, options, content)
        check_not_factor_returns(self)
        if len(self.first_rows) == SAMPLE_ROWS:
            self._check_size()

    def _check_size(self) -> None:
        """Refuse too many rows or symbols in a quick pass, before any are kept or interpreted."""
        names = (*SYMBOL, *MAYBE_SYMBOL)
        titled = [(row, first_column(row.cells, names)) for row in self.first_rows]
        header, column = next((pair for pair in titled if pair[1] is not None), (self.header, None))
        symbols = {row.cell(column) for row in self.rows() if row.line > header.line}
        try:
            check_holdings(len(symbols - {"", "CASH", TOTAL_LABEL}))
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _read_text(self, stream: IO[bytes]) -> Iterator[RowBatch]:
        if not self._kept_rows:
            statements = self._find_statements(stream)
            if not statements:
                return super()._read_text(stream)
            self._take_statements(statements)
        return to_batches(self._kept_rows)

    def _find_statements(self, stream: IO[bytes]) -> list[UnreadStatement]:
        """Return the statements of an OFX or Flex document. Any other text has none."""
        chunks = self._text_chunks(stream)
        start = next(chunks, "")
        if ofx.is_ofx(start):
            return ofx.read_ofx(self.name, "".join(chain([start], chunks)))
        if flex.is_flex(start):
            flex.check_not_a_reply(self.name, start)
            text = chain([_without_leading_space(start)], chunks)
            return flex.read_flex(self.name, text, self.options.date_order)
        if start.lstrip()[:9].lower().startswith(("<?xml", "<!doctype", "<html")):
            raise InputError(
                f"{self.name}: is XML or a web page, but neither OFX nor an Interactive Brokers"
                " Flex query; save the positions as CSV or xlsx"
            )
        return []

    def _take_statements(self, statements: list[UnreadStatement]) -> None:
        self._take_accounts([statement.read(statement.name) for statement in statements])

    def _take_accounts(self, accounts: list[Account]) -> None:
        accounts = latest_accounts(accounts)
        self._kept_rows = table_rows(accounts)
        self.options = replace(self.options, decimal=".")
        self.remarks = tuple(remark for account in accounts for remark in account.remarks)
        for remark in self.remarks:
            log.warning("%s: %s", self.name, remark.describe())


class ExportTable(PositionsTable):
    """A file of several accounts. Each sheet and each account's statements make a table too."""

    limits = EXPORT_LIMITS

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.statements: list[UnreadStatement] = []
        self.sheets: dict[str, list[tuple[int, list[str]]]] = {}
        super().__init__(path, options)

    def of_statements(self, statements: list[UnreadStatement]) -> "ExportTable":
        """Return one account's table, whose remarks and errors do not name it."""
        table = copy(self)
        table._take_accounts([statement.read("") for statement in statements])
        return table._of_rows(table._kept_rows)

    def of_sheet(self, title: str) -> "ExportTable":
        return self._of_rows(self.sheets[title])

    def batches(self, after: int = -1) -> Iterator[RowBatch]:
        if self._kept_rows:
            return (batch.after(after) for batch in to_batches(self._kept_rows))
        return super().batches(after)

    def _of_rows(self, rows: list[tuple[int, list[str]]]) -> "ExportTable":
        table = copy(self)
        table._kept_rows = rows
        table.first_rows = list(islice(table.rows(), SAMPLE_ROWS))
        return table

    def _check_size(self) -> None:
        """The limit on holdings is that of each account."""

    def _take_statements(self, statements: list[UnreadStatement]) -> None:
        self.statements = statements
        self._kept_rows = [(0, ["statements"])]  # A table must have a row.

    def _read_workbook(self, stream: IO[bytes], size: int) -> Iterator[RowBatch]:
        self.sheets = typed_formats.read_sheets(self.name, stream, size, self.limits)
        self._kept_rows = next(iter(self.sheets.values()), [])
        return to_batches(self._kept_rows)


def _without_leading_space(text: str) -> str:
    """Remove any blank lines before an XML declaration, since XML allows nothing there."""
    return text.lstrip() if text.lstrip().startswith("<?xml") else text
