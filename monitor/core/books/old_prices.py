"""Telling which books may need a past price that only files have, and no stored bar."""

import numpy as np

from monitor.core.base.units import DAY, FOREVER
from monitor.core.books.instruments import has_options
from monitor.core.books.portfolio import Portfolio
from monitor.core.model.market import Market


def with_old_prices(portfolios: list[Portfolio], market: Market) -> list[Portfolio]:
    """It may keep too many, but is much quicker than looking up their prices."""
    since = _all_stored_since(market)
    return [each for each in portfolios if _may_reach_before(each, market, since)]


def _all_stored_since(market: Market) -> int:
    """The time by which each symbol with any stored price has had one."""
    since = FOREVER
    is_seen = np.zeros(market.universe.width, bool)
    for bar in market.stored_bars:
        if (bar.known & ~is_seen).any():
            is_seen |= bar.known
            since = bar.end
    return since


def _may_reach_before(portfolio: Portfolio, market: Market, time: int) -> bool:
    """A statement is also checked on the day before its own. An option's quote may be any age."""
    for part, held in portfolio.books.items():
        if held.statement.time - DAY < time or held.lots or held.futures:
            return True
        if has_options(portfolio.spec, part, held.statement.book, market.universe.spec):
            return True
    return False
