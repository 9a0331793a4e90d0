"""Splits, dividends and the jump guard."""

from datetime import date

import pytest
from pytest import approx

from monitor.common.documents import reason_text
from monitor.core.base.events import Action
from monitor.core.base.units import DAY, MINUTE
from tests.core.harness import START, B, Run, at, model, prices

THURSDAY = date(2025, 3, 6)  # the fourth bar


def daily(*actions, **settings):
    run = Run(model("1d", **{"max_jump": 0.3, **settings}), {}, step=DAY)
    for action in actions:
        run.engine.apply(action)
    return run


def scaled(path, factor):
    return path[:3] + [price * factor for price in path[3:]]


def test_a_declared_split_changes_neither_beta_nor_weight():
    spy, a = prices(B), prices(B, 2, first=400)
    plain, split = daily(), daily(Action("A", THURSDAY, split=4))
    for run, path in ((plain, a), (split, scaled(a, 1 / 4))):
        run.hold({"A": 10}, cash=4000).bars(SPY=spy, A=path)
    assert (split["A"]["rolling"], split["A"]["observations"]) == (approx(2), 5)
    assert (split.report.beta, split.report.nav) == approx((plain.report.beta, plain.report.nav))
    assert split.anomalies() == []


@pytest.mark.parametrize("missing", [None, "SPY", "A"])
@pytest.mark.parametrize("symbol", ["SPY", "A"])
@pytest.mark.parametrize(("split", "dividend"), [(4, 0), (0.1, 0), (1, 3), (2, 3)])
def test_returns_are_total_returns(symbol, missing, split, dividend):
    series = {"SPY": prices(B), "A": prices(B, 2)}
    first, path = 4 if missing else 3, series[symbol]  # the first bar that shows the action
    if missing:
        series[missing][3] = None
    expected = daily().bars(**series)["A"]

    factor = (1 - dividend / path[first]) / split
    path[3:] = [price and price * factor for price in path[3:]]
    got = daily(Action(symbol, THURSDAY, split, dividend)).bars(**series)["A"]
    for name in ("observations", "rolling", "alpha", "volatility", "benchmark_volatility"):
        assert got[name] == approx(expected[name], abs=1e-12)


def test_a_dividend_after_a_split_in_one_gap_is_paid_on_the_new_shares():
    run = daily(Action("A", THURSDAY, dividend=1), Action("A", date(2025, 3, 5), split=2))
    run.bars(SPY=[100, 100, 100, 101], A=[100, 100, None, 50])
    assert run["A"]["rolling"] == approx(2)


def test_an_action_can_be_repeated_and_corrected():
    run = daily(*(Action("A", THURSDAY, split) for split in (2, 4, 4)))
    assert run.bars(SPY=prices(B), A=scaled(prices(B, 2), 1 / 4))["A"]["rolling"] == approx(2)


@pytest.mark.parametrize(
    ("shares", "stated"),
    [
        (10, {"as_of": START}),
        (10, {"received": START}),
        (40, {"as_of": at("2025-03-06T14:00")}),
        (40, {"received": at("2025-03-06T14:00")}),
        (10, {"received": START + 400 * DAY}),  # a replay of the past
    ],
)
def test_quantities_are_those_of_the_time_they_were_stated(shares, stated):
    run = daily(Action("A", THURSDAY, split=4)).hold({"A": shares}, **stated)
    for spy, a, whole in zip(prices(B), scaled(prices(B, 2), 1 / 4), prices(B, 2), strict=True):
        assert run.bars(SPY=spy, A=a).report.nav == approx(10 * whole)


def test_a_book_that_arrives_after_a_split_is_not_split_again():
    run = daily(Action("A", THURSDAY, split=4)).bars(SPY=[100] * 4, A=[400, 400, 400, 100])
    assert run.hold({"A": 40}).report.nav == approx(4000)


@pytest.mark.parametrize("interval", ["1m", "1d"])
def test_a_bad_print_counts_for_nothing(interval):
    run = Run(model(interval, max_jump=0.3), {}, step=model(interval).grid.length)
    run.hold({"A": 1}, cash=500).bars(SPY=[100, 101, 100, 102, 101], A=[480, 490, 490, 48900, 491])
    clean = Run().bars(SPY=[100, 101, 100, 102, 101], A=[480, 490, 490, None, 491])
    output = run.engine.collect()
    assert (run["A"]["observations"], run["A"]["rolling"]) == (3, clean["A"]["rolling"])
    assert max(report.nav for report in output.reports) == 991
    assert [(each.kind, each.symbol) for each in output.anomalies] == [("bad_print", "A")]


def test_a_new_level_is_accepted_and_reported():
    run = Run(model(max_jump=0.3), {}).hold({"A": 1})
    assert run.bars(SPY=[100, 100], A=[40, 80]).report.nav == 40
    run.bars(SPY=[101, 102], A=[81, 82])
    assert (run.report.nav, run["A"]["observations"]) == (82, 2)
    assert run.anomalies() == [("suspected_split", "A")]


def test_a_jump_of_the_benchmark_costs_each_symbol_one_return():
    run = Run(model(max_jump=0.3)).bars(SPY=scaled(prices(B), 1 / 2), A=prices(B, 2))
    assert (run["A"]["rolling"], run["A"]["observations"]) == (approx(2), 4)
    assert run.anomalies() == [("suspected_split", "SPY")]


def test_a_jump_of_the_benchmark_while_a_symbol_is_held_is_left_out_too():
    run = Run(model(max_jump=0.3))
    run.bars(SPY=[100, 100, 50, 50, 50], A=[40, 80, None, None, 80])
    assert run["A"]["observations"] == 0


def test_without_holding_a_jump_is_kept_and_reported():
    run = Run(model(max_jump=0.3, keep_every_price=True)).bars(SPY=[100, 101, 101], A=[40, 80, 80])
    assert (run["A"]["rolling"], run.anomalies()) == (approx(100), [("jump", "A")])


def test_a_held_price_is_named_as_the_reason_for_not_knowing():
    run = Run(model("1d", max_jump=0.3), {}, step=DAY).hold({"A": 1})
    run.bars(SPY=prices(B), A=prices(B, 2))
    run.send(
        *((s, run.time + m * MINUTE, p) for m in range(3) for s, p in (("A", 60), ("SPY", 102)))
    )
    assert reason_text(run.report).endswith("a move beyond max_jump awaits the next bar for A")
