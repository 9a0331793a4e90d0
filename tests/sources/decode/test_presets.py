"""The vendors' conditions, cancels, corrections, bars and quotes."""

import json

import pytest

from monitor.core.base.events import PriceKind, TradeCorrection
from monitor.sources.decode.fast_path import build_fast_decoder
from monitor.sources.decode.formats import PRESETS
from monitor.sources.decode.messages import Message, TickDecoder
from tests.sources.decode.decoding import AT, MILLIS, NOW, STAMP, Tick, decode


def alpaca(type="t", **fields):
    return {"T": type, "S": "SPY", "i": 7, "x": "D", "p": 10, "t": STAMP, **fields}


def polygon(type="T", **fields):
    return {"ev": type, "sym": "SPY", "p": 10, "t": MILLIS, **fields}


def finnhub(**fields):
    return {"type": "trade", "data": [{"s": "SPY", "p": 10, "t": MILLIS, **fields}]}


def kline(sent=MILLIS, end=MILLIS + 999):
    return {"e": "kline", "E": sent, "s": "SPY", "k": {"t": MILLIS - 1045, "T": end, "c": "11"}}


def kraken(channel, **fields):
    return {"channel": channel, "type": "update", "data": [{"symbol": "SPY", **fields}]}


@pytest.mark.parametrize(
    ("format", "trade", "code"),
    [
        ("alpaca", alpaca(c=[" ", "7", "V"], z="B"), "7"),
        ("alpaca", alpaca(c=["@", "I"], z="C"), "I"),
        ("alpaca", alpaca(c=["@", "T", "I"], z="C"), "I"),
        ("alpaca", alpaca(c=["B"], z="A"), "B"),
        ("alpaca", alpaca(c=["B", "W"], z="C"), "W"),
        ("alpaca", alpaca(c=["W"], z="O"), "W"),
        ("alpaca", alpaca(c=["B"]), "B"),
        ("alpaca", alpaca(c=["W"], z=["?"]), "W"),
        ("alpaca", alpaca(c=[["@"]]), "(unreadable)"),
        ("polygon", polygon(c=[41, 52, 53]), "52"),
        ("polygon", polygon(c=[12, 37]), "37"),
        ("polygon", polygon(c=["2"]), "2"),
        ("finnhub", finnhub(c=["1", "12"]), "12"),
        ("finnhub", finnhub(c=[26]), "26"),
    ],
)
def test_a_trade_that_is_no_last_price_is_skipped(format, trade, code):
    assert decode(format, trade, trade) == ([], {}, {("trade_condition", code): 2})


@pytest.mark.parametrize(
    ("format", "trade"),
    [
        *(("alpaca", alpaca(c=c, z="C")) for c in (["@"], ["B"], ["@", "T"], ["?"], [], None)),
        ("alpaca", alpaca(c=[" ", "6"], z="A")),
        ("alpaca", alpaca(c="I")),  # This is an option's trade.
        *(("polygon", polygon(c=c)) for c in ([14, 41], [12], [8], [999])),
        *(("finnhub", finnhub(c=c)) for c in (["1", "8"], ["1", "24"], ["2"], None)),
    ],
)
def test_ordinary_extended_hours_and_unknown_conditions_are_kept(format, trade):
    outcome = decode(format, trade)
    assert (outcome.prices, outcome.rejected, outcome.ignored) == ([10], {}, {})


def test_one_code_is_judged_by_each_trades_own_tape():
    trades = [alpaca(c=["B"], z=tape, p=price) for price, tape in enumerate("ACBC", 1)]
    assert decode("alpaca", trades).prices == [2, 4]


def test_a_tick_after_a_skipped_trade_takes_the_topic_and_time_of_its_own_message():
    decoder = TickDecoder(PRESETS["polygon"], pytest.fail, print, max_bytes=99, max_ticks=9)
    skipped, kept = b'{"ev": "T", "p": 1, "c": [37]}', b'{"ev": "T", "p": 1}'
    payloads = {"A": skipped, "B": b"[%b,%b]" % (skipped, kept), "C": b"[]", "D": kept}
    messages = [Message(*pair, time) for time, pair in enumerate(payloads.items(), 1)]
    [ticks] = decoder.decode(messages, NOW)
    assert (ticks.symbols, ticks.times.tolist()) == (["B", "D"], [2, 4])


def test_cancels_and_corrections_keep_their_place_and_name_their_trades():
    correction = alpaca("c", oi=8, op=10, oc=["I"], ci=9, cp=12, cc=["@"])
    first, cancel, second, corrected, third = decode(
        "alpaca", [alpaca(), alpaca("x", S=" spy"), alpaca(i=8)], [correction, alpaca(i=9)]
    ).stream
    assert cancel == TradeCorrection("SPY", first.trade_id, AT)
    assert corrected == TradeCorrection("SPY", second.trade_id, AT, 12, third.trade_id)


def test_a_correction_to_skipped_conditions_is_a_cancel():
    outcome = decode("alpaca", alpaca(), alpaca("c", oi=7, ci=8, cp=12, cc=[" ", "Z"], z="A"))
    assert outcome.stream[1:] == [TradeCorrection("SPY", outcome.stream[0].trade_id, AT)]
    assert not outcome.ignored


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (alpaca("x", i=None), "bad_tick"),
        (alpaca("x", S=""), "bad_tick"),
        (alpaca("x", t="soon"), "bad_timestamp"),
        (alpaca("c", oi=7, cp=0), "bad_price"),
        (alpaca("c", oi=7), "bad_price"),
    ],
)
def test_a_bad_correction_costs_only_itself(message, reason):
    outcome = decode("alpaca", [alpaca(p=1), message, alpaca(p=2)])
    assert (outcome.prices, outcome.rejected) == ([1, 2], {reason: 1})


