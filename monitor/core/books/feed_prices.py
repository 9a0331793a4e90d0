"""The feed's prices at the times that a statement's own prices may be from."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.core.base.columns import pick
from monitor.core.base.units import DAY, Bools, Floats, Ints
from monitor.core.books.stated_prices import StatedPrice
from monitor.core.model.market import Market
from monitor.core.model.past_prices import PastPrices, with_dividends
from monitor.core.tape.kept_prices import PastPrice
from monitor.core.tape.stored import MILLISECOND

_HIGH_YIELD = 0.06  # A year's undeclared dividends may have lowered an adjusted price so much.
_YEAR = 365 * DAY
_NO_LIKENESS = 10.0  # The gap of a price that is missing, as a logarithm.
_ROUNDING = 1e-6  # A misfit must be smaller by this much to be better.
_LIKELIEST_DAY = "likeliest day"


class FeedPrices(NamedTuple):
    """The last axis of each array has a place for each row. Any axis before it is the step."""

    price: Floats
    time: Ints
    low: Floats  # The raw price was between these two.
    high: Floats

    def spanning(self, other: "FeedPrices") -> "FeedPrices":
        """The same prices, with bounds that include the other's and all between."""
        return self._replace(low=np.fmin(self.low, other.low), high=np.fmax(self.high, other.high))


class PastFeedPrices(NamedTuple):
    """The rows' prices at one past time."""

    wanted: int  # That time.
    price: Floats
    time: Ints
    adjusted_until: Ints

    def exactly(self) -> FeedPrices:
        return FeedPrices(self.price, self.time, self.price, self.price)

    def seen_from(self, times: Ints) -> FeedPrices:
        """For each of these later times, with room for the dividends that were not declared."""
        years = (np.minimum(self.adjusted_until, times[:, None]) - self.time) / _YEAR
        highs = self.price * np.exp(_HIGH_YIELD * np.maximum(years, 0.0))
        return FeedPrices(self.price, self.time, self.price, highs)


class StatedBounds:
    """The stated prices of one statement, as arrays."""

    def __init__(self, rows: Sequence[StatedPrice]) -> None:
        self.columns = np.array([row.column for row in rows], np.int64)
        self.dates = np.array([row.date for row in rows], np.int64)
        self._low = np.array([row.low for row in rows], float)
        self._high = np.array([row.high for row in rows], float)

    def gaps(self, feed: FeedPrices) -> Floats:
        """How far each row is from the feed, as the logarithm of their ratio."""
        with np.errstate(divide="ignore"):
            ratios = np.maximum(self._low / feed.high, feed.low / self._high)
        np.maximum(ratios, 1.0, out=ratios)
        return np.asarray(np.log(ratios, out=ratios))

    def misfit(self, feed: FeedPrices) -> Floats:
        """How badly all rows fit. The root lets one wrong row count less than many near ones."""
        gaps = np.fmin(self.gaps(feed), _NO_LIKENESS)
        return np.asarray(np.sqrt(gaps).sum(axis=-1))

    def fit_better(self, feed: FeedPrices, best: PastFeedPrices | None) -> Bools:
        """For each step of the feed, whether the rows fit it better than the best day so far."""
        return self.misfit(feed) < self.misfit_to_beat(best)

    def misfit_to_beat(self, best: PastFeedPrices | None) -> float:
        return float(self.misfit(best.exactly())) - _ROUNDING if best else np.inf

    def latest(self, market: Market) -> FeedPrices:
        """At each of the market's steps."""
        prices = np.atleast_2d(market.prices(self.columns, self.dates))
        return FeedPrices(prices, pick(market.marks.time, self.columns), prices, prices)


