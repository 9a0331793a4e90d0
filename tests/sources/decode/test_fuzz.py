"""Damaged messages, from a fixed seed. FUZZ_CASES sets how many each test tries."""

import json
import os
import random
import re
from itertools import pairwise

import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.events import MAX_PRICE, MIN_PRICE, PriceKind, TradeCorrection
from monitor.core.base.symbols import normalise
from monitor.core.base.units import MINUTE, NEVER
from monitor.sources.decode.control import decode_actions, decode_book
from monitor.sources.decode.formats import PRESETS, parse_format
from monitor.sources.decode.messages import IGNORE_REASONS, REASONS
from tests.sources.decode.decoding import BYTE_ORDER_MARK, NOW, Runner

CASES = int(os.environ.get("FUZZ_CASES", "1500"))
STAMPS = ["2025-03-03T15:00:01.045Z", "2025-03-03 10:00:01-05:00", 1741014001.045, NOW, str(NOW)]
SCRAPS = [
    *b'null true NaN -Infinity 1e999 1e-999 -0 0 7 1.5 [] {} [[1]] {"a":{}} , : " \\ ] }'.split(),
    *rb'"" "7" "1e3" "nan" "1_0" "0x1" "error" "\ud800" "\u0000" "\n"'.split(),
    *b'7.0 1e3 1e18 1e19 -0.0 "null" "t" "q" "x" "c" "I" "T" "S"'.split(),
    *(b"", b"\0", b"\xff", b'"\xff"', b'"\t"', b"9" * 19, b"9" * 25, b"9" * 400, b"9" * 5000),
    b"[" * 2000,
    b"[" * 70 + b"]" * 70,
]
TOKEN = re.compile(rb'"[^"]*"|[\w.+-]+')


def damage(rng, payload):
    for _ in range(rng.randint(1, 3)):
        if (tokens := list(TOKEN.finditer(payload))) and rng.random() < 0.7:
            start, end = rng.choice(tokens).span()
        else:
            start = rng.randint(0, len(payload))
            end = start + rng.choice([0, 1, 5, 1000])
        scrap = rng.choice(SCRAPS) if rng.random() < 0.9 else rng.randbytes(1)
        payload = payload[:start] + scrap + payload[end:]
    return payload


TABLE = {
    **{"type": "e", "trades": ["t"], "bars": ["b"], "quotes": ["q"], "close": "c"},
    **{"bid": "b", "ask": "a", "conditions": "f", "skip": ["I", 37]},
    **{"cancels": ["x"], "corrections": ["c"], "id": "i", "exchange": "v", "original_id": "o"},
}
FORMATS = {
    **{name: name for name in PRESETS},
    "table": TABLE,
    "envelope": TABLE | {"envelope": "data"},
    "nested": TABLE | {"envelope": "d.d", "type": "m.e", "price": "k.p", "timestamp": "k.t"},
    "dotted": {"timestamp": "k.t", "conditions": "k.f", "skip": ["I"]},
    "quotes": {"bid": "b", "ask": "a"},
}
VALUES = {
    "symbol": ["GOOD"],
    "price": [1.5],
    "timestamp": STAMPS,
    "end": STAMPS,
    "minutes": [1],
    "bid": [1, 3],
    "ask": [2],
    "conditions": [["@"], ["@", "I"], ["B"], [14, 37], ["1", "12"], "I", None],
    "tape": ["A", "C"],
    "exchange": ["D", 4],
    "id": [7, "7", "a"],
    "new_id": [8],
}
CLEAN = VALUES | {"bid": [1], "conditions": [["@"]]}


def put(rng, item, name, value):
    """Set a field. A dotted name is sometimes a path, and sometimes the name itself."""
    *parents, last = name.split(".") if rng.random() < 0.7 else [name]
    for parent in parents:
        item = item.setdefault(parent, {})
    item[last] = value


def message(rng, format, types, values=VALUES):
    outside = format.type and format.envelope and len(set(types)) == 1 and rng.random() < 0.5
    outer, items = {}, [{"extra": 1} for _ in types]
    for type, item in zip(types, items, strict=True):
        for key, name in format.layouts[type].names.items():
            put(rng, item, name, rng.choice(values[key]))
        if format.type:
            put(rng, outer if outside else item, format.type, type)
    body = items[0] if len(items) == 1 else items
    if format.envelope:
        put(rng, outer, format.envelope, body)
    return json.dumps(outer or body).encode()


def garbage(rng, format):
    return damage(rng, message(rng, format, rng.choices([*format.layouts], k=rng.randint(1, 3))))


@pytest.mark.parametrize("name", FORMATS)
def test_garbage_never_costs_the_next_tick(name):
    rng, format = random.Random(name), parse_format(FORMATS[name])
    run = Runner(FORMATS[name], max_ticks=3)
    for _ in range(CASES):
        bad, good = garbage(rng, format), message(rng, format, [*format.layouts][:1], CLEAN)
        outcome = run([bad, good])
        assert outcome.stream[-1][:2] == ("GOOD", 1.5), bad
        assert set(outcome.rejected) <= set(REASONS)
        assert {reason for reason, _ in outcome.ignored} <= set(IGNORE_REASONS)
        for item in outcome.stream:
            assert item.symbol.encode().decode() == item.symbol
            assert NEVER < item.time <= NOW + MINUTE
            if isinstance(item, TradeCorrection):
                assert item.trade_id and item.symbol == normalise(item.symbol)
                assert item.price is None or MIN_PRICE <= item.price <= MAX_PRICE
            else:
                assert MIN_PRICE <= item.price <= MAX_PRICE and item.source in (None, *PriceKind)
                assert not (item.source and item.trade_id)
        assert run([BYTE_ORDER_MARK + bad, good]) == outcome, bad


@pytest.mark.parametrize("name", FORMATS)
def test_any_split_into_calls_gives_the_same_stream(name):
    rng, format, run = random.Random(name), parse_format(FORMATS[name]), Runner(FORMATS[name])
    payloads = [
        garbage(rng, format)
        if rng.random() < 0.3
        else message(rng, format, rng.choices([*format.layouts], k=3))
        for _ in range(300)
    ]
    whole = run(payloads)
    for count in (1, 10, 300):
        cuts = [0, *sorted(rng.choices(range(300), k=count)), 300]
        assert run(*(payloads[start:stop] for start, stop in pairwise(cuts))) == whole


@pytest.mark.parametrize(
    ("decode", "message"),
    [
        (decode_book, {"positions": {"A": 1, "B": "-2"}, "cash": 3, "timestamp": STAMPS[0]}),
        (decode_actions, [{"symbol": "A", "date": "2024-06-10", "split": 2, "dividend": 1}]),
    ],
)
def test_a_control_message_is_read_or_refused_in_one_short_line(decode, message):
    rng, causes = random.Random(1), set()
    for _ in range(CASES):
        try:
            decode(damage(rng, json.dumps(message).encode()))
        except InputError as error:
            causes.add(str(error))
    assert causes and all(cause.isprintable() and len(cause) < 600 for cause in causes)
