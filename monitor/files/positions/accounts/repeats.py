"""Finds an account that an export lists twice, as it does when another is appended to it."""

from collections import Counter, defaultdict
from itertools import groupby

from monitor.files.positions.accounts.lines import ExportLine, Kind
from monitor.files.positions.accounts.shares import Share
from monitor.files.positions.vocabulary import is_made_of
from monitor.files.tables.column_names import normalise_title


def repeated_holding(share: Share) -> ExportLine | None:
    """Return the row at which an account's holdings start again."""
    holdings = [line for line in share.lines if line.kind is Kind.HOLDING]
    if len(holdings) < 2 or "detail" in holdings[0].section.named:
        return None
    if copy := _in_copied_rows(holdings):
        return copy
    repeat = _in_second_run(holdings) or _in_second_table(holdings)
    return repeat if repeat and not _has_heading_of_shorts(share) else None


def _has_heading_of_shorts(share: Share) -> bool:
    """An account may hold a symbol both long and short."""
    texts = [line.text for line in (*share.headings, *share.lines) if line.kind is Kind.TEXT]
    return any(is_made_of(text, "short_heading", "any_holdings") for text in texts)


def _in_copied_rows(holdings: list[ExportLine]) -> ExportLine | None:
    """Equal lots are usual, but not for every holding. Those of one holding stand together."""
    first = holdings[0]
    copy = next((line for line in holdings[1:] if line.row.cells == first.row.cells), None)
    if not copy:
        return None
    counts = Counter(tuple(line.row.cells) for line in holdings)
    are_lots = min(counts.values()) == 1 or (len(counts) == 1 and _is_one_run(holdings))
    return None if are_lots else copy


def _in_second_run(holdings: list[ExportLine]) -> ExportLine | None:
    """A later export without its header has the same holdings again, after other rows."""
    half = len(holdings) // 2
    first = holdings[:half]
    second = holdings[half:]
    if _is_one_run(holdings) or not (_is_one_run(first) and _is_one_run(second)):
        return None
    above = {line.without_numbers for line in first}
    is_same = len(above) > 1 and above == {line.without_numbers for line in second}
    return second[0] if is_same else None


def _is_one_run(lines: list[ExportLine]) -> bool:
    return lines[-1].row.line - lines[0].row.line < len(lines)


def _in_second_table(holdings: list[ExportLine]) -> ExportLine | None:
    """A later export has other numbers, but the same titles and mostly the same holdings."""
    if holdings[0].section is holdings[-1].section:
        return None
    by_titles: dict[tuple[str, ...], set[tuple[str, ...]]] = defaultdict(set)
    last = None
    for section, group in groupby(holdings, lambda line: line.section):
        lines = list(group)
        above = by_titles[tuple(map(normalise_title, section.header.cells))]
        here = {line.without_numbers for line in lines}
        # A page may end among the lots of one holding.
        if last and last.row is last.section.rows[-1] and lines[0].row is section.rows[0]:
            above.discard(last.without_numbers)
        if 2 * len(here & above) > min(len(here), len(above)):
            return lines[0]
        above |= here
        last = lines[-1]
    return None
