"""What an engine is told apart from prices, and the one order in which it is told."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from monitor.core.base.events import Action, Fills, Positions
from monitor.core.base.specs import Spec
from monitor.core.engine import Engine

if TYPE_CHECKING:
    from monitor.config import Config

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    spec: Spec
    actions: Sequence[Action] = ()
    books: Sequence[Positions] = ()
    fills: Sequence[Fills] = ()  # Each has the rows of one fills file, in their order.

    @classmethod
    def of(cls, config: "Config") -> Self:
        return cls(config.spec, config.actions, config.books, config.fills)


def new_engine(inputs: Inputs) -> Engine:
    engine = Engine()
    configure(engine, inputs)
    return engine


def configure(engine: Engine, inputs: Inputs) -> list[str]:
    """Bring an engine in line with the inputs. Returns a note on each thing that cannot be kept.

    None of this goes into the journal, so a stored engine needs a checkpoint afterwards.
    """
    notes = engine.configure(inputs.spec)
    engine.configure_actions(inputs.actions)
    for positions in inputs.books:
        engine.apply(positions)
    for fills in inputs.fills:
        engine.apply(fills)
    return notes


def apply_config(engine: Engine, config: "Config") -> None:
    """Bring a stored engine in line with a configuration, and log what cannot be kept."""
    for note in configure(engine, Inputs.of(config)):
        log.warning("%s", note)
