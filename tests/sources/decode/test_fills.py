"""Messages of fills."""

import json
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.base.errors import InputError
from monitor.core.base.events import Fill
from monitor.core.base.terms import Terms
from monitor.core.base.units import NEVER, SECOND, stamp_of_day
from monitor.sources.decode.control import decode_book
from monitor.sources.decode.fills import TERM_KEYS, decode_fills
from tests.support.feeds import START

NOW = START * SECOND
GOOD = {"id": "a", "symbol": "ibm", "quantity": -100, "price": 187.44, "timestamp": START}


def decode(document, now=NOW):
    return decode_fills(json.dumps(document).encode(), now)


def test_a_fill_with_all_that_it_may_have():
    terms = {"type": "future", "multiplier": 50, "currency": "eur", "expiry": "2025-06-20"}
    [fill] = decode(GOOD | terms | {"id": 7, "fee": -0.2}).fills
    expected = Terms("future", 50, "EUR", expiry=date(2025, 6, 20))
    assert fill == Fill("7", "IBM", -100, 187.44, NOW, -0.2, expected)


def test_a_cancel_needs_only_its_id_and_a_price_may_be_0():
    cancel, free = decode([{"id": "a", "quantity": 0}, GOOD | {"price": 0}]).fills
    assert cancel == Fill("a", "", 0, 0, NEVER)
    assert (free.price, free.terms) == (0, None)


def test_a_date_alone_counts_from_the_first_hour_of_that_day():
    stamp = stamp_of_day(date(2025, 3, 4))
    [fill] = decode(GOOD | {"timestamp": "2025-03-04"}).fills  # It is 04:00 in Auckland.
    assert (fill.time, fill.is_dated_by_day) == (stamp, True)
    book = decode_book(b'{"positions": {}, "timestamp": "2025-03-04"}')
    assert (book.as_of, book.is_dated_by_day) == (stamp, True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"timestamp": None}, "timestamp is missing"),
        ({"quantity": None}, "quantity is missing"),
        ({"price": None}, "price is missing"),
        ({"price": -1}, "price must be a number from 0"),
        ({"quantity": "NaN"}, "quantity must be a number"),
        ({"side": "sell"}, "unknown key 'side'"),
        ({"value": 5}, "unknown key 'value'"),
        ({"timestamp": START + 61}, "in the future"),
        ({"timestamp": "2025-03-05"}, "in the future"),
        ({"timestamp": "2025-03-03T10:00:00"}, "with a zone"),
        ({"symbol": ["A"]}, "symbol must be a text"),
        ({"right": "both"}, "right must be call or put"),
        ({"id": True}, "id must be"),
        ({"id": 1.5}, "id must be"),
        ({"id": " "}, "id must be"),
        ({"id": "\ud800"}, "id must be"),
    ],
)
def test_a_bad_fill_is_named_and_spoils_no_other(change, cause):
    bad = {key: value for key, value in (GOOD | change).items() if value is not None}
    fills, [rejection] = decode([GOOD | {"id": 1}, bad, GOOD | {"id": 3}])
    assert [fill.id for fill in fills] == ["1", "3"]
    assert rejection.startswith(f"fill 2 (id {bad['id']!r}): ")
    assert cause in rejection


def test_a_repeated_key_spoils_only_its_fill():
    payload = b'[{"id": 1, "quantity": 0, "quantity": 5}, 7, {"id": 3, "quantity": 0}]'
    [fill], rejections = decode_fills(payload, NOW)
    assert fill.id == "3"
    assert rejections == (
        "fill 1 (id 1): the key 'quantity' appears twice",
        "fill 2: a fill must be a JSON object, not 7",
    )
    with pytest.raises(InputError, match="not JSON"):
        decode_fills(payload[:-1], NOW)


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)


@given(st.dictionaries(st.sampled_from([*GOOD, "fee", *TERM_KEYS]), VALUES, max_size=2))
def test_any_value_gives_a_fill_or_a_rejection(change):
    fills, rejections = decode(GOOD | change)
    assert len(fills) + len(rejections) == 1
