"""In whatever order the facts arrive, the book and every day equal those of a ledger in pandas.

Set BETA_MONITOR_SEEDS to run more stories, such as 300, or 100:200 for a range of seeds.
"""

import os
from dataclasses import replace
from datetime import date
from itertools import pairwise
from math import log, sqrt
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from monitor.builder.inputs import Inputs, new_engine
from monitor.core.base.events import Action, Book, Fill, Fills, Positions, Restate
from monitor.core.base.specs import Asset, PortfolioSpec, Spec
from monitor.core.base.terms import Terms
from monitor.core.base.units import DAY, FOREVER, HOUR, MINUTE, SECOND, stamp_of_day
from monitor.core.tape.file_bars import PriceStream
from monitor.store import codec
from tests.core.harness import BAND, at, model, ticks
from tests.core.ledger.pandas_ledger import FUTURES, SYMBOLS, PandasLedger

SEEDS = range(*map(int, os.environ.get("BETA_MONITOR_SEEDS", "12").split(":")))
GRIDS = [("1d", "XNYS"), ("1d", None), ("2h", "XNYS")]
DAYS = pd.bdate_range("2023-07-10", periods=14)  # New York had no holiday in them.
EXPIRY = date(2023, 9, 15)
STRIKE = 100.0
VOLATILITY = 0.25
OPTION = Terms("option", underlying="SPY", expiry=EXPIRY, strike=STRIKE)
ASSETS = {
    "B": Asset(terms=Terms(currency="GBP")),
    "ES": Asset(terms=Terms("future", 50, underlying="SPY")),
    "FT": Asset(terms=Terms("future", 10, "GBP")),
    "PUT": Asset(terms=replace(OPTION, right="put", volatility=VOLATILITY)),  # It has no quotes.
    "CALL": Asset(terms=replace(OPTION, right="call")),
}
PARTS = ["one", "two"]


def bars_of(interval, calendar):
    """For each bar, its date, and when its trading opens, its prices are stamped, and it closes."""
    rows = []
    for day in DAYS[: 14 if interval == "1d" else 6]:
        midnight = at(f"{day:%Y-%m-%d}")
        if calendar is None:
            spans = [(midnight, midnight, midnight + DAY - 1)]
        else:
            cuts = [13.5, 20] if interval == "1d" else [13.5, 14, 16, 18, 20]
            times = [midnight + int(hours * HOUR) for hours in cuts]
            # The bell belongs to the last bar, and any other end to the next one.
            spans = [
                (start, end - SECOND, end - (end < times[-1])) for start, end in pairwise(times)
            ]
        rows += [(day.date(), *span) for span in spans]
    return pd.DataFrame(rows, columns=["date", "opens", "ticks", "closes"])


def put_price(spot, time):
    spread = VOLATILITY * sqrt((at(f"{EXPIRY}T21:00") - time) / (365 * DAY))
    d1 = log(spot / STRIKE) / spread + spread / 2
    return STRIKE * NormalDist().cdf(spread - d1) - spot * NormalDist().cdf(-d1)


