"""Gives a holding its symbol and its terms."""

import logging
import re
from datetime import date
from functools import lru_cache
from math import isnan, nan

from monitor.core.base.contract_table import INDEX_OPTIONS
from monitor.core.base.contracts import is_adjusted_root, listed_future, option_root
from monitor.core.base.errors import InputError
from monitor.core.base.events import MAX_PRICE, MIN_PRICE
from monitor.core.base.future_symbols import margin_coin, names_a_future
from monitor.core.base.symbols import MAX_LENGTH
from monitor.core.base.terms import Kind, Right, Terms, parse_option, spellings
from monitor.files.positions.dates import parse_date
from monitor.files.positions.entries import Entry, first_number, is_near, ratio
from monitor.files.positions.roles import column_hint

log = logging.getLogger(__name__)

_TYPES: dict[str, Kind] = {
    "stock": "stock",
    "bond": "stock",
    "future": "future",
    "option": "option",
}
_RIGHTS: dict[str, Right] = {"C": "call", "CALL": "call", "P": "put", "PUT": "put"}
_OPTION_ON_FUTURE = re.compile(r"(fs)?fop$|.*futur", re.IGNORECASE)


def read_instrument(entry: Entry) -> tuple[str, Terms]:
    """Return a row's symbol, and its terms other than the value and the delta."""
    table = entry.section.table
    line = entry.row.line
    columns = entry.section.columns
    label, size_in_label = _without_description(entry.label)
    symbol = table.parse_symbol(label or entry.name[:MAX_LENGTH], line, columns["symbol"])
    multiplier = first_number(entry.multiplier, size_in_label, _derived_multiplier(entry, symbol))
    terms = _terms(entry.kind, _positive(multiplier), entry.currency, _positive(entry.price))
    if entry.kind not in ("future", "option"):
        return symbol, terms
    underlying = entry.text("underlying")
    contract = Terms(
        underlying=table.parse_symbol(underlying, line, None) if underlying else None,
        expiry=_expiry(entry, symbol),
    )
    terms = terms.over(contract)
    if entry.kind == "future":
        return symbol, terms.over(Terms(inverse=_shows_inverse(entry)))
    symbol, terms = _read_option(entry, symbol, terms)
    if _OPTION_ON_FUTURE.match(entry.text("type")) and not terms.multiplier:
        # The slash marks the underlying as a future, so that 100 is not taken as the multiplier.
        root = terms.underlying or option_root(symbol, terms) or symbol
        if not names_a_future(root):
            terms = Terms(underlying=f"/{root.lstrip('/')}").over(terms)
    return symbol, terms


@lru_cache(1 << 14)  # Many accounts hold the same securities.
def _terms(kind: str, multiplier: float | None, currency: str | None, price: float | None) -> Terms:
    return Terms(type=_TYPES.get(kind), multiplier=multiplier, currency=currency, price=price)


@lru_cache(1 << 14)
def _without_description(label: str) -> tuple[str, float]:
    """Return the OCC symbol and the multiplier in a label such as "SPX ... [SPX 27... 100]"."""
    option = parse_option(label.upper())
    if not (option and option.multiplier):
        return label, nan
    return spellings(label.upper())[1], option.multiplier


def _shows_inverse(entry: Entry) -> bool | None:
    """Return True if a future's notional is in coins: its size in dollars over its price."""
    notional = abs(entry.number("notional"))
    size = abs(entry.amount * entry.multiplier)
    is_in_coins = is_near(notional, ratio(size, entry.price), 0.02)
    return True if is_in_coins and not is_near(notional, size * entry.price, 0.2) else None


