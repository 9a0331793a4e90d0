"""Finds the rows that name an account, in a column or as a heading."""

import re
from collections import defaultdict
from itertools import groupby, pairwise

from monitor.files.positions.accounts.blocks import Block, blocks_of
from monitor.files.positions.accounts.id_columns import adopt_other_title, names_owner, whole_ids
from monitor.files.positions.accounts.ids import (
    Label,
    id_in_cell,
    is_account_number,
    is_sure_heading,
    is_unique,
    label_in_heading,
    may_be_name,
    may_repeat,
    number_and_name,
    spelling_key,
)
from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.accounts.shifted_rows import rows_shifted_left
from monitor.files.positions.amounts import lists_activity
from monitor.files.positions.labels import BALANCES, Meaning, meaning_of
from monitor.files.positions.sections import Section, titles_balances_of_accounts
from monitor.files.positions.vocabulary import TICKER, has_word, is_made_of, is_word
from monitor.files.tables.column_names import TOTAL_LABEL, normalise_title
from monitor.files.tables.numbers import is_number


def label_lines(lines: list[ExportLine]) -> None:
    """Give each row the account that it names itself, if it names one."""
    if not lines or lines[0].section.named.columns.get("account") == "":
        return
    _label_by_column(lines)
    if not any(line.label for line in lines):
        _label_headings(lines)
        _label_names_above_tables(lines)
    if not any(line.label for line in lines) and "account" not in lines[0].section.named:
        for section in {line.section for line in lines}:
            adopt_other_title(section)
        _label_by_column(lines)
    _tell_apart(lines)
    _label_mentions(lines)


def _label_by_column(lines: list[ExportLine]) -> None:
    by_section: dict[Section, list[ExportLine]] = defaultdict(list)
    for line in lines:
        if "account" in line.section.columns and not line.section.holdings:
            by_section[line.section].append(line)
    for section, rows in by_section.items():
        _label_table(section, rows)
    # A column titled "Account" may only say whether a holding is bought on margin.
    ids = {line.label.id for line in lines if line.label}
    if ids and all(is_word(each, "account_type") for each in ids):
        for line in lines:
            line.label = None


def _label_table(section: Section, lines: list[ExportLine]) -> None:
    column = section.columns["account"]
    name_column = section.find("account_name")
    has_both = normalise_title(section.title("account")) == "accountnamenumber"
    ids = {cell: id_in_cell(cell) for cell in {line.row.cell(column) for line in lines}}
    width = len(section.header.cells)
    whole_rows = [line.row for line in lines if not any(line.row.cells[width:])]
    known = {ids[row.cell(column)] for row in whole_rows} - {""}
    for line, below in zip(lines, [*lines[1:], None], strict=True):
        account = ids[line.row.cell(column)]
        name = "" if name_column == column else line.row.cell(name_column)
        if column and any(line.row.cells[width:]):
            account = _id_in_shifted_row(line, column, known)
        if line.kind is not Kind.HOLDING:
            is_above_blank = below and below.kind is Kind.HOLDING and not below.row.cell(column)
            line.is_heading = bool(account and is_above_blank and line.kind is Kind.TEXT)
            if not (line.is_heading or _is_id_without_holding(line, account)):
                continue
        if account:
            line.label = number_and_name(account) if has_both else Label(account, name)
        elif name:
            line.label = Label("", name)
    _complete_ids(section, lines)
    for line in rows_shifted_left(lines, column):
        line.make_doubtful("this row lacks a cell, so its account is not known")


def _complete_ids(section: Section, lines: list[ExportLine]) -> None:
    own = [line.label.id if line.label else "" for line in lines]
    for line, part, whole in zip(lines, own, whole_ids(section, lines, own), strict=True):
        if whole == part:
            continue
        line.label = Label(whole) if whole else None
        line.is_heading = line.is_heading and bool(whole)
        if not whole and line.kind is not Kind.TOTAL:
            line.make_doubtful("this row does not say whose account it is in")


def _is_id_without_holding(line: ExportLine, account: str) -> bool:
    """The column of accounts also holds footnotes, and the labels of totals and balances."""
    if line.kind is Kind.TEXT or TOTAL_LABEL.fullmatch(account):
        return is_account_number(account)
    has_own_label = any(map(str.isalpha, line.section.text(line.row, "symbol")))
    has_quantity = is_number(line.section.text(line.row, line.section.amount_role))
    is_name = has_quantity and meaning_of(account, line.section.named) is Meaning.UNKNOWN
    return has_own_label or is_name or re.fullmatch(r"[\w-]*\d[\w-]*", account) is not None


def _id_in_shifted_row(line: ExportLine, column: int, known: set[str]) -> str:
    """A separator without quotes may have moved the id to the right. The row is a bad one."""
    cells = map(id_in_cell, line.row.cells[column:])
    return next((cell for cell in cells if cell in known or is_account_number(cell)), "")


