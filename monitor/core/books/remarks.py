"""Why a portfolio's beta is unknown, what it leaves out or assumes, and what would mend that."""

from dataclasses import dataclass
from enum import StrEnum, auto
from urllib.parse import quote

from monitor.core.base.currencies import major
from monitor.core.base.errors import join_names
from monitor.core.base.remarks import Remark
from monitor.core.base.units import MINUTE, rfc3339, to_datetime

# Notes on a beta that is known.


class GapCause(StrEnum):
    """Why a holding is outside coverage."""

    NO_PRICE = auto()
    NO_BETA = auto()
    STALE_PRICE = auto()
    FROZEN_PRICE = auto()
    SUSPECTED_SPLIT = auto()
    HELD_JUMP = auto()
    STALE_RATE = auto()
    EXPIRED_OPTION = auto()
    NO_DELTA = auto()


_GAP_WORDS = {
    GapCause.NO_PRICE: "no price for",
    GapCause.NO_BETA: "no beta yet for",
    GapCause.STALE_PRICE: "no recent price for",
    GapCause.FROZEN_PRICE: "a frozen price for",
    GapCause.SUSPECTED_SPLIT: "a suspected split, to be declared or denied, in",
    GapCause.HELD_JUMP: "a move beyond max_jump awaits the next bar for",
    GapCause.STALE_RATE: "no recent rate for",
    GapCause.EXPIRED_OPTION: "an expired option:",
    GapCause.NO_DELTA: "no delta, for want of its terms or its underlying's prices, for",
}


@dataclass(frozen=True)
class Gap(Remark):
    """The holdings that are outside coverage for one cause."""

    cause: GapCause
    symbols: tuple[str, ...]
    kind: str = "gap"

    def describe(self) -> str:
        return f"{_GAP_WORDS[self.cause]} {join_names(self.symbols)}"


@dataclass(frozen=True)
class RealisedVolatility(Remark):
    options: tuple[str, ...]
    kind: str = "realised_volatility"

    def describe(self) -> str:
        return f"realised volatility gives the delta of {join_names(self.options)}"


@dataclass(frozen=True)
class OtherPastPrice(Remark):
    """A future or an option rests on a past price that is not known."""

    holding: str
    symbol: str  # The holding itself, or its underlying.
    wanted: int
    used: int
    kind: str = "other_past_price"

    def describe(self) -> str:
        return (
            f"{self.holding} rests on the price of {self.symbol} at {_to_the_minute(self.wanted)}, "
            f"which is not known, so that of {_to_the_minute(self.used)} is used"
        )


@dataclass(frozen=True)
class AdjustedPastPrice(Remark):
    holding: str
    symbol: str
    kind: str = "adjusted_past_price"

    def describe(self) -> str:
        return (
            f"{self.holding} rests on a past price of {self.symbol} that is adjusted, "
            "with only the declared actions undone"
        )


@dataclass(frozen=True)
class FillsAssumed(Remark):
    """A statement's time is in doubt, and with it whether it includes some fills."""

    part: str
    fills: int
    time: int
    kind: str = "fills_assumed"

    def describe(self) -> str:
        return (
            f"the book of {self.part} gives no time, so it is taken to include {self.fills:,} "
            f"fill(s) up to {_to_the_minute(self.time)}; give it one"
        )


@dataclass(frozen=True)
class OlderFileLeftOut(Remark):
    part: str
    file_time: int
    time: int  # That of the book in force.
    kind: str = "older_file_left_out"

    def describe(self) -> str:
        return (
            f"the file of {self.part} is dated {to_datetime(self.file_time).date()}, "
            f"before several of its earlier books, so that of {_to_the_minute(self.time)} stays; "
            "check its date"
        )


@dataclass(frozen=True)
class GainInDoubt(Remark):
    """A late fill or statement belongs among statements that have been dropped."""

    part: str
    futures: tuple[str, ...]
    kind: str = "gain_in_doubt"

    def describe(self) -> str:
        return (
            f"the gain of {join_names(self.futures)} in {self.part} may leave out a fill or a "
            "statement that came too late: send a new statement whose cash includes that gain"
        )


@dataclass(frozen=True)
class RepeatingPrices(Remark):
    kind: str = "repeating_prices"

    def describe(self) -> str:
        return "some prices have stopped changing, so the alert's state stands still"


@dataclass(frozen=True)
class HedgeNeedsCurrency(Remark):
    benchmark: str
    kind: str = "hedge_needs_currency"

    def describe(self) -> str:
        setting = f'the currency under [assets."{self.benchmark}"]'
        return f"the hedge in shares or contracts needs {setting}"


# Reasons for an unknown beta. Those about the benchmark are in model/problems.py.


