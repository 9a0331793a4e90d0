"""What factors, and limits on a loading and on `var`, add to a bar with 100 books.

Three engines get the same prices and take turns bar by bar. The times are CPU seconds.
"""

import time
import tracemalloc
from copy import deepcopy
from dataclasses import replace
from statistics import median

from monitor.core.base.grid import Grid
from monitor.core.base.limits import Band, Limit
from monitor.core.base.specs import Method, ModelSpec, PortfolioSpec, Spec
from monitor.core.base.units import DAY, MINUTE, SECOND
from tests.benchmarks.exchange import SYMBOLS, WARM_BARS, WINDOW
from tests.benchmarks.figures import TOLERANCE, Figure
from tests.benchmarks.timed_engine import MinuteMarket

BOOKS = [f"p{number}" for number in range(100)]
HOLDINGS = 50
TIMED_BARS = 61
TARGET = 0.1  # The seconds that the limits may add.
FACTORS = ("S0001", "S0002", "S0003", "S0004", "S0005")
LIMITS = {"loss": Limit("var", max=0.5), "style": Limit("factor:S0001", min=-5, max=5)}
DAILY = ModelSpec("SPY", Grid("1d"), Method(252), lateness=0, stale_after=4 * DAY)
MINUTES = ModelSpec("SPY", Grid(MINUTE), Method(WINDOW), lateness=0)
WARM_DAYS = 520  # By then the stored prices are full.


class Market(MinuteMarket):
    """Its books are on the model that was added last, and its bars are that model's."""

    def __init__(self):
        self._models = {}
        super().__init__(SYMBOLS)

    def add_model(self, name, model, warm_bars):
        self._models[name] = model
        self._own = name
        self.configure({}, [])
        self.run(warm_bars)

    def with_books(self, factors=(), limits=None):
        """A copy that has the books, and has not had a bar since."""
        market = deepcopy(self)
        market._models[self._own] = replace(self._models[self._own], factors=factors)
        portfolio = PortfolioSpec(self._own, Band(1.1), limits=limits or {})
        market.configure(dict.fromkeys(BOOKS, portfolio), market.books(BOOKS, HOLDINGS))
        return market

    def configure(self, portfolios, books):
        self.engine.configure(Spec(dict(self._models), portfolios, max_symbols=SYMBOLS))
        for book in books:
            self.engine.apply(book)
        self.engine.collect()

    def next_ticks(self):
        if self._models[self._own].is_daily:
            self._exchange.time += (DAY - MINUTE) // SECOND
        return super().next_ticks()

    def read(self):
        for risk in self.engine.risks(BOOKS).values():
            for figure in (risk.var, *risk.loadings.values()):
                assert figure.value is not None, figure.reason


def with_and_without(_, repeats=1):
    market = Market()
    market.add_model("daily", DAILY, WARM_DAYS)
    yield from _figures("daily bars", market, repeats)
    market.add_model("minutes", MINUTES, WARM_BARS)
    yield from _figures("minute bars beside daily ones", market, repeats)


def _figures(label, warm, repeats):
    markets = [warm.with_books(), warm.with_books(FACTORS), warm.with_books(FACTORS, LIMITS)]
    for market in markets:
        market.run(10)
    rounds = [list(map(_bar, markets)) for _ in range(repeats * TIMED_BARS)]
    plain, unread, limited = map(median, zip(*rounds, strict=True))
    _, unread_market, limited_market = markets
    for report in limited_market.engine.view().portfolios:
        assert all(limit.value is not None for limit in report.limits)

    yield Figure(f"{label}: a bar with 100 books of 50", "ms", 1e3 * plain)
    ratio = unread / plain
    note = f"{ratio:.2f} times that without; the target is 1"
    measure = f"{label}: the same with five factors that nobody reads"
    yield Figure(measure, "ms", 1e3 * unread, note=note, misses_target=ratio > 1 + TOLERANCE)
    added = limited - plain
    note = f"the target is {1e3 * TARGET:.0f} ms"
    measure = f"{label}: what limits on `var` and a loading add"
    yield Figure(measure, "ms", 1e3 * added, note=note, misses_target=added > TARGET)
    yield from _reading(label, unread_market)


def _reading(label, market):
    """Tracing slows the work, so the memory is measured on a copy."""
    copy = deepcopy(market)
    yield Figure(f"{label}: the first read of all the books", "s", _seconds(market.read))
    market.run(1)
    yield Figure(f"{label}: a read one bar later", "ms", 1e3 * _seconds(market.read))
    tracemalloc.start()
    copy.read()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    note = f"{peak / 1e6:.0f} MB at the peak"
    yield Figure(f"{label}: memory that the first read keeps", "MB", kept / 1e6, note=note)


def _bar(market):
    return _seconds(market.apply, market.next_ticks())


def _seconds(work, *arguments):
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started
