"""The terms that the table of contracts adds to those that are stated."""

import re
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple

from monitor.core.base.contract_table import (
    BILL_ISSUERS,
    COIN_QUOTES,
    COINS_LIKE_TICKERS,
    FUTURES,
    INDEX_OPTIONS,
    LEAST_PRICE_OF_SUCH_COINS,
    STABLECOINS,
    IndexOption,
    StandardFuture,
)
from monitor.core.base.future_symbols import names_a_future, root_of, standard_future
from monitor.core.base.terms import Terms, parse_option
from monitor.core.base.units import HOUR, from_date, from_datetime

_OPEN = time(9, 30)
_CLOSE = time(16)
_OTHER_EXPIRY_TIME = 21 * HOUR  # In UTC. Options on stocks can be exercised until after the close.
_OCC_ENDING = re.compile(r"\d{6}[CP]\d")
_BILL = re.compile(
    rf"({'|'.join(BILL_ISSUERS)})[0-9A-Z]{{2}}\d|US({'|'.join(BILL_ISSUERS)})\w{{4}}"
)
_MONEY_MARKET_FUND = re.compile(r"[A-Z]{3}XX(\*\*)?")
_COIN_PAIR = re.compile(rf"(\w+:)?[A-Z0-9]{{3,10}}[-/_]?({'|'.join(sorted(COIN_QUOTES))})(\W.*)?")
_NEAR_PAR = 0.1

MIN_PERCENT_PRICE = 2.0  # A bill's price is in percent from here up, and per dollar below.


class Expiry(NamedTuple):
    time: int
    last_close: int  # The usual closing bell of its last day, or its settlement if that is earlier.
    is_in_cash: bool = False  # Nothing is delivered, so only its payoff is left afterwards.
    is_at_the_open: bool = False


def is_future(symbol: str, terms: Terms) -> bool:
    """Whether a holding with these stated terms is a future."""
    if terms.type:
        return terms.type == "future"
    if terms.inverse:
        return True
    if not names_a_future(symbol):
        return False
    standard = standard_future(symbol)
    if standard is None:
        return True
    is_in_units_of_its_price = terms.multiplier == 1 and standard.multiplier != 1
    return terms.currency in (None, standard.currency) and not is_in_units_of_its_price


def listed_future(symbol: str, terms: Terms) -> StandardFuture | None:
    """The table's entry for a future, unless its stated terms show that it is another contract."""
    standard = standard_future(symbol)
    if standard is None or terms.inverse:
        return None
    if terms.currency not in (None, standard.currency):
        return None
    return standard if terms.multiplier in (None, standard.multiplier) else None


def future_terms(symbol: str, terms: Terms, with_currency: bool) -> Terms:
    """Those of a future, with the table's where none are stated."""
    standard = listed_future(symbol, terms)
    # A root alone that has its own multiplier may be a user's name for any contract.
    if standard is None or (symbol in FUTURES and terms.multiplier):
        return terms.over(Terms("future"))
    currency = standard.currency if with_currency else None
    return terms.over(Terms("future", standard.multiplier, currency))


def option_terms(symbol: str, terms: Terms, is_on_a_future: bool) -> Terms:
    """Those of an option, with the table's multiplier if none is stated."""
    if terms.multiplier:
        return terms
    if is_on_a_future:
        future = standard_future(terms.underlying or "")
        return replace(terms, multiplier=future.multiplier) if future else terms
    listed = index_option(symbol, terms)
    if listed and listed.multiplier != terms.units:
        return replace(terms, multiplier=listed.multiplier)
    return terms


def looks_like_option_on_future(symbol: str, terms: Terms) -> bool:
    """ES alone may be the stock, whose options have a multiplier of 100."""
    underlying = terms.underlying or ""
    if symbol.startswith(("./", "/")) or names_a_future(underlying):
        return True
    future = FUTURES.get(underlying)
    return future is not None and future.multiplier == terms.multiplier != 100


def option_root(symbol: str, terms: Terms) -> str:
    """The root in an option's symbol, or else its underlying."""
    named = parse_option(symbol) or terms
    return named.underlying or ""


def index_option(symbol: str, terms: Terms) -> IndexOption | None:
    root = option_root(symbol, terms)
    if root in INDEX_OPTIONS:
        return INDEX_OPTIONS[root]
    # The first entry of each index is that of its standard options.
    return next((each for each in INDEX_OPTIONS.values() if root in each.index.names), None)


def is_adjusted_root(root: str) -> bool:
    """A digit is added to the root of options whose deliverable has been changed, as in ZED1."""
    return root[-1:].isdigit() and root[:-1].isalpha() and not names_a_future(root)


def is_own_root(underlying: str, symbol: str) -> bool:
    """Whether a future's stated underlying is only a root, as some brokers give ES for ESH7."""
    return underlying in FUTURES or underlying == root_of(symbol)


@lru_cache(maxsize=4096)
def expiry_of(symbol: str, terms: Terms) -> Expiry | None:
    """When an option ends, and how."""
    day = terms.expiry
    if day is None:
        return None
    listed = index_option(symbol, terms)
    if listed is None:
        return Expiry(from_date(day) + _OTHER_EXPIRY_TIME, from_datetime(_in_new_york(day, _CLOSE)))
    named = parse_option(symbol)
    if listed.settles_at_the_open and named and named.expiry == day + timedelta(1):
        day += timedelta(1)  # A broker may state the last day of trading instead.
    is_weekly = listed.also_names_weeklies and not (
        _is_third_friday(day) or _OCC_ENDING.search(symbol)
    )
    is_at_the_open = listed.settles_at_the_open and not is_weekly
    moment = from_datetime(_in_new_york(day, _OPEN if is_at_the_open else _CLOSE))
    return Expiry(moment, moment, is_in_cash=True, is_at_the_open=is_at_the_open)


@lru_cache(maxsize=4096)
def names_cash(symbol: str) -> bool:
    """Whether the symbol is a Treasury bill's, a money-market fund's or a dollar stablecoin's."""
    return is_bill(symbol) or symbol in STABLECOINS or bool(_MONEY_MARKET_FUND.fullmatch(symbol))


def is_coin(symbol: str, terms: Terms, price: float) -> bool:
    """Whether its quantity is in coins, as that of a pair or of a linear perpetual is."""
    if symbol in COINS_LIKE_TICKERS:
        is_named_so = price > LEAST_PRICE_OF_SUCH_COINS
    else:
        is_named_so = bool(_COIN_PAIR.fullmatch(symbol))
    return is_named_so and terms.units == 1 and not terms.inverse


def is_bill(symbol: str) -> bool:
    return bool(_BILL.fullmatch(symbol))


def cash_terms(symbol: str, terms: Terms, price: float | None) -> Terms:
    """Those of a holding whose symbol `names_cash`. `price` is the one stated for it, if any."""
    if is_bill(symbol):
        is_in_percent = price is None or price >= MIN_PERCENT_PRICE
        return terms.over(Terms(multiplier=0.01 if is_in_percent else None, money_market=True))
    is_in_dollars = terms.currency in (None, "USD", *STABLECOINS)
    if price and is_in_dollars and abs(price - 1) > _NEAR_PAR and not terms.money_market:
        return terms
    return terms.over(Terms(money_market=True))


def _in_new_york(day: date, hour: time) -> datetime:
    # Importing `monitor` must stay light, and `zoneinfo` loads the interpreter's build settings.
    from zoneinfo import ZoneInfo

    return datetime.combine(day, hour, ZoneInfo("America/New_York"))


def _is_third_friday(day: date) -> bool:
    return day.weekday() == 4 and 15 <= day.day <= 21
