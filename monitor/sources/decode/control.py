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
    **dict.fromkeys(("multiplier", "strike", "price"), (_TINY, MAX_AMOUNT)),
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
    if not isinstance(book[key], dict):
        raise InputError(
            f'{key} must be an object such as {{"AAPL": 1}}, not {short_repr(book[key])}'
        )
    holdings: dict[str, float] = {}
    terms = {}
    for spelling, amount in book[key].items():
        if (symbol := normalise(spelling)) in holdings:
            raise InputError(f"{key} has {symbol} twice")
        if isinstance(amount, dict) and not weighted:
            terms[symbol], amount = _parse_terms(amount, symbol), amount.get("quantity")
        holdings[symbol] = _parse_number(amount, f"{symbol} in {key}")
    cash, by_currency = book.get("cash", 0), {}
    if isinstance(cash, dict):
        cash, by_currency = 0, _parse_by_currency(cash, "cash", -MAX_AMOUNT)
    cash = _parse_number(cash, "cash")
    if weighted and (cash or by_currency):
        raise InputError("cash goes with positions: with weights, it is what they leave over")
    as_of = _parse_time(book["timestamp"]) if "timestamp" in book else None
    rates = _parse_by_currency(book.get("rates", {}), "rates", _TINY)
    return Book(holdings, weighted, cash, as_of, terms, by_currency, rates)


def _parse_terms(holding: dict[str, object], symbol: str) -> Terms:
    """Read a holding such as `{"quantity": -2, "type": "future", "multiplier": 50}`."""
    _check_object(holding, f"the holding {symbol}", ("quantity", *vars(Terms())))
    terms: dict[str, Any] = {}
    for key, value in holding.items():
        try:
            if key in _TERM_RANGES:
                terms[key] = _parse_number(value, key, *_TERM_RANGES[key])
            elif key == "expiry":
                terms[key] = _parse_date(value)
            elif key in _TERM_CHOICES and value in _TERM_CHOICES[key]:
                terms[key] = value
            elif key in ("currency", "underlying") and isinstance(value, str):
                terms[key] = parse_currency(value) if key == "currency" else normalise(value)
            elif key != "quantity":
                allowed = " or ".join(_TERM_CHOICES.get(key, ["a text"]))
                raise InputError(f"{key} must be {allowed}, not {short_repr(value)}")
        except InputError as error:
            raise InputError(f"{symbol}: {error}") from None
    return Terms(**terms)


def _parse_by_currency(value: object, name: str, low: float) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError(f'{name} must be an object such as {{"EUR": 1.08}}')
    amounts = {parse_currency(k): _parse_number(v, f"{k} in {name}", low) for k, v in value.items()}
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
    if not {"symbol", "date"} <= action.keys() or is_rename == bool(
        {"split", "dividend"} & action.keys()
    ):
        raise InputError(
            "an action needs a symbol, a date, and a split or a dividend, or else a rename"
        )
    for key in ("symbol", "rename"):
        if type(action.get(key, "")) not in (str, int):
            raise InputError(f"{key} must be a text, not {short_repr(action[key])}")
    symbol = normalise(str(action["symbol"]))
    if (rename := normalise(str(action["rename"])) if is_rename else None) == symbol:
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
    if len(fields := dict(pairs)) < len(pairs):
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
    if (amount := to_number(value)) is None or not low <= amount <= high:
        raise InputError(
            f"{name} must be a number from {low:g} to {high:g}, not {short_repr(value)}"
        )
    return amount


def _parse_time(value: object) -> int:
    if (time := int(from_json([value])[0])) == NEVER:
        raise InputError(
            f"timestamp must be RFC 3339 with a zone, or an epoch number, not {short_repr(value)}"
        )
    return time


def _parse_date(value: object) -> date:
    with suppress(ValueError):
        if isinstance(value, str) and 1900 <= (day := date.fromisoformat(value)).year < 2100:
            return day
    raise InputError(
        f'date must be such as "2024-06-10", from 1900 to 2099, not {short_repr(value)}'
    )
