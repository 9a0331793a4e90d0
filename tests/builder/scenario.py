"""A random market with books and settings, and what a correct monitor says of it.

To add a feature, write a function that changes a `Scenario`, put it in `STEPS`, and list in
`FEATURES` the names that it adds to `Scenario.features` once it really has an effect.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from math import log, sqrt
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd
from exchange_calendars import get_calendar

from monitor.core.estimators.suite import ESTIMATORS
from tests.core.risk.market import book_through_gaps, regression, value_at_risk
from tests.support.toml_text import toml_text

DAYS = pd.bdate_range("2023-07-05", "2023-09-01", name="date")  # New York had no holiday in them.
LAST = len(DAYS) - 1
EARLIER_DAYS = 125  # A long story has so many before those, in which only prices move.
STOCKS = ["A", "B", "C", "D", "E"]
MIN_OBSERVATIONS = 6
FILL_COLUMNS = ["timestamp", "id", "symbol", "quantity", "price", "fee"]
# For each measure, the range from which its limits' bounds are drawn.
BOUNDS = {
    "beta": (0, 0.8),
    "dollar_beta": (0, 150_000),
    "gross": (0.2, 0.9),
    "net": (0, 0.7),
    "share": (0.3, 0.9),
    "loading": (-0.1, 0.3),  # On the first factor.
    "var": (0, 0.03),
}

FEATURES = {
    "calendar",
    "no calendar",
    "split",
    "dividend",
    "gap",
    "adjusted crash",
    "raw",
    "Adj Close",
    "Close and Adj Close",
    "files.adjusted",
    "live ticks",
    "rename in raw",
    "rename in Adj Close",
    "rename in Close and Adj Close",
    "rename in files.adjusted",
    "raw split after the book",
    "adjusted split after the book",
    "weights",
    "stated prices",
    "a price that is off",
    "future",
    "option",
    "implied volatility",
    "inverse future",
    "settled index option",
    "bill",
    "roll-up",
    "too few observations",
    "merger for shares",
    "merger for cash",
    "pence",
    "fill of a stock",
    "fill of the future",
    "fill of the option",
    "volatility from a fill",
    "fill in a roll-up",
    "fill before a raw split",
    "fill before an adjusted split",
    "fill after a split",
    "fill under the old name",
    "fill under the new name",
    "fill before the book",
    "corrected fill",
    "cancelled fill",
    "fill over the broker",
    "foreign currency",
    "sleeve",
    "accounts",
    "fill in an account",
    "two factors",
    "factor under its old name",
    "hedge in one fund",
    "joint hedge",
    "long-only",
    "kept holdings",
    "to the edge",
    "no target",
    "override in force",
    "override that has ended",
    *(f"{measure} {where}" for measure in BOUNDS for where in ("inside", "outside")),
}


@dataclass
class Security:
    """Its rows are those of `DAYS`."""

    index: np.ndarray  # The value of a holding that reinvests its dividends. NaN with no price.
    splits: dict[int, float] = field(default_factory=dict)
    yields: dict[int, float] = field(default_factory=dict)  # Of the close before the dividend.
    currency: str | None = None  # That which its file names.
    layout: str = "raw"  # The columns of its file.
    later_adjustment: float = 1  # For a dividend after the last row of a file with both closes.
    old_name: tuple[str, int] | None = None  # And the first row under the new one.
    earlier: pd.Series | None = None  # In a long story, the earlier closes over that of row 0.

    def closes(self):
        closes = self.index.copy()
        for row, ratio in self.splits.items():
            closes[row:] /= ratio
        for row, paid in self.yields.items():
            closes[row:] *= 1 - paid * self.index[row - 1] / self.index[row]
        return closes

    def adjusted_closes(self, row):
        """The last price up to that row equals its raw close."""
        scales = pd.Series(self.closes() / self.index).ffill()
        return self.index * scales[row]

    def whole_index(self):
        return self.with_earlier_days(pd.DataFrame({"index": self.index}, DAYS))["index"]

    def with_earlier_days(self, table):
        if self.earlier is None:
            return table
        earlier = np.outer(self.earlier, table.iloc[0])
        return pd.concat([pd.DataFrame(earlier, self.earlier.index, table.columns), table])

    def shares_since(self, row):
        return np.prod([ratio for day, ratio in self.splits.items() if day > row])

    def name_on(self, row, symbol):
        old_name, renamed = self.old_name or (symbol, 0)
        return old_name if row < renamed else symbol


class Exposure(NamedTuple):
    symbol: str  # That which gives the beta.
    amount: float
    contract: str | None = None  # What is held, if that is not the symbol itself.
    rate: str | None = None  # The exchange rate, whose beta it has too.


@dataclass
class Figures:
    """What the oracle says of a book."""

    nav: float
    exposures: list[Exposure] = field(default_factory=list)


@dataclass
class Trade:
    """The messages of one fill's id, in order."""

    portfolio: str
    row: int
    messages: list[dict]
    is_live: bool  # The daemon gets it over the broker, and every command from a file.


