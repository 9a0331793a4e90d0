"""Why a figure of risk is unknown, and what it leaves out or assumes."""

from dataclasses import dataclass

from monitor.core.base.errors import join_names
from monitor.core.base.remarks import Remark
from monitor.core.base.units import rfc3339

# Notes on a figure that is known. Their `figures` name it, such as "the value at risk".


@dataclass(frozen=True)
class FollowBenchmark(Remark):
    figures: str
    symbols: tuple[str, ...]
    kind: str = "follow_benchmark"

    def describe(self) -> str:
        return (
            f"in {self.figures}, only the market's part counts of {join_names(self.symbols)} "
            "where returns are lacking"
        )


@dataclass(frozen=True)
class BarsLeftOut(Remark):
    figures: str
    symbols: tuple[str, ...]
    kind: str = "bars_left_out"

    def describe(self) -> str:
        return (
            f"in {self.figures}, bars are left out for a missing or doubtful price of "
            f"{join_names(self.symbols)}"
        )


@dataclass(frozen=True)
class LastClosesLacking(Remark):
    kind: str = "last_closes_lacking"

    def describe(self) -> str:
        return "the value at risk lacks closes of the last day, so it may be out of date"


@dataclass(frozen=True)
class OptionsAtDelta(Remark):
    kind: str = "options_at_delta"

    def describe(self) -> str:
        return "options count at their delta, so a large move can cost more than these risks say"


@dataclass(frozen=True)
class NightsLeftOut(Remark):
    kind: str = "nights_left_out"

    def describe(self) -> str:
        return "the volatilities and loadings are of bars within sessions, without the nights"


@dataclass(frozen=True)
class YearOfBars(Remark):
    bars: int
    kind: str = "year_of_bars"

    def describe(self) -> str:
        return (
            f"with no calendar a year has {self.bars:,} bars, so the volatilities are too high if "
            "the book's market is often closed; give a calendar, such as XNYS"
        )


# Reasons.


@dataclass(frozen=True)
class JumpLeftOut(Remark):
    symbol: str
    move: float
    time: int
    kind: str = "jump_left_out"

    def describe(self) -> str:
        return (
            f"{self.symbol} moved {self.move:+.1%} by {rfc3339(self.time)[:10]}, which would raise "
            "it greatly but is left out for a missing or doubtful price; declare a jump of raw "
            "prices in the actions, or give the closes around that day as history"
        )


@dataclass(frozen=True)
class TooFewBars(Remark):
    count: int
    needed: int
    model: str
    lacking: tuple[str, ...]  # The symbols for want of whose returns there are not more.
    kind: str = "too_few_bars"

    def describe(self) -> str:
        words = f"it needs {self.needed} bars of returns, and model {self.model} has {self.count}"
        if self.lacking:
            return (
                f"{words}, for want of prices of {join_names(self.lacking)}; give more history, "
                "a young future its `underlying`, or the portfolio a lower `min_coverage`"
            )
        return words


@dataclass(frozen=True)
class WindowTooShort(Remark):
    model: str
    needed: int
    kind: str = "window_too_short"

    def describe(self) -> str:
        return f"model {self.model} keeps too few bars; it needs a window of {self.needed} or more"


@dataclass(frozen=True)
class NoRecentDays(Remark):
    model: str
    lacking: tuple[str, ...]
    kind: str = "no_recent_days"

    def describe(self) -> str:
        return (
            f"model {self.model} lacks many of the recent days, for want of prices of "
            f"{join_names(self.lacking)}; give their history up to today"
        )


@dataclass(frozen=True)
class NoDailyModel(Remark):
    benchmark: str
    kind: str = "no_daily_model"

    def describe(self) -> str:
        return (
            f'it needs a model of {self.benchmark} with interval = "1d", and there is none '
            "(in `report`, give --interval 1d)"
        )


@dataclass(frozen=True)
class FactorsWithoutPrice(Remark):
    factors: tuple[str, ...]
    kind: str = "factors_without_price"

    def describe(self) -> str:
        return (
            f"no recent price for the factor {join_names(self.factors)}, "
            "and every loading depends on all the factors"
        )


@dataclass(frozen=True)
class NeverMoves(Remark):
    symbol: str
    kind: str = "never_moves"

    def describe(self) -> str:
        return f"the return of {self.symbol} is the same in every bar of the window"


@dataclass(frozen=True)
class FactorsAlike(Remark):
    factor: str
    others: tuple[str, ...]
    kind: str = "factors_alike"

    def describe(self) -> str:
        return (
            f"{self.factor} moves almost exactly with {join_names(self.others)}, so their "
            "loadings cannot be told apart; leave out a factor"
        )
