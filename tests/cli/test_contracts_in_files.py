"""Contracts in positions files and fills files, as the commands value them."""

import json

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from pytest import approx

from tests.support.forked import forked_cli

DAYS = pd.bdate_range(end="2025-03-21", periods=45, name="Date")  # The last is a third Friday.
RETURNS = np.random.default_rng(3).normal(0, 0.01, len(DAYS))
# Each symbol's last price, and its beta.
MARKET = {"SPY": (600, 1), "A": (100, 1.5), "SPX": (6000, 1), "MESM5": (6000, 1), "ZED": (25, 2)}
MARKET |= {"BTC": (80_000, 1), "BTCUSD_PERP": (80_000, 1), "ES": (60, 0.3), "ESM5": (6000, 1)}
MODEL = 'history = ["prices"]\n[models.d]\nbenchmark = "{}"\ninterval = "1d"\nwindow = 40\n'


def closes(symbol):
    price, beta = MARKET[symbol]
    growth = np.cumprod(1 + beta * RETURNS)
    return price * growth / growth[-1]


@pytest.fixture
def run(tmp_path):
    (tmp_path / "prices").mkdir()
    for symbol in MARKET:
        pd.DataFrame({"Close": closes(symbol)}, DAYS).to_csv(tmp_path / "prices" / f"{symbol}.csv")

    def command(name, positions, config="", model="", benchmark="SPY", form="json", code=0):
        (tmp_path / "book.csv").write_text(positions)
        portfolio = '[portfolios.p]\ntarget = 1\npositions_file = "book.csv"\n'
        file = tmp_path / "c.toml"
        file.write_text(MODEL.format(benchmark) + model + portfolio + config)
        options = ["--config", file, "--format", form]
        return forked_cli(name, tmp_path / "prices", *options, code=code).stdout

    return command


def report(run, *arguments, **settings):
    return json.loads(run("report", *arguments, **settings))["portfolio"]


def reason(run, *arguments):
    return report(run, *arguments, code=1)["reason"]


def implied_delta(right, strike, spot, price):
    deviation = ql.blackFormulaImpliedStdDev(right, strike, spot, price)
    return ql.BlackCalculator(ql.PlainVanillaPayoff(right, strike), spot, deviation).delta(spot)


@pytest.mark.parametrize(
    ("row", "multiplier"),
    [
        ("SPXW250620P05900000,,,160", 100),
        ("SPX    JUN2025 5900 P [SPX   250620P05900000 100],OPT,,160", 100),
        ("./MESM5MESM5 250620P5900,FUTURES_OPTION,,160", 5),
        ("MESM5 06/20/2025 5900 P,FOP,MESM5,160", 5),
    ],
)
def test_an_option_in_a_file(run, row, multiplier):
    book = report(run, f"Symbol,Type,Underlying,Price,Quantity\nA,STK,,100,10000\n{row},1\n")
    dollar_beta = 1.5e6 + multiplier * implied_delta(ql.Option.Put, 5900, 6000, 160) * 6000
    assert book["beta"] == approx(dollar_beta / (1e6 + 160 * multiplier))


def test_an_option_on_an_unknown_future_asks_for_its_multiplier(run):
    header = "Symbol,Type,Underlying,Price,Quantity\nA,STK,,100,10000\n"
    positions = header + "ZED 06/20/2025 30 P,FOP,ZED,6,1\n"
    table = '[assets."ZED 06/20/2025 30 P"]'
    assert f"set its multiplier under {table}" in reason(run, positions)
    config = f"{table}\nmultiplier = 20\n"
    assert f"set the underlying to follow under {table}" in reason(run, positions, config)
    assert report(run, positions, config + 'underlying = "ZED"')["nav"] == approx(1e6 + 120)


def test_the_key_that_an_adjusted_option_asks_for_works(run):
    call = "ZED1  250620C00003000"
    positions = f"Symbol,Quantity,Price,Market Value\nA,1000,100,100000\n{call},50,0.25,1250\n"
    cure = f'set deliverable, the shares that one contract delivers, under [assets."{call}"]'
    assert cure in reason(run, positions)

    # A contract costs 25 dollars, and buys ten shares at 30 dollars each.
    exposure = 50 * 10 * 25 * implied_delta(ql.Option.Call, 30, 25, 2.5)
    book = report(run, positions, f'[assets."{call}"]\ndeliverable = 10')
    assert book["beta"] == approx((1.5e5 + 2 * exposure) / 101_250)


@pytest.mark.parametrize("calendar", ["", 'calendar = "XNYS"\n'])
def test_spx_puts_no_longer_hedge_at_the_close_after_their_settlement(run, calendar):
    positions = "Symbol,Quantity\nA,10000\nSPX250321P06200000,1\n"
    book = report(run, positions, "as_of = 2025-03-17\n", calendar)
    assert book["dollar_beta"] == approx(1.5e6, rel=1e-4)
    assert book["beta"] == approx(1.5e6 / (1e6 + 100 * 200), abs=0.02)
    assert "has expired and settled in cash" in book["notes"][0]


def test_a_future_and_the_stock_that_shares_its_root(run):
    header = "Symbol,UnderlyingSymbol,AssetClass,Quantity,MarkPrice\n"
    book = report(run, header + "A,A,STK,9400,100\nES,ES,STK,1000,60\nESM5,ES,FUT,-2,6000\n")
    assert book["beta"] == approx(0.94 * 1.5 + 0.06 * 0.3 - 0.6)


def test_a_notional_in_coins_shows_an_inverse_contract(run):
    header = "symbol,type,side,contracts,contractSize,markPrice,notional\n"
    rows = "BTC,spot,long,0.02,1,80000,1600\nBTCUSD_PERP,future,short,3,100,80000,0.00375\n"
    assert report(run, header + rows, benchmark="BTC")["beta"] == approx(1 - 300 / 1600)
    assert "buy 0.00375 BTC" in run("report", header + rows, benchmark="BTC", form="table")


def test_the_pnl_of_an_inverse_contract_from_a_fills_file(run, tmp_path):
    fill = "2025-03-18,1,BTCUSD_PERP,-400,79000,100,TRUE"
    header = "timestamp,id,symbol,quantity,price,multiplier,inverse"
    (tmp_path / "fills.csv").write_text(f"{header}\n{fill}\n")
    config = 'as_of = 2025-03-17\nfills_file = "fills.csv"\n'
    replayed = json.loads(run("replay", "Symbol,Quantity\nBTC,1\n", config, benchmark="BTC"))
    coins = 1 - 400 * 100 * (1 / 79_000 - 1 / 80_000)
    assert replayed["performance"][0]["pnl"] == approx(coins * 80_000 - closes("BTC")[-5])