class Scenario:
    def __init__(self, seed):
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.features = set()
        self.window = int(self.rng.integers(12, 16))
        self.model = {
            "benchmark": "SPY",
            "interval": "1d",
            "window": self.window,
            "min_observations": MIN_OBSERVATIONS,
            "stale_after": "9999d",
        }
        self.all_adjusted = False
        self.exports = {}  # By portfolio, the text of its positions file.
        self.accounts = {}  # By portfolio, its id and its holdings in the export of `clients`.
        self.securities = {}
        self.portfolios = {}  # The tables of the configuration, as are `assets`.
        self.assets = {}
        self.figures = {}  # What the oracle says of each portfolio.
        self.live_from = len(DAYS)  # The daemon gets the rows from this one on as ticks.
        self.live_fills_from = len(DAYS)  # No earlier fill comes over the broker.
        self.trades = []
        self.mergers = []  # The rows of the actions file that declare them.
        self.factors = []  # Under their present names.
        self.limited_risks = {}  # The measures of risk that have limits, by the limit's name.
        for step in STEPS:
            step(self)

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def add_security(self, symbol, beta, noise=0.005):
        returns = beta * self.market_returns + self.rng.normal(0, noise, len(DAYS))
        self.securities[symbol] = Security(self.rng.uniform(50, 400) * np.cumprod(1 + returns))

    def add_portfolio(self, name, figures, **table):
        estimator = "rolling" if self.chance(0.75) else self.pick(ESTIMATORS)
        self.portfolios[name] = {"target": 1, "estimator": estimator, **table}
        self.figures[name] = figures

    def add_trade(self, portfolio, row, fill):
        """The true fill may follow a wrong one with its id, or a trade that is then cancelled."""
        fill = {"id": f"t{len(self.trades)}", **fill}
        wrong = fill | {"quantity": 3 * fill["quantity"], "price": 1.02 * fill["price"]}
        is_live = row >= self.live_fills_from and self.chance(0.75)
        if is_live:
            self.features.add("fill over the broker")
        messages = [fill]
        if self.chance(0.25):
            messages = [wrong, fill, wrong]  # A repeat of the original does not undo a correction.
            self.features.add("corrected fill")
        self.trades.append(Trade(portfolio, row, messages, is_live))
        if self.chance(0.25):
            mistake = wrong | {"id": f"t{len(self.trades)}"}
            cancel = {"id": mistake["id"], "quantity": 0}
            self.trades.append(Trade(portfolio, row, [mistake, cancel], is_live))
            self.features.add("cancelled fill")

    def row_with_a_price(self, symbol, after):
        rows = np.flatnonzero(~np.isnan(self.securities[symbol].index))
        return int(self.pick(rows[rows > after]))

    def recent_row(self):
        """A day that is still among the stored bars at the end."""
        return int(self.rng.integers(LAST - self.window, LAST))

    def close_time(self, row):
        """Without a calendar, a day's close counts at the midnight with which it is stamped."""
        return DAYS[row] + pd.Timedelta(hours=20 if "calendar" in self.model else 0)

    # The oracle.

    def beta(self, symbol):
        pair = self._indexes[["SPY", symbol]].set_axis(["x", "y"], axis=1)
        returns = pair.dropna().pct_change().dropna().tail(self.model["window"])
        if len(returns) < MIN_OBSERVATIONS:
            return None
        return returns.y.cov(returns.x) / returns.x.var()

    @cached_property
    def _indexes(self):
        """Read it only once the steps have made all the securities."""
        return pd.DataFrame({name: each.whole_index() for name, each in self.securities.items()})

    def _limited_risks(self, figures):
        """It gives none where gaps are so many that a loading may have stand-ins."""
        returns = (self._indexes / self._indexes.shift() - 1).iloc[1:]
        weights = Counter(SPY=0.0)
        for each in figures.exposures:
            for symbol in filter(None, (each.symbol, each.rate)):
                if each.amount:
                    weights[symbol] += each.amount / figures.nav
        book = returns[list(weights)] @ pd.Series(weights)
        window = self.model["window"]
        if book[-window:].count() < 2 / 3 * window:
            return {}
        fit = regression(book[-window:], returns[-window:], self.factors)
        has_enough_bars = fit.nobs >= 5 * (1 + len(self.factors))
        values = {"loading": fit.params[self.factors[0]] if has_enough_bars else np.nan}
        if "var" in self.limited_risks:
            betas = {symbol: self.beta(symbol) for symbol in weights}
            days = book_through_gaps(self._indexes[-2 * window :], weights, betas)
            values["var"] = value_at_risk(days) if days.count() >= 150 else np.nan
        return values

    def measures(self, name):
        """None is unknown. Those that need betas are left out unless the estimator is `rolling`."""
        figures = self.figures[name]
        amounts = Counter()
        dollar_betas = Counter()
        for each in figures.exposures:
            betas = [self.beta(symbol) for symbol in (each.symbol, each.rate) if symbol]
            beta = np.nan if None in betas else sum(betas)
            amounts[each.contract or each.symbol] += each.amount
            dollar_betas[each.contract or each.symbol] += each.amount * beta

        nav = figures.nav if figures.nav > 0 else np.nan
        values = {"gross": sum(map(abs, amounts.values())) / nav, "net": amounts.total() / nav}
        if self.portfolios[name]["estimator"] == "rolling":
            parts = np.abs(list(dollar_betas.values())) / nav
            values["dollar_beta"] = dollar_betas.total()
            values["beta"] = dollar_betas.total() / nav
            values["share"] = parts.max() / parts.sum()
            if np.isnan(values["beta"]):
                values |= dict.fromkeys(self.limited_risks, np.nan)
            elif self.limited_risks:
                values |= self._limited_risks(figures)
        return {measure: None if np.isnan(value) else value for measure, value in values.items()}

    def last_bound(self, name, limit):
        """The `max` that is in force at the end."""
        portfolio = self.portfolios[name]
        for override in portfolio["overrides"]:
            if override["limit"] == limit and override["until"] >= DAYS[LAST].date():
                return override["max"]
        return portfolio["limits"][limit]["max"]

    def row_of_last_fact(self, name):
        """The last day on which a statement or a fill changes a portfolio's book."""
        parts = self.portfolios[name].get("includes", [name])
        rows = [trade.row for trade in self.trades if trade.portfolio in parts]
        for part in parts:
            as_of = pd.Timestamp(self.portfolios[part].get("as_of", DAYS[0]))
            rows.append(DAYS.get_loc(as_of.normalize()))
        return max(rows)

    def last_live_dividend(self, name):
        """The last ex-date among the ticks of a holding with an adjusted file. It may be empty."""
        dates = [""]
        for symbol, *_ in self.figures[name].exposures:
            security = self.securities[symbol]
            for row in security.yields:
                if security.layout != "raw" and row >= self.live_from:
                    dates.append(str(DAYS[row].date()))
        return max(dates)

    # The inputs of the commands.

    def write_prices(self, folder, rows=slice(None), raw=False, adjusted_on=LAST):
        """A file for each name. Adjusted prices are as a vendor had them on one of the days."""
        folder.mkdir()
        for symbol, security in self.securities.items():
            table = pd.DataFrame({"Close": security.closes()}, DAYS)
            table["Adj Close"] = security.adjusted_closes(adjusted_on)
            table = table[rows] if rows.start else security.with_earlier_days(table[rows])
            table = table.dropna()
            if table.empty:
                continue
            table = table[["Close"]] if raw else _in_layout(table, security)
            if security.currency:
                table = table.assign(Currency=security.currency)
            for name, own in _by_name(symbol, security, table):
                own.to_csv(folder / f"{name}.csv")
        return folder

    def live_ticks(self, first, stop=None):
        ticks = []
        for symbol, security in self.securities.items():
            closes = pd.Series(security.closes(), DAYS)[first:stop].dropna()
            for name, own in _by_name(symbol, security, closes):
                for day, price in own.items():
                    stamp = f"{day:%Y-%m-%d}T00:00:00Z"
                    ticks.append({"symbol": name, "price": price, "timestamp": stamp})
        return sorted(ticks, key=lambda tick: tick["timestamp"])

    def write_actions(self, file):
        rows = list(self.mergers)
        for symbol, security in self.securities.items():
            old_name, renamed = security.old_name or (symbol, 0)
            closes = security.closes()
            dividends = {row: paid * closes[row - 1] for row, paid in security.yields.items()}
            for kind, values in (("split", security.splits), ("dividend", dividends)):
                for row, value in values.items():
                    name = old_name if row < renamed else symbol
                    rows.append({"date": DAYS[row], "symbol": name, kind: value})
            if security.old_name:
                rows.append({"date": DAYS[renamed], "symbol": old_name, "rename": symbol})
        pd.DataFrame(rows).to_csv(file, index=False)
        return file if rows else None

    def messages_of(self, portfolio, is_live):
        trades = [trade for trade in self.trades if trade.portfolio == portfolio]
        return [each for trade in trades if trade.is_live == is_live for each in trade.messages]

    def write_fills(self, folder, with_live):
        """A file for each portfolio that trades."""
        folder.mkdir()
        for name in {trade.portfolio for trade in self.trades}:
            rows = self.messages_of(name, is_live=False)
            if with_live:
                rows += self.messages_of(name, is_live=True)
            pd.DataFrame(rows, columns=FILL_COLUMNS).to_csv(folder / f"{name}.csv", index=False)
        return folder

    def config(self, actions, fills, history=None):
        portfolios = dict(self.portfolios)
        for file in fills.iterdir():
            portfolios[file.stem] = portfolios[file.stem] | {"fills_file": str(file)}
        for name, text in self.exports.items():
            export = fills.with_name(f"{name}.csv")
            export.write_text(text)
            portfolios[name] = portfolios[name] | {"positions_file": str(export)}
        if self.accounts:
            portfolios["household"] = portfolios["household"] | {"includes": ["clients"]}
            portfolios["clients"] = self._group(portfolios, fills.with_name("clients.csv"))
        settings = {
            "actions": str(actions) if actions else None,
            "history": [str(history)] if history else None,
            "files": {"adjusted": self.all_adjusted},
            "models": {"daily": self.model},
            "assets": self.assets,
            "portfolios": portfolios,
        }
        return toml_text(settings)

    def _group(self, portfolios, export):
        """Move the accounts' tables into one, which shares the first account's limits."""
        own = {}
        lines = ["Account,Symbol,Quantity\n"]
        for name, (account, holdings) in self.accounts.items():
            own[account] = portfolios.pop(name) | {"name": name.removeprefix("clients-")}
            lines += [f"{account},{symbol},{quantity}\n" for symbol, quantity in holdings.items()]
        export.write_text("".join(lines))
        first = own[min(own)]
        shared = {key: first.pop(key) for key in ("for", "limits", "estimator")}
        return {"positions_file": str(export), "per_account": True, "accounts": own, **shared}


