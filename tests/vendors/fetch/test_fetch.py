"""The `fetch` command, from Yahoo's answers to the daemon's betas."""

import json
import sys
from pathlib import Path

import pandas as pd
import pytest
from yfinance.exceptions import YFRateLimitError

from monitor.files import read_actions
from tests.support.in_process import ManualClock, eventually, leading_daemon


def saved(symbol):
    return pd.read_csv(f"prices/{symbol}.csv", index_col="Date", parse_dates=True)


def declared():
    return [(a.symbol, a.split, a.dividend) for a in read_actions(Path("actions.csv"))]


def versions():
    return {path: path.stat().st_mtime_ns for path in Path().rglob("*") if path.is_file()}


def test_what_a_fills_file_trades_is_fetched_despite_a_bad_positions_file(command, yahoo):
    Path("fills.csv").write_text("timestamp,id,symbol,quantity,price\n2025-03-03,1,MSFT,5,400\n")
    Path("beta-monitor.toml").write_text(
        'models.m.benchmark = "SPY"\n'
        'portfolios.p = { target = 1, positions_file = "gone.csv", fills_file = "fills.csv" }'
    )
    command("fetch", "--folder", "prices")
    assert sorted(path.stem for path in Path("prices").iterdir()) == ["MSFT", "SPY"]


async def test_init_fetch_and_run_are_a_whole_set_up(command, yahoo, broker, tmp_path):
    yahoo.actions = {
        ("AAPL", yahoo.days[-90]): (1, 1.5),
        ("AAPL", yahoo.days[-60]): (4, 0.8),
        ("SPY", yahoo.days[-30]): (1, 2.0),
        ("MSFT", yahoo.days[-2]): (1, 3.0),
        ("AAPL", yahoo.days[-1]): (2, 0),
    }
    yahoo.today = yahoo.days[-3]
    command("init", "--daily")
    assert "4 of 4 symbols" in command("fetch").stdout
    starter = Path("beta-monitor.toml").read_text().replace("[http]\nlisten", "# listen")
    starter = starter.replace("allowed_hosts", "# allowed_hosts")
    starter = starter.replace("cash =", f"as_of = {yahoo.today.date()}\ncash =")
    clock = ManualClock(pd.Timestamp(yahoo.now).value)

    def nav():
        held = {"AAPL": 100 * (1 + (yahoo.today == yahoo.days[-1])), "MSFT": 50, "BRK-B": 40}
        return 10_000 + sum(count * yahoo.closes(name).iloc[-1] for name, count in held.items())

    async with leading_daemon(tmp_path, broker, starter, clock) as daemon:
        for day in yahoo.days[-3:]:
            yahoo.today = day
            clock.now = pd.Timestamp(yahoo.now).value
            command("fetch")
            await eventually(lambda: daemon.status().view.portfolios[0].nav == pytest.approx(nav()))
            betas = {row["symbol"]: row["rolling"] for row in daemon.status().view.beta_records()}
            assert betas == pytest.approx({"AAPL": 2, "MSFT": 1, "BRK.B": 0.5}, abs=1e-4)
            assert daemon.status().view.portfolios[0].coverage == 1
        assert daemon.status().document()["problems"] == []


def test_the_files_have_raw_closes_and_give_the_beta_by_themselves(command, yahoo):
    yahoo.actions = {("AAPL", yahoo.days[-50]): (1, 2.0), ("AAPL", yahoo.days[-9]): (0.1, 0)}
    command("fetch", "spy", "AAPL", "--actions", "actions.csv")
    assert saved("AAPL")["Close"].tolist() == pytest.approx(yahoo.closes("AAPL").tolist())
    assert declared() == [("AAPL", 1, 2.0), ("AAPL", 0.1, 0)]
    for extra in ((), ("--actions", "actions.csv")):
        result = command("compute", "prices", "--benchmark", "SPY", "--format", "json", *extra)
        assert json.loads(result.stdout)["betas"][0]["rolling"] == pytest.approx(2, abs=1e-4)

    before = versions()
    command("fetch", "SPY", "AAPL", "--actions", "actions.csv")
    assert versions() == before


@pytest.mark.parametrize(("hour", "last"), [(11, -2), (16.1, -2), (16.5, -1)])
def test_an_unfinished_day_is_left_out_but_its_split_is_declared(command, yahoo, hour, last):
    yahoo.hour, yahoo.actions = hour, {("AAPL", yahoo.today): (4, 0)}
    command("fetch", "AAPL", "--actions", "actions.csv")
    row = saved("AAPL").iloc[-1]
    assert row.name == yahoo.days[last]
    assert row["Close"] == row["Adj Close"] == pytest.approx(yahoo.closes("AAPL").iloc[last])
    assert declared() == [("AAPL", 4, 0)]


