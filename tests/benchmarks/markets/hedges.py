"""Long/short books that are hedged with fills each week, through `replay` and through pandas.

The two must give the same figures, and the pandas side shares no code with the product. The rest
measures how often the realised and the predicted beta agree within two errors.
"""

import json
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support import DATA, cli

BOOKS = 40
LONGS = 10
SHORTS = 6
NAV = 1_000_000
LONG_VALUE = 1.0 * NAV
SHORT_VALUE = 0.5 * NAV
SLIPPAGE = 0.0001  # A fill's price is worse than its bar's close by this fraction.
FEE = 0.005  # For each share.
WINDOW = 390
BAR = pd.Timedelta(minutes=5)
TOLERANCE = 1e-9
BETAS = ["realised_beta", "predicted_beta", "standard_error"]
AMOUNTS = ["nav", "pnl", "market", "flows"]
# The starts of the first and the last bar of each part of the session, in New York.
TIMES_OF_DAY = {
    "until 11:00": ("09:30", "10:55"),
    "11:00 to 15:00": ("11:00", "14:55"),
    "from 15:00": ("15:00", "15:55"),
}

MODEL = f"""
[models.main]
benchmark = "SPY"
interval = "5m"
window = {WINDOW}
calendar = "XNYS"
"""
# Pandas keeps every price, and takes a stock's last price however old that is.
NO_GUARDS = 'max_jump = 0\nstale_after = "1d"\n'


class Market:
    """Each frame has a row for each bar, labelled by the bar's start, as the file is."""

    def __init__(self, sessions=None):
        prices = pd.read_csv(DATA / "intraday/us-5m.csv.gz", index_col=0, parse_dates=True)
        dates = prices.index.normalize()
        self.prices = prices[dates.isin(dates.unique()[:sessions])]
        self.closes = self.prices.ffill()
        self.betas = pd.DataFrame({symbol: self._rolling_beta(symbol) for symbol in prices})
        self.betas = self.betas.reindex(self.prices.index).ffill()
        starts = self.prices.index.to_series()
        # These are the last bars of each week but the final one, after which nothing is held.
        self.week_ends = list(starts.groupby(periods_of(starts.index, "W")).last())[:-1]

    def _rolling_beta(self, symbol):
        """A return runs between two bars of one session in which both symbols have a price."""
        pair = pd.DataFrame({"x": self.prices.SPY, "y": self.prices[symbol]}).dropna()
        returns = pair.groupby(pair.index.normalize()).pct_change().dropna()
        window = returns.x.rolling(WINDOW, min_periods=30)
        return window.cov(returns.y) / window.var()


@dataclass
class Book:
    """A statement at the close of the bar `stated_in`, and the fills of SPY after it."""

    stated_in: pd.Timestamp
    quantities: pd.Series
    cash: float
    fills: pd.DataFrame


def periods_of(times, length):
    return times.tz_localize(None).to_period(length)


def random_book(market, seed):
    """It starts after the first week. Its stocks are held, and SPY takes its beta to 0 each week.

    A book with an even seed trades at the week's closing bell. The others place the same order in
    the middle of the next week's first bar.
    """
    rng = np.random.default_rng(seed)
    first, *week_ends = market.week_ends
    stocks = rng.choice(market.prices.columns.drop("SPY"), LONGS + SHORTS, replace=False)
    values = pd.Series([LONG_VALUE / LONGS] * LONGS + [-SHORT_VALUE / SHORTS] * SHORTS, stocks)
    quantities = (values / market.closes.loc[first, stocks]).round()

    def hedge_at(bar):
        closes = market.closes.loc[bar]
        dollar_beta = (quantities * closes[stocks] * market.betas.loc[bar, stocks]).sum()
        return round(-dollar_beta / closes.SPY)

    held = hedge_at(first)
    stated = pd.concat([quantities, pd.Series({"SPY": held})])
    cash = round(NAV - (stated * market.closes.loc[first, stated.index]).sum())
    fills = []
    for week_end in week_ends:
        quantity = hedge_at(week_end) - held
        held += quantity
        if seed % 2 == 0:
            bar = week_end
            stamp = bar + BAR
        else:
            bar = market.prices.index[market.prices.index.get_loc(week_end) + 1]
            stamp = bar + BAR / 2
        price = round(market.closes.SPY[bar] * (1 + SLIPPAGE * np.sign(quantity)), 2)
        if quantity:
            fills.append((bar, stamp, "SPY", quantity, price, round(FEE * abs(quantity), 2)))
    columns = ["bar", "timestamp", "symbol", "quantity", "price", "fee"]
    return Book(first, stated, cash, pd.DataFrame(fills, columns=columns))


