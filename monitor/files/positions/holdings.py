"""Adds up the lots and accounts of each symbol, and the cash."""

import logging
import math
from collections import defaultdict
from dataclasses import replace
from math import isnan

from monitor.core.base.contracts import names_cash
from monitor.core.base.events import MAX_PRICE, MIN_PRICE
from monitor.core.base.exchanges import listing_symbols
from monitor.core.base.identifiers import CUSIP
from monitor.core.base.terms import UNSTATED, Terms
from monitor.files.positions.entries import Entry, first_number, ratio
from monitor.files.positions.instruments import read_deltas, read_instrument
from monitor.files.positions.kinds import is_bill
from monitor.files.positions.roles import column_hint

log = logging.getLogger(__name__)


def add_up_cash(entries: list[Entry]) -> dict[str | None, float]:
    """Return the cash in each currency. The key None is for cash that names no currency."""
    amounts: dict[str | None, list[float]] = defaultdict(list)
    for entry in entries:
        if entry.kind == "cash" and not entry.left_out:
            entry.value_cash_by_its_amount()
            if isnan(entry.value):
                entry.leave_out("cash with no amount")
                place = entry.section.table.location(entry.row.line)
                log.warning("%s: this cash has no amount", place)
            else:
                amounts[entry.currency].append(entry.value)
    return {currency: math.fsum(parts) for currency, parts in amounts.items()}


def add_up_holdings(entries: list[Entry]) -> tuple[dict[str, float], dict[str, Terms]]:
    """Return each symbol's amount, and the terms of the symbols that have any."""
    rows = []
    for entry in entries:
        if entry.kind != "cash" and not entry.left_out:
            symbol, stated = read_instrument(entry)
            rows.append((entry, symbol, _with_bill(entry, _with_exchange(entry, symbol, stated))))
    rows = _with_listings_apart(rows)
    deltas = read_deltas(rows)
    lots: dict[str, list[Entry]] = defaultdict(list)
    terms: dict[str, Terms] = {}
    for entry, symbol, stated in rows:
        section = entry.section
        if isnan(entry.amount) and (isnan(entry.any_value) or section.weighted):
            column = section.columns[section.amount_role]
            raise section.table.error(entry.row.line, column, f"{symbol} has no amount")
        if isnan(entry.amount) and not entry.any_value:
            entry.leave_out("no quantity and no value")
            continue
        if symbol in terms:
            _check_same_instrument(entry, symbol, stated, terms[symbol])
            stated = stated.over(terms[symbol])
        terms[symbol] = stated
        lots[symbol].append(entry)
    holdings = {}
    for symbol, its_lots in lots.items():
        amount = _add_up_lots(symbol, its_lots, terms[symbol])
        if amount:
            holdings[symbol] = amount
            valued = _with_value(terms[symbol], its_lots)
            terms[symbol] = replace(valued, delta=deltas[symbol]) if symbol in deltas else valued
            if not (valued.money_market or names_cash(symbol)):
                _warn_if_unpriced(symbol, its_lots[0])
    return holdings, {symbol: terms[symbol] for symbol in holdings if terms[symbol] != UNSTATED}


def add_up_values(entries: list[Entry], rates: dict[str, float]) -> float | None:
    """Add up the values and the cash in the base currency, if all are known. A future has none."""
    rows = [entry for entry in entries if not entry.left_out and entry.kind != "future"]
    if not rates and len({entry.currency for entry in rows} - {None}) < 2:
        rates = {entry.currency or "": 1 for entry in rows}
    values = []
    for entry in rows:
        rate = rates.get(entry.currency, math.nan) if entry.currency else 1
        is_by_the_unit = entry.kind in ("", "stock") and not entry.section.has_values
        value = entry.quoted_value if is_by_the_unit else entry.value
        values.append(first_number(entry.base_value, value * rate))
    total = math.fsum(values)
    return total if math.isfinite(total) else None


def _with_exchange(entry: Entry, symbol: str, terms: Terms) -> Terms:
    """Keep an exchange that bears on what a feed calls the symbol."""
    exchange = entry.text("exchange").upper()
    by_exchange = listing_symbols(symbol, exchange, terms.currency) if exchange else None
    if entry.kind in ("", "stock") and by_exchange:
        return replace(terms, exchange=exchange)
    return terms


