"""Finds what is wrong with an export's accounts although each of their rows can be read."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from monitor.files.positions.accounts.blocks import blocks_of
from monitor.files.positions.accounts.id_columns import cells_of, columns_that_must_agree
from monitor.files.positions.accounts.ids import is_only_a_kind, is_rounded, is_unique, spelling_key
from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.accounts.repeats import repeated_holding
from monitor.files.positions.accounts.shares import Share, Shares
from monitor.files.positions.columns import column_name
from monitor.files.positions.roles import column_hint, join_labels
from monitor.files.positions.sections import Section
from monitor.files.positions.vocabulary import (
    TICKER,
    currency_named,
    has_word,
    is_word,
    mark_of,
    plain,
)
from monitor.files.tables.numbers import is_missing

_SPELLED_ALIKE = (
    "the account differs from another only in case or spacing, or in leading zeros; spell them"
    " alike if they are one, and otherwise rename one"
)
_LISTED_AGAIN = (
    "the account's holdings are listed again, as if one export were appended to another; keep only"
    f" one, or add up all the rows with {column_hint('detail', '')}"
)
_ADD_HEADING = "if it does, write it as 'Account: NAME', and otherwise remove it"
_SECOND_CASH = (
    "this is the account's second row of cash, so it may be another account's; give each account a"
    " heading or an id of its own, or make the two rows one"
)


def check_ids(shares: Shares) -> None:
    """Refuse an id that may stand for several accounts, and several that may stand for one."""
    first_spellings: dict[str, Share] = {}
    for account, share in shares.by_id.items():
        line = next(line for line in share.lines if line.label)
        first = first_spellings.setdefault(spelling_key(account), share)
        if first is not share:
            for each in (first, share):
                each.refuse(line, _SPELLED_ALIKE)
        if is_rounded(account):
            cause = "a spreadsheet has rounded the account's number; export it again, as text"
            share.refuse(line, cause)
        if not is_unique(account) and (second := _second_listing(account, share)):
            cause = "the account is listed again, so two may share its name; rename one of them"
            share.refuse(second, cause)
        if start := _rows_without_heading(share):
            share.refuse(start, "this row follows the account's total, and names no account")
        if repeat := repeated_holding(share):
            share.refuse(repeat, _LISTED_AGAIN)
        if not shares.has_column:
            _check_rows_under_heading(share)
        may_be_several = not shares.has_column or is_only_a_kind(account)
        if may_be_several and (cash := _second_cash(share)):
            share.refuse(cash, _SECOND_CASH)


def check_owners(shares: Shares, lines: Sequence[ExportLine]) -> None:
    """Refuse an account whose rows are those of several clients or custodians."""
    first_cells: dict[tuple[Share, str], str] = {}
    for section, group in groupby(lines, lambda line: line.section):
        columns = columns_that_must_agree(section)
        rows = [line for line in group if line.kind is Kind.HOLDING] if columns else []
        for column in columns:
            title = column_name(section.header, column)
            for line, cell in zip(rows, cells_of(rows, column), strict=True):
                share = shares.owner_of(line)
                # One account may have a part for cash and another on margin.
                if not share or is_missing(cell) or is_word(cell, "account_type", "short"):
                    continue
                if first_cells.setdefault((share, title), spelling_key(cell)) != spelling_key(cell):
                    share.refuse(line, _several_owners(section, title), column)


def _several_owners(section: Section, title: str) -> str:
    parts = [*section.named.account_parts, title]
    if "account" in section.columns:
        parts.append(column_name(section.header, section.columns["account"]))
    return (
        "this column differs within the account, so several may share its id; keep them apart with"
        f" {column_hint('account', join_labels(parts))}, or add them up with"
        f" {column_hint('ignore', title)}"
    )


def _check_rows_under_heading(share: Share) -> None:
    """Refuse an account whose heading may be followed by that of another, which is not known."""
    blocks = blocks_of(share.lines)
    if not blocks:
        return
    # A class of holdings has no more lines above it than the account's first class has.
    subheadings = sum(not line.is_heading for line in blocks[0].texts)
    for block in blocks[1:]:
        is_own = any(line.is_heading for line in block.texts)
        if block.names and len(block.texts) > subheadings and not is_own:
            share.refuse(block.names[0], f"this line may name another account; {_ADD_HEADING}")
    if start := _row_after_plain_total(share):
        share.refuse(start, "this row follows the account's total, and names no account")


def _second_cash(share: Share) -> ExportLine | None:
    """Return a row of cash that is like an earlier one, and stands apart from it."""
    seen = set()
    currency = None
    for above, line in pairwise(share.lines):
        if line.kind is Kind.TEXT:
            currency = currency_named(line.text) or currency
        elif line.kind is Kind.HOLDING and line.is_cash:
            cash = (currency, mark_of(line.section.text(line.row, "value")), line.without_numbers)
            if cash in seen and not (above.kind is Kind.HOLDING and above.is_cash):
                return line
            seen.add(cash)
    return None


def _row_after_plain_total(share: Share) -> ExportLine | None:
    """Return a security just below the "Total" of several symbols that have no subheading."""
    symbols: set[str] = set()
    for above, line in pairwise(share.lines):
        if line.kind is Kind.TEXT and not line.is_heading:
            return None
        if line.kind is not Kind.HOLDING:
            continue
        if above.kind is Kind.TOTAL:
            if len(symbols) > 1 and plain(above.words) == "total" and not line.is_cash:
                return line
            symbols = set()
        symbols.add(line.section.text(line.row, "symbol"))
    return None


def _rows_without_heading(share: Share) -> ExportLine | None:
    """Return a security that follows the account's own total, or a new table after any total."""
    lines = [line for line in share.lines if line.kind is not Kind.TEXT or line.is_heading]
    for above, line in pairwise(lines):
        is_closed = above.kind is Kind.TOTAL and not above.section.holdings
        if not is_closed or line.kind is not Kind.HOLDING or line.label:
            continue
        is_new_table = line.section is not above.section and line.section.rows[0] is line.row
        is_unnamed_table = is_new_table and above.section.rows[-1] is above.row
        if is_unnamed_table or (not line.is_cash and "account" in above.words.lower()):
            return line
    return None


