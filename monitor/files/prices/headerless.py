"""Recognises bars that have no header, as MetaTrader and Binance write them."""

import re

import numpy as np

from monitor.files.tables.date_formats import is_time, parse_time
from monitor.files.tables.numbers import rough_value
from monitor.files.tables.rows import Row


def bar_titles(rows: list[Row]) -> list[str] | None:
    """Return a title for each column, if the numbers show that the rows are bars.

    The time must be followed by the open, high, low and close, in that order.
    """
    width = len(rows[0].cells)
    titles = ["date", "time"] if re.match(r"\d\d?:\d\d", rows[0].cell(1)) else ["date"]
    rows = [row for row in rows if is_time(row.cell(0))]
    if not rows:
        return None
    columns = range(len(titles), len(titles) + 5)
    values = np.array([[rough_value(row.cell(column)) for column in columns] for row in rows])
    opens, highs, lows, closes, fifth = values.T
    in_range = (lows <= np.minimum(opens, closes)) & (np.maximum(opens, closes) <= highs)
    if not (in_range.mean() > 0.95 and (lows < highs).any()):
        return None
    # A bar opens near the previous close, which tells the open from the close.
    forward = np.nansum(abs(opens[1:] - closes[:-1]))
    backward = np.nansum(abs(closes[1:] - opens[:-1]))
    if _is_newest_first(rows, len(titles)):
        forward, backward = backward, forward
    if forward > backward:
        return None
    # A fifth column that follows the close may be an adjusted close, which only a title can say.
    with np.errstate(all="ignore"):
        follows = abs(np.diff(np.log(fifth / closes))) < 1e-4
    if np.ptp(closes) and len(rows) > 1 and follows.mean() > 0.8:
        return None
    titles += ["open", "high", "low", "close"]
    return titles + [""] * (width - len(titles))


def _is_newest_first(rows: list[Row], time_columns: int) -> bool:
    """Whether most rows are earlier than the one above, whichever of day and month is first."""
    texts = [" ".join(row.cells[:time_columns]) for row in rows]
    times = [parse_time(text, lambda _, first, second: first > 12) for text in texts]
    return bool(np.sign(np.diff([time.local_time for time in times if time])).sum() < 0)