def bars_by_pandas(market, book):
    """The book's figures in each bar after its statement, by the definitions of docs/pnl.md."""
    closes = market.closes.loc[book.stated_in :, book.quantities.index]
    fills = book.fills.set_index("bar")[["quantity", "price", "fee"]]
    fills = fills.reindex(closes.index, fill_value=0)
    held = pd.DataFrame(book.quantities.to_dict(), closes.index)
    held["SPY"] += fills.quantity.cumsum()
    cash = book.cash - (fills.quantity * fills.price + fills.fee).cumsum()
    nav = cash + (held * closes).sum(axis=1)
    dollar_beta = (held * closes * market.betas.loc[closes.index, closes.columns]).sum(axis=1)

    gain_of_holdings = (held.shift() * closes.diff()).sum(axis=1)
    gain_of_fills = fills.quantity * (closes.SPY - fills.price) - fills.fee
    bars = pd.DataFrame({"nav": nav, "pnl": gain_of_holdings + gain_of_fills})
    bars["x"] = closes.SPY.pct_change()
    bars["r"] = bars.pnl / nav.shift()
    bars["b"] = (dollar_beta / nav).shift()
    bars["market"] = dollar_beta.shift() * bars.x
    bars["flows"] = 0.0
    bars["is_observation"] = bars.index.normalize().duplicated()  # A day's first has the night.
    return bars.iloc[1:]


def comparison(bars):
    observed = bars[bars.is_observation]
    x = observed.x.to_numpy()
    r = observed.r.to_numpy()
    b = observed.b.to_numpy()
    realised = (x * r).sum() / (x**2).sum()
    predicted = (x**2 * b).sum() / (x**2).sum()
    gap = realised - predicted
    error = np.sqrt((x**2 * (r - (b + gap) * x) ** 2).sum()) / (x**2).sum()
    return dict(zip(BETAS, (realised, predicted, error), strict=True))


def days_of(bars):
    sums = {"nav": "last", "pnl": "sum", "market": "sum", "flows": "sum"}
    days = bars.groupby(bars.index.normalize()).agg(sums)
    return days.set_axis(days.index.strftime("%Y-%m-%d"))


def replay(market, books, folder, guards=NO_GUARDS):
    """Each book's `performance` from the command, and the seconds that the command took."""
    config = MODEL + guards
    for number, book in enumerate(books):
        fills = folder / f"fills{number}.csv"
        book.fills.drop(columns="bar").to_csv(fills, index_label="id")
        positions = ", ".join(f"{symbol} = {size}" for symbol, size in book.quantities.items())
        config += (
            f"[portfolios.book{number}]\n"
            "target = 0\n"
            f"as_of = {book.stated_in.date()}\n"
            f"cash = {book.cash}\n"
            f"positions = {{ {positions} }}\n"
            f'fills_file = "{fills.name}"\n'
        )
    (folder / "config.toml").write_text(config)
    market.prices.to_csv(folder / "prices.csv")
    started = time.perf_counter()
    done = cli("replay", "prices.csv", "--config", "config.toml", "--format", "json", cwd=folder)
    seconds = time.perf_counter() - started
    by_name = {each["portfolio"]: each for each in json.loads(done.stdout)["performance"]}
    return [by_name[f"book{number}"] for number in range(len(books))], seconds


