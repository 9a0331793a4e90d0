"""What a model puts out."""

from collections import Counter
from dataclasses import dataclass, field

from monitor.core.base.remarks import Remark
from monitor.core.estimators.table import Betas
from monitor.core.tape.anomalies import Anomaly


@dataclass(frozen=True)
class Restatement:
    """A symbol's `rolling` beta has changed, because the past has."""

    model: str
    symbol: str
    at: int  # The end of the model's last closed bar.
    cause: Remark
    before: float | None
    after: float | None

    def describe(self) -> str:
        change = f"is restated from {_in_words(self.before)} to {_in_words(self.after)}"
        cause = self.cause.describe()
        return f"{self.model}: the beta of {self.symbol} {change}, because of {cause}"


@dataclass
class ModelOutput:
    betas: list[Betas] = field(default_factory=list)
    anomalies: list[Anomaly] = field(default_factory=list)
    restatements: list[Restatement] = field(default_factory=list)
    frozen: Counter[str] = field(default_factory=Counter)  # Distrusted repeats, by model.


def _in_words(beta: float | None) -> str:
    return "none" if beta is None else f"{beta:.3f}"
