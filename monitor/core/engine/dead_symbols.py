"""Forgetting the symbols that have had no price for `forget_after`, and that no portfolio needs.

A model forgets them at a bar's close, so that results do not depend on how ticks were grouped.
Their columns are freed once the event is over, if every model has forgotten them.
"""

from itertools import compress

import numpy as np

from monitor.core.bars.steps import Step
from monitor.core.engine.state import EngineState
from monitor.core.model import Model
from monitor.core.units import DAY, NEVER


def forget_dead(state: EngineState, model: Model, step: Step) -> None:
    """Call this before a bar closes. It acts at the benchmark's first bar of each day."""
    limit, before, now = state.spec.forget_after, model.last_bar_end, step.time
    is_new_day = before > NEVER and now // DAY > before // DAY
    if not (limit and is_new_day and step.has_ticks(state.columns[model.spec.benchmark])):
        return
    # After a long pause of the whole feed, every symbol gets the full time to come back.
    if now - before > limit // 2:
        model.resumed_at = now
    symbols = model.symbols
    latest = np.max([symbols.marks.time, symbols.guard.held.time, symbols.late.time], axis=0)
    dead = symbols.marks.known & ~step.bar.prices.known
    dead &= np.maximum(latest, model.resumed_at) < now - limit
    dead[state.universe.locate(state.needed_symbols() & state.columns.keys())] = False
    for bar in model.history.bars if model.history else ():
        dead &= ~(bar.stored.from_file & bar.known)  # The next load would only bring it back.
    if not dead.any():
        return
    columns, names = np.flatnonzero(dead), set(compress(state.symbol_names, dead.tolist()))
    symbols.reset(columns)
    if history := model.history:
        history.forget(columns, names)
    model.schedule_rebuilds(state.symbol_names, columns)
    state.forgotten |= names
    state.clear_caches()


def free_columns(state: EngineState) -> None:
    """Drop the forgotten symbols of which no model has a price."""
    forgotten, state.forgotten = state.forgotten, set()
    is_priced = np.zeros(state.width, bool)
    for model in state.models.values():
        for prices in (model.symbols.marks, *(bar.prices for bar in model.bars.unfinished())):
            is_priced |= prices.known
    wanted = set(compress(state.symbol_names, is_priced.tolist()))
    wanted |= set(state.symbol_names) - forgotten
    wanted |= state.renames.linked_to(wanted)
    if len(kept := [n for n, name in enumerate(state.symbol_names) if name in wanted]) < len(
        state.symbol_names
    ):
        state.keep_only(kept)
