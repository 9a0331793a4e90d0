"""The returns that an engine keeps between reads are those that it would work out afresh.

Set BETA_MONITOR_SEEDS to run more stories, such as 300, or 100:200 for a range of seeds.
"""

import os
from collections import deque
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from monitor.builder.history import HistoryLoader
from monitor.core.base.events import Action, Restate, Ticks, TradeCorrection
from monitor.core.base.specs import Method
from monitor.core.base.units import DAY, HOUR, MINUTE
from monitor.core.engine import Engine
from monitor.files import read_prices
from monitor.store import codec
from tests.core.harness import at, model, spec

SEEDS = (8, 13, 17)  # They have a restatement, a reload, a rename and new columns that matter.
if "BETA_MONITOR_SEEDS" in os.environ:
    SEEDS = range(*map(int, os.environ["BETA_MONITOR_SEEDS"].split(":")))
BARS = 50
DAYS = pd.bdate_range("2023-07-05", periods=BARS).as_unit("ns").asi8
NOW = at("2026-01-01")
SYMBOLS = ["A", "B", "C", "OLD", "BRIEF", "YOUNG", "QQQ", "SPY"]


def random_prices(rng, times):
    """They have gaps, spikes, bad prints, lasting jumps and frozen spells."""
    shape = (BARS, len(SYMBOLS))
    returns = rng.normal(0, 0.003, (BARS, 1)) + rng.normal(0, 0.001, shape)
    returns[rng.random(shape) < 0.015] = -0.5
    prices = 100 * np.cumprod(1 + returns, axis=0)
    prices *= rng.choice([1, 1.08, 3], shape, p=[0.96, 0.02, 0.02])
    first = rng.integers(BARS - 20)
    frozen = rng.integers(len(SYMBOLS))
    prices[first : first + 20, frozen] = prices[first, frozen]
    frame = pd.DataFrame(prices, times, SYMBOLS).mask(rng.random(shape) < 0.06)
    frame.loc[times[rng.integers(5, 20)] :, "BRIEF"] = np.nan
    frame.loc[: times[rng.integers(10, 40)], "YOUNG"] = np.nan
    return frame


