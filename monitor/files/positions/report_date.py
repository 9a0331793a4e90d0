"""Finds the date on which a file's holdings were true."""

import logging

from monitor.core.base.errors import InputError
from monitor.core.base.units import stamp_of_day
from monitor.files.positions.columns import column_hint
from monitor.files.positions.dates import parse_date
from monitor.files.positions.entries import Entry, is_near
from monitor.files.positions.rows import COST_TITLES
from monitor.files.positions.sections import Section
from monitor.files.tables.column_names import normalise_title

log = logging.getLogger(__name__)


def report_time(entries: list[Entry]) -> int | None:
    """Return the time that stands for the date of the report, if a column gives that date."""
    rows = [entry for entry in entries if not entry.left_out and entry.text("date")]
    if not rows:
        return None
    section = rows[0].section
    texts = {entry.text("date") for entry in rows}
    is_certain = "date" in section.named or normalise_title(section.title("date")) != "date"
    # If the weights of one date make a whole portfolio, then each date is a report.
    weight = sum(
        entry.number("weight") for entry in rows if entry.text("date") == rows[0].text("date")
    )
    if is_certain or is_near(weight, 1, 0.1) or is_near(weight, 100, 0.1):
        _check_one_report(rows)
    if not is_certain and (len(texts) > 1 or not _is_about_the_present(section)):
        return None
    try:
        days = [parse_date(text, section.table.options.date_order) for text in texts]
    except InputError as error:
        place = section.table.location(rows[0].row.line, section.columns["date"])
        log.warning("%s: the book has no date, because %s", place, error)
        return None
    day = max(filter(None, days), default=None)
    return stamp_of_day(day) if day else None


def _is_about_the_present(section: Section) -> bool:
    """Whether a column titled just "Date" can be taken for other than the date of purchase."""
    if section.find("tradedate purchasedate dateacquired") is not None:
        return True
    return section.find(COST_TITLES) is None and (section.has_values or "weight" in section.columns)


def _check_one_report(rows: list[Entry]) -> None:
    """Refuse a file that lists a holding for several dates, as adding those up would be wrong."""
    dates: dict[str, str] = {}
    for entry in rows:
        if dates.setdefault(entry.name, entry.text("date")) != entry.text("date"):
            raise entry.section.table.error(
                entry.row.line,
                entry.section.columns["date"],
                f"{entry.name} is listed for several dates; keep only one report, or add up all"
                f" the rows with {column_hint('date', '')}",
            )