def _in_layout(table, security):
    if security.layout == "raw":
        return table[["Close"]]
    if security.layout == "Adj Close":
        return table[["Adj Close"]]
    if security.layout == "files.adjusted":
        return table[["Adj Close"]].set_axis(["Close"], axis=1)
    return table * [1, security.later_adjustment]


def _by_name(symbol, security, rows):
    if not security.old_name:
        return [(symbol, rows)]
    old_name, renamed = security.old_name
    is_old = rows.index < DAYS[renamed]
    parts = (old_name, rows[is_old]), (symbol, rows[~is_old])
    return [(name, own) for name, own in parts if len(own)]


# The steps that make a scenario.


def market(scenario):
    scenario.market_returns = scenario.rng.normal(0, 0.01, len(DAYS))
    scenario.add_security("SPY", 1, noise=0)
    for symbol in STOCKS:
        scenario.add_security(symbol, scenario.rng.uniform(0.3, 1.8))
    if scenario.chance(0.5):
        scenario.model["calendar"] = "XNYS"
    scenario.features.add("calendar" if "calendar" in scenario.model else "no calendar")


def actions_and_gaps(scenario):
    """No dividend falls inside a return of several days.

    Adjusted prices would reinvest it on the way, which raw prices cannot tell.
    """
    for symbol, security in scenario.securities.items():
        split, dividend, gap = scenario.rng.choice(np.arange(LAST - 1, 12, -2), 3, replace=False)
        if scenario.chance(0.6):
            security.splits[int(split)] = scenario.pick([2, 4, 1.5, 0.1])
        if scenario.chance(0.6):
            security.yields[int(dividend)] = scenario.rng.uniform(0.002, 0.03)
        may_have_gap = symbol != "SPY" and gap not in scenario.securities["SPY"].yields
        if may_have_gap and scenario.chance(0.3):
            security.index[gap] = np.nan
        in_window = slice(LAST - scenario.window + 1, None)
        if np.isnan(security.index[in_window]).any():
            scenario.features.add("gap")
        for feature, rows in (("split", security.splits), ("dividend", security.yields)):
            if any(row >= in_window.start for row in rows):
                scenario.features.add(feature)


