"""What a share gains in a bar apart from its price: a dividend, or a change of scale."""

from collections import defaultdict
from math import isnan
from operator import attrgetter

import numpy as np

from monitor.core.base.units import Floats, Ints
from monitor.core.books.line_table import LineTable
from monitor.core.books.lines import Lines
from monitor.core.performance.closes import Closes
from monitor.core.performance.days import Doubt
from monitor.core.tape.actions import is_usual_split

_ROUNDING = 1e-12
_NEARLY = 0.25  # The difference is the dividend times the day's return, plus rounding.


class Payments:
    """Those that go ex at one time, within one bar."""

    def __init__(self, closes: Closes, bar: int, time: int, columns: list[int]) -> None:
        self.bar = bar
        self.time = time
        self._market = closes.market_at(bar + 1)
        self._columns = columns
        self._start = closes.market_at(bar)
        self._growth = closes.growth[bar + 1]
        universe = self._market.universe
        self.symbols = {universe.names[column] for column in columns}
        self.symbols |= universe.renames.linked_to(self.symbols)

    def to(self, lines: Lines) -> tuple[float, Doubt]:
        """What a book gains, and what that leaves in doubt."""
        market = self._market
        places = np.flatnonzero(
            np.isin(lines.columns, self._columns) & ~lines.is_cash & ~lines.is_weight
        )
        columns = lines.columns[places]
        table = LineTable([lines])
        dates = table.dates(market)[places]
        before = self._start.prices(columns, dates, table.reinvests[places])
        after = market.prices(columns, dates, table.reinvests[places])
        growth = self._growth[columns]
        per_share = before * np.nan_to_num(growth, nan=1.0) - after
        declared = self._declared_dividends(columns, dates)
        # Vendors' formulas differ, so adjusted prices imply only nearly the dividend.
        per_share = np.where(np.abs(per_share - declared) < _NEARLY * declared, declared, per_share)
        per_share[np.abs(per_share) <= _ROUNDING * after] = 0.0
        units = (lines.amounts * lines.multipliers * lines.rates.latest(market)[0])[places]
        total = float(units @ per_share)
        doubts = Doubt(0)
        if isnan(growth.sum()):
            doubts |= Doubt.NO_USABLE_PRICE
        # A file's raw closes may jump at a split that has not been declared.
        jumps = (before * growth / after)[(declared == 0) & (per_share != 0)]
        if market.actions.has_adjusted_prices and any(map(is_usual_split, jumps[~np.isnan(jumps)])):
            doubts |= Doubt.SUSPECTED_SPLIT
        return total, doubts

    def _declared_dividends(self, columns: Ints, dates: Ints) -> Floats:
        """Those that adjusted prices include, for one share held at each of these dates."""
        actions = self._market.actions
        since = self._start.marks.time[columns]
        until = self._market.marks.time[columns]
        spans = zip(columns.tolist(), since.tolist(), until.tolist(), strict=True)
        dividends = np.array([actions.dividends_of(*span) for span in spans])
        return np.asarray(dividends * actions.shares(columns, dates, since))


def payments_in(closes: Closes) -> list[Payments]:
    """A symbol with several in one bar has them all at the time of its first dividend."""
    times: dict[tuple[int, int], int] = {}
    for crossing in sorted(closes.crossings, key=attrgetter("kind", "time")):
        times.setdefault((crossing.row, crossing.column), crossing.time)
    columns = defaultdict(list)
    for (bar, column), time in sorted(times.items()):
        columns[bar, time].append(column)
    return [Payments(closes, bar, time, own) for (bar, time), own in columns.items()]
