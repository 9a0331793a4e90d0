"""Bad prints, real moves and frozen prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from monitor.common.documents import reason_text
from monitor.core.base.units import DAY, MINUTE, SECOND
from tests.core.harness import BAND, Run, at, model, prices
from tests.support.oracle import slope

BARS = 80


def market(seed=0, bars=BARS):
    """Quiet one-minute prices of SPY, and of A with a beta of about 1.5."""
    x, noise = np.random.default_rng(seed).normal(0, 0.0003, (2, bars - 1))
    return {"SPY": prices(x), "A": prices(1.5 * x + noise)}


def guarded(series, portfolio=None, start=None, **settings):
    spec = model(**{"window": 500, "max_jump": 0.3, **settings})
    return Run(spec, portfolio, **({"start": start} if start else {})).bars(**series)


def spoiled(series, symbol, factor, bars):
    changed = np.array(series[symbol])
    changed[bars] *= factor
    return series | {symbol: changed.tolist()}


def without(series, symbol, bar):
    return series | {symbol: [None if i == bar else p for i, p in enumerate(series[symbol])]}


def unguarded(series, **settings):
    return guarded(series, max_jump=0, **settings)


@pytest.mark.parametrize("symbol", ["SPY", "A"])
@pytest.mark.parametrize("factor", [1.01, 0.97, 1.25, 0.75, 10])
def test_a_print_that_comes_back_counts_as_a_missing_bar(symbol, factor):
    run = guarded(spoiled(market(), symbol, factor, 50))
    assert run.betas == unguarded(without(market(), symbol, 50)).betas
    [anomaly] = run.engine.collect().anomalies
    assert (anomaly.kind, anomaly.symbol) == ("bad_print", symbol)
    assert anomaly.price == market()[symbol][50] * factor


def test_a_real_fall_over_several_bars_counts_in_full_with_a_row_for_each():
    series = market()
    for bar in (50, 51, 52):
        series = spoiled(
            spoiled(series, "SPY", 0.98, slice(bar, None)), "A", 0.97, slice(bar, None)
        )
    run, plain = guarded(series), unguarded(series)
    assert run.betas == plain.betas
    rows = [[t.records() for t in each.engine.collect().betas] for each in (run, plain)]
    assert rows[0] == rows[1]
    assert run.anomalies() == []


def test_a_held_print_moves_no_weight_and_leaves_the_portfolio_known():
    def reports(series):
        run = Run(model("1h", window=500, max_jump=0.3), {}, step=60 * MINUTE)
        return run.hold({"A": 100}, cash=5000).bars(**series).report

    series = {name: path[:51] for name, path in market().items()}
    held = reports(spoiled(spoiled(series, "A", 1.2, 50), "SPY", 0.9, 50))
    earlier = reports({name: path[:50] for name, path in series.items()})
    assert (held.beta, held.nav, held.reason) == (earlier.beta, earlier.nav, None)


@pytest.mark.parametrize(("then", "price"), [(110, 110), (100, 100)])
def test_within_a_long_bar_the_next_minute_decides_the_weight(then, price):
    run = Run(model("30m", max_jump=0.3), {}, step=30 * MINUTE).hold({"A": 1})
    run.bars(SPY=prices([0.001, -0.001] * 20), A=[100.1, 100.0] * 20 + [100.0])
    navs = []
    for minute, own in enumerate([110, then, then]):
        run.send(
            ("A", run.time + minute * MINUTE, own),
            ("SPY", run.time + minute * MINUTE + 9 * SECOND, 100),
        )
        navs.append(run.report.nav)
    assert navs[1:] == [100, price]


@pytest.mark.parametrize("settings", [{"spike_guard": False}, {"max_jump": 0}, {"interval": "1d"}])
def test_the_rule_can_be_turned_off_and_is_for_intraday_bars_only(settings):
    step = DAY if "interval" in settings else MINUTE
    spec = model(**{"window": 500, "max_jump": 0.3, **settings})
    run = Run(spec, step=step).bars(**spoiled(market(), "SPY", 1.03, 50))
    assert (run["A"]["observations"], run.anomalies()) == (BARS - 1, [])


def test_large_moves_are_no_spikes_for_a_symbol_that_always_makes_them():
    zigzag = prices([0.02, -0.02] * 20)
    assert guarded({"SPY": zigzag, "A": zigzag})["A"]["observations"] == 40


def two_sessions(series):
    """The first 40 bars end one session, and the others open the next."""
    run = guarded(
        {s: p[:40] for s, p in series.items()}, None, at("2025-03-03T20:20"), calendar="XNYS"
    )
    run.time = at("2025-03-04T14:30")
    return run.bars(**{symbol: path[40:] for symbol, path in series.items()})


@pytest.mark.parametrize("bar", [39, 40])
def test_a_print_in_the_last_or_first_bar_of_a_session_is_dropped(bar):
    gapped = spoiled(market(), "SPY", 1.004, slice(40, None))
    run = two_sessions(spoiled(gapped, "SPY", 1.02, bar))
    assert run.anomalies() == [("bad_print", "SPY")]
    assert run.betas == two_sessions(without(gapped, "SPY", bar)).betas


@pytest.mark.parametrize(("bar", "gap"), [(39, 1.005), (40, 0.995)])
def test_a_print_that_the_nights_gap_hides_is_left_out(bar, gap):
    gapped = spoiled(spoiled(market(), "SPY", gap, slice(40, None)), "A", gap, slice(40, None))
    run = two_sessions(spoiled(gapped, "SPY", 1.005, bar))
    assert run.anomalies() == [("bad_print", "SPY")]
    assert run.betas == two_sessions(without(gapped, "SPY", bar)).betas


@pytest.mark.parametrize("bar", [39, 40, 41])
def test_a_real_move_at_the_edge_of_a_session_stands(bar):
    run = two_sessions(spoiled(market(), "SPY", 0.98, slice(bar, None)))
    assert (run["A"]["observations"], run.anomalies()) == (BARS - 2, [])


def kept_by_the_rule(path, multiple):
    """The rule of docs/method.md for one symbol without sessions, in plain Python."""
    kept, moves, path = {}, [], list(np.log(path.dropna()).items())
    for (bar, price), (_, following) in zip(path, [*path[1:], path[-1]], strict=True):
        if kept:
            last, weights = list(kept.values())[-1], 0.5 ** (np.arange(len(moves))[::-1] / 30)
            usual = (
                np.average(moves, weights=weights) * (1 + 10 / weights.sum() ** 2) if moves else 9
            )
            far, way_back = max(0.0025, multiple * usual), abs(following - price)
            if abs(price - last) > far and way_back > max(far, abs(following - last)):
                continue
            moves.append(abs(price - last))
        kept[bar] = price
    return np.exp(pd.Series(kept))


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32))
def test_the_rule_matches_a_plain_reading_of_it(seed):
    rng, frame = np.random.default_rng(seed), pd.DataFrame(market(seed, 120))
    frame *= np.cumprod(rng.choice([1, 1.02, 0.99], frame.shape, p=[0.94, 0.03, 0.03]), axis=0)
    frame *= rng.choice([1, 1.01, 0.95], frame.shape, p=[0.92, 0.04, 0.04])
    frame = frame.mask(rng.random(frame.shape) < 0.15)
    frame = pd.concat([frame, *[frame.ffill().tail(1)] * 2], ignore_index=True)  # Judge them all.
    run = guarded({name: [None if np.isnan(p) else p for p in frame[name]] for name in frame})

    kept = pd.DataFrame({"x": kept_by_the_rule(frame.SPY, 4), "y": kept_by_the_rule(frame.A, 8)})
    returns = kept.dropna().pct_change().dropna()
    assert run["A"]["observations"] == len(returns)
    assert run["A"]["rolling"] == approx(slope(returns.x, returns.y, 2), abs=1e-9)


def frozen_from(series, bar, *symbols):
    return series | {
        s: series[s][:bar] + [series[s][bar - 1]] * (len(series[s]) - bar) for s in symbols
    }


@pytest.mark.parametrize(
    ("symbols", "reason"),
    [(["A"], "a frozen price for A"), (["A", "SPY"], "the benchmark SPY is frozen")],
)
def test_a_frozen_price_is_unknown_and_does_not_resolve_an_alert(symbols, reason):
    series, run = market(bars=400), Run(model(window=200, max_jump=0.3), {"band": BAND})
    run.hold({"A": 1}, weighted=True).bars(**frozen_from(series, 200, *symbols))
    assert (run.alerts[-1], run.report.state, run.report.beta) == ("firing", "firing", None)
    assert reason in reason_text(run.report)
    assert run.engine.view().price_problems[0].frozen == (symbols[-1],)
    output = run.engine.collect()
    assert [(each.kind, each.symbol) for each in output.anomalies] == [("frozen", symbols[-1])]
    assert output.frozen["m"] == 200 - 24


def test_a_price_that_moves_again_is_trusted_without_the_return_to_it():
    series = market(bars=160)
    stuck = frozen_from(series, 60, "A")["A"][:120] + series["A"][120:]
    run = Run(model(window=30, max_jump=0.3), {}).hold({"A": 1}).bars(SPY=series["SPY"], A=stuck)
    assert run.anomalies() == [("frozen", "A"), ("unfrozen", "A")]
    assert run.report.beta == approx(unguarded(series, window=30)["A"]["rolling"])


def test_a_frozen_symbol_stays_so_until_its_new_price_is_accepted():
    series = frozen_from(market(bars=100), 60, "A")
    run = Run(model(window=30, max_jump=0.3), {}).hold({"A": 1}).bars(**series)
    spy, thawed = series["SPY"][-1], series["A"][-1] * 1.1
    assert "frozen" in reason_text(run.bars(SPY=spy * 1.0001, A=thawed).report)
    assert run.bars(SPY=spy, A=thawed).report.nav == thawed


def test_no_alert_resolves_on_repeats_that_are_not_yet_known_to_be_frozen():
    run = Run(model(window=40, max_jump=0.3), {"band": replace(BAND, clear_tolerance=0.1)})
    series = {"SPY": (spy := market(bars=130)["SPY"]), "A": prices(np.diff(spy) / spy[:-1], 1.6)}
    run.hold({"A": 1}, weighted=True).bars(**frozen_from(series, 100, "A"))
    assert (run["A"]["rolling"] < 1.1, run.alerts) == (True, ["firing"])


def test_a_price_that_never_moved_or_seldom_does_is_not_frozen():
    thin = np.repeat(market(1, 30)["A"], [10] * 29 + [110]).tolist()
    run = guarded(market(bars=400) | {"CASH": [1.0] * 400, "THIN": thin})
    assert run.anomalies() == []
    assert run["CASH"]["observations"] == run["THIN"]["observations"] == 399


def test_repeats_do_not_count_while_the_benchmark_is_away():
    series = frozen_from(market(bars=100), 50, "A")
    assert guarded(series | {"SPY": series["SPY"][:60] + [None] * 40}).anomalies() == []
