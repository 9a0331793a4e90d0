"""What a hedge in SPY and 14 funds leaves of a book's variance, beside one in SPY alone.

Each week's hedge is the engine's `fix` for a target of 0 at the week's last close. It keeps its
weights through the next week, whose returns are those of the file as it is.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from monitor.core.base.specs import Hedge
from tests.benchmarks.markets.daily_books import (
    FIRST_DAYS,
    FOURTEEN_FUNDS,
    adjusted_engine,
    daily_settings,
    draw_books,
    kind_of,
    raw_returns,
    returns_of,
)
from tests.benchmarks.markets.samples import daily_prices, play

NAV = 10_000_000
DAYS_IN_A_YEAR = 252
JOINT = ("SPY", *FOURTEEN_FUNDS)


def week_ends(prices):
    """The row of each week's last day, after the first year."""
    weeks = pd.to_datetime(prices.index).to_period("W")
    rows = np.flatnonzero(weeks[1:] != weeks[:-1])
    return rows[rows >= FIRST_DAYS].tolist()


def weekly_hedges(prices, books, using):
    """For each book, the funds' weights at each week's end. They are NaN if it had no fix."""
    model, portfolio = daily_settings()
    band = replace(portfolio.band, target=0)
    portfolio = replace(portfolio, band=band, nav=NAV, hedge=Hedge(using))
    engine = adjusted_engine(prices, model, dict.fromkeys(books, portfolio), books)
    ends = week_ends(prices)
    hedges = {name: [] for name in books}
    played = 0
    for end in ends:
        play(engine, prices.iloc[played : end + 1])
        engine.collect()
        played = end + 1
        for name in books:
            hedges[name].append(weights_of(engine.study(name).report.fix))
    return {name: pd.DataFrame(rows, prices.index[ends], JOINT) for name, rows in hedges.items()}


def weights_of(fix):
    if fix is None:
        return dict.fromkeys(JOINT, np.nan)
    return dict.fromkeys(JOINT, 0.0) | {trade.symbol: trade.amount / NAV for trade in fix.trades}


def outcomes(prices, books, using):
    """A row for each book. In a week without a fix, it keeps the hedge that it has."""
    fund_returns = raw_returns(prices[list(JOINT)])
    book_returns = returns_of(books, prices)
    rows = {}
    for name, hedge in weekly_hedges(prices, books, using).items():
        held = hedge.reindex(prices.index).ffill().shift().dropna()
        hedged = (book_returns[name] + (held * fund_returns).sum(axis=1))[held.index]
        rows[name] = {
            "variance": hedged.var() * DAYS_IN_A_YEAR,
            "turnover": held.diff().abs().sum(axis=1).mean() * DAYS_IN_A_YEAR,
            "gross": held.abs().sum(axis=1).mean(),
            "weeks": len(hedge),
            "unfixed": hedge.SPY.isna().sum(),
        }
    return pd.DataFrame(rows).T


def summary(joint, alone):
    ratios = joint.variance / alone.variance
    both = (joint, alone)
    return {
        "variance over that of SPY alone, mean of the books": f"{ratios.mean():.3f}",
        "that of single books": f"{ratios.min():.2f} to {ratios.max():.2f}",
        "yearly volatility": " and ".join(f"{np.sqrt(each.variance).mean():.1%}" for each in both),
        "yearly trades over NAV": " and ".join(f"{each.turnover.mean():.2f}" for each in both),
        "the hedge's gross over NAV": " and ".join(f"{each.gross.mean():.2f}" for each in both),
        "weeks of books": f"{joint.weeks.sum():,.0f}",
        "without a fix": " and ".join(f"{each.unfixed.sum():.0f}" for each in both),
    }


def main():
    prices = daily_prices()["sectors"]
    books = draw_books(prices)
    joint = outcomes(prices, books, JOINT)
    alone = outcomes(prices, books, using=())
    by_kind = {kind: summary(own, alone.loc[own.index]) for kind, own in joint.groupby(kind_of)}
    print("Of two figures, the first is the joint hedge's, and the second that of SPY alone.")
    print(pd.DataFrame(by_kind).to_string())
