"""One table of many portfolios, worst first, for `report --all` and for the daemon's digest.

It reads the API's documents. A portfolio of which something is not known never comes below one
that is calm.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

from monitor.common import fix_wording
from monitor.common.quantities import format_bounds
from monitor.core.base.limits import DRIFT, SEVERITY_RANKS, Limit, Severity
from monitor.core.limits.measures import format_money, measure_named

Document = Mapping[str, Any]
RowState = Literal["breached", "unknown", "pending", "ok", "no limit"]

WORST_FIRST: tuple[RowState, ...] = ("breached", "unknown", "pending", "ok", "no limit")
_BAD_FILE = "its book may be old, as a file cannot be read or lacks an account"
_OLD_BOOK = timedelta(14)  # A book that is further behind the prices may be an export that stopped.
# The table's own notes. They are no assumptions, so even the shortest row quotes them.
_HOLDINGS_OF = "its holdings are those of"
_WITHIN_NOISE = "is outside its bounds, but by no more than noise could explain"
# What the headline says of one portfolio in each state, and of several.
_COUNTED: dict[RowState, tuple[str, str]] = {
    "breached": ("is out of its limits", "are out of their limits"),
    "unknown": ("is unknown", "are unknown"),
    "pending": ("has just crossed a limit", "have just crossed a limit"),
    "ok": ("is within its limits", "are within their limits"),
    "no limit": ("has no limit", "have no limit"),
}


@dataclass(frozen=True)
class LimitOut:
    """A limit that is breached or pending. A breach goes on while its value is unknown."""

    name: str
    measure: str
    state: Literal["breached", "pending"]
    severity: Severity
    value: float | None
    min: float | None
    max: float | None

    @property
    def distance(self) -> float:
        """How far out it is, as a share of half its range, or else of its one bound."""
        if self.value is None:
            return 0.0
        size = abs(self.min or self.max or 0)
        if self.min is not None and self.max is not None:
            size = (self.max - self.min) / 2
        return Limit(self.measure, self.min, self.max).excess(self.value) / (size or 1)

    def describe(self) -> str:
        measure = measure_named(self.measure)
        value = "unknown" if self.value is None else measure.format(self.value)
        bounds = format_bounds(self.min, self.max, measure.format)
        remark = ", and not yet far enough inside to clear" if self.distance < 0 else ""
        return f"{self.name}: {measure.label} {value}, allowed {bounds}{remark}"


@dataclass(frozen=True)
class OverviewRow:
    """One portfolio. The fields and their order are public."""

    name: str
    state: RowState  # The worst over all its limits.
    severity: Severity | None = None  # That of the worst limit that is out.
    beta: float | None = None
    target: float | None = None
    nav: float | None = None
    currency: str | None = None
    limits_out: tuple[LimitOut, ...] = ()  # The worst comes first.
    fix: dict[str, Any] | None = None  # As in the API, so also while the beta is inside its band.
    advice: str | None = None  # The fixes of the limits that are out, in brief.
    reason: str | None = None  # Why something is unknown.
    notes: tuple[str, ...] = ()  # What its figures leave out or assume.
    prices_as_of: str | None = None  # In ISO 8601.

    @property
    def is_calm(self) -> bool:
        return self.state in ("ok", "no limit")


def row_of(
    portfolio: Document,
    prices_as_of: str | None,
    *,
    waits: bool,
    has_bad_file: bool = False,
    confirmed_on: str | None = None,
) -> OverviewRow:
    """`waits` is False for a report of one moment, in which no limit can wait out its `for`.

    `has_bad_file` says that an older book stands in for a file that cannot be read.
    `confirmed_on` is when the files last gave its book, whether or not that had changed.
    """
    limits = portfolio["limits"]
    out = [_limit_out(each, waits) for each in limits if each["state"] in ("firing", "pending")]
    out.sort(key=_limit_rank)
    reason = _reason(portfolio) or (_BAD_FILE if has_bad_file else None)
    states: list[RowState] = [each.state for each in out]
    states.append("ok" if limits else "no limit")
    if reason:
        states.append("unknown")
    on_age = _notes_on_age(portfolio["book"], confirmed_on, prices_as_of)
    return OverviewRow(
        name=portfolio["name"],
        state=min(states, key=WORST_FIRST.index),
        severity=out[0].severity if out else None,
        beta=portfolio["beta"],
        target=portfolio["target"],
        nav=portfolio["nav"],
        currency=portfolio["currency"],
        limits_out=tuple(out),
        fix=portfolio["fix"],
        advice=_advice(portfolio, {each.name for each in out}),
        reason=reason,
        notes=(*on_age, *_near_misses(limits), *portfolio["notes"]),
        prices_as_of=prices_as_of,
    )


def is_sleeve(portfolio: Document) -> bool:
    """Whether it has a dollar beta in place of a beta, and no target that would need one."""
    has_only_money = portfolio["beta"] is None and portfolio["dollar_beta"] is not None
    return has_only_money and portfolio["target"] is None


def worst_first(rows: Iterable[OverviewRow]) -> list[OverviewRow]:
    return sorted(rows, key=_row_rank)


def headline(rows: Sequence[OverviewRow]) -> str:
    """Such as "3 of 25 portfolios are out of their limits, 1 is unknown (prices of 2026-03-06)"."""
    if not rows:
        return "There are no portfolios"
    counts = Counter(row.state for row in rows)
    present = [state for state in WORST_FIRST if counts[state]]
    first, *others = present
    portfolios = "portfolio" if len(rows) == 1 else "portfolios"
    parts = [f"{counts[first]} of {len(rows)} {portfolios} {_counted(first, counts[first])}"]
    parts += [f"{counts[each]} {_counted(each, counts[each])}" for each in others if each != "ok"]
    return f"{', '.join(parts)} ({_dates_of_prices(rows)})"


def entry(row: OverviewRow, *, in_full: bool = True) -> str:
    """A row as a few short lines, for a phone. Only a row in full quotes all its notes."""
    quotes_notes = in_full and not row.is_calm
    state = f"{row.state} ({row.severity})" if row.state == "breached" else row.state
    first = [f"{row.name}: {state}", *_figures(row)]
    if not quotes_notes:
        first += _notes_in_brief(row.notes)
    lines = [limit.describe() for limit in row.limits_out]
    if row.reason:
        lines.append(f"Unknown: {row.reason}")
    if row.advice:
        lines.append(f"Fix: {row.advice}")
    if quotes_notes:
        lines += [f"Note: {note}" for note in row.notes]
    return "\n".join([", ".join(first), *(f"- {line}" for line in lines)])


def notice_text(
    rows: Sequence[OverviewRow], shown: int | None = None, *, in_full: bool = True
) -> str:
    """The first `shown` of some rows that are in order, and a count of the others."""
    shown = len(rows) if shown is None else shown
    paragraphs = [entry(row, in_full=in_full) for row in rows[:shown] if not row.is_calm]
    paragraphs.append("\n".join(entry(row) for row in rows[:shown] if row.is_calm))
    if left_out := Counter(row.state for row in rows[shown:]):
        counts = ", ".join(f"{count} {state}" for state, count in left_out.items())
        paragraphs.append(f"{left_out.total()} left out: {counts}.")
    return "\n\n".join(filter(None, paragraphs))


def _limit_out(limit: Document, waits: bool) -> LimitOut:
    is_pending = waits and limit["state"] == "pending"
    return LimitOut(
        name=limit["name"],
        measure=limit["measure"],
        state="pending" if is_pending else "breached",
        severity=limit["severity"],
        value=limit["value"],
        min=limit["min"],
        max=limit["max"],
    )


def _reason(portfolio: Document) -> str | None:
    """Why a limit or the beta is unknown. A book with no target may have only a dollar beta."""
    blind = [limit for limit in portfolio["limits"] if limit["value"] is None]
    if not blind and (portfolio["beta"] is not None or is_sleeve(portfolio)):
        return None
    of_limits = "; ".join(f"{each['name']}: {each['reason'] or 'no value yet'}" for each in blind)
    return portfolio["reason"] or of_limits or "it has not been evaluated"


def _near_misses(limits: Iterable[Document]) -> Iterator[str]:
    for limit in limits:
        if limit["state"] != "ok" or limit["value"] is None:
            continue
        if Limit(limit["measure"], limit["min"], limit["max"]).excess(limit["value"]) > 0:
            yield f"{limit['name']} {_WITHIN_NOISE}"


def _notes_on_age(
    book: Document | None, confirmed_on: str | None, prices_as_of: str | None
) -> Iterator[str]:
    if not (book and book["as_of"] and prices_as_of):
        return
    times = [book["as_of"], book["last_fill"]]
    if book["source"] == "configuration":
        times.append(confirmed_on)
    latest = max(date.fromisoformat(time[:10]) for time in times if time)
    if date.fromisoformat(prices_as_of[:10]) - latest > _OLD_BOOK:
        yield f"{_HOLDINGS_OF} {latest}"


def _notes_in_brief(notes: Sequence[str]) -> list[str]:
    own = [note for note in notes if note.startswith(_HOLDINGS_OF) or note.endswith(_WITHIN_NOISE)]
    return own if len(own) == len(notes) else [*own, "rests on assumptions"]


def _advice(portfolio: Document, names_out: set[str]) -> str | None:
    parts: list[str | None] = []
    for limit in portfolio["limits"]:
        if limit["name"] not in names_out:
            continue
        if limit["name"] == DRIFT:
            parts.append(fix_wording.trades_in_brief(portfolio))
        else:
            parts.append(fix_wording.describe_limit_fix(limit))
    return "; ".join(filter(None, parts)) or None


def _limit_rank(limit: LimitOut) -> tuple[int, int, float]:
    return WORST_FIRST.index(limit.state), -SEVERITY_RANKS[limit.severity], -limit.distance


def _row_rank(row: OverviewRow) -> tuple[int, tuple[float, ...], str]:
    is_ranked_by_limit = row.state in ("breached", "pending")
    worst_limit = _limit_rank(row.limits_out[0]) if is_ranked_by_limit else ()
    return WORST_FIRST.index(row.state), worst_limit, row.name


def _counted(state: RowState, count: int) -> str:
    one, several = _COUNTED[state]
    return one if count == 1 else several


def _dates_of_prices(rows: Sequence[OverviewRow]) -> str:
    dates = sorted({row.prices_as_of[:10] for row in rows if row.prices_as_of})
    if not dates:
        return "no prices"
    return f"prices of {dates[0]}" if len(dates) == 1 else f"prices of {dates[0]} to {dates[-1]}"


def _figures(row: OverviewRow) -> list[str]:
    figures = []
    if row.beta is not None:
        target = "" if row.target is None else f" (target {row.target:g})"
        figures.append(f"beta {row.beta:z.2f}{target}")
    if row.nav is not None:
        figures.append(f"NAV {format_money(row.nav)} {row.currency or ''}".rstrip())
    return figures
