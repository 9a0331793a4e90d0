"""The daemon and `report` give statsmodels' loadings and errors, for a book with everything in it.

The oracle starts from the closes and the quantities, and uses nothing of the product.
"""

import json
from math import exp, log, sqrt
from statistics import NormalDist

import numpy as np
import pandas as pd
from pytest import approx

from monitor.core.base.units import DAY
from tests.core.risk.market import book_through_gaps, regression, value_at_risk
from tests.support.in_process import InProcessDaemon
from tests.support.toml_text import toml_text

DAYS = pd.bdate_range("2023-01-02", periods=180, name="date")
STATED_ON = DAYS[-20]
FIRST_LIVE = -6  # The daemon gets the rows from this one on as ticks.
WINDOW = 100
RISK_FREE = 0.04
FACTORS = ["QQQ", "TLT"]
# Each symbol's last price, before any split.
PRICES = {"SPY": 450, "QQQ": 370, "TLT": 95, "A": 180, "B": 60, "SAP": 130, "SONY": 12_000}
PRICES |= {"ES": 4500, "FESX": 4200, "EURUSD": 1.1, "USDJPY": 145, "GBPUSD": 1.25}

STOCKS = {"A": 900, "B": -1500, "SAP": 700, "SONY": 1000, "QQQ": -100}
FUTURES = {"ES": -1, "FESX": 2}
OPTIONS = {"PUT": 6, "CALL": -4}
CASH = {"USD": 250_000, "GBP": 60_000, "JPY": -3_000_000}
OPTION = {"type": "option", "expiry": (DAYS[-1] + pd.Timedelta(days=91)).date(), "multiplier": 100}
ASSETS = {
    "SAP": {"currency": "EUR"},
    "SONY": {"currency": "JPY"},
    "ES": {"type": "future", "multiplier": 50, "underlying": "SPY"},
    "FESX": {"type": "future", "multiplier": 10, "currency": "EUR"},
    "PUT": OPTION | {"underlying": "SPY", "right": "put", "strike": 440, "volatility": 0.2},
    "CALL": OPTION | {"underlying": "SAP", "right": "call", "strike": 135, "volatility": 0.3},
}
ASSETS["CALL"]["currency"] = "EUR"
# Each currency's rate, and the power of it that gives dollars.
RATES = {"EUR": ("EURUSD", 1), "GBP": ("GBPUSD", 1), "JPY": ("USDJPY", -1)}


def random_closes():
    random = np.random.default_rng(5)
    sources = random.standard_t(5, (len(DAYS), 3)) * 0.005
    loadings = random.normal([1, 0, 0], 0.5, (len(PRICES), 3))
    noise = random.normal(0, 0.004, (len(DAYS), len(PRICES)))
    index = pd.DataFrame(1 + sources @ loadings.T + noise, DAYS, list(PRICES)).cumprod()
    closes = index / index.iloc[-1] * pd.Series(PRICES)
    gaps = {"B": [-70, -69], "SAP": [-55], "USDJPY": [-44], "TLT": [-33], "SPY": [-25], "QQQ": [-4]}
    for symbol, rows in gaps.items():
        closes.loc[DAYS[rows], symbol] = np.nan
    for symbol, row, ratio in (("A", -60, 4), ("QQQ", -50, 2), ("A", -10, 1.25)):
        closes.loc[DAYS[row] :, symbol] /= ratio
    return closes


def black_scholes(terms, spot):
    """The price and the delta at the last close."""
    expiry = pd.Timestamp(terms["expiry"]) + pd.Timedelta(hours=21)
    years = (expiry - DAYS[-1]) / pd.Timedelta(days=365)
    strike = terms["strike"] * exp(-RISK_FREE * years)
    spread = terms["volatility"] * sqrt(years)
    d1 = log(spot / strike) / spread + spread / 2
    sign = 1 if terms["right"] == "call" else -1
    delta = sign * NormalDist().cdf(sign * d1)
    return delta * spot - sign * strike * NormalDist().cdf(sign * (d1 - spread)), delta


