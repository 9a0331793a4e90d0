"""Vendors' price, return and action files, through the commands."""

import json

import pandas as pd
import pytest

from monitor.core.base.errors import InputError
from monitor.files import merge, read_factors, read_prices


@pytest.fixture
def betas(command):
    def betas(*arguments, benchmark="SPY"):
        result = command("compute", *arguments, "--benchmark", benchmark, "--format", "json")
        return {row["symbol"]: row["rolling"] for row in json.loads(result.stdout)["betas"]}

    return betas


@pytest.mark.parametrize(
    ("symbol", "zone"), [("BERLIN", "Europe/Berlin"), ("SYDNEY", "Australia/Sydney")]
)
def test_daily_bars_stamped_in_utc(symbol, zone, data, betas, caplog):
    files = [data / f"cases/daily-bars-stamped-in-utc/{name}.csv" for name in (symbol, "INDEX")]
    found = betas(*files, "--timezone", zone, benchmark="INDEX")
    assert found == {symbol: pytest.approx(1.304, abs=5e-4)}
    assert "--timezone" not in caplog.text
    betas(*files, benchmark="INDEX")
    assert "--timezone" in caplog.text


def test_weekly_rows(data, betas, caplog):
    betas(data / "cases/weekly-rows-start-on-different-days", "--interval", "1w")
    assert "the weeks do not line up" in caplog.text


@pytest.mark.parametrize("prefix", ["", "AAPL="])
def test_actions_of_one_symbol(prefix, data, betas, caplog):
    folder = data / "exports"
    actions = [f"--actions={prefix}{folder}/AAPL_{kind}.csv" for kind in ("splits", "dividends")]
    files = folder / "AAPL.csv", folder / "SPY.csv"
    assert betas(*files, actions[0]) == {"AAPL": pytest.approx(1.2856, abs=5e-5)}
    assert betas(*files, *actions) == {"AAPL": pytest.approx(1.2856, abs=0.01)}
    assert "match no symbol" not in caplog.text


@pytest.mark.parametrize("name", ["compute", "score", "replay"])
def test_an_action_that_matches_no_symbol(name, command, write, caplog):
    days = pd.bdate_range("2024-01-01", periods=40)
    rows = (f"{day.date()},{100 + i % 3},{50 + i % 4}\n" for i, day in enumerate(days))
    prices = write("date,SPY,A\n" + "".join(rows))
    actions = write("date,split\n2024-01-10,2\n", "B_splits.csv")
    model = '[models.daily]\nbenchmark = "SPY"\ninterval = "1d"\n'
    config = write(f'actions = "{actions.name}"\n{model}', "c.toml")
    options = ["--benchmark", "SPY", "--actions", actions]
    short = ["--window", 5, "--horizon", 5, "--step", 5]
    arguments = {"compute": options, "score": options + short, "replay": ["-c", config]}
    command(name, prices, *arguments[name])
    assert "the actions of B match no symbol" in caplog.text


def test_files_of_factors(data, betas, command):
    missing = data / "exports/french-missing.csv"
    assert betas(missing, "--returns", benchmark="Mkt") == {"SODA": pytest.approx(0.5)}
    monthly = data / "exports/french-monthly.csv"
    assert read_factors(monthly).returns["MKT-RF"].tolist() == [-0.02, 0.06, 0.04, 0.01]
    assert "--returns" in command("compute", monthly, "--benchmark", "RF", code=2).stderr


def test_published_factors(data):
    path = data / "published/french-factors.csv"
    expected = pd.read_csv(path, skiprows=3, nrows=1133, index_col=0).rename(columns=str.upper)
    expected.index = pd.to_datetime(expected.index.astype(str), format="%Y%m").as_unit("ns").asi8
    times, returns = read_factors(path)
    pd.testing.assert_frame_equal(pd.DataFrame(returns, times), expected / 100)


@pytest.mark.parametrize("options", [[], ["--returns"]])
def test_crsp(options, data, betas):
    found = betas(data / "exports/crsp.csv", *options, benchmark="10001")
    assert found == {"10002": pytest.approx(2)}


@pytest.mark.parametrize(
    ("name", "symbols", "first", "prices"),
    [
        ("EURUSD1440", ["EURUSD"], "2024-03-25", [1.083, 1.082, 1.0825]),
        ("BTCUSDT-1m-2024-03-25", ["BTCUSDT"], "2024-03-25", [67050, 67150, 67020]),
        (
            "bloomberg-wide",
            ["AAPL US EQUITY", "SPY US EQUITY"],
            "2024-03-25",
            [170, 520, 171.5, 522, 169, 518],
        ),
        ("lseg-price-history", ["EXMP.OQ"], "2024-03-25", [100, 101, 102.5]),
        ("tradingview-1969", ["TRADINGVIEW"], "1969-12-30 14:30", [90.2, 90.8, 91.3, 4710]),
    ],
)
def test_prices(name, symbols, first, prices, data):
    (file,) = read_prices([str(data / f"exports/{name}.csv")])
    assert (file.symbols, file.first) == (symbols, pd.Timestamp(first).value)
    assert [price for ticks in merge([file]) for price in ticks.prices] == prices


def test_names(data):
    paths = sorted((data / "exports/names").iterdir())
    paths.remove(nameless := data / "exports/names/HistoricalPrices.csv")
    symbols = [file.symbols[0] for file in read_prices(list(map(str, paths)))]
    assert symbols == ["SPY", "AAPL", "EURUSD", "TCS", "SPY"]
    with pytest.raises(InputError, match="write SYMBOL="):
        read_prices([str(nameless)])
