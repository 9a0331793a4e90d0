"""The uniform path must give just what the slow path gives, or leave the messages alone."""

import json
import random

import pytest

from monitor.sources.decode import messages
from monitor.sources.decode.formats import PRESETS
from monitor.sources.decode.uniform_path import read_uniform
from tests.sources.decode.decoding import BYTE_ORDER_MARK, NOW, Runner
from tests.sources.decode.test_fuzz import CASES, STAMPS, damage

NAMES = PRESETS["json"].layouts[None].names
SYMBOLS = ["A", "brk.b ", "EUR/USD", "a:{[]}", "12345678"]
OPTION = "SPY270319P00580000"
PRICES = [7, 1.5, 1 / 3, 1e-7, 12345678901234567890]


@pytest.fixture(autouse=True)
def _any_size(monkeypatch):
    monkeypatch.setattr(messages, "_MIN_UNIFORM_BYTES", 0)


def alike(rng):
    """Some messages from one publisher, which has its own order of fields and its own spacing."""
    choices = {
        "symbol": SYMBOLS + rng.choice([[], [OPTION]]),
        "price": PRICES,
        "timestamp": [rng.choice(STAMPS)],
    }
    choices |= rng.choice([{}, {"size": [1, 2.5, -300]}, {"venue": ["X", "NYSE"]}])
    keys = rng.sample([*choices], len(choices))
    separators, end = rng.choice([(",", ":"), (", ", ": ")]), rng.choice([b"", b"\n"])
    arrays = (
        [{key: rng.choice(choices[key]) for key in keys} for _ in range(rng.choice([2, 3, 3, 70]))]
        for _ in range(rng.randint(1, 3))
    )
    return [json.dumps(array, separators=separators).encode() + end for array in arrays]


def check(payloads, **limits):
    run = Runner("json", **limits)
    assert run(payloads) == run([BYTE_ORDER_MARK + each for each in payloads]), payloads


def test_messages_that_are_alike_take_this_path():
    rng = random.Random(0)
    for _ in range(100):
        payloads = alike(rng)
        assert read_uniform(payloads, NAMES, NOW)
        check(payloads, max_bytes=10**6)


def test_damage_gives_what_the_slow_path_gives():
    rng = random.Random(1)
    for _ in range(CASES):
        payloads = alike(rng)
        index = rng.randrange(len(payloads))
        payloads[index] = damage(rng, payloads[index])
        check(payloads, max_bytes=10**6)


def test_every_change_of_one_byte_gives_what_the_slow_path_gives():
    item = b'{"symbol":"AB","n":10,"price":2.5,"timestamp":1741014001}'
    good = b"[%b,%b]" % (item, item)
    for place in range(len(good)):
        for byte in (b"", *(bytes([each]) for each in b'", }]0\\')):
            bad = good[:place] + byte + good[place + 1 :]
            check([bad, good] if place % 2 else [good, bad])


@pytest.mark.parametrize(
    "payloads",
    [
        [b'[{"symbol":"A","price":1,"timestamp":5},{"symbol":"A"]', b'["price":1,"timestamp":5}]'],
        [b'[{"symbol":"A","price":1,"price":"x","timestamp":5}]'],
        [b'[{"symbol":7,"price":1,"timestamp":5}]'],
        [b'[{"symbol":"A","price":"1","timestamp":5}]'],
        [b'[{"symbol":"%b","price":1,"timestamp":5}]' % (b"A" * 40)],
    ],
)
def test_odd_messages_are_left_to_the_other_paths(payloads):
    assert read_uniform(payloads, NAMES, NOW) is None
    check(payloads)


@pytest.mark.parametrize(
    ("limit", "reason"), [("max_ticks", "too_many_ticks"), ("max_bytes", "too_large")]
)
def test_the_limits_hold(limit, reason):
    payloads = alike(random.Random(2))
    assert Runner("json", **{limit: 1})(payloads).rejected == {reason: len(payloads)}