def _label_headings(lines: list[ExportLine]) -> None:
    found = _possible_headings(lines)
    blocks = blocks_of(line for line in lines if line in found or not line.section.holdings)
    found |= _names_above_whole_books(blocks, found)
    is_pattern = _are_headings_a_pattern(lines, blocks, found)
    for line, label in found.items():
        if is_pattern or is_sure_heading(line.text):
            line.make_heading(label)
    # An account's name, its number and its other details may each have a line.
    for above, line in pairwise(lines):
        if above.label and line.label and is_unique(above.label.id) != is_unique(line.label.id):
            number, name = sorted((above.label.id, line.label.id), key=is_unique, reverse=True)
            if line.row.line == above.row.line + 1:
                above.label = line.label = Label(number, name)
        elif above.label and not line.label and _describes_account(line):
            line.make_heading(above.label)


def _possible_headings(lines: list[ExportLine]) -> dict[ExportLine, Label]:
    last = max((i for i, line in enumerate(lines) if line.kind is not Kind.TEXT), default=0)
    found = {}
    has_heading = False  # Below a heading, a bare name only says more about the same account.
    for index, line in enumerate(lines):
        label = _label_of_heading(line)
        may_be_bare = label and index < last and (is_unique(label.id) or not has_heading)
        if label and (may_be_bare or is_sure_heading(line.text)):
            found[line] = label
            has_heading = True
        elif has_heading and line.kind in (Kind.HOLDING, Kind.TOTAL):
            has_heading = _describes_account(line)
    return found


def _are_headings_a_pattern(
    lines: list[ExportLine], blocks: list[Block], found: dict[ExportLine, Label]
) -> bool:
    """Whether bare numbers and names count as headings.

    All holdings must stand under one. They must differ, unless a table of accounts lists them.
    """
    # Names among the holdings show several accounts, even if only one of them is known.
    is_in_table = any(not line.section.holdings for line in found)
    if is_in_table and len(blocks) > 1 and blocks[0].names and blocks[1].names:
        return True
    first = next((line for line in lines if line in found or line.kind is Kind.HOLDING), None)
    ids = {label.id for label in found.values()}
    summarised = {line.section.text(line.row, "account") for line in lines if _is_in_summary(line)}
    return first in found and (len(ids) > 1 or ids <= summarised)


def _describes_account(line: ExportLine) -> bool:
    """Whether a line below a heading is like "Account name, Smith", and so is no bad holding."""
    cells = list(filter(None, line.row.cells))
    if line.kind is not Kind.HOLDING or len(cells) != 2 or is_number(cells[1]):
        return False
    if has_word(cells[0], "identifier") or names_owner(cells[0]):
        return True
    below = [row for row in line.section.rows if row.line > line.row.line]
    has_holdings_below = any(is_number(cell) for row in below for cell in row.cells)
    return not (has_holdings_below or line.section.is_last or TICKER.fullmatch(cells[0]))


def _names_above_whole_books(
    blocks: list[Block], found: dict[ExportLine, Label]
) -> dict[ExportLine, Label]:
    """Return the plain names in a table that head securities and cash, as the other headings do.

    Where headings have two levels, nothing shows which is that of the accounts.
    """
    names = {}
    for above, block in zip([None, *blocks], blocks, strict=False):
        unknown = [line for line in block.names if line not in found]
        if len(unknown) + any(line in found for line in block.texts) > 1:
            return {}
        follows_cash = above.has_cash if above else any(each.has_cash for each in blocks[1:])
        if unknown and follows_cash and block.has_cash and block.has_securities:
            names[unknown[0]] = Label(unknown[0].text)
    return names


def _is_in_summary(line: ExportLine) -> bool:
    """Whether a row is in a table of the accounts and their balances."""
    section = line.section
    if not section.holdings or "account" not in section.columns or line.row is section.header:
        return False
    filled = sum(map(bool, line.row.cells))
    has_balance = line.kind is not Kind.TEXT and titles_balances_of_accounts(section.header)
    return filled > 2 or (filled == 2 and has_balance)


def _label_of_heading(line: ExportLine) -> Label | None:
    cells = list(filter(None, line.row.cells))
    if line.kind is Kind.HOLDING and len(cells) > 1 and any(map(is_number, cells)):
        is_introduced = len(cells) <= 3 and _introduces_account(cells[0])
        return label_in_heading(line.text) if is_introduced else None
    if len(cells) > 4 or _is_in_summary(line) or TOTAL_LABEL.fullmatch(line.text):
        return None
    is_number_alone = len(cells) == 1 and is_account_number(cells[0])
    if line.row is line.section.header and len(cells) > 2 and not is_sure_heading(line.text):
        return None
    if _introduces_account(cells[0]) or is_number_alone:
        return label_in_heading(line.text)
    has_numbers = any(map(is_number, cells))
    is_balance = meaning_of(line.words, line.section.named) in (*BALANCES, Meaning.TOTAL)
    if has_numbers or (is_balance and line.kind is not Kind.TEXT):
        return None
    return label_in_heading(line.text)


