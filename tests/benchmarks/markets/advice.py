"""How near to its target a book's beta stays if its owner follows the advice, and at what cost.

The advice is the engine's own. The betas that judge it come from the prices alone.
docs/alert-quality.md defines the figures.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.benchmarks.markets.bars import read_bars, starting_settings
from tests.benchmarks.markets.daily_books import WEIGHTS
from tests.benchmarks.markets.following import Account, Desk, FirstBook, Policy, session_closes
from tests.benchmarks.markets.samples import (
    DAILY_SIZES,
    NAV,
    at_last_seconds,
    daily_samples,
    intraday_sample,
)

SEED = 0
LEAST_CASH = 0.05
INVERSE = "INVERSE"  # A made-up fund. Each bar's return is the opposite of the benchmark's.
SESSIONS_A_YEAR = 252
RESAMPLES = 2000

EDGE = 'to = "edge"'
LONG_ONLY = "long_only = true"
ANY_BOOK = [Policy("never"), Policy("monthly"), Policy("alerts"), Policy("alerts", EDGE)]
POLICIES = {
    "long": [
        *ANY_BOOK,
        Policy("monthly", LONG_ONLY),
        Policy("alerts", LONG_ONLY),
        Policy("alerts", f"{LONG_ONLY}, {EDGE}"),
        Policy("alerts", f'{LONG_ONLY}, using = ["SPY", "{INVERSE}"], keep = STOCKS'),
    ],
    "long/short": ANY_BOOK,
}


def betas_in(sample, spans):
    """A row for each slice of the bars: each stock's OLS beta, and those of the two funds."""
    market, own = (frame.to_numpy() for frame in sample.returns)
    rows = []
    for span in spans:
        x = market[span] - np.nanmean(market[span], axis=0)
        rows.append(np.nansum(x * own[span], axis=0) / np.nansum(x * x, axis=0))
    return pd.DataFrame(rows, columns=sample.returns[1].columns).assign(SPY=1, **{INVERSE: -1})


def draw_books(sample, rng, of_a_size, long_short):
    """A book's target is the beta that it would have had in the bars before it is bought."""
    betas = betas_in(sample, [slice(sample.counted.start)]).iloc[0]
    stocks = sample.closes.columns[1:]
    drawn = []
    for size in DAILY_SIZES * of_a_size:
        held = rng.choice(stocks, size, replace=False)
        invested = min(1 - LEAST_CASH, 1 / max(betas[held].mean(), 1))
        drawn.append(("long", pd.Series(invested / size, held)))
    for _ in range(long_short):
        weights = WEIGHTS["long/short"]
        held = rng.choice(stocks, len(weights), replace=False)
        drawn.append(("long/short", pd.Series(weights, held)))
    period = f"{sample.file} {pd.Timestamp(sample.closes.index[0]).year}"
    return [
        FirstBook(f"{period} {number}", kind, weights, float(weights @ betas[weights.index]))
        for number, (kind, weights) in enumerate(drawn)
    ]


def with_traded_symbols(sample, books):
    """The same sample with only the books' stocks, the benchmark and the inverse fund."""
    stocks = sorted({stock for book in books for stock in book.weights.index})
    closes = sample.closes[["SPY", *stocks]].copy()
    moves = closes.SPY.dropna().pct_change().fillna(0)
    closes[INVERSE] = 100 * (1 - moves).cumprod()
    return replace(sample, closes=closes, returns=tuple(frame[stocks] for frame in sample.returns))


def follow(sample, starter, books, policies=POLICIES):
    """An account for each book and policy, after the sample's counted bars."""
    prices = sample.closes.ffill().bfill()
    accounts = [
        Account.opened(book, policy, prices, sample.counted.start - 1, NAV)
        for book in books
        for policy in policies[book.kind]
    ]
    Desk(sample, starter, accounts).run()
    return accounts


def misses_of(sample, accounts):
    """A row for each account at each session's close, with squares of its next beta's errors.

    `miss` is the distance from the target. `noise` is half the difference between the betas of the
    odd and the even bars, which is as large as the sampling error of the beta of them all.
    """
    bars = [bar for bar in session_closes(sample) if bar + sample.ahead < len(sample.closes)]
    symbols = sample.closes.columns

    def next_betas(first, step):
        spans = [slice(bar + first, bar + 1 + sample.ahead, step) for bar in bars]
        return betas_in(sample, spans)[symbols].to_numpy()

    betas = next_betas(1, 1)
    noise = (next_betas(1, 2) - next_betas(2, 2)) / 2
    frames = []
    for account in accounts:
        values = account.held[bars, :-1] * account.prices.to_numpy()[bars]
        navs = values.sum(axis=1) + account.held[bars, -1]
        assert (navs > 0).all(), account.name
        weights = values / navs[:, None]
        columns = {
            "at": pd.to_datetime(sample.closes.index[bars]),
            "miss": ((weights * betas).sum(axis=1) - account.book.target) ** 2,
            "noise": (weights * noise).sum(axis=1) ** 2,
        }
        frames.append(pd.DataFrame(labels_of(sample, account) | columns))
    return pd.concat(frames)


