"""What is assumed about a contract, and which of its terms must still be stated."""

from dataclasses import dataclass

from monitor.core.base.errors import join_names
from monitor.core.base.remarks import Remark

# Notes on a beta that is known.


@dataclass(frozen=True)
class TakenAsFuture(Remark):
    symbol: str
    multiplier: float
    kind: str = "taken_as_future"

    def describe(self) -> str:
        return (
            f"by its symbol, {self.symbol} is a number of futures contracts, "
            f"each with a multiplier of {self.multiplier:,.10g}"
        )


@dataclass(frozen=True)
class MultiplierAssumed(Remark):
    symbol: str
    kind: str = "multiplier_assumed"

    def describe(self) -> str:
        return (
            f"each contract of the future {self.symbol} is assumed to be 1 times its price: "
            f"set its multiplier {_under(self.symbol)}"
        )


@dataclass(frozen=True)
class LooksLikeAFuture(Remark):
    symbol: str
    kind: str = "looks_like_a_future"

    def describe(self) -> str:
        return (
            f"{self.symbol} looks like a future, but counts as shares: {_under(self.symbol)} "
            'set type = "future" and its multiplier, or else type = "stock"'
        )


@dataclass(frozen=True)
class PricedByItsRoot(Remark):
    symbol: str
    kind: str = "priced_by_its_root"

    def describe(self) -> str:
        return (
            f"the future {self.symbol} takes the feed's prices of that name, which may be the "
            f'stock: name the contract in the book, or set type = "future" {_under(self.symbol)}'
        )


@dataclass(frozen=True)
class UnusualCurrency(Remark):
    symbol: str
    assumed: str
    usual: str
    kind: str = "unusual_currency"

    def describe(self) -> str:
        return (
            f"{self.symbol} is taken to be in {self.assumed}, but the common future of that name "
            f"is in {self.usual}: set its currency {_under(self.symbol)}"
        )


@dataclass(frozen=True)
class FollowsIndex(Remark):
    symbol: str
    followed: str
    kind: str = "follows_index"

    def describe(self) -> str:
        return f"the future {self.symbol} has no ticks, so it follows {self.followed}"


@dataclass(frozen=True)
class ContinuousContracts(Remark):
    symbols: tuple[str, ...]
    kind: str = "continuous_contracts"

    def describe(self) -> str:
        return (
            f"{join_names(self.symbols)}: a continuous contract, so the gap at each roll counts as "
            "a gain or a loss; hold the month's own contract, or send a statement after each roll"
        )


@dataclass(frozen=True)
class SettledInCash(Remark):
    symbol: str
    kind: str = "settled_in_cash"

    def describe(self) -> str:
        return (
            f"{self.symbol} has expired and settled in cash, so it has no exposure; "
            "its payoff is estimated from the index until a new book comes"
        )


@dataclass(frozen=True)
class AtLastClose(Remark):
    symbol: str
    outcome: str
    kind: str = "at_last_close"

    def describe(self) -> str:
        return f"{self.symbol} has had its last close, so it counts as {self.outcome}"


@dataclass(frozen=True)
class PricedOnSpotVix(Remark):
    options: tuple[str, ...]
    kind: str = "priced_on_spot_vix"

    def describe(self) -> str:
        return (
            f"the VIX index stands in for the future behind {join_names(self.options)}, and moves "
            "more than it: set that future as the underlying"
        )


@dataclass(frozen=True)
class CountedAsCash(Remark):
    symbols: tuple[str, ...]
    kind: str = "counted_as_cash"

    def describe(self) -> str:
        return f"a beta of 0 is assumed, as for cash, for {join_names(self.symbols)}"


@dataclass(frozen=True)
class AssumedAtPar(Remark):
    symbols: tuple[str, ...]
    kind: str = "assumed_at_par"

    def describe(self) -> str:
        return f"par is assumed, for want of a price, for {join_names(self.symbols)}"


# Reasons for an unknown beta.


@dataclass(frozen=True)
class OptionNeedsMultiplier(Remark):
    symbol: str
    kind: str = "option_needs_multiplier"

    def describe(self) -> str:
        return (
            f"{self.symbol} is not a standard option on a US stock, so its size is not known: "
            f"set its multiplier {_under(self.symbol)}"
        )


@dataclass(frozen=True)
class OptionNeedsTerms(Remark):
    symbol: str
    kind: str = "option_needs_terms"

    def describe(self) -> str:
        return (
            f'{self.symbol} looks like an option: {_under(self.symbol)} set type = "option" with '
            'its underlying, expiry, right, strike and multiplier, or else type = "stock"'
        )


@dataclass(frozen=True)
class OptionNeedsDeliverable(Remark):
    symbol: str
    root: str
    kind: str = "option_needs_deliverable"

    def describe(self) -> str:
        return (
            f"{self.symbol} is an adjusted option, as the digit in {self.root} shows: set "
            f"deliverable, the shares that one contract delivers, {_under(self.symbol)}, "
            "and multiplier too if its premium and its strike are not multiplied by 100"
        )


@dataclass(frozen=True)
class FutureMayBeInverse(Remark):
    symbol: str
    kind: str = "future_may_be_inverse"

    def describe(self) -> str:
        return (
            f"{self.symbol} looks coin-margined: {_under(self.symbol)} set inverse = true if a "
            "contract is worth its multiplier in dollars, or inverse = false if that is in coins"
        )


@dataclass(frozen=True)
class OnlyFuturesAreInverse(Remark):
    symbol: str
    kind: str = "only_futures_are_inverse"

    def describe(self) -> str:
        return (
            f"{self.symbol} is inverse, which only a future can be here: "
            f'set type = "future" or inverse = false {_under(self.symbol)}'
        )


@dataclass(frozen=True)
class RootMayBeAStock(Remark):
    symbol: str
    root: str
    kind: str = "root_may_be_a_stock"

    def describe(self) -> str:
        return (
            f"{self.symbol} rests on the future {self.root}, but the feed's {self.root} may be a "
            f"stock: set the underlying to follow {_under(self.symbol)}"
        )


@dataclass(frozen=True)
class BillNeedsMultiplier(Remark):
    symbol: str
    kind: str = "bill_needs_multiplier"

    def describe(self) -> str:
        return (
            f"the bill {self.symbol} has a fill whose price is not in percent: "
            f"set multiplier = 1 {_under(self.symbol)}"
        )


def _under(symbol: str) -> str:
    return f'under [assets."{symbol}"]'
