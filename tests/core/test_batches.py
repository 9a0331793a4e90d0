"""Batches give what single steps give: the same rows, alerts, breaches, anomalies and state."""

from collections import Counter
from collections.abc import Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from datetime import timedelta
from functools import cache
from itertools import pairwise
from math import isclose, isnan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.base.events import Action, Book, Positions, Restate, Ticks
from monitor.core.base.grid import EVERY_TIMESTAMP, Grid
from monitor.core.base.limits import Limit, Override
from monitor.core.base.specs import Asset, Band, Future, Method, ModelSpec, PortfolioSpec, Spec
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, FOREVER, HOUR, MINUTE, SECOND, to_datetime
from monitor.core.books.breakdown import Breakdown
from monitor.core.engine import Engine
from monitor.core.engine.output import Output
from monitor.core.estimators.suite import ESTIMATORS
from monitor.core.limits.measures import MEASURES
from monitor.core.model import past_markets, rebuild
from monitor.core.model.feeding import Batch
from monitor.core.risk.fix import LazyFix
from monitor.core.tape.file_bars import PriceStream
from monitor.core.tape.quiet import QuietRun
from tests.core.harness import at, grid

SEEDS = st.integers(0, 2**32)
BETAS = {"SPY": 1, "A": 1.5, "B": 0.6, "THIN": 1, "LATE": 2, "STUCK": 1, "FLAT": 0, "EURUSD": -0.2}
PUT = "A270319P00100000"
ROUNDS = 260
# For each measure, the range from which its limits' bounds are drawn.
BOUNDS = {
    "beta": (0.6, 1.4),
    "down": (0.6, 1.4),
    "dollar_beta": (-20_000, 30_000),
    "gross": (0.8, 1.1),
    "net": (0.5, 1.0),
    "share": (0.5, 0.9),
}
START = at("2025-03-06T19:00")  # This is a Thursday, two hours before New York closes.

# Each scene has a grid, and the time between two rounds of ticks.
SCENES = {
    "minutes": (lambda: grid("1m", "XNYS"), MINUTE),
    "minutes around the clock": (lambda: grid("1m"), 40 * SECOND),
    "five minutes": (lambda: grid("5m", "XNYS"), 2 * MINUTE),
    "hours through a weekend": (lambda: grid("1h"), 40 * MINUTE),
    "every timestamp": (lambda: Grid(EVERY_TIMESTAMP), SECOND),
    "days from trades": (lambda: grid("1d", "XNYS"), 4 * HOUR),
    "daily closes": (lambda: grid("1d"), DAY),
}
NOT_COMPARED = (
    "spec",
    "settings",
    *("rebuild_at", "squares_added"),  # These only decide when a window is rebuilt.
    *(
        "window.moments",
        "window.lagged",
    ),  # An empty sample's sums are rounding. Betas show the rest.
    "baseline.books",  # They count only once a book has changed, and no file changes one.
)
scenes = pytest.mark.parametrize("scene", SCENES)


