"""Decodes the messages that are not ticks: a portfolio's book, and splits and dividends.

These messages are rare and each one matters a great deal. So a message is accepted whole or not at
all, and an unknown or repeated key is an error.
"""

import json
from collections import Counter
from contextlib import suppress
from datetime import date
from typing import Any, get_args

from monitor.core.base.errors import InputError
from monitor.core.base.events import Action, Book
from monitor.core.base.symbols import normalise
from monitor.core.base.terms import Kind, Right, Terms, parse_currency
from monitor.core.base.units import NEVER
from monitor.sources.decode.rfc3339_and_epoch import from_json
from monitor.sources.decode.untrusted_json import short_repr, to_number

MAX_AMOUNT = 1e18  # the limit on a quantity, a weight, cash or a dividend
MAX_SPLIT = 1e6

_TINY = 1e-12
_TERM_CHOICES = {"type": get_args(Kind), "right": get_args(Right)}
_TERM_RANGES = {
    "multiplier": (_TINY, MAX_AMOUNT),
    "strike": (_TINY, MAX_AMOUNT),
    "price": (_TINY, MAX_AMOUNT),
    "value": (-MAX_AMOUNT, MAX_AMOUNT),
    "volatility": (1e-4, 10),
    "delta": (-1, 1),
}


def decode_book(payload: bytes) -> Book:
    """Read `{"positions": {"AAPL": 100}, "cash": 0, "timestamp": ...}` or `{"weights": {...}}`."""
    keys = "positions", "weights", "cash", "rates", "timestamp"
    book = _check_object(_parse_json(payload), "a book", keys)
    weighted = "weights" in book
    if weighted == ("positions" in book):
        raise InputError("a book needs either positions or weights, and not both")
    key = "weights" if weighted else "positions"
    holdings, terms = _parse_holdings(book[key], key)
    cash = 0.0
    by_currency = {}
    if isinstance(book.get("cash"), dict):
        by_currency = _parse_by_currency(book["cash"], "cash", -MAX_AMOUNT)
    elif "cash" in book:
        cash = _parse_number(book["cash"], "cash")
    if weighted and (cash or by_currency):
        raise InputError("cash goes with positions: with weights, it is what they leave over")
    as_of = _parse_time(book["timestamp"]) if "timestamp" in book else None
    rates = _parse_by_currency(book.get("rates", {}), "rates", _TINY)
    return Book(holdings, weighted, cash, as_of, terms, by_currency, rates)


def _parse_holdings(value: object, key: str) -> tuple[dict[str, float], dict[str, Terms]]:
    """Read a book's "positions" or "weights". Return the amounts, and any terms that are given."""
    if not isinstance(value, dict):
        raise InputError(f'{key} must be an object such as {{"AAPL": 1}}, not {short_repr(value)}')
    holdings: dict[str, float] = {}
    terms = {}
    for spelling, amount in value.items():
        symbol = normalise(spelling)
        if symbol in holdings:
            raise InputError(f"{key} has {symbol} twice")
        if isinstance(amount, dict) and key == "positions":
            terms[symbol] = _parse_terms(amount, symbol)
            amount = amount.get("quantity")
        holdings[symbol] = _parse_number(amount, f"{symbol} in {key}")
    return holdings, terms


def _parse_terms(holding: dict[str, object], symbol: str) -> Terms:
    """Read a holding such as `{"quantity": -2, "type": "future", "multiplier": 50}`."""
    _check_object(holding, f"the holding {symbol}", ("quantity", *vars(Terms())))
    try:
        terms = {key: _parse_term(key, holding[key]) for key in holding if key != "quantity"}
    except InputError as error:
        raise InputError(f"{symbol}: {error}") from None
    return Terms(**terms)


