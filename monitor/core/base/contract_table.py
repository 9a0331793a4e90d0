"""The standard terms of common contracts. This file is only data.

Its sources are in docs/contracts.md. A contract that is not here must have its terms stated.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Index:
    names: tuple[str, ...]  # The usual one is first. The first with a ^ is Yahoo's.
    fund: str  # A fund that tracks it.


SP_500 = Index(("SPX", "^GSPC", "^SPX", "$SPX", "$SPX.X", ".SPX", "I:SPX"), "SPY")
SP_100 = Index(("OEX", "^OEX", "$OEX", "$OEX.X", ".OEX", "I:OEX"), "OEF")
SP_400 = Index(("^SP400", "^MID"), "MDY")
NASDAQ_100 = Index(("NDX", "^NDX", "$NDX", "$NDX.X", ".NDX", "I:NDX"), "QQQ")
RUSSELL_2000 = Index(("RUT", "^RUT", "$RUT", "$RUT.X", ".RUT", "I:RUT"), "IWM")
DOW = Index(("DJI", "^DJI", "$DJI", ".DJI", "I:DJI"), "DIA")
VIX = Index(("VIX", "^VIX", "$VIX", "$VIX.X", ".VIX", "I:VIX"), "")


@dataclass(frozen=True)
class IndexOption:
    """The options of one root. They are settled in cash."""

    index: Index
    settles_at_the_open: bool = False  # Otherwise it is at the close.
    scale: float = 1.0  # Its strikes are for this fraction of the index.
    multiplier: float = 100.0
    # Brokers also write this root for the weekly options, which settle at the close.
    also_names_weeklies: bool = False


INDEX_OPTIONS = {
    "SPX": IndexOption(SP_500, settles_at_the_open=True, also_names_weeklies=True),
    "SPXW": IndexOption(SP_500),
    "SPXPM": IndexOption(SP_500),
    "XSP": IndexOption(SP_500, scale=0.1),
    "NANOS": IndexOption(SP_500, scale=0.1, multiplier=1.0),
    "OEX": IndexOption(SP_100),
    "XEO": IndexOption(SP_100),
    "NDX": IndexOption(NASDAQ_100, settles_at_the_open=True, also_names_weeklies=True),
    "NDXP": IndexOption(NASDAQ_100),
    "NQX": IndexOption(NASDAQ_100, scale=0.2),
    "XND": IndexOption(NASDAQ_100, scale=0.01),
    "RUT": IndexOption(RUSSELL_2000, settles_at_the_open=True, also_names_weeklies=True),
    "RUTW": IndexOption(RUSSELL_2000),
    "MRUT": IndexOption(RUSSELL_2000, scale=0.1),
    "DJX": IndexOption(DOW, settles_at_the_open=True, scale=0.01),
    "VIX": IndexOption(VIX, settles_at_the_open=True),
    "VIXW": IndexOption(VIX, settles_at_the_open=True),
}

# An option's root leaves out the separator of a share class. A vendor is asked for these classes.
CLASS_ROOTS = frozenset({"BRKB", "BFA", "BFB", "CWENA", "HEIA", "LENB", "MOGA", "PBRA", "UHALB"})

EVERY_MONTH = "FGHJKMNQUVXZ"  # The codes of January to December.
_QUARTERLY = "HMUZ"


@dataclass(frozen=True)
class StandardFuture:
    multiplier: float  # For the price as its exchange quotes it, which for grains is in cents.
    months: str = _QUARTERLY  # Only these tell a contract from a ticker such as SIX2.
    currency: str = "USD"
    index: Index | None = None


FUTURES = {
    # Stock indexes, and their volatility
    "ES": StandardFuture(50, index=SP_500),
    "MES": StandardFuture(5, index=SP_500),
    "NQ": StandardFuture(20, index=NASDAQ_100),
    "MNQ": StandardFuture(2, index=NASDAQ_100),
    "RTY": StandardFuture(50, index=RUSSELL_2000),
    "M2K": StandardFuture(5, index=RUSSELL_2000),
    "YM": StandardFuture(5, index=DOW),
    "MYM": StandardFuture(0.5, index=DOW),
    "EMD": StandardFuture(100, index=SP_400),
    "NKD": StandardFuture(5),
    "NIY": StandardFuture(500, currency="JPY"),
    "FESX": StandardFuture(10, currency="EUR"),
    "FDAX": StandardFuture(25, currency="EUR"),
    "FDXM": StandardFuture(5, currency="EUR"),
    "FDXS": StandardFuture(1, currency="EUR"),
    "VX": StandardFuture(1000, EVERY_MONTH),
    # US Treasuries
    "ZT": StandardFuture(2000),
    "ZF": StandardFuture(1000),
    "ZN": StandardFuture(1000),
    "TN": StandardFuture(1000),
    "ZB": StandardFuture(1000),
    "UB": StandardFuture(1000),
    # Currencies
    "6A": StandardFuture(100_000, EVERY_MONTH),
    "6B": StandardFuture(62_500, EVERY_MONTH),
    "6C": StandardFuture(100_000, EVERY_MONTH),
    "6E": StandardFuture(125_000, EVERY_MONTH),
    "6J": StandardFuture(12_500_000, EVERY_MONTH),
    "6S": StandardFuture(125_000),
    "M6E": StandardFuture(12_500),
    # Energy and metals
    "CL": StandardFuture(1000, EVERY_MONTH),
    "MCL": StandardFuture(100, EVERY_MONTH),
    "BZ": StandardFuture(1000, EVERY_MONTH),
    "NG": StandardFuture(10_000, EVERY_MONTH),
    "GC": StandardFuture(100, "GJMQVZ"),
    "MGC": StandardFuture(10, "GJMQVZ"),
    "SI": StandardFuture(5000, "FHKNUZ"),
    "HG": StandardFuture(25_000, "HKNUZ"),
    # Grains
    "ZC": StandardFuture(50, "HKNUZ"),
    "ZW": StandardFuture(50, "HKNUZ"),
    "ZS": StandardFuture(50, "FHKNQUX"),
    # Coins, on the CME
    "BTC": StandardFuture(5, EVERY_MONTH),
    "MBT": StandardFuture(0.1, EVERY_MONTH),
    "MET": StandardFuture(0.1, EVERY_MONTH),
}
# Without a month, each of these also names contracts of another size.
AMBIGUOUS_ROOTS = frozenset({"SI", "BTC", "NIY"})

# The first six characters of the CUSIP of a US Treasury bill.
BILL_ISSUERS = ("912794", "912795", "912796", "912797")

# Coins that aim to be worth one US dollar.
STABLECOINS = frozenset(
    {"USDT", "USDC", "BUSD", "TUSD", "GUSD", "FDUSD", "PYUSD", "RLUSD", "USDS", "USDP", "DAI"}
)
# These have been stocks' tickers too, so a price under such a name may be a stock's.
STABLECOINS_LIKE_TICKERS = frozenset({"DAI", "USDP"})

# Funds have these coins' tickers too, but at prices far under this one.
COINS_LIKE_TICKERS = frozenset({"BTC", "XBT", "ETH"})
LEAST_PRICE_OF_SUCH_COINS = 500
# What a coin's price is quoted in, as in BTC-USD or ETHUSDT.
COIN_QUOTES = STABLECOINS | {"USD", "EUR", "GBP", "JPY", "BTC", "ETH"}
