"""Changes to closed bars that come from the live feed. Each only marks symbols as outdated."""

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.events import Action, TradeCorrection
from monitor.core.base.renames import Rename
from monitor.core.base.units import DAY, NEVER, rfc3339
from monitor.core.history.stored import MILLISECOND
from monitor.core.model import Model
from monitor.core.results import Output
from monitor.core.tape.anomalies import Anomaly
from monitor.core.tape.bars import LateRows


def amend_bars(model: Model, late: LateRows, names: list[str]) -> int:
    """Put late ticks into their stored bars, and return how many prices that changed.

    A price from a file stays. Otherwise the latest tick wins, and a close also replaces one with
    the same timestamp, because that is how a corrected close comes.
    """
    assert model.history
    changes = 0
    for end in np.unique(late.ends).tolist():
        rows, bar = late.ends == end, model.history.bar_ending_at(end)
        new, old = Prices.blank(model.history.width), bar.prices()
        new.add(late.columns[rows], late.times[rows], late.prices[rows])
        is_close = np.zeros(len(new.time), dtype=bool)
        is_close[late.columns[rows & late.are_closes]] = True
        # Stored times are rounded down to the millisecond.
        wins = new.known & ~bar.stored.from_file
        wins &= new.time >= old.time + np.where(is_close, 0, MILLISECOND)
        bar.put(new, wins)
        for column in np.flatnonzero(wins & (new.price != old.price)).tolist():
            cause = f"a late price for the bar ending {rfc3339(end)}"
            model.history.mark_outdated(names[column], cause)
            changes += 1
    return changes


def correct_trade(model: Model, column: int, correction: TradeCorrection, output: Output) -> None:
    """Cancel or change a trade, in whichever open or recently closed bar holds it."""
    originals = [bar.correct(column, correction) for bar in model.bars.unfinished()]
    for bar in reversed(model.history.bars if model.history else []):
        if bar.end < correction.time - DAY:
            break
        if bar.trades and (original := bar.trades.correct(column, correction)):
            originals.append(original)
            last = Prices(bar.trades.time[0], bar.trades.price[0])
            if model.history and original[0] >= bar.time_of(column):
                own = np.arange(len(last.time)) == column
                bar.put(last, own & ~bar.stored.from_file)
                cause = f"a corrected trade of {correction.symbol} at {rfc3339(original[0])}"
                model.history.mark_outdated(correction.symbol, cause)
    outcome = "cancelled" if correction.price is None else f"changed to {correction.price:g}"
    for time, price in filter(None, originals):
        detail = f"had a trade of {price:g}, later {outcome},"
        output.anomalies.append(
            Anomaly("corrected", model.name, correction.symbol, time, detail, price=price)
        )


def merge_renamed(model: Model, old: int, new: int, rename: Rename) -> None:
    """Give a symbol's new name the past and the open prices of its old name."""
    live, history, source, target = model.symbols, model.history, np.array([old]), np.array([new])
    for prices in (bar.prices for bar in model.bars.unfinished()):
        if NEVER < prices.time[old] < rename.until:
            prices.add(target, prices.time[source], prices.price[source])
            prices.time[old], prices.price[old] = NEVER, np.nan
    first_time = live.pairs.first_paired_time[old]
    if not live.marks.known[old] or first_time >= rename.until:
        return
    # Observations that are no longer stored cannot be merged, so the name with the later ones wins.
    base, marks = history.base if history else live, live.marks.copy()
    if base.guard.accepted.time[old] > base.guard.accepted.time[new]:
        for state in [live, base] if history else [live]:
            state.assign(target, state, source)
        live.marks.add(target, marks.time[target], marks.price[target])
    for state in (live, base):
        state.reset(source)
    if history:
        for stored in (bar.stored for bar in history.bars if bar.end <= rename.until):
            if not np.isnan(stored.price[old]):
                stored.assign(target, stored, source)
                stored.price[old] = np.nan
        history.mark_outdated(rename.old, "")
        history.mark_outdated(rename.new, f"its other name, {rename.old}")


def note_changed_action(
    model: Model, symbol: str, column: int, action: Action, output: Output
) -> None:
    """An action was declared, changed or withdrawn. It matters here if its date is past."""
    if not (history := model.history):
        return
    time, base = int(model.spec.grid.day_starts([action.ex_date])[0]), history.base
    if time >= model.last_closed_bar_end:
        return
    history.mark_outdated(symbol, f"the action of {action.symbol} on {action.ex_date}")

    window = model.symbols.estimator.window
    reaches_back = history.observations(window.count)[column] < min(
        window.count[column], window.size
    )
    in_base = base.pairs.first_paired_time[column] < time <= base.guard.accepted.time[column]
    if reaches_back and in_base and not model.spec.grid.skips_nights:
        price = float(base.guard.accepted.price[column])
        detail = "has an action older than the stored prices,"
        output.anomalies.append(
            Anomaly("old_action", model.name, action.symbol, time, detail, price=price)
        )