def _parse_term(key: str, value: object) -> Any:
    if key in _TERM_RANGES:
        low, high = _TERM_RANGES[key]
        return _parse_number(value, key, low, high)
    if key == "expiry":
        return _parse_date(value)
    if key in _TERM_CHOICES and value in _TERM_CHOICES[key]:
        return value
    if key == "currency" and isinstance(value, str):
        return parse_currency(value)
    if key == "underlying" and isinstance(value, str):
        return normalise(value)
    allowed = " or ".join(_TERM_CHOICES.get(key, ["a text"]))
    raise InputError(f"{key} must be {allowed}, not {short_repr(value)}")


def _parse_by_currency(value: object, name: str, low: float) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError(f'{name} must be an object such as {{"EUR": 1.08}}')
    amounts = {
        parse_currency(code): _parse_number(amount, f"{code} in {name}", low)
        for code, amount in value.items()
    }
    if len(amounts) < len(value):
        raise InputError(f"{name} has a currency twice")
    return amounts


def decode_actions(payload: bytes) -> list[Action]:
    """Read `{"symbol": "NVDA", "date": "2024-06-10", "split": 10}`, or an array of them."""
    document = _parse_json(payload)
    if not isinstance(document, list):
        return [_parse_action(document)]
    actions = []
    for position, item in enumerate(document, 1):
        try:
            actions.append(_parse_action(item))
        except InputError as error:
            raise InputError(f"action {position}: {error}") from None
    return actions


def _parse_action(item: object) -> Action:
    action = _check_object(item, "an action", ("symbol", "date", "split", "dividend", "rename"))
    is_rename = "rename" in action
    has_amount = "split" in action or "dividend" in action
    if "symbol" not in action or "date" not in action or is_rename == has_amount:
        raise InputError(
            "an action needs a symbol, a date, and a split or a dividend, or else a rename"
        )
    for key in ("symbol", "rename"):
        if type(action.get(key, "")) not in (str, int):
            raise InputError(f"{key} must be a text, not {short_repr(action[key])}")
    symbol = normalise(str(action["symbol"]))
    rename = normalise(str(action["rename"])) if is_rename else None
    if rename == symbol:
        raise InputError(f"{symbol} cannot be renamed to itself")
    return Action(
        symbol,
        _parse_date(action["date"]),
        _parse_number(action.get("split", 1), "split", 1 / MAX_SPLIT, MAX_SPLIT),
        _parse_number(action.get("dividend", 0), "dividend", 0),
        rename,
    )


def _parse_json(payload: bytes) -> object:
    try:
        return json.loads(payload.decode("utf-8-sig"), object_pairs_hook=_dict_without_duplicates)
    except InputError:
        raise
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not JSON: {error}") from None


def _dict_without_duplicates(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Build a JSON object, refusing a repeated key where json.loads would keep the last value."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {short_repr(key)} appears twice")
    return fields


def _check_object(value: object, name: str, keys: tuple[str, ...]) -> dict[str, Any]:
    """Return the value if it is a JSON object that has no keys other than `keys`."""
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a JSON object, not {short_repr(value)}")
    if unknown := [key for key in value if key not in keys]:
        raise InputError(f"unknown key {short_repr(unknown[0])}: {name} has {', '.join(keys)}")
    return value


def _parse_number(
    value: object, name: str, low: float = -MAX_AMOUNT, high: float = MAX_AMOUNT
) -> float:
    amount = to_number(value)
    if amount is None or not low <= amount <= high:
        raise InputError(
            f"{name} must be a number from {low:g} to {high:g}, not {short_repr(value)}"
        )
    return amount


def _parse_time(value: object) -> int:
    time = int(from_json([value])[0])
    if time == NEVER:
        raise InputError(
            f"timestamp must be RFC 3339 with a zone, or an epoch number, not {short_repr(value)}"
        )
    return time


def _parse_date(value: object) -> date:
    if isinstance(value, str):
        with suppress(ValueError):
            day = date.fromisoformat(value)
            if 1900 <= day.year < 2100:
                return day
    raise InputError(
        f'date must be such as "2024-06-10", from 1900 to 2099, not {short_repr(value)}'
    )
