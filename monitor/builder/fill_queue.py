"""The fills of files, given to an engine among its ticks as a trading system would have."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from monitor.core.base.events import Fill, Fills, Ticks
from monitor.core.base.units import FOREVER
from monitor.core.engine import Engine
from monitor.core.ledger.fill_log import at_its_time, versions_by_id


class _Due(NamedTuple):
    time: int
    portfolio: str
    rows: tuple[Fill, ...]  # All those of one id, so that it counts at once as it was corrected.


class FillQueue:
    def __init__(self, files: Sequence[Fills], engine: Engine) -> None:
        self._engine = engine
        due = [each for fills in files for each in self._due_in(fills)]
        self._waiting = deque(sorted(due, key=attrgetter("time", "portfolio")))
        for fills in files:  # This tells each ledger that it will have fills.
            engine.apply(Fills(fills.portfolio, (), from_file=True))

    def apply_early(self, start: int) -> None:
        """Give the engine the fills from before the first tick. They cause no evaluation."""
        early = self._take_before(start)
        by_portfolio = sorted(early, key=attrgetter("portfolio"))
        for portfolio, group in groupby(by_portfolio, attrgetter("portfolio")):
            rows = tuple(row for each in group for row in each.rows)
            self._engine.apply(Fills(portfolio, rows, from_file=True))

    def between(self, ticks: Ticks) -> Iterator[Ticks]:
        """Yield the ticks in parts, and apply the fills that lie between two parts."""
        done = 0
        while self._waiting and len(ticks.times) and self._waiting[0].time <= ticks.times[-1]:
            stop = int(np.searchsorted(ticks.times, self._waiting[0].time))
            if stop > done:
                yield ticks.select(slice(done, stop))
            done = stop
            self.apply_until(int(ticks.times[stop]))
        yield ticks.select(slice(done, None)) if done else ticks

    def apply_until(self, until: int) -> None:
        """No tick is left from before this time, so each fill can first close the earlier bars."""
        engine = self._engine
        due = self._take_before(min(until + 1, FOREVER))
        for time, at_once in groupby(due, attrgetter("time")):
            for model in engine.models.values():
                # A fill at the closing bell belongs to the bar that ends then.
                [closing_time] = model.spec.grid.closing_times(np.array([time])).tolist()
                engine.close(model.name, time - 1 if closing_time == time else time)
            for portfolio, group in groupby(at_once, attrgetter("portfolio")):
                rows = tuple(row for each in group for row in each.rows)
                engine.apply(Fills(portfolio, rows, from_file=True))
            engine.evaluate_changed(not_before=time)

    def _take_before(self, time: int) -> list[_Due]:
        taken = []
        while self._waiting and self._waiting[0].time < time:
            taken.append(self._waiting.popleft())
        return taken

    def _due_in(self, fills: Fills) -> Iterator[_Due]:
        spec = self._engine.spec
        grid = spec.models[spec.portfolios[fills.portfolio].model].grid
        for versions in versions_by_id(fills.fills):
            last = at_its_time(versions[-1], grid)
            if last.quantity:
                yield _Due(last.time, fills.portfolio, tuple(versions))
