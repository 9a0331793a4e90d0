"""What a user should know of a model's prices."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from monitor.core.base.columns import Prices
from monitor.core.base.units import Bools, rfc3339
from monitor.core.tape.setup import ModelSetup

AnomalyKind = Literal[
    "bad_print",
    "suspected_split",
    "jump",
    "frozen",
    "unfrozen",
    "corrected",
    "unusual_move",
    "split_included",
    "readjusted",
    "old_action",
    "gap",
]

_MEANINGS: dict[AnomalyKind, str] = {
    "bad_print": "dropped as a bad print",
    "suspected_split": "that return is left out; declare the split (of 1, if it was real)",
    "jump": "that return is kept; declare it with --actions, or give --drop-bad-prints",
    "frozen": "its repeats are not trusted until it moves",
    "unfrozen": "it is trusted again",
    "corrected": "the vendor's correction was applied",
    "unusual_move": "that return counts; if it was a spin-off or a split, declare it",
    "split_included": "its prices already include the declared split",
    "readjusted": "if that was a split, declare it, so that the quantity held follows",
    "old_action": "it counts only once `backfill` or `history` gives those prices again",
    "gap": "the feed paused, or the broker dropped messages",
}


@dataclass(frozen=True)
class Anomaly:
    """Something in a model's data that its user should know of."""

    kind: AnomalyKind
    model: str
    symbol: str
    at: int
    detail: str
    count: int = 1
    price: float | None = None  # The price in question, if there is one.

    def describe(self) -> str:
        return f"{self.model}: {self.describe_without_model()}"

    def describe_without_model(self) -> str:
        return f"{self.symbol} {self.detail} at {rfc3339(self.at)}: {_MEANINGS[self.kind]}"


@dataclass(frozen=True)
class ColumnAnomaly:
    """An anomaly in one column's prices, as code that knows no names sees it."""

    kind: AnomalyKind
    column: int
    time: int
    price: float
    detail: str


def as_anomalies(found: Iterable[ColumnAnomaly], setup: ModelSetup) -> list[Anomaly]:
    names = setup.universe.names
    return [
        Anomaly(each.kind, setup.name, names[each.column], each.time, each.detail, price=each.price)
        for each in found
    ]


def moves(
    where: Bools, kind: AnomalyKind, before: Prices, after: Prices
) -> Iterator[ColumnAnomaly]:
    """An anomaly for the move of each of these symbols."""
    for column in np.flatnonzero(where).tolist():
        detail = f"went from {before.price[column]:g} to {after.price[column]:g}"
        yield ColumnAnomaly(
            kind, column, int(after.time[column]), float(after.price[column]), detail
        )
