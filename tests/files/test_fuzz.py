"""Damaged files give a sound result or an InputError. FUZZ_CASES says how many to try."""

import gzip
import io
import math
import os
import re
from random import Random

import numpy as np
import pandas as pd
import pytest

from monitor.core.base.errors import InputError
from monitor.core.base.events import MAX_PRICE, MIN_PRICE
from monitor.core.base.symbols import normalise
from monitor.core.base.units import FOREVER, NEVER
from monitor.files import ReadOptions, merge, read_actions, read_positions, read_prices

CASES = int(os.environ.get("FUZZ_CASES", "400"))

PRICES = [
    b"time,symbol,price\n2024-01-31T14:30:00.1Z,A,1.5\n2024-01-31T14:30:01Z,B,2\n",
    b"time,A\n1706711400,1.5\n1706711401,2\n",
    b'Title\n\nDatum;Zeit;A;B\n30.01.24;09:30;"1.234,5";2\n31.01.24;9:31 PM;3;4\n',
    b"Price,Close,Adj Close,Close\nTicker,A,A,B\nDate,,,\n2024-01-30,1,2,3\n01/31/2024,1,2,3\n",
    b'{"t":"2024-01-31 09:30:00","symbol":"A","close":1}\n{"t":45322.5,"symbol":"B","close":2}\n',
    b"y,x\n0.1,-2%\n0.3,0.4\n",
]
POSITIONS = [
    b"symbol,weight\nA,60%\nSUM,(0.2)\n",
    b'Symbol,Description,Qty,Price,Value,Side\nA,a,"1,000",$2.50,$2500,short\nCash,,--,--,$5,\n'
    b"912797AB1,b,,2,9,\nTotal,,,,1,\n",
    b"Symbol,Type,Qty,Mult,Price,Value,Currency,FX Rate,Expiry,Strike,Right,Delta,Report Date\n"
    b"A,STK,5,1,2,10,USD,1,,,,,20240131\nA,OPT,1,,2,200,USD,1,1/19/24,5,C,0.5,20240131\n"
    b"B,FUT,1,5,2,10,JPY,150,,,,,20240131\n",
]
ACTIONS = [b"date,symbol,split,dividend\n2024-01-31,A,4:1,\n1/30/24,B,1-for-10,$0.5\n"]
PIECES = [
    *(bytes([byte]) for byte in b'\0\xff\n\r\t ,;|"-.:%([{0'),
    *b"nan inf 1e999 1e-320 1e308 -1 null date close symbol Ticker Total 0001-01-01".split(),
    *b"9999-12-31 2116-02-20T23:00:00-19:00 1823-11-13 99999999999999999999 sep= [] {}".split(),
    *(text.encode() for text in ("", "²", "٣", "\u0130nf", "\ufeff", "\u2028", '"\\ud800"')),
    b"9" * 5000,
]
OPTIONS = [
    ReadOptions(),
    ReadOptions("dmy", "America/New_York", ",", "shift_jis"),
    ReadOptions("mdy", "Pacific/Apia", ".", "utf-16", "A"),
]


def damage(random, content):
    parts = re.split(rb"([,;\n])", content)
    for _ in range(random.randint(1, 3)):
        at, piece = random.randrange(len(parts)), random.choice(PIECES)
        cut = random.randint(0, len(parts[at]))
        inserted = parts[at][:cut] + piece + parts[at][cut:]
        parts[at] = random.choice([piece, piece, inserted, parts[at][:cut], random.choice(parts)])
    content = b"".join(parts)
    if random.random() < 0.1:
        content = gzip.compress(content, mtime=0)
    return content[: random.randint(0, len(content))] if random.random() < 0.15 else content


def check_prices(path, options, returns=False):
    (file,) = read_prices([str(path)], options, returns=returns)
    (ticks,) = merge([file])
    assert NEVER < file.first == ticks.times[0] <= ticks.times[-1] == file.last < FOREVER
    assert (np.diff(ticks.times) >= 0).all()
    assert np.isfinite(ticks.prices).all()
    assert returns or MIN_PRICE <= ticks.prices.min() <= ticks.prices.max() <= MAX_PRICE
    assert set(ticks.symbols) == set(map(normalise, file.symbols))


def check_returns(path, options):
    check_prices(path, options, returns=True)


def check_positions(path, options):
    book = read_positions(path, options)
    assert math.isfinite(book.cash)
    assert all(amount and math.isfinite(amount) for amount in book.holdings.values())
    for terms in book.terms.values():
        assert terms.price is None or MIN_PRICE <= terms.price <= MAX_PRICE
        assert terms.value is None or math.isfinite(terms.value)


def check_actions(path, options):
    for action in read_actions(path, options):
        assert 0 < action.split < math.inf
        assert 0 <= action.dividend < math.inf


def saved(method):
    stream = io.BytesIO()
    getattr(pd.read_csv(io.BytesIO(PRICES[0])), method)(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("check", "samples", "cases"),
    [
        (check_prices, PRICES, CASES),
        (check_returns, PRICES, CASES),
        (check_positions, POSITIONS, CASES),
        (check_actions, ACTIONS, CASES),
        (check_prices, [saved("to_excel"), saved("to_parquet")], CASES // 4),
    ],
    ids=["prices", "returns", "positions", "actions", "binary"],
)
def test_only_input_errors_escape(check, samples, cases, write):
    refused = 0
    for seed in range(cases):
        random = Random(seed)
        content = damage(random, random.choice(samples))
        try:
            check(write(content), random.choice(OPTIONS))
        except InputError as error:
            assert "prices.csv" in str(error)
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}: {content[:500]!r}")
            raise
    assert refused
