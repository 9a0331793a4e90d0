"""How well each estimator forecasts next year's beta: of single stocks, and of books of 30."""

import numpy as np
import pandas as pd

from monitor.core.base.specs import Method
from monitor.core.estimators.suite import Estimators
from tests.support import DATA

NAMES = ("rolling", "ewma", "vasicek", "adjusted", "welch", "dimson", "forecast")
WINDOW, STEP, BOOKS, BOOK_SIZE = 252, 21, 100, 30
LIQUID = 10e6  # Dollars a day.


def errors(prices):
    """Each forecast less the next year's OLS beta, with the axes (estimator, date, symbol).

    The first column is the benchmark. Moves of over 30% are left out.
    """
    returns = prices.pct_change().to_numpy()[1:]
    returns = np.where(abs(returns) > 0.3, np.nan, returns)
    width, method = returns.shape[1] - 1, Method(WINDOW)
    estimator, priors, found = Estimators.blank(WINDOW, width), np.full(width, np.nan), []
    for day, row in enumerate(returns, 1):
        observed = ~np.isnan(row[0] + row[1:])
        estimator.add(
            np.where(observed, [row[:1].repeat(width), row[1:]], 0), observed, method, priors
        )
        if day >= WINDOW and (day - WINDOW) % STEP == 0:
            values = estimator.estimates(method, priors, 252)
            ready = estimator.window.count >= WINDOW
            found.append([np.where(ready, values[name], np.nan) for name in NAMES])
    found, later = np.array(found), WINDOW // STEP
    return (found[:-later] - found[later:, :1]).transpose(1, 0, 2)


def book_errors(symbol_errors, rng):
    """The errors of random books of equal weights, drawn afresh on each date."""
    books = []
    for date in symbol_errors.transpose(1, 0, 2):
        if len(known := np.flatnonzero(~np.isnan(date).any(axis=0))) >= BOOK_SIZE:
            draws = (rng.choice(known, BOOK_SIZE, replace=False) for _ in range(BOOKS))
            books.append([date[:, held].mean(axis=1) for held in draws])
    return np.array(books).transpose(2, 0, 1)


def ratios(found):
    """Each estimator's RMSE over that of `rolling`."""
    rmse = np.sqrt(np.square(found[:, ~np.isnan(found).any(axis=0)]).mean(axis=1))
    return dict(zip(NAMES, rmse / rmse[0], strict=True))


def wide_ratios():
    """The ratios for the wide panel's stocks, and for books of its liquid ones."""
    prices = pd.read_csv(DATA / "daily/wide.csv.gz", index_col=0)
    prices = prices[["SP500", *prices.columns.drop("SP500")]]
    volume = pd.read_csv(DATA / "daily/wide-liquidity.csv", index_col=0).iloc[:, 0]
    found = errors(prices)
    liquid = (volume.reindex(prices.columns[1:]) > LIQUID).to_numpy()
    books = book_errors(found[..., liquid], np.random.default_rng(0))
    earlier, later = np.array_split(books, 2, axis=1)
    parts = {"stocks": found, "books": books, "earlier books": earlier, "later books": later}
    return {name: ratios(part) for name, part in parts.items()}


def main():
    for part, found in wide_ratios().items():
        print(f"{part}:", ", ".join(f"{name} {ratio:.3f}" for name, ratio in found.items()))
