"""The betas of a wide file of daily closes, as a pandas user would write it: with `cov`.

Unlike pandas_wide.py, it is right only for the symbols that have a price on every day.
"""

import sys

import pandas as pd

returns = pd.read_csv(sys.argv[1], index_col=0).pct_change()
market = returns.pop("SPY")


def beta(sample):
    return returns.loc[sample.index].apply(sample.cov) / sample.var()


betas = pd.DataFrame(
    {"rolling": beta(market), "up": beta(market[market > 0]), "down": beta(market[market < 0])}
)
betas = betas.assign(adjusted=(2 * betas["rolling"] + 1) / 3, observations=returns.count())
rows = betas.reset_index(names="symbol").to_json(orient="records", double_precision=15)
print(f'{{"betas": {rows}}}')
