"""A daily model that is fed by ticks, files and declarations in any order."""

import numpy as np
import pandas as pd
import pytest

from monitor.builder.history import HistoryLoader
from monitor.builder.inputs import apply_config
from monitor.config import load_config
from monitor.core.base.events import Restate, Ticks
from monitor.core.base.units import DAY
from monitor.core.engine import Engine
from monitor.files import read_prices
from monitor.store import codec
from tests.core.harness import at

NOW = at("2026-01-01")
CONFIG = """
[models.daily]
benchmark = "SPY"
interval = "1d"
window = 50
min_observations = 5
prior_mean = 1.0
prior_sd = 0.5
stale_after = "4d"

[portfolios.core]
target = 1
weights = { A = 0.5, B = 0.5 }
"""


def random_prices(days=120, seed=3):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.01, (days, 1)) * [1, 1.5, 0.7] + rng.normal(0, 0.004, (days, 3))
    dates = pd.bdate_range("2023-01-02", periods=days, name="date")
    return pd.DataFrame(100 * (1 + returns).cumprod(axis=0), dates, ["SPY", "A", "B"])


def with_split(prices, symbol, row, ratio):
    changed = prices.copy()
    changed.loc[changed.index[row] :, symbol] /= ratio
    return changed


class Monitor:
    """An engine as the daemon drives it. Every change is followed by a stop and a start."""

    def __init__(self, folder, config=CONFIG):
        self.folder, self.engine, self.rows = folder, Engine(), []
        self.configure(config)

    def configure(self, config):
        apply_config(self.engine, load_config(self.folder / "config.toml", toml=config))
        return self.apply()

    def apply(self, *events):
        for event in (*events, Restate()):
            self.engine.apply(event)
        self.output = self.engine.collect()
        self.engine = codec.load_engine(codec.dump_engine(self.engine))
        return self

    def live(self, prices, close=True):
        """Send each row as the day's closes, and close the last day as its silence would."""
        long = prices.stack().dropna()
        times = pd.DatetimeIndex(long.index.get_level_values(0)).as_unit("ns").asi8
        self._send(Ticks(list(long.index.get_level_values(1)), times, long.to_numpy()))
        for model in self.engine.models.values() if close else ():
            self.engine.close(model.name, model.clocks.clock + 2 * DAY)
        return self.apply()

    def _send(self, ticks):
        self.engine.apply(ticks)

    def load(self, *frames, adjusted=False, now=NOW):
        paths = [self.folder / f"prices-{number}.csv" for number in range(len(frames))]
        for frame, path in zip(frames, paths, strict=True):
            frame.to_csv(path)
        self.loader = HistoryLoader(self.engine, read_prices(list(map(str, paths))), adjusted, now)
        self.rows = list(self.loader.run(lambda *_: None))
        return self.apply()

    @property
    def report(self):
        return self.engine.view().portfolios[0]

    def betas(self):
        return {row["symbol"]: row for row in self.engine.view().beta_records()}

    def assert_equals(self, other, *, only=None):
        mine, theirs = self.betas(), other.betas()
        assert mine.keys() == theirs.keys()
        for symbol, row in theirs.items():
            wanted = {name: row[name] for name in only or row.keys() - {"as_of"}}
            assert {name: mine[symbol][name] for name in wanted} == pytest.approx(wanted, abs=1e-9)
            assert mine[symbol]["as_of"] == row["as_of"]
        if not only:
            assert self.report.standard_error == pytest.approx(
                other.report.standard_error, abs=1e-9
            )


class Fresh(Monitor):
    """The run that another is compared with. Like `replay`, it takes many bars at once."""

    def _send(self, ticks):
        self.engine.apply_in_batches(ticks, beta_rows=False)
