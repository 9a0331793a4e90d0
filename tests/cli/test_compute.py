"""`compute` against pandas, statsmodels and published figures."""

import csv
import json
from itertools import groupby

import pandas as pd
import pytest
import statsmodels.api as sm

from tests.support.expected import assert_matches, expected


@pytest.fixture
def compute(command):
    def run(*arguments):
        betas = json.loads(command("compute", *arguments, "--format", "json").stdout)["betas"]
        return {beta["symbol"]: beta for beta in betas}

    return run


@pytest.fixture
def prices(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text(
        "date,^GSPC,=1+A2,[RED]ON\n2024-01-02,100,50,20\n2024-01-03,101,51,21\n"
        "2024-01-04,99,49,21\n2024-01-05,102,104,22\n"
    )
    return path


def test_every_expected_row(compute, data):
    keys = ("files", "benchmark", "interval", "window", "option")
    checked = 0
    for key, group in groupby(expected(data), lambda row: [row[name] for name in keys]):
        files, benchmark, interval, window, option = key
        options = [
            "--benchmark",
            benchmark,
            "--interval",
            interval,
            *(window and ["--window", window]),
        ]
        if option:
            flag, value = option.split()
            options += [f"--{flag}", data / value if flag == "actions" else value]
        rows = list(group)
        for source in sorted(data.glob(files)) if files.endswith("/") else [data / files]:
            assert_matches(compute(source, *options).values(), rows)
            checked += len(rows)
    assert checked == len(expected(data)) - 1 + len(list(data.glob("layouts/*/")))


def test_published_figures(compute, data, tmp_path):
    with (data / "published/expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        path = data / "published" / row["file"]
        if row["subset"].startswith("rows"):
            first, last = map(int, row["subset"].split()[1].split("-"))
            lines = path.read_text().splitlines()
            (path := tmp_path / "part.csv").write_text(
                "\n".join([lines[0], *lines[first : last + 1]])
            )
        options = ["--risk-free", row["risk_free"]] if row["risk_free"] else []
        betas = compute(path, "--returns", "--benchmark", row["market"], *options)
        beta = betas[row["asset"].upper()][
            row["subset"] if row["subset"] in ("up", "down") else "rolling"
        ]
        digits = min(len(row["published"].partition(".")[2]), 14)
        assert beta == pytest.approx(float(row["published"]), rel=0, abs=10**-digits), row


def test_leans_own_beta_column(compute, data, tmp_path):
    header, *lines = (data / "published/lean.csv").read_text().splitlines()
    path = tmp_path / "so-far.csv"
    for end in range(12, len(lines) + 1, 2):
        path.write_text("\n".join([header, *lines[:end]]))
        symbol, *_, published = lines[end - 1].split(",")
        assert symbol == "SPX"
        beta = compute(path, "--benchmark", "SPX", "--window", 5)["AMZN"]["rolling"]
        digits = len(published.partition(".")[2])
        assert beta == pytest.approx(float(published), rel=0, abs=10**-digits)


def test_statistics_equal_statsmodels(compute, data):
    path = data / "daily/adjusted.csv.gz"
    returns = pd.read_csv(path, index_col=0)[["AAPL", "SPY"]].pct_change().tail(252)
    fit = sm.OLS(returns.AAPL, sm.add_constant(returns.SPY)).fit()
    beta = compute(path, "--benchmark", "SPY", "--window", 252)["AAPL"]
    figures = {
        "standard_error": fit.bse.SPY,
        "alpha": fit.params.const,
        "r_squared": fit.rsquared,
        "correlation": returns.AAPL.corr(returns.SPY),
        "volatility": returns.AAPL.std() * 252**0.5,
        "benchmark_volatility": returns.SPY.std() * 252**0.5,
    }
    assert {name: beta[name] for name in figures} == pytest.approx(figures, rel=1e-9)


def test_a_jump_is_kept_and_warned_of(compute, prices, caplog):
    assert compute(prices, "--benchmark", "^gspc")["=1+A2"]["observations"] == 3
    assert "=1+A2 went from 49 to 104 at 2024-01-05" in caplog.text


def test_symbols_stay_text(command, prices):
    assert "[RED]ON" in command("compute", prices, "--benchmark", "^GSPC").stdout
    output = command("compute", prices, "--benchmark", "^GSPC", "--format", "csv").stdout
    rows = list(csv.DictReader(output.splitlines()))
    assert [row["symbol"] for row in rows] == ["'=1+A2", "[RED]ON"]
    assert float(rows[0]["rolling"]) > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--benchmark SPY", "SPY is not in the files, which hold =1+A2, [RED]ON, ^GSPC"),
        ("--benchmark ^GSPC --interval 2d", "'2d' is not an interval"),
        ("--benchmark ^GSPC --calendar XNYZ", "XNYS"),
        ("--benchmark ^GSPC --risk-free X", "--risk-free needs --returns"),
        ("--benchmark ^GSPC --actions nowhere.csv", "nowhere.csv"),
    ],
)
def test_mistakes_get_one_message(command, prices, options, message):
    done = command("compute", prices, *options.split(), code=2)
    assert message in done.stderr
    assert not done.stdout