def _introduces_account(cell: str) -> bool:
    return has_word(cell, "kind_of_account") and is_made_of(cell, "identifier")


def _label_names_above_tables(lines: list[ExportLine]) -> None:
    """Take a plain name just above a table for an account, unless it may be a class of assets.

    Some such line must be an account's or be like "Roth IRA", or else each table must have cash.
    """
    tables = {line.section for line in lines if not line.section.holdings}
    above_tables = []
    heading = None
    for above, line in pairwise(lines):
        if above.is_heading:
            heading = above
        elif above.kind is not Kind.TEXT and not above.section.holdings:
            heading = None
        if line.section is not above.section and line.section in tables:
            above_tables.append(heading or above)
    names = [line for line in above_tables if line.kind is Kind.TEXT and may_be_name(line.text)]
    if any(line.label for line in lines):
        is_pattern = 2 * sum(line.is_heading for line in above_tables) >= len(tables)
    else:
        has_cash = tables <= {line.section for line in lines if line.is_cash}
        has_kind = any(has_word(line.text, "kind_of_account") for line in names)
        is_pattern = len(names) == len(tables) and (has_cash or has_kind)
    for line in names if is_pattern and len(tables) > 1 else ():
        line.make_heading(line.label or number_and_name(line.text))


def _tell_apart(lines: list[ExportLine]) -> None:
    """Where accounts share a masked number, add their names. A name alone finds its number."""
    names: dict[str, set[str]] = defaultdict(set)
    numbers: dict[str, set[str]] = defaultdict(set)
    for label, is_heading in {(line.label, line.is_heading) for line in lines if line.label}:
        if label.id and label.name:
            numbers[label.name].add(label.id)
        if label.name and (may_repeat(label.id) or (is_heading and not is_unique(label.id))):
            names[label.id].add(spelling_key(label.name))
    shared = {each for each, own in names.items() if each and len(own) > 1}
    for line in lines:
        if line.label and not line.label.id:
            name = line.label.name
            known = numbers.get(name, {name})
            line.label = Label(min(known), name) if len(known) == 1 else None
        if line.label and line.label.id in shared:
            name = line.label.name
            line.label = Label(f"{name} {line.label.id}", name) if name else None


def _label_mentions(lines: list[ExportLine]) -> None:
    """Label the totals, balances and titles that mention one account, as "Total for Z123" does."""
    labels = {line.label for line in lines if line.label}
    known: dict[str, dict[str, Label]] = defaultdict(dict)
    for label in sorted(labels):
        for text in filter(None, label):
            known[text][label.id] = label
    summary_ids = _ids_in_summaries(lines)
    with_known_ids = {line.section for line, account in summary_ids.items() if account in known}
    below = None  # This is the account that the next holding names.
    for line in reversed(lines) if labels else ():
        if line.kind is Kind.HOLDING:
            below = line.label.id if line.label else None
        if line.label or line.kind is Kind.HOLDING:
            continue
        own_id = summary_ids.get(line, "")
        mentioned = [known[text] for text in (own_id, *_possible_mentions(line)) if text in known]
        single = {key: each[key] for each in mentioned if len(each) == 1 for key in each}
        is_like_others = is_account_number(own_id) or line.section in with_known_ids
        is_new = own_id and own_id not in known and not TOTAL_LABEL.fullmatch(own_id)
        if is_like_others and is_new:
            line.label = None if lists_activity(line.section) else Label(own_id)
        elif len(single) == 1:
            [line.label] = single.values()
            line.is_heading = line.kind is Kind.TEXT and line.label.id == below


def _ids_in_summaries(lines: list[ExportLine]) -> dict[ExportLine, str]:
    ids: dict[ExportLine, str] = {}
    for section, group in groupby(filter(_is_in_summary, lines), lambda line: line.section):
        rows = list(group)
        own = [id_in_cell(section.text(line.row, "account")) for line in rows]
        whole = own if lists_activity(section) else whole_ids(section, rows, own)
        ids.update(zip(rows, whole, strict=True))
    return ids


def _possible_mentions(line: ExportLine) -> list[str]:
    """A cell that is a number is an amount, unless it is in the column of accounts."""
    cells = [cell for cell in line.row.cells if cell and not is_number(cell)]
    without_total = [
        re.sub(r"(?i)^(sub)?total( for| of)?:? | (sub)?total:?$", "", cell) for cell in cells
    ]
    is_balance = _is_in_summary(line) or has_word(line.words, "cash", "debt")
    is_about_account = is_balance or line.kind is not Kind.AMOUNT
    numbers = [number_and_name(cell).id for cell in cells if is_about_account]
    return [id_in_cell(line.section.text(line.row, "account")), *cells, *without_total, *numbers]