@dataclass(frozen=True)
class NoBook(Remark):
    parts: tuple[str, ...] = ()  # Of a roll-up, the included portfolios that have no book.
    kind: str = "no_book"

    def describe(self) -> str:
        text = "no positions have arrived yet"
        if self.parts:
            text += f" for {join_names(self.parts)}"
        return text


@dataclass(frozen=True)
class AccountMissing(Remark):
    """The reason for an unknown beta, where the last book may be that of a closed account."""

    kind: str = "account_missing"

    def describe(self) -> str:
        return "the account is missing from its positions file"


@dataclass(frozen=True)
class NotYetEvaluated(Remark):
    kind: str = "not_yet_evaluated"

    def describe(self) -> str:
        return "waiting for the next bar"


@dataclass(frozen=True)
class DatabaseFails(Remark):
    kind: str = "database_fails"

    def describe(self) -> str:
        return "the database fails, so no new tick counts"


@dataclass(frozen=True)
class WeightsNeedNav(Remark):
    part: str
    kind: str = "weights_need_nav"

    def describe(self) -> str:
        return f"{self.part} is a book of weights, so it needs a nav to be included"


@dataclass(frozen=True)
class FutureNeedsMultiplier(Remark):
    symbol: str
    kind: str = "future_needs_multiplier"

    def describe(self) -> str:
        return f'the future {self.symbol} needs a multiplier, as under [assets."{self.symbol}"]'


@dataclass(frozen=True)
class FutureNeedsPrice(Remark):
    symbol: str
    kind: str = "future_needs_price"

    def describe(self) -> str:
        return (
            f"the future {self.symbol} has no ticks, and needs a price to follow its underlying "
            f'from: give one in its book or under [assets."{self.symbol}"]'
        )


@dataclass(frozen=True)
class FillsNeedNav(Remark):
    part: str
    kind: str = "fills_need_nav"

    def describe(self) -> str:
        return f"{self.part} is a book of weights, so its fills need a nav"


@dataclass(frozen=True)
class FillsForgotten(Remark):
    part: str
    kind: str = "fills_forgotten"

    def describe(self) -> str:
        return (
            f"the statement of {self.part} is older than the fills that are still kept one by one: "
            "give a later one"
        )


@dataclass(frozen=True)
class FillMismatch(Remark):
    """A fill's price is so far from the feed's that it must be in another unit."""

    symbol: str
    price: float
    feed_price: float
    kind: str = "fill_mismatch"

    def describe(self) -> str:
        return (
            f"{self.symbol} has a fill at {self.price:g}, but the feed's price is "
            f"{self.feed_price:g}: correct the fill, declare a split, or give a later statement"
        )


@dataclass(frozen=True)
class NoRate(Remark):
    currencies: tuple[str, ...]
    base: str | None  # The portfolio's currency, if it is known.
    kind: str = "no_rate"

    def describe(self) -> str:
        codes = join_names(self.currencies)
        if self.base is None:
            return (
                f"it mixes currencies ({codes}): set the portfolio's currency, which is that of "
                'its cash, as in currency = "USD" or --currency USD'
            )
        symbols = join_names(major(code) + major(self.base) for code in self.currencies)
        return f"no rate for {codes}: the feed needs {symbols}, or the book a rate"


@dataclass(frozen=True)
class NavNotPositive(Remark):
    nav: float
    kind: str = "nav_not_positive"

    def describe(self) -> str:
        return f"the net asset value is {self.nav:,.2f}; state the cash that backs the positions"


@dataclass(frozen=True)
class LowCoverage(Remark):
    coverage: float
    minimum: float
    gaps: tuple[Gap, ...]
    kind: str = "low_coverage"

    def has(self, cause: GapCause) -> bool:
        return any(gap.cause == cause for gap in self.gaps)

    def describe(self) -> str:
        gaps = "; ".join(gap.describe() for gap in self.gaps)
        return f"coverage is {self.coverage:.0%}, under {self.minimum:.0%}: {gaps}"


# Advice that goes with a reason.


@dataclass(frozen=True)
class SimilarSymbols(Remark):
    similar: dict[str, list[str]]  # For a symbol that has no price, names like it that have one.
    kind: str = "similar_symbols"

    def describe(self) -> str:
        guesses = [f"{' or '.join(names)} for {symbol}" for symbol, names in self.similar.items()]
        return f"the feed has {', and '.join(guesses)}: see `aliases`"


@dataclass(frozen=True)
class HistoryWouldHelp(Remark):
    symbols: tuple[str, ...]
    folder: str | None
    kind: str = "history_would_help"

    def describe(self) -> str:
        files = [f"{quote(symbol, safe='^=')}.csv" for symbol in self.symbols]
        place = f"in {self.folder}" if self.folder else "under the `history` setting"
        return f"past prices in {join_names(files, 3)} {place} would give a beta at once"


def _to_the_minute(time: int) -> str:
    return rfc3339(time - time % MINUTE)
