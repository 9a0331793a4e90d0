"""Real intraday bars, the starting settings for them, and an engine to run on them."""

from dataclasses import replace
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.config import load_config
from monitor.core.base.events import Ticks
from monitor.core.base.grid import Grid
from monitor.core.base.specs import Spec
from monitor.core.base.units import MINUTE
from monitor.core.engine import Engine
from tests.support import DATA

BOOK_SIZES = {1: (3, 10), 5: (20,)}  # For each file, by the minutes in its bars.
BOOKS = 40


@cache
def starting_settings(minutes):
    """The intraday model and the portfolio that `init` writes, scaled to bars of this length."""
    spec = load_config(Path(str(files("monitor.config") / "starter.toml"))).spec
    model, method = spec.models["intraday"], spec.models["intraday"].method
    method = replace(
        method,
        window=method.window // minutes,
        min_observations=method.min_observations // minutes,
        half_life=method.half_life / minutes,
    )
    grid = Grid(minutes * MINUTE, model.grid.calendar)
    return replace(model, grid=grid, method=method), replace(spec.portfolios["core"], model="m")


@cache
def read_bars(minutes):
    """The regular sessions' prices, with SPY in the first column and times in nanoseconds."""
    prices = pd.read_csv(DATA / f"intraday/us-{minutes}m.csv.gz", index_col=0)
    prices.index = pd.to_datetime(prices.index).as_unit("ns").asi8
    grid = starting_settings(minutes)[0].grid
    return prices[grid.place(prices.index.to_numpy())[1] > 0]


def session_of(prices):
    """Each bar's session, counted from 0."""
    return pd.factorize(pd.to_datetime(prices.index).date)[0]


def paired_returns(prices):
    """Two frames: the benchmark's and each symbol's returns over the same spans, without nights."""
    sessions, market, own = pd.Series(session_of(prices), prices.index), {}, {}
    for symbol in prices.columns[1:]:
        pair = prices[["SPY", symbol]].dropna()
        returns = pair.groupby(sessions[pair.index]).pct_change()
        market[symbol], own[symbol] = returns.SPY, returns[symbol]
    return pd.DataFrame(market, prices.index), pd.DataFrame(own, prices.index)


def random_books(symbols, size, rng):
    """A row for each book, with 1 for the symbols that it holds."""
    return rng.permuted(np.tile(np.arange(symbols) < size, (BOOKS, 1)), axis=1).astype(float)


def new_engine(model, portfolios=None):
    engine = Engine()
    engine.configure(Spec({"m": model}, portfolios or {}, snapshot_every=None))
    return engine


def close_bar(engine, symbols, time, prices):
    """Send one bar's prices, of which NaN ones are missing, and close it."""
    known = np.flatnonzero(~np.isnan(prices))
    engine.apply(Ticks([symbols[i] for i in known], np.full(len(known), time), prices[known]))
    engine.close("m")
