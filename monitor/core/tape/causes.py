"""Why a symbol's past has changed. Each one's words follow "because of" in a restatement.

A checkpoint keeps them until the symbol is restated. No figure depends on them, so a change to
their fields needs no upgrade step: a stored one that no longer fits is shown by its `kind`.
"""

from dataclasses import dataclass
from datetime import date

from monitor.core.base.remarks import Remark
from monitor.core.base.units import rfc3339


@dataclass(frozen=True)
class NewBenchmark(Remark):
    symbol: str
    kind: str = "new_benchmark"

    def describe(self) -> str:
        return f"the change of benchmark to {self.symbol}"


@dataclass(frozen=True)
class LongerWindow(Remark):
    size: int
    kind: str = "longer_window"

    def describe(self) -> str:
        return f"the change of window to {self.size}"


@dataclass(frozen=True)
class LatePrice(Remark):
    bar_end: int
    kind: str = "late_price"

    def describe(self) -> str:
        return f"a late price for the bar ending {rfc3339(self.bar_end)}"


@dataclass(frozen=True)
class CorrectedTrade(Remark):
    symbol: str
    time: int
    kind: str = "corrected_trade"

    def describe(self) -> str:
        return f"a corrected trade of {self.symbol} at {rfc3339(self.time)}"


@dataclass(frozen=True)
class OtherName(Remark):
    name: str
    kind: str = "other_name"

    def describe(self) -> str:
        return f"its other name, {self.name}"


@dataclass(frozen=True)
class ChangedAction(Remark):
    symbol: str
    ex_date: date
    kind: str = "changed_action"

    def describe(self) -> str:
        return f"the action of {self.symbol} on {self.ex_date}"


@dataclass(frozen=True)
class OtherFilePrice(Remark):
    bar_end: int
    kind: str = "other_file_price"

    def describe(self) -> str:
        return f"a file's other price for the bar ending {rfc3339(self.bar_end)}"


@dataclass(frozen=True)
class OlderFilePrices(Remark):
    kind: str = "older_file_prices"

    def describe(self) -> str:
        return "older prices from files"


@dataclass(frozen=True)
class MissingFilePrices(Remark):
    kind: str = "missing_file_prices"

    def describe(self) -> str:
        return "missing prices from files"


@dataclass(frozen=True)
class AdjustedFilePrices(Remark):
    kind: str = "adjusted_file_prices"

    def describe(self) -> str:
        return "adjusted prices from files"