def _second_listing(account: str, share: Share) -> ExportLine | None:
    """Return a heading that comes again after the account's total, or repeats a holding.

    One like "Roth IRA" may come again only if it says that it is continued.
    """
    heading = None
    is_closed = False
    above: set[str] = set()
    here: set[str] = set()
    for line in share.lines:
        symbol = line.section.text(line.row, "symbol")
        if line.is_heading and here:
            if is_only_a_kind(account) and not has_word(line.text, "continued"):
                return line
            heading = line
            above |= here
            here = set()
        elif line.kind is Kind.HOLDING and not line.label:
            if heading and (is_closed or symbol in above):
                return heading
            here.add(symbol)
        if not line.is_heading and line.kind is not Kind.TEXT:
            is_closed = line.kind is Kind.TOTAL
    return None


def check_end(shares: Shares, lines: Sequence[ExportLine], has_line_end: bool) -> None:
    """Refuse the accounts that may have lost rows, if the file shows that it is cut short."""
    end = lines[-1]
    last = shares.last()
    if not has_line_end and _is_cut(end, lines):
        cause = "this row is cut short, so the file is half written; export it again"
        if not shares.is_grouped:
            raise end.section.table.error(end.row.line, None, cause)
        last.refuse(end, cause)
        # The cut may be in the id itself, and then the row is one of the account above.
        if len(last.lines) == 1 and end.label and end.row.cells[-1] == end.label.id:
            for account, share in list(shares.by_id.items())[-2:]:
                if account.startswith(end.label.id):
                    share.refuse(end, cause)
        return
    others = [share for share in shares.by_id.values() if share is not last]
    may_go_on = end.kind is Kind.HOLDING or (end.kind is Kind.TEXT and not has_line_end)
    if not (may_go_on and others) or end.section.named.ignores_totals:
        return
    if all(map(_ends_in_total, others)) and not _ends_in_total(last):
        last.refuse(
            end,
            "every other account ends in a total, so the file may be cut short here; export it"
            f" again, or, if it is whole, give {column_hint('total', '')}",
        )


def _is_cut(end: ExportLine, lines: Sequence[ExportLine]) -> bool:
    """Whether a last row, which has no line end, stops before every holding above it does."""
    rows = [line.row for line in lines[:-1] if line.kind is Kind.HOLDING]
    cells = end.row.cells
    if not rows or end.section.holdings or (end.kind is Kind.TOTAL and end.words):
        return False
    if end.kind is Kind.TEXT and not end.label:  # It may be a footnote.
        is_ticker = end.section.columns["symbol"] == 0 and TICKER.fullmatch(end.text)
        if not (is_ticker or any(row.cells[0].startswith(cells[0]) for row in rows)):
            return False
    has_value_last = end.section.columns.get("value") == len(cells) - 1
    lacks_value = has_value_last and not cells[-1] and all(row.cells[-1] for row in rows)
    return lacks_value or len(cells) < min(len(row.cells) for row in rows)


def _ends_in_total(share: Share) -> bool:
    return any(line.kind is Kind.TOTAL for line in share.below_holdings())
