"""Finds the rows that add up other rows, and the total that they state for the whole file."""

import math
import re
from collections.abc import Iterable
from itertools import accumulate, takewhile
from math import isnan

from monitor.files.positions.columns import TICKER
from monitor.files.positions.entries import Entry, first_number, is_near
from monitor.files.positions.rows import has_total_label

# These labels of totals are also tickers: SUM, MEAN, and TOTAL with an exchange's suffix.
_ALSO_TICKER = re.compile(r"SUM|MEAN|(?i:\w+[.:-][a-z]{1,3})")


def mark_totals(entries: list[Entry]) -> None:
    """Mark the totals, by their labels and by their sums."""
    rows = [entry for entry in entries if not entry.left_out]
    above: list[Entry] = []
    for index, entry in enumerate(rows):
        if _is_total(entry, above) or _heads_group(entry, rows, index):
            entry.is_total, entry.left_out = True, "a total"
        else:
            above.append(entry)


def _adds_up(total: float, parts: Iterable[float], at_least: int) -> bool:
    """Whether a number is the sum of the first few parts, to within the rounding of cents."""
    sums = enumerate(accumulate(first_number(part, 0) for part in parts), 1)
    return bool(total) and any(
        count >= at_least and abs(partial - total) <= min(0.005 * count, 1e-4 * abs(total))
        for count, partial in sums
    )


def _sums_above(entry: Entry, above: list[Entry], at_least: int) -> bool:
    if not isnan(entry.any_value):
        return any(
            _adds_up(getattr(entry, name), (getattr(e, name) for e in reversed(above)), at_least)
            for name in ("value", "base_value")
        )
    return _adds_up(entry.amount, (e.amount for e in reversed(above)), at_least)


def _is_total(entry: Entry, above: list[Entry]) -> bool:
    if has_total_label(entry):
        if entry.section.tag_column is not None or isnan(entry.amount):
            return True
        if _ALSO_TICKER.fullmatch(entry.label):
            everything = math.fsum(first_number(e.amount, 0) for e in above)
            return entry.label.isalpha() and math.isclose(entry.amount, everything)
        # A fund's name may start with "Total", but a fund has a price, or a value of its own.
        is_named = len(entry.name.split()) > 2 and not isnan(entry.any_value)
        is_priced = is_near(entry.quoted_value, first_number(entry.any_value, entry.quoted_value))
        if is_priced and len(entry.name.split()) > 2:
            return False
        sums_prices = _adds_up(entry.price, (e.price for e in reversed(above)), 2)
        return not (is_named or is_priced) or sums_prices or _sums_above(entry, above, 1)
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
    is_among_tickers = all(e.kind == "cash" or TICKER.fullmatch(e.label) for e in above)
    is_word = is_among_tickers and entry.name.isalpha()
    return is_word and _sums_above(entry, above, max(2, len(above)))


def _heads_group(entry: Entry, rows: list[Entry], index: int) -> bool:
    """Whether a row has only a value, which is the sum of the holdings just below it."""
    if not isnan(first_number(entry.amount, entry.price)) or entry.label.isupper():
        return False
    below = takewhile(lambda e: not isnan(e.amount), rows[index + 1 :])
    parts = [e for e in below if entry.kind != "cash" or e.kind == "cash"]
    return _adds_up(entry.any_value, (e.any_value for e in parts), 1 + (entry.kind == "cash"))


def stated_total(entries: list[Entry], total: float | None) -> float | None:
    """Return the total of all the holdings, if the rows of totals state one.

    That is the last total, or the sum of the accounts' totals. Totals that may cover only a part of
    the file, or only one of its currencies, count only if they match the total that was read.
    """
    rows = [e for e in entries if not e.left_out or (e.is_total and not isnan(e.any_value))]
    totals = [(e, first_number(e.base_value, e.value)) for e in rows if e.is_total]
    if not totals:
        return None
    values = [value for _, value in totals]
    outer = [v for e, v in totals if not any(c.lower().startswith("sub") for c in e.row.cells)]
    candidates = [values[-1], values[0], math.fsum(values), math.fsum(outer or values)]
    best = min(candidates, key=lambda candidate: abs(candidate - (total or 0)))
    is_whole = rows[-1].is_total and len({e.currency for e in rows} - {None}) < 2
    return best if is_whole or is_near(best, total or 0) else None
