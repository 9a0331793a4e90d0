"""Changes to closed bars that come from the live feed. Each only marks symbols as outdated."""

from collections.abc import Iterator

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.events import Action, TradeCorrection
from monitor.core.base.renames import Rename
from monitor.core.base.specs import ModelSpec
from monitor.core.base.units import DAY, NEVER, Bools
from monitor.core.tape.anomalies import Anomaly
from monitor.core.tape.bars import PlacedTicks
from monitor.core.tape.causes import ChangedAction, CorrectedTrade, LatePrice, OtherName
from monitor.core.tape.stored import MILLISECOND, StoredBars, WindowUse


def amend_bars(stored: StoredBars, late: PlacedTicks, are_closes: Bools, names: list[str]) -> int:
    """Put late ticks into their stored bars, and return how many prices that changed.

    A price from a file stays. Otherwise the latest tick wins, and a close also replaces one with
    the same timestamp, because that is how a corrected close comes.
    """
    changes = 0
    for end in np.unique(late.ends).tolist():
        rows = late.ends == end
        bar = stored.bar_ending_at(end)
        old = bar.prices()
        new = Prices.blank(stored.width)
        new.add(late.columns[rows], late.times[rows], late.prices[rows])
        is_close = np.zeros(stored.width, dtype=bool)
        is_close[late.columns[rows & are_closes]] = True
        wins = new.known & ~bar.stored.from_file
        # Stored times are rounded down to the millisecond.
        wins &= new.time >= old.time + np.where(is_close, 0, MILLISECOND)
        bar.put(new, wins)
        cause = LatePrice(end)
        for column in np.flatnonzero(wins & (new.price != old.price)).tolist():
            stored.mark_outdated(names[column], cause)
            stored.note_changed_price(names[column], end)
            changes += 1
    return changes


def correct_stored_trade(
    stored: StoredBars, column: int, correction: TradeCorrection
) -> Iterator[tuple[int, float]]:
    """Cancel or change a trade in the recently closed bars. Yields its time and old price."""
    for bar in reversed(stored.bars):
        if bar.end < correction.time - DAY:
            return
        if not bar.trades:
            continue
        original = bar.trades.correct(column, correction)
        if not original:
            continue
        time, _ = original
        if time >= bar.time_of(column):  # That trade gave the bar its price.
            last_trades = Prices(bar.trades.time[0], bar.trades.price[0])
            is_own = np.arange(stored.width) == column
            bar.put(last_trades, is_own & ~bar.stored.from_file)
            stored.mark_outdated(correction.symbol, CorrectedTrade(correction.symbol, time))
            stored.note_changed_price(correction.symbol, bar.end)
        yield original


def move_stored_prices(stored: StoredBars, old: int, new: int, rename: Rename) -> None:
    """Give a symbol's new name the stored prices of its old name."""
    for bar in stored.bars:
        if bar.end <= rename.until and not np.isnan(bar.stored.price[old]):
            bar.stored.assign(np.array([new]), bar.stored, np.array([old]))
            bar.stored.price[old] = np.nan
    stored.mark_outdated(rename.old)
    stored.mark_outdated(rename.new, OtherName(rename.old))
    stored.note_changed_price(rename.new, NEVER)


def note_changed_action(
    stored: StoredBars,
    model: str,
    spec: ModelSpec,
    symbol: str,
    column: int,
    action: Action,
    use: WindowUse,
    is_scaled: bool,
) -> list[Anomaly]:
    """An action was declared, changed or withdrawn. It matters here if its date is past.

    `is_scaled` is whether any of the symbol's prices are from adjusted files.
    """
    grid = spec.grid
    time = int(grid.day_starts([action.ex_date])[0])
    if time >= stored.last_end:
        return []
    stored.mark_outdated(symbol, ChangedAction(action.symbol, action.ex_date))
    # Adjusted prices from before a split are for its new shares, so it changes their days too.
    is_adjusted = action.split != 1 and is_scaled
    next_end = next((bar.end for bar in stored.bars if bar.end > time), stored.last_end)
    stored.note_changed_price(symbol, NEVER if is_adjusted else next_end)

    base = stored.base
    is_in_base = base.pairs.first_paired_time[column] < time <= base.guard.accepted.time[column]
    if symbol == spec.benchmark:
        is_in_base = time <= base.guard.accepted.time[column]
    if not is_in_base or grid.skips_nights:
        return []
    stored.note_missed_action(symbol)
    if use.from_stored_bars[column] >= use.observations[column]:  # It has left the window.
        return []
    price = float(base.guard.accepted.price[column])
    detail = "has an action older than the stored prices,"
    return [Anomaly("old_action", model, action.symbol, time, detail, price=price)]
