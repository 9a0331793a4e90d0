"""Finds the columns that make up an account's id, and those that must agree within an account.

An id depends only on its own row, so it stays the same when another client arrives.
"""

from collections.abc import Sequence

from monitor.files.positions.accounts.ids import id_in_cell, is_only_a_kind
from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.columns import column_name, is_ignored
from monitor.files.positions.sections import Section
from monitor.files.positions.sides import is_plain_short
from monitor.files.positions.vocabulary import has_word, is_made_of, titles
from monitor.files.tables.column_names import find_columns, normalise_title


def adopt_other_title(section: Section) -> None:
    """Take a column such as "Portfolio" for that of the accounts, unless it may hold sides."""
    for column in _titled(section, "other_account"):
        if not any(map(is_plain_short, section.distinct_cells(column))):
            section.assign_roles({"account": column})
            return


def columns_that_must_agree(section: Section) -> list[int]:
    """Return the columns in which two values show two accounts."""
    columns = _owner_columns(section)
    if "account" not in section.named:
        columns += _titled(section, "other_account")
        if names_owner(section.title("account")):
            columns += _titled(section, "registration")
    return columns


def names_owner(title: str) -> bool:
    """Whether a title is like "Client ID", "Account holder" or "Custodian"."""
    kinds = ("client", "custodian")
    return any(is_made_of(title, kind, "client_id", "about_client") for kind in kinds)


def _owner_columns(section: Section) -> list[int]:
    """A client comes before a custodian, and a number before a name."""

    def rank(column: int) -> tuple[bool, bool]:
        title = section.header.cell(column)
        return has_word(title, "custodian"), not has_word(title, "client_id")

    columns = [column for column, title in enumerate(section.header.cells) if names_owner(title)]
    return _free(section, sorted(columns, key=rank))


def _titled(section: Section, name: str) -> list[int]:
    return _free(section, find_columns(section.header.cells, titles(name)))


def _free(section: Section, columns: list[int]) -> list[int]:
    return [
        column
        for column in columns
        if column != section.columns.get("account")
        and not is_ignored(section.header, column, section.named)
    ]


def cells_of(lines: Sequence[ExportLine], column: int) -> list[str]:
    """Return a column's cells. If it never repeats a value, a blank stands for the one above."""
    cells = [id_in_cell(line.row.cell(column)) for line in lines]
    rows = zip(lines, cells, strict=True)
    written = [cell for line, cell in rows if cell and line.kind is Kind.HOLDING]
    if len(set(written)) == len(written):
        for index in range(1, len(cells)):
            cells[index] = cells[index] or cells[index - 1]
    return cells


def whole_ids(section: Section, lines: Sequence[ExportLine], ids: list[str]) -> list[str]:
    """Put the other columns of an id before the account's own. An id that lacks one is empty.

    These are the columns that the user named. Otherwise a name such as "Roth IRA", which many
    clients have, gets its owner.
    """
    is_named = "account" in section.named
    columns = _named_parts(section) if is_named else _owner_columns(section)
    columns = [column for column in columns if any(section.distinct_cells(column))]
    for column in reversed(columns) if is_named else columns[:1]:
        needs_part = {each for each in set(ids) if each and (is_named or is_only_a_kind(each))}
        if not needs_part:
            break
        section.assign_roles({f"account {column}": column})
        ids = [
            (f"{part} {account}" if part else "") if account in needs_part else account
            for part, account in zip(cells_of(lines, column), ids, strict=True)
        ]
    return ids


def _named_parts(section: Section) -> list[int]:
    header = section.header
    columns = []
    for title in section.named.account_parts:
        found = [i for i in range(len(header.cells)) if column_name(header, i) == title]
        found = found or find_columns(header.cells, [normalise_title(title)])
        if not found:
            cause = f"has no column {title!r}, which `columns` names as a part of the account's id"
            raise section.table.error(header.line, None, cause)
        columns.append(found[0])
    return columns
