"""The same betas as pandas_wide.py gives, with the arithmetic tuned in NumPy."""

import sys

import numpy as np
import pandas as pd

prices = pd.read_csv(sys.argv[1], index_col=0)
benchmark, symbols = prices.pop("SPY").to_numpy(), prices.columns
own = prices.to_numpy()
# After a gap, a symbol's return and the benchmark's both start at the symbol's last price.
market = np.where(np.isnan(own), np.nan, benchmark[:, None])
x, y = (each[1:] / pd.DataFrame(each).ffill().to_numpy()[:-1] - 1 for each in (market, own))
observed = ~np.isnan(y)
x[~observed] = y[~observed] = 0


def beta(sample):
    n, chosen = sample.sum(axis=0), x * sample
    total = chosen.sum(axis=0)
    covariance = np.einsum("ij,ij->j", chosen, y) - total * np.einsum("ij,ij->j", sample, y) / n
    return covariance / (np.einsum("ij,ij->j", chosen, chosen) - total**2 / n)


betas = pd.DataFrame({"symbol": symbols, "observations": observed.sum(axis=0)})
betas = betas.assign(rolling=beta(observed), up=beta(x > 0), down=beta(x < 0))
betas["adjusted"] = (2 * betas["rolling"] + 1) / 3
print(f'{{"betas": {betas.to_json(orient="records", double_precision=15)}}}')