def trade_ids(*trades):
    return [tick.trade_id for tick in decode("alpaca", *trades).stream]


def test_an_id_depends_on_the_symbol_the_exchange_and_the_vendors_id():
    others = [alpaca(i=i) for i in (0, 8, -7, "07", "a", "\ud800", 2**63 - 1, 2**63, 2**64 + 7)]
    ids = trade_ids(alpaca(), alpaca(S="D", x="SPY"), alpaca(S="QQQ"), alpaca(x="V"), *others)
    assert len({0, *ids}) == len(ids) + 1
    assert trade_ids(alpaca(S="spy "), alpaca(i="7"), alpaca(i=7.0)) == ids[:1] * 3
    assert trade_ids(alpaca(i=None), alpaca(i=[7]), alpaca(i=True)) == [0] * 3


def test_an_id_never_changes_and_is_never_zero():
    # Ids are in the journal, so a cancel after a restart or an upgrade must find the same one.
    assert trade_ids(alpaca(i=0)) == [2950798506352550585]
    assert trade_ids(alpaca(i=-2950798506352550585)) == [1]


@pytest.mark.parametrize(
    ("format", "message", "source", "trade_id"),
    [
        *(("alpaca", alpaca(type, c=11), PriceKind.BAR, 0) for type in "bu"),
        ("alpaca", alpaca("q", bp=10, ap=12, c=["R"]), PriceKind.QUOTE, 0),
        ("alpaca", alpaca("q", bp=11, ap=11), PriceKind.QUOTE, 0),
        *(
            ("polygon", polygon(type, c=11, s=MILLIS, e=MILLIS + 1000, t=1), PriceKind.BAR, None)
            for type in ("A", "AM")
        ),
        ("polygon", polygon("Q", bp=10, ap=12, c=2), PriceKind.QUOTE, None),
        ("polygon", polygon(p=11, i="7"), PriceKind.TRADE, None),
        ("binance", kline(), PriceKind.BAR, None),
        ("binance", {"data": kline(sent=MILLIS + 2, end=MILLIS)}, PriceKind.BAR, None),
        (
            "binance",
            {"e": "bookTicker", "s": "SPY", "b": "10", "a": "12", "T": MILLIS},
            PriceKind.QUOTE,
            None,
        ),
        ("kraken", kraken("ohlc", close=11, interval=1, interval_begin=STAMP), PriceKind.BAR, None),
        (
            "kraken",
            kraken("ticker", bid=10, ask=12, last=9, timestamp=STAMP),
            PriceKind.QUOTE,
            None,
        ),
        ("finnhub", finnhub(p=11), None, None),
        ("json", {"symbol": "SPY", "price": 11, "timestamp": STAMP}, None, None),
    ],
)
def test_each_kind_of_price(format, message, source, trade_id):
    assert decode(format, message) == ([Tick("SPY", 11, AT, source, trade_id)], {}, {})


@pytest.mark.parametrize("times", [{"sent": None}, {"end": None}, {"sent": "?"}, {"end": 0}])
def test_a_kline_needs_both_its_times(times):
    assert decode("binance", kline(**times)) == ([], {"bad_timestamp": 1}, {})


@pytest.mark.parametrize(
    ("sides", "fault"),
    [
        ({"bp": 12, "ap": 10}, "crossed"),
        *(({"bp": 10, "ap": ask}, "missing side") for ask in (0, -1, None, "?", 1e31)),
        ({"bp": 0, "ap": 10}, "missing side"),
        ({"ap": 10}, "missing side"),
    ],
)
def test_a_quote_needs_two_sides_in_order(sides, fault):
    assert decode("alpaca", alpaca("q", **sides)) == ([], {}, {("unusable_quote", fault): 1})


@pytest.mark.parametrize(
    ("format", "message", "kind"),
    [
        ("alpaca", alpaca("d", c=11), "d"),
        ("alpaca", alpaca("x" * 99), "x" * 40),
        ("alpaca", alpaca("\n"), r"'\n'"),
        ("alpaca", alpaca([1]), "[1]"),
        ("alpaca", polygon(), "(no type)"),
        ("finnhub", {"type": "news", "data": [{}, {}]}, "news"),
        ("binance", {"data": {"u": 1, "s": "SPY", "b": "10", "a": "12"}}, "(no type)"),
        ("kraken", kraken("ohlc", close=1, interval=5), "ohlc that is not of 1 minute"),
    ],
)
def test_another_type_is_reported_by_name(format, message, kind):
    assert decode(format, message) == ([], {}, {("other_type", kind): 1})


@pytest.mark.parametrize(
    ("format", "message"),
    [
        ("alpaca", [alpaca(c=["@", "I"], z="C"), alpaca("q", bp=1, ap=2), alpaca("b", c=1)]),
        ("polygon", [polygon(c=[37], i="7"), polygon(), polygon("Q", bp=1, ap=2, c=1)]),
        ("finnhub", finnhub(c=["1", "12"])),
        ("finnhub", finnhub(c=None)),
    ],
)
def test_a_stock_feeds_usual_messages_take_the_fast_path(format, message):
    assert build_fast_decoder(PRESETS[format])(json.dumps(message).encode())
