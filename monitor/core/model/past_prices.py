"""A symbol's raw price at a past time, from the latest prices, the stored bars or those kept."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import isnan
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from monitor.core.base.raw_ratios import ratios_of
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import DAY, FOREVER, MINUTE, NEVER
from monitor.core.model.market import Market
from monitor.core.tape.file_bars import FileBars
from monitor.core.tape.kept_prices import PastPrice
from monitor.core.tape.stored import StoredBar
from monitor.core.tape.tape import Tape


class _Tick(NamedTuple):
    time: int
    price: float
    bar_end: int


class PastPrices:
    """The lookups of one valuation. They change nothing, and `found` has what is worth keeping."""

    def __init__(self) -> None:
        self.found: dict[str, PastPrice] = {}

    def at(self, market: Market, column: int, time: int, purpose: str | None = None) -> PastPrice:
        """The price at a time, or the latest while event time has not got there.

        Only one price is kept for a `purpose`, which by default is this very symbol and time.
        """
        symbol = market.universe.names[column]
        key = purpose or f"{symbol} at {time}"
        price = self.best(market, column, time, key, self.found.get(key))
        self.found[key] = PastPrice(
            symbol,
            time,
            price.time,
            price.price,
            price.adjusted_until,
            price.is_exact,
            market.times[0],
        )
        return self.found[key]

    def best(
        self, market: Market, column: int, time: int, key: str, earlier: PastPrice | None
    ) -> PastPrice:
        """The same price as it was found, and not noted. `earlier` goes before what is kept."""
        known = earlier or market.kept.prices.get(key)
        kept = self._kept(market, known, market.universe.names[column], time)
        if (column, time) not in market.found_on_tape:
            market.found_on_tape[column, time] = _from_the_tape(market, column, time)
        price = market.found_on_tape[column, time]
        if price is None:
            return kept or self._nearest(market, column, time)
        if kept and kept.time <= market.marks.time[column] and _is_better(kept, price, market.spec):
            return kept
        return price

    def _kept(
        self, market: Market, known: PastPrice | None, symbol: str, time: int
    ) -> PastPrice | None:
        """A price may have been kept under an earlier name of its symbol."""
        prices = market.kept.prices
        if known and known.symbol == symbol and known.wanted == time:
            return known
        names = market.universe.renames.linked_to([symbol])
        if not names:
            return None
        for other in (known, *(prices.get(f"{name} at {time}") for name in sorted(names))):
            if other and other.symbol in names and other.wanted == time:
                return other
        return None

    def _nearest(self, market: Market, column: int, time: int) -> PastPrice:
        """No stored price is that old, so the nearest of all that are known stands in."""
        symbol = market.universe.names[column]
        names = {symbol, *market.universe.renames.linked_to([symbol])}
        known = [each for each in market.kept.prices.values() if each.symbol in names]
        mark = _mark(market, column)
        # In a batch, the oldest stored bar may still be in the market's future.
        earliest = min(mark, next(_ticks_in(market.stored_bars, column), mark))
        known.append(_as_stored(market, column, time, earliest, is_exact=False))
        nearest = min(known, key=lambda each: abs(each.time - time))
        is_exact = nearest.time <= time + MINUTE and _are_near(market.spec, nearest.time, time)
        return replace(nearest, is_exact=is_exact)


def per_share_held(past: PastPrice, market: Market, column: int, quantity_as_of: int) -> float:
    """What one share held at `quantity_as_of` was worth at a past price.

    A price with no known raw close is lower than today's by the dividends in between. Adding back
    the declared ones is nearly exact.
    """
    paid_until = min(past.adjusted_until, int(market.marks.time[column]))
    return with_dividends(past, market, column, quantity_as_of, paid_until)


def with_dividends(
    past: PastPrice, market: Market, column: int, quantity_as_of: int, paid_until: int
) -> float:
    """`per_share_held`, with the dividends that are declared up to some time added back."""
    shares_priced = 1.0
    shares_then = 1.0
    if market.actions.has_splits(column):
        columns = np.array([column, column])
        since = np.full(2, quantity_as_of)
        until = np.array([past.adjusted_until, past.time])
        shares_priced, shares_then = market.actions.shares(columns, since, until).tolist()
    dividends = market.actions.dividends_of(column, past.time, paid_until)
    return float(past.price * shares_priced + dividends * shares_then)


def take_from_files(tape: Tape, files: FileBars) -> set[str]:
    """Look up in files the kept prices that are older than the stored bars.

    Returns the symbols for which that has changed a price.
    """
    assert tape.stored
    setup = tape.setup
    bars = list(files.bars.values())
    changed = set()
    for purpose, kept in list(tape.kept.prices.items()):
        column = setup.universe.columns.get(kept.symbol)
        if column is None or _last_tick(tape.stored.bars, column, kept.wanted):
            continue
        tick = _last_tick(bars, column, kept.wanted)
        if tick is None:
            continue
        price, adjusted_until = _as_raw_as_known(tick, column, tape, files)
        reference = _last_tick(bars, setup.benchmark, kept.wanted)
        goes_on = bars[-1].end > kept.wanted  # Otherwise the files end before that time.
        is_exact = goes_on and _is_exact(setup.spec, tick, reference, kept.wanted)
        is_nearer = abs(tick.time - kept.wanted) < abs(kept.time - kept.wanted)
        found = replace(
            kept, time=tick.time, price=price, adjusted_until=adjusted_until, is_exact=is_exact
        )
        if (is_exact or is_nearer) and tape.kept.replace_from_files(purpose, found):
            changed.add(kept.symbol)
    return changed


def _as_raw_as_known(tick: _Tick, column: int, tape: Tape, files: FileBars) -> tuple[float, int]:
    """A price from files, and the time up to which it includes the actions."""
    if not files.adjusted_from[column] <= tick.bar_end < files.adjusted_until[column]:
        return tick.price, tick.time
    until = int(files.adjusted_until[column]) - 1
    ratios = ratios_of(tape.setup.universe.names[column], files.raw_ratios)
    ratio = tape.setup.actions.raw_ratio_in_file(column, ratios, tick.time, until)
    return (tick.price, until) if isnan(ratio) else (tick.price * ratio, tick.time)


def _from_the_tape(market: Market, column: int, time: int) -> PastPrice | None:
    tick = _last_known_tick(market, column, time)
    if tick is None:
        return None
    reference = _last_known_tick(market, market.benchmark, time)
    has_passed = market.times[0] > time
    is_exact = _is_exact(market.spec, tick, reference, time) or not has_passed
    return _as_stored(market, column, time, tick, is_exact)


def _is_better(kept: PastPrice, stored: PastPrice, spec: ModelSpec) -> bool:
    """A kept price may be from within a later bar, or be raw where a file has adjusted the bar."""
    if kept.time > kept.wanted:
        return False
    _, (kept_end, stored_end) = spec.grid.place(np.array([kept.time, stored.time]))
    if kept_end != stored_end:
        return kept.time > stored.time
    # When later prices of a file are replaced, this one still includes all that the file did.
    is_of_the_same_file = kept.price == stored.price and kept.adjusted_until > stored.adjusted_until
    return not stored.is_raw and (kept.is_raw or is_of_the_same_file)


def _is_exact(spec: ModelSpec, tick: _Tick, benchmark: _Tick | None, time: int) -> bool:
    """Whether the symbol had a price when the benchmark last did, and that was in the same session.

    Without a calendar, the benchmark's silence may mean that the market was shut.
    """
    grid = spec.grid
    if grid.length > DAY and not _are_near(spec, tick.time, time):
        return False
    if benchmark is None:
        return True
    has_opened_since = grid.calendar and grid.open_between(benchmark.time + MINUTE, time) > 0
    if has_opened_since and len(set(grid.dates(np.array([benchmark.time + 1, time])).tolist())) > 1:
        return False
    return _are_near(spec, tick.time, benchmark.time)


def _are_near(spec: ModelSpec, earlier: int, later: int) -> bool:
    grid = spec.grid
    limit = spec.stale_after if grid.is_intraday else grid.session_length - 1
    return grid.open_between(earlier, later) <= limit


def _as_stored(market: Market, column: int, time: int, tick: _Tick, is_exact: bool) -> PastPrice:
    symbol = market.universe.names[column]
    if raw := market.actions.raw_price(column, tick.time, tick.price):
        return PastPrice(symbol, time, tick.time, raw, tick.time, is_exact, NEVER)
    until, divisor = market.actions.adjustment(column, tick.time)
    return PastPrice(symbol, time, tick.time, tick.price / divisor, until, is_exact, NEVER)


def _last_known_tick(market: Market, column: int, time: int) -> _Tick | None:
    mark = _mark(market, column)
    if NEVER < mark.time <= time:
        return mark
    return _last_tick(market.stored_bars, column, time)


def _mark(market: Market, column: int) -> _Tick:
    return _Tick(int(market.marks.time[column]), float(market.marks.price[column]), FOREVER)


def _last_tick(bars: Sequence[StoredBar], column: int, time: int) -> _Tick | None:
    count = bisect_right(bars, time, key=attrgetter("end")) + 1
    latest_first = (bars[index] for index in reversed(range(min(count, len(bars)))))
    return next((tick for tick in _ticks_in(latest_first, column) if tick.time <= time), None)


def _ticks_in(bars: Iterator[StoredBar] | Sequence[StoredBar], column: int) -> Iterator[_Tick]:
    for bar in bars:
        price = float(bar.stored.price[column])
        if not np.isnan(price):
            yield _Tick(bar.time_of(column), price, bar.end)