class Story:
    """An engine, and the things that can happen to it. Each has a method in `HAPPENINGS`."""

    def __init__(self, seed, folder):
        self.rng = np.random.default_rng(seed)
        self.folder = folder
        interval = "1m" if seed % 2 else "1d"
        self.times = DAYS + 19 * HOUR
        if interval == "1m":  # Each day has the last ten minutes of a session.
            bars = np.arange(BARS)
            self.times = self.times[bars // 10] + (50 + bars % 10) * MINUTE
        self.prices = random_prices(self.rng, self.times)
        self.row = 0  # The next one to be sent.
        self.trades = []
        self.actions = []
        calendar = "XNYS" if seed % 4 < 2 else None
        self.model = model(interval, calendar, window=8, max_jump=0.3, stale_after=99 * DAY)
        self.settings = {"forget_after": (1 if interval == "1m" else 12) * DAY}
        self.engine = Engine()
        self._configure()

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def _recent_row(self):
        return max(self.row - int(self.rng.integers(1, 14)), 0)

    def _recent_date(self):
        return pd.Timestamp(self.times[self._recent_row()]).date()

    def _configure(self):
        self.engine.configure(spec(self.model, {"band": None}, **self.settings))

    def _send(self, symbols, times, prices):
        ids = len(self.trades) + 1 + np.arange(len(symbols))
        self.trades += zip(symbols, ids.tolist(), times.tolist(), strict=True)
        self.engine.apply(Ticks(symbols, times, prices, trade_ids=ids))

    def _load(self, frame, adjusted):
        file = self.folder / "prices.csv"
        times = pd.to_datetime(frame.index, utc=True)
        stamps = times if self.model.grid.is_intraday else times.date
        frame.set_axis(stamps).to_csv(file, index_label="date")
        loader = HistoryLoader(self.engine, read_prices([str(file)]), adjusted, NOW)
        deque(loader.run(lambda *_: None), maxlen=0)

    def bars(self):
        stop = min(self.row + self.pick([1, 1, 1, 2, 3]), BARS)
        rows = self.prices[self.row : stop].stack().dropna()
        times, symbols = zip(*rows.index, strict=True)
        self._send(list(symbols), np.array(times), rows.to_numpy(copy=True))
        self.row = stop

    def silence(self):
        self.engine.close("m")

    def late_tick(self):
        row = self._recent_row()
        symbol = self.pick(self.prices.columns)
        price = self.prices[symbol].ffill().fillna(100).iloc[row] * self.pick([1.001, 0.99, 2])
        self._send([symbol], self.times[[row]] + 10**9, np.array([price]))

    def corrected_trade(self):
        symbol, trade_id, time = self.pick(self.trades[-20:])
        self.engine.apply(TradeCorrection(symbol, trade_id, time, self.pick([None, 99.0])))

    def action(self):
        split, dividend = self.pick([(2.0, 0.0), (1.1, 0.0), (1.0, 0.4), (1.0, 0.0)])
        day = self._recent_date() + pd.Timedelta(days=self.pick([0, 0, 7]))
        self.actions.append(Action(self.pick(self.prices.columns), day, split, dividend))
        self.engine.configure_actions(self.actions)

    def withdrawn_action(self):
        if self.actions:
            self.actions.remove(self.pick(self.actions))
            self.engine.configure_actions(self.actions)

    def rename(self):
        self.prices = self.prices.rename(columns={"OLD": "NEW"})
        self.actions.append(Action("OLD", self._recent_date(), rename="NEW"))
        self.engine.configure_actions(self.actions)

    def alias(self):
        self.settings["aliases"] = self.pick([{}, {"C": "C.X"}, {"BRIEF": "YOUNG"}])
        self._configure()

    def new_symbols(self):
        self.engine.add_symbols([f"S{len(self.engine.symbols)}"])

    def file(self):
        """It may reach back before the stored bars, or ahead of the feed."""
        start = self.pick([0, self._recent_row()])
        symbols = list(dict.fromkeys([self.pick(self.prices.columns), self.pick(["SPY", "A"])]))
        frame = self.prices[symbols][start : self.row + self.pick([0, 0, 2])]
        frame = frame * self.rng.choice([1, 1.002], frame.shape, p=[0.9, 0.1])
        frame = frame.dropna(how="all", axis=1).dropna(how="all")
        if len(frame) > 2:
            self._load(frame, adjusted=self.pick([False, False, True]))

    def reload(self):
        changes = [
            {"method": Method(self.pick([5, 8, 12]), 2)},
            {"benchmark": self.pick(["SPY", "SPY", "QQQ", "TYPO"])},
            {"max_jump": self.pick([0, 0.05, 0.3])},
            {"spike_guard": self.pick([False, True])},
            {"frozen_guard": self.pick([False, True])},
        ]
        self.model = replace(self.model, **self.pick(changes))
        self._configure()

    def restatement(self):
        self.engine.apply(Restate())


HAPPENINGS = [
    *[Story.bars] * 7,
    *[Story.restatement] * 2,
    Story.silence,
    Story.late_tick,
    Story.corrected_trade,
    Story.action,
    Story.withdrawn_action,
    Story.rename,
    Story.alias,
    Story.new_symbols,
    Story.file,
    Story.reload,
]


def read(engine, columns):
    table = engine.study("p").market.returns.table(columns)
    return table.spans, table.of(columns, BARS), table.of_benchmark(BARS)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_engine_that_has_been_reading_has_the_returns_of_one_just_loaded(seed, tmp_path):
    story = Story(seed, tmp_path)
    engine = story.engine
    story.bars()
    told = []
    returns_seen = 0
    while story.row < BARS:
        happening = story.pick(HAPPENINGS)
        happening(story)
        told.append(happening.__name__)
        if story.rng.random() < 0.5:
            continue
        columns = np.flatnonzero(story.rng.random(len(engine.symbols)) < story.pick([0.3, 1]))
        checkpoint = codec.dump_engine(engine)
        found = read(engine, columns)
        assert codec.dump_engine(engine) == checkpoint
        for own, fresh in zip(found, read(codec.load_engine(checkpoint), columns), strict=True):
            np.testing.assert_array_equal(own, fresh, err_msg=f"after {told[-8:]}")
        returns_seen += np.isfinite(found[1]).sum()
    assert returns_seen > 100
