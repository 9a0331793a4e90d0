"""Closing, limits, snapshots and changes of configuration."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from monitor.core.base.events import Book, Elapsed, Horizon, Positions, Restate
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.units import DAY, FOREVER, HOUR, MINUTE, SECOND
from tests.core.harness import BAND, START, B, Run, model, prices, spec


def opened(count, *args, **settings):
    """A run that has the ticks of `count` bars, the last of them still open."""
    run = Run(*args, **settings)
    for index in range(count):
        run.send(*((name, START + index * MINUTE + 30 * SECOND, 100) for name in ("A", "SPY")))
    return run


def test_a_bar_closes_when_the_benchmark_reaches_its_end_and_the_lateness():
    run, due = opened(2), START + 2 * MINUTE + 2 * SECOND
    run.send(("A", due + HOUR, 100), ("SPY", due - 1, 100), ("A", START + MINUTE, 100))
    assert (run["A"]["observations"], run.engine.collect().late["m"]) == (0, 0)
    run.send(("SPY", due, 100), ("A", START + MINUTE, 100))
    assert (run["A"]["observations"], run.engine.collect().late["m"]) == (1, 1)


def test_wall_time_closes_only_the_bars_that_hold_ticks():
    run, due = opened(2), START + 2 * MINUTE + 2 * SECOND
    run.engine.apply(Elapsed("m", due - 1))
    assert run["A"]["observations"] == 0
    run.engine.apply(Elapsed("m", due + DAY))
    assert run["A"]["observations"] == 1
    run.time = START + 2 * MINUTE
    assert run.bars(SPY=100, A=100)["A"]["observations"] == 2


def test_no_bar_closes_past_the_horizon():
    run = opened(2)
    run.engine.apply(Horizon(START + MINUTE))
    run.send(("SPY", START + 5 * MINUTE, 100), ("A", START + 2 * MINUTE, 100))
    run.engine.apply(Elapsed("m", START + DAY))
    run.send(("SPY", START + 2 * MINUTE, 100))
    assert run["A"]["observations"] == 0
    run.engine.apply(Horizon(FOREVER))
    assert (run["A"]["observations"], run.engine.collect().late["m"]) == (2, 0)


def test_the_horizon_gives_way_before_ticks_are_refused():
    run = Run(max_open_bars=3)
    run.engine.apply(Horizon(START))
    run.send(*((name, START + i * MINUTE, 100) for i in range(9) for name in ("SPY", "A")))
    run.close()
    assert (run["A"]["observations"], run.engine.collect().refused) == (5, {})


def test_open_bars_are_limited_while_the_benchmark_is_away():
    run = Run(max_open_bars=3)
    run.send(*(("A", START + index * MINUTE, 100) for index in range(10)))
    assert run.engine.collect().refused == {"too_many_open_bars": 7}


def test_bars_far_ahead_do_not_crowd_out_the_present():
    run = Run(max_open_bars=3)
    run.send(*(("X", START + index * DAY, 100) for index in range(1, 4)))
    for index, (spy, a) in enumerate(zip(prices(B), prices(B, 2), strict=True)):
        time = START + index * MINUTE + 30 * SECOND
        run.send(("SPY", time, spy), ("A", time, a))
    assert run["A"]["rolling"] == approx(2)
    assert run.engine.collect().refused == {"too_many_open_bars": 1}


def test_a_flood_of_symbols_never_crowds_out_a_holding():
    run = Run(None, {}, max_symbols=5).bars(**{f"X{index}": 1 for index in range(50)})
    assert run.engine.collect().refused == {"too_many_symbols": 46}
    assert run.hold({"A": 1}).bars(SPY=prices(B), A=prices(B, 2)).report.beta == approx(2)


def test_symbols_are_normalised_and_a_bad_one_costs_only_itself():
    run = Run(listed=frozenset({"BRK.B"}))
    run.send(*((name, START, 100) for name in (" brk.b", "spy", "", "a\n1", "x" * 65, "C")))
    run.close()
    output = run.engine.collect()
    assert (output.ticks, output.refused) == (2, {"bad_symbol": 3, "symbol_not_listed": 1})
    assert list(run.betas) == ["BRK.B"]


@pytest.mark.parametrize(
    ("every", "minutes"), [(0, range(3, 12)), (5 * MINUTE, [5, 10]), (None, [])]
)
def test_snapshots_keep_to_their_cadence(every, minutes):
    run = Run(snapshot_every=every).bars(SPY=prices(B * 2), A=prices(B * 2))
    saved = [(table.as_of[0] - START) // MINUTE for table in run.engine.collect().betas]
    assert saved == list(minutes)


def test_a_symbol_is_shown_before_its_first_long_bar_closes():
    run = opened(1, model("1d"))
    assert run.betas == {}
    run.send(("SPY", START + 2 * MINUTE, 100))
    assert run["A"]["observations"] == 0


def test_alerts_of_two_models_are_oldest_first_however_ticks_are_grouped():
    def alerts(*groups):
        run, models = Run(), {"m": model(), "n": model(window=3)}
        run.engine.configure(Spec(models, {m: PortfolioSpec(m, BAND) for m in models}))
        for name in models:
            run.engine.apply(Positions(name, Book({"A": 1.0}, weighted=True)))
        for group in groups:
            run.send(*group)
        return run.engine.view().alerts

    series = {"SPY": prices(B * 4), "A": prices([*np.multiply(B, 2), *B * 3])}
    rows = [(name, START + n * MINUTE, series[name][n]) for n in range(21) for name in series]
    together = alerts(rows)
    assert [alert.state for alert in together] == ["firing", "firing", "resolved", "resolved"]
    assert together == alerts(*([row] for row in rows))


def test_a_view_does_not_change_with_the_engine():
    run = Run().bars(SPY=prices(B), A=prices(B, 2))
    view = run.engine.view()
    before = view.beta_records()
    run.bars(SPY=prices(B), A=prices(B), NEW=prices(B))
    assert view.beta_records() == before != run.engine.view().beta_records()


@pytest.mark.parametrize("window", [4, 30])
def test_a_resized_window_keeps_the_latest_observations(window):
    spy, a = map(prices, np.random.default_rng(3).normal(0, 0.01, (2, 25)))
    run = Run(model(window=8)).bars(SPY=spy[:20], A=a[:20])
    [note] = run.engine.configure(spec(model(window=window)))
    assert ("keeps its last" if window < 8 else "rebuilt from 16 stored bars") in note
    run.bars(SPY=spy[20:22], A=a[20:22])
    fresh = Run(model(window=window)).bars(SPY=spy[3:22], A=a[3:22])
    for name in ("observations", "rolling", "up", "down", "standard_error"):
        assert run["A"][name] == approx(fresh["A"][name])


def test_another_benchmark_with_no_prices_gives_no_betas_and_the_alert_goes_on():
    run = Run(None, {}).hold({"A": 1}).bars(SPY=prices(B), A=prices(B, 2))
    since = run.report.since
    [note] = run.engine.configure(spec(model(benchmark="QQQ"), {}))
    run.engine.apply(Restate())
    assert note.startswith("model m has another benchmark; no price of QQQ is stored")
    assert (run["A"]["rolling"], run.report.state, run.report.since) == (None, "firing", since)
    run.bars(SPY=prices(B), A=prices(B, 2), QQQ=prices(B, 2))
    assert (run["SPY"]["rolling"], run.alerts) == (approx(0.5), ["firing", "resolved"])


def test_a_portfolio_moved_to_a_cold_model_is_unknown():
    run = Run(None, {}).hold({"SPY": 1}).bars(SPY=100)
    run.engine.configure(Spec({"renamed": model()}, {"p": PortfolioSpec("renamed", BAND)}))
    run.engine.evaluate_changed()
    assert (run.report.state, run.report.beta) == ("unknown", None)


def test_a_new_band_applies_at_once():
    run = Run(None, {}).hold({"SPY": 1}).bars(SPY=100)
    for target in (2, 2, 1):
        assert run.engine.configure(spec(None, {"band": replace(BAND, target=target)})) == []
        run.engine.evaluate_changed()
    assert run.alerts == ["firing", "resolved"]


def test_unlisted_symbols_are_dropped_unless_held():
    series = {name: prices(B, beta) for beta, name in enumerate(("SPY", "X", "A", "HELD"), 1)}
    run = Run(None, {}).bars(**{name: path[:-1] for name, path in series.items()})
    run.hold({"HELD": 1}).send(*((name, run.time, path[-1]) for name, path in series.items()))
    notes = run.engine.configure(spec(None, {}, listed=frozenset({"A"})))
    run.close()
    assert notes == ["1 symbol(s) are no longer listed; their windows are dropped"]
    assert {name: (row["observations"], row["rolling"]) for name, row in run.betas.items()} == {
        "A": (5, approx(3)),
        "HELD": (5, approx(4)),
    }


def test_removing_a_firing_portfolio_is_noted():
    run = Run(None, {}).hold({"SPY": 2}, weighted=True).bars(SPY=100)
    assert run.engine.configure(spec())[0].endswith("its alert was still firing")
