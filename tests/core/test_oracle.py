"""The engine against pandas, and against itself, on untidy streams."""

from dataclasses import replace
from itertools import pairwise
from math import isclose, isnan

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.base.events import Book, Positions, Restate
from monitor.core.base.specs import PortfolioSpec, Spec
from monitor.core.base.units import DAY, HOUR, MINUTE, SECOND
from monitor.core.engine import Engine
from monitor.store import codec
from tests.core.harness import BAND, START, Run, at, model, ticks
from tests.support.oracle import BETAS, Oracle

SEEDS = st.integers(0, 2**32)
TRUE_BETAS = {"SPY": 1, "QQQ": 1.2, "A": 2, "B": -0.5, "LATER": 0.7}

# The typical time between ticks, the first tick, and the models that run side by side.
SCENES = {
    "seconds": (
        4 * SECOND,
        at("2024-11-29T17:50"),  # ten minutes before an early close
        [
            Oracle("SPY", "10s", 8, 4, "3s"),
            Oracle("QQQ", "30s", 5, 2, "0s", "XNYS"),
            Oracle("SPY", "90s", 4, 3, "100s"),
        ],
    ),
    "hours": (
        20 * MINUTE,
        at("2024-03-07T00:00"),  # over a weekend on which New York's clocks change
        [
            Oracle("SPY", "1h", 12, 7, "15min", "XNYS"),
            Oracle("QQQ", "1h", 6, 2, "2s", "XHKG"),
            Oracle("SPY", "4h", 6, 3, "1h"),
        ],
    ),
    "days": (
        13 * HOUR + SECOND,
        at("2023-12-20T03:00"),
        [
            Oracle("SPY", "1d", 20, 9, "12h"),
            Oracle("SPY", "1d", 6, 2, "2s", "XNYS"),
            Oracle("QQQ", "1w", 6, 3, "24h"),
            Oracle("SPY", "1w", 6, 2, "2s", "XHKG"),
            Oracle("SPY", "1mo", 3, 2),
            Oracle("QQQ", "1mo", 3, 2, "48h", "XNYS"),
        ],
    ),
}
scenes = pytest.mark.parametrize("scene", SCENES)