def layouts(scenario):
    scenario.all_adjusted = scenario.chance(0.25)
    choices = ["raw", "raw", "Close and Adj Close"]
    if scenario.all_adjusted:
        choices = ["files.adjusted"]
    elif scenario.chance(0.4):
        choices.append("Adj Close")
    else:
        # After adjusted prices with no raw close, the return to the first tick would be left out.
        scenario.live_from = int(scenario.rng.integers(5, LAST))
        scenario.live_fills_from = (scenario.live_from + LAST) // 2
        scenario.features.add("live ticks")
    for security in scenario.securities.values():
        security.layout = scenario.pick(choices)
        security.later_adjustment = scenario.pick([1, 0.97])
        scenario.features.add(security.layout)


def crash(scenario):
    """D halves for good on the last day of its file, or else on the last day but one."""
    security = scenario.securities["D"]
    row = min(scenario.live_from, LAST) - 1
    if security.layout != "raw" and not np.isnan(security.index[row - 1 : row + 2]).any():
        security.index[row:] /= 2.08
        scenario.features.add("adjusted crash")


def rename(scenario):
    security = scenario.securities["E"]
    security.old_name = ("OLD", scenario.recent_row())
    scenario.features.add(f"rename in {security.layout}")


def holdings_at(scenario, row, symbols):
    """Some quantities as a statement of that day has them, and their figures at the end."""
    positions = {}
    figures = Figures(nav=float(scenario.rng.integers(100_000, 200_000)))
    cash = figures.nav
    for symbol in symbols:
        security = scenario.securities[symbol]
        quantity = int(scenario.rng.integers(20, 200)) * scenario.pick([1, 1, 1, -1])
        positions[security.name_on(row, symbol)] = quantity
        value = quantity * security.shares_since(row) * security.closes()[LAST]
        figures.nav += value
        figures.exposures.append(Exposure(symbol, value))
        if security.shares_since(row) != 1:
            kind = "raw" if security.layout == "raw" else "adjusted"
            scenario.features.add(f"{kind} split after the book")
    return {"positions": positions, "cash": cash, "as_of": scenario.close_time(row)}, figures