def largest_differences(performances, all_bars):
    """Between the product and pandas. Those of amounts are fractions of the day's NAV."""
    rows = []
    for performance, bars in zip(performances, all_bars, strict=True):
        expected = days_of(bars)
        days = pd.DataFrame(performance["days"]).set_index("date")[AMOUNTS].astype(float)
        assert list(days.index) == list(expected.index)
        assert performance["observations"] == bars.is_observation.sum()
        amounts = (days - expected).div(expected.nav, axis=0).abs().max(skipna=False)
        betas = {name: abs(performance[name] - value) for name, value in comparison(bars).items()}
        rows.append(betas | amounts.to_dict())
    return pd.DataFrame(rows).max(skipna=False)


def comparisons_by(length, all_bars):
    """A row for each book in each week or month."""
    rows = []
    for bars in all_bars:
        for period, own in bars.groupby(periods_of(bars.index, length)):
            rows.append({"period": period, **comparison(own)})
    return pd.DataFrame(rows)


def summary(comparisons):
    gaps = comparisons.realised_beta - comparisons.predicted_beta
    agree = gaps.abs() <= 2 * comparisons.standard_error
    return {
        "comparisons": len(gaps),
        "within two errors": f"{agree.sum()} ({agree.mean():.1%})",
        "negative gaps": (gaps < 0).sum(),
        "mean gap": gaps.mean(),
        "sd of the gap": gaps.std(),
        "median error": comparisons.standard_error.median(),
        "realised from the target, RMS": np.sqrt((comparisons.realised_beta**2).mean()),
        "predicted from the target, RMS": np.sqrt((comparisons.predicted_beta**2).mean()),
    }


def summary_of_books(all_bars):
    return summary(pd.DataFrame(comparison(bars) for bars in all_bars))


def main():
    market = Market()
    books = [random_book(market, seed) for seed in range(BOOKS)]
    all_bars = [bars_by_pandas(market, book) for book in books]
    with tempfile.TemporaryDirectory() as folder:
        performances, seconds = replay(market, books, Path(folder))
        guarded, guarded_seconds = replay(market, books, Path(folder), guards="")

    fills = sum(len(book.fills) for book in books)
    days = len(performances[0]["days"])
    print(f"{BOOKS} books, {len(market.prices):,} bars, {days} days of P&L, {fills:,} fills")
    kept = pd.DataFrame(guarded).observations.sum() / pd.DataFrame(performances).observations.sum()
    print(f"the default guards leave out {1 - kept:.1%} of the bars")
    print(f"replay took {seconds:.1f} s, and {guarded_seconds:.1f} s with the default guards")
    differences = largest_differences(performances, all_bars)
    print("largest differences from pandas:")
    print(differences.to_string(float_format="{:.1e}".format))
    assert (differences <= TOLERANCE).all()

    unhedged = [bars_by_pandas(market, without_hedge(market, book)) for book in books]
    table = {
        "whole period": summary(pd.DataFrame(performances)),
        "default guards": summary(pd.DataFrame(guarded)),
        "each month": summary(comparisons_by("M", all_bars)),
        "each week": summary(comparisons_by("W", all_bars)),
        "never hedged": summary_of_books(unhedged),
    }
    for name, (first, last) in TIMES_OF_DAY.items():
        table[name] = summary_of_books(between(bars, first, last) for bars in all_bars)
    nights = [bars.assign(is_observation=~bars.is_observation) for bars in all_bars]
    table["nights alone"] = summary_of_books(nights)
    print(pd.DataFrame(table).T.to_string(float_format="{:.3f}".format))
    days = [days_of(bars) for bars in all_bars]
    volatilities = [(each.pnl / each.nav.shift()).std() * np.sqrt(252) for each in days]
    print(f"the median hedged book's yearly volatility: {np.median(volatilities):.1%}")
    print(f"the stocks' mean beta: {market.betas.drop(columns='SPY').mean().mean():.2f}")


def between(bars, first, last):
    return bars.tz_convert("America/New_York").between_time(first, last)


def without_hedge(market, book):
    """The same stocks, with cash in the place of SPY."""
    cash = book.cash + book.quantities.SPY * market.closes.SPY[book.stated_in]
    quantities = book.quantities.copy()
    quantities["SPY"] = 0
    return Book(book.stated_in, quantities, cash, book.fills.iloc[:0])
