"""The betas of a wide file of daily closes, in pandas with no loop over the symbols."""

import sys

import pandas as pd

# The copy joins the columns into one block, which makes the arithmetic several times as fast.
prices = pd.read_csv(sys.argv[1], index_col=0).copy()
own = prices.drop(columns="SPY")
# After a gap, a symbol's return and the benchmark's both start at the symbol's last price.
market = (own * 0).add(prices["SPY"], axis=0)
x, y = (each / each.ffill().shift() - 1 for each in (market, own))


def beta(sample):
    deviations = sample - sample.mean()
    return (deviations * y).sum() / (deviations**2).sum()


betas = pd.DataFrame({"rolling": beta(x), "up": beta(x[x > 0]), "down": beta(x[x < 0])})
betas = betas.assign(adjusted=(2 * betas["rolling"] + 1) / 3, observations=y.count())
rows = betas.reset_index(names="symbol").to_json(orient="records", double_precision=15)
print(f'{{"betas": {rows}}}')