class Desk:
    """The closes and the actions as they are known so far."""

    def __init__(self, folder):
        self.folder = folder
        self.closes = random_closes()
        self.actions = [
            {"date": DAYS[-60], "symbol": "A", "split": 4},
            {"date": DAYS[-50], "symbol": "QQQ", "split": 2},
            {"date": DAYS[-40], "symbol": "B", "dividend": 0.9},
            {"date": DAYS[-15], "symbol": "TLT", "dividend": 0.3},
            {"date": DAYS[-3], "symbol": "SPY", "dividend": 1.6},
        ]

    def write_book(self):
        rows = [f"{symbol},{amount}," for symbol, amount in (STOCKS | FUTURES | OPTIONS).items()]
        rows += [f"CASH,{amount},{currency}" for currency, amount in CASH.items()]
        (self.folder / "book.csv").write_text("\n".join(["symbol,quantity,currency", *rows, ""]))

    def write_files(self):
        self.closes.to_csv(self.folder / "all.csv")
        self.closes[:FIRST_LIVE].to_csv(self.folder / "past.csv")
        pd.DataFrame(self.actions).to_csv(self.folder / "actions.csv", index=False)

    def config(self, history):
        model = {"benchmark": "SPY", "interval": "1d", "window": WINDOW, "factors": FACTORS}
        book = {"positions_file": str(self.folder / "book.csv"), "as_of": STATED_ON.date()}
        settings = {
            "history": [str(self.folder / history)],
            "actions": str(self.folder / "actions.csv"),
            "capm": {"risk_free": RISK_FREE, "market_return": 0.09},
            "models": {"daily": model | {"stale_after": "9999d"}},
            "assets": ASSETS,
            "portfolios": {"fund": book | {"currency": "USD"}},
        }
        return toml_text(settings)

    def returns(self, days=slice(None)):
        """A day without the benchmark is no bar."""
        splits = pd.DataFrame(1.0, DAYS, self.closes.columns)
        dividends = 0 * splits
        for action in self.actions:
            splits.loc[action["date"], action["symbol"]] = action.get("split", 1)
            dividends.loc[action["date"], action["symbol"]] = action.get("dividend", 0)
        closes = self.closes.loc[days].dropna(subset="SPY")
        return ((closes * splits + dividends) / closes.shift() - 1).loc[closes.index[1:]]

    def levels(self):
        """Each symbol's total return since its first close."""
        levels = {}
        for symbol, closes in self.closes.dropna(subset="SPY").items():
            priced = closes.dropna().index
            levels[symbol] = (1 + self.returns(priced)[symbol].reindex(priced).fillna(0)).cumprod()
        return pd.DataFrame(levels)

    def holdings(self):
        """Each one's currency, its value, and the symbol that it follows with its exposure."""
        last = self.closes.iloc[-1]
        for currency, amount in CASH.items():
            yield currency, amount, "SPY", 0
        for symbol, quantity in (STOCKS | FUTURES | OPTIONS).items():
            terms = ASSETS.get(symbol, {})
            units = quantity * terms.get("multiplier", 1) * self._shares_since_the_book(symbol)
            followed = terms.get("underlying", symbol)
            if symbol in OPTIONS:
                price, delta = black_scholes(terms, last[followed])
                value = units * price
                exposure = units * delta * last[followed]
            else:
                exposure = units * last[symbol]
                cost = units * self.closes[symbol][STATED_ON] if symbol in FUTURES else 0
                value = exposure - cost
            yield terms.get("currency", "USD"), value, followed, exposure

    def weights(self):
        """Only a holding's value is at risk from its currency, and not a derivative's notional."""
        exposures = pd.Series(0.0, self.closes.columns)
        nav = 0
        for currency, value, followed, exposure in self.holdings():
            rate, power = RATES.get(currency, ("SPY", 0))
            in_dollars = self.closes[rate].iloc[-1] ** power
            nav += value * in_dollars
            exposures[followed] += exposure * in_dollars
            exposures[rate] += power * value * in_dollars
        return exposures[exposures != 0] / nav

    def assert_has(self, risk):
        returns = self.returns()
        weights = self.weights()
        book = returns[weights.index] @ weights
        fit = regression(book[-WINDOW:], returns[-WINDOW:], FACTORS)
        assert WINDOW - 15 < fit.nobs < WINDOW
        assert risk["factors"] == [
            {
                "factor": factor,
                "beta": approx(fit.params[factor], abs=1e-9),
                "standard_error": approx(fit.bse[factor], abs=1e-9),
                "observations": fit.nobs,
                "reason": None,
            }
            for factor in FACTORS
        ]
        residual_variance = regression(book[-WINDOW:], returns[-WINDOW:], ()).resid.var()
        assert risk["volatility"] == approx(book[-WINDOW:].std() * sqrt(252), abs=1e-9)
        assert risk["residual_volatility"] == approx(sqrt(252 * residual_variance), abs=1e-9)
        betas = {symbol: self._beta(symbol) for symbol in weights.index}
        days = book_through_gaps(self.levels(), weights, betas)
        assert risk["var"] == approx(value_at_risk(days), abs=1e-9)

    def _beta(self, symbol):
        """A return of its own spans any gap, and so does the benchmark's that goes with it."""
        priced = self.closes[["SPY", symbol]].dropna().index
        own = self.returns(priced)[-WINDOW:]
        return own[symbol].cov(own["SPY"]) / own["SPY"].var()

    def _shares_since_the_book(self, symbol):
        later = [each for each in self.actions if each["date"] > STATED_ON]
        return np.prod([each.get("split", 1) for each in later if each["symbol"] == symbol])


