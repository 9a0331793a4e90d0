"""Accounts that trade as an engine advises, and tell it their fills.

The engine gets one session at a time. An order is filled at the close of the bar after the one
whose report gave it, and the engine hears of that fill when the session is over.
"""

from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.builder.inputs import Inputs, configure, new_engine
from monitor.config import load_config
from monitor.core.base.events import Book, Fill, Fills, Positions
from monitor.core.base.specs import Spec
from monitor.core.risk.fix import Fix
from monitor.core.tape.file_bars import PriceStream
from tests.benchmarks.markets.bars import session_of
from tests.benchmarks.markets.samples import play, ticks_of

MONTH = 21  # In sessions.
CENT = 0.01


@dataclass(frozen=True)
class Policy:
    when: str  # It is "never", "monthly" or "alerts".
    hedge: str = ""  # The keys of the portfolio's `hedge`. STOCKS stands for the book's own.

    @property
    def label(self):
        return f"{self.when} {self.hedge}".strip()


@dataclass(frozen=True)
class FirstBook:
    """What an account buys at the last close before the counted bars."""

    name: str
    kind: str
    weights: pd.Series
    target: float


@dataclass
class Order:
    bar: int  # It is filled at this bar's close.
    fix: Fix
    is_repeat: bool  # Whether the breach has outlasted an earlier order.
    shorts_or_borrows: bool  # At the prices that the advice was given on.
    turnover: float = 0.0  # The value traded, as a share of the NAV.
    overdraft: float = 0.0  # How far its fills took the cash further under 0, as such a share.


@dataclass
class Account:
    """Its own record of what it holds, which owes nothing to the engine's."""

    book: FirstBook
    policy: Policy
    prices: pd.DataFrame  # Each bar's last known closes.
    # A row for each bar: the quantities after its close, and then the cash.
    held: np.ndarray
    first_quantities: pd.Series | None = None
    orders: list[Order] = field(default_factory=list)
    waiting: Order | None = None
    breach_has_order: bool = False

    @classmethod
    def opened(cls, book, policy, prices, bar, nav):
        held = np.zeros((len(prices), prices.shape[1] + 1))
        held[:, -1] = nav
        account = cls(book, policy, prices, held)
        account.first_quantities = pd.Series(account.return_to_first_weights(bar, prices.iloc[bar]))
        return account

    @property
    def name(self):
        return f"{self.book.name} {self.policy.label}"

    def quantities(self, bar):
        return pd.Series(self.held[bar, :-1], self.prices.columns)

    def nav(self, bar):
        return self.held[bar, :-1] @ self.prices.iloc[bar].to_numpy() + self.held[bar, -1]

    def share_of_stocks_kept(self, bar):
        """The mean, over its first holdings, of the share that it still has."""
        return (self.quantities(bar) / self.first_quantities).dropna().mean()

    def trade(self, trades, bar, prices):
        for symbol, quantity in trades.items():
            self.held[bar:, self.prices.columns.get_loc(symbol)] += quantity
        self.held[bar:, -1] -= sum(quantity * prices[symbol] for symbol, quantity in trades.items())

    def return_to_first_weights(self, bar, prices):
        """Returns the trades. Any hedge stays as it is."""
        stocks = self.book.weights.index
        wanted = (self.book.weights * self.nav(bar) / prices[stocks]).round()
        trades = (wanted - self.quantities(bar)[stocks]).to_dict()
        self.trade(trades, bar, prices)
        return trades

    def place(self, fix, bar):
        """Take the advice of this bar, unless an order is still to be filled."""
        if self.waiting or fix is None:
            return
        held = self.quantities(bar)
        cash = self.held[bar, -1]
        shorts = any(held[trade.symbol] + trade.quantity < 0 for trade in fix.trades)
        borrows = sum(trade.amount for trade in fix.trades) > max(cash, 0) + CENT
        order = Order(bar + 1, fix, self.breach_has_order, shorts or borrows)
        self.orders.append(order)
        self.breach_has_order = self.policy.when == "alerts"
        if fix.trades:
            self.waiting = order

    def fill_waiting_order(self, prices):
        """Returns the trades."""
        order = self.waiting
        self.waiting = None
        trades = {trade.symbol: trade.quantity for trade in order.fix.trades}
        value = sum(abs(quantity) * prices[symbol] for symbol, quantity in trades.items())
        nav = self.nav(order.bar)
        lowest_cash = min(self.held[order.bar, -1], 0)
        self.trade(trades, order.bar, prices)
        order.turnover = value / nav
        order.overdraft = max(lowest_cash - self.held[order.bar, -1], 0) / nav
        return trades


@cache
def starter_with(starter, hedge):
    """The settings of a file that `init` writes, with a `hedge` in its portfolio."""
    path = Path(str(files("monitor.config") / starter))
    heading = "[portfolios.core]\n"
    toml = path.read_text().replace(heading, f"{heading}hedge = {{ {hedge} }}\n")
    return load_config(path, toml=toml).spec.portfolios["core"]


