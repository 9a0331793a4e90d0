"""Finds what is wrong with an export's accounts although each of their rows can be read."""

from collections.abc import Sequence
from itertools import pairwise

from monitor.files.positions.accounts.ids import is_rounded, is_unique, spelling_key
from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.accounts.shares import Share, Shares
from monitor.files.positions.kinds import names_cash
from monitor.files.positions.roles import column_hint
from monitor.files.positions.vocabulary import TICKER


def check_ids(shares: Shares) -> None:
    """Refuse an id that may stand for several accounts, and several that may stand for one."""
    first_spellings: dict[str, Share] = {}
    for account, share in shares.by_id.items():
        line = next(line for line in share.lines if line.label)
        first = first_spellings.setdefault(spelling_key(account), share)
        if first is not share:
            cause = "the account differs from another only in case or spacing; spell them alike if"
            for each in (first, share):
                each.refuse(line, f"{cause} they are one, and otherwise rename one")
        if is_rounded(account):
            cause = "a spreadsheet has rounded the account's number; export it again, as text"
            share.refuse(line, cause)
        if not is_unique(account) and (second := _second_listing(share)):
            cause = "the account is listed again, so two may share its name; rename one of them"
            share.refuse(second, cause)
        if start := _rows_without_heading(share):
            share.refuse(start, "this row follows the account's total, and names no account")


def _rows_without_heading(share: Share) -> ExportLine | None:
    """Return a security that follows the account's own total, or a new table after any total."""
    lines = [line for line in share.lines if line.kind is not Kind.TEXT or line.is_heading]
    for above, line in pairwise(lines):
        is_closed = above.kind is Kind.TOTAL and not above.section.holdings
        if not is_closed or line.kind is not Kind.HOLDING or line.label:
            continue
        is_security = not names_cash(line.section.text(line.row, "symbol"))
        is_new_table = line.section is not above.section and line.section.rows[0] is line.row
        is_unnamed_table = is_new_table and above.section.rows[-1] is above.row
        if is_unnamed_table or (is_security and "account" in above.words.lower()):
            return line
    return None


def _second_listing(share: Share) -> ExportLine | None:
    """Return a heading that comes again after the account's total, or repeats a holding."""
    heading = None
    is_closed = False
    above: set[str] = set()
    here: set[str] = set()
    for line in share.lines:
        symbol = line.section.text(line.row, "symbol")
        if line.is_heading and here:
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
