"""Formats that are given as a table of field names."""

import re
import tomllib

import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.events import PriceKind, TradeCorrection
from monitor.sources.decode.formats import parse_format
from tests.sources.decode.decoding import AT, NOW, STAMP, Tick, decode
from tests.support import ROOT

TRADES = {"type": "e", "trades": ["t"]}
QUOTES = {"bid": "b", "ask": "a"}
CORRECTIONS = TRADES | {"cancels": ["x"], "corrections": ["c"], "id": "i"}


@pytest.mark.parametrize("conditions", [["@", "X"], "X", [37], 37, "37", [5], ["5"]])
def test_conditions_may_be_texts_or_numbers_in_an_array_or_alone(conditions):
    format = {"conditions": "c", "skip": ["X", 37, "5"]}
    outcome = decode(format, [{"price": 1, "c": conditions}, {"price": 2, "c": "@"}], 3)
    assert (outcome.prices, outcome.ignored.total()) == ([2, 3], 1)


def test_a_correction_has_the_fields_of_a_trade():
    format = CORRECTIONS | {"exchange": "v", "conditions": "c", "skip": ["Z"]}
    trade = {"e": "t", "i": "a-1", "v": 4, "price": 1}
    changes = [{}, {"v": 5}, {"e": "c", "price": 2}, {"e": "c", "c": ["Z"]}, {"e": "x"}]
    first, other, *corrections = decode(format, [trade | change for change in changes]).stream
    assert first.source is None and first.trade_id != other.trade_id
    assert corrections == [TradeCorrection("A", first.trade_id, NOW, p) for p in (2, None, None)]


def test_a_correction_may_have_an_id_of_its_own():
    old, new, correction, cancel = decode(
        CORRECTIONS | {"original_id": "o"},
        [{"e": "t", "i": id, "price": 1} for id in (1, 2)],
        [{"e": "c", "i": 2, "o": 1, "price": 3}, {"e": "x", "i": 3, "o": 2}],
    ).stream
    assert correction == TradeCorrection("A", old.trade_id, NOW, 3, new.trade_id)
    assert cancel == TradeCorrection("A", new.trade_id, NOW)


@pytest.mark.parametrize("envelope", [{}, {"envelope": "data"}])
def test_trades_bars_and_quotes_on_one_feed(envelope):
    format = TRADES | QUOTES | {"bars": ["b", ""], "close": "c", "quotes": ["q"]} | envelope
    items = [{"e": type, "price": 1, "c": 2, "b": 2, "a": 4} for type in ("t", "b", "q", "")]
    stream = decode(format, *({"data": [item]} if envelope else item for item in items)).stream
    assert [(tick.price, tick.source) for tick in stream] == [
        (1, PriceKind.TRADE),
        (2, PriceKind.BAR),
        (3, PriceKind.QUOTE),
        (2, PriceKind.BAR),
    ]


def test_a_feed_of_quotes_needs_no_type():
    format, quote = QUOTES | {"symbol": "s", "envelope": "data"}, {"s": "B", "b": "1", "a": "3"}
    tick = Tick("B", 2, NOW, None, None)
    assert decode(format, quote, {"data": quote}, 5) == ([tick] * 2, {"bad_tick": 1}, {})


def test_any_field_may_be_nested():
    format = {"envelope": "a.b", "type": "m.e", "trades": ["t"], "price": "k.p.c", "symbol": "k.s"}
    item = {"k": {"s": "B", "p": {"c": 1}}, "timestamp": STAMP}
    outcome = decode(format, {"m": {"e": "t"}, "a": {"b": [item, {"k": {"p": 5}}]}})
    assert outcome == ([Tick("B", 1, AT, None, None)], {"bad_price": 1}, {})


def test_a_nested_time_is_not_taken_for_a_missing_one():
    assert decode({"timestamp": "k.t"}, {"price": 1, "k": {"t": STAMP}}).stream[0].time == AT


def test_a_field_whose_name_has_a_dot_comes_before_a_nested_one():
    both = {"last.price": 1, "last": {"price": 2}}
    assert decode({"price": "last.price"}, both, {"last": {"price": 2}}).prices == [1, 2]
    assert decode({"price": ".p."}, {".p.": 1}).prices == [1]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("csv", "json, alpaca"),
        (["json"], "or a table"),
        ({"time": "t"}, "unknown key 'time'"),
        ({"price": 1}, "price must be the name"),
        ({"price": ""}, "price must be the name"),
        ({"price": 'a"b'}, "price must be the name"),
        ({"type": "e"}, "go together"),
        ({"trades": ["t"]}, "go together"),
        ({"type": "e", "trades": "trade"}, "must be a list"),
        ({"symbol": "price"}, "named twice"),
        ({"bid": "b", "ask": "b"}, "named twice"),
        ({"bid": "b"}, "bid needs ask"),
        ({"close": "c"}, "close needs bars"),
        ({"skip": ["I"]}, "skip needs conditions"),
        ({"conditions": "c"}, "conditions needs skip"),
        *(({"conditions": "c", "skip": s}, "skip must be a list") for s in ("I", [""], [True])),
        (QUOTES | {"conditions": "c", "skip": ["I"]}, "only to trades"),
        (QUOTES | {"price": "p"}, "need quotes"),
        (QUOTES | TRADES, "need quotes"),
        (TRADES | {"quotes": ["q"]}, "quotes needs bid"),
        (TRADES | {"bars": ["t"]}, "'t' is in bars and in another"),
        (TRADES | {"cancels": ["x"]}, "cancels needs id"),
        (TRADES | {"id": "i"}, "id needs cancels or corrections"),
        (TRADES | {"exchange": "x"}, "exchange needs id"),
        (CORRECTIONS | {"trades": []}, "cancels needs trades"),
    ],
)
def test_a_bad_format_says_what_is_allowed(value, message):
    with pytest.raises(InputError, match=message):
        parse_format(value)


def test_the_examples_in_the_docs_are_valid():
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "messages.md").read_text(), re.S)
    assert [parse_format(tomllib.loads(example)["broker"]["format"]) for example in examples]
