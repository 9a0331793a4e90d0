"""How often the next day's loss passes `var`, and whether such days come in clusters.

The engine gets one day at a time, with its guards on. The losses are those of the file as it is,
so they include the days that the guards doubt.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import xlogy
from scipy.stats import chi2

from tests.benchmarks.markets.daily_books import (
    FIRST_DAYS,
    adjusted_engine,
    daily_settings,
    draw_books,
    kind_of,
    returns_of,
)
from tests.benchmarks.markets.samples import daily_prices, play

TAIL = 0.01
SIGNIFICANCE = 0.05
SOON = 5  # In days.


def forecasts(prices, books):
    """A row for each book and day, with the `var` at that close and the loss of the next day."""
    model, portfolio = daily_settings()
    portfolios = dict.fromkeys(books, replace(portfolio, band=None))
    engine = adjusted_engine(prices, model, portfolios, books)
    returns = returns_of(books, prices)
    is_due = returns.notna().cumsum() >= FIRST_DAYS
    play(engine, prices.iloc[:FIRST_DAYS])
    rows = []
    for day in range(FIRST_DAYS, len(prices) - 1):
        play(engine, prices.iloc[day : day + 1])
        engine.collect()
        next_returns = returns.iloc[day + 1]
        for name, risk in engine.risks(set(is_due.columns[is_due.iloc[day]])).items():
            reason = risk.var.reason.kind if risk.var.reason else None
            is_late = any(note.kind == "last_day_left_out" for note in risk.var.notes)
            rows.append((name, day, risk.var.value, -next_returns[name], reason, is_late))
    return pd.DataFrame(rows, columns=["book", "day", "var", "loss", "reason", "is_late"])


def log_likelihood(excesses, chance=None):
    """That of independent days, by default at the chance that fits them best."""
    if chance is None:
        chance = excesses.mean()
    return xlogy(excesses.sum(), chance) + xlogy((~excesses).sum(), 1 - chance)


def passes_kupiec(excesses):
    """Whether their number fits a chance of 1%."""
    gain = log_likelihood(excesses) - log_likelihood(excesses, TAIL)
    return chi2.sf(2 * gain, df=1) >= SIGNIFICANCE


def passes_christoffersen(excesses):
    """Whether the chance of an excess is the same after an excess as after any other day."""
    before = excesses[:-1]
    after = excesses[1:]
    gain = log_likelihood(after[before]) + log_likelihood(after[~before]) - log_likelihood(after)
    return chi2.sf(2 * gain, df=1) >= SIGNIFICANCE


def is_followed(excesses, days):
    """For each excess, whether another comes within so many days."""
    return np.diff(np.flatnonzero(excesses), append=np.inf) <= days


def summary(rows):
    known = rows.dropna(subset="var")
    is_excess = known.loss > known["var"]
    books = [own.to_numpy() for _, own in is_excess.groupby(known.book)]
    rates = [own.mean() for own in books]
    next_day, soon = (
        np.concatenate([is_followed(own, days) for own in books]) for days in (1, SOON)
    )
    return {
        "days of books": f"{len(rows):,}",
        "without a value": len(rows) - len(known),
        "without the last day": known.is_late.sum(),
        "excesses": f"{is_excess.mean():.2%}",
        "those of single books": f"{min(rates):.2%} to {max(rates):.2%}",
        "pass Kupiec's test": f"{sum(map(passes_kupiec, books))} of {len(books)}",
        "pass Christoffersen's test": f"{sum(map(passes_christoffersen, books))} of {len(books)}",
        "another excess the next day": f"{next_day.mean():.1%}",
        f"another within {SOON} days": f"{soon.mean():.1%}",
        "the same, if independent": f"{1 - (1 - is_excess.mean()) ** SOON:.1%}",
        "mean excess, over var": f"{(known.loss / known['var'])[is_excess].mean():.2f}",
    }


def main(file):
    prices = daily_prices()[file]
    rows = forecasts(prices, draw_books(prices))
    by_kind = {kind: summary(own) for kind, own in rows.groupby(rows.book.map(kind_of))}
    print(pd.DataFrame(by_kind).to_string())
    for reason, own in rows.groupby("reason"):
        print(f"no value on {len(own)} days of books, for {reason}")
        print(f"  the largest loss on the day after: {own.loss.max():.1%}")
