"""The trades that a what-if tries, as a user writes them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import nan

from monitor.core.base.errors import InputError
from monitor.core.base.symbols import normalise

MAX_TRADES = 5000  # So many can hold the daemon up for a second or two.
_MAX_SIZE = 1e15


@dataclass(frozen=True)
class ShareOfNav:
    """The size of a trade that is given by its exposure, and not by a quantity."""

    weight: float

    def __str__(self) -> str:
        return f"{100 * self.weight:.10g}%"


# By symbol. A purchase is positive.
TrialTrades = Mapping[str, float | ShareOfNav]


def parse_trades(texts: Iterable[str]) -> TrialTrades:
    """Read each SYMBOL=QUANTITY or SYMBOL=PERCENT%, and add up the trades in one symbol."""
    sizes: dict[str, float] = {}
    in_percent: dict[str, bool] = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        is_percent = number.rstrip().endswith("%")
        try:
            size = float(number.rstrip().removesuffix("%"))
        except ValueError:
            size = nan
        if not (name.strip() and abs(size) < _MAX_SIZE):
            raise InputError(
                "a trade is SYMBOL=QUANTITY, such as SPY=-100, or a share of the NAV, "
                f"such as SPY=-11%, not {text[:80]!r}"
            )
        symbol = normalise(name)
        if in_percent.setdefault(symbol, is_percent) != is_percent:
            raise InputError(f"give the trades in {symbol} all as quantities, or all in percent")
        sizes[symbol] = sizes.get(symbol, 0.0) + size
    if not 0 < len(sizes) <= MAX_TRADES:
        raise InputError(f"there must be a trade for 1 to {MAX_TRADES:,} symbols")
    return {
        symbol: ShareOfNav(size / 100) if in_percent[symbol] else size
        for symbol, size in sizes.items()
    }


def trades_document(trades: TrialTrades) -> dict[str, float | str]:
    """A share of the NAV is written as it is read, such as "-11%"."""
    return {
        symbol: str(size) if isinstance(size, ShareOfNav) else size
        for symbol, size in trades.items()
    }