def ticks_of(closes):
    return [
        {"symbol": symbol, "price": price, "timestamp": f"{day:%Y-%m-%d}T00:00:00Z"}
        for (day, symbol), price in closes.stack().dropna().items()
    ]


def test_loadings_and_errors_are_those_of_statsmodels_through_restatements(tmp_path, command):
    desk = Desk(tmp_path)
    desk.write_book()
    desk.write_files()
    config = tmp_path / "report.toml"
    config.write_text(desk.config("all.csv"))

    def reported():
        return json.loads(command("report", "--config", config, "--format", "json").stdout)["risk"]

    desk.assert_has(reported())
    with InProcessDaemon(tmp_path, desk.config("past.csv")) as daemon:
        seen = []

        def check_the_daemon():
            daemon.let_pass(2 * DAY)  # The silence closes the last day.
            risk = daemon.api("risk?portfolio=fund")
            desk.assert_has(risk)
            assert risk["factors"] not in seen
            seen.append(risk["factors"])

        daemon.publish("ticks/all", ticks_of(desk.closes[FIRST_LIVE:]))
        check_the_daemon()

        # A row of the file is corrected, for a holding and for a rate.
        desk.closes.loc[DAYS[-30], ["B", "USDJPY"]] *= 1.02
        desk.write_files()
        check_the_daemon()

        # A factor's missing close comes late.
        desk.closes.loc[DAYS[-4], "QQQ"] = desk.closes["QQQ"][DAYS[-5]] * 1.003
        daemon.publish("ticks/all", ticks_of(desk.closes.loc[DAYS[[-4]], ["QQQ"]]))
        check_the_daemon()

        # A split is declared late, which changes a quantity too, and so is a factor's dividend.
        desk.actions.append({"date": DAYS[-10], "symbol": "A", "split": 1.25})
        desk.actions.append({"date": DAYS[-80], "symbol": "QQQ", "dividend": 2.5})
        desk.write_files()
        check_the_daemon()
    desk.assert_has(reported())
