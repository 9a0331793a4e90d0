"""Finds the date on which a file's holdings were true, and refuses a file of several reports."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress

from monitor.core.base.errors import InputError
from monitor.core.base.units import stamp_of_day
from monitor.files.positions.columns import column_name
from monitor.files.positions.dates import looks_like_date, may_be_report_date, parse_date
from monitor.files.positions.entries import Entry
from monitor.files.positions.roles import column_hint
from monitor.files.positions.sections import Section
from monitor.files.positions.unread_columns import unread_columns
from monitor.files.positions.vocabulary import has_word, is_word, plain
from monitor.files.tables.column_names import normalise_title
from monitor.files.tables.numbers import is_number

log = logging.getLogger(__name__)

# A column such as "As of" may date each row's price, and a fund's price is some days old.
_MAX_DAYS_BETWEEN_PRICES = 7


def report_time(held: Sequence[Entry]) -> int | None:
    """Return the time that stands for the date of the report, if a column gives that date."""
    rows = [entry for entry in held if entry.text("date")]
    if not rows:
        return None
    section = rows[0].section
    texts = {entry.text("date") for entry in rows}
    if not _has_report_dates(section) and (len(texts) > 1 or not _is_about_the_present(section)):
        return None
    try:
        days = [parse_date(text, section.table.options.date_order) for text in texts]
    except InputError as error:
        place = section.table.location(rows[0].row.line, section.columns["date"])
        log.warning("%s: the book has no date, because %s", place, error)
        return None
    day = max(filter(None, days), default=None)
    return stamp_of_day(day) if day else None


def _has_report_dates(section: Section) -> bool:
    """Whether the column of dates is surely that of the report, unlike one titled just "Date"."""
    return "date" in section.named or normalise_title(section.title("date")) not in ("", "date")


def _is_about_the_present(section: Section) -> bool:
    """Whether a column titled just "Date" can be taken for other than the date of purchase."""
    if section.find("purchase_date") is not None:
        return True
    return section.find("cost") is None and (section.has_values or "weight" in section.columns)


def check_one_report(held: Sequence[Entry]) -> None:
    """Refuse a file that may list the holdings of several dates, as their sum would be wrong."""
    by_layout: dict[tuple[str, ...], list[Entry]] = defaultdict(list)
    for entry in held:
        by_layout[tuple(entry.section.header.cells)].append(entry)
    for rows in by_layout.values():
        section = rows[0].section
        columns = [section.columns["date"]] if "date" in section.columns else []
        if "date" not in section.named:
            columns += unread_columns(section)
        for column in columns:
            if _has_several_reports(section, rows, column):
                role = "date" if column == section.columns.get("date") else "ignore"
                name = "" if role == "date" else column_name(section.header, column)
                raise section.table.error(
                    section.header.line,
                    column,
                    "the holdings are listed for several dates; keep only one report, or add up"
                    f" all the rows with {column_hint(role, name)}",
                )


def _has_several_reports(section: Section, rows: list[Entry], column: int) -> bool:
    is_certain = column == section.columns.get("date") and _has_report_dates(section)
    title = section.header.cell(column)
    if len({entry.row.cell(column) for entry in rows}) < 2:
        return False
    if _repeats_the_book(section, rows, column):
        return True
    if not is_certain and _dates_other_things(section, title):
        return False
    # A count of days or a month's name means a date only under a title that says so.
    is_titled = not title or _speaks_of_time(title)
    dated = [entry for entry in rows if entry.row.cell(column)]
    if not is_certain:
        dated = [entry for entry in dated if _is_date(entry.row.cell(column), is_titled)]
    texts = {entry.row.cell(column) for entry in dated}
    if len(texts) < 2:
        return False
    if is_certain and _are_far_apart(section, texts, title):
        return True
    by_holding: dict[tuple[str, ...], list[Entry]] = defaultdict(list)
    for entry in dated:
        by_holding[entry.identity].append(entry)
    dates = [{entry.row.cell(column) for entry in group} for group in by_holding.values()]
    if len(dates) > 1 and all(each == texts for each in dates):
        return True
    groups = zip(by_holding.values(), dates, strict=True)
    repeated = [group for group, own in groups if len(own) > 1]
    if is_certain:
        return bool(repeated)
    # Reports share their dates between holdings, and purchases seldom do.
    on_date = Counter(text for own in dates if len(own) > 1 for text in own)
    is_shared = bool(set.intersection(*dates)) or sum(count > 1 for count in on_date.values()) > 1
    return is_shared and not all(map(_are_purchases, repeated))


def _repeats_the_book(section: Section, rows: list[Entry], column: int) -> bool:
    """Whether each of a column's values has the same holdings, whatever those values are.

    The column's title must speak of time, or else the rows must be alike in every other cell.
    """
    if len({entry.name for entry in rows}) == len(rows):
        return False
    title = section.header.cell(column)
    is_of_reports = _speaks_of_time(title) and not _dates_other_things(section, title)
    books: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for entry in rows:
        cells = entry.row.cells
        rest = (*cells[:column], *cells[column + 1 :])
        books[entry.row.cell(column)].add(entry.identity if is_of_reports else rest)
    first, *others = books.values()
    return len(first) > 1 and bool(others) and all(book == first for book in others)


def _speaks_of_time(title: str) -> bool:
    last_word = plain(title).rpartition(" ")[2]
    return is_word(last_word, "date_title")


def _dates_other_things(section: Section, title: str) -> bool:
    """Whether a column's dates are those of purchases, payments or the like."""
    return has_word(title, "no_report_date_title") or section.lists_trades


def _is_date(text: str, is_titled: bool) -> bool:
    is_plain = text.isalpha() or is_number(text)
    return may_be_report_date(text) if is_titled or not is_plain else looks_like_date(text)


def _are_far_apart(section: Section, texts: set[str], title: str) -> bool:
    with suppress(InputError):
        days = {parse_date(text, section.table.options.date_order) for text in texts}
        known = sorted(filter(None, days))
        may_date_prices = normalise_title(title).startswith(("asof", "valuation"))
        limit = _MAX_DAYS_BETWEEN_PRICES if may_date_prices else 0
        return bool(known) and (known[-1] - known[0]).days > limit
    return True


def _are_purchases(rows: list[Entry]) -> bool:
    """Whether the rows of one holding have one price, and each has a cost of its own."""
    cost = rows[0].section.find("cost")
    costs = {entry.row.cell(cost) for entry in rows}
    return len(costs) == len(rows) and len({entry.text("price") for entry in rows}) == 1
