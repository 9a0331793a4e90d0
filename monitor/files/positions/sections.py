"""Splits a file into its tables, and picks those that list holdings."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import nan

from monitor.core.base.errors import InputError
from monitor.files.positions.columns import (
    ColumnsByRole,
    columns_by_cells,
    columns_by_title,
    filled_cells,
    has_cash_flows,
    is_ignored,
    ticker_columns,
)
from monitor.files.positions.dates import is_date, looks_like_date
from monitor.files.positions.labels import BALANCES, meaning_of
from monitor.files.positions.roles import Named, column_hint
from monitor.files.positions.vocabulary import TICKER, Layout, currency_of_cell, layout_of, titles
from monitor.files.tables.column_names import first_column, normalise_title
from monitor.files.tables.numbers import NumberReader, is_missing, is_number
from monitor.files.tables.rows import Row
from monitor.files.tables.table import Table, format_names

_TAGS = ("data", "total", "subtotal", "notes")
_UNUSUAL_ROLES = ("side", "multiplier", "notional", "right", "base_value")
# These start and end the parts of a Flex query.
_BOUNDARIES = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF")


@dataclass(eq=False)
class Section:
    """One table of a file: a header, and the rows down to the next header."""

    table: Table  # Its header is the section's, so errors name the right column.
    columns: ColumnsByRole
    named: Named
    rows: list[Row]
    decimal_mark: str | None = None  # It applies if the section's own numbers show none.
    is_last: bool = False
    holdings: "Section | None" = None  # In any other table, this is the first that lists holdings.
    whole: "Section | None" = None  # In one account's part of a table, this is the table.
    is_among_currencies: bool = False  # The marks or headings of the file's accounts name several.

    @property
    def header(self) -> Row:
        return self.table.header

    @property
    def weighted(self) -> bool:
        return "quantity" not in self.columns

    @property
    def amount_role(self) -> str:
        return "weight" if self.weighted else "quantity"

    @property
    def has_values(self) -> bool:
        return "value" in self.columns or "base_value" in self.columns

    @cached_property
    def has_rates(self) -> bool:
        return "rate" in self.columns or "inverse_rate" in self.columns

    @cached_property
    def is_simple(self) -> bool:
        """Whether its rows can state no side, no contract, no conversion and no user's label."""
        has_roles = not self.columns.keys().isdisjoint(_UNUSUAL_ROLES)
        return not (has_roles or self.named.has_labels or self.tag_column is not None)

    @property
    def is_valued_now(self) -> bool:
        """Whether the table has a title that no list of transactions has."""
        return self.find("only_in_holdings") is not None

    @property
    def has_plus_as_side(self) -> bool:
        """Whether a "-" in the column of sides is a sign, and not an empty cell."""
        return "+" in self.distinct_cells(self.columns.get("side"))

    @property
    def lists_trades(self) -> bool:
        """Whether the rows are purchases and sales, so that any date in them may be a trade's."""
        is_dated = self.find("purchase_date") is not None
        is_event = normalise_title(self.title("side")) in titles("event")
        has_sales = any(
            self.text(row, "side").lower() not in ("long", "short") for row in self.rows
        )
        return "side" in self.columns and (is_event or has_sales) and not is_dated

    @cached_property
    def is_diary(self) -> bool:
        """Whether its rows of numbers are of several dates."""
        rows = [row for row in self.rows if any(map(is_number, row.cells))]
        dates = {next(filter(looks_like_date, row.cells), None) for row in rows}
        return len(dates - {None}) > 1

    @cached_property
    def footer(self) -> set[int]:
        """The lines after a gap that no row with several numbers follows."""
        lines = [row.line for row in self.rows]
        full = [row.line for row in self.rows if sum(map(is_number, row.cells)) > 1]
        is_spaced = all(below > above + 1 for above, below in pairwise([self.header.line, *lines]))
        for above, below in pairwise(lines if full and not is_spaced else []):
            if above >= full[-1] and below > above + 1:
                return {line for line in lines if line >= below}
        return set()

    @cached_property
    def layout(self) -> Layout:
        return self.whole.layout if self.whole else layout_of(self.header.cells)

    @cached_property
    def tag_column(self) -> int | None:
        """The column that marks each row as Header, Data or Total, if there is one."""
        return _tag_column(self.header)

    @cached_property
    def numbers(self) -> NumberReader:
        roles = (self.amount_role, "price", "value", "base_value")
        columns = [self.columns[role] for role in roles if role in self.columns]
        return NumberReader(
            self.table, columns, allow_percent=self.weighted, default_mark=self.decimal_mark
        )

    def with_rows(self, rows: list[Row]) -> "Section":
        """Return the same table with only some of its rows."""
        table = self.table.part(self.header, rows)
        mark = self.numbers.decimal_mark if not self.holdings else self.decimal_mark
        columns = dict(self.columns)
        return replace(self, table=table, columns=columns, rows=rows, decimal_mark=mark, whole=self)

    def distinct_cells(self, column: int | None) -> set[str]:
        """Return what a column has in any account's rows, since that shows what it means."""
        if self.whole:
            return self.whole.distinct_cells(column)
        if column not in self._distinct_cells:
            self._distinct_cells[column] = {row.cell(column) for row in self.rows}
        return self._distinct_cells[column]

    @cached_property
    def _distinct_cells(self) -> dict[int | None, set[str]]:
        return {}

    def assign_roles(self, columns: ColumnsByRole) -> None:
        """Give columns these roles, in place of what their titles say."""
        self.columns.update(columns)

    def inherit_decimal_mark(self, other: "Section") -> None:
        self.decimal_mark = other.numbers.decimal_mark

    def is_tagged(self, row: Row) -> bool:
        """Whether a row is marked as one of this table's, in an export that marks its rows."""
        return self.tag_column is not None and row.cell(self.tag_column).lower() in _TAGS

    def title(self, role: str) -> str:
        return self.header.cell(self.columns.get(role))

    def find(self, name: str) -> int | None:
        """Return the first column whose title is in this list of titles."""
        return first_column(self.header.cells, titles(name))

    def text(self, row: Row, role: str) -> str:
        """Return a row's cell in a role, or "" if it is missing."""
        if role not in self.columns:
            return ""
        cell = row.cell(self.columns[role])
        return "" if is_missing(cell) else cell

    def number(self, row: Row, column: int | None) -> float:
        """Read a cell that a book can do without. It is NaN unless it holds a number."""
        return nan if column is None else self.numbers.read_optional_cell(row, column)

    def rough_number(self, row: Row, column: int | None) -> float:
        """Read a cell that only serves as a check. It is NaN unless it is a clear number."""
        try:
            return self.number(row, column)
        except InputError:
            return nan


