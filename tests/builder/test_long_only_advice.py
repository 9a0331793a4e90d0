"""A daemon's long-only fixes against SciPy's linear program, and then sent back as fills.

The oracle starts from the closes and the quantities, and uses nothing of the product.
"""

import os

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

from tests.support.in_process import InProcessDaemon
from tests.support.toml_text import toml_text

BOOKS = 25
SEEDS = range(*map(int, os.environ.get("BETA_MONITOR_SEEDS", "1").split(":")))
DAYS = pd.bdate_range("2023-01-02", periods=70, name="date")
WINDOW = 60
CLEAR_TOLERANCE = 0.08
STOCKS = [f"S{number}" for number in range(30)]


def random_closes(random):
    market = random.normal(0, 0.01, (len(DAYS), 1))
    betas = np.append([1, -1, 1.3], random.normal(0.9, 0.6, len(STOCKS)))
    residuals = np.append([0, 1e-4, 0.003], np.full(len(STOCKS), 0.008))
    returns = market * betas + random.normal(0, residuals, (len(DAYS), len(betas)))
    prices = random.uniform(10, 500, len(betas)) * np.cumprod(1 + returns, axis=0)
    return pd.DataFrame(prices, DAYS, ["SPY", "SH", "QQQ", *STOCKS])


def random_portfolio(random, prices):
    symbols = random.choice([*STOCKS, "SPY", "QQQ"], random.integers(2, 21), replace=False).tolist()
    amounts = random.dirichlet(np.ones(len(symbols) + 1)) * 10 ** random.uniform(4.7, 7)
    quantities = np.ceil(amounts[1:] / prices[symbols])
    return {
        "positions": quantities.to_dict(),
        "cash": float(amounts[0] * random.integers(0, 2)),
        "as_of": DAYS[-2].date(),
        "target": float(random.uniform(0.1, 1.4)),
        "for": "0",
        "hedge": {
            "long_only": True,
            "using": [[], ["SH"], ["SH", "QQQ", "SPY"]][random.integers(3)],
            "keep": symbols[: random.integers(3)],
            "to": str(random.choice(["target", "edge"])),
        },
    }


def least_trading(table, prices, betas, change):
    """The least value traded for a change of dollar beta or the nearest to it, and that change."""
    sold = [name for name in table["positions"] if name not in table["hedge"]["keep"]]
    bought = table["hedge"]["using"] or ["SPY"]
    spent = np.array([-1] * len(sold) + [1] * len(bought))
    effects = spent * betas[sold + bought].to_numpy()
    bounds = [(0, table["positions"][name] * prices[name]) for name in sold]
    rules = {"A_ub": [spent], "b_ub": [table["cash"]], "bounds": bounds + [(0, None)] * len(bought)}
    furthest = -linprog(-np.sign(change) * effects, **rules).fun
    made = np.sign(change) * min(abs(change), furthest)
    return linprog(np.ones(len(spent)), A_eq=[effects], b_eq=[made], **rules).fun, made


def check_fix(table, fix, prices, betas):
    """Returns the beta after it."""
    held = pd.Series(table["positions"])
    trades = pd.Series({each["symbol"]: each["quantity"] for each in fix["trades"]}, dtype=float)
    assert all(isinstance(each["quantity"], int) for each in fix["trades"])
    assert (held.add(trades, fill_value=0) >= 0).all()
    assert (trades * prices).sum() <= table["cash"] + 1e-6
    assert set(trades[trades > 0].index) <= set(table["hedge"]["using"] or ["SPY"])
    assert set(trades[trades < 0].index).isdisjoint(table["hedge"]["keep"])

    nav = (held * prices).sum() + table["cash"]
    beta = (held * prices * betas).sum() / nav
    change = table["target"] - beta
    if table["hedge"]["to"] == "edge":
        change -= np.clip(change, -CLEAR_TOLERANCE, CLEAR_TOLERANCE)
    after = beta + (trades * prices * betas).sum() / nav
    assert fix["beta"] == approx(after, abs=1e-9)
    if not change:
        assert trades.empty
        return after

    # Rounding is worth one share of what is sold and one of what is bought.
    two_shares = 2 * prices[[*held.index, "SPY", "SH", "QQQ"]].max()
    rounding = np.sign(change) * two_shares * betas.abs().max()
    _, nearest = least_trading(table, prices, betas, change * nav)
    most, with_rounding = least_trading(table, prices, betas, change * nav + rounding / 2)
    assert (trades.abs() * prices).sum() <= most + two_shares
    assert after == approx(beta + nearest / nav, abs=abs(rounding) / nav + 0.003)
    if with_rounding == approx(change * nav + rounding / 2):
        assert fix["reaches"]
    if nearest / nav != approx(change, abs=0.001):
        assert not fix["reaches"]
        assert "out of reach" in fix["notes"][0]
    return after


def fill_of(trade, prices, time):
    symbol = trade["symbol"]
    fill = {"id": symbol, "symbol": symbol, "price": prices[symbol], "timestamp": time}
    return fill | {"quantity": trade["quantity"]}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_fix_never_shorts_or_borrows_trades_the_least_and_resolves_its_alert(tmp_path, seed):
    random = np.random.default_rng(seed)
    closes = random_closes(random)
    closes.to_csv(tmp_path / "prices.csv")
    prices = closes.iloc[-1]
    returns = closes.pct_change()[-WINDOW:]
    betas = returns.cov()["SPY"] / returns["SPY"].var()
    tables = {f"p{number}": random_portfolio(random, prices) for number in range(BOOKS)}
    model = {"benchmark": "SPY", "interval": "1d", "window": WINDOW, "stale_after": "10000d"}
    config = 'broker.fills_topic = "fills"\n' + toml_text(
        {
            "history": [str(tmp_path / "prices.csv")],
            "models": {"daily": model},
            "portfolios": tables,
        }
    )

    with InProcessDaemon(tmp_path, config) as daemon:

        def portfolios():
            return {each["name"]: each for each in daemon.api("portfolios")["portfolios"]}

        daemon.until(lambda: all(each["fix"] for each in portfolios().values()))
        before = portfolios()
        expected = {}
        for name, table in tables.items():
            fix = before[name]["fix"]
            expected[name] = check_fix(table, fix, prices, betas)
            time = before[name]["as_of"]
            if fills := [fill_of(trade, prices, time) for trade in fix["trades"]]:
                daemon.publish(f"fills/{name}", fills)

        def betas_now():
            return {name: each["beta"] for name, each in portfolios().items()}

        daemon.until(lambda: betas_now() == approx(expected, abs=1e-9))
        after = portfolios()
        alerts = daemon.sql("select portfolio from alert_events where state = 'resolved'")

    firing = {name for name, each in before.items() if each["state"] == "firing"}
    cleared = {name for name in firing if before[name]["fix"]["clears"]}
    assert {name for name in firing if before[name]["fix"]["reaches"]} <= cleared
    assert len(cleared) > BOOKS / 5
    assert {row["portfolio"] for row in alerts} == cleared
    assert {name for name, each in after.items() if each["state"] == "firing"} == firing - cleared
