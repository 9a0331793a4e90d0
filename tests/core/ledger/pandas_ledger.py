"""A ledger in pandas, which knows every fact in its final form and shares no code with the product.

It adds up what each holding and each fill gained, where the product takes differences of NAVs.
All quantities and prices are first put into the shares that there are after every split.
"""

from dataclasses import dataclass
from functools import cache

import pandas as pd

MULTIPLIERS = pd.Series({"SPY": 1, "A": 1, "B": 1, "ES": 50, "FT": 10, "PUT": 100, "CALL": 100})
FUTURES = ["ES", "FT"]
IN_POUNDS = ["B", "FT"]
SYMBOLS = list(MULTIPLIERS.index)
IS_FUTURE = pd.Series(MULTIPLIERS.index.isin(FUTURES), SYMBOLS)


@dataclass
class Position:
    quantities: pd.Series
    future_costs: pd.Series  # Without the multiplier.
    dollars: float
    pounds: float


class PandasLedger:
    """`closes` has a row for each bar: its `date`, and when it `opens`, `ticks` and `closes`.

    `prices` has the same rows, with a column GBPUSD. The other tables have a column `time`.
    """

    def __init__(self, closes, prices, statements, fills, actions):
        self.closes = closes
        self.actions = actions
        # Every bar asks for the same few things again, and pandas is slow at small tables.
        self.later_splits = cache(self.later_splits)
        self.traded = cache(self.traded)
        self._after_statement = cache(self._after_statement)
        self._future_costs = cache(self._future_costs)
        self.statements = sorted(statements, key=lambda statement: statement["time"])
        self.rates = pd.DataFrame(1.0, closes.index, SYMBOLS)
        for symbol in IN_POUNDS:
            self.rates[symbol] = prices.GBPUSD
        self.prices = prices[SYMBOLS] / pd.DataFrame(
            map(self.later_splits, closes.ticks), closes.index
        )

        fills = fills[fills.quantity != 0].copy()
        splits = [
            self.later_splits(time)[symbol]
            for time, symbol in zip(fills.time, fills.symbol, strict=True)
        ]
        fills["cost"] = fills.quantity * fills.price
        fills["quantity"] *= splits
        self.fills = fills
        # The axes are the fill, the symbol, and its quantity, cost and fee.
        is_of_symbol = fills.symbol.to_numpy()[:, None] == SYMBOLS
        self.amounts = (
            is_of_symbol[..., None] * fills[["quantity", "cost", "fee"]].to_numpy()[:, None]
        )

    def later_splits(self, time):
        splits = dict.fromkeys(SYMBOLS, 1.0)
        for action in self.actions.itertuples():
            if action.time > time:
                splits[action.symbol] *= action.split
        return pd.Series(splits)

    def traded(self, after, until):
        totals = self.amounts[self.fills.time.between(after + 1, until).to_numpy()].sum(axis=0)
        return pd.DataFrame(totals, SYMBOLS, ["quantity", "cost", "fee"])

    def position(self, time, stated_by=None):
        """None before the first statement."""
        count = sum(each["time"] <= (stated_by or time) for each in self.statements)
        return self._after_statement(count - 1, time) if count else None

    def quantities(self, time):
        """In the shares of that time."""
        return self.position(time).quantities / self.later_splits(time)

    def nav(self, position, bar):
        worth = position.quantities * self.prices.loc[bar] - position.future_costs
        holdings = (worth * MULTIPLIERS * self.rates.loc[bar]).sum()
        return holdings + position.dollars + position.pounds * self.rates.B[bar]

    def days(self):
        """Each day's closing NAV, P&L and flows, from the first bar that starts with a book."""
        rows = []
        for bar in self.closes.index[1:]:
            before = self.position(self.closes.closes[bar - 1])
            if before:
                nav = self.nav(self.position(self.closes.closes[bar]), bar)
                pnl = self._pnl(bar)
                flows = nav - self.nav(before, bar - 1) - pnl
                rows.append({"date": self.closes.date[bar], "nav": nav, "pnl": pnl, "flows": flows})
        return pd.DataFrame(rows).groupby("date").agg({"nav": "last", "pnl": "sum", "flows": "sum"})

    def _pnl(self, bar):
        """The last statement from before the bar's trading earns it."""
        start = self.closes.closes[bar - 1]
        early = [each["time"] for each in self.statements if each["time"] <= self.closes.opens[bar]]
        opening = max(start, *early)
        held = self.position(opening)
        rates = self.rates.loc[bar]
        last_prices = self.prices.loc[bar - 1]

        price_gains = held.quantities * (self.prices.loc[bar] - last_prices) * MULTIPLIERS * rates
        worth = (held.quantities * last_prices - held.future_costs) * MULTIPLIERS
        rate_gain = (worth[IN_POUNDS].sum() + held.pounds) * (rates.B - self.rates.B[bar - 1])
        overnight_fills = self._gain_of_fills(start, opening, bar - 1)
        fills = self._gain_of_fills(opening, self.closes.closes[bar], bar)
        return (
            price_gains.sum() + rate_gain + overnight_fills + fills + self._dividends(bar, opening)
        )

    def _gain_of_fills(self, after, until, bar):
        traded = self.traded(after, until)
        gains = (traded.quantity * self.prices.loc[bar] - traded.cost) * MULTIPLIERS - traded.fee
        return (gains * self.rates.loc[bar]).sum()

    def _dividends(self, bar, opening):
        ticks = self.closes.ticks
        total = 0.0
        for action in self.actions.itertuples():
            if ticks[bar - 1] < action.time <= ticks[bar]:
                held = self.position(max(action.time - 1, opening), stated_by=opening)
                old_shares = held.quantities / self.later_splits(action.time - 1)
                total += (
                    old_shares[action.symbol] * action.dividend * self.rates[action.symbol][bar]
                )
        return total

    def _after_statement(self, index, time):
        statement = self.statements[index]
        traded = self.traded(statement["time"], time)
        payments = traded.cost * MULTIPLIERS * ~IS_FUTURE + traded.fee
        in_pounds = payments[IN_POUNDS].sum()
        return Position(
            quantities=self._stated(statement) + traded.quantity,
            future_costs=self._future_costs(index) + traded.cost * IS_FUTURE,
            dollars=statement["dollars"] - (payments.sum() - in_pounds),
            pounds=statement["pounds"] - in_pounds,
        )

    def _stated(self, statement):
        quantities = pd.Series(statement["quantities"], dtype=float).reindex(
            SYMBOLS, fill_value=0.0
        )
        return quantities * self.later_splits(statement["time"])

    def _leaves_the_cash_alone(self, index):
        statement = self.statements[index]
        older = self.statements[index - 1]
        derived = vars(self._after_statement(index - 1, statement["time"]))
        return any(
            all(abs(other[cash] - statement[cash]) < 0.01 for cash in ("dollars", "pounds"))
            for other in (older, derived)
        )

    def _future_costs(self, index):
        statement = self.statements[index]
        quantities = self._stated(statement)
        then = self.prices[self.closes.ticks <= statement["time"]].iloc[-1]
        costs = quantities * then
        if index and self._leaves_the_cash_alone(index):
            carried = self._after_statement(index - 1, statement["time"])
            costs = carried.future_costs + (quantities - carried.quantities) * then
        for symbol, price in statement["prices"].items():
            costs[symbol] = quantities[symbol] * price
        return costs * IS_FUTURE
