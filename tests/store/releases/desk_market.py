"""The prices of the desk's story. They are plain arithmetic, and may never change.

A bar is a number of minutes since START, and every tick is stamped at the start of its bar.
"""

from datetime import date, timedelta
from functools import cache

from tests.store.releases.market import BELL, DAY, noise
from tests.support.feeds import START

# Each symbol has a price at START and a beta.
SYMBOLS = {
    "SPY": (590, 1.0),
    "ES": (5900, 1.0),
    "TECH": (480, 1.5),
    "BANK": (360, 1.1),
    "UTIL": (210, 0.5),
    "CHIP": (140, 1.7),
    "FUND": (180, 0.9),
    "MINE": (160, 1.2),
    "SWISS": (250, 0.8),
    "CHFUSD": (1.11, -0.2),
    "OLDCO": (190, 1.3),
    "STUCK": (270, 0.9),
    "THIN": (150, 0.8),
    "ODD": (120, 1.2),
}
PUT = "SPY250620P00580000"  # The feed quotes this option in every fifth bar.
CALL = "CHIP250620C00145000"  # The feed never quotes this one.
SWISS_ISIN = "CH0000000001"  # The feed knows SWISS only by this alias.

# The feed pauses in these bars. A book that is dated in their middle has only one possible price.
PAUSE = range(15, 20)
THIN_CLOSE = 24  # THIN trades for the last time on Monday.
JUMP = 32  # ODD rises by half, and is then halted until after the upgrade.
CHECKPOINT = 35  # The bars from this one on are in a killed database's journal.
UPGRADE = 75  # This is the first bar that the next release gets.
FROZEN = range(38, UPGRADE + 3)  # STUCK repeats its last price.
BAD_PRINT = UPGRADE - 2  # UTIL is 2% off, and only the bar that is open at the upgrade shows it.

# The feed skips from one stretch of bars to the next, and no price moves in between.
BARS = [
    *range(PAUSE.start),
    *range(PAUSE.stop, 90),
    *range(BELL - 2, BELL),
    *range(DAY - 30, DAY - 27),
    *range(DAY + BELL - 3, DAY + BELL),
    *range(2 * DAY - 30, 2 * DAY - 27),
]

# These take effect on Tuesday.
SPLITS = {"TECH": 2, "BANK": 3}
DIVIDENDS = {"UTIL": 0.9, "STUCK": 0.6}

# The history files hold February's sessions.
FRIDAY = date(2025, 2, 28)
PRESIDENTS_DAY = date(2025, 2, 17)
DAYS = [FRIDAY - timedelta(back) for back in reversed(range(26))]
SESSIONS = [day for day in DAYS if day.weekday() < 5 and day != PRESIDENTS_DAY]
ADJUSTED = ("CHIP", "FUND")  # Only the files of these symbols have adjusted closes.
EX_DATE = date(2025, 2, 20)  # MINE splits 2-for-1, and BANK, CHIP and FUND pay dividends.


@cache
def walk(symbol, size, steps):
    """The price after each step, for moves of the market that are up to `size`."""
    first, beta = SYMBOLS[symbol]
    series = list(SYMBOLS).index(symbol) + 1
    own_share = {"SPY": 0, "ES": 0.05, "CHFUSD": 0.2}.get(symbol, 0.5)
    prices = [first]
    for step in range(steps):
        move = size * (beta * noise(0, step) + own_share * noise(series, step))
        prices.append(prices[-1] * (1 + move))
    return prices


def price(symbol, bar):
    if symbol == PUT:
        return round(14 - 0.35 * (price("SPY", bar) - 590), 2)
    if symbol == "STUCK" and bar in FROZEN:
        bar = FROZEN.start - 1
    value = walk(symbol, 0.0012, len(BARS))[BARS.index(bar)]
    if symbol == "UTIL" and bar == BAD_PRINT:
        value *= 1.02
    if symbol == "ODD" and bar >= JUMP:
        value *= 1.5
    if bar > BELL:
        value -= DIVIDENDS.get(symbol, 0)
        value /= SPLITS.get(symbol, 1)
    return rounded(symbol, value)


def close(symbol, day):
    """A raw close of February. These walk backwards from the prices at START."""
    sessions_back = len(SESSIONS) - SESSIONS.index(day)
    value = walk(symbol, 0.024, len(SESSIONS))[sessions_back]
    if symbol == "MINE" and day < EX_DATE:
        value *= 2
    return rounded(symbol, value)


def rounded(symbol, value):
    return round(value, 5 if symbol == "CHFUSD" else 2)


def trades(symbol, bar):
    if symbol == PUT:
        return bar % 5 == 0
    if symbol == "ODD":
        return bar not in range(JUMP + 1, UPGRADE)
    if symbol == "THIN":
        return bar not in range(THIN_CLOSE + 1, BELL)
    return True


def name_on_the_feed(symbol, bar):
    if symbol == "SWISS":
        return SWISS_ISIN
    if symbol == "OLDCO" and bar > BELL:
        return "NEWCO"
    return symbol


def tick(symbol, bar):
    """Only BANK's trades have ids, which a correction needs. The id is the bar's number."""
    item = {
        "kind": "trade",
        "symbol": name_on_the_feed(symbol, bar),
        "price": price(symbol, bar),
        "timestamp": START + 60 * bar,
    }
    if symbol == "BANK":
        item["id"] = bar
    return item


def ticks(bars):
    return [tick(symbol, bar) for bar in bars for symbol in (*SYMBOLS, PUT) if trades(symbol, bar)]


def history(symbol):
    """The text of a symbol's file of daily closes."""
    if symbol not in ADJUSTED:
        rows = [f"{day},{close(symbol, day)}\n" for day in SESSIONS]
        return "Date,Close\n" + "".join(rows)
    rows = []
    for day in SESSIONS:
        raw = close(symbol, day)
        factor = 0.975 if day < EX_DATE else 0.98
        rows.append(f"{day},{raw},{raw * factor:.4f}\n")
    return "Date,Close,Adj Close\n" + "".join(rows)
