"""Every Python example in the docs runs as it is written, and gives the commands' numbers."""

import doctest
import re
from pathlib import Path

import pandas as pd
import pytest

import monitor
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def run_sessions(page):
    """Run a page's `pycon` blocks in one namespace, and return that."""
    test = doctest.DocTestParser().get_doctest(page.read_text(), {}, page.name, str(page), 0)
    assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
    return test.globs


@pytest.fixture(scope="module")
def names():
    return {page.name: run_sessions(page) for page in PAGES if ">>> " in page.read_text()}


def test_the_examples_give_the_numbers_of_the_commands(names, json_of):
    shown = names["python.md"]
    shown["prices"].to_csv("prices.csv")
    pd.Series(shown["positions"]).to_csv("positions.csv", header=["quantity"], index_label="symbol")
    Path("config.toml").write_text(shown["config"])

    compute = "compute", "prices.csv", "--benchmark", "SPY", "--window", 60
    table = pd.DataFrame(json_of(*compute)["betas"]).set_index("symbol")
    assert list(shown["table"]) == list(table)
    numbers = table.select_dtypes("number")
    assert shown["table"][list(numbers)].equals(numbers)
    series = pd.DataFrame(json_of(*compute, "--series")["betas"])
    rolling = series.pivot(index="as_of", columns="symbol", values="rolling")
    assert shown["rolling"].equals(rolling.set_axis(pd.to_datetime(rolling.index)))

    report = "report", "prices.csv", "--positions", "positions.csv", "--benchmark", "SPY"
    report += "--target", 0.8
    assert shown["result"].document == json_of(*report, "--long-only")
    trades = [f"--trade={each['symbol']}={each['quantity']}" for each in shown["fix"]]
    assert shown["after"].document == json_of(*report, *trades)

    assert shown["past"].document == json_of(
        "replay", "prices.csv", "-c", "config.toml", "--series"
    )


def test_the_only_other_example_is_the_window_that_compute_uses(names):
    blocks = (re.findall(r"```(?:python|py)\n(.*?)```", page.read_text(), re.S) for page in PAGES)
    [code] = (block for found in blocks for block in found)
    bars = names["python.md"]["prices"].copy()
    bars.iloc[::7, 1] = None
    pairs = eval(code, {"bars": bars, "symbol": "TECH", "benchmark": "SPY", "window": 60})
    beta = monitor.compute(bars, "SPY", window=60).loc["TECH", "rolling"]
    assert beta == pytest.approx(pairs.TECH.cov(pairs.SPY) / pairs.SPY.var(), 1e-9)
