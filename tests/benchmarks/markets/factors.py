"""How often real funds are too alike for a loading, and how large the errors are otherwise."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.benchmarks.markets.bars import closes_of, read_bars, session_of, starting_settings
from tests.benchmarks.markets.daily_books import (
    FIRST_DAYS,
    FOURTEEN_FUNDS,
    SECTOR_FUNDS,
    adjusted_engine,
    daily_settings,
    draw_books,
)
from tests.benchmarks.markets.samples import SKIPPED_SESSIONS, daily_prices, play

DAILY_SETS = {
    "QQQ, IWM and TLT": ("QQQ", "IWM", "TLT"),
    "QQQ and XLK": ("QQQ", "XLK"),
    "nine sector funds": SECTOR_FUNDS,
    "IWD and IWF": ("IWD", "IWF"),
    "all 14 funds": FOURTEEN_FUNDS,
}
MONTH = 21  # In days.
FIRST_SESSIONS = 60  # Of the closes of the minute file, which has too few for a whole window.
INTRADAY_BOOK = pd.Series(0.2, ["NFLX", "NKE", "NVDA", "ORCL", "RTX"])


def summary(prices, model, book, factors, stops):
    """The loadings of one book are read after each of the numbers of bars in `stops`."""
    _, portfolio = daily_settings()
    prices = prices[["SPY", *factors, *book.index]]
    portfolios = {"book": replace(portfolio, band=None)}
    engine = adjusted_engine(prices, replace(model, factors=factors), portfolios, {"book": book})
    readings = []
    played = 0
    for stop in stops:
        play(engine, prices.iloc[played:stop])
        played = stop
        readings.append(engine.risks(["book"])["book"].loadings.values())

    reasons = np.array([list(map(kind_of_reason, own)) for own in readings])
    is_alike = reasons == "factors_alike"
    errors = pd.Series([each.standard_error for own in readings for each in own], dtype=float)
    return {
        "readings": len(readings),
        "with one too alike": f"{is_alike.any(axis=1).mean():.0%}",
        "loadings too alike": f"{is_alike.mean():.0%}",
        "otherwise unknown": f"{((reasons != '') & ~is_alike).mean():.0%}",
        "median error": f"{errors.median():.2f}",
    }


def kind_of_reason(loading):
    return loading.reason.kind if loading.reason else ""


def daily_rows():
    model, _ = daily_settings()
    prices = daily_prices()["sectors"]
    book = draw_books(prices)["long 0"]
    stops = range(FIRST_DAYS + 1, len(prices), MONTH)
    return {name: summary(prices, model, book, own, stops) for name, own in DAILY_SETS.items()}


def twin_rows():
    """SPXL is three times SPY. It is read at the end of each session."""
    model, _ = starting_settings()
    bars = closes_of(read_bars(1), model.grid)
    stops = np.flatnonzero(np.diff(session_of(bars)))[SKIPPED_SESSIONS:] + 1
    daily, _ = daily_settings()
    days = closes_of(read_bars(1), daily.grid)
    day_stops = range(FIRST_SESSIONS, len(days))
    return {
        "SPXL, five-minute bars": summary(bars, model, INTRADAY_BOOK, ("SPXL",), stops),
        "SPXL, daily bars": summary(days, daily, INTRADAY_BOOK, ("SPXL",), day_stops),
    }


def main():
    print(pd.DataFrame(daily_rows() | twin_rows()).T.to_string())