def stream(scene, seed, rounds=300):
    """Ticks with gaps, a hole, flat stretches, ties, repeats, disorder and very late arrivals."""
    (pace, start, _), rng = SCENES[scene], np.random.default_rng(seed)
    times = start + pace * np.cumsum(rng.choice([0, 1, 2, 25], rounds, p=[0.2, 0.5, 0.29, 0.01]))
    market = rng.normal(0, 0.01, rounds) * (rng.random(rounds // 10) < 0.8).repeat(10)
    frames = []
    for symbol, beta in TRUE_BETAS.items():
        noise = rng.normal(0, 0.005, rounds) * (symbol != "SPY")
        path = 100 * np.cumprod(1 + beta * market + noise)
        sent = rng.random(rounds) < rng.uniform(0.4, 1)
        sent[: rounds // 2] &= symbol != "LATER"
        frames.append(pd.DataFrame({"symbol": symbol, "time": times, "price": path})[sent])
    frame = pd.concat(frames)
    frame = pd.concat([frame, frame.sample(frac=0.1, random_state=rng)])
    delay = pace * rng.random(len(frame)) * rng.choice([1, 3, 60], len(frame), p=[0.8, 0.17, 0.03])
    return frame.iloc[np.argsort(frame.time - start + delay)].reset_index(drop=True)


def engine_for(scene, portfolios=False, **settings):
    models = {
        str(index): model(
            each.interval,
            each.calendar,
            each.benchmark,
            each.window,
            each.min_observations,
            lateness=pd.Timedelta(each.lateness).value,
            stale_after=10 * SCENES[scene][0],
            **settings,
        )
        for index, each in enumerate(SCENES[scene][2])
    }
    band = replace(BAND, target=1.2, confidence=0.6)
    books = {name: PortfolioSpec(name, band) for name in list(models)[:2] if portfolios}
    engine = Engine()
    engine.configure(Spec(models, books))
    for name in books:
        engine.apply(Positions(name, Book({"A": 60, "B": -10, "SPY": 5}, cash=5000)))
    return engine


def assert_matches(table, history, closed):
    """A model's table holds each symbol's last row of the history up to `closed`, and no more."""
    expected = {}
    for symbol, (ends, rows) in history.items():
        if count := np.searchsorted(ends, closed, side="right"):
            expected[symbol] = ends[count - 1], rows[count - 1]
    got = np.array([table.observations, *(table.values[name] for name in BETAS)]).T
    shown = {s: (t, row) for s, t, row in zip(table.symbols, table.as_of, got, strict=True)}
    assert {symbol for symbol, (_, row) in shown.items() if row[0]} == expected.keys()
    for symbol, (end, row) in expected.items():
        assert shown[symbol][0] == end
        for found, wanted in zip(shown[symbol][1].tolist(), row.tolist(), strict=True):
            is_close = isclose(found, wanted, rel_tol=1e-9, abs_tol=1e-9)
            assert is_close or (isnan(found) and isnan(wanted)), (symbol, shown[symbol], row)


def arrays(history):
    return {s: (rows.index.to_numpy(), rows.to_numpy(float)) for s, rows in history.items()}


@scenes
@settings(max_examples=4)
@given(seed=SEEDS)
def test_betas_match_pandas_after_every_bar(scene, seed):
    frame, oracles = stream(scene, seed), SCENES[scene][2]
    # With stored prices, a late tick changes a closed day. The next test covers that.
    engine = engine_for(scene, stores_prices=scene != "days")
    histories = [arrays(oracle.history(frame)) for oracle in oracles]
    lateness = [pd.Timedelta(oracle.lateness).value for oracle in oracles]
    clocks, waiting = dict.fromkeys(TRUE_BETAS, 0), []
    for symbol, time, price in frame.itertuples(index=False):
        waiting.append((symbol, time, price))
        if symbol in ("SPY", "QQQ") and time > clocks[symbol]:
            clocks[symbol] = time
            engine.apply(ticks(*waiting))
            waiting.clear()
            for index, table in enumerate(engine.view().betas):
                if table.benchmark == symbol:
                    assert_matches(table, histories[index], time - lateness[index])
    if waiting:
        engine.apply(ticks(*waiting))
    for name in engine.models:
        engine.close(name)

    output = engine.collect()
    assert output.ticks == len(frame)
    for table, oracle, history in zip(engine.view().betas, oracles, histories, strict=True):
        assert_matches(table, history, START + 9999 * DAY)
        assert output.late[table.model] == oracle.place(frame).late.sum()
        saved = [b for b in output.betas if b.model == table.model]
        assert sorted(row for b in saved for row in zip(b.symbols, b.as_of, strict=True)) == [
            (symbol, end)
            for symbol, (ends, rows) in sorted(history.items())
            for end in ends[~np.isnan(rows[:, 1])]
        ]


@settings(max_examples=4)
@given(seed=SEEDS)
def test_late_ticks_count_for_days_weeks_and_months_that_are_still_stored(seed):
    frame = stream("days", seed).drop_duplicates(["symbol", "time"])
    frame, engine = frame[frame.time.cummax() - frame.time < 11 * DAY], engine_for("days")
    engine.apply(ticks(*frame.itertuples(index=False)))
    for name in engine.models:
        engine.close(name)
    engine.apply(Restate())
    for table, oracle in zip(engine.view().betas, SCENES["days"][2], strict=True):
        history = replace(oracle, lateness="9999h").history(frame)
        assert_matches(table, arrays(history), START + 9999 * DAY)


@settings(max_examples=25)
@given(seed=SEEDS)
def test_the_jump_guard_matches_pandas(seed):
    rng, count = np.random.default_rng(seed), 80
    series = {}
    for symbol in ("SPY", "A", "B"):
        levels = np.cumprod(rng.choice([1, 2, 0.5], count, p=[0.8, 0.1, 0.1]))
        prints = rng.choice([1, 7, 0.09], count, p=[0.8, 0.1, 0.1])
        path = rng.uniform(99, 101, count) * levels * prints
        series[symbol] = np.where(rng.random(count) < 0.7, path, None).tolist()
    run = Run(model(window=count, max_jump=0.3)).bars(**series)

    rows = [(s, START + i * MINUTE, p) for s in series for i, p in enumerate(series[s]) if p]
    frame = pd.DataFrame(rows, columns=["symbol", "time", "price"]).sort_values("time")
    history = Oracle("SPY", "1m", count, 2, max_jump=0.3).history(frame.reset_index(drop=True))
    assert_matches(run.engine.view().betas[0], arrays(history), run.time)


def restored(engine):
    """An engine from nothing but the fields of another."""
    return codec.load_engine(codec.dump_engine(engine))


def results(scene, frame, cuts=()):
    """All that a run puts out, in a form that compares bit for bit."""
    engine, rows = engine_for(scene, portfolios=True), list(frame.itertuples(index=False))
    for start, stop in pairwise(sorted({0, *cuts, len(rows)})):
        engine.apply(ticks(*rows[start:stop]))
    output, view = engine.collect(), engine.view()
    return {
        "betas": view.beta_records(),
        "snapshots": [r for b in sorted(output.betas, key=lambda b: b.model) for r in b.records()],
        "portfolios": view.portfolios,
        "reports": sorted(output.reports, key=lambda report: report.name),
        "alerts": sorted(output.alerts, key=lambda alert: alert.portfolio),
        "anomalies": sorted(output.anomalies, key=lambda anomaly: anomaly.model),
        "late": output.late,
    }


@scenes
@settings(max_examples=3)
@given(seed=SEEDS)
def test_the_split_into_calls_changes_no_bit(scene, seed):
    frame, rng = stream(scene, seed, rounds=120), np.random.default_rng(seed)
    whole = results(scene, frame)
    assert any(report.beta for report in whole["reports"])
    for cuts in (range(len(frame)), rng.integers(len(frame), size=20).tolist()):
        assert results(scene, frame, cuts) == whole


@scenes
@settings(max_examples=2)
@given(seed=SEEDS)
def test_other_symbols_change_no_bit(scene, seed):
    def about_a(frame):
        found = results(scene, frame, range(0, len(frame), 50))
        rows = [row | {"vasicek": None} for row in found["snapshots"] if row["symbol"] == "A"]
        return rows, [r for r in found["reports"] if r.beta is not None], found["alerts"]

    frame = stream(scene, seed, rounds=120).query("symbol != 'LATER'")
    copies, pace = frame[frame.symbol == "A"].tail(60), SCENES[scene][0]
    crowd = [copies.assign(symbol=f"X{i}", time=copies.time + i * pace // 3) for i in range(9)]
    alone = about_a(frame)
    assert alone[0]
    assert about_a(pd.concat([frame, *crowd]).sort_index(kind="stable")) == alone


@scenes
def test_the_fields_are_all_the_state(scene):
    rows, engine = list(stream(scene, 0, 120).itertuples(index=False)), engine_for(scene, True)
    engine.apply(ticks(*rows[:250]))
    engine.collect()
    outcomes = []
    for each in (restored(engine), engine):
        each.apply(ticks(*rows[250:]))
        view = each.view()
        outcomes.append((view.beta_records(), view.alerts, each.collect().reports))
    assert outcomes[0] == outcomes[1]
