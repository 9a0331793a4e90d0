"""Works out the rates of exchange, and puts each row's price and value in the row's currency."""

import math
from itertools import pairwise
from math import isnan, nan

from monitor.files.positions.columns import currency_in_title
from monitor.files.positions.entries import Entry, first_number, is_near, ratio
from monitor.files.positions.roles import column_hint
from monitor.files.tables.column_names import normalise_title

_SMALL_UNITS = {"JPY", "KRW", "HUF", "INR", "TWD"}
_LARGE_UNITS = {"USD", "EUR", "GBP", "CHF", "CAD", "AUD"}


def settle_currencies(entries: list[Entry], base: str | None) -> dict[str, float]:
    """Return the base currency per unit of each currency, and give each row its local value."""
    held = [entry for entry in entries if not entry.left_out]
    at_par = _currency_at_par(held)
    base = base or _base_in_titles(held) or at_par
    stated = [entry for entry in held if entry.currency]
    if _values_are_in_base(stated):
        for entry in stated:
            if "base_value" not in entry.section.columns:
                entry.take_value_as_base_value()
    rates = _rates_of_totals(entries)
    # The largest holding has the smallest rounding error, so it comes last.
    for entry in sorted(stated, key=lambda entry: abs(first_number(entry.base_value, 0))):
        rate = _implied_rate(entry)
        if entry.currency and rate > 0:
            rates[entry.currency] = 1.0 if is_near(rate, 1, 1e-6) else rate
    rates.update(_rates_of_column(stated, entries, base))
    base = base or _unconverted_currency(stated, rates)
    if base:
        rates[base] = 1.0
    for entry in held:
        entry.localise(rates.get(entry.currency or "", nan), base)
    return rates


def _base_in_titles(held: list[Entry]) -> str | None:
    """Return the currency in the first title such as "Value in EUR"."""
    for section in dict.fromkeys(entry.section for entry in held):
        in_title = currency_in_title(section.title("base_value"))
        if currency := in_title or section.layout.base_currency:
            return currency
    return None


def _currency_at_par(held: list[Entry]) -> str | None:
    """Return the currency whose stated rate is 1, if there is just one."""
    at_par = {
        entry.currency
        for entry in held
        if entry.section.has_rates and 1 in (entry.number("rate"), entry.number("inverse_rate"))
    }
    return at_par.pop() if len(at_par) == 1 else None


def _unconverted_currency(stated: list[Entry], rates: dict[str, float]) -> str | None:
    """If the other rows' values were converted, then those that needed no rate are in the base."""
    unconverted = {
        entry.currency for entry in stated if is_near(entry.base_value, entry.quoted_value)
    } - set(rates)
    if rates and len(unconverted) == 1 and 1 not in rates.values():
        return unconverted.pop()
    return None


def _implied_rate(entry: Entry) -> float:
    """Return the rate that a row's local and base values show, or NaN."""
    if entry.kind == "cash":
        return ratio(entry.base_value, first_number(entry.value, entry.amount))
    if not isnan(entry.value):
        return ratio(entry.base_value, entry.value)
    has_unit = not isnan(entry.multiplier) or entry.kind in ("", "stock")
    rate = ratio(entry.base_value, entry.quoted_value) if has_unit else nan
    # The price may be in the base currency too, or in pence, and then it shows no rate.
    is_pence = entry.currency == "GBP" and rate < 0.05
    return nan if is_pence or is_near(rate, 1, 0.02) or entry.kind == "future" else rate


def _values_are_in_base(entries: list[Entry]) -> bool:
    """Whether the column of values is in one currency, although the rows name several."""
    rows = [entry for entry in entries if entry.kind in ("", "stock") and abs(entry.value) > 0]
    rows = [entry for entry in rows if "base_value" not in entry.section.columns]
    for entry in rows:
        rate = first_number(entry.number("rate"), entry.number("inverse_rate"))
        factor = ratio(entry.value, entry.quoted_value)
        if not is_near(rate, 1, 0.02) and (is_near(factor, rate) or is_near(factor * rate, 1)):
            return True
        if entry.is_converted:
            return True
    largest_by_currency = {
        entry.currency: entry for entry in sorted(rows, key=lambda entry: abs(entry.value))
    }
    largest = list(largest_by_currency.values())
    if len(largest) < 2:
        return False
    per_weight = [ratio(entry.value, entry.number("weight")) for entry in largest]
    if all(is_near(each, per_weight[0], 0.02) for each in per_weight):
        return True
    factors = [ratio(entry.value, entry.quoted_value) for entry in largest]
    is_local = [
        is_near(factor, 1, 0.02) for factor in factors if factor > 0 and not is_near(factor, 0.01)
    ]
    return any(is_local) and not all(is_local)


def _rates_of_totals(entries: list[Entry]) -> dict[str, float]:
    """Return the rates shown by a currency's total and its repeat in the base currency."""
    rates = {}
    for local, repeat in pairwise(entries):
        is_pair = local.is_total and repeat.is_total and local.currency != repeat.currency
        is_tagged = local.section.tag_column is not None
        rate = ratio(repeat.value, local.value)
        if is_pair and is_tagged and local.currency and repeat.currency and rate > 0:
            rates.update({local.currency: rate, repeat.currency: 1.0})
    return rates


def _rates_of_column(held: list[Entry], entries: list[Entry], base: str | None) -> dict[str, float]:
    """Return the rates in the rate column, turned round if they are per unit of the base."""
    rates = {}
    for entry in held:
        inverse_rate = entry.number("inverse_rate")
        if inverse_rate > 0:
            rates[entry.currency or ""] = 1 / inverse_rate
    rows = [entry for entry in held if entry.number("rate") > 0]
    is_inverse = _is_inverse(rows, entries, base)
    for entry in rows:
        rate = entry.number("rate")
        rates[entry.currency or ""] = 1 / rate if is_inverse else rate
    return rates


def _is_inverse(rows: list[Entry], entries: list[Entry], base: str | None) -> bool:
    foreign = [entry for entry in rows if entry.number("rate") != 1]
    if not foreign or "rate" in foreign[0].section.named:
        return False
    for entry in foreign:
        rate = entry.number("rate")
        implied = _implied_rate(entry)
        if is_near(implied, rate, 0.01) != is_near(implied * rate, 1, 0.01):
            return not is_near(implied, rate, 0.01)
    section = foreign[0].section
    if "tobase" in normalise_title(section.title("rate")):
        return False
    totals = [entry.any_value for entry in entries if entry.is_total]
    held = [
        (entry.value, first_number(entry.number("rate"), 1))
        for entry in entries
        if not entry.left_out
    ]
    for is_inverse in (False, True):
        total = math.fsum(
            ratio(value, rate) if is_inverse else value * rate for value, rate in held
        )
        if any(is_near(total, stated, 1e-4) for stated in totals):
            return is_inverse
    for entry in foreign:
        if entry.currency in _SMALL_UNITS and base in _LARGE_UNITS:
            return entry.number("rate") > 1
    title = section.title("rate")
    currency = foreign[0].currency
    raise section.table.error(
        foreign[0].row.line,
        section.columns["rate"],
        f"nothing shows which way this rate goes; give {column_hint('rate', title)} if it is the"
        f" base currency per {currency}, and otherwise {column_hint('inverse_rate', title)}",
    )