class PriceLookups:
    """The past prices for one part's statement. `found` must be kept to outlast the stored bars."""

    def __init__(self, part: str, market: Market, earlier: Mapping[str, PastPrice]) -> None:
        """The market has one step. `earlier` has what its batch has found and not yet kept."""
        self._part = part
        self._market = market
        self._earlier = earlier
        self._prices = PastPrices()
        self._cache: dict[tuple[str, int], PastPrice] = {}
        self.found: dict[str, PastPrice] = {}

    def price(self, column: int, date: int, time: int, occasion: str) -> float:
        """That of one share of `date`. Only one price of a symbol is kept for an occasion."""
        past = self._look_up(column, time, occasion)
        return with_dividends(past, self._market, column, date, past.adjusted_until)

    def at(self, stated: StatedBounds, time: int, occasion: str) -> PastFeedPrices:
        columns = stated.columns.tolist()
        found = [self._look_up(column, time, occasion) for column in columns]
        prices = [
            with_dividends(past, self._market, column, date, past.adjusted_until)
            for past, column, date in zip(found, columns, stated.dates.tolist(), strict=True)
        ]
        return PastFeedPrices(
            wanted=time,
            price=np.array(prices),
            time=np.array([past.time for past in found], np.int64),
            adjusted_until=np.array([past.adjusted_until for past in found], np.int64),
        )

    def on_likeliest_day(self, stated: StatedBounds, until: int) -> PastFeedPrices | None:
        """The prices that the rows fit best so far: those kept, a stored bar's or the latest."""
        market = self._market
        now = market.times[0]
        best = None
        purpose = self._purpose(int(stated.columns[0]), _LIKELIEST_DAY)
        kept = self._earlier.get(purpose) or market.kept.prices.get(purpose)
        if kept and kept.wanted <= min(until, now):
            best = self.at(stated, kept.wanted, _LIKELIEST_DAY)
        if stored := _stored_prices(stated, market, min(until, now)):
            best = self._better(stated, best, stored)
        if now <= until:
            best = self._better(stated, best, stated.latest(market))
        if best:  # The last lookup for an occasion is the one that is kept.
            for column in stated.columns.tolist():
                self._look_up(column, best.wanted, _LIKELIEST_DAY)
        return best

    def _better(
        self, stated: StatedBounds, best: PastFeedPrices | None, feed: FeedPrices
    ) -> PastFeedPrices | None:
        """The best day so far, or the step of the feed that beats it."""
        to_beat = stated.misfit_to_beat(best)
        misfits = stated.misfit(feed)
        step = int(misfits.argmin())
        if misfits[step] >= to_beat:
            return best
        found = self.at(stated, int(feed.time[step].max()), _LIKELIEST_DAY)
        return found if stated.misfit(found.exactly()) < to_beat else best

    def _look_up(self, column: int, time: int, occasion: str) -> PastPrice:
        purpose = self._purpose(column, occasion)
        key = (purpose, time)
        if key not in self._cache:
            earlier = self._earlier.get(purpose)
            past = self._prices.best(self._market, column, time, purpose, earlier)
            # A live price must give the same as a stored one, whose time has only milliseconds.
            tick_time = past.time - past.time % MILLISECOND
            self._cache[key] = PastPrice(
                symbol=self._market.universe.names[column],
                wanted=time,
                time=tick_time,
                price=past.price,
                adjusted_until=tick_time if past.is_raw else past.adjusted_until,
                # Only stored bars show afterwards whether the benchmark had a later price.
                is_exact=past.is_exact and self._market.spec.stores_prices,
                used_at=end_of_day(self._market.times[0]),
            )
        self.found[purpose] = self._cache[key]
        return self._cache[key]

    def _purpose(self, column: int, occasion: str) -> str:
        return f"{self._market.universe.names[column]} on the {occasion} of {self._part}"


def end_of_day(time: int) -> int:
    """The next midnight in UTC."""
    return (time // DAY + 1) * DAY


def _stored_prices(stated: StatedBounds, market: Market, until: int) -> FeedPrices | None:
    """Each stored bar up to that time is a step."""
    count = int(np.searchsorted(market.stored_ends, until, side="right"))
    if not count:
        return None
    columns = stated.columns
    last_moments = market.stored_ends[:count, None] - 1
    times = np.broadcast_to(last_moments, (count, len(columns)))
    prices = market.stored_prices(columns)[:count]
    if market.actions.raw_prices:
        all_times = np.broadcast_to(last_moments, (count, market.universe.width))
        prices *= np.nan_to_num(market.actions.raw_prices.factors(all_times)[:, columns], nan=1.0)
    if any(map(market.actions.has_splits, columns.tolist())):
        prices *= market.shares(columns, stated.dates, times)
    return FeedPrices(prices, times, prices, prices)
