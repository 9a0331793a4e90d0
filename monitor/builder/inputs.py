"""What an engine is told apart from prices, and the one order in which it is told."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from monitor.common.health import FileProblem
from monitor.core.base.events import Action, Book, Fills, Positions
from monitor.core.base.specs import Spec
from monitor.core.books.file_notes import FileNote, FillsLeftOut, OldBook
from monitor.core.engine import Engine
from monitor.core.engine.handover import Handover
from monitor.core.ledger.outlines import outline_of_fills

if TYPE_CHECKING:
    from monitor.config import Config

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    spec: Spec
    actions: Sequence[Action] = ()
    books: Sequence[Positions] = ()
    fills: Sequence[Fills] = ()  # Each has the rows of one fills file, in their order.
    file_problems: Sequence[FileProblem] = ()
    handover: Handover | None = None  # A new engine starts from these books.

    @classmethod
    def of(cls, config: "Config") -> Self:
        return cls(config.spec, config.actions, config.books, config.fills, config.file_problems)

    def outlines(self) -> Iterator[tuple[str, Book]]:
        """Books that between them name all that is held or traded, each after its portfolio."""
        if self.handover:
            yield from self.handover.outlines.items()
        for positions in self.books:
            yield positions.portfolio, positions.book
        for fills in self.fills:
            yield fills.portfolio, outline_of_fills(fills.fills)


def new_engine(inputs: Inputs) -> Engine:
    engine = Engine()
    configure(engine, inputs)
    return engine


def configure(engine: Engine, inputs: Inputs) -> list[str]:
    """Bring an engine in line with the inputs. Returns a note on each thing that cannot be kept.

    None of this goes into the journal, so a stored engine needs a checkpoint afterwards.
    """
    # What price files have said of currencies is no setting, and so it stays.
    notes = engine.configure(replace(inputs.spec, price_currencies=engine.spec.price_currencies))
    # The actions that were last read stay in force while their file is bad.
    if not any(problem.role == "actions" for problem in inputs.file_problems):
        engine.configure_actions(inputs.actions)
    if inputs.handover:
        engine.take_over(inputs.handover)
    mark_file_problems(engine, inputs.file_problems)
    for positions in inputs.books:
        engine.apply(positions)
    for fills in inputs.fills:
        engine.apply(fills)
    return notes


def mark_file_problems(engine: Engine, problems: Sequence[FileProblem]) -> None:
    """Have the reports say which books rest on a bad file, in place of what they said before."""
    notes: dict[str, list[FileNote]] = defaultdict(list)
    for problem in problems:
        if problem.role == "positions":
            note = OldBook(problem.portfolio, problem.cause, problem.is_missing)
            for name in problem.portfolios:
                notes[name].append(note)
        elif problem.role == "fills":
            notes[problem.portfolio].append(FillsLeftOut(problem.portfolio, problem.cause))
    engine.note_bad_files(dict(notes))


def apply_config(engine: Engine, config: "Config", with_fills: bool = True) -> None:
    """Bring a stored engine in line with a configuration, and log what cannot be kept.

    An engine that has had the rows of the fills files need not be given them all again.
    """
    inputs = Inputs.of(config)
    if not with_fills:
        inputs = replace(inputs, fills=())
    for note in configure(engine, inputs):
        log.warning("%s", note)
