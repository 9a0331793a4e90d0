"""Trades on a copy of a book give what the traded book itself would, and change nothing."""

import pytest
from pytest import approx

from monitor.core.base.errors import InputError
from monitor.core.base.events import Action
from monitor.core.base.units import DAY, to_datetime
from monitor.core.books.trial_trades import parse_trades
from monitor.store import codec
from tests.core.books.test_instruments import PUT, Desk, put

CONFIG = """
[portfolios.p]
target = 1
currency = "USD"
[portfolios.weights]
target = 1
nav = 100_000
weights = { A = 0.5 }
[portfolios.no_nav]
target = 1
weights = { A = 0.5 }
[portfolios.firm]
target = 1
currency = "USD"
includes = ["p", "weights"]
[assets.ES]
type = "future"
multiplier = 50
[assets."VOD.L"]
currency = "GBX"
"""


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path, CONFIG).hold({"A": 1000, "ES": 1}, cash=900_000).move(0.01)


def tried(desk, trades, name="p"):
    state = codec.dump_engine(desk.engine)
    study = desk.engine.study(name, trades)
    before, after = study.before, study.report
    assert codec.dump_engine(desk.engine) == state
    real = desk.engine.study(name).report
    assert (before.beta, before.nav, after.nav) == approx((real.beta, real.nav, real.nav))
    return after.dollar_beta - before.dollar_beta


@pytest.mark.parametrize("name", ["p", "weights", "firm"])
@pytest.mark.parametrize(
    ("symbol", "quantity", "dollar_beta_of_price"),
    [("A", -1000, 1.5), ("B", 200, 0.6), ("SPY", -10, 1), ("ES", -1, 50), ("ES", 2, 50)],
)
def test_stocks_and_futures(desk, name, symbol, quantity, dollar_beta_of_price):
    expected = quantity * desk.prices[symbol] * dollar_beta_of_price
    assert tried(desk, {symbol: quantity}, name) == approx(expected)


def test_a_foreign_stock_is_paid_for_in_its_currency_so_the_rate_adds_no_beta(desk):
    value = 1000 * desk.prices["VOD.L"] / 100 * desk.prices["GBPUSD=X"]
    assert tried(desk, {"VOD.L": 1000}) == approx(value * 0.5)


def test_an_option_that_the_daemon_has_never_seen(desk):
    change, before = tried(desk, {PUT: 10}), desk.report.dollar_beta
    desk.hold({"A": 1000, "ES": 1, PUT: 10}, cash=900_000)
    assert change == approx(desk.report.dollar_beta - before)
    assert change < 0


def test_a_held_option_keeps_the_volatility_of_its_stated_value(desk):
    position = {"quantity": 10, "value": 1000 * put(desk, 0.3).value()}
    desk.hold({PUT: position}, cash=900_000)
    assert desk.holding(PUT)["volatility"] == approx(0.3)
    assert tried(desk, {PUT: 10}) == approx(desk.holding(PUT)["exposure"])


def test_a_trade_counts_in_the_shares_of_today(desk):
    desk.time += DAY
    desk.prices["A"] /= 2
    desk.apply(Action("A", to_datetime(desk.time).date(), split=2)).move(0.001, 0.002)
    assert tried(desk, {"A": -2000}) == approx(-2000 * desk.prices["A"] * 1.5)


def test_what_cannot_be_tried_says_why(desk):
    assert desk.engine.study("other", {"A": 1}) is None
    for name, symbol, why in (
        ("p", "NOPE", "no price for NOPE"),
        ("p", "NOPE250620P00580000", "no price for NOPE"),
        ("no_nav", "A", "need its nav"),
    ):
        with pytest.raises(InputError, match=why):
            desk.engine.study(name, {symbol: 1})
    assert parse_trades(["a=1", " A = 2", "GBPUSD=X=-5"]) == {"A": 3, "GBPUSD=X": -5}
    for texts in [], ["A"], ["=1"], ["A=nan"], ["A=inf"]:
        with pytest.raises(InputError):
            parse_trades(texts)
