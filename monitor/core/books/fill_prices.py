"""Comparing the prices of fills with the feed's, to catch one that is in the wrong unit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.base.columns import pick
from monitor.core.books.holdings import Trading
from monitor.core.books.remarks import FillMismatch
from monitor.core.ledger.lots import PRICE_MEMORY
from monitor.core.model.market import Market

_MAX_RATIO = 50  # Few prices move so far in a year, and pence for pounds is twice as far.


class Traded(NamedTuple):
    """A stock or a future that has had fills, even if none of it is left."""

    symbol: str
    column: int
    trading: Trading


class FillPrices:
    """Those of several portfolios, each given with its index."""

    def __init__(self, traded: Sequence[tuple[int, Traded]]) -> None:
        self._traded = traded
        self._columns = np.array([each.column for _, each in traded], np.int64)
        tradings = [each.trading for _, each in traded]
        self._dates = np.array([each.date for each in tradings], np.int64)
        self._priced_at = np.array([each.priced_at for each in tradings], np.int64)
        self._lowest = np.array([each.lowest_price for each in tradings], float)
        self._highest = np.array([each.highest_price for each in tradings], float)

    def mismatches(self, market: Market) -> dict[tuple[int, int], FillMismatch]:
        """By a step and a portfolio's index, a holding with a recent fill that is far off."""
        if not self._traded:
            return {}
        prices = np.atleast_2d(market.prices(self._columns, self._dates))
        is_recent = pick(market.marks.time, self._columns) - PRICE_MEMORY < self._priced_at
        comparable = pick(market.marks.known, self._columns) & is_recent
        too_high = comparable & (self._highest > prices * _MAX_RATIO)
        too_low = comparable & (self._lowest < prices / _MAX_RATIO)
        found = {}
        for step, index in np.argwhere(too_high | too_low).tolist():
            owner, traded = self._traded[index]
            price = self._highest[index] if too_high[step, index] else self._lowest[index]
            found[step, owner] = FillMismatch(
                traded.symbol, float(price), float(prices[step, index])
            )
        return found