class Story:
    """Random facts. Each of `chains` is a list of steps that must keep their order."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.interval, self.calendar = GRIDS[seed % len(GRIDS)]
        self.bars = bars_of(self.interval, self.calendar)
        self.chains = []
        self.actions = pd.DataFrame([self._action(*each) for each in self._action_days()])
        self.prices = self._prices()
        self.ledgers = {part: self._ledger(part) for part in PARTS}
        self.feed = self._feed()

    def steps(self):
        """Every step in a random order. Each is an event, a bar of the feed, or a file's price."""
        chains = [list(chain) for chain in (self.feed, *self.chains)]
        turns = [index for index, chain in enumerate(chains) for _ in chain]
        return [chains[index].pop(0) for index in self.rng.permutation(turns)]

    def random_time(self):
        """A time in a bar, at its close, or in the night before or after it."""
        bar = self.bars.iloc[self.rng.integers(1, len(self.bars))]
        within = int(self.rng.integers(bar.opens + MINUTE, bar.closes - MINUTE))
        return int(
            self.rng.choice([within, within, bar.closes, bar.opens - HOUR, bar.closes + HOUR])
        )

    def price_near(self, symbol, time):
        """A raw price of that time, which may be after a split that no close shows yet."""
        bar = min(int(np.searchsorted(self.bars.closes, time)), len(self.bars) - 1)
        between = self.actions[self.actions.time.between(time + 1, self.bars.ticks[bar])]
        shares = between[between.symbol == symbol].split.prod()
        return float(self.prices[symbol][bar] * shares * self.rng.uniform(0.99, 1.01))

    def _action_days(self):
        days = self.rng.choice(self.bars.date.unique()[1:], 4, replace=False)
        return zip(["A", "B", "A", "SPY"], days, strict=True)

    def _action(self, symbol, day):
        split = 1.0 if symbol == "SPY" else float(self.rng.choice([1, 2, 4, 0.5]))
        action = Action(symbol, day, split, dividend=float(self.rng.choice([0, 0.4, 1.5])))
        wrong = replace(action, split=1.0 if symbol == "SPY" else 3.0, dividend=2.0)
        self.chains.append([wrong, action] if self.rng.random() < 0.4 else [action])
        time = at(str(day)) + (4 * HOUR if self.calendar else 0)
        return {"symbol": symbol, "time": time, "split": split, "dividend": action.dividend}

    def _prices(self):
        columns = ["SPY", "A", "B", "ES", "FT", "GBPUSD", "CALL"]
        shape = (len(self.bars), len(columns))
        returns = self.rng.normal(0, 0.01, (shape[0], 1)) + self.rng.normal(0, 0.005, shape)
        prices = pd.DataFrame(
            [100, 80, 40, 1000, 700, 1.3, 5] * (1 + returns).cumprod(0), columns=columns
        )
        for action in self.actions.itertuples():
            prices.loc[self.bars.ticks >= action.time, action.symbol] /= action.split
        prices["PUT"] = list(map(put_price, prices.SPY, self.bars.ticks))
        return prices

    def _feed(self):
        """Some prices first come wrong, and a file corrects each at some time after its bar."""
        quoted = self.prices.drop(columns="PUT")
        steps = []
        corrections = []
        for bar, row in quoted.iterrows():
            time = int(self.bars.ticks[bar])
            sent = row.to_dict()
            if self.rng.random() < 0.3:
                symbol = str(self.rng.choice(quoted.columns))
                corrections.append(("file", ticks((symbol, time, sent[symbol]))))
                sent[symbol] *= 1.02
            steps.append(("bar", ticks(*((symbol, time, price) for symbol, price in sent.items()))))
            while corrections and self.rng.random() < 0.3:
                steps.append(corrections.pop())
        return steps + corrections

    def _ledger(self, part):
        first = int(self.bars.closes[self.rng.integers(2)])
        times = sorted(
            {first, *(max(self.random_time(), first) for _ in range(self.rng.integers(5)))}
        )
        fills = pd.DataFrame([self._fill_with_versions(part, f"f{number}") for number in range(14)])
        statements = []
        ledger = None
        for time in times:
            statements.append(self._statement(part, time, ledger))
            ledger = PandasLedger(self.bars, self.prices, statements, fills, self.actions)
        return ledger

    def _statement(self, part, time, so_far):
        """Its cash is new, or that of the statement before, or what the fills have left of that."""
        held = self.rng.choice(SYMBOLS, 5, replace=False).tolist()
        quantities = {symbol: self._quantity(symbol) for symbol in held}
        futures = [symbol for symbol in FUTURES if symbol in held and self.rng.random() < 0.3]
        prices = {symbol: self.price_near(symbol, time) for symbol in futures}
        dollars, pounds = self.rng.integers(100_000, 300_000, 2).tolist()
        cash = self.rng.choice(["new", "same", "derived", "derived dollars"]) if so_far else "new"
        if cash == "same":
            dollars = so_far.statements[-1]["dollars"]
            pounds = so_far.statements[-1]["pounds"]
        if cash in ("derived", "derived dollars"):
            dollars = round(so_far.position(time).dollars, 2)
        if cash == "derived":
            pounds = round(so_far.position(time).pounds, 2)
        terms = {symbol: Terms(price=price) for symbol, price in prices.items()}
        book = Book(quantities, False, float(dollars), time, terms, {"GBP": float(pounds)})
        last_bars = self.bars.groupby("date").tail(1)
        for day in last_bars.date[last_bars.closes == time]:
            book = replace(book, as_of=stamp_of_day(day), is_dated_by_day=True)
        versions = [replace(book, cash=1.0), book] if self.rng.random() < 0.2 else [book]
        self.chains.append([Positions(part, each) for each in versions])
        return {
            "time": time,
            "quantities": quantities,
            "prices": prices,
            "dollars": dollars,
            "pounds": pounds,
        }

    def _quantity(self, symbol):
        size = 3 if symbol in ASSETS and symbol != "B" else 200
        return float(self.rng.choice([-1, 1, 1]) * self.rng.integers(1, size))

    def _fill(self, fill_id):
        symbol = str(self.rng.choice(SYMBOLS))
        time = self.random_time()
        fee = float(self.rng.choice([0, 1.5]))
        return Fill(
            fill_id, symbol, self._quantity(symbol), self.price_near(symbol, time), time, fee
        )

    def _fill_with_versions(self, part, fill_id):
        """A fill may be corrected or cancelled, and any version may come again after that."""
        versions = [self._fill(fill_id)]
        while self.rng.random() < 0.3:
            versions.append(self._fill(fill_id))
        if self.rng.random() < 0.15:
            versions.append(replace(versions[-1], quantity=0.0))
        repeats = [each for each in versions if self.rng.random() < 0.3]
        self.chains.append([Fills(part, (each,), received=0) for each in versions + repeats])
        last = versions[-1]
        return {
            name: getattr(last, name) for name in ("symbol", "quantity", "price", "time", "fee")
        }


