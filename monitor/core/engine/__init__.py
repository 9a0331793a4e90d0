"""The one engine behind the daemon and every command.

Apply events, collect what they caused, and look at the present:

    engine = Engine()
    engine.configure(spec)
    engine.apply(ticks)
    output = engine.collect()
    view = engine.view()
"""

from monitor.core.engine.engine import Engine

__all__ = ["Engine"]
