"""Why a fix leaves out a symbol of `using`, or cannot be given."""

from dataclasses import dataclass
from enum import StrEnum

from monitor.core.base.errors import join_names
from monitor.core.base.remarks import Remark


class Unfit(StrEnum):
    """Why a symbol cannot be part of a fix."""

    NO_PRICE = "no_price"
    NO_BETA = "no_beta"
    NO_CURRENCY = "no_currency"
    NO_RATE = "no_rate"
    NO_TERMS = "no_terms"
    NOT_LINEAR = "not_linear"
    FOLLOWS_ANOTHER = "follows_another"
    FEW_BARS = "few_bars"
    ADDS_NOTHING = "adds_nothing"


_CAUSES = {
    Unfit.NO_PRICE: "for want of a recent price",
    Unfit.NO_BETA: "for want of a beta",
    Unfit.NO_CURRENCY: "for want of a `currency` under [assets]",
    Unfit.NO_RATE: "for want of a recent exchange rate",
    Unfit.NO_TERMS: "for want of `multiplier` or `inverse` under [assets]",
    Unfit.NOT_LINEAR: "as options, bills and cash are no hedge",
    Unfit.FOLLOWS_ANOTHER: "as it counts as its underlying",
    Unfit.FEW_BARS: "for want of enough bars of returns",
    Unfit.ADDS_NOTHING: "for hardly moving apart from the benchmark or another of its symbols",
}


@dataclass(frozen=True)
class LeftOutOfFix(Remark):
    symbols: tuple[str, ...]
    cause: Unfit
    kind: str = "left_out_of_fix"

    def describe(self) -> str:
        return f"the fix leaves out {join_names(self.symbols)}, {_CAUSES[self.cause]}"


@dataclass(frozen=True)
class NoFactorFix(Remark):
    factor: str
    symbol: str
    cause: Unfit
    kind: str = "no_factor_fix"

    def describe(self) -> str:
        return (
            f"the loading on {self.factor} has no fix: no trade in {self.symbol} can be sized, "
            f"{_CAUSES[self.cause]}"
        )


@dataclass(frozen=True)
class FactorFixNotAllowed(Remark):
    factor: str
    kind: str = "factor_fix_not_allowed"

    def describe(self) -> str:
        return (
            f"the loading on {self.factor} has no fix, as `long_only` or `keep` rules out the "
            f"trades in {self.factor} and the benchmark; sell holdings that move with it"
        )


@dataclass(frozen=True)
class TooLittleBeta(Remark):
    symbols: tuple[str, ...]
    benchmark: str
    kind: str = "too_little_beta"

    def describe(self) -> str:
        return (
            f"there is no fix, as it would take too much of {join_names(self.symbols)} to move "
            f"the beta; hedge using {self.benchmark} too"
        )


@dataclass(frozen=True)
class HedgeTooLarge(Remark):
    gross: float
    kind: str = "hedge_too_large"

    def describe(self) -> str:
        return f"it would hold {self.gross:.1f} times the NAV"


@dataclass(frozen=True)
class BetaTakesTooMuch(Remark):
    gross: float
    kind: str = "beta_takes_too_much"

    def describe(self) -> str:
        return f"it would take positions of {self.gross:.1f} times the NAV to move the beta by 1"


@dataclass(frozen=True)
class NoJointHedge(Remark):
    reason: Remark
    instead: str | None  # The symbol that then hedges the beta alone.
    kind: str = "no_joint_hedge"

    def describe(self) -> str:
        outcome = f"the fix trades only {self.instead}" if self.instead else "there is no fix"
        return f"{outcome}, for want of a joint hedge: {self.reason.describe()}"
