"""Forgetting the symbols that have had no price for `forget_after`, and that no portfolio needs.

A model forgets them at a bar's close, so that results do not depend on how ticks were grouped.
Once the event is over, the columns of which no model knows anything are freed.
"""

from itertools import compress

import numpy as np

from monitor.core.base.units import DAY, NEVER, Ints
from monitor.core.engine.state import EngineState
from monitor.core.model import Model
from monitor.core.tape.steps import Step


def forget_dead(state: EngineState, model: Model, step: Step) -> None:
    """Call this before a bar closes. It acts at the benchmark's first bar of each day."""
    limit, before, now = state.spec.forget_after, model.last_bar_end, step.time
    is_new_day = before > NEVER and now // DAY > before // DAY
    if not (limit and is_new_day and step.has_ticks(state.columns[model.spec.benchmark])):
        return
    state.may_have_unused_columns = True
    # After a long pause of the whole feed, every symbol gets the full time to come back.
    if now - before > limit // 2:
        model.resumed_at = now
    latest = _latest_prices(model)
    dead = (latest > NEVER) & ~step.bar.prices.known
    dead &= np.maximum(latest, model.resumed_at) < now - limit
    dead[state.universe.locate(state.needed_symbols() & state.columns.keys())] = False
    for bar in model.history.bars if model.history else ():
        dead &= ~(bar.stored.from_file & bar.known)  # The next load would only bring it back.
    if not dead.any():
        return
    columns = np.flatnonzero(dead)
    model.symbols.reset(columns)
    if history := model.history:
        history.forget(columns, compress(state.symbol_names, dead.tolist()))
    model.schedule_rebuilds(state.symbol_names, columns)
    state.clear_caches()


def free_columns(state: EngineState) -> None:
    """Drop the symbols of which no model has a price, and that no portfolio needs."""
    state.may_have_unused_columns = False
    is_priced = np.zeros(state.width, bool)
    for model in state.models.values():
        is_priced |= _latest_prices(model) > NEVER
        for bar in model.bars.unfinished():
            is_priced |= bar.prices.known
    wanted = set(compress(state.symbol_names, is_priced.tolist())) | state.needed_symbols()
    # A late price is only in the stored bars until its symbol has been restated.
    wanted.update(*(model.history.outdated for model in state.models.values() if model.history))
    # Ticks under a listed symbol's other names are accepted only because those have columns.
    wanted |= state.renames.linked_to(state.spec.listed or ())
    wanted |= state.renames.linked_to(wanted)
    kept = [column for column, name in enumerate(state.symbol_names) if name in wanted]
    if len(kept) < len(state.symbol_names):
        state.keep_only(kept)


def _latest_prices(model: Model) -> Ints:
    """When each symbol last had a price in a closed bar, even a doubtful or a late one."""
    symbols = model.symbols
    return np.maximum(np.maximum(symbols.marks.time, symbols.guard.held.time), symbols.late.time)
