"""`compute` on three days of real trades, beside a pandas script with the same answer."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from statistics import median

import psutil

from tests.support import COMMAND, DATA
from tests.support.expected import THREE_DAYS, assert_matches, expected

PANDAS = """
import json, sys
import exchange_calendars, pandas as pd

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
    rows.append(dict(symbol=symbol, observations=len(returns), rolling=beta, up=up, down=down,
                     adjusted=(2 * beta + 1) / 3))
print(json.dumps({"betas": rows}))
"""


def measure(command):
    """Seconds, and the peak of the memory of all its processes together, in MB."""
    started, peak = time.perf_counter(), 0
    subprocess.run(command, capture_output=True, check=True)
    seconds = time.perf_counter() - started
    with psutil.Popen(command, stdout=subprocess.PIPE) as process:  # again: watching slows it
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(
                    peak, sum(p.memory_full_info().pss for p in (process, *process.children()))
                )
        assert_matches(json.load(process.stdout)["betas"], expected(DATA, THREE_DAYS))
    return seconds, peak / 1e6


def rows(_):
    if not (files := sorted(DATA.glob(THREE_DAYS))):
        yield "`compute`", "not measured", "the market data is missing"
        return
    options = "--benchmark SPY --interval 1m --window 780 --calendar XNYS --format json"
    commands = (
        [COMMAND, "compute", *files, *options.split()],
        [sys.executable, "-c", PANDAS, *files],
    )
    runs = [[*measure(commands[0]), *measure(commands[1])] for _ in range(15)]
    seconds, size, their_seconds, their_size = map(median, zip(*runs, strict=True))
    yield (
        "`compute` on 1.7 million trades, whole process",
        f"{seconds:.2f} s, {size:.0f} MB",
        f"pandas {their_seconds:.2f} s, {their_size:.0f} MB",
    )