def random_fill(scenario, symbol, row, quantity):
    """Its price is near that day's raw close. Its time is the date, the bell or within the day."""
    security = scenario.securities[symbol]
    return {
        "timestamp": f"{DAYS[row].date()}{scenario.pick(['', 'T20:00:00Z', 'T15:30:00Z'])}",
        "symbol": security.name_on(row, symbol),
        "quantity": quantity,
        "price": security.closes()[row] * scenario.rng.uniform(0.99, 1.01),
        "fee": scenario.pick([0, 1.5]),
    }


def trade_stocks(scenario, portfolio, figures, stated_in, symbols):
    """Add a fill of each symbol after the statement, and what that changes in the figures."""
    for symbol in symbols:
        security = scenario.securities[symbol]
        row = scenario.row_with_a_price(symbol, after=stated_in)
        quantity = int(scenario.rng.integers(5, 100)) * scenario.pick([1, -1])
        fill = random_fill(scenario, symbol, row, quantity)
        scenario.add_trade(portfolio, row, fill)
        value = quantity * security.shares_since(row) * security.closes()[LAST]
        figures.nav += value - quantity * fill["price"] - fill["fee"]
        figures.exposures.append(Exposure(symbol, value))

        scenario.features.add("fill of a stock")
        if security.shares_since(row) != 1:
            kind = "a raw" if security.layout == "raw" else "an adjusted"
            scenario.features.add(f"fill before {kind} split")
        if security.shares_since(row) != security.shares_since(stated_in):
            scenario.features.add("fill after a split")
        if security.old_name:
            age = "new" if fill["symbol"] == symbol else "old"
            scenario.features.add(f"fill under the {age} name")


def stock_book(scenario):
    row = int(scenario.rng.integers(LAST))
    table, figures = holdings_at(scenario, row, STOCKS)
    table["as_of"] = table["as_of"].date()
    if scenario.chance(0.8):
        trade_stocks(scenario, "stocks", figures, row, ["SPY", *STOCKS, "E"])
        if not np.isnan(scenario.securities["A"].index[row]):
            # The statement is true at that day's close, and so already includes this fill.
            scenario.add_trade("stocks", row, random_fill(scenario, "A", row, 10))
            scenario.features.add("fill before the book")
    scenario.add_portfolio("stocks", figures, **table)


def book_of_weights(scenario):
    if scenario.chance(0.5):
        weights = {symbol: scenario.rng.uniform(-0.2, 0.6) for symbol in ["SPY", *STOCKS[2:]]}
        exposures = [Exposure(symbol, 1e5 * weight) for symbol, weight in weights.items()]
        scenario.add_portfolio("weights", Figures(1e5, exposures), weights=weights, nav=1e5)
        scenario.features.add("weights")


def future(scenario):
    if scenario.chance(0.4):
        return
    scenario.add_security("ES", 1, noise=0.001)
    row = scenario.recent_row()
    closes = scenario.securities["ES"].closes()
    table, figures = holdings_at(scenario, row, STOCKS[:2])
    table["positions"]["ES"] = -3
    scenario.assets["ES"] = {"type": "future", "multiplier": 50}
    if scenario.chance(0.5):
        scenario.assets["ES"]["underlying"] = "SPY"
    figures.nav -= 150 * (closes[LAST] - closes[row])
    contracts = -3
    if scenario.chance(0.7):
        trade_stocks(scenario, "futures", figures, row, ["B", "C"])
        for quantity in (scenario.pick([-1, 1]), scenario.pick([2, 4])):
            traded_in = scenario.row_with_a_price("ES", after=row)
            fill = random_fill(scenario, "ES", traded_in, quantity)
            scenario.add_trade("futures", traded_in, fill)
            figures.nav += 50 * quantity * (closes[LAST] - fill["price"]) - fill["fee"]
            contracts += quantity
        scenario.features.add("fill of the future")
    exposure = 50 * contracts * closes[LAST]
    underlying = scenario.assets["ES"].get("underlying", "ES")
    figures.exposures.append(Exposure(underlying, exposure, "ES"))
    scenario.add_portfolio("futures", figures, **table)
    scenario.features.add("future")


