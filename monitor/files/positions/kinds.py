"""Tells whether a row is a stock, a future, an option, a bond or cash."""

import re
from functools import lru_cache
from math import isnan

from monitor.core.base.future_symbols import names_a_future
from monitor.core.base.identifiers import CUSIP, ISIN
from monitor.core.base.terms import parse_option
from monitor.files.positions.entries import Entry, first_number, is_near, ratio
from monitor.files.positions.labels import Meaning, meaning_of
from monitor.files.positions.vocabulary import CURRENCY, TICKER, has_word
from monitor.files.tables.column_names import TOTAL_LABEL
from monitor.files.tables.numbers import is_number

# Besides the plain words, this matches tickers that end in ** or XX, as money-market funds' do. It
# does not match a ticker with an exchange's suffix, such as CASH.TO.
_CASH = re.compile(
    r"[$_]?(cash|usd)|\w+\*\*|[a-z]{3}xx|pending activity"
    r"|(?!cash[.:][a-z]{1,2}$)(?=.*[ _.:&(-])(.*[\W_])?(cash|money market|sweep)([\W_].*)?",
    re.IGNORECASE,
)
_CURRENCY_NAME = re.compile(r"([\w.]+ ){0,2}(dollars?|euro|yen|franc|sterling)", re.IGNORECASE)
# The first of these patterns that matches the start of a type cell gives the kind.
_KINDS = {
    "stock": r".*\b(etfs?|etn)\b",
    "option": r".*option(?!s? income)|(opt|fop|fsfop|call|put)s?$",
    "future": r"(\w+ )?futures?( contracts?)?$|fut$",
    "cash": r"cash|money market|currency$|forex$|fx$",
    "bond": r".*(bond|fixed income|treasur|anleihe|obligat)|bill$",
}
_PLAIN_TICKER = re.compile(r"[A-Z][A-Z0-9.]{0,6}")
_FUTURE = re.compile(r"/[A-Z0-9]{1,4}([FGHJKMNQUVXZ]\d\d?)?(:\w+)?")


def kind_of(entry: Entry, type_text: str) -> str:
    kind = _stated_kind(type_text)
    if kind in ("option", "future"):
        return kind
    has_right = re.fullmatch("c|p|call|put", entry.text("right"), re.IGNORECASE)
    if parse_option(entry.label.upper()) or (has_right and entry.number("strike") > 0):
        return "option"
    is_all_notional = entry.any_value == 0 and abs(entry.number("notional")) > 0
    is_named_so = _FUTURE.fullmatch(entry.label) or (not type_text and names_a_future(entry.label))
    if is_named_so or is_all_notional:
        return "future"
    if _is_cash(entry, kind):
        return "cash"
    if kind == "bond" or is_bill(entry):
        return "bond"
    return _stock_if_stated(type_text)


@lru_cache(1 << 14)
def kind_of_security(label: str, description: str, type_text: str) -> str | None:
    """Return the kind of a ticker whose words leave nothing for its numbers to decide, or None."""
    if not _PLAIN_TICKER.fullmatch(label) or TOTAL_LABEL.fullmatch(label) or is_number(description):
        return None
    if names_cash(label) or CURRENCY.fullmatch(label) or names_a_future(label):
        return None
    words = f"{label} {description} {type_text}"
    if has_word(words, "sweep", "bill") or description.lower().startswith("cash"):
        return None
    return _stock_if_stated(type_text) if _stated_kind(type_text) in ("", "stock") else None


def _stock_if_stated(type_text: str) -> str:
    return "stock" if re.match("stk$|stock|equit|common", type_text, re.IGNORECASE) else ""


def names_cash(label: str) -> bool:
    return bool(_CASH.fullmatch(label)) and not re.search(r"\bETF\b", label)


def is_bill(entry: Entry) -> bool:
    """Whether a row is a bill or a deposit certificate itself, and not a fund that holds them."""
    if has_word(entry.text("type"), "bill") and not has_word(entry.text("type"), "fund"):
        return True
    words = f"{entry.label} {entry.text('description')}"
    if not has_word(words, "bill") or has_word(words, "fund"):
        return False
    is_in_percent = is_near(abs(ratio(entry.any_value, entry.amount * entry.price)), 0.01, 0.05)
    is_code = CUSIP.fullmatch(entry.label) or ISIN.fullmatch(entry.label)
    has_no_ticker = is_code or not TICKER.fullmatch(entry.label)
    is_near_par = is_near(entry.price, 100, 0.1) or is_near(entry.price, 1, 0.1)
    return bool(has_no_ticker) and (is_in_percent or (is_near_par and entry.amount % 100 == 0))


@lru_cache(1 << 10)
def _stated_kind(type_text: str) -> str:
    for kind, pattern in _KINDS.items():
        if re.match(pattern, type_text, re.IGNORECASE):
            return kind
    return ""


def _is_cash(entry: Entry, stated_kind: str) -> bool:
    label = entry.label
    description = entry.text("description")
    is_ticker = bool(TICKER.fullmatch(label))
    is_currency = label == entry.currency or bool(CURRENCY.fullmatch(label))
    unit_value = abs(ratio(entry.any_value, entry.amount))
    price = entry.price if entry.section.weighted else first_number(unit_value, entry.price)
    is_at_par = abs(price - 1) <= 0.01
    has_no_numbers = isnan(price) and isnan(entry.amount)
    if stated_kind == "cash" and (is_currency or not is_ticker or is_at_par or has_no_numbers):
        return True
    if not label and _CURRENCY_NAME.fullmatch(description):
        return True
    # CASH and USD are also tickers, so several units at a price other than 1 are not cash.
    if abs(price - 1) > 0.01 and abs(entry.amount) > 1:
        return False
    is_sweep = has_word(description, "sweep") or description.lower().startswith("cash ")
    if (is_sweep or description.lower() == "cash") and (is_at_par or not is_ticker):
        return True
    if description and not label and is_near(unit_value, 1, 1e-6) and not entry.price > 1.01:
        return stated_kind != "bond"
    name = label or description or next(filter(None, entry.row.cells))
    if not is_ticker and meaning_of(name, entry.section.named) is Meaning.CASH:
        return True
    return label == entry.currency or names_cash(name)
