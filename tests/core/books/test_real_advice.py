"""The advice that `make markets` follows at length, on a small part of the real data."""

from dataclasses import replace

import pandas as pd
import pytest

from tests.benchmarks.markets import advice, bars
from tests.benchmarks.markets.following import FirstBook, Policy


def test_a_followed_fix_brings_the_realised_beta_nearer_to_the_target(data):
    prices = bars.read_bars(5)[["SPY", "AMD", "NVDA", "TSLA"]].iloc[: 17 * 78]
    book = FirstBook("p", "long", pd.Series(0.3, prices.columns[1:]), target=1.0)
    sample = advice.with_traded_symbols(advice.five_minute_sample(prices), [book])
    sample = replace(sample, counted=range(10 * 78, 12 * 78))
    policies = {"long": [Policy("never"), Policy("alerts")]}

    accounts = advice.follow(sample, "starter.toml", [book], policies)

    rmse = advice.misses_of(sample, accounts).groupby("policy").miss.mean() ** 0.5
    assert rmse["alerts"] < rmse["never"] / 2
    [order] = accounts[1].orders
    assert order.shorts_or_borrows
    assert order.turnover == pytest.approx(abs(order.fix.trades[0].weight), rel=0.02)