def option(scenario):
    if scenario.chance(0.4):
        return
    underlying = scenario.pick(["SPY", "A"])
    security = scenario.securities[underlying]
    row = scenario.recent_row()
    while np.isnan(security.index[row]):
        row += 1
    table, figures = holdings_at(scenario, row, STOCKS[:2])
    table["positions"]["OPTION"] = 5
    terms = {"type": "option", "underlying": underlying, "right": scenario.pick(["put", "call"])}
    terms["strike"] = security.closes()[row] * scenario.rng.uniform(0.98, 1.02)
    terms["expiry"] = DAYS[LAST].date() + timedelta(days=scenario.pick([1, 30]))
    volatility = scenario.rng.uniform(0.2, 0.5)
    # An adjusted close of the book's day is not the price beside which the option was quoted.
    if security.layout == "raw" and scenario.chance(0.7):
        terms["price"], _ = _black_scholes(scenario, terms, row, security.closes()[row], volatility)
        scenario.features.add("implied volatility")
    else:
        terms["volatility"] = volatility
    scenario.assets["OPTION"] = terms

    contracts = 5
    if row < LAST and scenario.chance(0.7):
        quantity = scenario.pick([-2, 3])
        traded_in = scenario.row_with_a_price(underlying, after=row)
        shares = security.shares_since(row) / security.shares_since(traded_in)
        spot = security.closes()[traded_in] * shares
        traded_at = scenario.rng.uniform(0.4, 0.6)  # This is the volatility in the fill's price.
        price, _ = _black_scholes(scenario, terms, traded_in, spot, traded_at)
        stamp = str(DAYS[traded_in].date())
        fill = {"timestamp": stamp, "symbol": "OPTION", "quantity": quantity, "price": price}
        scenario.add_trade("options", traded_in, fill)
        figures.nav -= 100 * quantity * price
        contracts += quantity
        scenario.features.add("fill of the option")
        if "volatility" not in terms:
            volatility = traded_at
            scenario.features.add("volatility from a fill")

    spot = security.closes()[LAST] * security.shares_since(row)
    price, delta = _black_scholes(scenario, terms, LAST, spot, volatility)
    if "calendar" in scenario.model and (terms["expiry"] - DAYS[LAST].date()).days == 1:
        # It expires on a Saturday, so this Friday's close decides whether it is exercised.
        sign = 1 if terms["right"] == "call" else -1
        price = max(sign * (spot - terms["strike"]), 0)
        delta = sign if price else 0
    figures.nav += 100 * contracts * price
    figures.exposures.append(Exposure(underlying, 100 * contracts * delta * spot, "OPTION"))
    scenario.add_portfolio("options", figures, **table)
    scenario.features.add("option")


def _black_scholes(scenario, terms, row, spot, volatility):
    """The price and the delta at a day's close."""
    now = scenario.close_time(row)
    if "calendar" in scenario.model:
        now -= pd.Timedelta(milliseconds=1)  # A close is the last price inside its session.
    years = (pd.Timestamp(terms["expiry"]) + pd.Timedelta(hours=21) - now) / pd.Timedelta(days=365)
    spread = volatility * sqrt(years)
    d1 = log(spot / terms["strike"]) / spread + spread / 2
    sign = 1 if terms["right"] == "call" else -1
    delta = sign * NormalDist().cdf(sign * d1)
    chance_of_exercise = NormalDist().cdf(sign * (d1 - spread))
    price = delta * spot - sign * terms["strike"] * chance_of_exercise
    return price, delta


def roll_up(scenario):
    if len(scenario.figures) > 1:
        parts = list(scenario.figures.values())
        exposures = [exposure for part in parts for exposure in part.exposures]
        figures = Figures(sum(part.nav for part in parts), exposures)
        scenario.add_portfolio("all", figures, includes=list(scenario.figures))
        scenario.features.add("roll-up")
        if scenario.trades:
            scenario.features.add("fill in a roll-up")


def new_listing(scenario):
    if scenario.chance(0.3):
        scenario.add_security("NEW", 1)
        scenario.securities["NEW"].index[: LAST - 3] = np.nan
        table, figures = holdings_at(scenario, LAST - 1, ["NEW"])
        scenario.add_portfolio("young", figures, **table)
        scenario.features.add("too few observations")


def pence(scenario):
    """Only the files say that all is in pounds, except D, whose prices and fees are in pence."""
    if scenario.chance(0.6):
        return
    for symbol, security in scenario.securities.items():
        security.currency = "GBX" if symbol == "D" else "GBP"
    scenario.securities["D"].index *= 100

    def in_pence(fill):
        if fill.get("symbol") != "D":
            return fill
        return fill | {name: 100 * fill[name] for name in fill.keys() & {"price", "fee"}}

    for trade in scenario.trades:
        trade.messages = list(map(in_pence, trade.messages))
    scenario.features.add("pence")