def split_sections(table: Table, named: Named) -> list[Section]:
    """Return a file's tables. The first one has no header, and holds any lines above the rest."""

    def new_section(header: Row, columns: ColumnsByRole) -> Section:
        own_rows: list[Row] = []  # The section and its table share this list as it grows.
        return Section(table.part(header, own_rows), columns, named, own_rows)

    rows = list(table.rows())
    if rows[0].cell(0) in ("BOF", "BOA", "BOS") and rows[-1].cell(0) in ("EOS", "EOA", "EOF"):
        rows = [row for row in rows if row.cell(0) not in _BOUNDARIES] or rows
    sections = [new_section(table.header, {})]
    for above, row, below in zip([None, *rows], rows, [*rows[1:], None], strict=False):
        if _is_header(sections[-1], above, row, below):
            sections.append(new_section(row, columns_by_title(row, named)))
        else:
            sections[-1].rows.append(row)
    sections[-1].is_last = True
    return sections


def _tag_column(row: Row) -> int | None:
    for column, cell in enumerate(row.cells[:2]):
        if cell.lower() == "header":
            return column
    return None


def _has_symbol_and_amount(columns: ColumnsByRole) -> bool:
    return "symbol" in columns and ("quantity" in columns or "weight" in columns)


def _is_header(section: Section, above: Row | None, row: Row, below: Row | None) -> bool:
    """Whether a row starts a new table. `section` is the table so far."""
    if _tag_column(row) is not None or section.tag_column is not None:
        return _tag_column(row) is not None
    amount = section.columns.get(section.amount_role)
    value = section.text(row, "value")
    if is_number(row.cell(amount)) or ("$" in value and is_number(value)):
        return False
    words = [cell for cell in row.cells if not is_missing(cell)]
    if len(words) < 2:
        return False
    columns = columns_by_title(row, section.named)
    if _has_symbol_and_amount(columns):
        return True
    if not below or any(is_number(cell) or is_date(cell) for cell in words):
        return False
    if not _has_symbol_and_amount(section.columns):
        return True
    return _ends_holdings(section, above, row, below)


def _ends_holdings(section: Section, above: Row | None, row: Row, below: Row) -> bool:
    """Whether a row of words in a table of holdings is the header of another kind of table.

    Otherwise it is a heading, or a holding with no amount.
    """
    if len(set(columns_by_title(row, Named({})).values())) >= 2 or has_cash_flows(row):
        return True
    if above is None:
        return False
    if titles_balances_of_accounts(row) and not any(below.cells[len(row.cells) :]):
        return True
    symbol = section.columns["symbol"]
    amount = section.columns.get(section.amount_role)
    label = below.cell(symbol)
    if TICKER.fullmatch(label) and not is_date(label) and is_number(below.cell(amount)):
        return False  # The holdings go on below it.
    follows_gap = row.line > above.line + 1 or not any(above.cells[1:])
    words = [cell for cell in row.cells if not is_missing(cell)]
    most_in_a_heading = 4 if TICKER.fullmatch(row.cell(symbol)) else 2
    return follows_gap and len(words) > most_in_a_heading


def titles_balances_of_accounts(row: Row) -> bool:
    """Whether a row is a header such as "Account, Cash balance"."""
    if first_column(row.cells, (*titles("account"), *titles("other_account"))) is None:
        return False
    return any(meaning_of(cell, Named({})) in BALANCES for cell in row.cells)


