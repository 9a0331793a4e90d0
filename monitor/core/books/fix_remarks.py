"""What a fix or a what-if says about its trades."""

from dataclasses import dataclass
from enum import StrEnum

from monitor.core.base.errors import join_names
from monitor.core.base.remarks import Remark
from monitor.core.limits.measures import format_money, measure_named


@dataclass(frozen=True)
class NeedsShort(Remark):
    symbols: tuple[str, ...]
    kind: str = "needs_short"

    def describe(self) -> str:
        return f"this needs a short sale of {join_names(self.symbols)}"


@dataclass(frozen=True)
class NeedsLoan(Remark):
    amount: float
    is_share_of_nav: bool  # Otherwise it is in the portfolio's currency.
    currency: str | None  # The portfolio's.
    lacking: str | None  # The currency that is lacking, if it is another one.
    kind: str = "needs_loan"

    def describe(self) -> str:
        if self.is_share_of_nav:
            amount = f"{self.amount:.2%} of NAV"
        else:
            amount = f"{format_money(self.amount)} {self.currency or ''}".strip()
        if self.lacking:
            return f"this needs a loan or a conversion into {self.lacking}, worth {amount}"
        return f"this needs a loan of {amount}"


@dataclass(frozen=True)
class BreaksLimit(Remark):
    limit: str
    measure: str
    value: float
    was_outside: bool
    kind: str = "breaks_limit"

    def describe(self) -> str:
        measure = measure_named(self.measure)
        effect = "deepen the breach of" if self.was_outside else "break"
        return (
            f"this would {effect} the limit {self.limit}, "
            f"as the {measure.label} would be {measure.format(self.value)}"
        )


@dataclass(frozen=True)
class LimitsUnchecked(Remark):
    limits: tuple[str, ...]
    kind: str = "limits_unchecked"

    def describe(self) -> str:
        return f"it is unknown whether this would keep the limit {join_names(self.limits)}"


@dataclass(frozen=True)
class HeldBackByLimits(Remark):
    limits: tuple[str, ...]
    kind: str = "held_back_by_limits"

    def describe(self) -> str:
        return f"going further would break the limit {join_names(self.limits)}"


@dataclass(frozen=True)
class OutOfReach(Remark):
    goal: str
    purchases: tuple[str, ...]
    kind: str = "out_of_reach"

    def describe(self) -> str:
        buying = f", buying only {join_names(self.purchases)}" if self.purchases else ""
        return f"the {self.goal} is out of reach without a short sale or a loan{buying}"


class Unsold(StrEnum):
    """Why a fix leaves a holding as it is."""

    KEPT = "kept"
    NOT_LINEAR = "not_linear"
    NOT_COVERED = "not_covered"
    BEHIND_CALLS = "behind_calls"


_WHY_UNSOLD = {
    Unsold.KEPT: "because of `keep`",
    Unsold.NOT_LINEAR: "as it trades no options or inverse contracts",
    Unsold.NOT_COVERED: "for want of a recent price or a beta",
    Unsold.BEHIND_CALLS: "as far as short calls rest on the shares",
}


@dataclass(frozen=True)
class NotSold(Remark):
    symbols: tuple[str, ...]
    cause: Unsold
    kind: str = "not_sold"

    def describe(self) -> str:
        return f"the fix does not sell {join_names(self.symbols)}, {_WHY_UNSOLD[self.cause]}"


@dataclass(frozen=True)
class CashSecuresPuts(Remark):
    kind: str = "cash_secures_puts"

    def describe(self) -> str:
        return "the fix does not spend the cash that secures short puts"


@dataclass(frozen=True)
class CashNotConverted(Remark):
    kind: str = "cash_not_converted"

    def describe(self) -> str:
        return "the fix does not spend cash in another currency than that of the purchase"


@dataclass(frozen=True)
class TradesAnIndex(Remark):
    symbol: str
    kind: str = "trades_an_index"

    def describe(self) -> str:
        return f"{self.symbol} is an index, so name a fund or a future on it as `using`"


@dataclass(frozen=True)
class LeavesLowCoverage(Remark):
    coverage: float
    kind: str = "leaves_low_coverage"

    def describe(self) -> str:
        return (
            f"only {self.coverage:.0%} of the book would then have a recent price and a beta, so "
            "the beta would be unknown, and an alert would not clear"
        )


@dataclass(frozen=True)
class CurrencyOfTradeAssumed(Remark):
    symbol: str
    currency: str
    kind: str = "currency_of_trade_assumed"

    def describe(self) -> str:
        return (
            f"the fix takes {self.symbol} to be priced in {self.currency}; "
            "if it is not, give its `currency` under [assets]"
        )


@dataclass(frozen=True)
class KeptSymbolNotHeld(Remark):
    symbol: str
    similar: str
    kind: str = "kept_symbol_not_held"

    def describe(self) -> str:
        return f"`keep` names {self.symbol}, which is not held, and the fix sells {self.similar}"