def tick_times(scene):
    bars, pace = SCENES[scene][0](), SCENES[scene][1]
    times = (START // pace + np.arange(20 * ROUNDS)) * pace
    return times[bars.place(times)[1] > 0][:ROUNDS]


def bar_count(scene, ticks):
    return len(set(SCENES[scene][0]().place(ticks.times)[1].tolist()))


def market(scene, rng):
    """Ticks with gaps, bad prints, real spikes, splits and a frozen spell, and some actions."""
    times, pace = tick_times(scene), SCENES[scene][1]
    size, shape = 0.01 if pace > HOUR else 0.001, (len(times), len(BETAS))
    returns = rng.normal(0, size, (len(times), 1)) * list(BETAS.values())
    returns[:, 1:] += rng.standard_t(3, shape)[:, 1:] * size / 2
    rare = rng.choice([0, 0.002, 0.01])
    returns += (rng.random(shape) < rare) * rng.choice([0.02, -0.02, 0.2, -0.69], shape)
    prices = 100 * np.exp(returns.cumsum(axis=0))
    prices *= np.where(rng.random(shape) < rare, rng.choice([1.03, 0.97, 3], shape), 1)
    column = {symbol: index for index, symbol in enumerate(BETAS)}
    prices[:, column["FLAT"]] = 1
    stuck, start = column[rng.choice(["STUCK", "STUCK", "SPY"])], rng.integers(40, 120)
    prices[start : start + 90, stuck] = prices[start, stuck]

    present = rng.random(shape) < [rng.choice([1, 0.9]), 1, 0.9, 0.3, 1, 1, 1, 0.8]
    present[: rng.integers(len(times)), column["LATE"]] = False
    silence = rng.integers(len(times))
    present[silence : silence + 15, column[rng.choice(["SPY", "A"])]] = False
    rows, columns = np.nonzero(present)
    stamps = times[rows] + (rng.integers(SECOND, size=len(rows)) if SECOND < pace < DAY else 0)
    order = np.argsort(stamps, kind="stable")
    ticks = Ticks(
        np.array(list(BETAS))[columns][order].tolist(), stamps[order], prices[present][order]
    )
    days = [to_datetime(int(time)).date() for time in rng.choice(times, 4)]
    actions = [
        Action("SPY", days[0], dividend=0.5),
        Action("A", days[1], split=rng.choice([1, 2])),
        Action("THIN", days[2], dividend=1),
        Action("B", days[3] + timedelta(days=1), split=0.5),
        Action("STUCK", days[0] - timedelta(days=int(rng.choice([0, 500]))), rename="RENAMED"),
    ]
    return ticks, [each for each in actions if rng.random() < 0.5]


def books(rng, times):
    """A book's date may be before the ticks, at their start, among them, or unstated."""
    dates = None, int(times[0]) - 9 * DAY, int(times[0]), int(rng.choice(times))
    stated = {"A": Terms(value=rng.choice([1e4, 4e4])), "B": Terms(currency="EUR")}
    return {
        "plain": Book({"A": 100, "B": 50, "STUCK": 30}, cash=1000),
        "thin": Book(
            {"A": 0.5, "THIN": 0.3, "LATE": 0.05, "FLAT": 0.1, "BOND": 0.1}, weighted=True
        ),
        "foreign": Book({"A": 100, "B": -40, "SPY": 20}, cash=5000, terms=stated),
        "hedged": Book({"A": 300, "ES": -1, PUT: 1}, cash=9000),
        "sleeve": Book({"SPY": -100, "A": -60, "THIN": 20}),
        "dated": Book(
            {"A": 300, "B": -1, PUT: 1},
            as_of=dates[rng.integers(len(dates))],
            terms={"B": Terms("future", 20), PUT: Terms(value=1500)},
        ),
    }


def band(scene, rng):
    return Band(rng.uniform(0.7, 1.3), 0.1, 0.08, 2 * SCENES[scene][1], rng.choice([None, 0.7]))


def limits_and_overrides(scene, rng):
    """Two limits, each named after its measure, and an override of the first."""
    names = rng.choice(list(BOUNDS), 2, replace=False).tolist()
    limits = {
        name: Limit(
            name,
            max=rng.uniform(*BOUNDS[name]),
            for_duration=int(rng.integers(3)) * SCENES[scene][1],
            confidence=rng.choice([None, 0.7, 0.9]) if MEASURES[name].has_error else None,
        )
        for name in names
    }
    start, end = sorted(rng.choice(tick_times(scene), 2, replace=False).tolist())
    high = rng.uniform(*BOUNDS[names[0]])
    override = Override(names[0], start, end, ("", ""), "risk desk", "a busy day", max=high)
    return {"limits": limits, "overrides": (override,)}


def specification(scene, rng):
    method = Method(int(rng.choice([2, 7, 40, 400])), 2, float(rng.choice([1, 20, 200])))
    model = ModelSpec(
        "SPY",
        SCENES[scene][0](),
        replace(method, min_observations=min(method.window, 12)),
        lateness=int(rng.choice([1, 2 * SECOND])),
        max_jump=rng.choice([0.3, 0.3, 0]),
        keep_every_price=rng.random() < 0.25,
        stores_prices=rng.random() < 0.5,
        stale_after=8 * SCENES[scene][1],
    )
    portfolios = {
        name: PortfolioSpec(
            "m",
            band(scene, rng) if rng.random() < 0.7 else None,
            estimator=str(rng.choice(ESTIMATORS)),
            min_coverage=rng.choice([0.5, 0.9]),
            currency="USD",
            future=Future(50, 5000),
            **limits_and_overrides(scene, rng),
        )
        for name in rng.choice(list(books(rng, [START])), rng.integers(4), replace=False).tolist()
    }
    assets = {
        "BOND": Asset(beta=0.1, price=100),
        "LATE": Asset(prior=1.5, debt_to_equity=1, tax_rate=0.2),
        "ES": Asset(price=100, terms=Terms("future", 50, underlying="SPY")),
    }
    every = rng.choice([0, 0, 5 * SCENES[scene][1], None])
    return Spec({"m": model}, portfolios, assets, 0.03, 0.08, snapshot_every=every)


def prepared(scene, seed):
    rng, engine = np.random.default_rng(seed), Engine()
    ticks, actions = market(scene, rng)
    engine.configure(specification(scene, rng))
    engine.admit(BETAS)
    positions = (Positions(*each, configured=True) for each in books(rng, ticks.times).items())
    for event in (*actions, *positions):
        engine.apply(event)
    return engine, ticks, rng


@cache
def field_names(kind):
    return [field.name for field in fields(kind)]


def assert_same(found, wanted, place):
    """Numbers agree within 1e-9, or that share of a larger one. All else is equal."""
    assert type(found) is type(wanted), place
    if isinstance(wanted, float):
        is_close = isclose(found, wanted, rel_tol=1e-9, abs_tol=1e-9)
        assert is_close or (isnan(found) and isnan(wanted)), (place, found, wanted)
    elif isinstance(wanted, np.ndarray):
        assert_same_arrays(found, wanted, place)
    elif isinstance(wanted, list | tuple):
        assert len(found) == len(wanted), place
        for index, pair in enumerate(zip(found, wanted, strict=True)):
            assert_same(*pair, f"{place}[{index}]")
    elif isinstance(wanted, str | int | None):
        assert found == wanted, (place, found, wanted)
    elif is_dataclass(wanted):
        for name in field_names(type(wanted)):
            inner = f"{place}.{name}"
            if not inner.endswith(NOT_COMPARED):
                assert_same(getattr(found, name), getattr(wanted, name), inner)
    elif isinstance(wanted, Breakdown):
        assert_same(found.contributors, wanted.contributors, f"{place}.contributors")
        assert_same(found.explanation, wanted.explanation, f"{place}.explanation")
    elif isinstance(wanted, LazyFix):
        assert_same(found.get(), wanted.get(), place)
    elif isinstance(wanted, Mapping):
        assert found.keys() == wanted.keys(), place
        for key, value in wanted.items():
            assert_same(found[key], value, f"{place}[{key}]")
    else:
        assert found == wanted, (place, found, wanted)


def assert_same_arrays(found, wanted, place):
    assert found.shape == wanted.shape, place
    if found.tobytes() == wanted.tobytes():  # Most are, and this is far quicker to find out.
        return
    if wanted.dtype == float:
        assert np.allclose(found, wanted, 1e-9, 1e-9, equal_nan=True), (place, found, wanted)
    else:
        assert np.array_equal(found, wanted), (place, found, wanted)


def assert_same_engines(batched, stepped):
    """Returns what they have put out."""
    for engine in (batched, stepped):
        engine.close("m")
        engine.apply(Restate())
    outputs = batched.collect(), stepped.collect()
    for output in outputs:
        output.frozen = +output.frozen
        # Single steps put a day out again after each bar, and only they give closing holdings.
        output.days = list({day.date: day for day in output.days}.values())
        output.closing_holdings = []
    assert_same(*outputs, "output")
    assert_same(batched.view(), stepped.view(), "view")
    # A batch may keep other stored bars than single steps would, beyond those that are needed.
    facts = batched.facts(), stepped.facts()
    for each in facts:
        each.models["m"].tape.stored = None
        each.models["m"].base_fit = None
        past = each.performance["m"].bars
        each.performance["m"].bars = replace(past, tables=[], fixed_until=0, fixed_day=None)
    assert_same(*facts, "facts")
    return outputs[0]


@contextmanager
def steps_in_batches():
    """Count the steps that the tape and the estimators take many at a time within the block."""
    counts = Counter()
    commit, start_batch = QuietRun.commit, Batch.__init__

    def counted_commit(run):
        counts["tape"] += run.length
        return commit(run)

    def counted_start(batch, fit, steps, *others):
        counts["estimators"] += len(steps)
        start_batch(batch, fit, steps, *others)

    def uncounted_closes(*arguments):
        """Days of P&L are always restated from many stored prices at once."""
        before = counts.copy()
        markets = list(past_markets.stored_closes(*arguments))
        counts.clear()
        counts.update(before)
        return markets

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("monitor.core.model.model.stored_closes", uncounted_closes)
        patch.setattr(QuietRun, "commit", counted_commit)
        patch.setattr(Batch, "__init__", counted_start)
        yield counts


def assert_ran_in_batches(counts, steps):
    """Nearly every step must be in a batch. Many of those are doubtful, and so are not quiet."""
    assert counts["estimators"] >= 0.8 * steps
    assert counts["tape"] > 0


@scenes
@settings(max_examples=6)
@given(seed=SEEDS)
def test_ticks_in_batches_give_what_single_steps_give(scene, seed):
    (batched, ticks, rng), (stepped, *_) = prepared(scene, seed), prepared(scene, seed)
    cuts = sorted({0, *rng.integers(len(ticks.times), size=3), len(ticks.times)})
    parts = [ticks.select(slice(start, stop)) for start, stop in pairwise(cuts)]
    with steps_in_batches() as counts:
        for part in parts:
            stepped.apply(part)
        assert not counts
        for part in parts:
            batched.apply_in_batches(part)
    assert_ran_in_batches(counts, bar_count(scene, ticks))
    assert_same_engines(batched, stepped)


@scenes
@settings(max_examples=2)
@given(seed=SEEDS)
def test_files_load_in_batches_as_they_do_bar_by_bar(scene, seed):
    def load():
        engine, ticks, _ = prepared(scene, seed)
        model = replace(engine.spec.models["m"], stores_prices=True)
        engine.configure(replace(engine.spec, models={"m": model}))
        stream, rows = PriceStream(lambda: [ticks], {}), Output()
        for output in engine.load("m", [stream], FOREVER).run():
            rows.betas += output.betas
            rows.anomalies += output.anomalies
            rows.backfilled += output.backfilled
            rows.days += output.days
        return engine, rows

    with steps_in_batches() as counts:
        batched, batched_rows = load()
    assert_ran_in_batches(counts, bar_count(scene, prepared(scene, seed)[1]))
    with steps_in_batches() as counts, pytest.MonkeyPatch.context() as patch:
        patch.setattr(rebuild, "batch_size", lambda *_: 0)
        stepped, stepped_rows = load()
    assert not counts
    assert_same(batched_rows, stepped_rows, "rows")
    assert_same(batched.facts().models, stepped.facts().models, "models")
    assert_same_engines(batched, stepped)


@pytest.mark.parametrize("estimator", ["rolling", "ewma"])
@pytest.mark.parametrize("cash", [0, 30_000], ids=["a sleeve", "a funded book"])
def test_limits_have_the_same_margins_in_batches(estimator, cash):
    """No snapshot is due, so only the limits ask for standard errors."""
    rng = np.random.default_rng(0)
    times = tick_times("minutes")[:150]
    returns = rng.normal(0, 0.002, (len(times), 1)) + rng.normal(0, 0.001, (len(times), 3))
    ticks = Ticks(
        ["SPY", "A", "B"] * len(times), times.repeat(3), 100 * np.exp(returns.cumsum(0)).ravel()
    )
    bounds = {"dollar_beta": np.linspace(-9000, -5000, 5), "down": np.linspace(-0.4, -0.2, 5)}
    own = {
        f"{measure} {high} {confidence}": Limit(measure, None, high, 0, 0, confidence=confidence)
        for measure in bounds
        for high in bounds[measure].tolist()
        for confidence in (None, 0.8)
    }
    models = {"m": ModelSpec("SPY", grid("1m", "XNYS"), Method(20, 9, 20), max_jump=0)}
    portfolios = {"p": PortfolioSpec("m", None, estimator=estimator, limits=own)}
    batched, stepped = Engine(), Engine()
    for engine in batched, stepped:
        engine.configure(Spec(models, portfolios, snapshot_every=None))
        book = Book({"A": 100, "B": -50, "SPY": -120}, cash=cash)
        engine.apply(Positions("p", book, configured=True))
    with steps_in_batches() as counts:
        batched.apply_in_batches(ticks)
    assert_ran_in_batches(counts, bar_count("minutes", ticks))
    stepped.apply(ticks)

    breaches = assert_same_engines(batched, stepped).breaches
    started = Counter((each.rule.measure, each.rule.confidence) for each in breaches)
    for measure in bounds if cash else ["dollar_beta"]:
        assert 0 < started[measure, 0.8] != started[measure, None]


def test_a_holding_with_no_down_beta_yet_takes_no_margin_away():
    """NEW rises with the benchmark at first, and only much later trades in a bar that falls."""
    rng = np.random.default_rng(0)
    times = tick_times("minutes around the clock")[::2]
    market_returns = rng.normal(0, 0.002, len(times))
    market_returns[30:60] = np.abs(market_returns[30:60])
    returns = market_returns[:, None] + rng.normal(0, 0.001, (len(times), 3)) * [0, 1, 1]
    prices = 100 * np.exp(returns.cumsum(axis=0)).ravel()
    ticks = Ticks(["SPY", "A", "NEW"] * len(times), times.repeat(3), prices)
    ticks = ticks.select((np.array(ticks.symbols) != "NEW") | (ticks.times >= times[30]))
    own = {"down": Limit("down", min=0, for_duration=0, confidence=1 - 1e-12)}
    # Only this puts the value outside, and by less than the margin.
    tighter = Override("down", *times[[50, 58]].tolist(), ("", ""), "risk desk", "a test", min=1.5)
    portfolio = PortfolioSpec("m", None, limits=own, overrides=(tighter,))
    models = {"m": ModelSpec("SPY", grid("1m"), Method(100, 12))}
    batched, stepped = Engine(), Engine()
    for engine in batched, stepped:
        engine.configure(Spec(models, {"p": portfolio}, snapshot_every=None))
        book = Book({"A": 0.95, "NEW": 0.05}, weighted=True)
        engine.apply(Positions("p", book, configured=True))
    batched.apply_in_batches(ticks)
    stepped.apply(ticks)
    assert not assert_same_engines(batched, stepped).breaches


def assert_same_without_beta_rows(book, actions=()):
    """This is how `replay` runs a daily model on trades."""
    times, rng = tick_times("days from trades"), np.random.default_rng(0)
    prices = 100 * np.exp(rng.normal(0, 0.005, (len(times), 3)).cumsum(axis=0))
    ticks = Ticks(["SPY", "B", "NQ"] * len(times), times.repeat(3), prices.ravel())
    models = {"m": ModelSpec("SPY", grid("1d", "XNYS"), Method(40, 5), stores_prices=True)}
    assets = {"NQ": Asset(terms=Terms("future", 20))}
    batched, stepped = Engine(), Engine()
    for engine in batched, stepped:
        portfolios = {"p": PortfolioSpec("m", Band(1))}
        engine.configure(Spec(models, portfolios, assets, snapshot_every=None))
        for event in (*actions, Positions("p", book, configured=True)):
            engine.apply(event)
    with steps_in_batches() as counts:
        batched.apply_in_batches(ticks, beta_rows=False)
    assert_ran_in_batches(counts, bar_count("days from trades", ticks))
    stepped.apply(ticks)
    assert stepped.view().portfolios[0].beta is not None
    assert_same_engines(batched, stepped)


def test_a_future_starts_from_no_price_of_a_later_step():
    assert_same_without_beta_rows(Book({"B": 300, "NQ": -1}, as_of=START - 9 * DAY))


def test_a_book_keeps_a_ticker_that_was_renamed_before_its_first_price():
    rename = Action("B", to_datetime(START - 500 * DAY).date(), rename="RENAMED")
    assert_same_without_beta_rows(Book({"B": 300}), [rename])
