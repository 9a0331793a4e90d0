"""Random books of fixed weights on the daily files, in an engine with the starting settings."""

import numpy as np
import pandas as pd

from monitor.core.base.events import Book, Positions
from monitor.core.tape.file_bars import PriceStream
from tests.benchmarks.markets.bars import new_engine, starting_settings
from tests.benchmarks.markets.samples import ticks_of

SECTOR_FUNDS = ("XLB", "XLE", "XLF", "XLI", "XLK", "XLP", "XLU", "XLV", "XLY")
# GLD is no hedge for a stock, and MTUM has no prices before 2013.
FOURTEEN_FUNDS = ("QQQ", "IWM", "TLT", *SECTOR_FUNDS, "IWD", "IWF")
FUNDS = ("SPY", *FOURTEEN_FUNDS, "GLD", "MTUM")
WEIGHTS = {"long": [0.1] * 10, "long/short": [0.2] * 5 + [-0.2] * 5}
BOOKS_OF_A_KIND = 15
SEED = 0
FIRST_DAYS = 252  # A book counts once all its stocks have had prices for so long.


def daily_settings():
    """The model and the portfolio that `init` writes for daily files."""
    return starting_settings("starter_daily.toml")


def draw_books(prices, seed=SEED):
    """The weights of each book, which hold stocks and no funds. A name starts with its kind."""
    rng = np.random.default_rng(seed)
    stocks = prices.columns.difference(FUNDS)
    books = {}
    for kind, weights in WEIGHTS.items():
        for number in range(BOOKS_OF_A_KIND):
            held = rng.choice(stocks, len(weights), replace=False)
            books[f"{kind} {number}"] = pd.Series(weights, held)
    return books


def kind_of(book):
    return book.split()[0]


def adjusted_engine(prices, model, portfolios, books):
    """It has its books, and has been told that these prices, still to come, are adjusted."""
    engine = new_engine(model, portfolios)
    engine.skip_performance()
    engine.add_symbols(list(prices.columns))
    engine.expect_adjusted("m", PriceStream(lambda: [ticks_of(prices)], written={}, adjusted=True))
    for name, weights in books.items():
        engine.apply(Positions(name, Book(weights.to_dict(), weighted=True), configured=True))
    return engine


def raw_returns(prices):
    """Every price counts, however doubtful. A move over a gap falls on the day that ends it."""
    return prices.ffill().pct_change()


def returns_of(books, prices):
    """Each book's daily returns by pandas. They are NaN until all its stocks have a price."""
    returns = raw_returns(prices)
    return pd.DataFrame({name: returns[own.index] @ own for name, own in books.items()})