def standard_contracts(scenario):
    """An inverse future, an index put that has settled, and a bill."""
    if "pence" in scenario.features or scenario.chance(0.5):
        return
    scenario.add_security("BTCUSD_PERP", 2)
    scenario.add_security("SPX", 1, noise=0.001)
    row = scenario.recent_row()
    table, figures = holdings_at(scenario, row, STOCKS[:2])

    closes = scenario.securities["BTCUSD_PERP"].closes()
    scenario.assets["BTCUSD_PERP"] = {"multiplier": 100, "inverse": True}
    table["positions"]["BTCUSD_PERP"] = -300
    traded_in = scenario.row_with_a_price("BTCUSD_PERP", after=row)
    fill = random_fill(scenario, "BTCUSD_PERP", traded_in, 120)
    scenario.add_trade("contracts", traded_in, fill)
    exposure = 100 * (-300 / closes[row] + 120 / fill["price"]) * closes[LAST]
    figures.nav += exposure - 100 * (-300 + 120) - fill["fee"]
    figures.exposures.append(Exposure("BTCUSD_PERP", exposure))

    expiry = scenario.row_with_a_price("SPX", after=row)
    settled_at = scenario.securities["SPX"].closes()[expiry]
    strike = round(1.1 * settled_at)
    put = f"SPXW{DAYS[expiry]:%y%m%d}P{1000 * strike:08}"
    scenario.assets[put] = {"volatility": 0.3}
    table["positions"][put] = 2
    figures.nav += 200 * (strike - settled_at)

    table["positions"]["912797AB1"] = 10_000
    figures.nav += 10_000
    scenario.add_portfolio("contracts", figures, **table)
    scenario.features.update(["inverse future", "settled index option", "bill"])


def merger(scenario):
    """TAKEN is bought by B, for shares, for cash or for both."""
    if scenario.chance(0.3):
        return
    row = scenario.recent_row()
    stated_in = row - 1 - int(scenario.rng.integers(3))
    scenario.add_security("TAKEN", 1.5)
    scenario.securities["TAKEN"].index[row:] = np.nan
    scenario.securities["TAKEN"].layout = scenario.securities["B"].layout
    ratio, cash = scenario.pick([(0.8, 0), (0, 120.0), (0.4, 12.5)])
    terms = {"into": "B", "ratio": ratio, "cash": cash}
    scenario.mergers.append({"date": DAYS[row], "symbol": "TAKEN", **terms})

    table, figures = holdings_at(scenario, stated_in, STOCKS[:2])
    quantity = scenario.pick([50, -20])
    table["positions"]["TAKEN"] = quantity
    buyer = scenario.securities["B"]
    value = quantity * ratio * buyer.shares_since(row) * buyer.closes()[LAST]
    figures.nav += value + quantity * cash
    figures.exposures.append(Exposure("B", value))
    scenario.add_portfolio("merged", figures, **table)
    scenario.features.add("merger for shares" if ratio else "merger for cash")


def export(scenario):
    """A broker's file gives the raw closes of its day, and one of them may be a tenth too high."""
    row = int(scenario.rng.integers(LAST))
    priced = ["SPY", "A", "B", "E"]
    symbols = [each for each in priced if not np.isnan(scenario.securities[each].index[row])]
    table, figures = holdings_at(scenario, row, symbols)
    prices = [scenario.securities[symbol].closes()[row] for symbol in symbols]
    if scenario.chance(0.5):
        prices[0] *= 1.1
        scenario.features.add("a price that is off")
    lines = ["symbol,quantity,price\n"]
    for (symbol, quantity), price in zip(table.pop("positions").items(), prices, strict=True):
        lines.append(f"{symbol},{quantity},{price}\n")
    scenario.exports["export"] = "".join(lines)
    scenario.add_portfolio("export", figures, **table)
    scenario.features.add("stated prices")


def foreign_currency(scenario):
    """A book in dollars holds a stock in euros, whose beta includes that of the euro."""
    if "pence" in scenario.features or scenario.chance(0.5):
        return
    scenario.add_security("SAP", 1.2)
    scenario.add_security("EURUSD", 0.2, noise=0.002)
    scenario.securities["EURUSD"].index /= 200
    scenario.assets["SAP"] = {"currency": "EUR"}
    table, figures = holdings_at(scenario, scenario.recent_row(), STOCKS[:2])
    quantity = scenario.pick([150, -80])
    table["positions"]["SAP"] = quantity
    price, rate = (scenario.securities[symbol].closes()[LAST] for symbol in ("SAP", "EURUSD"))
    figures.nav += quantity * price * rate
    figures.exposures.append(Exposure("SAP", quantity * price * rate, rate="EURUSD"))
    scenario.add_portfolio("foreign", figures, currency="USD", **table)
    scenario.features.add("foreign currency")


def sleeve(scenario):
    """Its debt leaves it with no positive NAV."""
    if scenario.chance(0.5):
        table, figures = holdings_at(scenario, scenario.recent_row(), ["SPY", "A"])
        table["cash"] -= 1e7
        figures.nav -= 1e7
        scenario.add_portfolio("sleeve", figures, **table)
        scenario.features.add("sleeve")