def test_a_short_download_keeps_the_older_rows_and_actions(command, yahoo):
    yahoo.actions = {("SPY", yahoo.days[5]): (1, 1.0), ("SPY", yahoo.days[-5]): (3, 0)}
    yahoo.today = yahoo.days[-100]
    command("fetch", "SPY", "--actions", "actions.csv")
    yahoo.today = yahoo.days[-1]
    command("fetch", "SPY", "--actions", "actions.csv", "--years", "0.1")
    joined = saved("SPY")["Adj Close"].tolist()
    assert declared() == [("SPY", 1, 1.0), ("SPY", 3, 0)]
    command("fetch", "SPY")
    assert joined == pytest.approx(saved("SPY")["Adj Close"].tolist())

    yahoo.today, before = yahoo.days[-3], versions()
    command("fetch", "SPY", code=1)
    assert versions() == before


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("BRK/B", "BRK-B"), ("BRK B", "BRK-B"), ("VOD.L", "VOD.L"), ("MKC.V", "MKC-V"),
     ("BT.A.L", "BT-A.L"), ("GBPUSD=X", "GBPUSD=X"), ("^GSPC", "^GSPC"), ("ABC.US", "ABC-US")],
)  # fmt: skip
def test_a_symbol_is_saved_under_the_users_spelling(command, yahoo, ours, theirs):
    yahoo.betas[theirs] = 1.5
    command("fetch", "SPY", ours)
    result = command("compute", "prices", "--benchmark", "SPY", "--format", "json")
    assert json.loads(result.stdout)["betas"][0]["symbol"] == ours


def test_the_users_own_actions_are_kept_and_win(command, yahoo, write):
    days = [day.date() for day in yahoo.days]
    yahoo.actions = {("AAPL", yahoo.days[i]): (2, 0) for i in (10, 50, 90)}
    yahoo.actions["AAPL", yahoo.days[120]] = 1, 0.5
    mine = f'aapl,{days[10]},1,"denied, wrongly"\nAAPL,{days[51]},2:1\nIBM,{days[0]},3\n'
    write("Symbol,Date,Split,Note\n" + mine, "actions.csv")
    for dividend in (0.5, 0.75):  # Yahoo corrects its own figure.
        yahoo.actions["AAPL", yahoo.days[120]] = 1, dividend
        command("fetch", "AAPL", "--actions", "actions.csv")
        assert Path("actions.csv").read_text() == (
            f"Symbol,Date,Split,Note,dividend,source\n{mine}"
            f"AAPL,{days[90]},2.0,,,yahoo\nAAPL,{days[120]},,,{dividend},yahoo\n"
        )


@pytest.mark.parametrize(
    "text",
    [
        "date;symbol;split\n2020-01-02;A;2\n",
        'date,symbol,dividend\n2020-01-02,A,"0,5"\n2020-04-02,A,"0,5"\n',
    ],
)
def test_an_actions_file_in_another_style_is_left_alone(command, yahoo, write, text):
    yahoo.actions = {("AAPL", yahoo.days[9]): (1, 1.125)}
    write(text, "actions.csv")
    before = versions()
    assert "only to a CSV" in command("fetch", "AAPL", "--actions", "actions.csv", code=2).stderr
    assert versions() == before


def test_it_names_what_it_could_not_get_and_saves_the_rest(command, write, caplog):
    Path("prices").mkdir()
    mine = write("Date,Close\n2020-01-02,3\n", "prices/MSFT.csv")
    result = command("fetch", "SPY", "NOPE", "MSFT", code=1)
    assert "could not fetch MSFT, NOPE" in result.stderr
    assert "NOPE: Yahoo has no prices" in caplog.text
    assert mine.read_text() == "Date,Close\n2020-01-02,3\n"
    assert sorted(path.name for path in Path("prices").iterdir()) == ["MSFT.csv", "SPY.csv"]


def test_it_backs_off_and_at_last_gives_up(command, yahoo):
    limited = YFRateLimitError()
    yahoo.errors = [limited, ConnectionError("reset"), None, *[limited] * 4]
    assert "fetch MSFT, SPY" in command("fetch", "AAPL", "MSFT", "SPY", code=1).stderr
    assert yahoo.pauses == [5, 20, 5, 20, 60]
    assert "SPY" not in yahoo.asked
    assert len(saved("AAPL")) == len(yahoo.days)


def test_which_symbols_are_fetched(command, yahoo, write):
    yahoo.betas |= {"ES=F": 1, "QQQ": 1}
    write("symbol,quantity,price\nMSFT,1,400\n912797AB1,10,99\nCASH,5,\n", "book.csv")
    write(
        """history = ["prices"]\nsymbols = ["QQQ"]\nmodels.m.benchmark = "SPY"
        assets = { 912797AB1.beta = 0, MSFT.beta = 1, HOUSE = { beta = 0, price = 1 } }
        [portfolios.p]\ntarget = 1\npositions = { AAPL = 1, HOUSE = 1 }
        future = { multiplier = 50, symbol = "ES" }""",
        "my.toml",
    )
    for arguments, expected in (
        ((), "AAPL ES=F QQQ SPY"),
        (("--positions", "book.csv"), "ES=F MSFT QQQ SPY"),
        (("MSFT",), "MSFT"),
    ):
        yahoo.asked.clear()
        command("fetch", "-c", "my.toml", *arguments)
        assert yahoo.asked == expected.split()
    assert set(saved("ES")["Symbol"]) == {"ES"}


def test_errors_of_usage(command, write, monkeypatch):
    assert "nothing to fetch" in command("fetch", code=2).stderr
    assert "read as prices" in command("fetch", "A", "--actions", "prices/a.csv", code=2).stderr
    write('models.m.benchmark = "SPY"', "my.toml")
    assert "names no folder" in command("fetch", "-c", "my.toml", code=2).stderr
    monkeypatch.setitem(sys.modules, "yfinance", None)
    assert "beta-monitor[fetch]" in command("fetch", "SPY", code=2).stderr