def _with_bill(entry: Entry, terms: Terms) -> Terms:
    """A bill's quantity is its face value, and its price is usually a percentage of that."""
    if entry.kind != "bond" or not is_bill(entry):
        return terms
    is_in_percent = isnan(ratio(entry.any_value, entry.quoted_value)) and entry.price > 50
    multiplier = terms.multiplier or (0.01 if is_in_percent else None)
    return replace(terms, money_market=True, multiplier=multiplier)


def _with_listings_apart(rows: list[tuple[Entry, str, Terms]]) -> list[tuple[Entry, str, Terms]]:
    """Where one ticker is held on several exchanges, each foreign listing takes its suffix."""
    listings: dict[str, set[str]] = defaultdict(set)
    for entry, symbol, terms in rows:
        if entry.text("exchange"):
            listings[symbol].add(_listing(symbol, terms))
    if not listings:
        return rows
    apart = []
    for entry, symbol, terms in rows:
        is_ambiguous = len(listings[symbol]) > 1
        apart.append((entry, _listing(symbol, terms) if is_ambiguous else symbol, terms))
    return apart


def _listing(symbol: str, terms: Terms) -> str:
    names = listing_symbols(symbol, terms.exchange, terms.currency) if terms.exchange else ()
    return names[0] if names else symbol


def _with_value(terms: Terms, lots: list[Entry]) -> Terms:
    """Add the value of the lots to their terms. A weight has none."""
    value = math.fsum(map(_value_to_check, lots))
    if isnan(value) or lots[0].section.weighted:
        return terms
    return replace(terms, value=value)


def _value_to_check(lot: Entry) -> float:
    """A future's notional says more of its multiplier than its value, which may be its gain."""
    notional = lot.number("notional") if lot.kind == "future" else 0.0
    if notional and not isnan(notional):
        return math.copysign(notional, lot.amount)
    return lot.value


def _check_same_instrument(entry: Entry, symbol: str, stated: Terms, known: Terms) -> None:
    for name in ("type", "currency", "expiry", "strike", "right"):
        here = getattr(stated, name)
        above = getattr(known, name)
        if here and above and here != above:
            raise entry.section.table.error(
                entry.row.line,
                None,
                f"the {name} of {symbol} is {here} here, but {above} above; name a column that"
                f" tells the two apart, as in {column_hint('symbol', 'ISIN')}",
            )


def _add_up_lots(symbol: str, lots: list[Entry], terms: Terms) -> float:
    """Return a symbol's amount. With neither a quantity nor a price, it is one unit."""
    if len(lots) == 1 and not isnan(lots[0].amount):
        return lots[0].amount
    table = lots[0].section.table
    amounts = [_lot_amount(lot, terms) for lot in lots]
    is_value_only = isnan(amounts[0])
    for lot, amount in zip(lots, amounts, strict=True):
        if isnan(amount) != is_value_only:
            raise table.error(lot.row.line, None, f"only some rows of {symbol} have a quantity")
    parts = [lot.any_value for lot in lots] if is_value_only else amounts
    total = math.fsum(parts)
    # Lots that cancel out, to within rounding error, leave no holding.
    if abs(total) <= 1e-12 * max(map(abs, parts)):
        return 0
    if is_value_only and not MIN_PRICE <= abs(total) <= MAX_PRICE:
        cause = f"{symbol} has a value but no quantity, and that value is out of range"
        raise table.error(lots[0].row.line, None, cause)
    return math.copysign(1, total) if is_value_only else total


def _lot_amount(lot: Entry, terms: Terms) -> float:
    """Return the amount that a row states, or else the one that its value and price give."""
    if isnan(lot.amount) and lot.price >= MIN_PRICE:
        return lot.value / (lot.price * (terms.multiplier or 1))
    return lot.amount


def _warn_if_unpriced(symbol: str, entry: Entry) -> None:
    if isnan(entry.amount):
        problem = "has a value but no quantity"
    elif not entry.label and entry.kind not in ("option", "future"):
        problem = "has no symbol"
    elif CUSIP.fullmatch(symbol):
        problem = "is a CUSIP"
    else:
        return
    log.warning(
        '%s: %s %s, so no feed can price it; give it a fixed beta: [assets."%s"] beta = 0',
        entry.section.table.location(entry.row.line),
        symbol,
        problem,
        symbol,
    )
