"""Finds the rows that add up other rows, and the total that they state for the whole file."""

import math
import re
from collections.abc import Iterable
from itertools import accumulate, takewhile
from math import isnan

from monitor.files.positions.entries import Entry, first_number, is_near
from monitor.files.positions.holdings import add_up_values
from monitor.files.positions.rows import has_total_label
from monitor.files.positions.vocabulary import TICKER

# These labels of totals are also tickers: SUM, MEAN, and TOTAL with an exchange's suffix.
_ALSO_TICKER = re.compile(r"SUM|MEAN|(?i:\w+[.:-][a-z]{1,3})")


def mark_totals(entries: list[Entry]) -> None:
    """Mark the totals, by their labels and by their sums."""
    rows = [entry for entry in entries if not entry.left_out]
    above: list[Entry] = []
    for index, entry in enumerate(rows):
        if _is_total(entry, above) or _heads_group(entry, rows, index):
            entry.mark_as_total()
        else:
            above.append(entry)


def _adds_up(total: float, parts: Iterable[float], at_least: int) -> bool:
    """Whether a number is the sum of the first few parts, to within the rounding of cents."""
    if not total:
        return False
    sums = accumulate(first_number(part, 0) for part in parts)
    for count, partial in enumerate(sums, 1):
        if count >= at_least and abs(partial - total) <= min(0.005 * count, 1e-4 * abs(total)):
            return True
    return False


def _sums_above(entry: Entry, above: list[Entry], at_least: int) -> bool:
    if isnan(entry.any_value):
        return _adds_up(entry.amount, (other.amount for other in reversed(above)), at_least)
    if _adds_up(entry.value, (other.value for other in reversed(above)), at_least):
        return True
    return _adds_up(entry.base_value, (other.base_value for other in reversed(above)), at_least)


def _is_total(entry: Entry, above: list[Entry]) -> bool:
    if has_total_label(entry):
        return _is_labelled_total(entry, above)
    return _is_unlabelled_total(entry, above)


def _is_labelled_total(entry: Entry, above: list[Entry]) -> bool:
    """Whether a row with the label of a total is one, and not a holding with such a name."""
    if entry.section.tag_column is not None or isnan(entry.amount):
        return True
    if _ALSO_TICKER.fullmatch(entry.label):
        everything = math.fsum(first_number(other.amount, 0) for other in above)
        is_valued = is_near(entry.quoted_value, entry.any_value)
        return entry.label.isalpha() and math.isclose(entry.amount, everything) and not is_valued
    # A fund's name may start with "Total", but a fund has a price, or a value of its own.
    has_long_name = len(entry.name.split()) > 2
    is_named = has_long_name and not isnan(entry.any_value)
    is_priced = is_near(entry.quoted_value, first_number(entry.any_value, entry.quoted_value))
    if is_priced and has_long_name:
        return False
    sums_prices = _adds_up(entry.price, (other.price for other in reversed(above)), 2)
    return not (is_named or is_priced) or sums_prices or _sums_above(entry, above, 1)


def _is_unlabelled_total(entry: Entry, above: list[Entry]) -> bool:
    """Whether a row that is not labelled as a total still adds up the rows above."""
    if entry.kind or not isnan(entry.price):
        return False
    if not entry.name:
        return not isnan(entry.any_value) and _sums_above(entry, above, 1)
    if isnan(entry.amount):
        is_ticker = len(entry.label) < 6 and entry.label.isupper()
        return not is_ticker and _sums_above(entry, above, 2)
    # With a quantity, only a word among tickers can be a total, and only of all the rows above.
    if TICKER.fullmatch(entry.label.upper() if len(entry.label) < 6 else entry.label):
        return False
    is_among_tickers = all(other.kind == "cash" or TICKER.fullmatch(other.label) for other in above)
    is_word = is_among_tickers and entry.name.isalpha()
    return is_word and _sums_above(entry, above, max(2, len(above)))


def _heads_group(entry: Entry, rows: list[Entry], index: int) -> bool:
    """Whether a row has only a value, which is the sum of the holdings just below it."""
    if not isnan(first_number(entry.amount, entry.price)) or entry.label.isupper():
        return False
    below = takewhile(lambda other: not isnan(other.amount), rows[index + 1 :])
    parts = [other for other in below if entry.kind != "cash" or other.kind == "cash"]
    at_least = 2 if entry.kind == "cash" else 1
    return _adds_up(entry.any_value, (other.any_value for other in parts), at_least)


def own_total(
    entries: list[Entry], outside: list[float], total: float | None, rates: dict[str, float]
) -> float | None:
    """Return what the file says that the book is worth. `outside` are the totals beside its tables.

    Of several totals, it is one that differs from `total`, if any does. A total that is only that
    of the holdings, or only that of the tables, is not the book's.
    """
    tables = [entry for entry in entries if not entry.is_outside]
    in_tables = total if len(tables) == len(entries) else add_up_values(tables, rates)
    in_rows = _total_in_rows(tables, in_tables) or _total_by_shares(tables)
    stated = [each for each in (*outside, in_rows) if each is not None]
    if total is None or not stated:
        return next(iter(stated), None)
    securities = add_up_values([entry for entry in tables if entry.kind != "cash"], rates)
    parts = [each for each in (in_tables, securities) if each and not is_near(each, total)]
    whole = [each for each in stated if not any(is_near(each, part) for part in parts)]
    return max(whole, key=lambda each: abs(each - total), default=None)


def _total_by_shares(entries: list[Entry]) -> float | None:
    """Return the total that a column such as "% of account" implies, if the rows are less."""
    held = [entry for entry in entries if not entry.left_out]
    columns = {section: section.find("share_of_account") for section in {e.section for e in held}}
    if None in columns.values():
        return None
    shares = []
    for entry in held:
        column = columns[entry.section]
        share = entry.section.rough_number(entry.row, column)
        shares.append(share if "%" in entry.row.cell(column) else share / 100)
    share = math.fsum(shares)
    value = math.fsum(first_number(entry.base_value, entry.value) for entry in held)
    is_one_account = len({(entry.section, entry.text("account")) for entry in held}) == 1
    return value / share if is_one_account and 0.05 < share < 0.95 and value > 0 else None


def _total_in_rows(entries: list[Entry], total: float | None) -> float | None:
    """Return the total of all the holdings, if the rows of totals state one.

    That is the last total, or the sum of the accounts' totals. Totals that may cover only a part of
    the file, or only one of its currencies, count only if they match the total that was read.
    """
    rows = [
        entry
        for entry in entries
        if not entry.left_out or (entry.is_total and not isnan(entry.any_value))
    ]
    totals = [
        (entry, first_number(entry.base_value, entry.value)) for entry in rows if entry.is_total
    ]
    if not totals:
        return None
    values = [value for _, value in totals]
    outer = [value for entry, value in totals if not _is_subtotal(entry)]
    candidates = [values[-1], values[0], math.fsum(values), math.fsum(outer or values)]
    best = min(candidates, key=lambda candidate: abs(candidate - (total or 0)))
    is_whole = rows[-1].is_total and len({entry.currency for entry in rows} - {None}) < 2
    return best if is_whole or is_near(best, total or 0) else None


def _is_subtotal(entry: Entry) -> bool:
    return any(cell.lower().startswith("sub") for cell in entry.row.cells)
