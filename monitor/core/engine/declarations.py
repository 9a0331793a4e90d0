"""What declaring, changing or withdrawing a corporate action does to the engine."""

from collections.abc import Iterable

from monitor.core.base.events import Action
from monitor.core.base.renames import Rename
from monitor.core.engine.state import EngineState
from monitor.core.history.corrections import merge_renamed, note_changed_action


def declare(state: EngineState, action: Action) -> None:
    if action.rename and any(m.benchmark == action.symbol for m in state.spec.models.values()):
        state.output.refuse(
            "bad_action", f"{action.symbol} is a benchmark: make it an alias of {action.rename}"
        )
    elif state.actions.get(action.key) != action:
        state.actions[action.key] = action
        apply_changed_action(state, action)


def apply_changed_action(state: EngineState, action: Action) -> None:
    state.clear_caches()
    if action.rename:
        state.admit(state.renames.linked_to(state.symbol_names))
        state.admit(state.needed_symbols())
        names = action.symbol, action.rename
        merge_renames(state, [each for each in state.renames if (each.old, each.new) == names])
        return
    symbol = state.renames.follow_date(action.symbol, action.ex_date)
    if (column := state.columns.get(symbol)) is not None:
        for model in state.models.values():
            note_changed_action(model, symbol, column, action, state.output)


def merge_renames(state: EngineState, renames: Iterable[Rename]) -> None:
    for rename in renames:
        for model in state.models.values() if rename.old in state.columns else ():
            merge_renamed(model, state.columns[rename.old], state.columns[rename.new], rename)
            model.schedule_rebuilds(state.symbol_names)
    state.clear_caches()
