"""A daily model and a portfolio `p`, whose facts are given by the number of their day."""

from datetime import timedelta

from monitor.builder.inputs import Inputs, new_engine
from monitor.core.base.events import Action, Book, Fill, Fills, Positions, Restate
from monitor.core.base.specs import Asset, PortfolioSpec, Spec
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, HOUR, to_datetime
from monitor.store import codec
from tests.core.harness import BAND, at, model, ticks

FIRST_DAY = at("2024-01-01")
ES = {"ES": Asset(terms=Terms("future", 50, underlying="SPY"))}


def time_of(day, hour=12):
    return FIRST_DAY + day * DAY + int(hour * HOUR)


def fill(name, symbol, quantity, price, day, hour=12, **others):
    return Fill(name, symbol, float(quantity), float(price), time_of(day, hour), **others)


class Trader:
    """SPY goes back and forth between 100 and 101, and A follows it at a beta of about 2.

    Every change is followed by a stop and a start.
    """

    def __init__(self, days=4, portfolio=None, window=5, grid=("1d", None), **settings):
        own = model(*grid, window=window, stale_after=4 * DAY)
        portfolios = {"p": PortfolioSpec("m", BAND, **(portfolio or {}))}
        self.engine = new_engine(Inputs(Spec({"m": own}, portfolios, **{"assets": ES, **settings})))
        self.day = 0  # The next one to close.
        self.days = {}  # The latest of each, by its number.
        self.go_to(days)

    def go_to(self, day, **prices):
        """Close the days before that one. A price of None is left out."""
        while self.day < day:
            is_odd = self.day % 2
            usual = {"SPY": 100.0 + is_odd, "A": 50.0 + is_odd, "ES": 1000.0 + 10 * is_odd}
            rows = [
                (symbol, time_of(self.day, 20), price)
                for symbol, price in (usual | prices).items()
                if price
            ]
            self.engine.apply(ticks(*rows))
            self.engine.close("m")
            self.day += 1
        return self.apply()

    def state(self, holdings, day, hour=22, cash=10_000.0, **book):
        amounts = {symbol: float(amount) for symbol, amount in holdings.items()}
        return self.apply(
            Positions("p", Book(amounts, cash=cash, as_of=time_of(day, hour), **book))
        )

    def trade(self, *fills, from_file=False):
        return self.apply(Fills("p", fills, from_file, received=0))

    def declare(self, symbol, day, **action):
        return self.apply(Action(symbol, to_datetime(time_of(day)).date(), **action))

    def apply(self, *events):
        for event in (*events, Restate()):
            self.engine.apply(event)
        self.output = self.engine.collect()
        for table in self.output.days:
            number = (table.date - to_datetime(FIRST_DAY).date()) // timedelta(1)
            self.days.pop(number, None)
            for day in table.days():
                self.days[number] = day
        self.engine = codec.load_engine(codec.dump_engine(self.engine))
        return self

    @property
    def report(self):
        return self.engine.view().portfolios[0]

    @property
    def quantities(self):
        return {row["symbol"]: row["quantity"] for row in self.engine.view().holding_records("p")}

    @property
    def ledger(self):
        return self.engine.facts().books.ledgers.ledgers["p"]
