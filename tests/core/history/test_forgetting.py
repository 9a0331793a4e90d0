"""A model whose only feed is files keeps no more of the past than one that gets ticks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from monitor.core.base.events import Book, Fill, Fills, Positions
from monitor.core.base.units import HOUR
from tests.core.history.past import Monitor, random_prices

PRICES = random_prices(days=200)
BELLS = PRICES.index + pd.Timedelta(hours=21)
CASH = 100_000.0
CONFIG = """
database.retention = "7d"
assets.B = { type = "future", multiplier = 50, underlying = "SPY" }
portfolios.core.target = 1

[models.daily]
benchmark = "SPY"
interval = "1d"
window = 10
min_observations = 5
stale_after = "4d"
"""


def statement(row, contracts):
    book = Book({"B": contracts}, cash=CASH, as_of=BELLS[row].value + 1)
    return Positions("core", book)


def purchases(rows):
    """One share of A at each of these closes."""
    prices = PRICES.A.tolist()
    fills = [Fill(str(row), "A", 1.0, prices[row], BELLS[row].value) for row in rows]
    return Fills("core", tuple(fills), from_file=False, received=0)


def navs():
    """There is one contract from row 20, another from row 22, and a purchase on each later day."""
    gains = 50 * (2 * PRICES.B - PRICES.B.iloc[20] - PRICES.B.iloc[22])
    paid = PRICES.A.iloc[25:]
    return CASH + gains + paid * np.arange(1, len(paid) + 1) - paid.cumsum()


def file_written_after(row, book):
    return Positions("core", book, configured=True, received=BELLS[row].value + HOUR)


@pytest.fixture
def monitor(tmp_path):
    return Monitor(tmp_path, CONFIG).load(PRICES[:25]).apply(statement(20, 1.0), statement(22, 2.0))


def test_its_ledger_and_its_bars_stay_bounded_and_its_figures_stay_right(monitor):
    for stop in range(30, 201, 5):
        monitor.apply(purchases(range(stop - 5, stop))).load(PRICES[:stop])
        assert monitor.report.nav == approx(navs().iloc[stop - 1])
        assert monitor.report.notes == ()

    facts = monitor.engine.facts()
    ledger = facts.books.ledgers.ledgers["core"]
    assert len(ledger.statements.statements) == 1
    assert len(ledger.fills.fills) == 20  # Those of the stored bars.
    bars = facts.performance["daily"].bars
    assert sum(map(len, bars.tables)) < 100
    assert [day.pnl[0] for day in bars.days[-20:]] == approx(navs().diff().iloc[-20:].tolist())


def test_the_fills_of_a_long_stop_still_count_after_the_files_have_caught_up(monitor):
    monitor.apply(purchases(range(25, 30))).load(PRICES[:30])
    monitor.load(PRICES).load(PRICES).apply(purchases(range(30, 200)))
    assert monitor.output.refused == {}
    assert monitor.report.nav == approx(navs().iloc[-1])


@pytest.mark.parametrize("quantity", [1000.0, 0.0])
def test_a_correction_that_waited_at_the_broker_counts_after_the_files_too(monitor, quantity):
    monitor.apply(purchases(range(25, 30))).load(PRICES[:30]).load(PRICES)
    last = purchases([29])
    monitor.apply(replace(last, fills=(replace(last.fills[0], quantity=quantity),)))
    assert monitor.output.refused == {}
    gains_per_share = PRICES.A.iloc[-1] - PRICES.A
    never_bought = gains_per_share.iloc[30:].sum()
    corrected = (quantity - 1) * gains_per_share.iloc[29]
    assert monitor.report.nav == approx(navs().iloc[-1] - never_bought + corrected)


@pytest.mark.parametrize("feed", ["one load", "two loads", "ticks"])
@pytest.mark.parametrize("first_as_of", [None, BELLS[24].value + HOUR])
def test_a_file_without_a_date_that_was_edited_in_a_long_stop_counts_from_then(
    tmp_path, feed, first_as_of
):
    monitor = Monitor(tmp_path, CONFIG).load(PRICES[:25])
    monitor.apply(file_written_after(24, Book({"B": 1.0}, cash=CASH, as_of=first_as_of)))
    monitor.load(PRICES[:30])
    monitor.engine.apply(file_written_after(69, Book({"B": 2.0}, cash=2 * CASH)))
    if feed == "ticks":
        monitor.live(PRICES[30:71])
    elif feed == "two loads":
        monitor.load(PRICES[:60]).load(PRICES[:71])
    else:
        monitor.load(PRICES[:71])

    gains_per_contract = 50 * PRICES.B.diff()
    assert monitor.report.nav == approx(2 * CASH + 2 * gains_per_contract.iloc[70])
    days = monitor.engine.facts().performance["daily"].bars.days
    assert [day.pnl[0] for day in days[-10:-1]] == approx(gains_per_contract.iloc[61:70].tolist())


@pytest.mark.parametrize("last_edit", [24, 29], ids=["days before the stop", "on its evening"])
def test_the_days_of_a_long_stop_have_the_book_that_was_written_before_it(tmp_path, last_edit):
    monitor = Monitor(tmp_path, CONFIG).load(PRICES[:20])
    monitor.apply(file_written_after(19, Book({"B": 1.0}, cash=CASH))).load(PRICES[: last_edit + 1])
    monitor.apply(file_written_after(last_edit, Book({"B": 3.0}, cash=CASH))).load(PRICES[:30])
    monitor.engine.apply(file_written_after(69, Book({"B": 2.0}, cash=CASH)))
    monitor.live(PRICES[30:71])

    contracts = pd.Series(1.0, PRICES.index)
    contracts.iloc[last_edit + 1 :] = 3.0
    contracts.iloc[70:] = 2.0
    gains = contracts * 50 * PRICES.B.diff()
    assert monitor.report.nav == approx(CASH + gains.iloc[20:71].sum())
    days = monitor.engine.facts().performance["daily"].bars.days
    assert [day.pnl[0] for day in days[-41:]] == approx(gains.iloc[30:71].tolist())


def test_a_message_without_a_date_after_a_long_stop_counts_from_its_arrival(tmp_path):
    def message_after(row, contracts):
        return replace(file_written_after(row, Book({"B": contracts}, cash=CASH)), configured=False)

    monitor = Monitor(tmp_path, CONFIG).load(PRICES[:30]).apply(message_after(29, 1.0))
    monitor.apply(message_after(69, 2.0)).live(PRICES[30:71])

    gains = 50 * PRICES.B.diff()
    assert monitor.report.nav == approx(CASH + gains.iloc[30:70].sum() + 2 * gains.iloc[70])


def test_a_file_that_is_as_old_as_a_recording_does_not_make_its_replay_live(tmp_path):
    monitor = Monitor(tmp_path, CONFIG).apply(file_written_after(0, Book({"A": 1.0}, cash=CASH)))
    message = Positions("core", Book({"A": 5.0}, cash=CASH), received=BELLS[199].value)
    monitor.live(PRICES[:41]).apply(message)
    monitor.live(PRICES[41:51]).apply(purchases([50])).live(PRICES[51:53])

    assert monitor.report.nav == approx(CASH - PRICES.A.iloc[50] + 6 * PRICES.A.iloc[52])
