"""What `check` says of limits, overrides, narrow bands and open breaches."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support.feeds import CONFIG, Feed
from tests.support.in_process import eventually, leading_daemon

NARROW = "narrower than these settings can resolve"
DAILY = '[models.m]\nbenchmark = "SPY"\ninterval = "1d"\nwindow = 252\ncalendar = "XNYS"\n'
FUNDS = ["QQQ", "IWM", "TLT", "GLD", "XLE", "XLF", "XLK", "XLP", "XLV", "IWD", "IWF", "MTUM"]
HARD_LIMIT = '[portfolios.core.limits.hard]\nmeasure = "beta"\nmax = 1.5\n'


def hc3_error(market, own):
    x = market - market.mean()
    squares = (x * x).sum()
    residuals = own - own.mean() - x * (x * own).sum() / squares
    leverage = 1 / len(x) + x * x / squares
    return np.sqrt(((x * residuals / (1 - leverage)) ** 2).sum()) / squares


def test_accounts_of_funds_are_judged_by_their_own_errors(command, write, data, tmp_path):
    prices = pd.read_csv(data / "daily/sectors.csv.gz", index_col=0).iloc[-300:]
    prices[["SPY", "NFLX", *FUNDS]].to_csv(tmp_path / "closes.csv")
    returns = prices.pct_change().iloc[-252:]
    rng = np.random.default_rng(0)
    accounts = [rng.choice(FUNDS, 4, replace=False) for _ in range(25)]
    books = "[portfolios]\n"
    errors = []
    for index, held in enumerate([*accounts, ["NFLX"]]):
        weights = ", ".join(f"{symbol} = {1 / len(held)}" for symbol in held)
        books += f"a{index} = {{ target = 1, weights = {{ {weights} }} }}\n"
        errors.append(hc3_error(returns.SPY, returns[held].mean(axis=1)))

    guessed = command("check", "-c", write(DAILY + books, "c.toml")).stdout
    assert guessed.count(NARROW) == guessed.count("is a guess for single stocks") == 26

    config = write(f'history = ["closes.csv"]\n{DAILY}{books}', "c.toml")
    measured = command("check", "-c", config).stdout
    printed = re.findall(r"error: ([\d.]+), measured on the history files\n", measured)
    assert list(map(float, printed)) == pytest.approx(errors, abs=0.0006)
    warned = [NARROW in part for part in measured.split("\nportfolio ")[1:]]
    assert warned == [2 * error > 0.1 for error in errors]
    assert warned[-1]
    assert sum(warned) < 10


def test_a_band_that_only_its_prices_show_to_be_narrow(command, write, tmp_path):
    market, noise = np.random.default_rng(0).normal(0, [[0.002], [0.04]], (2, 100))
    days = pd.bdate_range("2024-01-01", periods=100, name="date")
    (1 + pd.DataFrame({"SPY": market, "A": market + noise}, days)).cumprod().to_csv(
        tmp_path / "closes.csv"
    )
    books = """
    [portfolios]
    noisy = { target = 1, tolerance = 0.6, weights = { A = 1 } }
    unpriced = { target = 1, weights = { B = 1 } }
    """
    config = write(f'history = ["closes.csv"]\n{DAILY}{books}', "c.toml")
    noisy, _, unpriced = command("check", "-c", config).stdout.partition("portfolio unpriced")
    assert NARROW in noisy
    assert "before the window is full" in noisy
    assert "is a guess for single stocks" in unpriced


def test_limits_and_overrides_are_listed(command, write):
    overrides = "".join(
        f'[[portfolios.core.overrides]]\nlimit = "hard"\nfrom = {start}\nuntil = {end}\n'
        'max = 2\nby = "risk desk"\nreason = "earnings"\n'
        for start, end in [
            ("2001-01-01", "2001-01-05"),
            ("2002-01-01", "2098-01-01"),
            ("2099-01-01", "2099-01-05"),
        ]
    )
    sleeve = """
    [portfolios.sleeve]
    limits.size = { measure = "dollar_beta", min = -2e6, severity = "warning" }
    """
    printed = command(
        "check", "-c", write(CONFIG + HARD_LIMIT + overrides + sleeve, "c.toml")
    ).stdout
    assert "limit drift: beta from 0.900 to 1.100, critical at once" in printed
    assert "limit hard: beta at most 1.500, critical at once" in printed
    assert "limit size: dollar beta at least -2,000,000, warning after 5m" in printed
    assert re.findall(r"override of hard, (.*?): at most 2.000 from (\d+)", printed) == [
        ("over", "2001"),
        ("in force", "2002"),
        ("coming", "2099"),
    ]
    assert "by risk desk: earnings" in printed
    assert "nothing will alert" not in printed


def test_a_portfolio_with_neither_target_nor_limit(command, write):
    books = "[portfolios]\nforgotten.weights = { A = 1 }\npart.weights = { A = 1 }\n"
    books += 'firm = { target = 1, includes = ["part"] }'
    printed = command("check", "-c", write(DAILY + books, "c.toml")).stdout
    forgotten, _, part = printed.partition("portfolio part")
    assert "warning: it has no target and no limit, so nothing will alert" in forgotten
    assert "nothing will alert" not in part
    assert "it counts only towards the limits of firm" in part


@pytest.mark.server
async def test_the_stored_state_gives_errors_and_the_fate_of_breaches(command, broker, tmp_path):
    feed = Feed(broker)
    config = CONFIG.replace("weights = { HIGH = 0.5 }", 'severity = "warning"') + HARD_LIMIT
    async with leading_daemon(tmp_path, broker, config) as daemon:
        feed.bars(30)
        feed.book(weights={"HIGH": 1})
        await eventually(lambda: daemon.status().view.portfolios[0].state == "firing")
    file = tmp_path / "config.toml"
    original = file.read_text()

    def check(old="", new=""):
        file.write_text(original.replace(old, new))
        return command("check", "-c", file).stdout

    unchanged = check()
    assert "standard error: 0.000, measured on the stored state" in unchanged
    assert NARROW not in unchanged
    assert "core, limit hard: its breach goes on" in unchanged
    assert "core, limit hard: its breach ends as limit_changed" in check("max = 1.5", "max = 3")
    renamed = check("limits.hard", "limits.other")
    assert "core, limit hard: its breach ends as removed" in renamed
    assert "core, limit other: a breach starts" in renamed
    assert "core, limit drift: its breach goes on, and becomes critical" in check(
        "warning", "critical"
    )
    waiting = check("limits.hard]", 'limits.other]\nfor = "5m"')
    assert "core, limit other: a breach starts if the value stays outside for 5m" in waiting


@pytest.mark.parametrize("nav", ["", "nav = 1e6"])
def test_a_limit_in_money_on_weights_needs_a_nav(command, write, nav):
    book = f"[portfolios.p]\nweights = {{ SPY = 1 }}\n{nav}\n"
    limit = 'limits.size = { measure = "dollar_beta", max = 1 }'
    said = command("check", "-c", write(DAILY + book + limit, "c.toml")).stdout
    assert ("size stays unknown" in said) == (not nav)
