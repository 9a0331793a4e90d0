"""The commands' documents as pandas objects. Each list of a document becomes a frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import msgspec
import pandas as pd

from monitor.common.fix_wording import advice

Row = dict[str, Any]

_TIMES = ("as_of", "at", "since", "started", "ended", "acknowledged_at")
_DATES = ("date", "from", "to")
# A table with no rows still has these columns, so that a notebook can select them.
_ALERT_COLUMNS = ("id", "portfolio", "state", "at", "beta", "target", "drift")
_BREACH_COLUMNS = ("id", "portfolio", "limit", "severity", "started", "ended", "peak", "cause")
_DAY_COLUMNS = ("nav", "pnl", "market", "residual", "flows")
_MAX_SHOWN = 10


def frame_of(
    rows: Sequence[Row], index: Sequence[str] = (), columns: Sequence[str] = ()
) -> pd.DataFrame:
    """Times are in UTC, and null is NaN. `columns` are those that it has even with no rows."""
    frame = pd.DataFrame(rows) if rows else pd.DataFrame(columns=[*index, *columns])
    for title in frame.columns:
        if title in _TIMES:
            frame[title] = pd.to_datetime(frame[title], utc=True, format="ISO8601")
        elif title in _DATES:
            frame[title] = pd.to_datetime(frame[title], format="ISO8601")
        elif frame[title].isna().all():
            frame[title] = frame[title].astype(float)
    return frame.set_index(list(index)) if index else frame


@dataclass(frozen=True, repr=False, eq=False)
class ReportResult:
    """What `report` gives. `document` is the command's JSON, and the rest are its parts."""

    portfolio: Row
    holdings: pd.DataFrame
    history: pd.DataFrame
    risk: Row | None
    factors: pd.DataFrame
    scenarios: pd.DataFrame
    episodes: pd.DataFrame
    scenario_notes: list[str]
    band: Row | None
    before: Row | None
    trades: dict[str, float | str]
    prices_as_of: pd.Timestamp | None
    prices_note: str | None  # It says so if the prices are old.
    interval: str
    window: int
    warnings: list[str]
    document: Row

    @classmethod
    def of(cls, document: Row, warnings: list[str], reword: Callable[[str], str]) -> Self:
        """`reword` puts the function's arguments in place of the command's flags."""
        document = _as_json(document)
        return cls(
            portfolio=_reworded(document["portfolio"], reword),
            holdings=frame_of(document["holdings"], ["symbol"], ["weight", "beta"]),
            history=frame_of(document["history"], ["as_of"], ["beta"]),
            risk=document["risk"],
            factors=frame_of(document["factors"]),
            scenarios=frame_of(document["scenarios"], ["benchmark_move"], ["change", "return"]),
            episodes=frame_of(document["episodes"], (), ["from", "to", "return"]),
            scenario_notes=[reword(note) for note in document["scenario_notes"]],
            band=document["band"],
            before=_reworded(document["before"], reword) if document["before"] else None,
            trades=document["trades"],
            prices_as_of=pd.to_datetime(document["prices_as_of"]),
            prices_note=document["prices_note"],
            interval=document["interval"],
            window=document["window"],
            warnings=warnings,
            document=document,
        )

    def __repr__(self) -> str:
        lines = [*_describe(self.portfolio), advice(self.portfolio), self.prices_note]
        return "\n".join(filter(None, [*lines, _contents(self)]))


@dataclass(frozen=True, repr=False, eq=False)
class ReplayResult:
    """What `replay` gives. `document` is the command's JSON, and the rest are its parts."""

    betas: pd.DataFrame
    portfolios: pd.DataFrame
    alerts: pd.DataFrame
    breaches: pd.DataFrame
    performance: pd.DataFrame
    days: pd.DataFrame
    series: pd.DataFrame | None  # It is None unless it was asked for.
    warnings: list[str]
    document: Row

    @classmethod
    def of(cls, document: Row, warnings: list[str]) -> Self:
        document = _as_json(document)
        performance = document["performance"]
        totals = [{key: each[key] for key in each if key != "days"} for each in performance]
        days = [
            {"portfolio": each["portfolio"], **day} for each in performance for day in each["days"]
        ]
        series = None
        if "series" in document:
            series = frame_of(document["series"], ["as_of", "name"], ["beta"])
        return cls(
            betas=frame_of(document["betas"], ["model", "symbol"], ["rolling"]),
            portfolios=frame_of(document["portfolios"], ["name"], ["beta", "state"]),
            alerts=frame_of(document["alerts"], (), _ALERT_COLUMNS),
            breaches=frame_of(document["breaches"], (), _BREACH_COLUMNS),
            performance=frame_of(totals, ["portfolio"]),
            days=frame_of(days, ["date", "portfolio"], _DAY_COLUMNS),
            series=series,
            warnings=warnings,
            document=document,
        )

    def __repr__(self) -> str:
        portfolios = self.document["portfolios"]
        lines = [line for each in portfolios[:_MAX_SHOWN] for line in _describe(each)]
        return "\n".join([*lines, _contents(self)])


def _as_json(document: Row) -> Row:
    """As a reader of the command's output has it, with lists for tuples and None for NaN."""
    decoded: Row = msgspec.json.decode(msgspec.json.encode(document))
    return decoded


def _reworded(portfolio: Row, reword: Callable[[str], str]) -> Row:
    reason = reword(portfolio["reason"]) if portfolio["reason"] else None
    return portfolio | {"reason": reason, "notes": [reword(note) for note in portfolio["notes"]]}


def _describe(portfolio: Row) -> list[str]:
    """Its beta, and whatever the commands say beside it."""
    name = portfolio["name"]
    if portfolio["beta"] is None:
        lines = [f"{name}: the beta is unknown: {portfolio['reason']}"]
    else:
        lines = [f"{name}: beta {portfolio['beta']:z.3f} against {portfolio['benchmark']}"]
        lines[0] += f", as of {portfolio['as_of']}"
    for limit in portfolio["limits"]:
        if limit["state"] != "ok":
            lines.append(f"  limit {limit['name']}: {limit['state']}")
    lines += [f"  note: {note}" for note in portfolio["notes"]]
    return lines


def _contents(result: ReportResult | ReplayResult) -> str:
    """The names of its tables and lists, with how many rows each has."""
    parts = []
    for field in fields(result):
        value = getattr(result, field.name)
        if isinstance(value, pd.DataFrame | list):
            parts.append(f"{field.name} ({len(value)})")
    return ", ".join(parts)