class Desk:
    """It takes some accounts through a sample's counted bars."""

    def __init__(self, sample, starter, accounts):
        self.sample = sample
        self.starter = starter
        self.accounts = accounts
        self.advised = {
            f"p{number}": account
            for number, account in enumerate(accounts)
            if account.policy.when != "never"
        }
        # An order in a symbol that has no price in its bar gets the next one.
        self.tradable = sample.closes.bfill().ffill()
        self.engine = self._warm_engine()

    def run(self):
        start = self.sample.counted.start
        for number, last in enumerate(session_closes(self.sample), 1):
            self._play(self.sample.closes.iloc[start : last + 1])
            start = last + 1
            self._answer_alerts()
            self._fill_orders(last)
            is_month_end = number % MONTH == 0
            if is_month_end:
                self._rebalance(last)
            self.engine.evaluate_changed()
            self._review(last, is_month_end)

    def _play(self, closes):
        """Daily closes are judged only at the end of each bar, as those of `history` are."""
        whole_bars = () if self.sample.model.grid.is_intraday else ("m",)
        self.engine.apply_in_batches(ticks_of(closes), beta_rows=False, whole_bars=whole_bars)
        self.engine.close("m")

    def _warm_engine(self):
        sample = self.sample
        spec = Spec({"m": sample.model}, {}, snapshot_every=None)
        engine = new_engine(Inputs(spec))
        engine.skip_performance()
        engine.add_symbols(list(sample.closes.columns))
        if sample.is_adjusted:
            stream = PriceStream(lambda: [ticks_of(sample.closes)], written={}, adjusted=True)
            engine.expect_adjusted("m", stream)
        play(engine, sample.closes.iloc[: sample.counted.start])
        portfolios = {name: self._settings(account) for name, account in self.advised.items()}
        books = [self._statement(name, account) for name, account in self.advised.items()]
        configure(engine, Inputs(replace(spec, portfolios=portfolios), books=books))
        return engine

    def _settings(self, account):
        stocks = str(list(account.book.weights.index))
        portfolio = starter_with(self.starter, account.policy.hedge.replace("STOCKS", stocks))
        band = replace(portfolio.band, target=account.book.target)
        return replace(portfolio, model="m", band=band)

    def _statement(self, name, account):
        bar = self.sample.counted.start - 1
        held = account.quantities(bar)
        cash = float(account.held[bar, -1])
        book = Book(held[held != 0].to_dict(), cash=cash, as_of=int(self.sample.ends[bar]))
        return Positions(name, book, configured=True)

    def _answer_alerts(self):
        for event in self.engine.collect().breach_events:
            account = self.advised[event.report.name]
            if account.policy.when == "alerts" and event.alert.state == "firing":
                bar = int(np.searchsorted(self.sample.ends, pd.Timestamp(event.alert.at).value))
                account.breach_has_order = account.waiting is not None
                account.place(event.report.fix, bar)

    def _fill_orders(self, last):
        for name, account in self.advised.items():
            if account.waiting and account.waiting.bar <= last:
                bar = account.waiting.bar
                trades = account.fill_waiting_order(self.tradable.iloc[bar])
                self._send(name, "advice", trades, bar)

    def _rebalance(self, last):
        """Short sales that are left alone for a quarter can take a book's whole NAV."""
        for number, account in enumerate(self.accounts):
            if (account.book.weights < 0).any():
                trades = account.return_to_first_weights(last, self.tradable.iloc[last])
                if account.policy.when != "never":
                    self._send(f"p{number}", "rebalance", trades, last)

    def _send(self, name, purpose, trades, bar):
        time = int(self.sample.ends[bar])
        prices = self.tradable.iloc[bar]
        fills = tuple(
            Fill(f"{purpose}-{bar}-{symbol}", symbol, float(quantity), float(prices[symbol]), time)
            for symbol, quantity in trades.items()
            if quantity
        )
        self.engine.apply(Fills(name, fills))

    def _review(self, last, is_month_end):
        """At a session's close, take the monthly fixes and those of breaches that are open."""
        refused = self.engine.collect().examples
        assert not refused, refused
        portfolios = self.engine.portfolios
        for name, account in self.advised.items():
            is_firing = portfolios[name].limits[0].state.state == "firing"
            if not is_firing:
                account.breach_has_order = False
            is_due = is_month_end if account.policy.when == "monthly" else is_firing
            if is_due:
                account.place(self.engine.study(name).report.fix, last)


def session_closes(sample):
    """The last bar of each counted session."""
    sessions = session_of(sample.closes)
    is_last = np.append(sessions[1:] != sessions[:-1], True)
    return [bar for bar in sample.counted if is_last[bar]]
