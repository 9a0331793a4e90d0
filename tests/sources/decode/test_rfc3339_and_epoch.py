"""Parsing columns of RFC 3339 texts and epoch numbers."""

import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from monitor.core.base.units import FOREVER, NEVER, SECOND
from monitor.sources.decode.rfc3339_and_epoch import from_epoch, from_json, from_rfc3339

USUAL = "2025-03-03T15:00:01Z"
AT = 1741014001 * SECOND

TEXTS = {
    USUAL: AT,
    "2025-03-03t15:00:01.045z": AT + 45_000_000,
    "2025-03-03 10:00:01.04582059-05:00": AT + 45_820_590,
    "2025-03-03T20:30:01+05:30": AT,
    "2025-03-03T15:00:01-00:00": AT,
    "2025-03-03T15:00:01.123456789999Z": AT + 123_456_789,
    "2024-02-29T00:00:00Z": 1709164800 * SECOND,
    "1969-12-31T23:59:59.5Z": -SECOND // 2,
    "2016-12-31T23:59:60Z": 1483228800 * SECOND,
    "2116-02-20T23:53:38.427387903Z": FOREVER - 1,
}
INVALID = [
    "",
    "Z",
    "2025-03-03",
    "2025-03-03T15:00:01",
    "2025-03-03T15:00Z",
    "2025-03-03T15:00:01.Z",
    "2025-03-03T15:00:01,5Z",
    "2025-03-03_15:00:01Z",
    "2025-03-03T15:00:01+0500",
    "2025-03-03T15:00:01+24:00",
    "2025-03-03T15:00:01+05:60",
    "2025-03-03T15:00:60Z",
    "2025-03-03T24:00:00Z",
    "2025-02-29T15:00:01Z",
    "2025-13-01T15:00:01Z",
    "2025-00-01T15:00:01Z",
    "2025-03-00T15:00:01Z",
    "0000-01-01T00:00:00Z",
    "1823-01-01T00:00:00Z",
    "2116-02-20T23:53:38.427387904Z",
    "9999-12-31T23:59:59Z",
    "2025-03-03T15:00:0\N{ARABIC-INDIC DIGIT ONE}Z",
    USUAL + "\n",
    USUAL + "\0",
    "\ud800",
]


@pytest.mark.parametrize(("text", "time"), [*TEXTS.items(), *((text, NEVER) for text in INVALID)])
def test_a_text_reads_the_same_alone_and_in_a_crowd(text, time):
    assert from_rfc3339([text]).tolist() == [time]
    assert from_rfc3339([text, USUAL] * 100 + [text]).tolist() == [time, AT] * 100 + [time]


def test_no_texts():
    assert from_rfc3339([]).dtype == np.int64


def random_stamp(rng):
    seconds = rng.randrange(NEVER // SECOND + 1, FOREVER // SECOND)
    zone = rng.choice([UTC, timezone(timedelta(minutes=rng.randint(-1439, 1439)))])
    text = datetime.fromtimestamp(seconds, zone).isoformat(rng.choice("Tt "))
    decimals = rng.randint(0, 9)
    fraction = rng.randrange(10**decimals)
    point = f".{fraction:0{decimals}}" if decimals else ""
    suffix = text[19:].replace("+00:00", rng.choice(["Z", "z", "+00:00"]))
    return text[:19] + point + suffix, seconds * SECOND + fraction * 10 ** (9 - decimals)


def test_texts_agree_with_datetime():
    rng = random.Random(1)
    texts, times = zip(*(random_stamp(rng) for _ in range(10_000)), strict=True)
    assert from_rfc3339(list(texts)).tolist() == list(times)


@pytest.mark.parametrize("step", [1, 59, 3600, 86_400])
def test_texts_in_order_of_time(step):
    seconds = range(AT // SECOND, AT // SECOND + 1000 * step, step)
    texts = [datetime.fromtimestamp(second, UTC).isoformat() for second in seconds]
    assert from_rfc3339(texts).tolist() == [second * SECOND for second in seconds]


def test_damaged_texts_read_the_same_alone_and_in_a_crowd():
    rng = random.Random(2)
    texts = []
    for _ in range(10_000):
        text, _ = random_stamp(rng)
        at = rng.randrange(len(text))
        inserted = rng.choice(["", *"0123456789-+:./TZ \n\0é"])
        texts.append(text[:at] + inserted + text[at + rng.randint(0, 2) :])
    assert from_rfc3339(texts).tolist() == [from_rfc3339([text])[0] for text in texts]


@pytest.mark.parametrize(
    ("value", "time"),
    [
        (1741014001, AT),
        (1741014001045, AT + 45_000_000),
        (1741014001045820, AT + 45_820_000),
        (1741014001045820591, AT + 45_820_591),
        (1741014001.045, AT + 45_000_000),
        (1741014001.04582, AT + 45_820_000),
        (1741014001045.82, AT + 45_820_000),
        (1741014001045820.0, AT + 45_820_000),
        (FOREVER - 1, FOREVER - 1),
    ],
)
def test_the_size_of_an_epoch_number_gives_its_unit(value, time):
    assert from_epoch(np.array([value])).tolist() == [time]


@pytest.mark.parametrize(
    "value", [0, -1, -(2**63), 10**10, 10**13, FOREVER, 2**63 - 1, np.nan, np.inf, -np.inf, 1e300]
)
def test_invalid_epoch_numbers(value):
    assert from_epoch(np.array([value])).tolist() == [NEVER]


@pytest.mark.parametrize("copies", [1, 50])
def test_json_values_may_be_mixed(copies):
    good = [USUAL, AT + 1, str(AT + 1), 1741014001.0, "1741014001.000"]
    bad = [None, True, [AT], {}, 10**30, -(10**30), "9" * 19, "1e9", "soon"]
    times = [AT, AT + 1, AT + 1, AT, AT] + [NEVER] * len(bad)
    assert from_json((good + bad) * copies).tolist() == times * copies
