"""Short ways to set up an engine and to feed it."""

from datetime import UTC, datetime

import numpy as np

from monitor.common.calendars import load_calendar
from monitor.core.base.events import Book, Positions, Ticks
from monitor.core.base.grid import Grid, parse_interval
from monitor.core.base.specs import Band, Method, ModelSpec, PortfolioSpec, Spec
from monitor.core.base.units import MINUTE, SECOND, from_datetime
from monitor.core.engine import Engine

B = [0.01, -0.02, 0.015, -0.005, 0.02]
BAND = Band(target=1, tolerance=0.1, clear_tolerance=0.05, for_duration=0)


def at(text):
    """An ISO 8601 time, in UTC unless it says otherwise."""
    moment = datetime.fromisoformat(text)
    return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


START = at("2025-03-03T15:00")  # a Monday, 10:00 in New York


def prices(returns, beta=1, first=100.0):
    return (first * np.cumprod([1, *(1 + beta * np.array(returns))])).tolist()


def ticks(*rows):
    symbols, times, values = zip(*rows, strict=True)
    return Ticks(list(symbols), np.array(times, np.int64), np.array(values, float))


def grid(interval, calendar=None):
    return Grid(parse_interval(interval), calendar and load_calendar(calendar))


def model(interval="1m", calendar=None, benchmark="SPY", window=5, least=2, **settings):
    settings = {"max_jump": 0, **settings}
    return ModelSpec(benchmark, grid(interval, calendar), Method(window, least), **settings)


def spec(model_spec=None, portfolio=None, **settings):
    """A model named m and, given its settings, a portfolio named p."""
    portfolios = {}
    if portfolio is not None:
        portfolios["p"] = PortfolioSpec("m", **{"band": BAND, **portfolio})
    return Spec({"m": model_spec or model()}, portfolios, **settings)


class Run:
    """An engine under `spec(...)`, with a cursor in event time."""

    def __init__(self, *args, start=START, step=MINUTE, **settings):
        self.engine, self.time, self.step = Engine(), start, step
        self.engine.configure(spec(*args, **settings))

    def send(self, *rows):
        self.engine.apply(ticks(*rows))

    def bars(self, **series):
        """Send and close a bar for each price of the lists. None is a bar without a tick."""
        columns = [s if isinstance(s, list) else [s] for s in series.values()]
        for row in zip(*columns, strict=True):
            priced = zip(series, row, strict=True)
            if rows := [(name, self.time + SECOND, price) for name, price in priced if price]:
                self.send(*rows)
            self.time += self.step
            self.close()
        return self

    def close(self):
        for name in self.engine.models:
            self.engine.close(name)

    def hold(self, holdings, received=None, **book):
        self.engine.apply(Positions("p", Book(holdings, **book), received=received))
        return self

    def __getitem__(self, symbol):
        return self.betas[symbol]

    @property
    def betas(self):
        return {record["symbol"]: record for record in self.engine.view().beta_records()}

    @property
    def report(self):
        return self.engine.view().portfolios[0]

    @property
    def alerts(self):
        return [alert.state for alert in self.engine.view().alerts]

    def anomalies(self):
        return [(each.kind, each.symbol) for each in self.engine.collect().anomalies]