def _read_option(entry: Entry, symbol: str, terms: Terms) -> tuple[str, Terms]:
    """Return an option's symbol, and its terms with those that only options have."""
    table = entry.section.table
    line = entry.row.line
    right = _RIGHTS.get(entry.text("right").upper()) or _RIGHTS.get(entry.text("type").upper())
    terms = terms.over(Terms(right=right, strike=_positive(entry.number("strike"))))
    if parse_option(symbol):
        return symbol, terms
    described = parse_option(entry.text("description").upper()) or Terms()
    terms = terms.over(described)
    # Some roots say more than the underlying does, as SPXW and ZED1 do.
    root = described.underlying or ""
    is_special_root = root in INDEX_OPTIONS or is_adjusted_root(root)
    if any(map(str.isdigit, symbol)) or " " in symbol:
        return symbol, Terms(underlying=root if is_special_root else None).over(terms)
    # The row gives the underlying's symbol, under which the option would be added to the shares.
    if not (terms.expiry and terms.strike and terms.right):
        raise table.error(
            line,
            None,
            f"this option on {symbol} needs an expiry, a strike and a right; name their columns,"
            f" as in {column_hint('expiry')}",
        )
    root = root if is_special_root else symbol
    name = f"{root} {terms.expiry} {terms.strike:.10g} {terms.right[0].upper()}"
    return table.parse_symbol(name, line, None), terms.over(Terms(underlying=symbol))


def _positive(number: float) -> float | None:
    return number if MIN_PRICE <= number <= MAX_PRICE else None


def _expiry(entry: Entry, symbol: str) -> date | None:
    text = entry.text("expiry")
    table = entry.section.table
    try:
        expiry = parse_date(text, table.options.date_order)
    except InputError as error:
        if entry.kind == "future" or parse_option(symbol):
            return None
        raise table.error(entry.row.line, entry.section.columns["expiry"], error) from None
    # A contract's month, such as 202406 or "Jun 2024", does not say on which day it ends.
    digits = [character for character in text if character.isdigit()]
    if expiry and expiry.day == 1 and len(digits) in (4, 6):
        return None
    return expiry


def _derived_multiplier(entry: Entry, symbol: str) -> float:
    """Return the round multiplier that a contract's or a bond's value shows, or NaN.

    It is never another one than the contract is known to have, since the row may be what is wrong.
    """
    if entry.kind in ("", "stock") or entry.section.weighted:
        return nan
    factor = abs(ratio(entry.value, entry.quoted_value))
    if entry.kind == "future" and not margin_coin(symbol):  # Such amounts may be in coins.
        shown = _multiplier_of_future(entry, factor)
        known = listed_future(symbol, Terms(currency=entry.currency))
        return nan if known and names_a_future(symbol) and shown != known.multiplier else shown
    if entry.kind == "bond" and is_near(factor, 0.01, 0.05):  # The value may include interest.
        return 0.01
    if entry.kind == "option":
        sizes = _possible_sizes(entry, option_root(symbol, Terms()))
        return next((float(size) for size in sizes if is_near(factor, size, 0.01)), nan)
    return nan


def _multiplier_of_future(entry: Entry, factor: float) -> float:
    from_notional = abs(ratio(entry.number("notional"), entry.amount * entry.price))
    if not isnan(from_notional):
        rounded = float(f"{from_notional:.3g}")
        return rounded if is_near(rounded, from_notional, 0.002) else from_notional
    # The value is either the notional one or the gain, and a gain gives no round number.
    rounded = float(f"{factor:.3g}")
    return rounded if factor >= 1 and is_near(rounded, factor, 1e-6) else nan


def _possible_sizes(entry: Entry, root: str) -> list[int]:
    """A value at the midpoint beside a cheap option's last price can give 50 or 200 by chance."""
    if is_adjusted_root(root):  # Its premium says nothing of what it delivers.
        return [100]
    if not root or names_a_future(root) or _OPTION_ON_FUTURE.match(entry.text("type")):
        return [1, 5, 10, 20, 25, 50, 100, 250, 500, 1000]
    if entry.currency not in (None, "USD", "CAD"):
        return [1, 10, 100, 1000]
    # Some brokers count an option in units of its underlying.
    return [1, 100] if entry.amount % 100 == 0 else [100]


def read_deltas(rows: list[tuple[Entry, str, Terms]]) -> dict[str, float]:
    """Return the options' deltas, unless the column is not for one unit of the underlying."""
    deltas = {}
    for entry, symbol, terms in rows:
        if entry.kind != "option":
            continue
        delta = entry.number("delta")
        if isnan(delta):
            continue
        right = terms.over(parse_option(symbol) or Terms()).right
        if abs(delta) > 1 or (delta > 0 and right == "put") or (delta < 0 and right == "call"):
            place = entry.section.table.location(entry.row.line, entry.section.columns["delta"])
            log.warning("%s: %g is not the delta of one unit, so no delta is read", place, delta)
            return {}
        deltas[symbol] = delta
    return deltas