def holdings_sections(table: Table, sections: list[Section]) -> list[Section]:
    """Return the tables that list holdings, with their columns settled."""
    named = sections[0].named
    needed = {role for role, title in named.columns.items() if title}
    found = [
        section
        for section in sections
        if _has_symbol_and_amount(section.columns) and needed <= set(section.columns)
    ]
    if not found:
        raise _no_header_error(table, sections, needed)
    held = [section for section in found if _lists_holdings(section)]
    if not held:
        raise found[0].table.error(
            found[0].header.line,
            None,
            "lists transactions or orders, and has no holdings; export the positions, or, if"
            " these are all the trades ever made, name the column that says buy or sell with"
            f" {column_hint('side', found[0].title('side') or 'TITLE')}",
        )
    held = [section for section in held if not _is_history(section, held[0])]
    for section in sections:
        is_unread = section not in found and section.tag_column is None and not needed
        if is_unread and _has_valued_quantities(section):
            raise table.error(
                section.header.line,
                None,
                "this table has quantities and values but no symbol column; title one Symbol, or"
                f" leave the table out with {column_hint('symbol', held[0].title('symbol'))}",
            )
    for above, section in zip([None, *held], held, strict=False):
        if section.weighted != held[0].weighted:
            raise table.error(section.header.line, None, "quantities and weights cannot be mixed")
        _settle_columns(section)
        if above:
            section.inherit_decimal_mark(above)
    for section in sections:
        if section not in held:
            section.holdings = held[0]
            section.inherit_decimal_mark(held[0])
    return held


def lacks_holdings(table: Table, named: Named) -> bool:
    """Whether a sheet is a cover, a summary or a list of trades."""
    sections = split_sections(table, named)
    with_amounts = [each for each in sections if {"quantity", "weight"} & set(each.columns)]
    return not any(map(_lists_holdings, with_amounts))


def _lists_holdings(section: Section) -> bool:
    """Whether a table of symbols and amounts is to be read, unlike most lists of transactions."""
    # An export that tags its rows has each table's name in the first column.
    if section.tag_column == 1 and "posi" not in section.header.cell(0).lower():
        return False
    return "side" in section.named or not has_cash_flows(section.header) or section.is_valued_now


def _has_valued_quantities(section: Section) -> bool:
    if not section.rows or has_cash_flows(section.header):
        return False
    return "quantity" in section.columns and section.has_values


def _is_history(section: Section, first: Section) -> bool:
    """Whether a table has dated rows, and lacks the values that the first table has."""
    if "expiry" in section.columns:
        return False
    if section.rows and not any(map(is_date, section.rows[0].cells)):
        return False
    return first.has_values and not section.has_values and not section.is_valued_now


def _settle_columns(section: Section) -> None:
    """Correct what the titles say by what the cells show."""
    columns = section.columns
    named = section.named
    rows = [row for row in section.rows if any(map(is_number, row.cells))]
    if "rate" not in named and not any(map(is_number, filled_cells(rows, columns.get("rate")))):
        columns.pop("rate", None)  # A column titled "FX" may hold the currencies.
    accounts = filled_cells(rows, columns.get("account"))
    accounts = accounts or filled_cells(section.rows, columns.get("account"))
    if "account" not in named and all(map(currency_of_cell, accounts)):
        columns.pop("account", None)  # Accounts may be named after their currencies.
    if "currency" not in named and "value" not in named:
        for role, column in columns_by_cells(section.header, rows, columns).items():
            if not is_ignored(section.header, column, named):
                section.assign_roles({role: column})
    if "symbol" in section.layout.titles:
        return
    if "symbol" in named or re.search("symbol|ticker", normalise_title(section.title("symbol"))):
        return
    names = columns["symbol"]
    candidates = ticker_columns(rows, columns)
    for column in candidates:
        # A ticker usually starts with the same letter as the company's name.
        alike = [row for row in rows if row.cell(column)[:1] == row.cell(names)[:1].upper()]
        if 2 * len(alike) > len(rows):
            section.assign_roles({"symbol": column, "description": names})
            return
    if candidates and len(filled_cells(rows, names)) > 1:
        hint = column_hint("symbol", section.header.cell(candidates[0]))
        cause = f"holds names, and another column may hold the symbols; say which, as in {hint}"
        raise section.table.error(section.header.line, names, cause)


def _no_header_error(table: Table, sections: list[Section], needed: set[str]) -> InputError:
    best = max(sections, key=lambda section: len(section.columns))
    header = best.header if best.columns else table.first_rows[0]
    found = format_names(header.cells)
    if absent := sorted(needed - set(best.columns)):
        hint = column_hint(absent[0], best.named.columns[absent[0]])
        return table.error(header.line, None, f"has no column for {hint}, only {found}")
    role = "quantity" if "symbol" in best.columns else "symbol"
    return InputError(
        f"{table.name}: needs a header with a symbol column and a quantity or weight column, but"
        f" has {found}; name the columns, as in {column_hint(role)}"
    )
