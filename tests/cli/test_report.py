"""`report`, and the series of `compute` and `replay`, against pandas and statsmodels."""

import io
import json

import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

from tests.core.books.test_instruments import black
from tests.core.history.past import random_prices, with_split
from tests.support.forked import ForkedDaemon

PRICES = random_prices(300)
RETURNS, LAST = PRICES.pct_change(), PRICES.iloc[-1]
BETAS = RETURNS.rolling(50).cov(RETURNS.SPY).div(RETURNS.SPY.rolling(50).var(), axis=0)
CONFIG = """
history = ["prices.csv"]
models.daily = { benchmark = "SPY", interval = "1d", window = 50, stale_after = "9999d" }
portfolios.core = { target = 1, positions_file = "book.csv" }
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")
    (tmp_path / "book.csv").write_text("symbol,quantity\nA,100\nB,-30\nCASH,5000\n")
    (tmp_path / "beta-monitor.toml").write_text(CONFIG)


@pytest.fixture
def report(command):
    def run(*options, code=0):
        book = "--positions", "book.csv", "--benchmark", "SPY", "--window", 50
        done = command("report", "prices.csv", *book, "--format", "json", *options, code=code)
        return json.loads(done.stdout) if done.stdout else done.stderr

    return run


def test_the_beta_its_past_and_its_falls(report):
    result, values = report("--target", 1, "--tolerance", 0.05), LAST * [0, 100, -30]
    nav = values.sum() + 5000
    past = (BETAS @ values / nav).dropna()
    assert (result["portfolio"]["beta"], result["portfolio"]["nav"]) == approx((past.iloc[-1], nav))
    assert [row["beta"] for row in result["history"]][-len(past) :] == approx(past.tolist())
    assert sum(row["contribution"] for row in result["holdings"]) == approx(past.iloc[-1])
    assert result["scenarios"][1]["change"] == approx(-0.1 * past.iloc[-1] * nav)

    firing, alerts = False, 0
    for drift in (abs(row["beta"] - 1) for row in result["history"]):
        alerts += not firing and drift > 0.05
        firing = drift > (0.04 if firing else 0.05)
    assert result["band"]["alerts"] == alerts > 0


def test_the_advised_trade_reaches_the_target(report):
    before = report("--target", 0.5)["portfolio"]
    after = report("--trade", f"spy={before['hedge_shares']}", "--trade", "B=0")
    assert (after["portfolio"]["beta"], after["portfolio"]["nav"]) == approx((0.5, before["nav"]))
    assert after["before"]["beta"] == before["beta"]


def test_a_book_has_a_standard_error_before_and_after_a_trade(report, command, tmp_path):
    untraded = report()["portfolio"]["standard_error"]
    traded = report("--trade", "A=50")
    assert traded["before"]["standard_error"] == approx(untraded)
    text = command("report", "--portfolio", "core", "--trade", "A=50").stdout
    assert f"± {traded['portfolio']['standard_error']:.3f}" in text

    (tmp_path / "book.csv").write_text(f"symbol,quantity\nA,150\nB,-30\nCASH,{5000 - 50 * LAST.A}")
    assert traded["portfolio"]["standard_error"] == approx(report()["portfolio"]["standard_error"])


def test_a_fall_reprices_options(report, tmp_path):
    strike, expiry = round(LAST.SPY), PRICES.index[-1] + pd.Timedelta(days=73)
    years = (73 + 21 / 24) / 365

    def put(spot):
        return black(False, spot, strike, years, 0, 0.2).value()

    symbol = f"SPY{expiry:%y%m%d}P{strike * 1000:08}"
    rows = f"SPY,100,{LAST.SPY}\n{symbol},1,{put(LAST.SPY)}\n"
    (tmp_path / "book.csv").write_text(f"symbol,quantity,price\n{rows}")
    wanted = 100 * (-0.2 * LAST.SPY + put(0.8 * LAST.SPY) - put(LAST.SPY))
    assert report()["scenarios"][2]["change"] == approx(wanted)


def test_an_unknown_beta_says_why_and_fails(report, tmp_path):
    PRICES.rename(columns={"A": "ACME.L"}).to_csv("prices.csv")
    (tmp_path / "book.csv").write_text("symbol,quantity\nACME,1\n")
    assert "the feed has ACME.L for ACME" in report(code=1)["portfolio"]["reason"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--trade", "A"], "a trade is SYMBOL=QUANTITY"),
        (["--trade", "NEW=1"], "no price for NEW"),
        (["--factors", "prices.csv"], "returns"),
        (["--tolerance", "0.1"], "needs --target"),
        (["--estimator", "best"], "must be one of rolling"),
    ],
)
def test_bad_options(report, options, complaint):
    assert complaint in report(*options, code=2)


def test_doubtful_prices_and_short_files_are_named(report):
    with_split(PRICES, "A", 280, 2).to_csv("prices.csv")
    assert "that return is kept" in report("--interval", "1w")["portfolio"]["notes"][0]
    PRICES[:10].to_csv("prices.csv")
    reason = report("--trade", "A=1", code=1)["portfolio"]["reason"]
    assert reason.endswith("the files have 10 bars of 1d; the trades were not made")


def test_the_page_never_replaces_an_input(report, tmp_path):
    report("--html", "book.csv", code=2)
    assert (tmp_path / "book.csv").read_text().startswith("symbol,quantity")


def test_it_equals_the_daemon(command, tmp_path, broker):
    ours = json.loads(command("report", "--portfolio", "core", "--format", "json").stdout)
    config = CONFIG.replace('"prices', f'"{tmp_path}/prices').replace('"book', f'"{tmp_path}/book')
    with ForkedDaemon(tmp_path, broker, config) as daemon:
        assert ours["portfolio"] == daemon.portfolio()
        assert ours["holdings"] == daemon.api("holdings?portfolio=core")["holdings"]


def test_factor_loadings_equal_statsmodels(command, data, tmp_path):
    daily = pd.read_csv(data / "daily/adjusted.csv.gz", index_col=0, parse_dates=True)
    daily[["SPY", "AAPL", "XOM"]][:"2017"].to_csv("prices.csv")
    (tmp_path / "book.csv").write_text("symbol,weight\nAAPL,0.6\nXOM,0.5\nSPY,-0.1\n")
    file = data / "published/french-factors.csv"
    options = "--positions", "book.csv", "--benchmark", "SPY", "--factors", file, "--format", "json"
    assert "such as 1mo" in command("report", "prices.csv", *options, code=2).stderr
    found = json.loads(command("report", "prices.csv", *options, "--interval", "1mo").stdout)

    lines = [line for line in file.read_text().splitlines() if line.split(",")[0].isdigit()]
    table = pd.read_csv(io.StringIO("\n".join(lines)), names=["MKT-RF", "SMB", "HML", "RF"]) / 100
    monthly = daily[:"2017"].resample("ME").last().pct_change().tail(60)
    table = table.loc[monthly.index.year * 100 + monthly.index.month]
    book = (monthly[["AAPL", "XOM", "SPY"]] @ [0.6, 0.5, -0.1]).to_numpy()
    fit = sm.OLS(book - table.pop("RF"), sm.add_constant(table)).fit()
    assert {row["factor"]: (row["beta"], row["standard_error"]) for row in found["factors"]} == {
        name: approx((fit.params[name], fit.bse[name]), abs=1e-9) for name in table
    }


@pytest.mark.parametrize("kind", [[], ["--returns"]], ids=["prices", "returns"])
def test_compute_gives_the_beta_after_every_bar(command, kind):
    (RETURNS[1:] if kind else PRICES).to_csv("prices.csv")
    options = "--benchmark", "SPY", "--window", 50, "--min-observations", 50, "--format", "csv"
    rows = pd.read_csv(
        io.StringIO(command("compute", "prices.csv", *options, "--series", *kind).stdout)
    )
    assert rows.query("symbol == 'A'")["rolling"].tolist() == approx(BETAS.A.dropna().tolist())


def test_replay_starts_from_the_history_before_its_files(command):
    PRICES[280:290].to_csv("later.csv")
    series = json.loads(command("replay", "later.csv", "--series", "--format", "json").stdout)[
        "series"
    ]
    values = PRICES[280:290] * [0, 100, -30]
    wanted = (values * BETAS[280:290]).sum(axis=1) / (values.sum(axis=1) + 5000)
    assert [row["beta"] for row in series] == approx(wanted.tolist())
    whole = json.loads(command("replay", "--format", "json").stdout)
    assert whole["betas"][0]["rolling"] == approx(BETAS.A.iloc[-1])
