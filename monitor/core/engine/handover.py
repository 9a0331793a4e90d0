"""Some portfolios' books in force, as they pass from one engine to another."""

from dataclasses import dataclass

from monitor.core.base.events import Action, Book
from monitor.core.ledger.ledger import LedgerFacts
from monitor.core.tape.kept_prices import PastPrice


@dataclass(frozen=True)
class Handover:
    """It has all that the present books rest on, apart from settings and the latest prices."""

    ledgers: dict[str, LedgerFacts]  # Their own, or those that they include.
    outlines: dict[str, Book]  # For each ledger, a book that names all its symbols.
    actions: tuple[Action, ...]
    past_prices: dict[str, PastPrice]  # Those that their model has kept, by purpose.
