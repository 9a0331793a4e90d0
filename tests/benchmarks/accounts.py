"""`report --all` on many accounts beside one, as whole commands with long-only fixes."""

import json
import math
import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd

from tests.benchmarks.figures import Figure
from tests.benchmarks.files.runs import Job, alternate
from tests.support import COMMAND

SYMBOLS = [f"S{number:03}" for number in range(100)]
DAYS = 756
HOLDINGS = 20
SIZES = (1, 50, 500, 5000)
# Each has two numbers of accounts, and how many times as long the larger may take.
TARGETS = ((500, 1, 4), (500, 50, 12), (5000, 500, 12))
COMPARED = 10  # So many of the 500 accounts also get a single report.
HEADER = "Account,Symbol,Quantity,Price,Value\n"
OPTIONS = ("--benchmark=SPY", "--target=0.6", "--long-only")
CONFIG = """
history = ["prices.csv"]
models.daily = {{ benchmark = "SPY", interval = "1d", window = 252 }}

[portfolios.clients]
positions_file = "{size}.csv"
per_account = true
target = 0.6
hedge = {{ long_only = true }}
"""


def many_against_one(folder, repeats=3):
    write_inputs(folder)
    for source, arguments in SOURCES.items():
        for style in ("table", "json", "csv"):
            jobs = {size: _report(*arguments(folder, size), "--all", style=style) for size in SIZES}
            alternate(list(jobs.values()), repeats)
            yield from _figures(f"{source}, {style}", jobs)
            if style == "json":
                _compare_with_single_reports(folder, source, jobs[500])


def write_inputs(folder):
    random = np.random.default_rng(0)
    market = random.normal(0, 0.01, (DAYS, 1))
    noise = random.normal(0, 0.012, (DAYS, len(SYMBOLS)))
    returns = np.hstack([market, market * random.uniform(0.2, 1.8, len(SYMBOLS)) + noise])
    days = pd.bdate_range(end=date.today() - timedelta(1), periods=DAYS, name="date")
    prices = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), days, ["SPY", *SYMBOLS])
    prices.round(4).to_csv(folder / "prices.csv")

    # An export with prices and no date, written after the last close, takes the most checking.
    last = prices.iloc[-1].round(2).to_dict() | {"CASH": 1}
    accounts = []
    for number in range(max(SIZES)):
        held = random.choice(SYMBOLS, HOLDINGS, replace=False)
        book = {symbol: random.integers(10, 500) for symbol in held}
        book["CASH"] = random.integers(1, 800_000)
        rows = (
            f"A{number},{symbol},{quantity},{last[symbol]},{quantity * last[symbol]:.2f}\n"
            for symbol, quantity in book.items()
        )
        accounts.append("".join(rows))
    for size in SIZES:
        (folder / f"{size}.csv").write_text(HEADER + "".join(accounts[:size]))
        (folder / f"{size}.toml").write_text(CONFIG.format(size=size))


def _from_export(folder, name):
    return folder / "prices.csv", "--positions", folder / f"{name}.csv", *OPTIONS


def _from_configuration(folder, size):
    return "--config", folder / f"{size}.toml"


SOURCES = {"--positions": _from_export, "per_account": _from_configuration}


def _report(*arguments, style="json"):
    command = [COMMAND, "report", *arguments, f"--format={style}"]
    return Job(command, read_result=lambda output, _: output)


def _figures(label, jobs):
    yield Figure(f"{label}: one account", "s", jobs[1].seconds)
    for many, few, most in TARGETS:
        ratio = jobs[many].seconds / jobs[few].seconds
        yield Figure(
            f"{label}: {many:,} accounts",
            "s",
            jobs[many].seconds,
            note=f"{ratio:.2f} times {few:,}; the target is {most}",
            misses_target=ratio > most,
        )


def _compare_with_single_reports(folder, source, job):
    portfolios = json.loads(job.result)["portfolios"]
    assert len(portfolios) == 500
    rows = (folder / "500.csv").read_text().splitlines(keepends=True)
    for portfolio in portfolios[:: 500 // COMPARED]:
        name = portfolio["name"]
        if source == "per_account":
            single = _report(*_from_configuration(folder, 500), "--portfolio", name)
        else:
            own = [row for row in rows if row.startswith(f"{name},")]
            (folder / f"{name}.csv").write_text(HEADER + "".join(own))
            shutil.copystat(folder / "500.csv", folder / f"{name}.csv")  # That dates the book.
            single = _report(*_from_export(folder, name))
        single.run()
        assert portfolio["fix"], name
        assert _is_same(portfolio, json.loads(single.result)["portfolio"]), name


def _is_same(one, other):
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_is_same(one[key], other[key]) for key in one)
    if isinstance(one, list):
        return len(one) == len(other) and all(map(_is_same, one, other))
    if isinstance(one, float):
        return math.isclose(one, other, rel_tol=1e-9, abs_tol=1e-9)
    return one == other
