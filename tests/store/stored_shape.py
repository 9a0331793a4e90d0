"""Every name and type that a checkpoint, a journal entry or the daemon's state stores.

After adding an upgrade step, pin the new format with: python -m tests.store.stored_shape
"""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from monitor.core.base.events import Event
from monitor.core.engine.facts import Facts
from monitor.store.daemon_state import DaemonState
from monitor.store.derived import DOCUMENTS
from monitor.store.upgrades import VERSION

PINNED = Path(__file__).with_name("formats") / f"{VERSION}.txt"


def describe(kind, place):
    """A line for each value under `place`. Class names are not stored, so they are not shown."""
    origin, arguments = get_origin(kind), get_args(kind)
    if kind in DOCUMENTS:
        yield f"{place}: a document, whose fields may change"
    elif is_dataclass(kind):
        hints = get_type_hints(kind)
        for field in fields(kind):
            yield from describe(hints[field.name], f"{place}.{field.name}")
    elif hasattr(kind, "_fields"):  # A named tuple is stored without its names.
        yield from describe(tuple[*get_type_hints(kind).values()], place)
    elif origin in (Union, UnionType):
        for choice in arguments:
            yield from describe(choice, place)
    elif origin is np.ndarray:
        yield f"{place}: array of {get_args(arguments[1])[0].__name__}"
    elif origin is Literal:
        yield f"{place}: one of {', '.join(arguments)}"
    elif origin is dict:
        yield from describe(arguments[1], f"{place}{{{arguments[0].__name__}}}")
    elif origin is tuple and arguments[-1] is not ...:
        for index, item in enumerate(arguments):
            yield from describe(item, f"{place}[{index}]")
    elif origin in (list, tuple, set, frozenset, Sequence):
        yield from describe(arguments[0], f"{place}[]")
    else:
        yield f"{place}: {'null' if kind is NoneType else kind.__name__}"


def stored_shape():
    roots = {"checkpoint": Facts, "state": DaemonState}
    roots |= {f"event {kind.__name__}": kind for kind in get_args(Event)}
    return sorted(line for place, kind in roots.items() for line in describe(kind, place))


if __name__ == "__main__":
    with PINNED.open("x") as file:  # The pin of an existing format is never written again.
        file.writelines(f"{line}\n" for line in stored_shape())