def accounts(scenario):
    """One export has two accounts, and a roll-up includes their group."""
    if scenario.seed % 4 != 1:  # This draws nothing, so the other stories stay as they are.
        return
    total = Figures(nav=0.0)
    row = scenario.recent_row()
    for account, name in (("Z10001", "clients-smith"), ("Z10002", "clients-jones")):
        table, figures = holdings_at(scenario, row, [scenario.pick(STOCKS[:3]), "SPY"])
        scenario.accounts[name] = (account, table.pop("positions"))
        if scenario.chance(0.5):
            trade_stocks(scenario, name, figures, row, ["B"])
            scenario.features.add("fill in an account")
        scenario.add_portfolio(name, figures, **table)
        total.nav += figures.nav
        total.exposures += figures.exposures
    scenario.add_portfolio("household", total, includes=list(scenario.accounts))
    scenario.features.add("accounts")


def risk(scenario):
    """A limit on risk makes `replay` take single steps, so most stories have none."""
    draw = scenario.rng.random()
    if draw < 0.3:
        return
    is_long = draw > 0.85
    scenario.factors = scenario.pick([["C"], ["D"], ["E"], ["E", "B"]])
    names = scenario.model["factors"] = list(scenario.factors)
    if names[0] == "E" and scenario.chance(0.5):
        names[0] = "OLD"
        scenario.features.add("factor under its old name")
    if len(names) > 1:
        scenario.features.add("two factors")
    # A short window may have too few bars for two factors, and such a limit would be refused.
    if is_long or (len(names) == 1 and scenario.chance(0.2)):
        scenario.limited_risks["loading"] = f"factor:{names[0]}"
    if is_long:
        _lengthen(scenario)
        scenario.limited_risks["var"] = "var"


def _lengthen(scenario):
    sessions = get_calendar("XNYS").sessions
    days = sessions[sessions < DAYS[0]][-EARLIER_DAYS:].rename("date")
    market_returns = scenario.rng.normal(0, 0.01, len(days))
    for symbol, security in scenario.securities.items():
        noise = scenario.rng.normal(0, 0 if symbol == "SPY" else 0.005, len(days))
        security.earlier = pd.Series(np.cumprod(1 + market_returns + noise)[::-1], days)
    scenario.model["window"] = 84  # The value at risk then takes every return.


def hedges(scenario):
    choices = [None, ["C"], ["E"]]
    if scenario.limited_risks:
        choices += [["SPY", "D"], ["A", "C"]]
    options = {
        "long-only": {"long_only": True},
        "kept holdings": {"keep": ["A", "C"]},
        "to the edge": {"to": "edge"},
    }
    [rng] = scenario.rng.spawn(1)
    for table in scenario.portfolios.values():
        hedge = table["hedge"] = {}
        for feature, option in options.items():
            if rng.random() < 0.4:
                hedge |= option
                scenario.features.add(feature)
        if using := scenario.pick(choices):
            hedge["using"] = using
            if not hedge.get("long_only"):
                scenario.features.add("joint hedge" if len(using) > 1 else "hedge in one fund")


def limits(scenario):
    """With no wait and no margin, a limit's value sets its state.

    So the commands agree on the states, though each starts to evaluate on another day.
    """
    measures = {limit: limit for limit in BOUNDS if limit not in ("loading", "var")}
    measures |= scenario.limited_risks
    for name, table in scenario.portfolios.items():
        table |= {"for": "0s", "limits": {}, "overrides": []}
        if scenario.chance(0.4):
            del table["target"]
            scenario.features.add("no target")
        else:
            table |= {"tolerance": 0.5, "clear_tolerance": 0.5}
        values = scenario.measures(name)
        for limit, measure in measures.items():
            high = scenario.rng.uniform(*BOUNDS[limit])
            table["limits"][limit] = {"measure": measure, "max": high, "clear_margin": 0}
            if scenario.chance(0.3):
                table["overrides"].append(_override(scenario, limit))
            if values.get(limit) is not None:
                is_outside = values[limit] > scenario.last_bound(name, limit)
                scenario.features.add(f"{limit} {'outside' if is_outside else 'inside'}")
        table["limits"]["down"] = {"measure": "down", "min": 0.3, "clear_margin": 0}


def _override(scenario, measure):
    first = scenario.recent_row()
    last = scenario.pick([first, LAST - 1, LAST])
    scenario.features.add("override in force" if last == LAST else "override that has ended")
    return {
        "limit": measure,
        "from": DAYS[first].date(),
        "until": DAYS[last].date(),
        "max": scenario.rng.uniform(*BOUNDS[measure]),
        "by": "risk desk",
        "reason": "earnings week",
    }


STEPS = [
    market,
    actions_and_gaps,
    layouts,
    crash,
    rename,
    stock_book,
    book_of_weights,
    future,
    option,
    roll_up,
    new_listing,
    merger,
    pence,
    standard_contracts,
    export,
    foreign_currency,
    sleeve,
    accounts,
    risk,
    hedges,
    limits,
]