def costs_of(sample, accounts):
    """A row for each account. Only the first order of a breach counts as a fix."""
    years = len(session_closes(sample)) / SESSIONS_A_YEAR
    rows = []
    for account in accounts:
        orders = account.orders
        first_orders = [order for order in orders if not order.is_repeat]
        columns = {
            "years": years,
            "turnover": sum(order.turnover for order in orders),
            "orders": sum(bool(order.fix.trades) for order in orders),
            "fixes": len(first_orders),
            "out of reach": sum(not order.fix.reaches for order in first_orders),
            "short or loan": sum(order.shorts_or_borrows for order in first_orders),
            "overdrafts": sum(order.overdraft > 0 for order in orders),
            "largest overdraft": max((order.overdraft for order in orders), default=0),
            "stocks kept": account.share_of_stocks_kept(sample.counted[-1]),
        }
        rows.append(labels_of(sample, account) | columns)
    return pd.DataFrame(rows)


def labels_of(sample, account):
    book = account.book
    return {
        "kind": book.kind,
        "policy": account.policy.label,
        "book": book.name,
        "file": sample.file,
        "names": len(book.weights),
    }


def resampled_rmse(misses, period):
    """Both books and periods are resampled. The draws are the same for every policy."""
    cells = misses.groupby(["book", misses["at"].dt.to_period(period)]).miss
    sums = cells.sum().unstack(fill_value=0).to_numpy()
    counts = cells.count().unstack(fill_value=0).to_numpy()
    rng = np.random.default_rng(0)
    books, periods = (rng.multinomial(n, np.full(n, 1 / n), RESAMPLES) for n in sums.shape)
    return np.sqrt((books @ sums * periods).sum(axis=1) / (books @ counts * periods).sum(axis=1))


def print_misses(misses, unhedged, period):
    resampled = resampled_rmse(misses, period)
    low, high = np.quantile(resampled, [0.05, 0.95])
    least, most = np.quantile(resampled_rmse(unhedged, period) - resampled, [0.05, 0.95])
    print(
        f"    RMSE {np.sqrt(misses.miss.mean()):.3f} ({low:.3f} to {high:.3f}), "
        f"under no hedge by {least:.3f} to {most:.3f}, noise {np.sqrt(misses.noise.mean()):.3f}"
    )
    for key in ("names", "file"):
        rmse = np.sqrt(misses.groupby(key).miss.mean())
        print(f"    by {key}: {rmse.round(3).to_dict()}")


def print_costs(costs, is_long):
    total = costs.sum(numeric_only=True)
    print(
        f"    turnover {total.turnover / total.years:.2f} a year; {total.orders:.0f} orders "
        f"for {total.fixes:.0f} fixes, of which {total['out of reach']:.0f} were out of reach"
    )
    if is_long:
        print(
            f"    {total['short or loan']:.0f} fixes needed a short or a loan; "
            f"{total.overdrafts:.0f} orders overdrew the cash, "
            f"by up to {costs['largest overdraft'].max():.1%} of NAV; "
            f"{costs['stocks kept'].mean():.0%} of the first shares were kept"
        )


def report(samples, starter, of_a_size, long_short, period, seed):
    """`period` is that of the intervals, which are of 90%."""
    rng = np.random.default_rng(seed)
    miss_frames = []
    cost_frames = []
    for whole in samples:
        books = draw_books(whole, rng, of_a_size, long_short)
        sample = with_traded_symbols(whole, books)
        accounts = follow(sample, starter, books)
        miss_frames.append(misses_of(sample, accounts))
        cost_frames.append(costs_of(sample, accounts))
    misses = pd.concat(miss_frames).groupby(["kind", "policy"])
    costs = pd.concat(cost_frames).groupby(["kind", "policy"])
    for kind, policies in POLICIES.items():
        unhedged = misses.get_group((kind, "never"))
        print(f"{unhedged.book.nunique()} {kind} books:")
        for policy in policies:
            key = (kind, policy.label)
            print(f"  {policy.label}", flush=True)
            print_misses(misses.get_group(key), unhedged, period)
            print_costs(costs.get_group(key), is_long=kind == "long")


def five_minute_sample(prices):
    model, _ = starting_settings()
    return intraday_sample("us-5m", model, at_last_seconds(prices, 5), (), 0)


def intraday(seed=SEED):
    samples = [five_minute_sample(read_bars(5))]
    report(samples, "starter.toml", of_a_size=7, long_short=12, period="W", seed=seed)


def daily(seed=SEED):
    starter = "starter_daily.toml"
    model, _ = starting_settings(starter)
    report(daily_samples(model), starter, of_a_size=3, long_short=4, period="Q", seed=seed)
