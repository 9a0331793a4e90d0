"""Made-up days, closes, statements and fills, as the engine puts them out."""

from datetime import UTC, date, datetime

import numpy as np

from monitor.core.base.events import Book, Fill
from monitor.core.base.units import HOUR, from_date, from_datetime
from monitor.core.books.reports import HoldingLabel, HoldingRows
from monitor.core.ledger.records import FillRecord, StatementRecord
from monitor.core.performance.currency_codes import code_of
from monitor.core.performance.days import BetaSums, DayTable
from monitor.core.performance.records import ClosingHoldings

FIGURES = ("quantity", "multiplier", "price", "rate", "value", "exposure", "weight", "beta")
# Its realised beta is 1.5, its predicted beta 1.25, and the error of their gap 0.25.
SUMS = BetaSums(observations=10, xx=4, xr=6, xxb=5, xxee=2, xxxe=4, xxxx=16)


def at(text):
    return from_datetime(datetime.fromisoformat(text).replace(tzinfo=UTC))


def close_of(day):
    return from_date(date.fromisoformat(day)) + 21 * HOUR


def day_table(day, pnls, doubts=0):
    """`pnls` has each portfolio's P&L, or None if it had no book. The market made a quarter."""
    count = len(pnls)
    pnl = np.array(list(pnls.values()), float)
    bars = np.array([0 if each is None else 10 for each in pnls.values()])
    return DayTable(
        date=date.fromisoformat(day),
        as_of=close_of(day),
        portfolios=list(pnls),
        bars=bars,
        currency=np.full(count, code_of("USD")),
        nav=1000 + pnl,
        pnl=pnl,
        market=pnl / 4,
        flows=np.zeros(count),
        sums=np.outer(SUMS, bars > 0).astype(float),
        doubts=np.full(count, int(doubts)),
    )


def closing(day, lines, portfolio="p", time=None):
    """Each of the `lines` is a symbol and its quantity, at a price of 2. None is no book."""
    rows = None
    if lines is not None:
        labels = [
            HoldingLabel(symbol, portfolio, "cash" if "cash" in symbol else "stock", "USD", "", "")
            for symbol, _ in lines
        ]
        values = [[count, 1, 2, 1, 2 * count, 2 * count, 0.5, 1.1] for _, count in lines]
        values = np.array(values, float).reshape(len(lines), len(FIGURES))
        rows = HoldingRows(labels, np.ones(len(lines), bool), FIGURES, values)
    return ClosingHoldings(portfolio, date.fromisoformat(day), time or close_of(day), rows)


def statement(time, quantity=1.0, portfolio="p"):
    return StatementRecord(portfolio, time, Book({"A": quantity}))


def fill(id, time, quantity=1.0, corrections=0, portfolio="p", is_superseded=False):
    return FillRecord(portfolio, Fill(id, "A", quantity, 10.0, time), corrections, is_superseded)
