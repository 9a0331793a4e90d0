"""The names of the core that are measured, from whichever version is on the path."""

from importlib.util import find_spec

from monitor.core.engine import Engine
from monitor.store.codec import dump_engine, load_engine

IS_RELEASE = find_spec("monitor.core.base") is None

if IS_RELEASE:
    from monitor.core.betas.window import Window

    from monitor.core import events, grid, specs, units
else:
    from monitor.core.base import events, grid, specs, units
    from monitor.core.estimators.window import Window

__all__ = ["Engine", "Window", "dump_engine", "events", "grid", "load_engine", "specs", "units"]


def stored_bars(engine, model):
    if IS_RELEASE:
        return engine.models[model].history.bars
    return engine.facts().models[model].tape.stored.bars
