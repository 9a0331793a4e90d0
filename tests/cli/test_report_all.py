"""`report --all`, its pages, `--notify` and `--exit-code`."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monitor.serve.report_folder import file_names
from tests.builder.test_agreement import differences, leaves
from tests.core.history.past import random_prices

ON_FILES = ("report", "prices.csv", "--benchmark=SPY", "--window=50")
MODEL = """
history = ["prices.csv"]
models.daily = { benchmark = "SPY", interval = "1d", window = 50 }
"""
CLIENTS = """
[portfolios.clients]
positions_file = "export.csv"
per_account = true
target = 1
"""
PLAIN = {"calm": "SPY,10", "wild": "FAST,10", "meek": "SLOW,10"}
MIXED = {
    "options": "FAST,200,USD\nFAST  290119P00100000,2,USD\nCASH,5000,USD",
    "future": "SLOW,300,USD\nESZ29,1,USD\nCASH,90000,USD",
    "euros": "SAP,100,EUR\nSLOW,10,USD\nCASH,700,EUR",
    "unpriced": "FASTT,100,USD\nSLOW,10,USD",
    "split": "HALF,100,USD\nSLOW,-20,USD",
    "spiked": "SPIKE,100,USD\nFAST,10,USD",
    "coin": "COIN,5,USD\nSPY,10,USD",
}


@pytest.fixture(autouse=True)
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    betas = {"SPY": 1, "FAST": 2, "SLOW": 0.5, "SAP": 0.8, "HALF": 1.2, "SPIKE": 1, "COIN": 1.5}
    random = np.random.default_rng(1)
    returns = random.normal(0, 0.01, (90, 1)) * list(betas.values())
    returns += random.normal(0, 0.002, returns.shape)
    days = pd.date_range("2024-01-02", periods=90, name="date")
    closes = pd.DataFrame(100 * (1 + returns).cumprod(axis=0), days, list(betas))
    closes["ESZ29"] = 10 * closes.SPY
    closes["EURUSD"] = 1.1 + random.normal(0, 0.002, 90)
    closes.loc["2024-03-12":, "HALF"] /= 2
    closes.loc["2024-02-01", "SPIKE"] *= 3
    closes.loc[days.day_of_week > 4, closes.columns != "COIN"] = np.nan  # It trades at weekends.
    closes[:"2024-03-29"].to_csv("prices.csv")


def write_export(books, name="export.csv", header="account,symbol,quantity"):
    rows = [f"{account},{row}" for account, book in books.items() for row in book.splitlines()]
    Path(name).write_text("\n".join([header, *rows, ""]))


def configure(*tables):
    Path("beta-monitor.toml").write_text("".join([MODEL, *tables]))


def json_of(command, *arguments, code=None):
    return json.loads(command(*arguments, "--format=json", code=code).stdout)


def data_of_page(file):
    return re.search(r'id="document">(.*)</script>', Path("out", file).read_text())[1]


def assert_same(one, other):
    one, other = dict(leaves(one)), dict(leaves(other))
    assert one.keys() == other.keys()
    assert not differences(one, other)


@pytest.mark.parametrize("estimator", ["rolling", "vasicek"])
def test_each_account_of_an_export_equals_its_single_report(command, estimator):
    header = "account,symbol,quantity,currency"
    write_export(MIXED, header=header)
    Path("actions.csv").write_text("symbol,date,split\nHALF,2024-03-12,2\n")
    options = [*ON_FILES, "--target=0.6", "--currency=USD", "--actions=actions.csv"]
    options += [f"--estimator={estimator}", "--long-only"]
    every = *options, "--all", "--positions=export.csv"
    portfolios = json_of(command, *every)["portfolios"]
    command(*every, "--html=out", code=1)
    assert [each["name"] for each in portfolios if each["beta"] is None] == ["unpriced"]
    assert len(portfolios) == len(MIXED)
    for portfolio in portfolios:
        name = portfolio["name"]
        write_export({name: MIXED[name]}, f"{name}.csv", header)
        single = json_of(command, *options, f"--positions={name}.csv")
        assert_same(portfolio, single["portfolio"])
        if name != "unpriced":  # Its page does not suggest a symbol that another may hold.
            assert_same(json.loads(data_of_page(f"{name}.html")), single)


def test_configured_portfolios_equal_their_single_reports_and_fail_alone(command):
    write_export(PLAIN)
    configure(
        'models.high = { benchmark = "FAST", interval = "1d", window = 40 }\n',
        'models.minutes = { benchmark = "SPY", interval = "1m" }\n',
        'portfolios.firm = { model = "high", target = 1, includes = ["clients"] }\n',
        'portfolios.fast = { model = "minutes", target = 1, weights = { SLOW = 1 } }\n',
        CLIENTS + 'model = "daily"\naccounts.gone = {}',
    )
    found = {each["name"]: each for each in json_of(command, "report", "--all")["portfolios"]}
    assert "cannot use these files" in found.pop("fast")["reason"]
    assert "is not in it" in found.pop("clients-gone")["reason"]
    assert "is not in it" in found.pop("firm")["reason"]
    assert list(found) == ["clients-wild", "clients-meek", "clients-calm"]
    for name, portfolio in found.items():
        assert_same(portfolio, json_of(command, "report", "--portfolio", name)["portfolio"])

    assert "give --all" in command("report", "--portfolio=clients", code=2).stderr
    write_export({"gone": "SLOW,1"}, "newer.csv")
    group = json_of(command, "report", "--all", "--portfolio=clients", "--positions=newer.csv")
    assert [each["name"] for each in group["portfolios"]] == ["clients-gone"]


def test_other_portfolios_symbols_count_in_a_prior_as_they_do_in_the_daemon(command):
    write_export({"a": "FAST,10", "b": "SLOW,10\nSAP,5"})
    config = f'symbols = ["COIN", "SPIKE"]\n{MODEL}{CLIENTS}estimator = "vasicek"'
    Path("beta-monitor.toml").write_text(config)
    first, _ = json_of(command, "report", "--all")["portfolios"]
    assert_same(first, json_of(command, "report", "--portfolio", first["name"])["portfolio"])


def test_the_table_is_worst_first_and_a_bad_account_is_a_row(command):
    write_export(PLAIN | {"=bad": "SLOW,ten"})
    arguments = *ON_FILES, "--positions=export.csv", "--all", "--target=1"
    text = command(*arguments, code=1).stdout
    states = re.findall(r"^(\S+) +(breached|unknown|ok) ", text, re.MULTILINE)
    assert states == [
        ("wild", "breached"),
        ("meek", "breached"),
        ("=bad", "unknown"),
        ("calm", "ok"),
    ]
    assert re.search(r"prices of 2024-03-29.*\n.*the prices are [\d,]+ days old", text)
    assert re.search(r"To return to target, sell \d+ SPY", text)
    assert "'ten' is not a number" in text
    rows = csv.DictReader(command(*arguments, "--format=csv", code=1).stdout.splitlines())
    assert [row["name"] for row in rows] == ["wild", "meek", "'=bad", "calm"]


@pytest.mark.parametrize(
    ("books", "code"),
    [("SPY,10", 0), ("FAST,10", 3), ("NOPE,10", 1), ("SPY,10|SLOW,ten", 1), ("FAST,10|NOPE,10", 3)],
)
def test_a_breach_exits_with_3_at_once_and_what_is_unknown_with_1(command, books, code):
    write_export(dict(zip("ab", books.split("|"), strict=False)))
    configure(CLIENTS, 'for = "1h"')
    command("report", "--all", "--exit-code", code=code)
    if "|" not in books:
        command("report", "--portfolio=clients-a", "--exit-code", code=code)


def test_the_options_of_the_fix_apply_to_every_account(command):
    write_export({"a": "FAST,500\nSAP,900", "b": "FAST,100\nSAP,900"})
    options = "--target=0.7", "--long-only", "--keep=fast", "--to=edge"
    found = json_of(command, *ON_FILES, "--positions=export.csv", "--all", *options)["portfolios"]
    for portfolio in found:
        assert [each["symbol"] for each in portfolio["fix"]["trades"]] == ["SAP"]
    assert found[1]["fix"]["beta"] == pytest.approx(0.78, abs=0.005)


def test_an_export_that_is_no_longer_renewed_is_mentioned(command):
    write_export({"a": "SPY,10,2024-03-01"}, header="account,symbol,quantity,as_of")
    text = command(*ON_FILES, "--positions=export.csv", "--all").stdout
    assert "its holdings are those of 2024-03-01" in text


def test_a_statement_from_before_the_stored_bars_is_checked_on_its_own_day(command):
    closes = random_prices(900)
    closes.to_csv("prices.csv")
    row = f"A,10,{2 * closes.A['2023-01-03']},2023-01-03"
    write_export({"a": row}, header="account,symbol,quantity,price,as_of")
    portfolio = json_of(command, *ON_FILES, "--positions=export.csv")["portfolio"]
    assert "the feed's price is of 2023-01-03" in portfolio["reason"]


def test_without_a_target_nothing_is_advised_or_breached(command):
    write_export({"wild": "FAST,10"})
    arguments = *ON_FILES, "--positions=export.csv", "--exit-code"
    for options in ([], ["--all"]):
        text = command(*arguments, *options).stdout
        assert "give --target" in text
        assert "sell" not in text.lower()
    portfolio = json_of(command, *arguments)["portfolio"]
    assert (portfolio["target"], portfolio["fix"]) == (0, None)
    assert portfolio["hedge_notional"] == -portfolio["dollar_beta"]


def test_notify_sends_the_table_and_a_failure_outranks_a_breach(command, webhook):
    write_export(PLAIN)
    configure(CLIENTS)
    assert "nowhere to send" in command("report", "--all", "--notify", code=2).stderr
    configure(CLIENTS, f'[notify.desk]\nwebhook = "{webhook.url}"\nportfolios = ["clients-[cw]*"]')
    command("report", "--all", "--notify", "--exit-code", code=3)
    [message] = webhook.received
    assert [each["name"] for each in message["portfolios"]] == ["clients-wild", "clients-calm"]
    assert "match" in command("report", "--portfolio=clients-meek", "--notify", code=1).stderr
    webhook.status = 404
    assert "not delivered" in command("report", "--all", "--notify", "--exit-code", code=1).stderr
    assert not list(Path().glob("*.db"))


def test_a_page_holds_nothing_of_another_account(command):
    books = {"smith": "FAST,10", "jones": "SPIKE,10", "<lee>": "SPIKEE,10", "index": "SLOW,ten"}
    write_export(books)
    arguments = *ON_FILES, "--positions=export.csv", "--all", "--target=1", "--html=out"
    command(*arguments, code=1)
    files = file_names(list(books))
    index = Path("out/index.html").read_text()
    assert sorted(re.findall(r'href="(.+?)"', index)) == sorted(files.values())
    assert "<lee>" not in index
    for name, file in files.items():
        others = [(other, book.split(",")[0]) for other, book in books.items() if other != name]
        data = data_of_page(file)
        assert not [word for pair in others for word in pair if re.search(rf"\b{word}\b", data)]
        assert "index.html" not in Path("out", file).read_text()

    write_export({"smith": "FAST,10"})
    Path("out/kept.html").write_bytes(Path("out/jones.html").read_bytes())
    command(*arguments)
    assert {each.name for each in Path("out").iterdir()} == {
        "index.html",
        "smith.html",
        "kept.html",
    }
    Path("out/smith.html").write_text("my own")
    assert "not replaced" in command(*arguments, code=2).stderr
    assert Path("out/smith.html").read_text() == "my own"


def test_file_names_are_safe_and_never_collide():
    names = [
        "Z1",
        "z1",
        "Index",
        "../a",
        "..\\a",
        "a b",
        "a_b",
        "NUL",
        "-rf",
        "李",
        "王",
        "x" * 300,
    ]
    files = file_names(names).values()
    assert len({"index.html", *map(str.lower, files)}) == len(names) + 1
    assert all(re.fullmatch(r"\w[\w~-]{0,99}\.html", file, re.ASCII) for file in files)


@pytest.mark.parametrize("option", ["--trade=SPY=1", "--episode=2024-02-01:2024-03-01"])
def test_options_that_a_table_cannot_follow_are_refused(command, option):
    assert "--all" in command(*ON_FILES, "--positions=x.csv", "--all", option, code=2).stderr
