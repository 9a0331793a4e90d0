"""Downloads a symbol's daily closes, splits and dividends from Yahoo, through yfinance.

Yahoo divides every close and dividend by the splits that came after it. This module undoes that,
so its results are the amounts that were quoted and paid at the time.
"""

import logging
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from time import sleep
from typing import Any

from monitor.core.base.errors import Failure, InputError
from monitor.core.base.events import Action

log = logging.getLogger(__name__)

_PAUSES = (5, 20, 60)  # The seconds to wait before each further attempt.
_QUOTE_DELAY = timedelta(minutes=20)  # Many exchanges' prices reach Yahoo this late.


class NoHistory(Failure):
    """Yahoo has no usable prices for one symbol."""


class Unavailable(Failure):
    """Yahoo cannot be reached or keeps limiting us, so other symbols would fail too."""


@dataclass(frozen=True)
class Download:
    """One symbol's raw closes and its actions, both oldest first."""

    closes: dict[date, float]
    actions: list[Action]


def download(symbol: str, since: date, is_future: bool) -> Download:
    """Return the finished days from `since` on, under whichever spelling Yahoo knows."""
    causes = []
    spellings = [f"{symbol}=F"] if is_future else _spellings(symbol)
    for spelling in spellings:
        try:
            table, metadata = _request(spelling, since)
            return _read(symbol, table, metadata)
        except NoHistory as error:
            causes.append(str(error))
    raise NoHistory(causes[0])


def _spellings(symbol: str) -> list[str]:
    """Yahoo writes a share class after a dash, as in BRK-B, and an exchange after a dot."""
    dashed = re.sub(r"(?<=\w)[./ ](?=\w)", "-", symbol, count=1)
    if dashed == symbol or re.search(r"[/ ]|\.[ABC](\.|$)", symbol):
        return [dashed]
    return [symbol, dashed]  # VOD.L is in London, but MKC.V is a share class.


def _request(spelling: str, since: date) -> tuple[Any, Any]:
    """Return yfinance's table of days and its metadata, pausing and retrying if need be."""
    try:
        import yfinance
    except ImportError:
        raise InputError("fetch needs yfinance: pip install 'beta-monitor[fetch]'") from None

    yfinance.config.debug.hide_exceptions = False
    logging.getLogger("yfinance").setLevel(logging.CRITICAL)
    pauses = iter(_PAUSES)
    while True:
        try:
            ticker = yfinance.Ticker(spelling)
            table = ticker.history(start=since.isoformat(), auto_adjust=False)
            return table, ticker.get_history_metadata()
        except yfinance.exceptions.YFRateLimitError:
            cause = "Yahoo is limiting requests"
        except yfinance.exceptions.YFTickerMissingError:
            raise NoHistory("Yahoo has no prices under this symbol") from None
        except yfinance.exceptions.YFDataException:
            cause = "Yahoo is down"
        except Exception as error:  # yfinance lets the errors of its parsers through.
            status = getattr(getattr(error, "response", None), "status_code", None)
            if status == 404:
                raise NoHistory("Yahoo has no prices under this symbol") from None
            if not isinstance(error, OSError):
                raise NoHistory(f"Yahoo's answer cannot be read: {error!r}") from None
            cause = f"Yahoo cannot be reached: {error}"
        pause = next(pauses, None)
        if pause is None:
            raise Unavailable(cause)
        log.warning("%s; trying again in %g seconds", cause, pause)
        sleep(pause)


def _read(symbol: str, table: Any, metadata: Any) -> Download:
    if table.empty:
        raise NoHistory("Yahoo has no prices under this symbol")
    unfinished = _first_unfinished_day(metadata, table.index.tz)
    closes: dict[date, float] = {}
    actions = []
    later_splits = 1.0
    rows = table[["Close", "Stock Splits", "Dividends"]].sort_index(ascending=False)
    for time, close, split, dividend in rows.itertuples():
        if close > 0 and time.date() < unfinished:
            closes[time.date()] = _rounded(close * later_splits)
        later_splits *= split or 1
        if split or dividend:
            cash = _rounded(dividend * later_splits)
            actions.append(Action(symbol, time.date(), float(split or 1), cash))
    if not closes:
        raise NoHistory("Yahoo has no close of a finished day")
    return Download(dict(reversed(closes.items())), actions[::-1])


def _first_unfinished_day(metadata: Any, zone: Any) -> date:
    """Yahoo gives the latest trade of a session that is under way as that day's close."""
    now = datetime.now(UTC)
    bell: datetime | None = metadata.get("currentTradingPeriod", {}).get("regular", {}).get("end")
    if bell is None:
        return now.astimezone(zone).date()
    day = (bell - timedelta(seconds=1)).date()  # A session may end at midnight.
    return day if now < bell + _QUOTE_DELAY else day + timedelta(days=1)


def _rounded(amount: float) -> float:
    """Yahoo's numbers have single precision, so any further digits are noise."""
    return float(f"{amount:.7g}")
