"""What a user should know of a model's prices."""

from dataclasses import dataclass
from typing import Literal

from monitor.core.base.units import (
    rfc3339,
)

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
        meaning = {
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
        }[self.kind]
        return f"{self.model}: {self.symbol} {self.detail} at {rfc3339(self.at)}: {meaning}"
