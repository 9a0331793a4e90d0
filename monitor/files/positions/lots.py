"""Finds the rows that repeat a holding: its lots, or a second table of the same holdings."""

import math
import re
from collections import defaultdict
from itertools import groupby
from math import isnan

from monitor.files.positions.dates import is_date, looks_like_date
from monitor.files.positions.entries import Entry, is_near
from monitor.files.positions.roles import column_hint
from monitor.files.positions.rows import has_total_label
from monitor.files.tables.column_names import normalise_title

_LOT = re.compile(r"lot\b.", re.IGNORECASE)


def mark_lots(entries: list[Entry]) -> None:
    """Leave out the lots that stand beside their summary in one table."""
    rows = [
        entry
        for entry in entries
        if not entry.left_out and entry.kind != "cash" and not has_total_label(entry)
    ]
    _mark_labelled_lots(rows)
    groups = _group_with_possible_lots([entry for entry in rows if not entry.left_out])
    doubtful = []
    for summary, *lots in groups:
        adds_up = bool(lots) and is_near(
            math.fsum(entry.amount for entry in lots), summary.amount, 1e-5
        )
        if adds_up and all(_differs_as_a_lot(lot, summary) for lot in lots):
            _leave_out(lots)
            continue
        _refuse_dates_as_symbols([summary, *lots])
        if adds_up:
            doubtful.append(len(lots))
    # When every holding is followed by rows that add up to it, that is hardly chance.
    is_pattern = len(doubtful) == len(groups) > 1 and max(doubtful) > 1
    if is_pattern and "detail" not in rows[0].section.named:
        raise rows[0].section.table.error(
            rows[0].row.line,
            None,
            "each holding is followed by rows that add up to it, and may be its lots; name the"
            f" column that says Summary or Lot with {column_hint('detail')}, or add up all the rows"
            f" with {column_hint('detail', '')}",
        )


def _mark_labelled_lots(rows: list[Entry]) -> None:
    """Leave out the lots that a column tells from their summary."""
    summarised = {entry.label for entry in rows if entry.text("detail").lower() == "summary"}
    if not summarised:
        return
    for entry in rows:
        is_lot = entry.text("detail").lower() not in ("", "summary")
        if is_lot and (entry.label in summarised or not entry.label):
            _leave_out([entry])


def _group_with_possible_lots(rows: list[Entry]) -> list[list[Entry]]:
    """Return each holding, followed by the rows below it that may be its lots."""
    groups: list[list[Entry]] = []
    for entry in rows:
        if groups and _may_be_lot(entry, groups[-1]):
            groups[-1].append(entry)
        else:
            groups.append([entry])
    return groups


def _differs_as_a_lot(entry: Entry, summary: Entry) -> bool:
    if entry.text("account") and not summary.text("account"):
        return True
    return entry.label != summary.label or _count_dates(entry) > _count_dates(summary)


def _refuse_dates_as_symbols(rows: list[Entry]) -> None:
    for entry in rows:
        if is_date(entry.label):
            cause = f"{entry.label!r} is a date, but these lots do not add up to a holding above"
            raise entry.section.table.error(entry.row.line, None, cause)


def _leave_out(lots: list[Entry]) -> None:
    for lot in lots:
        lot.leave_out("a lot of a holding that is counted")


def _count_dates(entry: Entry) -> int:
    """Count a row's dates other than an expiry. A lot has one more than its summary."""
    cells = [cell for cell in entry.row.cells if cell != entry.text("expiry")]
    return sum(map(looks_like_date, cells))


def _may_be_lot(entry: Entry, group: list[Entry]) -> bool:
    summary = group[0]
    if isnan(entry.amount):
        return False
    if entry.label == summary.label:
        # After lots that do not repeat the symbol, a row that does is the next summary.
        return entry.name == summary.name and group[-1].label == summary.label
    if is_date(entry.label) or not entry.name or _LOT.match(entry.label):
        return True
    # A date may be written as 20240131, or as a spreadsheet's count of days.
    return entry.price == summary.price and bool(re.fullmatch(r"20\d{6}|[34]\d{4}", entry.label))


def mark_repeated_tables(entries: list[Entry]) -> None:
    """Leave out a table that lists the holdings above again, under other titles.

    Tables with the same titles are accounts, and so they add up. So is one with nearly the same
    titles, and cash of its own.
    """
    if len({entry.section for entry in entries}) < 2:
        return
    held: dict[str, float] = defaultdict(float)
    layouts: list[set[str]] = []
    for section, group in groupby(entries, lambda entry: entry.section):
        counted = [entry for entry in group if not entry.left_out]
        rows = [entry for entry in counted if entry.kind != "cash"]
        cash = [entry for entry in counted if entry.kind == "cash"]
        amounts: dict[str, float] = defaultdict(float)
        for entry in rows:
            amounts[entry.name + entry.text("strike")] += entry.amount
        layout = set(map(normalise_title, section.header.cells)) - {""}
        is_account = layout in layouts or (cash and any(_are_alike(layout, t) for t in layouts))
        if layouts and not is_account and section.tag_column != 1:
            if all(is_near(amount, held.get(name, 0), 1e-5) for name, amount in amounts.items()):
                for entry in rows:
                    entry.leave_out("repeats a holding of a table above")
                continue
            if not section.is_valued_now and all(map(_count_dates, rows)):
                raise section.table.error(
                    section.header.line,
                    None,
                    "this table may list more holdings, or trades; remove it, give it the"
                    " titles of the first table, or name a column that only the first one has, as"
                    f" in {column_hint('quantity')}",
                )
        layouts.append(layout)
        for name, amount in amounts.items():
            held[name] += amount


def _are_alike(titles: set[str], others: set[str]) -> bool:
    return len(titles ^ others) <= 2
