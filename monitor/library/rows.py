"""Pairs the rows of returns with those of the benchmark by their labels, oldest first."""

from datetime import date, datetime
from numbers import Real
from typing import Any

import numpy as np

from monitor.core.base.errors import InputError
from monitor.library.labels import (
    Labelled,
    Labels,
    are_positions,
    lacking,
    listed,
    require_distinct,
    union,
)
from monitor.library.warning import warn


def paired(returns: Labelled, benchmark: Labelled) -> tuple[Labelled, Labelled]:
    """Both with the same rows, if both have labels for them. Two counts from 0 are no labels."""
    own = returns.axes[0] if returns.axes else None
    market = benchmark.axes[0] if len(benchmark.axes) == 1 else None
    if own is None or market is None or (are_positions(own) and are_positions(market)):
        return returns, benchmark
    if own == market:
        rows = _in_order(own) if len(set(own)) == len(own) else own
    else:
        if _are_numbers(own) or _are_numbers(market):
            raise InputError(
                "returns and benchmark have different indexes, and numbers may only count the "
                "rows: give both the same index or dates, or give arrays to pair them by position"
            )
        require_distinct(returns.name, own)
        require_distinct(benchmark.name, market)
        rows = _shared_rows(own, market)
    return returns.along(0, rows), benchmark.along(0, rows)


def _shared_rows(own: Labels, market: Labels) -> Labels:
    """A row that one side lacks after its own first row may hide a return over another span."""
    shared = set(own) & set(market)
    if not shared:
        raise InputError(
            "returns and benchmark have different indexes, with no row in common: "
            f"they start with {own[:1]} and {market[:1]}"
        )
    rows = _in_order(union([own, market]))
    start = max(_first_place(rows, own), _first_place(rows, market))
    last = max(place for place, row in enumerate(rows) if row in shared)
    rows = rows[start : last + 1]
    one_sided = lacking(rows, list(shared))
    if len(one_sided) > len(shared):
        raise InputError(
            f"returns and benchmark have different indexes, and share only {len(shared)} of "
            f"{len(rows)} rows: take both from prices with the same rows"
        )
    if one_sided:
        warn(
            f"only one of returns and benchmark has the rows {listed(one_sided)}, which are "
            "skipped. If the other's next return spans such a row, the beta is wrong: take both "
            "from prices with the same rows"
        )
    return [row for row in rows if row in shared]


def _first_place(rows: Labels, labels: Labels) -> int:
    present = set(labels)
    return next(place for place, row in enumerate(rows) if row in present)


def _are_numbers(labels: Labels) -> bool:
    """What is left of 0, 1, 2 after a slice or `dropna` cannot be told from other numbers."""
    return bool(labels) and all(isinstance(label, Real) for label in labels)


def _in_order(rows: list[Any]) -> Labels:
    """Times are sorted. Other labels do not say which row is the oldest."""
    try:
        return sorted(rows, key=_time_of)
    except (TypeError, ValueError):  # Nor do times with a zone among times without one.
        return rows


def _time_of(label: Any) -> Any:
    """It must be a date, a time or a pandas Period, or text that is one in ISO 8601."""
    if isinstance(label, str) and label[4:5] == "-":
        return datetime.fromisoformat(label)
    if isinstance(label, date | np.datetime64) or hasattr(label, "to_timestamp"):
        return label
    raise TypeError(f"{label!r} is no time")