def run(story):
    """Returns the engine, and the last that it put out of each day and of each day's holdings."""
    own = PortfolioSpec("m", BAND, currency="USD")
    portfolios = {**dict.fromkeys(PARTS, own), "both": replace(own, includes=tuple(PARTS))}
    daily = model(story.interval, story.calendar, window=40, stale_after=30 * DAY)
    engine = new_engine(Inputs(Spec({"m": daily}, portfolios, ASSETS)))
    outputs = []
    for step in story.steps():
        match step:
            case ("bar", prices):
                engine.apply(prices)
                engine.close("m")
            case ("file", prices):
                outputs.append(engine.collect())
                outputs += engine.load("m", [PriceStream(lambda p=prices: [p], {})], FOREVER).run()
            case event:
                engine.apply(event)
        if story.rng.random() < 0.15:
            engine.apply(Restate())
        if story.rng.random() < 0.05:
            outputs.append(engine.collect())
            engine = codec.load_engine(codec.dump_engine(engine))
    engine.apply(Restate())
    outputs.append(engine.collect())

    days = {}
    holdings = {}
    for output in outputs:
        for table in output.days:
            days.update(dict.fromkeys((name, table.date) for name in table.portfolios))
            days.update({(day.portfolio, day.date): day for day in table.days()})
        holdings.update(
            {(each.portfolio, each.date): each.rows for each in output.closing_holdings}
        )
    return engine, days, holdings


def quantities_in(rows):
    table = pd.DataFrame(rows)
    return table.groupby("symbol").quantity.sum().reindex(SYMBOLS, fill_value=0.0).to_dict()


# In story 21, one part of the roll-up has a statement before the open of an ex-date.
@pytest.mark.parametrize("seed", sorted({*SEEDS, 21}))
def test_the_book_and_every_day_equal_those_of_a_ledger_in_pandas(seed):
    story = Story(seed)
    engine, days, closing_holdings = run(story)
    view = engine.view()
    reports = {report.name: report for report in view.portfolios}
    last_bar = len(story.bars) - 1
    closing_times = story.bars.groupby("date").closes.last()

    expected_days = {}
    for part, ledger in story.ledgers.items():
        present = ledger.position(FOREVER)
        assert reports[part].nav == approx(ledger.nav(present, last_bar), abs=1e-7)
        assert quantities_in(view.holding_records(part)) == approx(present.quantities.to_dict())
        for time in (max(story.random_time(), ledger.statements[0]["time"]) for _ in range(3)):
            rows = engine.holdings_at(part, time).rows
            assert quantities_in(rows) == approx(ledger.quantities(time).to_dict())

        expected_days[part] = ledger.days()
        found = {day: each for (name, day), each in days.items() if name == part and each}
        assert found.keys() == set(expected_days[part].index)
        for day, expected in expected_days[part].iterrows():
            assert {name: getattr(found[day], name) for name in expected.index} == approx(
                expected.to_dict(), abs=1e-7
            ), day
            rows = closing_holdings[part, day].records(reports[part])
            assert quantities_in(rows) == approx(ledger.quantities(closing_times[day]).to_dict())
            assert sum(row["value"] for row in rows) == approx(expected.nav)

    assert reports["both"].nav == approx(sum(reports[part].nav for part in PARTS))
    # The roll-up starts once both parts have a book, which is by the second day.
    for day, expected in sum(expected_days.values()).dropna().iloc[1:].iterrows():
        found = {name: getattr(days["both", day], name) for name in expected.index}
        assert found == approx(expected.to_dict(), abs=1e-7), day
