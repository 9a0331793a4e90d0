"""The answers of /api/v1/holdings about the past. Their rows have the keys of present ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from monitor.core.base.columns import nullable
from monitor.core.base.units import rfc3339
from monitor.core.performance.records import ClosingHoldings
from monitor.serve.listing import ApiRow, listing

_KEYS = (
    *("symbol", "portfolio", "type", "currency", "priced_as", "beta_from", "quantity"),
    *("multiplier", "price", "rate", "delta", "volatility", "value", "exposure", "weight"),
    *("beta", "contribution", "beta_weighted_delta", "covered"),
)


@dataclass(frozen=True)
class HoldingsThen:
    """A portfolio's quantities at a past time, and what they rest on."""

    rows: Sequence[ApiRow]
    statement_time: int
    fills: int  # How many came after the statement.
    # For these books no statement is left, so a day's closing holdings stand in for one.
    parts_from_closes: Sequence[str] = ()
    may_lack_statements: bool = False  # `thin_after` may have deleted a later one.


def answer_for_a_date(close: ClosingHoldings, query: Mapping[str, str]) -> dict[str, Any]:
    assert close.rows
    figures = {name: nullable(values) for name, values in close.rows.figures.items()}
    rows = []
    for index, label in enumerate(close.rows.labels):
        own = {name: values[index] for name, values in figures.items()}
        rows.append(_with_every_key(vars(label) | own))
    about = {"date": close.date.isoformat(), "as_of": rfc3339(close.time)}
    return about | listing("holdings", rows, query)


def answer_for_a_time(then: HoldingsThen, time: int, query: Mapping[str, str]) -> dict[str, Any]:
    notes = [
        f"no statement of {part} is left from then, so its last closing holdings stand in for one"
        for part in then.parts_from_closes
    ]
    if then.may_lack_statements:
        notes.append("database.thin_after keeps only each day's last statement from then")
    about = {
        "as_of": rfc3339(time),
        "statement": rfc3339(then.statement_time),
        "fills": then.fills,
        "notes": notes,
    }
    return about | listing("holdings", [_with_every_key(row) for row in then.rows], query)


def _with_every_key(row: ApiRow) -> ApiRow:
    return {key: row.get(key) for key in _KEYS}
