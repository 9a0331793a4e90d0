"""Applies what a heading says to the rows below it: a side, a currency or a date."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from monitor.files.positions.dates import dates_in
from monitor.files.positions.entries import Entry
from monitor.files.positions.roles import column_hint
from monitor.files.positions.sections import Section
from monitor.files.positions.vocabulary import currency_in, has_word, is_made_of
from monitor.files.tables.numbers import is_number

_LONGEST_HEADING = 100  # A longer line is a note.


@dataclass
class _Group:
    """Some holdings, and the lines of text between them and the holdings above."""

    headings: list[str] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)


def apply_headings(sections: Sequence[Section], held: Sequence[Entry]) -> None:
    groups = _groups(sections, held)
    named = sections[0].named
    if "side" not in named:
        _apply_sides(groups)
    if "currency" not in named:
        _apply_currencies(groups, sections[0].is_among_currencies)
    if "date" not in named:
        _check_dates(groups)


def _groups(sections: Sequence[Section], held: Sequence[Entry]) -> list[_Group]:
    by_line = {entry.row.line: entry for entry in held}
    groups = [_Group()]
    for section in sections:
        for row in section.rows:
            text = " ".join(filter(None, row.cells))
            if row.line in by_line:
                groups[-1].entries.append(by_line[row.line])
            elif len(text) <= _LONGEST_HEADING and not any(map(is_number, row.cells)):
                if groups[-1].entries:
                    groups.append(_Group())
                groups[-1].headings.append(text)
    return [group for group in groups if group.entries]


def _apply_sides(groups: list[_Group]) -> None:
    """A heading of shorts counts unless its rows have signs. It must be clear where it ends."""
    follows_shorts = False
    for group in groups:
        rows = [entry for entry in group.entries if entry.kind != "cash"]
        has_signs = any(entry.amount < 0 for entry in rows)
        if any(is_made_of(text, "short_heading", "any_holdings") for text in group.headings):
            follows_shorts = not has_signs
            if follows_shorts:
                for entry in rows:
                    entry.make_short()
        elif any(has_word(text, "long") for text in group.headings):
            follows_shorts = False
        elif follows_shorts and rows:
            raise rows[0].section.table.error(
                rows[0].row.line,
                None,
                f"{rows[0].name} may still belong under a heading of shorts; give shorts negative"
                f" quantities, or, if no heading gives a side, {column_hint('side', '')}",
            )


def _apply_currencies(groups: list[_Group], is_among_currencies: bool) -> None:
    """Headings count only if they differ, since a single one may name the account's currency."""
    codes = [next(filter(None, map(currency_in, group.headings[::-1])), None) for group in groups]
    if is_among_currencies or len(set(codes) - {None}) > 1:
        for group, code in zip(groups, codes, strict=True):
            for entry in group.entries:
                entry.currency = entry.currency or code


def _check_dates(groups: list[_Group]) -> None:
    first_dates: dict[tuple[str, ...], str] = {}
    for group in groups:
        dates = [date for text in group.headings for date in dates_in(text)]
        for entry in group.entries if dates else ():
            first = first_dates.setdefault(entry.identity, dates[-1])
            if first not in dates:
                raise entry.section.table.error(
                    entry.row.line,
                    None,
                    f"{entry.name} is listed for {first} and for {dates[-1]}; keep only one"
                    f" report, or add up all the rows with {column_hint('date', '')}",
                )
