"""Finds the trades and quotes that give no price, and reports them as ignored."""

from collections.abc import Callable, Sequence
from math import isnan

import numpy as np

from monitor.core.base.units import Bools, Ints
from monitor.sources.decode.layouts import CANCEL, CORRECTION, QUOTE, Code, FeedFormat, ItemRow
from monitor.sources.decode.untrusted_json import as_list, parse_json


def screen(
    rows: Sequence[ItemRow],
    kinds: Ints,
    format: FeedFormat,
    ignore: Callable[[str, str, int], None],
) -> Bools:
    """Return which rows to keep.

    A correction whose new conditions are skipped is kept, and becomes a cancel in `kinds`.
    """
    kept = np.ones(len(rows), bool)
    for code, skipped in _skipped_trades(rows, format).items():
        kinds[skipped & (kinds == CORRECTION)] = CANCEL
        trades = skipped & (kinds != CANCEL)
        count = int(np.count_nonzero(trades))
        if count:
            kept &= ~trades
            ignore("trade_condition", code, count)
    for index in (kinds == QUOTE).nonzero()[0].tolist():
        quote = rows[index]
        if isnan(quote.price):
            kept[index] = False
            ignore("unusable_quote", "crossed" if quote.bid > quote.ask > 0 else "missing side", 1)
    return kept


def _skipped_trades(rows: Sequence[ItemRow], format: FeedFormat) -> dict[str, Bools]:
    """Return each skipped code that occurs, with the rows in which it is the first such code."""
    if not (format.skip and rows):
        return {}
    # A feed has few combinations of conditions, so each is parsed once. JSON has no zero bytes.
    texts = b"\0".join([row.conditions for row in rows]).split(b"\0")
    numbers = {"": 0}  # Each code is given a number, so that NumPy can find its rows.
    by_tape: dict[bytes, dict[Code | None, int]] = {}
    for text in set(texts):
        by_tape[text] = {}
        for tape, code in _first_skipped(text, format).items():
            by_tape[text][tape] = numbers.setdefault(code, len(numbers))
    if len(numbers) == 1:
        return {}

    # Most combinations mean the same on every tape. The others are marked -1, and looked up again.
    common = {}
    for text, on_tape in by_tape.items():
        is_same_on_every_tape = len(set(on_tape.values())) == 1
        common[text] = on_tape[None] if is_same_on_every_tape else -1
    found = np.fromiter(map(common.__getitem__, texts), np.int64, len(texts))
    for index in (found < 0).nonzero()[0].tolist():
        on_tape = by_tape[texts[index]]
        found[index] = on_tape.get(rows[index].tape, on_tape[None])
    return {code: found == number for code, number in numbers.items() if code}


def _first_skipped(text: bytes, format: FeedFormat) -> dict[Code | None, str]:
    """Return, for each tape, the first code in this JSON that it skips, or else an empty text."""
    value = parse_json(text)
    if value is None or not (format.lone_conditions or isinstance(value, list)):
        value = []
    if not all(type(code) in (str, int, float) for code in as_list(value)):
        return dict.fromkeys(format.skip, "(unreadable)")
    return {
        tape: next((str(code) for code in as_list(value) if code in skipped), "")
        for tape, skipped in format.skip.items()
    }
