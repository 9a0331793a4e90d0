"""What a share gains in a bar apart from its price: a dividend, or a change of scale."""

from collections import defaultdict
from math import isnan

import numpy as np

from monitor.core.books.line_table import LineTable
from monitor.core.books.lines import Lines
from monitor.core.performance.closes import Closes

_ROUNDING = 1e-12


class Payments:
    """Those that go ex at one time, within one bar."""

    def __init__(self, closes: Closes, bar: int, time: int, columns: list[int]) -> None:
        self.bar = bar
        self.time = time
        self._market = closes.market_at(bar + 1)
        self._columns = columns
        self._before = closes.marks[bar]
        self._after = closes.marks[bar + 1]
        self._growth = closes.growth[bar + 1]
        universe = self._market.universe
        self.symbols = {universe.names[column] for column in columns}
        self.symbols |= universe.renames.linked_to(self.symbols)

    def to(self, lines: Lines) -> tuple[float, bool]:
        """What a book gains, and whether its prices on either side were known to compare."""
        market = self._market
        places = np.flatnonzero(
            np.isin(lines.columns, self._columns) & ~lines.is_cash & ~lines.is_weight
        )
        columns = lines.columns[places]
        dates = LineTable([lines]).dates(market)[places]
        before = self._before.price[columns] * market.shares(
            columns, dates, self._before.time[columns]
        )
        after = self._after.price[columns] * market.shares(
            columns, dates, self._after.time[columns]
        )
        growth = self._growth[columns]
        per_share = before * np.nan_to_num(growth, nan=1.0) - after
        per_share[np.abs(per_share) <= _ROUNDING * after] = 0.0
        units = (lines.amounts * lines.multipliers * lines.rates.latest(market)[0])[places]
        total = float(units @ per_share)
        return total, not isnan(growth.sum())


def payments_in(closes: Closes) -> list[Payments]:
    """A symbol with several in one bar has them all at the time of its first dividend."""
    times: dict[tuple[int, int], int] = {}
    for crossing in sorted(closes.crossings, key=lambda each: (not each.is_dividend, each.time)):
        times.setdefault((crossing.row, crossing.column), crossing.time)
    columns = defaultdict(list)
    for (bar, column), time in sorted(times.items()):
        columns[bar, time].append(column)
    return [Payments(closes, bar, time, own) for (bar, time), own in columns.items()]
