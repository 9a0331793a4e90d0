"""However the data arrives, the betas end as those of one run over its final form."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.base.events import Action
from tests.core.history.past import CONFIG, Fresh, Monitor, random_prices, with_split
from tests.support.oracle import slope

pytestmark = pytest.mark.slow

DAYS = 90


def final_data(rng, seed):
    """Prices with gaps, a bad print and splits, and the actions that explain them."""
    prices, actions = random_prices(DAYS, seed), []
    for row in rng.choice(np.arange(5, DAYS), 4, replace=False):
        symbol, split = rng.choice(prices.columns), rng.choice([1, 1.1, 1.25, 4])
        prices = with_split(prices, symbol, row, split)
        actions.append(
            Action(str(symbol), prices.index[row].date(), float(split), rng.uniform(0.1, 1))
        )
    gaps = rng.random(prices.shape) < 0.08
    gaps[-1] = False
    return prices.mask(gaps), actions


def arrivals(prices, actions, rng):
    """Steps that together give the final data, in an order that only the live feed constrains."""
    cuts = sorted({0, *rng.integers(1, DAYS, 5).tolist(), DAYS})
    live, others = [], []
    for start, stop in pairwise(cuts):
        part = prices[start:stop]
        way = rng.choice(["live", "file", "a file each", "wrong live", "one comes late"])
        if way == "live":
            live.append(("live", part))
        elif way == "one comes late":
            live.append(("live", part.drop(columns="A")))
            others.append(("live", part[["A"]]))
        elif way == "a file each":
            others += [("load", part[[symbol]].dropna()) for symbol in ("SPY",)]
            others += [("load", part[["SPY", symbol]].dropna(how="all")) for symbol in ("A", "B")]
        else:
            others.append(("load", part.dropna(how="all")))
            if way == "wrong live":
                live.append(("live", part * rng.uniform(0.98, 1.02, part.shape)))
    others += [("apply", action) for action in actions]
    steps = live + others
    places = np.concatenate([np.sort(rng.random(len(live))), rng.random(len(others))])
    steps = [steps[index] for index in np.argsort(places)]

    # A wrong declaration comes before its correction, and a false one is withdrawn.
    wrong = Action(actions[0].symbol, actions[0].ex_date, 3.0)
    false = Action("B", prices.index[2].date(), 2.0)
    return [("apply", wrong), ("apply", false), *steps, ("apply", Action("B", false.ex_date))]


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), calendar=st.booleans())
def test_any_order_of_ticks_files_and_declarations(tmp_path, seed, calendar):
    rng = np.random.default_rng(seed)
    config = CONFIG.replace("window = 50", 'window = 50\ncalendar = "XNYS"') if calendar else CONFIG
    prices, actions = final_data(rng, seed)
    monitor = Monitor(tmp_path, config)
    for way, data in arrivals(prices, actions, rng):
        if way == "apply" or data.notna().any(axis=None):
            getattr(monitor, way)(data)
    monitor.assert_equals(Fresh(tmp_path, config).apply(*actions).live(prices))


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_a_late_split_after_old_bars_were_forgotten_matches_pandas(tmp_path, seed):
    rng, prices = np.random.default_rng(seed), random_prices(260, seed)
    prices = prices.mask(rng.random(prices.shape) < [0.02, 0.6, 0.05])
    symbol, row = rng.choice(prices.columns), rng.integers(215, 255)
    action = Action(str(symbol), prices.index[row].date(), 1.25)
    split = with_split(prices, symbol, row, 1.25)

    monitor = Monitor(tmp_path).live(split)
    assert len(monitor.engine.models["daily"].stored_bar_ends) < 250
    monitor.apply(action).assert_equals(Fresh(tmp_path).apply(action).live(split))
    for name in ("A", "B"):
        x, y = prices[["SPY", name]].dropna().pct_change().dropna().tail(50).to_numpy().T
        assert monitor.betas()[name]["rolling"] == pytest.approx(slope(x, y, 5), abs=1e-9)
