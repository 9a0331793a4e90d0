"""Cancels and corrections, the choice between trades, bars and quotes, and late symbols."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.common.documents import reason_text
from monitor.core.base.events import PriceKind, Ticks, TradeCorrection
from monitor.core.base.units import DAY, HOUR, MINUTE, SECOND
from tests.core.harness import START, Run, model, ticks
from tests.core.tape.test_guard import market


def identified(*rows):
    """Each row is a symbol, a time, a price, a trade id and a source."""
    ids, sources = (np.array([row[i] for row in rows], np.int64) for i in (3, 4))
    return replace(ticks(*(row[:3] for row in rows)), trade_ids=ids, kinds=sources)


def trade(second, price, trade_id, symbol="A"):
    return identified((symbol, START + second * SECOND, price, trade_id, PriceKind.TRADE))


def mark_after(*events, interval="1m"):
    run = Run(model(interval))
    for event in events:
        run.engine.apply(event)
    run.close()
    return run.engine.facts().models["m"].tape.prices.marks.price[run.engine.symbols.index("A")]


def cancel(trade_id, price=None, new_id=None):
    return TradeCorrection("A", trade_id, START + 10 * MINUTE, price, new_id)


FIRST, SECOND_TRADE = trade(1, 100, 1), trade(2, 150, 2)


@pytest.mark.parametrize(
    ("events", "price"),
    [
        ([FIRST, SECOND_TRADE, cancel(2)], 100),
        ([FIRST, SECOND_TRADE, cancel(1)], 150),
        ([FIRST, SECOND_TRADE, trade(3, 150, 3), cancel(2)], 150),
        ([FIRST, SECOND_TRADE, cancel(2), SECOND_TRADE], 100),
        ([FIRST, cancel(2), SECOND_TRADE], 100),
        ([FIRST, SECOND_TRADE, cancel(2, 101, 7)], 101),
        ([FIRST, SECOND_TRADE, cancel(2, 101, 7), SECOND_TRADE], 101),
        ([FIRST, SECOND_TRADE, cancel(2, 101, 7), cancel(7), SECOND_TRADE], 100),
        ([FIRST, cancel(1)], np.nan),
        ([cancel(2), trade(DAY // SECOND, 150, 2)], 150),
    ],
)
def test_a_bar_ends_at_the_last_trade_that_stands(events, price):
    assert mark_after(*events) == pytest.approx(price, nan_ok=True)


def test_a_trade_can_be_cancelled_after_its_slice_has_closed():
    later = trade(200, 500, 9, "SPY")
    assert mark_after(FIRST, trade(70, 150, 2), later, cancel(2), interval="5m") == 100


def test_a_correction_is_reported_once():
    run = Run()
    for event in (FIRST, cancel(1), FIRST, cancel(1)):
        run.engine.apply(event)
    [anomaly] = run.engine.collect().anomalies
    assert anomaly.describe().startswith(
        "m: A had a trade of 100, later cancelled, at 2025-03-03T15:00:01Z"
    )


@pytest.mark.parametrize(
    ("first", "second", "wait", "price"),
    [
        (PriceKind.TRADE, PriceKind.QUOTE, MINUTE, 100),
        (PriceKind.TRADE, PriceKind.BAR, MINUTE, 100),
        (PriceKind.BAR, PriceKind.QUOTE, MINUTE, 100),
        (PriceKind.QUOTE, PriceKind.TRADE, MINUTE, 101),
        (PriceKind.QUOTE, PriceKind.QUOTE, MINUTE, 101),
        (PriceKind.TRADE, PriceKind.BAR, 2 * HOUR, 101),
        (PriceKind.TRADE, PriceKind.QUOTE, 3 * DAY, 100),
        (PriceKind.TRADE, PriceKind.QUOTE, 5 * DAY, 101),
    ],
)
def test_a_symbol_keeps_to_its_best_recent_source(first, second, wait, price):
    rows = ("A", START, 100, 0, first), ("A", START + wait, 101, 0, second)
    assert mark_after(identified(*rows)) == mark_after(*map(identified, rows)) == price


def untidy_stream(seed):
    """Trades with bad prints, real moves, cancels, quotes, a frozen and a delayed symbol."""
    rng, paths, items = np.random.default_rng(seed), market(seed, 90), []
    paths |= {
        "STUCK": paths["A"][:20] + [paths["A"][19]] * 45 + paths["A"][65:],
        "LATE": paths["A"],
    }
    for bar in range(90):
        for symbol, path in paths.items():
            time = START + (bar - 10 * (symbol == "LATE")) * MINUTE
            for second in sorted(rng.choice(60, rng.integers(1, 7), replace=False)):
                wrong = symbol != "STUCK" and rng.random() < 0.1
                source = PriceKind.QUOTE if rng.random() < 0.2 else PriceKind.TRADE
                price = path[bar] * (1.02 if wrong else 1) * (1.01 if bar > 70 else 1)
                items.append((symbol, time + second * SECOND, price, len(items) + 1, source))
                if wrong and rng.random() < 0.5:
                    fixed = rng.choice([None, path[bar]])
                    items.append(TradeCorrection(symbol, len(items), time + MINUTE, fixed))
    return items


def outcome(items, interval, group_sizes):
    run = Run(model(interval, window=40, max_jump=0.3, lateness=MINUTE), {"estimator": "ewma"})
    run.hold({"A": 10, "STUCK": 5}, cash=100)
    groups = np.repeat(np.arange(len(items)), group_sizes)[: len(items)]
    for (is_tick, _), pairs in groupby(
        zip(items, groups, strict=True), lambda p: (isinstance(p[0], tuple), p[1])
    ):
        rows = [item for item, _ in pairs]
        for event in [identified(*rows)] if is_tick else rows:
            run.engine.apply(event)
    output, view = run.engine.collect(), run.engine.view()
    snapshots = [table.records() for table in output.betas]
    return (
        view.beta_records(),
        view.portfolios,
        view.price_problems,
        snapshots,
        output.reports,
        output.anomalies,
    )


@pytest.mark.parametrize("interval", ["1m", "2m"])
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
def test_neither_the_split_into_calls_nor_repeats_change_a_bit(interval, seed):
    items, rng = untidy_stream(seed), np.random.default_rng(seed)
    whole = outcome(items, interval, len(items))
    assert {"bad_print", "corrected"} <= {anomaly.kind for anomaly in whole[-1]}
    assert list(whole[2][0].late) == ["LATE"]
    assert outcome(items, interval, 1) == whole
    assert outcome(items, interval, rng.integers(1, 40, len(items))) == whole

    repeated = []  # As after crashes: now and then, the last items are delivered again.
    for index, item in enumerate(items):
        repeated += [
            item,
            *items[max(index - rng.integers(60), 0) : index + 1] * (rng.random() < 0.03),
        ]
    assert outcome(repeated, interval, 7) == whole


def delayed(minutes, bars=40):
    run = Run(None, {}).hold({"A": 1})
    for bar in range(bars):
        run.send(
            ("SPY", START + bar * MINUTE, 100 + bar % 3),
            ("A", START + (bar - minutes) * MINUTE, 50),
        )
    return run


def test_a_holding_that_is_always_late_is_named_with_its_delay():
    run = delayed(15)
    assert run.engine.view().price_problems[0].late == {"A": 15 * MINUTE}
    assert reason_text(run.report).endswith(
        "ticks of A arrive 15m late, after their bars have closed; lateness is 2s"
    )


def test_a_symbol_is_no_longer_late_once_it_is_on_time_or_silent():
    on_time, silent = delayed(15), delayed(15)
    on_time.send(("A", START + 39 * MINUTE, 50))
    silent.send(("SPY", START + 60 * MINUTE, 100))
    assert on_time.engine.view().price_problems[0].late == {}
    assert silent.engine.view().price_problems[0].late == {}


def test_one_late_tick_does_not_make_a_thin_symbol_late():
    run = delayed(0, bars=5)
    run.send(("SPY", START + 20 * MINUTE, 100), ("A", START + 15 * MINUTE, 50))
    assert run.engine.view().price_problems[0].late == {}


def test_redelivered_ticks_do_not_make_a_symbol_late():
    run = delayed(0)
    run.engine.apply(Ticks(["A"] * 30, START + np.arange(30) * MINUTE, np.full(30, 50.0)))
    assert run.engine.collect().late["m"] == 30
    assert run.engine.view().price_problems[0].late == {}
