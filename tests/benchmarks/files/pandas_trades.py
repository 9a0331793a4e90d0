"""The betas of one-minute bars from files of trades, as a pandas user would compute them."""

import json
import sys

import exchange_calendars
import pandas as pd

ticks = pd.concat(map(pd.read_csv, sys.argv[1:]), ignore_index=True)
ticks["bar"] = pd.to_datetime(ticks.timestamp, format="ISO8601").dt.floor("1min")
bars = ticks.groupby(["bar", "symbol"]).price.last().unstack()
days = bars.index[[0, -1]].date
bars = bars[bars.index.isin(exchange_calendars.get_calendar("XNYS", *days).minutes)]
rows = []
for symbol in bars.columns.drop("SPY"):
    pair = bars[[symbol, "SPY"]].dropna()
    returns = pair.groupby(pair.index.date).pct_change().dropna().tail(780)
    samples = returns, returns[returns.SPY > 0], returns[returns.SPY < 0]
    beta, up, down = (sample[symbol].cov(sample.SPY) / sample.SPY.var() for sample in samples)
    betas = {"rolling": beta, "up": up, "down": down, "adjusted": (2 * beta + 1) / 3}
    rows.append({"symbol": symbol, "observations": len(returns), **betas})
print(json.dumps({"betas": rows}))
